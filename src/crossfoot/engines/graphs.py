"""The connected parts and the bridges of an undirected graph, which is given by its edges' ends."""

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.engines.jit import Kernel


def components(tail: Array, head: Array, nodes: int) -> Ints:
    """For each node, the lowest node that it is connected with."""
    root = np.arange(nodes, dtype=np.int64)
    _join.sized(len(tail) + nodes)(tail.astype(np.int64), head.astype(np.int64), root)
    return root


def bridges(tail: Array, head: Array, nodes: int) -> Bools:
    """Which edges lie on no cycle."""
    ends = np.stack([tail, head], axis=1).astype(np.int64).ravel()  # edge e has 2e and 2e + 1
    order = np.argsort(ends, kind="stable").astype(np.int64)
    starts = np.searchsorted(ends[order], np.arange(nodes + 1)).astype(np.int64)
    found = np.zeros(len(tail), bool)
    _search_bridges.sized(len(ends) + nodes)(ends, order, starts, found)
    return found


@Kernel
def _join(tail: Ints, head: Ints, root: Ints) -> None:
    for edge in range(len(tail)):
        one, other = tail[edge], head[edge]
        while root[one] != one:
            root[one] = root[root[one]]
            one = root[one]
        while root[other] != other:
            root[other] = root[root[other]]
            other = root[other]
        root[max(one, other)] = min(one, other)
    for node in range(len(root)):
        root[node] = root[root[node]]


@Kernel
def _search_bridges(ends: Ints, order: Ints, starts: Ints, found: Bools) -> None:
    """Tarjan's depth-first search. `low` is the least depth that a node's subtree reaches."""
    nodes = len(starts) - 1
    depth, low = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    came_by, cursor = np.full(nodes, -1, np.int64), starts.copy()
    for root in range(nodes):
        if depth[root]:
            continue
        node = root
        depth[root] = low[root] = 1
        while node != root or cursor[root] < starts[root + 1]:
            if cursor[node] == starts[node + 1]:
                parent = ends[came_by[node] ^ 1]
                found[came_by[node] // 2] = low[node] == depth[node]
                low[parent] = min(low[parent], low[node])
                node = parent
                continue
            end = order[cursor[node]]
            cursor[node] += 1
            other = ends[end ^ 1]
            if not depth[other]:
                depth[other] = low[other] = depth[node] + 1
                came_by[other] = end ^ 1
                node = other
            elif end != came_by[node]:
                low[node] = min(low[node], depth[other])
