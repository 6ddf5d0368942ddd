"""Keep a corrected inner cell from moving against its correction.

If a true figure fell, its published figure may stay or fall, and if it rose, stay or rise. That
must hold in every candidate, since no method may learn which one is published. It holds against
every figure that the cell has had. If new columns split the cell, it holds for the sum of its
parts, and from then on for each part.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Bytes, Floats, Indices, Ints
from crossfoot.publishing.history import (
    LEFT_EXACT,
    History,
    Kept,
    Layer,
    earlier_cell,
    kept_figures,
    unchanged_cells,
)
from crossfoot.publishing.inner import InnerCells
from crossfoot.tables.labels import combinations, own_name
from crossfoot.tables.numbers import group_sums

SLACK = 1e-12  # bases, for the noise in a sum of cells that are left exact


@dataclass(frozen=True, eq=False)
class Corrections:
    """Each group is an earlier cell whose true figure changed, and whose rounding that limits.

    Attributes:
        group: Shape (cells,). The group of each inner cell, or -1. No cell is also in a kept group.
        low, high: Shape (groups, candidates). Limits on what the steps of a group add up to. A
            cell that is left exact counts with its remainder, in bases.
        chance: Shape (groups, 2), of Python integers: a numerator and a denominator. A group's
            share of the candidates lies between two whole numbers. This is the chance of the
            greater that keeps it unbiased, given how its earlier figures were rounded.
    """

    group: Indices
    low: Floats
    high: Floats
    chance: Array

    @classmethod
    def nothing(cls, cells: int) -> Self:
        limits = np.zeros((0, 1))
        return cls(np.full(cells, -1, np.int32), limits, limits, np.zeros((0, 2), object))

    def __len__(self) -> int:
        return len(self.low)

    def sums(self, values: Array) -> Array:
        return group_sums(values, self.group, len(self))

    def only(self, cells: Array) -> Self:
        """The same groups, for these inner cells alone."""
        return replace(self, group=self.group[cells])

    def ups_allowed(self, cells: InnerCells, left: Bools) -> tuple[Floats, Floats]:
        """The fewest and the most cells of each group that may go up, by candidate.

        The cells marked as `left` stay exact, and so use up some of the limits.
        """
        exact = (self.sums(cells.rest * left) / cells.step)[:, None]
        return np.ceil(self.low - exact - SLACK), np.floor(self.high - exact + SLACK)

    def opposed(self, cells: InnerCells, steps: Bytes) -> Bools:
        """The cells of each group that these steps move against its correction.

        `steps` has shape (cells, candidates).
        """
        fewest, most = self.ups_allowed(cells, steps[:, 0] == LEFT_EXACT)
        ups = np.column_stack([self.sums(own > 0) for own in steps.T])
        return np.append(((ups < fewest) | (ups > most)).any(axis=1), False)[self.group]


@dataclass(frozen=True, eq=False)
class _Version:
    """What one run made of each corrected cell. Figures are counted from the present floors."""

    known: Bools  # whether it had the cell
    true: Array  # Python integers, in a unit that all runs share
    shown: Floats  # in bases, by cell and candidate


def matched(history: History | None, cells: InnerCells) -> tuple[Kept, Corrections]:
    """Find the earlier figures that these cells must keep, and those that only limit them.

    A cell in neither is free: it is new, or no rounding of it could oppose its correction.
    """
    if history is None:
        return Kept.nothing(len(cells)), Corrections.nothing(len(cells))
    if not (kept := kept_figures(history, cells)).revised:
        return kept, Corrections.nothing(len(cells))
    whole = _wholes(history.layers[0].cells, cells, kept.earlier_cell)
    places = list(_places(history, cells, whole))
    # A sum may be back at an old figure while its parts are not. Their corrections come first.
    changed = cells.filled
    for layer, old in zip(history.layers, places, strict=True):
        changed &= ~np.append(unchanged_cells(layer, cells, old)[0], False)[old]
    kept = _without(kept, changed)
    if not len(parts := np.flatnonzero(kept.group < 0)):
        return kept, Corrections.nothing(len(cells))
    group = np.full(len(cells), -1, np.int32)
    _, firsts, group[parts] = np.unique(whole[parts], return_index=True, return_inverse=True)
    return kept, _limits(history, cells, group, [old[parts[firsts]] for old in places])


def _wholes(last: InnerCells, cells: InnerCells, old: Indices) -> Indices:
    """A number for each cell. Cells share one if they agree in all the last run's columns."""
    columns = [cells.columns[own_name(name, list(cells.columns))] for name in last.columns]
    alike = combinations([c.codes for c in columns], [len(c.distinct) for c in columns])[0]
    return np.where(old >= 0, old, len(last) + alike).astype(np.int32)


