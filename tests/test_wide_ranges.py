"""Every method on figures from 1e-12 to 1e15, with zeros and ties.

A method may refuse its input, or prove that there is no answer. It may not fail its own check, or
raise an exception that is not Crossfoot's. CROSSFOOT_TRIALS=1000 makes this a long search.
"""

import math
import os

import numpy as np
import pytest
from scipy.optimize import brentq

import crossfoot
from crossfoot.errors import CrossfootError

TRIALS = int(os.environ.get("CROSSFOOT_TRIALS", "12"))


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def figures(rng, shape, low=-12, high=15, zeros=True):
    """Figures over a random part of this range of powers of ten."""
    values = 10 ** rng.uniform(*np.sort(rng.uniform(low, high, 2)), shape)
    if rng.random() < 0.3:
        values = rng.choice(values.ravel()[:2], shape)
    if rng.random() < 0.3:
        values = np.ceil(values)
    return values * (rng.random(shape) >= pick(rng, 0, 0, 0.3) * zeros)


def shape_of(rng, most_axes):
    return tuple(rng.integers(1, 6, rng.integers(1, most_axes + 1)).tolist())


def records(rng):
    count = rng.integers(1, 40)
    return {name: rng.integers(0, 4, count) for name in "abc"} | {"x": figures(rng, count)}


def base_for(rng, values):
    near = float(f"{np.abs(values).max() * 10 ** rng.uniform(-6, 1):.1g}")
    return pick(rng, 1, 5, 0.001, near or 1, near or 1)


def round_table(rng):
    table = figures(rng, shape_of(rng, 3))
    table *= rng.choice(pick(rng, [1], [1, -1]), table.shape)
    base = base_for(rng, table)
    weights = figures(rng, table.shape)
    options = pick(
        rng,
        {},
        {"norm": pick(rng, 1, 3.5, math.inf), "count_totals": pick(rng, True, False)},
        {"weights": weights},
        {"method": "unbiased", "rng": 1},
    )
    result = crossfoot.round_table(table, base, time_limit=1, **options)
    assert (abs(result.values - table) <= base + 1e-12 * abs(table)).all()


def round_records(rng):
    frame = records(rng)
    base = base_for(rng, frame["x"])
    options = pick(rng, {}, {"method": "unbiased", "rng": 1})
    by = pick(rng, ["a"], ["a", "b"], [["a", "b"], "c"])
    assert crossfoot.round_records(frame, base, value="x", by=by, **options).summary()


def rake(rng):
    seed = figures(rng, shape := shape_of(rng, 3))
    truth = figures(rng, shape, high=13) * pick(rng, 1, seed != 0)
    signs = rng.choice(pick(rng, [1], [1], [1, 1, -1]), shape)
    axes = range(len(shape))
    wanted = [(truth * signs).sum(tuple(k for k in axes if k != at)) for at in axes]
    if rng.random() < 0.4:
        wanted = [np.where(rng.random(len(own)) < 0.3, np.nan, own) for own in wanted]
    options = {"zeros": pick(rng, "refuse", "repair"), "base": pick(rng, None, 1), "time_limit": 1}
    fit = crossfoot.rake(seed * signs, wanted, **options).fitted
    for at, own in enumerate(wanted):
        others = tuple(k for k in axes if k != at)
        assert not (abs(fit.sum(others) - own) > 1e-9 * abs(fit).sum(others)).any()


def allocate(rng):
    shape = pick(rng, (rng.integers(1, 40),), tuple(rng.integers(2, 6, 2)))
    sizes, sds = np.ceil(figures(rng, shape, 0, 13.5)), figures(rng, shape)
    cost, minimum = pick(rng, 1, figures(rng, shape, -3, 6, zeros=False)), pick(rng, 0, 1, 2)
    shares = pick(rng, rng.random(shape), 10 ** rng.uniform(-8, 0), 1 - 10 ** rng.uniform(-8, 0))
    some = np.clip(np.ceil(sizes * shares), np.minimum(2, sizes), sizes)  # meets what is asked
    parts = sizes * sds**2 * (sizes - some) / np.maximum(some, 1)
    limits = [{"variance": parts.sum()}]
    sized = [{"n": int(some.sum())}, {"budget": (some * cost).sum()}]
    margins = []
    if len(shape) == 2:
        limits += [{"row_variance": parts.sum(1)}]
        limits += [limits[1] | {"column_variance": parts.sum(0)}, limits[0] | limits[1]]
        margins = [{"row_n": some.sum(1)}, {"row_n": some.sum(1), "column_n": some.sum(0)}]
    asked = pick(rng, *limits, *sized, *margins, pick(rng, *limits) | pick(rng, *sized))
    result = crossfoot.allocate(sizes, sds, cost=cost, minimum=minimum, time_limit=0.1, **asked)
    n = result.values
    assert (n <= sizes).all()
    assert n.sum() == asked.get("n", n.sum())
    variance = (sizes * sds**2 * (sizes - n) / np.maximum(n, 1)).sum()
    assert variance <= asked.get("variance", math.inf) * (1 + 1e-11)
    known = parts.sum() if {"n", "budget", "row_n"} & asked.keys() else (some * cost).sum()
    assert result.bound <= known * (1 + 1e-6)


