"""Round a fractional flow at random, so that it stays a flow and every arc keeps its mean.

An arc's value is a whole number from 0 to `step`, which stands for 1. Take a cycle of fractional
arcs that can carry u more one way and d the other. Push u with probability d / (u + d), and
otherwise d the other way. No mean moves, and at least one arc becomes whole. The order of the
cycles affects no mean, so those of four arcs, which need no search, go first. It does affect the
draw that a seed gives, and so may the constants below.

In a large sparse network all cycles are long, and a push with a fine step settles just one arc.
There the values are rounded digit by digit: with a step of 2 or 5, a push settles many.

Randomness is the state of xoshiro128**, four 32-bit words held in int64 so that nothing overflows.
"""

import math

import numpy as np
from numpy import uint32

from crossfoot.engines.arrays import Bytes, Indices, Ints
from crossfoot.engines.jit import Kernel, helper

WORD = 0xFFFFFFFF  # the mask for a word of 32 bits
MOST_WEDGES = 4096  # remembered at once; they must stay in the cache
FEW_ARCS = 64  # among which any cycle is short
EFFORT = 3  # what an arc costs here, in the items by which kernels size a job
SPELL = 1 << 22  # arcs pushed along in one call of the kernel, after which Ctrl-C is heard
RADICES = 2, 3, 5, 7, 11, 13  # the factors of a step that are rounded as digits of their own


def random_state(generator: np.random.Generator) -> Ints:
    """Seed the kernels' generator from NumPy's. Drawing advances this array of four in place."""
    while not (state := generator.integers(0, WORD, 4, np.int64, endpoint=True)).any():
        pass
    return state


def round_flow(
    tail: Indices, head: Indices, value: Ints, step: int, node_count: int, state: Ints
) -> Bytes:
    """Round each arc to 0 or 1 at random, without bias, so that every node still balances.

    Args:
        tail, head: Shape (arcs,). The node that each arc leaves, and the one that it enters.
        value: Shape (arcs,), from 0 to `step`. An arc gets 1 with probability value / step. At each
            node, the values in and out must differ by a multiple of `step`. This array is
            overwritten.
        state: From `random_state`.

    Returns:
        The 0 or 1 of each arc.
    """
    steps = np.empty(len(tail), np.int8)
    arcs, nodes = np.array([[0, len(tail)], [0, node_count]], np.int64)
    kernel, states, before = _round_each.sized(EFFORT * len(tail)), state.reshape(1, 4), None
    while step := kernel(tail, head, value, step, arcs, nodes, states, steps, SPELL):
        left = np.flatnonzero((value > 0) & (value < step))
        radices = _radices(step)
        # A digit in radix p costs an arc about as much as p**2 pushes along a long cycle.
        by_digits = sum(radix**2 for radix in radices)
        if len(radices) > 1 and before is not None and (before - len(left)) * by_digits < SPELL:
            steps[left] = _by_digits(
                tail[left], head[left], value[left], radices, node_count, state
            )
            break
        before = len(left)
    return steps


def _radices(step: int) -> list[int]:
    """Factors of the step, small ones as far as it has them."""
    radices = []
    for radix in RADICES:
        while step % radix == 0:
            radices.append(radix)
            step //= radix
    return radices if step == 1 else [*radices, step]


def _by_digits(
    tail: Indices, head: Indices, value: Ints, radices: list[int], node_count: int, state: Ints
) -> Ints:
    """Round the last digit away, again and again. Those digits balance up to their radix."""
    for radix in radices:
        if radix == 2:
            _halve.sized(EFFORT * len(tail))(tail, head, value, node_count, state)
        else:
            value, digit = np.divmod(value, radix)
            value += round_flow(tail, head, digit, radix, node_count, state)
    return value


def round_flows(
    tail: Indices, head: Indices, value: Ints, step: int, arcs: Ints, nodes: Ints, states: Ints
) -> Bytes:
    """Do `round_flow` for many small networks in one call, each as if it were alone.

    The arrays of the networks are joined end to end. `states` has shape (networks, 4).

    Network k has the arcs from arcs[k] up to arcs[k + 1], and nodes[k + 1] - nodes[k] nodes that
    it numbers from 0.
    """
    steps = np.empty(len(tail), np.int8)
    kernel = _round_each.sized(EFFORT * len(tail))
    kernel(tail, head, value, step, arcs, nodes, states, steps, 1 << 62)
    return steps


