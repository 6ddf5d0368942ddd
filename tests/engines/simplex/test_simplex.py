import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from crossfoot import CrossfootError, InputError
from crossfoot.engines import simplex
from crossfoot.engines.jit import forced
from crossfoot.engines.simplex import UNLIMITED, Cut, Flow, cost_limit, min_cost_flow


def network(seed, nodes, arcs, most=4):
    """Loops, parallel arcs, negative cycles, closed arcs and many ties."""
    rng = np.random.default_rng(seed)
    tail, head = rng.integers(nodes, size=(2, arcs))
    cost = rng.integers(-most, most + 1, arcs)
    capacity = rng.integers(most, size=arcs)
    supply = np.bincount(rng.integers(nodes, size=nodes), minlength=nodes) - 1
    return tail, head, cost, capacity, supply


def incidence(tail, head, nodes):
    return np.eye(nodes, dtype=int)[:, tail] - np.eye(nodes, dtype=int)[:, head]


@pytest.mark.parametrize("seed", range(60))
def test_matches_enumeration(seed):
    tail, head, cost, capacity, supply = problem = network(seed, 3, 7, most=3)
    flows = np.array(list(itertools.product(*(range(c + 1) for c in capacity))))
    valid = flows[(flows @ incidence(tail, head, 3).T == supply).all(axis=1)]
    answer = min_cost_flow(*problem)
    assert isinstance(answer, Flow) == bool(len(valid))
    if len(valid):
        assert answer.flow.tolist() in valid.tolist()
        assert answer.flow @ cost == (valid @ cost).min()


@pytest.mark.parametrize("seed", range(40))
def test_matches_a_linear_program_and_its_dual(seed):
    tail, head, cost, capacity, supply = network(seed, 30, 200, most=4 + seed % 2 * 50)
    capacity[(cost >= 0) & (capacity % 4 == 3)] = UNLIMITED
    bounds = [(0, None if c == UNLIMITED else c) for c in capacity]
    peer = linprog(cost, A_eq=incidence(tail, head, 30), b_eq=supply, bounds=bounds)
    answer = min_cost_flow(tail, head, cost, capacity, supply)
    assert isinstance(answer, Flow) == peer.success
    if peer.success:
        reduced = cost - answer.price[tail] + answer.price[head]
        dual = answer.price @ supply + np.minimum(reduced, 0) @ capacity
        assert answer.flow @ cost == dual == round(peer.fun)


def test_the_cut_is_the_smallest_of_those_that_fall_shortest():
    cuts = 0
    for seed in range(80):
        tail, head, _, capacity, supply = problem = network(seed, 7, 14)
        sets = np.array(list(itertools.product([False, True], repeat=7)))
        short = sets @ supply - (sets[:, tail] & ~sets[:, head]) @ capacity
        answer = min_cost_flow(*problem)
        assert isinstance(answer, Cut) == (short.max() > 0)
        if isinstance(answer, Cut):
            cuts += 1
            assert answer.shortfall == short.max()
            assert answer.inside.tolist() == sets[short == short.max()].all(axis=0).tolist()
    assert cuts > 20


def test_compiled_and_interpreted_agree_whatever_the_budget(monkeypatch):
    for seed in range(10):
        problem = network(seed, 40, 150 + 30 * seed, most=9)
        with forced(compiled=False):
            expected = min_cost_flow(*problem)
        with forced(compiled=True), monkeypatch.context() as patch:
            patch.setattr(simplex, "BUDGET", 1 + seed)
            np.testing.assert_equal(vars(min_cost_flow(*problem)), vars(expected))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_largest_costs_and_amounts_do_not_overflow(sign):
    nodes, amount = 50, simplex.FLOW_LIMIT - 1
    cost = np.full(nodes - 1, sign * cost_limit(nodes))
    supply = np.array([amount] + [0] * (nodes - 2) + [-amount])
    with forced(compiled=False):  # NumPy warns of overflow, which fails the test
        answer = min_cost_flow(np.arange(nodes - 1), np.arange(1, nodes), cost, None, supply)
    assert set(answer.flow) == {amount}
    assert answer.price[0] - answer.price[-1] == cost.sum()


def test_a_network_without_arcs():
    assert min_cost_flow([], [], [], None, []).flow.size == 0
    assert min_cost_flow([], [], [], None, [0, 0]).price.tolist() == [0, 0]
    assert min_cost_flow([], [], [], None, [-2, 2]).inside.tolist() == [False, True]


@pytest.mark.parametrize(
    ("problem", "error", "message"),
    [
        (([0, 1], [1, 0], [1, -2], None, [1, -1]), InputError, "without end"),
        (([0], [1], [cost_limit(2) + 1], None, [1, -1]), InputError, "too large"),
        (([0], [1], [1], None, [1 << 62, -1 << 62]), InputError, "too large"),
        (([0], [1], [1], None, [2, -1]), CrossfootError, "sum to zero"),
        (([0], [2], [1], None, [1, -1]), CrossfootError, "known nodes"),
        (([0], [1], [1], [-1], [1, -1]), CrossfootError, "negative capacity"),
        (([0], [1], [0.5], None, [1, -1]), TypeError, "cast"),
    ],
)
def test_refuses_what_it_cannot_solve(problem, error, message):
    with pytest.raises(error, match=message):
        min_cost_flow(*problem)
