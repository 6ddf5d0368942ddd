"""The same problem on a network, where entry e is arc e and no search is needed."""

from dataclasses import dataclass, replace

import numpy as np

from crossfoot.engines import simplex, unit_flow
from crossfoot.engines.arrays import Indices, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.integer.model import IntegerOutcome, Windows, whole_costs
from crossfoot.errors import ensure


@dataclass(frozen=True, eq=False)
class Flows:
    """Round a network at least loss, by least-cost flows. Entry e is arc e.

    `tail` and `head` give each arc's nodes. Call it with the entries' windows, to get steps whose
    outflow less inflow is `supply`, in bases, at each node. It ignores the deadline.
    """

    tail: Indices
    head: Indices
    supply: Ints

    def __call__(
        self, entries: Windows, deadline: Deadline, *, start: Ints | None = None, enough: int = -1
    ) -> IntegerOutcome:
        steps = self._within_windows(entries)
        if steps is None and entries.elastic and (tight := self._fewest_further(entries)):
            steps = self._convex(tight)
        if steps is None:
            return IntegerOutcome("infeasible")
        return IntegerOutcome("optimal", steps, entries.loss(steps))

    def _supply_above(self, floors: Ints) -> Ints:
        supply = self.supply.copy()
        np.subtract.at(supply, self.tail, floors)
        np.add.at(supply, self.head, floors)
        return supply

    def _within_windows(self, entries: Windows) -> Ints | None:
        state = np.where(entries.low < entries.high, unit_flow.DOWN, unit_flow.HELD_DOWN)
        state = state.astype(np.int8)
        costs = whole_costs(entries.rises(), unit_flow.cost_limit(len(self.supply)))
        supply = self._supply_above(entries.low)
        if unit_flow.min_cost_flow(self.tail, self.head, costs, state, supply) is None:
            return None
        return entries.low + (state & 1)

    def _fewest_further(self, entries: Windows) -> Windows | None:
        """The limits that prices set on all flows with the fewest further steps."""
        below, above = entries.low - entries.lowest, entries.highest - entries.high
        tail = np.concatenate([self.head, self.tail, self.tail])
        head = np.concatenate([self.tail, self.head, self.head])
        room = np.concatenate([below, entries.high - entries.low, above])
        cost = np.repeat([1, 0, 1], len(entries))
        used = room > 0
        supply = self._supply_above(entries.low)
        found = simplex.min_cost_flow(tail[used], head[used], cost[used], room[used], supply)
        if isinstance(found, simplex.Cut):
            return None
        entries = entries.within(int(found.flow @ cost[used]))
        gain = np.clip(found.price[self.tail] - found.price[self.head], -2, 2) + 2
        ends = entries.lowest, entries.lowest, entries.low, entries.high, *[entries.highest] * 2
        return replace(
            entries, lowest=np.choose(gain, ends[:-1]), highest=np.choose(gain, ends[1:])
        )

    def _convex(self, entries: Windows) -> Ints:
        at, lower = entries.unit_steps()
        rises = entries.terms(lower + 1, at) - entries.terms(lower, at)
        costs = whole_costs(rises, simplex.cost_limit(len(self.supply)))
        supply = self._supply_above(entries.lowest)
        found = simplex.min_cost_flow(self.tail[at], self.head[at], costs, np.ones_like(at), supply)
        ensure(isinstance(found, simplex.Flow), "a flow within the limits that its prices set")
        steps = entries.lowest.copy()
        np.add.at(steps, at, found.flow)
        return steps
