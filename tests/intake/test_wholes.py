"""Lines are added only if they may be parts of one whole, and the summary says which were."""

import ast
import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.made_up_tables import SIZES, ordinary, outcome, rounded_totals, two_breakdowns
from crossfoot import InputError, round_table

NEAR = """year,Fleet,Offshore,Trawlers,Seiners,Inshore,Potters,Netters
2012,1112196,471371,288838,182533,640824,416847,223978
2013,2149211,574485,153212,421273,1574726,834364,740362
2014,1840363,989673,712130,277543,850690,529344,321346
2015,1536579,423078,238132,184947,1113501,271520,841981
2016,2503565,1508458,763136,745322,995107,740358,254748
2017,2418695,949460,347880,601580,1469234,685516,783719
2018,2195458,973415,804041,169375,1222043,584682,637361
2019,1397342,746995,504763,242232,650347,478870,171477
2020,2518366,1640058,847671,792387,878308,538111,340197
2021,2969279,1384990,827096,557893,1584289,805854,778435
"""
NEAR_SUM = sum(int(line.split(",")[at]) for line in NEAR.split()[1:] for at in (3, 4, 6, 7))
COUNTRIES = "country,2020,2021\nArdania,5213,5260\nBorland,10877,10901\nCorvia,3120,3098\n"
COUNTRIES += "Delmar,67410,67688\n"
HEADED = "Visitors,June,July\nBy origin,,\nLocal,2210,2874\nAbroad,1403,1951\n"
HEADED += "By ticket,,\nFull price,2695,3518\nReduced,918,1307\n"
MEASURES = "ward;Members;Share voting;Ballots cast\n;Number;%;Number\nAsh;5210;71,5;3725\n"
MEASURES += "Birch;4177;66,1;2761\nCedar;6033;69,8;4211\n"
PX = 'STUB="town";HEADING="item";VALUES("town")="Ash","Birch";VALUES("item")='


def sdmx(name, figures):
    rows = (
        f"Z:D(1.0),{area},{k},2022,{n + at}" for at, area in enumerate("AB") for k, n in figures
    )
    return "\n".join([f"DATAFLOW,REF_AREA,{name},TIME_PERIOD,OBS_VALUE", *rows])


def classes(*labels, name="age"):
    return "\n".join([f"{name},n", *map("{},{}".format, labels, (311, 1420, 97, 58, 2003))])


def json_stat(**units):
    item = {"index": [*units], "unit": {code: {"label": own} for code, own in units.items()}}
    dimension = {"town": {"category": {"index": ["Ash", "Birch"]}}, "item": {"category": item}}
    shape = {"id": [*dimension], "size": [2, len(units)], "dimension": dimension}
    figures = [n for row in ([11, 2203, 40], [14, 2507, 52]) for n in row[: len(units)]]
    return json.dumps({"version": "2.0", "class": "dataset", **shape, "value": figures})


def advice(read, text, cause, **options):
    """The options that the refusal suggests, in their order."""
    with pytest.raises(InputError, match=cause) as refusal:
        read(text, **options)
    found = re.findall(r"give --[^(]*(\(.*?\))\.(?: |$)", str(refusal.value))
    calls = (ast.parse(f"read{own}", mode="eval").body for own in found)
    return [{word.arg: ast.literal_eval(word.value) for word in call.keywords} for call in calls]


def whole(table):
    return table.cells.plain().sum()


