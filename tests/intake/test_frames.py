import datetime
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from crossfoot import InputError, round_table
from crossfoot.tables.frames import as_frame
from crossfoot.tables.labels import Labels

KINDS = {"dict": dict, "pandas": pd.DataFrame, "polars": pl.DataFrame, "arrow": pa.table}
WIDE = {"area": ["b", "a"], "men": [11, 24], "women": [4, 16]}
LONG = {"area": ["b", "a", "b", "a"], "sex": ["m", "m", "f", "f"], "n": [11, 24, 4, 16]}


@pytest.fixture(params=KINDS)
def make(request):
    return KINDS[request.param]


def columns(frame):
    if isinstance(frame, pd.DataFrame):
        return frame.to_dict("list")
    return pl.DataFrame(frame).to_dict(as_series=False)


def test_a_wide_frame_comes_back_as_it_came(make):
    frame = make(WIDE)
    result = round_table(frame, 5)
    assert {type(x) for x in (result.values, result.table, result.entries)} == {type(frame)}
    assert columns(result.values) == {"area": ["b", "a"], "men": [10, 25], "women": [5, 15]}
    assert columns(result.table) == {
        "area": ["b", "a", "Total"],
        "men": [10, 25, 35],
        "women": [5, 15, 20],
        "Total": [15, 40, 55],
    }
    assert columns(frame) == WIDE


def test_a_long_frame_comes_back_as_it_came(make):
    result = round_table(make(LONG), 5, by=["AREA ", "sex"], value="n")
    assert columns(result.values) == {**LONG, "n": [10, 25, 5, 15]}
    assert columns(result.entries) == {
        "area": ["b", "a", "b", "a", "b", "a", "Total", "Total", "Total"],
        "sex": ["m", "m", "f", "f", "Total", "Total", "m", "f", "Total"],
        "original": [11, 24, 4, 16, 15, 40, 35, 20, 55],
        "rounded": [10, 25, 5, 15, 15, 40, 35, 20, 55],
    }
    assert columns(result.table)["n"] == columns(result.entries)["rounded"]


def test_records_are_counted_or_summed(make):
    records = make({"year": [2021, 2020, 2021, 2021], "pay": [0.1, 1.0, 0.2, 0.7]})
    assert columns(round_table(records, 1, by="year").values) == {
        "year": [2021, 2020],
        "count": [3, 1],
    }
    result = round_table(records, 1, by="year", value="pay")
    assert columns(result.entries)["original"] == [1.0, 1.0, 2.0]
    assert "Summed 4 rows into 2" in result.summary()


def test_labels_keep_their_type_and_results_can_be_pickled(make):
    result = pickle.loads(pickle.dumps(round_table(make({"year": [2, 1, 2]}), 1, by="year")))
    assert np.asarray(result.values["year"]).dtype == np.int64
    assert columns(result.table)["count"] == [2, 1, 3]


@pytest.mark.parametrize("run", [1, 50])
@pytest.mark.parametrize("kinds", [3, 2000])
def test_long_columns_of_labels_are_numbered_as_they_come(run, kinds):
    texts = [*np.repeat(np.random.default_rng(0).integers(0, kinds, 6000), run).astype(str), "late"]
    own, plain = (
        as_frame(pl.DataFrame({"k": [None, *texts]})).labels("k"),
        Labels.of("k", [None, *texts]),
    )
    assert own.distinct.tolist() == plain.distinct.tolist()
    assert np.array_equal(own.codes, plain.codes)


def test_a_hierarchy_repeats_names_under_different_parents(make):
    frame = make({"state": ["A", "A", "B"], "county": ["x", "y", "x"], "n": [5, 10, 20]})
    assert columns(round_table(frame, 5, by=[["state", "county"]], value="n").table) == {
        "state": ["A", "A", "B", "A", "B", "Total"],
        "county": ["x", "y", "x", "Total", "Total", "Total"],
        "n": [5, 10, 20, 15, 20, 35],
    }


def test_stated_totals_stay_in_place_and_are_rounded(make):
    frame = make(
        {"area": ["All", "b", "a"], "Sum": [56, 15, 41], "m": [35, 11, 24], "f": [21, 4, 17]}
    )
    result = round_table(frame, 5)
    expected = {"area": ["All", "b", "a"], "Sum": [55, 15, 40], "m": [35, 10, 25], "f": [20, 5, 15]}
    assert columns(result.table) == columns(result.values) == expected


