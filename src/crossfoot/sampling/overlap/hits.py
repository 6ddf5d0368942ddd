"""The units that a new stratum would like to draw, as a random set.

They are those in the old sample when overlap is sought, and those outside it when it is shunned.
Either way, a plan draws as many hits as it can.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crossfoot.engines.arrays import Bools, Bytes, Floats, Ints
from crossfoot.sampling.overlap.laws import UNSEEN, Law

TABULATED = 6  # units; every pattern of a group this small is worked out once


@dataclass(frozen=True, eq=False)
class SharedUnits:
    """The units that a new stratum has from one old stratum, and their law."""

    units: Ints
    law: Law

    def given(self, patterns: Bytes) -> tuple[Floats, Floats]:
        """Each pattern's probability, and each unit's chance of being a hit, given the pattern."""
        if len(self.units) > TABULATED:
            return self._given(patterns)
        codes = (patterns + 1) @ 3 ** np.arange(len(self.units))
        chance, each = self._table
        return chance[codes], each[codes]

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        size = len(self.units)
        digits = np.arange(3**size)[:, None] // 3 ** np.arange(size) % 3
        return self._given((digits - 1).astype(np.int8))

    def _given(self, patterns: Bytes) -> tuple[Floats, Floats]:
        chance, along = self.law.joint(patterns)
        return chance, along / np.where(chance > 0, chance, 1)[:, None]


@dataclass(frozen=True, eq=False)
class Hits:
    """The distribution of the set of hits among one new stratum's units.

    Each unit is in one group, and the methods here take the groups to be independent. `inclusion`
    has shape (units,), and holds each unit's probability of being a hit. Patterns have shape
    (patterns, units): see `laws`.
    """

    groups: Sequence[SharedUnits]
    inclusion: Floats

    def __len__(self) -> int:
        return len(self.inclusion)

    def flipped(self) -> "Hits":
        """The distribution of the units that are not hits."""
        groups = [SharedUnits(group.units, group.law.flipped()) for group in self.groups]
        return Hits(groups, 1 - self.inclusion)

    def outcome_count(self) -> int:
        return math.prod(group.law.outcome_count() for group in self.groups)

    def outcomes(self) -> tuple[Bools, Floats]:
        """Every possible set, as a row of flags, and its probability."""
        count = self.outcome_count()
        members, chances = np.empty((count, len(self)), bool), np.ones(count)
        rest = np.arange(count)
        for group in self.groups:
            own, own_chances = group.law.outcomes()
            rest, pick = np.divmod(rest, len(own))
            members[:, group.units] = own[pick]
            chances *= own_chances[pick]
        return members, chances

    def given(self, patterns: Bytes) -> tuple[Floats, Floats]:
        """Each pattern's probability, and each unit's chance of being a hit, given the pattern."""
        chance, each = np.ones(len(patterns)), np.tile(self.inclusion, (len(patterns), 1))
        seen = self.group_of[(patterns != UNSEEN).any(axis=0)]
        for at in np.unique(seen):
            group = self.groups[at]
            own, each[:, group.units] = group.given(patterns[:, group.units])
            chance *= own
        return chance, each

    @cached_property
    def effort(self) -> int:
        """The rough cost of `given` for one pattern, in look-ups of one unit."""
        return sum(
            len(group.units) * (group.law.effort() if len(group.units) > TABULATED else 1)
            for group in self.groups
        )

    @cached_property
    def group_of(self) -> Ints:
        group_of = np.empty(len(self), np.int64)
        for at, group in enumerate(self.groups):
            group_of[group.units] = at
        return group_of
