"""The layout of a sheet of records: one row of names, and then a record on every row.

No record is taken for a title, a second header, a row of units or a footnote. Only a sheet that
does not have this plain form is searched as a table is.
"""

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.files.sheets.grid import TextGrid
from crossfoot.files.sheets.layout import (
    SheetLayout,
    empty_notes,
    filled_cells,
    find_layout,
    is_note,
    skipped_note,
)
from crossfoot.tables.frames.numerals import BLANK, NUMBER, TEXT, kinds, stacked
from crossfoot.tables.frames.origin import Path

EDGE_ROWS = 30  # at each end, among which titles and footnotes are sought


def record_layout(
    grid: TextGrid, header: int | None, likely_header: bool | None = None
) -> SheetLayout:
    """As `find_layout`, for a sheet in which every row is one unit."""
    filled = filled_cells(grid.cells)
    rows, columns = np.flatnonzero(filled.any(axis=1)), np.flatnonzero(filled.any(axis=0))
    top = _header_row(grid, filled, rows, columns) if header in (None, 1) else None
    if top is None:
        return find_layout(grid, header, likely_header)
    names, body = _cells(grid, rows[top], columns), rows[top + 1 :]
    named = int(columns[0] if names[0].strip() else columns[1])
    is_paged = (grid.cells.to_series(named) == grid.cells[int(rows[top]), named]).sum() > 1
    if is_paged and len(columns) > 1:
        return find_layout(grid, header, likely_header)
    notes = [skipped_note(grid, rows[:top], "above the table")]
    if _may_end_in_notes(grid, filled, body):
        found = find_layout(grid, 1)
        return found if found.rows[0] == body[0] else find_layout(grid, header, likely_header)
    notes += empty_notes(body, columns)
    paths: list[Path] = [(name if name.strip() else "",) for name in names]
    return SheetLayout(body, columns, paths, list(filter(None, notes)), [""] * len(columns), 1)


def _header_row(grid: TextGrid, filled: Bools, rows: Ints, columns: Ints) -> int | None:
    """Which of `rows` names every column, with only titles above it and a record below."""
    if len(rows) < 2:
        return None
    start = filled[np.ix_(rows[:EDGE_ROWS], columns)]
    top = int(start[:, 1:].any(axis=1).argmax())  # a title is alone in the first column
    if top + 1 >= len(start) or not start[top, 1:].all() or rows[top + 1] > rows[top] + 1:
        return None
    names = _cells(grid, rows[top], columns)
    found = _kinds(grid.cells[rows[top : top + EDGE_ROWS], columns])
    is_prose = len(names) > 1 and names[1].startswith(" ") and " " in names[0].strip()
    is_title = is_note(names[0]) and (":" in names[0] or len(names) == 1)
    if is_prose or is_title or len(set(names)) < len(names) or not _are_names(found):
        return None
    return top


def _are_names(found: Array) -> bool:
    """Whether the first of these rows is a header and the second a record, by their `kinds`."""
    names, first, rest = found[0], found[1], found[2:]
    if (names == NUMBER).any() or not (names == TEXT).any():
        return False
    numeric = (rest == NUMBER).any(axis=0) & ~(rest == TEXT).any(axis=0)
    if (first[numeric] == NUMBER).any():
        return True
    has_units = numeric.any() and first[0] == BLANK
    return not (has_units or (first[numeric] == TEXT).any())


def _may_end_in_notes(grid: TextGrid, filled: Bools, body: Ints) -> bool:
    """Whether the last rows stand apart or read like notes, and start with no known answer."""
    end = body[-EDGE_ROWS:]
    counts, width = filled[end].sum(axis=1), int(filled[body[:EDGE_ROWS]].any(axis=0).sum())
    apart = np.diff(body[-EDGE_ROWS - 1 :], prepend=body[0] - 1)[-len(end) :] > 1
    doubt = False
    for row, count, is_apart in reversed(list(zip(end.tolist(), counts, apart, strict=True))):
        spots = np.flatnonzero(filled[row])[:2]
        first, *second = _cells(grid, row, spots)
        is_prose = any(cell.startswith(" ") for cell in second) or count == 1 < len(first.split())
        is_full = count == width > 1 and ":" not in first and not is_prose
        is_odd = width > 1 and (is_apart or is_prose)
        if is_odd or (is_note(first) and not is_full):
            is_new = (grid.cells.to_series(int(spots[0])) == first).sum() == 1
            doubt |= is_new
        elif is_full and not apart[end < row].any():
            break  # a record, and so are those above it
    return doubt


def _cells(grid: TextGrid, row: int, columns: Ints) -> list[str]:
    cells = grid.cells.row(int(row))
    return [cells[at] or "" for at in columns]


def _kinds(cells: pl.DataFrame) -> Array:
    found: Array = kinds(stacked(cells).fill_null("")).reshape(-1, len(cells)).T
    return found
