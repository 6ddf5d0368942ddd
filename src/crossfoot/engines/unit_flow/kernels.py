"""The loops of the unit-capacity flow engine. `unit_flow` explains the method.

An arc's reduced cost is cost + price[head] - price[tail]. Its slack is what turning it over would
cost at those prices: the reduced cost if it is down, and minus that if it is up.

The core is held as half-arcs grouped by node. Half-arc h of node v leads to other[h], costs
toll[h] in that direction, and has way[h] = 1 if a unit can go that way, or -1 if one can come back.

The grid is the first arcs, as far as they come in equal runs from one tail to consecutive heads.
The cells of a dense table do.

Indices are cast to unsigned in the hottest loops, which spares Numba's test for negative ones.
"""

import math
from typing import Any

import numpy as np
from numpy import uint32, uint64

from crossfoot.engines.arrays import Bytes, Indices, Ints
from crossfoot.engines.jit import Kernel, helper

Arcs = tuple[Indices, Indices, Ints, Bytes]  # tail, head, cost, state
Grid = tuple[int, int]  # its number of arcs, and the number in each run
Halves = tuple[Indices, Ints, Bytes, Indices]  # other, toll, way, mate
Core = tuple[Indices, Indices, Ints, Bytes, Indices]  # first, other, toll, way, mate

BLOCK = 1024  # arcs that `price_out` looks through at a time
SHORTEST_RUN = 16  # of arcs from one tail, for them to count as a grid
SCATTERED_RUNS = 2048  # the most runs of neighbouring nodes that a core shuffles
FAR = 1 << 62  # stands for an infinite distance
WIDEST_SLACK = 1 << 53  # slacks are capped here, so that appending a byte cannot overflow
UNSEEN = np.iinfo(np.int32).max  # the rank of a node that a search has not reached


@helper
def _nearness(slack: int, arc: int) -> int:
    """The slack with a scrambled byte appended, so that a width can take a share of the ties."""
    mixed = (arc * 1_640_531_527) & 0x7FFFFFFF
    mixed = ((mixed ^ (mixed >> 15)) * 1_274_126_177) >> 23
    return max(min(slack, WIDEST_SLACK), -1) * 256 + (mixed & 255)


@helper
def _best_stride(count: int) -> int:
    """A step that visits each of `count` places on a circle, and always leaves even gaps."""
    best, least = 1, FAR
    near = count * 987 // 1597  # the golden section
    for step in range(max(near - 2, 1), count):
        # The terms of the continued fraction bound how uneven the gaps are.
        terms, divisor, rest = 0, count, step
        while rest:
            terms, divisor, rest = terms + divisor // rest, rest, divisor % rest
        if divisor == 1 and terms < least:
            best, least = step, terms
        if step >= near + 2 + min(count >> 5, 16) and least < FAR:
            break
    return best


STRIDES = np.array([_best_stride(count) for count in range(256)], np.int32)


@helper
def _stride(count: int) -> int:
    return int(STRIDES[count]) if count < len(STRIDES) else _best_stride(count)


@helper
def _scattered(count: int) -> Indices:
    order, step, at = np.empty(count, np.int32), _stride(count), 0
    for k in range(count):
        order[k] = at
        at += step - count * int(at + step >= count)
    return order


@Kernel
def scattered(count: int) -> Indices:
    """0 to count - 1, in an order of which every stretch is spread evenly over that range.

    Ties are broken in this order, since by position they would draw patterns on a map.
    """
    return _scattered(count)


