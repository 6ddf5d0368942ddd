"""Tables with blanks from another program: every form of them, and what they leave exposed."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import crossfoot
from crossfoot import InfeasibleError, InputError, audit, read_table, suppress
from tests.publishing.suppression.programs import Reader, named
from tests.publishing.suppression.reading import firms, grid, hidden, needs, place, rows, shown

EXAMPLES = Path(__file__).parents[3] / "examples"
SAFE, LARGE = [21, 22, 23], [50] * 4
LONE = grid([[[60], [70], LARGE], [SAFE, SAFE, LARGE], [LARGE, LARGE, LARGE]])
CROSS = {"cross": ["town", "trade"]}
# Safe from outsiders, but each of the two lone firms can work out the other.
WIDE = """town,trade0,trade1,trade2,Total
town0,x,x,200,330
town1,x,x,200,332
town2,200,200,200,600
Total,326,336,600,1262
"""
BLANKS = {named(f"town town{i}, trade trade{j}") for i in (0, 1) for j in (0, 1)}
FOUND = [
    ("town 'town0', trade 'trade0'", "entry", 60, "the respondent with 70"),
    ("town 'town0', trade 'trade1'", "entry", 70, "the respondent with 60"),
    ("the hidden parts of town 'town0', trade 'Total'", "union", 130, "anybody"),
]


def run(given, data=LONE, tables=CROSS, **options):
    return suppress(data, tables=tables, given=given, **{"value": "sales", "p": 17, **options})


def found(result):
    listed = rows(result.exposed)
    assert {row["cause"] for row in listed} <= {"given"}
    return [(r["place"], r["kind"], r["true"], r["readers"].split(" in ")[0]) for r in listed]


def wide():
    return pl.read_csv(WIDE.encode(), null_values="x")


def long():
    return wide().unpivot(index="town", variable_name="trade", value_name="sales")


def saved(path, text):
    path.write_text(text, "utf-8")
    return path


def workbook(path):
    import xlsxwriter

    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Notes").write(0, 0, "C = confidential")
        sheet = book.add_worksheet("Sheet2")
        sheet.write(0, 0, "Sales by town and trade")
        for at, row in enumerate([wide().columns, *wide().rows()], 2):
            sheet.write_row(at, 0, ["C" if cell is None else cell for cell in row])
    return path


FORMS = {
    "long": lambda _: long(),
    "by name": lambda _: {"CROSS": long().to_dict(as_series=False)},
    "wide": lambda _: wide(),
    "turned": lambda _: wide().to_pandas().set_index("town").T,
    "marks": lambda _: pd.DataFrame(long().to_dict(as_series=False), dtype=object).fillna("(D)"),
    "renamed": lambda _: long().rename({"town": "area", "sales": "OBS"}).reverse(),
    "rows dropped": lambda _: [long().drop_nulls()],
    "further column": lambda _: long().with_columns(flag=pl.col("sales").is_null()),
    "file": lambda at: str(saved(at / "t.csv", WIDE.replace(",", ";").replace("1262", "1.262,0"))),
    "no corner": lambda at: saved(at / "t.csv", WIDE[4:].replace("x", "")),
    "folder": lambda at: saved(at / "t.csv", WIDE).parent,
    "workbook": lambda at: workbook(at / "t.xlsx"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_names_the_same_exposure_and_is_completed(form, tmp_path):
    result = run(FORMS[form](tmp_path))
    assert found(result) == FOUND
    assert hidden(result) > BLANKS
    assert "given tables leave sensitive figures exposed" in result.warnings[0]
    assert audit(result).ok


def test_the_summary_says_only_whether_anything_was_exposed():
    summary = run(wide()).summary()
    assert not any(word in summary for word in ("town0", "60", "70", "130", "17"))
    passed = run(wide(), readers="outsiders")
    assert hidden(passed) == BLANKS
    assert "They left nothing exposed." in passed.summary()
    assert not found(passed)


@pytest.mark.parametrize("seed", range(2))
def test_what_is_exposed_and_to_whom_is_what_scipy_finds(seed):
    data, rng = firms(seed, 20, (3, 4, 1)), np.random.default_rng(seed)
    data["id"] = [f"firm{at}" for at in range(20)]
    rules = {"p": None, "min_count": 2, "contributor": "id"}
    plain = run(None, data, **rules)
    wanted, table = needs(plain), plain.tables["cross"]
    entries = rows(plain.entries)
    table["sales"] = [
        None if place(row) in wanted or (row["sales"] and rng.random() < 0.3) else row["sales"]
        for row in entries
    ]

    def exposed(figures):
        reader, readers = Reader(data, figures), {}
        for where, (true, need) in wanted.items():
            for firm in None, *(at for at, home in enumerate(reader.homes) if not where <= home):
                low, high = reader.range(where, firm)
                if low > true - need + 1e-6 or high < true + need - 1e-6:
                    readers.setdefault(where, []).append(f"'firm{firm}'")
                    if firm is None:
                        break
        return readers

    result = run(table, data, **rules)
    expected = exposed([(place(row), row["sales"]) for row in rows(table)])
    listed = {named(at): who for at, kind, _, who in found(result) if kind == "entry"}
    assert listed.keys() == expected.keys() != set()
    for where, who in listed.items():
        assert set(who.replace("anybody", "'firmNone'").split(", ")) == set(expected[where])
    assert hidden(result) >= {place(row) for row in rows(table) if row["sales"] is None}


def test_a_blank_that_another_table_shows_is_exposed_and_then_hidden_in_both():
    data = grid([[[90, 5], SAFE, LARGE]])
    tables = {"trades": ["trade"], "cross": ["town", "trade"]}
    given = run(None, data, tables).tables
    given["trades"]["sales"][0] = 95
    result = run(list(given.values())[::-1], data, tables)
    assert {(true, who) for _, _, true, who in found(result)} == {(95, "anybody")}
    assert result.tables["trades"]["sales"][0] is None


def test_totals_and_tables_that_were_not_given_are_published_where_that_is_safe():
    inner = wide().head(3).drop("Total")
    result = run(inner, tables=CROSS | {"towns": ["town"]})
    assert not found(result)
    assert result.tables["towns"]["sales"] == [330, 332, 600, 1262]
    assert "Nothing was given for 'towns'." in result.summary()


def test_what_an_earlier_run_published_stays_published():
    first = run(None, tables={"towns": ["town"]})
    result = run(wide().with_columns(Total=None), earlier=first)
    assert dict(shown(result))[named("town town2")] == 600
    assert audit(result).ok


def test_a_blank_without_respondents_is_no_cover():
    data = grid([[[90, 5], [], LARGE], [SAFE, SAFE, LARGE]])
    given = {"town": ["town0", "town1", "Total"], "trade0": [None, None, 161]}
    given |= {"trade1": [None, None, 66], "trade2": [200, 200, 400], "Total": [295, 332, 627]}
    result = run(given, data)
    assert [row[2:] for row in found(result)] == [(95, "anybody")]
    assert dict(shown(result))[named("town town0, trade trade1")] == 0
    assert "without a respondent are shown as 0" in result.summary()


def test_one_column_may_hold_the_codes_of_all_levels_and_figures_may_be_shortened():
    data = {"region": [*"NNNNNNSSS"], "town": [*"aaabbbSSS"], "sales": [90.2, 3, 2, *SAFE * 2]}
    given = {"region_town": ["All", "N", "a", "b", "S", "99"], "n": [227, 161, None, 66, 66, 0]}
    result = run(given, data, [[["region", "town"]]])
    assert found(result) == [("region 'N', town 'a'", "entry", 95.2, "anybody")]
    assert "no row" not in result.summary()


ARGUS = """<SEPARATOR> ";"
Area
 <RECODEABLE> <TOTCODE> "T"
