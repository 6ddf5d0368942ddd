"""The inner loops of the network simplex method. `SpanningTree` explains their arrays."""

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Bytes, Floats, Ints
from crossfoot.engines.jit import Kernel, helper

# An arc's state is the sign of the change that its flow may make as it enters the tree.
EMPTY, STILL, FULL = 1, 0, -1

UNLIMITED = (1 << 63) - 1
DRIFT = 1 << 60  # how far the root's price may wander from zero


@Kernel
def pivot(
    tail: Array,
    head: Array,
    cost: Ints,
    capacity: Ints,
    state: Bytes,
    links: Array,
    amounts: Ints,
    cursor: int,
    block: int,
    budget: int,
) -> int:
    """Pivot until no arc has a negative reduced cost, or about `budget` steps are spent.

    Each pivot takes the best arc of the next `block` arcs after `cursor`. Returns the cursor to
    go on from, or -1 at the optimum.
    """
    parent, size, anchor = links[0], links[1], links[2]
    after, before, last = links[3], links[4], links[5]
    price, rise, fall, edge = amounts[0], amounts[1], amounts[2], amounts[3]
    nowhere = len(parent) - 1
    root = nowhere - 1

    while budget > 0:
        entering, gain, unseen = -1, 0, len(tail)
        while entering < 0 and unseen > 0:
            stop = min(cursor + block, len(tail))
            for arc in range(max(cursor, 0), stop):  # max() spares Numba a test for wrapping
                a, b = tail[arc], head[arc]
                drop = price[a] + price[anchor[a]] - (price[b] + price[anchor[b]])
                saving = state[arc] * (drop - cost[arc])
                if saving > gain:
                    entering, gain = arc, saving
            unseen -= stop - cursor
            budget -= stop - cursor
            cursor = stop if stop < len(tail) else 0
        if entering < 0:
            return -1

        # Flow goes down the tree from the apex to `source`, over to `target`, and back up.
        source, target = tail[entering], head[entering]
        if state[entering] == FULL:
            source, target = target, source

        # The first blocking arc from the apex leaves, which keeps the tree strongly feasible.
        a, b = source, target
        down, down_at, up, up_at = capacity[entering], links[0, root], capacity[entering], target
        while a != b:
            budget -= 4
            if size[a] < size[b]:
                if fall[a] <= down:
                    down, down_at = fall[a], a
                a = parent[a]
            else:
                if rise[b] < up:
                    up, up_at = rise[b], b
                b = parent[b]
        apex, step = a, min(down, up)

        if step > 0:
            _push(parent, fall, rise, source, apex, step)
            _push(parent, rise, fall, target, apex, step)
        if up < down:
            leaving, low, high, shift = up_at, target, source, gain
            new_rise, new_fall = step, capacity[entering] - step
        elif down_at != nowhere:
            leaving, low, high, shift = down_at, source, target, -gain
            new_rise, new_fall = capacity[entering] - step, step
        else:
            state[entering] = -state[entering]
            continue

        if edge[leaving] >= 0:
            arc = edge[leaving]
            flow = fall[leaving] if tail[arc] == leaving else rise[leaving]
            state[arc] = FULL if flow else EMPTY
        state[entering] = STILL

        for node in (low, high):
            if anchor[node] != nowhere:  # a leaf joins the thread
                above = parent[node]
                price[node] += price[above]
                anchor[node], last[node] = nowhere, node
                _link(after, before, node, after[above])
                _link(after, before, above, node)
                _set_last(parent, last, above, above, node)

        # Cut the subtree under the leaving arc out of the thread.
        moved, old_parent = size[leaving], parent[leaving]
        _link(after, before, before[leaving], after[last[leaving]])
        _set_last(parent, last, old_parent, last[leaving], before[leaving])
        a, b = old_parent, high
        while a != apex:
            size[a] -= moved
            a = parent[a]
        while b != apex:
            size[b] += moved
            b = parent[b]

        # Turn it over, so that it hangs from `low`, along the stem from there to `leaving`.
        node, new_parent, new_edge, new_size = low, high, entering, moved
        end = old_last = last[low]
        left, right = before[low], after[end]
        while True:
            above = parent[node]
            parent[node], new_parent = new_parent, node
            edge[node], new_edge = new_edge, edge[node]
            size[node], new_size = new_size, moved - size[node]
            rise[node], fall[node], new_rise, new_fall = new_rise, new_fall, fall[node], rise[node]
            if node == leaving:
                break
            above_left = before[above]
            _link(after, before, end, above)
            end, left = left, above_left
            if last[above] != old_last:
                _link(after, before, end, right)
                end = old_last = last[above]
                right = after[end]
            node = above
        while node != high:
            last[node] = end
            node = parent[node]
        _link(after, before, end, after[high])
        _link(after, before, high, low)
        _set_last(parent, last, high, high, end)

        # Only differences of prices matter, so reprice the smaller side.
        node, beyond = low, after[end]
        if 2 * moved > root and abs(price[root] - shift) < DRIFT:
            node, beyond, shift = beyond, node, -shift
        while node != beyond:
            price[node] += shift
            node = after[node]
            budget -= 1

        for node in (leaving, old_parent):
            if size[node] == 1 and node != root:  # a leaf leaves the thread
                above = parent[node]
                price[node] -= price[above]
                anchor[node] = above
                _link(after, before, before[node], after[node])
                _set_last(parent, last, above, node, before[node])
    return cursor


