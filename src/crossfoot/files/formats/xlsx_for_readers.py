"""Sheets for people to read and print: a table with its explanations, and a sheet of contents."""

import math
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl
from xlsxwriter.utility import xl_range_abs

from crossfoot.files.formats.xlsx import GREY, Formats, Page, fitting, label_count, write_body
from crossfoot.files.formats.xlsx_rows import Body
from crossfoot.tables.frames.polars_names import numbered

# Widths are in digits of the usual font, as Excel counts them.
TEXT_WIDTH = 84  # of titles and notes, which fills an upright page
LANDSCAPE_WIDTH = 110  # a wider table is printed on its side
ONE_PAGE_WIDTH = 190  # a still wider one would be shrunk too much, and runs over several pages
LABEL_WIDTHS, HEADING_WIDTHS = (10, 50), (10, 18)  # the least and the most; longer texts wrap
FROZEN_WIDTH = 70  # of the labels that stay in view; wider ones would leave no room to scroll
LETTER, PADDING, INDENT = 1.1, 2, 1.5  # the width of a bold letter, around a text, and of a level
FONT, LINE, TALLEST = 11, 1.37, 409  # the font in points, a line in fonts, and Excel's tallest row
A4 = 9
TABLE_NAME = "Crossfoot_table"  # each table's range. It marks a sheet even if that is copied

BLUE, RULE = "#1f3a5f", "#d0d7de"
TITLE = {"bold": True, "font_size": 14, "font_color": BLUE}
REMARK = {"font_color": GREY}
LINK = {"font_color": "#0b57d0", "underline": 1, "valign": "top"}
HEADER = {"bold": True, "font_color": "#ffffff", "bg_color": BLUE, "text_wrap": True}
RULED = {"bottom": 1, "bottom_color": RULE, "valign": "top"}
ROW_LOOKS = (  # of inner rows, subtotals and the total
    RULED,
    RULED | {"bold": True, "bg_color": "#e6ecf4"},
    RULED
    | {"bold": True, "bg_color": "#cdd9e9", "top": 1, "top_color": BLUE, "bottom_color": BLUE},
)


