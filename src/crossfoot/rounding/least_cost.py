"""The cheapest choice of entries to round up, in a table that is a network."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from crossfoot.engines.arrays import Array, Bytes
from crossfoot.engines.jit import SMALL_JOB
from crossfoot.engines.unit_flow import dense, min_cost_flow
from crossfoot.errors import InfeasibleError
from crossfoot.rounding.network import Network, rounding_network
from crossfoot.tables.remainders import Remainders

TWO_WAY = [(0, 1), (1, 0), (1, 1)]  # the levels of the row totals, column totals and grand total


class LeastCost:
    """Call it with each entry's cost of rising, and which entries are held down or up."""

    def __init__(self, remainders: Remainders) -> None:
        self.remainders = remainders
        self.node_count = len(remainders.carry) + 1

    @cached_property
    def network(self) -> Network:
        """Made on first use, since a two-way table of counts does without."""
        network = rounding_network(self.remainders.controls)
        assert network is not None
        return network

    def __call__(self, costs: Array, state: Bytes) -> Bytes:
        if self._suits_bits(costs) and (steps := self._as_one_table(costs, state)) is not None:
            return steps
        network, state = self.network, state.copy()
        supply, costs = network.supply(self.remainders.carry), costs.astype(np.int64, copy=False)
        if min_cost_flow(network.tail, network.head, costs, state, supply) is None:
            raise InfeasibleError("No rounding keeps all the entries that are held fixed.")
        state &= 1
        return state

    def _suits_bits(self, costs: Array) -> bool:
        controls = self.remainders.controls
        return (
            costs.dtype == np.int8
            and len(costs) > SMALL_JOB
            and controls.table.codes is None
            and [margin.levels for margin in controls.margins] == TWO_WAY
            and [axis.top for axis in controls.table.axes] == [1, 1]
        )

    def _as_one_table(self, costs: Bytes, state: Bytes) -> Bytes | None:
        """With the totals as a last column and row, where 1 means down, every sum is fixed."""
        rows, columns = self.remainders.controls.table.shape
        by_row, by_column, grand = np.split(self.remainders.carry, [rows, rows + columns])
        row_sums = np.append(by_row + 1, columns + by_column.sum() - grand)
        column_sums = np.append(by_column + 1, rows + by_row.sum() - grand)
        cost, flow = (np.empty((rows + 1, columns + 1), np.int8) for _ in range(2))
        for table, entries in (cost, costs), (flow, state):
            for own, place in _parts(entries, table):
                place[:] = own
        for edge in np.s_[:-1, -1], np.s_[-1, :-1]:
            cost[edge] *= -1
            flow[edge] ^= 1
        if not dense.min_cost_table(cost, flow, row_sums, column_sums):
            return None
        for edge in np.s_[:-1, -1], np.s_[-1, :-1]:
            flow[edge] ^= 1
        steps = cost.reshape(-1)
        for own, place in _parts(steps, flow):
            own[:] = place
        return steps


def _parts(entries: Bytes, table: Bytes) -> Iterator[tuple[Bytes, Bytes]]:
    """Views of the cells, row totals, column totals and grand total, in both arrangements."""
    start = 0
    for place in table[:-1, :-1], table[:-1, -1], table[-1, :-1], table[-1, -1:]:
        yield entries[start : start + place.size].reshape(place.shape), place
        start += place.size
