"""Which combinations a rounded table lists, and what the listing itself gives away."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.errors import counted
from crossfoot.option_names import flag, option
from crossfoot.results import Caution
from crossfoot.rounding.capacity import require_room_to_list
from crossfoot.tables.axes import Axis
from crossfoot.tables.table import Sheet, Table
from crossfoot.tables.table_system import TableSystem

PUBLISH = "`crossfoot publish` (publish in Python)"


class CompleteListing(NamedTuple):
    """Every combination of a table. Absent ones join after the rounding, and so change no draw."""

    controls: TableSystem
    cells: Ints  # where the table's own cells are

    def spread(self, values: Array) -> Array:
        """One value for each listed cell, from those of the table's own."""
        full = np.zeros(len(self.controls.table.cells), values.dtype)
        full[self.cells] = values
        return full

    def zero_labels(self, rounded: Array) -> list[set[int]]:
        """For each axis of the rows, the leaves that the data named and whose figures are all 0."""
        table = self.controls.table
        assert isinstance(table.layout, Sheet)
        filled = np.unravel_index(self.cells[rounded != 0], table.shape)
        return [
            set(range(len(axis))) - set(np.unique(leaves).tolist())
            if axis.parents is None
            else set()
            for axis, leaves in zip(table.axes[: len(table.layout.rows.axes)], filled, strict=False)
        ]


def complete_listing(
    table: Table, margins: Iterable[Any] | None, axes: Sequence[Axis] = ()
) -> CompleteListing | None:
    """None for an array or a JJ file, which list everything. `axes` replace the first ones."""
    if not isinstance(table.layout, Sheet):
        return None
    from crossfoot.tables.completing import complete_axes, completed

    axes = (*axes, *table.axes[len(axes) :]) if axes else complete_axes(table)
    require_room_to_list(axes, margins)
    full, cells = completed(table, axes)
    return CompleteListing(TableSystem(full, margins), cells)


def listing_facts(
    controls: TableSystem, rounded: Array, listing: CompleteListing | None
) -> dict[str, Any]:
    """What `listing_lines` needs, given the rounded cells."""
    table, sheet = controls.table, controls.table.layout
    counts = gathered = False
    if isinstance(sheet, Sheet) and table.holds != "amounts":
        # Where the input lists a true zero, or holds no counts, a printed 0 tells nothing.
        counts = table.cells.decimals == 0 and bool(table.cells.data.min() > 0)
        gathered = table.holds == "counts" or sheet.rows.line_of is not None
    zero_labels = 0
    if listing is not None:  # a label without cells, as on a blank line, is a true zero
        zero, blank = (listing.zero_labels(cells) for cells in (rounded, table.cells.data))
        zero_labels = sum(len(own - empty) for own, empty in zip(zero, blank, strict=True))
    return {
        "unnamed_cells": controls.unnamed_cells,
        "positive_counts": counts,
        "occurring_only": gathered or len(table.cells) < math.prod(table.shape),
        "zero_cells": int(np.count_nonzero(rounded == 0)),
        "listed_cells": 0 if listing is None else len(listing.controls.table.cells),
        "zero_labels": zero_labels,
    }


def use_publish(table: Table) -> str:
    """The remedy for a table that is no network. It rounds no records."""
    condition = "for the tables without the records, " if table.holds == "amounts" else ""
    return f"{condition}use {PUBLISH}"


def listing_lines(facts: Mapping[str, Any]) -> Iterator[str]:
    """The summary's lines on what is listed and what that gives away, from `listing_facts`."""
    if facts["unnamed_cells"]:
        yield (
            "The inner cells are written too, beside the margins that were named. For those "
            f"tables alone, use {PUBLISH}."
        )
    telling = facts["positive_counts"] and facts["occurring_only"]
    if facts["listed_cells"]:
        yield f"Listed every combination: {counted(facts['listed_cells'], 'cell')}, with totals."
        if telling and facts["zero_labels"]:
            yield Caution(
                f"Warning: {counted(facts['zero_labels'], 'label has', 'labels have')} a total of "
                "0. Labels are taken from the data, so that can only be a small count. Merge "
                f"such labels, or give all possible labels in a hierarchy ({flag('hierarchy')}, "
                "or hierarchies)."
            )
    elif telling and facts["zero_cells"]:
        yield Caution(
            "Warning: only combinations that occur are listed, so a printed 0 can only be a "
            f"small count, as in {counted(facts['zero_cells'], 'cell')} here. List every "
            f"combination ({option('complete', True)}), or use {PUBLISH}."
        )
