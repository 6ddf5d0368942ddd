"""Write frames as an xlsx workbook, with real numbers, frozen headers and bold totals.

XlsxWriter makes the workbook with its headings, formats and texts. It is slow for each cell, so
the rows of the body come from `xlsx_rows`, and are put into its sheets afterwards.
"""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from itertools import islice
from typing import Any, Protocol

import numpy as np
import polars as pl
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name, xl_range
from xlsxwriter.worksheet import Worksheet

from crossfoot.engines.parallel import spread
from crossfoot.errors import InputError, ensure
from crossfoot.files.formats.xlsx_rows import DIGITS, Body, SheetColumn, cells_of, texts_of
from crossfoot.files.style import Style
from crossfoot.tables.frames.dialect import Dialect, Numerals
from crossfoot.tables.frames.polars_names import numbered

MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_576, 16_384, 32_767
PRINTED_COLUMNS = 20  # so many are shrunk to the width of one page
GREY = "#57606a"  # of the lines that explain a table
ROW = re.compile(rb'<row r="([0-9]+)"')  # in a sheet's XML, numbered from 1
COMPRESSION = 4  # higher levels take much longer, and save little
CREATED = datetime(2000, 1, 1)  # so that the same table gives the same bytes

Formats = Callable[..., Any]  # gives the workbook's format with these properties of XlsxWriter


class SheetContents(Protocol):
    @property
    def name(self) -> str: ...

    def lay_out(self, sheet: Any, formats: Formats) -> Body | None:
        """Write all but the rows of the table, and give those if there is one."""


@dataclass(frozen=True, eq=False)
class Page:
    """A table on one sheet."""

    name: str
    frame: pl.DataFrame
    style: Style
    header: Sequence[Sequence[str]]  # row by row
    titles: Sequence[str] = ()  # a heading, and lines of explanation
    spanner: str = ""  # stands above the columns of figures, and says what their labels are
    indents: Mapping[int, Sequence[int]] = field(default_factory=dict)  # of each row, by column
    notes: Sequence[str] = ()  # stand under the table, after an empty row
    mark: str = ""  # stands where a figure is missing
    grouped: bool = False  # whether thousands are separated, whatever the style says

    def lay_out(self, sheet: Any, formats: Formats) -> Body:
        frame, labels, totals = self.frame, label_count(self.frame), self.style.total_rows
        top = _write_headings(sheet, self, labels, formats)
        ranks = [0] * len(frame) if totals is None else totals.tolist()
        body = write_body(sheet, self, top, formats, ranks, [{}, {"bold": True}], {})
        for at, series in enumerate(numbered(frame).get_columns()):
            shown = [names[at] for names in self.header]
            shown += cells_of(series.head(500)) + cells_of(series.tail(500))
            deepest = max(self.indents.get(at, ()), default=0)
            width = max(len(str(cell)) * 1.2 + 2 for cell in shown) + 1.5 * deepest
            sheet.set_column(at, at, min(60, max(8, width)))
        for row, note in enumerate(self.notes, top + len(frame) + 1):
            sheet.write_string(row, 0, fitting(note), formats(font_color=GREY))
        sheet.freeze_panes(top, labels if labels <= (6 if self.titles else 3) else 0)
        return body


class _Sheet(Worksheet):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.names: dict[str, str] = {}  # ranges for the workbook to define

    def write_string(self, row: int, column: int, text: str, look: Any) -> Any:
        if text.startswith("<r>"):  # XlsxWriter before 3.3.5 would take it for its own XML
            return self.write_rich_string(row, column, look, text[:1], look, text[1:], look)
        return super().write_string(row, column, text, look)

    def shared(self, texts: Sequence[str], row: int, column: str, look: Any) -> dict[str, int]:
        """Each text's number in the workbook's list, which it enters by way of an unused row."""
        numbers = dict.fromkeys(texts, 0)
        for text in numbers:
            self.write_string(row, 0, fitting(text, column), look)
            numbers[text] = self.table[row].pop(0).string
        self.str_table.count += len(texts) - len(numbers)
        return numbers


def as_xlsx(frame: pl.DataFrame, style: Style) -> bytes:
    header = (style.dialect or Dialect()).header(frame.columns)
    if len(frame) + len(header) > MOST_ROWS or frame.width > MOST_COLUMNS:
        raise InputError(
            f"A sheet holds {MOST_ROWS:,} rows and {MOST_COLUMNS:,} columns, but the table has "
            f"{len(frame) + len(header):,} and {frame.width:,}. Write it as .csv or .parquet."
        )
    return as_workbook([Page("Table", frame, style, header)])


def as_workbook(
    pages: Iterable[SheetContents],
    custom: Mapping[str, str] | None = None,
    properties: Mapping[str, str] | None = None,
) -> bytes:
    """Each page must fit a sheet, and have a name that Excel takes.

    `properties` are the usual ones, such as the title, and `custom` any others. Whoever is
    `watching` is told how many parts of the rows are written.
    """
    content = io.BytesIO()
    book = xlsxwriter.Workbook(content, {"in_memory": True, "use_zip64": True})
    book.set_properties({"created": CREATED, **(properties or {})})
    for name, text in (custom or {}).items():
        book.set_custom_property(name, text, "text")
    formats = cache(lambda **look: book.add_format(look))
    bodies = {}
    for number, page in enumerate(pages, 1):
        sheet = book.add_worksheet(page.name, _Sheet)
        if body := page.lay_out(sheet, formats):
            bodies[f"xl/worksheets/sheet{number}.xml"] = body
        # Not by `define_name`, which misreads a sheet's name that has ! or an apostrophe.
        book.defined_names += [
            [name, number - 1, area, False] for name, area in sheet.names.items()
        ]
    book.close()
    return _with_bodies(content, bodies)


