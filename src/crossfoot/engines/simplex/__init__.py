"""Least-cost flow on any network, exactly, by the network simplex method.

An arc's reduced cost is `cost - price[tail] + price[head]`. A flow is optimal when every arc with
a negative reduced cost is full and every arc with a positive one is empty.

`min_cost_flow` takes a list of arcs. For a full table of routes, use `wide.solve`.
"""

import math
from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Bytes, Ints
from crossfoot.engines.simplex import kernels
from crossfoot.engines.simplex.kernels import EMPTY, FULL, STILL
from crossfoot.errors import InputError, ensure

UNLIMITED = kernels.UNLIMITED  # the capacity of an arc that has none
FLOW_LIMIT = 1 << 62  # the total supply, and so every flow, must stay below this
BUDGET = 20_000_000  # steps between returns from the kernel, so that Ctrl-C is heard
GOLDEN_SECTION = 0.618  # a stride of this share of a list visits it evenly
VISITS = 4  # an arc counts as so many items when the kernel decides whether to compile
LEAST_BLOCK = 10  # the fewest arcs that are compared to choose a pivot


@dataclass(frozen=True)
class Flow:
    """A least-cost flow on each arc, and the price of each node, which proves it.

    `flow` has shape (arcs,), in the unit of the supplies. `price` has shape (nodes,), in the unit
    of the costs.
    """

    flow: Ints
    price: Ints


@dataclass(frozen=True)
class Cut:
    """Proof that there is no flow.

    The nodes `inside` must send out `shortfall` more than the arcs that leave them can carry. No
    set falls shorter, and every set that falls as short contains this one. `flow` delivers all
    but the shortfall, though not always at least cost.
    """

    inside: Bools
    shortfall: int
    flow: Ints


def cost_limit(node_count: int) -> int:
    """The largest |cost| at which no price can overflow, if no path has more nodes than this."""
    return (1 << 60) // (node_count + 1)


def min_cost_flow(
    tail: Array, head: Array, cost: Array, capacity: Array | None, supply: Array
) -> Flow | Cut:
    """Minimise sum(cost * x) over 0 <= x <= capacity, with outflow less inflow equal to `supply`.

    All arrays hold integers, and none is modified. Arcs may be parallel, form cycles and cost
    less than nothing. `capacity` is None, or has UNLIMITED for arcs without one. Supplies sum to
    zero, the positive ones to less than FLOW_LIMIT, and costs lie within `cost_limit(len(supply))`.
    Every answer is checked against its certificate.

    `tail`, `head`, `cost` and `capacity` have shape (arcs,), and `supply` has shape (nodes,).
    Returns a `Flow`, or a `Cut` if the supplies cannot be delivered.
    """
    cost, supply = _whole(cost), _whole(supply)
    capacity = np.full(len(cost), UNLIMITED) if capacity is None else _whole(capacity)
    tail, head = _whole(tail), _whole(head)
    ensure(len(tail) == len(head) == len(cost) == len(capacity), "one entry for each arc")
    ensure(all(np.all((ends >= 0) & (ends < len(supply))) for ends in (tail, head)), "known nodes")
    ensure(np.all(capacity >= 0), "no negative capacity")

    tree = SpanningTree(supply, magnitude(cost), len(supply))
    # Neighbours in the list tend to share a node; a block of scattered arcs offers better pivots.
    order = scattered(len(cost))
    tree.add(tail[order], head[order], cost[order], capacity[order])
    tree.optimise(VISITS * len(cost))  # pivots visit each arc many times, so compiling pays sooner
    flow = np.empty_like(cost)
    flow[order] = tree.flow()
    if np.any(flow[capacity == UNLIMITED] >= FLOW_LIMIT):
        raise InputError("The cost falls without end round a cycle. Give its arcs a capacity.")

    unsent = supply.copy()
    np.subtract.at(unsent, tail, flow)
    np.add.at(unsent, head, flow)
    ensure(np.all((flow >= 0) & (flow <= capacity)), "flows within their capacities")
    if unsent.any():
        inside = tree.stranded()
        pull = inside[head].astype(np.int8) - inside[tail]
        ensure(np.all(unsent[inside] >= 0) and np.all(unsent[~inside] <= 0), "a greatest flow")
        ensure(complementary(pull, flow, capacity), "the cut is full")
        return Cut(inside, int(unsent[inside].sum()), flow)
    price = tree.price()
    ensure(complementary(cost - price[tail] + price[head], flow, capacity), "optimal prices")
    return Flow(flow, price)


def magnitude(values: Ints) -> int:
    """The largest absolute value."""
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))


def scattered(count: int) -> Ints:
    """A fixed permutation that takes neighbours far apart."""
    stride = int(count * GOLDEN_SECTION) + 1
    while math.gcd(stride, count) > 1:
        stride += 1
    return np.arange(count, dtype=np.int64) * stride % max(count, 1)


