"""Old strata that were not drawn independently.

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
from crossfoot.sampling.overlap.problem import NewDesign, Solution
from crossfoot.sampling.overlap.tableau import Tableau, memory_needed, solve_tableau

VARIABLE_BYTES = 900  # that HiGHS holds for each


@dataclass(frozen=True, eq=False)
class OneStratum:
    """The rule whose row is an old stratum picked at random, and its hits."""

    tableau: Tableau
    looks: Bools  # the units of each old stratum that may be picked
    weights: Floats

    def given(self, hits: Bools) -> tuple[Ints, Floats]:
        return self.tableau.mixed(np.hstack([self.looks, self.looks & hits]), self.weights)


def dependent_memory(hits: Hits, new: NewDesign) -> int:
    rows = sum(group.law.outcome_count() for group in hits.groups)
    return memory_needed(rows, new) + VARIABLE_BYTES * rows * new.sample_count()


def solve_dependent(hits: Hits, new: NewDesign) -> Solution:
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
    rule = OneStratum(tableau, looks[weights > 0], weights[weights > 0])
    return Solution(rule, expected, expected if alone else bound_by_groups(hits, new))


def _weights(owner: Ints, chance: Floats, each: Floats, new: NewDesign) -> Floats:
    """The y of the linear program."""
    samples, designed = new.samples
    rows, columns = len(owner), len(samples)
    masses = np.concatenate([np.zeros(rows), designed]) * columns  # near 1, as tolerances expect
    program = Program((masses, masses), solver="ipm")
    program.add_columns(np.zeros(owner[-1] + 1), (0, np.inf), (np.arange(rows), owner, -chance))
    route = np.arange(rows * columns)
    ends = np.stack([route // columns, rows + route % columns])
    program.add_columns(-each[:, samples].sum(axis=2).ravel(), (0, np.inf), (ends, route, 1))
    found = program.solve()
    ensure(found.status == "optimal", "an optimal choice of old strata")
    weights: Floats = found.values[: owner[-1] + 1].clip(0)
    weights /= weights.sum()
    return weights
