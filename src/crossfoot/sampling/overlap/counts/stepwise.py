"""A coupling for any number of classes, which merges the rows: it sees one class at a time.

Each class's count of hits has a quantile in its law. The class takes the same quantile of its new
count, given the units still to be drawn. The quantiles are independent and uniform, so the new
counts have their designed law. That also holds for the quantile given the hits that remain, which
shares a surplus or a lack among the classes, and does not leave it all to the last.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.sampling.overlap.counts.classes import UnitClasses
from crossfoot.sampling.overlap.counts.distributions import (
    NEGLIGIBLE,
    ZERO,
    Count,
    extended,
    hypergeometric,
    picked,
)
from crossfoot.sampling.overlap.laws import blocks

WORK = 60_000_000  # intervals, for the coupling that shares; a count, so that plans repeat
NARROWEST = 1e-15  # the least width of an interval of quantiles, so that none is empty


@dataclass(frozen=True, eq=False)
class Stepwise:
    """Draws the classes' new counts one after another, by matching quantiles."""

    classes: UnitClasses
    shared: bool  # quantiles are given the hits that remain

    def outcomes(self, hits: Ints) -> tuple[Ints, Floats]:
        counts, chances = np.empty((1, 0), np.int64), np.ones(1)
        for at in range(len(hits)):
            left = self.classes.n - counts.sum(axis=1)
            counts, chances = extended(counts, chances, *self._step(at, hits, left))
        return counts, chances

    def marginals(self, hits: Ints) -> list[Count]:
        found, left = [], Count(self.classes.n, np.ones(1))
        for at in range(len(hits)):
            values, given = self._step(at, hits, left.values)
            joint = left.chances[:, None] * given
            found.append(Count.of(values, joint))
            left = Count.of(left.values[:, None] - values, joint)
        return [*found, left]

    def draw(self, hits: Ints, stream: np.random.Generator) -> Ints:
        counts = np.zeros(len(hits), np.int64)
        for at in range(len(hits)):
            values, given = self._step(at, hits, self.classes.n - counts.sum(keepdims=True))
            counts[at] = values[0, picked(given[0], stream.random())]
        return counts

    def expected(self) -> float:
        """The hits kept, by following the joint law of the units left and the hits that remain."""
        first = self._remaining[0] if self.shared else ZERO
        remain, chances, kept = first.values, first.chances, 0.0
        left = np.full(len(remain), self.classes.n)
        for at, hits in enumerate(self.classes.hits[: self.classes.coupled]):
            lefts, own_left = np.unique(left, return_inverse=True)
            remains, own_remain = np.unique(remain, return_inverse=True)
            values, new_ends = self._new_ends(at, lefts)
            old_ends = self._old_ends(at, remains)
            low = lefts[0] - values.max(), remains[0] - hits.high * self.shared
            shape = lefts[-1] - values.min() - low[0] + 1, remains[-1] - low[1] + 1
            after = np.zeros(shape[0] * shape[1])
            for part in blocks(len(chances), len(hits) + values.shape[1]):
                old, new, share = _matched(old_ends[own_remain[part]], new_ends[own_left[part]])
                h, d = hits.low + old, values[own_left[part, None], new]
                share *= chances[part, None]
                kept += float((share * np.minimum(h, d)).sum())
                rows, columns = left[part, None] - d, remain[part, None] - h * self.shared
                states = (rows - low[0]) * shape[1] + columns - low[1]
                after += np.bincount(states.ravel(), share.ravel(), len(after))
            states = np.flatnonzero(after > NEGLIGIBLE)
            left, remain = states // shape[1] + low[0], states % shape[1] + low[1]
            chances = after[states]
        return kept

    def work(self) -> int:
        """About how many intervals `expected` matches, if the quantiles are shared."""
        sides = zip(self._remaining[:-1], self.classes.hits, self.classes.drawn, strict=False)
        units = len(self.classes.of_unit)
        left = len(Count.drawn(units // 2, units - units // 2, self.classes.n))
        return sum(len(remain) * left * (len(old) + len(new)) for remain, old, new in sides)

    def _step(self, at: int, hits: Ints, left: Ints) -> tuple[Ints, Floats]:
        """For each number of units left to draw, this class's new counts and their chances."""
        own = self.classes.hits[at]
        ends = np.append(0, self._old_ends(at, hits[at:].sum(keepdims=True))[0])
        place = np.clip(hits[at] - own.low, 0, len(own) - 1)
        low = min(ends[place], 1 - NARROWEST)
        values, new_ends = self._new_ends(at, left)
        within = new_ends.clip(low, max(ends[place + 1], low + NARROWEST)) - low
        return values, np.diff(within, prepend=0) / within[:, -1:]

    def _old_ends(self, at: int, remain: Ints) -> Floats:
        """The distribution function of the class's hits, for each number of hits that remain."""
        own = self.classes.hits[at]
        chances = np.tile(own.chances, (len(remain), 1))
        if self.shared:
            given = chances * self._remaining[at + 1].chance_of(remain[:, None] - own.values)
            chances = np.where(given.any(axis=1, keepdims=True), given, chances)
        return _ends(chances)

    def _new_ends(self, at: int, left: Ints) -> tuple[Ints, Floats]:
        sizes = self.classes.sizes
        values, chances = hypergeometric(sizes[at], sum(sizes[at + 1 :]), left)
        return values, _ends(chances)

    @cached_property
    def _remaining(self) -> list[Count]:
        """The hits in each coupled class and those after it."""
        last_first = self.classes.hits[: self.classes.coupled][::-1]
        return list(itertools.accumulate(last_first, initial=ZERO))[::-1]


def solve_stepwise(classes: UnitClasses) -> tuple[Stepwise, float]:
    """The better coupling, and the hits that the coupled classes are expected to keep."""
    tried = [Stepwise(classes, shared=False)]
    if classes.coupled > 1 and (shared := Stepwise(classes, shared=True)).work() <= WORK:
        tried.append(shared)
    return max(((each, each.expected()) for each in tried), key=lambda found: found[1])


def _ends(chances: Floats) -> Floats:
    ends = chances.cumsum(axis=1)
    scaled: Floats = ends / ends[:, -1:]
    return scaled


def _matched(one: Floats, other: Floats) -> tuple[Ints, Ints, Floats]:
    """Pair equal quantiles of two distribution functions in each row: the places, and chances."""
    inner = np.hstack([one[:, :-1], other[:, :-1]])
    order = np.argsort(inner, axis=1, kind="stable")
    first = np.pad((order < one.shape[1] - 1).cumsum(axis=1), ((0, 0), (1, 0)))
    chances = np.diff(np.take_along_axis(inner, order, axis=1), prepend=0, append=1)
    return first, np.arange(first.shape[1]) - first, chances
