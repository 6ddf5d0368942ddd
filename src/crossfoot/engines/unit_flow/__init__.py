"""Least-cost flow where every arc carries 0 or 1: the engine of controlled rounding.

At the optimum an arc is up exactly when its reduced cost is negative, so only arcs near that
threshold are in doubt. Each round picks those as the core, balances the core by sweeps of single
nodes and then by shortest paths, and prices every arc again. The flow is returned only when all
nodes balance and no arc contradicts the prices, which proves it optimal. The constants below
therefore affect only the time, and which of several equally good flows is found.

Two kinds of network get a start without a core. In a tall table, each row is balanced by itself
against the columns. A hierarchy is started by `subtrees`. A two-way table of counts needs no
network at all, and goes to `dense`.

An arc is "up" if it carries 1, and "held" if it may not change. The surplus is the sum of
|excess| over the nodes.

Kernels return after each pass, so Ctrl-C is heard promptly.
"""

import math
from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Bools, Bytes, Floats, Indices, Ints
from crossfoot.engines.unit_flow import kernels, light
from crossfoot.engines.unit_flow.subtrees import Subtrees
from crossfoot.errors import ensure

# An arc's state. Its flow is the lowest bit.
DOWN, UP, HELD_DOWN, HELD_UP = 0, 1, 2, 3

WHOLE_CORE = 1_500  # arcs; in a smaller network, choosing a core saves nothing
LIGHT_START = 12_000  # arcs, from which light nodes are balanced before the first core
HUB = 32  # arcs at a node, from which the core shows only a part of its choices
TIES = 8  # tied arcs that a node keeps, so that the core stays connected
SLOW_SWEEP = 0.7  # a sweep that leaves more than this share of the surplus hands over to paths
# If three phases leave more than this share of it, costs are coarsened so that paths tie.
SLOW_PHASES = 0.8
# Light nodes are balanced first if their arcs number at least this share of the free arcs.
LIGHT_SHARE = 0.9
LEAST_SAMPLE = 1024  # arcs that are sampled to choose the core's width, or all if there are fewer
SAMPLE_EVERY = 512  # in a large network, one in so many arcs is sampled
REPRICE_SPOKES = 64  # spokes are balanced again if over one in so many nodes is out of balance
FAST_FALL = 3  # the factor by which a round must cut the surplus, or the core doubles


def cost_limit(node_count: int) -> int:
    """The largest |cost| at which no path's length can overflow."""
    return (1 << 59) // max(node_count, 128)


def min_cost_flow(
    tail: Indices, head: Indices, cost: Ints, state: Bytes, supply: Ints
) -> Ints | None:
    """Minimise sum(cost * x) over 0/1 flows x whose outflow less inflow is `supply` at each node.

    Args:
        tail, head: Shape (arcs,). The node that each arc leaves, and the one that it enters.
        cost: Shape (arcs,). What it costs to carry 1, within `cost_limit`.
        state: Shape (arcs,). HELD_DOWN or HELD_UP fixes an arc, and the others are free. It is
            changed in place: afterwards, the lowest bit is the arc's flow.
        supply: Shape (nodes,).

    Returns:
        A price for each node, which proves the optimum, or None if there is no such flow.
    """
    supply = supply.astype(np.int64)  # which frees the caller's, if that was made for this call
    solver = _Solver(tail, head, cost, state, supply)
    if solver.free > LIGHT_START:
        solver.start_light()
    return solver.solve()


def _by_cores(tail: Indices, head: Indices, cost: Ints, state: Bytes, supply: Ints) -> Ints | None:
    return _Solver(tail, head, cost, state, supply).solve()


def min_cost_flows(
    tail: Indices, head: Indices, cost: Ints, state: Bytes, supply: Ints, arcs: Ints, nodes: Ints
) -> None:
    """Solve many small networks, each of which has a flow.

    Network k starts at arcs[k] and at nodes[k], and numbers its own nodes from 0. Each one's costs
    are divided by their common factor, and `supply` receives the prices that go with those.

    The arrays are those of `min_cost_flow`, joined end to end. `arcs` and `nodes` have shape
    (networks + 1,). One call for all spares the overhead of a call for each.
    """
    solved = kernels.solve_each.sized(len(tail))(tail, head, cost, state, supply, arcs, nodes)
    ensure(solved, "an optimal flow in every network")


class _Reach(NamedTuple):
    """Which arcs go into the core."""

    width: Ints  # for each node, the nearness up to which it takes arcs to send and to receive on
    whole: bool = False
    tied: bool = False  # the core is mostly ties, so a smaller surplus would hardly shrink it


class _Spokes(NamedTuple):
    """Light nodes whose arcs all lead to hubs, such as the rows of a tall table."""

    lists: light.Lists
    mask: Bools
    weight: Indices  # of each hub's excess, so that small hubs are served first


