"""A table given as numbered entries and the sums that link them, as in a JJ file."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Indices, Ints
from crossfoot.errors import InputError, counted
from crossfoot.tables.numbers import Numbers, group_sums
from crossfoot.tables.table import Table
from crossfoot.tables.totals import FLOAT_TOLERANCE

MOST_LEVELS = 64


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

    def upward(self, entries: int) -> Iterator[tuple[Indices, Ints]]:
        """Totals from the cells up, in batches, with the first relation that gives each.

        Totals that depend on each other never come.
        """
        totals, giving = np.unique(self.totals, return_index=True)
        totals, giving = totals[totals >= 0], giving[totals >= 0]
        waiting = np.zeros(entries, bool)
        waiting[totals] = True
        while True:
            unsummed = np.bincount(self.relation, waiting[self.entry], self.count)
            ready = waiting[totals] & (unsummed[giving] == 1)
            if not ready.any():
                return
            yield totals[ready], giving[ready]
            waiting[totals[ready]] = False

    def heights(self, entries: int) -> Ints:
        """How many steps of summing lie between the cells and each entry, by the longest way."""
        height = np.zeros(entries, np.int64)
        terms = (self.sign > 0) & (self.totals[self.relation] >= 0)
        totals, parts = self.totals[self.relation[terms]], self.entry[terms]
        for _ in range(MOST_LEVELS):  # totals may also depend on each other
            if (height[totals] > height[parts]).all():
                break
            np.maximum.at(height, totals, height[parts] + 1)
        return height

    def resummed(self, values: Array) -> Array:
        """The values with the totals summed anew."""
        values = values.copy()
        for totals, giving in self.upward(len(values)):
            values[totals] += self.gaps(values)[giving]
        return values

    def only_total_cells(self, entries: int) -> bool:
        """Whether all that the relations say is that each total is the sum of a set of cells."""
        cells = [frozenset([entry]) for entry in range(entries)]
        starts = np.searchsorted(self.relation, np.arange(self.count + 1))

        def parts(relation: int) -> list[int]:
            own = slice(starts[relation], starts[relation + 1])
            return [cell for part in self.entry[own][self.sign[own] > 0] for cell in cells[part]]

        for totals, giving in self.upward(entries):
            for total, relation in zip(totals.tolist(), giving.tolist(), strict=True):
                cells[total] = frozenset(parts(relation))
        return all(
            total >= 0 and sorted(parts(relation)) == sorted(cells[total])
            for relation, total in enumerate(self.totals.tolist())
        )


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
        lower = np.where(value >= 0, np.minimum(self.lower, value), self.lower)  # zero is enough
        short = (value - low + noise < lower) | (high - value + noise < self.upper)
        return self.entries[short | (high - low + noise < self.sliding)]


@dataclass(frozen=True, eq=False, repr=False)
class JJTable(Table):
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
        own: Array = figures.units()
        slack = np.zeros(sums.count)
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

    def refuse(self, **options: object) -> None:
        """Refuse options that would lay the table out anew."""
        for name, option in options.items():
            if option is not None and not (isinstance(option, str) and option == "check"):
                raise InputError(
                    f"A JJ file names its own cells and totals, and has been read already. Leave "
                    f"out the option {name!r}."
                )

    def summary(self) -> str:
        totals = int(self.is_total.sum())
        sizes = (
            f"Linked table: {counted(len(self.cells) - totals, 'cell')}, "
            f"{counted(totals, 'total')}, {counted(self.sums.count, 'relation')}."
        )
        return "\n".join([sizes, *self.notes])
