"""A table given as numbered entries and the sums that link them, as in a JJ file."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Indices, Ints
from crossfoot.errors import counted
from crossfoot.tables.numbers import Numbers, group_sums
from crossfoot.tables.table import Table
from crossfoot.tables.totals import FLOAT_TOLERANCE


@dataclass(frozen=True, eq=False)
class Sums:
    """Relations that each say: these entries, with these signs, add up to zero."""

    relation: Indices  # of each term, in rising order
    entry: Indices
    sign: Ints  # 1 or -1; a relation's total, if it has one, is its only negative term
    count: int

    def gaps(self, values: Array) -> Array:
        """What each relation adds up to, given one value per entry."""
        return group_sums(self.sign * values[self.entry], self.relation, self.count)

    @cached_property
    def totals(self) -> Indices:
        """The entry that each relation gives as the sum of its others, or -1."""
        negative = self.sign < 0
        totals = np.full(self.count, -1, np.int32)
        totals[self.relation[negative]] = self.entry[negative]
        totals[np.bincount(self.relation[negative], minlength=self.count) != 1] = -1
        return totals

    def resummed(self, values: Array) -> Array:
        """The values with each total summed anew from the first relation that gives it."""
        values = values.copy()
        totals, giving = np.unique(self.totals, return_index=True)
        totals, giving = totals[totals >= 0], giving[totals >= 0]
        waiting = np.zeros(len(values), bool)
        waiting[totals] = True
        while True:  # from the cells up; totals that depend on each other stay as they are
            unsummed = np.bincount(self.relation, waiting[self.entry], self.count)
            ready = waiting[totals] & (unsummed[giving] == 1)
            if not ready.any():
                return values
            values[totals[ready]] += self.gaps(values)[giving[ready]]
            waiting[totals[ready]] = False


@dataclass(frozen=True, eq=False)
class Protection:
    """Unsafe entries, and how far below, above and in all a reader's doubt must reach."""

    entries: Ints
    lower: Floats
    upper: Floats
    sliding: Floats

    def unmet(self, originals: Floats, low: Floats, high: Floats) -> Ints:
        """The unsafe entries for which this range, given for every entry, is too narrow."""
        value, low, high = (figures[self.entries] for figures in (originals, low, high))
        noise = 1e-14 * np.maximum(np.abs(low), np.abs(high))
        short = (value - low + noise < self.lower) | (high - value + noise < self.upper)
        return self.entries[short | (high - low + noise < self.sliding)]


@dataclass(frozen=True, eq=False, repr=False)
class LinkedTable(Table):
    """Its one axis numbers the entries, so that `cells` holds the totals too."""

    sums: Sums = field(kw_only=True)
    fixed: Bools = field(kw_only=True)  # to be published as they are, where that is possible
    protection: Protection = field(kw_only=True)

    @cached_property
    def is_total(self) -> Bools:
        flags = np.zeros(len(self.cells) + 1, bool)
        flags[self.sums.totals] = True
        return flags[:-1]

    def broken(self, figures: Numbers) -> dict[int, str]:
        """The relations that do not hold with these figures for the entries, and how."""
        sums, gaps = self.sums, figures.summed(self.sums.gaps)
        own, slack = figures.units(), np.zeros(sums.count)
        if gaps.decimals is None:
            own = figures.floats()
            slack = FLOAT_TOLERANCE * group_sums(np.abs(own[sums.entry]), sums.relation, sums.count)
        found = {}
        for at in np.flatnonzero(np.abs(gaps.data) > slack).tolist():
            if (total := int(sums.totals[at])) < 0:
                first = sums.entry[np.searchsorted(sums.relation, at)]
                found[at] = f"the terms from cell {first} on add up to {gaps.text(at)}, not 0"
            else:
                parts = Numbers(own[[total]] + gaps.data[[at]], gaps.decimals).text(0)
                found[at] = f"cell {total} is {figures.text(total)}, but its parts sum to {parts}"
        return found

    def summary(self) -> str:
        totals = int(self.is_total.sum())
        sizes = (
            f"Linked table: {counted(len(self.cells) - totals, 'cell')}, "
            f"{counted(totals, 'total')}, {counted(self.sums.count, 'relation')}."
        )
        return "\n".join([sizes, *self.notes])
