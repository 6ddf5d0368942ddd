"""Rake one column of weights, and check the result."""

from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Bools, Floats
from crossfoot.engines.calibration.newton import TOLERANCE, CalibrationProblem, calibrate
from crossfoot.engines.deadline import Deadline
from crossfoot.errors import InfeasibleError, InputError, counted, ensure
from crossfoot.option_names import flag_and_argument
from crossfoot.raking.records.bounds import WeightLimits
from crossfoot.raking.records.conflicts import MERGE
from crossfoot.raking.records.refusals import Failure
from crossfoot.raking.records.totals import WeightTargets
from crossfoot.raking.targets import figure

FILLED = TOLERANCE / 10  # kept weights this near a target, relatively, meet it by themselves


@dataclass(frozen=True, eq=False)
class RakedWeights:
    """One column of raked weights.

    `factors` and `weights` have an item for each respondent. `targets` and the `sums` that were
    reached have one for each total. `error` is their largest relative gap.
    """

    factors: Floats  # 0 where the design weight is 0
    weights: Floats
    targets: Floats
    sums: Floats
    error: float
    steps: int


def rake_weights(
    totals: WeightTargets, design: Floats, kept: Bools, limits: WeightLimits, deadline: Deadline
) -> RakedWeights:
    """Find factors on the design weights that meet the totals, and are as near 1 as can be.

    `design` and `kept` have an item for each respondent, and are alike within a cluster. A kept
    weight gets the factor 1, whatever the limits.
    """
    if not design.any():
        raise InfeasibleError("No respondent has a weight above 0. Correct the weights.")
    whole = CalibrationProblem(totals.matrix, design, totals.targets(design))
    free = (design > 0) & ~kept
    rest = _beyond_kept(totals, whole.targets, design * kept) if kept.any() else whole.targets
    own, taking = totals.per_unit(design), totals.per_unit(free)
    matrix = totals.units if taking.all() else totals.units.of_units(taking)
    own, sizes = own[taking], totals.sizes[taking]
    problem = CalibrationProblem(matrix, own * sizes, rest, *limits.on_factors(own))
    _require_respondents(totals, problem, whole.targets)
    of_units, steps = totals.per_unit(kept & (design > 0)).astype(np.float64), 0
    if taking.any():
        fit = calibrate(problem, deadline)
        if not fit.converged:
            failure = Failure(totals, problem, sizes, free, bool(kept.any()), limits, fit)
            raise failure.refusal(deadline)
        of_units[taking], steps = fit.factors, fit.steps
        low, high = limits.factors
        ensure(low <= fit.factors.min() <= fit.factors.max() <= high, "factors in bounds")
    factors = totals.per_row(of_units)
    weights = design * factors
    for end in limits.weights:  # d (end / d) may miss the end in the last digit
        if 0 < end < np.inf:
            weights[free & (np.abs(weights - end) <= 1e-14 * end)] = end
    within = (limits.weights[0] <= weights) & (weights <= limits.weights[1])
    ensure(within[free].all(), "weights in bounds")
    sums = totals.matrix.sums(weights)
    error = float(whole.errors(weights, sums).max())
    ensure(error <= TOLERANCE, "weights that meet their targets")
    return RakedWeights(factors, weights, whole.targets, sums, error, steps)


def _beyond_kept(totals: WeightTargets, targets: Floats, kept: Floats) -> Floats:
    """What the kept weights leave of each target for the others."""
    held = totals.matrix.sums(kept)
    rest = targets - held
    rest[np.abs(rest) <= FILLED * np.abs(targets)] = 0
    if len(over := np.flatnonzero(rest[: totals.matrix.categories] < 0)):
        at = over[0]
        raise InputError(
            f"The kept weights for {totals.listing(over[:1])} add up to {figure(held[at])}, which "
            f"is above the target of {figure(targets[at])}. "
            + (f"They pass {counted(len(over) - 1, 'other target')} too. " if over[1:].size else "")
            + f"Correct the targets, or mark fewer respondents with {flag_and_argument('keep')}."
        )
    return rest


def _require_respondents(
    totals: WeightTargets, problem: CalibrationProblem, targets: Floats
) -> None:
    """What is left of a target, `problem.targets`, needs a weight that may change."""
    rest, count = problem.targets, problem.matrix.categories
    lacking = (problem.matrix.sums(problem.design) == 0) & (np.abs(rest) > 0)
    lacking[count:] &= not len(problem.design)  # amounts may cancel
    if len(empty := np.flatnonzero(lacking & (rest == targets))):
        raise InfeasibleError(
            f"There is a target, but no respondent with a weight above 0, for "
            f"{totals.listing(empty)}. {MERGE}"
        )
    if len(short := np.flatnonzero(lacking)):
        at = short[0]
        raise InfeasibleError(
            f"Every weight for {totals.listing(short)} is kept, so that the target cannot be met: "
            f"{figure(targets[at] - rest[at])} against {figure(targets[at])} for "
            f"{totals.listing(short[:1])}. Correct the targets, merge rare answers, or mark fewer "
            f"respondents with {flag_and_argument('keep')}."
        )
