"""The estimated variance of a weighted total, for a sample whose counts are controlled.

Deville and Tillé regress y / p on the strata, with weights 1 - p, as if their counts were exact.
But a count with the fraction f still has the variance f (1 - f), which matters in a small stratum.
So each stratum's coefficient gets the ridge penalty that leaves its count just that variance. The
least penalised sum of squares then estimates the variance, once each unit's share of what the fit
absorbed is put back. Under a whole allocation this is the usual formula for strata.
"""

import numpy as np

from crossfoot.engines.arrays import Array, Floats, Indices, Ints
from crossfoot.sampling.selection.within import NOISE, Cells
from crossfoot.tables.table_system import TableSystem

# Least penalties, as shares of a stratum's weight. By them a unit that is alone in its stratum is
# compared with the strata around it.
CELL, MARGIN, GRAND = 1e-7, 1e-4, 1e-7
MOST_TOTALS = 1500  # margins beyond these are left out, which overstates the variance
MOST_PAIRED = 2000  # units of a cell; for more, the approximation is as good


def variance(
    controls: TableSystem, cells: Cells, expected: Floats, units: Ints, y: Floats
) -> float:
    """`units` are the free ones that were drawn. With just one of them there is no estimate."""
    if len(units) < 2:
        return np.nan if len(units) else 0.0
    p, cell_of = cells.probabilities[units], cells.of_unit[units]
    sampled, cell, counts = np.unique(cell_of, return_inverse=True, return_counts=True)
    if cells.within == "sampford" and counts.min() > 1 and counts.max() <= MOST_PAIRED:
        return _sen_yates_grundy(cells, units, y / p)
    chances = cells.probabilities
    loose = np.bincount(cells.of_unit, chances * (1 - chances)).astype(float)  # if uncontrolled
    fraction = np.abs(expected - np.rint(expected))
    left = np.where(fraction < NOISE, 0, fraction * (1 - fraction))  # each count's variance

    # Cells are disjoint, so their coefficients can be taken out one by one.
    q, z = 1 - p, y / p - np.average(y / p, weights=1 - p)
    weight = np.bincount(cell, q).astype(float)
    means = np.bincount(cell, q * z) / weight
    kept: Floats = np.maximum(1 / (1 + weight * _looseness(left[sampled], loose[sampled])), CELL)
    totals, penalties = _margins(controls, left, sampled, weight * kept)
    inverse = np.linalg.inv(_crossed(totals, weight * kept) + np.diag(penalties))
    effects = inverse @ sum(np.bincount(t, weight * kept * means, len(penalties)) for t in totals)
    gaps = means - effects[totals].sum(axis=0)
    least = q @ (z - means[cell]) ** 2 + (weight * kept) @ gaps**2 + penalties @ effects**2

    # R takes the values to their residuals. The fit absorbed 1 - R[i, i] of unit i's variance.
    share, lever = q / weight[cell], _forms(totals, inverse)
    own = kept - weight * kept**2 * lever  # the diagonal of R among cells
    absorbed = share * (1 - own[cell])

    def restored(factors: Floats) -> Floats:
        """What a sum of squared residuals with these factors holds of each unit's variance."""
        summed = np.bincount(cell, factors * share)
        around = _forms(totals, inverse @ _crossed(totals, summed * weight * kept**2) @ inverse)
        among = kept**2 * (summed * (1 - 2 * weight * kept * lever) + weight * around)
        others = (summed[cell] - factors * share) * (1 - 2 * own[cell])
        alone = factors * (1 - share) * (1 - share + 2 * share * own[cell])
        held: Floats = alone + share * (others + among[cell])
        return held

    # The first factors suit equal variances. They are raised where one large unit would be missed.
    factors = _ratio(absorbed, restored(np.ones(len(q))))
    factors *= np.maximum(_ratio(absorbed, restored(factors)), 1)
    residuals = z - means[cell] + (kept * gaps)[cell]
    return float(least + factors @ (q * residuals**2))


def _ratio(part: Floats, whole: Floats) -> Floats:
    ratio: Floats = np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)
    return ratio


def _sen_yates_grundy(cells: Cells, units: Ints, z: Floats) -> float:
    total = 0.0
    for own, joint in cells.pairs(units):
        p = joint.diagonal()
        excess = np.divide(np.outer(p, p) - joint, joint, out=np.zeros_like(joint), where=joint > 0)
        total += (excess * np.subtract.outer(z[own], z[own]) ** 2).sum() / 2
    return max(float(total), 0.0)


def _looseness(after: Floats, before: Floats) -> Floats:
    """1 / penalty, for a control that brings the variance of a count from `before` to `after`."""
    return np.maximum(1 / np.maximum(after, 1e-100) - 1 / np.maximum(before, 1e-50), 0)


def _margins(
    controls: TableSystem, left: Floats, sampled: Indices, weight: Floats
) -> tuple[Indices, Floats]:
    """For each margin, the sampled cells' totals; and every total's penalty."""
    own = np.split(left, controls.starts[:-1])
    totals: list[Ints] = []
    penalties: list[Floats] = []
    for at in sorted(range(len(controls.margins)), key=lambda at: len(controls.margins[at])):
        margin, source = controls.margins[at], controls.sources[at]
        before = margin.sums(own[0])
        if source is not None:
            finer = np.bincount(source[1] + 1, own[source[0] + 1], len(margin) + 1)[1:]
            before = np.minimum(before, finer)
        looseness = np.append(_looseness(own[at + 1], before), 0)
        of_cell = margin.of_cells()[sampled]
        used, total = np.unique(of_cell, return_inverse=True)
        first = sum(map(len, penalties))
        if first + len(used) > MOST_TOTALS:
            continue
        floor = (GRAND if len(margin) == 1 else MARGIN) * np.bincount(total, weight)
        totals.append(total + first)
        penalties.append(np.maximum(1 / np.maximum(looseness[used], 1e-100), floor))
    return np.array(totals, np.int32), np.concatenate(penalties)


def _crossed(totals: Indices, weight: Array) -> Floats:
    """X' W X, where X has a row for each cell, with a 1 for each of its totals."""
    crossed = np.zeros((int(totals.max()) + 1,) * 2)
    for one in totals:
        np.add.at(crossed, (one, totals), np.broadcast_to(weight, totals.shape))
    return crossed


def _forms(totals: Indices, matrix: Array) -> Floats:
    """x' matrix x, for each row x of X."""
    forms: Floats = np.sum([matrix[one, totals].sum(axis=0) for one in totals], axis=0)
    return forms
