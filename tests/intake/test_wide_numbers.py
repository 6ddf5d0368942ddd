"""Frames whose numbers are wider than NumPy's, and Arrow's batches."""

from decimal import Decimal

import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest

from crossfoot import InputError, publish, rake_records, read_table, round_records, round_table

COLUMNS = {"area": ["a", "b"], "x": [12, 41], "y": [33, 18]}


def decimals(values, digits=50, scale=2):
    return pa.array(list(map(Decimal, values)), pa.decimal256(digits, scale))


@pytest.mark.parametrize(
    "frame",
    [
        pl.DataFrame(COLUMNS, schema_overrides={"x": pl.Int128, "y": pl.UInt128}),
        pa.table(COLUMNS | {"x": decimals([12, 41]), "y": decimals([33, 18], 76, 45)}),
        pa.record_batch(COLUMNS),
    ],
    ids=["Int128", "decimal256", "RecordBatch"],
)
def test_they_are_read_as_any_frame(frame):
    assert pl.DataFrame(round_table(frame, 1).table)["Total"].to_list() == [45, 59, 104]
    assert round_records(frame, 1, value="x", by="area").values.tolist() == [12, 41]
    assert pl.DataFrame(round_table(frame, 1, by="area", value="y", each="x").table).height == 4
    (table,) = publish(frame, 1, tables=[["area"]], value="x").tables.values()
    assert sorted(pl.DataFrame(table)["x"]) == [12, 41, 53]
    weights = rake_records(frame, {"area": {"a": 5, "b": 5}}, weight="y").weights
    assert weights == pytest.approx([5, 5])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (pl.Series([1, 2**100], dtype=pl.Int128), "Row 1, column 'x'.*too large"),
        (pl.Series([1, None], dtype=pl.Int128), "Row 1, column 'x'.*missing"),
        (decimals([1, 10**45]), "'x' has a figure of more than 38 digits"),
    ],
)
def test_what_cannot_be_held_is_named(column, message):
    make = pl.DataFrame if isinstance(column, pl.Series) else pa.table
    with pytest.raises(InputError, match=message):
        round_table(make(COLUMNS | {"x": column}), 5)


def test_wide_codes_are_labels():
    frame = pl.DataFrame({"id": pl.Series([2**100, 7], dtype=pl.Int128), "n": [3, 4]})
    table = round_table(frame, 1, by="id", value="n").table
    assert table.rows() == [(str(2**100), 3), ("7", 4), ("Total", 7)]


def test_parquet_with_wide_decimals_is_read_or_refused(tmp_path):
    pyarrow.parquet.write_table(pa.table(COLUMNS | {"x": decimals([12, 41])}), tmp_path / "t")
    with pytest.raises(InputError, match="Cannot read"):
        read_table(tmp_path / "t")
