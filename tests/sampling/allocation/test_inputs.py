import math
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from crossfoot import InfeasibleError, InputError, allocate

SIZES = pd.DataFrame([[400, 30], [900, 50]], ["North", "South"], ["small", "large"])
SDS = pd.DataFrame([[2, 40], [1, 20]], SIZES.index, SIZES.columns)
BEST = [[16, 24], [18, 20]]  # in proportion to size times deviation
STRATA = {
    "region": ["North", "North", "South", "South"],
    "class": ["small", "large", "small", "large"],
    "N": [400, 30, 900, 50],
    "sd": [2, 40, 1, 20],
}
BY = {"by": ["region", "class"], "size": "N"}


def test_tables_come_back_as_they_came_and_are_matched_by_label():
    result = allocate(SIZES, SDS.iloc[::-1, ::-1], n=78)
    pd.testing.assert_frame_equal(result.values, pd.DataFrame(BEST, SIZES.index, SIZES.columns))
    assert allocate(SIZES, SDS.to_numpy(), n=78).values.to_numpy().tolist() == BEST
    assert allocate(SIZES.to_numpy().tolist(), SDS, n=78).values == BEST
    assert allocate({"a": 50, "b": 50}, {"b": 3, "a": 1}, n=20).values == {"a": 5, "b": 15}
    columns = SIZES.reset_index().to_dict("list")
    wide = allocate(columns, SDS.reset_index().to_dict("list"), n=Decimal(78))
    assert wide.values["large"] == [24, 20]


def test_totals_in_a_table_are_not_strata():
    sizes = pd.Series({"a": 50, "b": 50, "Total": 100})
    result = allocate(sizes, pd.Series({"a": 1, "b": 3, "Total": 2.4}), n=20)
    assert result.values.to_dict() == {"a": 5, "b": 15, "Total": 20}


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_a_frame_of_strata(kind):
    result = allocate(frame := kind(STRATA), "sd", n=78, **BY)
    assert type(result.values) is type(result.strata) is type(result.precision) is type(frame)
    assert np.asarray(result.values["n"]).tolist() == [16, 24, 18, 20]
    assert result.details()["strata"][1] == {
        "stratum": "region 'North', class 'large'",
        "size": 30,
        "continuous": pytest.approx(24),
        "allocated": 24,
    }


def test_a_frame_of_units_gives_what_its_own_moments_give():
    rng = np.random.default_rng(0)
    units = pd.DataFrame({"r": rng.integers(3, size=400), "c": rng.choice(list("uv"), 400)})
    units = units[(units["r"] > 0) | (units["c"] == "u")]  # one combination is absent
    units["y"] = 1e9 + rng.lognormal(units["r"], 1)
    units.loc[999] = 7, "u", 5.0  # one unit has no deviation
    units["price"] = 1 + units["r"]
    groups = units.groupby(["r", "c"], sort=False)
    strata = groups.agg(N=("y", "size"), s=("y", "std"), m=("y", "mean"), price=("price", "max"))
    options = {"by": ["r", "c"], "cost": "price", "budget": 200}
    ours = allocate(units, variables="y", **options)
    theirs = allocate(strata.reset_index(), "s", means="m", size="N", **options)
    pd.testing.assert_frame_equal(ours.values, theirs.values)
    assert len(units.merge(ours.values, on=["r", "c"])) == len(units)
    assert ours.precision["cv"].tolist() == pytest.approx(theirs.precision["cv"].tolist())
    assert allocate(units, variables="y", integers="round", **options).n in range(60, 120)


@pytest.mark.parametrize("label", ["NORTH", "North."])
def test_labels_that_look_alike_are_pointed_out(label):
    frame = STRATA | {"region": ["North", label, "South", "South"]}
    assert f"'region' has both 'North' and {label!r}" in repr(allocate(frame, 1, n=9, **BY))