@dataclass(frozen=True, eq=False)
class TableSheet:
    """A page whose titles and notes wrap, whose subtotals are shaded, and which prints well."""

    page: Page
    ranks: Sequence[int]  # each row's place in ROW_LOOKS
    back: tuple[str, str]  # the sheet of contents, and the words of the link to it
    notes_heading: str
    source: str
    footer: str  # with \0 for the page's number, and \1 for that of all pages
    publication: str  # its title, which heads every printed page

    @property
    def name(self) -> str:
        return self.page.name

    def lay_out(self, sheet: Any, formats: Formats) -> Body:
        page, labels = self.page, label_count(self.page.frame)
        widths = self._widths(labels)
        spare = [TEXT_WIDTH - sum(widths)] * (sum(widths) < TEXT_WIDTH - PADDING)
        text = _Text(sheet, formats, [*widths, *spare])
        text.write(page.titles[0], TITLE)
        for line in page.titles[1:]:
            text.write(line, REMARK)
        if self.back[1]:
            _link(sheet, text.row, 0, *self.back, formats(**LINK))
            text.row += 1
        first = text.row + 1
        top = self._write_header(sheet, first, widths, formats)
        wrapped = {"text_wrap": True, "align": "left"}
        body = write_body(sheet, page, top, formats, self.ranks, ROW_LOOKS, wrapped)
        text.row = top + len(page.frame) + 1
        text.write(self.notes_heading if page.notes else "", REMARK | {"bold": True})
        for line in [*page.notes, self.source]:
            text.write(line, REMARK)
        sheet.freeze_panes(top, labels if sum(widths[:labels]) <= FROZEN_WIDTH else 0)
        sheet.repeat_rows(first, top - 1)
        if sum(widths) > ONE_PAGE_WIDTH and sum(widths[:labels]) <= FROZEN_WIDTH:
            sheet.repeat_columns(0, labels - 1)
        _set_up(sheet, [*widths, *spare], self.footer, self.publication)
        area = xl_range_abs(first, 0, top + len(page.frame) - 1, page.frame.width - 1)
        sheet.names[TABLE_NAME] = f"{_quoted(self.name)}!{area}"
        return replace(body, heights=self._heights(widths[:labels]))

    def _write_header(self, sheet: Any, row: int, widths: Sequence[float], formats: Formats) -> int:
        """Gives the first row below it."""
        page, width, labels = self.page, len(widths), label_count(self.page.frame)
        if page.spanner:
            # In the middle of many columns it would be out of sight.
            side = "center" if sum(widths) <= LANDSCAPE_WIDTH else "left"
            look = formats(**HEADER, align=side, bottom=1, bottom_color=RULE)
            for at in range(labels):
                sheet.write_blank(row, at, None, formats(**HEADER))
            _write_across(sheet, row, labels, width - 1, page.spanner, look)
            sheet.set_row(row, _height(page.spanner, sum(widths[labels:]), LETTER))
            row += 1
        for names in page.header:
            for at, name in enumerate(names):
                look = formats(**HEADER, align="left" if at < labels else "right")
                _write_across(sheet, row, at, at, name, look)
            sheet.set_row(row, max(map(_height, names, widths, [LETTER] * width)))
            row += 1
        return row

    def _heights(self, widths: Sequence[float]) -> dict[int, int]:
        """Those of the rows that have a label of several lines."""
        page, heights = self.page, dict[int, int]()
        for at, width in enumerate(widths):
            labels = page.frame.to_series(at).alias("labels")
            room = width - INDENT * max(page.indents.get(at, ()), default=0)
            every = {label: _height(label, room, LETTER) for label in labels.unique()}
            if tall := {label: own for label, own in every.items() if own > _height("", room)}:
                for row, label in enumerate(labels):
                    heights[row] = max(heights.get(row, 0), tall.get(label, 0))
        return heights

    def _widths(self, labels: int) -> list[float]:
        page, widths = self.page, []
        for at, series in enumerate(numbered(page.frame).get_columns()):
            headings = [names[at] for names in page.header]
            if at < labels:
                longest = max(map(_width, [*headings, *series.unique()]))
                indent = INDENT * max(page.indents.get(at, ()), default=0)
                widths.append(_within(LABEL_WIDTHS, longest) + indent)
                continue
            words = [word for heading in headings for word in heading.split()]
            longest_word = _within(LABEL_WIDTHS, max(map(_width, [*words, page.mark])))
            heading = _within(HEADING_WIDTHS, max(map(_width, headings)))
            widths.append(max(heading, longest_word, _figures_width(series, page.style.decimals)))
        return widths


@dataclass(frozen=True, eq=False)
class ContentsSheet:
    """A link to each table, with its title."""

    name: str
    titles: Sequence[str]  # a heading, and lines of explanation
    header: tuple[str, str]
    tables: Sequence[tuple[str, str, str]]  # each one's sheet, title and any population
    footer: str

    def lay_out(self, sheet: Any, formats: Formats) -> None:
        names = _within(LABEL_WIDTHS, max(_width(own[0]) for own in [self.header, *self.tables]))
        widths = [names, TEXT_WIDTH - names]
        text = _Text(sheet, formats, widths)
        text.write(self.titles[0], TITLE | {"font_size": 18})
        for line in self.titles[1:]:
            text.write(line, REMARK)
        row = text.row + 1
        for at, name in enumerate(self.header):
            _write_across(sheet, row, at, at, name, formats(**HEADER))
        sheet.repeat_rows(row)
        for name, title, population in self.tables:
            rule = {"valign": "top"} if population else RULED
            _link(sheet, row := row + 1, 0, name, name, formats(**(LINK | rule)))
            sheet.write_string(row, 1, fitting(title), formats(**rule, text_wrap=True))
            sheet.set_row(row, _height(title, widths[1]))
            if population:
                sheet.write_blank(row := row + 1, 0, None, formats(**RULED))
                look = formats(**RULED, **REMARK, text_wrap=True)
                sheet.write_string(row, 1, fitting(population), look)
                sheet.set_row(row, _height(population, widths[1]))
        _set_up(sheet, widths, self.footer)


