"""Refuse a table whose totals would not fit in memory, before any of them is built."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from crossfoot.engines.deadline import Deadline
from crossfoot.errors import InputError
from crossfoot.memory import memory
from crossfoot.option_names import flag
from crossfoot.tables.axes import Axis
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.table import Table
from crossfoot.tables.table_system import TableSystem, require_room

FLOW_BYTES = 40  # for each entry of a network
SEARCH_BYTES = 200  # for each entry of any other table
TERM_BYTES = 40  # for each cell in each total
ROW_BYTES, LABEL_BYTES = 80, 40  # for each entry that is listed, and each of its labels
MOST_ROWS = 2**31 - 1  # since entries are numbered in 32 bits


def fitting_controls(
    table: Table, margins: Iterable[Any] | None, deadline: Deadline | None = None
) -> TableSystem:
    """Build a table's cell system, or refuse one that would not fit in memory.

    With a `deadline`, there must also be room to round it optimally, and building stops when the
    time is up. Without one, there need only be room to check it.
    """
    controls = TableSystem(table, margins)
    cells, count = len(table.cells), len(controls.margins)
    totals = sum(min(math.prod(margin.shape), cells) for margin in controls.margins)
    if deadline is None or controls.nested_families() is not None:
        require_room(cells, totals, count, (cells + totals) * FLOW_BYTES)
    else:
        needed = (cells + totals) * SEARCH_BYTES + count * cells * TERM_BYTES
        require_room(cells, totals, count, needed)
        controls.build(deadline)
    return controls


def room_to_list(axes: Sequence[Axis], rows: int) -> bool:
    """Whether a frame of so many rows, with the labels of these axes, fits in memory."""
    needed = rows * (ROW_BYTES + LABEL_BYTES * sum(len(axis.columns) for axis in axes))
    return needed <= memory() and rows <= MOST_ROWS


def require_room_to_list(
    axes: Sequence[Axis], margins: Iterable[Any] | None, tables: int = 1
) -> None:
    """Refuse to list every combination of these axes, in so many tables, if they would not fit."""
    rows = math.prod(axis.node_count for axis in axes)
    if margins is not None:
        named = TableSystem(Table(tuple(axes), Numbers(np.zeros(0, np.int64), 0)), margins).margins
        rows = math.prod(map(len, axes)) + sum(math.prod(margin.shape) for margin in named)
    rows *= tables
    if not room_to_list(axes, rows):
        raise InputError(
            f"Listing every combination takes {rows:,} cells and totals, which is too many for "
            f"{memory() / 2**30:,.1f} GB of memory. Use fewer dimensions, or name the smaller "
            "tables that you need with `crossfoot publish` (publish in Python). If one column "
            f"lies within another, give them as a hierarchy ({flag('by')} region/town, or an "
            "inner list in by)."
        )
