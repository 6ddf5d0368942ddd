"""An allocation as a second table: how many units to draw from each cell of a frame."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.errors import InputError, listed
from crossfoot.intake.align.axes import (
    is_labelled,
    match_cells,
)
from crossfoot.intake.reading import as_table
from crossfoot.intake.table_options import as_list
from crossfoot.option_names import flag
from crossfoot.tables.frames import Frame, as_frame
from crossfoot.tables.frames.of_xarray import is_data_array
from crossfoot.tables.labels import folded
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
    found = [name for name in others if folded(name) == ALLOCATED] or others
    if len(found) != 1:
        raise InputError(
            f"The allocation needs one column of counts, but has {listed(others) or 'none'}. Keep "
            f"one, or name it with {flag('value')}."
        )
    return found[0]


def source_cells(allocation: Table, figures: Floats, strata: Table) -> Ints:
    """For each cell of `strata`, the position of the allocation's cell with the same labels.

    `figures` has the number of units to draw for each cell of the allocation.
    """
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
