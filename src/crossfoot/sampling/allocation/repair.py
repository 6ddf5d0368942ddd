"""Turn the constraints' prices into a valid whole allocation, for a search to start from.

Units are added until every limit is met. Then those that no limit needs are dropped.
"""

import itertools
import math

import numpy as np

from crossfoot.engines.arrays import Floats
from crossfoot.sampling.allocation.model import Lagrangian, Model
from crossfoot.sampling.allocation.price_bisection import price_that_meets

PRUNING_PASSES = 20  # the most passes, each of which drops at most one unit from a stratum
PRICE_RANGE = 16  # a price for whole numbers is sought within this factor of the continuous one
PRICE_HALVINGS = 28  # steps of bisection within that range


def repriced(model: Model, lagrangian: Lagrangian) -> Lagrangian:
    """Move the continuous prices to where whole numbers just meet each constraint in turn.

    That raises the bound on whole allocations, and brings its minimiser nearer to a valid one.
    """
    best = lagrangian
    for at in range(len(model.constraints)):
        prices = list(lagrangian.prices)
        price = prices[at].clip(0)
        prices[at] = price_that_meets(
            model,
            prices,
            at,
            (price / PRICE_RANGE, price * PRICE_RANGE),
            PRICE_HALVINGS,
            whole=True,
        )
        lagrangian = Lagrangian.of(model, prices)
        best = max(best, lagrangian, key=lambda own: own.value(own.least(model, whole=True)))
    return best


def repaired(model: Model, lagrangian: Lagrangian, n: Floats) -> Floats:
    """Meet every limit, with the units that add least to the Lagrangian for their gain."""
    n = n.copy()
    priced = zip(model.limits, lagrangian.prices, strict=False)
    for limit, price in sorted(priced, key=lambda pair: -pair[0].domains.count):
        domain = limit.domains.of_stratum
        for passes in itertools.count():
            short = -limit.slack(n)[domain]
            strata = np.flatnonzero((short > 0) & (n < model.upper) & (limit.measure.weight > 0))
            if not len(strata):
                break
            gain = -limit.measure.step(n[strata], strata)
            useful = np.minimum(gain, short[strata])  # what overshoots earns nothing
            added = lagrangian.step(n)[strata] + price[domain[strata]] * (gain - useful)
            order = np.lexsort([added / useful, domain[strata]])
            strata, share = strata[order], (useful / short[strata])[order]
            before = np.cumsum(share) - share
            before -= before[np.searchsorted(domain[strata], domain[strata])]
            taken = strata[before < 1 - 1e-9]
            # Strides grow if a limit is far off, so that the time does not go by the units.
            n[taken] = np.minimum(n[taken] + 2 ** max(passes - 16, 0), model.upper[taken])
    return n


def pruned(model: Model, lagrangian: Lagrangian, n: Floats, saving: float = math.inf) -> Floats:
    """Drop units that no limit needs, the least useful first, until `saving` is saved."""
    cost = (model.budget.measure if model.budget else model.objective).weight
    starts = np.cumsum([0, *(limit.domains.count for limit in model.limits)])
    pairs = zip(model.limits, starts, strict=False)
    places = np.array([limit.domains.of_stratum + start for limit, start in pairs]).T
    for _ in range(PRUNING_PASSES):
        slack = np.concatenate([limit.slack(n) for limit in model.limits])
        losses = np.array([-limit.measure.step(n - 1) for limit in model.limits]).T
        strata = np.flatnonzero((n > model.lower) & (losses <= slack[places]).all(axis=1))
        if saving <= 0 or not len(strata):
            break
        strata = strata[np.argsort(-(lagrangian.step(n - 1) / cost)[strata], kind="stable")]
        fewer, left = n.copy(), slack.tolist()
        units = zip(strata.tolist(), places[strata].tolist(), losses[strata].tolist(), strict=True)
        for stratum, own, loss in units:
            if saving > 0 and all(x <= left[at] for at, x in zip(own, loss, strict=True)):
                for at, x in zip(own, loss, strict=True):
                    left[at] -= x
                fewer[stratum] -= 1
                saving -= cost[stratum]
        if any((limit.slack(fewer) < 0).any() for limit in model.limits):  # by float error alone
            break
        n = fewer
    return n
