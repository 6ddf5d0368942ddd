"""Round the fractions that the flight leaves, by the recursion of Causey, Cox and Ernst.

Take a rounding, give it as much probability as leaves the mean of the rest inside every total's
window, and go on with that rest. The draw stops at each rounding with its probability. Where no
rounding fits the windows, as few as possible are widened. The means hold whichever roundings are
taken, so a poor search costs only control.
"""

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Indices, Ints
from crossfoot.engines.balancing.flight import fly
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.highs import Program

TIGHT = 1e-11  # a probability this small is floating-point noise
MISS = 50.0  # the cost of leaving a window, where moving a value by 1 costs 1
FAR = 20.0  # how many times as much each further unit costs
# The search for one rounding is limited by nodes, so that a draw does not depend on the clock. It
# may stop within a tenth of the cost of one missed window.
SEARCH = {"mip_max_nodes": 200, "mip_abs_gap": MISS / 10}


def total_sums(totals: Indices, values: Array, count: int) -> Floats:
    """Add up one value for each cell into each of the `count` totals."""
    sums = np.bincount(totals.ravel() + 1, np.repeat(values, totals.shape[1]), count + 1)
    return sums[1:].astype(np.float64)


class Landing:
    """The state of the recursion over the remaining fractions.

    `weight` is the probability that no rounding has been given yet. The roundings still to come
    must have the mean `rest` / `weight`. The arguments are as for `round_balanced`.
    """

    def __init__(self, values: Floats, totals: Indices, least: Ints, most: Ints) -> None:
        used = np.unique(totals[totals >= 0])
        self.totals = np.where(totals < 0, -1, np.searchsorted(used, totals)).astype(np.int32)
        self.rest, self.weight = values, 1.0
        self.least, self.most = least[used], most[used]  # what is wanted
        self.low, self.high = least[used], most[used]  # the windows

    def draw(self, stream: np.random.Generator, deadline: Deadline) -> tuple[Ints, bool]:
        """A 0 or 1 for each fraction, and whether the search ended before the deadline."""
        while True:
            if (rounding := self.rounding(deadline)) is None:
                return self.by_dropping(stream), False
            share = self.share(rounding)
            if stream.random() * self.weight < share or self.weight - share < 100 * TIGHT:
                return rounding, True
            self.rest, self.weight = self.rest - share * rounding, self.weight - share

    def sums(self, values: Array) -> Floats:
        return total_sums(self.totals, values, len(self.low))

    def at_ends(self) -> tuple[Bools, Bools]:
        """Which totals have their mean at the low end of the window, and which at the high end."""
        sums, shut = self.sums(self.rest), self.low == self.high
        at_low = sums <= self.low * self.weight + TIGHT
        at_high = sums >= self.high * self.weight - TIGHT
        return at_low | shut, at_high | shut

    def rounding(self, deadline: Deadline) -> Ints | None:
        """A rounding near the mean, or None if time has run out.

        A total whose mean is at an end of its window should stay at that end.
        """
        if not deadline.left():
            return None
        mean, (at_low, at_high) = self.rest / self.weight, self.at_ends()
        low, high = np.where(at_high, self.high, self.low), np.where(at_low, self.low, self.high)
        forced, allowed = self.rest >= self.weight - TIGHT, self.rest > TIGHT
        wanted = np.clip(round(mean.sum()), low[-1], high[-1])
        start = _largest(mean, int(np.clip(wanted, forced.sum(), allowed.sum())))
        if not low[-1] <= start.sum() <= high[-1]:  # only noise is left
            return _largest(mean, int(wanted))

        # A window that is too wide already costs only where the rounding uses that width.
        low, high = np.clip(self.least, low, high), np.clip(self.most, low, high)
        widened = (self.low < self.least) | (self.high > self.most)
        cost = MISS * np.where(widened & (at_low | at_high), FAR, 1)[:-1]
        program, soft = Program((low, high), **SEARCH), np.arange(len(low) - 1)
        cell, margin = np.nonzero(self.totals >= 0)
        entries = self.totals[cell, margin], cell, 1
        program.add_columns(1 - 2 * mean, (forced, allowed), entries, integer=True)
        sums, guess = self.sums(start), [start.astype(np.float64)]
        for sign, gap in (1, low - sums), (-1, sums - high):
            program.add_columns(cost, (0, 1), (soft, soft, sign))
            program.add_columns(cost * FAR, (0, np.inf), (soft, soft, sign))
            guess += [np.clip(gap[:-1], 0, 1), np.maximum(gap[:-1] - 1, 0)]
        program.start_from(np.concatenate(guess))
        found = program.solve(deadline.left())
        if found.cut_short:
            return None
        solved = found.status in ("optimal", "feasible")
        return np.rint(found.values[: len(mean)]).astype(np.int64) if solved else start

    def share(self, rounding: Ints) -> float:
        """The most probability that the rounding can take, once the windows have room for it."""
        counts, sums = self.sums(rounding).astype(np.int64), self.sums(self.rest)
        at_low, at_high = self.at_ends()
        self.low = np.minimum(self.low - (at_low & (counts > self.low)), counts)
        self.high = np.maximum(self.high + (at_high & (counts < self.high)), counts)
        rooms = np.concatenate([sums - self.low * self.weight, self.high * self.weight - sums])
        rates = np.concatenate([counts - self.low, self.high - counts])
        cells = np.where(rounding, self.rest, self.weight - self.rest)
        return max(float(np.min(rooms[rates > 0] / rates[rates > 0], initial=cells.min())), TIGHT)

    def by_dropping(self, stream: np.random.Generator) -> Ints:
        """Finish without a search: stop controlling the smallest totals, and repeat the flight."""
        values, totals = np.clip(self.rest / self.weight, 0, 1), self.totals.copy()
        while len(left := fly(values, totals, stream)) > 1:
            held = total_sums(totals[left], np.ones(len(left)), len(self.low))[:-1]
            kept = np.flatnonzero(held > 1)
            totals[np.isin(totals, kept[np.argsort(held[kept])[: len(kept) // 8 + 1]])] = -1
        wanted = int(values.sum() + stream.random())
        return _largest(values, int(np.clip(wanted, self.low[-1], self.high[-1])))


def _largest(values: Floats, count: int) -> Ints:
    steps = np.zeros(len(values), np.int64)
    steps[np.argsort(-values, kind="stable")[:count]] = 1
    return steps
