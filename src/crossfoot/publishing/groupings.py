"""The ways in which linked tables divide the inner cells, and how those of two tables meet."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices, Ints
from crossfoot.engines.graphs import bridges, components
from crossfoot.engines.incidence import Incidence
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.tabulation import Tabulation
from crossfoot.tables.labels import combinations

OUTSIDE = -1  # as a cell's group: it is not in the table's population
MOST_EDGES = 2_000_000  # possible crossings in all parts together, to be searched for cycles
TIED = 4  # tied groupings have at most one in so many of the cycles that they could have


@dataclass(frozen=True, eq=False)
class Grouping:
    """One level of one axis of a table, or its total. The table shows each group's figure."""

    table: Tabulation
    axis: int | None  # None for the total
    group: Indices  # each inner cell's node on the axis, or OUTSIDE

    @cached_property
    def inside(self) -> Bools:
        """The inner cells in the table's population."""
        inside: Bools = self.group != OUTSIDE
        return inside

    @cached_property
    def size(self) -> int:
        """How many groups hold a cell."""
        return int(np.count_nonzero(np.bincount(self.group[self.inside])))

    def refines(self, other: "Grouping") -> bool:
        """Whether both are of everybody, and this one splits the other's groups."""
        everybody = self.inside.all() and other.inside.all()
        return bool(everybody and self.size > other.size and Crossing(self, other).nested)

    def describe(self, cells: Array) -> list[str]:
        """Name the groups that these cells lie in."""
        nodes = np.unique(self.group[cells]).tolist()
        names, population = [], f"the population of table {self.table.plan.name!r}"
        if self.axis is not None:
            names = [self.table.axes[self.axis].describe(at) for at in nodes if at != OUTSIDE]
        if OUTSIDE in nodes:
            return [" or ".join([*names, f"outside {population}"])]
        return [" or ".join(names)] * bool(names) + [f"in {population}"] * (not self.inside.all())


@dataclass(frozen=True, eq=False)
class TableGroupings:
    """All the groupings of one table."""

    total: Grouping
    axes: list[list[Grouping]]  # the levels of each, from fine to coarse

    @cached_property
    def every(self) -> list[Grouping]:
        return [self.total, *(level for axis in self.axes for level in axis)]

    def beside(self, grouping: Grouping) -> list[Grouping]:
        """The levels of the other axes, and the coarser ones of its own axis."""
        return [
            level
            for axis in self.axes
            for level in (axis[axis.index(grouping) + 1 :] if grouping in axis else axis)
        ]


def groupings_of(system: LinkedSystem) -> list[TableGroupings]:
    """Each table's groupings. One that two tables have is the same object in both."""
    made: dict[int, Grouping] = {}  # by margin
    found = []
    for table, margins in zip(system.tables, system.margins, strict=True):
        tops = tuple(axis.top for axis in table.axes)
        inside = system.incidence.entry_of[margins[tops]] >= 0
        whole = np.where(inside, 0, OUTSIDE).astype(np.int32)
        own = TableGroupings(made.setdefault(margins[tops], Grouping(table, None, whole)), [])
        for at, (axis, leaves) in enumerate(zip(table.axes, table.leaves, strict=True)):
            nodes = np.arange(len(axis))
            own.axes.append([])
            for level in range(axis.top):
                # Where a ragged hierarchy lacks this level, the finer groups stand in.
                of_leaf = axis.levels[level].of_leaf
                nodes = np.where(of_leaf >= 0, of_leaf + axis.starts[level], nodes)
                if (margin := margins[(*tops[:at], level, *tops[at + 1 :])]) not in made:
                    group = np.where(inside, nodes[leaves], OUTSIDE).astype(np.int32)
                    made[margin] = Grouping(table, at, group)
                own.axes[at].append(made[margin])
        found.append(own)
    return found


def crossed(*groups: Array) -> tuple[Indices, Ints]:
    """Number the combinations of these groups by first appearance, and say where that is."""
    return combinations([own + 1 for own in groups], [int(own.max()) + 2 for own in groups])


def crossed_sets(*groups: Array) -> Incidence:
    """One margin, with an entry for each combination of these groups, numbered as by `crossed`."""
    number, firsts = crossed(*groups)
    return Incidence(number[None], len(firsts))


