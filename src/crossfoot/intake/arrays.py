"""Nested lists and arrays, which have no labels to interpret."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.errors import InputError
from crossfoot.intake.assembling import pick_hierarchies
from crossfoot.intake.xarray_sparse import sparse_table
from crossfoot.tables.axes import Axis
from crossfoot.tables.hierarchies import make_axis
from crossfoot.tables.labels import Labels
from crossfoot.tables.numbers import Numbers, figures
from crossfoot.tables.sparse import is_sparse
from crossfoot.tables.table import Table

EMPTY = "The table is empty. It needs at least one figure."


def array_figures(data: Any) -> Array:
    """The checked figures of a nested list or array, in its shape."""
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise InputError(f"{data!r} is not a table. To read a file, use crossfoot.read_table.")
    data = data.toarray() if is_sparse(data) else data
    try:
        array = data if np.ma.isMaskedArray(data) else np.asarray(data)
    except ValueError:
        raise InputError(_raggedness(data)) from None
    if array.ndim == 0:
        raise InputError(f"A table is a list, an array or a frame, not a {type(data).__name__}.")
    if array.size == 0:
        raise InputError(EMPTY)
    if array.dtype.kind in "US":
        array = np.array(data, object)

    def place(at: int) -> str:
        return f"At {[int(index) for index in np.unravel_index(at, array.shape)]}"

    return figures(array.reshape(-1), place).reshape(array.shape)


def _raggedness(data: Any) -> str:
    level: list[tuple[list[int], Any]] = [([], data)]
    while True:
        sizes = [len(x) if isinstance(x, list | tuple | np.ndarray) else None for _, x in level]
        odd = next((at for at, size in enumerate(sizes) if size != sizes[0]), None)
        if odd is not None or not sizes[0]:
            first, other = (
                f"{level[at][0]} " + ("is no list" if sizes[at] is None else f"has {sizes[at]}")
                for at in (0, odd or 0)
            )
            return f"The rows differ in length: {first}, but {other}. Fill the short ones with 0."
        level = [([*path, at], item) for path, x in level for at, item in enumerate(x)]


def array_table(data: Any, hierarchies: Mapping[Any, Any] | None) -> Table:
    array = data if is_sparse(data) and all(data.shape) else array_figures(data)
    names = ["row", "column"][: array.ndim] if array.ndim < 3 else []
    names = names or [f"axis_{at}" for at in range(array.ndim)]
    chosen = pick_hierarchies(hierarchies, [[name] for name in names])
    axes = []
    for name, size, hierarchy in zip(names, array.shape, chosen, strict=True):
        if hierarchy is None:
            axes.append(Axis.numbered(name, size))
            continue
        axis, _ = make_axis([Labels.positions(name, size)], hierarchy, lambda at: f"Position {at}")
        if len(axis) < size:
            raise InputError(
                f"The hierarchy of {name!r} uses a position as a parent. Name the groups apart "
                "from the positions, or give a list with each position's group."
            )
        axes.append(axis)
    if is_sparse(array):
        return sparse_table(array, tuple(axes))
    layout = isinstance(data, list | tuple)
    return Table(tuple(axes), Numbers.of(array.reshape(-1)), layout="list" if layout else "array")
