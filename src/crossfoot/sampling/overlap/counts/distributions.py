"""Probability distributions of counts, with their negligible tails cut off."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Array, Floats, Ints

NEGLIGIBLE = 1e-19  # an outcome with a smaller probability is dropped
# Hypergeometric counts are listed to this many standard deviations from the mean.
TAIL_SDS = 9
TAIL_UNITS = 15  # and this many units further, for when the deviation is small


@dataclass(frozen=True, eq=False)
class Count:
    """The distribution of a count: `chances[k]` is the probability of the value `low` + k."""

    low: int
    chances: Floats

    @classmethod
    def of(cls, values: Array, chances: Array) -> Self:
        """Add up the chances of equal values."""
        values, chances = np.broadcast_arrays(values, chances)
        summed = np.bincount((values - values.min()).ravel(), chances.ravel()).astype(float)
        first, last = np.flatnonzero(summed > NEGLIGIBLE)[[0, -1]]
        return cls(int(values.min() + first), summed[first : last + 1])

    @classmethod
    def drawn(cls, size: int, others: int, n: "int | Count") -> Self:
        """How many of `size` units a simple random sample of n has, from these and the others."""
        n = n if isinstance(n, Count) else Count(n, np.ones(1))
        values, chances = hypergeometric(size, others, n.values)
        return cls.of(values, chances * n.chances[:, None])

    @property
    def values(self) -> Ints:
        return self.low + np.arange(len(self.chances))

    @property
    def high(self) -> int:
        return self.low + len(self.chances) - 1

    def mean(self) -> float:
        return float(self.values @ self.chances / self.chances.sum())

    def chance_of(self, values: Array) -> Floats:
        chances: Floats = np.pad(self.chances, 1)[(values - self.low + 1).clip(0, len(self) + 1)]
        return chances

    def at_least(self, values: Array) -> Floats:
        tail = np.append(self.chances[::-1].cumsum()[::-1], 0)
        chances: Floats = tail[(values - self.low).clip(0, len(self))] / tail[0]
        return chances

    def __len__(self) -> int:
        return len(self.chances)

    def __add__(self, other: "Count") -> "Count":
        """The sum of two independent counts."""
        chances = np.convolve(self.chances, other.chances)
        return Count.of(self.low + other.low + np.arange(len(chances)), chances)


ZERO = Count(0, np.ones(1))


def mean_lesser(one: Count, other: Count) -> tuple[float, float]:
    """The mean of the lesser of two counts if they are independent, and the most it can gain."""
    low = min(one.low, other.low)
    values = np.arange(low + 1, min(one.high, other.high) + 1)
    a, b = one.at_least(values), other.at_least(values)
    return low + float(a @ b), float(np.minimum(a, b) @ (1 - np.maximum(a, b)))


def hypergeometric(size: int, others: int, n: Ints) -> tuple[Ints, Floats]:
    """A row for each sample size: the counts among `size` units, and their chances.

    They come from the ratios of neighbours, since factorials lose digits in a large stratum.
    """
    total, n = size + others, n[:, None]
    mean = n * (size / total)
    spread = np.sqrt(mean * (others / total) * (total - n) / max(total - 1, 1))
    low = np.maximum(
        np.floor(mean - TAIL_SDS * spread).astype(np.int64) - TAIL_UNITS, (n - others).clip(0)
    )
    high = np.minimum(
        np.ceil(mean + TAIL_SDS * spread).astype(np.int64) + TAIL_UNITS, np.minimum(n, size)
    )
    values = low + np.arange((high - low).max() + 1)
    d = values[:, :-1].astype(float)
    ratios = np.where(d < high, (size - d) * (n - d) / ((d + 1) * (others - n + d + 1)), 1)
    logs = np.pad(np.log(ratios).cumsum(axis=1), ((0, 0), (1, 0)))
    chances = np.exp(logs - logs.max(axis=1, keepdims=True)) * (values <= high)
    return np.minimum(values, high), chances / chances.sum(axis=1, keepdims=True)


def extended(counts: Ints, chances: Floats, values: Ints, given: Floats) -> tuple[Ints, Floats]:
    """Add a class to rows of counts, from its values and their chances given each row."""
    joint = chances[:, None] * given
    row, column = np.nonzero(joint > NEGLIGIBLE)
    return np.column_stack([counts[row], values[row, column]]), joint[row, column]


def designed_counts(sizes: Sequence[int], total: int, n: int) -> tuple[Ints, Floats]:
    """Every row of counts in these classes, in a simple random sample of n from `total` units."""
    counts, chances = np.empty((1, 0), np.int64), np.ones(1)
    for size in sizes:
        total -= size
        counts, chances = extended(
            counts, chances, *hypergeometric(size, total, n - counts.sum(axis=1))
        )
    return counts, chances


def picked(chances: Floats, point: float) -> int:
    """The outcome that a uniform random `point` from 0 to 1 selects."""
    ends = chances.cumsum()
    return int(np.searchsorted(ends, point * ends[-1], side="right"))
