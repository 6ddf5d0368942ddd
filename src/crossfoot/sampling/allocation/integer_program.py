"""Improve a valid whole allocation and bound the best, by an integer program on few units.

An allocation's objective is at least its Lagrangian, a sum of convex terms. So a better one than
the incumbent keeps each stratum in a window round its term's minimum, and only those units need
be variables.
"""

import math
from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Floats
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.highs import Program
from crossfoot.sampling.allocation.greedy import units_between
from crossfoot.sampling.allocation.model import (
    NOISE,
    PROOF,
    BoundedAllocation,
    Constraint,
    Lagrangian,
    Model,
)
from crossfoot.sampling.allocation.repair import repaired

UNITS = 600, 6_000, 60_000  # the most variables in each program, tried in turn
NODES = 500  # for a program whose windows are too narrow to give a proof
# A coefficient that HiGHS might drop, relative to its row's largest.
TINY = 1e-8


def search(
    model: Model,
    lagrangian: Lagrangian,
    best: BoundedAllocation,
    cuts: list[Constraint],
    unit: float,
    deadline: Deadline,
) -> BoundedAllocation:
    """Improve the valid allocation `best` until it is proved optimal, or time or work runs out.

    `cuts` are further constraints that every whole allocation meets, which tighten the program. If
    `unit` is not 0, the objective is always a multiple of it, so the bound can be rounded up.
    """
    centre = lagrangian.least(model, whole=True)
    floor = lagrangian.value(centre) - 4 * NOISE * abs(lagrangian.constant)
    best = _bounded(model, best, floor, unit)
    for most in UNITS:
        value = model.objective.total(best.n)
        if best.bound >= value:
            break
        if not deadline.left():
            return replace(best, timed_out=True)
        reach = needed = max(value - unit - floor, 0) + NOISE * value
        few, many = _windows(model, lagrangian, centre, reach)
        while (many - few).sum() > most and reach > NOISE * needed:
            reach /= 2
            few, many = _windows(model, lagrangian, centre, reach)
        if (many - few).sum() > most:  # strata that are alike tie: only some of them may move
            moving = np.cumsum(many - few) <= most
            few, many, reach = np.where(moving, few, best.n), np.where(moving, many, best.n), 0
        last = reach == needed or most == UNITS[-1]
        n, bound = _solve(model, cuts, few, many, best.n, deadline, None if last else NODES)
        if n is not None and not model.allows(n):  # within HiGHS's tolerance, but not within ours
            unpriced = Lagrangian.of(model, [0 * price for price in lagrangian.prices])
            n = repaired(model, unpriced, n)
        if n is not None and model.allows(n) and model.objective.total(n) < value:
            best = replace(best, n=n)
        outside = value if reach == needed else floor + reach
        best = _bounded(model, best, min(bound, outside), unit)
        if last:
            break
    unproved = best.bound < model.objective.total(best.n)
    return replace(best, timed_out=unproved and not deadline.left())


def _bounded(model: Model, best: BoundedAllocation, bound: float, unit: float) -> BoundedAllocation:
    """The same allocation with this lower bound, if that is better than the one it has."""
    value, bound = model.objective.total(best.n), max(bound, best.bound)
    if unit:
        bound = unit * math.ceil(bound / unit * (1 - NOISE) - 1e-6)
    tolerance = min(PROOF * value, unit / 2 or math.inf)
    return replace(best, bound=value if bound >= value - tolerance else bound)


def _windows(
    model: Model, lagrangian: Lagrangian, centre: Floats, reach: float
) -> tuple[Floats, Floats]:
    """The n at which each stratum's term is within `reach` of its least: a quadratic's roots."""
    linear = lagrangian.cost.weight
    middle = linear * centre - lagrangian.variance.weight * model.size / centre.clip(1) - reach
    far = (abs(middle) + np.sqrt(middle**2 + 4 * linear * reach * centre)) / 2
    endless = np.full((2, len(centre)), np.inf)
    long = np.divide(far, linear, out=endless[0], where=linear > 0)
    short = np.divide(reach * centre, far, out=endless[1], where=far > 0)
    down, up = np.where(middle > 0, long, short), np.where(middle > 0, short, long)
    few = np.maximum(centre - np.floor(down + 1e-6), model.lower)
    many = np.minimum(centre + np.floor(up + 1e-6), model.upper)
    return few, np.where(model.varies(), many, few)


def _solve(
    model: Model,
    cuts: list[Constraint],
    few: Floats,
    many: Floats,
    incumbent: Floats,
    deadline: Deadline,
    nodes: int | None,
) -> tuple[Floats | None, float]:
    """The best allocation found within the windows, and a bound on all that are within them.

    Each stratum has an integer count of added units, and a share of each unit that adds up to it.
    Gains fall, so nothing is won by taking the shares out of order.
    """
    stratum, before = units_between(few, many)
    base = model.objective.total(few)
    if not len(stratum):
        return few, base if model.allows(few) else math.inf
    moving, owner = np.unique(stratum, return_inverse=True)
    count, shares = len(moving), len(moving) + np.arange(len(stratum))
    change = model.objective.step(before, stratum)
    # HiGHS's absolute tolerances then lie well inside the proof's.
    scale = max(1e-4 * model.objective.total(incumbent), 1e-9 * float(abs(change).max()))
    scale = min(scale, float(abs(change).max()))
    options = {"mip_feasibility_tolerance": 1e-8, "mip_abs_gap": 1e-7}
    options |= {"mip_max_nodes": nodes} if nodes else {}
    program = Program(((), ()), **options)
    nothing = (), (), ()
    linear = model.objective.size is None
    own = model.objective.weight[moving] / scale if linear else np.zeros(count)
    program.add_columns(own, (0, (many - few)[moving]), nothing, integer=True)
    program.add_columns(np.zeros(len(change)) if linear else change / scale, (0, 1), nothing)
    signs = np.append(np.full(count, -1.0), np.ones(len(stratum)))
    links = np.append(np.arange(count), owner), np.arange(count + len(stratum)), signs
    program.add_rows((np.zeros(count), 0), links)
    for each in (*model.constraints, *cuts):
        if each.measure.size is None:
            strata, columns, steps = moving, np.arange(count), each.measure.weight[moving]
        else:
            strata, columns, steps = stratum, shares, each.measure.step(before, stratum)
        domain = each.domains.of_stratum[strata]
        slack = each.slack(few) if each not in cuts else each.target - each.measure.of(few)
        largest = np.zeros(each.domains.count)
        np.maximum.at(largest, domain, abs(steps))
        if (slack[largest == 0] < 0).any():
            return None, math.inf
        used = (largest > 0) & np.isfinite(slack)
        kept = used[domain] & (abs(steps) > TINY * largest[domain])
        if each.measure.size is not None:  # grant tiny gains: a relaxation
            slack = slack - np.bincount(domain[~kept], steps[~kept], len(slack))
        rows = (np.cumsum(used) - 1)[domain[kept]]
        entries = rows, columns[kept], steps[kept] / largest[domain[kept]]
        program.add_rows((-np.inf, slack[used] / largest[used]), entries)
    if inside := ((few <= incumbent) & (incumbent <= many)).all():
        program.start_from(np.append((incumbent - few)[moving], before < incumbent[stratum]))
    found = program.solve(deadline.left())
    if found.status in ("infeasible", "unknown"):
        # With the incumbent inside, "infeasible" is a numerical slip and proves nothing.
        return None, -math.inf if inside else base + scale * found.bound
    n = few.copy()
    n[moving] += np.rint(found.values[:count])
    return n, base + scale * found.bound
