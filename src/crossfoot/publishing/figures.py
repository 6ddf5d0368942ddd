"""The published figures: sums of the rounded inner cells, beside the true ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from crossfoot.engines.arrays import Array, Bytes, Floats, Ints
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.history import LEFT_EXACT
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.listing import TableRows
from crossfoot.publishing.tabulation import Tabulation
from crossfoot.tables.remainders import TOLERANCE, times_base
from crossfoot.tables.table import Nodes


@dataclass(frozen=True, eq=False)
class Figures:
    """One item for each distinct entry that holds an inner cell, in the data's own unit."""

    base: Fraction
    published: Array
    true: Floats
    changes: Floats
    combinations: int  # the distinct entries, with those that hold no cell
    tables: Sequence[Tabulation]
    of_tables: Sequence[Ints]  # the entries of each table
    nodes: Sequence[Nodes]  # and where they lie in it

    def occupied(self) -> list[TableRows]:
        """For each table, the published figures of the entries that hold an inner cell."""
        figures = (self.published[entries] for entries in self.of_tables)
        return list(map(TableRows, self.tables, self.nodes, figures))


def added_up(
    cells: InnerCells, entries: LinkedSystem, steps: Bytes, base: Fraction, tables: int
) -> Figures:
    """The figures of the first so many tables, given one step for each inner cell."""
    count = int(entries.in_tables(tables).sum())

    def sums(values: Array) -> Ints:
        return entries.sums(values)[:count]

    left, unit = steps == LEFT_EXACT, base / cells.step
    floors, rest, ups = sums(cells.floors), sums(cells.rest), sums(steps > 0)
    unrounded = sums(cells.rest * left) if left.any() else 0
    published = times_base(floors + ups, base) + unrounded // unit.denominator
    changes = (ups * cells.step + unrounded - rest) * float(unit.numerator) / unit.denominator
    carry, rest = np.divmod(rest, cells.step)
    true = times_base(floors + carry, base) + rest * float(unit.numerator) / unit.denominator
    for noisy in () if cells.exact else (true, changes):
        noisy[np.abs(noisy) < TOLERANCE * float(base)] = 0
    shapes = {
        margin: math.prod(len(axis.levels[at]) for axis, at in zip(table.axes, levels, strict=True))
        for table, margins in zip(entries.tables[:tables], entries.margins, strict=False)
        for levels, margin in margins.items()
    }
    return Figures(
        base,
        published,
        true,
        changes,
        sum(shapes.values()),
        entries.tables[:tables],
        [entries.of_table(at) for at in range(tables)],
        [entries.nodes(at) for at in range(tables)],
    )
