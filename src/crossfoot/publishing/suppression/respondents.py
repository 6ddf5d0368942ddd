"""Who has what in each inner cell, and the largest respondents of any set of cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Indices, Ints
from crossfoot.engines.incidence import Incidence
from crossfoot.engines.suppression.problem import PackedLists, Shares
from crossfoot.intake.microdata import Microdata
from crossfoot.tables.numbers import Numbers


@dataclass(frozen=True, eq=False, repr=False)
class CellRespondents:
    """The inner cells that have any respondent, and each one's amount in each. It is confidential.

    Amounts are in units of the last decimal, so that their sums are exact in floats.
    """

    filled: Bools  # for each cell of the microdata; all other arrays leave the empty ones out
    unit: float  # what one unit is in the data
    figures: Floats  # of each cell, weighted
    shares: Shares  # without weights
    copies: Ints  # for each share: how many respondents who are all alike it stands for
    counts: bool  # whether rows were counted
    named: bool  # whether the respondents have ids

    @classmethod
    def of(cls, microdata: Microdata, depth: int, *, named: bool) -> Self:
        """Of respondents who are all alike, `depth` are listed one by one. It must be 2 or more."""
        given = microdata.contributions
        assert given is not None
        filled = np.bincount(given.cell, minlength=len(microdata)) > 0
        decimals = microdata.figures.decimals, given.amounts.decimals
        places = None if None in decimals else max(own or 0 for own in decimals)
        cell, who = (np.cumsum(filled) - 1)[given.cell], given.respondent
        amounts, copies = _in_units(given.amounts, places), given.copies
        if copies.max(initial=1) > 1:
            listed = np.minimum(copies, depth)
            item = np.repeat(np.arange(len(given)), listed)
            cell, amounts, who = cell[item], amounts[item], np.arange(len(item), dtype=np.int32)
            copies = np.ones(len(item), np.int64)
            copies[np.cumsum(listed) - 1] += given.copies - listed
        order = np.lexsort((-amounts, cell))
        shares = Shares(
            PackedLists.of_pairs(cell[order], who[order], int(filled.sum())), amounts[order]
        )
        figures, unit = _in_units(microdata.figures, places)[filled], 10.0 ** -(places or 0)
        return cls(filled, unit, figures, shares, copies[order], microdata.counted, named)

    def __len__(self) -> int:
        return len(self.figures)

    @property
    def one(self) -> float:
        """1 of the data, in units. Even counts have decimals, if their weights do."""
        return float(np.rint(1 / self.unit))

    @cached_property
    def in_one_cell(self) -> Bools:
        """Which shares are all that their respondent has."""
        who = self.shares.respondents.items
        found: Bools = np.bincount(who)[who] == 1
        return found


@dataclass(frozen=True, eq=False, repr=False)
class Ranking:
    """The figure and the largest respondents of each set of cells."""

    figures: Floats
    top: Floats  # by set and rank: the respondents' whole amounts in it, falling, and then zeros
    largest: Indices  # the respondent who has the first of those, or -1
    respondents: Ints  # how many it has
    cells: Ints  # likewise
    named: bool
    one: float  # as in `CellRespondents`


def rank(sets: Incidence, given: CellRespondents, depth: int) -> Ranking:
    """Add up each respondent's amounts within each set, and keep the `depth` largest."""
    lists, simple = given.shares.respondents, given.in_one_cell
    cells, who, amounts = lists.owners(), lists.items, given.shares.amounts
    in_cell = np.bincount(cells[simple], given.copies[simple], len(given))
    # One who has a single cell can rank high in a set only by ranking high in that cell.
    high = simple & (np.arange(len(cells)) - lists.starts[cells] < depth)
    spread = np.flatnonzero(~simple)
    spread = spread[np.argsort(who[spread], kind="stable")]
    count = sets.count + 1  # the last is for the cells that a margin lacks
    figures, respondents, sizes = np.zeros(count), np.zeros(count), np.zeros(count, np.int64)
    top, largest = np.zeros((count, depth)), np.full(count, -1, np.int32)
    for entry_of in sets.entry_of % count:
        figures += np.bincount(entry_of, given.figures, count)
        sizes += np.bincount(entry_of, minlength=count)
        parts = _summed(entry_of[cells[spread]], who[spread], amounts[spread], count)
        respondents += np.bincount(entry_of, in_cell, count) + np.bincount(parts[0], None, count)
        alone: tuple[Array, ...] = entry_of[cells[high]], who[high], amounts[high]
        joined: list[Array] = [np.concatenate(both) for both in zip(parts, alone, strict=True)]
        entry, owner, amount = joined
        order = np.lexsort((-amount, entry))
        entry = entry[order]
        place = np.arange(len(entry)) - np.searchsorted(entry, entry)
        kept = place < depth
        top[entry[kept], place[kept]] = amount[order[kept]]
        largest[entry[place == 0]] = owner[order[place == 0]]
    counted = respondents[:-1].astype(np.int64)
    return Ranking(
        figures[:-1], top[:-1], largest[:-1], counted, sizes[:-1], given.named, given.one
    )


def _summed(entry: Array, who: Array, amounts: Floats, count: int) -> tuple[Array, ...]:
    """One item for each respondent in each entry."""
    keys, number = np.unique(who.astype(np.int64) * count + entry, return_inverse=True)
    return keys % count, keys // count, np.bincount(number, amounts, len(keys))


def _in_units(numbers: Numbers, places: int | None) -> Floats:
    if places is None:
        return numbers.floats().astype(np.float64)
    return numbers.units().astype(np.float64) * 10.0 ** (places - (numbers.decimals or 0))
