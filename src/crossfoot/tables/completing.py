"""A table with every combination of its labels, in an order that tells nothing of its cells."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Indices, Ints
from crossfoot.errors import InputError
from crossfoot.tables.axes import Axis, Level
from crossfoot.tables.hierarchies import leaves_by_code, whole_axis
from crossfoot.tables.labels import first_seen
from crossfoot.tables.spelling import reading_order
from crossfoot.tables.table import Sheet, Side, Table


def label_order(rows: Iterable[Sequence[object]]) -> list[int]:
    """The positions of these rows of labels once they are sorted, with 5-9 before 10-14."""
    keys = [tuple(reading_order(str(label)) for label in row) for row in rows]
    return sorted(range(len(keys)), key=keys.__getitem__)


def public_axis(axis: Axis) -> Axis:
    """The axis with all the codes of its hierarchy in their order, or else with sorted labels."""
    if axis.parents is not None:
        return whole_axis(axis)
    order = np.array(label_order(_paths(axis)))
    return replace(axis, levels=tuple(_reordered(level, order) for level in axis.levels))


def _reordered(level: Level, order: Ints) -> Level:
    old = level.of_leaf[order]
    new, inside = np.full(len(old), -1, np.int32), old >= 0
    new[inside], firsts = first_seen(old[inside], len(level))
    return Level(level.name, new, tuple(labels[old[inside][firsts]] for labels in level.labels))


def complete_axes(table: Table) -> tuple[Axis, ...]:
    """The axes to list it by. Labels in order of first appearance would show which cells occur."""
    sheet, axes = table.layout, list(table.axes)
    assert isinstance(sheet, Sheet)
    for side in sheet.rows, sheet.columns:
        own = [table.axes[at] for at in side.axes]
        public = list(map(public_axis, own))
        # One row or column for each label is a layout that the user chose.
        chosen = int(side.is_cell.sum()) == math.prod(map(len, public))
        if side is sheet.rows:
            chosen &= len(own) == 1 and side.line_of is None and table.holds != "counts"
            chosen &= bool(sheet.columns.axes) or own[0].parents is None
        for at, axis in zip(side.axes, own if chosen else public, strict=True):
            axes[at] = axis
    return tuple(axes)


def completed(table: Table, axes: Sequence[Axis]) -> tuple[Table, Ints]:
    """The table on these axes with its absent cells as zeros, and where its own cells went."""
    sheet, shape = table.layout, tuple(map(len, axes))
    assert isinstance(sheet, Sheet)
    leaves = zip(axes, table.axes, table.leaves(), strict=True)
    cells = np.ravel_multi_index([_leaves_of(new, old)[at] for new, old, at in leaves], shape)
    data = np.zeros(math.prod(shape), table.cells.data.dtype)
    data[cells] = table.cells.data

    def whole(side: Side) -> Side:
        sizes = [shape[at] for at in side.axes]
        same = all(axes[at] is table.axes[at] for at in side.axes)
        if same and int(side.is_cell.sum()) == math.prod(sizes):
            return side
        nodes = tuple(np.indices(sizes, np.int32).reshape(len(sizes), -1))
        return Side(side.axes, nodes, np.ones(len(nodes[0]), bool))

    layout = replace(sheet, rows=whole(sheet.rows), columns=whole(sheet.columns))
    numbers = replace(table.cells, data=data)
    return Table(tuple(axes), numbers, layout=layout, value_name=table.value_name), cells


def _leaves_of(new: Axis, old: Axis) -> Indices:
    """Where each leaf of the old axis is on the new one. Those with the same labels keep order."""
    if new is old:
        return old.levels[0].of_leaf
    if new.parents is not None:
        return leaves_by_code(new, old.levels[0].labels[0])
    spots: dict[tuple[str, ...], deque[int]] = defaultdict(deque)
    for leaf, path in enumerate(_paths(new)):
        spots[path].append(leaf)
    try:
        return np.array([spots[path].popleft() for path in _paths(old)], np.int32)
    except IndexError:
        raise InputError(
            f"The labels of {old.name!r} are grouped differently from one table to the next, so "
            "they cannot all be listed. Give its hierarchy as {child: parent}."
        ) from None


def _paths(axis: Axis) -> Iterable[tuple[str, ...]]:
    """The labels of each leaf's groups from the top down, and then its own."""
    columns = (
        np.append(labels.astype(object), "")[level.of_leaf]
        for level in reversed(axis.levels[:-1])
        for labels in level.labels
    )
    return zip(*(map(str, column) for column in columns), strict=True)
