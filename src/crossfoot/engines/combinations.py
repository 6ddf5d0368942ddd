"""Which cells, or sums of cells, are linear combinations of the entries that a reader sees.

A null vector is a change of the cells that changes no entry. A sum is a linear combination of the
entries just if no null vector changes it. One random null vector modulo a large prime tells this
for all sums at once, with no rounding error. A sum that it changes is no combination, and any
other is one, but for a chance of about one in two billion.

The vector comes from sparse Gaussian elimination. Each cell is a column, with a 1 for each of its
entries. The entries are put in an order in which nearly all of a basis of those columns is
triangular as it stands. Only the few further columns that the basis needs are ever reduced.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.incidence import Incidence
from crossfoot.engines.jit import Kernel
from crossfoot.errors import ensure

PRIME = 2**31 - 1  # so that a product fits in 64 bits
MOST_WORK = 1_000_000_000  # terms of elimination, which take some ten seconds
COLUMN_WORK = 2000  # that reducing any column takes
STORED_WORK = 20  # for each term that is kept, so that the work also bounds the memory
NONE = -1


@dataclass(frozen=True, eq=False)
class Combinations:
    """What adding and subtracting the shown entries gives. A doubtful sum counts as given."""

    change: Ints  # of each cell in the null vector
    complete: bool  # False if the work or the time ran out, so that some sums are doubtful

    @property
    def cells(self) -> Bools:
        """The cells that are combinations of the entries, or were known anyway."""
        found: Bools = self.change == 0
        return found

    def sets(self, sets: Incidence) -> Bools:
        """Which of these sets of cells have a sum that is a combination of the entries."""
        found: Bools = sets.sums(self.change) % PRIME == 0
        return found


def linear_combinations(
    shown: Incidence, unknown: Bools, deadline: Deadline | None = None
) -> Combinations:
    """Find what the `shown` entries give to a reader who knows all cells but the `unknown`.

    `unknown` has a flag for each cell. To hide an entry, put -1 in its place in `entry_of`. It is
    quickest if no margin is a sum of another.
    """
    cells = np.flatnonzero(unknown & ~shown.peeled(np.zeros(shown.count, bool), unknown))
    change, rng = np.zeros(shown.cells, np.int64), np.random.default_rng(0)
    basis = _Basis(shown.entry_of[:, cells])
    beyond = basis.complete(rng, deadline or Deadline())
    wanted = rng.integers(1, PRIME, len(cells))
    wanted[beyond] = 0
    change[cells] = (wanted - basis.with_the_sums_of(wanted)) % PRIME
    ensure(not (shown.sums(change) % PRIME).any(), "a change of the cells that no entry shows")
    return Combinations(change, not len(beyond))


class _Basis:
    """Combinations of columns in echelon form: each ends with a 1, in an entry of its own.

    That entry is the vector's lead, by which the arrays here are indexed.
    """

    def __init__(self, entry_of: Indices) -> None:
        self.entries, self.cell = _ordered(entry_of)  # the cell whose column gave each vector
        self.sums = np.zeros(len(self.cell), np.int64)  # all 0, except while a column is reduced
        self.work = MOST_WORK
        # Each vector is a stretch of `terms`, whose rows are an entry and its coefficient.
        leads = np.flatnonzero(self.cell != NONE)
        own = self.entries[self.cell[leads]]
        sizes = (own != NONE).sum(axis=1)
        self.terms, self.stored = _column(own), int(sizes.sum())
        self.spans = np.zeros((len(self.cell), 2), np.int64)
        self.spans[leads] = np.stack([np.cumsum(sizes) - sizes, np.cumsum(sizes)], axis=1)
        # Each vector that was added is (its cell's column, less multiples of others) x a scale.
        self.added: list[tuple[int, int, Ints]] = []

    def complete(self, rng: np.random.Generator, deadline: Deadline) -> Ints:
        """Add vectors until they give every column. Returns the cells whose column they do not."""
        beyond = np.arange(len(self.entries))
        while len(beyond := self._beyond(beyond, rng)) and self.work > 0 and deadline.left():
            # Each new vector brings many columns within reach. Sift again when that is cheaper.
            patience = self.stored + self.entries[0].size * len(beyond)
            self.work -= patience
            for cell in rng.permutation(beyond):
                before = self.work
                if not self._add(int(cell)):
                    patience -= before - self.work
                if patience < 0 or self.work < 0 or not deadline.left():
                    break
        return beyond

    def with_the_sums_of(self, change: Ints) -> Ints:
        """The change of the basis's cells alone that changes the entries as this one does."""
        sums = Incidence(np.ascontiguousarray(self.entries.T), len(self.cell)).sums(change) % PRIME
        taken, _ = self._reduced(np.stack([np.arange(len(sums)), sums], axis=1))
        weights, found = np.zeros_like(sums), np.zeros_like(change)
        weights[taken[:, 0]] = taken[:, 1]
        for lead, scale, others in reversed(self.added):
            weights[lead] = weights[lead] * scale % PRIME
            weights[others[:, 0]] = (weights[others[:, 0]] - weights[lead] * others[:, 1]) % PRIME
        found[self.cell[self.cell != NONE]] = weights[self.cell != NONE]
        return found

    def _beyond(self, cells: Ints, rng: np.random.Generator) -> Ints:
        """Those whose column the vectors do not give: it fails a random equation that they meet."""
        weights = np.append(rng.integers(PRIME, size=len(self.cell)), 0)
        _fit_weights.sized(self.entries.size)(self.spans, self.terms, weights)
        found: Ints = cells[weights[self.entries[cells]].sum(axis=1) % PRIME != 0]
        return found

    def _add(self, cell: int) -> bool:
        """Make a vector of the cell's column, unless the others give it."""
        taken, rest = self._reduced(_column(self.entries[cell]))
        if not len(rest):
            return False
        lead, scale = int(rest[0, 0]), pow(int(rest[0, 1]), -1, PRIME)
        rest[:, 1] = rest[:, 1] * scale % PRIME
        start, self.stored = self.stored, self.stored + len(rest)
        if self.stored > len(self.terms):
            self.terms = np.pad(self.terms, [(0, self.stored), (0, 0)])
        self.terms[start : self.stored] = rest
        self.spans[lead], self.cell[lead] = (start, self.stored), cell
        self.added.append((lead, scale, taken))
        self.work -= STORED_WORK * (len(taken) + len(rest))
        return True

    def _reduced(self, column: Ints) -> tuple[Ints, Ints]:
        """The multiples of vectors that were taken from the column, and what is left of it."""
        reduce = _reduce.sized(self.entries.size)
        taken, rest, work = reduce(column, self.spans, self.terms, self.sums)
        self.work -= COLUMN_WORK + work
        return taken.reshape(-1, 2), rest.reshape(-1, 2)


