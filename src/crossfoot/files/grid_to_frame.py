"""From a grid of cells to a frame of its body, under the names in its header."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from crossfoot.files.form import Form
from crossfoot.files.sheets.grid import TextGrid
from crossfoot.files.sheets.headers import joined
from crossfoot.files.sheets.layout import find_layout
from crossfoot.files.sheets.records import record_layout
from crossfoot.tables.frames import unique_names
from crossfoot.tables.frames.numerals import Expectation, stacked
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.frames.origin import Origin
from crossfoot.tables.frames.polars_names import workable

SAMPLE_CELLS = 20_000  # enough to show how a file is written, without a pass through it all


def framed(grid: TextGrid, form: Form) -> FileFrame:
    grid = grid if form.range is None else grid.within(form.range)
    grid = _without_padding(grid)
    layout = (record_layout if form.records else find_layout)(grid, form.header, form.likely_header)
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
    origin = Origin(
        grid.source,
        grid.lines[rows],
        grid.dialect,
        row_word=grid.unit,
        has_header=bool(layout.paths),
        header_rows=layout.header_rows,
        paths=dict(zip(body.columns, layout.paths, strict=False)),
        units=dict(zip(body.columns, layout.units, strict=True)),
    )
    expected = Expectation(likely) if likely else form.expectation(None)
    return FileFrame(body, origin, notes=(*grid.notes, *layout.notes), expected=expected)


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
    for at, series in enumerate(map(workable, columns)):
        if not (count := int(typed[:, at].sum())):
            continue
        if count == series.count():
            whole = series.cast(pl.Int64, strict=False)
            columns[at] = whole if whole.count() == count else series.cast(pl.Float64)
        elif series.filter(typed[:, at]).str.contains(".", literal=True).any():
            mark = "."
    return pl.DataFrame(dict(zip(body.columns, columns, strict=True))), mark
