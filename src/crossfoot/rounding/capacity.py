"""Refuse a table whose totals would not fit in memory, before any of them is built."""

import ctypes
import math
import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from crossfoot.errors import InputError
from crossfoot.rounding.network import nested_families
from crossfoot.tables.axes import Axis
from crossfoot.tables.controls import Controls
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.table import Table

FLOW_BYTES = 40  # for each entry of a network
SEARCH_BYTES = 200  # for each entry of any other table
TERM_BYTES = 40  # for each cell in each total
ROW_BYTES, LABEL_BYTES = 80, 40  # for each entry that is listed, and each of its labels
MOST_ROWS = 2**31 - 1
ASSUMED_MEMORY = 16 << 30  # where the system does not say


def fitting_controls(
    table: Table, margins: Iterable[Any] | None, *, search: bool = True
) -> Controls:
    """The table's controls, if there is room to round it, or without `search` to check it."""
    cells = len(table.cells)
    count = math.prod(len(axis.levels) for axis in table.axes) - 1
    if margins is None and count > 2**12:  # even listing the margins would take long
        most = min(math.prod(axis.node_count for axis in table.axes) - cells, count * cells)
        _require(cells, most, count, most * SEARCH_BYTES + count * (cells * TERM_BYTES + 4096))
    controls = Controls(table, margins)
    count = len(controls.margins)
    totals = sum(min(math.prod(margin.shape), cells) for margin in controls.margins)
    if search and nested_families(controls) is None:
        needed = (cells + totals) * SEARCH_BYTES + count * cells * TERM_BYTES
    else:
        needed = (cells + totals) * FLOW_BYTES
    _require(cells, totals, count, needed)
    return controls


def require_room_to_list(
    axes: Sequence[Axis], margins: Iterable[Any] | None, tables: int = 1
) -> None:
    """Refuse to list every combination of these axes, in so many tables, if they would not fit."""
    rows = math.prod(axis.node_count for axis in axes)
    if margins is not None:
        named = Controls(Table(tuple(axes), Numbers(np.zeros(0, np.int64), 0)), margins).margins
        rows = math.prod(map(len, axes)) + sum(math.prod(margin.shape) for margin in named)
    rows *= tables
    needed = rows * (ROW_BYTES + LABEL_BYTES * sum(len(axis.columns) for axis in axes))
    if needed > memory() or rows > MOST_ROWS:
        raise InputError(
            f"Listing every combination takes {rows:,} cells and totals, which is too many for "
            f"{memory() / 2**30:,.1f} GB of memory. Use fewer dimensions, or name the smaller "
            "tables that you need with `crossfoot publish` (publish in Python). If one column lies "
            "within another, give them as a hierarchy (--by region/town, or an inner list in by)."
        )


def _require(cells: int, totals: int, margins: int, needed: int) -> None:
    if needed > memory():
        raise InputError(
            f"This table has {cells:,} cells and up to {totals:,} totals in {margins:,} margins. "
            f"That needs about {needed / 2**30:,.1f} GB of memory, and there are "
            f"{memory() / 2**30:,.1f} GB. Name only the cross-tabulations that you publish "
            "(--margin, or margins), or split the table."
        )


@cache
def memory() -> int:
    """The bytes of memory that this machine, or this container, has."""
    found = ASSUMED_MEMORY
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its size, then the physical memory
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            found = status[1]
    else:
        with suppress(OSError, ValueError):
            found = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        with suppress(OSError, ValueError):
            found = min(found, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return found
