"""The law of a sample on some of a stratum's units: a list of outcomes, or Sampford's design.

A *pattern* says of each unit that it is IN the sample, OUT of it, or UNSEEN.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Bytes, Floats, Ints

UNSEEN, OUT, IN = -1, 0, 1
BLOCK = 1 << 21  # numbers in one temporary array


def subsets(count: int, size: int) -> Ints:
    """Every choice of `size` from range(count), one a row."""
    rows = math.comb(count, size)
    flat = itertools.chain.from_iterable(itertools.combinations(range(count), size))
    return np.fromiter(flat, np.int64, rows * size).reshape(rows, size)


def as_flags(samples: Ints, count: int) -> Bools:
    """Rows of positions as rows of flags."""
    flags = np.zeros((len(samples), count), bool)
    np.put_along_axis(flags, samples, True, axis=1)
    return flags


def small_sets(count: int, most: int) -> Bools:
    """Every set of at most so many of `count` units, as rows of flags."""
    return np.vstack([as_flags(subsets(count, k), count) for k in range(min(most, count) + 1)])


def keys(flags: Bools) -> Array:
    """A value for each row of flags, by which rows can be sorted and found."""
    packed = np.packbits(np.column_stack([flags, np.ones(len(flags), bool)]), axis=1)
    return np.ascontiguousarray(packed).view(f"S{packed.shape[1]}")[:, 0]


def blocks(rows: int, width: int) -> list[slice]:
    """Slices of so many rows, each small enough to work on at once."""
    step = max(BLOCK // max(width, 1), 1)
    return [slice(start, start + step) for start in range(0, rows, step)]


@dataclass(frozen=True, eq=False)
class ListedLaw:
    """Distinct outcomes, as rows of flags, and their positive probabilities.

    `members` has shape (outcomes, units), and `chances` has shape (outcomes,).
    """

    members: Bools
    chances: Floats

    @classmethod
    def of(cls, members: Bools, chances: Floats) -> Self:
        """Add up repeated outcomes, and drop impossible ones."""
        _, firsts, same = np.unique(keys(members), return_index=True, return_inverse=True)
        summed = np.bincount(same, chances).astype(float)
        return cls(members[firsts[summed > 0]], summed[summed > 0])

    @classmethod
    def at_most_one(cls, inclusion: Floats, none: float) -> Self:
        count = len(inclusion)
        return cls.of(np.eye(count + 1, count, dtype=bool), np.append(inclusion, none))

    def on(self, units: Array) -> "ListedLaw":
        """The law of the sample on these units alone."""
        return ListedLaw.of(self.members[:, units], self.chances)

    def flipped(self) -> "ListedLaw":
        """The law of the units that are left out."""
        return ListedLaw(~self.members, self.chances)

    def outcome_count(self) -> int:
        return len(self.chances)

    def effort(self) -> int:
        """The rough cost of `joint` for one pattern and one unit."""
        return 1 + len(self.chances) // 16

    def outcomes(self) -> tuple[Bools, Floats]:
        return self.members, self.chances

    def joint(self, patterns: Bytes) -> tuple[Floats, Floats]:
        """Each pattern's probability, and that of the pattern with each unit in the sample."""
        chance, along = np.empty(len(patterns)), np.empty(patterns.shape)
        signs = np.where(self.members, 1, -1).astype(np.float32).T
        for part in blocks(len(patterns), len(self.chances)):
            seen = (patterns[part] == IN).astype(np.float32) - (patterns[part] == OUT)
            weights = (seen @ signs == np.abs(seen).sum(axis=1)[:, None]) * self.chances
            chance[part] = weights.sum(axis=1)
            along[part] = np.einsum("ro,ou->ru", weights, self.members)
        return chance, along

    def hazards(self, order: Ints) -> Floats:
        """Each listed unit's chance of being in the sample, given that none before it is."""
        met = np.column_stack([self.members[:, order], np.ones(len(self.chances), bool)])
        first = np.bincount(met.argmax(axis=1), self.chances, len(order) + 1)
        return _ratio(first, first[::-1].cumsum()[::-1])[:-1]

    def counts(self, among: Bools) -> Floats:
        """The chances that the sample has 0, 1, 2... of these units."""
        return np.bincount(self.members[:, among].sum(axis=1), self.chances).astype(float)


