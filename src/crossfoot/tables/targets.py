"""What the totals of one margin must be."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.tables.axes import Axis
from crossfoot.tables.numbers import Numbers, group_sums
from crossfoot.tables.table import Nodes, Table
from crossfoot.tables.table_system import Levels

MOST_NAMED = 8  # totals in one message


@dataclass(frozen=True, eq=False)
class Target:
    """What the totals of one margin must be. Unlike a Margin, it has totals without cells."""

    axes: tuple[Axis, ...]  # the table's
    levels: Levels
    keys: Ints  # each total's place in the flattened margin, ascending; the rest are zero
    numbers: Numbers
    unknown: Bools | None = None  # the totals that are left free, if any. Their numbers are zero

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def shape(self) -> tuple[int, ...]:
        return margin_shape(self.axes, self.levels)

    @property
    def kept(self) -> tuple[int, ...]:
        """The axes that it does not sum over."""
        return tuple(at for at, axis in enumerate(self.axes) if self.levels[at] < axis.top)

    @property
    def name(self) -> str:
        names = [self.axes[at].levels[self.levels[at]].name for at in self.kept]
        return " x ".join(names) or "the grand total"

    @property
    def is_full(self) -> bool:
        return len(self) == math.prod(self.shape)

    @property
    def known(self) -> Bools:
        return np.ones(len(self), bool) if self.unknown is None else ~self.unknown

    def within(self, levels: Levels) -> bool:
        """Whether its totals add up to those of the margin at these levels."""
        return all(own <= theirs for own, theirs in zip(self.levels, levels, strict=True))

    def locate(self, leaves: Nodes) -> Ints:
        """The total that holds each combination of leaves. All must be listed."""
        keys = _keys(self.axes, self.levels, leaves)
        return keys if self.is_full else np.searchsorted(self.keys, keys)

    def lists(self, leaves: Nodes) -> Bools:
        """Whether each combination of leaves lies in a total that is listed."""
        return np.isin(_keys(self.axes, self.levels, leaves), self.keys)

    def covering(self, table: Table) -> Self:
        """The same targets, with a zero listed for every other total that holds a cell."""
        if self.is_full:
            return self
        return self.listed_at(np.union1d(self.keys, _keys(self.axes, self.levels, table.leaves())))

    def listed_at(self, keys: Ints) -> Self:
        """The same targets under these keys, which include its own."""
        data = np.zeros(len(keys), self.numbers.data.dtype)
        data[np.searchsorted(keys, self.keys)] = self.numbers.data
        unknown = None if self.unknown is None else np.isin(keys, self.keys[self.unknown])
        return replace(self, keys=keys, numbers=replace(self.numbers, data=data), unknown=unknown)

    def summed(self, levels: Levels) -> Self:
        """The targets that follow for a coarser margin."""
        if levels == self.levels:
            return self
        groups = zip(self.axes, self.levels, np.unravel_index(self.keys, self.shape), strict=True)
        leaves = tuple(axis.levels[level].some_leaf[group] for axis, level, group in groups)
        keys, total = np.unique(_keys(self.axes, levels, leaves), return_inverse=True)
        numbers = self.numbers.summed(lambda parts: group_sums(parts, total, len(keys)))
        unknown = None
        if self.unknown is not None:
            unknown = np.bincount(total[self.unknown], minlength=len(keys)) > 0
            numbers = replace(numbers, data=np.where(unknown, 0, numbers.data))
        return replace(self, levels=levels, keys=keys, numbers=numbers, unknown=unknown)

    def sums(self, table: Table, cells: Array) -> Array:
        """Add one value per cell into these totals."""
        if self.fits_grid(table):
            sums = np.einsum(cells.reshape(table.shape), range(len(self.axes)), self.kept)
            return np.ravel(sums)
        return group_sums(cells, self.locate(table.leaves()), len(self))

    def fits_grid(self, table: Table) -> bool:
        """Whether its totals are plain sums along axes of a dense table."""
        return table.codes is None and not any(self.levels[at] for at in self.kept)

    def describe(self, total: int) -> str:
        groups = np.unravel_index(self.keys[total], self.shape)
        parts = []
        for at in self.kept:
            axis, level = self.axes[at], self.levels[at]
            parts.append(axis.describe(int(axis.starts[level] + groups[at])))
        return ", ".join(parts) or "the grand total"

    def listing(self, totals: Array) -> str:
        """Name the first few of these totals."""
        rest = len(totals) - MOST_NAMED
        named = "; ".join(map(self.describe, totals[:MOST_NAMED].tolist()))
        return named + (f" and {rest:,} more" if rest > 0 else "")


def margin_shape(axes: Sequence[Axis], levels: Levels) -> tuple[int, ...]:
    """The number of groups on each axis, in the margin that crosses these levels."""
    return tuple(len(axis.levels[level]) for axis, level in zip(axes, levels, strict=True))


def _keys(axes: Sequence[Axis], levels: Levels, leaves: Nodes) -> Ints:
    keys = np.zeros(len(leaves[0]), np.int64)
    for axis, level, own in zip(axes, levels, leaves, strict=True):
        if level < axis.top:
            keys *= len(axis.levels[level])
            keys += axis.levels[level].of_leaf[own] if level else own
    return keys
