"""The search for the cheapest safe pattern."""

from collections.abc import Callable
from dataclasses import dataclass

from crossfoot.engines.deadline import Deadline
from crossfoot.engines.suppression.master import MasterProgram
from crossfoot.engines.suppression.pattern import Pattern, PatternEditor
from crossfoot.engines.suppression.problem import SuppressionProblem

Listener = Callable[[float, float], None]  # is told the cost of the best pattern, and the bound


@dataclass(frozen=True, eq=False)
class Found:
    """The best pattern, and a cost that no safe pattern is below."""

    pattern: Pattern
    bound: float
    cut_short: bool  # by the clock, so that another run may differ


def least_pattern(
    problem: SuppressionProblem, deadline: Deadline, listener: Listener | None = None
) -> Found:
    """Find a safe pattern, and then cheaper ones."""
    editor, master = PatternEditor(problem, lambda: None), MasterProgram(problem)
    master.add(editor.finder.single_sum_cuts())
    best = None
    for _ in range(3):
        if len(master.columns) and (shares := master.relax(deadline)) is not None:
            editor.move_to(master.dive(shares, deadline))
        editor.repair()
        master.add(editor.finder.cuts)
        pattern = editor.snapshot()
        best = pattern if best is None or pattern.cost < best.cost else best
        if listener:
            listener(best.cost, master.bound)
    assert best is not None
    return Found(best, master.bound + float(problem.costs[problem.hidden].sum()), False)
