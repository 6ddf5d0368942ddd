"""Whole numbers with fixed row and column sizes: a least-cost flow with convex costs."""

from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Array, Floats, Ints
from crossfoot.engines.max_flow import MaxFlow
from crossfoot.engines.simplex import Cut, Flow, cost_limit, min_cost_flow
from crossfoot.errors import ensure
from crossfoot.sampling.allocation.greedy import units_between
from crossfoot.sampling.allocation.model import Model


def least_variance_flow(model: Model, near: Floats) -> Floats:
    """Minimise the variance over whole tables with the model's margins, which must be feasible.

    Each unit in a window round `near` is an arc from its row to its column, costing minus its
    gain. By convexity an optimum that no window holds back is the optimum of all tables.
    """
    n: Floats = np.clip(np.rint(near), model.lower, model.upper)
    width = np.full(len(n), 2.0)
    variance = np.inf
    scale = min(cost_limit(sum(margin.domains.count for margin in model.margins)) // 2, 2**52)
    while True:
        few, many = np.maximum(n - width, model.lower), np.minimum(n + width, model.upper)
        stratum, before = units_between(few, many)
        # No optimum lacks a unit that gains more than a known table's whole variance, so capping
        # such gains changes nothing, and leaves the integer costs' digits to the others.
        ceiling = 2 * variance
        gain = np.minimum(-model.objective.step(before, stratum), ceiling)
        largest = float(gain.max(initial=0)) or 1.0
        cost = -np.rint(gain / largest * scale).astype(np.int64)
        found = _flow(model, few, stratum, cost, np.ones(len(stratum), np.int64))
        if isinstance(found, Cut):
            ensure((few > model.lower).any() or (many < model.upper).any(), "feasible margins")
            width *= 2
            continue
        n[:] = few + np.bincount(stratum, found.flow, len(n))
        variance = model.objective.total(n)
        held = ((n == few) & (few > model.lower)) | ((n == many) & (many < model.upper))
        if held.any():  # a window holds a stratum back only if the next unit beyond it would pay
            rows, columns = (margin.domains for margin in model.margins)
            price = found.price[rows.count + columns.of_stratum] - found.price[rows.of_stratum]
            beyond = -model.objective.step(np.where(n == many, n, n - 1))
            beyond = np.rint(np.minimum(beyond, ceiling) / largest * scale)
            held &= np.where(n == many, beyond > price, beyond < price)
        if variance == 0 or not gain.any() or (largest <= 100 * variance and not held.any()):
            return n
        width[held] *= 2


def shortfall(model: Model, lower: Floats, scale: int = 1) -> Cut | None:
    """Why no table within these bounds has the margins, in units of 1 / scale."""
    found = _any_flow(model, lower, scale)
    return found if isinstance(found, Cut) else None


def without_slack(model: Model) -> Model:
    """Close the bounds of each stratum that the margins hold at one of them."""
    if len(model.margins) == 1:
        (margin,) = model.margins
        at_lower, at_upper = (
            (margin.measure.of(bound) == margin.target)[margin.domains.of_stratum]
            for bound in (model.lower, model.upper)
        )
        n, held = np.where(at_lower, model.lower, model.upper), at_lower | at_upper
    else:  # a stratum can move only round a cycle of the residual graph
        n = model.lower + _any_flow(model, model.lower, 1).flow
        rows, columns = (margin.domains for margin in model.margins)
        ends = np.array([rows.of_stratum, rows.count + columns.of_stratum], np.int32)
        up, down = np.flatnonzero(n < model.upper), np.flatnonzero(n > model.lower)
        tail, head = np.append(ends[:, up], ends[::-1, down], axis=1)
        nothing = np.zeros(rows.count + columns.count, np.int64)
        component = MaxFlow(tail.copy(), head.copy(), nothing).components()
        held = component[ends[0]] != component[ends[1]]
    return replace(
        model, lower=np.where(held, n, model.lower), upper=np.where(held, n, model.upper)
    )


def _any_flow(model: Model, lower: Floats, scale: int) -> Flow | Cut:
    room = np.rint((model.upper - lower) * scale).astype(np.int64)
    return _flow(model, lower, np.arange(len(room)), np.zeros_like(room), room, scale)


def _flow(
    model: Model, base: Floats, stratum: Array, cost: Ints, capacity: Ints, scale: int = 1
) -> Flow | Cut:
    rows, columns = model.margins
    sent, received = (
        np.rint((margin.target - margin.measure.of(base)) * scale).astype(np.int64)
        for margin in model.margins
    )
    tail, head = rows.domains.of_stratum[stratum], columns.domains.of_stratum[stratum]
    supply = np.concatenate([sent, -received])
    return min_cost_flow(tail, head + len(sent), cost, capacity, supply)
