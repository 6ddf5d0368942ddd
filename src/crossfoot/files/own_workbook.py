"""Read back the tables of a workbook that `publish`, `suppress` or a job wrote."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from crossfoot.errors import InputError, counted, listed
from crossfoot.files.formats import ZIP
from crossfoot.files.formats.own_sheets import OwnFrame, own_frame
from crossfoot.files.formats.workbook_description import OwnSheet, described_sheets
from crossfoot.files.formats.workbooks import own_sheets, workbook_grid
from crossfoot.files.sources import read_bytes
from crossfoot.intake.align.axes import match_cells
from crossfoot.option_names import flag
from crossfoot.tables.labels import folded
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class OwnWorkbook:
    """The sheets that a workbook describes and still has. Each is read when it is asked for."""

    content: bytes
    source: str
    sheets: Sequence[OwnSheet]

    def frame(self, sheet: OwnSheet) -> OwnFrame:
        return own_frame(workbook_grid(self.content, self.source, sheet.sheet), sheet)

    def beside(self, original: Table, where: Sequence[str]) -> tuple[Table, list[str]]:
        """The published form of the original, to be checked, and lines for the summary.

        `where` are the columns by which the original's rows were chosen. A hidden cell gets the
        original's figure, so that the totals over it can be checked too.
        """
        frame = self.frame(self._sheet_for(original, where))
        table, hidden = frame.table("recompute")
        notes = [f"The published table was read from {frame.source}."]
        if hidden.any():
            cells = match_cells(original, table, frame.source)
            true = np.append(original.cells.plain(), 0)[cells]
            table = replace(table, cells=Numbers.of(np.where(hidden, true, table.cells.plain())))
        if count := int(frame.hidden.sum()):
            notes.append(
                f"It hides {counted(count, 'entry', 'entries')}, for which the original's figures "
                "were taken. Only the audit tells whether they are safe."
            )
        return table, notes

    def _sheet_for(self, original: Table, where: Sequence[str]) -> OwnSheet:
        """The sheet with the original's columns, and of several that with its figures and rows."""

        def same(names: Sequence[str], others: Sequence[str]) -> bool:
            return set(map(folded, names)) == set(map(folded, others))

        found = list(self.sheets)
        columns = original.label_columns
        alike = [own for own in found if same([x.name for x in own.variables], columns)]
        if len(found) > 1 and alike:
            found = [own for own in alike if same([own.value], [original.value_name])] or alike
            found = [own for own in found if same(own.where, where)] or found
        if len(found) > 1:
            raise InputError(
                f"{self.source} has {'several tables' if alike else 'no table'} by "
                f"{listed(columns)}. Choose one with {flag('table')}: "
                f"{listed((own.sheet for own in found), 20)}."
            )
        return found[0]


def open_own_workbook(path: Path, sheet: str | None = None) -> OwnWorkbook | None:
    """The workbook with all our sheets, or with the chosen one.

    None for any other file or sheet, and for a pipe, which could not be read again.
    """
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            if file.read(len(ZIP)) != ZIP:
                return None
    except OSError:
        return None
    content = read_bytes(path)
    if sheets := described_sheets(content):
        sheets = own_sheets(content, str(path), sheets, sheet)
    return OwnWorkbook(content, str(path), sheets) if sheets else None
