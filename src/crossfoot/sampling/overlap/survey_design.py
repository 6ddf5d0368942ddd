"""Read the old or the new design, and check its probabilities against any listed samples."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.errors import InputError, counted, listed
from crossfoot.sampling.overlap.listed_designs import JointLaw, read_listings
from crossfoot.sampling.overlap.probabilities import (
    NOISE,
    DesignOptions,
    numbers_drawn,
    printing_error,
    proportional,
    read_probabilities,
)
from crossfoot.sampling.overlap.units import DesignStrata, FrameUnits
from crossfoot.tables.frames import Frame
from crossfoot.tables.spelling import text

# The most by which a unit's probability may differ between the frame and the list of samples.
# It is the error of a figure that is printed to two decimals.
MOST_DISAGREEMENT = 0.005


@dataclass(frozen=True, eq=False)
class SurveyDesign:
    """The old or the new design. `inclusion` has each unit's probability, in frame order."""

    strata: DesignStrata
    inclusion: Floats
    numbers: list[int | None]  # of units drawn from each stratum, where the caller said
    listings: dict[int, JointLaw]  # by stratum
    by_size: bool
    rescaled: dict[int, float] = field(default_factory=dict)  # the gap closed, by stratum

    @classmethod
    def of(
        cls,
        frame: Frame,
        units: FrameUnits,
        own: DesignStrata,
        rows: Ints,
        source: DesignOptions,
        notes: list[str],
    ) -> Self:
        """`own` has the strata of the frame's lines, which are these `rows` of the units."""
        strata = units.old if own.side == "old" else units.new
        listings = read_listings(source.design, units, strata)
        covered = {code: listing for listing in listings for code in listing.codes}
        numbers = numbers_drawn(frame, own, source.n, notes)
        by_size = source.size is not None
        needless = len(covered) == len(strata.labels) and not by_size
        stated = not needless or frame.has(source.prob)
        given = np.zeros(len(units.ids))
        if stated:
            given[rows] = read_probabilities(frame, own, source, numbers, notes)
        inclusion = given.copy()
        design = cls(strata, inclusion, numbers, covered, by_size)
        for listing in listings:
            inclusion[listing.rows] = listing.inclusion()
            if listing.rescaled:
                design.rescaled[listing.codes[0]] = 0.0
            if stated:
                design._compare(listing, given, units)
        return design

    def _compare(self, listing: JointLaw, given: Floats, units: FrameUnits) -> None:
        rows = listing.rows
        gaps = np.abs(given[rows] - self.inclusion[rows])
        allowed = printing_error(given[rows]) + printing_error(listing.law.chances).sum()
        if (wrong := gaps > np.minimum(allowed, MOST_DISAGREEMENT) + NOISE).any():
            row = rows[wrong.argmax()]
            raise InputError(
                f"Unit {units.ids[row]!r} of {self.strata.name(self.strata.codes[row])} has "
                f"probability {given[row]:.10g} in the frame, but {self.inclusion[row]:.10g} in "
                "the list of samples. Make them agree."
            )
        if gaps.max() > NOISE:
            self.rescaled[int(self.strata.codes[rows[gaps.argmax()]])] = float(gaps.max())

    def rescale(self, code: int, total: int) -> None:
        """Make a stratum's probabilities sum to the total. Certainty units stay certain."""
        rows = self.strata.members[code]
        gap = abs(math.fsum(self.inclusion[rows]) - total)
        free = rows[self.inclusion[rows] < 1]
        self.inclusion[free] = proportional(self.inclusion[free], total - len(rows) + len(free))
        if gap > NOISE:
            self.rescaled[code] = gap

    def some(self, codes: list[int]) -> str:
        """So many strata, and the first few by name."""
        side = self.strata.side
        names = listed((text(self.strata.labels[code]) for code in codes), 3)
        return f"{counted(len(codes), f'{side} stratum', f'{side} strata')} ({names})"

    def notes(self) -> list[str]:
        if not self.rescaled:
            return []
        gap = max(self.rescaled.values())
        return [
            f"The probabilities of {self.some(sorted(self.rescaled))} were taken for rounded "
            "figures, and rescaled to add up" + (f" (by at most {gap:.2g})." if gap else ".")
        ]
