"""Maximum flow on arcs without capacities, by Dinic's method, and what its residual graph shows.

The network simplex answers the same question, but its time grows with the nodes as well.
"""

import numpy as np

from crossfoot.engines.arrays import Bools, Indices, Ints
from crossfoot.engines.jit import Kernel
from crossfoot.errors import ensure


class MaxFlow:
    """Sends as much supply to the demands as the arcs allow. Call `push`, then read `flow`.

    `tail`, `head` and `flow` have shape (arcs,). `supply` has shape (nodes,), in whole units, and
    is negative for a demand. `excess` is the part of it still to be sent, which the caller may
    change between pushes.
    """

    def __init__(self, tail: Indices, head: Indices, supply: Ints) -> None:
        self.tail, self.head, self.excess = tail, head, supply.copy()
        self.flow = np.zeros(len(tail), np.int64)
        # A node's links are its arcs: a for one that leaves it, and ~a for one that enters.
        self._starts = np.zeros(len(supply) + 2, np.int64)
        self._links = np.empty(2 * len(tail), np.int32)
        _link.sized(len(tail))(tail, head, self._starts, self._links)

    def push(self, *, backwards: bool = False) -> Bools:
        """Send all that can be sent. Returns the nodes that the excess left over can reach.

        No arc leaves them and no flow enters. `backwards` gives those that reach unmet demand.
        """
        work = np.empty((3, len(self.excess)), np.int32)
        graph = self._starts, self._links, self.tail, self.head, self.flow
        while _phase.sized(len(self.tail))(*graph, self.excess, -1 if backwards else 1, work):
            pass
        inside: Bools = work[0] >= 0
        if inside.any():
            start, end = inside[self.tail], inside[self.head]
            leaving, entering = (start < end, start > end)[:: 1 if backwards else -1]
            ensure(not leaving.any() and not self.flow[entering].any(), "a cut that is closed")
        return inside

    def components(self) -> Indices:
        """For each node, the number of its strong component in the residual graph.

        No flow with the same supplies uses an arc between two components.
        """
        component = np.full(len(self.excess), -1, np.int32)
        work = np.zeros((5, len(component)), np.int32)
        graph = self._starts, self._links, self.tail, self.head, self.flow
        _strong_components.sized(len(self.tail))(*graph, component, work)
        return component


@Kernel
def _link(tail: Indices, head: Indices, starts: Ints, links: Indices) -> None:
    """List each node's arcs in `links`, from starts[node] up to starts[node + 1]."""
    for arc in range(len(tail)):
        starts[tail[arc] + 2] += 1
        starts[head[arc] + 2] += 1
    for node in range(2, len(starts)):
        starts[node] += starts[node - 1]
    for arc in range(len(tail)):
        links[starts[tail[arc] + 1]] = arc
        starts[tail[arc] + 1] += 1
        links[starts[head[arc] + 1]] = ~arc
        starts[head[arc] + 1] += 1


@Kernel
def _phase(
    starts: Ints,
    links: Indices,
    tail: Indices,
    head: Indices,
    flow: Ints,
    excess: Ints,
    sign: int,
    work: Indices,
) -> bool:
    """Rank nodes by distance from the excess, and fill shortest paths. Says if there were any."""
    level, cursor, path = work[0], work[1], work[2]
    count = 0
    for node in range(len(excess)):
        level[node], cursor[node] = -1, starts[node]
        if sign * excess[node] > 0:
            level[node], path[count] = 0, node
            count += 1
    at, found = 0, False
    while at < count:
        node = path[at]
        at += 1
        for link in links[starts[node] : starts[node + 1]]:
            other = head[link] if link >= 0 else tail[~link]
            if level[other] < 0 and ((link >= 0) == (sign > 0) or flow[max(link, ~link)] > 0):
                level[other], path[count] = level[node] + 1, other
                count += 1
                found = found or sign * excess[other] < 0
    if not found:
        return False

    for source in range(len(excess)):
        depth, path[0] = 0, source
        while depth >= 0 and sign * excess[source] > 0:
            node = path[depth]
            if sign * excess[node] < 0:
                amount = min(sign * excess[source], -sign * excess[node])
                for step in range(depth):
                    link = links[cursor[path[step]]]
                    if (link >= 0) != (sign > 0):
                        amount = min(amount, flow[max(link, ~link)])
                for step in range(depth):
                    link = links[cursor[path[step]]]
                    flow[max(link, ~link)] += amount if (link >= 0) == (sign > 0) else -amount
                excess[source] -= sign * amount
                excess[node] += sign * amount
                depth = 0
            elif cursor[node] == starts[node + 1]:
                level[node] = -1  # a dead end
                depth -= 1
            else:
                link = links[cursor[node]]
                other = head[link] if link >= 0 else tail[~link]
                if level[other] == depth + 1 and (
                    (link >= 0) == (sign > 0) or flow[max(link, ~link)] > 0
                ):
                    depth += 1
                    path[depth] = other
                else:
                    cursor[node] += 1
    return True


@Kernel
def _strong_components(
    starts: Ints,
    links: Indices,
    tail: Indices,
    head: Indices,
    flow: Ints,
    component: Indices,
    work: Indices,
) -> None:
    """Tarjan's method, on the residual graph."""
    order, low, cursor, path, waiting = work[0], work[1], work[2], work[3], work[4]
    seen = waiting_count = 0
    for root in range(len(component)):
        depth, path[0] = 0 if order[root] == 0 else -1, root
        while depth >= 0:
            node = path[depth]
            if order[node] == 0:
                seen += 1
                order[node] = low[node] = seen
                cursor[node], waiting[waiting_count] = starts[node], node
                waiting_count += 1
            if cursor[node] == starts[node + 1]:
                while low[node] == order[node] and component[node] < 0:
                    waiting_count -= 1
                    component[waiting[waiting_count]] = node
                depth -= 1
                continue
            link = links[cursor[node]]
            if link >= 0 or flow[~link] > 0:
                other = head[link] if link >= 0 else tail[~link]
                if order[other] == 0:  # the link is looked at again on the way back
                    depth += 1
                    path[depth] = other
                    continue
                if component[other] < 0:
                    low[node] = min(low[node], low[other])
            cursor[node] += 1
