"""Raking factors by Newton's method.

Minimise sum(d (g log g - g + 1)) subject to X (d g) = t and low <= g <= high. The solution is
g = clip(exp(X' p)), where the prices p minimise a convex function with the gradient X (d g) - t.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from crossfoot.engines.arrays import Bools, Floats
from crossfoot.engines.calibration.matrix import CalibrationMatrix
from crossfoot.engines.deadline import Deadline

TOLERANCE = 1e-10  # the largest relative error of a total that may be returned
GOAL = 1e-14  # and the one to aim at, which may be beyond floats
MOST_STEPS, PATIENCE = 500, 80  # in all, and without a better fit
LONGEST_STEP = 10.0  # of a log factor, at a first try
LARGEST_LOG = 200.0  # log factors are clipped to this size, so that exp cannot overflow
NEGLIGIBLE = 1e-9  # a weight below this share of its smallest total may be on its way to 0
PROGRESS = 0.9  # a step counts as a better fit if it cuts the least error to this share
RIDGES = 1e-15, 1e-12, 1e-8  # tried in turn, until Newton's equations give a step that gains
LINE_SEARCH_STEPS = 60  # the most lengths that are tried for one step


@dataclass(frozen=True, eq=False)
class CalibrationProblem:
    """Find a factor for each unit's design weight, so that the weights meet the targets.

    Attributes:
        design: Shape (units,). The design weights.
        targets: Shape (totals,), in the order of the matrix's rows.
        low, high: Bounds on the factors, not on the weights: numbers, or of shape (units,). The
            lower ones are all 0, or all above it.
    """

    matrix: CalibrationMatrix
    design: Floats  # positive
    targets: Floats  # NaN where unknown
    low: Floats | float = 0.0
    high: Floats | float = math.inf

    @property
    def is_bounded(self) -> bool:
        return bool(np.any(self.low > 0) or np.any(self.high < math.inf))

    def of_units(self, chosen: Bools) -> "CalibrationProblem":
        """The same targets and bounds, for the chosen units alone."""
        if chosen.all():
            return self
        low, high = (x[chosen] if isinstance(x, np.ndarray) else x for x in (self.low, self.high))
        matrix, design = self.matrix.of_units(chosen), self.design[chosen]
        return CalibrationProblem(matrix, design, self.targets, low, high)

    def errors(self, weights: Floats, sums: Floats) -> Floats:
        """The relative error of each total."""
        gaps = np.nan_to_num(np.abs(sums - self.targets))
        sizes = self.matrix.magnitudes(weights, self.targets)
        errors: Floats = np.divide(gaps, sizes, out=(gaps > 0) * 1.0, where=sizes > 0)
        return errors


@dataclass(frozen=True, eq=False)
class CalibratedFactors:
    """The best factors that were found. A unit's weight is its design weight times its factor.

    `factors` and `logs` have shape (units,). `error` is the largest relative error of a total.
    """

    factors: Floats
    logs: Floats  # of the factors, before the bounds
    error: float
    steps: int

    @property
    def converged(self) -> bool:
        return self.error <= TOLERANCE / 2  # the rest is for the noise of summing


def calibrate(problem: CalibrationProblem, deadline: Deadline) -> CalibratedFactors:
    """Find the factors nearest to 1 that meet the targets within the bounds.

    This returns its best fit even if it fails or runs out of time, so check `converged`. A unit
    that has no weight in any solution gets the factor 0 exactly.
    """
    ceilings = problem.matrix.ceilings(problem.targets)
    if np.any(problem.low > 0):
        return _iterate(problem, ceilings, deadline)
    fit = _without(problem, ceilings, ceilings == 0, deadline)
    if fit.converged and (vanishing := _vanishing(problem, ceilings, fit)).any():
        exact = _without(problem, ceilings, vanishing | (ceilings == 0), deadline)
        if exact.error <= max(fit.error, 100 * GOAL):
            return replace(exact, steps=fit.steps + exact.steps)
    return fit


def _without(
    problem: CalibrationProblem, ceilings: Floats, gone: Bools, deadline: Deadline
) -> CalibratedFactors:
    if not gone.any():
        return _iterate(problem, ceilings, deadline)
    fit = _iterate(problem.of_units(~gone), ceilings[~gone], deadline)
    factors, logs = np.zeros(len(gone)), np.full(len(gone), -np.inf)
    factors[~gone], logs[~gone] = fit.factors, fit.logs
    return replace(fit, factors=factors, logs=logs)


def _vanishing(problem: CalibrationProblem, ceilings: Floats, fit: CalibratedFactors) -> Bools:
    """Units whose weight is lost in their totals, and whose factor the others do not determine."""
    matrix, weights = problem.matrix, problem.design * fit.factors
    whole = max(weights.sum(), NEGLIGIBLE * problem.design.sum())
    faint: Bools = weights < NEGLIGIBLE * np.minimum(ceilings, whole)
    faint &= fit.factors < 1e-3 * whole / problem.design.sum()
    if not faint.any():
        return faint
    # Take from arbitrary prices all that shows in the other units. What is left moves only these.
    known, others = ~np.isnan(problem.targets), (~faint & (weights > 0)).astype(np.float64)
    prices = np.random.default_rng(0).uniform(1, 2, matrix.totals) * known
    prices[matrix.categories :] /= [np.abs(row).max() or 1 for row in matrix.numeric]
    for _ in range(3):
        prices -= matrix.solve(others, matrix.sums(others * matrix.scores(prices)), known, 1e-9)
    return faint & (np.abs(matrix.scores(prices)) > 1e-6)


def _iterate(
    problem: CalibrationProblem, ceilings: Floats, deadline: Deadline
) -> CalibratedFactors:
    """Take Newton steps until the totals are met, progress stops or time runs out."""
    matrix, design, targets = problem.matrix, problem.design, problem.targets
    # Of totals that follow from each other the largest is left out, as it can best bear noise.
    order = np.lexsort([targets, np.arange(matrix.totals) >= matrix.categories])
    rows = matrix.independent(order[~np.isnan(targets[order])])
    factors = matrix.proportional_factors(design, targets)
    factors = np.clip(factors, math.exp(-LARGEST_LOG), math.exp(LARGEST_LOG))
    logs, factors = np.log(factors), np.clip(factors, problem.low, problem.high)
    best, least, stalled = CalibratedFactors(factors, logs, math.inf, 0), math.inf, 0
    for step in range(MOST_STEPS):
        weights = design * factors
        sums = matrix.sums(weights)
        errors = problem.errors(weights, sums)
        error, own = float(errors.max(initial=0)), float(errors[rows].max(initial=0))
        if error < best.error:
            best = CalibratedFactors(factors, logs, error, step)
        stalled, least = (0, own) if own < PROGRESS * least else (stalled + 1, least)
        patience = 2 if best.converged else PATIENCE
        if own <= GOAL or stalled >= patience or not deadline.left():
            break
        gaps = np.where(rows, targets - sums, 0)
        # A unit at a bound has no curvature. It keeps a little, in case a total has no others.
        if problem.is_bounded:
            held = (factors <= problem.low) | (factors >= problem.high)
            little = own / 100 * 0.5 ** (stalled % 20)  # less, when it only holds the steps back
            weights = np.where(held, weights * min(max(little, 1e-10), 0.01), weights)
        for ridge in RIDGES:
            try:
                prices = matrix.solve(weights, gaps, rows, ridge)
            except np.linalg.LinAlgError:
                continue
            if (gain := float(prices @ gaps)) > 0:
                break
        else:
            break
        direction = matrix.scores(prices)
        if step > 5 and not best.converged and _hopeless(problem, ceilings, prices, direction):
            break
        logs, factors = _line_search(problem, logs, factors, direction, gain)
    return best


def _factors(problem: CalibrationProblem, logs: Floats) -> Floats:
    factors: Floats = np.clip(logs, -LARGEST_LOG, LARGEST_LOG)
    return np.clip(np.exp(factors, out=factors), problem.low, problem.high, out=factors)


def _line_search(
    problem: CalibrationProblem, logs: Floats, factors: Floats, direction: Floats, gain: float
) -> tuple[Floats, Floats]:
    """Go to where the slope has nearly gone. Slopes keep their digits where values would not."""
    pull, reach = problem.design * direction, float(np.abs(direction).max(initial=0))
    length, short, long = LONGEST_STEP / max(reach, LONGEST_STEP), 0.0, math.inf
    for _ in range(LINE_SEARCH_STEPS):
        moved = logs + length * direction
        found = _factors(problem, moved)
        slope = float(((found - factors) * pull).sum()) / gain - 1
        if -0.5 <= slope <= 0.1 or reach < 1e-11 or (slope < 0 and length * reach > 1e3):
            break
        short, long = (length, long) if slope < 0 else (short, length)
        length = 2 * length if long == math.inf else (short + long) / 2 if short else long / 4
    return moved, found


def _hopeless(
    problem: CalibrationProblem, ceilings: Floats, prices: Floats, scores: Floats
) -> bool:
    """Whether at these prices the targets are worth more than any weights in the bounds."""
    most = np.minimum(problem.high * problem.design, ceilings)
    worth = np.where(scores > 0, most, problem.low * problem.design) * scores
    wanted = prices * np.nan_to_num(problem.targets)
    return bool(wanted.sum() - worth.sum() > TOLERANCE * np.abs(wanted).sum())
