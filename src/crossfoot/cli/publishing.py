"""A rounded table as the frame to write: labels and rounded figures, and nothing else."""

import polars as pl

from crossfoot.files.writing import Style
from crossfoot.rounding.result import Rounding
from crossfoot.tables.linked import LinkedTable
from crossfoot.tables.publishing import long_frame, total_lines
from crossfoot.tables.remainders import base_decimals


def publishable(result: Rounding, *, long: bool = False) -> tuple[pl.DataFrame, Style]:
    controls = result._problem.controls
    decimals = base_decimals(result._problem.remainders.base)
    if isinstance(controls.table, LinkedTable):
        return result.table, Style(decimals=decimals, total_rows=controls.table.is_total)
    if not long:
        rows, columns = total_lines(controls)
        return result.table, Style(decimals=decimals, total_rows=rows, total_columns=columns)
    table = controls.table
    frame = long_frame(table, controls.nodes(), {table.value_name: result._rounded()})
    rows = pl.int_range(controls.size, eager=True).to_numpy() >= len(table.cells)
    return frame, Style(decimals=decimals, total_rows=rows)
