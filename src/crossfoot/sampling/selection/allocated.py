"""Selection of units to an allocation: a table of how many to draw from each cell."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Indices, Ints
from crossfoot.engines.dependent_rounding import choose_in_groups, random_state
from crossfoot.errors import InputError, counted, listed
from crossfoot.intake.align.axes import (
    is_labelled,
    match_cells,
)
from crossfoot.intake.reading import as_list, as_table
from crossfoot.sampling.selection.design import selection_design
from crossfoot.sampling.selection.design.result import Design, draw_from
from crossfoot.sampling.selection.inclusion import inclusion
from crossfoot.tables.frames import as_frame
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
    if value is None and len(others) != 1 and ALLOCATED not in others:
        raise InputError(
            f"The allocation needs one column of counts, but has {listed(others) or 'none'}. Keep "
            "one, or name it with --value."
        )
    value = value or (ALLOCATED if ALLOCATED in others else others[0])
    return as_table(frame, by=by, value=value, hierarchies=hierarchies)


def draw_allocated(
    allocation: Table, strata: Table, cell_of: Indices, sizes: Numbers, stream: np.random.Generator
) -> tuple[Bools, Floats, Floats]:
    """Draw an array of the allocation's design, and then so many units in each cell.

    Returns the units drawn, their probabilities over both stages, and each cell's expected count.
    """
    design = selection_design(allocation)
    floors, fractions, counts = _by_cell(design, allocation, strata, stream)
    room = np.bincount(cell_of[sizes.data > 0], minlength=len(counts))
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
    starts = np.searchsorted(cell_of[order], np.arange(len(counts) + 1))
    selected, cells = np.zeros(len(cell_of), bool), cell_of[order]
    if sizes.data.min() == sizes.data.max():
        selected[order] = np.arange(len(order)) - starts[cells] < counts[cells]
        return selected, (expected / room)[cell_of], expected
    probabilities, state = np.zeros(len(cell_of)), random_state(stream)
    for cell in np.flatnonzero(expected).tolist():
        rows = order[starts[cell] : starts[cell + 1]]
        own = replace(sizes, data=sizes.data[rows])
        chances = []
        for count in range(floors[cell], floors[cell] + 1 + (fractions[cell] > 0)):
            certain, rest, step = inclusion(own, count)
            chances.append(certain + rest / step)
            if count == counts[cell]:
                group, left = np.zeros(len(rows), np.int32), np.array([count - certain.sum()])
                selected[rows] = certain | (choose_in_groups(group, rest, step, left, state) > 0)
        probabilities[rows] = chances[0] + fractions[cell] * (chances[-1] - chances[0])
    return selected, probabilities, expected


def _by_cell(
    design: Design, allocation: Table, strata: Table, stream: np.random.Generator
) -> tuple[Ints, Floats, Ints]:
    """For each cell of the frame: its least count, its chance of one more, and a drawn count."""
    if not is_labelled(allocation):
        raise InputError("The allocation has no labels. Give it those of the stratifiers.")
    cell = match_cells(strata, allocation, "The allocation")
    if (stray := (cell < 0) & (design._floors + design._fractions > 0)).any():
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
    counts = draw_from(design, stream).counts
    return design._floors[source], design._fractions[source], counts[source]
