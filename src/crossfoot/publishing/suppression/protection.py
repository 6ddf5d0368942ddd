"""Find the entries to hide in a task, or what a given choice of them leaves exposed."""

from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Bools
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.effort import Effort
from crossfoot.engines.suppression.budget import Budget
from crossfoot.engines.suppression.kernels import SURVEY
from crossfoot.engines.suppression.pattern import Demand, demands_of
from crossfoot.engines.suppression.problem import SuppressionProblem
from crossfoot.engines.suppression.search import CostListener, least_pattern
from crossfoot.engines.suppression.unions import Unions
from crossfoot.engines.suppression.witnesses import LOOSE, Proof, WitnessFinder
from crossfoot.publishing.suppression.findings import ExposedUnion, Exposure, PatternFindings
from crossfoot.publishing.suppression.proof import check_proof
from crossfoot.publishing.suppression.task import SuppressionTask

ENDLESS = 10**9  # pivots: a survey must not call an entry exposed for want of patience


@dataclass(frozen=True, eq=False, repr=False)
class ChosenPattern:
    """The pattern that was found. Only `public` entries can leave anything exposed in it."""

    survey: PatternFindings
    cost: float  # of the secondary entries
    bound: float  # no safe pattern that keeps what was given costs less
    repeatable: bool
    hurried: bool = False  # whether a longer time limit would hide much less


def protect(
    task: SuppressionTask,
    deadline: Deadline,
    *,
    hidden: Bools | None = None,
    public: Bools | None = None,
    listener: CostListener | None = None,
) -> ChosenPattern:
    """Hide the sensitive entries, and others of least cost that protect them.

    `hidden` marks entries to hide in any case, and `public` those that a reader already has.
    """
    none = np.zeros(len(task.system), bool)
    public = none if public is None else public
    problem = task.problem(none if hidden is None else hidden, public)
    found = least_pattern(problem, deadline, listener)
    result = _survey(task, problem, found.pattern.hidden, found.pattern.proofs)
    check_proof(task, result, public)
    cost = float(task.costs[result.hidden].sum())
    return ChosenPattern(result, cost, min(found.bound, cost), not found.cut_short, found.hurried)


def survey(
    task: SuppressionTask, hidden: Bools, deadline: Deadline | None = None
) -> PatternFindings:
    """Try every reader on these hidden entries, with all the others published.

    Raises TimeoutError if a deadline is given, and comes first.
    """
    problem = task.problem(hidden, ~hidden)
    finder = WitnessFinder(problem, Budget(Effort(Deadline())))
    finder.patience = ENDLESS
    proofs, effort = {}, Effort(deadline or Deadline())
    for demand in [*demands_of(problem), *(Demand(v, LOOSE) for v in Unions(problem).covers())]:
        effort.clock().require_time()
        proofs[demand] = finder.prove(*demand, SURVEY)[0]
    result = _survey(task, problem, problem.hidden, proofs)
    check_proof(task, result, ~hidden)
    return result


def _survey(
    task: SuppressionTask, problem: SuppressionProblem, hidden: Bools, proofs: dict[Demand, Proof]
) -> PatternFindings:
    sets = task.sets_of(len(problem))
    by_set, readers = {}, dict[int, set[int]]()
    unknown = hidden.copy()  # a blank that can be worked out covers no union
    for (variable, way), proof in proofs.items():
        if way != LOOSE:
            by_set[int(sets.at(variable)[0]), way] = proof
            if proof.failed:
                readers.setdefault(variable, set()).update(proof.failed)
        elif proof.failed:
            unknown[variable] = False
    exposed = [
        Exposure(sets.at(variable).astype(np.int64), [min(own)] if min(own) < 0 else sorted(own))
        for variable, own in sorted(readers.items())
    ]
    unions, broken = Unions(problem), []
    for one in np.flatnonzero(unions.at_risk).tolist():
        terms = problem.sums.at(one)
        parts = unknown if unknown[terms].sum() > 1 else hidden
        if parts[terms].sum() > 1 and unions.broken(one, parts) is not None:
            entries = sets.items[sets.starts[terms]]
            broken.append(ExposedUnion(int(entries[0]), entries[hidden[terms]].tolist()))
    return PatternFindings(hidden[task.variables[: len(task.system)]], by_set, exposed, broken)
