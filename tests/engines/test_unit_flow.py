import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import coo_array

from crossfoot.engines import jit, unit_flow
from crossfoot.engines.unit_flow import HELD_DOWN, HELD_UP, cost_limit, min_cost_flow


def random_network(rng, nodes, arcs, spread, feasible=True):
    popularity = rng.lognormal(0, rng.choice([0, 2]), nodes)
    tail, head = rng.choice(nodes, (2, arcs), p=popularity / popularity.sum()).astype(np.int32)
    state = rng.choice([0, HELD_DOWN, HELD_UP], arcs, p=[0.9, 0.05, 0.05]).astype(np.int8)
    flow = np.where(state > 1, state & 1, rng.random(arcs) < rng.random())
    supply = net_outflow(tail, head, flow, nodes)
    if not feasible:
        np.add.at(supply, rng.integers(nodes, size=2), np.array([1, -1]) * (arcs // nodes + 1))
    return tail, head, rng.integers(-spread, spread + 1, arcs), state, supply


def net_outflow(tail, head, flow, nodes):
    return (np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)).astype(np.int64)


def solve(tail, head, cost, state, supply):
    """The flow, with its certificate of optimality checked."""
    flow = state.copy()
    price = min_cost_flow(tail, head, cost, flow, supply)
    if price is None:
        return None
    reduced = cost + price[head] - price[tail]
    assert (flow[state > 1] == state[state > 1]).all()
    assert (net_outflow(tail, head, flow & 1, len(supply)) == supply).all()
    assert (reduced[flow == 0] >= 0).all()
    assert (reduced[flow == 1] <= 0).all()
    return flow & 1


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_a_linear_program(seed, monkeypatch):
    monkeypatch.setattr(unit_flow, "WHOLE_CORE", 0)
    rng = np.random.default_rng(seed)
    network = random_network(rng, rng.integers(1, 40), rng.integers(1, 900), 50, seed % 2)
    tail, head, cost, state, supply = network
    arcs = np.arange(len(tail))
    matrix = coo_array(
        (np.repeat([1, -1], len(tail)), (np.r_[tail, head], np.r_[arcs, arcs])),
        shape=(len(supply), len(tail)),
    )
    best = linprog(cost, A_eq=matrix, b_eq=supply, bounds=np.c_[state == HELD_UP, state != 2])
    flow = solve(*network)
    assert (flow is not None) == best.success
    assert flow is None or cost @ flow == round(best.fun)


@pytest.mark.parametrize("seed", range(48))
def test_large_networks_carry_a_certificate(seed):
    rng = np.random.default_rng(seed)
    nodes = [30, 400, 6000][seed % 3]
    spread = [0, 2, 10_000, cost_limit(nodes)][seed % 4]
    assert solve(*random_network(rng, nodes, 30_000, spread)) is not None


@pytest.mark.parametrize("spread", [1, 1000, cost_limit(60)])
@pytest.mark.parametrize("arcs", [200, 2500])
def test_compiled_and_interpreted_kernels_agree(arcs, spread):
    network = random_network(np.random.default_rng(arcs), 60, arcs, spread)
    with jit.forced(compiled=True):
        compiled = solve(*network)
    with jit.forced(compiled=False):
        assert (solve(*network) == compiled).all()
