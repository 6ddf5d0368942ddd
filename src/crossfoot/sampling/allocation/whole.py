"""Find the best allocation in whole numbers, by the simplest method that proves it.

That is `greedy` for equal costs, and the flow in `margins` for fixed rows and columns. Otherwise
`repair` finds a valid allocation, and `integer_program` improves it.
"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Floats
from crossfoot.engines.deadline import Deadline
from crossfoot.sampling.allocation import greedy
from crossfoot.sampling.allocation.continuous import continuous_optimum
from crossfoot.sampling.allocation.integer_program import search
from crossfoot.sampling.allocation.margins import least_variance_flow
from crossfoot.sampling.allocation.model import (
    NOISE,
    BoundedAllocation,
    Constraint,
    Lagrangian,
    Model,
)
from crossfoot.sampling.allocation.repair import pruned, repaired, repriced
from crossfoot.tables.numbers import Numbers


def with_whole_bounds(model: Model) -> Model:
    """Raise each lower bound to what the stratum needs even if all the others are full."""
    lower = np.maximum(model.lower, model.varies())
    for limit in model.limits:
        weight = limit.measure.weight
        room = limit.slack(model.upper)[limit.domains.of_stratum] + limit.measure.terms(model.upper)
        needed = np.divide(weight, room + weight, out=np.zeros(len(lower)), where=weight > 0)
        lower = np.maximum(lower, np.ceil(needed * model.size * (1 - NOISE)))
    return replace(model, lower=np.minimum(lower, model.upper))


def least_variance(
    model: Model, continuous: BoundedAllocation, start: Floats, deadline: Deadline
) -> BoundedAllocation:
    """The best whole numbers for a size, budget or margins. `start` meets any limits within it."""
    if len(model.margins) == 2:
        return _proved(model, least_variance_flow(model, continuous.n))
    budget = model.budget or model.margins[0]
    if not budget.exact and (unit := _common_unit(budget.measure.weight)):
        # What is left over from a multiple can never be spent, and only weakens the bound.
        spendable = np.minimum(unit * np.floor(budget.most / unit), budget.target)
        if (tighter := replace(budget, target=spendable)).slack(start)[0] >= 0:
            model, budget = replace(model, budget=tighter), tighter
    n = greedy.spend(model, budget, model.lower)
    full = (n == model.upper)[model.varies()].all()
    if (full or np.ptp(budget.measure.weight) == 0) and model.allows(n):
        return _proved(model, n)
    lagrangian = _lagrangian(model)
    if model.limits:
        near = repaired(model, lagrangian, lagrangian.least(model, whole=True))
        near = pruned(model, lagrangian, near, -float(budget.slack(near)[0]))
        choices = [greedy.spend(model, budget, n) for n in (near, start) if model.allows(n)]
        n = min(choices, key=model.objective.total)
    answer = search(
        model, lagrangian, BoundedAllocation(n, 0.0), _size_cuts(model)[0], 0.0, deadline
    )
    return replace(answer, n=greedy.spend(model, budget, answer.n))


def least_cost(model: Model, deadline: Deadline, enough: float = 0.0) -> BoundedAllocation:
    """The cheapest whole numbers that meet every limit, or the first that cost at most `enough`."""
    cuts, alone = _size_cuts(model)
    cost = model.objective.weight
    largest = max(alone, key=lambda n: float(n.sum()))
    if model.allows(model.lower) or (np.ptp(cost) == 0 and model.allows(largest)):
        return _proved(model, largest)
    lagrangian = _lagrangian(model)
    starts = lagrangian.least(model, whole=True), np.max(alone, axis=0)
    choices = [pruned(model, lagrangian, repaired(model, lagrangian, n)) for n in starts]
    first = BoundedAllocation(
        min(choices, key=model.objective.total), float(largest.sum() * cost.min())
    )
    if model.objective.total(first.n) <= enough:
        return first
    return search(model, lagrangian, first, cuts, _common_unit(cost), deadline)


def _common_unit(cost: Floats) -> float:
    """The greatest amount of which every cost is a multiple, or 0 if they are arbitrary floats."""
    typed = Numbers.of(cost)
    if np.ptp(cost) == 0 or typed.decimals is None:
        return float(cost[0]) if np.ptp(cost) == 0 else 0.0
    return float(np.gcd.reduce(typed.units()) / 10**typed.decimals)


def _proved(model: Model, n: Floats) -> BoundedAllocation:
    return BoundedAllocation(n, model.objective.total(n))


def _lagrangian(model: Model) -> Lagrangian:
    lagrangian = continuous_optimum(model).lagrangian
    assert lagrangian is not None
    return repriced(model, lagrangian)


def _size_cuts(model: Model) -> tuple[list[Constraint], list[Floats]]:
    """The fewest units that each domain needs, as -n <= -fewest, and those for each limit alone."""
    alone = [greedy.fewest_units(model, limit) for limit in model.limits]
    cuts: dict[Hashable, Constraint] = {}
    for limit, n in zip(model.limits, alone, strict=True):
        kind, most = limit.domains.partition, -limit.domains.sums(n)
        count = replace(limit.measure, weight=np.full(len(n), -1.0), size=None)
        cuts[kind] = Constraint(count, np.minimum(most, cuts[kind].target if kind in cuts else 0))
    return list(cuts.values()), alone
