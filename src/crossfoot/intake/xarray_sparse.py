"""Arrays that say for themselves what their cells are: xarray's, and SciPy's sparse ones."""

from typing import Any

import numpy as np

from crossfoot.tables.axes import Axis
from crossfoot.tables.frames.of_xarray import ArrayFrame, is_data_array
from crossfoot.tables.numbers import Numbers, figures
from crossfoot.tables.sparse import Sparse, stored
from crossfoot.tables.table import Table


def declared(data: Any, by: Any, value: Any) -> tuple[Any, Any, Any]:
    """A DataArray as a long frame with its `by` and `value`. Anything else stays as it is."""
    if is_data_array(data):
        data = ArrayFrame.of(data)
    if isinstance(data, ArrayFrame):
        return data, data.dims if by is None else by, data.names[0] if value is None else value
    return data, by, value


def sparse_table(data: Any, axes: tuple[Axis, ...]) -> Table:
    codes, values = stored(data)
    if not len(values):  # a table has at least one cell
        codes, values = tuple(np.zeros(1, np.int32) for _ in axes), np.zeros(1, values.dtype)
    checked = figures(values, lambda cell: f"At {[int(at[cell]) for at in codes]}")
    return Table(axes, Numbers.of(checked), codes, Sparse(type(data)))
