"""Balance a hierarchy, whose subtrees are independent once the prices of its few hubs are set.

Each light node is first balanced by short paths to later nodes, so the work stays within a subtree
if the nodes are numbered from the bottom up. What is left lies at the hubs. A path from one hub
through a subtree to another is an exchange. Taking each exchange as an arc gives a small network,
whose prices are nearly the right ones, since few exchanges cross. This is repeated, as in Newton's
method.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from crossfoot.engines.arrays import Bools, Bytes, Indices, Ints
from crossfoot.engines.threads import in_thread
from crossfoot.engines.unit_flow import kernels, light

ROOM = 4096  # nodes that a search from a light node may label at first
EFFORT = 80  # how many times over those searches may scan the arcs
WORTH_THREADS = 100_000  # arcs
SAMPLED = 40  # units of excess at a hub, beyond which a sample of its exchanges will do
TIED = 32  # a range of prices so small that many exchanges cost the same
STALLS = 3  # rounds without gain, after which the hubs are left to the cores
PROGRESS = 0.8  # a round gains if it cuts the least surplus to this share
MOST_THINNING = 16  # a sample has at least one in so many of the exchanges

R = TypeVar("R")
Solve = Callable[[Indices, Indices, Ints, Bytes, Ints], Ints | None]


class Subtrees:
    """Moves the flow and the prices in place, and never lets an arc contradict the prices.

    Where hubs cut the light nodes apart, they go in two halves, one for each of two cores. The
    halves share nothing but the hubs, so the result does not depend on which is done first.
    """

    def __init__(
        self,
        arcs: light.Arcs,
        lists: light.Lists,
        price: Ints,
        excess: Ints,
        is_light: Bools,
        hubs: Ints,
    ) -> None:
        self.arcs, self.lists, self.price, self.excess = arcs, lists, price, excess
        self.size, self.is_light, self.hubs = len(arcs[0]), is_light, hubs
        self.halves = [is_light]
        if len(hubs) and self.size >= WORTH_THREADS:
            later = light.later_half.sized(self.size)(arcs, lists)
            if 4 * np.count_nonzero(later) > len(later):
                self.halves = [is_light & ~later, later]
        self.labels = [
            (np.full(len(price), light.FAR, np.int64), np.empty(len(price), np.int32))
            for _ in self.halves
        ]
        self.effort = [EFFORT * self.size // len(self.halves) for _ in self.halves]

    def balance_light(self, *, onward: bool = False) -> bool:
        """Make the short paths first. Returns False if some took too long, and were left."""
        excesses = [self.excess, *(np.where(own, self.excess, 0) for own in self.halves[1:])]
        for own in self.halves[1:]:
            self.excess[own] = 0

        def balance(half: int) -> None:
            own, excess, room, first = self.halves[half], excesses[half], ROOM, onward
            network = self.arcs, self.lists, self.price, excess
            sources = _where(own if onward else own & (excess != 0))
            while len(sources) and self.effort[half] > 0:
                done, work = search(*network, sources, self.labels[half], room, first)
                sources, self.effort[half] = sources[done:], self.effort[half] - work
                if not len(sources) and room < len(self.price):
                    sources, room, first = _where(own & (excess != 0)), 4 * room, False

        search = light.search.sized(self.size)
        self._each_half(balance)
        self.excess += sum(excesses[1:])
        return not self.excess.any(where=self.is_light)

    def _each_half(self, work: Callable[[int], R]) -> list[R]:
        later = [in_thread(partial(work, half)) for half in range(1, len(self.halves))]
        return [work(0), *(future.result() for future in later)]

    def balance_hubs(self, solve: Solve, limit: int) -> None:
        """Go on for as long as the surplus falls. `solve` takes costs up to `limit`."""
        (tail, head, _, state), hubs = self.arcs, self.hubs
        is_hub = np.zeros(len(self.price), bool)
        is_hub[hubs] = True
        spurs = _where((is_hub[tail] | is_hub[head]) & (state < 2) & (tail != head))
        order = kernels.scattered.sized(self.size)(len(spurs))
        radius, least, stalls = None, self.size, 0
        while (surplus := int(np.abs(self.excess[hubs]).sum())) and stalls <= STALLS:
            stalls, least = (0, surplus) if surplus < PROGRESS * least else (stalls + 1, least)
            thinning = min(surplus // (SAMPLED * len(hubs)), MOST_THINNING)
            if stalls and thinning and radius is not None and radius < TIED:
                return  # many paths tie, and the nearest hub says little: that needs a maximum flow
            thinning = max(thinning, 1) if radius != 0 else 1
            entries = spurs[np.sort(order[: len(spurs) // thinning])]
            sources = np.where(state[entries] == 1, head[entries], tail[entries])
            entries, sources = entries[is_hub[sources]], sources[is_hub[sources]]
            move = self._trade(entries, sources, thinning, radius, solve, limit)
            if radius := int(np.ptp(move)):
                self.price[hubs] += move
                self._turn(spurs)
                if not self.balance_light():
                    return
                # The next move will be in proportion to what is left.
                ahead = 3 * radius * int(np.abs(self.excess[hubs]).sum()) // surplus
                radius = min(max(ahead, TIED), 2 * radius, limit - 1)

    def _trade(
        self,
        entries: Indices,
        sources: Indices,
        thinning: int,
        radius: int | None,
        solve: Solve,
        limit: int,
    ) -> Ints:
        """Make the exchanges that cost nothing and help. Returns how the prices should move."""
        hubs, goals = self.hubs, np.full(len(entries), -1, np.int32)
        shares = [np.array_split(own, len(self.halves)) for own in (entries, goals)]
        reach = limit - 1 if radius is None else radius
        lengths = np.concatenate(
            self._each_half(lambda at: self._exchanges(shares[0][at], shares[1][at], reach, at))
        )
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

    def _exchanges(self, entries: Indices, goals: Indices, radius: int, half: int = 0) -> Ints:
        network = self.arcs, self.lists, self.price, self.excess
        exchanges = light.exchanges.sized(self.size)
        return exchanges(*network, entries, goals, self.labels[half], ROOM // 16, radius)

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
