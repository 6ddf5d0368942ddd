"""The entries as the search sees them: those with the same free cells are one weighted row."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crossfoot.engines.arrays import Array, Bytes, Indices, Ints
from crossfoot.engines.incidence import Incidence
from crossfoot.engines.jit import ALWAYS, Kernel

UNIT = 840  # one base, in the units of a row's error
MOST_MEMBERS = 400  # of a long row that are listed; any of them can mend it
HUGE = 100_000_000  # terms, from which fewer are listed, to save memory
SMALL_RESERVE = 5  # published entries for each row of a reserve, from which those count double
SCRAMBLE = 1_000_003  # a prime, so that its multiples reach every place in a list


@dataclass(frozen=True, eq=False)
class Rows:
    entry: Ints  # one of the entries that each row stands for
    weights: Ints  # and how many they are
    sizes: Ints  # its free cells
    starts: Ints  # of each free cell's rows
    rows: Indices
    ends: Ints  # of the members of each row, and then of each group
    members: Indices
    group_row: Indices  # each free cell's group, numbered after the rows, or -1

    @property
    def cells(self) -> int:
        return len(self.group_row)

    @cached_property
    def noise(self) -> float:
        """How much the rows' errors typically add to the cost of a flip, in squared bases."""
        return math.sqrt(int(self.weights @ self.sizes) / self.cells)

    def sums(self, ups: Bytes) -> Indices:
        """How many of each row's cells are up, in each table."""
        sums = np.zeros((len(self.entry), ups.shape[1]), np.int32)
        _count.sized(ALWAYS)(self.starts, self.rows, ups, sums)
        return sums


def merged_rows(
    incidence: Incidence,
    free: Ints,
    traits: list[Array],
    group: Indices | None = None,
    shown: int | None = None,
) -> Rows:
    """Shrink a search by making one row of the entries that hold the same free cells.

    `free` lists the cells that may move, and `group` gives each one's group or -1. Entries stay
    apart if they differ in any of the `traits`, each of which has a whole number for every entry.
    Those from the number `shown` on are in reserve: they make rows, but add no weight by repeating.
    """
    marks, scatter = np.zeros(incidence.cells, np.int64), np.random.default_rng(0)
    # Two sets with one sum of marks would only mislead the search, which is checked afterwards.
    marks[free] = scatter.integers(1, 2**62 // len(free), len(free))
    keys = incidence.sums(marks)
    used = np.flatnonzero(keys)
    keys = keys[used].view(np.uint64)
    for trait in traits:
        keys = keys * np.uint64(0x9E3779B97F4A7C15) + trait[used].astype(np.uint64)
    distinct, firsts, weights = np.unique(keys, return_index=True, return_counts=True)
    if shown is not None:
        published = np.searchsorted(distinct, keys[used < shown])
        weights = np.bincount(published, minlength=len(distinct))
        reserved = weights == 0
        weights[reserved] = 2 if SMALL_RESERVE * reserved.sum() < len(published) else 1
    order = np.argsort(firsts)
    entry, weights = used[firsts[order]], weights[order]
    row_of = np.full(incidence.count + 1, -1, np.int32)
    row_of[entry] = np.arange(len(entry))

    starts, sizes = np.zeros(len(free) + 1, np.int64), np.zeros(len(entry), np.int64)
    rows = np.empty(len(free) * len(incidence.entry_of), np.int32)
    _link.sized(ALWAYS)(incidence.entry_of, free, row_of, starts, rows, sizes)
    rows = rows[: starts[-1]]
    most = MOST_MEMBERS if len(rows) < HUGE else MOST_MEMBERS // 16
    ends = np.concatenate([[0], np.cumsum(np.minimum(sizes, most))])
    members = np.empty(ends[-1], np.int32)
    _enlist.sized(ALWAYS)(starts, rows, sizes, ends, members)

    group_row = np.full(len(free), -1, np.int32)
    if group is not None and len(grouped := np.flatnonzero(group >= 0)):
        _, number, counts = np.unique(group[grouped], return_inverse=True, return_counts=True)
        group_row[grouped] = number + len(entry)
        members = np.append(members, grouped[np.argsort(number, kind="stable")].astype(np.int32))
        ends = np.append(ends, ends[-1] + np.cumsum(counts))
    return Rows(entry, weights, sizes, starts, rows, ends, members, group_row)


@Kernel
def _link(
    entry_of: Indices, cells: Ints, row_of: Indices, starts: Ints, rows: Indices, sizes: Ints
) -> None:
    """List the rows of each cell, and count the cells of each row."""
    end = 0
    for at in range(len(cells)):
        for entries in entry_of:
            row = row_of[entries[cells[at]]]
            if row >= 0:
                rows[end] = row
                sizes[row] += 1
                end += 1
        starts[at + 1] = end


@Kernel
def _enlist(starts: Ints, rows: Indices, sizes: Ints, ends: Ints, members: Indices) -> None:
    """List each row's cells, or an even sample of them, so that any run of them is a fair one."""
    seen = np.zeros(len(sizes), np.int32)
    for cell in range(len(starts) - 1):
        for row in rows[starts[cell] : starts[cell + 1]]:
            room = ends[row + 1] - ends[row]
            place = seen[row] if room == sizes[row] else seen[row] * room // sizes[row]
            members[ends[row] + place * SCRAMBLE % room] = cell
            seen[row] += 1


@Kernel
def _count(starts: Ints, rows: Indices, ups: Bytes, sums: Indices) -> None:
    for cell in range(len(ups)):
        for table in range(ups.shape[1]):
            if ups[cell, table]:
                for at in range(starts[cell], starts[cell + 1]):
                    sums[rows[at], table] += 1
