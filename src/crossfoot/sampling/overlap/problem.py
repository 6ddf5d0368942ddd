"""One new stratum's problem, and its solution. Both are small and can be pickled."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Ints
from crossfoot.sampling.overlap.hits import Hits
from crossfoot.sampling.overlap.laws import ListedLaw, Sampford, subsets

PROOF = 1e-8  # units kept; a plan this near its bound is optimal


@dataclass(frozen=True, eq=False)
class NewDesign:
    """Draws n units with these probabilities: by Sampford's method, or else as listed.

    `inclusion` has shape (units,), and leaves out units whose probability is 0 or 1.
    """

    inclusion: Floats
    n: int
    listed: ListedLaw | None = None

    @cached_property
    def law(self) -> ListedLaw | Sampford:
        p = self.inclusion
        return self.listed or Sampford(p, 1 - p, self.n, len(p))

    def sample_count(self) -> int:
        if self.listed:
            return self.listed.outcome_count()
        return math.comb(len(self.inclusion), self.n)

    @cached_property
    def samples(self) -> tuple[Ints, Floats]:
        """The units of each possible sample, and its probability."""
        if isinstance(self.law, ListedLaw):
            return np.nonzero(self.law.members)[1].reshape(-1, self.n), self.law.chances
        samples = subsets(len(self.inclusion), self.n)
        return samples, self.inclusion if self.n == 1 else self.law.chances(samples)


@dataclass(frozen=True, eq=False)
class StratumProblem:
    """A new stratum, less the units that its design draws always or never."""

    label: str
    old: Hits  # the old sample's units
    new: NewDesign
    most: bool  # overlap is sought
    method: str
    memory: float  # bytes

    def hits(self) -> Hits:
        """The units to draw if possible: those in the old sample, or else those outside it."""
        return self.old if self.most else self.old.flipped()


class Rule(Protocol):
    """How to draw, once the old sample is known."""

    def given(self, hits: Bools) -> tuple[Ints, Floats]:
        """The new samples that may be drawn, and their probabilities.

        `hits` has a flag for each unit. The samples have shape (samples, n), and hold the positions
        of their units.
        """


@dataclass(frozen=True, eq=False)
class StratumSolution:
    """A method's rule for drawing, with the expected number of hits that it draws."""

    rule: Rule
    expected: float  # hits drawn
    bound: float  # that no rule exceeds


class NoChoice:
    """The rule for a stratum that has certainty units only."""

    def given(self, hits: Bools) -> tuple[Ints, Floats]:
        return np.empty((1, 0), np.int64), np.ones(1)
