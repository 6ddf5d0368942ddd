import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import coo_array

from crossfoot.engines import jit, unit_flow
from crossfoot.engines.unit_flow import (
    HELD_DOWN,
    HELD_UP,
    cost_limit,
    dense,
    kernels,
    min_cost_flow,
    subtrees,
)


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
    monkeypatch.setattr(unit_flow, "LIGHT_START", 0 if seed % 3 else 1000)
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


def table_network(rng, rows, columns, spread, fans=()):
    """Cells from rows to columns, through levels of subtotals with these group sizes."""
    tail, head = [], []
    ends = np.repeat(np.arange(rows), columns).reshape(rows, columns)
    row_nodes, nodes = np.arange(rows), rows
    for fan in [*fans, rows]:
        group = np.arange(len(ends)) // fan
        above = nodes + np.arange((group[-1] + 1) * (columns + 1)).reshape(-1, columns + 1)
        tail += [ends.ravel(), above[group, -1]]
        head += [above[group, :-1].ravel(), row_nodes]
        ends, row_nodes, nodes = above[:, :-1], above[:, -1], above.max() + 1
    tail = np.concatenate([*tail, ends.ravel(), [nodes]]).astype(np.int32)
    head = np.concatenate([*head, np.full(columns, nodes), row_nodes]).astype(np.int32)
    state = rng.choice([0, HELD_DOWN, HELD_UP], len(tail), p=[0.9, 0.05, 0.05]).astype(np.int8)
    flow = np.where(state > 1, state & 1, rng.random(len(tail)) < rng.uniform(0.2, 0.8))
    cost = rng.integers(-spread, spread + 1, len(tail)) * (np.arange(len(tail)) < rows * columns)
    return tail, head, cost, state, net_outflow(tail, head, flow, nodes + 1)


@pytest.mark.parametrize("spread", [0, 2, 10_000, cost_limit(30_000)])
@pytest.mark.parametrize(
    ("rows", "columns", "fans"),
    [
        (150, 203, ()),
        (15, 2100, ()),
        (1500, 21, ()),
        (9000, 2, ()),
        (1500, 17, (5,)),
        (3000, 6, (3, 4)),
        (1500, 17, (3, 5, 10)),
    ],
)
def test_networks_of_tables_carry_a_certificate(rows, columns, fans, spread, monkeypatch):
    monkeypatch.setattr(subtrees, "WORTH_THREADS", 0)
    rng = np.random.default_rng(spread)
    tail, head, cost, state, supply = table_network(rng, rows, columns, spread, fans)
    assert solve(tail, head, cost, state, supply) is not None
    supply[[0, -1]] += np.array([1, -1]) * (columns + 2)  # more than the first row can send
    assert solve(tail, head, cost, state, supply) is None


@pytest.mark.parametrize("spread", [1, 1000, cost_limit(1000)])
@pytest.mark.parametrize("shape", [(66, 70), (150, 16), (96, 16, (3, 4)), (240, 5, (3,))])
def test_compiled_and_interpreted_kernels_agree_on_tables(shape, spread, monkeypatch):
    monkeypatch.setattr(unit_flow, "LIGHT_START", 0)
    monkeypatch.setattr(subtrees, "ROOM", 32)  # so that some searches give up
    network = table_network(np.random.default_rng(spread), *shape[:2], spread, *shape[2:])
    with jit.forced(compiled=True):
        compiled = solve(*network)
    with jit.forced(compiled=False):
        assert (solve(*network) == compiled).all()


def test_the_halves_of_a_hierarchy_give_one_flow_in_either_order(monkeypatch):
    monkeypatch.setattr(subtrees, "WORTH_THREADS", 0)
    network = table_network(np.random.default_rng(0), 3000, 8, 1000, (4,))
    at_once, halves = solve(*network), []

    def backwards(self, work):
        halves.append(len(self.halves))
        return [work(half) for half in reversed(range(len(self.halves)))][::-1]

    monkeypatch.setattr(subtrees.Subtrees, "_each_half", backwards)
    assert (solve(*network) == at_once).all()
    assert set(halves) == {2}


def random_table(rng, shape, spread):
    """Costs, held cells and sums that can be met, with rows and columns of unequal size."""
    state = rng.choice([0, HELD_DOWN, HELD_UP], shape, p=[0.8, 0.15, 0.05]).astype(np.int8)
    share = np.outer(rng.random(shape[0]), rng.random(shape[1])) ** rng.choice([0.1, 1])
    flow = np.where(state > 1, state & 1, rng.random(shape) < share)
    return rng.integers(-spread, spread + 1, shape).astype(np.int8), state, flow.sum(1), flow.sum(0)


@pytest.mark.parametrize("spread", [0, 1, 4, 20])
@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (64, 64), (65, 129), (700, 9), (300, 130)])
def test_a_table_of_bits_has_the_certified_optimum(shape, spread):
    cost, state, rows, columns = random_table(np.random.default_rng(spread), shape, spread)
    tail, head = np.indices(shape, np.int32).reshape(2, -1)
    network = tail, head + shape[0], cost.ravel().astype(np.int64), state.ravel()
    with jit.forced(compiled=True):
        best = solve(*network, np.r_[rows, -columns])
        flow = state.copy()
        assert dense.min_cost_table(cost.copy(), flow, rows, columns)
        rows[0], columns[0] = rows[0] + shape[1] + 1, columns[0] + shape[1] + 1
        assert not dense.min_cost_table(cost.copy(), state.copy(), rows, columns)
    assert (flow[state > 1] == state[state > 1] & 1).all()
    assert (flow.sum(1) == best.reshape(shape).sum(1)).all()
    assert (flow.sum(0) == best.reshape(shape).sum(0)).all()
    assert network[2] @ flow.ravel() == network[2] @ best


def test_compiled_and_interpreted_bits_agree():
    cost, state, *sums = random_table(np.random.default_rng(0), (70, 9), 2)
    flows = state.copy(), state.copy()
    for compiled, flow in zip((True, False), flows, strict=True):
        with jit.forced(compiled=compiled):
            assert dense.min_cost_table(cost.copy(), flow, *sums)
    assert (flows[0] == flows[1]).all()


def test_the_scattered_order_has_each_place_once():
    for count in *range(130), 1000, 2310, 30_030:
        assert sorted(kernels.scattered.sized(count)(count)) == list(range(count))
