"""The least and greatest flow on each arc of a circulation, exactly.

One circulation is pushed round cycles through each arc in turn. Every state on the way is a
witness for all the arcs that it changes, so most arcs need few searches or none.
"""

import numpy as np

from crossfoot.engines.arrays import Indices, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.jit import Kernel, helper
from crossfoot.engines.ranges.bounds import Ranges
from crossfoot.engines.simplex import Cut, min_cost_flow
from crossfoot.errors import ensure

BUDGET = 200_000  # arcs looked at between looks at the clock


def circulation(tail: Indices, head: Indices, nodes: int, low: Ints, high: Ints) -> Ints | None:
    """Any whole flow that is conserved at every node and within the bounds, or None.

    Every array has one item for each arc. `tail` and `head` are below `nodes`.
    """
    found = min_cost_flow(
        tail, head, np.zeros_like(low), high - low, _inflow(tail, head, nodes, low)
    )
    return None if isinstance(found, Cut) else low + found.flow


def flow_ranges(
    tail: Indices, head: Indices, nodes: int, start: Ints, ranges: Ranges, deadline: Deadline
) -> None:
    """Find the least and greatest flow on each arc over all circulations within `ranges`.

    It starts from the circulation `start`, with one flow for each arc, and narrows `ranges` in
    place as far as the clock allows.
    """
    free = np.flatnonzero(ranges.low < ranges.high)
    ends = np.stack([tail, head], axis=1).astype(np.int64).reshape(-1)  # dart d leaves ends[d]
    darts = np.concatenate([2 * free, 2 * free + 1])  # along an arc, or against it
    darts = darts[np.argsort(ends[darts], kind="stable")]
    starts = np.searchsorted(ends[darts], np.arange(nodes + 1)).astype(np.int64)
    # Each of these is signed so that pushing along dart d raises item d.
    flow = np.stack([start, -start], axis=1).reshape(-1)
    limit = np.stack([ranges.high, -ranges.low], axis=1).reshape(-1)
    seen = np.stack([ranges.most, -ranges.least], axis=1).reshape(-1)
    work, state = np.zeros((6, nodes), np.int64), np.zeros(3, np.int64)
    while state[0] < len(flow) and deadline.left():
        _extremes.sized(8 * len(free))(ends, darts, starts, flow, limit, seen, work, state)
    ensure(not _inflow(tail, head, nodes, flow[::2]).any(), "a circulation")
    ranges.high[:], ranges.low[:] = limit[::2], -limit[1::2]
    ranges.most[:], ranges.least[:] = seen[::2], -seen[1::2]


def _inflow(tail: Indices, head: Indices, nodes: int, flow: Ints) -> Ints:
    net = np.zeros(nodes, np.int64)
    np.add.at(net, head, flow)
    np.subtract.at(net, tail, flow)
    return net


@Kernel
def _extremes(
    ends: Ints,
    darts: Ints,
    starts: Ints,
    flow: Ints,
    limit: Ints,
    seen: Ints,
    work: Ints,
    state: Ints,
) -> None:
    """Push along each dart until its limit is reached or proved lower.

    `state` holds the next dart, the number of searches so far, and the work done in this call.
    """
    cycle = np.empty(len(starts), np.int64)
    state[2] = 0
    while state[0] < len(flow) and state[2] < BUDGET:
        dart = state[0]
        if seen[dart] == limit[dart]:
            state[0] += 1
            continue
        state[1] += 1
        meeting = _meeting(dart, ends, darts, starts, flow, limit, work, state)
        if meeting < 0:
            limit[dart] = flow[dart]
            continue
        cycle[0], length = dart, 1
        for side in range(2):
            node = meeting
            while node != ends[dart ^ 1 ^ side]:
                cycle[length] = work[2 + side, node]
                node = ends[cycle[length] ^ side]
                length += 1
        push = limit[dart] - flow[dart]
        for step in cycle[:length]:
            push = min(push, limit[step] - flow[step])
        for step in cycle[:length]:
            flow[step] += push
            flow[step ^ 1] -= push
            seen[step] = max(seen[step], flow[step])


@helper
def _meeting(
    dart: int,
    ends: Ints,
    darts: Ints,
    starts: Ints,
    flow: Ints,
    limit: Ints,
    work: Ints,
    state: Ints,
) -> int:
    """Search on from the dart's head and back from its tail. Returns where they meet, or -1.

    For each side, `work` holds the search that last reached a node, the dart by which, and a queue.
    """
    first, last, search = ends[dart ^ 1], ends[dart], state[1]
    if first == last:
        return int(first)
    work[0, first], work[4, 0], work[1, last], work[5, 0] = search, first, search, last
    done, queued, effort = np.zeros(2, np.int64), np.ones(2, np.int64), np.zeros(2, np.int64)
    while done[0] < queued[0] and done[1] < queued[1]:
        ahead, behind = work[4, done[0]], work[5, done[1]]
        onward = effort[0] + starts[ahead + 1] - starts[ahead]
        side = 0 if onward <= effort[1] + starts[behind + 1] - starts[behind] else 1
        node = work[4 + side, done[side]]
        done[side] += 1
        effort[side] += starts[node + 1] - starts[node]
        state[2] += 1 + starts[node + 1] - starts[node]
        for leaving in darts[starts[node] : starts[node + 1]]:
            step, other = leaving ^ side, ends[leaving ^ 1]
            if work[side, other] == search or flow[step] == limit[step] or step == dart ^ 1:
                continue
            work[side, other], work[2 + side, other] = search, step
            if work[1 - side, other] == search:
                return int(other)
            work[4 + side, queued[side]] = other
            queued[side] += 1
    return -1
