"""`read_records`, and what the methods make of the declarations of files and frames."""

import csv
import io
import random
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from crossfoot import (
    InputError,
    audit,
    publish,
    rake_records,
    read_records,
    read_table,
    round_records,
    round_table,
    select_sample,
)
from crossfoot.tables.periods import pandas_naming
from tests.files.saving import save_dta, save_sav

pytestmark = pytest.mark.usefixtures("in_process", "cli")  # the second for its scratch folder

TRIALS = 12  # of each seeded property
PEOPLE = "region,sex,rooms,cars\nNorth,f,3,1\nNorth,m,4,2\nSouth,f,2,0\n"


def records(content, **options):
    Path("r").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_records("r", **options)


def counts(data, column, **options):
    table = publish(data, 1, tables={"t": [column]}, **options).tables["t"]
    labels, figures = (pl.Series(table[name]).to_list() for name in (column, "count"))
    return dict(zip(labels, figures, strict=True))


def test_columns_get_their_types():
    text = "code;isic;n;w;say;k\n007;1.1;1;1,5;NA;None\n010;1.10;NA;1.200,25; ;2\n"
    assert records(text).rows() == [
        ("007", "1.1", 1, 1.5, "NA", "None"),
        ("010", "1.10", None, 1200.25, None, "2"),
    ]
    frame = records(text, categories="n", numbers=["CODE"], where={"k": 2})
    assert frame.select("code", "n").rows() == [(10, "NA")]
    with pytest.raises(InputError, match=r"line 2.*decimal"):
        records("id;w\n1;1.200\n2;2.500\n")
    assert records("id;w\n1;1.200\n2;2.500\n", decimal=",")["w"].to_list() == [1200, 2500]


@pytest.mark.parametrize(
    "rows",
    [
        ["q1,q2,n", "Often,Never,3", "Never,Often,4"],  # like names under their codes
        ["#id,sex", "a,f", "b,m"],  # like a title
        ["who,job", "A,x", "*B,", "a) other,y", "*B,"],  # like footnotes
        ["sex,unit,answer", ",number,percent", "f,kg,yes"],
        ["sex", "f", "m", "", "f", "m"],
    ],
)
def test_no_record_is_taken_for_a_header_or_a_note(rows):
    frame = records("\n".join(rows))
    assert (frame.columns, len(frame)) == (rows[0].split(","), sum(map(bool, rows)) - 1)


@pytest.mark.parametrize("above", ["", "People of the town\n\n", "Survey, spring 2024\n"])
@pytest.mark.parametrize("below", ["", "\nSource: a register\n", ",,,\n"])
def test_titles_and_footnotes_are_still_skipped(above, below):
    assert records(above + PEOPLE + below).equals(pl.read_csv(io.StringIO(PEOPLE)))


def test_a_spreadsheet_s_row_of_sums_is_no_record():
    text = PEOPLE + "Total,,9,3\n"
    with pytest.raises(InputError, match=r"line 5.*--range 1:4"):
        records(text)
    assert len(records(text, range="1:4")) == 3
    assert len(records(PEOPLE + "Total,,8,2\n")) == 4


def test_headings_that_polars_takes_for_patterns():
    assert records("^a$,*,b\nx,1.5,2\n").to_dicts() == [{"^a$": "x", "*": 1.5, "b": 2}]
    periods = pd.period_range("2024-01", periods=1, freq="M")
    pd.DataFrame({"^a$": periods, "*": pd.Categorical(["x"], ordered=True)}).to_parquet("p")
    assert read_records("p").to_dicts() == [{"^a$": "2024-01", "*": "x"}]


def test_records_are_not_published_as_a_table():
    assert counts(records(PEOPLE), "region")["Total"] == 3
    with pytest.raises(InputError, match="read_records"):
        publish(read_table("r"), 1, tables=[["region"]])
    both = publish(read_table("r", value=["rooms", "cars"]), 1, tables={"t": ["region"]})
    assert both.tables["t"].row(-1) == ("Total", 12)
    for given in read_table("r"), "r":
        with pytest.raises(InputError, match="read_records"):
            rake_records(given, {"sex": {"f": 1, "m": 1}})
        with pytest.raises(InputError, match="read_records"):
            select_sample(given, 1)
        with pytest.raises(InputError, match="read_records"):
            round_records(given, 5, value="rooms", by="sex")
    Path("r").write_text(PEOPLE + "South,m,5,5\n")  # every cell once, as in a table
    assert publish(read_table("r"), 1, tables={"t": ["region"]}).tables["t"].row(-1)[1] == 22