def label_count(frame: pl.DataFrame) -> int:
    """How many columns stand before the first figures."""
    return next((at for at, dtype in enumerate(frame.dtypes) if dtype.is_numeric()), 0)


def _with_bodies(book: io.BytesIO, bodies: Mapping[str, Body]) -> bytes:
    """The workbook with each body's rows in the sheet that it is named for, above any notes."""
    parts = [(body, start) for body in bodies.values() for start in body.starts]
    rows = spread(lambda part: part[0].rows(part[1]), parts, workers=1)
    content = io.BytesIO()
    with (
        zipfile.ZipFile(book) as bare,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=COMPRESSION) as full,
    ):
        ensure([name for name in bare.namelist() if name in bodies] == [*bodies], "the sheets")
        for name in bare.namelist():
            xml, body = bare.read(name), bodies.get(name)
            size = len(xml) + (body.most_bytes if body else 0)
            with full.open(name, "w", force_zip64=size > zipfile.ZIP64_LIMIT) as member:
                if body and body.starts:
                    xml = xml.replace(b"<sheetData/>", b"<sheetData></sheetData>")
                    below = [row for row in ROW.finditer(xml) if int(row[1]) > body.top]
                    end = below[0].start() if below else xml.index(b"</sheetData>")
                    height = int(below[-1][1]) if below else body.top + len(body.frame)
                    used = xl_range(0, 0, height - 1, body.frame.width - 1)
                    member.write(re.sub(rb'(?<=<dimension ref=")[^"]*', used.encode(), xml[:end]))
                    member.writelines(islice(rows, len(body.starts)))
                    xml = xml[end:]
                member.write(xml)
    return content.getvalue()


def _write_headings(sheet: Any, page: Page, labels: int, formats: Formats) -> int:
    """Gives the first row below them."""
    for row, title in enumerate(page.titles):
        look = formats(font_color=GREY) if row else formats(bold=True, font_size=14)
        sheet.write_string(row, 0, fitting(title), look)
    top = len(page.titles) + bool(page.titles)
    if page.spanner:
        sheet.write_string(top, labels, fitting(page.spanner), formats(italic=True, align="right"))
        top += 1
    shade = {"bg_color": "#e8edf3"} if page.titles else {}
    sides = ["right" if dtype.is_numeric() else "left" for dtype in page.frame.dtypes]
    for row, names in enumerate(page.header, top):
        for at, (name, side) in enumerate(zip(names, sides, strict=True)):
            if name:
                sheet.write_string(row, at, fitting(name), formats(bold=True, align=side, **shade))
            elif shade:
                sheet.write_blank(row, at, None, formats(**shade))
    if page.titles:
        sheet.repeat_rows(top - bool(page.spanner), top + len(page.header) - 1)
        if page.frame.width <= PRINTED_COLUMNS:
            sheet.fit_to_pages(1, 0)
    return top + len(page.header)


def write_body(
    sheet: Any,
    page: Page,
    top: int,
    formats: Formats,
    ranks: Sequence[int],
    row_looks: Sequence[Mapping[str, Any]],
    text_look: Mapping[str, Any],
) -> Body:
    """Tell the workbook of each column's formats and texts. A row has the look of its rank."""
    frame, style = page.frame, page.style
    totals = np.zeros(0, bool) if style.total_columns is None else style.total_columns
    bold_columns = [False] * (frame.width - len(totals)) + totals.tolist()
    numerals = (style.dialect or Dialect()).numerals

    def looks(heavy: bool, **look: Any) -> list[int]:
        every = ({**row, "bold": heavy or row.get("bold", False), **look} for row in row_looks)
        return [formats(**own)._get_xf_index() for own in every]

    columns, titles = [], frame.columns
    for at, series in enumerate(numbered(frame).get_columns()):
        dtype, heavy, indents = series.dtype, bold_columns[at], page.indents.get(at, ())
        decimals = 0 if dtype.is_integer() else style.decimals
        if decimals is None and isinstance(dtype, pl.Decimal):
            decimals = min(dtype.scale, DIGITS)
        deepest = max(indents, default=0)
        numbers = looks(heavy, num_format=_number_code(numerals, decimals, page.grouped))
        texts = [
            looks(heavy, num_format="@", indent=indent, **text_look)
            for indent in range(deepest + 1)
        ]
        shared = sheet.shared(texts_of(series), top, titles[at], formats())
        column = SheetColumn(xl_col_to_name(at), numbers, texts, indents, shared)
        if page.mark and dtype.is_numeric() and (missing := series.null_count()):
            mark = sheet.shared([page.mark] * missing, top, titles[at], formats())[page.mark]
            column = replace(column, mark=mark, mark_looks=looks(heavy, align="right"))
        columns.append(column)
    return Body(frame, top, columns, ranks)


def fitting(text: str, column: str | None = None) -> str:
    # Excel counts an emoji or a rare Chinese letter as two.
    if 2 * len(text) > LONGEST_TEXT and len(text.encode("utf-16-le")) > 2 * LONGEST_TEXT:
        where = "a title, note or header" if column is None else f"column {column!r}"
        raise InputError(
            f"A text in {where} is too long for a sheet. Write the table as .csv or .parquet."
        )
    return text


def _number_code(numerals: Numerals, decimals: int | None, grouped: bool) -> str:
    if decimals is None:
        return "#,##0.0#####" if grouped else "General"
    digits = ("#,##0" if numerals.group or grouped else "0") + (
        "." + "0" * decimals if decimals else ""
    )
    prefix, suffix = (f'"{unit}"' if unit else "" for unit in (numerals.prefix, numerals.suffix))
    return prefix + digits + suffix
