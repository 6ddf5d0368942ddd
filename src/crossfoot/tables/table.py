"""The table that every method takes: axes, cells, and a memory of how it came."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal, Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices, Ints
from crossfoot.errors import InputError, counted
from crossfoot.tables.axes import Axis
from crossfoot.tables.frames import Frame
from crossfoot.tables.labels import Labels, find_name, look_up
from crossfoot.tables.numbers import Numbers, Place
from crossfoot.tables.sparse import Sparse
from crossfoot.tables.statuses import FileLines, Statuses

COUNT = "count"  # the column that counted rows are written to

Nodes = tuple[Indices, ...]  # for each axis, a node of each item


@dataclass(frozen=True, eq=False)
class Side:
    """The rows, or the value columns, of a frame. Rows that were summed make one line."""

    axes: tuple[int, ...]
    nodes: Nodes  # of each line, on those axes
    is_cell: Bools  # which lines hold cells and not totals
    line_of: Indices | None = None  # each row's line, if any were summed

    def __len__(self) -> int:
        return len(self.is_cell)

    def row_lines(self) -> Indices:
        """Each row's line."""
        return np.arange(len(self), dtype=np.int32) if self.line_of is None else self.line_of

    def any_row(self, flags: Bools) -> Bools:
        """For each line, whether any of its rows is flagged, column by column."""
        if self.line_of is None:
            return flags
        lines = np.zeros((len(self), flags.shape[1]), bool)
        np.logical_or.at(lines, self.line_of, flags)
        return lines


@dataclass(frozen=True, eq=False)
class Sheet:
    """How a table lay in its frame. Its cells are the crossings of cell lines, row by row."""

    frame: Frame
    rows: Side
    columns: Side
    value_columns: tuple[Hashable, ...]  # none if rows were counted
    labels: Literal["columns", "index", "none"] = "columns"  # where the row labels were

    def cell_crossings(self) -> Bools:
        """Which crossings of a row line and a column line are cells, and not totals."""
        is_cell = np.tile(self.columns.is_cell, (len(self.rows), 1))
        is_cell[~self.rows.is_cell] = False
        return is_cell


def crossings(sheet: Sheet, chosen: Array) -> Nodes:
    """The nodes at the chosen crossings of row lines and column lines."""
    rows, columns = np.nonzero(chosen)
    return (*(n[rows] for n in sheet.rows.nodes), *(n[columns] for n in sheet.columns.nodes))


@dataclass(frozen=True, eq=False)
class Stated:
    """Totals that came with the input, in the order of its lines."""

    nodes: Nodes
    numbers: Numbers
    place: Place


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Cells on labelled axes. Absent cells of a sparse table are zero, and cost nothing."""

    axes: tuple[Axis, ...]
    cells: Numbers
    codes: Nodes | None = None  # each cell's leaves; None if all cells are there, in C order
    layout: Sheet | Sparse | Literal["array", "list"] = "array"
    stated: Stated | None = None
    value_name: str = "value"
    notes: tuple[str, ...] = field(default=())  # what was skipped or assumed in reading it
    holds: Literal["figures", "counts", "amounts"] = "figures"  # the last two come from records
    figures_guessed: bool = False  # whether no option said which of a file's columns hold them
    unsummed: tuple[int, ...] = ()  # axes across which a sum means nothing, as of percentages
    statuses: Statuses | None = None  # of its entries, if a τ-Argus table or a JJ file gave them
    lines: FileLines | None = None  # of such a file

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    @property
    def shape_with_totals(self) -> tuple[int, ...]:
        return tuple(axis.node_count for axis in self.axes)

    @property
    def label_columns(self) -> list[str]:
        return [name for axis in self.axes for name in axis.columns]

    @property
    def is_total(self) -> Bools:
        """Which of `cells` are totals of others. Only a JJ file keeps its totals there."""
        return np.zeros(len(self.cells), bool)

    def fixed_cells(self, base: Fraction) -> Ints:
        """The cells that the input wants published as they are, if multiples of the base."""
        return np.zeros(0, np.int64)

    def labels(self, nodes: Nodes) -> list[Labels]:
        """The label columns for these nodes."""
        return [c for axis, at in zip(self.axes, nodes, strict=True) for c in axis.labels(at)]

    def leaves(self) -> Nodes:
        """Each cell's leaf on each axis."""
        return self.codes or tuple(np.indices(self.shape, np.int32).reshape(len(self.axes), -1))

    def dense(self, values: Array) -> Array:
        """One value per cell as an array of the table's shape, with zeros for absent cells."""
        if self.codes is None:
            return values.reshape(self.shape)
        full = np.zeros(self.shape, values.dtype)
        full[self.codes] = values
        return full

    def find(self, name: Hashable) -> tuple[int, int]:
        """The axis and level with this name. A number is the position of an axis."""
        if isinstance(name, int | np.integer):
            if not -len(self.axes) <= name < len(self.axes):
                raise InputError(f"There is no axis {name}: the table has {len(self.axes)}.")
            return int(name) % len(self.axes), 0
        known = {axis.name: (at, 0) for at, axis in enumerate(self.axes)}
        for at, axis in enumerate(self.axes):
            known |= {level.name: (at, depth) for depth, level in enumerate(axis.levels[:-1])}
        return list(known.values())[find_name(name, list(known), "dimension")]

    def describe(self, nodes: Sequence[int]) -> str:
        """Name the cell or total at these nodes."""
        return ", ".join(axis.describe(node) for axis, node in zip(self.axes, nodes, strict=True))

    def describe_at(self, nodes: Nodes, at: int) -> str:
        """Name one of several cells or totals."""
        return self.describe([int(own[at]) for own in nodes])

    def describe_cell(self, cell: int) -> str:
        if self.codes is None:
            return self.describe([int(leaf) for leaf in np.unravel_index(cell, self.shape)])
        return self.describe_at(self.codes, cell)

    def detached(self) -> Self:
        """A copy that later changes to the caller's data cannot reach."""
        return replace(self, cells=replace(self.cells, data=self.cells.data.copy()))

    def summary(self) -> str:
        sizes = " x ".join(f"{len(axis):,} {axis.name}" for axis in self.axes)
        return "\n".join([f"Table: {sizes}, {counted(len(self.cells), 'cell')}.", *self.notes])

    def __repr__(self) -> str:
        return self.summary()


def find_cells(table: Table, leaves: Nodes) -> Indices:
    """The cell at each combination of leaves, or -1."""
    return look_up(leaves, table.leaves(), table.shape_with_totals)
