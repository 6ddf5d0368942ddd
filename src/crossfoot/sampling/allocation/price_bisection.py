"""The constraints' prices, found one constraint at a time by bisection.

Given the prices, each stratum's best n has a closed form, and a constraint is the better met the
higher its own price. That holds at any scale, so it suits figures that span many digits.
"""

from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Floats
from crossfoot.sampling.allocation.model import BoundedAllocation, Lagrangian, Model

LEAST, MOST = 1e-150, 1e150  # the prices that are tried
HALVINGS = 64  # of that range's logarithm, which leave the last digit


def under_one_limit(model: Model) -> BoundedAllocation:
    """The continuous optimum of a model whose only constraint is one limit, in any domains."""
    ones = np.ones(model.limits[0].domains.count)
    price = price_that_meets(
        model, [0 * ones], 0, (LEAST * ones, MOST * ones), HALVINGS, whole=False
    )
    lagrangian = Lagrangian.of(model, [np.where(price < 2 * LEAST, 0, price)])
    n = lagrangian.least(model)
    return BoundedAllocation(n, lagrangian.value(n), lagrangian)


def price_that_meets(
    model: Model,
    prices: list[Floats],
    at: int,
    between: tuple[Floats, Floats],
    halvings: int,
    *,
    whole: bool,
) -> Floats:
    """The least price of one constraint at which it is met, with the other prices as they are."""
    each, (low, high) = model.constraints[at], between
    others = Lagrangian.of(model, [price * (k != at) for k, price in enumerate(prices)])
    side = "cost" if each.measure.size is None else "variance"
    measure = getattr(others, side)
    for _ in range(halvings):
        middle = np.sqrt(low * high)
        weight = measure.weight + middle[each.domains.of_stratum] * each.measure.weight
        n = replace(others, **{side: replace(measure, weight=weight)}).least(model, whole=whole)
        met = each.slack(n) >= 0 if whole else each.measure.of(n) <= each.target
        low, high = np.where(met, low, middle), np.where(met, middle, high)
    return high
