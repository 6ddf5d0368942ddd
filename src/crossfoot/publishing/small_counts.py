"""Round only the small inner cells that need it, by the rule of Langsrud and Heldal.

1. No published entry lies between 1 and the base.
2. Only inner cells between 1 and the base change, to 0 or the base. Those in a small entry must.
3. No small cell that was left as it is can be found by peeling.
"""

from fractions import Fraction

import numpy as np

from crossfoot.engines.annealing.annealer import anneal
from crossfoot.engines.annealing.effort import Effort
from crossfoot.engines.arrays import Bools, Bytes, Ints
from crossfoot.errors import InputError
from crossfoot.publishing import chances
from crossfoot.publishing.entries import Entries
from crossfoot.publishing.history import LEFT_EXACT, Kept
from crossfoot.publishing.inner import InnerCells
from crossfoot.tables.remainders import base_text

OTHER_METHODS = "For amounts, use the method 'unbiased' or 'closest'."


def require_whole_base(base: Fraction) -> None:
    if base.denominator != 1 or base < 2:
        raise InputError(
            f"The method 'small-counts' needs a whole base from 2 up, and not {base_text(base)}. "
            + OTHER_METHODS
        )


def require_counts(cells: InnerCells, base: Fraction) -> None:
    fractional = cells.rest % max(cells.step // base.numerator, 1) > 0
    for odd, what in (fractional, "no whole number"), (cells.floors < 0, "negative"):
        if odd.any():
            raise InputError(
                f"The method 'small-counts' is for counts, but the figure for "
                f"{cells.describe(int(odd.argmax()))} is {what}. {OTHER_METHODS}"
            )


def exposed(cells: InnerCells, entries: Entries, steps: Bytes) -> Bools:
    """The small cells that are left as they are, although one of the rules forbids it."""
    incidence, left = entries.incidence, steps == LEFT_EXACT
    small = left & (cells.floors == 0) & (cells.rest > 0)
    figures = _figures(cells, steps)
    sums = incidence.sums(figures)
    found = incidence.cells_in(sums < cells.step, small)
    found |= small & incidence.peeled(sums == 0, cells.filled)
    return found


def _figures(cells: InnerCells, steps: Bytes) -> Ints:
    """The published figure of each cell, or the base for one that is larger."""
    true = np.where(cells.floors > 0, cells.step, cells.rest)
    return np.where(steps == LEFT_EXACT, true, steps.astype(np.int64) * cells.step)


def small_count_table(
    cells: InnerCells, entries: Entries, kept: Kept, effort: Effort, rng: np.random.Generator
) -> Bytes:
    incidence = entries.incidence
    steps = np.full(len(cells), LEFT_EXACT, np.int8)
    while (more := exposed(cells, entries, steps)).any():
        steps[more] = chances.with_sums(cells.rest, cells.step, kept.group, kept.steps[:, 0], rng)[
            more
        ]
        free = np.flatnonzero(steps >= 0)
        change = np.where(steps >= 0, steps.astype(np.int64) * cells.step - cells.rest, 0)
        errors = incidence.sums(change) / cells.step
        ups = steps[free][:, None]
        anneal(incidence, free, ups, errors[:, None], None, effort, rng, 0.1)
        steps[free] = ups[:, 0]
    return steps[:, None]
