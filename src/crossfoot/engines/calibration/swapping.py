"""Round weights up or down so that every category keeps its total, by tabu search."""

import numpy as np

from crossfoot.engines.arrays import Bools, Floats
from crossfoot.engines.calibration.matrix import MOST_DENSE, CalibrationMatrix
from crossfoot.engines.calibration.smoothing import smooth_scores
from crossfoot.engines.deadline import Deadline

CORES = (300, 1000, 4000)  # units that may be swapped, in one attempt after another
MOST_SWAPS = 2000  # in an attempt
LIKING = 1.0  # the most that a unit's score counts, beside the squared gaps


def choose_by_swaps(
    matrix: CalibrationMatrix, shares: Floats, low: Floats, high: Floats, deadline: Deadline
) -> Bools | None:
    """Flag the units that round up, or return None if the search fails, which proves nothing.

    The search starts from the least squares solution in fractions, and swaps the units that are
    most in doubt there.

    Args:
        matrix: The units' categories.
        shares: Shape (units,). The fractional part of each unit's weight.
        low, high: Shape (totals,). The fewest and the most units that may go up in each category.
    """
    if not matrix.units or matrix.totals > MOST_DENSE:
        return None
    room, wanted = np.ones(matrix.units), matrix.sums(shares)
    scores = smooth_scores(matrix, room, wanted, high < np.inf, deadline, gains=shares - 0.5)
    order, count = np.argsort(-scores, kind="stable"), round(float(shares.sum()))
    for size in CORES:
        chosen = np.zeros(matrix.units, bool)
        chosen[order[:count]] = True
        core = order[max(min(count - size // 2, matrix.units - size), 0) :][:size]
        counts = matrix.sums(chosen.astype(np.float64))
        own = matrix.of_units(core)
        found = _search(own, chosen[core], scores[core], (low - counts, high - counts), deadline)
        if found is not None:
            chosen[core] = found
            return chosen
        if size >= matrix.units:
            break
    return None


def _search(
    matrix: CalibrationMatrix,
    chosen: Bools,
    scores: Floats,
    window: tuple[Floats, Floats],
    deadline: Deadline,
) -> Bools | None:
    """Make the swap that leaves the least squared gaps, until the counts have changed enough."""
    member = np.zeros((matrix.units, matrix.totals), np.float32)  # small whole numbers stay exact
    for codes, start in zip(matrix.codes, matrix.starts, strict=False):
        member[np.arange(matrix.units), start + codes] = 1
    change, resting = np.zeros(matrix.totals), np.zeros(matrix.units, np.int64)
    liking = (LIKING * scores / (np.abs(scores).max() or 1)).astype(np.float32)
    rng = np.random.default_rng(0)
    for swap in range(MOST_SWAPS):
        tried = change + np.array([[0], [1], [-1]])
        now, *costs = np.square(tried - np.clip(tried, *window))
        if not now.any():
            return chosen
        ins = np.flatnonzero(~chosen & (resting <= swap))
        outs = np.flatnonzero(chosen & (resting <= swap))
        if not (len(ins) and len(outs) and deadline.left()):
            break
        rising, falling = (costs - now).astype(np.float32)
        # A category that both units are in does not change.
        worse = (falling - member[ins] * (rising + falling)) @ member[outs].T
        worse += (member[ins] @ rising - liking[ins])[:, None]
        worse += liking[outs]
        row, column = divmod(int(worse.argmin()), len(outs))
        pair = [ins[row], outs[column]]
        chosen[pair], resting[pair] = (True, False), swap + rng.integers(2, 8, 2)
        change += member[pair[0]] - member[pair[1]]
    return None
