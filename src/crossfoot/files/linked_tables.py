"""Lay published tables out: as long frames, or as the sheets of a workbook."""

import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from crossfoot.errors import InputError
from crossfoot.files.formats import xlsx
from crossfoot.files.formats.workbook_description import UNREADABLE, as_properties
from crossfoot.files.formats.xlsx_for_readers import TABLE_NAME
from crossfoot.files.safe_names import SHEET, safe_names
from crossfoot.files.table_grid import Grid
from crossfoot.files.writing import Style
from crossfoot.option_names import flag
from crossfoot.publishing.layout import Layout
from crossfoot.publishing.listing import ListedTables, TableRows
from crossfoot.publishing.tabulation import Tabulation
from crossfoot.publishing.wording import Wording
from crossfoot.tables.frames import polars_frame, unique_names
from crossfoot.tables.frames.dialect import Dialect, Numerals

HANDY_COLUMNS = 26  # so many are read at a glance
READABLE_COLUMNS = 300  # more go across only if the rows would not fit otherwise
ROWS_ABOVE = 4  # the header stands under two titles, a gap and a spanner
ROWS_BELOW = 2  # a gap and a legend stand above any notes
# The line under each sheet's title marks the workbook, as it has since the first release. Unlike a
# hidden property, it stays with a sheet that is copied, or saved by another program. A job's sheets
# can be worded in any way, and are marked by the name of their table's range.
MARK = re.compile(
    rb">(Counts|Sums of [^<]+?) by [^<]+?\. "
    rb"([^<.]+ rounded[^<.]* to base \d|Every figure shown is exact)"
    rb'|<definedName [^>]*name="%b"' % TABLE_NAME.encode()
)
MARKED_PARTS = {"xl/sharedStrings.xml", "xl/worksheets/sheet1.xml", "xl/workbook.xml"}
MARK_WITHIN = 2**20  # bytes of the workbook's texts, which begin with the first sheet's titles


def long_frames(tables: ListedTables) -> Iterator[pl.DataFrame]:
    """One table after another, each with a row for every entry."""
    return (_long_frame(listing, tables.value_names) for listing in tables.rows())


def _long_frame(listing: TableRows, value_names: Sequence[str]) -> pl.DataFrame:
    """The label columns as text, and then the figures."""
    frame: pl.DataFrame = polars_frame(listing.columns(*value_names))
    columns, labels = frame.get_columns(), frame.width - len(value_names)
    return pl.DataFrame([*(own.cast(pl.String) for own in columns[:labels]), *columns[labels:]])


def one_frame(tables: ListedTables) -> pl.DataFrame:
    """All tables in one frame. Each of several leaves the columns that it does not have empty."""
    if len(tables.names) == 1:
        return next(long_frames(tables))
    listings = list(tables.rows())
    labels = list(dict.fromkeys(name for own in listings for name in own.table.plan.columns))
    *values, title = unique_names([*labels, *tables.value_names, "table"])[len(labels) :]
    frames = (
        _long_frame(own, values).with_columns(pl.lit(own.table.plan.name).alias(title))
        for own in listings
    )
    return pl.concat(frames, how="diagonal")[[title, *labels, *values]]


def plain_style(tables: ListedTables, dialect: Dialect | None) -> Style:
    """The input's separator, encoding and decimal mark, but not the look of its figures."""
    dialect = dialect or Dialect()
    plain = replace(dialect, numerals=Numerals(dialect.numerals.decimal), header_rows=1)
    return Style(plain, tables.decimals)