@dataclass(frozen=True, eq=False)
class Sampford:
    """Sampford's (1967) design, which draws n units with the inclusion probabilities `p`.

    `p` and `q` have shape (units,). Each p is strictly between 0 and 1, and they sum to n. P(s) is
    proportional to sum(q in s) * prod(p in s) * prod(q not in s), for s of size n.

    The law is that of the first `shown` units. Sums over samples are taken unit by unit, on a
    state with two arrays over the number of units drawn: the sum of the products, and the same
    with each product times its sum of q. Every term is positive, so nothing cancels.
    """

    p: Floats
    q: Floats  # 1 - p, kept apart so that flipping loses no digits
    n: int
    shown: int

    def flipped(self) -> "Sampford":
        """The law of the units that are left out, which is Sampford's too."""
        return Sampford(self.q, self.p, len(self.p) - self.n, self.shown)

    def outcome_count(self) -> int:
        return sum(math.comb(self.shown, size) for size in self._sizes())

    def effort(self) -> int:
        """The rough cost of `joint` for one pattern and one unit."""
        return 1 + min(self.n, self.shown)

    def outcomes(self) -> tuple[Bools, Floats]:
        samples = [subsets(self.shown, size) for size in self._sizes()]
        members = np.vstack([as_flags(some, self.shown) for some in samples])
        return members, np.concatenate([self.chances(some) for some in samples])

    def chances(self, samples: Ints) -> Floats:
        """The probability that just these of the shown units are drawn, for each row."""
        logs = np.log(self.q[: self.shown]).sum() + np.log(self.p / self.q)[samples].sum(axis=1)
        plain, weighted = self._rest[:, samples.shape[1]]
        chances: Floats = np.exp(logs) * (weighted + plain * self.q[samples].sum(axis=1))
        return chances

    def joint(self, patterns: Bytes) -> tuple[Floats, Floats]:
        """Each pattern's probability, and that of the pattern with each unit in the sample."""
        chance, along = np.empty(len(patterns)), np.empty(patterns.shape)
        for part in blocks(len(patterns), self.shown * self._rest.size):
            enters = (patterns[part] != OUT) * self.p[: self.shown]
            leaves = (patterns[part] != IN) * self.q[: self.shown]
            after = [np.repeat(self._rest[:, :, None], len(enters), axis=2)]
            for unit in reversed(range(self.shown)):
                after.append(_ahead(after[-1], enters[:, unit], leaves[:, unit], self.q[unit]))
            chance[part] = after.pop()[1, 0]
            before = np.zeros_like(after[0])
            before[0, 0] = 1
            for unit in range(self.shown):
                drawn = _behind(before, enters[:, unit], 0.0, self.q[unit])
                along[part, unit] = (drawn * after.pop()[::-1]).sum(axis=(0, 1))
                before = drawn + before * leaves[:, unit]
        return chance, along

    def hazards(self, order: Ints) -> Floats:
        """Each listed unit's chance of being in the sample, given that none before it is."""
        state = self._rest
        first, reached = np.empty(len(order)), np.empty(len(order))
        for at, unit in reversed(list(enumerate(order))):
            first[at] = self.p[unit] * (state[1, 1] + self.q[unit] * state[0, 1])
            state = _ahead(state, self.p[unit], self.q[unit], self.q[unit])
            reached[at] = state[1, 0]
        return _ratio(first, reached)

    def counts(self, among: Bools) -> Floats:
        """The chances that the sample has 0, 1, 2... of these units."""
        before, after = np.zeros_like(self._rest), self._rest
        before[0, 0] = 1
        for p, q, counted in zip(self.p, self.q, among, strict=False):
            if counted:
                before = _behind(before, p, q, q)
            else:
                after = _ahead(after, p, q, q)
        counts: Floats = (before * after[::-1]).sum(axis=0)
        return counts

    def draw(self, stream: np.random.Generator) -> Bools:
        """A sample of all the units, as flags.

        Take one unit with chances in proportion to p * q, and each other one with its own p, until
        that gives n units. This takes about 2.5 * sqrt(sum(p * q)) tries, however near 1 some are.
        """
        spread = np.cumsum(self.p * self.q)
        while True:
            drawn = stream.random(len(self.p)) < self.p
            drawn[np.searchsorted(spread, stream.random() * spread[-1])] = True
            if np.count_nonzero(drawn) == self.n:
                return drawn

    def pairs(self, units: Ints) -> Floats:
        """The matrix of the chances that two of these units are both drawn.

        With f = q + p z and h = p q / f, the samples sum to the coefficient of z^n in
        prod(f) * sum(h). Coefficients are means over roots of unity, of which few matter. So
        unlike `joint`, this serves for thousands of units.
        """
        variance = float(self.p @ self.q)
        count = 2 * int(10 * math.sqrt(variance) + 20) + 1  # odd, so that f is never 0
        angles = 2 * np.pi * np.arange(count // 2 + 1) / count
        angles = angles[(variance - 1) * (1 - np.cos(angles)) < 45]
        roots, (products, sums) = np.exp(1j * angles), np.empty((2, len(angles)), complex)
        for at, (angle, root) in enumerate(zip(angles, roots, strict=True)):
            factors = self.q + self.p * root
            products[at] = np.exp(np.log(factors).sum() - 1j * self.n * angle) * (1 + (at > 0))
            sums[at] = (self.p * self.q / factors).sum()
        p, q = self.p[units, None], self.q[units, None]
        taken = p * roots / (q + p * roots)
        half = ((taken * products * (sums / 2 - p * q / (q + p * roots))) @ taken.T).real
        both: Floats = np.maximum(half + half.T, 0) * (self.n > 1) / (products @ sums).real
        np.fill_diagonal(both, p)
        return both

    def _sizes(self) -> range:
        return range(max(self.n - len(self.p) + self.shown, 0), min(self.n, self.shown) + 1)

    @cached_property
    def _rest(self) -> Floats:
        """The state of the units not shown, scaled so that all samples sum to 1."""
        state = np.zeros((2, self.n + 1))
        state[0, -1] = 1
        for p, q in zip(self.p[self.shown :], self.q[self.shown :], strict=True):
            state = _ahead(state, p, q, q)
        rest = state = state[:, : self.shown + 1]
        for p, q in zip(self.p[: self.shown], self.q[: self.shown], strict=True):
            state = _ahead(state, p, q, q)
        scaled: Floats = rest / state[1, 0]
        return scaled


Law: TypeAlias = ListedLaw | Sampford


def _ahead(state: Floats, enters: Floats | float, leaves: Floats | float, q: float) -> Floats:
    """Add a unit to the sums over ways to complete a sample that has so many units already."""
    new = state * leaves
    new[:, :-1] += state[:, 1:] * enters
    new[1, :-1] += state[0, 1:] * (enters * q)
    return new


def _behind(state: Floats, enters: Floats | float, leaves: Floats | float, q: float) -> Floats:
    """Add a unit to the sums over ways to have drawn so many units."""
    new = state * leaves
    new[:, 1:] += state[:, :-1] * enters
    new[1, 1:] += state[0, :-1] * (enters * q)
    return new


def _ratio(part: Array, whole: Array) -> Floats:
    ratio: Floats = np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)
    return np.minimum(ratio, 1)
