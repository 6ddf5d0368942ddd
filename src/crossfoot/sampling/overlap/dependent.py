"""The method "dependent": a plan for old strata that were not drawn independently.

Pick one old stratum i with probability y(i), and look at its outcome j alone. Maximise
sum(c * x) subject to sum over k of x(i, j, k) = p(i, j) * y(i), and sum over i, j of x(i, j, k) =
pi(k). This needs each old stratum's own law only, so the new design holds under any dependence.
In c, a unit of another old stratum counts for its unconditional probability, which makes the
expected overlap an estimate.
"""

from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Ints
from crossfoot.engines.highs import Program
from crossfoot.errors import ensure
from crossfoot.sampling.overlap.bounds import bound_by_groups
from crossfoot.sampling.overlap.hits import Hits
from crossfoot.sampling.overlap.problem import NewDesign, StratumSolution
from crossfoot.sampling.overlap.tableau import RouteChances, memory_needed, solve_tableau

LEAST_GAIN = 1e-9  # the reduced cost, in hits, from which a variable enters the program
VARIABLE_BYTES = 200  # for each x, counting what HiGHS holds for those in use


@dataclass(frozen=True, eq=False)
class ByOneStratum:
    """The rule whose row is an old stratum picked at random, and its hits."""

    tableau: RouteChances
    looks: Bools  # the units of each old stratum that may be picked
    weights: Floats

    def given(self, hits: Bools) -> tuple[Ints, Floats]:
        return self.tableau.mixed(np.hstack([self.looks, self.looks & hits]), self.weights)


def dependent_memory(hits: Hits, new: NewDesign) -> int:
    """The bytes that this method needs."""
    rows = sum(group.law.outcome_count() for group in hits.groups)
    return memory_needed(rows, new) + VARIABLE_BYTES * rows * new.sample_count()


def solve_dependent(hits: Hits, new: NewDesign) -> StratumSolution:
    """Plan a stratum by the linear program above."""
    looks = hits.group_of == np.arange(len(hits.groups))[:, None]
    outcomes = [group.law.outcomes() for group in hits.groups]
    chance = np.concatenate([chances for _, chances in outcomes])
    owner = np.repeat(np.arange(len(outcomes)), [len(chances) for _, chances in outcomes])
    found = np.zeros((len(owner), len(hits)), bool)
    for at, (group, (members, _)) in enumerate(zip(hits.groups, outcomes, strict=True)):
        found[np.ix_(owner == at, group.units)] = members
    each = np.where(looks[owner], found, hits.inclusion)

    varied = np.bincount(owner) > 1
    alone = varied.sum() <= 1  # then nothing is left unseen, and this is the full problem
    weights = np.eye(len(looks))[varied.argmax()] if alone else _weights(owner, chance, each, new)
    # With y settled this is a transportation problem, whose answer has no solver's tolerance.
    seen = np.hstack([looks[owner], found])
    tableau, expected = solve_tableau(seen, chance * weights[owner], each, new)
    rule = ByOneStratum(tableau, looks[weights > 0], weights[weights > 0])
    return StratumSolution(rule, expected, expected if alone else bound_by_groups(hits, new))


def _weights(owner: Ints, chance: Floats, each: Floats, new: NewDesign) -> Floats:
    """The y of the linear program. Few of its x are used, so they are brought in by price."""
    samples, designed = new.samples
    worth = np.zeros((len(owner), len(samples)))
    for units in samples.T:
        worth += each[:, units]
    (rows, columns), strata = worth.shape, owner[-1] + 1
    masses = np.concatenate([np.zeros(rows), designed]) * columns  # near 1, as tolerances expect
    program = Program((masses, masses), simplex_strategy=4)
    program.add_columns(np.zeros(strata), (0, np.inf), (np.arange(rows), owner, -chance))
    held = np.zeros(worth.shape, bool)
    # One old stratum with all of its routes makes a feasible start.
    counts = np.bincount(owner)
    fresh = held | (owner == np.where(counts > 1, counts, rows + 1).argmin())[:, None]
    while fresh.any():
        held |= fresh
        row, column = np.nonzero(fresh)
        entries = np.stack([row, rows + column]), np.arange(len(row)), 1
        program.add_columns(-worth[row, column], (0, np.inf), entries)
        found = program.solve()
        ensure(found.status == "optimal", "an optimal choice of old strata")
        gain = np.where(held, 0, worth + found.row_prices[:rows, None] + found.row_prices[rows:])
        fresh = np.zeros(worth.shape, bool)
        fresh[gain.argmax(axis=0), np.arange(columns)] = True
        fresh[np.arange(rows), gain.argmax(axis=1)] = True
        fresh &= gain > LEAST_GAIN
    weights: Floats = found.values[:strata].clip(0)
    weights /= weights.sum()
    return weights