def test_stray_spaces_are_joined_as_in_a_file():
    frame = STRATA | {"region": ["North", " North ", "South", "South"]}
    assert "Joined 1 label of 'region'" in repr(allocate(frame, 1, n=9, **BY))


def test_several_variables_in_every_form():
    sizes = pd.Series({"a": 500, "b": 500})
    wide = pd.DataFrame({"x": [1, 9], "y": [3, 1]}, ["b", "a"])
    named = {"x": {"a": 9, "b": 1}, "y": [1, 3]}
    for sds in wide, named:
        result = allocate(sizes, sds, variance={"y": 40_000})
        assert result.values.tolist() == [22, 67]
    assert allocate([500, 500], [[9, 1], [1, 3]], variance=[None, 40_000]).values == [22, 67]


def test_limits_and_sizes_by_label():
    result = allocate(SIZES, SDS, means=10, row_cv={"South": 0.02}, column_variance=[None, 9e4])
    found = result.precision.set_index("domain")
    assert 0.019 < found.loc["row 'South'", "cv"] <= 0.02 < found.loc["row 'North'", "cv"]
    assert found.loc["column 'large'", "variance"] <= 9e4
    columns = pd.Series({"large": 25, "small": 35})
    result = allocate(SIZES, SDS, row_n={"South": 40, "North": 20}, column_n=columns)
    assert result.values.sum(axis=1).tolist() == [20, 40]
    assert result.values.sum().tolist() == [35, 25]


def test_inputs_are_not_modified_or_kept():
    sizes, sds = np.array([47.0, 61, 41]), np.array([10.0, 6, 4])
    result = allocate(sizes, sds, n=10)
    assert (sizes.tolist(), sds.tolist()) == ([47, 61, 41], [10, 6, 4])
    before = result.details()
    sizes[:] = sds[:] = result.values[:] = result.continuous[:] = 0
    assert result.details() == before


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sds": SDS.rename(index={"South": "Sud"})}, "sds: row 'Sud', column 'small' is not a"),
        ({"sds": SDS.iloc[:1]}, "2 strata have no figure, such as row 'South', column 'small'"),
        ({"sds": SDS.replace(20, np.nan)}, "sds: Row 'South', column 'large': the figure is miss"),
        ({"sds": SDS.replace(20, -1)}, "deviation of row 'South', column 'large' is -1"),
        ({"sds": [1, 2, 3]}, r"sds: the shape is \(3,\), but the strata's is \(2, 2\)"),
        ({"sds": None}, "Give sds"),
        ({"sds": "sd"}, "give a frame and its strata with `by`"),
        ({"sizes": SIZES.replace(30, -30)}, "size of row 'North', column 'large' is -30"),
        ({"sizes": SIZES / 20}, "size of row 'North', column 'large' is 1.5"),
        ({"sizes": SIZES * 0}, "The sizes add up to 0"),
        ({"n": 20.5}, "n must be a whole number above 0. It is 20.5"),
        ({"n": math.nan}, "It is nan"),
        ({"n": True}, "It is True"),
        ({"n": None}, "Say what to allocate"),
        ({"budget": 100}, "n or budget, not both"),
        ({"cost": 0}, "cost of row 'North', column 'small' is 0"),
        ({"cost": math.nan}, "cost: the figure is missing"),
        ({"minimum": 1.5}, "minimum of row 'North', column 'small' is 1.5"),
        ({"cv": 0.1}, "Give the strata's means"),
        ({"cv": 5, "means": 1}, "For 5%, give 0.05"),
        ({"cv": 0.1, "means": 0}, "The sum in the total is 0, so it has no CV"),
        ({"variance": math.nan}, "variance must be a number, 0 or more. It is nan"),
        ({"variance": {"income": 1}}, "'income', which is not a variable"),
        ({"row_variance": {"East": 1}}, "'East', which is not one row.*'North', 'South'"),
        ({"row_variance": [1, 2, 3]}, "3 figures, but the strata have 2 rows"),
        ({"row_n": {"North": 78}}, "row_n for row 'South' is missing"),
        ({"row_n": [30, 40]}, "n is 78 and the sum of row_n is 70"),
        ({"row_n": [39, 39], "variance": 1}, "neither a budget nor limits"),
        ({"sds": {"x": SDS, "y": SDS}, "means": {"x": 1 + SDS, "z": SDS}}, "the same variables"),
        ({"integers": "up"}, "'exact' or 'round'"),
        ({"time_limit": -1}, "time_limit"),
        ({"variables": "y"}, "with `by`"),
        ({"sizes": [9, 9], "sds": 1, "n": 6, "column_n": [6]}, "needs two-way strata"),
        ({"sizes": STRATA, "sds": "sd", "by": "region", "size": "N"}, "Row 1: this stratum has"),
        ({"sizes": STRATA, "sds": "sd", "by": "region"}, "Row 1, column 'sd': sds.* differs"),
        ({"sizes": STRATA | {"sd": [1, None, 1, 1]}, "sds": "sd", **BY}, "Row 1, column 'sd'"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        allocate(**{"sizes": SIZES, "sds": SDS, "n": 78} | changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 7}, "n is 7, but the strata's minimums add up to 8"),
        ({"n": 1381}, "n is 1,381, but the strata's sizes add up to 1,380"),
        ({"n": 81, "maximum": 20}, "maximums add up to 80"),
        ({"budget": 23, "cost": 3}, "budget is 23, but the strata's minimums cost 24"),
        ({"n": 99, "minimum": [[2, 31], [2, 2]]}, "'large' has minimum 31 and size 30"),
        ({"n": 9, "maximum": [[9, 1], [9, 9]]}, "'large' has minimum 2 and maximum 1"),
        ({"n": 9, "minimum": 0, "maximum": [[9, 0], [9, 9]]}, "'large' is 0, so its total"),
        ({"row_variance": {"North": 10}, "maximum": 25}, "row 'North' is 33,600, above .* 10\\."),
        ({"n": 20, "means": 10, "row_cv": 0.01}, r"with n of 20\. They need \d+.*row 'North'"),
        ({"row_n": [3, 30]}, "row_n is 3 for row 'North', but the strata's minimums add up to 4"),
        (
            {"row_n": [100, 10], "column_n": [50, 60]},
            r"\(row 'North'\) ask for 100 units, which is 22 more .*\(column 'small'\)",
        ),
    ],
)
def test_what_cannot_be_met_is_named(options, message):
    with pytest.raises(InfeasibleError, match=message):
        allocate(SIZES, SDS, **options)


