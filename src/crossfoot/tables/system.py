"""The one model under every method: inner cells, entries as sets of them, and their sums."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from crossfoot.engines.arrays import Array, Indices
from crossfoot.engines.integer.model import Relations
from crossfoot.tables.axes import Axis
from crossfoot.tables.labels import look_up
from crossfoot.tables.network import Families, Network, two_chains
from crossfoot.tables.table import Nodes


class CellSystem(ABC):
    """Inner cells, the entries that are sums of them, and the relations between those entries.

    Entries are numbered from 0, margin by margin. A margin is a block of entries that share no
    cell, and it need not hold every cell. Where the cells are entries themselves, they come before
    the first margin. Seeded draws depend on the order of cells, entries and arcs.

    One table, linked tables and a JJ file each have a subclass, which says how the cells lie in
    the margins. A system says nothing of the figures: they are passed in as arrays.
    """

    starts: list[int]  # the first entry of each margin, and then the number of entries

    @property
    def size(self) -> int:
        """The number of entries."""
        return self.starts[-1]

    @property
    @abstractmethod
    def cell_count(self) -> int:
        """The number of inner cells."""

    @abstractmethod
    def sums(self, values: Array) -> Array:
        """Add one value per cell into one per entry of the margins, in 64 bits."""

    @abstractmethod
    def relations(self) -> Relations:
        """The equations that the entries' true figures obey. Every target is zero."""

    @abstractmethod
    def describe(self, entry: int) -> str:
        """Name an entry by its labels, for a message."""

    def margin_of(self, entry: int) -> int:
        """The margin of an entry, or -1 for a cell."""
        return int(np.searchsorted(self.starts, entry, side="right")) - 1

    def nested_families(self) -> Families | None:
        """The margins as two chains, each fine to coarse, or None if they do not split so."""
        margins = self._arc_margins()
        chains = two_chains(len(margins), lambda i, j: self._within(margins[i], margins[j]))
        if chains is None:
            return None
        return [margins[at] for at in chains[0]], [margins[at] for at in chains[1]]

    def network(self) -> Network | None:
        """The system as a flow network, or None if it is not one.

        The arcs are the cells, and then the totals in their order. Each total is also a node. Flow
        runs from the root down one family, through the cells, and up the other. The nodes keep
        the order of the totals, since the flow engine is quickest from fine to coarse.
        """
        if (families := self.nested_families()) is None:
            return None
        cells, margins = self.cell_count, self._arc_margins()
        sizes = [self.starts[at + 1] - self.starts[at] for at in margins]
        *firsts, root = itertools.accumulate(sizes, initial=0)
        first_node = dict(zip(margins, firsts, strict=True))

        def hang(ends: Indices, own: int | None, chain: list[int]) -> None:
            """Join the cells, or one margin's totals, to the finest total above each."""
            last = next((k for k, at in enumerate(chain) if self._is_complete(at)), None)
            if last is None:
                ends[:] = root
            for at in reversed(chain if last is None else chain[: last + 1]):
                found = self._holding(at, own)
                inside = self._is_complete(at) or found >= 0
                np.add(found, first_node[at], out=ends.reshape(found.shape), where=inside)

        tail, head = np.empty((2, cells + root), np.int32)
        for chain, outer, inner in (families[0], tail, head), (families[1], head, tail):
            hang(outer[:cells], None, chain)
            for position, at in enumerate(chain):
                start = first_node[at]
                stop = start + self.starts[at + 1] - self.starts[at]
                inner[cells + start : cells + stop] = np.arange(start, stop)
                hang(outer[cells + start : cells + stop], at, chain[position + 1 :])
        return Network(tail, head, root + 1)

    @abstractmethod
    def _arc_margins(self) -> Sequence[int]:
        """The margins whose entries need arcs of their own in a network."""

    @abstractmethod
    def _within(self, margin: int, other: int) -> bool:
        """Whether each entry of a margin lies inside one of the other's, or outside them all."""

    @abstractmethod
    def _is_complete(self, margin: int) -> bool:
        """Whether a margin holds every cell."""

    @abstractmethod
    def _holding(self, margin: int, finer: int | None) -> Indices:
        """Which of a margin's entries holds each of a finer one's, or each cell. -1 if none."""


def parent_entries(axes: Sequence[Axis], nodes: Nodes) -> Iterator[Indices]:
    """For each axis, which of the entries at these nodes is just above each of them, or -1."""
    shape = tuple(axis.node_count for axis in axes)
    for at, axis in enumerate(axes):
        yield look_up((*nodes[:at], axis.node_parents()[nodes[at]], *nodes[at + 1 :]), nodes, shape)


def summing_relations(blocks: Iterable[Array]) -> Relations:
    """A relation for each total of each block, which says that it is the sum of its parts.

    A block gives the total that each entry is a part of, or -1. The terms come in the order of
    their relations.
    """
    none = np.zeros(0, np.int64)
    terms: list[tuple[Array, Array, Array]] = [(none, none, none)]
    count = 0
    for total in blocks:
        parts = np.flatnonzero(total >= 0)
        totals, number = np.unique(total[parts], return_inverse=True)
        terms.append((np.arange(len(totals)) + count, totals, np.full(len(totals), -1)))
        terms.append((number + count, parts, np.full(len(parts), 1)))
        count += len(totals)
    relation, entry, sign = map(np.concatenate, zip(*terms, strict=True))
    order = np.argsort(relation, kind="stable")
    return Relations.balanced(relation[order], entry[order], sign[order], count)
