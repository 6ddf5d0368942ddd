"""Local search for valid roundings, guided by the prices of the linear relaxation.

A round starts from the relaxation's cells, rounded. It walks: a broken row is mended by the flip
of least reduced cost, counting a penalty for each row that this breaks, and the penalty of a row
that stays broken rises. Every other round dives instead, which is slower but does better where many
totals overlap. Then it mends what is left by chains of flips, which are undone unless they help.
Each round takes longer over it than the last. Work is counted in moves, never in
seconds, so the roundings come in the same order on every machine.
"""

import itertools
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.engines.diving import Costs, Dive
from crossfoot.engines.integer import kernels
from crossfoot.engines.integer.kernels import BROKEN, EXCESS, HIGH, LOW, PLACE, SUM
from crossfoot.engines.integer.model import Relations, Windows
from crossfoot.engines.integer.relaxation import Relaxation
from crossfoot.engines.integer.sums import as_sums
from crossfoot.engines.jit import ALWAYS

BATCH = 60_000  # moves, times the terms of a cell, between looks at the clock
NO_LIMIT = 1 << 40  # beyond any sum of steps
FEW_BROKEN = 50  # rows, which long chains mend in little time
DIVE_STEPS = 400  # of the first dive
DIVE_COST, DIVE_FINE = 0.3, 3.0  # of a typical cell, and of a step outside a window
STIFFNESS = -0.4  # the power of a long row's relative length by which its penalty shrinks

# Each round does twice the work of the last, so easy tables end soon and hard ones get more.
MOST_DOUBLINGS = 6
LONGEST_DIVE = 8  # times the first
FIRST_RELAXING, LATER_RELAXING = 30, 100  # steps in a round; few at first, for an early table
RELAXED_ROUNDS = 16  # after which the prices are left as they are
DECAYS = 0.3, 0.5, 0.15  # of the opening walk, taken in turn so that rounds differ
# Moves, for each unit of a round's effort.
OPENING_MOVES = 2_000  # and one more for each broken row
GENTLE_MOVES, FIRM_MOVES = 3_000, 20_000  # after the last move that helped
EASY_POLISH, HARD_POLISH = 10_000, 100_000
MENDING_EFFORT = 4  # that mending by firm paces has at least


class Pace(NamedTuple):
    """How a walk treats broken rows. Penalties are in typical costs of a cell."""

    penalty: float  # where it starts, and what it decays to
    raise_by: float  # what a row adds to its penalty when no flip mends it
    decay: float  # the share of the rise that is forgotten when the row is mended
    patience: int = 0  # moves after which a chain that has made things worse is undone; 0 for never
    polish: bool = False  # whether to lower the cost of a valid table, rather than mend one


# Short chains mend most rows soonest, and long ones the last few. Penalties near the cost of a
# cell keep the table cheap.
GENTLE = (
    Pace(penalty=0.5, raise_by=0.3, decay=0.3, patience=15),
    Pace(penalty=0.5, raise_by=0.3, decay=0.3, patience=100),
    Pace(penalty=1.2, raise_by=0.5, decay=0.05, patience=15),
)
# For the rows that are left: penalties that outweigh any usual cost, and are slow to fade.
FIRM = (
    Pace(penalty=2, raise_by=2, decay=0.02, patience=12),
    Pace(penalty=3, raise_by=2, decay=0.02, patience=50),
    Pace(penalty=3, raise_by=2, decay=0.05, patience=300),
    Pace(penalty=5, raise_by=5, decay=0.15, patience=300),
)
# The second is used only where mending was hard, since chains then seldom close by themselves.
POLISH = (
    Pace(penalty=0.5, raise_by=0.2, decay=0.3, patience=30, polish=True),
    Pace(penalty=1.5, raise_by=0.5, decay=0.2, patience=60, polish=True),
)


