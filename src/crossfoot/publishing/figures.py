"""The published figures: sums of the rounded inner cells, and their listing table by table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from crossfoot.engines.arrays import Array, Bytes, Floats, Ints
from crossfoot.publishing.entries import Entries
from crossfoot.publishing.history import LEFT_EXACT
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.tabulation import Tabulation
from crossfoot.tables.frames.base import Columns
from crossfoot.tables.remainders import TOLERANCE, times_base
from crossfoot.tables.table import Nodes
from crossfoot.tables.to_frame import labelled_columns


@dataclass(frozen=True, eq=False)
class TableRows:
    """The rows of one table, in their order."""

    table: Tabulation
    nodes: Nodes
    figures: Array

    def __len__(self) -> int:
        return len(self.figures)

    def columns(self, value_name: str) -> Columns:
        """Those of a long frame: the labels, and then the figure."""
        pairs = zip(self.table.axes, self.nodes, strict=True)
        labels = [column for axis, nodes in pairs for column in axis.labels(nodes)]
        return labelled_columns(labels, {value_name: self.figures})


@dataclass(frozen=True, eq=False)
class Figures:
    """One item for each distinct entry that holds an inner cell."""

    base: Fraction
    published: Array
    true: Floats
    changes: Floats
    combinations: int  # the distinct entries, with those that hold no cell
    tables: Sequence[Tabulation]
    of_tables: Sequence[Ints]  # the entries of each table
    nodes: Sequence[Nodes]  # and where they lie in it

    def rows(self, table: int, *, omit_zeros: bool) -> int:
        if omit_zeros:
            return int(np.count_nonzero(self.published[self.of_tables[table]]))
        return math.prod(self.tables[table].shape)

    def listing(self, table: int, *, omit_zeros: bool) -> TableRows:
        """Every combination, or those that are not published as 0. Totals follow their parts."""
        own, figures = self.tables[table], self.published[self.of_tables[table]]
        places = own.places(self.nodes[table])
        if omit_zeros:
            shown = np.flatnonzero(figures)
            shown = shown[np.lexsort([at[shown] for at in reversed(places)])]
            return TableRows(own, tuple(at[shown] for at in self.nodes[table]), figures[shown])
        full = np.zeros(math.prod(own.shape), figures.dtype)
        full[np.ravel_multi_index(places, own.shape)] = figures
        nodes = []
        for at, order in enumerate(own.orders):
            repeated = np.repeat(order.astype(np.int32), math.prod(own.shape[at + 1 :]))
            nodes.append(np.tile(repeated, math.prod(own.shape[:at])))
        return TableRows(own, tuple(nodes), full)


def added_up(
    cells: InnerCells, entries: Entries, steps: Bytes, base: Fraction, tables: int
) -> Figures:
    """The figures of the first so many tables."""
    count = int(entries.in_tables(tables).sum())

    def sums(values: Array) -> Ints:
        return entries.incidence.sums(values)[:count]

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
