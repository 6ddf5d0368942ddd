"""Results as the frames to write. A table has its labels, figures and totals, and nothing else."""

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from crossfoot.files.writing import Style
from crossfoot.rounding.result import Rounding
from crossfoot.tables.figures import TableFigures
from crossfoot.tables.linked import LinkedTable
from crossfoot.tables.remainders import base_decimals
from crossfoot.tables.to_frame import long_frame, sheet_with_totals

if TYPE_CHECKING:
    from crossfoot.rounding.checking import Verdict


def publishable(result: Rounding, *, long: bool = False) -> tuple[pl.DataFrame, Style]:
    """The rounded table with its totals as the frame to write, and the style that marks them."""
    (controls, rounded), base = result._published(), result._problem.remainders.base
    if isinstance(controls.table, LinkedTable):
        return result.table, Style(decimals=base_decimals(base), total_rows=controls.table.is_total)
    return laid_out(TableFigures(controls, rounded, base), long=long)


def laid_out(figures: TableFigures, *, long: bool = False) -> tuple[pl.DataFrame, Style]:
    """One figure for each entry, in the input's layout or one to a row."""
    controls, entries, base = figures
    decimals = None if base is None else base_decimals(base)
    if not long:
        frame, rows, columns = sheet_with_totals(controls, entries)
        return frame, Style(decimals=decimals, total_rows=rows, total_columns=columns)
    table = controls.table
    frame = long_frame(table, controls.nodes(), {table.value_name: entries})
    return frame, Style(decimals=decimals, total_rows=np.arange(controls.size) >= len(table.cells))


def violations(verdict: "Verdict") -> pl.DataFrame:
    """One row for each thing that `check` found wrong."""
    rows = [(found.place, found.kind, found.message) for found in verdict.violations]
    return pl.DataFrame(rows, dict.fromkeys(["place", "kind", "problem"], pl.String), orient="row")
