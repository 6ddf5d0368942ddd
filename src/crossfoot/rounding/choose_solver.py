"""Hand a rounding problem to the engine that suits it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Array, Floats, Ints
from crossfoot.engines.deadline import TIME_LIMIT, Deadline
from crossfoot.engines.integer.model import (
    STEEP,
    IntegerOutcome,
    Listener,
    Progress,
    Windows,
)
from crossfoot.errors import InfeasibleError, TimeLimitError
from crossfoot.option_names import flag, option
from crossfoot.rounding.least_cost import LeastCost
from crossfoot.rounding.listing import use_publish
from crossfoot.rounding.optimal import least_loss
from crossfoot.rounding.problem import RoundingProblem
from crossfoot.rounding.result import Rounding, finish
from crossfoot.rounding.totals_first import total_levels, with_nearest_totals

WEIGHT_SPREAD = 1e6  # the greatest ratio of two weights that one scale of whole costs resolves


def round_problem(
    problem: RoundingProblem,
    deadline: Deadline | None = None,
    progress: Listener | None = None,
) -> Rounding:
    """Round any table at least loss: by flows if it is a network, and else against the clock.

    The result is checked. Raises `InfeasibleError` if there is proved to be no rounding, and
    `TimeLimitError` if none was found in time.
    """
    deadline = deadline or Deadline(TIME_LIMIT)
    if (steps := _on_network(problem)) is not None:
        return finish(problem, steps, "optimal")
    from crossfoot.engines.integer.priorities import by_priority
    from crossfoot.engines.integer.solver import solve

    unit = float(problem.remainders.base / problem.remainders.step)

    def report(state: Progress) -> None:
        if progress is not None:
            loss = None if state.loss is None else state.loss * unit
            progress(replace(state, loss=loss, bound=state.bound * unit))

    relations = problem.remainders.relations()
    entries = problem.entries()

    def level(posed: Windows, deadline: Deadline, known: Ints | None) -> IntegerOutcome:
        cells = np.array_equal(posed.weights, entries.weights)  # a level's loss would mislead
        return solve(relations, posed, deadline, report if cells else None, known)

    if problem.totals_first:
        found = by_priority(level, relations, entries, total_levels(problem), deadline)
    else:
        found = solve(relations, entries, deadline, report)
    steps = _steps(problem, found)
    proved = found.status == "optimal"
    bound, repeatable = found.bound * unit, found.repeatable
    return finish(
        problem, steps, "optimal" if proved else "feasible", bound=bound, repeatable=repeatable
    )


def _on_network(problem: RoundingProblem) -> Array | None:
    """None if the table is no network, or if with totals first an entry must leave its window."""
    if problem.controls.nested_families() is None:
        return None
    flow = LeastCost(problem.remainders)
    if not problem.totals_first:
        return _by_flows(problem, flow)
    with suppress(InfeasibleError):
        if _adjacent(problem):
            return _by_flows(with_nearest_totals(problem, flow), flow)
    return None


def _adjacent(problem: RoundingProblem) -> bool:
    return problem.fixed is None or bool(np.isin(problem.fixed.steps, (0, 1)).all())


def _by_flows(problem: RoundingProblem, flow: LeastCost) -> Array:
    loss, fixed = problem.loss, problem.fixed
    # The lean way takes no steep norm with weights, nor any with entries held far from nearest.
    plain = loss.norm <= STEEP or (loss.weights is None and fixed is None)
    if _adjacent(problem) and plain and _even(loss.weights):
        with suppress(InfeasibleError):
            return least_loss(flow, loss, problem.state())
    # Here, since most tables take the lean way and need not load the simplex method.
    from crossfoot.engines.integer.flow import Flows
    from crossfoot.engines.integer.norms import least_norm

    network = flow.network
    flows = Flows(network.tail, network.head, network.supply(problem.remainders.carry))
    return _steps(problem, least_norm(flows, problem.entries(), Deadline()))


def _even(weights: Floats | None) -> bool:
    """Whether one scale resolves the costs of light entries beside those of heavy ones."""
    if weights is None:
        return True
    return bool(weights.max() <= WEIGHT_SPREAD * weights.min(where=weights > 0, initial=np.inf))


def _steps(problem: RoundingProblem, found: IntegerOutcome) -> Array:
    if found.steps is not None:
        return found.steps.astype(np.int8) if np.abs(found.steps).max() < 100 else found.steps
    kind = "zero-restricted rounding" if problem.zero_restricted else "controlled rounding"
    if problem.max_steps:
        kind = f"rounding with max_steps={problem.max_steps}"
    if problem.fixed is not None:
        kind += " that keeps the fixed entries"
    more = problem.max_steps + 1
    ways = [f"let entries move further ({option('max_steps', more)})"]
    if problem.zero_restricted:
        ways.insert(
            0, f"let multiples of the base rise ({flag('unrestricted')}, or zero_restricted=False)"
        )
    ways.append(
        "fix fewer entries"
        if problem.fixed
        else f"publish fewer totals ({flag('margin')}, or margins)"
    )
    if problem.fixed is None and problem.controls.margins:  # a JJ file has none to publish
        ways.append(f"{use_publish(problem.controls.table)}, which always gives tables")
    options = "".join(f"\n  {way}" for way in ways)
    if found.status == "infeasible":
        raise InfeasibleError(f"This table has no {kind}: that is proved. You can:{options}")
    raise TimeLimitError(
        f"No {kind} was found within the time limit, though one may exist. You can:\n  allow more "
        f"time ({option('time_limit')}){options}"
    )
