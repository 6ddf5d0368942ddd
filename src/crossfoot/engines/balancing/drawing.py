"""Draw a balanced rounding, by the first method that can keep the totals in their windows.

A few fractions are drawn from a mixture of roundings, if there is one. Otherwise they are rounded
digit by digit. The cube method's flight and a landing take whatever that leaves.
"""

import numpy as np

from crossfoot.engines.arrays import Floats, Indices, Ints
from crossfoot.engines.balancing.flight import fly
from crossfoot.engines.balancing.halving import DIGITS, halve
from crossfoot.engines.balancing.landing import TIGHT, Landing, total_sums
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.integer.model import Relations
from crossfoot.engines.mixtures.column_generation import MixtureOutcome, mix_roundings

FEW = 128  # fractions, for which a linear program soon decides whether the windows can be kept


def round_balanced(
    fractions: Floats,
    totals: Indices,
    least: Ints,
    most: Ints,
    stream: np.random.Generator,
    deadline: Deadline,
) -> tuple[Ints, bool]:
    """Round each fraction to 0 or 1 at random, keeping its mean and keeping totals close.

    Args:
        fractions: Shape (cells,). Each is the probability of a 1, and is below 1.
        totals: Shape (cells, margins). The number of the cell's total in each margin, or -1. The
            last column is the grand total, which has the highest number.
        least, most: Shape (totals,). The window for the number of 1s in each total. The grand total
            always keeps its window, and the others do as far as the methods can manage.

    Returns:
        A 0 or 1 for each cell, and whether the search ended before the deadline.
    """
    values, free = fractions.copy(), np.flatnonzero(fractions)
    if 0 < len(free) <= FEW:
        found = _mixture(values[free], totals[free], least, most, stream, deadline)
        if found.weights:
            chances = [weight / sum(found.weights) for weight in found.weights]
            values[free] = stream.choice(found.rows, p=chances)[: len(free)]
            return values.astype(np.int64), True
    in_time = halve(values, totals, stream, deadline)

    # Halving may have let a total out of its window. It then has the one around its mean.
    sums = total_sums(totals, values, len(least))[:-1]
    least = np.append(np.floor(sums + TIGHT), least[-1]).astype(np.int64)
    most = np.append(np.ceil(sums - TIGHT), most[-1]).astype(np.int64)
    left = fly(values, totals, stream)
    steps = (values == 1).astype(np.int64)
    if len(left):
        settled = total_sums(totals, steps, len(least)).astype(np.int64)
        landing = Landing(values[left], totals[left], least - settled, most - settled)
        steps[left], in_time = landing.draw(stream, deadline)
    return steps, in_time


def _mixture(
    values: Floats,
    totals: Indices,
    least: Ints,
    most: Ints,
    stream: np.random.Generator,
    deadline: Deadline,
) -> MixtureOutcome:
    """Roundings that keep every window and have the values as their mean, if there are any."""
    cell, margin = np.nonzero(totals >= 0)
    used, total = np.unique(totals[cell, margin], return_inverse=True)
    own = np.arange(len(used))
    relations = Relations(
        np.append(total, own).astype(np.int32),
        np.append(cell, len(values) + own).astype(np.int32),
        np.repeat(np.array([1, -1], np.int8), [len(cell), len(used)]),
        least[used],
    )
    above = (total_sums(totals, values, len(least)) - least).clip(2.0**-DIGITS, 1) * (most - least)
    rest = np.rint(np.append(values, above[used]) * 2**DIGITS).astype(np.int64)
    rest[: len(values)] = rest[: len(values)].clip(1, 2**DIGITS - 1)
    return mix_roundings(
        relations,
        rest,
        2**DIGITS,
        len(values),
        start=None,
        closest=False,
        slack=0,
        deadline=deadline,
        stream=stream,
    )
