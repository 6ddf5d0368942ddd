"""The methods "counts" and "merged-counts": draw a count for each class, and then its units."""

import math
from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Ints
from crossfoot.sampling.overlap.counts.classes import UnitClasses
from crossfoot.sampling.overlap.counts.distributions import Count
from crossfoot.sampling.overlap.counts.lattice import Lattice, lattice_memory, solve_lattice
from crossfoot.sampling.overlap.counts.stepwise import Stepwise, solve_stepwise
from crossfoot.sampling.overlap.laws import subsets
from crossfoot.sampling.overlap.problem import PROOF, StratumSolution


@dataclass(frozen=True, eq=False)
class ByCounts:
    """The rule that draws each class's count, and then its units, hits first."""

    classes: UnitClasses
    coupling: Lattice | Stepwise

    def draw(self, hits: Bools, stream: np.random.Generator) -> Ints:
        of_unit, coupled = self.classes.of_unit, self.classes.coupled
        own = self.coupling.draw(self._counted(hits)[:coupled], stream)
        blind = of_unit[of_unit >= coupled]
        blind = blind[np.argsort(stream.random(len(blind)))[: self.classes.n - own.sum()]]
        counts = np.bincount(blind, minlength=len(self.classes.sizes))
        counts[:coupled] = own
        order = np.lexsort([stream.random(len(hits)), ~hits, of_unit])
        rank = np.arange(len(order)) - np.searchsorted(of_unit[order], of_unit[order])
        units: Ints = order[rank < counts[of_unit[order]]]
        return units

    def inclusion(self, hits: Bools) -> Floats:
        """Each unit's chance of being drawn, given the hits."""
        sizes, coupled, found = self.classes.sizes, self.classes.coupled, self._counted(hits)
        *drawn, left = self.coupling.marginals(found[:coupled])
        blind = sum(sizes[coupled:])
        drawn += [Count.drawn(size, blind - size, left) for size in sizes[coupled:]]
        chances = np.empty((len(sizes), 2))
        for row, count, size, own in zip(chances, drawn, sizes, found, strict=True):
            row[0] = (count.values - own).clip(0) @ count.chances / max(size - own, 1)
            row[1] = np.minimum(count.values, own) @ count.chances / max(own, 1)
        inclusion: Floats = chances[self.classes.of_unit, hits.astype(int)]
        return inclusion

    def given(self, hits: Bools) -> tuple[Ints, Floats]:
        """Every new sample and its probability, for a stratum that is small enough to list."""
        sizes, coupled, found = self.classes.sizes, self.classes.coupled, self._counted(hits)
        rows, chances = self.coupling.outcomes(found[:coupled])
        chance_of = dict(zip(map(tuple, rows.tolist()), chances.tolist(), strict=True))

        def chance(kind: Ints) -> float:
            misses, kept = np.bincount(kind, minlength=2 * len(sizes)).reshape(-1, 2).T
            counts = misses + kept
            if (kept < np.minimum(counts, found)).any():
                return 0.0
            splits = math.prod(map(math.comb, sizes[coupled:], counts[coupled:]))
            ways = math.comb(sum(sizes[coupled:]), counts[coupled:].sum())
            ways *= math.prod(map(math.comb, [*found, *sizes - found], [*kept, *misses]))
            return float(chance_of.get(tuple(counts[:coupled].tolist()), 0) * (splits / ways))

        samples = subsets(len(hits), self.classes.n)
        kinds = np.sort((2 * self.classes.of_unit + hits)[samples], axis=1)
        kinds, same = np.unique(kinds, axis=0, return_inverse=True)
        return samples, np.array([chance(kind) for kind in kinds])[same.ravel()]

    def _counted(self, hits: Bools) -> Ints:
        return np.bincount(self.classes.of_unit[hits], minlength=len(self.classes.sizes))


def exact_fits(classes: UnitClasses, memory: float) -> bool:
    """Whether the best coupling can be found within `memory` bytes.

    A single class needs no lattice, because matching its quantiles is already the best.
    """
    return classes.coupled <= 1 or lattice_memory(classes) <= memory


def solve_counts(classes: UnitClasses, *, exact: bool) -> StratumSolution:
    """Plan a stratum class by class. With `exact`, use the lattice if that might keep more."""
    coupling: Lattice | Stepwise
    (coupling, kept), bound = solve_stepwise(classes), classes.bound()
    if exact and kept < bound - PROOF / 2:
        coupling, kept = solve_lattice(classes)
        bound = kept
    blind = classes.kept_blind()
    return StratumSolution(ByCounts(classes, coupling), kept + blind, bound + blind)
