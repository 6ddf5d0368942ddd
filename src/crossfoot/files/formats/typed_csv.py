"""Read a large, clean CSV table with its figures typed from the start.

This is only a short cut: at the first sign of anything but one header row and plain figures, it
gives way to the general reader, which would have read the same table.
"""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from crossfoot.files.formats.delimited import (
    SMALL,
    Text,
    has_spaced_quotes,
    read_columns,
    unguarded,
)
from crossfoot.files.sheets.layout import is_note
from crossfoot.intake.names import are_years, is_label_name
from crossfoot.limits import CELLS
from crossfoot.tables.frames.base import SAMPLE_ROWS as JUDGED_ROWS
from crossfoot.tables.frames.numerals import NUMBER, TEXT, kinds
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.frames.origin import Origin
from crossfoot.tables.labels import folded

SAMPLE_ROWS = 3  # that suggest the types. The typed reading itself checks the other rows

_PLAIN = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?")


def read_clean(text: Text, values: Sequence[object], *, wide: bool) -> FileFrame | None:
    content = text.content
    if len(content) <= SMALL:
        return None
    header, *sample = text.head(1 + SAMPLE_ROWS) or [[]]
    if len(sample) < SAMPLE_ROWS or any(len(row) != len(header) for row in sample):
        return None
    typed = _figure_columns(header, sample[0], values, wide)
    if not typed or not _is_plain_header(header, typed):
        return None
    if wide and not values and _is_surely_figures(text, header, min(typed) - 1, sample[0]):
        typed.add(min(typed) - 1)
    if b'"' in content and has_spaced_quotes(text):
        return None
    # Without quotes, each line is a row. A file has no more cells than bytes.
    count = None
    if b'"' in content or len(content) > CELLS.most:
        count = content.count(b"\n") - content.endswith(b"\n")
        CELLS.require(count * len(header), text.source)
    floats = {at for row in sample for at in typed if "." in row[at]}
    for decimal in (floats, typed):
        if decimal and text.dialect.separator != ",":
            return None  # 1.234 may then be a thousand
        if (native := _read(text, header, typed, decimal)) is not None:
            break
    else:
        return None
    if count not in (None, len(native)) or any(series.has_nulls() for series in native):
        return None
    labels = native.to_series(0).alias("").cast(pl.String)
    if is_note(labels[-1]) or (labels == header[0]).any():  # a footnote, or a second table
        return None
    first = text.first_line + 1
    lines = np.arange(first, first + len(native))
    origin = Origin(text.source, lines, text.dialect, paths={name: (name,) for name in header})
    return FileFrame(unguarded(native, text), origin, notes=text.notes)


def _figure_columns(
    header: list[str], row: list[str], values: Sequence[object], wide: bool
) -> set[int]:
    plain = [bool(_PLAIN.fullmatch(cell)) for cell in row]
    if values or not wide:
        wanted = set(map(folded, values))
        return {at for at, name in enumerate(header) if plain[at] and folded(name) in wanted}
    # The first column of numbers may hold labels, whose text must be kept.
    first = max((at for at, found in enumerate(plain) if not found), default=-1) + 1
    return set(range(first + 1 if first + 1 < len(header) else first, len(header))) - {0}


def _is_surely_figures(text: Text, header: list[str], at: int, row: list[str]) -> bool:
    """Whether the first column of numbers has neither the name nor the leading zeros of codes."""
    if at < 1 or not _PLAIN.fullmatch(row[at]) or is_label_name(header[at]) or len(row) > 100:
        return False
    size = 2 * JUDGED_ROWS * (len(row) + sum(map(len, row)))
    ends = text.content[:size] + text.content[-size:]
    padded = re.escape(text.dialect.separator.encode()) + rb'["0 ][0-9 ]'
    return not re.search(padded, ends)


def _is_plain_header(header: list[str], typed: set[int]) -> bool:
    if len(set(header)) < len(header) or not all(name.strip() for name in header[1:]):
        return False
    if any(name.startswith(("'", " ", "#")) for name in header) or len(header) < 2:
        return False
    names = [header[at] for at in typed]
    found = kinds(pl.Series(names[:50]))
    return bool((found == TEXT).any()) or (
        are_years(names) and kinds(pl.Series(header[:1]))[0] != NUMBER
    )


def _read(text: Text, header: list[str], typed: set[int], decimal: set[int]) -> pl.DataFrame | None:
    string, whole, floats = pl.String(), pl.Int64(), pl.Float64()
    schema = {
        name: floats if at in decimal else whole if at in typed else string
        for at, name in enumerate(header)
    }
    try:
        return read_columns(text, schema, 1)
    except pl.exceptions.PolarsError:
        return None
