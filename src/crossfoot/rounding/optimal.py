"""Optimal controlled rounding of a table that is a network."""

import math
from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Bytes
from crossfoot.engines.bisection import least_cap
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.integer.model import STEEP
from crossfoot.engines.unit_flow import HELD_DOWN, HELD_UP, cost_limit
from crossfoot.rounding.least_cost import LeastCost
from crossfoot.rounding.loss import Loss, scaled
from crossfoot.tables.remainders import Remainders


def least_loss(flow: LeastCost, loss: Loss, state: Bytes) -> Bytes:
    """Minimise sum(((B - r)**p - r**p) * x) over 0/1 flows x, r being each entry's remainder.

    `state` says which entries are held down or up. For the maximum norm, find the least cap on
    the change that leaves a flow, and minimise the sum of squares under it.
    """
    remainders, limit = flow.remainders, cost_limit(flow.node_count)
    if loss.norm <= STEEP:
        return flow(loss.arc_costs(remainders, limit), state)
    squares = replace(loss, norm=2)
    cap = _least_cap(flow, squares, state)
    steps = least_loss(flow, squares, _capped(remainders, loss, state, cap))
    if loss.norm == math.inf or cap == 0:
        return steps
    # No term of an optimum exceeds this rounding's whole loss, so greater ones may be cut to it.
    with np.errstate(under="ignore"):
        most = 2 * float(((loss.changes(remainders, steps) / cap) ** float(loss.norm)).sum())
    rest = remainders.of_entries[: loss.counted(remainders)]
    costs = np.zeros(len(state), np.int64)
    costs[: len(rest)] = scaled(loss.extra(rest, remainders.step, cap, most), limit)
    return flow(costs, state)


def _capped(remainders: Remainders, loss: Loss, state: Bytes, cap: int) -> Bytes:
    """Hold the free entries that would otherwise move by more than the cap."""
    rest = remainders.of_entries[: loss.counted(remainders)]
    state = state.copy()
    counted = state[: len(rest)]
    free = counted < HELD_DOWN
    counted[free & (rest > cap)] = HELD_UP
    counted[free & (remainders.step - rest > cap)] = HELD_DOWN
    return state


def _least_cap(flow: LeastCost, squares: Loss, state: Bytes) -> int:
    """The least possible largest change, by bisection from nearest rounding's."""
    remainders = flow.remainders
    rest = remainders.of_entries[: squares.counted(remainders)]
    nearer = np.minimum(rest, remainders.step - rest)
    low = int(nearer.max())
    high = int(squares.changes(remainders, least_loss(flow, squares, state)).max())
    caps = np.append(remainders.step - nearer, low)
    caps = np.unique(caps[(caps >= low) & (caps <= high)])
    # A penalty above any cycle's cost stands for the cap, since a flow then always exists, and
    # proving that none does would take the whole network.
    lean = np.zeros(len(state), np.int64)
    lean[: len(rest)] = np.sign(remainders.step - 2 * rest)

    def attempt(at: int) -> int | None:
        costs = lean.copy()
        costs[: len(rest)][remainders.step - nearer > caps[at]] *= flow.node_count + 1
        reached = int(squares.changes(remainders, flow(costs, state)).max())
        return reached if reached <= caps[at] else None

    return int(caps[least_cap(caps, high, attempt, Deadline())])
