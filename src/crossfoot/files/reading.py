"""Read a file as a frame, or as a table."""

import csv
import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from crossfoot.errors import InputError
from crossfoot.files.frame import Dialect, FileFrame
from crossfoot.tables.building import as_table, wide_table
from crossfoot.tables.frames import unique_names
from crossfoot.tables.table import Table
from crossfoot.tables.totals import Totals


def read_table(
    path: str | os.PathLike[str],
    *,
    by: Any = None,
    value: Any = None,
    hierarchies: Mapping[Any, Any] | None = None,
    totals: Totals = "check",
    labels: int | None = None,
    where: Mapping[str, Any] | None = None,
    metadata: str | os.PathLike[str] | None = None,
) -> Table:
    """Read a CSV or Parquet file as a table, which every method takes.

    `labels` is the number of label columns of a wide table, and `where` keeps the rows in which
    columns have these values. The other options are those of `round_table`.
    """
    from crossfoot.files.argus import is_argus, read_argus, read_hierarchies

    hierarchies = read_hierarchies(hierarchies)
    if metadata is not None or is_argus(path):
        shape = {"by": by, "value": value, "hierarchies": hierarchies, "where": where}
        return read_argus(path, metadata=metadata, totals=totals, **shape)
    frame = read_frame(path, where=where)
    if by is not None:
        return as_table(frame, by=by, value=value, hierarchies=hierarchies, totals=totals)
    if labels is None and value is None and frame.holds_numbers(frame.names[0]):
        first = frame.native.to_series().cast(pl.Float64, strict=False)
        if frame.names[0] and len(frame.names) > 1 and not first.has_nulls():
            raise InputError(
                f"{frame.source}: the first column, {frame.names[0]!r}, holds numbers. Say "
                "whether they are labels (--labels 1) or figures (--labels 0)."
            )
        labels = int(len(frame.names) > 1)
    return wide_table(frame, value, hierarchies, totals, labels)


def read_frame(
    path: str | os.PathLike[str], *, where: Mapping[str, Any] | None = None
) -> FileFrame:
    """Read a file's records, with every column as it is."""
    source = os.fspath(path)
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from None
    try:
        if content.startswith(b"PAR1"):
            frame = FileFrame(pl.read_parquet(content), source, None, Dialect())
        else:
            frame = _read_text(content, source)
    except (pl.exceptions.PolarsError, UnicodeError, csv.Error) as error:
        raise InputError(f"Cannot read {source} as CSV or Parquet: {error}") from None
    if not len(frame):
        raise InputError(f"{source} has no rows of figures.")
    return frame.where(where) if where else frame


def _read_text(content: bytes, source: str) -> FileFrame:
    reader = csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""))
    numbered = [(reader.line_num, row) for row in reader if row]
    if not numbered:
        raise InputError(f"{source} is empty.")
    (_, header), *body = numbered
    for line, row in body:
        if len(row) != len(header):
            raise InputError(
                f"{source}, line {line}: {len(row)} fields, but the header has {len(header)}. "
                "Give every row as many fields as the header."
            )
    names = unique_names(header)
    columns = {name: [row[at] or None for _, row in body] for at, name in enumerate(names)}
    native = pl.DataFrame(columns, schema=dict.fromkeys(names, pl.String))
    return FileFrame(native, source, np.array([line for line, _ in body]), Dialect())
