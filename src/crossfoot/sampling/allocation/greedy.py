"""Add units by greatest gain (Wright's method), in time by the strata and not by the units.

The unit after the n-th lowers a variance by N**2 * S**2 / (n * (n + 1)). These gains fall, so
with equal costs every allocation on the way has the least variance for its size.
"""

from collections.abc import Callable

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats
from crossfoot.sampling.allocation.model import Constraint, Domains, Model, units_within

MOST_HALVINGS = 100  # the most steps of bisection, which stops once few units are in doubt
MOST_PASSES = 64  # the most passes over the strata, to spend what is left of a budget


def by_greatest_gain(
    merit: Floats, lower: Floats, upper: Floats, domains: Domains, holds: Callable[[Floats], Bools]
) -> tuple[Floats, Floats]:
    """Add units in order of merit / (n * (n + 1)) for as long as `holds`, in each domain.

    Returns the last allocation that holds and the next, which is the same where `lower` does not
    hold or no unit is left. Bisection on the gain leaves about a unit per stratum to sort.
    """
    upper = np.where(merit > 0, upper, lower)
    if not (useful := upper > lower).any():
        return lower, lower
    domain = domains.of_stratum
    low = np.full(domains.count, -np.log(merit[useful].max()))
    high = np.full(domains.count, np.log(2 * (upper[useful] ** 2 / merit[useful]).max()))
    few, many = lower, np.where(holds(lower)[domain], upper, lower)
    few = np.where(holds(many)[domain], many, few)
    for _ in range(MOST_HALVINGS):
        if (many - few).sum() <= len(merit):
            break
        middle = (low + high) / 2
        n = np.clip(units_within(merit * np.exp(middle)[domain]), few, many)
        held = holds(n)
        low, high = np.where(held, middle, low), np.where(held, high, middle)
        few, many = np.where(held[domain], n, few), np.where(held[domain], many, n)

    stratum, before = units_between(few, many)
    order = np.lexsort([before * (before + 1) / merit[stratum], domain[stratum]])
    stratum, counts = stratum[order], domains.sums(many - few).astype(np.int64)
    owner = domain[stratum]
    rank = np.arange(len(stratum)) - (np.cumsum(counts) - counts)[owner]

    def first(taken: Array) -> Floats:
        n: Floats = few + np.bincount(stratum[rank < taken[owner]], minlength=len(few))
        return n

    enough, too_many = np.zeros_like(counts), counts
    while (too_many - enough > 1).any():
        taken = (enough + too_many) // 2
        held = holds(first(taken))
        enough, too_many = np.where(held, taken, enough), np.where(held, too_many, taken)
    return first(enough), first(too_many)


def units_between(few: Floats, many: Floats) -> tuple[Array, Floats]:
    """Each unit that leads from one allocation to the other: its stratum, and the n before it."""
    counts = (many - few).astype(np.int64)
    stratum = np.repeat(np.arange(len(counts)), counts)
    return stratum, np.arange(len(stratum)) + (few - np.cumsum(counts) + counts)[stratum]


def spend(model: Model, budget: Constraint, n: Floats) -> Floats:
    """Add to an allocation, by greatest gain for the cost, until no unit is affordable."""
    cost, domain = budget.measure.weight, budget.domains.of_stratum
    merit = model.objective.weight * model.size / cost
    for _ in range(
        MOST_PASSES
    ):  # each pass leaves less than the price of the unit at which it stopped
        upper = np.where(cost <= budget.slack(n)[domain], model.upper, n)
        more, _ = by_greatest_gain(merit, n, upper, budget.domains, lambda n: budget.slack(n) >= 0)
        if (more == n).all():
            break
        n = more
    if budget.exact and (budget.measure.of(n) < budget.target).any():
        # Units that lower no variance go by the strata's sizes.
        n, _ = by_greatest_gain(
            model.size**2, n, model.upper, budget.domains, lambda n: budget.slack(n) >= 0
        )
    return n


def fewest_units(model: Model, limit: Constraint) -> Floats:
    """The smallest allocation that meets this one limit, in each of its domains."""
    merit = limit.measure.weight * model.size
    return by_greatest_gain(
        merit, model.lower, model.upper, limit.domains, lambda n: limit.slack(n) < 0
    )[1]