class _Text:
    """Writes paragraphs one under another, each across the first columns of a sheet."""

    def __init__(self, sheet: Any, formats: Formats, widths: Sequence[float]) -> None:
        self.sheet, self.formats, self.row = sheet, formats, 0
        self.last, self.width = 0, widths[0]
        while self.width < TEXT_WIDTH - PADDING and self.last + 1 < len(widths):
            self.last += 1
            self.width += widths[self.last]

    def write(self, text: str, look: dict[str, Any]) -> None:
        if not text:
            return
        merged = self.formats(**look, text_wrap=True, valign="top")
        _write_across(self.sheet, self.row, 0, self.last, text, merged)
        self.sheet.set_row(self.row, _height(text, self.width, size=look.get("font_size", FONT)))
        self.row += 1


def _write_across(sheet: Any, row: int, first: int, last: int, text: str, look: Any) -> None:
    if last > first:  # without the text, which this would take for a formula or a link
        sheet.merge_range(row, first, row, last, "", look)
    if text:
        sheet.write_string(row, first, fitting(text), look)
    else:
        sheet.write_blank(row, first, None, look)


def _link(sheet: Any, row: int, column: int, target: str, text: str, look: Any) -> None:
    sheet.write_url(row, column, f"internal:{_quoted(target)}!A1", look, target)
    sheet.write_string(row, column, fitting(text), look)


def _quoted(sheet_name: str) -> str:
    return "'" + sheet_name.replace("'", "''") + "'"


def _set_up(sheet: Any, widths: Sequence[float], footer: str, heading: str = "") -> None:
    """The columns, and how the sheet is printed."""
    for at, width in enumerate(widths):
        sheet.set_column(at, at, width)
    sheet.hide_gridlines(2)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})  # labels such as 2024
    sheet.set_paper(A4)
    if sum(widths) > LANDSCAPE_WIDTH:
        sheet.set_landscape()
    if sum(widths) <= ONE_PAGE_WIDTH:
        sheet.fit_to_pages(1, 0)
    # An ampersand starts a code in a footer, so one in its words takes the wide form.
    codes = {ord("&"): "\N{FULLWIDTH AMPERSAND}", 0: "&P", 1: "&N"}
    sheet.set_footer("&L&A&R" + footer[:100].translate(codes))
    if heading:
        sheet.set_header("&L" + " ".join(heading.split())[:100].translate(codes))


def _width(text: str) -> int:
    """Chinese and Japanese letters are twice as wide as others."""
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _height(text: str, width: float, letter: float = 1, size: int = FONT) -> int:
    """Of a row in which this text wraps, in points. Not every spreadsheet would fit it."""
    fit = width / letter * FONT / size * (len(text) / _width(text) if text else 1)
    wrapped = (textwrap.wrap(line, max(int(fit), 1)) for line in text.split("\n"))
    return min(TALLEST, math.ceil(sum(len(own) or 1 for own in wrapped) * size * LINE))


def _within(limits: tuple[int, int], letters: int) -> float:
    return min(limits[1], max(limits[0], letters * LETTER + PADDING))


def _figures_width(series: pl.Series, decimals: int | None) -> float:
    """Room for the longest figure, which would otherwise show as ###."""
    places = 0 if series.dtype.is_integer() else 6 if decimals is None else decimals
    ends: list[Any] = [series.min() or 0, series.max() or 0]
    return max(len(f"{end:,.{places}f}") for end in ends) * LETTER + PADDING
