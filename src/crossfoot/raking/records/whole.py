"""Whole weights that keep the margins: a random controlled rounding of the raked ones."""

import zlib
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats
from crossfoot.engines.calibration import swapping
from crossfoot.engines.calibration.clusters import ClusterMatrix
from crossfoot.engines.calibration.drawing import draw_by_flow
from crossfoot.engines.calibration.matrix import CalibrationMatrix
from crossfoot.engines.deadline import Deadline
from crossfoot.errors import InfeasibleError, InputError, TimeLimitError, ensure
from crossfoot.option_names import flag_and_argument
from crossfoot.raking.records.solving import RakedWeights
from crossfoot.raking.records.totals import WeightTargets
from crossfoot.raking.targets import figure
from crossfoot.raking.whole import RoundedFit, round_fit
from crossfoot.tables.axes import Axis
from crossfoot.tables.labels import combinations
from crossfoot.tables.numbers import Numbers, group_sums
from crossfoot.tables.remainders import base_text, times_base
from crossfoot.tables.table import Table
from crossfoot.tables.targets import Target

NOISE = 1e-12  # a figure this near a multiple, relatively, is one
FARTHEST = 1e-3  # but never if it is more bases away than this


@dataclass(frozen=True, eq=False)
class WholeWeights:
    """A multiple of the base for each respondent. Not `repeatable` if the clock cut a search."""

    weights: Array
    repeatable: bool


def require_multiples(kept: Floats, base: Fraction) -> None:
    """Refuse kept weights that the rounding would have to change."""
    if (odd := _in_bases(kept, base) % 1 > 0).any():
        raise InputError(
            f"The kept weight {figure(kept[odd][0])} is no multiple of the base {base_text(base)}, "
            f"so it cannot stay as it is. Round it first, or leave out {flag_and_argument('base')}."
        )


def round_weights(
    totals: WeightTargets, raked: RakedWeights, base: Fraction, seed: int, deadline: Deadline
) -> WholeWeights:
    """Draw for each weight the multiple below or above it, so that the margins keep their targets.

    The random stream comes from the seed and the targets. So zones that are raked in separate
    calls do not all copy the same respondents, even if the seed is the same.
    """
    mark = zlib.crc32(np.nan_to_num(raked.targets).clip(-1e38, 1e38).astype("<f4").tobytes())
    stream = np.random.default_rng([seed, mark])
    bases = _in_bases(totals.per_unit(raked.weights), base)
    floors = np.floor(bases)
    matrix, targets = _controls(totals, raked)
    targets, free = _in_bases(targets, base), bases > floors
    if floors.sum() >= 2**53 or (np.abs(matrix.sums(bases)[: len(targets)] - targets) > 0.5).any():
        raise _too_fine(base)
    below = matrix.sums(floors)[: matrix.categories]
    low = np.nan_to_num(np.floor(targets) - below, nan=-np.inf)
    high = np.nan_to_num(np.ceil(targets) - below, nan=np.inf)

    def keeps_targets(raised: Bools) -> bool:
        counts = matrix.sums(raised.astype(np.float64))[: matrix.categories]
        return bool(((low <= counts) & (counts <= high)).all())

    raised, shares, repeatable = np.zeros(len(bases), bool), (bases - floors)[free], True
    own = matrix.of_units(free)
    is_flow = totals.clusters is None and len(totals.margins) <= 2
    if is_flow and free.any():
        raised[free] = draw_by_flow(own, shares, stream)
    # A flow misses a target only by the noise of floats, and the search mends that.
    if free.any() and not (is_flow and keeps_targets(raised)):
        first_try = deadline.share(0.5)
        rows = np.append(np.isfinite(high), np.ones(len(own.numeric), bool))
        scores = swapping.random_scores(own, shares, rows, stream, first_try)
        found = swapping.choose_by_swaps(own, shares, scores, (low, high), stream, first_try)
        repeatable = first_try.left() > 0
        try:
            if found is None and totals.clusters is not None:
                found = swapping.choose_exactly(own, scores, (low, high), deadline)
            elif found is None:
                found, in_time = _by_cells(own, shares, scores, targets - below, deadline)
                repeatable &= in_time
        except InputError:
            raise _too_fine(base) from None
        except (InfeasibleError, TimeLimitError) as error:
            raise type(error)(_no_rounding(totals, base, error)) from None
        raised[free] = found
    ensure(keeps_targets(raised), "rounded totals that keep their targets")
    multiples = totals.per_row((floors + raised).astype(np.int64))
    return WholeWeights(times_base(multiples, base), repeatable)


