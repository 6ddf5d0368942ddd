"""From what the user gave to a Table."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.errors import InputError
from crossfoot.intake.assembling import assemble, pick_hierarchies
from crossfoot.intake.foreign import declared, sparse_table
from crossfoot.results import Result
from crossfoot.tables.axes import Axis
from crossfoot.tables.frames import Frame, as_frame
from crossfoot.tables.hierarchies import make_axis
from crossfoot.tables.labels import Labels, combinations
from crossfoot.tables.linked import LinkedTable
from crossfoot.tables.numbers import Numbers, figures
from crossfoot.tables.sparse import is_sparse
from crossfoot.tables.table import Sheet, Table
from crossfoot.tables.totals import Totals

EMPTY = "The table is empty. It needs at least one figure."


def as_table(
    data: Any,
    *,
    by: Any = None,
    value: Any = None,
    hierarchies: Mapping[Any, Any] | None = None,
    totals: Totals = "check",
) -> Table:
    """Take a Table, nested list, array or frame, wide or long."""
    data, by, value = declared(data, by, value)
    if totals not in ("check", "recompute", "none"):
        raise InputError(f"totals must be 'check', 'recompute' or 'none'. It is {totals!r}.")
    if not isinstance(hierarchies, Mapping | None):
        raise InputError("hierarchies must be a dict from a dimension to its hierarchy.")
    if isinstance(data, LinkedTable):
        raise InputError("A table from a JJ file can only be rounded, checked and audited.")
    if isinstance(data, Table):
        if by is not None or value is not None or hierarchies or totals != "check":
            raise InputError(
                "This table has been read already. Give by, value, hierarchies and totals to "
                "read_table."
            )
        return data
    if (frame := as_frame(data)) is not None:
        if not len(frame) or not frame.names:
            raise InputError(EMPTY)
        if by is None:
            return wide_table(frame, value, hierarchies, totals)
        return _long_table(frame, by, value, hierarchies, totals)
    if isinstance(data, Result):
        raise InputError("This is a result, and not a table. Give its `table`, or its `values`.")
    if isinstance(data, list | tuple) and data and isinstance(data[0], Mapping):
        raise InputError("This is a list of records. Make it a frame, as pl.DataFrame(...) does.")
    if by is not None or value is not None:
        raise InputError("by and value name the columns of a frame, but this table is an array.")
    return _array_table(data, hierarchies)


def as_list(names: Any) -> list[Any]:
    """One name or several."""
    several = isinstance(names, Sequence | np.ndarray) and not isinstance(names, str)
    return list(names) if several or hasattr(names, "tolist") else [names]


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


def _array_table(data: Any, hierarchies: Mapping[Any, Any] | None) -> Table:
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


def wide_table(
    frame: Frame,
    value: Any,
    hierarchies: Mapping[Any, Any] | None,
    totals: Totals,
    label_columns: int | None = None,
) -> Table:
    """Row labels are the index and the leading columns of text; the other columns are figures."""
    chosen = [] if value is None else [frame.find(name) for name in as_list(value)]
    if label_columns is None:
        is_label = [name not in chosen and not frame.holds_numbers(name) for name in frame.names]
        label_columns = [*is_label, False].index(False)
    names = [name for name in frame.names[label_columns:] if value is None or name in chosen]
    if not names:
        frame.figures(frame.names[-1])
        raise InputError("No column holds figures. To count rows, name the dimensions with `by`.")
    index = frame.index()
    labels = [*index, *map(frame.labels, frame.names[:label_columns])]
    labels = [replace(column, name=column.name or "row") for column in labels]
    rows = label_dimensions(labels) if labels else [[Labels.positions("row", len(frame))]]
    columns = label_dimensions(frame.header(names)) if len(names) > 1 else []
    table = assemble(frame, rows, columns, names, hierarchies=hierarchies, totals=totals)
    assert isinstance(table.layout, Sheet)
    sheet = replace(table.layout, labels="index" if index else "columns" if labels else "none")
    return replace(table, layout=sheet)


def label_dimensions(columns: list[Labels]) -> list[list[Labels]]:
    """Cross a label column with those before it if its labels recur under them; else nest it."""
    dimensions = [[columns[0]]]
    for at, column in enumerate(columns[1:], 1):
        codes = [c.codes + 1 for c in columns[: at + 1]]
        firsts = combinations(codes, [len(c.distinct) + 1 for c in columns[: at + 1]])[1]
        for earlier in columns[: at + 1]:
            firsts = firsts[~np.append(earlier.total_flags(), True)[earlier.codes[firsts]]]
        parents = np.bincount(column.codes[firsts])
        if 2 * (parents > 1).sum() > (parents > 0).sum():
            dimensions.append([column])
        else:
            dimensions[-1].append(column)
    return dimensions


def named_columns(frame: Frame, by: Any, value: Any) -> tuple[list[list[Hashable]], list[Hashable]]:
    """The frame's own names for the columns of each dimension, and for those of the figures."""
    nested = [[frame.find(name) for name in as_list(names)] for names in as_list(by)]
    values = [] if value is None else [frame.find(name) for name in as_list(value)]
    used: list[Hashable] = [name for names in nested for name in names] + values
    if not nested or not math.prod(map(len, nested)):
        raise InputError("`by` names no column. Name the dimensions of the table.")
    if repeated := [name for name in used if used.count(name) > 1]:
        raise InputError(f"Column {repeated[0]!r} is named twice in `by` and `value`. Use it once.")
    return nested, values


def _long_table(
    frame: Frame, by: Any, value: Any, hierarchies: Mapping[Any, Any] | None, totals: Totals
) -> Table:
    nested, values = named_columns(frame, by, value)
    rows = [[frame.labels(name) for name in names] for names in nested]
    columns = [[Labels.of("column", values)]] if len(values) > 1 else []
    totals = totals if values else "none"
    return assemble(
        frame, rows, columns, values, hierarchies=hierarchies, totals=totals, merge=True
    )