def allocate_for_several_variables(rng):
    shape = tuple(rng.integers(2, 6, 2))
    sizes = np.ceil(figures(rng, shape, 0, pick(rng, 4, 13), zeros=False))
    sds = {name: figures(rng, shape, -6, 12) for name in "xy"}
    means = {name: sd * 10 ** rng.uniform(-1, 1) + 1e-6 for name, sd in sds.items()}
    limits = {name: 10 ** rng.uniform(-5, -0.5) for name in ("cv", "row_cv", "column_cv")}
    asked = dict(list(limits.items())[rng.integers(3) :]) | pick(
        rng, {}, {}, {"n": sizes.sum() - 1}
    )
    asked |= {"cost": figures(rng, shape, -3, 6, zeros=False), "minimum": pick(rng, 0, 2)}
    integers = pick(rng, "exact", "exact", "round")
    result = crossfoot.allocate(sizes, sds, means=means, integers=integers, time_limit=0.1, **asked)
    assert (result.values <= sizes).all()
    assert integers == "round" or not result.broken


def selection_design(rng):
    expected = figures(rng, shape_of(rng, 2))
    design = crossfoot.selection_design(expected)
    mean = sum(chance * np.asarray(table) for chance, table in design)
    assert np.allclose(mean, expected, rtol=1e-9, atol=1e-6 + 1e-15 * expected.sum())


def select_sample(rng):
    frame = records(rng)
    n = int(rng.integers(1, len(frame["x"]) + 1))
    by = pick(rng, None, ["a"], ["a", "b"], [["a", "b"], "c"], ["a", "b", "c"])
    within = pick(rng, "pivotal", "sampford") if by is None else "pivotal"
    size = pick(rng, "x", "x", None)
    sample = crossfoot.select_sample(frame, n, by=by, size=size, within=within, rng=1)
    assert sample.selected.sum() == n


def rake_records(rng):
    frame = records(rng)
    frame["w"] = figures(rng, len(frame["x"]), -6, 9, zeros=False)
    truth = frame["w"] * 10 ** (rng.uniform(-1, 1, len(frame["w"])) * pick(rng, 0.1, 1, 4))
    targets = {
        name: {
            label: truth[frame[name] == label].sum() for label in np.unique(frame[name]).tolist()
        }
        for name in pick(rng, "a", "ab", "abc")
    }
    options = pick(rng, {}, {"bounds": (0.3, 3)}, {"sums": {"x": truth @ frame["x"]}})
    weights = crossfoot.rake_records(frame, targets, weight="w", **options).weights
    assert np.allclose(np.bincount(frame["a"], weights), np.bincount(frame["a"], truth), 1e-7, 0)


def plan_overlap(rng):
    count = rng.integers(2, 10)
    frame = {"unit": np.arange(count)}
    for side, strata in ("old", 3), ("new", 2):
        frame[f"{side}_stratum"] = rng.integers(0, rng.integers(1, strata + 1), count)
        frame[side] = pick(rng, np.ones(count), *[figures(rng, count)] * 3)
    options = pick(
        rng, {}, {"method": "merged"}, {"old_independent": False}, {"memory_limit": 1e-6}
    )
    options |= {"old_n": pick(rng, 1, 2, 3), "new_n": pick(rng, 1, 2, 3), "workers": 1}
    goal = pick(rng, "max", "min")
    plan = crossfoot.plan_overlap(frame, old_size="old", new_size="new", goal=goal, **options)
    ordered = [plan.independent_overlap, plan.expected_overlap, plan.bound]
    assert (np.diff(ordered if goal == "max" else ordered[::-1]) > -1e-6).all()