LEVELS = [("LV_1", 8211), ("LV_2", 4307), ("LV_25", 1893), ("LV_3", 2950)]
AGES = [("From 16 to 29 years", 311), ("From 16 to 74 years", 1420)]
ASKED = {  # the text, the cause, and the sum that the first advice gives
    "near totals": (NEAR, "'Fleet' is about the sum", NEAR_SUM),
    "near subtotals under a total": (NEAR.replace("Fleet", "Total"), "about the sum", NEAR_SUM),
    "the world": (COUNTRIES + "World,7820500,7888400", "'World' is 90.5 times", 173_567),
    "the world, not so far": (COUNTRIES + "World,120500,128400", "'World' is 1.43", 173_567),
    "a whole with any name": (COUNTRIES + "Terra,7820500,7888400", "'Terra' is 90.5", 173_567),
    "headed breakdowns": (HEADED, "'By ticket' repeats the sum", 8438),
    "off by rounding": (HEADED.replace("918", "919"), "repeats the sum", 8438),
    "three, without headings": (
        "who,n\nMen,523\nWomen,541\nYoung,400\nOld,664\nTown,811\nVillage,190\nFarm,63",
        "repeats the sum",
        1064,
    ),
    "margins that share labels": (
        "question,answer,n\ncar,No,2210\ncar,Yes,1403\nhome,Own,2695\nhome,Rent,800\nhome,No,118",
        "'home' repeats the sum of the block with 'car'",
        3613,
    ),
    "a nested code": (sdmx("LEVEL", LEVELS), "'LV_25' lies within 'LV_2'", 2 * 15_468 + 3),
    "a division": (sdmx("NACE", [("C", 900), ("F", 70), ("C10", 85)]), "'C10' lies within", 1942),
    "a range of codes": (sdmx("NACE", [("C10", 85), ("C10-C12", 200)]), "'C10' lies within", 401),
    "PC-Axis's codes": (
        PX + '"Shire","Shireton","Vale";CODES("item")="01","0114","03";DATA=90 31 7 80 22 5;',
        "'Shireton' lies within 'Shire'",
        182,
    ),
    "ages in words": (sdmx("age", AGES), "overlap", 2841),
    "ages in any file": (classes("0-14", "15-64", "15-24", "65+"), "overlap", 311 + 1420 + 58),
    "open ages": (classes("Under 18", "18 years and over", "65 years and over"), None, 1731),
    "sizes": (classes("1 to 9", "10 to 249", "10 to 49", name="staff"), "overlap", 1731),
    "JSON-stat's units": (json_stat(farms="holdings", land="hectares"), "'hectares'", 25),
    "PC-Axis's units": (
        PX + '"Farms","Land";UNITS("Farms")="number";UNITS("Land")="ha";DATA=11 2203 14 2507;',
        "'Land' is in 'ha'",
        25,
    ),
    "a default that is no total": (
        PX + '"Current","Constant";ELIMINATION("item")="Current";DATA=1107 1093 2214 2190;',
        "has more than one part",
        3321,
    ),
    "a default among three": (
        PX + '"Now","Then","Once";ELIMINATION("item")="Now";DATA=110 109 98 221 219 204;',
        "do not add up",
        331,
    ),
    "the rest is no whole": (MEASURES, "is in '%'", 15_420),
}


@pytest.mark.parametrize(("text", "cause", "expected"), ASKED.values(), ids=ASKED)
def test_it_asks_and_every_advice_works(read, text, cause, expected):
    first, *others = advice(read, text, cause)
    assert whole(read(text, **first)) == expected
    assert all(whole(read(text, **options)) for options in others)