@helper
def _push(parent: Array, ahead: Ints, behind: Ints, node: int, apex: int, step: int) -> None:
    while node != apex:
        ahead[node] -= step
        behind[node] += step
        node = parent[node]


@helper
def _link(after: Array, before: Array, first: int, second: int) -> None:
    after[first] = second
    before[second] = first


@helper
def _set_last(parent: Array, last: Array, node: int, old: int, new: int) -> None:
    """From `node` upwards, make the subtrees that ended at `old` end at `new`."""
    while last[node] == old:
        last[node] = new
        node = parent[node]


@Kernel
def tighten(cost: Ints, allowed: Bools, row: Ints, column: Ints, tight: Ints) -> None:
    """Give each row the highest price at which none of its routes has a negative reduced cost.

    Then raise `tight` to the lowest such price for each column. Prices are capped at DRIFT.
    """
    for i in range(len(row)):
        costs, allows = cost[i], allowed[i]
        least = DRIFT
        for j in range(len(column)):
            least = min(least, costs[j] + column[j] if allows[j] else DRIFT)
        row[i] = least
        if least < DRIFT:
            for j in range(len(column)):
                tight[j] = max(tight[j], least - costs[j] if allows[j] else -DRIFT)


@Kernel
def shortlist(
    cost: Ints,
    waiting: Bools,
    row: Ints,
    column: Ints,
    jitter: Floats,
    row_keys: Floats,
    row_picks: Ints,
    column_keys: Floats,
    column_picks: Ints,
) -> None:
    """Pick the waiting routes of least reduced cost in each row and in each column.

    Each line of keys starts as the bar to get under, and is kept in order. A pick is a position in
    the flattened table. The `jitter`, just above 1, breaks ties without changing a key's sign.
    """
    width = len(column)
    key = np.empty(width)
    column_bar = column_keys[:, -1].copy()
    for i in range(len(row)):
        costs, waits, price, bar = cost[i], waiting[i], row[i], row_keys[i, -1]
        noise = jitter[i * 40_503 % (len(jitter) - width) :]
        hits = 0
        for j in range(width):  # free of branches, so that it is vectorised
            value = (float(costs[j] + column[j] - price) + 0.5) * noise[j]
            key[j] = value = value if waits[j] else np.inf
            hits += value < bar
        if hits == 0:
            continue
        for j in range(width):
            if key[j] < bar:
                bar = _insert(row_keys, row_picks, i, key[j], i * width + j)
            if key[j] < column_bar[j]:
                column_bar[j] = _insert(column_keys, column_picks, j, key[j], i * width + j)


@helper
def _insert(keys: Floats, picks: Ints, line: int, key: float, pick: int) -> float:
    """Put a pick in its place, dropping the worst. Returns the key that is now the worst."""
    place = keys.shape[1] - 1
    while place > 0 and keys[line, place - 1] > key:
        keys[line, place], picks[line, place] = keys[line, place - 1], picks[line, place - 1]
        place -= 1
    keys[line, place], picks[line, place] = key, pick
    return float(keys[line, -1])