def plan_overlap_by_counts(rng):
    count = int(10 ** rng.uniform(0.7, 3))
    frame = {"unit": np.arange(count), "size": np.ones(count)}
    for side, strata in ("old", pick(rng, 1, 2, 3, 20)), ("new", pick(rng, 1, 2)):
        codes = rng.choice(strata, count, p=rng.dirichlet(np.ones(strata)))
        rates = pick(rng, rng.random(strata), 10 ** rng.uniform(-3, 0, strata), 0.1)
        numbers = np.ceil(np.bincount(codes, minlength=strata) * rates)
        frame |= {f"{side}_stratum": codes, f"{side}_n": numbers[codes]}
    options = {"old_n": "old_n", "new_n": "new_n", "goal": pick(rng, "max", "min"), "workers": 1}
    plan = crossfoot.plan_overlap(
        frame, old_size="size", new_size="size", method="counts", memory_limit=0.02, **options
    )
    ranks = [
        (frame["old_stratum"][:at] == own).sum() for at, own in enumerate(frame["old_stratum"])
    ]
    old = np.flatnonzero(ranks < frame["old_n"]).tolist()
    assert (plan.inclusion_given(old)[plan.draw(old, 1)] > 0).all()


def transport(rng):
    shape = tuple(rng.integers(1, 6, 2))
    flow, cost = figures(rng, shape, high=13), figures(rng, shape) * pick(rng, 1, -1)
    capacity = pick(rng, None, flow * pick(rng, 1, 2), figures(rng, shape))
    options = {"capacity": capacity, "allow_slack": pick(rng, True, False)}
    assert crossfoot.transport(flow.sum(1), flow.sum(0), cost, **options).summary()


def publish(rng):
    frame = records(rng)
    value = pick(rng, None, "x", "x")
    base = base_for(rng, frame["x"]) if value else pick(rng, 3, 10**12)
    tables = {"first": ["a", "b"], "second": ["b", "c"], "third": ["a", "c"]}
    options = {"method": pick(rng, "unbiased", "closest", "small-counts"), "time_limit": 0.2}
    assert crossfoot.publish(frame, base, tables=tables, value=value, rng=1, **options).summary()


METHODS = [round_table, round_records, rake, rake_records, allocate, allocate_for_several_variables]
METHODS += [selection_design, select_sample, plan_overlap, plan_overlap_by_counts]
METHODS += [transport, publish]


@pytest.mark.parametrize("method", METHODS)
def test_an_answer_or_a_reason(method):
    refusals = {}
    for seed in range(TRIALS):
        try:
            method(np.random.default_rng(seed))
        except CrossfootError as error:
            refusals[seed] = str(error)
    assert not {seed: text for seed, text in refusals.items() if "own check failed" in text}
    assert len(refusals) < 0.75 * TRIALS


def test_a_variance_limit_with_deviations_of_every_size():
    rng = np.random.default_rng(18)  # on which the interior point method stalls
    sizes, cost = rng.integers(2, 5000, 500), rng.uniform(1, 100, 500).round(1)
    sds, limit = 10 ** rng.uniform(-4, 8, 500), 4e10
    result = crossfoot.allocate(sizes, sds, cost=cost, variance=limit, minimum=0, time_limit=0)

    def neyman(log_scale):
        return np.minimum(np.exp(log_scale) * sizes * sds / np.sqrt(cost), sizes)

    root = brentq(lambda t: (sizes * sds**2 * (sizes / neyman(t) - 1)).sum() - limit, -50, 50)
    assert result.continuous_bound == pytest.approx(cost @ neyman(root), rel=1e-9)
    assert result.variance <= limit


@pytest.mark.parametrize("name", ["n", "budget"])
@pytest.mark.parametrize("total", [10**12, 5 * 10**13])
def test_a_huge_sample_is_not_one_unit_larger(name, total):
    result = crossfoot.allocate([4e14, 3e14, 1e14], [1, 2, 30], **{name: total})
    assert result.values == [total // 10, total * 3 // 20, total * 3 // 4]


@pytest.mark.parametrize("seed", [852, 1359, 1591, 2495])
def test_margins_of_huge_strata(seed):
    allocate(np.random.default_rng(seed))
