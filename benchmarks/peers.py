"""General flow solvers, given the rounding problem in the form that suits them best."""

import multiprocessing
import time

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
from pylmcf.pylmcf_cpp import lmcf


def rounding_flow(table, base, groups=()):
    """The flow problem that mends nearest rounding, and nearest rounding's loss over cells.

    `groups` gives each row's group at each level of a hierarchy, fine to coarse.
    """
    rows, columns = table.shape
    # Each entry is an arc. The nodes are the rows and groups, their cells, and one root.
    sizes = [rows, *(group.max() + 1 for group in groups), 1]
    starts = np.cumsum([0, *sizes])
    arcs, below, sums = [], np.arange(rows), table
    previous = np.repeat(below, columns)
    for level, group in enumerate([*groups, np.zeros(rows, int)]):
        parent = np.zeros(sizes[level], int)
        parent[below] = group
        merged = np.zeros((sizes[level + 1], columns), np.int64)
        np.add.at(merged, parent, sums)
        first = starts[-1] + columns * (starts[level + 1] - rows)
        nodes = first + np.arange(merged.size).reshape(merged.shape)
        arcs.append((previous, nodes[parent], sums))
        arcs.append(
            (starts[level + 1] + parent, np.arange(*starts[level : level + 2]), sums.sum(1))
        )
        below, sums, previous = group, merged, nodes
    root = previous.max() + 1
    arcs.append((previous, np.full(columns, root), sums))
    arcs.append(([root], [starts[-2]], [table.sum()]))
    tail, head, entry = (np.concatenate([np.ravel(arc[k]) for arc in arcs]) for k in range(3))

    floor, rest = np.divmod(entry, base)
    cost = np.where(np.arange(len(entry)) < table.size, base - 2 * rest, 0)
    up = 2 * rest > base
    supply = np.bincount(head, floor + up, root + 1) - np.bincount(tail, floor + up, root + 1)
    tail, head, free = np.where(up, head, tail), np.where(up, tail, head), rest > 0
    nearest = np.minimum(rest, base - rest)[: table.size].sum()
    return (tail[free], head[free], np.abs(cost[free]), supply.astype(np.int64)), nearest


def ortools(tail, head, cost, supply):
    """The seconds of the solve alone, and the optimum."""
    solver = SimpleMinCostFlow()
    solver.add_arcs_with_capacity_and_unit_cost(tail, head, np.ones_like(cost), cost)
    solver.set_nodes_supplies(np.arange(len(supply)), supply)
    started = time.perf_counter()
    status = solver.solve()
    seconds = time.perf_counter() - started
    assert status == solver.OPTIMAL
    return seconds, solver.optimal_cost()


def lemon(tail, head, cost, supply):
    capacity = np.ones_like(cost)
    started = time.perf_counter()
    flow = lmcf(supply, tail, head, capacity, cost)
    return time.perf_counter() - started, int(flow @ cost)


def finishes(peer, problem, seconds):
    """Whether a trial run in another process ends in time."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(ortools, [np.zeros(0, np.int64)] * 4)  # start up before the clock does
        trial = pool.apply_async(peer, problem)
        trial.wait(seconds)
        return trial.ready()
