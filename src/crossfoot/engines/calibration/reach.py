"""Find by linear programming which bounds on the factors allow the targets to be met.

This explains a calibration that failed. Each function takes a `hint` of shape (units,), such as the
log factors of that fit. Units with similar hints start as one variable.

Every limit that is returned is worked out afresh from the program's prices, so that it is proved
whatever the solver's precision.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from crossfoot.engines.arrays import Array, Floats
from crossfoot.engines.calibration.newton import CalibrationProblem
from crossfoot.engines.calibration.smoothing import smooth_scores
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.highs import Program
from crossfoot.errors import CrossfootError

FIRST_GROUPS = 2000  # about how many units start as variables of their own; the rest are grouped
NOISE = 1e-13  # of a sum, as a share of its terms
FARTHEST = 1e12  # an upper bound on s, which keeps the program bounded
OPTIONS = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
GUESS_TIME = 0.7  # the share of the time left that may go to guessing the scores


@dataclass(frozen=True, eq=False)
class AttainableLimit:
    """A proved limit. `parts` has shape (totals,), and is large for the totals that set it."""

    value: float
    sharp: bool  # whether it can be attained too
    parts: Floats  # each total's part in the proof
    prices: Floats  # of the totals, in that proof


def attainable_share(
    problem: CalibrationProblem, hint: Floats, deadline: Deadline
) -> AttainableLimit:
    """A limit on the share of the targets that weights of 0 or more can reach.

    If it is below 1, no weights meet the targets, whatever the bounds.
    """
    room = problem.matrix.ceilings(problem.targets)
    return _reach(problem, 0 * problem.targets, problem.targets, room, hint, deadline)


def share_within_bounds(
    problem: CalibrationProblem, hint: Floats, deadline: Deadline
) -> AttainableLimit:
    """A limit on the share of the way from the least weights to the targets that can be gone.

    If it is below 1, no weights within the bounds meet the targets. Unlike the two functions below,
    this takes bounds that differ between the units.
    """
    least = problem.low * problem.design
    rest = problem.targets - problem.matrix.sums(least)
    most = np.minimum(problem.high * problem.design, problem.matrix.ceilings(problem.targets))
    return _reach(problem, 0 * rest, rest, np.maximum(most - least, 0), hint, deadline)


def conflict_prices(problem: CalibrationProblem, hint: Floats, deadline: Deadline) -> Floats | None:
    """Prices at which the targets are worth more than 0 and no unit is, or None if none are found.

    Units in a category with the target 0 are left aside.
    """
    able = problem.matrix.ceilings(problem.targets) > 0
    if not able.any():
        return np.zeros(problem.matrix.totals)
    targets, room = problem.targets, np.full(np.count_nonzero(able), np.inf)
    found = _reach(problem.of_units(able), 0 * targets, targets, room, hint[able], deadline)
    return found.prices if found.value < 1 else None


def least_high(problem: CalibrationProblem, hint: Floats, deadline: Deadline) -> AttainableLimit:
    """The least upper bound that the lower one allows. It is infinite if there is none."""
    rest = problem.targets - problem.low * problem.matrix.sums(problem.design)
    found = _reach(problem, 0 * rest, rest, problem.design, hint, deadline)
    nothing = found.value < 1 / FARTHEST or (found.value < 1e-9 and not found.sharp)
    return replace(found, value=math.inf if nothing else float(problem.low) + 1 / found.value)


def greatest_low(problem: CalibrationProblem, hint: Floats, deadline: Deadline) -> AttainableLimit:
    """The greatest lower bound that the upper one allows. It is negative if there is none."""
    sums, room = problem.matrix.sums(problem.design), problem.matrix.ceilings(problem.targets)
    if (room <= problem.high * problem.design).all():  # the upper bound never holds a weight back
        return _reach(problem, problem.targets, -sums, room, hint, deadline)
    rest = problem.high * sums - problem.targets
    found = _reach(problem, 0 * rest, rest, problem.design, hint, deadline)
    return replace(found, value=float(problem.high) - 1 / max(found.value, 1e-300))


def _reach(
    problem: CalibrationProblem,
    start: Floats,
    way: Floats,
    room: Floats,
    hint: Floats,
    deadline: Deadline,
) -> AttainableLimit:
    """The greatest s for which X v = start + s way has a solution with 0 <= v <= room.

    Units that are alike in a guess of the scores, such as `hint`, begin as one variable.
    A group is split once the prices pull
    its units in different directions, so that the program stays small for millions of units.
    """
    matrix, known = problem.matrix, ~np.isnan(problem.targets)
    start, way = np.where(known, start, 0), np.where(known, way, 0)
    endless = np.isinf(room)
    unit = np.where(endless, problem.design, room)
    sizes = matrix.magnitudes(problem.design, np.maximum(np.abs(start), np.abs(way)))
    sizes = np.where(sizes > 0, sizes, np.abs(matrix.sums(unit)))
    scale = np.divide(1, sizes, out=np.zeros(len(sizes)), where=known & (sizes > 0))
    if len(hint) > FIRST_GROUPS and not endless.any():
        hint = smooth_scores(matrix, room, start, known, deadline.share(GUESS_TIME), way=way)
    group = _first_groups(hint) * 2 + endless
    best = AttainableLimit(math.inf, False, 0 * way, 0 * way)
    while deadline.left():
        group = np.unique(group, return_inverse=True)[1]
        count = int(group.max()) + 1
        program = Program((start * scale, start * scale), **OPTIONS)
        tops = np.where(np.bincount(group, endless) > 0, np.inf, 1)
        rows, columns, values = matrix.entries(group, count, unit)
        values = values * scale[rows]
        norms = np.zeros(count)
        np.maximum.at(norms, columns, np.abs(values))
        norms[norms == 0] = 1
        program.add_columns(0, (0, tops * norms), (rows, columns, values / norms[columns]))
        program.add_columns(-1, (0, FARTHEST), (np.arange(len(way)), 0, -way * scale))
        try:
            solution = program.solve(deadline.left())
        except CrossfootError:  # beyond the solver's precision, so nothing more is proved
            break
        if solution.status == "infeasible" and count < len(group):
            group = np.arange(len(group))
            continue
        if solution.status != "optimal":
            break
        prices = solution.row_prices * scale
        scores = matrix.scores(prices)
        if (pace := float(prices @ way)) <= 0:
            break
        faint = np.abs(scores) <= NOISE * np.abs(prices).max()
        gaining = (scores > 0) & ~(faint & endless)
        worth = float((room[gaining] * scores[gaining]).sum())
        limit = (worth - prices @ start + NOISE * (worth + np.abs(prices) @ np.abs(start))) / pace
        sharp = bool(limit <= -solution.objective * (1 + 1e-7) + 1e-12)
        if limit < best.value or sharp:
            best = AttainableLimit(float(limit), sharp, np.abs(solution.row_prices), prices)
        group = 2 * group + gaining
        if sharp or len(np.unique(group)) == count:
            break
    return best


def _first_groups(scores: Floats) -> Array:
    """Units with like scores go together, and those with scores nearest 0 stay apart."""
    ranks = np.argsort(np.argsort(np.abs(scores)))
    groups = np.minimum(ranks, FIRST_GROUPS * (1 + np.log1p(ranks / FIRST_GROUPS) / 20))
    found: Array = groups.astype(np.int64) * 2 + (scores > 0)
    return found