def _column(entries: Array) -> Ints:
    own = entries[entries != NONE].astype(np.int64)
    return np.stack([own, np.ones_like(own)], axis=1)


def _ordered(entry_of: Indices) -> tuple[Indices, Ints]:
    """Each cell's entries in a new numbering, and for each entry a cell whose last it is, or -1."""
    entries = entry_of.T.astype(np.int64, order="C")
    inside = entries != NONE
    sizes = np.bincount(entries[inside])
    entries[inside] = own = (np.cumsum(sizes > 0) - 1)[entries[inside]]
    starts = np.append(0, np.cumsum(sizes[sizes > 0])).astype(np.int64)
    members = np.nonzero(inside)[0][np.argsort(own, kind="stable")]
    place, pivot = np.full((2, len(starts) - 1), NONE, np.int64)
    _choose_pivots.sized(entries.size)(entries, starts, members, place, pivot)
    entries[inside] = place[own]
    return entries.astype(np.int32), pivot


@Kernel
def _choose_pivots(entries: Ints, starts: Ints, members: Ints, place: Ints, pivot: Ints) -> None:
    """Give each entry its place. One goes next if it is some cell's only entry without a place.

    If none is, the next is the entry that leaves the most cells with only one.
    """
    waiting, ready = np.zeros(len(entries), np.int64), np.zeros(len(entries), np.int64)
    for cell in members:
        waiting[cell] += 1
    gain, first, end = np.zeros(len(place), np.int64), 0, 0
    for cell in range(len(entries)):
        if waiting[cell] == 1:
            ready[end] = cell
            end += 1
        for entry in entries[cell]:
            if waiting[cell] == 2 and entry != NONE:
                gain[entry] += 1
    heap = [(-gain[at], starts[at] - starts[at + 1], at) for at in range(len(place))]
    heapq.heapify(heap)
    placed = 0
    while placed < len(place):
        cell, own = NONE, NONE
        if first < end:
            cell, first = ready[first], first + 1
            for entry in entries[cell]:
                if entry != NONE and place[entry] == NONE:
                    own = entry
        else:
            own = heapq.heappop(heap)[2]
        if own == NONE or place[own] != NONE:
            continue
        place[own], pivot[placed] = placed, cell
        placed += 1
        for other in members[starts[own] : starts[own + 1]]:
            waiting[other] -= 1
            if waiting[other] == 1:
                ready[end] = other
                end += 1
            elif waiting[other] == 2:
                for entry in entries[other]:
                    if entry != NONE and place[entry] == NONE:
                        gain[entry] += 1
                        size = starts[entry + 1] - starts[entry]
                        heapq.heappush(heap, (-gain[entry], -size, entry))


@Kernel
def _fit_weights(spans: Ints, terms: Ints, weights: Ints) -> None:
    """Change the weights of the leads, so that every vector has a weighted sum of 0."""
    for lead in range(len(spans)):
        total = 0
        for at in range(spans[lead, 0], spans[lead, 1]):
            total = (total + weights[terms[at, 0]] * terms[at, 1]) % PRIME
        weights[lead] = (weights[lead] - total) % PRIME


@Kernel
def _reduce(column: Ints, spans: Ints, terms: Ints, sums: Ints) -> tuple[Ints, Ints, int]:
    """Clear the column from its last entry down, until one is no vector's lead.

    Returns pairs of a lead and its multiple, pairs of an entry and what is left, and the work.
    """
    heap = [-column[at, 0] for at in range(len(column))]  # the entries that may not be 0
    heapq.heapify(heap)
    for at in range(len(column)):
        sums[column[at, 0]] = column[at, 1]
    taken, rest, work = heap[:0], heap[:0], 0
    while heap:
        lead = -heapq.heappop(heap)
        multiple, start, end = sums[lead], spans[lead, 0], spans[lead, 1]
        if not multiple:
            continue
        if rest or start == end:
            rest += [lead, multiple]
            sums[lead] = 0
            continue
        taken += [lead, multiple]
        work += end - start
        for at in range(start, end):
            entry = terms[at, 0]
            if not sums[entry]:
                heapq.heappush(heap, -entry)
            sums[entry] = (sums[entry] + (PRIME - multiple) * terms[at, 1]) % PRIME
    return np.array(taken, np.int64), np.array(rest, np.int64), work