def test_the_frame_brings_what_its_file_declares():
    labels = {"sex": {1: "Male", 2: "Female", 3: "Other", 9: "Refused"}, "pay": {99: "Refused"}}
    columns = {"sex": [1, 2, 2, 9], "pay": [10, 99, 20, 10], "w": [1, 1, 1, 1]}
    missing = {"sex": [9], "pay": [99]}
    save_sav("s", columns, variable_value_labels=labels, missing_ranges=missing, weighted=True)
    frame = read_records("s")
    assert frame.dtypes[:2] == [pl.Enum(list(labels["sex"].values())), pl.Int64]
    assert frame["pay"].to_list() == [10, None, 20, 10]
    assert read_records("s", numbers="sex")["sex"].to_list() == [1, 2, 2, None]
    assert counts(frame, "pay") == {"10": 2, "20": 1, "Refused": 1, "Total": 4}
    assert "value='w'" in publish(frame, 1, tables=[["sex"]]).summary()
    for targets in {1: 40, 2: 60}, pd.Series({2: 60, 1: 40}), {"Male": 40, 2: 60, 3: 0}:
        raked = rake_records(frame, {"sex": targets}, missing="drop")
        assert raked.weights == pytest.approx([40, 30, 30, 0])
    wide = {"w": [1], "1": [40], "2": [60]}
    raked = rake_records(frame, {("w", "sex"): wide}, missing="drop")
    assert raked.weights == pytest.approx([40, 30, 30, 0])
    women = publish(frame, 1, tables={"t": {"by": ["pay"], "where": {"sex": 2}}})
    assert women.tables["t"]["count"].to_list() == [0, 1, 1, 2]
    frame[1, "pay"] = 30  # so the file's label for that row holds no longer
    assert counts(frame, "pay") == {"10": 2, "20": 1, "30": 1, "Total": 4}
    assert counts(frame.head(2), "sex")["Other"] == 0


def test_a_label_that_looks_like_another_code():
    labels = {"kids": {1: "0", 2: "1", 3: "2"}}
    save_sav("s", {"kids": [1, 2, 3]}, variable_value_labels=labels)
    for first in 0, 1:
        targets = {"kids": {first + at: 10 * at + 10 for at in range(3)}}
        assert rake_records(read_records("s"), targets).weights == pytest.approx([10, 20, 30])


def test_a_label_never_depends_on_the_other_records():
    labels = {"k": {1: "Other", 2: "Other", 3: "4"}}
    whole = {1: "Other (1)", 2: "Other (2)", 3: "4", 4: "4 (4)", 5: "5"}
    for codes in [1], [3], [4, 5], list(whole):
        save_dta("d", {"k": codes}, variable_value_labels=labels)
        assert read_records("d")["k"].to_list() == [whole[code] for code in codes]


@pytest.mark.parametrize(
    ("codes", "old", "declarations"),
    [
        ([1, 2, 3, 4, 5], None, {"variable_value_labels": {"k": {1: "Low", 5: "High"}}}),
        ([768, 769, 770, 771, 772], None, {"variable_format": {"k": "%tm"}}),
        ([1, 3], ["A", "B"], {"variable_value_labels": {"k": {1: "A", 2: "A", 3: "B"}}}),
        (np.float32([1.1, 2.3]), ["1.100000023841858", "2.299999952316284"], {}),
    ],
)
def test_a_release_with_the_former_labels_is_kept(codes, old, declarations):
    sizes = [1, 5, 7, 11, 13][: len(codes)]
    first = publish({"k": np.repeat(old or codes, sizes)}, 3, tables={"t": ["k"]}, rng=1)
    if declarations:
        save_dta("d", {"k": np.repeat(codes, sizes)}, **declarations)
    data = read_records("d") if declarations else {"k": np.repeat(codes, sizes)}
    second = publish(data, 3, tables={"t": ["k"]}, earlier=first, rng=2)
    assert not second.details()["revised"]
    figures = [[n for n in own.tables["t"]["count"] if n] for own in (first, second)]
    assert figures[0] == figures[1]


