"""A choice of cells, such as the structural zeros."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices
from crossfoot.errors import InputError
from crossfoot.intake.align.axes import translate
from crossfoot.intake.align.labels import line_names
from crossfoot.intake.reading import as_table
from crossfoot.tables.axes import Axis
from crossfoot.tables.frames import as_frame
from crossfoot.tables.spelling import AMBIGUOUS, match_labels
from crossfoot.tables.table import Nodes, Sheet, Table, crossings, find_cells


def choose_cells(table: Table, choice: Any, what: str) -> Bools:
    """Which cells are meant by "diagonal", a mask, or a collection of tuples of labels."""
    if isinstance(choice, str):
        if choice != "diagonal":
            raise InputError(f"{what} must be 'diagonal', a mask or labels. It is {choice!r}.")
        return _diagonal(table, what)
    if isinstance(choice, Table) or as_frame(choice) is not None:
        return _by_label(table, as_table(choice, by_name=True), what)
    if isinstance(choice, set | list) and all(_is_labels(item) for item in choice):
        return _by_tuples(table, choice, what)
    return _by_position(table, as_table(choice, by_name=True), what)


def _is_labels(item: Any) -> bool:
    flags = isinstance(item, tuple) and all(isinstance(x, bool | np.bool_) for x in item)
    return isinstance(item, tuple | str) and not flags


def _leaves(axis: Axis, labels: list[Any]) -> Indices:
    """The leaf that has each of these as its finest label, or a negative number."""
    return match_labels(axis.levels[0].labels[-1].tolist(), labels)


def _diagonal(table: Table, what: str) -> Bools:
    if len(table.axes) != 2:
        raise InputError(f"Only a two-way table has a diagonal. Give {what} as a mask.")
    rows, columns = table.axes
    twin = _leaves(rows, columns.levels[0].labels[-1].tolist())
    if len(rows.columns) > 1 and len(columns.columns) == len(rows.columns):
        paths = match_labels(*(line_names(axis.levels[0].labels) for axis in table.axes))
        twin = paths if paths.max() >= 0 else twin
    if (twin == AMBIGUOUS).any():
        raise InputError(
            f"Several rows have the label of {columns.describe(int(twin.argmin()))}, so the "
            f"diagonal is unclear. Give {what} as a mask."
        )
    if (twin < 0).all():
        if len(rows) != len(columns):
            raise InputError(
                f"The table has no diagonal: it is not square, and its rows and columns share no "
                f"label. Give {what} as a mask."
            )
        twin = np.arange(len(columns), dtype=np.int32)
    row, column = table.leaves()
    chosen: Bools = twin[column] == row
    return chosen


def _flags(mask: Table, what: str) -> Bools:
    values = mask.cells.floats()
    if (odd := (values != 0) & (values != 1)).any():
        at = int(odd.argmax())
        raise InputError(
            f"{what} must hold only 0 and 1, or False and True, but has {mask.cells.text(at)} at "
            f"{mask.describe_cell(at)}."
        )
    chosen: Bools = values == 1
    return chosen


def _by_label(table: Table, mask: Table, what: str) -> Bools:
    own, theirs = table.layout, mask.layout
    if not isinstance(own, Sheet) or not isinstance(theirs, Sheet) or theirs.labels == "none":
        return _by_position(table, mask, what)
    if (own.labels, theirs.labels, mask.shape) == ("columns", "index", (len(own.frame),)):
        return _by_position(table, mask, what)  # a condition on the rows of a long frame
    marked = np.flatnonzero(_flags(mask, what))
    leaves = translate(table, mask, tuple(at[marked] for at in mask.leaves()), what)
    if (unknown := np.any([at < 0 for at in leaves], axis=0)).any():
        raise InputError(
            f"{what} marks {mask.describe_cell(int(marked[unknown.argmax()]))}, which is not in "
            "the table. Use the table's labels."
        )
    return _marked(table, leaves)


def _by_tuples(table: Table, choice: Iterable[Any], what: str) -> Bools:
    cells = [cell if isinstance(cell, tuple) else (cell,) for cell in choice]
    if not (odd := [cell for cell in cells if len(cell) != len(table.axes)]):
        axes = enumerate(table.axes)
        leaves = tuple(_leaves(axis, [cell[at] for cell in cells]) for at, axis in axes)
        odd = [cells[at] for at in np.flatnonzero(np.min(leaves, axis=0) < 0)]
    if odd:
        raise InputError(
            f"{what} names {odd[0]!r}, which is not a cell, or not only one. Give one label for "
            f"each of {[axis.name for axis in table.axes]}, or give a mask."
        )
    return _marked(table, leaves)


def _marked(table: Table, leaves: Nodes) -> Bools:
    chosen = np.zeros(len(table.cells) + 1, bool)
    chosen[find_cells(table, leaves)] = True
    return chosen[:-1]


def _by_position(table: Table, mask: Table, what: str) -> Bools:
    if mask.shape == table.shape and mask.codes is not None:
        return _marked(table, tuple(at[_flags(mask, what)] for at in mask.codes))
    flags: Array = mask.dense(_flags(mask, what))
    if flags.shape == table.shape:
        return flags.reshape(-1) if table.codes is None else flags[table.codes]
    if isinstance(sheet := table.layout, Sheet):  # one flag for each figure of the frame
        rows = len(sheet.frame)
        if len(flags) == rows and flags.size == rows * len(sheet.columns):
            return _marked(table, crossings(sheet, sheet.rows.any_row(flags.reshape(rows, -1))))
    raise InputError(f"{what} has the shape {flags.shape}, but the table has {table.shape}.")