CODED = {"h": [2, 0, 1], "N": [100, 100, 100], "sd": [1.0, 3.0, 6.0]}


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame])
def test_a_frame_of_deviations_is_matched_by_its_codes(kind):
    sds = kind({"h": [0, 1, 2], "sd": [3, 6, 1]})
    assert list(allocate(kind(CODED), sds, by="h", size="N", n=20).values["n"]) == [2, 6, 12]
    with pytest.raises(InputError, match="has occurred before"):
        allocate(kind(CODED), kind({"h": [0, 1, 2, 2], "sd": [3, 6, 1, 1]}), by="h", size="N", n=9)


def test_a_series_beside_the_frame_goes_by_row_unless_it_could_go_by_label():
    frame = pd.DataFrame(CODED)
    with pytest.raises(InputError, match="rows or the strata's labels"):
        allocate(frame, frame.sd, by="h", size="N", n=20)
    frame["h"] = ["c", "a", "b"]
    assert allocate(frame, frame.sd * 2, by="h", size="N", n=20).values.n.tolist() == [2, 6, 12]


def test_columns_are_matched_by_name_where_rows_have_no_labels():
    sizes = pl.DataFrame({"x": [100, 100], "y": [100, 100]})
    sds = pl.DataFrame({"y": [1, 2], "x": [3, 4]})
    assert allocate(sizes, sds, n=20).values.rows() == [(6, 2), (8, 4)]
