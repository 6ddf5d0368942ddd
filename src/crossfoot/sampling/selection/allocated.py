"""Selection of units to an allocation: a table of how many to draw from each cell."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Indices, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.dependent_rounding import random_state
from crossfoot.errors import CrossfootError, InputError, counted, listed
from crossfoot.intake.align.axes import (
    is_labelled,
    match_cells,
)
from crossfoot.intake.meaning import as_list
from crossfoot.intake.reading import as_table
from crossfoot.sampling.selection.cells import round_cells
from crossfoot.sampling.selection.design import selection_design
from crossfoot.sampling.selection.design.result import Design, draw_from
from crossfoot.sampling.selection.inclusion import inclusion
from crossfoot.sampling.selection.within import NOISE, Within, draw_within
from crossfoot.tables.controls import Controls
from crossfoot.tables.frames import Frame, as_frame
from crossfoot.tables.frames.of_xarray import is_data_array
from crossfoot.tables.labels import folded
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.spelling import lookalikes
from crossfoot.tables.table import Table

ALLOCATED = "allocated"  # the column of whole numbers that `allocate` writes


def read_allocation(
    data: Any, by: Any, hierarchies: Mapping[Any, Any] | None, value: Hashable | None = None
) -> Table:
    """A labelled table of counts: long if it has all the stratifiers' columns, and else wide."""
    if isinstance(data, Table):
        return data
    if is_data_array(data):
        return as_table(data, hierarchies=hierarchies)
    if (frame := as_frame(data)) is None:
        raise InputError(
            "n must be a whole number, or a labelled table of counts by cell, such as the "
            f"`values` of an allocation by the same columns. It is of type {type(data).__name__}."
        )
    wanted = {folded(name) for group in as_list(by) for name in as_list(group)}
    others = [name for name in frame.names if folded(name) not in wanted]
    if (labels := len(frame.names) - len(others)) < len(wanted) and value is None:
        return as_table(frame, hierarchies=hierarchies, labels=labels or None)
    return as_table(frame, by=by, value=value or _count_column(others), hierarchies=hierarchies)


def with_one_count(frame: Frame, labels: list[str], value: Hashable | None = None) -> Frame:
    """A long allocation with only these columns of labels, and its counts."""
    others = [name for name in frame.names if folded(name) not in map(folded, labels)]
    kept = frame.find(value or _count_column(others))
    return frame.without([name for name in others if name != kept])


def _count_column(others: list[Hashable]) -> Hashable:
    if len(others) != 1 and ALLOCATED not in others:
        raise InputError(
            f"The allocation needs one column of counts, but has {listed(others) or 'none'}. Keep "
            "one, or name it with --value."
        )
    return ALLOCATED if ALLOCATED in others else others[0]


class Counts(NamedTuple):
    """For each cell of the frame: its least count, its chance of one more, and a drawn count."""

    floors: Ints
    fractions: Floats
    drawn: Ints


def design_of(allocation: Table, time_limit: float) -> Design | None:
    """The design that controls every total, or None if many stratifiers leave none to be found."""
    try:
        return selection_design(allocation, time_limit=time_limit)
    except CrossfootError:
        simple = len(allocation.axes) < 3 and sum(axis.top > 1 for axis in allocation.axes) < 2
        if simple or allocation.cells.data.min() < 0:
            raise
        return None


def designed_counts(
    design: Design, allocation: Table, strata: Table, stream: np.random.Generator
) -> Counts:
    source = _source(allocation, design._floors + design._fractions, strata)
    counts = draw_from(design, stream).counts
    return Counts(design._floors[source], design._fractions[source], counts[source])


def balanced_counts(
    allocation: Table, controls: Controls, stream: np.random.Generator, deadline: Deadline
) -> tuple[Counts, bool]:
    """Counts that keep these controls as far as they can, and whether the draw is repeatable."""
    figures = allocation.cells.floats()
    if figures.min() < 0:
        raise InputError(
            f"The allocation is {figures.min():g} in "
            f"{allocation.describe_cell(int(figures.argmin()))}, but cannot be negative. Give 0."
        )
    floors, fractions = _split(figures[_source(allocation, figures, controls.table)])
    carry, rest = _split(controls.sums(fractions))
    steps, repeatable = round_cells(controls, fractions, carry, rest > 0, stream, deadline)
    return Counts(floors, fractions, floors + steps), repeatable


def _split(figures: Floats) -> tuple[Ints, Floats]:
    """Whole parts and fractions. What is whole but for noise has no fraction."""
    floors = np.floor(figures + NOISE)
    return floors.astype(np.int64), np.where(figures - floors < NOISE, 0, figures - floors)


def draw_allocated(
    counts: Counts,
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
            f"Sampford's design needs a whole number for each cell, but the allocation has "
            f"{floors[at] + fractions[at]:,.10g} in {strata.describe_cell(at)}. Give the whole "
            'numbers of the allocation, or leave out --within (within="sampford").'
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


def _source(allocation: Table, figures: Floats, strata: Table) -> Ints:
    """For each cell of the frame, that of the allocation."""
    if not is_labelled(allocation):
        raise InputError("The allocation has no labels. Give it those of the stratifiers.")
    cell = match_cells(strata, allocation, "The allocation")
    if (stray := (cell < 0) & (figures > 0)).any():
        twins = (lookalikes(axis.name, axis.levels[0].labels[-1]) for axis in allocation.axes)
        raise InputError(
            f"The allocation asks for units in {allocation.describe_cell(int(stray.argmax()))}, "
            "but the frame has none there. Use the frame's labels, and 0 for an empty cell."
            + "".join(f" {note}" for note in twins if note)
        )
    source = np.full(len(strata.cells) + 1, -1)
    source[cell] = np.arange(len(cell))
    if (source := source[:-1]).min() < 0:
        raise InputError(
            f"The allocation has no count for {strata.describe_cell(int(source.argmin()))}. Give "
            "one for every cell of the frame, with 0 if it is not to be sampled."
        )
    if np.count_nonzero(cell >= 0) > len(source):
        raise InputError("Two cells of the allocation have the same labels. Give each cell once.")
    return source