class _Solver:
    """One run of the method: the flow, the prices, and each node's excess and free arcs."""

    def __init__(self, tail: Indices, head: Indices, cost: Ints, state: Bytes, supply: Ints):
        self.arcs = tail, head, cost, state
        self.size = len(tail)
        self.price = np.zeros(len(supply), np.int64)
        self.excess, self.degree = supply, np.zeros(len(supply), np.int32)
        self.grid = kernels.start_nearest.sized(self.size)(self.arcs, self.excess, self.degree)
        self.free = int(self.degree.sum()) // 2 + 1
        self.hubs = np.flatnonzero(self.degree >= HUB)
        self.spokes: _Spokes | None = None
        # After a tied core, the nodes whose prices have left the crowd's, and so need more arcs.
        self.roving: Bools | None = None
        self.starved = np.zeros(len(supply), np.int8)  # how often each node ran out of core arcs

    def solve(self) -> Ints | None:
        """Choose and balance cores until all nodes balance. Returns the prices, or None."""
        self.degree += self.degree == 0
        least = surplus = _surplus(self.excess)
        growth, moved = 1.0, False
        while True:
            share = growth * max(surplus / 2, 8 * math.sqrt(self.free)) / self.free
            reach = self._reach(share, surplus)
            arcs = self._price_out(reach)
            # From here on only the hubs' widths are needed, and the core needs the memory.
            reach = reach._replace(width=reach.width[self.hubs].max(axis=1))
            expected, surplus = surplus, _surplus(self.excess)
            if surplus == 0:
                break
            if (
                moved
                and self.spokes
                and REPRICE_SPOKES * np.count_nonzero(self.excess) > len(self.excess)
            ):
                self._balance_spokes(self.spokes)
                surplus, moved = _surplus(self.excess), False
                continue
            if surplus > 2 * expected + len(arcs) // 8 or expected == 0:
                continue  # pricing turned over more than this core was chosen for
            if self.spokes and not reach.whole:
                add_partners = light.add_partners.sized(self.size)
                arcs = add_partners(
                    self.arcs, self.spokes.lists, self.price, self.spokes.mask, arcs
                )
            if not self._balance(arcs, reach, surplus) and reach.whole:
                return None
            surplus, moved = _surplus(self.excess), True
            # The core grows until it is the whole network, unless the surplus falls fast.
            growth *= 1 if FAST_FALL * (surplus + 1) <= least else 2
            least = min(least, surplus + 1)
        ensure(np.abs(self.price).max(initial=0) < 1 << 61, "prices within range")
        return self.price

    def start_light(self) -> None:
        """Balance the nodes with few arcs, if they hold much of the network."""
        is_light = (self.degree > 0) & (self.degree < light.LIGHT)
        first = np.zeros(len(is_light) + 1, np.int32)
        np.cumsum(self.degree * is_light, out=first[1:])
        if first[-1] < LIGHT_SHARE * self.free:
            return
        lists, spoke = (first, np.empty(first[-1], np.int32)), is_light.copy()
        light.list_arcs.sized(self.size)(self.arcs, lists, spoke, kernels.STRIDES)
        if 2 * int(self.degree.sum(where=spoke)) < self.free:
            self._search(lists, is_light)
        else:
            self.spokes = _Spokes(lists, spoke, self.size // np.maximum(self.degree, 1))
            self._balance_spokes(self.spokes)

    def _search(self, lists: light.Lists, is_light: Bools) -> None:
        hubs = np.flatnonzero(self.degree >= light.LIGHT)
        subtrees = Subtrees(self.arcs, lists, self.price, self.excess, is_light, hubs)
        if subtrees.balance_light(onward=True) and len(hubs):
            subtrees.balance_hubs(_by_cores, cost_limit(len(self.price)))

    def _balance_spokes(self, spokes: _Spokes) -> None:
        light.balance_spokes.sized(self.size)(
            self.arcs, spokes.lists, self.price, self.excess, spokes.mask, spokes.weight
        )

    def _price_out(self, reach: _Reach) -> Indices:
        chosen = np.empty(self.size + 1, np.int32)
        price_out = kernels.price_out.sized(self.size)
        count = price_out(self.arcs, self.grid, self.price, reach.width, self.excess, chosen)
        return chosen[:count].copy()

    def _reach(self, share: float, surplus: int) -> _Reach:
        """Aim at a core with this share of the free arcs, and more where nodes need them."""
        shape = len(self.price), 2
        if surplus == 0:
            return _Reach(np.full(shape, -1, np.int64))
        if share >= 1 or self.free <= WHOLE_CORE:
            return _Reach(np.full(shape, kernels.FAR, np.int64), whole=True)
        count = min(self.size, max(LEAST_SAMPLE, self.size // SAMPLE_EVERY))
        sample = kernels.sample_nearness.sized(self.size)(self.arcs, self.price, count)
        found = len(sample)
        sample = np.append(np.sort(sample), kernels.FAR)
        ties = int(np.searchsorted(sample, 256))

        def quantile(shares: Floats, skip: int = 0) -> Ints:
            return sample[np.minimum(skip + shares * found, found).astype(np.int64)]

        common = int(sample[int(share * found)])
        width = np.full(shape, common, np.int64)
        if common < 255 and not self.spokes:
            if self.roving is None:
                width[:] = np.clip(quantile(TIES / self.degree), common, 255)[:, None]
            else:  # with only some of the ties, prices would move too far
                width[:] = np.where(self.roving, sample[ties] | 255, 255)[:, None]
        nodes = np.flatnonzero(self.excess)
        excess = self.excess[nodes]
        slots, flat = 2 * nodes + (excess < 0), width.reshape(-1)
        needed = quantile((6 * np.abs(excess) + 4) / self.degree[nodes])
        flat[slots] = np.maximum(flat[slots], needed)
        nodes = np.flatnonzero(self.starved)
        shares = (np.abs(self.excess[nodes]) + 1) * 3.0 ** self.starved[nodes] / self.degree[nodes]
        width[nodes] = np.maximum(width[nodes], quantile(shares, ties)[:, None])
        return _Reach(width, tied=common >> 8 <= int(sample[ties]) >> 8)

    def _balance(self, arcs: Indices, reach: _Reach, surplus: int) -> bool:
        """Move flow and prices within the core. Returns False if it has no path left to use."""
        core, nodes, forward = kernels.link_core.sized(self.size)(
            self.arcs, arcs, len(self.price), kernels.empty_halves(len(arcs))
        )
        price, excess = self.price[nodes], self.excess[nodes]
        hubs = np.flatnonzero(self.degree[nodes] >= HUB)
        start = price[hubs]
        left = _surplus(excess)
        outside = surplus - left
        # With this little left, a better core is worth another pass over all arcs.
        settled = reach.whole or (reach.tied and self.roving is not None)
        large = not settled and len(arcs) >= self.size // 16
        enough = min(len(arcs) // 200, surplus // 8) if large else 0
        # How far a price may go before arcs outside the core are likely to matter.
        limit, leeway = np.full(len(nodes), 1 << 61), np.full(len(hubs), 1 << 60)
        if not reach.whole:
            leeway = reach.width[np.searchsorted(self.hubs, nodes[hubs])] >> 8

        centred = HUB if self.spokes else 0
        while left > enough:
            before, left = left, kernels.sweep.sized(self.size)(core, price, excess, centred)
            if left > SLOW_SWEEP * before:
                break
        sides: list[Indices] = []  # the nodes reached by the last phases that moved nothing
        history: list[int] = []
        sign, grain = 1, 1
        while left > enough and len(sides) < 2:
            history.append(left)
            limit[hubs] = sign * start + leeway
            left, reached = kernels.augment.sized(self.size)(core, price, excess, limit, sign)
            sides = [*sides, nodes[reached]] if left == history[-1] else []
            sign = -sign
            slow = len(history) >= 3 and left > max(60, SLOW_PHASES * history[-3])
            if slow and grain == 1 and not reach.whole:
                grain = self._grain(arcs, left)
                if grain > 1:
                    kernels.coarsen.sized(self.size)(core, price, grain)

        if len(hubs):  # keep the core level with the nodes outside it
            price -= _weighted_median(price[hubs] - start, self.degree[nodes[hubs]])
        if reach.tied and self.roving is None and (price != self.price[nodes]).any():
            self.roving = np.zeros(len(self.price), bool)
            self.roving[nodes] = np.abs(price - np.median(price)) > 1
        elif self.roving is not None:
            self.roving[nodes] |= price != self.price[nodes]
        self.price[nodes], self.excess[nodes] = price, excess
        kernels.copy_flow.sized(self.size)(core[3], forward, arcs, self.arcs[3])
        if len(sides) == 2:
            self._widen(sides, urgent=4 * left > surplus)
        if outside:
            alone = self.excess != 0
            alone[nodes] = False
            self.starved[alone] += 1
        return len(sides) < 2 and not outside

    def _grain(self, arcs: Indices, surplus: int) -> int:
        """A slack within which there are a few untied arcs for each unit to move."""
        tail, head, cost, _ = self.arcs
        some = arcs[:: len(arcs) // 512 + 1]
        slacks = np.abs(cost[some] + self.price[head[some]] - self.price[tail[some]])
        if not len(slacks := slacks[slacks > 0]):
            return 1
        untied = len(arcs) * len(slacks) / len(some)
        return max(1, int(np.median(slacks) * min(0.5, 8 * surplus / untied)))

    def _widen(self, sides: list[Indices], *, urgent: bool) -> None:
        """Give more arcs next time to the side of a cut that has few enough of them."""
        volumes = [self.degree[side].sum() for side in sides]
        for side, volume in zip(sides, volumes, strict=True):
            if volume <= self.free // 2 or (urgent and volume == min(volumes)):
                self.starved[side] += 1


def _surplus(excess: Ints) -> int:
    return int(np.abs(excess).sum())


def _weighted_median(values: Ints, weights: Indices) -> int:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return int(values[order[np.searchsorted(total, total[-1] / 2)]])
