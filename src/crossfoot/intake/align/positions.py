"""A second table that comes as an array, and so goes by position."""

from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools
from crossfoot.errors import InputError
from crossfoot.tables.numbers import blank_figures
from crossfoot.tables.table import Table


def without_blanks(data: Any, *, nan: bool = True) -> tuple[Array, Bools]:
    """A list or array with zeros for its blanks, and where they are."""
    array = np.ma.asarray(data if isinstance(data, np.ndarray) else np.array(data, object))
    blank = blank_figures(array, nan=nan)
    return np.where(blank, 0, array.data) if blank.any() else array.data, blank


def require_shape(
    table: Table, shape: tuple[int, ...], what: str, full: tuple[int, ...] | None = None
) -> None:
    """An array has the cells alone, or their totals too. `full` is for only some of those."""
    full = full or table.shape_with_totals
    if shape not in (table.shape, full):
        raise InputError(
            f"{what} has the shape {shape}. It should be {table.shape}, or {full} with the totals."
        )
