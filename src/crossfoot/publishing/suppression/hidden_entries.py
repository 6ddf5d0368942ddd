"""The hidden entries of one table by their labels, so that a later run can find them again.

Numbers of entries would not do: they change with the tables, the columns and the records.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Array, Floats, Indices
from crossfoot.publishing.plans import TablePlan
from crossfoot.publishing.tabulation import Tabulation
from crossfoot.tables.axes import Axis
from crossfoot.tables.labels import folded
from crossfoot.tables.spelling import match_labels
from crossfoot.tables.table import Nodes

NodeName = tuple[str, ...]  # its level and then its labels; empty for the total of an axis


@dataclass(frozen=True, eq=False, repr=False)
class HiddenEntries:
    """A table, and those of its entries that no run has published. It is confidential."""

    plan: TablePlan
    names: Sequence[Sequence[NodeName]]  # for each axis, its distinct nodes
    nodes: Indices  # by axis and entry: a position in `names`
    needs: Floats  # up, down and for the largest respondent, by entry; 0 for a secondary one

    @classmethod
    def of(cls, table: Tabulation, nodes: Nodes, needs: Floats) -> Self:
        return cls(table.plan, list(map(_names, table.axes)), np.array(nodes, np.int32), needs)

    def __len__(self) -> int:
        return int(self.nodes.shape[1])

    def only(self, chosen: Array) -> Self:
        return replace(self, nodes=self.nodes[:, chosen], needs=self.needs[:, chosen])

    def nodes_in(self, table: Tabulation) -> Indices:
        """Each entry's node on each axis of any table. All are -1 for an entry that it lacks."""
        axis_of = {_key(names): at for at, names in enumerate(self.plan.dimensions)}
        found = np.empty((len(table.axes), len(self)), np.int32)
        for at, axis in enumerate(table.axes):
            own = axis_of.pop(_key(axis.columns), None)
            if own is None:
                found[at] = axis.node_count - 1
            else:
                found[at] = match_labels(_names(axis), self.names[own])[self.nodes[own]]
        lacking = (found < 0).any(axis=0)
        for own in axis_of.values():
            lacking |= np.array(list(map(bool, self.names[own])))[self.nodes[own]]
        found[:, lacking] = -1
        return found

    def joined(self, other: "HiddenEntries") -> Self:
        """These entries, and then the other's, which are of a table with the same dimensions."""
        axis_of = {_key(names): at for at, names in enumerate(other.plan.dimensions)}
        names, nodes = [], []
        for dimension, own in zip(self.plan.dimensions, self.names, strict=True):
            at, number = axis_of[_key(dimension)], {name: n for n, name in enumerate(own)}
            theirs = (other.names[at][node] for node in other.nodes[at].tolist())
            nodes.append([number.setdefault(name, len(number)) for name in theirs])
            names.append(list(number))
        every = np.hstack([self.nodes, np.array(nodes, np.int32)])
        return replace(self, names=names, nodes=every, needs=np.hstack([self.needs, other.needs]))


def _key(columns: Sequence[str]) -> tuple[str, ...]:
    return tuple(map(folded, columns))


def _names(axis: Axis) -> list[NodeName]:
    levels = axis.level_of(np.arange(axis.node_count)).tolist()
    names = [tuple(map(str, own)) for own in zip(levels, *axis.node_labels, strict=True)]
    return [*names[:-1], ()]
