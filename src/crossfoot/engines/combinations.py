"""Which cells, or sums of cells, are linear combinations of the entries that a reader sees.

A null vector is a change of the cells that changes no entry. A sum is a linear combination of the
entries just if no null vector changes it. One random null vector modulo a large prime tells this
for all sums at once, with no rounding error. A sum that it changes is no combination, and any
other is one, but for a chance of about one in two billion.

The vector comes from structured Gaussian elimination. Nearly every entry gets a pivot: a cell that
can cancel its change without upsetting the entries that were settled before it. The few entries
left over are cancelled by combining several trials.
"""

from dataclasses import dataclass

import numpy as np

from crossfoot.engines.annealing.incidence import Incidence
from crossfoot.engines.arrays import Bools, Indices, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.graphs import components
from crossfoot.engines.jit import Kernel

PRIME = 2**31 - 1  # so that a product fits in 64 bits
MOST_WORK = 4_000_000_000  # steps of elimination, which take some ten seconds
TRIAL_WORK = 4  # for each cell in each margin
BATCH = 2000  # cells; smaller blocks that share no entry are solved together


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
    change, solver = np.zeros(shown.cells, np.int64), _Solver(deadline)
    for block in _blocks(shown, cells):
        change[block] = solver.null_vector(_Block(shown.entry_of[:, block], int(block[0])))
    return Combinations(change, solver.complete)


