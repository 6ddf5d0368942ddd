"""Find the optimal allocation when sample sizes may be fractions.

Neyman's formula serves for a size or a budget, if its answer meets the limits. Other models go to
`interior_point`. The result guides the search for whole numbers, and bounds it.
"""

import bisect
from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Floats
from crossfoot.sampling.allocation import interior_point
from crossfoot.sampling.allocation.margins import without_slack
from crossfoot.sampling.allocation.model import BoundedAllocation, Constraint, Lagrangian, Model

RAKING_SWEEPS = 10  # sweeps of raking for a starting table, which need not be exact


def continuous_optimum(model: Model) -> BoundedAllocation:
    """The best fractional allocation, with its prices. The model must be known to be feasible."""
    if model.margins:
        model = without_slack(model)
        return interior_point.solve(model, _raked(model))
    if model.budget is not None:
        answer = neyman(model, model.budget)
        if all((limit.slack(answer.n) >= 0).all() for limit in model.limits):
            return answer
        return interior_point.solve(_reduced(model), answer.n)
    start = np.zeros(len(model.size))
    cost = model.objective.weight
    for limit in model.limits:  # the optimum under each limit alone, without bounds
        weight, domains = limit.measure.weight, limit.domains
        root = np.sqrt(weight * model.size / cost)
        room = np.maximum(limit.target + domains.sums(weight), 1e-300)
        start = np.maximum(start, root * (domains.sums(root * cost) / room)[domains.of_stratum])
    return interior_point.solve(_reduced(model), start)


def neyman(model: Model, budget: Constraint) -> BoundedAllocation:
    """Minimise the variance within the budget and bounds: n = clip(t * N * S / sqrt(cost)).

    The spending is linear in t between the points at which a stratum meets a bound.
    """
    cost, amount = budget.measure.weight, float(budget.target[0])
    root = np.sqrt(model.objective.weight * model.size / cost)
    useful = root > 0
    n, price = np.where(useful, model.upper, model.lower), 0.0
    if (left := amount - budget.measure.total(n)) < 0:

        def at(scale: float) -> Floats:
            return np.clip(scale * root, model.lower, model.upper)

        bounds = np.concatenate([model.lower[useful], model.upper[useful]])
        corners = np.sort(np.append(bounds / np.tile(root[useful], 2), 0))
        after = bisect.bisect(
            corners, amount, 1, len(corners) - 1, key=lambda t: budget.measure.total(at(t))
        )
        n = at(scale := corners[after - 1 : after + 1].mean())
        if (free := (model.lower < n) & (n < model.upper)).any():
            scale = (amount - (cost * n)[~free].sum()) / (cost * root)[free].sum()
            n = at(scale := np.clip(scale, corners[after - 1], corners[after]))
        price = 1 / scale**2 if scale else 0.0
    elif left > 0 and budget.exact:  # units that lower no variance must still go somewhere
        n += (model.upper - n) * (left / (model.upper - n).sum())
    prices = [np.zeros(limit.domains.count) for limit in model.limits]
    lagrangian = Lagrangian.of(model, [*prices, np.array([price])])
    return BoundedAllocation(n, model.objective.total(n), lagrangian)


def _raked(model: Model) -> Floats:
    """A table well inside the bounds that nearly has the margins."""
    room = model.upper - model.lower
    extra = room / 2
    for margin in model.margins * RAKING_SWEEPS:
        wanted, held = margin.target - margin.measure.of(model.lower), margin.domains.sums(extra)
        factor = np.divide(wanted, held, out=np.ones(len(held)), where=held > 0)
        extra = np.minimum(extra * factor[margin.domains.of_stratum], room)
    return model.lower + extra


def _reduced(model: Model) -> Model:
    """Fix the strata that have no choice, so that the others have room on every side."""
    lower = model.lower
    for limit in model.limits:
        tight = limit.target <= limit.measure.of(model.upper) * (1 + 1e-10)
        lower = np.where(tight[limit.domains.of_stratum] & limit.binds(), model.upper, lower)
    upper = model.upper if model.budget else np.where(model.varies(), model.upper, lower)
    return replace(model, lower=lower, upper=upper)
