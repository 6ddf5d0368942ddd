"""Assemble a Table from a frame, once it is known which columns are labels and which figures."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices, Ints
from crossfoot.errors import InputError, counted, listed
from crossfoot.intake.totals.gaps import check_totals
from crossfoot.tables.axes import Axis, Placed
from crossfoot.tables.frames import Frame
from crossfoot.tables.hierarchies import make_axis
from crossfoot.tables.labels import Labels, combinations, combined_keys, find_name
from crossfoot.tables.numbers import Numbers, Place, group_sums
from crossfoot.tables.table import COUNT, Nodes, Sheet, Side, Stated, Table, crossings
from crossfoot.tables.totals import Totals

Dimension = list[Labels] | Placed  # the list holds nested label columns, coarse to fine


def assemble(
    frame: Frame,
    rows: Sequence[Dimension],
    columns: Sequence[Dimension],
    value_columns: Sequence[Hashable],
    *,
    hierarchies: Mapping[Any, Any] | None = None,
    totals: Totals = "check",
    merge: bool = False,
    given: tuple[Array, Bools | None] | None = None,
    checked: bool = True,
) -> Table:
    """Cross the dimensions of the rows with those of the value columns.

    With `merge`, rows with the same labels are summed. Without value columns, rows are counted.
    `given` holds the figures if they are read already, and which of them are absent. Totals are
    not `checked` over figures that are unknown.
    """
    dimensions = [*rows, *columns]
    names = [d.axis.columns if isinstance(d, Placed) else [c.name for c in d] for d in dimensions]
    chosen = pick_hierarchies(hierarchies, names)
    if totals == "none":
        dimensions = [
            nested
            if isinstance(nested, Placed)
            else [replace(c, totals=np.zeros(len(c.distinct), bool)) for c in nested]
            for nested in dimensions
        ]
    count = len(rows)
    row_axes, row_side = _side(dimensions[:count], chosen[:count], 0, frame.place, merge)
    column_axes, column_side = _side(
        dimensions[count:], chosen[count:], count, lambda at: f"Column {value_columns[at]!r}", False
    )
    axes = (*row_axes, *column_axes)
    sheet = Sheet(frame, row_side, column_side, tuple(value_columns))
    values, absent = given or (_values(frame, value_columns), None)
    is_cell = sheet.cell_crossings()
    is_total = ~is_cell
    if absent is not None:
        present = row_side.any_row(~absent)
        is_cell, is_total = is_cell & present, is_total & present
    if not is_cell.any():
        raise InputError("The table has only totals. Give the cells that they add up.")
    in_order = _in_order(row_side, row_axes) and _in_order(column_side, column_axes)
    codes = None if in_order and absent is None else crossings(sheet, is_cell)
    name = "value" if columns else str(value_columns[0]) if value_columns else COUNT
    table = Table(axes, _numbers(values, is_cell, row_side), codes, sheet, value_name=name)
    if not value_columns:
        table = replace(table, holds="counts")
    if codes is not None and _is_dense(codes, table.shape):
        table = replace(table, codes=None)
    if is_total.any():
        numbers = _numbers(values, is_total, row_side)
        stated = Stated(crossings(sheet, is_total), numbers, _places(sheet, is_total))
        table = replace(table, stated=stated)
    notes = [
        *frame.notes,
        *_remarks(table, sheet),
        *(check_totals(table, totals) if checked else ()),
    ]
    return replace(table, notes=tuple(notes))


def pick_hierarchies(given: Mapping[Any, Any] | None, axes: Sequence[Sequence[str]]) -> list[Any]:
    """Each axis's hierarchy, from a dict keyed by name or position."""
    chosen: list[Any] = [None] * len(axes)
    named = [(name, at) for at, names in enumerate(axes) for name in names]
    for key, hierarchy in (given or {}).items():
        if isinstance(key, int) and -len(axes) <= key < len(axes):
            chosen[key] = hierarchy
        else:
            chosen[named[find_name(key, [name for name, _ in named], "dimension")][1]] = hierarchy
    return chosen