class Search:
    """A local search for steps that keep every relation, at little cost.

    Each round rounds the linear relaxation, mends the rows that this breaks by chains of flips, and
    polishes the result. It counts moves and never looks at the clock, so it is the same on every
    machine. Changing a tuning value above changes seeded tables.
    """

    def __init__(self, relations: Relations, entries: Windows) -> None:
        self.entries = entries
        self.sums = sums = as_sums(relations, entries)
        self.elastic = elastic = entries.elastic
        self.relaxation = Relaxation(sums, elastic=elastic)
        self.rounds = 0  # that are finished
        limits = (
            (sums.lowest, sums.highest) if elastic else (sums.low - NO_LIMIT, sums.high + NO_LIMIT)
        )
        self._rows = np.stack([sums.low, sums.low, sums.high, *limits, sums.low], axis=1)
        self._cells = np.zeros(len(sums.cells), np.int8)
        self._broken = np.zeros(len(sums.low), np.int32)
        self._state = np.array([1, 0, 0], np.int64)
        self._batch = max(BATCH // int(np.diff(sums.starts).max(initial=1) or 1), 100)
        # A long row is mended by many flips in passing, so it should give way to short ones.
        lengths = np.diff(sums.row_starts)
        usual = np.median(lengths[lengths > 0]) if lengths.any() else 1
        self._stiffness = np.maximum(lengths / usual, 1) ** STIFFNESS

    def roundings(self) -> Iterator[Ints | None]:
        """Valid roundings without end, and None between them whenever a little work is done."""
        for number in itertools.count():
            relaxing = LATER_RELAXING if number else FIRST_RELAXING
            yield from self._relax(relaxing if number < RELAXED_ROUNDS else 0)
            effort = 2 ** min(number, MOST_DOUBLINGS)
            if number % 2 and not (self.sums.terms & 1).any():
                yield from self._dive(DIVE_STEPS * min(number // 2 + 1, LONGEST_DIVE), number)
                yield self._steps()
            else:
                self._diffuse()
                moves = effort * (len(self._broken) + OPENING_MOVES)
                decay = DECAYS[number % len(DECAYS)]
                penalty = max(0.5 / effort, 0.1 * (1 + number // 2 % 2))
                yield from self._walk(Pace(penalty, max(0.5 / effort, 0.01), decay), moves)
            hard = yield from self._mend(effort, persist=number % 2 == 1 or not self.elastic)
            if (steps := self._steps()) is not None:
                yield steps
                for pace in POLISH[: 1 + hard] if number and len(self._cells) else ():
                    yield from self._walk(pace, (HARD_POLISH if hard else EASY_POLISH) * effort)
                    yield self._steps()
            self.rounds += 1

    def mending(self, steps: Ints) -> Iterator[Ints | None]:
        """Like `roundings`, but from steps that break a few rows, and only to mend those."""
        yield from self._relax(LATER_RELAXING)
        self._start((steps - self.entries.low)[self.sums.cells])
        yield from self._mend(MENDING_EFFORT, persist=True)
        yield self._steps()

    def _relax(self, steps: int) -> Iterator[None]:
        for _ in range(steps):
            self.relaxation.step()
            yield None

    def _dive(self, steps: int, seed: int) -> Iterator[None]:
        sums, relaxation = self.sums, self.relaxation
        zeros = np.zeros(len(sums.low))
        slopes, own = DIVE_COST * relaxation.row_costs, DIVE_COST * relaxation.cell_costs
        costs = Costs(zeros[:, None], zeros, slopes, sums.low, sums.high, DIVE_FINE, own)
        rng = np.random.default_rng(seed)
        dive = Dive(sums.starts, sums.terms >> 1, costs, relaxation.shares, rng)
        batch = max(1, min(steps // 50, 100 * BATCH // max(len(sums.terms), 1)))
        while dive.done < 1:
            dive.advance(batch, 1 / steps)
            yield None
        self._start(dive.rounded()[:, 0])

    def _mend(self, effort: int, *, persist: bool) -> Generator[Ints | None, None, bool]:
        """Mend the broken rows by chains. Returns whether that was hard."""
        for pace in GENTLE:
            yield from self._walk(pace, GENTLE_MOVES * effort, while_gaining=True)
        hard, before = bool(self._state[BROKEN]), NO_LIMIT
        if not persist and self._state[BROKEN] > FEW_BROKEN:
            return hard  # a dive will leave far fewer
        while self._state[BROKEN] and self._state[EXCESS] < before:
            before = int(self._state[EXCESS])
            for pace in FIRM * 2:
                yield from self._walk(
                    pace, FIRM_MOVES * (effort + MENDING_EFFORT), while_gaining=True
                )
        return hard

    def _diffuse(self) -> None:
        sums, errors = self.sums, np.zeros(2 * len(self._rows))
        shares = self.relaxation.shares
        kernels.diffuse.sized(ALWAYS)(sums.starts, sums.terms, shares, self._cells, errors)
        self._start(self._cells)

    def _start(self, cells: Array) -> None:
        sums, rows = self.sums, self._rows
        self._cells[:] = cells
        ones = sums.terms[np.repeat(self._cells == 1, np.diff(sums.starts))]
        counts = np.bincount(ones, minlength=2 * len(rows))
        rows[:, SUM] = counts[::2] - counts[1::2]
        broken = np.flatnonzero((rows[:, SUM] < rows[:, LOW]) | (rows[:, SUM] > rows[:, HIGH]))
        self._broken[: len(broken)], rows[broken, PLACE] = broken, np.arange(len(broken))
        self._state[BROKEN] = len(broken)

    def _walk(
        self, pace: Pace, moves: int, *, while_gaining: bool = False
    ) -> Iterator[Ints | None]:
        """Make so many moves, or with `while_gaining` so many after the last that helped."""
        sums, relaxation, state = self.sums, self.relaxation, self._state
        slopes = (relaxation.row_costs - relaxation.prices) * (sums.high - sums.low)
        penalties = pace.penalty * self._stiffness
        prices, quotes = np.stack([slopes, penalties, penalties], axis=1), np.empty(2 * len(slopes))
        state[EXCESS] = -1
        left, shown, batches = moves, NO_LIMIT, 0
        while left > 0 and (state[BROKEN] or pace.polish):
            before = state[EXCESS]
            kernels.walk.sized(ALWAYS)(
                sums.starts,
                sums.terms,
                sums.row_starts,
                sums.members,
                relaxation.reduced,
                self._cells,
                self._rows,
                prices,
                quotes,
                self._broken,
                state,
                min(left, self._batch),
                float(pace.raise_by),
                float(pace.decay),
                pace.patience,
                pace.polish,
            )
            left = moves if while_gaining and state[EXCESS] < before else left - self._batch
            batches += 1
            # With max_steps, a state on the way may be valid too, and the clock may stop here.
            due = batches % (len(self._cells) // 20_000 + 1) == 0
            news = (
                due
                and (pace.polish or state[EXCESS] < shown)
                and (steps := self._steps()) is not None
            )
            shown = int(state[EXCESS]) if news else shown
            yield steps if news else None

    def _steps(self) -> Ints | None:
        """The present state, if it is valid."""
        sums, broken = self.sums, self._broken[: self._state[BROKEN]]
        reached = self._rows[broken, SUM]
        if ((reached < sums.lowest[broken]) | (reached > sums.highest[broken])).any():
            return None
        return sums.steps(self.entries, self._cells, self._rows[:, SUM])


def load_kernels() -> None:
    """Compile the kernels, or load them from the cache, by a search of two cells and a total."""
    terms = np.zeros(3, np.int32), np.arange(3, dtype=np.int32), np.array([1, 1, -1], np.int8)
    low, high = np.zeros(3, np.int64), np.array([1, 1, 0])
    entries = Windows(np.array([2, 2, 0]), 4, low, high, low, high, np.ones(3))
    search = Search(Relations(*terms, np.ones(1, np.int64)), entries)
    search.relaxation.step()
    next(search._dive(1, 0))
    search._diffuse()
    next(search._walk(POLISH[0], 1))
