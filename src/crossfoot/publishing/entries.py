"""The cell system of linked tables: their distinct entries, as sets of shared inner cells."""

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Indices, Ints
from crossfoot.engines.incidence import Incidence
from crossfoot.engines.integer.model import Relations
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.tabulation import Tabulation
from crossfoot.tables.network import Network
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.system import CellSystem, parent_entries, summing_relations
from crossfoot.tables.table import Nodes, Table
from crossfoot.tables.table_system import Levels, Margin

GroupingKey = Hashable  # a column, a level of its hierarchy, or a population
Key = frozenset[GroupingKey]  # the same for a margin that two tables share


@dataclass(eq=False)
class LinkedSystem(CellSystem):
    """Several tables that share inner cells. A margin that stands in two of them is there once.

    Only entries that hold an inner cell are numbered, and all others are zero. The inner cells are
    no entries themselves. The margins of a population lack the cells outside it. Margins are
    numbered table by table, so tables that are never shown can be appended without changing the
    numbers of the others.
    """

    tables: Sequence[Tabulation]
    margins: Sequence[dict[Levels, int]]  # for each table, the numbers of its margins
    starts: list[int]
    incidence: Incidence  # the entry of each margin that holds each cell, or -1
    some_cell: Indices  # one inner cell of each entry
    _determined: dict[tuple[GroupingKey, GroupingKey], bool] = field(
        default_factory=dict, init=False
    )

    def __len__(self) -> int:
        return self.size

    @property
    def cell_count(self) -> int:
        return self.incidence.cells

    def sums(self, values: Array) -> Ints:
        """Add one whole number per inner cell into one per entry."""
        return self.incidence.sums(values)

    def relations(self) -> Relations:
        """Within each table, each total is the sum of its children along each axis.

        Where tables cross, a reader who knows that no inner cell is negative may deduce more than
        these say. That takes the `incidence`.
        """
        return summing_relations(self._parents())

    def first_table(self, entry: int) -> tuple[Tabulation, Levels]:
        """The first table that has this entry, and the entry's level on each of its axes."""
        margin = self.margin_of(entry)
        return next(
            (table, levels)
            for table, own in zip(self.tables, self.margins, strict=True)
            for levels, number in own.items()
            if number == margin
        )

    def describe(self, entry: int) -> str:
        """Name an entry by its labels in the first table that has it."""
        table, levels = self.first_table(entry)
        nodes = _nodes(table, levels, self.some_cell[entry])
        return ", ".join(a.describe(int(node)) for a, node in zip(table.axes, nodes, strict=True))

    def network(self) -> Network | None:
        """A margin with an entry for each cell only copies the cells, and gets no arcs."""
        if (network := super().network()) is None:
            return None
        # Ragged hierarchies can nest in ways that no order of whole margins shows.
        flow = self.on_arcs(np.random.default_rng(0).integers(0, 2**20, self.cell_count))
        return None if network.supply(flow).any() else network

    def on_arcs(self, values: Array) -> Ints:
        """One whole number for each arc of the network, from one for each cell."""
        return np.concatenate([values, self.sums(values)[self.has_arc()]])

    def has_arc(self) -> Bools:
        """Which entries have an arc of their own in the network, after those of the cells."""
        sizes = np.diff(self.starts)
        return np.repeat(sizes < self.cell_count, sizes)

    def arc_weights(self) -> Floats:
        """How many entries each arc of the network stands for."""
        sizes = np.diff(self.starts)
        is_copy = sizes == self.cell_count
        return np.repeat([float(is_copy.sum()), 1.0], [self.cell_count, sizes[~is_copy].sum()])

    def of_margin(self, margin: int) -> Ints:
        """The entries of a margin."""
        return np.arange(*self.starts[margin : margin + 2])

    def of_table(self, table: int) -> Ints:
        """The entries of a table, margin by margin."""
        return np.concatenate([self.of_margin(at) for at in self.margins[table].values()])

    def in_tables(self, count: int) -> Bools:
        """Which entries belong to the first so many tables."""
        return np.arange(len(self)) < len(self.first_tables(count))

    def first_tables(self, count: int) -> "LinkedSystem":
        """The system of the first so many tables alone. Their entries keep their numbers."""
        if count >= len(self.tables):
            return self
        margins = self.margins[:count]
        end = 1 + max(at for own in margins for at in own.values())
        starts = self.starts[: end + 1]
        incidence = Incidence(self.incidence.entry_of[:end], starts[-1])
        some_cell = self.some_cell[: starts[-1]]
        return LinkedSystem(self.tables[:count], margins, starts, incidence, some_cell)

    def nodes(self, table: int) -> Nodes:
        """The node on each axis of the entries in `of_table`."""
        blocks = [
            _nodes(self.tables[table], levels, self.some_cell[self.of_margin(at)])
            for levels, at in self.margins[table].items()
        ]
        return tuple(map(np.concatenate, zip(*blocks, strict=True)))

    def zero_limits(self, cells: InnerCells) -> tuple[Floats, Floats] | tuple[None, None]:
        """Limits on the changes, which hold at zero the entries whose amounts cancel out."""
        if cells.floors.min() >= 0:
            return None, None
        carry, rest = np.divmod(self.incidence.sums(cells.rest), cells.step)
        high = np.where((rest == 0) & (carry == -self.incidence.sums(cells.floors)), 0.0, np.inf)
        return -high, high

    def _parents(self) -> Iterator[Indices]:
        """For each axis of each table, the entry just above each entry, or -1."""
        related: dict[tuple[Key, ...], Bools] = {}  # the entries seen so far along each axis
        for number, table in enumerate(self.tables):
            if not len(own := self.of_table(number)):
                continue
            for at, parent in enumerate(parent_entries(table.axes, self.nodes(number))):
                levels = range(table.axes[at].top)
                axis = (_population_key(table), *(_key(table, at, level) for level in levels))
                seen = related.setdefault(axis, np.zeros(self.size, bool))
                total = np.full(self.size, -1, np.int32)
                total[own] = np.where((parent < 0) | seen[own], -1, own[parent])
                seen[own] = True
                yield total

    def _arc_margins(self) -> list[int]:
        return [at for at, size in enumerate(np.diff(self.starts)) if 0 < size < self.cell_count]

    def _within(self, margin: int, other: int) -> bool:
        return all(
            self._determines(None, coarse)
            or any(self._determines(fine, coarse) for fine in self._crossed[margin])
            for coarse in self._crossed[other]
        )

    def _is_complete(self, margin: int) -> bool:
        return bool(self.incidence.entry_of[margin].min() >= 0)

    def _holding(self, margin: int, finer: int | None) -> Indices:
        found = self.incidence.entry_of[margin]
        if finer is not None:
            found = found[self.some_cell[self.of_margin(finer)]]
        own: Indices = np.maximum(found - self.starts[margin], -1)
        return own

    def _determines(self, fine: GroupingKey | None, coarse: GroupingKey) -> bool:
        """Whether each fine group, or else the whole, lies in one coarse group or outside all."""
        if (fine, coarse) not in self._determined:
            outer = self._groups(coarse)
            if fine is None:
                found = outer.min() == outer.max()
            else:
                inner = self._groups(fine)
                some = np.empty(inner.max() + 2, np.int32)
                some[inner] = outer
                found = ((some[inner] == outer) | (inner < 0)).all()
            self._determined[fine, coarse] = bool(found)
        return self._determined[fine, coarse]

    def _groups(self, grouping: GroupingKey) -> Indices:
        """Each inner cell's group, or -1."""
        table, at, level = self._groupings[grouping]
        groups: Indices = table.axes[at].levels[level].of_leaf[table.leaves[at]]
        return groups if table.inside is None else np.where(table.inside, groups, -1)

    @cached_property
    def _groupings(self) -> dict[GroupingKey, tuple[Tabulation, int, int]]:
        """For every grouping, a table that has it, with the axis and the level."""
        return {
            _key(table, at, level) | _population_key(table): (table, at, level)
            for table in self.tables
            for at, axis in enumerate(table.axes)
            for level in range(len(axis.levels))
        }

    @cached_property
    def _crossed(self) -> list[list[GroupingKey]]:
        """The groupings that each margin crosses. A population's total is one, and no other is."""
        found = {
            margin: [
                key
                for at, level in enumerate(levels)
                if (key := _key(table, at, level) | _population_key(table))
            ]
            for table, margins in zip(self.tables, self.margins, strict=True)
            for levels, margin in margins.items()
        }
        return [list(found[margin]) for margin in range(len(found))]


