"""The transportation problem from what is seen of the old sample to the new samples.

A row is something that can be seen of the old sample, and a column is a possible new sample. Their
probabilities are the supplies and demands, and the plan is their joint distribution. In the method
"full", a row is the whole set of hits. "merged" and "dependent" have coarser rows.
"""

from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Ints
from crossfoot.engines.simplex import dense as simplex_dense
from crossfoot.engines.simplex import wide as simplex_wide
from crossfoot.errors import ensure
from crossfoot.sampling.overlap.hits import Hits
from crossfoot.sampling.overlap.laws import blocks, keys
from crossfoot.sampling.overlap.problem import NewDesign, StratumSolution

MASS = 1 << 60  # stands for probability 1
FINEST_COST = 1 << 40  # stands for one hit


def memory_needed(rows: int, new: NewDesign) -> int:
    """Bytes for a tableau with so many rows, at the peak of solving it."""
    columns, units = new.sample_count(), len(new.inclusion)
    return 24 * rows * columns + (rows + columns) * (600 + 12 * units)


@dataclass(frozen=True, eq=False)
class RouteChances:
    """The routes in use, in order of row, with the probability of each given its row."""

    row_keys: Array  # sorted
    starts: Ints
    samples: Ints
    shares: Floats

    def mixed(self, seen: Bools, weights: Floats) -> tuple[Ints, Floats]:
        """The new samples and their probabilities, when these rows apply with these weights."""
        wanted = keys(seen)
        # A row whose probability underflowed is absent. It has no weight, so its neighbour serves.
        rows = np.minimum(np.searchsorted(self.row_keys, wanted), len(self.row_keys) - 1)
        lengths = self.starts[rows + 1] - self.starts[rows]
        routes = np.repeat(self.starts[rows + 1] - lengths.cumsum(), lengths)
        routes += np.arange(len(routes))
        return self.samples[routes], self.shares[routes] * np.repeat(weights, lengths)


def solve_tableau(
    seen: Bools, chance: Floats, each: Array, new: NewDesign
) -> tuple[RouteChances, float]:
    """Maximise the hits drawn over x(row, sample), with the rows' and samples' probabilities.

    `seen` names each row, and `each` is each unit's chance of being a hit, given the row.

    `chance` has shape (rows,), and `each` has shape (rows, units). Returns the plan, and the
    expected number of hits drawn.
    """
    row_keys = keys(seen)
    rows = np.argsort(row_keys)
    rows = rows[chance[rows] > 0]
    samples, designed = new.samples
    ensure(abs(chance.sum() - 1) < 1e-10, "old outcomes whose probabilities sum to 1")
    limit = simplex_dense.cost_limit(len(rows), len(samples)) // new.n
    unit = 1 if each.dtype == bool else min(limit, FINEST_COST)
    cost = np.zeros((len(rows), len(samples)), np.int64)
    for part in blocks(len(rows), max(len(samples), each.shape[1])):
        worth = np.rint(each[rows[part]].clip(0, 1) * float(unit)).astype(np.int64)
        for units in samples.T:
            cost[part] -= worth[:, units]
    supply = masses(chance[rows])
    plan = simplex_wide.solve(
        simplex_wide.TransportProblem(supply, masses(designed), cost, np.ones(cost.shape, bool))
    )
    ensure(not plan.stranded.any(), "a plan for every old sample")

    used = plan.amounts > 0
    row, column = np.divmod(plan.routes[used], len(samples))
    shares = plan.amounts[used] / supply[row]
    joint = shares * chance[rows[row]]
    drawn = np.bincount(column, joint, len(samples))
    ensure(np.abs(drawn - designed).max() < 1e-10, "the new samples keep their probabilities")
    expected = (joint * each[rows[row, None], samples[column]].sum(axis=1)).sum()
    starts = np.searchsorted(row, np.arange(len(rows) + 1))
    return RouteChances(row_keys[rows], starts, samples[column], shares), float(expected)


def masses(chances: Floats) -> Ints:
    """Whole numbers in proportion that sum to MASS. None is 0, so that every row has a route."""
    masses: Ints = np.maximum(np.rint(chances * (MASS / chances.sum())), 1).astype(np.int64)
    masses[masses.argmax()] += MASS - masses.sum()
    return masses


@dataclass(frozen=True, eq=False)
class ByWholeSet:
    """The rule whose row is the whole set of hits."""

    tableau: RouteChances

    def given(self, hits: Bools) -> tuple[Ints, Floats]:
        return self.tableau.mixed(hits[None], np.ones(1))


def solve_full(hits: Hits, new: NewDesign) -> StratumSolution:
    """Maximise sum(|C & D| * x(C, D)) over every set of hits C and every new sample D."""
    members, chances = hits.outcomes()
    tableau, expected = solve_tableau(members, chances, members, new)
    return StratumSolution(ByWholeSet(tableau), expected, expected)
