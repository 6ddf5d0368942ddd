"""Take other figures for a table that has been read already, such as its rounded ones."""

from dataclasses import replace
from typing import Any

import numpy as np

from crossfoot.errors import InputError
from crossfoot.intake.align.positions import require_shape
from crossfoot.intake.arrays import array_figures
from crossfoot.intake.reading import as_table
from crossfoot.tables.frames import Frame, as_frame
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.jj import JJTable
from crossfoot.tables.labels import is_total_name
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.table import Sheet, Stated, Table
from crossfoot.tables.table_system import TableSystem


def has_own_codes(table: Table) -> bool:
    """Whether it is a long table whose totals cannot be told from its cells by their labels."""
    sheet = table.layout
    if not isinstance(sheet, Sheet) or sheet.columns.axes or sheet.labels != "columns":
        return False
    coded = (axis for axis in table.axes if len(axis.columns) == 1)
    return any(axis.top > 1 or not is_total_name(axis.node_labels[0][-1]) for axis in coded)


def table_like(original: Table, figures: Any) -> Table:
    """Read a long frame with the original's dimensions. Its totals are kept as they stand."""
    if isinstance(original, JJTable):
        return replace(original, cells=_entries(original, figures), notes=())
    if isinstance(figures, Table):
        return figures
    return as_table(
        figures,
        by=[list(axis.columns) for axis in original.axes],
        value=original.value_name,
        hierarchies={
            a.name: Hierarchy.of_axis(a, "the original")
            for a in original.axes
            if len(a.columns) == 1
        },
        totals="recompute",
        by_name=True,
    )


def from_sparse(original: Table, rounded: Any) -> Table:
    """An array's stored figures on the original's axes. Any totals come after the cells."""
    other = as_table(rounded, by_name=True)
    require_shape(original, other.shape, "The rounded table")
    nodes, numbers = other.leaves(), other.cells
    is_cell = np.all([at < size for at, size in zip(nodes, original.shape, strict=True)], axis=0)
    cells, totals = (
        (tuple(at[own] for at in nodes), numbers.at(own)) for own in (is_cell, ~is_cell)
    )
    stated = None if is_cell.all() else Stated(*totals, str)
    return Table(original.axes, cells[1], cells[0], stated=stated)


def from_array(controls: TableSystem, rounded: Any) -> Table:
    """The rounded figures of an array, which has the cells alone or the totals after them."""
    table = controls.table
    used = [np.unique(nodes) for nodes in controls.nodes()]
    full = tuple(map(len, used))
    array: Any = rounded if np.ma.isMaskedArray(rounded) else None
    if array is None and controls.size < np.prod(full) and isinstance(rounded, list):
        array = np.array(rounded, object)  # totals that are not published stand as None
        array = np.ma.masked_array(array, np.equal(array, None))  # type: ignore[call-overload]
    given = array_figures(rounded if array is None else array.filled(0))
    require_shape(table, given.shape, "The rounded table", full)
    cells = given[tuple(map(slice, table.shape))]
    cells = cells.reshape(-1) if table.codes is None else cells[table.codes]
    is_total = np.ones(given.shape, bool) if array is None else ~np.ma.getmaskarray(array)
    is_total[tuple(map(slice, table.shape)) if table.codes is None else table.codes] = False
    nodes = tuple(known[at] for known, at in zip(used, np.nonzero(is_total), strict=True))
    stated = Stated(nodes, Numbers.of(given[is_total]), str) if is_total.any() else None
    return replace(table, cells=Numbers.of(cells), stated=stated)


def _entries(original: JJTable, figures: Any) -> Numbers:
    """One figure for each entry, from a list in their order or a frame of `cell` and `value`."""
    count = len(original.cells)
    if (frame := as_frame(figures)) is not None:
        return _by_index(frame, count)
    if isinstance(figures, Table):
        numbers, shape = figures.cells, figures.shape
    else:
        array = array_figures(figures)
        numbers, shape = Numbers.of(array.reshape(-1)), array.shape
    if shape != (count,):
        raise InputError(
            f"The rounded table has the shape {shape}. Give one figure for each of the "
            f"{count:,} cells of the JJ file, in their order."
        )
    return numbers


def _by_index(frame: Frame, count: int) -> Numbers:
    index, values = frame.figures("cell"), frame.figures("value")
    row_of = np.full(count, -1)
    for row, cell in enumerate(index.tolist()):
        if not 0 <= cell < count or cell != int(cell) or row_of[int(cell)] >= 0:
            raise InputError(
                f"{frame.place(row)}: cell {cell} is repeated, or not in the JJ file. Give each "
                f"from 0 to {count - 1} once."
            )
        row_of[int(cell)] = row
    if row_of.min() < 0:
        raise InputError(f"The rounded table lacks cell {row_of.argmin()}. Give every cell.")
    return Numbers.of(values[row_of])
