"""The draw of units within a cell, and the joint probabilities that it gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Indices, Ints
from crossfoot.engines.dependent_rounding import choose_in_groups
from crossfoot.option_names import flag
from crossfoot.results import Caution
from crossfoot.sampling.overlap.laws import Sampford
from crossfoot.sampling.selection.pareto import greatest_error

Within: TypeAlias = Literal["pivotal", "sampford"]

NOISE = 1e-9  # in an expected count
OVERLAP_WARNING = Caution(
    "Warning: two or more units of a stratum were drawn by size with the pivotal method. "
    "`overlap` assumes Sampford's design, and would give wrong probabilities after this draw. If "
    f'a redesign may follow, draw with {flag("within")} sampford (within="sampford").'
)
OVERLAP_NOTE = (  # where the counts were left to chance, so that Sampford's design is no option
    "`overlap` would give wrong probabilities after this draw. It needs a whole allocation and "
    f'{flag("within")} sampford (within="sampford").'
)


def draw_within(
    within: Within, rest: Ints, step: int, count: int, stream: np.random.Generator, state: Ints
) -> Bools:
    """Draw so many units of one cell, with the probabilities rest / step, which are below 1."""
    if within == "pivotal" or not count:
        group = np.zeros(len(rest), np.int32)
        return choose_in_groups(group, rest, step, np.array([count]), state) > 0
    drawn, free = np.zeros(len(rest), bool), rest[rest > 0]
    drawn[rest > 0] = Sampford(free / step, (step - free) / step, count, len(free)).draw(stream)
    return drawn


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells that a sample was drawn from. A unit is *free* if it was left to chance."""

    of_unit: Indices
    probabilities: Floats  # of the units
    expected: Floats  # count of each cell
    within: Within
    ranked: bool = False  # whether permanent random numbers chose the units

    @cached_property
    def free(self) -> Bools:
        return (self.probabilities > 0) & (self.probabilities < 1)

    @cached_property
    def fixed(self) -> bool:
        """Whether every count was fixed, so that the cells are independent strata."""
        return bool((np.abs(self.expected - np.rint(self.expected)) < NOISE).all())

    @cached_property
    def expected_free(self) -> Floats:
        certain = np.bincount(self.of_unit[self.probabilities == 1], minlength=len(self.expected))
        return self.expected - certain

    @cached_property
    def unequal(self) -> Bools:
        """The cells whose free units differ in their probabilities."""
        cell, chance = self.of_unit[self.free], self.probabilities[self.free]
        one = np.zeros(len(self.expected))
        one[cell] = chance
        return np.bincount(cell[chance != one[cell]], minlength=len(one)) > 0

    @cached_property
    def pivotal(self) -> bool:
        """Whether the pivotal method gave a law other than Sampford's, as for two unequal units."""
        if self.within == "sampford" or self.ranked:
            return False
        return bool((self.expected_free[self.unequal] > 1 + NOISE).any())

    @property
    def pareto(self) -> bool:
        """Whether random numbers chose by size, so that the probabilities are only nearly exact."""
        return self.ranked and bool(self.unequal.any())

    @cached_property
    def pareto_error(self) -> float | None:
        """The greatest relative error of a unit's probability, or None if all are exact."""
        if not self.pareto:
            return None
        cells = np.flatnonzero(self.unequal)
        return max(greatest_error(self.probabilities[self._free_units[cell]]) for cell in cells)

    @cached_property
    def _free_units(self) -> list[Ints]:
        """Those of each cell."""
        free = np.flatnonzero(self.free)
        free = free[np.argsort(self.of_unit[free], kind="stable")]
        return np.split(free, np.searchsorted(self.of_unit[free], range(1, len(self.expected))))

    def pairs(self, units: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Cell by cell, where its free units stand among these, and their joint probabilities."""
        places = np.flatnonzero(self.free[units])
        places = places[np.argsort(self.of_unit[units[places]], kind="stable")]
        cells, firsts = np.unique(self.of_unit[units[places]], return_index=True)
        for cell, own in zip(cells, np.split(places, firsts)[1:], strict=True):
            members = self._free_units[cell]
            p = self.probabilities[members]
            law = Sampford(p, 1 - p, round(p.sum()), len(p))
            yield own, law.pairs(np.searchsorted(members, units[own]))