def test_a_wrong_total_is_refused_with_both_figures(make):
    frame = make({"area": ["a", "b", "Total"], "n": [10, 20, 35]})
    with pytest.raises(InputError, match="is 35, but its cells add up to 30"):
        round_table(frame, 5)
    assert columns(round_table(frame, 5, totals="recompute").table)["n"] == [10, 20, 30]
    assert columns(round_table(frame, 5, totals="none").table) == {
        "area": ["a", "b", "Total", "Total (all)"],
        "n": [10, 20, 35, 65],
    }


def test_decimal_totals_add_up_as_on_paper():
    frame = {
        "r": ["a", "b"],
        "x": [70911.7, 2856.1],
        "y": [64512.5, 2276],
        "Total": [135424.2, 5132.1],
    }
    assert round_table(frame, 1).values["Total"] == [135424, 5132]
    assert round_table({"a": 0.1, "b": 0.2, "Total": 0.1 + 0.2}, 0.1).table["Total"] == 0.3


def test_rows_are_never_summed_with_their_own_totals(make):
    frame = make({"area": ["a"] * 3, "sex": ["m", "f", "Total"], "n": [1, 2, 3]})
    with pytest.raises(InputError, match="would be summed with the rows that it totals"):
        round_table(frame, 5, by="area", value="n")


def test_a_missing_figure_is_placed(make):
    with pytest.raises(InputError, match="Row 1, column 'women': the figure is missing"):
        round_table(make({**WIDE, "women": [4, None]}), 5)


def test_repeated_labels_of_a_wide_table_stay_apart(make):
    result = round_table(make({"area": ["other", "other"], "n": [5, 10]}), 5)
    assert columns(result.table)["n"] == [5, 10, 15]


def test_pandas_keeps_its_index_and_columns():
    frame = pd.DataFrame(
        [[11, 4], [24, 16]], index=pd.Index([2020, 2021], name="y"), columns=[1, 2]
    )
    result = round_table(frame, 5)
    pd.testing.assert_frame_equal(
        result.values, pd.DataFrame([[10, 5], [25, 15]], frame.index, [1, 2])
    )
    assert result.table.loc[2021, "Total"] == 40
    assert result.table.index.name == "y"
    series = round_table(frame[1], 5)
    assert series.table.to_dict() == {2020: 10, 2021: 25, "Total": 35}
    assert series.values.name == 1


def test_a_pandas_crosstab_with_margins_and_nested_rows():
    people = pd.DataFrame({"s": list("AAABB"), "c": list("xxyzz"), "sex": list("mfmff")})
    table = pd.crosstab([people.s, people.c], people.sex)
    assert round_table(table, 1).table.loc[("A", "Total"), "m"] == 2
    table = pd.crosstab(people.c, people.sex, margins=True)
    pd.testing.assert_frame_equal(round_table(table, 1).table, table)
    table = pd.crosstab([people.s, people.c], people.sex, margins=True)
    assert round_table(table, 1).table.loc[("B", "Total"), "All"] == 2


def test_labels_and_figures_of_other_types():
    days = [datetime.date(2020, 1, 1), datetime.date(2020, 1, 2)]
    frame = pl.DataFrame(
        {
            "day": days,
            "kind": pl.Series(["a", "b"], dtype=pl.Categorical),
            "n": [Decimal("1.26")] * 2,
        }
    )
    table = round_table(frame.lazy(), 0.1, by=["day", "kind"], value="n").table
    assert table.row(0) == ("2020-01-01", "a", 1.3) or table.row(1) == ("2020-01-02", "b", 1.3)
    assert table.row(-1) == ("Total", "Total", 2.6)
    nullable = pd.DataFrame({"k": pd.Categorical(["a", "b"]), "n": pd.array([5, None], "Int64")})
    with pytest.raises(InputError, match="Row 1, column 'n': the figure is missing"):
        round_table(nullable, 5)


def test_a_sparse_table_costs_by_its_cells():
    codes = np.arange(100_000)
    result = round_table(
        {"a": codes, "b": codes[::-1], "n": codes % 7}, 5, by=["a", "b"], value="n"
    )
    assert abs(result.values["n"].sum() - (codes % 7).sum()) < 5


