"""Kernels of the unit-capacity flow engine that work at nodes with few arcs, without a core.

The free arcs of such a light node v are listed[first[v]:first[v + 1]]. A hub has no list, and
takes whatever excess is passed to it. A spoke is a light node whose arcs all lead to hubs.
No slack is negative, so a slack is the size of the reduced cost.
"""

import numpy as np
from numpy import uint32, uint64

from crossfoot.engines.arrays import Array, Bools, Bytes, Indices, Ints
from crossfoot.engines.jit import Kernel, helper

Arcs = tuple[Indices, Indices, Ints, Bytes]  # tail, head, cost, state
Lists = tuple[Indices, Indices]  # first, listed

LIGHT = 64  # a light node has fewer free arcs
FAR = 1 << 62  # stands for an infinite distance
TAKEN = 4  # a passing mark in an arc's state
PAUSE = 1 << 23  # arcs scanned, after which a search returns to hear Ctrl-C


@helper
def _unless(barred: int, slack: int) -> int:
    """The slack, or at least FAR if `barred` is 1. A branch here would often be mispredicted."""
    return slack | (-barred & FAR)


@Kernel
def list_arcs(arcs: Arcs, lists: Lists, spoke: Bools, strides: Indices) -> None:
    """Fill in `listed`, and clear `spoke` where light nodes are joined.

    A list of n arcs is filled at every strides[n]-th place, which scatters the ties.
    """
    (tail, head, _, state), (first, listed) = arcs, lists
    free = np.empty(len(spoke), np.int8)
    for node in range(len(free)):
        size = first[node + 1] - first[node]
        free[node] = (node * 27_145 & 0xFFFF) * size >> 16 if spoke[node] else -1
    for arc in range(len(tail)):
        if state[arc] > 1:
            continue
        start, end = uint32(tail[arc]), uint32(head[arc])
        if min(free[start], free[end]) >= 0:
            spoke[start] = spoke[end] = False
        for own in start, end:
            if free[own] >= 0:
                size = first[own + uint32(1)] - first[own]
                listed[uint32(first[own] + free[own])] = arc
                after = free[own] + strides[uint32(size)]
                free[own] = after - size * int(after >= size)


@Kernel
def later_half(arcs: Arcs, lists: Lists) -> Bools:
    """At most half of the light nodes, which only hubs join to the others."""
    (tail, head, _, _), (first, listed) = arcs, lists
    later = np.zeros(len(first) - 1, np.bool_)
    found = np.empty(len(later), np.int32)
    count = scanned = work = 0
    for start in range(len(later)):
        if later[start] or first[start] == first[start + 1]:
            continue
        later[start], found[count], before = True, start, count
        count += 1
        while scanned < count and 2 * work <= len(listed):
            node = uint32(found[scanned])
            scanned, work = scanned + 1, work + first[node + uint32(1)] - first[node]
            for k in range(uint32(first[node]), uint32(first[node + uint32(1)])):
                other = uint32(tail[uint32(listed[k])] ^ head[uint32(listed[k])] ^ node)
                if not later[other] and first[other] < first[other + uint32(1)]:
                    later[other], found[count] = True, other
                    count += 1
        if scanned < count:
            later[found[before:count]] = False
            break
    return later


