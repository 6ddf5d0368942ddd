"""The whole `allocate` call: by the units, by the strata, and against general solvers."""

# ruff: noqa: B023  (each lambda is called at once)

import heapq
import math

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from timing import best_of, heading, row

from crossfoot import allocate


def population(shape, scale=20_000):
    rng = np.random.default_rng(1)
    sizes = rng.integers(scale // 10, scale, shape)
    return sizes, rng.lognormal(0, 1, shape), rng.integers(10, 60, shape)


def unit_by_unit(sizes, sds, n):
    """Wright's method as it is usually written: a heap, and one step for each unit."""
    merit, most, taken = ((sizes * sds) ** 2).tolist(), sizes.tolist(), [2] * len(sizes)
    heap = [(-value / 6, at) for at, value in enumerate(merit)]
    heapq.heapify(heap)
    for _ in range(n - sum(taken)):
        at = heap[0][1]
        k = taken[at] = taken[at] + 1
        heapq.heapreplace(heap, (-merit[at] / (k * (k + 1)) if k < most[at] else 0, at))
    return np.array(taken)


def by_units():
    heading("Strata", "Units", "Crossfoot (s)", "A unit at a time (s)", "Times as fast")
    cases = [(100_000, 10**k) for k in (6, 7, 8)] + [(10_000, 10**6), (1_000_000, 10**7)]
    for strata, n in cases:
        sizes, sds, _ = population(strata)
        ours, result = best_of(lambda: allocate(sizes, sds, n=n))
        if n > 10**6:
            row(f"{strata:,}", f"{n:,}", f"{ours:.3f}", "not run", "")
            continue
        theirs, peer = best_of(lambda: unit_by_unit(sizes, sds, n), repeats=1)
        if not np.array_equal(peer, result.values):
            raise SystemExit("The allocations differ.")
        row(f"{strata:,}", f"{n:,}", f"{ours:.3f}", f"{theirs:.2f}", f"{theirs / ours:.0f}")


def integer_program(sizes, sds, cost, goal):
    """The same problem for HiGHS alone, with a variable for each unit beyond the minimum of 2."""
    stratum = np.repeat(np.arange(sizes.size), sizes.ravel() - 2)
    before = np.concatenate([np.arange(2, size) for size in sizes.ravel()])
    gain = ((sizes * sds) ** 2).ravel()[stratum] / (before * (before + 1))
    start, price = sizes * sds**2 * (sizes - 2) / 2, cost.ravel()[stratum]
    constraints = []
    for axis, side in enumerate(("row", "column")):
        domain = np.indices(sizes.shape)[axis].ravel()[stratum]
        member = sparse.csr_array((np.ones(len(gain)), (domain, np.arange(len(gain)))))
        if (most := goal.get(f"{side}_variance")) is not None:
            needed = start.sum(1 - axis) - most
            constraints.append(LinearConstraint(member * gain, needed))
        if (n := goal.get(f"{side}_n")) is not None:
            left = n - 2 * sizes.shape[1 - axis]
            constraints.append(LinearConstraint(member, left, left))
    if "budget" in goal:
        constraints.append(LinearConstraint(price, ub=goal["budget"] - 2 * cost.sum()))
    least_cost = "row_variance" in goal
    found = milp(
        price if least_cost else -gain,
        constraints=constraints,
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0, "time_limit": 10},
    )
    value = math.inf if found.fun is None else found.fun
    return value + (2 * cost.sum() if least_cost else start.sum()), found.status == 0


def goals(sizes, sds, cost):
    n = np.maximum(sizes // 10, 2)
    variances = sizes * sds**2 * (sizes - n) / n
    limits = {"row_variance": variances.sum(1), "column_variance": variances.sum(0)}
    yield "budget", cost, {"budget": int((cost * n).sum())}
    yield "row and column sizes", cost, {"row_n": n.sum(1), "column_n": n.sum(0)}
    yield "least size, row and column limits", np.ones_like(cost), limits
    yield "least cost, row and column limits", cost, limits


def outcome(result):
    gap = 1 - result.bound / result.objective
    return "proved" if result.status == "optimal" else f"within {gap:.1e}"


def against_highs():
    heading("6 x 5 strata", "Crossfoot (s)", "Result", "HiGHS (s)", "Result", "Times as fast")
    sizes, sds, costs = population((6, 5), 600)
    for name, cost, goal in goals(sizes, sds, costs):
        ours, result = best_of(lambda: allocate(sizes, sds, cost=cost, **goal), 2)
        theirs, (value, proved) = best_of(lambda: integer_program(sizes, sds, cost, goal), 1)
        if value < result.bound * (1 - 1e-7):
            raise SystemExit(f"HiGHS found {value}, below the bound {result.bound}.")
        peer = "proved" if proved else f"{value / result.objective:.6f} of ours, unproved"
        peer = "nothing found" if value == math.inf else peer
        row(name, f"{ours:.3f}", outcome(result), f"{theirs:.2f}", peer, f"{theirs / ours:.1f}")


def large():
    heading("1,000 x 100 strata, time_limit=0", "Crossfoot (s)", "Units", "Result")
    sizes, sds, costs = population((1000, 100), 200)
    for name, cost, goal in goals(sizes, sds, costs):
        ours, result = best_of(lambda: allocate(sizes, sds, cost=cost, time_limit=0, **goal), 1)
        row(name, f"{ours:.2f}", f"{result.n:,}", outcome(result))


if __name__ == "__main__":
    by_units()
    against_highs()
    large()
