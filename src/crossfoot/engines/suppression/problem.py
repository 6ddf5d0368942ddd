"""The cell suppression problem, on plain arrays.

A **variable** is a distinct set of inner cells. The cells themselves come first, and then the
larger sets by size. Entries with the same cells are one variable, and a cell or sliver that no
table shows is a variable that is always hidden and costs nothing.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Indices, Ints

OUTSIDER = -1  # as a reader: one who is no respondent


class PackedLists(NamedTuple):
    """Many lists of numbers, end to end. List i is `items[starts[i]:starts[i + 1]]`."""

    starts: Ints
    items: Indices

    @classmethod
    def of_pairs(cls, owners: Array, items: Array, count: int) -> Self:
        """Gather the items of each of `count` owners, keeping their order."""
        starts = np.append(0, np.cumsum(np.bincount(owners, minlength=count)))
        return cls(starts, items[np.argsort(owners, kind="stable")].astype(np.int32))

    def at(self, owner: int) -> Indices:
        return self.items[self.starts[owner] : self.starts[owner + 1]]

    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def owners(self) -> Indices:
        """The list that each item is in."""
        return np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), self.sizes())

    def places(self, owners: Array) -> Ints:
        """Where the items of these lists stand, one list after another."""
        sizes = self.starts[owners + 1] - self.starts[owners]
        ends = np.cumsum(sizes)
        places: Ints = np.repeat(self.starts[owners] - ends + sizes, sizes)
        return places + np.arange(len(places))

    def inverted(self, count: int) -> "PackedLists":
        """For each of `count` items, the lists that hold it."""
        return PackedLists.of_pairs(self.items, self.owners(), count)


class Shares(NamedTuple):
    """What each respondent has in each inner cell. Within a cell, the largest come first."""

    respondents: PackedLists  # of each cell
    amounts: Floats  # unweighted, one for each of `respondents.items`

    @classmethod
    def none(cls, cells: int) -> Self:
        return cls(PackedLists(np.zeros(cells + 1, np.int64), np.zeros(0, np.int32)), np.zeros(0))


class Needs(NamedTuple):
    """How far each variable must be able to move. All are 0 for one that is not sensitive."""

    up: Floats
    down: Floats
    largest: Indices  # its largest respondent, or -1
    of_largest: Floats  # up and down, when that respondent is the reader


@dataclass(frozen=True, eq=False)
class UnionRules:
    """The rules that the hidden parts of a published total must pass together.

    A row of `weights` is one rule. It calls a set sensitive if the set's largest amounts, in
    falling order and times these weights, add up to more than its figure.
    """

    weights: Floats  # by rule and rank
    shortfalls: Floats  # by rule and variable: that sum less the figure, above 0 if sensitive
    min_count: int = 0  # of respondents


@dataclass(frozen=True, eq=False)
class SuppressionProblem:
    """Hide variables of least cost, so that each reader has a witness for each need.

    A witness is a change to the inner cells that leaves every published variable as it is, and
    lets no variable fall by more than its `room`. A respondent rules it out if it takes a cell
    below that respondent's own amount, or moves a cell in which the respondent is alone.
    """

    cell_count: int
    members: PackedLists  # the inner cells of each variable
    room: Floats  # how far each variable may fall: its figure, or one less for a count
    costs: Floats  # of hiding each
    hidden: Bools  # those that are hidden in any case
    public: Bools  # those that cannot be hidden, since they were published before
    needs: Needs
    sums: PackedLists  # each a total, and then the variables that add up to it
    shares: Shares  # none, if the only reader is an outsider
    unions: UnionRules | None = None

    def __len__(self) -> int:
        return len(self.room)

    @cached_property
    def containing(self) -> PackedLists:
        """The variables that hold each cell: itself first, and then by size."""
        return self.members.inverted(self.cell_count)

    @cached_property
    def sums_of(self) -> PackedLists:
        """The sums in which each variable stands."""
        return self.sums.inverted(len(self))

    @cached_property
    def alone(self) -> Indices:
        """Each cell's only respondent, or -1."""
        starts, items = self.shares.respondents
        return np.where(np.diff(starts) == 1, np.append(items, -1)[starts[:-1]], -1).astype(
            np.int32
        )

    @cached_property
    def holdings(self) -> tuple[PackedLists, Floats]:
        """Each respondent's cells, and its amount in each."""
        who, cells = self.shares.respondents.items, self.shares.respondents.owners()
        lists = PackedLists.of_pairs(who, cells, int(who.max(initial=-1)) + 1)
        return lists, self.shares.amounts[np.argsort(who, kind="stable")]


class Cut(NamedTuple):
    """Every safe pattern hides so many of these variables that their weights reach the floor.

    A floor of 0 goes with one weight of -1: that variable is of use only if others are hidden too.
    """

    variables: Indices
    weights: Floats
    floor: float = 1.0
