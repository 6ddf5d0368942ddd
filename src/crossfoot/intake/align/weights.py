"""Weights for the entries of a table, which may also follow the rows of its frame."""

from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.errors import InputError
from crossfoot.intake.align.entries import figures_at, locate
from crossfoot.option_names import option
from crossfoot.tables.frames import as_frame
from crossfoot.tables.frames.of_xarray import ArrayFrame
from crossfoot.tables.numbers import Numbers, figures
from crossfoot.tables.table import Sheet, Table
from crossfoot.tables.table_system import TableSystem


def weights_at(controls: TableSystem, weights: Any) -> tuple[Ints, Numbers]:
    """Like `figures_at`. It also takes the name of a column, or one figure for each row."""
    sheet = controls.table.layout
    if isinstance(weights, str):
        if not isinstance(sheet, Sheet):
            raise InputError(f"weights names the column {weights!r}, but this table is an array.")
        values = _column(sheet, weights)
    elif isinstance(sheet, Sheet) and _is_by_row(controls.table, sheet, weights):
        values = figures(np.asarray(weights), lambda row: f"weights: Row {row}")
    else:
        return figures_at(controls, weights, "weights", spread=True)
    rows, place = sheet.rows, sheet.frame.place
    nodes = {axis: at[rows.row_lines()] for axis, at in zip(rows.axes, rows.nodes, strict=True)}
    return locate(controls, (nodes, values, lambda row: f"weights: {place(row)}"), spread=True)


def _column(sheet: Sheet, name: str) -> Array:
    column = sheet.frame.find(name)
    if len(sheet.value_columns) > 1 and column in sheet.value_columns:
        raise InputError(
            f"Column {column!r} would be both weights and a part of the table. Name the table's "
            f"own columns ({option('value')})."
        )
    return sheet.frame.figures(column)


def _is_by_row(table: Table, sheet: Sheet, weights: Any) -> bool:
    """Whether the weights are one column, as long as the table's frame and without its labels."""
    array = np.array(weights, object) if isinstance(weights, list) else weights
    if isinstance(weights, Table) or getattr(array, "shape", ()) != (len(sheet.frame),):
        return False
    if (frame := as_frame(weights)) is None or not (index := frame.index()):
        return True
    if isinstance(sheet.frame, ArrayFrame) or any(c.name in table.label_columns for c in index):
        return False
    own = getattr(sheet.frame.native, "index", None)
    return own is None or bool(frame.native.index.equals(own))  # or else they would go astray
