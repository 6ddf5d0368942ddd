"""Any list or table of figures as a labelled grid, in which a figure may be infinite."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import Any, Self

import numpy as np

from crossfoot.engines.arrays import Array, Bytes, Ints
from crossfoot.errors import InputError, counted, listed
from crossfoot.intake.align.axes import first_figures, has_row_numbers_only, index_labels
from crossfoot.intake.align.labels import line_names, same_labels
from crossfoot.intake.arrays import EMPTY, array_figures
from crossfoot.intake.assembling import absent_note
from crossfoot.tables.frames import Frame, as_frame
from crossfoot.tables.frames.of_xarray import is_data_array, is_named
from crossfoot.tables.labels import Labels, folded
from crossfoot.tables.numbers import Numbers, figures
from crossfoot.tables.sparse import Sparse, is_sparse, stored
from crossfoot.tables.table import Sheet, Table
from crossfoot.tables.to_frame import as_given

Names = list[Hashable]


@dataclass(frozen=True, eq=False)
class GridSide:
    """The rows or the columns of an input."""

    noun: str
    count: int
    names: Names | None = None
    title: Hashable = None  # the name of a DataArray's dimension

    def name(self, at: int) -> Hashable:
        return at if self.names is None else self.names[at]

    def describe(self, chosen: Ints) -> str:
        return f"{self.noun}{'s' * (len(chosen) > 1)} {listed(map(self.name, chosen.tolist()))}"

    @property
    def are_pairs(self) -> bool:
        return all(isinstance(name, tuple) and len(name) == 2 for name in self.names or [None])


@dataclass(frozen=True, eq=False)
class LabelledGrid:
    """A list or a table of figures, row by row."""

    numbers: Numbers  # with 0 in place of an infinite figure
    infinite: Bytes  # its sign, or 0
    rows: GridSide
    columns: GridSide
    restore: Callable[[Array], Any]  # puts new figures, flat, into the input's form
    notes: tuple[str, ...] = ()  # what was skipped or assumed in reading it

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.count, self.columns.count

    def route(self, at: int) -> str:
        row, column = divmod(at, self.columns.count)
        return f"row {self.rows.name(row)!r}, column {self.columns.name(column)!r}"

    def reordered(self, order: Ints) -> Self:
        """The figures in this order. `restore` still gives them back in the input's."""
        return replace(
            self,
            numbers=self.numbers.at(order),
            infinite=self.infinite[order],
            restore=lambda values: self.restore(values[np.argsort(order)]),
        )


