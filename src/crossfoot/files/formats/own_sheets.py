"""Read a sheet that `publish` or `suppress` wrote, by its workbook's description of it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Bools, Ints
from crossfoot.errors import InputError, listed
from crossfoot.files.formats.workbook_description import OwnSheet, SheetVariable
from crossfoot.files.sheets.grid import TextGrid
from crossfoot.intake.assembling import assemble
from crossfoot.intake.declared_frames import Declared, DeclaredFrame
from crossfoot.option_names import flag
from crossfoot.tables.frames.numerals import stacked
from crossfoot.tables.frames.origin import Origin
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.labels import Labels
from crossfoot.tables.table import Table
from crossfoot.tables.totals import Totals


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OwnFrame(DeclaredFrame):
    """A row for each entry, under the data's own names and labels. A hidden figure is missing."""

    sheet: OwnSheet

    @property
    def hidden(self) -> Bools:
        """Which rows have no figure. In a rounded table that is an error."""
        missing = self.block([self.sheet.value]).missing
        if missing.any() and not self.sheet.mark:
            cause = self.missing_cause([self.sheet.value], missing)
            raise InputError(f"{cause} Fill it in, or write the workbook again.")
        return missing[:, 0]

    def labels(self, name: Hashable) -> Labels:
        """A label such as "All" is no total here, unless the description says so."""
        column = super().labels(name)
        return replace(column, totals=column.distinct == self.declared.totals.get(column.name))

    def table(self, totals: Totals = "check") -> tuple[Table, Bools]:
        """The table as it was written, without a guess, and which of its cells are hidden.

        Those hold 0. A hidden total is not stated, and with any hidden entry no total is checked.
        """
        if not len(self):
            raise InputError(f"{self.source} has no rows of figures.")
        sheet, hidden, trees = self.sheet, self.hidden, {}
        is_total = np.zeros(len(self), bool)
        for own in sheet.variables:
            labels = self.labels(own.name)
            is_total |= np.isin(labels.distinct, [own.total, *own.children])[labels.codes]
            if own.children:
                parents = dict.fromkeys(x for x in labels.texts() if x != own.total)
                parents |= {x: parent for parent, parts in own.children.items() for x in parts}
                trees[own.name] = Hierarchy(dict(parents.items()), own.total, self.source)
        kept = ~(hidden & is_total)
        frame = self if kept.all() else self.rows(np.flatnonzero(kept))
        table = assemble(
            frame,
            [[frame.labels(own.name) for own in columns] for columns in sheet.dimensions],
            [],
            [sheet.value],
            hierarchies=trees,
            totals=totals,
            given=(frame.block([sheet.value]).values, None),
            checked=not hidden.any(),
        )
        return table, hidden[~is_total]


def own_frame(grid: TextGrid, sheet: OwnSheet) -> OwnFrame:
    """The entries of the sheet, row by row. Titles and notes may have been added or taken away."""
    across = [] if sheet.across is None else sheet.dimensions[sheet.across]
    down = [own for own in sheet.variables if own not in across]
    header, rows = _place(grid, down, max(len(across), 1))
    names = grid.cells.row(header)
    width = next((at for at in range(len(down), len(names)) if not names[at]), len(names))
    count = width - len(down) if across else 1
    body = grid.cells[rows].get_columns()
    row_of, column_of = np.divmod(np.arange(len(rows) * count), count)
    labels = {own.name: _labels(body[at], own).gather(row_of) for at, own in enumerate(down)}
    for row, own in enumerate(across, header + 1 - len(across)):
        shown = pl.Series(grid.cells.row(row)[len(down) : width], dtype=pl.String)
        labels[own.name] = _labels(shown, own).gather(column_of)
    texts = stacked(pl.DataFrame(body[len(down) :][:count])).gather(column_of * len(rows) + row_of)
    columns = {own.name: labels[own.name] for own in sheet.variables}
    declared = Declared(
        list(columns),
        [sheet.value],
        totals={own.name: own.total for own in sheet.variables},
        parents={
            own.name: {x: [parent] for parent, parts in own.children.items() for x in parts}
            for own in sheet.variables
            if own.children
        },
        nested=[[own.name for own in dimension] for dimension in sheet.dimensions],
    )
    return OwnFrame(
        pl.DataFrame(columns | {sheet.value: _figures(texts, sheet.mark)}),
        Origin(grid.source, grid.lines[rows][row_of], row_word=grid.unit),
        notes=(
            f"Read the table {sheet.table!r} as Crossfoot wrote it, with the data's own labels.",
        ),
        aliases={own.name: own.labels for own in sheet.variables},
        column_aliases={own.heading: own.name for own in sheet.variables},
        declared=declared,
        sheet=sheet,
    )


def _place(grid: TextGrid, down: list[SheetVariable], header_rows: int) -> tuple[int, Ints]:
    """The last row of the header, and the rows from there to the first empty one."""
    columns, headings = grid.cells.get_columns(), [own.heading for own in down]
    found = np.zeros(len(grid.lines), bool)
    if len(columns) > len(down):
        found = columns[len(down)].is_not_null().to_numpy()  # beside a title there is nothing
        for column, heading in zip(columns, headings, strict=False):
            found = found & column.eq_missing(heading).to_numpy()
    if not found.any() or (header := int(found.argmax())) + 1 < header_rows:
        raise InputError(
            f"{grid.source} no longer has the header {listed(headings)} that it was written with. "
            f"Put that back, or read it as any other sheet with {flag('range')}."
        )
    empty = np.all([column.is_null().to_numpy()[header:] for column in columns], axis=0)
    return header, np.arange(header + 1, header + int(np.append(empty, True).argmax()))


def _labels(shown: pl.Series, variable: SheetVariable) -> pl.Series:
    return shown.replace(dict(variable.labels)) if variable.labels else shown


def _figures(texts: pl.Series, mark: str) -> pl.Series:
    """Numbers, or else the texts, so that the one which is no number is named in its place."""
    texts = texts.replace(mark, None) if mark else texts
    for kind in pl.Int64, pl.Float64:
        if (numbers := texts.cast(kind, strict=False)).count() == texts.count():
            return numbers
    return texts
