import json
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from crossfoot import InputError, round_records
from tests.drawing import is_adjacent, is_unbiased, with_margins
from tests.oracles import least_loss, two_way_controls

RECORDS = {
    "id": [5, 4, 3, 2, 1],
    "town": ["B", "A", "B", "A", "A"],
    "pay": [28, 12, None, 14, 13],
}


def records_of(seed, count, shape, high):
    rng = np.random.default_rng(seed)
    rows, columns = (rng.integers(0, size, count) for size in shape)
    return {"row": rows, "column": columns, "x": rng.integers(-high, 3 * high, count)}


def sums_of(records, values, shape):
    sums = np.zeros(shape, np.asarray(values).dtype)
    np.add.at(sums, (records["row"], records["column"]), values)
    return sums


def rounded(records, base, **options):
    return round_records(records, base, value="x", by=["row", "column"], **options)


@pytest.mark.parametrize(
    ("count", "shape", "base"),
    [(1, (1, 1), 5), (9, (4, 4), 10), (300, (3, 4), 5), (3000, (2, 2), 1000), (900, (3, 2), 7)],
)
def test_the_sums_have_least_loss_and_the_largest_remainders_go_up(count, shape, base):
    records = records_of(count, count, shape, 20 * base)
    x, values = records["x"], rounded(records, base).values
    true, ours = sums_of(records, x, shape), sums_of(records, values, shape)
    assert is_adjacent(with_margins(ours), with_margins(true), base)
    best = least_loss(true.ravel().tolist(), two_way_controls(*shape), base)
    assert np.abs(ours - true).sum() == best
    for row, column in np.ndindex(shape):
        own = np.flatnonzero((records["row"] == row) & (records["column"] == column))
        ranked = sorted(own, key=lambda at: -(x[at] % base))
        rises = (values[ranked] - x[ranked] // base * base).tolist()
        assert rises == sorted(rises, reverse=True)
    assert is_adjacent(values, x, base)


@pytest.mark.parametrize("unit", [1, 1 / 7])
def test_unbiased_records_and_sums_are_right_on_average(unit):
    records = records_of(1, 14, (2, 2), 30)
    records["x"] = records["x"] * unit
    draws = [rounded(records, 5, method="unbiased", rng=seed).values for seed in range(250)]
    sums = [with_margins(sums_of(records, each, (2, 2))) for each in draws]
    true = with_margins(sums_of(records, records["x"], (2, 2)))
    assert all(is_adjacent(each, true, 5) for each in sums)
    assert is_unbiased(sums, true, 5)
    assert is_unbiased(draws, records["x"], 5)
    assert not is_unbiased([rounded(records, 5).values] * 250, records["x"], 5)


def test_a_fresh_seed_is_recorded_and_kept_out_of_the_summary():
    records = records_of(2, 200, (3, 3), 50)
    first = rounded(records, 5, method="unbiased")
    again = rounded(records, 5, method="unbiased", rng=first.seed)
    assert np.array_equal(first.values, again.values)
    assert json.loads(json.dumps(first.details()))["seed"] == first.seed
    assert str(first.seed) not in first.summary()


@pytest.mark.parametrize("kind", [dict, pl.DataFrame, pd.DataFrame, pa.table])
def test_other_columns_the_order_and_missing_amounts_stay(kind):
    given = kind(RECORDS)
    result = round_records(given, 10, value="pay", by="town")
    np.testing.assert_array_equal(result.values, [30, 10, np.nan, 20, 10])
    assert type(result.records) is type(result.table) is type(given)
    assert pl.DataFrame(result.records).to_dict(as_series=False) == {
        **RECORDS,
        "pay": [30, 10, None, 20, 10],
    }
    assert pl.DataFrame(result.table).rows() == [("B", 30), ("A", 40), ("Total", 70)]
    assert pl.DataFrame(given)["pay"].to_list() == [28, 12, None, 14, 13]
    assert "1 amount stays missing" in result.summary()


def test_a_pandas_index_stays():
    frame = pd.DataFrame(RECORDS).set_index("id")
    result = round_records(frame, 10, value="pay", by="town")
    assert result.records["pay"].dropna().to_dict() == {5: 30, 4: 10, 2: 20, 1: 10}


def test_decimals_and_large_amounts_are_exact():
    cents = {"g": [1, 1, 1], "x": [Decimal("0.014"), Decimal("0.013"), Decimal("0.013")]}
    assert round_records(cents, 0.01, value="x", by="g").values.tolist() == [0.02, 0.01, 0.01]
    large = pl.DataFrame({"g": [1, 1, 1], "x": [2**58 + 1, None, 2]})
    values = round_records(large, 5, value="x", by="g").values
    assert (values[0], values[2]) == (2**58 + 1, 0)


@pytest.mark.parametrize("method", ["optimal", "unbiased"])
@pytest.mark.parametrize("parts", [3, 17])
def test_many_floats_that_add_up_to_a_multiple_keep_it(parts, method):
    records = {"g": np.zeros(parts * 20_000, int), "x": np.full(parts * 20_000, 1 / parts)}
    result = round_records(records, 1, value="x", by="g", method=method, rng=1)
    assert result.values.sum() == 20_000
    assert result.sums.loss == 0


def test_hierarchies_and_three_dimensions_are_controlled():
    records = records_of(3, 200, (4, 3), 40)
    frame = pl.DataFrame(records).with_columns(half=pl.col("row") // 2, odd=pl.col("x") % 2)
    for by, groups in [
        ([["half", "row"], "column"], [["half"], ["half", "column"], ["row"]]),
        (["row", "column", "odd"], [["row", "odd"], ["column", "odd"], ["row", "column"]]),
    ]:
        both = frame.with_columns(y=round_records(frame, 10, value="x", by=by).values)
        for names in groups:
            sums = both.group_by(names).agg(pl.col("x", "y").sum())
            assert is_adjacent(sums["y"], sums["x"], 10)


def test_a_record_named_like_a_total_is_a_record_and_is_pointed_out():
    result = round_records({"g": ["A", "Total"], "x": [4, 9]}, 5, value="x", by="g")
    assert result.table == {"g": ["A", "Total", "Total (all)"], "x": [5, 10, 15]}
    assert "'Total' were taken as ordinary records" in result.summary()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"town": ["B", "A", "B", None, "A"]}, {}, "Row 3: 'town' has no label"),
        ({"pay": [1, 2, "x", 4, 5]}, {}, "Row 2, column 'pay': 'x' is not a number"),
        ({"pay": [1, 2, np.inf, 4, 5]}, {}, "Row 2, column 'pay': the figure is infinite"),
        ({"id": [], "town": [], "pay": []}, {}, "no rows"),
        ({}, {"value": ["pay", "id"]}, "one column of amounts"),
        ({}, {"by": "pay"}, "both `by` and `value`"),
        ({}, {"by": []}, "names no column"),
        ({}, {"by": "city"}, "no column 'city'"),
        ({}, {"method": "nearest"}, "'optimal' or 'unbiased'"),
        ({}, {"hierarchies": {"town": {"B": "A", "A": "T", "C": "T"}}}, "Row 1.*subtotal"),
        ({"town": list("AAABC")}, {"hierarchies": {"town": {"A": 1, "B": 1}}}, "Row 4.*not in"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(InputError, match=message):
        round_records({**RECORDS, **change}, 10, **{"value": "pay", "by": "town", **options})


@pytest.mark.parametrize("method", ["optimal", "unbiased"])
def test_weekly_wages(data, method):
    frame, by = pl.read_csv(data / "frames" / "CPS1988.csv"), ["region", "ethnicity"]
    result = round_records(frame, 100, value="wage", by=by, method=method, rng=1)
    both = frame.with_columns(rounded=result.values)
    assert is_adjacent(both["rounded"], both["wage"], 100)
    for names in "region", "ethnicity", by:
        sums = both.group_by(names).agg(pl.col("wage", "rounded").sum())
        assert is_adjacent(sums["rounded"], sums["wage"], 100)
    if method == "optimal":
        assert (sums["rounded"] - sums["wage"]).abs().sum() == pytest.approx(188.82)
