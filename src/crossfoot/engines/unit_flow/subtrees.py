"""Balance a hierarchy, whose subtrees are independent once the prices of its few hubs are set.

Each light node is first balanced by short paths to later nodes, so the work stays within a subtree
if the nodes are numbered from the bottom up. What is left lies at the hubs. A path from one hub
through a subtree to another is an exchange. Taking each exchange as an arc gives a small network,
whose prices are nearly the right ones, since few exchanges cross. This is repeated, as in Newton's
method.
"""

from collections.abc import Callable

import numpy as np

from crossfoot.engines.arrays import Bools, Bytes, Indices, Ints
from crossfoot.engines.unit_flow import kernels, light

ROOM = 4096  # nodes that a search from a light node may label at first
EFFORT = 80  # how many times over those searches may scan the arcs
SAMPLED = 40  # units of excess at a hub, beyond which a sample of its exchanges will do
TIED = 32  # a range of prices so small that many exchanges cost the same
STALLS = 3  # rounds without gain, after which the hubs are left to the cores

Solve = Callable[[Indices, Indices, Ints, Bytes, Ints], Ints | None]


class Subtrees:
    """Moves the flow and the prices in place, and never lets an arc contradict the prices."""

    def __init__(
        self, arcs: light.Arcs, lists: light.Lists, price: Ints, excess: Ints, is_light: Bools
    ) -> None:
        self.network = arcs, lists, price, excess
        self.arcs, self.price, self.excess, self.is_light = arcs, price, excess, is_light
        self.size = len(arcs[0])
        self.labels = np.full(len(price), light.FAR, np.int64), np.empty(len(price), np.int32)
        self.effort = EFFORT * self.size

    def balance_light(self, *, onward: bool = False) -> bool:
        """Make the short paths first. Returns False if some took too long, and were left."""
        search, room = light.search.sized(self.size), ROOM
        sources = _where(self.is_light if onward else self.is_light & (self.excess != 0))
        while len(sources) and self.effort > 0:
            done, work = search(*self.network, sources, self.labels, room, onward)
            sources, self.effort = sources[done:], self.effort - work
            if not len(sources) and room < len(self.price):
                sources = _where(self.is_light & (self.excess != 0))
                room, onward = 4 * room, False
        return not self.excess.any(where=self.is_light)

    def balance_hubs(self, hubs: Ints, solve: Solve, limit: int) -> None:
        """Go on for as long as the surplus falls. `solve` takes costs up to `limit`."""
        tail, head, _, state = self.arcs
        is_hub = np.zeros(len(self.price), bool)
        is_hub[hubs] = True
        spurs = _where((is_hub[tail] | is_hub[head]) & (state < 2) & (tail != head))
        order = kernels.scattered.sized(self.size)(len(spurs))
        radius, least, stalls = None, self.size, 0
        while (surplus := int(np.abs(self.excess[hubs]).sum())) and stalls <= STALLS:
            stalls, least = (0, surplus) if surplus < 0.8 * least else (stalls + 1, least)
            thinning = min(surplus // (SAMPLED * len(hubs)), 16)
            if stalls and thinning and radius is not None and radius < TIED:
                return  # many paths tie, and the nearest hub says little: that needs a maximum flow
            thinning = max(thinning, 1) if radius != 0 else 1
            entries = spurs[np.sort(order[: len(spurs) // thinning])]
            sources = np.where(state[entries] == 1, head[entries], tail[entries])
            entries, sources = entries[is_hub[sources]], sources[is_hub[sources]]
            move = self._trade(hubs, entries, sources, thinning, radius, solve, limit)
            radius = min(2 * int(np.ptp(move)), limit - 1)
            if radius:
                self.price[hubs] += move
                self._turn(spurs)
                if not self.balance_light():
                    return

    def _trade(
        self,
        hubs: Ints,
        entries: Indices,
        sources: Indices,
        thinning: int,
        radius: int | None,
        solve: Solve,
        limit: int,
    ) -> Ints:
        """Make the exchanges that cost nothing and help. Returns how the prices should move."""
        goals = np.full(len(entries), -1, np.int32)
        lengths = self._exchanges(entries, goals, limit - 1 if radius is None else radius)
        near = lengths < light.FAR
        entries, sources, goals, lengths = entries[near], sources[near], goals[near], lengths[near]
        if radius is None:
            radius = int(np.sort(lengths)[len(lengths) // 2]) if len(lengths) else 0
        sums = np.rint(np.cumsum(self.excess[hubs]) / thinning).astype(np.int64)
        ends = np.searchsorted(hubs, sources), np.searchsorted(hubs, goals)
        used, move = _cheapest(*ends, lengths, np.diff(sums, prepend=0), radius + 1, solve)
        free = used & (lengths == 0)
        self._exchanges(entries[free], goals[free], 0)
        return move

    def _exchanges(self, entries: Indices, goals: Indices, radius: int) -> Ints:
        exchanges = light.exchanges.sized(self.size)
        return exchanges(*self.network, entries, goals, self.labels, ROOM // 16, radius)

    def _turn(self, arcs: Indices) -> None:
        """Turn over those of these arcs that contradict the prices."""
        tail, head, cost, state = self.arcs
        reduced = cost[arcs] + self.price[head[arcs]] - self.price[tail[arcs]]
        arcs = arcs[np.where(state[arcs] == 1, reduced > 0, reduced < 0)]
        rise = 1 - 2 * state[arcs].astype(np.int64)
        np.subtract.at(self.excess, tail[arcs], rise)
        np.add.at(self.excess, head[arcs], rise)
        state[arcs] ^= 1


def _where(mask: Bools) -> Indices:
    return np.arange(len(mask), dtype=np.int32)[mask]


def _cheapest(
    sources: Ints, goals: Ints, lengths: Ints, excess: Ints, far: int, solve: Solve
) -> tuple[Bools, Ints]:
    """Which exchanges balance the hubs at least cost, and the change of the hubs' prices.

    Any unit may also go by a further node at the cost `far`, which keeps that change in bounds.
    """
    count = len(excess)
    units = np.repeat(np.arange(count), np.abs(excess))
    sends = excess[units] > 0
    tail = np.append(sources, np.where(sends, units, count)).astype(np.int32)
    head = np.append(goals, np.where(sends, count, units)).astype(np.int32)
    cost, state = np.append(lengths, far * sends), np.zeros(len(tail), np.int8)
    price = solve(tail, head, cost, state, np.append(excess, -excess.sum()))
    if price is None or not cost.any(where=state == 1):
        return state[: len(lengths)] == 1, np.zeros(count, np.int64)
    return state[: len(lengths)] == 1, price[:count] - np.sort(price[:count])[count // 2]
