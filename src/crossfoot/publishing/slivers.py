"""Slivers: sets of inner cells that no table shows, but whose figure subtraction gives.

One table has ages 0 to 14 and another 0 to 15, so a reader has age 15. Or one table counts the
employed and another everybody, so a reader has the rest. Nothing here depends on the figures.

The reader is taken to know which labels occur together, and to see which entries are empty.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crossfoot.engines.arrays import Bools, Indices, Ints
from crossfoot.engines.incidence import Incidence, random_marks
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.groupings import (
    Crossing,
    Grouping,
    TableGroupings,
    crossed,
    crossed_sets,
    groupings_of,
)

# Disjoint sets: that of each possible cell or -1, and the groupings whose labels name them.
Block = tuple[Indices, Sequence[Grouping]]


@dataclass(frozen=True, eq=False)
class Slivers:
    """Distinct sets of inner cells, none of which is empty or the same as a shown entry."""

    incidence: Incidence  # its entries are the slivers; it has no margin if there are none
    named_by: Sequence[Sequence[Grouping]]  # for each margin

    def __len__(self) -> int:
        return self.incidence.count

    def cells(self, sliver: int) -> Ints:
        """The inner cells of a sliver."""
        return np.flatnonzero(self.incidence.entry_of[self._margin(sliver)] == sliver)

    def describe(self, sliver: int) -> str:
        """Name a sliver by its labels, as in "town 'Ash', young '15+', child '0-15'"."""
        cells, groupings = self.cells(sliver), self._names[self._margin(sliver)]
        return ", ".join(dict.fromkeys(name for own in groupings for name in own.describe(cells)))

    def _margin(self, sliver: int) -> int:
        return int(np.searchsorted(self._lasts, sliver))

    @cached_property
    def _names(self) -> list[list[Grouping]]:
        """The groupings that name each margin, less those that a finer one makes needless."""
        return [[g for g in own if not any(h.refines(g) for h in own)] for own in self.named_by]

    @cached_property
    def _lasts(self) -> Indices:
        lasts: Indices = self.incidence.entry_of.max(axis=1)
        return lasts


def find_slivers(system: LinkedSystem, possible: Bools | None = None) -> Slivers:
    """Every sliver of the system's tables, for each combination of the totals that they share.

    `possible` marks the inner cells that may hold somebody, by default all. The others lie in no
    sliver, but their labels still count as occurring together.
    """
    count = system.cell_count
    cells = np.arange(count) if possible is None else np.flatnonzero(possible)
    rows, named_by, found = list[Indices](), list[Sequence[Grouping]](), 0
    marks, seen = np.zeros(count, np.int64), set[int]()
    blocks = _Finder(system, cells).blocks() if len(system.tables) > 1 and len(cells) else ()
    for sliver, groupings in blocks:
        if not len(members := cells[sliver >= 0]):
            continue
        if not seen:
            marks[cells] = random_marks(len(cells))
            seen.update(system.sums(marks).tolist())
        sets = crossed_sets(sliver[sliver >= 0])
        own, sums = sets.entry_of[0], sets.sums(marks[members]).tolist()
        if (new := np.array([mark not in seen for mark in sums])).any():
            seen.update(sums)
            rows.append(np.full(count, -1, np.int32))
            rows[-1][members] = np.where(new, np.cumsum(new) - 1 + found, -1)[own]
            named_by.append(groupings)
            found += int(new.sum())
    return Slivers(Incidence(np.array(rows, np.int32).reshape(len(rows), count), found), named_by)


def finest_entries(system: LinkedSystem) -> Incidence:
    """Each table's finest entries, of which all its others are sums. They keep their numbers."""
    margins = sorted({own[min(own)] for own in system.margins})
    return Incidence(system.incidence.entry_of[margins], system.size)


