"""Choose each cell's units by their permanent random numbers.

Every unit keeps one uniform number for life, and a cell takes the units whose numbers follow the
starting point around the circle. Neither that point nor a rotation depends on the numbers, so they
stay independent and uniform. Every wave therefore has its design, whatever the strata were before.
"""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Ints
from crossfoot.errors import InputError, counted
from crossfoot.option_names import flag, flag_and_argument
from crossfoot.results import Caution
from crossfoot.sampling.selection.pareto import SMALL_ERROR, log_odds
from crossfoot.sampling.selection.random_numbers import SELECTED_BEFORE
from crossfoot.sampling.selection.within import NOISE, Cells
from crossfoot.tables.frames import Frame
from crossfoot.tables.table import Table

LARGE_ERROR = 0.05  # a relative error in a probability from which the summary warns
MOST_RECOUNTED = 0.5  # the share of a sample that may be lost to counts that are drawn anew
ALLOCATE = (
    f"Give a whole number for each cell as {flag_and_argument('n', ...)}, such as `allocate` makes"
)


def share_of_circle(value: Any, name: str) -> float:
    """The checked value of `start` or `rotate`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(
            f"{flag_and_argument(name)} must be a number from 0 to 1, such as 0.2. It is {value!r}."
        )
    return float(value)


def rotated(numbers: Floats, probabilities: Floats, rotate: float) -> Floats:
    """Lower each number by the share `rotate` of its unit's probability, around the circle."""
    lowered: Floats = (numbers - rotate * probabilities) % 1
    return lowered if rotate else numbers


def require_coordinable(cells: Cells, table: Table) -> None:
    """Refuse a design that permanent random numbers cannot give, or cannot hold together."""
    if cells.within == "sampford" and cells.unequal.any():
        raise InputError(
            "By size, permanent random numbers give a Pareto sample, and not Sampford's design. "
            f'Leave out {flag("within")} (within="sampford").'
        )
    if (loose := cells.unequal & (np.abs(cells.expected - np.rint(cells.expected)) > NOISE)).any():
        at = int(loose.argmax())
        raise InputError(
            "By size, permanent random numbers need a fixed count in every cell, but "
            f"{table.describe_cell(at)} expects {cells.expected[at]:,.4g} units. {ALLOCATE}, or "
            "leave out the stratifiers."
        )
    if (lost := recounted(cells)) > MOST_RECOUNTED * cells.expected.sum():
        raise InputError(
            f"The sample is spread so thinly over {counted(len(cells.expected), 'cell')} that "
            f"chance decides which of them get a unit. About {lost:,.0f} of its "
            f"{cells.expected.sum():,.0f} units would change at every wave, whatever their random "
            f"numbers. {ALLOCATE}, or use fewer stratifiers."
        )


def recounted(cells: Cells) -> float:
    """The mean number of units that a second draw loses, because its cells get other counts."""
    fraction = cells.expected % 1
    return 0.0 if cells.fixed else float(fraction @ (1 - fraction))


def first_in_cells(
    numbers: Floats, start: float, cells: Cells, counts: Ints, stream: np.random.Generator
) -> Bools:
    """Flag the `counts` units of each cell that have the lowest Pareto ranks from `start`.

    `numbers` has shape (units,), and `counts` (cells,). The `stream` breaks ties.
    """
    ranks, free = np.where(cells.probabilities == 1, -np.inf, np.inf), cells.free
    ahead = ((numbers[free] - start) % 1).clip(np.finfo(float).tiny, np.nextafter(1, 0))
    ranks[free] = log_odds(ahead) - log_odds(cells.probabilities[free])
    shuffled = stream.permutation(len(numbers))
    order = shuffled[np.lexsort([ranks[shuffled], cells.of_unit[shuffled]])]
    cell, selected = cells.of_unit[order], np.zeros(len(numbers), bool)
    selected[order] = np.arange(len(order)) - np.searchsorted(cell, cell) < counts[cell]
    return selected


def wave_lines(facts: Mapping[str, Any]) -> Iterator[str]:
    """The lines of a summary on the random numbers, from the `details` of a sample."""
    rotate, error = facts["rotate"], facts["probability_error"]
    lowered = f", after lowering each by {rotate:g} of its unit's probability" if rotate else ""
    yield (
        f"Took the units whose random numbers in {facts['random_numbers']!r} follow "
        f"{facts['start']:g}{lowered}. Keep every row: the next wave needs these numbers."
    )
    if lost := facts["recounted"]:
        yield (
            f"The cells' counts were left to chance, which alone replaces about {lost:,.1f} units "
            "from wave to wave. An allocation in whole numbers avoids that."
        )
    if error is None:
        return
    size = f"less than {SMALL_ERROR:.1%}" if error < SMALL_ERROR else f"up to {error:.1%}"
    said = f"a unit's true probability differs from the stated one by {size} of it"
    if error < LARGE_ERROR:
        yield f"By size, this is Pareto sampling: {said}. `overlap` cannot follow it."
    else:
        yield Caution(
            f"Warning: under Pareto sampling, {said}, so estimates are biased. The error is large "
            "where a stratum leaves few units to chance. Merge such strata, or draw more from them."
        )


def kept_lines(units: Frame, selected: Bools) -> Iterator[str]:
    """How many of the units drawn were in the wave before, if the frame says so."""
    if units.has(SELECTED_BEFORE) and (before := units.column(SELECTED_BEFORE)).dtype == bool:
        kept = int(before[selected].sum())
        yield f"In the earlier sample too: {kept:,}. New to it: {int(selected.sum()) - kept:,}."
