"""One table to publish: its axes over the inner cells, and the order in which it is listed."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from crossfoot.engines.arrays import Array, Indices, Ints
from crossfoot.errors import InputError
from crossfoot.intake.microdata import Microdata, sorted_combinations
from crossfoot.publishing.plans import TablePlan
from crossfoot.tables.axes import Axis
from crossfoot.tables.hierarchies import Hierarchy, make_axis
from crossfoot.tables.labels import Labels, objects
from crossfoot.tables.spelling import reading_order
from crossfoot.tables.table import Nodes


@dataclass(frozen=True, eq=False)
class Tabulation:
    """A table's axes, with the leaf on each axis at which every inner cell lies."""

    plan: TablePlan
    axes: tuple[Axis, ...]  # their leaves are sorted, or in the order of their hierarchy
    leaves: Nodes  # of each inner cell
    ranks: Mapping[str, Mapping[str, int]] = field(default_factory=dict)  # of ordered categories

    @property
    def shape(self) -> tuple[int, ...]:
        """The labels of each axis, with its subtotals and total."""
        return tuple(axis.node_count for axis in self.axes)

    @property
    def margin_count(self) -> int:
        """The kinds of entries: one for each choice of a level on every axis."""
        return math.prod(len(axis.levels) for axis in self.axes)

    @cached_property
    def orders(self) -> tuple[Ints, ...]:
        """Each axis's nodes as they are listed: every total comes after its parts."""
        orders = []
        for axis in self.axes:
            last, places = np.zeros(axis.node_count + 1, np.int64), self._leaf_places(axis)
            for start, level in zip(axis.starts, axis.levels, strict=False):
                nodes = np.where(level.of_leaf >= 0, level.of_leaf + start, -1)
                np.maximum.at(last, nodes, places)
            orders.append(np.argsort(last[:-1], kind="stable"))
        return tuple(orders)

    def _leaf_places(self, axis: Axis) -> Ints:
        """Ordered categories change only the listing, so that a seed draws as it does for text."""
        if axis.name in self.plan.hierarchies or not any(map(self.ranks.get, axis.columns)):
            return np.arange(len(axis))
        keys = []
        for name, labels in zip(axis.columns, axis.levels[0].labels, strict=True):
            rank = self.ranks.get(name, {})
            keys.append([(rank.get(label, len(rank)), reading_order(label)) for label in labels])
        return np.argsort(sorted(range(len(axis)), key=lambda at: [own[at] for own in keys]))

    def only(self, cells: Array) -> "Tabulation":
        """The same axes over these inner cells alone."""
        return replace(self, leaves=tuple(at[cells] for at in self.leaves))

    def places(self, nodes: Nodes) -> list[Array]:
        """Where these nodes stand in the listing of each axis."""
        return [np.argsort(order)[at] for order, at in zip(self.orders, nodes, strict=True)]


def tabulate(plan: TablePlan, cells: Microdata, *, lenient: bool = False) -> Tabulation:
    """Build the table's axes, and place each inner cell on them.

    With `lenient`, a label that its hierarchy lacks goes straight under the total.
    """
    made = [
        _listed_axis(cells.columns[names[0]], plan.hierarchies[names[0]], lenient)
        if names[0] in plan.hierarchies
        else _nested_axis([cells.columns[name] for name in names])
        for names in plan.dimensions
    ]
    return Tabulation(
        plan, tuple(axis for axis, _ in made), tuple(leaves for _, leaves in made), cells.ranks
    )


def _nested_axis(columns: Sequence[Labels]) -> tuple[Axis, Indices]:
    path, paths = sorted_combinations(columns)
    axis, leaves = make_axis(paths, None, str)
    return axis, leaves[path]


def _listed_axis(column: Labels, tree: Hierarchy, lenient: bool) -> tuple[Axis, Indices]:
    """An axis with every leaf of the hierarchy, whether or not the data has it."""
    leaves = tree.leaves()
    unknown = sorted(set(column.distinct) - set(leaves))
    if unknown and not lenient:
        raise InputError(
            f"{column.name} {unknown[0]!r} is not among the finest codes of {tree.source}. Add it "
            "there, or correct the code."
        )
    added: list[Hashable] = [(label,) for label in unknown]  # as tuples, which no other code is
    tree = replace(tree, parents={**tree.parents, **dict.fromkeys(added)})
    every = np.arange(len(leaves) + len(added), dtype=np.int32)
    listing = Labels(column.name, every, objects([*leaves, *added]), np.zeros(len(every), bool))
    axis, nodes = make_axis([listing], tree, str)
    node_of = dict(zip([*leaves, *unknown], nodes.tolist(), strict=True))
    return axis, np.array([node_of[label] for label in column.distinct], np.int32)[column.codes]