def test_levels_that_nobody_has_are_listed_and_change_no_draw():
    levels, rng = ["lo", "mid", "hi"], np.random.default_rng(0)
    plain = pd.DataFrame({"k": rng.choice(["lo", "hi"], 40), "j": rng.choice([*"abc"], 40)})
    ordered = plain.astype({"k": pd.CategoricalDtype(levels, ordered=True)})
    loose = plain.astype({"k": pd.CategoricalDtype(levels)})
    enum = pl.DataFrame(plain.to_dict("list"), schema_overrides={"k": pl.Enum(levels)})
    expected = publish(plain, 3, tables={"t": ["k", "j"]}, rng=4).tables["t"].values.tolist()
    for data in ordered, loose, enum, pa.Table.from_pandas(ordered):
        table = pl.DataFrame(publish(data, 3, tables={"t": ["k", "j"]}, rng=4).tables["t"])
        assert sorted(map(list, table.filter(pl.col("k") != "mid").rows())) == sorted(expected)
        assert table.filter(k="mid")["count"].to_list() == [0] * 4
        order = table["k"].unique(maintain_order=True).to_list()[:3]
        assert order == (sorted(levels) if data is loose else levels)


def test_a_declared_label_gives_no_small_count_away():
    """With one person or none in a level, a reader gets the same table and the same summary."""
    seen = []
    for rare in [], ["mid"]:
        frame = pl.DataFrame({"k": ["lo"] * 10 + rare}, {"k": pl.Enum(["lo", "mid"])})
        result = publish(frame, 5, tables={"t": ["k"]}, method="closest")
        result.release.save(name := f"{len(rare)}.release")
        seen.append((result.tables["t"].rows(), result.summary(), audit(name).ok))
    assert seen[0] == seen[1]
    assert "label" not in seen[0][1]


@pytest.mark.parametrize("frequency", ["M", "Q", "Q-MAR", "Y", "D", "W", "W-WED", "h", "min", "s"])
def test_periods_are_named_as_pandas_names_them(frequency):
    for day in "1969-03-04 05:06:07", "2024-12-30":
        period = pd.Period(day, frequency)
        assert pandas_naming(period.freqstr)(period.ordinal) == str(period)


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame])
def test_short_floats_are_the_codes_that_they_print_as(kind):
    data = kind({"k": np.float32([1.1, 1.1, 2.3])})
    assert rake_records(data, {"k": {1.1: 4, 2.3: 6}}).weights == pytest.approx([2, 2, 6])
    assert list(counts(data, "k")) == ["1.1", "2.3", "Total"]


def test_a_zone_with_nobody_and_no_population_is_passed_over():
    people = {"zone": [*"aab"], "sex": [*"fmf"]}
    targets = {"zone": [*"aabcc"], "sex": [*"fmffm"], "n": [4, 6, 5, 0, 0]}
    raked = rake_records(people, [targets], each="zone")
    assert raked.weights == pytest.approx([4, 6, 5])
    assert "Passed over 1 group" in raked.summary()
    with pytest.raises(InputError, match="no respondent"):
        rake_records(people, [targets | {"n": [4, 6, 5, 0, 1]}], each="zone")


def test_a_mark_that_has_a_target_in_one_column_is_missing_in_another():
    people = {"land": ["NA", "ZA", "ZA"], "sex": ["f", "m", "NA"]}
    targets = {"land": {"NA": 2, "ZA": 3}, "sex": {"f": 2, "m": 3}}
    assert rake_records(people, targets, missing="drop").weights == pytest.approx([2, 3, 0])


@pytest.mark.parametrize("top", ["Cap", float("nan"), pd.NA, "", None])
def test_a_code_at_the_top_of_a_hierarchy(top):
    data = {"town": ["Cap", "Aby", "Brok"], "n": [1, 2, 4]}
    for tree in {"Cap": top, "Aby": "N", "Brok": "N"}, {top: ["Cap"], "N": ["Aby", "Brok"]}:
        trees = {"town": tree}
        expected = {"Cap": 1, "Aby": 1, "Brok": 1, "N": 2, "Total": 3}
        assert counts(data, "town", hierarchies=trees) == expected
        table = round_table(data, 1, by="town", value="n", hierarchies=trees).table
        assert sorted(table["n"]) == [1, 2, 4, 6, 7]


ANSWERS = ["All", "Total", "None", "Number", "percent", "(none)", "a) yes", "x", "é;ü", "No, never"]


@pytest.mark.parametrize("seed", range(2))
def test_any_records_are_read_back_whole(seed):
    rng = random.Random(seed)
    for _ in range(TRIALS):
        kinds = rng.choices([ANSWERS, ["1", "25", "-3", "NA"], [*ANSWERS, ""]], k=rng.randint(1, 4))
        rows = [[*map(rng.choice, [ANSWERS, *kinds])] for _ in range(rng.randint(1, 9))]
        names = [f"q{at}" for at in range(len(kinds) + 1)]
        separator = rng.choice(",;\t")
        csv.writer(text := io.StringIO(), delimiter=separator).writerows([names, *rows])
        frame = records(text.getvalue(), categories=names, separator=separator)
        assert frame.fill_null("").rows() == list(map(tuple, rows)), text.getvalue()