def _whole(values: Array) -> Ints:
    values = np.asarray(values)
    return values.astype(np.int64, casting="safe" if values.size else "unsafe", copy=False)


def complementary(reduced: Array, flow: Array, capacity: Array) -> bool:
    """Whether arcs of positive reduced cost are empty, and those of negative reduced cost full."""
    return not np.any(((reduced > 0) & (flow > 0)) | ((reduced < 0) & (flow < capacity)))


class SpanningTree:
    """A basis of the simplex method, which stays valid as more arcs are added.

    At first every node hangs from an extra root by an artificial arc, dearer than any path. The
    tree is strongly feasible: the root can push flow down to every node, which rules out cycling.

    Each node has its `parent`, the `size` of its subtree, the `edge` to its parent (-1 if
    artificial), and the room for flow to `rise` and to `fall` along it. A circular thread (`after`,
    `before`) lists the nodes in preorder, each subtree ending at its `last`. Leaves stay off the
    thread and hold their price relative to an `anchor`, their parent, so a pivot on a tall table
    costs by its few columns and not by its many rows. Other nodes are anchored to a spare node of
    price zero, which is also the root's parent.
    """

    def __init__(
        self, supply: Ints, dearest: int, longest_path: int, guess: Ints | None = None
    ) -> None:
        """Start with no arcs. Those to come cost at most `dearest`, up or down.

        A good `guess` at the prices, added to the artificial costs, steers the first pivots.
        """
        amounts = supply.tolist()
        ensure(sum(amounts) == 0, "supplies that sum to zero")
        if sum(map(abs, amounts)) >= 2 * FLOW_LIMIT or dearest > cost_limit(longest_path):
            raise InputError(
                "The amounts or the costs are too large to work with exactly. Use a larger unit."
            )
        self._root = root = len(supply)
        self._penalty = dearest * (longest_path + 2) + 1
        self._links = np.full((6, root + 2), root, np.uint32)
        parent, size, anchor, _, _, last = self._links
        parent[root:] = anchor[root:] = last[root + 1] = root + 1
        size[:root], size[root] = 1, root + 1
        self._amounts = np.zeros((4, root + 2), np.int64)
        price, rise, fall, edge = self._amounts[:, :root]
        price[:] = np.where(supply > 0, self._penalty, -self._penalty)
        if guess is not None:
            price += np.clip(guess - np.sort(guess)[root // 2], -2 * dearest, 2 * dearest)
        rise[:] = np.where(supply > 0, UNLIMITED - np.abs(supply), np.abs(supply))
        fall[:] = UNLIMITED - rise
        edge[:] = -1

        self.tail: Array = np.empty(0, np.uint32)
        self.head: Array = np.empty(0, np.uint32)
        self.cost: Ints = np.empty(0, np.int64)
        self.capacity: Ints = np.empty(0, np.int64)
        self.state: Bytes = np.empty(0, np.int8)

    def add(self, tail: Array, head: Array, cost: Ints, capacity: Ints) -> None:
        """Add empty arcs."""
        self.tail = np.concatenate([self.tail, tail.astype(np.uint32)])
        self.head = np.concatenate([self.head, head.astype(np.uint32)])
        self.cost = np.concatenate([self.cost, cost])
        self.capacity = np.concatenate([self.capacity, capacity])
        state = np.where(capacity > 0, np.int8(EMPTY), np.int8(STILL))
        self.state = np.concatenate([self.state, state])

    def optimise(self, job_size: int) -> None:
        """Pivot to the optimum over the arcs added so far."""
        arcs = self.tail, self.head, self.cost, self.capacity, self.state
        block = max(LEAST_BLOCK, math.isqrt(len(self.tail)) // 3)
        cursor = 0
        while cursor >= 0:
            pivot = kernels.pivot.sized(job_size)
            budget = min(BUDGET, 50 * job_size + 1)
            cursor = pivot(*arcs, self._links, self._amounts, cursor, block, budget)

    def flow(self) -> Ints:
        """The flow on each arc, in the order added."""
        flow = np.where(self.state == FULL, self.capacity, 0)
        _, rise, fall, edge = self._amounts[:, : self._root]
        nodes = np.flatnonzero(edge >= 0)
        arcs = edge[nodes]
        flow[arcs] = np.where(self.tail[arcs] == nodes, fall[nodes], rise[nodes])
        return flow

    def price(self) -> Ints:
        """The price of each node. Once all supply is delivered, the penalty is in none of them."""
        price, anchor = self._amounts[0], self._links[2, : self._root]
        absolute: Ints = price[: self._root] + price[anchor] - price[self._root] + self._penalty
        return absolute

    def stranded(self) -> Bools:
        """At the optimum, the nodes that undelivered supply can reach."""
        return self.price() > self._penalty
