"""Read any kind of file as a frame."""

import gzip
import io
import os
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from crossfoot.errors import InputError
from crossfoot.files.dialect import Dialect
from crossfoot.files.formats import parquet, workbooks
from crossfoot.files.formats.delimited import Text, read_text, text_grid
from crossfoot.files.frame import Empty, FileFrame
from crossfoot.files.sheets.grid import TextGrid, stacked
from crossfoot.files.sheets.headers import joined
from crossfoot.files.sheets.layout import find_layout
from crossfoot.files.sheets.numerals import Expectation, Numerals, sampled
from crossfoot.files.sources import STANDARD_INPUT, read_at_most, read_bytes, source_name
from crossfoot.limits import UNPACKED_BYTES
from crossfoot.tables.frames import unique_names

GZIP = b"\x1f\x8b"
MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}
SAMPLE_CELLS = 20_000


@dataclass(frozen=True)
class Form:
    """What the user says about a file, where it cannot speak for itself. See `read_table`."""

    sheet: str | int | None = None
    range: str | None = None
    header: int | None = None
    separator: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    empty: Empty = "error"
    # What another file of the same job suggests. These settle only what this one leaves open.
    likely_decimal: str | None = None
    likely_header: bool | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None and self.decimal not in list(MARKS):
            raise InputError(f"The decimal mark must be '.' or ','. It is {self.decimal!r}.")
        if self.empty not in ("error", "zero", "absent"):
            raise InputError(f"empty must be 'error', 'zero' or 'absent'. It is {self.empty!r}.")
        if self.header is not None and not (isinstance(self.header, int) and self.header >= 0):
            raise InputError(f"header must be a number of rows, 0 or more. It is {self.header!r}.")

    def expectation(self, likely: str | None) -> Expectation:
        return Expectation(MARKS.get(self.decimal or ""), self.likely_decimal or likely)


def read_frame(
    path: str | os.PathLike[str], *, where: Mapping[str, Any] | None = None, **form: Any
) -> FileFrame:
    """Read a file's records, with every column as it is. The keywords are those of `Form`."""
    frame = load(path, Form(**form))
    _sample_numerals(frame)
    return frame.where(where) if where else frame


