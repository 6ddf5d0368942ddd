"""Write a fractional flow as a mixture of 0/1 flows, exactly.

Time runs from 0 to `step`, and an arc must be up for as long as its value. Keep one 0/1 flow until
some arc has had all its time on its present side. Turn that arc over for good, and with it a
path of arcs that still have time on their other sides. Such a path always exists, since what is
left of the values is again a fractional flow. This is the recursion of Causey, Cox and Ernst in
integers, with each rounding mended from the last.

An arc is `due` when it must be turned, and due at `step` once it is settled.
"""

import numpy as np

from crossfoot.engines.arrays import Bytes, Indices, Ints
from crossfoot.engines.dependent_rounding import random_state, round_flow
from crossfoot.engines.jit import Kernel, helper
from crossfoot.engines.mixtures.mixture import Mixture
from crossfoot.errors import ensure

Halves = tuple[Ints, Ints, Ints, Indices]  # each node's start and stop, half-arcs, their far ends

EFFORT = 30  # what an arc costs here, in the items by which kernels size a job
BATCH = 1 << 15  # turns, after which the kernel returns so that Ctrl-C is heard
BURST = 8  # arcs that one end of a search looks at before the other has its go


def decompose(tail: Indices, head: Indices, value: Ints, step: int, node_count: int) -> Mixture:
    """A mixture of 0/1 flows in which each arc has exactly the mean value / step.

    `tail`, `head` and `value` have shape (arcs,), and values are from 0 to `step`. At each node,
    the values in and out must differ by a multiple of `step`. The mixture's entries are the arcs.
    """
    state = random_state(np.random.default_rng(0))  # any rounding will do, but always the same
    first = round_flow(tail, head, value.copy(), step, node_count, state)
    up, free = first.copy(), np.flatnonzero((value > 0) & (value < step))

    # Half-arc 2a runs along arc a, and 2a + 1 against it.
    ends = np.column_stack([tail, head]).reshape(-1)
    halves = np.column_stack([2 * free, 2 * free + 1]).reshape(-1)
    halves = halves[np.argsort(ends[halves], kind="stable")]
    starts = np.searchsorted(ends[halves], np.arange(node_count + 1)).astype(np.int64)
    lists = starts, starts[1:].copy(), halves, ends

    # A tournament tree, whose second half holds the arcs.
    size = 1 << len(value).bit_length()
    due = np.full(2 * size, step, np.int64)
    due[size:][: len(value)] = np.where(up, value, step - value)
    while (size := size // 2) > 0:
        due[size : 2 * size] = due[2 * size : 4 * size].reshape(-1, 2).min(axis=1)

    batches = [np.zeros((0, 2), np.int64)]
    while due[1] < step:
        turns = np.empty((BATCH + node_count + 1, 2), np.int64)
        count = _advance.sized(EFFORT * len(free))(lists, up, due, step, turns)
        ensure(count > 0, "a path that mends the rounding")
        batches.append(turns[:count])
    when, arc = np.concatenate(batches).T
    times, vector = np.unique(when, return_inverse=True)
    weights = np.diff(times, prepend=0, append=step).tolist()
    mixture = Mixture.of_turns(first, vector + 1, arc, weights)
    ensure(_conserves(mixture, tail, head, node_count), "arrays that add up")
    return mixture


def _conserves(mixture: Mixture, tail: Indices, head: Indices, node_count: int) -> bool:
    """Whether each vector's turns enter every node as often as they leave it."""
    along, arc = mixture.signs() > 0, mixture.entry
    leaving, entering = (
        np.sort(mixture.vector * node_count + np.where(along, one[arc], other[arc]))
        for one, other in ((tail, head), (head, tail))
    )
    return np.array_equal(leaving, entering)


@helper
def _turn(arc: int, now: int, up: Bytes, due: Ints, step: int) -> None:
    up[arc] ^= 1
    at = len(due) // 2 + arc
    due[at] = step - due[at] + now
    while at > 1:
        at //= 2
        due[at] = min(due[2 * at], due[2 * at + 1])


@helper
def _meet(lists: Halves, up: Bytes, due: Ints, step: int, search: Ints, mark: int) -> int:
    """Search forward from one node and back from another. Returns where they meet, or -1.

    search[side] holds that side's queue, its marks, and the half-arc that led to each node.
    """
    start, stop, halves, ends = lists
    leaves = len(due) // 2
    done, queued, looked = np.zeros(2, np.int64), np.ones(2, np.int64), np.zeros(2, np.int64)
    side = 0
    while done[side] < queued[side]:
        node = search[side, 0, done[side]]
        at = start[node] + looked[side]
        for _ in range(BURST):
            if at >= stop[node]:
                break
            half = halves[at]
            if due[leaves + (half >> 1)] == step:
                stop[node] -= 1
                halves[at] = halves[stop[node]]
                continue
            at += 1
            other = ends[half ^ 1]
            if up[half >> 1] == (half & 1) ^ side and search[side, 1, other] != mark:
                search[side, 1, other], search[side, 2, other] = mark, half
                if search[1 - side, 1, other] == mark:
                    return int(other)
                search[side, 0, queued[side]] = other
                queued[side] += 1
        looked[side] = at - start[node] if at < stop[node] else 0
        done[side] += at >= stop[node]
        if done[side] < queued[side]:
            side = 1 - side
    return -1


@Kernel
def _advance(lists: Halves, up: Bytes, due: Ints, step: int, turns: Ints) -> int:
    """Turn arcs as they fall due, and note each time and arc. Returns how many, or -1."""
    ends, leaves = lists[3], len(due) // 2
    search = np.full((2, 3, len(lists[1])), -1, np.int64)
    count = 0
    while due[1] < step and count < BATCH:
        now, at = int(due[1]), 1
        while at < leaves:
            at = 2 * at + int(due[2 * at] != now)
        arc, mark = at - leaves, count
        half = 2 * arc + int(up[arc])
        _turn(arc, now, up, due, step)
        turns[count, 0], turns[count, 1] = now, arc
        count += 1
        if ends[half] == ends[half ^ 1]:
            continue
        for side in range(2):
            root = ends[half ^ 1 ^ side]
            search[side, 0, 0], search[side, 1, root] = root, mark
        middle = _meet(lists, up, due, step, search, mark)
        if middle < 0:
            return -1
        for side in range(2):
            node = middle
            while node != search[side, 0, 0]:
                via = search[side, 2, node]
                _turn(via >> 1, now, up, due, step)
                turns[count, 0], turns[count, 1] = now, via >> 1
                count += 1
                node = ends[via]
    return count
