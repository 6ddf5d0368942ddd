"""Whole weights that keep the margins: a controlled rounding of the raked ones."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from crossfoot.engines.arrays import Array, Floats, Ints
from crossfoot.engines.calibration.matrix import CalibrationMatrix
from crossfoot.engines.calibration.swapping import choose_by_swaps
from crossfoot.engines.deadline import Deadline
from crossfoot.errors import InfeasibleError, ensure
from crossfoot.raking.records.solving import RakedWeights
from crossfoot.raking.records.totals import WeightTargets
from crossfoot.raking.whole import RoundedFit, round_fit
from crossfoot.rounding.records import raise_records
from crossfoot.tables.axes import Axis
from crossfoot.tables.labels import combinations
from crossfoot.tables.numbers import Numbers, group_sums
from crossfoot.tables.remainders import base_text, times_base
from crossfoot.tables.table import Table
from crossfoot.tables.targets import Target

FINE = 1 << 30  # units in a base, by which remainders are ranked
NEAR = 1e-6  # bases from a multiple, which the noise of floats explains
LARGEST = 1e9  # bases in all, up to which that holds


@dataclass(frozen=True, eq=False)
class WholeWeights:
    """A multiple of the base for each respondent. Not `repeatable` if the clock cut a search."""

    weights: Array
    repeatable: bool


def round_weights(
    totals: WeightTargets, raked: RakedWeights, base: Fraction, deadline: Deadline
) -> WholeWeights:
    """Round the sum of each combination of answers, and share it out by largest remainders."""
    matrix, count = totals.matrix, len(raked.weights)
    margins = np.split(raked.targets, matrix.starts[1:])[:-1] or [raked.weights.sum(keepdims=True)]
    codes = list(matrix.codes) or [np.zeros(count, np.int32)]
    sizes = list(map(len, margins))
    cell_of, firsts = combinations(codes, sizes)
    cells = group_sums(raked.weights, cell_of, len(firsts))
    own, first_try = [each[firsts] for each in codes], deadline.share(0.5)
    multiples = _by_swaps(own, cells, margins, base, first_try)
    repeatable = len(margins) < 3 or first_try.left() > 0
    if multiples is None:
        try:
            whole = _round(own, sizes, cells, margins, base, deadline)
        except InfeasibleError:
            # Several respondents with the same answers can move their sum further than one base.
            cell_of = np.arange(count, dtype=np.int32)
            whole = _round(
                [*codes, cell_of], [*sizes, count], raked.weights, margins, base, deadline
            )
        multiples, repeatable = whole.multiples, repeatable and whole.repeatable
    bases = raked.weights / float(base)
    floors = np.floor(bases).astype(np.int64)
    rest: Ints = np.minimum(np.ceil((bases - floors) * FINE), FINE - 1).astype(np.int64)
    rising = multiples - group_sums(floors, cell_of, len(multiples))
    ensure((rising >= 0).all(), "whole weights next to the raked ones")
    raised = raise_records(rest, FINE, cell_of, rising, None)
    return WholeWeights(times_base(floors + raised, base), repeatable)


def _by_swaps(
    codes: list[Array], cells: Floats, margins: list[Floats], base: Fraction, deadline: Deadline
) -> Ints | None:
    """A quick try at three or more margins, where the best rounding may take all the time."""
    cells, targets = cells / float(base), np.concatenate(margins) / float(base)
    if len(margins) < 3 or cells.sum() > LARGEST:
        return None
    matrix = CalibrationMatrix(codes, list(map(len, margins)), np.zeros((0, len(cells))))
    floors = np.floor(cells + NEAR)
    free, unknown = cells - floors > NEAR, np.isnan(targets)
    low = np.where(unknown, -np.inf, np.floor(targets + NEAR)) - matrix.sums(floors)
    high = np.where(unknown, np.inf, np.ceil(targets - NEAR)) - matrix.sums(floors)
    chosen = choose_by_swaps(matrix.of_units(free), (cells - floors)[free], low, high, deadline)
    if chosen is None:
        return None
    steps = np.zeros(len(cells))
    steps[free] = chosen
    sums = matrix.sums(steps)
    ensure(((low <= sums) & (sums <= high)).all(), "rounded totals that keep their targets")
    multiples: Ints = (floors + steps).astype(np.int64)
    return multiples


def _round(
    codes: list[Array],
    sizes: list[int],
    cells: Floats,
    margins: list[Floats],
    base: Fraction,
    deadline: Deadline,
) -> RoundedFit:
    """Each margin is an axis of its own, however the margins cross."""
    axes = tuple(Axis.numbered(f"margin {at}", size) for at, size in enumerate(sizes))
    table = Table(axes, Numbers(cells, None), tuple(own.astype(np.int32) for own in codes))
    targets = []
    for at, own in enumerate(margins):
        levels, unknown = tuple(int(k != at) for k in range(len(axes))), np.isnan(own)
        target = Target(axes, levels, np.arange(len(own)), Numbers.of(np.nan_to_num(own)))
        targets.append(replace(target, unknown=unknown) if unknown.any() else target)
    try:
        return round_fit(table, targets, base, deadline)
    except InfeasibleError:
        raise InfeasibleError(
            "The targets can be met, but by no controlled rounding of the weights to base "
            f"{base_text(base)}: that is proved. With three or more margins there may be none. "
            "Leave out the base or one margin."
        ) from None
