"""From one figure per entry back to arrays and frames of the kind that came in."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices
from crossfoot.tables.frames import polars_frame, unique_names
from crossfoot.tables.labels import Labels, combinations
from crossfoot.tables.sparse import Sparse
from crossfoot.tables.table import Nodes, Sheet, Side, Table, crossings, find_cells
from crossfoot.tables.table_system import TableSystem
from crossfoot.tables.totals import sums_at


def as_given(table: Table, cells: Array, convert: Callable[[Array], Array] = lambda x: x) -> Any:
    """One figure per cell in the input's kind, shape and order, with its totals summed anew.

    Rows that were summed or counted come back as one row per line. `convert` is applied after
    summing, so that totals can be added in exact units.
    """
    sheet = table.layout
    if isinstance(sheet, Sparse):
        return sheet.of(convert(cells), table.leaves(), table.shape)
    if not isinstance(sheet, Sheet):
        array = convert(table.dense(cells))
        return array.tolist() if sheet == "list" else array
    is_cell = sheet.cell_crossings()
    values = np.empty(is_cell.shape, cells.dtype)
    none_absent = len(cells) == np.count_nonzero(is_cell)
    if none_absent and len(cells) == is_cell.size:
        values = cells.reshape(is_cell.shape).copy(order="F")
    elif none_absent:
        values[is_cell] = cells
    else:  # the absent cells of a wide table are zeros
        values[is_cell] = np.append(cells, 0)[find_cells(table, crossings(sheet, is_cell))]
    if not is_cell.all():
        values[~is_cell] = sums_at(table, crossings(sheet, ~is_cell), cells)
    values = np.asfortranarray(convert(values))  # frames hold columns
    columns = dict(zip(sheet.value_columns or [table.value_name], values.T, strict=True))
    if sheet.rows.line_of is None and sheet.value_columns:
        return sheet.frame.with_columns(columns)
    labels = _labels(table, sheet.rows, sheet.rows.nodes)
    own = {column.name: column.distinct[column.codes] for column in labels}
    return sheet.frame.new(_beside(own if sheet.rows.is_cell.all() else _named(labels), columns))


def with_totals(controls: TableSystem, entries: Array) -> Any:
    """The table to publish: the input's layout, with the totals that it lacks added last."""
    table = controls.table
    if isinstance(table.layout, Sheet):
        return sheet_with_totals(controls, entries)[0]
    nodes = controls.nodes()
    if isinstance(table.layout, Sparse):
        return table.layout.of(entries, nodes, table.shape_with_totals)
    used = [np.bincount(at) > 0 for at in nodes]
    spots = tuple((np.cumsum(flags) - 1)[at] for flags, at in zip(used, nodes, strict=True))
    array = _spread(entries, spots, tuple(int(flags.sum()) for flags in used))
    return array.tolist() if table.layout == "list" else array


def long_frame(table: Table, nodes: Nodes, columns: Mapping[Hashable, Array | Labels]) -> Any:
    """The labels at these nodes, and then the columns, as the input's kind of frame or Polars."""
    made = labelled_columns(table.labels(nodes), columns)
    return table.layout.frame.new(made) if isinstance(table.layout, Sheet) else polars_frame(made)


def labelled_columns(
    labels: list[Labels], columns: Mapping[Hashable, Array | Labels]
) -> dict[Hashable, Array | Labels]:
    """The columns of a long frame, under names that all differ."""
    return _beside(_named(labels), columns)


def sheet_with_totals(controls: TableSystem, entries: Array) -> tuple[Any, Bools, Bools]:
    """`with_totals` of a frame, and which of its rows and value columns hold totals."""
    table, nodes, sheet = controls.table, controls.nodes(), controls.table.layout
    assert isinstance(sheet, Sheet)
    row_lines, row_of = _lines(table, sheet.rows, nodes)
    column_lines, column_of = _lines(table, sheet.columns, nodes)
    values = _spread(entries, (column_of, row_of), (column_of.max() + 1, row_of.max() + 1)).T
    header = _labels(table, sheet.columns, column_lines)
    header = header or [Labels.of("column", sheet.value_columns or [table.value_name])]
    rows = _labels(table, sheet.rows, row_lines)
    frame = sheet.frame.new_wide(rows, header, values, indexed=sheet.labels == "index")
    return frame, _totals(table, sheet.rows, row_lines), _totals(table, sheet.columns, column_lines)


def _totals(table: Table, side: Side, lines: Nodes) -> Bools:
    above = [at >= len(table.axes[a]) for a, at in zip(side.axes, lines, strict=True)]
    return np.atleast_1d(np.any(above, axis=0))


def _lines(table: Table, side: Side, nodes: Nodes) -> tuple[Nodes, Indices]:
    """The side's lines that have entries, followed by new ones, and each entry's line."""
    if not side.axes:
        return (), np.zeros(len(nodes[0]), np.int32)
    entries = [nodes[at] for at in side.axes]
    if table.codes is None:  # the cells of one line need numbering only once
        shape = [size if at in side.axes else 1 for at, size in enumerate(table.shape)]
        leaves, cells = np.indices(shape, np.int32).reshape(len(shape), -1), len(table.cells)
        entries = [np.append(leaves[at], nodes[at][cells:]) for at in side.axes]
    both = [np.concatenate(pair) for pair in zip(side.nodes, entries, strict=True)]
    line_of, firsts = combinations(both, [table.axes[at].node_count for at in side.axes])
    line_of = line_of[len(side) :]
    used = np.zeros(len(firsts), bool)
    used[line_of] = True
    line_of = (np.cumsum(used, dtype=np.int32) - 1)[line_of]
    if table.codes is None:
        of_cells, of_totals = np.split(line_of, [leaves.shape[1]])
        line_of = np.append(np.broadcast_to(of_cells.reshape(shape), table.shape), of_totals)
    return tuple(at[firsts[used]] for at in both), line_of


def _spread(entries: Array, spots: tuple[Array, ...], shape: tuple[Any, ...]) -> Array:
    """An array of the entries, masked where a total is not published."""
    array = np.zeros(shape, entries.dtype)
    array[spots] = entries
    if array.size == len(entries):
        return array
    hidden = np.ones(shape, bool)
    hidden[spots] = False
    return np.ma.masked_array(array, hidden)


def _labels(table: Table, side: Side, lines: Nodes) -> list[Labels]:
    return [c for a, at in zip(side.axes, lines, strict=True) for c in table.axes[a].labels(at)]


def _named(labels: list[Labels]) -> dict[str, Labels]:
    return dict(zip(unique_names([column.name for column in labels]), labels, strict=True))


def _beside(
    labels: Mapping[str, Array | Labels], columns: Mapping[Hashable, Array | Labels]
) -> dict[Hashable, Array | Labels]:
    """Label columns and then the others, which are renamed where they would replace one."""
    names = unique_names([*labels, *map(str, columns)])[len(labels) :]
    made: dict[Hashable, Array | Labels] = dict(labels.items())
    for unique, (name, column) in zip(names, columns.items(), strict=True):
        made[name if unique == str(name) else unique] = column
    return made