def choose_in_groups(group: Indices, value: Ints, step: int, wanted: Ints, state: Ints) -> Bytes:
    """Draw `wanted` items of each group, by the pivotal method in the order given.

    Values are from 0 to step - 1. If each `wanted` is an unbiased rounding of its group's sum of
    value / step, an item is drawn with probability value / step.

    `group` and `value` have shape (items,), and `wanted` has shape (groups,). `state` comes from
    `random_state`. Returns 1 for each item that is drawn, and 0 for the others.
    """
    chosen = np.zeros(len(group), np.int8)
    _pivot.sized(len(group))(group, value, step, wanted.copy(), state, chosen)
    return chosen


@helper
def _next_word(state: Ints) -> int:
    a, b, c, d = int(state[0]), int(state[1]), int(state[2]), int(state[3])
    mixed = (b * 5) & WORD
    c ^= a
    d ^= b
    state[0], state[1] = a ^ d, b ^ c
    state[2], state[3] = c ^ ((b << 9) & WORD), ((d << 11) & WORD) | (d >> 21)
    return (((mixed << 7) | (mixed >> 25)) * 9) & WORD


@helper
def _below(limit: int, state: Ints) -> int:
    """A whole number below the limit, each exactly as likely. The limit is at most 2**62."""
    if limit <= 1 << 24:  # Lemire's method, which seldom divides
        while True:
            product = _next_word(state) * limit
            if product & WORD >= limit or product & WORD >= (1 << 32) % limit:
                return product >> 32
    while True:
        drawn = (_next_word(state) >> 2) << 32
        drawn |= _next_word(state)
        rest = drawn % limit
        if drawn - rest + limit <= 1 << 62:
            return rest


@helper
def _push(up: int, down: int, state: Ints) -> int:
    """Either `up` or minus `down`, with mean zero."""
    return (up + down) * int(_below(up + down, state) < down) - down


@helper
def _cancel_squares(
    rim: Indices, hub: Indices, arcs: Indices, value: Ints, step: int, nodes: int, state: Ints
) -> int:
    """One pass over the arcs, after which those still fractional come first. Returns how many.

    Two arcs with one hub make a wedge, and two wedges between the same rim nodes make a cycle.
    """
    size = 16
    while size < min(len(arcs), MOST_WEDGES):
        size *= 2
    wedges = np.full((size, 3), -1, np.int64)  # the rim nodes as one key, and the two arcs
    spare = np.full(nodes, -1, np.int32)  # each hub's arc that waits for a second
    for new in arcs:
        b, centre = uint32(new), uint32(hub[uint32(new)])
        if spare[centre] < 0:
            spare[centre] = new
            continue
        a = uint32(spare[centre])
        spare[centre] = -1
        one, other = np.int64(rim[a]), np.int64(rim[b])
        slot, key = uint32((one * 67 + other) & (size - 1)), (one << 31) + other
        if wedges[slot, 0] != key:
            wedges[slot, 0], wedges[slot, 1], wedges[slot, 2] = key, a, b
            continue
        c, d = uint32(wedges[slot, 1]), uint32(wedges[slot, 2])
        up_new, up_old = min(step - value[a], value[b]), min(value[c], step - value[d])
        down_new, down_old = min(value[a], step - value[b]), min(step - value[c], value[d])
        push = _push(min(up_new, up_old), min(down_new, down_old), state)
        value[a] += push
        value[b] -= push
        value[c] -= push
        value[d] += push
        # Let (c, d) be a wedge that is broken, and (a, b) the other.
        if (push != up_old) & (push != -down_old):
            a, b, c, d = c, d, a, b
        spare[uint32(hub[c])] = _fractional_one(c, d, value, step)
        wedges[slot, 1], wedges[slot, 2] = a, b
        if (push == up_new or push == -down_new) and (push == up_old or push == -down_old):
            wedges[slot, 0] = -1
            spare[uint32(hub[a])] = _fractional_one(a, b, value, step)
    left = 0
    for arc in arcs:
        arcs[left] = arc
        left += (value[uint32(arc)] > 0) & (value[uint32(arc)] < step)
    return left