@Kernel
def balance_spokes(
    arcs: Arcs, lists: Lists, price: Ints, excess: Ints, spoke: Bools, weight: Indices
) -> None:
    """Turn each spoke's cheapest arcs until it balances, and price it halfway to the next.

    Among ties it serves the hub that is most in need, by its excess times its weight.
    """
    (tail, head, cost, state), (first, listed) = arcs, lists
    slacks, usable = np.empty(LIGHT, np.int64), np.empty(LIGHT, np.uint32)
    for node in range(uint32(len(spoke))):
        if not spoke[node]:
            continue
        sign = 1 if excess[node] > 0 else -1
        count, behind, ahead = 0, FAR, FAR
        for at in range(uint32(first[node]), uint32(first[node + uint32(1)])):
            arc = uint32(listed[at])
            start, end = uint32(tail[arc]), uint32(head[arc])
            slack = abs(cost[arc] + price[end] - price[start])
            turns = int((start == node) == (sign > 0)) ^ int(state[arc])
            slacks[uint32(count)], usable[uint32(count)] = slack, arc
            count += turns
            ahead, behind = (
                min(ahead, _unless(1 - turns, slack)),
                min(behind, _unless(turns, slack)),
            )
        last = -behind
        for _ in range(min(abs(excess[node]), count)):
            last, ahead, place, ties = ahead, FAR, 0, 0
            for k in range(count):
                same = slacks[k] == last
                place = k if same else place
                ties += int(same)
                ahead = min(ahead, FAR if same else slacks[k])
            if ties > 1:
                ahead, most = last, FAR
                for k in range(count):
                    hub = uint32(tail[usable[k]] ^ head[usable[k]] ^ node)
                    need = sign * excess[hub] * weight[hub] if slacks[k] == last else FAR
                    place = k if need < most else place
                    most = min(most, need)
            arc = usable[uint32(place)]
            slacks[uint32(place)] = FAR
            state[arc] ^= 1
            excess[node] -= sign
            excess[uint32(tail[arc] ^ head[arc] ^ node)] += sign
        last = ahead if last == -FAR else last
        price[node] += sign * (last if ahead == FAR else last + (ahead - last) // 2)


@Kernel
def add_partners(arcs: Arcs, lists: Lists, price: Ints, spoke: Bools, chosen: Indices) -> Indices:
    """The chosen arcs, and at each of their spokes the cheapest arc each way.

    An arc of a spoke is of no use without one that can turn the other way.
    """
    (tail, head, cost, state), (first, listed) = arcs, lists
    core, size = np.empty(3 * len(chosen), np.int32), 0
    waiting = spoke.copy()
    for own in chosen:
        state[uint32(own)] |= TAKEN
    for own in chosen:
        core[size] = own
        size += 1
        node = uint32(tail[own] if spoke[tail[own]] else head[own])
        if not waiting[node]:
            continue
        waiting[node] = False
        out = back = FAR
        sender = receiver = uint32(own)
        for at in range(uint32(first[node]), uint32(first[node + uint32(1)])):
            arc = uint32(listed[at])
            start, end = uint32(tail[arc]), uint32(head[arc])
            slack = abs(cost[arc] + price[end] - price[start])
            sends = int(start == node) ^ int(state[arc] & 1)
            to_send, to_receive = _unless(1 - sends, slack), _unless(sends, slack)
            sender = arc if to_send < out else sender
            receiver = arc if to_receive < back else receiver
            out, back = min(out, to_send), min(back, to_receive)
        for arc in sender, receiver:
            core[size] = arc
            size += int(state[arc] < TAKEN)
    for own in chosen:
        state[uint32(own)] &= 1
    return core[:size]


@Kernel
def search(
    arcs: Arcs,
    lists: Lists,
    price: Ints,
    excess: Ints,
    sources: Indices,
    labels: tuple[Ints, Indices],
    room: int,
    onward: bool,
) -> tuple[int, int]:
    """Balance each source by shortest paths to an opposite node or a hub, one unit at a time.

    With `onward`, any later node ends a path too. A search that has labelled `room` nodes gives up
    its source. `labels` is room for each node's distance, which is FAR, and its arc on the path.
    Returns the sources done before a pause, and the arcs scanned.
    """
    (tail, head, cost, state), (first, listed) = arcs, lists
    distance, via = labels
    seen, stack = np.empty(room + LIGHT, np.uint32), np.empty(room + LIGHT, np.uint32)
    keys, heap = np.empty(room + LIGHT, np.int64), np.empty(room + LIGHT, np.uint32)
    work = done = 0
    while done < len(sources) and work < PAUSE:
        source = uint32(sources[done])
        if excess[source] == 0:
            done += 1
            continue
        sign = 1 if excess[source] > 0 else -1
        last = source if onward else uint32(len(price))
        seen[0] = stack[0] = goal = source
        distance[source] = now = waiting = 0
        labelled = stacked = 1
        best = FAR
        while best > now and labelled < room:
            if stacked:  # ties skip the heap; depth first, they climb a hierarchy soonest
                stacked -= 1
                node = stack[uint64(stacked)]
            elif waiting and keys[0] < best:
                node, now = heap[0], keys[0]
                waiting -= 1
                _sift_down(keys, heap, waiting)
                if distance[node] < now:
                    continue
            else:
                now = best if best < FAR else now
                break
            for k in range(uint32(first[node]), uint32(first[node + uint32(1)])):
                work += 1
                arc = uint32(listed[k])
                start, end = uint32(tail[arc]), uint32(head[arc])
                other = uint32(start ^ end ^ node)
                length = now + abs(cost[arc] + price[end] - price[start])
                turns = ((start == node) == (sign > 0)) != (state[arc] == 1)
                if turns & (length < min(best, distance[other])):
                    distance[other], via[other], seen[uint64(labelled)] = length, arc, other
                    labelled += 1
                    hub = first[other] == first[other + uint32(1)]
                    if (other > last) | (sign * excess[other] < 0) | hub:
                        best, goal = length, other
                        if length == now:
                            break
                    elif length == now:
                        stack[uint64(stacked)] = other
                        stacked += 1
                    else:
                        _sift_up(keys, heap, waiting, length, other)
                        waiting += 1
        # A search that gave up changes prices too, so that the next need not repeat it.
        for k in range(labelled):
            if distance[seen[k]] < now:  # never a hub, which another core may be reading
                price[seen[k]] += sign * (now - distance[seen[k]])
            distance[seen[k]] = FAR
        if now < best:
            done += 1
            continue
        excess[source] -= sign
        excess[goal] += sign
        while goal != source:
            arc = uint32(via[goal])
            state[arc] ^= 1
            goal = uint32(tail[arc] ^ head[arc] ^ goal)
    return done, work


@Kernel
def exchanges(
    arcs: Arcs,
    lists: Lists,
    price: Ints,
    excess: Ints,
    entries: Indices,
    goals: Indices,
    labels: tuple[Ints, Indices],
    room: int,
    radius: int,
) -> Ints:
    """The length of the shortest path that leaves a hub by each of `entries` for another hub.

    A goal of -1 receives the nearest hub within `radius`. Any other is the hub to reach, and a unit
    is sent there: `radius` must then be 0. The length is FAR where there is no such path.
    """
    (tail, head, cost, state), (first, listed) = arcs, lists
    distance, via = labels
    seen, lengths = np.empty(room + LIGHT, np.uint32), np.empty(len(entries), np.int64)
    keys, heap = np.empty(room + LIGHT, np.int64), np.empty(room + LIGHT, np.uint32)
    for at in range(len(entries)):
        entry, wanted = uint32(entries[at]), goals[at]
        source = uint32(head[entry] if state[entry] else tail[entry])
        node = goal = uint32(tail[entry] ^ head[entry] ^ source)
        now, best = abs(cost[entry] + price[head[entry]] - price[tail[entry]]), radius + 1
        labelled = waiting = 0
        via[node] = entry
        if first[source] < first[source + uint32(1)]:  # an earlier unit has turned the arc
            now = best
        elif first[node] == first[node + uint32(1)]:
            best = min(best, now)
        elif now < best:
            distance[node], seen[0], labelled = now, node, 1
        while now < best and labelled < room:
            for k in range(uint32(first[node]), uint32(first[node + uint32(1)])):
                arc = uint32(listed[k])
                start, end = uint32(tail[arc]), uint32(head[arc])
                other = uint32(start ^ end ^ node)
                length = now + abs(cost[arc] + price[end] - price[start])
                turns = (start == node) != (state[arc] == 1)
                if not (turns & (length < min(best, distance[other]))):
                    continue
                if first[other] < first[other + uint32(1)]:
                    distance[other], via[other], seen[uint64(labelled)] = length, arc, other
                    _sift_up(keys, heap, waiting, length, other)
                    labelled, waiting = labelled + 1, waiting + 1
                elif other == wanted or (wanted < 0 and other != source):
                    best, goal, via[other] = length, other, arc
            now = FAR
            while waiting and (now == FAR or distance[node] < now):
                node, now = heap[0], keys[0]
                waiting -= 1
                _sift_down(keys, heap, waiting)
        for k in range(labelled):
            distance[seen[k]] = FAR
        lengths[at], goals[at] = best if best <= radius else FAR, goal
        if wanted >= 0 and best <= radius:
            excess[source] -= 1
            excess[goal] += 1
            while goal != source:
                arc = uint32(via[goal])
                state[arc] ^= 1
                goal = uint32(tail[arc] ^ head[arc] ^ goal)
    return lengths


@helper
def _sift_down(keys: Ints, heap: Array, size: int) -> None:
    """Put the item just beyond a heap of this size in the place of its least."""
    key, item = keys[uint64(size)], heap[uint64(size)]
    at, child = 0, 1
    while child < size:
        child += int(keys[uint64(child + 1)] < keys[uint64(child)])
        if keys[uint64(child)] >= key:
            break
        keys[uint64(at)], heap[uint64(at)] = keys[uint64(child)], heap[uint64(child)]
        at, child = child, 2 * child + 1
    keys[uint64(at)], heap[uint64(at)] = key, item


@helper
def _sift_up(keys: Ints, heap: Array, at: int, key: int, item: uint32) -> None:
    while at > 0 and keys[uint64((at - 1) >> 1)] > key:
        above = (at - 1) >> 1
        keys[uint64(at)], heap[uint64(at)] = keys[uint64(above)], heap[uint64(above)]
        at = above
    keys[uint64(at)], heap[uint64(at)] = key, item
