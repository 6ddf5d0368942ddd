"""Random allocation problems, and slow, obvious answers to them."""

import itertools
from types import SimpleNamespace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp, minimize

GOALS = "n", "budget", "margins", "rows", "limits", "limits and n", "limits and budget"
AXES = {"variance": (-2, -1), "row_variance": -1, "column_variance": -2}


def variances(sizes, sds, n):
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(sizes * sds > 0, sizes * sds**2 * (sizes - n) / n, 0)


def random_problem(seed, goal, shape, largest, *, awkward=True):
    """An awkward one has empty strata, zero deviations, and targets on or past the edge."""
    rng = np.random.default_rng([seed, GOALS.index(goal)])
    sizes = rng.integers(0 if awkward else largest // 3, largest + 1, shape)
    sizes.flat[0] = largest
    sds = rng.lognormal(0, rng.choice([0, 1, 2]) * awkward + 0.5 * (not awkward), (2, *shape))
    sds = (sds * (rng.random(sds.shape) > 0.15 * awkward))[: rng.integers(1, 3)]
    minimum = int(rng.integers(0, 3)) if awkward else 2
    lower = np.minimum(minimum, sizes)
    upper = np.minimum(sizes, rng.integers(largest // 2, 2 * largest, shape))
    cost = [np.ones(shape), rng.integers(1, 6, shape), rng.uniform(0.1, 9, shape).round(2)][
        seed % 3
    ]
    some = np.clip(np.rint(upper * rng.random(shape)), np.minimum(max(minimum, 1), sizes), upper)
    options = {"minimum": minimum, "maximum": upper, "cost": cost}
    if goal in ("n", "limits and n"):
        options["n"] = max(1, int(some.sum()) - int(rng.integers(2)) * awkward)
    if goal.endswith("budget"):
        options["budget"] = (cost * some).sum() * rng.choice([1, 1.03, 0.95][: 2 + awkward])
    if goal in ("margins", "rows"):
        options["row_n"] = some.sum(1)
    if goal == "margins":
        options["column_n"] = some.sum(0)
    if goal.startswith("limits"):
        each = variances(sizes, sds, some) * (rng.choice([1, 1.2, 0.9]) if awkward else 1.1)
        for name in rng.permutation(list(AXES))[: rng.integers(1, 4)].tolist():
            options[name] = dict(zip("xy", each.sum(AXES[name]), strict=False))
    return SimpleNamespace(
        sizes=sizes,
        sds=sds,
        named=dict(zip("xy", sds, strict=False)),
        lower=lower,
        upper=upper,
        options=options,
    )


def judge(problem, n):
    """For each of a stack of tables: its objective, what must be 0, and what must be at most 0."""
    options, count = problem.options, len(n)
    each = variances(problem.sizes, problem.sds, n[:, None])
    cost = (n * options["cost"]).sum((1, 2))
    sums = {"n": n.sum((1, 2)), "row_n": n.sum(2), "column_n": n.sum(1)}
    equal = [sums[name] - options[name] for name in sums if name in options]
    below = [cost / options["budget"] - 1] if "budget" in options else []
    for name in AXES.keys() & options.keys():
        most = np.array(list(options[name].values()))
        below.append((each.sum(AXES[name]) - most) / np.where(most > 0, most, 1))
    objective = each.sum((1, 2, 3)) if equal or "budget" in options else cost
    flat = [
        np.hstack([np.zeros((count, 0)), *(part.reshape(count, -1) for part in parts)])
        for parts in (equal, below)
    ]
    return objective, *flat


def best_of(problem, tables):
    """The least objective of the valid tables, or inf."""
    objective, equal, below = judge(problem, np.asarray(tables, float))
    return objective[(equal == 0).all(1) & (below <= 1e-12).all(1)].min(initial=np.inf)


def enumerated(problem):
    choices = map(range, problem.lower.flat, problem.upper.ravel() + 1)
    return best_of(
        problem, np.reshape(list(itertools.product(*choices)), (-1, *problem.sizes.shape))
    )


def by_integer_program(problem):
    """One binary for each stratum and sample size, of which each stratum takes one."""
    options, shape = problem.options, problem.sizes.shape
    choices = [
        (*at, n)
        for at in np.ndindex(shape)
        for n in range(problem.lower[at], problem.upper[at] + 1)
    ]
    i, j, n = np.transpose(choices)
    each = variances(problem.sizes[i, j], problem.sds[:, i, j], n)
    cost = options["cost"][i, j] * n
    groups = {"": np.zeros_like(i), "row_": i, "column_": j}
    rows = [LinearConstraint(np.eye(problem.sizes.size)[i * shape[1] + j].T, 1, 1)]
    for side, group in groups.items():
        member = np.eye(group.max() + 1)[group].T
        if (target := options.get(f"{side}n")) is not None:
            rows.append(LinearConstraint(member * n, target, target))
        for own, most in zip(each, options.get(f"{side}variance", {}).values(), strict=False):
            rows.append(LinearConstraint(member * own, ub=most))
    if "budget" in options:
        rows.append(LinearConstraint(cost, ub=options["budget"]))
    objective = each.sum(0) if {"n", "budget", "row_n"} & set(options) else cost
    exact = {"mip_rel_gap": 0}
    return milp(objective, constraints=rows, integrality=1, bounds=Bounds(0, 1), options=exact).fun


def by_sequential_quadratics(problem):
    """The continuous optimum, from SciPy's SLSQP."""
    start = (problem.lower + problem.upper).ravel() / 2

    def part(which):
        return lambda n: judge(problem, n.reshape(1, *problem.sizes.shape))[which][0]

    constraints = [{"type": "ineq", "fun": lambda n: -part(2)(n)}] if len(part(2)(start)) else []
    if count := len(part(1)(start)):  # the last of two margins follows from the others
        kept = count - ("column_n" in problem.options)
        constraints.append({"type": "eq", "fun": lambda n: part(1)(n)[:kept]})
    scale = part(0)(start)
    found = minimize(
        lambda n: part(0)(n) / scale,
        start,
        method="SLSQP",
        bounds=Bounds(problem.lower.ravel(), problem.upper.ravel()),
        constraints=constraints,
        options={"ftol": 1e-13, "maxiter": 500},
    )
    return found.fun * scale
