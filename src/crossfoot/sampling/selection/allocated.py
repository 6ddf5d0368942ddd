"""Selection of units to an allocation: a table of how many to draw from each cell."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Indices, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.dependent_rounding import random_state
from crossfoot.errors import CrossfootError, InputError, counted
from crossfoot.intake.allocations import source_cells
from crossfoot.option_names import flag
from crossfoot.sampling.selection.cells import round_cells
from crossfoot.sampling.selection.design.controlled_selection import SelectionOptions, find_design
from crossfoot.sampling.selection.design.result import Design, draw_from
from crossfoot.sampling.selection.inclusion import inclusion
from crossfoot.sampling.selection.within import NOISE, Within, draw_within
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.table import Table
from crossfoot.tables.table_system import TableSystem


class AllocatedCounts(NamedTuple):
    """For each cell of the frame: its least count, its chance of one more, and a drawn count."""

    floors: Ints
    fractions: Floats
    drawn: Ints


def design_of(allocation: Table, time_limit: float) -> Design | None:
    """The design that controls every total, or None if many stratifiers leave none to be found."""
    try:
        return find_design(allocation, SelectionOptions(time_limit=time_limit))
    except CrossfootError:
        simple = len(allocation.axes) < 3 and sum(axis.top > 1 for axis in allocation.axes) < 2
        if simple or allocation.cells.data.min() < 0:
            raise
        return None


def designed_counts(
    design: Design, allocation: Table, strata: Table, stream: np.random.Generator
) -> AllocatedCounts:
    """Draw a whole count for each cell of `strata` from the design of a fractional allocation."""
    source = source_cells(allocation, design._floors + design._fractions, strata)
    counts = draw_from(design, stream).counts
    return AllocatedCounts(design._floors[source], design._fractions[source], counts[source])


def balanced_counts(
    allocation: Table, controls: TableSystem, stream: np.random.Generator, deadline: Deadline
) -> tuple[AllocatedCounts, bool]:
    """Counts that keep these controls as far as they can, and whether the draw is repeatable."""
    figures = allocation.cells.floats()
    if figures.min() < 0:
        raise InputError(
            f"The allocation is {figures.min():g} in "
            f"{allocation.describe_cell(int(figures.argmin()))}, but cannot be negative. Give 0."
        )
    floors, fractions = _split(figures[source_cells(allocation, figures, controls.table)])
    carry, rest = _split(controls.sums(fractions))
    steps, repeatable = round_cells(controls, fractions, carry, rest > 0, stream, deadline)
    return AllocatedCounts(floors, fractions, floors + steps), repeatable


def _split(figures: Floats) -> tuple[Ints, Floats]:
    """Whole parts and fractions. What is whole but for noise has no fraction."""
    floors = np.floor(figures + NOISE)
    return floors.astype(np.int64), np.where(figures - floors < NOISE, 0, figures - floors)


def draw_allocated(
    counts: AllocatedCounts,
    strata: Table,
    cell_of: Indices,
    sizes: Numbers,
    within: Within,
    stream: np.random.Generator,
) -> tuple[Bools, Floats]:
    """So many units of each cell, and their probabilities over both stages."""
    floors, fractions, drawn = counts
    if within == "sampford" and fractions.any():
        at = int(np.flatnonzero(fractions)[0])
        raise InputError(
            "Sampford's design needs a whole number for each cell, but the allocation has "
            f"{floors[at] + fractions[at]:,.10g} in {strata.describe_cell(at)}. Give the whole "
            f'numbers of the allocation, or leave out {flag("within")} (within="sampford").'
        )
    room = np.bincount(cell_of[sizes.data > 0], minlength=len(drawn))
    if (short := floors + (fractions > 0) > room).any():
        at = int(short.argmax())
        raise InputError(
            f"The allocation asks for {floors[at] + fractions[at]:,.10g} in "
            f"{strata.describe_cell(at)}, which has only {counted(int(room[at]), 'unit')} to draw "
            "from. Lower it, or allocate from this frame."
        )
    if not (expected := floors + fractions).any():
        raise InputError("The allocation is 0 in every cell. Ask for at least one unit.")

    shuffled = stream.permutation(len(cell_of))
    order = shuffled[np.argsort(cell_of[shuffled], kind="stable")]
    starts = np.searchsorted(cell_of[order], np.arange(len(drawn) + 1))
    selected, cells = np.zeros(len(cell_of), bool), cell_of[order]
    if sizes.data.min() == sizes.data.max():
        selected[order] = np.arange(len(order)) - starts[cells] < drawn[cells]
        return selected, (expected / room)[cell_of]
    probabilities, state = np.zeros(len(cell_of)), random_state(stream)
    for cell in np.flatnonzero(expected).tolist():
        rows = order[starts[cell] : starts[cell + 1]]
        own = replace(sizes, data=sizes.data[rows])
        chances = []
        for count in range(floors[cell], floors[cell] + 1 + (fractions[cell] > 0)):
            certain, rest, step = inclusion(own, count)
            chances.append(certain + rest / step)
            if count == drawn[cell]:
                left = count - int(certain.sum())
                selected[rows] = certain | draw_within(within, rest, step, left, stream, state)
        probabilities[rows] = chances[0] + fractions[cell] * (chances[-1] - chances[0])
    return selected, probabilities