def read_grid(
    data: Any, ndim: int, absent: int = 0, like: tuple[GridSide, GridSide] | None = None
) -> LabelledGrid:
    """Take anything with so many dimensions. Cells that a Table lacks are `absent` times inf.

    `like` has the rows and columns to expect, by which numbers in a frame can be told as labels.
    """
    if isinstance(data, Table):
        _require_dimensions(len(data.axes), ndim)
        return _table_grid(data, absent)
    if is_data_array(data):
        return _labelled_grid(data, ndim, like)
    if is_sparse(data):
        return _sparse_grid(data, ndim, absent)
    if (frame := as_frame(data)) is not None:
        grid = _frame_grid(frame, _label_columns(frame, ndim, like))
        _require_dimensions(ndim if grid.columns.count == 1 else 2, ndim)
        return grid
    try:
        array = np.asanyarray(data)
    except ValueError:  # ragged, which `array_figures` explains
        array = np.empty(0)
    finite, infinite = _split_infinite(np.array(data, object) if array.dtype.kind == "U" else array)
    array = array_figures(finite if infinite.any() or isinstance(data, np.ndarray) else data)
    _require_dimensions(array.ndim, ndim)
    shape, as_list = array.shape, isinstance(data, list | tuple)
    return LabelledGrid(
        Numbers.of(array.reshape(-1)),
        infinite.reshape(-1),
        GridSide("row", len(array)),
        GridSide("column", array.size // len(array)),
        lambda values: values.reshape(shape).tolist() if as_list else values.reshape(shape),
    )


def _labelled_grid(array: Any, ndim: int, like: tuple[GridSide, GridSide] | None) -> LabelledGrid:
    """A DataArray, turned round if the names of its dimensions ask for that."""
    _require_dimensions(array.ndim, ndim)
    wanted = [folded(lines.title) if is_named(lines.title) else "" for lines in like or ()]
    own = list(map(folded, array.dims))
    turn = len(set(wanted)) == 2 and (own[0] == wanted[1] or own[-1] == wanted[0])
    turned = array.T if turn else array
    grid, labels = read_grid(turned.to_numpy(), ndim), turned.indexes
    rows, *columns = (
        replace(lines, names=labels[name].tolist() if name in labels else None, title=name)
        for lines, name in zip((grid.rows, grid.columns), turned.dims, strict=False)
    )

    def restore(values: Array) -> Any:
        return turned.copy(data=grid.restore(values)).transpose(*array.dims)

    return replace(grid, rows=rows, columns=[*columns, grid.columns][0], restore=restore)


def _sparse_grid(data: Any, ndim: int, absent: int) -> LabelledGrid:
    grid, places = read_grid(data.toarray(), ndim), stored(data)[0]
    at = np.ravel_multi_index(places, data.shape)
    infinite = np.full(len(grid.infinite), absent, np.int8)
    infinite[at] = grid.infinite[at]
    if ndim == 1:  # every line has a price
        return grid
    return replace(
        grid,
        infinite=infinite,
        restore=lambda values: Sparse(type(data)).of(values[at], places, data.shape),
        notes=("A route that the sparse costs do not store is forbidden.",) if absent else (),
    )


def _require_dimensions(found: int, wanted: int) -> None:
    if found != wanted:
        form = "one list of figures" if wanted == 1 else "a table of rows and columns"
        raise InputError(f"There must be {form}, but this has {counted(found, 'dimension')}.")


def _split_infinite(values: Array) -> tuple[Array, Bytes]:
    """The values with 0 for each infinite one, and the signs of those."""
    signs = np.zeros(values.shape, np.int8)
    if values.dtype.kind == "f":
        infinite = np.isinf(np.asarray(values))
    elif values.dtype == object:
        flags = [isinstance(x, float | Decimal) and abs(x) == math.inf for x in values.flat]
        infinite = np.array(flags, bool).reshape(values.shape)
    else:
        return values, signs
    if infinite.any():
        signs[infinite] = np.where(values[infinite] > 0, 1, -1)
        values = values.copy()
        values[infinite] = 0
    return values, signs


def _label_columns(frame: Frame, ndim: int, like: tuple[GridSide, GridSide] | None) -> int:
    """How many columns hold labels: the leading ones of text, as in any wide table, or codes."""
    if not len(frame) or not frame.names:
        raise InputError(EMPTY)
    count = len(frame.names)
    texts = min(first_figures(frame), count - 1)
    if count == 1 or not has_row_numbers_only(frame):
        return texts
    if ndim == 1 or like is None or like[0].names is None:
        return texts or int(ndim == 1 and count == 2)
    first = frame.labels(frame.names[0])
    if not same_labels(like[0].names, first.distinct.tolist()):
        return texts
    if count == 3 and len(first.distinct) < len(frame):
        return 2  # a list of routes
    return texts or int(count == like[1].count + 1)


def _frame_grid(frame: Frame, first: int) -> LabelledGrid:
    names = frame.names[first:]
    index = index_labels(frame, has_label_columns=first > 0)
    labels = [*index, *map(frame.labels, frame.names[:first])]
    finite, infinite = zip(*(_split_infinite(frame.column(name)) for name in names), strict=True)
    checked = [
        figures(column, partial(frame.place, name=name))
        for name, column in zip(names, finite, strict=True)
    ]

    def place(at: int) -> str:
        return frame.place(at // len(names), names[at % len(names)])

    return LabelledGrid(
        Numbers.of(figures(np.stack(checked, axis=1).reshape(-1), place)),
        np.stack(infinite, axis=1).reshape(-1),
        GridSide("row", len(frame), _names(labels)),
        GridSide("column", len(names), _names(frame.header(names))),
        lambda values: frame.with_columns(
            dict(zip(names, values.reshape(-1, len(names)).T, strict=True))
        ),
        frame.notes,
    )


def _table_grid(table: Table, absent: int) -> LabelledGrid:
    if absent and isinstance(table.layout, Sheet) and table.layout.rows.line_of is not None:
        raise InputError("A route has several rows, whose costs would be added up. Give it one.")
    present = table.dense(np.ones(len(table.cells), bool))
    labelled = isinstance(table.layout, Sheet)
    lines = [
        GridSide(noun, len(axis), line_names(axis.levels[0].labels) if labelled else None)
        for noun, axis in zip(("row", "column"), table.axes, strict=False)
    ]
    if isinstance(table.layout, Sheet) and table.layout.labels == "none":
        lines[0] = replace(lines[0], names=None)
    return LabelledGrid(
        replace(table.cells, data=table.dense(table.cells.data).reshape(-1)),
        np.where(present, np.int8(0), np.int8(absent)).reshape(-1),
        lines[0],
        lines[1] if len(lines) > 1 else GridSide("column", 1),
        lambda values: as_given(table, values.reshape(table.shape)[table.leaves()]),
        tuple(note for note in table.notes if not absent or note != absent_note(table)),
    )


def _names(columns: Sequence[Labels]) -> Names | None:
    """Each line's label, or its tuple of labels. A missing one is None."""
    spelt = [np.append(c.distinct.astype(object), np.array(None))[c.codes] for c in columns]
    return line_names(spelt) or None
