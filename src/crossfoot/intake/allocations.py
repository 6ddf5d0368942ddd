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
from crossfoot.intake.align.beside_records import as_saved, table_in_labels
from crossfoot.intake.reading import as_table
from crossfoot.intake.table_options import as_list
from crossfoot.option_names import flag
from crossfoot.tables.frames import Frame, as_frame
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.frames.of_xarray import is_data_array
from crossfoot.tables.hierarchies import hierarchies_for
from crossfoot.tables.labels import folded, is_total_name
from crossfoot.tables.spelling import UNKNOWN, lookalikes, match_labels, text
from crossfoot.tables.table import Table

ALLOCATED = "allocated"  # the column of whole numbers that `allocate` writes


def read_allocation(
    data: Any, by: Any, hierarchies: Mapping[Any, Any] | None, units: Frame, strata: Table
) -> Table:
    """A labelled table of counts: long if it has all the stratifiers' columns, and else wide.

    `units` is the sampling frame, and `strata` its table. A label that they have is no total.
    """
    names = [units.find(name) for group in as_list(by) for name in as_list(group)]
    categories = {str(name): units.categories(name) for name in names}
    hierarchies = hierarchies_for(units, hierarchies)
    if isinstance(data, Table) or is_data_array(data):
        table = data if isinstance(data, Table) else as_table(data, hierarchies=hierarchies)
        return table_in_labels(table, categories)
    if (frame := as_frame(as_saved(data, units))) is None:
        raise InputError(
            "n must be a whole number, or a labelled table of counts by cell, such as the "
            f"`values` of an allocation by the same columns. It is of type {type(data).__name__}."
        )
    wanted = set(map(folded, names))
    others = [name for name in frame.names if folded(name) not in wanted]
    is_wide = (labels := len(frame.names) - len(others)) < len(wanted)
    shape: dict[str, Any] = (
        {"labels": labels or None} if is_wide else {"by": by, "value": _count_column(others)}
    )
    columns = frame.names[: max(labels, 1)] if is_wide else [*filter(frame.has, names)]
    given = [label for name in columns for label in frame.labels(name).distinct.tolist()]
    given += frame.names[len(columns) :] if is_wide else []
    by_name = _are_strata(given, strata, categories)
    table = as_table(frame, **shape, hierarchies=hierarchies, by_name=by_name, beside=strata)
    return table_in_labels(table, categories)


def _are_strata(labels: list[Any], strata: Table, categories: Mapping[str, Categories]) -> bool:
    """Whether each label is one of the strata's or names a total, so that no sum need be sought."""
    known = [label for axis in strata.axes for own in axis.node_labels for label in own.tolist()]
    known += [code for own in categories.values() for code in (*own.codes, *own.declared)]
    found = match_labels(list(dict.fromkeys(map(text, known))), labels)
    return all(at != UNKNOWN or is_total_name(x) for x, at in zip(labels, found, strict=True))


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