@pytest.mark.parametrize(
    "hierarchy",
    [
        {"a": "X", "b": "X", "c": "Y"},
        {"X": ["a", "b"], "Y": ["c"]},
        {"Total": {"X": ["a", "b"], "Y": "c"}},
    ],
)
def test_hierarchies_in_every_form(hierarchy):
    result = round_table({"a": 5, "X": 15, "b": 10, "c": 20}, 5, hierarchies={0: hierarchy})
    assert list(result.table.items()) == [
        ("a", 5), ("X", 15), ("b", 10), ("c", 20), ("Y", 20), ("Total", 35)
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("hierarchy", "message"),
    [
        ({"a": "X"}, "'b' is not in its hierarchy"),
        ({"a": "X", "b": "Y", "X": "Y", "Y": "X"}, "its own ancestor"),
        ({"X": ["a", "b"], "Y": ["a"]}, "'a' under both 'X' and 'Y'"),
        (["X"], "a group for each of its 2 labels"),
    ],
)
def test_bad_hierarchies(hierarchy, message):
    with pytest.raises(InputError, match=message):
        round_table({"a": 1, "b": 2}, 5, hierarchies={0: hierarchy})


def test_a_lone_top_code_is_the_total_unless_the_table_has_another():
    tree = {0: {"NL": [" 1", " 2"]}}
    assert round_table({"1": 5, "2": 10, "NL": 15}, 5, hierarchies=tree).table["NL"] == 15
    long = {"k": ["1", "2", "NL", "Total"], "n": [5, 10, 15, 15]}
    assert round_table(long, 5, by="k", value="n", hierarchies=tree).table == long
    with pytest.raises(InputError, match="are one code"):
        round_table({"1": 5, " 1": 10}, 5, hierarchies=tree)


def test_groups_by_position_add_subtotals():
    table = round_table([[5, 0], [10, 5], [0, 20]], 5, hierarchies={0: [0, 0, 1]}).table
    assert table[3:] == [[15, 5, 20], [0, 20, 20], [15, 25, 40]]


def test_masks_of_a_long_frame():
    frame = pd.DataFrame({"a": list("xxyy"), "b": list("xyxy"), "n": [0, 3, 4, 1]})
    for zeros in frame.a == frame.b, [True, False, False, True], "diagonal", {("y", "y")}:
        with pytest.raises(InputError, match="a 'y', b 'y' is marked"):
            round_table(frame, 5, by=["a", "b"], value="n", structural_zeros=zeros)


PEOPLE = {"a": ["p", "p", "q", "q"], "b": ["x", "y", "x", "y"], "c": "k", "n": [1, 2, 3, 4]}


def test_the_margins_of_a_pandas_pivot_table_are_totals():
    frame = pd.DataFrame(PEOPLE).pivot_table("n", ["a", "b"], "c", "sum", margins=True)
    assert round_table(frame, 1).table.iloc[4].tolist() == [10, 10]
    assert round_table(frame.T, 1).values.equals(frame.T)


def test_the_levels_of_a_pandas_index_serve_as_columns_of_labels():
    frame = pd.DataFrame(PEOPLE).set_index(["a", "b"])
    assert round_table(frame, 1, by="b", value="n").table["n"].tolist() == [4, 6, 10]
    assert round_table(frame["n"], 1, each="a").table["n"].tolist() == [1, 2, 3, 3, 4, 7]
    with pytest.raises(InputError, match="'n' is in the index"):
        round_table(frame.set_index("n"), 1, by="c", value="n")
    with pytest.raises(InputError, match="Give the name of a column"):
        round_table(frame, 1, by=[[frame["c"]]], value="n")


def test_names_alone_make_no_total_and_no_labels():
    claims = {"claim": ["Glass", "Theft", "Total loss", "Fire", "Flood"]}
    claims |= {"day": [113, 341, 262, 205, 420], "week": [227, 459, 378, 90, 611]}
    result = round_table(claims, 1)
    assert result.table["Total"] == [340, 800, 640, 295, 1031, 3106]
    assert "Took 'Total loss' as no total" in result.summary()