def _in_bases(values: Floats, base: Fraction) -> Floats:
    bases = values / float(base)
    nearest = np.rint(bases)
    noise = np.minimum(NOISE * nearest, FARTHEST)
    return np.where(np.abs(bases - nearest) <= noise, nearest, bases)


def _controls(totals: WeightTargets, raked: RakedWeights) -> tuple[CalibrationMatrix, Floats]:
    """The matrix of what a unit adds when it goes up by 1, and the targets of its categories.

    Grand totals become margins of their own, except where a flow keeps them anyway.
    """
    matrix, clusters = totals.matrix, totals.clusters
    codes, sizes = list(matrix.codes), list(matrix.sizes)
    targets = np.split(raked.targets, matrix.starts[1:])[:-1]
    if clusters or len(sizes) not in (1, 2):
        codes.append(np.zeros(matrix.units, np.int32))
        sizes.append(1)
        targets.append(np.array([totals.population(once=False)]))
    if clusters:
        codes.append(clusters.followers().astype(np.int32))
        sizes.append(2)
        targets.append(np.array([totals.population(once=True), np.nan]))
    matrix = CalibrationMatrix(codes, sizes, matrix.numeric)
    if clusters:
        matrix = ClusterMatrix(matrix, clusters.of_rows, np.ones(len(clusters.heads)))
    return matrix, np.concatenate(targets)


def _by_cells(
    matrix: CalibrationMatrix, shares: Floats, scores: Floats, targets: Floats, deadline: Deadline
) -> tuple[Bools, bool]:
    """Round the sum of each combination of answers exactly, and raise its best units.

    Also says whether the search ended in time.
    """
    margins, codes, sizes = np.split(targets, matrix.starts[1:-1]), matrix.codes, matrix.sizes
    cell_of, firsts = combinations(codes, sizes)
    cells = group_sums(shares, cell_of, len(firsts))
    try:
        whole = _round([own[firsts] for own in codes], [*sizes], cells, margins, deadline)
    except InfeasibleError:
        # Several respondents with the same answers can move their sum further than one base.
        cell_of = np.arange(matrix.units, dtype=np.int32)
        whole = _round([*codes, cell_of], [*sizes, matrix.units], shares, margins, deadline)
    return swapping.ranks_within(cell_of, scores) < whole.multiples[cell_of], whole.repeatable


def _round(
    codes: list[Array], sizes: list[int], cells: Floats, margins: list[Floats], deadline: Deadline
) -> RoundedFit:
    """Each margin is an axis of its own, however the margins cross."""
    axes = tuple(Axis.numbered(f"margin {at}", size) for at, size in enumerate(sizes))
    table = Table(axes, Numbers(cells, None), tuple(own.astype(np.int32) for own in codes))
    targets = []
    for at, own in enumerate(margins):
        levels, unknown = tuple(int(k != at) for k in range(len(axes))), np.isnan(own)
        target = Target(axes, levels, np.arange(len(own)), Numbers.of(np.nan_to_num(own)))
        if not unknown.all():
            targets.append(replace(target, unknown=unknown) if unknown.any() else target)
    return round_fit(table, targets, Fraction(1), deadline)


def _too_fine(base: Fraction) -> InputError:
    return InputError(
        f"The base {base_text(base)} is finer than the weights' precision. Use a larger base."
    )


def _no_rounding(totals: WeightTargets, base: Fraction, error: Exception) -> str:
    rounding = f"controlled rounding of the weights to base {base_text(base)}"
    if isinstance(error, TimeLimitError):
        return (
            f"No {rounding} was found in time, though one may exist. Allow more with "
            f"{flag_and_argument('time_limit')}, or leave out the base or one margin."
        )
    cause = "clusters" if totals.clusters else "three or more margins"
    return (
        f"The targets can be met, but by no {rounding}: that is proved. With {cause} there may be "
        "none. Leave out the base or one margin."
    )
