"""Allocate whole numbers when the sample size of every row and column is fixed.

This is a least-cost flow from the rows to the columns. Each further unit of a stratum lowers the
variance by less than the one before, so the costs are convex.
"""

from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Array, Floats, Ints
from crossfoot.engines.max_flow import MaxFlow
from crossfoot.engines.simplex import Cut, Flow, cost_limit, min_cost_flow
from crossfoot.errors import ensure
from crossfoot.sampling.allocation.greedy import units_between
from crossfoot.sampling.allocation.model import BoundedAllocation, Model


def least_variance_flow(model: Model, near: Floats) -> Floats:
    """Minimise the variance over whole tables with the model's margins, which must be feasible.

    Each piece of a window round the table so far is an arc from its row to its column, costing
    minus its mean gain. By convexity a table is optimal if no one unit pays at the flow's prices.
    """
    n: Floats = np.clip(np.rint(near), model.lower, model.upper)
    width = np.full(len(n), 2.0)
    merit, variance = model.objective.weight * model.size, np.inf
    rows, columns = (margin.domains for margin in model.margins)
    scale = min(cost_limit(sum(margin.domains.count for margin in model.margins)) // 2, 2**52)
    while True:
        few, many = np.maximum(n - width, model.lower), np.minimum(n + width, model.upper)
        stratum, before, after = _pieces(n, few, many)
        # No optimum lacks a unit that gains more than a known table's whole variance, so capping
        # such gains changes nothing, and leaves the integer costs' digits to the others.
        ceiling = 2 * variance
        gain = np.minimum(merit[stratum] / np.maximum(before * after, 1), ceiling)
        largest = float(gain.max(initial=0)) or 1.0
        cost = -np.rint(gain / largest * scale).astype(np.int64)
        found = _flow(model, few, stratum, cost, (after - before).astype(np.int64))
        if isinstance(found, Cut):
            ensure((few > model.lower).any() or (many < model.upper).any(), "feasible margins")
            width *= 2
            continue
        n[:] = few + np.bincount(stratum, found.flow, len(n))
        variance = model.objective.total(n)
        price = found.price[rows.count + columns.of_stratum] - found.price[rows.of_stratum]
        more, last = (
            np.rint(np.minimum(-model.objective.step(own), ceiling) / largest * scale)
            for own in (n, n - 1)
        )
        held = ((more > price) & (n < model.upper)) | ((last < price) & (n > model.lower))
        if variance == 0 or not gain.any() or (largest <= 100 * variance and not held.any()):
            return n
        width[held] *= 2


def on_a_fine_grid(model: Model, near: Floats) -> tuple[BoundedAllocation, float]:
    """The continuous optimum by the flow, in the smallest parts of a unit that floats can count.

    Also gives its relative error. At the flow's prices each stratum is within one part of its best
    n, so it gives up at most the second difference of its variance.
    """
    parts = 2.0 ** np.floor(np.log2(2**52 / model.size.sum()))
    size, upper = model.size * parts, model.upper * parts
    lower = np.minimum(np.maximum(model.lower * parts, model.varies()), upper)
    margins = tuple(replace(each, target=each.target * parts) for each in model.margins)
    fine = Model(size, lower, upper, replace(model.objective, size=size), margins=margins)
    n = least_variance_flow(fine, near * parts)
    value, merit = fine.objective.total(n), (model.objective.weight * size)[lower < upper]
    free = n[lower < upper].clip(1)
    gap, effect = float((4 * merit / free**3).sum()), float((merit / free).sum())
    return BoundedAllocation(n / parts, max(value - gap, 0)), gap / (value + 1e-3 * effect or 1)


def _pieces(n: Floats, few: Floats, many: Floats) -> tuple[Array, Floats, Floats]:
    """Each piece's stratum and ends. Near n they are single units, and further out they double."""
    steps = np.append(np.arange(1, 16), 2.0 ** np.arange(4, 52))
    offsets = np.concatenate([-steps[::-1], [0], steps])
    first, last = np.searchsorted(offsets, few - n, "right") - 1, np.searchsorted(offsets, many - n)
    stratum, at = units_between(first.astype(float), last.astype(float))
    before, after = (
        np.clip(n[stratum] + offsets[at.astype(int) + end], few[stratum], many[stratum])
        for end in (0, 1)
    )
    return stratum, before, after


def shortfall(model: Model, lower: Floats, scale: int = 1) -> Cut | None:
    """Proof that no table from `lower` to the upper bounds has the margins, or None if one has.

    The cut's amounts are in units of 1 / `scale`.
    """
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


def implied(model: Model) -> Array:
    """The rows whose sizes follow from the other margins: one in each set that free strata link."""
    if len(model.margins) < 2:
        return np.empty(0, np.intp)
    rows, columns = (margin.domains for margin in model.margins)
    ends = np.array([rows.of_stratum, rows.count + columns.of_stratum], np.int32)
    ends, nothing = (
        ends[:, model.lower < model.upper],
        np.zeros(rows.count + columns.count, np.int64),
    )
    component = MaxFlow(ends.ravel(), ends[::-1].ravel(), nothing).components()
    largest_first = np.argsort(-model.margins[0].target, kind="stable")
    return largest_first[np.unique(component[largest_first], return_index=True)[1]]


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