def _places(history: History, cells: InnerCells, whole: Indices) -> Iterator[Indices]:
    """For each layer, the cell in it that each present cell is compared with, or -1.

    A cell that the last run had only in several parts is compared part by part. No rounding could
    follow every correction of the parts and of their sum as well.
    """
    layers = [layer.cells for layer in history.layers]
    places = [earlier_cell(layer, cells) for layer in layers]
    for layer, old in zip(layers, places, strict=True):
        if len(layer.columns) == len(layers[0].columns):
            yield old
            continue
        # A coarser cell counts only if all that it ever held is one of the last run's cells.
        filled = np.bincount(whole, cells.filled) > 0
        firsts = np.unique(whole, return_index=True)[1]
        alone = _count_in(old[firsts], filled[whole[firsts]], len(layer))[old] == filled[whole]
        for finer, own in zip(layers, places, strict=True):
            if len(finer.columns) > len(layer.columns):
                parts = _count_in(earlier_cell(layer, finer), finer.filled, len(layer))
                alone &= parts[old] == np.append(finer.filled, False)[own]
        yield np.where(alone, old, -1)


def _count_in(place: Indices, marked: Bools, places: int) -> Ints:
    """How many marked cells are in each place, and then 0 for the place -1."""
    return np.append(group_sums(marked, place, places), 0)


def _without(kept: Kept, cells: Bools) -> Kept:
    """The kept groups, less those that hold any of these cells."""
    stays = kept.sums(cells) == 0
    group = _renumbered(kept.group, stays)
    return replace(kept, group=group, steps=kept.steps[stays], left_exact=kept.left_exact[stays])


def _renumbered(group: Indices, stays: Bools) -> Indices:
    return np.append(np.where(stays, np.cumsum(stays) - 1, -1), -1).astype(np.int32)[group]


def _limits(
    history: History, cells: InnerCells, group: Indices, places: list[Indices]
) -> Corrections:
    """The limits of these groups, whose `places` in each layer are given. Drop any without."""
    count, tables = len(places[0]), history.candidates
    step = math.lcm(cells.step, *(layer.cells.step for layer in history.layers))
    floors = group_sums(cells.floors, group, count)
    true = group_sums(cells.rest, group, count).astype(object) * (step // cells.step)
    versions = [_version(*pair, floors, step) for pair in zip(history.layers, places, strict=True)]
    versions[0] = replace(versions[0], known=np.ones(count, bool))  # a cell that it lacks was 0
    versions = _in_order(versions)

    low, high = np.full((count, tables), -np.inf), np.full((count, tables), np.inf)
    for was in versions:
        np.maximum(low, was.shown, out=low, where=(was.known & (was.true < true))[:, None])
        np.minimum(high, was.shown, out=high, where=(was.known & (was.true > true))[:, None])
    chance = _chance(versions, true, step, tables)
    most = group_sums(cells.rest > 0, group, count)
    limited = (low.max(axis=1) > 0) | (high.min(axis=1) < most)
    if tables > 1:  # a fresh draw would be biased, since it is made only where no limit binds
        limited |= chance[:, 1] != step
    limited &= most > 0
    return Corrections(_renumbered(group, limited), low[limited], high[limited], chance[limited])


def _version(layer: Layer, old: Indices, floors: Ints, step: int) -> _Version:
    was, known = layer.cells, old >= 0
    bases, rest = was.floors[old] * known - floors, was.rest[old] * known
    steps = layer.steps[old] * known[:, None]
    shown = bases[:, None] + np.where(steps == LEFT_EXACT, (rest / was.step)[:, None], steps)
    true = bases.astype(object) * step + rest.astype(object) * (step // was.step)
    return _Version(known, true, shown)


def _in_order(versions: list[_Version]) -> list[_Version]:
    """Forget a figure that a later one already moved against, as in a release of format 1."""
    ordered: list[_Version] = []
    for older in versions:
        known = older.known.copy()
        for newer in ordered:
            rose = (newer.shown > older.shown).any(axis=1) & (newer.true <= older.true)
            fell = (newer.shown < older.shown).any(axis=1) & (newer.true >= older.true)
            known &= ~(newer.known & (rose | fell))
        ordered.append(replace(older, known=known))
    return ordered


def _chance(versions: list[_Version], true: Array, step: int, tables: int) -> Array:
    """Each group's chance that its share of the candidates is rounded up.

    Think of one uniform number that decides this for all shares between the same two whole
    numbers: a share goes up if its fraction is above that number. Earlier roundings narrow it down.
    """
    least, fraction = true * tables // step, true * tables % step
    above, below = np.zeros(len(true), object), np.full(len(true), step, object)
    for was in versions:
        near = was.known & (was.true * tables // step == least)
        went_up, own = was.shown.sum(axis=1) > least, was.true * tables % step
        above = np.where(near & ~went_up, np.maximum(above, own), above)
        below = np.where(near & went_up, np.minimum(below, own), below)
    width = np.maximum(below - above, 1)
    return np.column_stack([np.minimum(np.maximum(fraction - above, 0), width), width])
