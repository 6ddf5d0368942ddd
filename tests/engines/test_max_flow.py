import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crossfoot.engines import jit, simplex
from crossfoot.engines.max_flow import MaxFlow


@pytest.mark.parametrize("compiled", [False, True])
def test_flows_cuts_and_components_agree_with_other_solvers(compiled):
    rng, short = np.random.default_rng(0), 0
    for _ in range(80):
        nodes = int(rng.integers(2, 14))
        tail, head = rng.integers(0, nodes, (2, rng.integers(1, 4 * nodes)), np.int32)
        supply = rng.integers(-3, 4, nodes)
        supply[0] -= supply.sum()
        with jit.forced(compiled=compiled):
            flow = MaxFlow(tail, head, supply)
            senders, receivers = flow.push(), flow.push(backwards=True)
            component = flow.components()
        with jit.forced(compiled=False):
            peer = simplex.min_cost_flow(tail, head, np.zeros(len(tail), int), None, supply)

        sent = np.bincount(tail, flow.flow, nodes) - np.bincount(head, flow.flow, nodes)
        assert flow.flow.min() >= 0
        assert (sent + flow.excess == supply).all()
        shortfall = getattr(peer, "shortfall", 0)
        assert supply[senders].sum() == -supply[receivers].sum() == shortfall
        assert (senders == getattr(peer, "inside", False)).all()
        short += shortfall > 0

        ends = np.append(tail, head[flow.flow > 0]), np.append(head, tail[flow.flow > 0])
        graph = coo_array((np.ones(len(ends[0])), ends), (nodes, nodes)).tocsr()
        known = connected_components(graph, connection="strong")[1]
        assert ((component[:, None] == component) == (known[:, None] == known)).all()
    assert 10 < short < 70
