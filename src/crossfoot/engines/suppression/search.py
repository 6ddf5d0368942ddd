"""The search for the cheapest safe pattern, on two threads that meet at fixed points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from crossfoot.engines.deadline import Deadline
from crossfoot.engines.effort import Effort
from crossfoot.engines.suppression.budget import Budget
from crossfoot.engines.suppression.first_pattern import prove_everything
from crossfoot.engines.suppression.improving import Improver
from crossfoot.engines.suppression.master import GAP, MasterRelaxation
from crossfoot.engines.suppression.pattern import Pattern
from crossfoot.engines.suppression.problem import SuppressionProblem
from crossfoot.engines.threads import side_by_side

FIRST_DIVE = 0.2  # of the budget, for the program that suggests the first pattern
LAST_GAIN = 0.6  # of the budget, where improving ends, so that the clock seldom has to end it
ROUND_STEPS = 200_000_000  # of each thread between two meetings, at the least
IDLE_DIVES = 4  # in a row without gain, after which there is a dive only in every so many rounds
LEAST_GAIN = 1e-4  # of the cost, that counts as progress
LEAST_PATIENCE = 4_000_000_000  # steps without progress that end the search, at the least

CostListener = Callable[[float, float], None]  # is told the cost of the best pattern, and the bound


@dataclass(frozen=True, eq=False)
class Found:
    """The best pattern, and a cost that no safe pattern is below."""

    pattern: Pattern
    bound: float
    cut_short: bool  # by the clock, so that another run may differ
    hurried: bool  # whether even the first pattern lacked time, so that more would help a lot


def least_pattern(
    problem: SuppressionProblem, deadline: Deadline, listener: CostListener | None = None
) -> Found:
    """Find a safe pattern, and then cheaper ones for as long as the search gains."""
    search, settled = _Search(problem, Effort(deadline)), float(problem.costs[problem.hidden].sum())
    try:
        search.start()
        while True:
            if listener is not None:
                listener(settled + search.cost, settled + search.bound)
            if search.is_over():
                break
            search.improve()
    finally:
        for improver in search.improvers:
            improver.budget.stopped = True  # after Ctrl-C, the other thread must end too
    cut_short = search.effort.cut_short or any(own.budget.cut_short for own in search.improvers)
    pattern = search.improvers[0].editor.snapshot()
    return Found(pattern, settled + search.bound, cut_short, search.hurried)


class _Search:
    def __init__(self, problem: SuppressionProblem, effort: Effort) -> None:
        self.effort = effort
        self.improvers = [Improver(problem, Budget(effort), seed) for seed in range(2)]
        self.relaxation = MasterRelaxation(self.improvers[0].pool, self.improvers[0].budget)
        self._rounds = self._idle_dives = 0
        self.hurried = False
        self._shared = 0  # the cuts that both pools have
        self._progress = 0, 0.0  # the steps and the cost when the search last gained

    @property
    def cost(self) -> float:
        return self.improvers[0].editor.cost

    @property
    def bound(self) -> float:
        return min(max(self.relaxation.bound, *(own.bound for own in self.improvers)), self.cost)

    @property
    def steps(self) -> int:
        return max(own.budget.steps for own in self.improvers)

    def start(self) -> None:
        first, second = self.improvers
        first.pool.add(first.editor.finder.single_sum_cuts())
        first.budget.limit = FIRST_DIVE * first.budget.total
        if len(first.pool) and (shares := self.relaxation.solve()) is not None:
            first.editor.move_to(self.relaxation.dive(shares))
        first.budget.limit = first.budget.total
        self.hurried = prove_everything(first.editor, second.editor.finder)
        self._progress = self.steps, self.cost
        first.budget.limit = second.budget.limit = LAST_GAIN * first.budget.total

    def is_over(self) -> bool:
        steps, cost = self._progress
        if self.cost < cost * (1 - LEAST_GAIN):
            self._progress = steps, cost = self.steps, self.cost
        return (
            self.cost * (1 - 10 * GAP) <= self.bound
            or self.steps - steps > max(steps, LEAST_PATIENCE)
            or any(own.budget.spent() for own in self.improvers)
        )

    def improve(self) -> None:
        """Let each thread work on the best pattern, and then put their changes together."""
        first, second = self.improvers
        self._share_cuts()
        second.editor.catch_up_with(first.editor)
        start = first.editor.hidden.copy()
        first.budget.steps = second.budget.steps = self.steps
        end = self.steps + max(ROUND_STEPS, self.steps // 8)
        reduced_costs = self.relaxation.reduced_costs
        dives = self._idle_dives < IDLE_DIVES or self._rounds % IDLE_DIVES == 0
        self._rounds += 1

        def work(own: Improver) -> None:
            if own is first and dives:
                before = own.editor.cost
                own.dive(self.relaxation)
                self._idle_dives = 0 if own.editor.cost < before else self._idle_dives + 1
            while own.budget.steps < end and not own.budget.spent():
                if own.editor.cost * (1 - 10 * GAP) <= own.bound:
                    break
                own.change_a_part(reduced_costs)

        side_by_side(partial(work, first), partial(work, second))
        worse, better = sorted((first, second), key=lambda own: -own.editor.cost)
        changed = worse.editor.hidden != start
        both = (worse.editor.hidden & changed) | (better.editor.hidden & ~changed)
        if better.problem.costs[both & better.pool.open].sum() < better.editor.cost:
            better.attempt(both)
        if better is second:
            first.editor.catch_up_with(second.editor)

    def _share_cuts(self) -> None:
        for own in self.improvers:
            own.gather_cuts()
        first, second = (own.pool for own in self.improvers)
        first.add(second.cuts[self._shared :])
        second.add(first.cuts[self._shared :])
        self._shared = len(first)