class _Finder:
    """Goes through the pairs of tables. What two pairs have in common is worked out once."""

    def __init__(self, system: LinkedSystem, cells: Ints) -> None:
        self._tables, self._cells = groupings_of(system), cells
        self._crossings: dict[tuple[Grouping, Grouping], Crossing] = {}
        # A division of the possible cells is known by its number. The first has a single part.
        self._divisions: list[Block] = []
        self._numbers: dict[bytes, int] = {}
        self._number(np.zeros(len(cells), np.int32), [])
        self._common: dict[tuple[Grouping, Grouping], int] = {}
        self._finer: dict[tuple[int, int], int] = {}
        self._searched: set[tuple[frozenset[Grouping], int]] = set()

    def blocks(self) -> Iterator[Block]:
        """Slivers, of which some may come twice or be shown entries."""
        for first, second in itertools.combinations(self._tables, 2):
            yield from self._bridges(first, second)
        for whole in self._tables:
            yield from self._remainders(whole)

    def _bridges(self, first: TableGroupings, second: TableGroupings) -> Iterator[Block]:
        """The slivers of two tables: those of any two groupings, by whatever else they share."""
        for one, other in itertools.product(first.every, second.every):
            if one in second.every or other in first.every:
                continue  # one table has both, and shows their crossing
            if not (crossing := self._crossing(one, other)).can_have_slivers:
                continue
            pair, edge = frozenset([one, other]), None
            for number in self._shared(first.beside(one), second.beside(other)):
                if (pair, number) not in self._searched:
                    self._searched.add((pair, number))
                    edge = crossing.edges()[self._cells] if edge is None else edge
                    part, groupings = self._divisions[number]
                    for slivers in crossing.slivers(part, edge):
                        yield slivers, [*groupings, one, other]

    def _shared(self, first: list[Grouping], second: list[Grouping]) -> list[int]:
        """Every division of the cells that both of these lists of groupings can give."""
        found = {0: None}
        for one, other in itertools.product(first[::-1], second[::-1]):  # coarse names are shorter
            if (number := self._common_division(one, other)) not in found:
                found |= {self._both(before, number): None for before in found}
        return list(found)

    def _common_division(self, one: Grouping, other: Grouping) -> int:
        if (one, other) not in self._common:
            part = self._crossing(one, other).shared()
            name = min(one, other, key=lambda own: (not own.inside.all(), own.size))
            self._common[one, other] = (
                0 if part is None else self._number(part[self._cells], [name])
            )
        return self._common[one, other]

    def _both(self, one: int, other: int) -> int:
        """The number of the division that crosses these two divisions."""
        if (one, other) not in self._finer:
            (first, names), (second, more) = self._divisions[one], self._divisions[other]
            self._finer[one, other] = self._number(crossed(first, second)[0], [*names, *more])
        return self._finer[one, other]

    def _number(self, part: Indices, names: Sequence[Grouping]) -> int:
        key = crossed(part)[0].tobytes()
        if key not in self._numbers:
            self._numbers[key] = len(self._divisions)
            self._divisions.append((np.frombuffer(key, np.int32), names))
        return self._numbers[key]

    def _crossing(self, one: Grouping, other: Grouping) -> Crossing:
        if (one, other) not in self._crossings:
            self._crossings[one, other] = Crossing(one, other)
        return self._crossings[one, other]

    def _remainders(self, whole: TableGroupings) -> Iterator[Block]:
        """What is left of a table's entries, when those of several populations are taken away."""
        cells, inside = self._cells, whole.total.inside
        parts = [
            own
            for own in self._tables
            if own.total is not whole.total and _is_proper_part(own.total.inside, inside)
        ]
        if len(parts) < 2:
            return
        parts.sort(key=lambda own: own.total.inside.tobytes())  # the tables' order must not matter
        for chosen in itertools.product(*([None, *axis] for axis in whole.axes)):
            levels = [whole.total, *filter(None, chosen)]
            populations = dict.fromkeys(own.total for own in parts if self._gives(own, levels))
            entry = crossed(*(level.group for level in levels))[0][cells]
            for family in _disjoint_families(list(populations)):
                left = inside & ~np.any([own.inside for own in family], axis=0)
                yield np.where(left[cells], entry, -1), [*levels, *family]
            for one, other in itertools.combinations(populations, 2):
                # Where two populations make up the whole, their sum exceeds it by their overlap.
                neither = inside & ~one.inside & ~other.inside
                covered = np.any([~np.isin(v.group, v.group[neither]) for v in levels], axis=0)
                overlap = covered & one.inside & other.inside
                yield np.where(overlap[cells], entry, -1), [*levels, one, other]

    def _gives(self, table: TableGroupings, levels: Sequence[Grouping]) -> bool:
        """Whether the table can be added up to the combinations of these groupings."""
        return all(any(self._crossing(own, v).nested for own in table.every) for v in levels)


def _is_proper_part(part: Bools, whole: Bools) -> bool:
    return bool(part.any() and not (part & ~whole).any() and (whole & ~part).any())


def _disjoint_families(populations: list[Grouping]) -> Iterator[list[Grouping]]:
    """Maximal families of disjoint populations, so that each disjoint pair is in one of them."""
    apart = {
        (one, other): not (one.inside & other.inside).any()
        for one, other in itertools.product(populations, repeat=2)
    }
    families: list[list[Grouping]] = []
    for one, other in itertools.combinations(populations, 2):
        if apart[one, other] and not any(one in own and other in own for own in families):
            families.append(family := [one, other])
            for further in populations:
                if all(apart[further, own] for own in family):
                    family.append(further)
            yield family
