"""Write frames as an xlsx workbook, with real numbers, frozen headers and bold totals."""

import io
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np
import polars as pl
import xlsxwriter
from xlsxwriter.worksheet import Worksheet

from crossfoot.errors import InputError
from crossfoot.files.dialect import Dialect, Numerals
from crossfoot.files.style import Style

MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_576, 16_384, 32_767
PRINTED_COLUMNS = 20  # so many are shrunk to the width of one page
DIGITS = 15  # that a spreadsheet keeps
EXACT = 10**DIGITS
CREATED = datetime(2000, 1, 1)  # so that the same table gives the same bytes


@dataclass(frozen=True, eq=False)
class Page:
    """What goes on one sheet."""

    name: str
    frame: pl.DataFrame
    style: Style
    header: Sequence[Sequence[str]]  # row by row
    titles: Sequence[str] = ()  # a heading, and lines of explanation
    spanner: str = ""  # stands above the columns of figures, and says what their labels are
    indents: Mapping[int, Sequence[int]] = field(default_factory=dict)  # of each row, by column


class _Sheet(Worksheet):  # type: ignore[misc]
    def write_string(self, row: int, column: int, text: str, look: Any) -> Any:
        if text.startswith("<r>"):  # XlsxWriter before 3.3.5 would take it for its own XML
            return self.write_rich_string(row, column, look, text[:1], look, text[1:], look)
        return super().write_string(row, column, text, look)


def as_xlsx(frame: pl.DataFrame, style: Style) -> bytes:
    header = (style.dialect or Dialect()).header(frame.columns)
    if len(frame) + len(header) > MOST_ROWS or frame.width > MOST_COLUMNS:
        raise InputError(
            f"A sheet holds {MOST_ROWS:,} rows and {MOST_COLUMNS:,} columns, but the table has "
            f"{len(frame) + len(header):,} and {frame.width:,}. Write it as .csv or .parquet."
        )
    return as_workbook([Page("Table", frame, style, header)])


def as_workbook(pages: Iterable[Page]) -> bytes:
    """Each page must fit a sheet, and have a name that Excel takes."""
    content = io.BytesIO()
    book = xlsxwriter.Workbook(content, {"in_memory": True, "use_zip64": True})
    book.set_properties({"created": CREATED})
    formats = cache(lambda **look: book.add_format(look))
    for page in pages:
        sheet = book.add_worksheet(page.name, _Sheet)
        dtypes = page.frame.dtypes
        labels = next((at for at, dtype in enumerate(dtypes) if dtype.is_numeric()), 0)
        top = _write_headings(sheet, page, labels, formats)
        _write_body(sheet, page, top, formats)
        sheet.freeze_panes(top, labels if labels <= (6 if page.titles else 3) else 0)
    book.close()
    return content.getvalue()


def _write_headings(sheet: Any, page: Page, labels: int, formats: Callable[..., Any]) -> int:
    """Gives the first row below them."""
    for row, title in enumerate(page.titles):
        look = formats(font_color="#57606a") if row else formats(bold=True, font_size=14)
        sheet.write_string(row, 0, _fitting(title), look)
    top = len(page.titles) + bool(page.titles)
    if page.spanner:
        sheet.write_string(top, labels, _fitting(page.spanner), formats(italic=True, align="right"))
        top += 1
    shade = {"bg_color": "#e8edf3"} if page.titles else {}
    sides = ["right" if dtype.is_numeric() else "left" for dtype in page.frame.dtypes]
    for row, names in enumerate(page.header, top):
        for at, (name, side) in enumerate(zip(names, sides, strict=True)):
            if name:
                sheet.write_string(row, at, _fitting(name), formats(bold=True, align=side, **shade))
            elif shade:
                sheet.write_blank(row, at, None, formats(**shade))
    if page.titles:
        sheet.repeat_rows(top - bool(page.spanner), top + len(page.header) - 1)
        if page.frame.width <= PRINTED_COLUMNS:
            sheet.fit_to_pages(1, 0)
    return top + len(page.header)


def _write_body(sheet: Any, page: Page, top: int, formats: Callable[..., Any]) -> None:
    frame, style = page.frame, page.style
    bold_rows = [False] * len(frame) if style.total_rows is None else style.total_rows.tolist()
    totals = np.zeros(0, bool) if style.total_columns is None else style.total_columns
    bold_columns = [False] * (frame.width - len(totals)) + totals.tolist()
    numerals = (style.dialect or Dialect()).numerals
    for at, series in enumerate(frame.get_columns()):
        cells, dtype = _cells(series), series.dtype
        decimals = 0 if dtype.is_integer() else style.decimals
        if decimals is None and isinstance(dtype, pl.Decimal):
            decimals = min(dtype.scale, DIGITS)
        code = _number_code(numerals, decimals)
        numbers = [formats(num_format=code, bold=bold) for bold in (False, True)]
        indents = page.indents.get(at, [0] * len(cells))
        for row, (cell, bold, indent) in enumerate(
            zip(cells, bold_rows, indents, strict=True), top
        ):
            bold = bold or bold_columns[at]
            if cell is None or cell == "":
                continue
            if (number := _number(cell)) is not None:
                sheet.write_number(row, at, number, numbers[bold])
            else:
                look = formats(num_format="@", bold=bold, indent=indent)
                text = f"{cell:f}" if isinstance(cell, Decimal) else str(cell)
                sheet.write_string(row, at, _fitting(text, series.name), look)
        shown = [*(names[at] for names in page.header), *cells[:500], *cells[-500:]]
        width = max(len(str(cell)) * 1.2 + 2 for cell in shown) + 1.5 * max(indents, default=0)
        sheet.set_column(at, at, min(60, max(8, width)))


def _cells(series: pl.Series) -> list[Any]:
    if series.dtype == pl.Float32:  # its 0.1 must not become 0.100000001
        return series.cast(pl.String).cast(pl.Float64).to_list()
    return (series if series.dtype.is_numeric() else series.cast(pl.String)).to_list()


class _InFull(float):
    """XlsxWriter asks for 16 digits, but some floats need 17."""

    def __format__(self, _: str) -> str:
        return repr(self).upper().removesuffix(".0")


def _number(cell: object) -> float | None:
    """The cell as a number, if a spreadsheet can hold it unchanged. Otherwise it goes as text."""
    if isinstance(cell, int):
        return cell if abs(cell) < EXACT else None
    if isinstance(cell, float):
        held = cell == 0 or sys.float_info.min <= abs(cell) <= sys.float_info.max
        return _InFull(cell) if held else None
    if isinstance(cell, Decimal):
        held = -EXACT < cell < EXACT and Decimal(f"{cell:.{DIGITS}g}") == cell
        return _InFull(cell) if held else None
    return None


def _fitting(text: str, column: str | None = None) -> str:
    # Excel counts an emoji or a rare Chinese letter as two.
    if 2 * len(text) > LONGEST_TEXT and len(text.encode("utf-16-le")) > 2 * LONGEST_TEXT:
        where = "the header" if column is None else f"column {column!r}"
        raise InputError(
            f"A text in {where} is too long for a sheet. Write the table as .csv or .parquet."
        )
    return text


def _number_code(numerals: Numerals, decimals: int | None) -> str:
    if decimals is None:
        return "General"
    digits = ("#,##0" if numerals.group else "0") + ("." + "0" * decimals if decimals else "")
    prefix, suffix = (f'"{unit}"' if unit else "" for unit in (numerals.prefix, numerals.suffix))
    return prefix + digits + suffix
