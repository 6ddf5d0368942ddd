"""The method "merged": several new units, where the old samples are too many to list.

Pick a list of the units at random, and let the row be its first few hits, or all of them where
there are fewer. A row's probability, and each unit's chance of being a hit given the row, are
products over the old strata. The transportation problem on these rows keeps the new design exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Ints
from crossfoot.sampling.overlap import bounds
from crossfoot.sampling.overlap.hits import Hits
from crossfoot.sampling.overlap.laws import keys, small_sets
from crossfoot.sampling.overlap.list_mixing import mix_lists, row_count, rows_of
from crossfoot.sampling.overlap.problem import PROOF, NewDesign, StratumSolution
from crossfoot.sampling.overlap.tableau import RouteChances, memory_needed, solve_tableau

DEEPER = 2_000_000  # cells; within this, a row shows one hit more than the new sample has units
MOSTLY_HITS = 0.5  # the mean chance of a hit above which the misses are the fewer


@dataclass(frozen=True, eq=False)
class ByFirstHits:
    """The rule whose row is the first `depth` hits, or misses, of a list picked at random."""

    tableau: RouteChances
    lists: Ints  # filled out with a unit past the last
    weights: Floats
    depth: int
    misses: bool

    def given(self, hits: Bools) -> tuple[Ints, Floats]:
        found = np.append(hits != self.misses, False)[self.lists]
        seen = np.zeros((len(self.lists), len(hits) + 1), bool)
        np.put_along_axis(seen, self.lists, found & (found.cumsum(axis=1) <= self.depth), axis=1)
        return self.tableau.mixed(seen[:, :-1], self.weights)


def merged_memory(new: NewDesign, depth: int) -> int:
    """The bytes that this method needs if a row shows up to `depth` hits."""
    rows = row_count(len(new.inclusion), depth)
    return memory_needed(rows, new) + 24 * rows * len(new.inclusion)


def merged_depth(new: NewDesign, memory: float) -> int:
    """The most hits that a row can show within `memory` bytes, or 0 if not even one fits."""
    deeper = row_count(len(new.inclusion), new.n + 1) * new.sample_count() <= DEEPER
    depths = range(new.n + deeper, 0, -1)
    return next((depth for depth in depths if merged_memory(new, depth) <= memory), 0)


def solve_merged(hits: Hits, new: NewDesign, depth: int) -> StratumSolution:
    """Plan a stratum with rows that show the first `depth` hits of a list.

    If most units are hits, rows that show the first misses are tried too, and the better is kept.
    """
    lists, weights, offered = mix_lists(hits, new, depth)
    bound = min(
        bounds.bound_by_groups(hits, new),
        bounds.bound_by_lists(hits, new, np.argsort(offered / new.inclusion, kind="stable")),
        bounds.bound_by_samples(hits, new),
    )
    rule, expected = _solve(hits, new, lists, weights, depth, misses=False)
    if expected < bound - PROOF and hits.inclusion.mean() > MOSTLY_HITS:
        order = np.argsort(-new.inclusion, kind="stable")
        other = _solve(hits.flipped(), new, [order], np.ones(1), depth, misses=True)
        rule, expected = max((rule, expected), other, key=lambda found: found[1])
    return StratumSolution(rule, expected, bound)


def _solve(
    sought: Hits,
    new: NewDesign,
    lists: Sequence[Ints],
    weights: Floats,
    depth: int,
    *,
    misses: bool,
) -> tuple[ByFirstHits, float]:
    count = len(sought)
    seen = small_sets(count, depth)
    row_keys = keys(seen)
    by_key = np.argsort(row_keys)
    seen, row_keys = seen[by_key], row_keys[by_key]
    chance, along = np.zeros(len(seen)), np.zeros(seen.shape)
    for order, weight in zip(lists, weights, strict=True):
        for found, own, each in rows_of(sought, order, depth):
            rows = np.searchsorted(row_keys, keys(found))
            chance[rows] += weight * own
            along[rows] += (weight * own)[:, None] * each
    along /= np.where(chance > 0, chance, 1)[:, None]
    tableau, expected = solve_tableau(seen, chance, 1 - along if misses else along, new)
    return ByFirstHits(tableau, _padded(lists, count), weights, depth, misses), expected


def _padded(lists: Sequence[Ints], filler: int) -> Ints:
    """Lists of units as the rows of one array."""
    array = np.full((len(lists), max(map(len, lists))), filler)
    for row, units in zip(array, lists, strict=True):
        row[: len(units)] = units
    return array
