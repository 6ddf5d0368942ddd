"""The cheapest choice of entries to round up, in a table that is a network."""

from functools import cached_property
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bytes, Ints
from crossfoot.engines.jit import SMALL_JOB
from crossfoot.engines.unit_flow import HELD_DOWN, dense, min_cost_flow
from crossfoot.errors import InfeasibleError
from crossfoot.tables.network import Network
from crossfoot.tables.remainders import Remainders

SPARSEST = 12  # places in the full table for each entry, up to which bits pay
TWO_WAY = [(0, 1), (1, 0), (1, 1)]  # the levels of the row totals, column totals and grand total


class LeastCost:
    """Call it with each entry's cost of rising, and which entries are held down or up."""

    def __init__(self, remainders: Remainders) -> None:
        self.remainders = remainders
        self.node_count = len(remainders.carry) + 1

    @cached_property
    def network(self) -> Network:
        """Made on first use, since a two-way table of counts does without."""
        network = self.remainders.controls.network()
        assert network is not None
        return network

    def __call__(self, costs: Array, state: Bytes) -> Bytes:
        if self._suits_bits(costs) and (steps := self._as_one_table(costs, state)) is not None:
            return steps
        state = state.copy()
        self.prices(costs.astype(np.int64, copy=False), state)
        state &= 1
        return state

    def prices(self, costs: Ints, state: Bytes) -> Ints:
        """Put a least-cost flow into `state`, and give the node prices that prove it."""
        network, carry = self.network, self.remainders.carry
        price = min_cost_flow(network.tail, network.head, costs, state, network.supply(carry))
        if price is None:
            raise InfeasibleError("No rounding keeps all the entries that are held fixed.")
        return price

    def _suits_bits(self, costs: Array) -> bool:
        controls = self.remainders.controls
        return (
            costs.dtype == np.int8
            and len(costs) > SMALL_JOB
            and [margin.levels for margin in controls.margins] == TWO_WAY
            and [axis.top for axis in controls.table.axes] == [1, 1]
            and len(controls.margins[0]) * len(controls.margins[1]) <= SPARSEST * len(costs)
        )

    def _as_one_table(self, costs: Bytes, state: Bytes) -> Bytes | None:
        """With the totals as a last column and row, where 1 means down, every sum is fixed."""
        controls = self.remainders.controls
        rows, columns = (len(margin) for margin in controls.margins[:2])
        by_row, by_column, grand = np.split(self.remainders.carry, [rows, rows + columns])
        row_sums = np.append(by_row + 1, columns + by_column.sum() - grand)
        column_sums = np.append(by_column + 1, rows + by_row.sum() - grand)
        cells: Any = np.s_[:-1, :-1]
        if controls.table.codes is not None:
            cells = tuple(margin.of_cells() for margin in controls.margins[:2])
        places: tuple[Any, ...] = cells, np.s_[:-1, -1], np.s_[-1, :-1], np.s_[-1, -1:]

        cost = np.zeros((rows + 1, columns + 1), np.int8)
        flow = np.full(cost.shape, HELD_DOWN, np.int8)
        for table, entries in (cost, costs), (flow, state):
            parts = np.split(entries, controls.starts[:-1])
            if controls.table.codes is None:
                parts[0] = parts[0].reshape(rows, columns)
            for place, part in zip(places, parts, strict=True):
                table[place] = part
        for edge in places[1:3]:
            cost[edge] *= -1
            flow[edge] ^= 1
        if not dense.min_cost_table(cost, flow, row_sums, column_sums):
            return None
        for edge in places[1:3]:
            flow[edge] ^= 1
        return np.concatenate([flow[place].reshape(-1) for place in places])