ORDINARY = {
    "a capital": "town,n\nCapital,2100450\nAsh,91200\nBirch,130877\nCedar,40112\nDale,77019",
    "rare cases": "harm,n\nNone,99120\nSlight,310\nFatal,12\nSerious,95\nUnknown,800",
    "shares of each group": "g,k,p\nA,x,61\nA,y,39\nB,u,17\nB,v,83\nC,s,45\nC,t,55",
    "classes that meet": classes("0", "0-10", "10-20", "20-50", "50+", name="size"),
    "other words": classes("Under 6 months", "6-11 months", "1-4 years", "5-9 years"),
    "classes of each sex": classes("Men 15-24", "Men 25-64", "Women 15-44", "Women 45-64"),
    "districts": classes("1-2", "1-3", "1-4", "2-5", name="ward"),
    "seasons": classes("2019-20", "2020-21", "2021-22", name="year"),
    "codes that count": sdmx("ZONE", [(k, 999 // int(k)) for k in sorted(map(str, range(1, 13)))]),
    "a choice of numbers": sdmx("ZONE", [("1", 900), ("3", 700), ("12", 85)]),
    "codes that spell": sdmx("BORN", [("F", 900), ("FOR", 70), ("NAT", 85)]),
    "a longer code that is larger": sdmx("LEVEL", [("LV_2", 430), ("LV_25", 1893)]),
    "one unit": json_stat(farms="holdings", crofts="Holdings"),
}


@pytest.mark.parametrize("text", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_tables_are_not_asked_about(read, text):
    assert whole(read(text)) == whole(read(text, totals="none"))


def test_few_ordinary_tables_with_skewed_sizes_are_asked_about():
    rng = np.random.default_rng(21)
    found = Counter(outcome(*ordinary(rng, kind)) for kind in SIZES for _ in range(50))
    assert found["right"] >= 199
    assert not found["wrong"]


@pytest.mark.parametrize("make", [rounded_totals, two_breakdowns])
def test_tables_that_count_twice_are_seldom_added(make):
    rng = np.random.default_rng(21)
    found = Counter(outcome(*make(rng, kind)) for kind in SIZES for _ in range(5))
    assert found["wrong"] <= 1


def test_near_totals_can_be_kept_as_totals(read):
    table = read(NEAR, **advice(read, NEAR, "about the sum")[0])
    assert (table.shape, table.axes[1].top) == ((10, 4), 2)
    assert "The largest gap was 1," in table.summary()
    with pytest.raises(InputError, match="about the sum"):
        read(NEAR, totals="recompute")


def test_a_file_that_forbids_sums(read):
    text = PX + '"2020","2021";AGGREGALLOWED=NO;DATA=41.2 42.1 38.5 39.9;'
    assert advice(read, text, "AGGREGALLOWED=NO") == [{"totals": "none"}]
    assert read(text.replace("=NO", "=YES")).shape == (2, 2)
    # Totals that it states are not ours.
    text = text.replace('"Birch"', '"Birch","Total"').replace("39.9", "39.9 79.7 82")
    assert advice(read, text, "no total over 'item'")[0] == {"where": {"item": "2020"}}
    assert read(text, where={"item": 2020}).shape == (2,)


def test_declared_units_hold_for_every_command(cli, read):
    Path("t.json").write_text(text := json_stat(farms="holdings", land="ha", crofts="holdings"))
    for command in (
        ["round", "--by", "town"],
        ["round", "--each", "town"],
        ["publish", "--table", "town"],
    ):
        run = cli(*command, "t.json", "--base", 5)
        assert (run.status, "'land' is in 'ha'" in run.err) == (2, True)
    assert cli("round", "t.json", "--each", "item", "--base", 5).status == 0
    assert whole(read(text, where={"item": ["farms", "crofts"]})) == 117


def test_a_total_with_one_part_is_not_established(read):
    for text in "k,a,b\nMen,1000,2000\nTotal,1004,2003", "k,a,b\nMen,1000,2000\nTotal,1904,4003":
        ways = [own.get("totals") for own in advice(read, text, "more than one part")]
        assert not {"recompute", "remainder"} & {*ways}
    # Among others, such a subtotal is.
    text = "k,n\nN,3000\n  a,1000\n  b,2000\nS,1204\n  c,1203"
    assert advice(read, text, "not add up") == [{"totals": "recompute"}]


def test_one_measure_is_offered_first(read):
    first, second, _ = advice(read, MEASURES, "is in '%'")
    assert (first, second) == ({"value": ["Members"]}, {"drop": ["Share voting"]})
    assert "Added Members + Ballots cast," in read(MEASURES, **second).summary()


def test_adding_all_the_same_doubles_no_total(read):
    rows = [line.split(",") for line in (COUNTRIES + "World,7820500,7888400").split()[1:]]
    body = "".join(f"{name},{a},{b},{int(a) + int(b)}\n" for name, a, b in rows)
    for name in "Total", "Both years":
        text = f"country,2020,2021,{name}\n{body}"
        sums = {whole(read(text, **own)) for own in advice(read, text, "'World'")}
        assert sums == {173_567, 15_882_467} if name == "Total" else sums == {173_567}


@pytest.mark.parametrize("periods", [["SI", "SII"], ["QI", "QII", "QIII", "QIV"]])
def test_roman_numerals_are_no_hierarchy(read, periods):
    names = [f"{year}{period}" for year in (2021, 2022) for period in periods]
    figures = np.random.default_rng(0).integers(4100, 4140, (len(names), 2))
    text = "when,N,S\n" + "".join(
        f"{k},{a},{b}\n" for k, (a, b) in zip(names, figures, strict=True)
    )
    assert whole(read(text)) == figures.sum()


def test_the_summary_says_what_no_total_confirms(read):
    text = "k,a,b,Total\n" + "".join(f"r{n},{n},{n * n},{n + n * n}\n" for n in range(1, 10))
    assert re.findall("Added.*", read(text).summary()) == [
        "Added r1 + r2 + r3 + 5 more + r9, with no total to check."
    ]
    assert "Added" not in read(text + "Total,45,285,330").summary()
    assert "Added" not in read(text, by="k").summary()  # records are parts of one whole
    assert "Added N + S," in read("k,n\nN,3\n  a,1\n  b,2\nS,9\n  c,4\n  d,5").summary()
    assert '--drop "Median age"' in read("k,n\nMen,52\nWomen,57\nMedian age,41").summary()


PERIODS = {"area": ["N", "S"], "month": [13, 22], "quarter": [41, 7], "year": [112, 234]}


@pytest.mark.parametrize("month", [[13, 22], [3, 8]])
def test_a_name_alone_makes_no_labels(read, month):
    frame = pd.DataFrame(data := PERIODS | {"month": month})
    for table in data, frame, frame.set_index("area"), read(frame.to_csv(index=False)):
        assert max(round_table(table, 1).entries["original"]) == 394 + sum(month)
    later = {"area": ["N", "S"], "day": [1, 2], "week": [9, 4], "year": [112, 234]}
    assert round_table(later, 1).table["Total"] == [122, 240, 362]


def test_periods_are_still_labels():
    for labels in (
        {"area": ["N", "S"], "month": [1, 7]},
        {"area": ["N", "S"], "year": [2019, 2023]},
        {"area": ["N", "N"], "month": [13, 22]},
        {"month": [6, 24]},
    ):
        result = round_table(labels | {"a": [5, 8], "b": [1, 3]}, 1)
        assert max(result.entries["original"]) == 17
        assert f"Took the numbers in {[*labels][-1]!r} as labels" in result.summary()


def test_numbers_that_go_out_as_labels_are_named(read):
    said = "Took the numbers in 'pay' as labels"
    assert said in read("area,pay,a,b\nN,4780.96,1,2\nS,312.5,3,5", labels=2).summary()
    assert said in read("pay,a,b\n4780,1,2\n312,3,5\n500+,2,2").summary()
    figures = {"a": [1, 3], "b": [2, 5]}
    assert said in round_table({"pay": ["4 780,96", "312,50"]} | figures, 5).summary()
    indexed = pd.DataFrame(figures, pd.Index([4780.96, 312.5], name="pay"))
    assert said in round_table(indexed, 5).summary()
    assert "Took the numbers" not in round_table(pd.DataFrame(figures), 5).summary()
    grouped = round_table({"zone": ["A", "A"], "year": [2021, 2022]} | figures, 5, each="zone")
    assert "Took the numbers in 'year'" in grouped.summary()


def test_a_total_loss_that_is_nowhere_near_the_sum():
    figures = {"a": [3, 4, 31], "b": [4, 2, 40]}
    for causes in (
        ["Minor", "Partial loss", "Total loss"],
        ["Minor", "Major", "Total loss"],
        ["Hip", "Partial knee", "Total knee"],
    ):
        assert round_table({"cause": causes} | figures, 1).table["Total"] == [7, 6, 71, 84]
    with pytest.raises(InputError, match="do not add up"):  # most of its parts are not shown
        round_table({"who": ["Pupils", "Students", "Total population"]} | figures, 1)
    with pytest.raises(InputError, match="does not add up"):
        round_table({"Minor": 300, "Partial loss": 400, "Total loss": 702}, 1)
