"""The figures of a transportation problem, checked and matched by their labels."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Bytes, Ints
from crossfoot.errors import InputError, counted, listed
from crossfoot.tables.building import EMPTY, array_figures
from crossfoot.tables.frames import Frame, as_frame
from crossfoot.tables.labels import Labels
from crossfoot.tables.numbers import Numbers, figures
from crossfoot.tables.publishing import as_given
from crossfoot.tables.table import Sheet, Table

Names = list[Hashable]


@dataclass(frozen=True, eq=False)
class Lines:
    """The rows or the columns of an input."""

    noun: str
    count: int
    names: Names | None = None

    def name(self, at: int) -> Hashable:
        return at if self.names is None else self.names[at]

    def describe(self, chosen: Ints) -> str:
        return f"{self.noun}{'s' * (len(chosen) > 1)} {listed(map(self.name, chosen.tolist()))}"

    def find_in(self, other: Self, what: str) -> Ints:
        """Where each of these lines is among the other's: by label if both have labels."""
        if self.names is None or other.names is None or self.names == other.names:
            if self.count != other.count:
                raise InputError(
                    f"The costs have {counted(self.count, self.noun)}, but the {what} is given for "
                    f"{other.count:,}. Give it for each {self.noun}, and for no others."
                )
            return np.arange(self.count)
        own, theirs = self._positions("cost"), other._positions(what)
        for lacking, holding, names in (
            (what, "cost", [self.names[at] for key, at in own.items() if key not in theirs]),
            ("cost", what, [other.names[at] for key, at in theirs.items() if key not in own]),
        ):
            if names:
                raise InputError(
                    f"There is a {holding} but no {lacking} for {self.noun} {listed(names)}. Give "
                    "both the same labels, or leave the labels off to go by position."
                )
        return np.array([theirs[key] for key in own])

    def _positions(self, what: str) -> dict[tuple[str, ...], int]:
        names = self.names or []
        keys = [
            tuple(str(part).strip() for part in (name if isinstance(name, tuple) else [name]))
            for name in names
        ]
        (key, times), *_ = Counter(keys).most_common(1)
        if times > 1:
            raise InputError(
                f"The {what} has {self.noun} {names[keys.index(key)]!r} {times} times, so it "
                "cannot be matched by label. Make the labels distinct."
            )
        return {key: at for at, key in enumerate(keys)}


@dataclass(frozen=True, eq=False)
class Grid:
    """A list or a table of figures, row by row."""

    numbers: Numbers  # with 0 in place of an infinite figure
    infinite: Bytes  # its sign, or 0
    rows: Lines
    columns: Lines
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
            numbers=replace(self.numbers, data=self.numbers.data[order]),
            infinite=self.infinite[order],
            restore=lambda values: self.restore(values[np.argsort(order)]),
        )


@dataclass(frozen=True, eq=False)
class Tableau:
    """A whole problem, in the order of the costs and with the best labels that any input has."""

    supply: Grid
    demand: Grid
    cost: Grid
    capacity: Grid | None
    allowed: Bools
    maximize: bool

    @property
    def grids(self) -> list[Grid]:
        return [self.cost, self.supply, self.demand, *filter(None, [self.capacity])]

    @classmethod
    def of(cls, supply: Any, demand: Any, cost: Any, capacity: Any, maximize: bool) -> Self:
        barred = -1 if maximize else 1
        mark = f"{barred * math.inf}"
        with _reading("cost", f" A forbidden route is marked {mark}."):
            costs = _grid(cost, 2, absent=barred)
        if (wrong := costs.infinite == -barred).any():
            raise InputError(
                f"The cost at {costs.route(int(wrong.argmax()))} is {-barred * math.inf}. When "
                f"{'maximising' if maximize else 'minimising'}, a forbidden route is {mark}."
            )
        supplies, rows = _masses(supply, costs.rows, "supply")
        demands, columns = _masses(demand, costs.columns, "demand")
        costs = replace(costs, rows=rows, columns=columns)
        limits = None if capacity is None else _capacities(capacity, costs)
        allowed = costs.infinite.reshape(costs.shape) == 0
        return cls(supplies, demands, costs, limits, allowed, maximize)


