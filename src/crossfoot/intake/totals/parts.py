"""The lines of one dimension that its total would add up."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Indices, Ints
from crossfoot.intake.totals.arithmetic import item_sums, whole_units
from crossfoot.intake.totals.lines import Lines
from crossfoot.intake.totals.subtotals import Items
from crossfoot.tables.axes import Placed
from crossfoot.tables.labels import Labels, combined, first_seen


@dataclass(frozen=True, eq=False)
class Parts(Placed):
    """An axis with its items, which are the distinct lines in the order of the input.

    The parts are the items that stand under no stated subtotal, apart from the total itself.
    """

    items: Items
    item_nodes: Indices  # each item's node on the axis

    @classmethod
    def of(cls, placed: Placed, names: Labels, others: list[Labels], lines: Lines) -> Self:
        """For an axis that was made without a search. `names` has a label for each line."""
        item_of, firsts = first_seen(placed.nodes, placed.axis.node_count)
        nodes, units = placed.nodes[firsts], np.zeros((len(firsts), 0), np.int64)
        items = Items(
            lines, item_of, [], names.at(firsts), nodes >= len(placed.axis), units, others
        )
        return cls(placed.axis, placed.nodes, items, nodes)

    @property
    def lines(self) -> Lines:
        return self.items.lines

    @cached_property
    def total(self) -> int:
        """The item that states the total, or -1."""
        item = int(self.item_nodes.argmax())
        return item if self.item_nodes[item] == self.axis.node_count - 1 else -1

    @cached_property
    def owners(self) -> Ints:
        """For each item, the part that it is or stands under. The total has itself."""
        owners = np.arange(len(self.item_nodes))
        if self.axis.top > 1:
            item_at = np.full(self.axis.node_count + 1, -1)
            item_at[self.item_nodes] = owners
            item_at[-2] = -1  # the total
            parents, nodes = np.append(self.axis.node_parents(), -1), self.item_nodes
            for _ in range(self.axis.top - 1):
                nodes = parents[nodes]
                owners = np.where(item_at[nodes] >= 0, item_at[nodes], owners)
        return owners

    @cached_property
    def added(self) -> Ints:
        """The items that are the parts."""
        found = self.owners
        if self.axis.top > 1:
            found = np.flatnonzero(found == np.arange(len(found)))
        return found if self.total < 0 else found[found != self.total]

    @cached_property
    def loose(self) -> Ints:
        """The parts that are no subtotals."""
        if self.axis.top == 1:
            return self.added
        return self.added[self.item_nodes[self.added] < len(self.axis)]

    @cached_property
    def item_units(self) -> Ints:
        """The items' figures as `whole_units` gives them, with shape (items, buckets)."""
        items, lines = self.items, self.lines
        if items.units.size:  # the search has worked them out
            return items.units
        sums = item_sums(items.item_of, len(self.item_nodes), items.others, lines.sums)
        return whole_units(sums, lines.decimals)

    @cached_property
    def units(self) -> Ints:
        """Those of the parts alone."""
        units = self.item_units
        return units if len(units) == len(self.added) else units[self.added]

    @cached_property
    def sizes(self) -> Ints:
        """Each part's sum over its buckets."""
        sizes: Ints = self.units.sum(axis=1)
        return sizes

    @cached_property
    def groups(self) -> Indices:
        """The node just above each part. It is a heading without figures, or else the total."""
        if self.axis.top == 1:
            return np.full(len(self.added), len(self.axis), np.int32)
        return self.axis.node_parents()[self.item_nodes[self.added]]

    def has_records(self) -> bool:
        """Whether several lines have all the same labels, as records do."""
        items = self.items
        own = Labels("", items.item_of, self.item_nodes)
        return len(combined([own, *items.others])[1]) < len(items.item_of)

    def texts(self, items: Ints) -> list[str]:
        return [text.strip() for text in self.items.names.at(items).line_texts()]

    def under(self, parts: Ints) -> Ints:
        """These parts, with the items that stand under them."""
        return np.flatnonzero(np.isin(self.owners, parts))