def _blocks(shown: Incidence, cells: Ints) -> list[Ints]:
    """These cells in blocks that share no entry, the smaller ones first."""
    if len(cells) <= BATCH or not shown.count:
        return [cells] if len(cells) else []
    entry_of = shown.entry_of[:, cells]
    some = entry_of.max(axis=0)
    inside = entry_of >= 0
    root = components(np.broadcast_to(some, inside.shape)[inside], entry_of[inside], shown.count)
    part = root[some]
    order = np.argsort(part, kind="stable")
    firsts = np.flatnonzero(np.diff(part[order], prepend=-1))
    cuts = firsts[np.diff(firsts // BATCH, prepend=0) > 0]
    return sorted(np.split(cells[order], cuts), key=len)


class _Solver:
    def __init__(self, deadline: Deadline | None) -> None:
        self.deadline, self.work, self.complete = deadline, MOST_WORK, True

    def null_vector(self, block: "_Block") -> Ints:
        """A random null vector of one block, or zeros if it takes too long to find."""
        width = len(block.left_over)
        # Each row has what some trials together leave uncancelled, and then the weight of each.
        rows, leads = np.zeros((0, width), np.int64), np.zeros(width + 1, np.int64)
        for trial in range(width + 1):
            change, rest = block.trial(trial)
            if not trial and not rest.any():
                return change
            if trial == len(rows):
                rows = np.pad(rows, (0, trial + 8))
            rows[trial, :width], rows[trial, width + trial] = rest, 1
            row = rows[trial]
            _reduce.sized(trial * (width + trial))(rows, leads, trial, width)
            if not row[:width].any():
                return block.combined(row[width : width + trial + 1])
            leads[trial] = np.flatnonzero(row)[0]
            row[:] = row * pow(int(row[leads[trial]]), -1, PRIME) % PRIME
            self.work -= TRIAL_WORK * block.entries.size + trial * (width + trial)
            if self.work < 0 or (self.deadline is not None and not self.deadline.left()):
                break
        self.complete = False
        return np.zeros(len(block.entries), np.int64)


class _Block:
    """Cells with their entries, numbered anew, and the pivots of those entries."""

    def __init__(self, entry_of: Indices, seed: int) -> None:
        self.seed = seed  # its own, or the changes of two like blocks could cancel
        self.entries = entries = np.ascontiguousarray(entry_of.T)  # by cell and margin
        inside = entries >= 0
        sizes = np.bincount(entries[inside])
        entries[inside] = (np.cumsum(sizes > 0) - 1)[entries[inside]]
        starts = np.append(0, np.cumsum(sizes[sizes > 0])).astype(np.int64)
        members = np.nonzero(inside)[0][np.argsort(entries[inside], kind="stable")]
        self.pivot = np.full(len(starts) - 1, -1, np.int64)
        self.order = np.zeros_like(self.pivot)
        _choose_pivots.sized(entries.size)(entries, starts, members, self.pivot, self.order)
        self.left_over = np.flatnonzero(self.pivot < 0)

    def trial(self, number: int) -> tuple[Ints, Ints]:
        """A random change of the cells that only the left-over entries show, and what they show."""
        return self._cancelled(self._random(number))

    def combined(self, weights: Ints) -> Ints:
        """The change of the first trials together, each with its weight."""
        change = np.zeros(len(self.entries), np.int64)
        for number, weight in enumerate(weights.tolist()):
            change = (change + weight * self._random(number)) % PRIME
        return self._cancelled(change)[0]

    def _random(self, number: int) -> Ints:
        return np.random.default_rng([self.seed, number]).integers(PRIME, size=len(self.entries))

    def _cancelled(self, change: Ints) -> tuple[Ints, Ints]:
        sums = np.zeros(len(self.pivot) + 1, np.int64)  # the last is for "in no entry"
        _cancel.sized(self.entries.size)(self.entries, self.pivot, self.order, change, sums)
        return change, sums[self.left_over] % PRIME


@Kernel
def _choose_pivots(entries: Indices, starts: Ints, members: Ints, pivot: Ints, order: Ints) -> None:
    """Close the entries one by one, always those of a cell that lies in the fewest open ones.

    A cell is the pivot of its last open entry. `order` gets the entries as they were closed.
    """
    cells, margins = entries.shape
    is_open, open_count = np.ones(len(pivot), np.bool_), np.zeros(cells, np.int64)
    for cell in members:
        open_count[cell] += 1
    # A stack of cells for each count. A cell stays on those of its earlier counts, and is skipped.
    stacks, heights = np.empty((margins + 1, cells), np.int32), np.zeros(margins + 1, np.int64)
    for cell in range(cells):
        stacks[open_count[cell], heights[open_count[cell]]] = cell
        heights[open_count[cell]] += 1
    closed, count = 0, 1
    while closed < len(pivot):
        if not heights[count]:
            count += 1
            continue
        heights[count] -= 1
        cell = stacks[count, heights[count]]
        if open_count[cell] != count:
            continue
        largest, size = -1, 0  # closing it brings the most cells nearer to being pivots
        for entry in entries[cell]:
            if entry >= 0 and is_open[entry] and starts[entry + 1] - starts[entry] > size:
                largest, size = entry, starts[entry + 1] - starts[entry]
        if count == 1:
            pivot[largest] = cell
        is_open[largest], order[closed] = False, largest
        closed, count = closed + 1, 1
        for other in members[starts[largest] : starts[largest + 1]]:
            open_count[other] -= 1
            stacks[open_count[other], heights[open_count[other]]] = other
            heights[open_count[other]] += 1


@Kernel
def _cancel(entries: Indices, pivot: Ints, order: Ints, change: Ints, sums: Ints) -> None:
    for cell in range(len(entries)):
        for entry in entries[cell]:
            sums[entry] += change[cell]
    for own in order[::-1]:
        cell = pivot[own]
        if cell >= 0:
            opposite = -sums[own] % PRIME
            change[cell] = (change[cell] + opposite) % PRIME
            for entry in entries[cell]:
                sums[entry] += opposite


@Kernel
def _reduce(rows: Ints, leads: Ints, last: int, width: int) -> None:
    """Take from the last row the multiples of the others that clear their leading columns."""
    row = rows[last]
    for above in range(last):
        factor, other = PRIME - row[leads[above]], rows[above]
        for at in range(leads[above], width + above + 1):
            row[at] = (row[at] + factor * other[at]) % PRIME
