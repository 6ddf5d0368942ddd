from dataclasses import replace

import numpy as np
import pytest

from crossfoot import CrossfootError
from crossfoot.engines import simplex
from crossfoot.engines.jit import forced
from crossfoot.engines.simplex import dense as simplex_dense
from crossfoot.engines.simplex import wide as simplex_wide
from crossfoot.engines.simplex.wide import TransportProblem, solve, total


def problem(seed, rows, columns):
    """By turns with ties, forbidden routes, capacities and empty lines. Not always feasible."""
    rng = np.random.default_rng(seed)
    cells = rng.poisson(rng.choice([0.05, 2]), (rows, columns))
    cost = rng.integers(-2, rng.choice([2, 1000]), cells.shape)
    allowed = rng.random(cells.shape) < rng.choice([0.3, 0.9, 1])
    capacity = rng.integers(rng.choice([6, 20]), size=cells.shape) if seed % 2 else None
    return TransportProblem(cells.sum(axis=1), cells.sum(axis=0), cost, allowed, capacity)


def on_all_arcs(p):
    tail, head = np.nonzero(p.allowed)
    capacity = None if p.capacity is None else p.capacity[p.allowed]
    supply = np.concatenate([p.supply, -p.demand])
    return simplex.min_cost_flow(tail, head + len(p.supply), p.cost[p.allowed], capacity, supply)


def cost_of(p, plan):
    return plan.amounts.astype(object) @ p.cost.take(plan.routes).astype(object)


@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (25, 25), (160, 150), (900, 30), (30, 900)])
def test_column_generation_matches_the_simplex_on_all_arcs(shape):
    for seed in range(12):
        p = problem(seed, *shape)
        plan, expected = solve(p), on_all_arcs(p)
        if isinstance(expected, simplex.Cut):
            assert plan.stranded.tolist() == expected.inside.tolist()
            assert p.shortfall(plan.stranded) == expected.shortfall
        else:
            assert cost_of(p, plan) == expected.flow @ p.cost[p.allowed]


def test_compiled_and_interpreted_agree(monkeypatch):
    monkeypatch.setattr(simplex_dense, "SAMPLE_FROM", 100)
    for seed in range(8):
        plans = []
        for compiled in False, True:
            with forced(compiled=compiled):
                plans.append(vars(solve(problem(seed, 35, 24))))
        np.testing.assert_equal(*plans)


def test_solving_a_few_bits_at_a_time_gives_the_same_optimum(monkeypatch):
    outcomes = set()
    for seed in range(150):
        rng = np.random.default_rng(seed)
        cells = rng.integers(1 << 10, size=(5, 6)) << rng.integers(30, size=(5, 6))
        cells *= rng.random(cells.shape) < 0.5
        allowed = (cells > 0) | (rng.random(cells.shape) < 0.4)
        allowed.flat[seed % 30] = False
        capacity = np.maximum(cells + rng.integers(-1, 99, cells.shape), 0) if seed % 2 else None
        cost = rng.integers(9, size=cells.shape)
        p = TransportProblem(cells.sum(axis=1), cells.sum(axis=0), cost, allowed, capacity)
        expected = solve(p)
        with monkeypatch.context() as patch:
            patch.setattr(simplex_wide, "BITS", 14)
            plan = solve(p)
        outcomes.add(expected.stranded.any())
        if expected.stranded.any():
            assert p.shortfall(plan.stranded) > 0
        else:
            assert cost_of(p, plan) == cost_of(p, expected)
    assert outcomes == {False, True}


@pytest.mark.parametrize("shape", [(1, 5), (2, 9), (8, 8), (20, 12)])
def test_the_largest_costs_do_not_overflow(monkeypatch, shape):
    monkeypatch.setattr(simplex_dense, "SAMPLE_FROM", 30)
    limit = simplex_dense.cost_limit(*shape)
    for seed in range(12):
        p = problem(seed, *shape)
        small, large = (replace(p, cost=np.where(p.cost % 2, k, -k)) for k in (1, limit))
        with forced(compiled=False):  # NumPy warns of overflow, which fails the test
            expected, plan = solve(small), solve(large)
        assert plan.stranded.tolist() == expected.stranded.tolist()
        if not plan.stranded.any():
            assert cost_of(large, plan) == limit * cost_of(small, expected)


def test_amounts_far_beyond_64_bits():
    supply, demand = np.array([10**60, 7], object), np.array([10**60 + 4, 3], object)
    plan = solve(
        TransportProblem(supply, demand, np.array([[0, 5], [1, 0]]), np.ones((2, 2), bool))
    )
    assert plan.routes.tolist() == [0, 2, 3]
    assert plan.amounts.tolist() == [10**60, 4, 3]


def test_nearest_feasible_lowers_the_masses_within_their_share():
    p = TransportProblem(
        np.array([1000, 500]), np.array([998, 502]), np.eye(2, dtype=int), np.eye(2) > 0
    )
    near = simplex_wide.nearest_feasible(p, 100)
    assert near.supply.tolist() == near.demand.tolist() == [998, 500]
    assert p.shortfall(simplex_wide.nearest_feasible(p, 1000)) == 2
    assert total(np.full(4, 1 << 62)) == 1 << 64


@pytest.mark.parametrize(
    ("routes", "amounts", "price", "fault"),
    [
        ([0, 3], [1, 2], [0, 0, 0, 0], "add up"),
        ([1, 2], [1, 1], [0, 0, 0, 0], "dearer"),
        ([1, 2], [1, 1], [1, 1, 0, 0], "cheaper"),
    ],
)
def test_a_wrong_plan_is_withheld(monkeypatch, routes, amounts, price, fault):
    wrong = simplex_dense.RouteAmounts(*map(np.array, (routes, amounts, price)), np.zeros(4, bool))
    monkeypatch.setattr(simplex_dense, "solve", lambda *_: wrong)
    ones = np.ones(2, int)
    with pytest.raises(CrossfootError, match=fault):
        solve(TransportProblem(ones, ones, 1 - np.eye(2, dtype=int), np.ones((2, 2), bool)))
