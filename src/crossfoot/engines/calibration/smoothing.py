"""Nearly optimal prices for a linear program with few totals and many units.

Maximise gains @ v + s subject to X v = start + s way and 0 <= v <= room. A unit is full where its
score, gains + X' p, is positive, and empty where it is negative. That step is smoothed to a
logistic curve, so that Newton's method applies, and then made steeper in stages.
"""

import numpy as np

from crossfoot.engines.arrays import Bools, Floats
from crossfoot.engines.calibration.matrix import CalibrationMatrix
from crossfoot.engines.deadline import Deadline

MOST_STAGES, MOST_STEPS = 8, 6  # the most stages, and the most Newton steps in each
STEEPER = 4.0  # how many times narrower the logistic curve gets in each stage
RIDGE = 1e-8  # keeps Newton's equations solvable where totals follow from each other
SETTLED = 1e-2  # a stage ends once a step gains less than this, relative to the curve's width


def smooth_scores(
    matrix: CalibrationMatrix,
    room: Floats,
    start: Floats,
    rows: Bools,
    deadline: Deadline,
    *,
    gains: Floats | None = None,
    way: Floats | None = None,
) -> Floats:
    """Each unit's score, given either `gains` or `way`. They are a guess, and prove nothing.

    `room` and `gains` have shape (units,), as the result does. `start` and `way` have shape
    (totals,), and `rows` flags the totals that count. A score near 0 marks a unit in doubt.
    Gains are log odds, so that the first curve has the width 1.
    """
    prices = np.zeros(matrix.totals) if way is None else matrix.solve(room, way, rows, RIDGE)
    scores = matrix.scores(prices) if gains is None else gains
    width = (float(np.abs(scores).mean()) or 1.0) if gains is None else 1.0
    for _ in range(MOST_STAGES):
        for _ in range(MOST_STEPS):
            if not deadline.left():
                return scores
            full = _logistic(scores / width)
            curvature = room * (full * (1 - full) + 1e-9) / width
            gaps = np.where(rows, start - matrix.sums(room * full), 0)
            step = matrix.solve(curvature, gaps, rows, RIDGE)
            if way is not None:  # s is free, so the step may not change the worth of `way`
                along = matrix.solve(curvature, way, rows, RIDGE)
                step -= along * (step @ way) / (along @ way or 1)
            gain, direction = float(step @ gaps), matrix.scores(step)
            if not gain > SETTLED * width * width * curvature.sum():
                break
            for length in 0.25 ** np.arange(8):
                moved = scores + length * direction
                if (room * direction * (_logistic(moved / width) - full)).sum() < 1.5 * gain:
                    scores = moved
                    break
        if np.count_nonzero(np.abs(scores) < width) <= matrix.totals:
            break
        width /= STEEPER
    return scores


def _logistic(values: Floats) -> Floats:
    curve: Floats = (1 + np.tanh(values / 2)) / 2
    return curve
