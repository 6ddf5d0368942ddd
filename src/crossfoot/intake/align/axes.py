"""Match the dimensions of a second table, and the labels along each, with those of the first."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Indices
from crossfoot.errors import InputError
from crossfoot.intake.align.labels import line_names, match_in_turn
from crossfoot.tables.axes import Axis
from crossfoot.tables.frames import Frame
from crossfoot.tables.labels import Labels, Position, combinations, folded, is_total_name, objects
from crossfoot.tables.spelling import UNKNOWN, match_labels, text
from crossfoot.tables.table import Nodes, Sheet, Table, find_cells

UNNAMED = ("row", "column")


def is_labelled(table: Table) -> bool:
    """Whether its rows have labels, and not only positions."""
    return isinstance(table.layout, Sheet) and table.layout.labels != "none"


def has_positions(axis: Axis) -> bool:
    """Whether an axis is numbered, as an array's is, and has no labels to match."""
    return isinstance(axis.levels[0].labels[-1][0], Position)


def has_row_numbers_only(frame: Frame) -> bool:
    """Whether any index may just count the rows, and so gives way to a column of labels."""
    index = frame.index()
    return len(index) < 2 and all(
        level.name == "row" and all(isinstance(x, int) for x in level.distinct.tolist())
        for level in index
    )


def index_labels(frame: Frame, *, has_label_columns: bool) -> list[Labels]:
    """The levels of the index that label the rows."""
    return [] if has_label_columns and has_row_numbers_only(frame) else frame.index()


def first_figures(frame: Frame, start: int = 0, labels: Sequence[Hashable] = ()) -> int:
    """The first column from `start` on whose numbers are not `labels`, or else the end."""
    later = (
        (at, name) for at, name in enumerate(frame.names) if at >= start and name not in labels
    )
    return next((at for at, name in later if frame.holds_numbers(name)), len(frame.names))


def label_columns(table: Table, names: Sequence[Hashable]) -> list[list[Hashable]]:
    """For each axis, the names that are like those of its columns. They hold labels, always."""
    own = {folded(name): name for name in names}
    return [[own[key] for key in map(folded, axis.columns) if key in own] for axis in table.axes]


def axis_order(table: Table, other: Table, what: str, *, spare: int = 0) -> list[int]:
    """For each axis of the table, the other's axis of that name, or else the next without one.

    The other may have so many `spare` axes, which come last.
    """
    own, theirs = ([axis.name for axis in each.axes] for each in (table, other))
    if len(own) + spare != len(theirs):
        raise InputError(
            f"{what} has the dimensions {theirs}, but the table has {own}. Give them one layout."
        )
    found = match_in_turn(theirs, own).tolist()
    if UNKNOWN in found:
        found = [UNKNOWN if name in UNNAMED else at for name, at in zip(own, found, strict=True)]
    rest = (at for at in range(len(theirs)) if at not in found)
    return [*(at if at >= 0 else next(rest) for at in found), *rest]


def translate(table: Table, other: Table, nodes: Nodes, what: str) -> Nodes:
    """Nodes of the other table as nodes of this one, with -1 for labels that it lacks."""
    pairs = zip(table.axes, axis_order(table, other, what), strict=True)
    return tuple(match_nodes(axis, other.axes[at])[nodes[at]] for axis, at in pairs)


def match_cells(table: Table, other: Table, what: str) -> Indices:
    """The table's cell for each of the other's, or -1."""
    return find_cells(table, translate(table, other, other.leaves(), what))


def match_nodes(axis: Axis, other: Axis) -> Indices:
    """The node of `axis` with the labels of each node of `other`, or -1. Totals match."""
    if (has_positions(axis) or has_positions(other)) and axis.node_count == other.node_count:
        return np.arange(axis.node_count, dtype=np.int32)
    found = match_in_turn(_node_names(axis), _node_names(other))
    return np.append(found, np.int32(axis.node_count - 1))


def _node_names(axis: Axis) -> list[Any]:
    levels = enumerate(axis.levels[:-1])
    named = (level.labels[: max(len(axis.columns) - at, 1)] for at, level in levels)
    return [name for columns in named for name in line_names(columns)]


def nodes_named(axis: Axis, columns: Mapping[int, Labels]) -> Indices:
    """The node with these labels in some of the axis's columns, or UNKNOWN or AMBIGUOUS."""
    only, *others = columns.values()
    if not others and len(only.distinct) == len(axis) and isinstance(only.distinct[0], Position):
        return only.codes
    depths = np.maximum(len(axis.columns) - axis.level_of(np.arange(axis.node_count)), 1)
    depths[-1] = 0
    nodes = np.flatnonzero(np.isin(depths - 1, [-1, *columns]))
    sizes = [len(column.distinct) + 1 for column in columns.values()]
    row_kind, firsts = combinations([column.codes + 1 for column in columns.values()], sizes)
    known, given = [], []
    for at, column in columns.items():  # None stands for a total
        known.append(np.where(at < depths[nodes], axis.node_labels[at][nodes], np.array(None)))
        labels = objects([*column.distinct.tolist(), ""])
        texts, totals = list(map(text, labels)), ("", text(axis.node_labels[at][-1]))
        if marks := [k for k, own in enumerate(texts) if own in totals or is_total_name(own)]:
            ordinary = {text(label) for label in known[-1] if label is not None}
            labels[[k for k in marks if texts[k] not in ordinary]] = None
        given.append(labels[column.codes[firsts]])
    found = match_labels(line_names(known), line_names(given))
    return np.where(found < 0, found, nodes[np.maximum(found, 0)]).astype(np.int32)[row_kind]