def _side(
    dimensions: Sequence[Dimension], hierarchies: list[Any], first: int, place: Place, merge: bool
) -> tuple[list[Axis], Side]:
    if not dimensions:
        return [], Side((), (), np.ones(1, bool))
    made = [
        (nested.axis, nested.nodes)
        if isinstance(nested, Placed)
        else make_axis(nested, hierarchy, place, merge=merge or len(dimensions) > 1)
        for nested, hierarchy in zip(dimensions, hierarchies, strict=True)
    ]
    axes, nodes = [axis for axis, _ in made], [nodes for _, nodes in made]
    line_of: Indices | None = None
    sizes = [axis.node_count for axis in axes]
    if not _rising(nodes, sizes):
        lines, firsts = combinations(nodes, sizes)
        if len(firsts) < len(lines):
            if not merge:
                again = int(np.argmax(firsts[lines] != np.arange(len(lines))))
                raise InputError(
                    f"{place(again)}: these labels have occurred before. Make them distinct, or "
                    "name the dimensions with `by` to have such rows summed."
                )
            line_of, nodes = lines, [at[firsts] for at in nodes]
    is_cell = np.all([at < len(axis) for at, axis in zip(nodes, axes, strict=True)], axis=0)
    return axes, Side(tuple(range(first, first + len(axes))), tuple(nodes), is_cell, line_of)


def _rising(nodes: Sequence[Indices], sizes: Sequence[int]) -> bool:
    """Whether the lines are sorted and distinct, as in most files, which spares numbering them."""
    if math.prod(sizes) >= 2**62:
        return False
    keys = combined_keys(nodes, sizes)[0]
    return bool((keys[1:] > keys[:-1]).all())


def _in_order(side: Side, axes: Sequence[Axis]) -> bool:
    """Whether the side's cell lines are all the combinations of its leaves, in C order."""
    shape = [len(axis) for axis in axes]
    if int(side.is_cell.sum()) != math.prod(shape):
        return False
    nodes = side.nodes if side.is_cell.all() else [at[side.is_cell] for at in side.nodes]
    return not axes or _rising(nodes, shape)


def _values(frame: Frame, names: Sequence[Hashable]) -> Array:
    if not names:
        return np.ones((len(frame), 1), np.int64)
    return np.column_stack([frame.figures(name) for name in names])


def _numbers(values: Array, chosen: Array, rows: Side) -> Numbers:
    """The figures at the chosen crossings of lines, with each line's rows summed."""
    if rows.line_of is None:
        return Numbers.of(values.reshape(-1) if chosen.all() else values[chosen])
    number = np.where(chosen, np.cumsum(chosen).reshape(chosen.shape) - 1, -1)[rows.line_of]
    kept = slice(None) if chosen.all() else number.reshape(-1) >= 0
    groups = number.reshape(-1)[kept]
    numbers = Numbers.of(values.reshape(-1)[kept])
    return numbers.summed(lambda parts: group_sums(parts, groups, int(chosen.sum())))


def _is_dense(codes: Nodes, shape: tuple[int, ...]) -> bool:
    if len(codes[0]) != math.prod(shape):
        return False
    return bool((np.diff(np.ravel_multi_index(codes, shape)) == 1).all())


def _places(sheet: Sheet, chosen: Array) -> Place:
    spots: Ints = np.flatnonzero(chosen)

    def place(at: int) -> str:
        line, column = divmod(int(spots[at]), len(sheet.columns))
        lines = sheet.rows.line_of
        row = line if lines is None else int(np.argmax(lines == line))
        return sheet.frame.place(row, sheet.value_columns[column] if sheet.value_columns else None)

    return place


def _remarks(table: Table, sheet: Sheet) -> list[str]:
    """Say what was summed or left out."""
    frame, notes = sheet.frame, []
    labels = set(table.label_columns)
    used = set(sheet.value_columns)
    names = [*frame.index_names(), *frame.names]
    others = [name for name in names if name not in used and str(name or "row") not in labels]
    if not sheet.value_columns:
        notes.append(f"Counted {counted(len(frame), 'row')}.")
    elif sheet.rows.line_of is not None:
        notes.append(f"Summed {len(frame):,} rows into {len(sheet.rows):,}, by their labels.")
    notes += filter(None, [absent_note(table)])
    if others:
        notes.append(f"Not part of the table: {listed(others)}.")
    return notes


def absent_note(table: Table) -> str | None:
    if not (absent := math.prod(table.shape) - len(table.cells)):
        return None
    return f"{counted(absent, 'combination is', 'combinations are')} absent, so zero."
