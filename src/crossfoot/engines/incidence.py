"""Entries as sets of cells, and the sums over them."""

from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices, Ints
from crossfoot.engines.jit import Kernel


@dataclass(frozen=True, eq=False)
class Incidence:
    """Which entries each inner cell lies in: a sparse matrix of 0s and 1s.

    The entries of a margin are disjoint, so a cell lies in at most one of each. `entry_of` has a
    row for each margin and a column for each cell. `count` is the number of entries.
    """

    entry_of: Indices  # by margin and cell; -1 where the margin lacks the cell
    count: int

    @property
    def cells(self) -> int:
        return int(self.entry_of.shape[1])

    def followed_by(self, other: "Incidence") -> "Incidence":
        """These entries, and then the other's, whose numbers go on from these."""
        further = np.where(other.entry_of >= 0, other.entry_of + self.count, -1)
        return Incidence(np.concatenate([self.entry_of, further]), self.count + other.count)

    def sums(self, values: Array) -> Ints:
        """Each entry's sum of one whole number for each cell."""
        values = values.astype(np.int64)
        cells, sums = np.flatnonzero(values), np.zeros(self.count, np.int64)
        _add.sized(self.entry_of.size)(self.entry_of, cells, values[cells], sums)
        return sums

    def cells_in(self, entries: Bools, among: Bools) -> Bools:
        """Which of these cells lie in any of these entries."""
        cells, marked = np.flatnonzero(among), np.append(entries, False)
        found, inside = np.zeros(len(cells), bool), np.zeros(self.cells, bool)
        _mark.sized(self.entry_of.size)(self.entry_of, cells, marked, found)
        inside[cells] = found
        return inside

    def halved(self, cells: Ints, partners: Ints, ties: Bools) -> Bools:
        """In one pass, put each cell up or down so that every entry has about as many of each.

        A cell's partner, unless that is -1, goes the other way. `ties` settles even choices.
        """
        ups, leans = ties.copy(), np.zeros(self.count + 1, np.int32)
        _halve.sized(self.entry_of.size)(self.entry_of, cells, partners, leans, ups)
        return ups

    def peeled(self, zero: Bools, filled: Bools) -> Bools:
        """The filled cells that a reader finds, who knows which they are and sees every entry.

        An entry that is zero shows all its cells, and one with a single unknown cell shows that.
        """
        known = self.cells_in(zero, filled)
        unknown = filled & ~known
        counts, which = self.sums(unknown), self.sums(unknown * np.arange(self.cells))
        _peel.sized(self.entry_of.size)(self.entry_of, counts, which, known)
        return known


def random_marks(cells: int) -> Ints:
    """A large random number above 0 for each cell, the same at every call.

    The sum of a set's marks is its fingerprint: two different sets almost never have the same.
    """
    return np.random.default_rng(0).integers(1, 2**62 // max(cells, 1), cells)


@Kernel
def _add(entry_of: Indices, cells: Ints, values: Ints, sums: Ints) -> None:
    for entries in entry_of:
        for at in range(len(cells)):
            entry = entries[cells[at]]
            if entry >= 0:
                sums[entry] += values[at]


@Kernel
def _mark(entry_of: Indices, cells: Ints, marked: Bools, found: Bools) -> None:
    for entries in entry_of:
        for at in range(len(cells)):
            found[at] |= marked[entries[cells[at]]]


@Kernel
def _halve(entry_of: Indices, cells: Ints, partners: Ints, leans: Indices, ups: Bools) -> None:
    for at in range(len(cells)):
        cell, partner, lean = cells[at], partners[at], 0
        for entries in entry_of:
            lean += int(leans[entries[cell]] - (leans[entries[partner]] if partner >= 0 else 0))
        if lean:
            ups[at] = lean < 0
        for entries in entry_of:
            leans[entries[cell]] += 1 if ups[at] else -1
            if partner >= 0:
                leans[entries[partner]] -= 1 if ups[at] else -1
        leans[-1] = 0


@Kernel
def _peel(entry_of: Indices, counts: Ints, which: Ints, known: Bools) -> None:
    """`which` is the sum of the numbers of each entry's unknown cells, so it names the last one."""
    waiting = np.empty(len(counts), np.int64)
    end = 0
    for first in range(len(counts)):
        if counts[first] == 1:
            waiting[end] = first
            end += 1
    while end:
        end -= 1
        if counts[waiting[end]] == 1:
            cell = which[waiting[end]]
            known[cell] = True
            for entry in entry_of[:, cell]:
                if entry >= 0:
                    counts[entry] -= 1
                    which[entry] -= cell
                    if counts[entry] == 1:
                        waiting[end] = entry
                        end += 1
