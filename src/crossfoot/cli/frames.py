"""Results as the frames to write. A table has its labels, figures and totals, and nothing else."""

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from crossfoot.files.writing import Style
from crossfoot.rounding.result import Rounding
from crossfoot.tables.figures import TableFigures
from crossfoot.tables.jj import JJTable
from crossfoot.tables.remainders import base_decimals
from crossfoot.tables.to_frame import long_frame, sheet_with_totals

if TYPE_CHECKING:
    from crossfoot.rounding.checking import Verdict


def publishable(result: Rounding, *, long: bool = False) -> tuple[pl.DataFrame, Style]:
    """The rounded table with its totals as the frame to write, and the style that marks them."""
    figures = result.figures
    if isinstance(table := figures.controls.table, JJTable):
        return result.table, Style(decimals=decimals_of(figures), total_rows=table.is_total)
    return laid_out(figures, long=long)


def decimals_of(figures: TableFigures) -> int | None:
    """How many decimals the base has. None if the figures are not rounded."""
    return None if figures.base is None else base_decimals(figures.base)


def laid_out(figures: TableFigures, *, long: bool = False) -> tuple[pl.DataFrame, Style]:
    """One figure for each entry, in the input's layout or one to a row."""
    controls, entries, decimals = figures.controls, figures.entries, decimals_of(figures)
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
