"""Round many small tables at once: the groups along a table's first axis, each on its own.

With no sum across that axis, the network falls apart into one for each group. Each is numbered by
its own rows alone, so a group's rounding does not depend on which others it travels with.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Array, Bytes, Indices, Ints
from crossfoot.engines.dependent_rounding import round_flows
from crossfoot.engines.unit_flow import cost_limit, min_cost_flows
from crossfoot.rounding.problem import RoundingProblem
from crossfoot.rounding.result import Rounding, finish
from crossfoot.rounding.totals_first import hold_totals
from crossfoot.tables.network import Network
from crossfoot.tables.table_system import TableSystem

MOST_NODES = 1 << 14  # in one group's network, for which costs must not overflow


class Forest(NamedTuple):
    order: Ints  # the entries, group by group
    tail: Indices  # in that order, with each group's nodes numbered from 0
    head: Indices
    supply: Ints
    arcs: Ints  # where each group's arcs start, and then their number
    nodes: Ints


def round_groups(problem: RoundingProblem, states: Ints | None) -> Rounding | None:
    """Round each group optimally, or unbiasedly from its random state. None if that needs more."""
    remainders, loss = problem.remainders, problem.loss
    if not remainders.exact or loss.norm not in (1, 2) or remainders.step > cost_limit(MOST_NODES):
        return None
    if (network := problem.controls.network()) is None:
        return None
    lay_out = _like_forest if problem.controls.table.codes is None else _forest
    forest = lay_out(problem.controls, network, remainders.carry)
    if np.diff(forest.nodes).max() > MOST_NODES:
        return None
    order, tail, head, supply, arcs, nodes = forest
    if states is not None:
        steps: Bytes = np.empty(len(order), np.int8)
        values = remainders.of_entries[order].astype(np.int64)
        steps[order] = round_flows(tail, head, values, remainders.step, arcs, nodes, states)
        return finish(problem, steps, "unbiased")

    def solve(costs: Array, state: Bytes) -> tuple[Ints, Ints]:
        own, flow, price = costs[order].astype(np.int64), state[order], supply.copy()
        min_cost_flows(tail, head, own, flow, price, arcs, nodes)
        state[order] = flow
        return own, price

    def reduced_costs(costs: Ints, state: Bytes) -> Ints:
        (own, price), first = solve(costs, state), np.repeat(nodes[:-1], np.diff(arcs))
        costs[order] = own + price[first + head] - price[first + tail]
        return costs

    state, limit = problem.state(), cost_limit(MOST_NODES)
    if problem.totals_first:
        hold_totals(problem, state, limit, reduced_costs)
    solve(loss.arc_costs(remainders, limit), state)
    return finish(problem, state & 1, "optimal")


def _forest(controls: TableSystem, network: Network, carry: Ints) -> Forest:
    table = controls.table
    count, cells = table.shape[0], len(table.cells)
    group = np.concatenate([table.leaves()[0], *(margin.groups[0] for margin in controls.margins)])
    order = np.argsort(group, kind="stable")
    nodes = _starts(np.bincount(group[cells:], minlength=count) + 1)  # each group has its own root
    totals = order[order >= cells] - cells
    number = np.empty(network.node_count, np.int32)
    number[totals] = np.arange(len(totals)) + group[cells:][totals] + 1
    number[-1] = 0
    first = nodes.astype(np.int32)[group]
    # The root maps to 0, and so by the maximum to each group's first node.
    tail, head = (np.maximum(number[ends], first) for ends in (network.tail, network.head))
    supply = Network(tail, head, int(nodes[-1])).supply(carry)
    arcs = _starts(np.bincount(group, minlength=count))
    return Forest(order, (tail - first)[order], (head - first)[order], supply, arcs, nodes)


def _like_forest(controls: TableSystem, network: Network, carry: Ints) -> Forest:
    """The same for a dense table, whose groups all have the first one's network."""
    count, cells = controls.table.shape[0], len(controls.table.cells)
    blocks = pairwise([0, *controls.starts])
    order = np.hstack([np.arange(start, stop).reshape(count, -1) for start, stop in blocks])
    totals = order[:, cells // count :] - cells
    number = np.zeros(network.node_count, np.int32)
    number[totals[0]] = np.arange(1, totals.shape[1] + 1)
    tail, head = (np.tile(number[ends[order[0]]], count) for ends in (network.tail, network.head))
    supply = network.supply(carry)[totals]
    supply = np.column_stack([-supply.sum(axis=1), supply])
    arcs, nodes = (np.arange(count + 1) * part.shape[1] for part in (order, supply))
    return Forest(order.reshape(-1), tail, head, supply.reshape(-1), arcs, nodes)


def _starts(sizes: Array) -> Ints:
    return np.concatenate([[0], np.cumsum(sizes)])
