"""The allocation problem in plain arrays, with one figure per stratum.

An allocation `n` is an array of floats with shape (strata,), even if its values are whole.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats

NOISE = 1e-12  # the share by which a sum of floats may miss its limit and still meet it
LAST_DIGIT = 4e-16  # the least such share
PROOF = 1e-9  # a whole allocation this near its proved bound, relatively, is optimal


@dataclass(frozen=True, eq=False)
class Domains:
    """A partition of the strata: into rows, columns or other domains, or as one whole population.

    `of_stratum` has shape (strata,), and holds each stratum's domain, from 0 to `count` - 1. The
    kind "domain" is formed by any `columns`, and has a label or a tuple of them for each domain.
    The kind "across" is one such domain that cuts across the strata, so that it has them all.
    """

    kind: Literal["total", "row", "column", "domain", "across"]
    of_stratum: Array
    count: int
    columns: tuple[str, ...] = ()
    labels: Sequence[Any] = ()

    @property
    def partition(self) -> Hashable:
        """Equal for two of these only if they divide the strata alike."""
        return self.columns if self.kind == "domain" else self.kind

    @classmethod
    def whole(cls, strata: int) -> "Domains":
        return cls("total", np.zeros(strata, np.intp), 1)

    def sums(self, values: Array) -> Floats:
        """Add up one value for each stratum into one for each domain."""
        if self.count == 1:  # summed pairwise, which loses less
            return np.array([values.sum()], np.float64)
        return np.bincount(self.of_stratum, values, self.count).astype(np.float64, copy=False)


@dataclass(frozen=True, eq=False)
class Measure:
    """For each domain, a variance sum(weight * (N - n) / n), or else a cost sum(weight * n).

    The weight of a variance is N * S**2. This form is exact where a stratum is taken whole.
    """

    domains: Domains
    weight: Floats
    size: Floats | None = None  # N, for a variance

    def terms(self, n: Floats, unsampled: Floats | None = None) -> Floats:
        """Each stratum's part. `unsampled` is N - n, where it is known to more digits."""
        if self.size is None:
            return self.weight * n
        terms = self.weight * (self.size - n if unsampled is None else unsampled)
        with np.errstate(divide="ignore"):
            return np.divide(terms, n, out=terms, where=self.weight > 0)

    def of(self, n: Floats) -> Floats:
        """The variance or cost of this allocation in each domain."""
        return self.domains.sums(self.terms(n))

    def total(self, n: Floats) -> float:
        """The variance or cost of this allocation, summed over all domains."""
        return float(self.terms(n).sum())

    def step(self, n: Floats, strata: Array | slice = slice(None)) -> Floats:
        """The change from giving each of these strata, which has n units, one more."""
        if self.size is None:
            return self.weight[strata]
        change: Floats = -self.weight[strata] * self.size[strata] / np.maximum(n * (n + 1), 1)
        return change


@dataclass(frozen=True, eq=False)
class Constraint:
    """A measure that is at most its target in each domain, or is exactly that.

    `target` has shape (domains,). It is a variance, a cost or a number of units, like the measure.
    """

    measure: Measure
    target: Floats  # inf where there is none
    exact: bool = False

    @property
    def domains(self) -> Domains:
        return self.measure.domains

    def slack(self, n: Floats) -> Floats:
        """How far each domain is below its target. It is negative where the target is broken."""
        reached = np.where(np.isfinite(self.target), self.measure.of(n), 0)
        return self.most - reached

    @cached_property
    def most(self) -> Floats:
        """The target with its allowance for noise, which must not pay for a further unit."""
        most = self.target * (1 + NOISE)
        if self.measure.size is None:
            part = np.maximum(self.measure.weight.min() / 4, LAST_DIGIT * self.target)
            most = np.minimum(most, self.target + part)
        return most

    def binds(self) -> Bools:
        """The strata that count towards a target."""
        return (self.measure.weight > 0) & np.isfinite(self.target)[self.domains.of_stratum]


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise the objective over lower <= n <= upper, within the constraints.

    `size`, `lower` and `upper` have shape (strata,), and count units.
    """

    size: Floats
    lower: Floats
    upper: Floats
    objective: Measure  # the cost, unless there is a budget or there are margins
    limits: tuple[Constraint, ...] = ()  # on variances
    budget: Constraint | None = None  # a given sample size is an exact budget at unit costs
    margins: tuple[Constraint, ...] = ()  # the sample sizes of rows, of columns or of both

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        return (*self.limits, *([self.budget] if self.budget else []), *self.margins)

    def varies(self) -> Bools:
        """The strata whose sample lowers a variance that matters."""
        varies = (self.objective.weight > 0) & (self.objective.size is not None)
        for limit in self.limits:
            varies |= limit.binds()
        return varies

    def allows(self, n: Floats) -> bool:
        """Whether nothing is exceeded. An exact target may still be short."""
        inside = ((self.lower <= n) & (n <= self.upper)).all()
        return bool(inside) and all((each.slack(n) >= 0).all() for each in self.constraints)


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """The objective plus the constraints at their prices: linear * n + inverse / n by stratum.

    Its least value bounds the objective of every valid allocation, whatever the prices.
    """

    cost: Measure
    variance: Measure
    constant: float
    prices: list[Floats]  # of each constraint, in each of its domains

    @classmethod
    def of(cls, model: Model, prices: list[Floats]) -> "Lagrangian":
        weights, constant = np.zeros((2, len(model.size))), 0.0
        weights[int(model.objective.size is not None)] += model.objective.weight
        for each, price in zip(model.constraints, prices, strict=True):
            priced = price[each.domains.of_stratum] * each.measure.weight
            weights[int(each.measure.size is not None)] += priced
            constant -= float((price * np.where(price == 0, 0, each.target)).sum())
        whole = model.objective.domains
        cost, variance = Measure(whole, weights[0]), Measure(whole, weights[1], model.size)
        return cls(cost, variance, constant, prices)

    def value(self, n: Floats) -> float:
        return self.cost.total(n) + self.variance.total(n) + self.constant

    def step(self, n: Floats) -> Floats:
        return self.cost.step(n) + self.variance.step(n)

    def least(self, model: Model, *, whole: bool = False) -> Floats:
        """The allocation within the bounds that minimises it."""
        linear, inverse = self.cost.weight, self.variance.weight * model.size
        square = np.divide(inverse, linear, out=np.full(len(linear), np.inf), where=linear > 0)
        n = np.where(square > 0, units_within(square), 0) if whole else np.sqrt(square)
        return np.clip(n, model.lower, model.upper)


@dataclass(frozen=True, eq=False)
class BoundedAllocation:
    """An allocation `n`, and a proved lower `bound` on the objective.

    The bound holds for all allocations of the same kind, continuous or whole. So `n` is optimal if
    its objective reaches the bound.
    """

    n: Floats
    bound: float
    lagrangian: Lagrangian | None = None
    timed_out: bool = False


def units_within(square: Floats) -> Floats:
    """The greatest whole n with n * (n - 1) <= square."""
    return np.floor(0.5 + np.sqrt(0.25 + square))
