"""One table to publish: its axes over the inner cells, and the order in which it is listed."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices, Ints
from crossfoot.errors import InputError
from crossfoot.intake.microdata import Microdata
from crossfoot.publishing.plans import TablePlan
from crossfoot.publishing.populations import Population
from crossfoot.tables.axes import Axis
from crossfoot.tables.hierarchies import Hierarchy, make_axis
from crossfoot.tables.labels import Labels, objects, sorted_combinations
from crossfoot.tables.spelling import reading_order
from crossfoot.tables.table import Nodes


@dataclass(frozen=True, eq=False)
class Tabulation:
    """A table's axes, with the leaf on each axis at which every inner cell lies.

    The axes of a population have the labels of all the data, less those that its conditions rule
    out by name. To list only the labels that occur in it would show who is in it.
    """

    plan: TablePlan
    axes: tuple[Axis, ...]  # their leaves are sorted, or in the order of their hierarchy
    leaves: Nodes  # of each inner cell; they mean nothing for a cell outside the population
    ranks: Mapping[str, Mapping[str, int]] = field(default_factory=dict)  # of ordered categories
    inside: Bools | None = None  # which inner cells are in its population; None for everybody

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

    def facts(self) -> dict[str, Any]:
        """What a report says of the table, whatever protected it."""
        return {
            "table": self.plan.name,
            "title": self.plan.title or None,
            "dimensions": [axis.name for axis in self.axes],
            "population": self.plan.population.describe() or None,
        }

    def only(self, cells: Array) -> "Tabulation":
        """The same axes over these inner cells alone."""
        inside = None if self.inside is None else self.inside[cells]
        return replace(self, leaves=tuple(at[cells] for at in self.leaves), inside=inside)

    def places(self, nodes: Nodes) -> list[Array]:
        """Where these nodes stand in the listing of each axis."""
        return [np.argsort(order)[at] for order, at in zip(self.orders, nodes, strict=True)]


def tabulate_all(
    plans: Sequence[TablePlan], cells: Microdata, *, lenient: bool = False
) -> list[Tabulation]:
    """Build each table's axes, and place each inner cell on them. Equal axes are built once.

    `lenient` is for the tables of an earlier release, whose data may have differed. A label that
    its hierarchy lacks then goes straight under the total, and a population's labels may be spelt
    in another way.
    """
    made: dict[Hashable, tuple[Axis, Indices]] = {}
    ranks = {n: {x: at for at, x in enumerate(own.order)} for n, own in cells.categories.items()}
    tables = []
    for plan in plans:
        placed = []
        for names in plan.dimensions:
            tree, part = plan.hierarchies.get(names[0]), plan.population.on(names)
            codes = None if tree is None else (*tree.parents.items(), tree.total)
            declared = tuple(plan.declared.get(names[0], ()))
            if (key := (names, codes, part.key, declared)) not in made:
                axis, places = _axis({n: cells.columns[n] for n in names}, tree, part, lenient)
                made[key] = _with_unused(axis, places, declared, part)
            placed.append(made[key])
        axes, leaves = zip(*placed, strict=True)
        inside = plan.population.mask(cells.columns, loosely=lenient)
        tables.append(Tabulation(plan, axes, leaves, ranks, inside))
    return tables


def _axis(
    columns: Mapping[str, Labels], tree: Hierarchy | None, part: Population, lenient: bool
) -> tuple[Axis, Indices]:
    """An axis and each cell's leaf. It lacks the labels that `part` rules out."""
    inside, own = part.mask(columns, loosely=lenient), list(columns.values())
    if inside is None or not inside.any():
        return _nested_axis(own) if tree is None else _listed_axis(own[0], tree, lenient)
    own, leaves = [column.at(inside) for column in own], np.zeros(len(inside), np.int32)
    if tree is None:
        axis, leaves[inside] = _nested_axis(own)
    else:
        axis, leaves[inside] = _listed_axis(own[0].without_unused(), _pruned(tree, part), lenient)
    return axis, leaves


def _with_unused(
    axis: Axis, leaves: Indices, declared: Sequence[str], part: Population
) -> tuple[Axis, Indices]:
    """A flat axis with the declared labels that no cell has, and each cell's leaf on it.

    The others keep their order, so that a seed draws as it does without them.
    """
    used = axis.levels[0].labels[0].tolist()
    unused = sorted(set(declared).difference(used))
    for condition in part.conditions if unused else ():
        unused = list(compress(unused, condition.admits(unused)))
    if not unused:
        return axis, leaves
    labels = sorted([*used, *unused], key=reading_order)
    every = np.arange(len(labels), dtype=np.int32)
    listing = Labels(axis.name, every, objects(labels), np.zeros(len(labels), bool))
    leaf_of = {label: at for at, label in enumerate(labels)}
    return make_axis([listing], None, str)[0], np.array([leaf_of[x] for x in used], np.int32)[
        leaves
    ]


def _pruned(tree: Hierarchy, part: Population) -> Hierarchy:
    """The hierarchy with only the leaves that the one condition admits, and their ancestors."""
    kept = {code for leaf in part.conditions[0].leaves for code in [leaf, *tree.ancestors(leaf)]}
    return replace(tree, parents={code: up for code, up in tree.parents.items() if code in kept})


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
