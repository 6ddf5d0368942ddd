"""Read options that give a figure for each stratum, such as costs or standard deviations.

The user may give a number, the name of a column, or another table. The figures are returned with
shape (strata,), in the order of `Strata.size`.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from crossfoot.arguments import is_number
from crossfoot.engines.arrays import Floats
from crossfoot.errors import InputError, counted, listed
from crossfoot.intake.align.axes import (
    axis_order,
    has_positions,
    is_labelled,
    label_columns,
    translate,
)
from crossfoot.intake.align.labels import match_in_turn, same_labels
from crossfoot.intake.arrays import array_figures
from crossfoot.intake.reading import as_table
from crossfoot.sampling.allocation.strata import Strata, Variables, refuse_repeated
from crossfoot.tables.frames import Frame, as_frame
from crossfoot.tables.labels import folded
from crossfoot.tables.numbers import Numbers, figures
from crossfoot.tables.table import Sheet, Table, find_cells


def one_figure(strata: Strata, data: Any, what: str) -> Floats:
    """One figure per stratum, from a number, the name of a column, or a table."""
    found = _figures(strata, data, what)
    if len(found) > 1:
        raise InputError(f"{what} has {len(found)} figures for each stratum. Give one.")
    return next(iter(found.values()))


def variable_figures(strata: Strata, data: Any, what: str) -> Variables:
    """One figure per stratum for each variable. A lone table is the variable None."""
    if isinstance(data, list | tuple) and data and all(isinstance(x, str) for x in data):
        data = {name: name for name in data} if strata.source != "table" else data
    if isinstance(data, str) and strata.source != "table":
        data = {data: data}
    if isinstance(data, Mapping) and data and _is_by_variable(strata, data):
        return {name: one_figure(strata, own, f"{what}[{name!r}]") for name, own in data.items()}
    return _figures(strata, data, what)


def _is_by_variable(strata: Strata, data: Mapping[Any, Any]) -> bool:
    """Whether a dict is {variable: figures}, and neither {label: figure} nor a frame."""
    if all(is_number(own) or own is None for own in data.values()):
        return False
    labels = {folded(name) for axis in strata.table.axes for name in axis.columns}
    if strata.source != "table" and labels < set(map(folded, data)):
        return False
    wide = strata.source == "table" and isinstance(strata.table.layout, Sheet)
    if wide and len(strata.table.axes) > 1 and set(data) & set(strata.sheet.frame.names):
        return False
    return not any(map(_is_text, data.values()))


def _figures(strata: Strata, data: Any, what: str) -> Variables:
    if is_number(data):
        value = figures(np.array([data], object), lambda _: what)
        return {None: np.full(len(strata.size), float(value[0]))}
    if isinstance(data, str):
        return {None: _column(strata, data, what)}
    try:
        if isinstance(data, Table):
            other = data
        elif (frame := as_frame(data)) is not None:
            other = _read(strata, frame)
        else:
            return _by_position(strata, array_figures(data).astype(np.float64), None)
        if isinstance(other.layout, Sheet):
            strata.remarks.extend(f"{what}: {note}" for note in other.layout.frame.notes)
        return _beside(strata, other) if _shares_index(strata, data) else _from_table(strata, other)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


def _read(strata: Strata, frame: Frame) -> Table:
    """Columns that are named like those of the strata hold labels, even if they are numbers."""
    by = label_columns(strata.table, frame.names)
    others = [name for name in frame.names if all(name not in columns for columns in by)]
    lacking = any(len(own) < len(a.columns) for own, a in zip(by, strata.table.axes, strict=True))
    if strata.source == "table" or not others or lacking:
        return as_table(frame, totals="recompute", by_name=True, beside=strata.table)
    table = as_table(
        frame, by=by, value=others, totals="recompute", by_name=True, beside=strata.table
    )
    refuse_repeated(table)
    return table


def _from_table(strata: Strata, other: Table) -> Variables:
    flat = len(other.axes) == 1 and has_positions(other.axes[0])
    if is_labelled(other) and is_labelled(strata.table) and not flat:
        return _by_label(strata, other)
    array, names = other.dense(other.cells.floats()), _last_labels(other)
    headed = isinstance(other.layout, Sheet) and isinstance(strata.table.layout, Sheet)
    if headed and strata.source == "table" and len(other.axes) == len(strata.table.axes) == 2:
        # The rows go by position, but the columns have names on both sides.
        own = _last_labels(strata.table)
        if len(own) == len(set(own)) == len(names) and same_labels(own, names):
            array = array[:, np.argsort(match_in_turn(own, names))]
    return _by_position(strata, array, names)


def _shares_index(strata: Strata, data: Any) -> bool:
    """Whether it is a pandas Series that runs beside the rows of the frame of strata."""
    if strata.source != "strata" or getattr(data, "ndim", 0) != 1 or not hasattr(data, "index"):
        return False
    index = getattr(getattr(strata.sheet.frame, "native", None), "index", None)
    return bool(data.index.equals(index)) and len(data) == len(strata.size)


def _beside(strata: Strata, column: Table) -> Variables:
    """Its figures row by row, unless its index could as well be the labels of the strata."""
    values = column.cells.floats()
    try:
        (by_label,) = _by_label(strata, column).values()
    except InputError:
        return {None: values}
    if not np.array_equal(by_label, values):
        raise InputError(
            "its index could mean the frame's rows or the strata's labels. Give a column's "
            "name or a list for the one, or a dict for the other."
        )
    return {None: values}


def _column(strata: Strata, name: str, what: str) -> Floats:
    if strata.source == "table":
        raise InputError(
            f"{what} is {name!r}. To name columns, give a frame and its strata with `by`."
        )
    frame = strata.sheet.frame
    values = frame.read_figures(name, strata.column_notes, missing=0).astype(np.float64)
    missing = np.array(frame.missing(name))
    if strata.source == "strata":
        rows, needed = np.flatnonzero(strata.sheet.rows.is_cell), np.zeros(len(frame), bool)
        needed[rows] = strata.size > (1 if what.startswith("sds") else 0)  # one unit has no sd
        missing &= needed
    if missing.any():
        place = frame.place(int(missing.argmax()), frame.find(name))
        raise InputError(f"{place}: the figure is missing. Fill it in.")
    if strata.source == "units":
        stratum = strata.stratum_of_row()
        rows = np.unique(stratum, return_index=True)[1]
        if (odd := values != values[rows][stratum]).any():
            raise InputError(
                f"{frame.place(int(odd.argmax()), frame.find(name))}: {what} differs within "
                f"{strata.describe(int(stratum[odd.argmax()]))}. Give a stratum one figure. "
                "To have deviations computed from the units, name the column in `variables`."
            )
    return values[rows]


def _by_position(strata: Strata, array: Floats, names: list[Hashable] | None) -> Variables:
    table, count = strata.table, len(strata.size)
    # A frame's figures go by its strata in order, whatever their labels.
    shape = (count,) if strata.source != "table" or array.shape == (count,) else table.shape
    if array.shape[: len(shape)] != shape or array.ndim > len(shape) + 1:
        raise InputError(
            f"the shape is {array.shape}, but the strata's is {shape}. Give one figure for "
            "each stratum."
        )
    several = array.ndim > len(shape)
    dense = len(shape) == 1 or table.codes is None
    columns = (array if dense else array[table.codes]).reshape(count, -1).T
    return dict(zip(names or range(len(columns)) if several else [None], columns, strict=True))


def _by_label(strata: Strata, other: Table) -> Variables:
    table, values, leaves = strata.table, other.cells.floats(), other.leaves()
    names: list[Hashable] = [None]
    variable = np.zeros(len(values), np.int32)
    if len(other.axes) == len(table.axes) + 1:
        *kept, last = axis_order(table, other, "it", spare=1)
        names = other.axes[last].levels[0].labels[-1].tolist()
        variable, leaves = leaves[last], tuple(leaves[at] for at in kept)
        other = Table(tuple(other.axes[at] for at in kept), Numbers(values, None), leaves)
    nodes = translate(table, other, leaves, "it")
    if (unknown := np.any([at < 0 for at in nodes], axis=0)).any():
        raise InputError(
            f"{other.describe_cell(int(unknown.argmax()))} is not a stratum. Use the labels "
            "of the sizes."
        )
    found = np.full((len(names), len(strata.size) + 1), np.nan)
    found[variable, find_cells(table, nodes)] = values
    found = found[:, :-1]
    if (absent := np.isnan(found).any(axis=0) & (strata.size > 0)).any():
        named = [strata.describe(int(at)) for at in np.flatnonzero(absent)[:4]]
        raise InputError(
            f"{counted(int(absent.sum()), 'stratum has', 'strata have')} no figure, such as "
            f"{'; '.join(named)}. Give one for each."
        )
    return dict(zip(names, np.nan_to_num(found), strict=True))


def matched_means(sds: Variables, means: Variables) -> Variables:
    """The means under the variables' names: by name where any name is shared, or else in order."""
    if set(means) == set(sds):
        return means
    if len(means) != len(sds) or set(means) & set(sds):
        raise InputError(
            f"sds has {counted(len(sds), 'variable')} ({listed(sds)}), but means has "
            f"{len(means)} ({listed(means)}). Give the means of the same variables."
        )
    return dict(zip(sds, means.values(), strict=True))


def _last_labels(table: Table) -> list[Hashable]:
    return list(table.axes[-1].levels[0].labels[-1].tolist())


def _is_text(column: Any) -> bool:
    flat = isinstance(column, list | tuple | np.ndarray)
    return flat and len(column) > 0 and isinstance(column[0], str)
