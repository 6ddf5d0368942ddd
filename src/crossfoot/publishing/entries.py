"""The distinct published entries of all the tables, as sets of inner cells."""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from crossfoot.engines.annealing.incidence import Incidence
from crossfoot.engines.arrays import Bools, Floats, Indices, Ints
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.tabulation import Tabulation
from crossfoot.tables.controls import Levels, Margin
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.table import Nodes, Table

Grouping = Hashable  # a column, or a level of its hierarchy
Key = frozenset[Grouping]  # the same for a margin that two tables share


@dataclass(frozen=True, eq=False)
class Entries:
    """The entries that hold an inner cell, numbered margin by margin. All others are zero."""

    tables: Sequence[Tabulation]
    margins: Sequence[dict[Levels, int]]  # for each table, the numbers of its margins
    starts: Ints  # the first entry of each margin, and then the number of entries
    incidence: Incidence
    some_cell: Indices  # one inner cell of each entry

    def __len__(self) -> int:
        return len(self.some_cell)

    def of_margin(self, margin: int) -> Ints:
        return np.arange(*self.starts[margin : margin + 2])

    def of_table(self, table: int) -> Ints:
        return np.concatenate([self.of_margin(at) for at in self.margins[table].values()])

    def in_tables(self, count: int) -> Bools:
        """Which entries belong to the first so many tables."""
        last = max(at for margins in self.margins[:count] for at in margins.values())
        return np.arange(len(self)) < int(self.starts[last + 1])

    def nodes(self, table: int) -> Nodes:
        """The node on each axis of the entries in `of_table`."""
        own, blocks = self.tables[table], []
        for levels, at in self.margins[table].items():
            cells = self.some_cell[self.of_margin(at)]
            blocks.append(
                [
                    axis.levels[level].of_leaf[leaves[cells]] + int(axis.starts[level])
                    for axis, level, leaves in zip(own.axes, levels, own.leaves, strict=True)
                ]
            )
        return tuple(map(np.concatenate, zip(*blocks, strict=True)))

    def zero_limits(self, cells: InnerCells) -> tuple[Floats, Floats] | tuple[None, None]:
        """Limits on the changes, which hold at zero the entries whose amounts cancel out."""
        if cells.floors.min() >= 0:
            return None, None
        carry, rest = np.divmod(self.incidence.sums(cells.rest), cells.step)
        high = np.where((rest == 0) & (carry == -self.incidence.sums(cells.floors)), 0.0, np.inf)
        return -high, high

    def groupings(self) -> dict[Grouping, Indices]:
        """Each inner cell's group in every grouping, or -1."""
        return {
            name: axis.levels[level].of_leaf[leaves]
            for table in self.tables
            for at, (axis, leaves) in enumerate(zip(table.axes, table.leaves, strict=True))
            for level in range(axis.top)
            for name in [_key(table, at, level)]
        }

    def crossed(self) -> list[list[Grouping]]:
        """The groupings that each margin crosses."""
        found = {
            margin: [_key(table, at, v) for at, v in enumerate(levels) if v < table.axes[at].top]
            for table, margins in zip(self.tables, self.margins, strict=True)
            for levels, margin in margins.items()
        }
        return [list(found[margin]) for margin in range(len(found))]


def published_entries(tables: Sequence[Tabulation]) -> Entries:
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
            parts = np.arange(cells, dtype=np.int32) if source is None else some_cells[source]
            codes = tuple(leaves[parts] for leaves in table.leaves)
            margin = Margin(Table(table.axes, Numbers(parts, 0), codes), levels)
            found = margin.of_cells()
            some = np.empty(len(margin) + 1, np.int32)
            some[found] = parts
            found = np.where(found < 0, -1, found + starts[-1])
            entry_of[number] = found if source is None else found[entry_of[source] - starts[source]]
            some_cells.append(some[:-1])
            starts.append(starts[-1] + len(margin))
    incidence = Incidence(entry_of, starts[-1])
    return Entries(tables, margins, np.array(starts), incidence, np.concatenate(some_cells))


def _margins(table: Tabulation) -> Iterator[tuple[Levels, Key]]:
    keys = [
        [_key(table, at, level) for level in range(len(axis.levels))]
        for at, axis in enumerate(table.axes)
    ]
    for levels in itertools.product(*(range(len(own)) for own in keys)):
        yield levels, frozenset().union(*map(list.__getitem__, keys, levels))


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