trade
 <RECODEABLE>
Turnover
 <NUMERIC>
Firms
 <FREQUENCY>
Status
 <STATUS>
Up
 <NUMERIC> <UPPERPL>
"""


def argus(folder, statuses):
    true = pl.DataFrame(run(None).entries).with_columns(pl.col("town").replace("Total", "T"))
    lines = (
        f"{town};{trade};{sales};1;{statuses.get(town[-1] + trade[-1], 'S;0')}\n"
        for town, trade, sales in true["town", "trade", "sales"].rows()
    )
    saved(folder / "t.tab", "".join(lines))
    return saved(folder / "t.rda", ARGUS)


def test_an_argus_table_gives_its_statuses_and_levels(tmp_path):
    square = {"00": "U;5", "01": "U;5", "10": "M;0", "11": "M;0"}
    path = argus(tmp_path, square)
    assert found(run(path)) == FOUND
    with pytest.raises(InputError, match="its statuses are for 'Turnover'"):
        run(read_table(path, totals="recompute"))
    result = run(argus(tmp_path, square | {"22": "U;150", "12": "P;0"}), readers="outsiders")
    assert found(result) == [("town 'town2', trade 'trade2'", "entry", 200, "anybody")]
    assert Reader(LONE, shown(result)).range(named("town town2, trade trade2"))[1] >= 350
    assert named("town town1, trade trade2") not in hidden(result)
    with pytest.raises(InfeasibleError, match="No pattern protects town 'town0', trade 'trade0'"):
        run(argus(tmp_path, {"00": "U;5", "10": "P;0", "20": "P;0", "Tl": "S;0", "T0": "P;0"}))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            lambda at: saved(at / "t.csv", WIDE.replace("332", "331")),
            r"t.csv, line 3, column 'Total': town 'town1', trade 'Total' is 331, but in table "
            r"'cross' the records give 332, .* Give the records",
        ),
        (lambda _: long().with_columns(pl.col("sales") / 1000), r"Row 2.* is 0.2, .* 11 more"),
        (lambda at: saved(at / "t.csv", WIDE.replace("x", "-", 1)), "is 0, but .* give 60"),
        (lambda at: saved(at / "t.csv", WIDE.replace("x", "<70", 1)), "'<70' is not a number"),
        (lambda _: long().with_columns(pl.col("town").replace("town2", "Ash")), "'Ash' has a fig"),
        (lambda at: saved(at / "t.csv", WIDE.replace("330", "３３０")), "'３３０' is not a number"),
        (lambda _: {"other": long()}, "no table 'other'. Choose from 'cross'"),
        (lambda _: long().drop("sales").with_columns(a=1, b=2), "has no column 'sales'"),
        (lambda _: run(None).entries, "has no blank, and the further columns 'status'"),
        (lambda _: EXAMPLES / "argus" / "firms.jj", "Give it alone"),
        (lambda _: EXAMPLES / "argus" / "firms.rda", "does not say which entries are hidden"),
        (lambda at: at, "holds no table"),
        (lambda at: at / "none.csv", "none.csv"),
        (lambda _: [], "must be frames"),
        (lambda _: np.zeros((3, 3)), "must be frames"),
    ],
)
def test_bad_tables_are_refused_with_place_and_remedy(given, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(given(tmp_path))


def test_a_job_file_names_the_given_tables_and_cannot_replace_them(tmp_path):
    pl.DataFrame(LONE).write_csv(tmp_path / "firms.csv")
    saved(tmp_path / "theirs.csv", WIDE)
    job = (
        'format = 1\ndata = "firms.csv"\noutput = "new.csv"\nrelease = "a.release"\n[suppress]\n'
        'value = "sales"\np = 17\ngiven = "theirs.csv"\n[tables.cross]\nby = ["town", "trade"]\n'
    )
    result = crossfoot.run(saved(tmp_path / "job.toml", job))
    assert result.exposed["true"].to_list() == [60, 70, 130]
    with pytest.raises(InputError, match=r"theirs\.csv would change"):
        crossfoot.run(saved(tmp_path / "job.toml", job.replace("new.csv", "theirs.csv")))


JOB = (
    "suppress sales.csv --table areas=region/district,sector --table small=size,region/district "
    "--table north=sector:region=North --table south=sector:region=South "
    "--value sales --value wages --time-limit 0.05"
)


def test_the_command_reads_back_all_that_it_writes(cli):
    def command(flags):
        return cli(*JOB.split(), *flags.split())

    shutil.copy(EXAMPLES / "sales.csv", ".")
    reports = []
    for at, output in enumerate(["t.xlsx", "t/", "t.csv"]):
        assert not command(f"--p 5 -o {output}" + " --given t.xlsx" * bool(at)).status
        done = command(f"--p 90 --given {output} --report {at}.json")
        assert "given tables leave sensitive figures exposed" in done.err
        assert "no row" not in done.err
        assert "Nothing was given" not in done.err
        reports.append(json.loads(Path(f"{at}.json").read_text("utf-8"))["result"]["exposed"])
    assert reports[0] == reports[1] == reports[2] != []
    wrong = command("--p 5 --given north=t/south.csv -o new.csv")
    assert "in table 'north' the records give" in wrong.err
    assert not Path("new.csv").exists()
    assert command("--p 5 --given t.csv -o t.csv").status == 2
