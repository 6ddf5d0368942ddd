"""A quick proof that a sparse table has no rounding, by propagation and learning from conflicts.

In a sparse table many totals hold only a few free cells, so that one cell's choice forces others.
Choose cells until a total breaks, learn which choices cannot stand together, and go back. A total
that breaks with no choice made is the proof. Long totals force little and are left out, which
cannot make a proof wrong. All of it is in integers, and the work is counted in steps, so every
machine gives the same answer. The steps are few, and need no compiling.
"""

import heapq
from dataclasses import replace
from functools import cache

import numpy as np

from crossfoot.engines.integer.model import Relations, Windows
from crossfoot.engines.integer.sums import BoundedSums, as_sums

SHORT = 8  # free cells in a total that is worth following
MOST_DEPTH = 32  # of totals within totals, in counting their cells
WORK_PER_TERM = 20  # so that trying for a proof takes time in proportion to the table
LEAST_WORK = 10_000  # so that a small table gets a fair try
MOST_WORK = 1_000_000  # terms visited: a few tenths of a second
OVERHEAD = 10  # of making a choice, in terms
MOST_CELLS = MOST_WORK // OVERHEAD  # that the work could reach
FREE = -1  # the reason for a choice that nothing forced


def proved_impossible(relations: Relations, entries: Windows) -> bool:
    """True if no steps keep every relation. False proves nothing."""
    if entries.elastic:  # a cell then has more than two choices
        return False
    short = _short_relations(relations, entries)
    if not len(short.target):
        return False
    return _Refutation(as_sums(short, replace(entries, norm=1))).succeeds()  # costs play no part


def _short_relations(relations: Relations, entries: Windows) -> Relations:
    """The relations that come down to few free cells."""
    count, is_part = len(relations.target), relations.sign > 0
    row, part = relations.relation[is_part], relations.entry[is_part]
    own_row, total = relations.relation[~is_part], relations.entry[~is_part]
    cells = (entries.low < entries.high).astype(np.float64)  # under each entry
    for _ in range(MOST_DEPTH):
        lengths = np.minimum(np.bincount(row, cells[part], count), SHORT + 1)
        if np.array_equal(cells[total], found := lengths[own_row]):
            break
        cells[total] = found
    kept = lengths <= SHORT
    terms = kept[relations.relation]
    number = np.cumsum(kept, dtype=np.int32) - 1
    return Relations(
        number[relations.relation[terms]],
        relations.entry[terms],
        relations.sign[terms],
        relations.target[kept],
    )


class _Refutation:
    """A choice is 2 * cell + value. A limit lets only so many of its choices be made.

    Limit 2 * row keeps the row's sum from rising too far, and 2 * row + 1 from falling too far.
    Those after them are learnt.
    """

    def __init__(self, sums: BoundedSums) -> None:
        signs = np.bincount(sums.terms, minlength=2 * len(sums.low))
        plus, minus = signs[::2], signs[1::2]
        room = np.stack([sums.high + minus, plus - sums.low], axis=1).reshape(-1)
        binds = room < np.repeat(plus + minus, 2)
        self.room: list[int] = room.tolist()  # how many more choices each limit allows
        self.full: list[int] = np.flatnonzero(binds & (room <= 0)).tolist()  # to be followed up
        learnt: dict[int, list[int]] = {}  # the choices of the learnt limits
        self.made: dict[int, tuple[int, int]] = {}  # choices in order, with depth and reason
        self.depth = 0  # free choices among them
        self.work_left = min(LEAST_WORK + WORK_PER_TERM * len(sums.terms), MOST_WORK)

        # Lists are made on demand, since few cells of a large table are ever reached.
        @cache
        def limits_of(choice: int) -> list[int]:
            cell = choice >> 1
            limits = sums.terms[sums.starts[cell] : sums.starts[cell + 1]] ^ (~choice & 1)
            return list(limits[binds[limits]].tolist())

        @cache
        def choices_of(limit: int) -> list[int]:
            if limit in learnt:
                return learnt[limit]
            row = limit >> 1
            members = sums.members[sums.row_starts[row] : sums.row_starts[row + 1]]
            return list((members ^ (~limit & 1)).tolist())

        self.limits_of, self.choices_of, self.learnt = limits_of, choices_of, learnt
        # Begin with the cells that force most others, and then stay near the latest conflicts.
        count, tight = len(sums.cells), binds & (room == 1)
        cell = np.repeat(np.arange(count), np.diff(sums.starts))
        up, down = (np.bincount(cell, tight[sums.terms ^ way], count) for way in (0, 1))
        ties = (up + 1) * (down + 1)
        order = np.argsort(-ties, kind="stable")[: min(np.count_nonzero(ties > 1), MOST_CELLS)]
        self.waiting: list[tuple[int, int]] = list(enumerate((2 * order).tolist()))  # a heap
        self.ranks = {choice >> 1: rank for rank, choice in self.waiting}

    def succeeds(self) -> bool:
        conflicts = 0
        while self.work_left > 0:
            if (broken := self._propagate()) is not None:
                if not self.depth:
                    return True
                conflicts += 1
                self._learn(broken, rank=-conflicts)
            elif (choice := self._next_choice()) is not None:
                self.depth += 1
                self._make(choice, FREE)
            else:
                break
        return False

    def _next_choice(self) -> int | None:
        while self.waiting:
            choice = heapq.heappop(self.waiting)[1]
            if choice not in self.made and choice ^ 1 not in self.made:
                return choice
        return None

    def _make(self, choice: int, reason: int) -> None:
        self.made[choice] = self.depth, reason
        room, limits = self.room, self.limits_of(choice)
        self.work_left -= len(limits) + OVERHEAD
        for limit in limits:
            room[limit] -= 1
            if room[limit] <= 0:
                self.full.append(limit)

    def _propagate(self) -> int | None:
        """Make the choices that full limits force. Gives a limit that this breaks, if any."""
        made = self.made
        for limit in self.full:  # which grows
            if self.room[limit] < 0:
                return limit
            if self.work_left <= 0:
                break
            choices = self.choices_of(limit)
            self.work_left -= len(choices)
            for choice in choices:
                if choice not in made and choice ^ 1 not in made:
                    self._make(choice ^ 1, limit)
        self.full.clear()
        return None

    def _learn(self, broken: int, rank: int) -> None:
        """Forbid the choices behind a conflict, and go back to where that forces a cell.

        Choices of the present depth are replaced by their reasons, latest first, until one is left.
        """
        present: set[int] = set()
        earlier: dict[int, int] = {}  # with their depths
        limit = broken
        while True:
            for choice in self.choices_of(limit):
                if choice in self.made and (depth := self.made[choice][0]):
                    self.ranks[choice >> 1] = rank
                    if depth == self.depth:
                        present.add(choice)
                    else:
                        earlier[choice] = depth
            last, limit = self._undo()
            while last not in present:
                last, limit = self._undo()
            present.remove(last)
            if not present:
                break
        self.depth = max(earlier.values(), default=0)
        while self.made and next(reversed(self.made.values()))[0] > self.depth:
            self._undo()
        self.learnt[limit := len(self.room)] = [*earlier, last]
        for choice in self.learnt[limit]:
            self.limits_of(choice).append(limit)
        self.room.append(0)
        self.full = [limit]

    def _undo(self) -> tuple[int, int]:
        """Take back the latest choice. Gives it and its reason."""
        choice, (_, reason) = self.made.popitem()
        for limit in self.limits_of(choice):
            self.room[limit] += 1
        if (rank := self.ranks.get(choice >> 1)) is not None:
            heapq.heappush(self.waiting, (rank, choice))
        return choice, reason