def require_sheets(layout: Layout) -> None:
    """Refuse a table that cannot fit its sheet. Without its zeros, only the result can tell."""
    for table in [] if layout.omit_zeros else layout.tables:
        _across(table, table.shape, [math.prod(table.shape) // size for size in table.shape])


def workbook(tables: ListedTables, style: Style) -> bytes:
    """The .xlsx file of a plain command. Programs read it, so its layout must not change."""
    found = list(grids(tables))
    pages = []
    for grid in found:
        legend = [" = ".join(tables.legend)] if tables.legend else []
        titles = _titles(tables, grid.listing.table, grid.value)
        pages.append(replace(grid.page(style), titles=titles, notes=[*legend, *grid.plan.notes]))
    return xlsx.as_workbook(pages, as_properties([grid.described() for grid in found]))


def grids(
    tables: ListedTables, wording: Wording | None = None, further_rows: int = 0
) -> Iterator[Grid]:
    """A sheet for each table and column of figures, with one dimension across if that fits."""
    values, several = tables.value_names, len(tables.value_names) > 1
    keys = (name + f" {value}" * several for name in tables.names for value in values)
    names, mark = iter(safe_names(keys, SHEET)), ""
    if tables.legend:
        mark = wording.presentation.phrase("mark") if wording else tables.legend[0]
    for own in tables.rows():
        across = _across(own.table, *_extents(own), len(own), further_rows)
        for value, figures in zip(values, own.values, strict=True):
            listing = TableRows(own.table, own.nodes, figures)
            yield Grid(next(names), value, listing, across, mark, wording)


def is_published_workbook(path: Path) -> bool:
    """Whether `publish` or `suppress` wrote this workbook. False for one that cannot be read."""
    if not path.is_file():  # a pipe can be read only once
        return False
    try:
        with zipfile.ZipFile(path) as book:
            for name in MARKED_PARTS & {*book.namelist()}:
                with book.open(name) as texts:
                    if MARK.search(texts.read(MARK_WITHIN)):
                        return True
    except UNREADABLE:
        pass
    return False


def _extents(listing: TableRows) -> tuple[list[int], list[int]]:
    """With each axis across the columns, how many columns and rows there are."""
    shape, axes = listing.table.shape, range(len(listing.nodes))
    if len(listing) == math.prod(shape):
        return list(shape), [len(listing) // size for size in shape]
    return (
        [len(listing.lines([at])[1]) for at in axes],
        [len(listing.lines([other for other in axes if other != at])[1]) for at in axes],
    )


def _across(
    table: Tabulation,
    columns: Sequence[int],
    rows: Sequence[int],
    listed: int | None = None,
    further_rows: int = 0,
) -> int | None:
    """The axis to put across the columns, if any: for choice the last that is short and flat."""
    labels = len(table.plan.columns)
    added = bool(table.plan.population) + ROWS_BELOW + len(table.plan.notes)
    room = xlsx.MOST_ROWS - ROWS_ABOVE - added - further_rows
    fitting = [
        at
        for at, axis in enumerate(table.axes)
        if len(table.axes) > 1
        and rows[at] + len(axis.columns) <= room
        and 0 < columns[at] <= xlsx.MOST_COLUMNS - labels
    ]
    best = min(
        fitting,
        key=lambda at: (max(columns[at], HANDY_COLUMNS), table.axes[at].top > 1, -at),
        default=None,
    )
    if best is not None and columns[best] <= READABLE_COLUMNS:
        return best
    entries = math.prod(table.shape) if listed is None else listed
    if entries < room:
        return None
    if best is None:
        sparse = f"leave out the rows of zeros with {flag('omit_zeros')}, " * (listed is None)
        raise InputError(
            f"Table {table.plan.name!r} has {entries:,} entries, and does not fit a sheet of "
            f"{xlsx.MOST_ROWS:,} rows and {xlsx.MOST_COLUMNS:,} columns. Write a folder of files "
            f"with -o FOLDER/, {sparse}or publish tables with fewer dimensions."
        )
    return best


def _titles(tables: ListedTables, table: Tabulation, value_name: str) -> list[str]:
    what = "Counts" if tables.layout.microdata.counted else f"Sums of {value_name}"
    dimensions = ", ".join(axis.name for axis in table.axes)
    zeros = " Rows and columns of zeros are left out." * tables.layout.omit_zeros
    plan = table.plan
    population = [f"Population: {plan.population.describe()}."] if plan.population else []
    about = f"{what} by {dimensions}. {tables.treatment}{zeros}"
    return [plan.title or plan.name, about, *population]
