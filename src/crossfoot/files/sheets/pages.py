"""Tell a header that is repeated on each page from the header of a second table."""

import numpy as np

from crossfoot.engines.arrays import Ints
from crossfoot.errors import InputError
from crossfoot.files.sheets.grid import TextGrid
from crossfoot.intake.names import are_years, is_label_name
from crossfoot.option_names import flag
from crossfoot.tables.labels import is_total_name

MOST_PAGES = 1000  # that are compared with the header


def repeated_headers(
    grid: TextGrid, heading: Ints, body: Ints, labels: Ints, *, stated: bool
) -> Ints:
    """The rows of the body that repeat the header, with shape (repeats, header rows).

    `heading` and `body` are rows of the grid, and `labels` its columns of labels. Two tables can
    have one header too, such as people by sex and then by age. So the repeats are skipped only if
    a total will show that the pages are one table, or if the user has `stated` the header.
    """
    found = _header_rows(grid, heading, body, int(labels[0])) if len(heading) else body[:0]
    if not len(found):
        return np.zeros((0, len(heading)), np.int64)
    ends = np.searchsorted(body, found)
    repeats: Ints = body[np.maximum(ends[:, None] + np.arange(1 - len(heading), 1), 0)]
    header = grid.cells[heading].rows()
    remedy = "delete the repeated header"
    if all(grid.cells[rows].rows() == header for rows in repeats):
        named = [at for at, name in enumerate(header[-1]) if is_label_name(name or "")]
        own = grid.cells[body[~np.isin(body, repeats)]][:, sorted({*labels.tolist(), *named})]
        if len(own) and not own.is_duplicated().any():
            if stated or any(is_total_name(own[at, 0]) for at in (0, -1)):
                return repeats
            remedy = f"give {flag('header')} {len(heading)}"
    start = repeats[0, 0] if len(heading) < ends[0] else found[0]
    raise InputError(
        f"{grid.place(start)}: a header occurs again, so a second table seems to start here. "
        f"Choose one with {flag('range')}, such as {flag('range')} 1:{grid.lines[start] - 1}. "
        f"If it only continues the first, {remedy}."
    )


def _header_rows(grid: TextGrid, heading: Ints, body: Ints, first: int) -> Ints:
    """The rows of the body that are the header's last row again, or have other years under it."""
    names, labels = grid.cells.row(int(heading[-1])), grid.cells.to_series(first)
    again = labels.eq_missing(names[first]).to_numpy()[body]
    found = []
    for row in body[again][:MOST_PAGES].tolist():
        cells = grid.cells.row(row)
        years = [are_years([c for c in texts[first + 1 :] if c]) for texts in (cells, names)]
        if (cells == names and grid.cells.width > 1) or all(years):
            found.append(row)
    return np.array(found, np.int64)
