"""Two ways to make a safe pattern cheaper: start afresh from all cuts, or change a part of it."""

import numpy as np

from crossfoot.engines.arrays import Bools, Floats
from crossfoot.engines.suppression.budget import Budget
from crossfoot.engines.suppression.cuts import CutPool
from crossfoot.engines.suppression.master import GAP, MasterRelaxation, cheapest_change
from crossfoot.engines.suppression.pattern import PatternEditor
from crossfoot.engines.suppression.problem import SuppressionProblem

FIRST_PART, LEAST_PART = 100, 30  # variables in the part that is changed
GROWTH = 1.3  # of that part, when it was solved with little work and no gain
PART_STEPS = 200_000_000  # that a part may take at first without being made smaller
PART_SHARE = 0.1  # of the steps of each part that gains nothing, by which that limit rises
OVERRUN = 2  # times that limit, after which a part is given up
NODES = 50  # of branch and bound, for one proposal
PROPOSALS = 12  # in one part, before another is tried


class Improver:
    """One thread of the search, with its own pattern, witnesses and cuts."""

    def __init__(self, problem: SuppressionProblem, budget: Budget, seed: int) -> None:
        self.problem, self.budget, self._rng = problem, budget, np.random.default_rng(seed)
        self.editor, self.pool = PatternEditor(problem, budget), CutPool(problem)
        self.bound, self._part, self._part_steps = 0.0, float(FIRST_PART), float(PART_STEPS)

    def gather_cuts(self) -> int:
        """Put the cuts that the editor has met into the pool, and say how many are new."""
        cuts, self.editor.finder.cuts = self.editor.finder.cuts, []
        self.budget.spend(20_000 * len(cuts))
        return self.pool.add(cuts)

    def attempt(self, hidden: Bools, *, to_the_end: bool = False) -> bool:
        """Repair this pattern, and keep it if it is then cheaper than the present one.

        Going on `to_the_end` of a repair that is too dear finds all the cuts that it breaks.
        """
        editor = self.editor
        ceiling = editor.cost * (1 - GAP)
        editor.begin_trial()
        editor.move_to(hidden)
        gained = editor.repair(np.inf if to_the_end else ceiling) and editor.cost < ceiling
        editor.end_trial(keep=gained)
        return gained

    def dive(self, relaxation: MasterRelaxation) -> bool:
        """Try the pattern that all the cuts suggest. Says whether anything was gained or learnt."""
        if (shares := relaxation.solve()) is None:
            return False
        self.bound = max(self.bound, relaxation.bound)
        gained = self.attempt(relaxation.dive(shares), to_the_end=True)
        return bool(self.gather_cuts()) or gained

    def change_a_part(self, reduced_costs: Floats) -> None:
        """Choose the best pattern for a part of the variables, learning cuts as they are broken."""
        free, before, gained = self._choose_part(reduced_costs), self.budget.steps, False
        is_whole, nodes = np.array_equal(free, self.pool.open), NODES
        if is_whole:
            nodes = int(NODES * self._part / free.sum())
        for _ in range(PROPOSALS):
            hidden, bound = cheapest_change(self.pool, self.editor.hidden, free, nodes, self.budget)
            if is_whole:
                self.bound = max(self.bound, bound)
            if self.problem.costs[hidden & self.pool.open].sum() >= self.editor.cost * (1 - GAP):
                break
            gained |= self.attempt(hidden)
            too_long = self.budget.steps - before > OVERRUN * self._part_steps
            if not self.gather_cuts() or too_long or self.budget.spent():
                break
        steps = self.budget.steps - before
        if steps > self._part_steps:
            self._part = max(self._part / GROWTH, LEAST_PART)
        elif not gained:
            self._part = min(self._part * GROWTH, 1e6)
        if not gained:
            self._part_steps += PART_SHARE * steps

    def _choose_part(self, reduced_costs: Floats) -> Bools:
        """Variables near a secondary one, by a random walk over the cuts that they share."""
        pool, hidden, count = self.pool, self.editor.hidden, len(self.problem)
        if pool.open.sum() <= self._part:
            return pool.open
        secondary, costs = hidden & pool.open, self.problem.costs
        # What each would add to the bound, beside what a secondary entry typically costs.
        typical = max(self.editor.cost / max(secondary.sum(), 1), 1e-300)
        promise = np.where(secondary, 1.0, np.exp(-np.maximum(reduced_costs, 0) / typical))
        weight = secondary * np.sqrt(costs)
        near = np.zeros(count)
        near[self._rng.choice(count, p=weight / weight.sum())] = 1.0
        rows, items = pool.matrix.owners(), pool.matrix.items
        links = np.abs(pool.weights) * promise[items]
        of_row = np.maximum(np.bincount(rows, links, len(pool)), 1e-300)
        for _ in range(3):
            reached = np.bincount(rows, links * near[items], len(pool)) / of_row**2
            further = np.bincount(items, links * reached[rows], count)
            near += further / max(further.sum(), 1e-300)
        self.budget.spend(60 * (len(items) + count))
        score = (near + 1e-9 * promise) * self._rng.lognormal(0, 1, count)
        free = np.zeros(count, bool)
        free[np.argsort(np.where(pool.open, -score, 1.0), kind="stable")[: int(self._part)]] = True
        return free
