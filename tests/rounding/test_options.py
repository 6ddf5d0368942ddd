import math

import numpy as np
import pandas as pd
import polars as pl
import pytest

from crossfoot import InputError, check, round_table

LONG = {
    "region": ["N", "N", "N", "N", "S", "S"],
    "town": ["a", "a", "b", "b", "a", "a"],
    "sex": ["f", "m"] * 3,
    "n": [1, 6, 2, 7, 4, 9],
}
SHAPE = {"by": [["region", "town"], "sex"], "value": "n"}


def figure(result, *labels):
    rows = zip(
        *(result.entries[name] for name in ["region", "town", "sex", "rounded"]), strict=True
    )
    return next(row[-1] for row in rows if row[:-1] == labels)


@pytest.mark.parametrize(
    "fixed",
    [
        {("N", "Total", "Total"): 20},
        {("N", None, None): 20.0},
        {"region": ["N"], "published": [20]},
        pl.DataFrame({"Region": ["N", "S"], "n": [20, None]}),
        pl.DataFrame({"region": ["N"], "f": [None], "m": [None], "Total": [20]}),
        pd.DataFrame({"sex": ["Total"], "town": ["Total"], "region": ["N"], "n": [20]}),
        pd.Series({"N": 20}).rename_axis("region"),
    ],
)
def test_ways_to_fix_a_total(fixed):
    free = round_table(LONG, 5, **SHAPE)
    assert figure(free, "N", "Total", "Total") == 15
    result = round_table(LONG, 5, **SHAPE, fixed=fixed)
    assert figure(result, "N", "Total", "Total") == 20
    assert "Kept 1 fixed entry" in result.summary()
    assert check(LONG, result.table, 5, **SHAPE, fixed=fixed).ok
    (violation,) = check(LONG, free.table, 5, **SHAPE, fixed=fixed).violations
    assert violation.message == "it is fixed at 20, but became 15"


def test_a_published_table_is_kept_in_a_finer_one():
    earlier = round_table(LONG, 5, by=["region", "sex"], value="n", method="unbiased", rng=1)
    result = round_table(LONG, 5, **SHAPE, fixed=earlier.table)
    for region, sex, n in zip(*earlier.table.values(), strict=True):
        assert figure(result, region, "Total", sex) == n


def test_arrays_fix_by_position():
    for blank in None, math.nan:
        fixed = [[blank, blank, 0], [blank, blank, 10], [blank] * 3]
        assert round_table([[1, 2], [3, 3]], 5, fixed=fixed).values == [[0, 0], [5, 5]]
    cells = np.ma.masked_equal([[5, -1], [-1, -1]], -1)
    assert round_table([[1, 2], [3, 3]], 5, fixed=cells).values[0] == [5, 0]
    assert round_table([0.14, 0.26], 0.1, fixed={0: 0.2}).values == [0.2, 0.2]


@pytest.mark.parametrize("norm", [2, math.inf])
def test_a_total_fixed_further_takes_others_with_it(norm):
    result = round_table([11, 12, 13], 5, fixed={"Total": 25}, max_steps=2, norm=norm)
    assert result.table == [5, 10, 10, 25]
    assert result.moved_further.rows() == [("0", 11, 5, -1), ("Total", 36, 25, -2)]


def test_ways_to_weigh():
    frame = {"x": ["a", "a", "b", "b"], "y": ["p", "q"] * 2, "n": [2] * 4, "w": [1, 1, 9, 9]}
    labelled = {"x": ["b"], "w": [9]}, {("b", "p"): 9, ("b", "q"): 9}
    by_row = frame["w"], pd.Series(frame["w"]), pl.Series(frame["w"])
    for weights in "w", *labelled, *by_row, [[1, 1], [9, 9]]:
        result = round_table(frame, 5, by=["x", "y"], value="n", weights=weights, norm=1)
        assert result.loss == 3 + 2 + 9 * 2 + 9 * 2
        assert "weighted norm 1" in result.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {("N", "a", "f"): 3}}, "town 'a', sex 'f' is fixed at 3, which is not a multi"),
        ({"fixed": {("N", "a", "f"): 15}}, "fixed at 15, which is no rounding.*max_steps=2"),
        (
            {"fixed": {("N", "a", "f"): -5}, "max_steps": 3},
            r"no rounding of its figure, 1. \w+ it.$",
        ),
        ({"fixed": {("N", "z", "f"): 5}}, "region 'N', town 'z' is not in the table"),
        ({"fixed": {("N", "f"): 5}}, "one label, or 'Total', for each of 'region', 'town', 'sex'"),
        ({"fixed": {("N", "a", "f"): "x"}}, "'x' is not a number"),
        ({"fixed": {"town": ["a"], "n": [5]}}, "Row 0: town 'a' names several entries"),
        ({"fixed": {"region": ["N", "N"], "n": [15, 20]}}, "Row 1: .* both 15 and 20"),
        ({"fixed": {"area": ["N"], "n": [15]}}, "columns 'area', 'n', which are not"),
        ({"fixed": {"region": ["N"]}}, "labels but no figures"),
        ({"fixed": {"sex": ["f"], "n": [5]}, "margins": [["town"]]}, "no entry at.*margins"),
        ({"fixed": [1, 2]}, r"shape \(2,\). It should be \(3, 2\), or \(6, 3\)"),
        ({"fixed": 5}, "must be a dict"),
        ({"fixed": {}, "method": "unbiased"}, "unbiased draw takes no"),
        ({"weights": {("N", "a", "f"): -1}}, "has the weight -1"),
        ({"weights": {("N", None, None): 2}}, "count_totals=True"),
        ({"weights": {"region": ["N", "S"], "w": [2, None]}}, "Row 1, column 'w': .* missing"),
        ({"weights": np.full((3, 2), math.nan)}, r"At \[0, 0\]: the figure is missing"),
        ({"weights": "w"}, "no column 'w'"),
        ({"max_steps": -1}, "max_steps must be"),
        ({"max_steps": 0.5}, "max_steps must be"),
        ({"time_limit": 0}, "time limit must be"),
        ({"time_limit": math.nan}, "time limit must be"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        round_table(LONG, 5, **SHAPE, **options)


@pytest.mark.parametrize("shape", [(4,), (1, 2, 2)])
def test_a_heavy_weight_does_not_blur_the_light_ones(shape):
    table, weights = np.reshape([0, 2, 2, 2], shape), np.reshape([1e15, 0.03, 0.01, 0.02], shape)
    for restricted in True, False:
        result = round_table(table, 5, weights=weights, zero_restricted=restricted, norm=1)
        assert result.loss == pytest.approx(0.03 * 2 + 0.01 * 3 + 0.02 * 2)


def test_a_sparse_table_can_fix_an_absent_zero_but_no_unpublished_total():
    sparse = {"x": ["a", "b"], "y": ["p", "q"], "n": [3, 4]}
    shape = {"by": ["x", "y"], "value": "n"}
    assert round_table(sparse, 5, **shape, fixed={("a", "q"): 0}).values["n"] == [5, 5]
    for options in {"fixed": {("a", "q"): 5}}, {"fixed": {("a", None): 0}, "margins": ["y"]}:
        with pytest.raises(InputError, match="no entry at x 'a'"):
            round_table(sparse, 5, **shape, **options)