@contextmanager
def _reading(what: str, hint: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In the {what}: {error}{hint}") from None


def _masses(data: Any, lines: Lines, what: str) -> tuple[Grid, Lines]:
    with _reading(what):
        grid = _grid(data, 1)
    order = lines.find_in(grid.rows, what)
    grid, lines = grid.reordered(order), replace(lines, names=lines.names or grid.rows.names)
    _refuse_negative(grid, grid.infinite != 0, what, lambda at: lines.describe(np.array([at])))
    if grid.rows.names is None:
        grid = replace(grid, restore=lambda values: values)
    return grid, lines


def _capacities(data: Any, costs: Grid) -> Grid:
    with _reading("capacity", " A route with no limit has the capacity inf."):
        same = isinstance(data, Real | Decimal)
        grid = _grid(np.full(costs.shape, data) if same else data, 2)
    rows = costs.rows.find_in(grid.rows, "capacity")
    columns = costs.columns.find_in(grid.columns, "capacity")
    grid = grid.reordered((rows[:, None] * len(columns) + columns).reshape(-1))
    _refuse_negative(grid, grid.infinite < 0, "capacity", costs.route)
    return grid


def _refuse_negative(grid: Grid, also: Bools, what: str, place: Callable[[int], str]) -> None:
    if (wrong := also | (grid.numbers.data < 0)).any():
        at = int(wrong.argmax())
        figure = grid.infinite[at] * math.inf if grid.infinite[at] else grid.numbers.text(at)
        raise InputError(f"The {what} of {place(at)} is {figure}. Give a number, 0 or more.")


def _grid(data: Any, ndim: int, absent: int = 0) -> Grid:
    """Take anything with so many dimensions. Cells that a Table lacks are `absent` times inf."""
    if isinstance(data, Table):
        _require_dimensions(len(data.axes), ndim)
        return _table_grid(data, absent)
    if (frame := as_frame(data)) is not None:
        grid = _frame_grid(frame)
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
    return Grid(
        Numbers.of(array.reshape(-1)),
        infinite.reshape(-1),
        Lines("row", len(array)),
        Lines("column", array.size // len(array)),
        lambda values: values.reshape(shape).tolist() if as_list else values.reshape(shape),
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


def _frame_grid(frame: Frame) -> Grid:
    """Row labels are the index and the leading columns of text, as in any wide table."""
    if not len(frame) or not frame.names:
        raise InputError(EMPTY)
    first = next((at for at, name in enumerate(frame.names) if frame.holds_numbers(name)), -1)
    names = frame.names[first:]
    labels = [*frame.index(), *map(frame.labels, frame.names[:first])]
    finite, infinite = zip(*(_split_infinite(frame.column(name)) for name in names), strict=True)
    checked = [
        figures(column, partial(frame.place, name=name))
        for name, column in zip(names, finite, strict=True)
    ]

    def place(at: int) -> str:
        return frame.place(at // len(names), names[at % len(names)])

    return Grid(
        Numbers.of(figures(np.stack(checked, axis=1).reshape(-1), place)),
        np.stack(infinite, axis=1).reshape(-1),
        Lines("row", len(frame), _names([_spelled(column) for column in labels])),
        Lines("column", len(names), _names([_spelled(level) for level in frame.header(names)])),
        lambda values: frame.with_columns(
            dict(zip(names, values.reshape(-1, len(names)).T, strict=True))
        ),
        frame.notes,
    )


def _table_grid(table: Table, absent: int) -> Grid:
    present = table.dense(np.ones(len(table.cells), bool))
    labelled = isinstance(table.layout, Sheet)
    lines = [
        Lines(noun, len(axis), _names(axis.levels[0].labels) if labelled else None)
        for noun, axis in zip(("row", "column"), table.axes, strict=False)
    ]
    if isinstance(table.layout, Sheet) and table.layout.labels == "none":
        lines[0] = replace(lines[0], names=None)
    return Grid(
        replace(table.cells, data=table.dense(table.cells.data).reshape(-1)),
        np.where(present, np.int8(0), np.int8(absent)).reshape(-1),
        lines[0],
        lines[1] if len(lines) > 1 else Lines("column", 1),
        lambda values: as_given(table, values.reshape(table.shape)[table.leaves()]),
        tuple(note for note in table.notes if not (absent and "absent, so zero" in note)),
    )


def _spelled(column: Labels) -> Array:
    spelled: Array = np.append(column.distinct.astype(object), np.array(None))[column.codes]
    return spelled


def _names(columns: Sequence[Array]) -> Names | None:
    """Each line's label, or its tuple of labels."""
    names = zip(*(column.tolist() for column in columns), strict=True)
    return [name if len(name) > 1 else name[0] for name in names] or None