def published_entries(tables: Sequence[Tabulation]) -> LinkedSystem:
    """The cell system of these tables, which are tabulated from the same inner cells."""
    numbers: dict[Key, int] = {}
    margins = [
        {levels: numbers.setdefault(key, len(numbers)) for levels, key in _margins(table)}
        for table in tables
    ]
    cells = len(tables[0].leaves[0])
    entry_of = np.empty((len(numbers), cells), np.int32)
    starts, some_cells = [0], list[Indices]()
    for table, own in zip(tables, margins, strict=True):
        for levels, number in own.items():
            if number < len(some_cells):
                continue
            # A finer margin stands for the cells, and is far smaller than they are.
            finer = [own[other] for other in _finer(table, levels)]
            source = min(finer, key=lambda at: len(some_cells[at]), default=None)
            parts = _members(table) if source is None else some_cells[source]
            found, some = _entries_of(table, levels, parts)
            found = np.where(found < 0, -1, found + starts[-1])
            if source is not None:
                above = entry_of[source] - starts[source]
                above = above if table.inside is None else np.maximum(above, -1)
                entry_of[number] = np.append(found, np.int32(-1))[above]
            else:
                entry_of[number] = -1
                entry_of[number, parts] = found
            some_cells.append(some)
            starts.append(starts[-1] + len(some))
    incidence = Incidence(entry_of, starts[-1])
    return LinkedSystem(tables, margins, starts, incidence, np.concatenate(some_cells))


