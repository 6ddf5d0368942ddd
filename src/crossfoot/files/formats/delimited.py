"""Split CSV, in any common dialect, into cells."""

import csv
import inspect
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Ints
from crossfoot.errors import InputError
from crossfoot.files.form import Input
from crossfoot.files.formats.decoding import decode
from crossfoot.files.formats.separators import (
    SAMPLE_ROWS,
    SEPARATORS,
    leading_fields,
    likely_separator,
    named_separator,
)
from crossfoot.files.grid_to_frame import framed
from crossfoot.files.sheets.grid import TextGrid
from crossfoot.limits import CELLS, SHEET_CELLS
from crossfoot.option_names import flag
from crossfoot.tables.frames.dialect import FORMULA, Dialect
from crossfoot.tables.frames.of_files import FileFrame

SMALL = 1 << 17  # bytes. Up to here the csv module, which is more forgiving, costs no more.

# Polars 1 fills a short first row unasked, and has no option for it.
_FILL_ROWS: dict[str, Any] = (
    {"missing_columns": "insert"}
    if "missing_columns" in inspect.signature(pl.read_csv).parameters
    else {}
)


@dataclass(frozen=True)
class Text:
    """A text file in UTF-8, with line feeds."""

    content: bytes
    source: str
    dialect: Dialect
    notes: tuple[str, ...]

    @property
    def first_line(self) -> int:
        return 1 + self.dialect.separator_line

    def head(self, rows: int) -> list[list[str]]:
        return leading_fields(self.content, self.dialect.separator, rows)


def read(given: Input, header: str | None = None) -> FileFrame:
    """`header` is a pattern for the first cell of a format whose header is one row."""
    form = given.form
    text = read_text(given.content or b"", given.source, form.separator, form.encoding)
    if header is None:
        frame = given.shortcut(text) or framed(text_grid(text), form)
    else:
        grid = text_grid(text)
        if form.range is None and form.header is None and grid.cells.width:
            found = grid.cells.to_series().head(SAMPLE_ROWS).str.contains(header).arg_true()
            if len(found):
                area = f"{grid.lines[found[0]]}:{grid.lines[-1]}" if found[0] else None
                form = replace(form, range=area, header=1)
        frame = framed(grid, form)
    separator = text.dialect.separator
    return replace(frame, expected=form.expectation("." if separator == "," else None, separator))


def read_text(content: bytes, source: str, separator: str | None, encoding: str | None) -> Text:
    decoded = decode(content, source, encoding)
    content, line_end = decoded.utf8.removesuffix(b"\x1a"), "\n"
    if ending := re.search(rb"\r*\n|\r", content[:SMALL]):
        line_end = "\n" if ending[0] == b"\n" else "\r" if ending[0] == b"\r" else "\r\n"
        if ending[0] not in (b"\n", b"\r\n"):
            content = content.replace(ending[0], b"\n")
    if declared := re.match(rb'(?i)"?sep=([ -~\t])"?[,;\t]*\r?\n', content):
        content, separator = content[declared.end() :], separator or declared[1].decode()
    separator = named_separator(separator) if separator else likely_separator(content)
    dialect = Dialect(
        separator, decoded.encoding, decoded.byte_order_mark, line_end, bool(declared)
    )
    notes = []
    if separator != "," or decoded.encoding != "utf-8":
        doubt = f" If letters look wrong, give {flag('encoding')}." if decoded.guessed else ""
        name = SEPARATORS.get(separator, repr(separator))
        notes.append(f"Read as {name}-separated {decoded.encoding} text.{doubt}")
    return Text(content, source, dialect, tuple(notes))


def text_grid(text: Text) -> TextGrid:
    fields = tuple(map(len, text.head(SAMPLE_ROWS)))
    large = len(text.content) > SMALL and fields
    cells, lines = (_split_quickly(text, max(fields)) if large else None) or _split(text)
    return TextGrid(unguarded(cells, text), lines, text.source, text.dialect, text.notes, fields)


def unguarded(cells: pl.DataFrame, text: Text) -> pl.DataFrame:
    """Take off the apostrophes that keep labels from being run as formulas."""
    if b"'" not in text.content:
        return cells
    return cells.with_columns(pl.col(pl.String).str.replace(f"^'({FORMULA})", "${1}"))


def read_columns(text: Text, schema: Mapping[str, pl.DataType], skipped: int = 0) -> pl.DataFrame:
    return pl.read_csv(
        text.content,
        has_header=False,
        separator=text.dialect.separator,
        schema=schema,
        skip_rows=skipped,
        **_FILL_ROWS,
    )


def _split_quickly(text: Text, width: int) -> tuple[pl.DataFrame, Ints] | None:
    """Split with Polars, or give None if the text is irregular."""
    content = text.content
    count = None
    if b'"' in content or len(content) * width > min(CELLS.most, 2 * SHEET_CELLS.most):
        count = content.count(b"\n") + (not content.endswith(b"\n"))
        _require_size(text, count * width)
    if not width or (b'"' in content and has_spaced_quotes(text)):
        return None
    try:
        cells = read_columns(text, {str(at): pl.String() for at in range(width)})
    except pl.exceptions.PolarsError:
        return None
    if count not in (None, len(cells)):
        return None  # some field spans lines, and only the csv module can number them
    return cells, np.arange(text.first_line, text.first_line + len(cells))


def _require_size(text: Text, cells: int) -> None:
    CELLS.require(cells, text.source)
    if cells > 2 * len(text.content):  # one long row pads all the others, as in a sheet
        SHEET_CELLS.require(cells, text.source)


def has_spaced_quotes(text: Text) -> bool:
    separator = re.escape(text.dialect.separator).encode()
    quoted = rb' +"[^"\n]*"(?:' + separator + rb"|\r?\n)"
    return bool(
        re.search(rb'(?m)^(?:[^"\n]*|"[^"\n]*")' + separator + quoted, text.content[:SMALL])
    )


def _split(text: Text) -> tuple[pl.DataFrame, Ints]:
    try:
        rows, lines = _rows(text, strict=True)
    except InputError:
        # Text after a closing quote is harmless, unless a quote has swallowed whole lines.
        rows, lines = _rows(text, strict=False)
        if any("\n" in cell for row in rows for cell in row):
            raise
    width = max(map(len, rows), default=0)
    _require_size(text, len(rows) * width)
    flat = pl.Series([cell or None for row in rows for cell in row], dtype=pl.String)
    sizes = np.fromiter(map(len, rows), np.int64, len(rows))
    flat, starts = flat.extend_constant(None, 1), np.cumsum(sizes) - sizes
    columns = {
        str(at): flat.gather(np.where(at < sizes, starts + at, len(flat) - 1))
        for at in range(width)
    }
    return pl.DataFrame(columns), np.array(lines, np.int64)


def _rows(text: Text, *, strict: bool) -> tuple[list[list[str]], list[int]]:
    separator = text.dialect.separator
    reader = csv.reader(
        io.StringIO(text.content.decode(), newline=""),
        delimiter=separator,
        strict=strict,
        skipinitialspace=separator == " " or has_spaced_quotes(text),
    )
    rows, lines = [], [text.first_line]
    try:
        for row in reader:
            rows.append(row)
            lines.append(text.first_line + reader.line_num)
    except csv.Error:
        raise InputError(
            f"{text.source}, line {lines[-1]}: a quotation mark is not closed, or a field is "
            'far too long. Close it, and write "" for one inside a field.'
        ) from None
    return rows, lines[:-1]