@Kernel
def start_nearest(network: Arcs, excess: Ints, degree: Indices) -> Grid:
    """Raise the free arcs of negative cost, and add to each node's excess and free arcs."""
    tail, head, cost, state = network
    for arc in range(len(tail)):
        state[arc] = state[arc] if state[arc] > 1 else cost[arc] < 0
    run = grid = 0
    while run < len(tail) and tail[run] == tail[0]:
        run += 1
    while run >= SHORTEST_RUN and grid + run <= len(tail):
        arc, start, end = uint64(grid), tail[grid], head[grid]
        strays = halfway = 0
        for k in range(uint64(run)):
            strays += int((tail[arc + k] != start) | (head[arc + k] - end != np.int64(k)))
            halfway += int(cost[arc + k] == 0)
        if strays:
            break
        if len(tail) > 16 * BLOCK and 32 * halfway > run:  # raising half of them leaves less to do
            for own in range(grid, grid + run):
                rises = int((cost[uint32(own)] == 0) & (state[uint32(own)] == 0))
                state[uint32(own)] += rises & _nearness(0, own)
        ups = free = 0
        for k in range(uint64(run)):
            up, is_free = state[arc + k] & 1, int(state[arc + k] < 2)
            excess[uint64(end) + k] += up
            degree[uint64(end) + k] += is_free
            ups, free = ups + int(up), free + is_free
        excess[start] -= ups
        degree[start] += free
        grid += run
    # A run of arcs with one tail is added at once.
    ups = free = last = 0
    for arc in range(uint64(grid), uint64(len(tail))):
        if tail[arc] != last:
            excess[uint32(last)] -= ups
            degree[uint32(last)] += free
            ups, free, last = 0, 0, tail[arc]
        up, is_free = state[arc] & 1, int(state[arc] < 2)
        excess[uint32(head[arc])] += up
        degree[uint32(head[arc])] += is_free
        ups, free = ups + int(up), free + is_free
    excess[last] -= ups
    degree[last] += free
    return grid, run


