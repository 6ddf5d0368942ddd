"""The problem on plain arrays, and its answer.

Each entry takes a whole number of `steps`, counted in bases from its floor.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from crossfoot.engines.arrays import Array, Bytes, Floats, Indices, Ints

STEEP = 8  # above this norm, costs span too many digits to be scaled by the base
FINEST_COST = 2**50  # floats resolve no more
EXACT_FLOATS = 2.0**52  # up to which floats add whole numbers exactly


@dataclass(frozen=True, eq=False)
class Relations:
    """Linear equations between entries, such as: these parts, less their total, are zero.

    For each r, the sum of sign * values[entry] over the terms of relation r is target[r]. The
    first three arrays have one item per term. No entry is twice in one relation.
    """

    relation: Indices
    entry: Indices
    sign: Bytes  # 1 or -1; a relation's total, if it has one, is its only negative term
    target: Ints  # one for each relation, in the unit of the values

    @classmethod
    def balanced(cls, relation: Array, entry: Array, sign: Array, count: int) -> Self:
        """So many relations, whose terms each add up to zero."""
        relation, entry = (terms.astype(np.int32, copy=False) for terms in (relation, entry))
        return cls(relation, entry, sign.astype(np.int8, copy=False), np.zeros(count, np.int64))

    @property
    def count(self) -> int:
        return len(self.target)

    @cached_property
    def totals(self) -> Indices:
        """The entry that each relation gives as the sum of its others, or -1."""
        negative = self.sign < 0
        totals = np.full(self.count, -1, np.int32)
        totals[self.relation[negative]] = self.entry[negative]
        totals[np.bincount(self.relation[negative], minlength=self.count) != 1] = -1
        return totals

    def sums(self, values: Array) -> Array:
        """What the terms of each relation add up to, in 64 bits, given one value per entry."""
        sums = np.zeros(self.count, np.float64 if values.dtype.kind == "f" else np.int64)
        terms = values.astype(sums.dtype, copy=False)[self.entry] * self.sign
        np.add.at(sums, self.relation, terms)
        return sums

    def hold(self, values: Array) -> bool:
        """Whether these whole numbers, one for each entry, obey every relation."""
        return np.array_equal(self.sums(values.astype(np.int64, copy=False)), self.target)

    def above(self, floors: Ints) -> Self:
        """The same relations between the entries' steps above these floors."""
        return replace(self, target=self.target - self.sums(floors))