def load(
    path: str | os.PathLike[str],
    form: Form,
    shortcut: Callable[[Text], FileFrame | None] = lambda _: None,
) -> FileFrame:
    """The file as a frame. `shortcut` may read a clean text file in a faster way."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    path = Path(path)
    source = source_name(path)
    is_folder = str(path) != STANDARD_INPUT and os.path.isdir(path)
    content = b"" if is_folder else _unpacked(read_bytes(path), source)
    if form.sheet is not None and not workbooks.is_workbook(content):
        raise InputError(f"{source} is not a workbook, so it has no sheets. Leave out --sheet.")
    if is_folder or content.startswith(parquet.MAGIC):
        if form.range is not None:
            raise InputError(f"{source} is Parquet, which has no ranges. Use --where and --value.")
        native = parquet.read_parquet(path if is_folder else content, source)
        if native.is_empty():
            raise InputError(f"{source} has no rows of figures.")
        frame = FileFrame(native, source, None, Dialect())
        frame.expected = form.expectation(None)
    elif workbooks.is_workbook(content):
        frame = _framed(workbooks.workbook_grid(content, source, form.sheet), form)
    else:
        text = read_text(content, source, form.separator, form.encoding)
        frame = shortcut(text) or _framed(text_grid(text), form)
        frame.expected = form.expectation("." if text.dialect.separator == "," else None)
    frame.empty = form.empty
    return frame


def _unpacked(content: bytes, source: str) -> bytes:
    if not content.startswith(GZIP):
        return content
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            content = read_at_most(stream, UNPACKED_BYTES.most)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot unpack {source} ({error}). Fetch it again.") from None
    UNPACKED_BYTES.require(len(content), source)
    return content


def _framed(grid: TextGrid, form: Form) -> FileFrame:
    grid = grid if form.range is None else grid.within(form.range)
    grid = _without_padding(grid)
    layout = find_layout(grid, form.header, form.likely_header)
    rows, columns = layout.rows, layout.columns.tolist()
    names = [joined(path) for path in layout.paths] or [grid.letter(at) for at in columns]
    names[1:] = [name or grid.letter(at) for name, at in zip(names[1:], columns[1:], strict=True)]
    body = grid.cells[:, columns]
    whole = rows[-1] - rows[0] + 1 == len(rows)
    body = body.slice(int(rows[0]), len(rows)) if whole else body[rows]
    body.columns = unique_names(names)
    likely = None
    if grid.typed is not None:
        body, likely = _with_types(body, grid.typed[np.ix_(rows, columns)])
    frame = FileFrame(body, grid.source, grid.lines[rows], grid.dialect)
    frame.unit, frame.notes = grid.unit, (*grid.notes, *layout.notes)
    frame.has_header = bool(layout.paths)
    frame.paths = dict(zip(frame.names, layout.paths, strict=False))
    frame.expected = Expectation(likely) if likely else form.expectation(None)
    return frame


def _without_padding(grid: TextGrid) -> TextGrid:
    """A space after every separator belongs to the separator, and not to the labels."""
    if grid.typed is not None or grid.cells.width < 2:
        return grid
    first, *rest = grid.cells.columns
    second = grid.cells.get_column(rest[0]).head(SAMPLE_CELLS).drop_nulls()
    if len(second) < 2 or not second.str.starts_with(" ").all():
        return grid
    if not stacked(grid.cells.head(100).drop(first)).str.starts_with(" ").all():
        return grid
    return replace(grid, cells=grid.cells.with_columns(pl.col(rest).str.strip_prefix(" ")))


def _with_types(body: pl.DataFrame, typed: Any) -> tuple[pl.DataFrame, str | None]:
    """Make numbers of a sheet's columns that hold nothing else.

    Also gives "." if a decimal number stays among texts, which must then have that mark too.
    """
    columns, mark = body.get_columns(), None
    for at, series in enumerate(columns):
        if not (count := int(typed[:, at].sum())):
            continue
        if count == series.count():
            whole = series.cast(pl.Int64, strict=False)
            columns[at] = whole if whole.count() == count else series.cast(pl.Float64)
        elif series.filter(typed[:, at]).str.contains(".", literal=True).any():
            mark = "."
    return pl.DataFrame(columns), mark


def _sample_numerals(frame: FileFrame) -> None:
    """Learn the number format of records, for the output and for columns that leave it open."""
    rows = max(20, SAMPLE_CELLS // len(frame.names))
    texts = frame.native.head(rows).select(pl.col(pl.String))
    if texts.is_empty():
        return
    digits = stacked(texts).str.replace_all(r"[%\p{Sc}]", "")
    numerals = sampled(digits, frame.expected)
    # An id such as 1.234.567 is no reason to expect decimal commas where none is seen.
    if numerals and numerals.decimal == "," and frame.expected == Expectation(likely="."):
        numerals = numerals if digits.str.contains("[0-9],[0-9]").any() else None
    if numerals:
        frame.expected = replace(frame.expected, likely=numerals.decimal or frame.expected.likely)
        # A space within a code, such as a postcode, is no reason to group new figures.
        group = numerals.group if numerals.group in (",", ".", "'", "’") else ""
        set_numerals(frame, Numerals(numerals.decimal, group))


def set_numerals(frame: FileFrame, numerals: Numerals) -> None:
    if numerals.decimal is None and frame.expected.stated:
        numerals = replace(numerals, decimal=frame.expected.stated)
    frame.dialect = replace(frame.dialect, numerals=numerals)
    if replace(numerals, minus="-") not in (Numerals(), Numerals(".")):
        frame.note(f"Figures are written like {numerals.example()}.")