def sound_files():
    frame = pd.DataFrame({"k": pd.Categorical(["a", "b"]), "n": [1.5, None]})
    frame.assign(t=pd.period_range("2024-01", periods=2, freq="M")).to_parquet(file := io.BytesIO())
    pl.read_csv(io.StringIO(PEOPLE)).write_excel(book := io.BytesIO())
    saved_by_r = '"";"k";"w"\n"1";"a";1,5\n"2";NA;1.200,5\n"3";"b";NA\n'
    return PEOPLE.encode(), saved_by_r.encode(), file.getvalue(), book.getvalue()


@pytest.mark.parametrize("which", range(4))
def test_damaged_files_raise_only_input_errors(which):
    rng, sound, outcomes = random.Random(which), sound_files()[which], set()
    pieces = [
        *(bytes([x]) for x in b'",;\t\n\r\0 -.0\xff'),
        b"",
        b"NA",
        b"1e999",
        b"9" * 30,
        b"^k$",
    ]
    options = [{}, {"header": 0}, {"numbers": "k"}, {"range": "2:3"}, {"where": {"k": "a"}}]
    for _ in range(TRIALS):
        content = sound
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(content) + 1)
            content = content[:at] + rng.choice(pieces) + content[at + rng.choice([0, 1, 1, 9]) :]
        try:
            outcomes.add(len(records(content, **rng.choice(options))) > 0)
        except InputError:
            outcomes.add(False)
    assert False in outcomes


def test_any_declarations_give_each_code_one_label():
    rng = random.Random(0)
    for _ in range(TRIALS):
        pool = rng.choice([[-1, 0, 1, 2.5, 99, 1e18], ["a", "b", "1", "é"]])
        codes = rng.choices(pool, k=6)
        labels = {x: rng.choice(["A", "A ", "1", "A (1)", "Total"]) for x in rng.sample(pool, 3)}
        more = {"missing_ranges": {"k": rng.sample(pool, rng.randint(1, 2))}}
        if pool[0] == -1:
            more["variable_format"] = {"k": rng.choice(["F8.2", "QYR8", "WKYR10"])}
        save_sav("s", {"k": codes}, variable_value_labels={"k": labels}, **more)
        read = read_records("s", categories="k")["k"].to_list()
        assert len(set(zip(codes, read, strict=True))) == len(set(codes))
        if more.get("variable_format", {"k": "F8.2"})["k"] == "F8.2":
            assert len(set(read)) == len(set(codes))


def test_a_column_with_few_labelled_values_is_written_as_numbers(cli):
    labels = {"age": {0: "Under 1", 99: "99 or more"}}
    save_sav("d.sav", {"age": [0, 20, 30, 40, 99]}, variable_value_labels=labels)
    assert cli("select", "d.sav", "--n", 5, "-o", "s.parquet").status == 0
    assert pl.read_parquet("s.parquet")["age"].to_list() == [0, 20, 30, 40, 99]
    assert "Under 1,1" in cli("publish", "d.sav", "--table", "age", "--base", 1).out


@pytest.mark.parametrize("label", ["Total", ""])
def test_a_last_row_of_sums_is_refused_unless_it_is_dropped(cli, label):
    Path("d.csv").write_text(f"id,sex,w\n1,F,1\n2,M,2\n3,M,3\n{label},,6\n")
    Path("t.csv").write_text("sex,n\nF,10\nM,20\n")
    raking = "rake-records", "d.csv", "--weight", "w", "--missing", "drop"
    rows = csv.DictReader(io.StringIO(cli(*raking, "--target", "t.csv").out))
    assert [float(row["raked_weight"]) for row in rows] == pytest.approx([10, 8, 12, 0])
    for run in cli(*raking, "--sum", "w=20"), cli("select", "d.csv", "--n", 2):
        assert run.status == 2
        assert "is the sum of the others" in run.err


def test_value_labels_as_figures_get_advice_that_works():
    save_sav("d.sav", {"k": [1, 2], "w": [1, 3]}, variable_value_labels={"w": {1: "Alone"}})
    targets = {"k": {1: 5, 2: 6}}
    with pytest.raises(InputError, match="give numbers='w' to read_records"):
        rake_records(read_records("d.sav"), targets, weight="w")
    result = rake_records(read_records("d.sav", numbers="w"), targets, weight="w")
    assert result.factors == pytest.approx([5, 2])