@helper
def _fractional_one(a: uint32, b: uint32, value: Ints, step: int) -> int:
    """Of two arcs of which at most one is fractional, that one, or else -1."""
    first, second = (value[a] > 0) & (value[a] < step), (value[b] > 0) & (value[b] < step)
    return int(first * (np.int64(a) + 1) + second * (np.int64(b) + 1) - 1)


@helper
def _cancel_cycles(
    tail: Indices,
    head: Indices,
    arcs: Indices,
    value: Ints,
    step: int,
    nodes: int,
    state: Ints,
    spell: int,
) -> bool:
    """Walk along fractional arcs until the path meets itself, push, and go on from the break.

    Half-arc 2k runs along arcs[k], and 2k + 1 against it. A node that balances never has just
    one fractional arc, so the walk can always go on. False if the spell ran out first.
    """
    first = np.full(nodes, -1, np.int32)
    later = np.empty(2 * len(arcs), np.int32)  # the next half-arc out of the same node
    target = np.empty(2 * len(arcs), np.int32)
    room = np.empty(2 * len(arcs), np.int64)
    for k in range(len(arcs) - 1, -1, -1):
        arc = arcs[k]
        room[2 * k], room[2 * k + 1] = step - value[arc], value[arc]
        target[2 * k], target[2 * k + 1] = head[arc], tail[arc]
        later[2 * k], first[tail[arc]] = first[tail[arc]], 2 * k
        later[2 * k + 1], first[head[arc]] = first[head[arc]], 2 * k + 1
    depth_of = np.full(nodes, -1, np.int32)
    path = np.empty(nodes, np.int64)  # the half-arc that leaves the node at each depth
    for start in range(nodes):
        node, depth = start, 0
        depth_of[start] = 0
        while spell > 0:
            back = path[depth - 1] ^ 1 if depth else -1
            before, half = -1, int(first[node])
            while half >= 0 and (half == back or room[half] == 0 or room[half] == step):
                if half == back:
                    before = half
                elif before < 0:
                    first[node] = later[half]
                else:
                    later[before] = later[half]
                half = int(later[half])
            if half < 0:
                break
            path[depth] = half
            node = int(target[half])
            if depth_of[node] < 0:
                depth += 1
                depth_of[node] = depth
                continue
            low, up, high = int(depth_of[node]), step, 0
            for at in range(low, depth + 1):
                up, high = min(up, room[uint32(path[at])]), max(high, room[uint32(path[at])])
            push, broken = _push(up, step - high, state), depth
            for at in range(depth, low - 1, -1):
                left = room[uint32(path[at])] - push
                room[uint32(path[at])], room[uint32(path[at] ^ 1)] = left, step - left
                broken = at if left == 0 or left == step else broken
            for at in range(broken, depth):
                depth_of[uint32(target[uint32(path[at])])] = -1
            spell -= depth + 1 - low
            node, depth = int(target[path[broken] ^ 1]), broken
        if depth:  # out of time, or a node does not balance, which the caller's check will show
            break
    for k in range(len(arcs)):
        value[arcs[k]] = room[2 * k + 1]
    return spell > 0


@helper
def _round_flow(
    tail: Indices, head: Indices, value: Ints, step: int, nodes: int, state: Ints, spell: int
) -> bool:
    """Take every value to 0 or `step`. False if the spell ran out first."""
    arcs, left = np.empty(len(tail), np.int32), 0
    for arc in range(len(tail)):
        arcs[left] = arc
        left += (value[arc] > 0) & (value[arc] < step)
    rim, hub, poor = tail, head, 0
    while poor < 2 and left > FEW_ARCS:
        before, left = left, _cancel_squares(rim, hub, arcs[:left], value, step, nodes, state)
        poor = poor + 1 if 8 * left > 7 * before else 0
        rim, hub = hub, rim
    return _cancel_cycles(tail, head, arcs[:left], value, step, nodes, state, spell)


