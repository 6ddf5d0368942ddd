"""The rows of the finished tables, in the order in which they are shown."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.errors import counted
from crossfoot.publishing.layout import Layout
from crossfoot.publishing.tabulation import Tabulation
from crossfoot.tables.frames.base import Columns
from crossfoot.tables.labels import combinations
from crossfoot.tables.table import Nodes
from crossfoot.tables.to_frame import labelled_columns


@dataclass(frozen=True, eq=False)
class TableRows:
    """Some entries of one table: each one's node on every axis, and its published figure.

    The figures of a table with hidden entries are a masked array, which has 0 under its mask.
    """

    table: Tabulation
    nodes: Nodes
    figures: Array
    further: Sequence[Array] = ()  # the figures of any further columns

    def __len__(self) -> int:
        return len(self.figures)

    @property
    def values(self) -> list[Array]:
        """The figures of every column."""
        return [self.figures, *self.further]

    @property
    def not_zero(self) -> Bools:
        """Which entries are hidden, or have a figure other than 0."""
        found: Bools = np.any([np.ma.filled(own, 1) != 0 for own in self.values], axis=0)
        return found

    def columns(self, *value_names: str) -> Columns:
        """Those of a long frame: the labels, and then the figures."""
        pairs = zip(self.table.axes, self.nodes, strict=True)
        labels = [column for axis, nodes in pairs for column in axis.labels(nodes)]
        if len(self) < math.prod(self.table.shape):
            # Polars keeps the texts that no row uses, and writes them to Arrow files.
            labels = [column.without_unused() for column in labels]
        return labelled_columns(labels, dict(zip(value_names, self.values, strict=True)))

    def lines(self, axes: Sequence[int]) -> tuple[Array, Ints]:
        """Each entry's line along these axes, in the order of listing, and an entry of each."""
        if not axes or not len(self):
            return np.zeros(len(self), np.int32), np.arange(min(len(self), 1))
        nodes, table = self.nodes, self.table
        line, firsts = combinations([nodes[at] for at in axes], [table.shape[at] for at in axes])
        places = table.places(tuple(own[firsts] for own in nodes))
        order = np.lexsort([places[at] for at in reversed(axes)])
        return np.argsort(order)[line], firsts[order]

    def without_zeros(self) -> "TableRows":
        """The entries that are not published as 0, with totals after their parts."""
        places, shown = self.table.places(self.nodes), np.flatnonzero(self.not_zero)
        shown = shown[np.lexsort([at[shown] for at in reversed(places)])]
        figures, *further = (own[shown] for own in self.values)
        return TableRows(self.table, tuple(at[shown] for at in self.nodes), figures, further)

    def completed(self) -> "TableRows":
        """Every combination of labels, with totals after their parts. Those added are 0."""
        shape = self.table.shape
        places = np.ravel_multi_index(self.table.places(self.nodes), shape)
        figures, *further = (among_zeros(own, places, math.prod(shape)) for own in self.values)
        nodes = []
        for at, order in enumerate(self.table.orders):
            repeated = np.repeat(order.astype(np.int32), math.prod(shape[at + 1 :]))
            nodes.append(np.tile(repeated, math.prod(shape[:at])))
        return TableRows(self.table, tuple(nodes), figures, further)


def among_zeros(figures: Array, places: Any, shape: int | tuple[int, ...]) -> Array:
    """An array with the figures at these places, and 0 elsewhere. Hidden ones stay hidden."""
    zeros: Any = np.ma.zeros if np.ma.isMaskedArray(figures) else np.zeros
    full: Array = zeros(shape, figures.dtype)
    full[places] = figures
    return full


@dataclass(frozen=True, eq=False, repr=False)
class ListedTables:
    """The tables of a result, as frames and workbooks need them, whatever protected them."""

    layout: Layout
    occupied: Sequence[TableRows]  # for each table, the entries that hold an inner cell
    decimals: int | None  # to write the figures with
    treatment: str  # a sentence for each sheet, on what was done to the figures
    phrases: Mapping[str, Mapping[str, str]]  # the same for readers: names in PHRASES, and fields
    legend: tuple[str, str] | None = None  # a sheet's mark for a hidden entry, and what it means

    @property
    def names(self) -> list[str]:
        return [table.plan.name for table in self.layout.tables]

    @property
    def value_names(self) -> list[str]:
        return list(self.layout.microdata.values)

    def sizes(self) -> list[int]:
        """The number of rows of each table, without listing them."""
        if self.layout.omit_zeros:
            return [int(own.not_zero.sum()) for own in self.occupied]
        return [math.prod(table.shape) for table in self.layout.tables]

    def rows(self) -> Iterator[TableRows]:
        """The rows of one table after another, so that only one need be in memory."""
        for own in self.occupied:
            yield own.without_zeros() if self.layout.omit_zeros else own.completed()

    def frames(self) -> dict[str, Any]:
        """Each table by its name, as a long frame of the data's own kind."""
        new_frame, names = self.layout.microdata.new_frame, self.value_names
        return {own.table.plan.name: new_frame(own.columns(*names)) for own in self.rows()}

    def summary_lines(self) -> Iterator[str]:
        """Each table's name, dimensions, population and size."""
        for table, size in zip(self.layout.tables, self.sizes(), strict=True):
            dimensions = " x ".join(axis.name for axis in table.axes)
            if table.plan.population:
                dimensions += f" where {table.plan.population.describe()}"
            yield f"  {table.plan.name}: {dimensions}, {counted(size, 'entry', 'entries')}"
