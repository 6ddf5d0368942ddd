"""What Parquet files declare and Polars drops: the levels of categoricals, and pandas' periods."""

import io
import json
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import polars as pl

from crossfoot.errors import listed
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.frames.of_polars import arrow_categories, period_labels
from crossfoot.tables.periods import Naming, pandas_naming

NOT_OF_PANDAS = (ValueError, LookupError, TypeError, AttributeError, RecursionError)


def pandas_metadata(file: bytes | Path) -> Any:
    """What pandas says of its frame. One of `NOT_OF_PANDAS` is raised if it did not write it."""
    return json.loads(pl.read_parquet_metadata(_opened(file))["pandas"])


def scanned(file: bytes | Path) -> pl.LazyFrame:
    """The file's columns. Older versions of Polars fail on periods, so pyarrow unwraps those."""
    kinds = {} if hasattr(pl, "Extension") else _pandas_types(file, "numpy_type")
    if any(kind.startswith("period[") for kind in kinds.values()) and find_spec("pyarrow"):
        import pyarrow
        import pyarrow.parquet

        with suppress(pyarrow.ArrowException), pyarrow.parquet.ParquetFile(_opened(file)) as opened:
            table = opened.read()
            types = [getattr(own, "storage_type", own) for own in table.schema.types]
            plain = table.cast(pyarrow.schema(zip(table.column_names, types, strict=True)))
            return pl.DataFrame(plain).lazy()
    return pl.scan_parquet(file, glob=False, hive_partitioning=False)


def with_periods_named(scan: pl.LazyFrame, file: bytes | Path) -> pl.LazyFrame:
    """The columns, with labels such as 2024-01 in place of the numbers of periods."""
    return scan.with_columns(
        _numbers(scan, name).map_batches(partial(period_labels, naming=naming), pl.String)
        for name, naming in _periods(file, scan).items()
    )


def declared_categories(files: Sequence[bytes | Path]) -> tuple[dict[str, Categories], list[str]]:
    """What these parts of one frame declare of each column, and a note on what cannot be read."""
    parts: dict[str, list[Categories]] = {}
    unread: dict[str, None] = {}
    for file in files:
        scan = scanned(file)
        schema = scan.collect_schema()
        found = {}
        for name, naming in _periods(file, scan).items():
            distinct = _numbers(scan, name).drop_nulls().unique().alias("period")
            numbers = scan.select(distinct).collect().to_series()
            labels = period_labels(numbers, naming)
            found[name] = Categories(codes=dict(zip(map(str, numbers), labels, strict=True)))
        for name, dtype in schema.items():
            if isinstance(dtype, pl.Enum):
                found[name] = Categories.of(dtype.categories.to_list(), ordered=True)
        names = [name for name in schema if isinstance(schema[name], pl.Categorical)]
        if names and find_spec("pyarrow"):
            found |= _dictionaries(file, names)
        elif names:
            unread |= dict.fromkeys(n for n in names if _pandas_types(file, "pandas_type").get(n))
        for name, own in found.items():
            parts.setdefault(name, []).append(own)
        if not found and not names:
            break  # the other parts have the same columns
    note = (
        f"The order and the unused levels of {listed(unread)} were not read. That takes the "
        "package pyarrow: `python -m pip install pyarrow`."
    )
    return {name: Categories.joined(own) for name, own in parts.items()}, [note] * bool(unread)


def _dictionaries(file: bytes | Path, names: list[str]) -> dict[str, Categories]:
    import pyarrow
    import pyarrow.parquet

    with suppress(pyarrow.ArrowException), pyarrow.parquet.ParquetFile(_opened(file)) as opened:
        groups = range(opened.num_row_groups)
        starts = (next(opened.iter_batches(1, [at], names), None) for at in groups)
        if batches := [batch for batch in starts if batch is not None]:
            return arrow_categories(pyarrow.Table.from_batches(batches))
    return {}


def _periods(file: bytes | Path, scan: pl.LazyFrame) -> dict[str, Naming]:
    kinds = _pandas_types(file, "numpy_type")
    namings = {
        name: pandas_naming(kind.removeprefix("period[").removesuffix("]"))
        for name, kind in kinds.items()
        if kind.startswith("period[") and name in scan.collect_schema()
    }
    return {name: naming for name, naming in namings.items() if naming}


def _pandas_types(file: bytes | Path, key: str) -> dict[str, str]:
    with suppress(*NOT_OF_PANDAS):
        return {str(own["field_name"]): str(own[key]) for own in pandas_metadata(file)["columns"]}
    return {}


def _numbers(scan: pl.LazyFrame, name: str) -> pl.Expr:
    column = pl.nth(scan.collect_schema().names().index(name))
    # Newer versions of Polars keep pandas' type, around the numbers.
    return column.ext.storage() if hasattr(column, "ext") else column


def _opened(file: bytes | Path) -> Any:
    return io.BytesIO(file) if isinstance(file, bytes) else file