def margin_sizes(tables: Sequence[Tabulation]) -> dict[Key, int]:
    """The combinations of labels in each distinct margin of these tables. Nothing is built."""
    return {
        key: math.prod(len(axis.levels[at]) for axis, at in zip(table.axes, levels, strict=True))
        for table in tables
        for levels, key in _margins(table)
    }


def _members(table: Tabulation) -> Indices:
    """The inner cells in the table's population."""
    cells = np.arange(len(table.leaves[0]), dtype=np.int32)
    return cells if table.inside is None else cells[table.inside]


def _entries_of(table: Tabulation, levels: Levels, cells: Indices) -> tuple[Indices, Indices]:
    """Each of these cells' entry in a margin, from 0 or else -1, and one cell of each entry."""
    if not len(cells):
        return cells, cells
    codes = tuple(leaves[cells] for leaves in table.leaves)
    margin = Margin(Table(table.axes, Numbers(cells, 0), codes), levels)
    found = margin.of_cells()
    some = np.empty(len(margin) + 1, np.int32)
    some[found] = cells
    return found, some[:-1]


def _nodes(table: Tabulation, levels: Levels, cells: Array) -> Nodes:
    """The node on each axis of the entries of one margin that hold these cells."""
    parts = zip(table.axes, levels, table.leaves, strict=True)
    return tuple(
        axis.levels[level].of_leaf[leaves[cells]] + int(axis.starts[level])
        for axis, level, leaves in parts
    )


def _margins(table: Tabulation) -> Iterator[tuple[Levels, Key]]:
    keys = [
        [_key(table, at, level) for level in range(len(axis.levels))]
        for at, axis in enumerate(table.axes)
    ]
    population = _population_key(table)
    for levels in itertools.product(*(range(len(own)) for own in keys)):
        yield levels, population.union(*map(list.__getitem__, keys, levels))


def _population_key(table: Tabulation) -> Key:
    return frozenset(table.plan.population.key)


def _key(table: Tabulation, at: int, level: int) -> Key:
    columns, axis = table.plan.dimensions[at], table.axes[at]
    if level == axis.top:
        return frozenset()
    if level == 0 or len(columns) > 1:
        return frozenset(columns[: len(columns) - level])
    tree = table.plan.hierarchies[columns[0]]
    return frozenset([(columns[0], level, frozenset(tree.parents.items()))])


def _finer(table: Tabulation, levels: Levels) -> Iterator[Levels]:
    """Margins one step finer that hold every cell, which a ragged level does not."""
    whole = [[v.of_leaf.min() >= 0 for v in axis.levels] for axis in table.axes]
    for at, level in enumerate(levels):
        for below in reversed(range(level)):
            other = (*levels[:at], below, *levels[at + 1 :])
            if all(map(list.__getitem__, whole, other)):
                yield other
                break
