"""A new stratum as classes of units that are alike, and a bound on the hits it can draw."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.sampling.overlap.counts.distributions import ZERO, Count, mean_lesser
from crossfoot.sampling.overlap.hits import Hits, SharedUnits
from crossfoot.sampling.overlap.laws import ListedLaw
from crossfoot.sampling.overlap.problem import NewDesign

NO_GAIN = 1e-10  # the expected hits, over all classes, that drawing some of them blind may give up


@dataclass(frozen=True, eq=False)
class UnitClasses:
    """A new stratum's units, in classes within which they are interchangeable.

    Only the first `coupled` classes gain from a look at their hits. The others are drawn "blind",
    which means that their counts do not depend on their own hits.

    Attributes:
        of_unit: Shape (units,). Each unit's class.
        sizes, hits: Each class's number of units, and the distribution of its number of hits.
        n: The size of the new sample.
    """

    of_unit: Ints
    sizes: list[int]
    hits: list[Count]  # independent of each other
    coupled: int
    n: int

    @classmethod
    def of(cls, hits: Hits, new: NewDesign) -> Self | None:
        """None unless the new sample is simple random, and each old stratum's units are alike."""
        if new.listed or not _equal(new.inclusion):
            return None
        found: list[tuple[Ints, Count]] = []
        for group in hits.groups:
            if not (own := _classes(group)):
                return None
            found += own

        def blind(units: Ints, count: Count) -> bool:
            drawn = Count.drawn(len(units), len(hits) - len(units), new.n)
            return mean_lesser(count, drawn)[1] <= NO_GAIN / len(found)

        # Where hits are scarcest each one should be kept, so those classes choose first.
        ranks = [(blind(units, count), count.mean() / len(units)) for units, count in found]
        found = [found[at] for at in sorted(range(len(found)), key=ranks.__getitem__)]
        of_unit = np.empty(len(hits), np.int64)
        for at, (units, _) in enumerate(found):
            of_unit[units] = at
        sizes, coupled = [len(units) for units, _ in found], sum(not rank[0] for rank in ranks)
        return cls(of_unit, sizes, [count for _, count in found], coupled, new.n)

    @cached_property
    def drawn(self) -> list[Count]:
        """The distribution of each class's count in the new sample."""
        return [self._drawn(size) for size in self.sizes]

    def kept_blind(self) -> float:
        """The expected number of hits drawn in the classes that are not coupled."""
        pairs = zip(self.hits[self.coupled :], self.drawn[self.coupled :], strict=True)
        return math.fsum(mean_lesser(*pair)[0] for pair in pairs)

    def bound(self) -> float:
        """An upper bound on the expected hits drawn in the coupled classes.

        It takes the first few classes, or the last few, as one set, and the others one by one.

        A set of classes keeps at most the lesser of its hits and its new units.
        """
        order = range(self.coupled)
        alone = [sum(mean_lesser(self.hits[at], self.drawn[at])) for at in order]
        bound = everyone = math.fsum(alone)
        for way in order, order[::-1]:
            hits, size, others = ZERO, 0, everyone
            for at in way:
                hits, size, others = hits + self.hits[at], size + self.sizes[at], others - alone[at]
                bound = min(bound, sum(mean_lesser(hits, self._drawn(size))) + others)
        return bound

    def _drawn(self, size: int) -> Count:
        return Count.drawn(size, len(self.of_unit) - size, self.n)


def _classes(group: SharedUnits) -> list[tuple[Ints, Count]]:
    """The group's classes with their counts of hits, or none if its units are not alike."""
    law, size = group.law, len(group.units)
    if not isinstance(law, ListedLaw):
        alike = _equal(law.p)
        return [(group.units, Count.drawn(size, len(law.p) - size, law.n))] if alike else []
    if len(law.chances) == 1:  # units that are always hits, and units that never are
        always, never = group.units[law.members[0]], group.units[~law.members[0]]
        both = (always, Count(len(always), np.ones(1))), (never, ZERO)
        return [own for own in both if len(own[0])]
    counts = law.members.sum(axis=1)
    for count in np.unique(counts).tolist():
        chances = law.chances[counts == count]
        if len(chances) < math.comb(size, count) or not _equal(chances):
            return []
    return [(group.units, Count.of(counts, law.chances))]


def _equal(chances: Floats) -> bool:
    return bool(np.ptp(chances) <= 1e-13 * chances.max())
