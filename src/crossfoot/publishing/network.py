"""Linked tables whose margins split into two nested families, which makes them a flow network."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices, Ints
from crossfoot.publishing.entries import Entries, Grouping
from crossfoot.tables.network import Network, two_chains
from crossfoot.tables.numbers import group_sums


@dataclass(frozen=True, eq=False)
class Linked:
    """The arcs are the inner cells, and then the `totals`."""

    entries: Entries
    network: Network
    totals: Ints  # the entries that are not mere copies of the cells
    copies: int  # how many margins have an entry for each cell

    def arcs(self, values: Array) -> Ints:
        """One whole number for each arc, from one for each cell."""
        return np.concatenate([values, self.entries.incidence.sums(values)[self.totals]])


def as_network(entries: Entries) -> Linked | None:
    groups, crossed = entries.groupings(), entries.crossed()
    entry_of, sizes = entries.incidence.entry_of, np.diff(entries.starts)
    cells = entries.incidence.cells
    margins = np.flatnonzero(sizes < cells).tolist()

    @cache
    def determines(fine: Grouping, coarse: Grouping) -> bool:
        return _determines(groups[fine], groups[coarse])

    @cache
    def constant(grouping: Grouping) -> bool:
        return bool(groups[grouping].min() == groups[grouping].max())

    def within(one: int, other: int) -> bool:
        own = crossed[margins[one]]
        return all(
            constant(coarse) or any(determines(fine, coarse) for fine in own)
            for coarse in crossed[margins[other]]
        )

    if (chains := two_chains(len(margins), within)) is None:
        return None
    is_total: Bools = np.repeat(sizes < cells, sizes)
    totals = np.flatnonzero(is_total)
    root, node = len(totals), np.append(np.cumsum(is_total, dtype=np.int32) - 1, -1)
    tail, head = np.empty((2, cells + root), np.int32)
    for chain, outer, inner in (chains[0], tail, head), (chains[1], head, tail):
        above = np.full(cells, root, np.int32)  # each cell's finest total so far
        for margin in (margins[at] for at in reversed(chain)):
            own = entries.of_margin(margin)
            inner[cells + node[own]] = node[own]
            outer[cells + node[own]] = above[entries.some_cell[own]]
            above = np.where(entry_of[margin] >= 0, node[entry_of[margin]], above)
        outer[:cells] = above
    network = Network(tail, head, root + 1)
    linked = Linked(entries, network, totals, len(sizes) - len(margins))
    # Ragged hierarchies can nest in ways that no order of whole margins shows.
    flow = linked.arcs(np.random.default_rng(0).integers(0, 2**20, cells))
    count = network.node_count
    balanced = np.array_equal(group_sums(flow, tail, count), group_sums(flow, head, count))
    return linked if balanced else None


def _determines(fine: Indices, coarse: Indices) -> bool:
    """Whether each fine group lies inside one coarse group, or outside them all."""
    some = np.empty(fine.max() + 2, np.int32)
    some[fine] = coarse
    return bool(((some[fine] == coarse) | (fine < 0)).all())