@helper
def _lowest_terms(value: Ints, step: int) -> int:
    """Cancel common factors, so that a draw does not depend on the unit. Returns the new step."""
    common = step
    for each in value:
        common = math.gcd(common, int(each))
        if common == 1:
            return step
    for arc in range(len(value)):
        value[arc] //= common
    return step // common


@Kernel
def _round_each(
    tail: Indices,
    head: Indices,
    value: Ints,
    step: int,
    arcs: Ints,
    nodes: Ints,
    states: Ints,
    steps: Bytes,
    spell: int,
) -> int:
    """Round each network in turn, and write its 0s and 1s to `steps`.

    Returns 0 when all are done. If a network has used up its `spell` of pushes, this returns the
    step that its values now have, so that the caller can go on from there.
    """
    for k in range(len(states)):
        start, stop = arcs[k], arcs[k + 1]
        own, drawn = value[start:stop], steps[start:stop]
        whole, count = _lowest_terms(own, step), int(nodes[k + 1] - nodes[k])
        done = _round_flow(tail[start:stop], head[start:stop], own, whole, count, states[k], spell)
        for arc in range(len(own)):
            drawn[arc] = own[arc] == whole
        if not done:
            return whole
    return 0


@Kernel
def _halve(tail: Indices, head: Indices, value: Ints, nodes: int, state: Ints) -> None:
    """Halve every value. Odd arcs pair off at their nodes into closed trails, and a coin decides
    which way round each trail its half goes.

    End 2k is arc k's tail, and 2k + 1 its head. Pairing at random keeps a draw from resting on
    the few coins alone.
    """
    mate = np.empty(2 * len(tail), uint32)
    spare = np.full((nodes, 2), -1, np.int64)
    waiting = np.zeros(len(tail), np.bool_)
    for arc in range(len(tail)):
        waiting[arc] = value[arc] & 1
        value[arc] >>= 1
        for end in range(2 * arc, 2 * (arc + waiting[arc])):
            node = uint32(head[arc] if end & 1 else tail[arc])
            mate[end], slot = end, int(spare[node, 0] >= 0)
            if slot and spare[node, 1] >= 0:
                slot = int(_below(2, state) < 1)
                mate[end], mate[spare[node, slot]] = spare[node, slot], end
                spare[node, slot] = -1
            else:
                spare[node, slot] = end
    for at in range(nodes):
        if min(spare[at, 0], spare[at, 1]) >= 0:
            mate[spare[at, 0]], mate[spare[at, 1]] = spare[at, 1], spare[at, 0]
    for arc in range(len(tail)):
        if waiting[arc]:
            end = 2 * arc + int(_below(2, state) < 1)
            while waiting[end >> 1]:
                waiting[end >> 1] = False
                value[end >> 1] += end & 1
                end = int(mate[end]) ^ 1


@Kernel
def _pivot(
    group: Indices, value: Ints, step: int, wanted: Ints, state: Ints, chosen: Bytes
) -> None:
    """The pivotal method of Deville and Tillé (1998), in all groups at once.

    Each group has one undecided item. The next item is paired with it, and a draw settles one of
    the two. The last undecided item is chosen if its group is still short of `wanted`.
    """
    holder = np.full(len(wanted), -1, np.int64)
    held = np.zeros(len(wanted), np.int64)
    for item in range(len(group)):
        at, own = uint32(group[item]), value[item]
        if own == 0:
            continue
        both = held[at] + own
        if held[at] == 0:
            holder[at] = item
        elif both < step:
            holder[at] = item if _below(both, state) < own else holder[at]
        else:
            wins = _below(2 * step - both, state) < step - held[at]
            chosen[item if wins else holder[at]] = 1
            holder[at] = holder[at] if wins else item
            wanted[at] -= 1
            both -= step
        held[at] = both
    for each in range(len(wanted)):
        if wanted[each] > 0 and held[each] > 0:
            chosen[holder[each]] = 1
