"""An axis of a table: its leaves, the levels of subtotals above them, and its total."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices, Ints
from crossfoot.errors import InputError
from crossfoot.tables.labels import TOTAL, Labels, combinations, first_seen, objects
from crossfoot.tables.numbers import Place


@dataclass(frozen=True, eq=False)
class Level:
    """Disjoint groups of an axis's leaves."""

    name: str
    of_leaf: Indices  # each leaf's group, or -1 where a ragged hierarchy has none this deep
    labels: tuple[Array, ...]  # each group's label, in each label column of the axis

    def __len__(self) -> int:
        return len(self.labels[0])

    @cached_property
    def some_leaf(self) -> Indices:
        """One leaf of each group."""
        leaves = np.empty(len(self) + 1, np.int32)
        leaves[self.of_leaf] = np.arange(len(self.of_leaf))
        return leaves[:-1]


@dataclass(frozen=True, eq=False)
class Axis:
    """Levels from the leaves up to the total. Nodes number the groups of all levels in turn."""

    columns: tuple[str, ...]  # the names of its label columns, coarse to fine
    levels: tuple[Level, ...]
    parents: Mapping[Hashable, Hashable] | None = None  # a given hierarchy, with unused codes too

    @classmethod
    def over(cls, columns: Sequence[str], levels: Sequence[Level], total: Sequence[object]) -> Self:
        """Put the total, with these labels, on top of the other levels."""
        labels = tuple(objects([label]) for label in total)
        top = Level("", np.zeros(len(levels[0]), np.int32), labels)
        return cls(tuple(columns), (*levels, top))

    @classmethod
    def numbered(cls, name: str, size: int) -> Self:
        leaves = np.arange(size, dtype=np.int32)
        return cls.over([name], [Level(name, leaves, (leaves,))], [TOTAL])

    def __len__(self) -> int:
        return len(self.levels[0])

    @property
    def name(self) -> str:
        return "/".join(self.columns)

    @property
    def top(self) -> int:
        """The level of the total."""
        return len(self.levels) - 1

    @cached_property
    def starts(self) -> Ints:
        """The first node of each level, and then the number of nodes."""
        return np.cumsum([0, *map(len, self.levels)])

    @property
    def node_count(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def node_labels(self) -> tuple[Array, ...]:
        """Each node's label, in each label column."""
        by_column = zip(*(level.labels for level in self.levels), strict=True)
        return tuple(np.concatenate(labels, dtype=object) for labels in by_column)

    def node_parents(self) -> Indices:
        """The node just above each node, or -1 for the total."""
        parents = np.full(self.node_count, -1, np.int32)
        above = np.full(len(self), -1, np.int32)
        for at in range(self.top, -1, -1):
            level, start = self.levels[at], int(self.starts[at])
            parents[start : start + len(level)] = above[level.some_leaf]
            above = np.where(level.of_leaf >= 0, level.of_leaf + start, above)
        return parents

    def with_ancestors(self, nodes: Array) -> Bools:
        """Flags by node for these nodes, all that are above them, and the total."""
        parents, found = self.node_parents(), np.zeros(self.node_count, bool)
        found[nodes] = found[-1] = True
        for _ in range(self.top):
            found[parents[found]] = True
        return found

    def level_of(self, nodes: Array) -> Ints:
        return np.searchsorted(self.starts, nodes, side="right") - 1

    def labels(self, nodes: Array) -> list[Labels]:
        """The label columns for these nodes."""
        pairs = zip(self.columns, self.node_labels, strict=True)
        return [Labels(name, nodes, labels) for name, labels in pairs]

    def describe(self, node: int) -> str:
        pairs = zip(self.columns, self.node_labels, strict=True)
        return ", ".join(f"{name} {labels[node]!r}" for name, labels in pairs)


@dataclass(frozen=True, eq=False)
class Placed:
    """An axis that is made already, with each line's node on it."""

    axis: Axis
    nodes: Indices


def nested_axis(
    columns: Sequence[Labels], place: Place, *, merge: bool = True
) -> tuple[Axis, Indices]:
    """Make an axis from label columns, coarse to fine. Also gives each row's node.

    Rows with the same labels are one leaf if `merge`, and otherwise leaves of their own.
    """
    if len(columns) == 1 and merge and _are_leaves(only := columns[0]):
        level = Level(only.name, np.arange(len(only.distinct), dtype=np.int32), (only.distinct,))
        return Axis.over([only.name], [level], [total_label(only)]), only.codes
    depth = _depths(columns, place)
    leaf_rows = np.flatnonzero(depth == len(columns))
    if not len(leaf_rows):
        raise InputError(f"{columns[-1].name!r} has only totals. Give the cells that they add up.")
    rows = slice(None) if len(leaf_rows) == len(depth) else leaf_rows
    totals = [total_label(column) for column in columns]
    nodes = np.empty(len(depth), np.int32)
    levels: list[Level] = []
    start = 0
    for kept in range(len(columns), 0, -1):
        named = columns[:kept]
        codes = [column.codes + 1 for column in named]
        path, firsts = combinations(codes, [len(column.distinct) + 1 for column in named])
        if not levels and not merge:
            path, firsts = np.arange(len(depth), dtype=np.int32), np.arange(len(depth))
        group = np.full(len(firsts), -1, np.int32)
        if len(leaf_rows) < len(depth):
            firsts = leaf_rows[first_seen(path[rows], len(firsts))[1]]
        group[path[firsts]] = np.arange(len(firsts))
        if not levels:
            leaf_firsts = firsts
        own = depth == kept
        nodes[own] = found = group[path[own]] + start
        if (found < start).any():
            raise InputError(
                f"{place(int(np.flatnonzero(own)[found.argmin()]))}: this subtotal has no cells. "
                "Add them, or leave it out."
            )
        labels = [column.distinct[column.codes[firsts]] for column in named]
        labels += [np.full(len(firsts), total, object) for total in totals[kept:]]
        levels.append(Level(named[-1].name, group[path[leaf_firsts]], tuple(labels)))
        start += len(firsts)
    nodes[depth == 0] = start
    return Axis.over([column.name for column in columns], levels, totals), nodes


def _are_leaves(column: Labels) -> bool:
    """Whether the codes can serve as leaves: no total, none missing, and numbered as they come."""
    codes, last = column.codes, len(column.distinct) - 1
    highest = np.maximum.accumulate(codes[: codes.argmax() + 1])
    return bool(
        codes.min() == highest[0] == 0
        and highest[-1] == last == np.count_nonzero(highest[1:] > highest[:-1])
        and not column.total_flags().any()
    )


def _depths(columns: Sequence[Labels], place: Place) -> Array:
    """How many of each row's labels come before the first that stands for a total."""
    depth = np.zeros(len(columns[0].codes), np.int16)
    for at, column in enumerate(columns):
        # Under a total, a blank means the same.
        implied = np.append(column.distinct == "", True)[column.codes] & (depth < at)
        require_labels(replace(column, codes=np.where(implied, 0, column.codes)), place)
        named = ~np.append(column.total_flags(), True)[column.codes] & ~implied
        if (skipped := named & (depth < at)).any():
            raise InputError(
                f"{place(int(skipped.argmax()))}: {column.name!r} has a label under a total of "
                f"{columns[at - 1].name!r}, so it is not nested in it. Give them as separate "
                "dimensions."
            )
        depth += named
    return depth


def require_labels(column: Labels, place: Place) -> None:
    """Refuse a column in which any row has no label."""
    if column.codes.min(initial=0) < 0:
        raise InputError(
            f"{place(int(column.codes.argmin()))}: {column.name!r} has no label. Fill it in, with "
            "a label such as 'Unknown' if need be."
        )


def label_combinations(columns: Sequence[Labels], place: Place) -> tuple[Indices, Ints]:
    """Number each row's labels as they first appear, and give those rows. None may be missing."""
    for column in columns:
        require_labels(column, place)
    return combinations([c.codes for c in columns], [len(c.distinct) for c in columns])


def total_label(column: Labels) -> object:
    """The column's own word for a total, or else one that none of its labels uses."""
    own = column.distinct[column.total_flags()]
    if len(own := own[own != ""] if len(own) else own):
        return own[-1]
    label = TOTAL
    while column.distinct.dtype == object and (column.distinct == label).any():
        label += " (all)"
    return label