class Crossing:
    """The graph of two groupings. Groups are nodes, and an edge joins two that share a cell.

    One more node, whose figure nobody knows, stands for all that is outside either population.
    Nothing is stored for each cell, since a job may have thousands of crossings.
    """

    def __init__(self, one: Grouping, other: Grouping) -> None:
        self.one, self.other = one, other
        firsts = crossed(one.group, other.group)[1]
        self.left, self.right = one.group[firsts], other.group[firsts]  # of each edge
        self._both = (self.left != OUTSIDE) & (self.right != OUTSIDE)
        self._either = (self.left != OUTSIDE) | (self.right != OUTSIDE)

    def edges(self) -> Indices:
        """Each inner cell's edge."""
        return crossed(self.one.group, self.other.group)[0]

    def shared(self) -> Indices | None:
        """The finest parts that both can be added up to, by cell. None if there is only one."""
        both, shift = self._both, int(self.left.max()) + 1
        nodes = shift + int(self.right.max()) + 1
        root = components(self.left[both], self.right[both] + shift, nodes)
        if len(np.unique(root[self.left[both]])) < 2:
            return None
        part = root[np.where(self.left != OUTSIDE, self.left, self.right + shift)]
        return crossed(np.where(self._either, part, OUTSIDE)[self.edges()])[0]

    @cached_property
    def nested(self) -> bool:
        """Whether each group of the one lies within one group of the other, or outside all."""
        return len(self.left[self.left != OUTSIDE]) == self.one.size

    @cached_property
    def can_have_slivers(self) -> bool:
        """Not if either is nested in the other, nor if every group meets all of the other's."""
        left, right = self.left[self._either], self.right[self._either]
        if not self._both.any():
            return False
        sides = len(np.unique(left)), len(np.unique(right))
        if min(sides) > 1 and len(left) == sides[0] * sides[1]:
            return False
        whole = np.zeros_like(left)
        return bool((_is_less_than(whole, left) & _is_less_than(whole, right)).any())

    def slivers(self, part: Indices, edge: Indices) -> list[Indices]:
        """The slivers within each part that both tables can be added up to.

        `part` and `edge` are those of each cell that may hold somebody. Each array that comes
        back has such a cell's sliver, or -1. The first has the bridges that are less than a group.
        Tied groupings have two more: for each side, what is left of a group without its bridges.
        """
        number, firsts = crossed(part, edge)
        part, edge = part[firsts], edge[firsts]
        left, right = self.left[edge], self.right[edge]
        bridge = _is_bridge(part, left, right)
        found = bridge & _is_less_than(part, left) & _is_less_than(part, right)
        if found.any() and not self._tied:
            asked = np.isin(part, part[found])
            found[asked] &= self._is_bridge_by_labels(part[asked], edge[asked])
        slivers = [np.where(found, np.arange(len(edge)), -1)]
        for ends in (left, right) if self._tied else ():
            node = crossed(part, ends)[0]
            reduced = (np.bincount(node, bridge)[node] > 0) & (ends != OUTSIDE)
            slivers.append(np.where(reduced & ~bridge, node, -1))
        return [own.astype(np.int32)[number] for own in slivers if own.max() >= 0]

    @cached_property
    def _tied(self) -> bool:
        """Whether the one all but decides the other, as with two maps, or age and pension.

        The rule may differ between sexes or regions, and a reader may know it. So here the reader
        is taken to know which crossings are empty in each part, and not just in all together.
        """
        left, right = self.left[self._either], self.right[self._either]
        if left.min() == OUTSIDE == right.min():
            return False
        one, other = len(np.unique(left)) - 1, len(np.unique(right)) - 1
        cycles = len(left) - one - other - 1
        return TIED * cycles <= one * other and cycles <= one + other

    def _is_bridge_by_labels(self, part: Indices, edge: Indices) -> Bools:
        """Which of these edges are bridges to a reader who cannot see that others are empty.

        Each part then has every edge of the whole graph, unless one of its ends is shown as 0.
        """
        part, parts = crossed(part)
        if len(parts) * len(self.left) > MOST_EDGES:
            return _is_bridge(np.zeros_like(self.left), self.left, self.right)[edge]
        possible = np.tile(self._either, (len(parts), 1))
        for ends in self.left, self.right:
            labels, end = np.unique(ends, return_inverse=True)
            filled = np.tile(labels == OUTSIDE, (len(parts), 1))
            filled[part, end[edge]] = True
            possible &= filled[:, end]
        within, edges = np.nonzero(possible)
        if len(edges):
            possible[within, edges] = _is_bridge(within, self.left[edges], self.right[edges])
        found: Bools = possible[part, edge]
        return found


def _is_less_than(part: Array, ends: Array) -> Bools:
    """The edges that are not the whole of the group at this end, which a table shows as it is."""
    node = crossed(part, ends)[0]
    found: Bools = (np.bincount(node)[node] > 1) | (ends == OUTSIDE)
    return found


def _is_bridge(part: Array, left: Array, right: Array) -> Bools:
    """Which edges are bridges. All parts can share one outside node, since no cycle gains by it."""
    count = len(part)
    tail = np.where(left == OUTSIDE, 2 * count, crossed(part, left)[0])
    head = np.where(right == OUTSIDE, 2 * count, crossed(part, right)[0] + count)
    return bridges(tail, head, 2 * count + 1)
