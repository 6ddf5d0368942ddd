"""Only parts of one whole are added, and advice works. The files are made up."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from crossfoot import InputError, check, rake, read_table, round_table, transport
from tests.files.views import cells

LAYOUTS = Path(__file__).parent / "layouts"


def first_advice(message):
    return shlex.split(re.search(r"give (--.*?)\.( |$)", message, re.MULTILINE)[1])


@pytest.mark.parametrize(
    ("name", "shape", "whole"),
    [
        ("margin_of_error", (3, 2), 10_717),
        ("code_header", (3, 2), 10_717),
        ("level_column", (9, 2), 16_523 + 21_012),
        ("crossed_totals", (3, 2, 2), 5417 + 7862 + 3349),
        ("one_column_headings", (2, 2), 123),
        ("half_indent", (8, 2), 21_463 + 22_111),
        ("page_header", (4, 2), 8324 + 3714),
    ],
)
def test_it_reads_as_it_is(cli, name, shape, whole):
    path = LAYOUTS / f"{name}.csv"
    for totals in "check", "recompute":
        table = read_table(path, totals=totals)
        assert (table.shape, table.cells.plain().sum()) == (shape, whole)
    assert cli("round", path, "-b", 5, "-o", "o.csv").status == 0
    assert cli("check", path, "o.csv", "-b", 5).status == 0


@pytest.mark.parametrize(
    ("name", "cause", "whole"),
    [
        ("late_total", "5 totals do not add up", "663,507"),
        ("code_columns", "seem to be codes", "301"),
        ("mixed_units", "is in 'prozent'", "4,392"),
        ("two_breakdowns", "count the same things", "6,184"),
        ("of_which", "part of another line", "4,392"),
        ("memo_rows", "no part of the total", "18,820"),
        ("total_in_name", "separate measures", "191"),
        ("drop_twice", "give --range 1:6", "10,640"),
        ("wrong_hint", "gaps are in Town 'Town A', 'Town D'", "46,620"),
        ("balance_sheet", "count the same things", "508.35"),
        ("profit_line", "'Net income' is the difference", "3,001,912"),
    ],
)
def test_it_asks_and_the_advice_works(cli, name, cause, whole):
    refusal = cli("inspect", path := LAYOUTS / f"{name}.csv")
    assert refusal.status == 2
    assert cause in refusal.err
    assert ("recompute" in refusal.err) == (name == "wrong_hint")
    run = cli("inspect", path, *first_advice(refusal.err))
    assert f"with the sum {whole};" in run.out + run.err


def test_crossed_totals_are_place_by_sex():
    assert cells(read_table(LAYOUTS / "crossed_totals.csv"))[0] == [[1617, 1591], [1114, 1095]]


def test_two_header_rows_of_codes_and_names_are_one_level():
    assert read_table(LAYOUTS / "code_header.csv", header=2).axes[1].top == 1


def test_a_blank_label_beside_a_total(cli):
    options = ["--by", "region", "--by", "class", "--size", "firms", "--sd", "sd", "--n", 100]
    run = cli("allocate", LAYOUTS / "blank_total.csv", *options, "-o", "o.csv")
    assert run.status == 0, run.err
    assert "11,105" in run.out + run.err
    assert len(pl.read_csv("o.csv")) == 4


def test_blanks_are_totals_only_where_the_figures_agree(read):
    text = "area,sex,n\nN,f,31\nN,m,40\nN,,71\nS,f,5\nS,m,6\nS,,11\n,,82\n"
    for shape in {"by": ["area", "sex"], "value": "n"}, {}:
        assert cells(read(text, **shape)) == [[31, 40], [5, 6]]
    with pytest.raises(InputError, match="has no label"):
        read(text.replace("N,,71", "N,,72"), by=["area", "sex"], value="n")


def test_a_total_of_every_line_and_their_total(read):
    text = "k,a,b\nN,113,227\nS,341,459\nW,562,678\nCanada,1016,1364\nTotal,2032,2728\n"
    with pytest.raises(InputError, match=r'counts everything twice.*--drop "Total"'):
        read(text)


def test_two_blocks_without_subtotals(read):
    text = "who,2022,2023\nMen,5231,5409\nWomen,5410,5522\nYoung,4001,4120\nOld,6640,6811\n"
    with pytest.raises(InputError, match='--drop "Young" --drop "Old"'):
        read(text)


def test_a_total_that_fails_in_some_of_many_columns():
    parts = np.random.default_rng(0).integers(1000, 9000, (4, 40))
    whole = parts.sum(axis=0) + (np.arange(40) % 3 == 0) * 900
    frame = pd.DataFrame(np.vstack([whole, parts]), ["Freedonia", *"abcd"])
    for data in frame, frame.T:
        with pytest.raises(InputError, match=r"(?s)14 totals do not add up.*Freedonia"):
            round_table(data, 5)


@pytest.mark.parametrize("mark", ["..", "many"])
def test_a_bad_figure_is_named_with_its_row(read, mark):
    with pytest.raises(InputError, match=r"t.csv, line 3, column 'b'.* row 'South'"):
        read(f"area,a,b\nNorth,1,2\nSouth,3,{mark}\nWest,4,5\n")


def test_a_missing_total_is_no_reason_to_drop_a_column(read):
    text = (LAYOUTS / "half_indent.csv").read_text().replace("21463", "NA")
    with pytest.raises(InputError, match=r"missing .'NA'.* row 'Nation total'") as refusal:
        read(text)
    assert "--drop" not in str(refusal.value)


def test_recomputing_tells_the_largest_gap(read):
    table = read("k,a,b\nx,10,20\ny,30,41\nTotal,41,90\n", totals="recompute")
    assert "The largest gap was 29, at k 'Total', column 'b'" in table.summary()


def test_advice_in_python_names_arguments_that_exist():
    frame = {"k": ["x", "y", "z", "Total"], "a": [1000, 3001, 17, 4019], "b": [20, 41, 3, 64]}
    with pytest.raises(InputError, match="give totals='recompute'") as slight:
        round_table(frame, 5)
    with pytest.raises(InputError, match=r"do not add up|does not add up") as large:
        round_table(frame | {"a": [1000, 3001, 17, 6000]}, 5)
    assert "--" not in f"{slight.value}{large.value}"
    assert "recompute" not in str(large.value)


@pytest.fixture
def people():
    rng = np.random.default_rng(1)
    columns = {"area": list("abc"), "job": list("wxyz")}
    frame = pd.DataFrame({name: rng.choice(own, 700) for name, own in columns.items()})
    return frame.assign(n=rng.integers(1, 50, 700))


@pytest.mark.parametrize("name", ["Overall", "Row total"])
def test_margins_under_any_name(people, name):
    pivot = people.pivot_table("n", "area", "job", "sum", margins=True, margins_name=name)
    table = round_table(pivot, 1).table
    assert table.shape == (4, 5)
    assert table.loc[name, name] == people["n"].sum()


def test_margins_of_small_or_nested_pivots(people):
    margins = {"aggfunc": "sum", "margins": True, "margins_name": "Everyone"}
    few = pd.DataFrame({"a": list("xxyy"), "b": list("pqqp"), "n": [1, 2, 3, 5]})
    assert round_table(few.pivot_table("n", "a", "b", **margins), 1).table.shape == (3, 3)
    pivot = people.assign(odd=people["n"] % 2).pivot_table("n", ["area", "odd"], "job", **margins)
    for data in pivot, pivot.T:
        assert round_table(data, 1).table.max(axis=None) == people["n"].sum()


def test_targets_may_use_the_seeds_word_for_its_total():
    seed = pd.DataFrame([[113, 227], [341, 459], [562, 678]], [*"NSW"], [*"ab"])
    seed.loc["Canada"] = seed.sum()
    raked = rake(seed, [seed.sum(axis=1) * 2, seed.loc["Canada"] * 2]).values
    assert np.allclose(raked, 2 * seed)


def test_a_category_that_is_only_called_a_total():
    assert round_table({"Total loss": 20, "Partial": 50, "None": 300}, 5).table["Total"] == 370
    assert round_table({"Total loss": 70, "Partial": 50, "None": 300}, 5).table["Total"] == 420
    with pytest.raises(InputError, match="give totals='none'"):
        round_table({"Total loss": 290, "Partial": 5, "None": 300}, 5)
    claims = {"Theft": 20, "Fire": 40, "Total loss": 110, "Glass": 300, "Other": 30}
    with pytest.raises(InputError, match="give totals='none'"):  # a part may be missing above it
        round_table(claims, 5)
    assert round_table({"Flood": 200, **claims}, 5).table["Total"] == 700


@pytest.mark.parametrize(("normalize", "axis"), [("index", 1), ("columns", 0)])
def test_each_line_of_shares_adds_up_to_100(people, normalize, axis):
    shares = pd.crosstab(people["area"], people["job"], normalize=normalize, margins=True) * 100
    result = round_table(shares, 1)
    assert (result.values.sum(axis=axis) == 100).all()
    assert result.table.shape[1 - axis] == shares.shape[1 - axis]
    assert (abs(result.values - shares) < 1).all(axis=None)
    assert check(shares, result.table, 1)


def test_timestamps_are_headings():
    frame = pd.DataFrame([[1, 2], [3, 4]], ["a", "b"], pd.to_datetime(["2024-01-01", "2024-02-01"]))
    assert round_table(frame, 1).values.equals(frame)
    raked = rake(frame, [frame.sum(axis=1) * 2, frame.sum() * 2]).values
    assert np.allclose(raked, 2 * frame)
    assert list(raked.columns) == list(frame.columns)
    assert transport([1, 1], [1, 1], frame).cost == 5


def test_float32_is_judged_at_its_own_precision():
    shares = np.float32([32, 45, 25, 30, 48]) / 180 * 100
    assert round_table(shares, 1).table[-1] == 100
    rng = np.random.default_rng(0)
    for _ in range(100):
        counts = rng.integers(1, 99, 7).astype(np.float32)
        frame = pl.DataFrame({"k": list("abcdefg"), "p": counts / counts.sum() * 100})
        assert round_table(frame, 1).table["p"][-1] == 100
    costs = [[1, 4], [2, 2], [6, 3]]
    assert transport(np.ones(3, "float32") / 3, [0.5, 0.5], costs).cost == pytest.approx(2)


def test_a_long_download_is_told_its_dimensions(read):
    rows = ["Q1,North,v1,1,113,", "Q1,South,v2,2,341,t", "Q2,North,v1,1,227,", "Q2,South,v2,2,459,"]
    text = "\n".join(["REF_DATE,GEO,VECTOR,COORDINATE,VALUE,TERMINATED", *rows])
    with pytest.raises(InputError, match='--by "REF_DATE" --by "GEO" --value "VALUE"'):
        read(text)
    assert cells(read(text, by=["REF_DATE", "GEO"], value="VALUE")) == [[113, 341], [227, 459]]
