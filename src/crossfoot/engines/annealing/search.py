"""Keep the entries' errors small: below one base if that can be done, or else as near as may be.

Each round makes new tables, by a dive or by cooling, and then presses their largest error down.
It takes twice as long as the round before, and the search ends when a round gains little.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crossfoot.engines.annealing import exact
from crossfoot.engines.annealing.chains import NO_LIMIT, Chains
from crossfoot.engines.annealing.rows import UNIT, merged_rows
from crossfoot.engines.arrays import Bools, Bytes, Floats, Indices, Ints
from crossfoot.engines.diving import FORCE, Costs, Dive, step_work
from crossfoot.engines.effort import Effort
from crossfoot.engines.incidence import Incidence

MOST_ROUNDS = 4  # each twice as long as the last, so more would take long
DESCENT = 3  # spells of single flips that are always made, and as many again if time allows
FIRST_STEPS = 600  # of the first dive
# A reserve puts each cell in many more rows. Its search does better with a stronger force, and
# without the short rounds. Searches without one keep their values, for the sake of seeded draws.
RESERVE_FORCE = 2 * FORCE
RESERVE_SKIPS = 2  # rounds
FEWEST_STEPS = 120  # below which cooling does better than a dive
PRESS = 0.3  # the work of pressing, beside that of the dive
LITTLE = 0.015  # of the score
CHEAP = 100_000_000  # work; so short a round is followed by another even if it gained little
FEW_CELLS = 100  # among which the first rounds find what there is
LEVELLINGS = 12  # attempts to share the squared errors evenly among several tables
NOTCH = UNIT // 14  # by which the largest error is pressed down at a time
PATIENCE = 200  # passes of mending that need not gain
BATCH = 20_000_000  # work between looks at the clock
PASS_WORK = 5_000  # that any pass takes
CACHED = 1_000_000  # errors; with more, the search waits for memory
OUT_OF_CACHE = 0.25  # and does this share less in its time
FAR = 8 * UNIT  # a largest error beyond this is worth a rescue
RESCUE_STEPS = 2  # the most work of a rescue, in steps of a dive
RESCUE_PASSES = 20  # of mending; about ten do, if anything does
# Heats and fines, in typical costs of a flip.
HOT = 1.0  # where cooling starts: a typical flip for the worse is often taken
COLD = 0.03  # where it ends: little but ties is taken
FINE = 3.0  # for a row outside its limits, at first
RISE = 0.1  # of that fine, each time that mending finds the row still outside
STEEP_RISE = 3.0  # the same in a rescue, which has only a few passes
SOFT = 0.3  # a fine that lets rows leave their limits for a while, in levelling
HARD = 1000.0  # a fine that keeps mended rows within their limits


@dataclass(frozen=True, eq=False)
class SearchTask:
    """Choose which of the free cells go up, in one table or in each of several.

    With several, each cell stays up in as many tables as it starts in. The cells of a group keep
    their sum in every table.
    """

    incidence: Incidence
    free: Ints
    ups: Bytes  # to start from, by free cell and table
    errors: Floats  # of each entry at that start, in bases, by table
    group: Indices  # of each free cell, or -1
    means: Floats  # each free cell's remainder, in bases
    low: Floats | None = None  # limits on the entries' errors, to keep before all else if possible
    high: Floats | None = None
    locked: Bools | None = None  # by free cell and table, if several: where it stays as it starts
    shown: int | None = None  # with a reserve, the number of entries before those of the reserve


class _Rank(NamedTuple):
    broken: int  # rows outside the task's own limits
    uncontrolled: bool  # whether any error reaches a base
    score: float  # the squared errors of the worst table, raised a little by the largest error
    largest: int


def search(
    task: SearchTask,
    effort: Effort,
    rng: np.random.Generator,
    share: float = 1.0,
    *,
    anew: bool = True,
    press: bool = True,
) -> Bytes:
    """Choose which cells go up, so that the entries' errors are small.

    Returns 0 or 1 by free cell and table, like `task.ups`: the best tables found with this `share`
    of the work. Unless `anew`, the start is only adjusted. Without `press`, one round lowers just
    the squares, and not the largest error.
    """
    own = _Search(task, effort.part(share), rng)
    own.adjust(press=not anew)
    if anew:
        own.run(MOST_ROUNDS if press else 1, press=press)
    if press:
        own.rescue()
        effort.hurried |= own.hurried
    return own.best


class _Search:
    def __init__(self, task: SearchTask, effort: Effort, rng: np.random.Generator) -> None:
        self.task, self.effort, self.rng = task, effort, rng
        errors, endless = _units(task.errors), np.full(len(task.errors), np.inf)
        low = _units(-endless if task.low is None else task.low)
        high = _units(endless if task.high is None else task.high)
        traits = [*errors.T, low, high]
        self.rows = rows = merged_rows(task.incidence, task.free, traits, task.group, task.shown)
        self.low, self.high = low[rows.entry], high[rows.entry]
        self.offsets = errors[rows.entry] - UNIT * rows.sums(task.ups)  # with every cell down
        # No largest error is below that of a row which is as near as its cells can take it.
        ups = np.clip((UNIT // 2 - self.offsets) // UNIT, 0, rows.sizes[:, None])
        self.floor = max(UNIT - 1, int(np.abs(self.offsets + UNIT * ups).max()))
        self.best, self.rank = task.ups, _Rank(NO_LIMIT, True, math.inf, NO_LIMIT)
        self.step = len(task.ups[0]) * step_work(rows.cells, len(rows.entry), len(rows.rows))
        if self.offsets.size > CACHED:
            effort.spend(max(effort.work, 0) * OUT_OF_CACHE)
        effort.spend(2 * self.step)
        self.hurried = effort.work < FIRST_STEPS * self.step

    def adjust(self, *, press: bool) -> None:
        """Run a greedy descent first, so that a timeout still returns usable tables."""
        self._offer(chains := self._chains(self.best))
        for number in range(2 * DESCENT):
            if number >= DESCENT and self.effort.spent():
                break
            chains.descend(self.step // 3)
            self.effort.spend(self.step // 3)
        if press:
            self._sweep(chains, min(20 * self.step, self.effort.work / 2), COLD)
        self._offer(chains)
        if press:
            self._press(chains, min(FIRST_STEPS * self.step * PRESS, self.effort.work))

    def run(self, rounds: int, *, press: bool) -> None:
        skipped = RESERVE_SKIPS if press and self.task.shown is not None else 0
        for number in range(rounds - skipped):
            before, usual = self.rank, FIRST_STEPS << (number + skipped)
            affordable = int(self.effort.work / self.step / (1.1 + PRESS * press))
            steps = affordable if affordable < 2 * usual else usual  # or the next would be short
            if self.effort.spent() or (number and 2 * steps < usual):
                break
            if steps < FEWEST_STEPS or self.task.locked is not None or (self.task.group >= 0).any():
                chains = self._cooled(steps * self.step)
            else:
                chains = self._dived(steps, self._below(self.rank.largest) if number else NO_LIMIT)
            self._offer(chains)
            if press:
                self._press(chains, steps * self.step * PRESS)
            cheap = self.rows.cells > FEW_CELLS and steps * self.step < CHEAP
            little = self.rank >= before._replace(score=before.score * (1 - LITTLE))
            if number and little and not cheap:
                break
        if press and len(self.best[0]) > 1 and not (self.rank.broken or self.rank.uncontrolled):
            self._level()

    def rescue(self) -> None:
        """Bring the long rows near, if time or work ran out before that. This ignores the clock.

        A descent leaves them far off, since each is one row against a cell's many short ones.
        Mending just those takes about as long as the descent, and makes the tables usable.
        """
        cut = self.effort.was_cut_short()
        # Seeded draws depend on an uncut search, so it is rescued only if it is huge and useless.
        if self.rank.largest <= FAR or not (cut or (self.hurried and self.offsets.size > CACHED)):
            return
        apart = np.random.default_rng(0)  # so that a rescue in vain changes no later draw
        chains = Chains(self.rows, self.offsets, self.best, apart, self.task.locked)
        chains.limit(*self._limits(max(FAR, self.floor)), FINE)
        left = max(RESCUE_STEPS * self.step, BATCH)
        for _ in range(RESCUE_PASSES):
            broken, work = chains.mend(left, COLD, STEEP_RISE)
            if not broken or (left := left - work) <= 0:
                break
        rank, goal = self._rank(chains), self.rank.largest / (1 if cut else 2)
        if rank.broken <= self.rank.broken and rank.largest < goal:
            self.best, self.rank = chains.ups, rank

    def _level(self) -> None:
        """Among controlled roundings the tables' squares have a fixed sum, so share it evenly."""
        chains = self._chains(self.best)
        for _ in range(LEVELLINGS):
            if self.effort.spent():
                return
            chains.weigh_tables()
            chains.limit(*self._limits(self.floor), SOFT)
            self._sweep(chains, 3 * self.step, COLD)
            if self._mend(chains, self.floor, self.effort.work - 40 * self.step):
                self._offer(chains)
            else:
                chains = self._chains(self.best)

    def _dived(self, steps: int, cap: int) -> Chains:
        rows, (low, high) = self.rows, self._limits(cap)
        slopes, of_cells, fine = np.zeros(len(low)), np.zeros(rows.cells), FINE * rows.noise
        costs = Costs(
            self.offsets / UNIT, rows.weights, slopes, low / UNIT, high / UNIT, fine, of_cells
        )
        force = FORCE if self.task.shown is None else RESERVE_FORCE
        dive = Dive(rows.starts, rows.rows, costs, self.task.means, self.rng, force)
        batch, stage = max(1, min(BATCH // self.step, steps // 40)), self.effort.stage()
        while dive.done < 1 and not self.effort.late():
            pace = min(1 / steps + stage.behind(dive.done) / batch, 0.05)
            self.effort.spend(dive.advance(batch, pace))
        chains = self._chains(dive.rounded() if dive.done > 0.5 else self.best)
        self._sweep(chains, steps * self.step / 8, COLD)
        return chains

    def _cooled(self, work: int) -> Chains:
        chains, stage, done = self._chains(self.best), self.effort.stage(), 0.0
        batch = min(BATCH, work // 20 + 1)
        # With little work for each cell, the tables could not recover from much heat.
        hottest = HOT * min(1, work / self.step / FIRST_STEPS)
        while done < 1 and not self.effort.late():
            self._sweep(chains, batch, hottest * (1 - done) * (1 - done) + COLD)
            done += batch / (work + 1)
            done += stage.behind(done)
        return chains

    def _press(self, chains: Chains, work: float) -> None:
        """Lower the largest error notch by notch, for as long as the rows can be mended."""
        until, rank = self.effort.work - work, self._rank(chains)
        while rank.broken or rank.largest > self.floor:
            cap = rank.largest if rank.broken else min(self._below(rank.largest), self.rank.largest)
            before = chains.ups.copy()
            if not self._mend(chains, cap, until):
                self._offer(chains)
                if cap >= UNIT or len(before[0]) > 1 or self.effort.spent():
                    return
                ups = exact.mended(self.rows, self.offsets[:, 0], before, self.effort)
                if ups is before or self._rank(chains := self._chains(ups)).broken:
                    return
            chains.limit(*self._limits(cap), HARD)
            self._sweep(chains, work / 20, COLD)
            rank = self._offer(chains)
            if self.effort.work < until:
                return

    def _mend(self, chains: Chains, cap: int, until: float) -> bool:
        chains.limit(*self._limits(cap), FINE)
        fewest, passes, hope = NO_LIMIT, 0, PATIENCE
        while passes < hope and self.effort.work > until and not self.effort.spent():
            broken, work = chains.mend(BATCH, COLD, RISE)
            self.effort.spend(work + PASS_WORK)
            if not broken:
                return True
            passes += 1
            if broken < fewest:
                fewest, hope = broken, 2 * passes + PATIENCE
        return False

    def _sweep(self, chains: Chains, work: float, heat: float) -> None:
        while work > 0 and not self.effort.late():
            chains.sweep(int(min(work, BATCH)), heat)
            self.effort.spend(min(work, BATCH))
            work -= BATCH

    def _chains(self, ups: Bytes) -> Chains:
        chains = Chains(self.rows, self.offsets, ups, self.rng, self.task.locked)
        chains.limit(self.low, self.high, FINE)
        return chains

    def _below(self, largest: int) -> int:
        """Far from a controlled rounding, few rows are near the largest error, so stride."""
        return max(largest - max(NOTCH, (largest - 2 * UNIT) // 4), self.floor)

    def _limits(self, cap: int) -> tuple[Indices, Indices]:
        return np.maximum(self.low, -cap), np.minimum(self.high, cap)

    def _rank(self, chains: Chains) -> _Rank:
        broken, largest, squares = chains.survey(self.low, self.high)
        largest = max(largest, self.floor)
        # Halving the largest error is worth 9%. Unlike powers, roots are alike on every machine.
        root = math.sqrt(math.sqrt(math.sqrt(largest)))
        return _Rank(broken, largest >= UNIT, squares * root, largest)

    def _offer(self, chains: Chains) -> _Rank:
        if (rank := self._rank(chains)) < self.rank:
            self.best, self.rank = chains.ups.copy(), rank
        self.effort.spend(8 * self.offsets.size)
        return rank


def _units(bases: Floats) -> Indices:
    units: Indices = np.clip(np.rint(bases * UNIT), -NO_LIMIT, NO_LIMIT).astype(np.int32)
    return units
