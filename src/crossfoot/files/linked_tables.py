"""Lay published tables out: as long frames, or as the sheets of a workbook."""

import math
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Bools, Ints
from crossfoot.errors import InputError
from crossfoot.files.formats import xlsx
from crossfoot.files.safe_names import SHEET, safe_names
from crossfoot.files.writing import Style
from crossfoot.option_names import flag
from crossfoot.publishing.layout import Layout
from crossfoot.publishing.listing import ListedTables, TableRows, among_zeros
from crossfoot.publishing.tabulation import Tabulation
from crossfoot.tables.axes import Axis
from crossfoot.tables.frames import polars_frame, unique_names
from crossfoot.tables.frames.dialect import Dialect, Numerals

HANDY_COLUMNS = 26  # so many are read at a glance
READABLE_COLUMNS = 300  # more go across only if the rows would not fit otherwise
ROWS_ABOVE = 4  # the header stands under two titles, a gap and a spanner
ROWS_BELOW = 2  # a gap and a legend stand above any notes
# The line under each sheet's title marks the workbook, as it has since the first release. Unlike a
# hidden property, it stays with a sheet that is copied, or saved by another program.
MARK = re.compile(
    rb">(Counts|Sums of [^<]+?) by [^<]+?\. "
    rb"([^<.]+ rounded[^<.]* to base \d|Every figure shown is exact)"
)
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
    """An .xlsx file with a sheet for each table, which has one dimension across if that fits.

    With several columns of figures, each table has a sheet for each.
    """
    names, sheets = [], []
    for own in tables.rows():
        across = _across(own.table, *_extents(own), listed=len(own))
        for value_name, figures in zip(tables.value_names, own.values, strict=True):
            names.append(own.table.plan.name + f" {value_name}" * bool(own.further))
            sheets.append((value_name, TableRows(own.table, own.nodes, figures), across))
    named = zip(safe_names(names, SHEET), sheets, strict=True)
    return xlsx.as_workbook(_page(tables, name, *sheet, style) for name, sheet in named)


def is_published_workbook(path: Path) -> bool:
    """Whether `publish` or `suppress` wrote this workbook. False for one that cannot be read."""
    if not path.is_file():  # a pipe can be read only once
        return False
    try:
        with zipfile.ZipFile(path) as book:
            for name in {"xl/sharedStrings.xml", "xl/worksheets/sheet1.xml"} & {*book.namelist()}:
                with book.open(name) as texts:
                    if MARK.search(texts.read(MARK_WITHIN)):
                        return True
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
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
    table: Tabulation, columns: Sequence[int], rows: Sequence[int], listed: int | None = None
) -> int | None:
    """The axis to put across the columns, if any: for choice the last that is short and flat."""
    labels = len(table.plan.columns)
    added = bool(table.plan.population) + ROWS_BELOW + len(table.plan.notes)
    room = xlsx.MOST_ROWS - ROWS_ABOVE - added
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


def _page(
    tables: ListedTables,
    name: str,
    value_name: str,
    listing: TableRows,
    across: int | None,
    style: Style,
) -> xlsx.Page:
    table = listing.table
    down = [at for at in range(len(table.axes)) if at != across]
    row_of, rows = listing.lines(down)
    column_of, columns = listing.lines([] if across is None else [across])
    # An entry that is left out shows as 0, whatever its true figure.
    figures = among_zeros(listing.figures, (column_of, row_of), (max(len(columns), 1), len(rows)))
    names: list[str] = []
    cells: list[pl.Series] = []
    indents = {}
    total_rows: Bools = np.zeros(len(rows), bool)
    for at in down:
        axis, nodes = table.axes[at], listing.nodes[at][rows]
        if len(axis.columns) == 1 and axis.top > 1:
            indents[len(names)] = _depths(axis)[nodes].tolist()
        names += axis.columns
        cells += [texts.gather(nodes) for texts in _texts(axis)]
        total_rows |= nodes >= len(axis)
    header, spanner, total_columns = [[value_name]], "", None
    if across is not None:
        axis, nodes = table.axes[across], listing.nodes[across][columns]
        header = [texts.gather(nodes).to_list() for texts in _texts(axis)]
        spanner, total_columns = axis.name, nodes >= len(axis)
    header = [[""] * len(names) + row for row in header]
    header[-1][: len(names)] = names
    keys = unique_names([*names, *(f"figures {at}" for at in range(len(figures)))])
    cells += polars_frame(dict(enumerate(figures))).get_columns()
    frame = pl.DataFrame(dict(zip(keys, cells, strict=True)))
    style = replace(style, total_rows=total_rows, total_columns=total_columns)
    titles, (mark, meaning) = _titles(tables, table, value_name), tables.legend or ("", "")
    notes = [f"{mark} = {meaning}", *table.plan.notes] if mark else table.plan.notes
    return xlsx.Page(name, frame, style, header, titles, spanner, indents, notes, mark)


def _titles(tables: ListedTables, table: Tabulation, value_name: str) -> list[str]:
    what = "Counts" if tables.layout.microdata.counted else f"Sums of {value_name}"
    dimensions = ", ".join(axis.name for axis in table.axes)
    zeros = " Rows and columns of zeros are left out." * tables.layout.omit_zeros
    plan = table.plan
    population = [f"Population: {plan.population.describe()}."] if plan.population else []
    about = f"{what} by {dimensions}. {tables.treatment}{zeros}"
    return [plan.title or plan.name, about, *population]


def _texts(axis: Axis) -> Iterator[pl.Series]:
    for labels in axis.node_labels:
        yield pl.Series(list(map(str, labels)), dtype=pl.String)


def _depths(axis: Axis) -> Ints:
    """How many subtotals stand above each node."""
    above, depths = np.zeros(len(axis), np.int64), [np.zeros(1, np.int64)]
    for level in reversed(axis.levels[:-1]):
        depths.insert(0, above[level.some_leaf])
        above = above + (level.of_leaf >= 0)
    return np.concatenate(depths)
