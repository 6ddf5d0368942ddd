"""The targets of a margin, and whether several margins agree with each other."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Ints
from crossfoot.errors import InputError, counted
from crossfoot.tables.axes import Axis
from crossfoot.tables.controls import Levels
from crossfoot.tables.numbers import Numbers, group_sums
from crossfoot.tables.table import Nodes, Table

NOISE = 1e-12  # targets that are not short decimals are taken to be right to this share
UNIT_BITS = 59  # all margins together then stay within the flow engine's limit
MOST_NAMED = 8
RESCALE = "scale all to the first with --rescale (rescale=True)"


@dataclass(frozen=True, eq=False)
class Target:
    """What the totals of one margin must be. Unlike a Margin, it has totals without cells."""

    axes: tuple[Axis, ...]  # the table's
    levels: Levels
    keys: Ints  # each total's place in the flattened margin, ascending; the rest are zero
    numbers: Numbers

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
        return replace(self, keys=keys, numbers=replace(self.numbers, data=data))

    def summed(self, levels: Levels) -> Self:
        """The targets that follow for a coarser margin."""
        if levels == self.levels:
            return self
        groups = zip(self.axes, self.levels, np.unravel_index(self.keys, self.shape), strict=True)
        leaves = tuple(axis.levels[level].some_leaf[group] for axis, level, group in groups)
        keys, total = np.unique(_keys(self.axes, levels, leaves), return_inverse=True)
        numbers = self.numbers.summed(lambda parts: group_sums(parts, total, len(keys)))
        return replace(self, levels=levels, keys=keys, numbers=numbers)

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
    return tuple(len(axis.levels[level]) for axis, level in zip(axes, levels, strict=True))


def _keys(axes: Sequence[Axis], levels: Levels, leaves: Nodes) -> Ints:
    keys = np.zeros(len(leaves[0]), np.int64)
    for axis, level, own in zip(axes, levels, leaves, strict=True):
        if level < axis.top:
            keys *= len(axis.levels[level])
            keys += axis.levels[level].of_leaf[own] if level else own
    return keys


def grand_total(target: Target) -> Target:
    return target.summed(tuple(axis.top for axis in target.axes))


def shared_levels(first: Target, second: Target) -> Levels:
    """The finest margin that both determine."""
    return tuple(map(max, first.levels, second.levels))


def finest(targets: Sequence[Target]) -> list[Target]:
    """The margins that do not follow from another."""
    return [t for t in targets if not any(o is not t and o.within(t.levels) for o in targets)]


def figure(value: float) -> str:
    """A figure for a message, without the noise of floats."""
    return f"{value + 0.0:,.15g}"


@dataclass(frozen=True, eq=False)
class Units:
    """Targets as whole numbers of one unit: exactly, or else on a fine grid."""

    of_targets: list[Ints]
    scale: float  # units in 1
    exact: bool

    @classmethod
    def of(cls, targets: Sequence[Target]) -> Self:
        numbers = [target.numbers for target in targets]
        size = max(each.magnitude() for each in numbers)
        decimals = [each.decimals for each in numbers if each.decimals is not None]
        if len(decimals) == len(numbers) and size * 10 ** max(decimals) < 2**UNIT_BITS:
            most = max(decimals)
            units = [n.units() * 10 ** (most - d) for n, d in zip(numbers, decimals, strict=True)]
            return cls(units, 10.0**most, True)
        scale = 2.0 ** min(UNIT_BITS - math.frexp(size)[1], 1000)
        scaled = [each.floats() * scale for each in numbers]
        # Away from zero, so that no target is lost.
        units = [np.copysign(np.ceil(np.abs(each)), each).astype(np.int64) for each in scaled]
        return cls(units, scale, False)


def reconcile(targets: list[Target], rescale: bool) -> tuple[list[Target], list[str]]:
    """Refuse margins that contradict each other, after any rescaling. Also gives notes."""
    first, notes = targets[0], []
    targets = targets.copy()
    for at, other in enumerate(targets[1:], 1):
        own, theirs, differ = _compare(first, other, grand_total(first).levels)
        if not len(differ):
            continue
        wanted, found = own.numbers.floats()[0], theirs.numbers.floats()[0]
        scalable = np.sign(wanted) * np.sign(found) > 0
        if not (rescale and scalable):
            raise InputError(
                f"The targets for {first.name} add up to {own.numbers.text(0)}, but those for "
                f"{other.name} to {theirs.numbers.text(0)}. Make the totals equal"
                + (f", or {RESCALE}." if scalable else ".")
            )
        targets[at] = replace(other, numbers=Numbers(other.numbers.floats() * wanted / found, None))
        notes.append(
            f"Rescaled the targets for {other.name} from a total of {theirs.numbers.text(0)} to "
            f"{own.numbers.text(0)}."
        )
    for one, other in itertools.combinations(targets, 2):
        own, theirs, differ = _compare(one, other, shared_levels(one, other))
        if len(differ):
            at = int(differ[0])
            raise InputError(
                f"The targets for {one.name} and for {other.name} disagree on "
                f"{counted(len(differ), 'total')} that they share: for {own.describe(at)} they "
                f"add up to {own.numbers.text(at)} and to {theirs.numbers.text(at)}. Make them "
                "agree, for instance by raking one of these margins to the other first."
            )
    return targets, notes


def _compare(first: Target, second: Target, levels: Levels) -> tuple[Target, Target, Ints]:
    """What each implies for a margin that they share, and the totals on which they differ."""
    sums = first.summed(levels), second.summed(levels)
    keys = np.union1d(sums[0].keys, sums[1].keys)
    own, theirs = (each.listed_at(keys) for each in sums)
    units = Units.of([own, theirs])
    if units.exact:
        return own, theirs, np.flatnonzero(units.of_targets[0] != units.of_targets[1])
    absolute = replace(first, numbers=Numbers(np.abs(first.numbers.floats()), None))
    sizes: Floats = absolute.summed(levels).listed_at(keys).numbers.floats()
    gaps = np.abs(own.numbers.floats() - theirs.numbers.floats())
    return own, theirs, np.flatnonzero(gaps > NOISE * sizes)
