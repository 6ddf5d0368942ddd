"""The former form of the network of linked tables."""

from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.publishing.entries import Entries
from crossfoot.tables.network import Network


@dataclass(frozen=True, eq=False)
class Linked:
    entries: Entries
    network: Network
    totals: Ints
    copies: int

    def arcs(self, values: Array) -> Ints:
        return self.entries.on_arcs(values)


def as_network(entries: Entries) -> Linked | None:
    if (network := entries.network()) is None:
        return None
    totals = np.arange(network.node_count - 1)
    return Linked(entries, network, totals, int(entries.arc_weights()[0]))