@Kernel
def sample_nearness(network: Arcs, price: Ints, count: int) -> Ints:
    """The nearness of the free arcs among `count` spread over the network."""
    tail, head, cost, state = network
    sample = np.empty(count, np.int64)
    found = 0
    stride = len(tail) // count
    for k in range(count):
        arc = k * stride + (k * k * 7 + k // 3) % stride
        if state[arc] < 2:
            reduced = cost[arc] + price[head[arc]] - price[tail[arc]]
            sample[found] = _nearness(abs(reduced), arc)
            found += 1
    return sample[:found]


@Kernel
def price_out(
    network: Arcs,
    grid: Grid,
    price: Ints,
    width: Ints,
    excess: Ints,
    chosen: Indices,
) -> int:
    """Turn over the arcs of negative slack, and list those and the ones near their threshold.

    An arc is near if it is within the width of either end: width[v, 0] for a unit that leaves
    node v, and width[v, 1] for one that arrives. Returns the length of the list.
    """
    (tail, head, cost, state), (grid_end, run) = network, grid
    near = np.empty(BLOCK + 1, np.uint32)
    flags = np.zeros(BLOCK + 8, np.uint8)
    words = flags.view(np.uint64)
    bound = np.empty(len(price), np.int64)
    for node in range(len(price)):
        bound[node] = max(width[node, 0], width[node, 1]) >> 8
    count = stop = 0
    while stop < len(tail):
        block, stop, found = stop, min(stop + BLOCK, len(tail)), 0
        if block < grid_end:  # the prices lie in a row, so the processor takes several at once
            stop = min(stop, block - block % run + run)
            own, own_bound, ends = price[tail[block]], bound[tail[block]], uint64(head[block])
            for k in range(uint64(stop - block)):
                reduced, now = (
                    cost[uint64(block) + k] + price[ends + k] - own,
                    state[uint64(block) + k],
                )
                slack = -reduced if now else reduced
                flags[k] = (slack <= max(own_bound, bound[ends + k])) & (now < 2)
            for k in range(8):
                flags[stop - block + k] = 0
            for word in range((stop - block + 7) >> 3):
                if words[word]:
                    for k in range(8):
                        near[uint32(found)] = block + 8 * word + k
                        found += int(flags[uint32(8 * word + k)])
        else:
            for arc in range(uint32(block), uint32(stop)):
                start, end = uint32(tail[arc]), uint32(head[arc])
                reduced = cost[arc] + price[end] - price[start]
                slack = -reduced if state[arc] else reduced
                near[uint32(found)] = arc
                found += int((slack <= max(bound[start], bound[end])) & (state[arc] < 2))
        for k in range(found):
            arc = near[k]
            up = state[arc]
            known = uint32(block) if block < grid_end else uint32(arc)  # spares a fetch from memory
            start, end = uint32(tail[known]), uint32(head[known] + (arc - known))
            slack = (cost[arc] + price[end] - price[start]) * (1 - 2 * int(up))
            if slack < 0:
                state[arc] = 1 - up
                excess[start] -= 1 - 2 * int(up)
                excess[end] += 1 - 2 * int(up)
            reach = max(width[start, uint32(up)], width[end, uint32(1 - up)])
            chosen[uint32(count)] = arc
            count += int((_nearness(slack, int(arc)) <= reach) & (start != end))
    return count


@helper
def empty_halves(arcs: int) -> Halves:
    """Room for a core. A large one is best made outside a kernel, where it gets huge pages."""
    other, mate = np.empty(2 * arcs, np.int32), np.empty(2 * arcs, np.int32)
    return other, np.empty(2 * arcs, np.int64), np.empty(2 * arcs, np.int8), mate


@helper
def _take_place(first: Indices, free: Indices, strides: Indices, node: uint32) -> uint32:
    place, stop = free[node], first[node + uint32(1)]
    after = place + strides[node]
    free[node] = after - (stop - first[node]) * int(after >= stop)
    return uint32(place)


@helper
def _link(
    network: Arcs, arcs: Indices, node_count: int, halves: Halves
) -> tuple[Core, Indices, Indices]:
    tail, head, cost, state = network
    other, toll, way, mate = halves
    local = np.zeros(node_count, np.int32)
    for arc in arcs:
        local[uint32(tail[uint32(arc)])] += 1
        local[uint32(head[uint32(arc)])] += 1
    nodes = np.empty(node_count, np.int32)
    first = np.zeros(node_count + 1, np.int32)
    count = 0
    run = node_count // SCATTERED_RUNS + 1  # of neighbours, which stay together in the cache
    for part in _scattered((node_count + run - 1) // run):
        for node in range(part * run, min(part * run + run, node_count)):
            nodes[count] = node
            first[count + 1] = first[count] + local[node]
            touched = local[node] > 0
            local[node] = count
            count += int(touched)
    # Each node's halves are scattered too, from a start of its own.
    free, strides = np.empty(count, np.int32), np.empty(count, np.int32)
    for node in range(count):
        size = int(first[node + 1] - first[node])
        strides[node] = _stride(size)
        free[node] = first[node] + ((node * 27_145 & 0xFFFF) * size >> 16)
    forward = np.empty(len(arcs), np.int32)
    for k in range(len(arcs)):
        arc = uint32(arcs[k])
        start, end = uint32(local[uint32(tail[arc])]), uint32(local[uint32(head[arc])])
        there = _take_place(first, free, strides, start)
        back = _take_place(first, free, strides, end)
        other[there], other[back] = end, start
        toll[there], toll[back] = cost[arc], -cost[arc]
        way[there], way[back] = 1 - 2 * state[arc], 2 * state[arc] - 1
        mate[there], mate[back] = back, there
        forward[k] = there
    return (first[: count + 1], other, toll, way, mate), nodes[:count], forward


@Kernel
def link_core(
    network: Arcs, arcs: Indices, node_count: int, halves: Halves
) -> tuple[Core, Indices, Indices]:
    """Group the arcs by node. Returns the core, its nodes, and each arc's forward half."""
    return _link(network, arcs, node_count, halves)


@Kernel
def copy_flow(way: Bytes, forward: Indices, arcs: Indices, state: Bytes) -> None:
    """Give the core's flow back to the network."""
    for k in range(len(arcs)):
        state[uint32(arcs[k])] = way[uint32(forward[k])] < 0


@helper
def _sweep(core: Core, price: Ints, excess: Ints, centred: int) -> int:
    first, other, toll, way, mate = core
    most = 0
    for node in range(len(price)):
        most = max(most, first[node + 1] - first[node])
    slacks = np.empty(most + 1, np.int64)
    halves = np.empty(most + 1, np.uint32)
    heap = np.empty(most + 2, np.int64)
    for node in range(len(price)):
        if excess[node] == 0:
            if first[node + 1] - first[node] < centred:
                low, high = -FAR, FAR
                for half in range(uint32(first[node]), uint32(first[node + 1])):
                    level = toll[half] + price[uint32(other[half])]
                    low = max(low, level if way[half] < 0 else -FAR)
                    high = min(high, level if way[half] > 0 else FAR)
                if low > -FAR and high < FAR:
                    price[node] = low + (high - low) // 2
            continue
        sign = 1 if excess[node] > 0 else -1
        count = 0
        own = price[node]
        for half in range(uint32(first[node]), uint32(first[node + 1])):
            slacks[uint32(count)] = sign * (toll[half] + price[uint32(other[half])] - own)
            halves[uint32(count)] = half
            count += int(way[half] == sign)
        if count == 0:
            continue
        need = min(abs(excess[node]), count)
        last, after = _order_statistics(slacks, count, need, heap)
        # Halfway to the next arc, so that a small move at a neighbour does not undo this one.
        price[node] += sign * (last + (after - last) // 2)
        tied = last == after and need < count
        taken = 0
        for k in range(count):
            heap[uint32(taken)] = halves[k]
            taken += int(slacks[k] < last + int(not tied))
        if tied:
            # Any of these may turn, so turn only those that help the other end too.
            for k in range(count):
                heap[uint32(taken)] = halves[k]
                helps = sign * excess[uint32(other[halves[k]])] < 0
                taken += int((slacks[k] == last) & helps)
                if taken == need:
                    break
        for k in range(taken):
            half = uint32(heap[k])
            way[half], way[uint32(mate[half])] = -sign, sign
            excess[uint32(other[half])] += sign
        excess[node] -= sign * taken
    return _surplus(excess)


@helper
def _order_statistics(values: Ints, count: int, rank: int, heap: Ints) -> tuple[int, int]:
    """The rank-th least of values[:count] and the next one, or itself if it is the greatest."""
    if rank == count:
        greatest = values[0]
        for k in range(count):
            greatest = max(greatest, values[k])
        return greatest, greatest
    if rank <= 3:
        a = b = c = d = FAR
        for k in range(count):
            value = values[k]
            a, value = min(a, value), max(a, value)
            b, value = min(b, value), max(b, value)
            c, value = min(c, value), max(c, value)
            d = min(d, value)
        return (a, b) if rank == 1 else (b, c) if rank == 2 else (c, d)
    size = rank + 1
    for k in range(size):
        heap[k] = FAR
    heap[size] = -1
    for k in range(count):
        value = values[k]
        if value < heap[0]:
            at, child = 0, 1
            while child < size:
                child += int(heap[uint64(child + 1)] > heap[uint64(child)])
                if heap[uint64(child)] <= value:
                    break
                heap[uint64(at)] = heap[uint64(child)]
                at, child = child, 2 * child + 1
            heap[uint64(at)] = value
    return max(heap[1], heap[2]), heap[0]


@helper
def _surplus(excess: Ints) -> int:
    total = 0
    for node in range(len(excess)):
        total += abs(excess[node])
    return total


@Kernel
def sweep(core: Core, price: Ints, excess: Ints, centred: int) -> int:
    """Price each unbalanced node so that it balances. Returns the sum of |excess| left.

    A balanced node with fewer than `centred` arcs is priced midway between its nearest two.
    """
    return _sweep(core, price, excess, centred)


@helper
def _shortest_paths(
    core: Core, price: Ints, excess: Ints, limit: Ints, sign: int, order: Indices, rank: Indices
) -> tuple[int, int]:
    """Dijkstra's search from all nodes whose excess has this sign, then the change of prices.

    Returns how many nodes of `order` were reached, and how many lead to the last opposite node.
    """
    first, other, toll, way, _ = core
    size = len(price)
    distance = np.empty(size, np.int64)
    place = np.empty(size, np.int32)
    keys = np.empty(size + 1, np.int64)
    heap = np.empty(size + 1, np.int32)
    reached = wanted = 0
    for node in range(size):
        distance[node], place[node], rank[node] = FAR, -1, UNSEEN
        wanted += int(sign * excess[node] < 0)
        if sign * excess[node] > 0:
            distance[node], rank[node], order[reached] = 0, reached, node
            reached += 1
    noted = scanned = waiting = useful = now = radius = ahead = 0
    horizon, unseen = FAR, np.int64(first[size])
    while True:
        while scanned < reached:
            while noted < reached:
                node = uint32(order[noted])
                noted += 1
                if sign * excess[node] < 0:
                    wanted -= 1
                    radius = now + 1
                horizon = min(horizon, now + limit[node] - sign * price[node])
                ahead += first[node + uint32(1)] - first[node]
                unseen -= first[node + uint32(1)] - first[node]
            if wanted == 0:
                break
            if 2 * ahead > unseen + 2 * size:
                # Among many ties, it is quicker for the other nodes to look for a way in.
                for end in range(size):
                    if rank[end] < UNSEEN:
                        continue
                    own, length = price[end], distance[end] - now
                    for half in range(uint32(first[end]), uint32(first[end + 1])):
                        node = uint32(other[half])
                        slack = sign * (own - toll[half] - price[node])
                        shut = (way[half] == sign) | (rank[node] >= noted) | (rank[node] < scanned)
                        length = min(length, abs(slack) | -np.int64(shut) & FAR)
                        if length == 0:
                            break
                    if length == 0:
                        distance[end], rank[end], order[reached] = now, reached, end
                        reached += 1
                    elif now + length < distance[end]:
                        distance[end] = now + length
                        waiting = _lower_key(keys, heap, place, waiting, end, now + length)
                scanned, ahead = noted, 0
                continue
            node = uint32(order[scanned])
            scanned += 1
            ahead -= first[node + uint32(1)] - first[node]
            own = price[node]
            for half in range(uint32(first[node]), uint32(first[node + uint32(1)])):
                end = np.int64(other[half])
                length = now + sign * (toll[half] + price[uint32(end)] - own)
                if (way[half] == sign) & (length < distance[uint32(end)]):
                    distance[uint32(end)] = length
                    if length == now:  # ties skip the heap, and so come in breadth-first order
                        rank[end], order[reached] = reached, end
                        reached += 1
                    else:
                        waiting = _lower_key(keys, heap, place, waiting, end, length)
        if radius == now + 1:
            useful = reached
        if wanted == 0 or waiting == 0 or keys[0] > horizon:
            break
        node, length = uint32(heap[0]), keys[0]
        waiting -= 1
        key, moved = keys[waiting], heap[waiting]
        at, child = 0, 1
        while child < waiting:
            child += int(keys[uint64(child + 1)] < keys[uint64(child)])
            if keys[uint64(child)] >= key:
                break
            keys[uint64(at)], heap[uint64(at)] = keys[uint64(child)], heap[uint64(child)]
            place[uint32(heap[uint64(at)])] = at
            at, child = child, 2 * child + 1
        keys[at], heap[at], place[moved] = key, moved, at
        if rank[node] == UNSEEN:
            now, rank[node], order[reached] = length, reached, node
            reached += 1
    for k in range(useful):
        price[order[k]] += sign * (radius - 1 - distance[order[k]])
    for k in range(useful, reached):
        rank[order[k]] = UNSEEN
    return reached, useful


@helper
def _lower_key(keys: Ints, heap: Indices, place: Indices, size: int, node: int, key: int) -> int:
    """Put the node into the heap, or move it up. Returns the heap's size."""
    at = np.int64(place[uint32(node)])
    if at < 0:
        at, size = size, size + 1
    while at > 0 and keys[uint64((at - 1) >> 1)] > key:
        above = (at - 1) >> 1
        keys[uint64(at)], heap[uint64(at)] = keys[uint64(above)], heap[uint64(above)]
        place[uint32(heap[uint64(at)])] = at
        at = above
    keys[uint64(at)], heap[uint64(at)], place[uint32(node)] = key, node, at
    return size


@helper
def _blocking_flow(
    core: Core, price: Ints, excess: Ints, sign: int, order: Indices, rank: Indices
) -> None:
    """Serve each opposite node along arcs without slack, walking back to ever earlier nodes.

    A node that has no earlier one left goes through its arcs once more, for a detour.
    """
    first, other, toll, way, mate = core
    current, below = first.copy(), rank.copy()
    path = np.empty(len(price) + 1, np.int32)
    ranks = np.empty(len(price) + 1, np.int32)  # of the path's nodes, which are hidden meanwhile
    spare = 0
    for node in order:
        spare += max(sign * excess[node], 0)
    for goal in order:
        if sign * excess[goal] >= 0 or rank[goal] == UNSEEN:
            continue
        depth = 0
        path[0], ranks[0], rank[goal] = goal, rank[goal], UNSEEN
        while depth >= 0 and excess[goal] != 0 and spare:
            node = uint32(path[depth])
            if sign * excess[node] > 0:
                excess[node] -= sign
                excess[goal] += sign
                spare -= 1
                for step in range(depth):
                    half = uint32(current[uint32(path[step])])
                    way[half], way[uint32(mate[half])] = sign, -sign
                    rank[uint32(path[step + 1])] = ranks[step + 1]
                depth = 0
                continue
            own, limit = price[node], below[node]
            found = False
            for half in range(uint32(current[node]), uint32(first[node + uint32(1)])):
                end = uint32(other[half])
                if (way[half] != sign) & (rank[end] < limit) & (toll[half] + price[end] == own):
                    current[node], found = half, True
                    depth += 1
                    path[depth], ranks[depth], rank[end] = end, rank[end], UNSEEN
                    break
            if not found:
                depth -= int(limit == UNSEEN)
                current[node], below[node] = first[node], UNSEEN
        if depth >= 0:
            rank[goal] = ranks[0]


@Kernel
def augment(core: Core, price: Ints, excess: Ints, limit: Ints, sign: int) -> tuple[int, Indices]:
    """One primal-dual phase, which keeps each sign * price within its limit.

    Returns the sum of |excess| left, and the nodes that were reached.
    """
    order = np.empty(len(price), np.int32)
    rank = np.empty(len(price), np.int32)
    reached, useful = _shortest_paths(core, price, excess, limit, sign, order, rank)
    _blocking_flow(core, price, excess, sign, order[:useful], rank)
    return _surplus(excess), order[:reached]


@Kernel
def coarsen(core: Core, price: Ints, grain: int) -> None:
    """Alter the tolls so that every slack is a multiple of `grain`, which makes paths tie."""
    first, other, toll, way, _ = core
    for node in range(len(price)):
        for half in range(uint32(first[node]), uint32(first[node + 1])):
            slack = way[half] * (toll[half] + price[uint32(other[half])] - price[node])
            toll[half] += way[half] * ((slack + grain // 2) // grain * grain - slack)


@helper
def _solve_whole(tail: Indices, head: Indices, cost: Ints, state: Bytes, supply: Ints) -> bool:
    """Solve a small network with every free arc in the core. Says whether it is proved optimal."""
    arcs = np.empty(len(tail), np.int32)
    count = common = 0
    for arc in range(len(tail)):  # ties must break alike, whatever unit the costs came in
        common = common if common == 1 else math.gcd(common, cost[arc])
    for arc in range(len(tail) if common > 1 else 0):
        cost[arc] //= common
    for arc in range(len(tail)):
        if state[arc] < 2:
            state[arc] = cost[arc] < 0
            arcs[count] = arc
            count += int(tail[arc] != head[arc])
        supply[uint32(tail[arc])] -= state[arc] & 1
        supply[uint32(head[arc])] += state[arc] & 1
    network = tail, head, cost, state
    core, nodes, forward = _link(network, arcs[:count], len(supply), empty_halves(count))
    price, excess = np.zeros(len(nodes), np.int64), supply[nodes]
    if _surplus(excess) < _surplus(supply):
        return False
    order, rank = np.empty(len(nodes), np.int32), np.empty(len(nodes), np.int32)
    limit = np.full(len(nodes), 1 << 61, np.int64)
    # Numba would compile the helpers once more for literal arguments.
    centred: Any = np.int64(0)
    sign: Any = np.int64(1)
    left = _sweep(core, price, excess, centred)
    while left:
        useful = _shortest_paths(core, price, excess, limit, sign, order, rank)[1]
        _blocking_flow(core, price, excess, sign, order[:useful], rank)
        before, left = left, _surplus(excess)
        if left == before:
            return False
    _, other, toll, way, mate = core
    for k in range(count):
        half = uint32(forward[k])
        state[arcs[k]] = way[half] < 0
        if way[half] * (toll[half] + price[other[half]] - price[other[mate[half]]]) < 0:
            return False
    for node in range(len(nodes)):
        supply[nodes[node]] = price[node]
    return True


@Kernel
def solve_each(
    tail: Indices, head: Indices, cost: Ints, state: Bytes, supply: Ints, arcs: Ints, nodes: Ints
) -> bool:
    """Solve networks that start at these arcs and nodes, each numbering its own nodes from 0."""
    for each in range(len(arcs) - 1):
        a, b = arcs[each], arcs[each + 1]
        own = supply[nodes[each] : nodes[each + 1]]
        if not _solve_whole(tail[a:b], head[a:b], cost[a:b], state[a:b], own):
            return False
    return True