@dataclass(frozen=True, eq=False)
class Windows:
    """Where each entry lies, where it may go, and what that costs.

    The change of an entry is |steps * step - rest|. The loss is the p-th root of
    sum(weight * change**p), or the greatest weight * change for the maximum norm. Going outside
    low..high is a last resort: the sum of such further steps is minimised before the loss.
    A window that may be left must hold the step that is nearest to its entry.
    """

    rest: Array  # from 0 to step - 1
    step: int
    low: Ints  # the window: 0 to 1, or a single value
    high: Ints
    lowest: Ints  # how far the window may be left; low and high if it may not
    highest: Ints
    weights: Floats  # 0 for an entry that does not count
    norm: float = 2
    unit: float = 1.0  # of the sizes in `terms`, to keep steep powers within range

    def __len__(self) -> int:
        return len(self.rest)

    @property
    def elastic(self) -> bool:
        return bool((self.lowest < self.low).any() or (self.highest > self.high).any())

    def strict(self) -> Self:
        return replace(self, lowest=self.low, highest=self.high)

    def within(self, further: int) -> Self:
        """No entry may take more further steps than this."""
        lowest = np.maximum(self.lowest, self.low - further)
        return replace(self, lowest=lowest, highest=np.minimum(self.highest, self.high + further))

    def further(self, steps: Array) -> int:
        return int(np.abs(steps - np.clip(steps, self.low, self.high)).sum())

    def admitted(self, steps: Ints | None) -> Ints | None:
        """These steps if they are within the limits, and otherwise None."""
        inside = steps is not None and ((self.lowest <= steps) & (steps <= self.highest)).all()
        return steps if inside else None

    def nearest(self) -> Ints:
        nearest: Ints = np.clip(2 * self.rest.astype(np.int64) > self.step, self.low, self.high)
        return nearest

    def sizes(self, steps: Array, at: Array | slice = slice(None)) -> Floats:
        """Weighted changes, whose plain norm is the loss."""
        power = 1.0 if self.norm == math.inf else 1 / self.norm
        sizes: Floats = self._changes(steps, at) * self.weights[at] ** power
        return sizes

    def terms(self, steps: Array, at: Array | slice = slice(None)) -> Floats:
        """What each entry adds to the sum that is minimised. The norm must be finite."""
        with np.errstate(under="ignore"):
            if self.norm > STEEP:
                return (self.sizes(steps, at) / self.unit) ** self.norm
            return self.weights[at] * (self._changes(steps, at) / self.unit) ** self.norm

    def total(self, steps: Array) -> float:
        return float(self.terms(steps).sum())

    def loss_at(self, total: float) -> float:
        """The loss, in fine units, of a rounding whose terms have this sum."""
        return self.unit * math.pow(max(total, 0.0), 1 / self.norm)

    def loss(self, steps: Array) -> float:
        sizes = self.sizes(steps)
        largest = float(sizes.max(initial=0))
        if self.norm == math.inf or largest == 0:
            return largest
        with np.errstate(under="ignore"):
            return largest * math.pow(((sizes / largest) ** self.norm).sum(), 1 / self.norm)

    def rises(self) -> Floats:
        """The cost of the top of each window less that of its bottom."""
        return self.terms(self.high) - self.terms(self.low)

    def capped(self, cap: float) -> Self:
        """No size may pass the cap, which must allow nearest rounding."""
        ends = []
        for end in self.lowest, self.highest:
            good, bad = self.nearest(), end.copy()
            fits = self.sizes(end) <= cap
            good[fits] = end[fits]
            while len(at := np.flatnonzero(np.abs(bad - good) > 1)):
                middle = (good[at] + bad[at]) // 2
                fits = self.sizes(middle, at) <= cap
                good[at[fits]], bad[at[~fits]] = middle[fits], middle[~fits]
            ends.append(good)
        low, high = np.maximum(self.low, ends[0]), np.minimum(self.high, ends[1])
        return replace(self, low=low, high=high, lowest=ends[0], highest=ends[1])

    def unit_steps(self) -> tuple[Ints, Ints]:
        """Every move of an entry from one step to the next: the entry, and the lower step."""
        widths = self.highest - self.lowest
        return np.repeat(np.arange(len(self)), widths), ranges(self.lowest, widths)

    def _changes(self, steps: Array, at: Array | slice) -> Floats:
        changes: Floats = np.abs(steps * float(self.step) - self.rest[at])
        return changes


@dataclass(frozen=True, eq=False)
class IntegerOutcome:
    """A rounding, or the lack of one. "unknown" means that time ran out first."""

    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    steps: Ints | None = None
    bound: float = 0.0  # on the loss of any rounding with no more further steps, in fine units
    repeatable: bool = True  # False if the clock decided anything


@dataclass(frozen=True)
class Progress:
    """The state of a search. `loss` is None until a valid table is found."""

    loss: float | None
    bound: float
    further_steps: int = 0


Listener = Callable[[Progress], None]


def ranges(starts: Array, lengths: Array) -> Ints:
    """The ranges that have these starts and lengths, end to end."""
    ends = np.cumsum(lengths, dtype=np.int64)
    joined: Ints = np.repeat(starts - ends + lengths, lengths)
    joined += np.arange(len(joined))
    return joined


def grain(costs: Floats) -> float:
    """The greatest whole number that divides every cost, or 0 if sums of them are not exact."""
    if np.abs(costs).sum() >= EXACT_FLOATS or (np.rint(costs) != costs).any():
        return 0.0
    return float(np.gcd.reduce(costs.astype(np.int64))) or 1.0


def whole_costs(costs: Floats, limit: int) -> Ints:
    """Costs as integers within the limit: exact if they fit, and otherwise scaled in place."""
    largest = float(max(costs.max(initial=0), -costs.min(initial=0)))
    if largest > limit or not grain(costs):
        costs /= largest
        costs *= min(limit, FINEST_COST)
        np.rint(costs, out=costs)
    return costs.astype(np.int64)
