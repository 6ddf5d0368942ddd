"""Rake one column of weights, or prove why that cannot be done."""

import math
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from crossfoot.engines.arrays import Floats
from crossfoot.engines.calibration import reach
from crossfoot.engines.calibration.newton import (
    TOLERANCE,
    CalibratedFactors,
    CalibrationProblem,
    calibrate,
)
from crossfoot.engines.deadline import Deadline
from crossfoot.errors import CrossfootError, InfeasibleError, TimeLimitError, ensure
from crossfoot.option_names import flag_and_argument
from crossfoot.raking.records.totals import WeightTargets
from crossfoot.raking.targets import figure

MERGE = "Merge rare answers with others, in the records and in the targets, or correct the targets."
CLEAR = 1e-11  # by which a proof must hold, beyond the noise of floats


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
    totals: WeightTargets, design: Floats, bounds: tuple[float, float], deadline: Deadline
) -> RakedWeights:
    """Find factors on the design weights that meet the totals, and are as near 1 as can be.

    `design` has a weight for each respondent, and `bounds` are the least and greatest factor.
    """
    whole, taking = (
        CalibrationProblem(totals.matrix, design, totals.targets(design), *bounds),
        design > 0,
    )
    problem = whole.of_units(taking)
    _require_respondents(totals, problem)
    fit = calibrate(problem, deadline)
    if not fit.converged:
        raise _refusal(totals, problem, fit, deadline)
    factors = np.zeros(len(design))
    factors[taking] = fit.factors
    weights = design * factors
    sums = totals.matrix.sums(weights)
    error = float(whole.errors(weights, sums).max())
    ensure(error <= TOLERANCE, "weights that meet their targets")
    ensure(bounds[0] <= fit.factors.min() <= fit.factors.max() <= bounds[1], "factors in bounds")
    return RakedWeights(factors, weights, whole.targets, sums, error, fit.steps)


def _require_respondents(totals: WeightTargets, problem: CalibrationProblem) -> None:
    if not len(problem.design):
        raise InfeasibleError("No respondent has a weight above 0. Correct the weights.")
    count = problem.matrix.categories
    sums, targets = problem.matrix.sums(problem.design)[:count], problem.targets[:count]
    if len(empty := np.flatnonzero((sums == 0) & (targets > 0))):
        raise InfeasibleError(
            f"There is a target, but no respondent with a weight above 0, for "
            f"{totals.listing(empty)}. {MERGE}"
        )


def _refusal(
    totals: WeightTargets, problem: CalibrationProblem, fit: CalibratedFactors, deadline: Deadline
) -> CrossfootError:
    free = replace(problem, low=0.0, high=math.inf)
    bounded = problem.low > 0 or problem.high < math.inf
    unbounded = calibrate(free, deadline) if bounded else fit
    if not unbounded.converged:
        share = reach.attainable_share(free, unbounded.logs, deadline)
        if share.value < 1 - CLEAR:
            return InfeasibleError(
                "No weights of 0 or more meet the targets, whatever the bounds: that is proved. "
                f"With these respondents, the conflict is in {_culprits(totals, share)}. {MERGE}"
            )
    if bounded and (proof := _beyond_bounds(totals, problem, unbounded, fit.logs, deadline)):
        return InfeasibleError(proof)
    if not deadline.left():
        return TimeLimitError(
            f"Time ran out at a relative error of {fit.error:.2g}. Allow more with "
            f"{flag_and_argument('time_limit')}."
        )
    return CrossfootError(
        f"The weights got no nearer to the targets than a relative {fit.error:.2g}, though nothing "
        "proves that they cannot be met. The figures may span too many digits: merge very small "
        "categories with others, or widen any bounds a little."
    )


def _beyond_bounds(
    totals: WeightTargets,
    problem: CalibrationProblem,
    unbounded: CalibratedFactors,
    hint: Floats,
    deadline: Deadline,
) -> str | None:
    """The proof that the bounds cannot be met, with the nearest ones that can."""
    low, high = problem.low, problem.high
    upper = reach.least_high(problem, hint, deadline.share(0.5))
    lower = reach.greatest_low(problem, hint, deadline)
    too_low, too_high = upper.value > high * (1 + CLEAR), lower.value < low * (1 - CLEAR)
    if not (too_low or too_high):
        return None
    span = (
        f"from {figure(low)} to {figure(high)}" if high < math.inf else f"of {figure(low)} or more"
    )
    lines = [f"No factors {span} meet the targets: that is proved."]
    if upper.value == math.inf:
        lines.append(f"With the lower bound {figure(low)}, no upper bound is enough.")
    elif too_low:
        least = _rounded(upper.value * (1 - CLEAR), ROUND_CEILING)
        said = f"the least upper bound is {least}" if upper.sharp else f"it takes over {least}"
        lines.append(f"With the lower bound {figure(low)}, {said}.")
    given = f"With the upper bound {figure(high)}" if high < math.inf else "With no upper bound"
    if lower.value < -CLEAR:
        lines.append(f"{given}, no lower bound is enough.")
    elif too_high:
        most = _rounded(lower.value * (1 + CLEAR) if lower.value > CLEAR else 0, ROUND_FLOOR)
        said = f"the greatest lower bound is {most}" if lower.sharp else f"it takes under {most}"
        lines.append(f"{given}, {said}.")
    if unbounded.converged:
        ends = unbounded.factors.min(), unbounded.factors.max()
        lines.append(
            f"Without bounds, the factors run from {_rounded(ends[0] * (1 + CLEAR), ROUND_FLOOR)} "
            f"to {_rounded(ends[1] * (1 - CLEAR), ROUND_CEILING)}."
        )
        before, after = problem.design.sum(), (problem.design * unbounded.factors).sum()
        if problem.matrix.categories and not low <= after / before <= high:
            return " ".join(lines) + (
                f" The design weights add up to {before:,.10g} and the raked ones to "
                f"{after:,.10g}, so the mean factor is {after / before:.6g}. Multiply "
                f"{flag_and_argument('bounds')} by that, or give design weights on the targets' "
                f"scale with {flag_and_argument('weight')}."
            )
    lines.append(
        f"Widen {flag_and_argument('bounds')}, or merge rare answers. The conflict is in "
        f"{_culprits(totals, upper if too_low else lower)}."
    )
    return " ".join(lines)


def _culprits(totals: WeightTargets, limit: reach.AttainableLimit) -> str:
    return totals.listing(np.flatnonzero(limit.parts > 1e-9 * limit.parts.max()))


def _rounded(value: float, way: str) -> str:
    """To six digits, on the side that can be met."""
    return f"{float(Context(6, way).create_decimal(float(value))):.6g}"
