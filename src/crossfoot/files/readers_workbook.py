"""The workbook of a job, which is ready to publish: contents, titles, display labels and notes."""

from dataclasses import replace

import numpy as np

from crossfoot.files.formats import xlsx
from crossfoot.files.formats.workbook_description import as_properties
from crossfoot.files.formats.xlsx_for_readers import ContentsSheet, TableSheet
from crossfoot.files.linked_tables import grids
from crossfoot.files.safe_names import SHEET, safe_names
from crossfoot.files.style import Style
from crossfoot.files.table_grid import Grid
from crossfoot.publishing.listing import ListedTables
from crossfoot.publishing.presentation import Presentation
from crossfoot.publishing.wording import Wording

FURTHER_ROWS = 6  # around a table, beyond those of a plain sheet


def readers_workbook(tables: ListedTables, presentation: Presentation) -> bytes:
    """An .xlsx file with a sheet of contents, and then one for each table and column of figures."""
    wording, phrase = Wording(tables, presentation), presentation.phrase
    found = list(grids(tables, wording, FURTHER_ROWS))
    name = safe_names([*(grid.name for grid in found), phrase("contents")], SHEET)[-1]
    source = phrase("source", source=presentation.source) if presentation.source else ""
    footer = phrase("page", page="\0", pages="\1")
    back = name, phrase("back")
    sheets = [
        TableSheet(
            _page(grid, wording),
            _ranks(grid),
            back,
            phrase("notes"),
            source,
            footer,
            presentation.title,
        )
        for grid in found
    ]
    listed = [
        (grid.name, sheet.page.titles[0], sheet.page.titles[1] * bool(grid.plan.population))
        for grid, sheet in zip(found, sheets, strict=True)
    ]
    whom = presentation.population and phrase("population", population=presentation.population)
    titles = [presentation.title or phrase("contents"), whom, wording.treatment(phrase("mark"))]
    header = phrase("sheet"), phrase("table")
    contents = ContentsSheet(name, [*titles, source], header, listed, footer)
    return xlsx.as_workbook(
        [contents, *sheets],
        as_properties([grid.described() for grid in found]),
        {"title": presentation.title, "author": presentation.source},
    )


def _page(grid: Grid, wording: Wording) -> xlsx.Page:
    plan = grid.plan
    titles = [
        wording.title(plan, [grid.value]),
        wording.population(plan),
        wording.presentation.phrase("unit", unit=wording.unit(grid.value)),
        wording.treatment(grid.mark),
    ]
    page = grid.page(Style(decimals=wording.tables.decimals))
    return replace(page, titles=titles, notes=plan.notes, grouped=True)


def _ranks(grid: Grid) -> list[int]:
    """0 for an inner row, 1 for a subtotal, and 2 for the total of all rows."""
    whole = [grid.row_nodes(at) == grid.axes[at].node_count - 1 for at in grid.down]
    ranks: list[int] = (grid.total_rows.astype(int) + np.all(whole, axis=0)).tolist()
    return ranks
