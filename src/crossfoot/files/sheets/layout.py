"""Find the header and the body among titles, units, footnotes and empty rows."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.errors import InputError, counted
from crossfoot.files.sheets.grid import TextGrid
from crossfoot.files.sheets.headers import header_paths, numeric_header
from crossfoot.files.sheets.pages import repeated_headers
from crossfoot.intake.names import are_years
from crossfoot.option_names import flag
from crossfoot.tables.frames.numerals import (
    BLANK,
    MARK,
    NIL,
    NUMBER,
    TEXT,
    are_flagged,
    kinds,
    stacked,
)
from crossfoot.tables.frames.origin import Path

WINDOW_ROWS, WINDOW_CELLS = 300, 100_000  # examined at each end of the file

_KEYS = (
    "sources?|notes?|footnotes?|nb|quelle|stand|hinweis|anmerkung(en)?|champ|lecture|fuente|fonte|"
    "bron|date|year|period|units?|table|title|population|geography|(last )?updated|generated|"
    "exported|created|printed|extracted"
)
_KEY = re.compile(rf"(?i)({_KEYS})\b")
_NOTE = re.compile(
    rf"(?i)({_KEYS})\b[^:]{{0,12}}:|[*#©†¹²³]|\(c\)|___|---|```|https?:|[(\[]?\w[)\]] \w"
)
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|(in )?(%|[$€£]|eur|usd|units?|persons?|people|number|count|anzahl|nombre|"
    r"[$€£] ?(m|bn|'?000)|prozent|thousands?|millions?|percent|tonnes|kg|'?000s?|1[ ,.]?000 \w+)"
)
_COUNT = re.compile(r"(?i)units?|persons?|people|number|count|anzahl|nombre")
_CODE = re.compile(r"[A-Za-z]\w*[0-9_]\w*")


@dataclass(frozen=True, eq=False)
class SheetLayout:
    rows: Ints  # of the body
    columns: Ints
    paths: list[Path]  # each column's cells in the header rows; empty without a header
    notes: list[str]
    units: list[str]  # each column's, or "" where none is given
    header_rows: int  # with the rows of units under them


def find_layout(
    grid: TextGrid, header: int | None, likely_header: bool | None = None
) -> SheetLayout:
    """`header` is the number of header rows, and `likely_header` settles one made of numbers."""
    filled = filled_cells(grid.cells)
    rows = np.flatnonzero(filled.any(axis=1))
    if not len(rows):
        raise InputError(f"{grid.source} is empty.")
    window = _Window(grid, rows)
    top = window.first_table_row()
    if header is None:
        levels, start = window.header_rows(top, likely_header)
    else:
        levels, start = list(range(top, min(top + header, len(window)))), top + header
    stop = len(rows) - window.footnotes(start)
    if start >= stop:
        raise InputError(
            f"{grid.source} has no rows of figures under its header. If it has no header, give "
            f"{flag('header')} 0."
        )
    body, heading = rows[start:stop], rows[levels]
    columns = np.flatnonzero(
        filled[body[0] : body[-1] + 1].any(axis=0) | filled[heading].any(axis=0)
    )
    _refuse_extra_fields(grid, filled, heading, body)
    labels = np.union1d(columns[:1], window.labels)
    again = repeated_headers(grid, heading, body, labels, stated=header is not None)
    notes = [
        f"Skipped {counted(len(again), 'repeat')} of the header." * bool(len(again)),
        skipped_note(grid, rows[:top], "above the table"),
        skipped_note(grid, rows[top + len(levels) : start], "of units"),
        skipped_note(grid, rows[stop:], "below the table"),
    ]
    notes += empty_notes(body, columns)
    if not levels:
        notes.append(
            "Found no header, so the columns are named by letter. If wrong, give "
            f"{flag('header')} 1."
        )
    elif len(levels) > 1:
        notes.append(f"Read {len(levels)} header rows.")
    paths = header_paths([window.cells(row, columns) for row in levels])
    if len(levels) > 1:  # above a label column's name stand those of the header rows
        for at in np.flatnonzero(np.isin(columns, window.labels)).tolist():
            name = next((part for part in reversed(paths[at]) if part), "")
            paths[at] = ("",) * (len(levels) - 1) + (name,)
    units = [""] * len(columns)
    for row in range(top + len(levels), start):
        units = [old or _unit(x) for old, x in zip(units, window.cells(row, columns), strict=True)]
    body = body[~np.isin(body, again)] if len(again) else body
    return SheetLayout(body, columns, paths, [note for note in notes if note], units, start - top)


def empty_notes(rows: Ints, columns: Ints) -> list[str]:
    """Say how many empty rows and columns lie between these."""
    sides = {"row": rows, "column": columns}
    empty = {what: int(own[-1] - own[0] + 1 - len(own)) for what, own in sides.items()}
    return [f"Skipped {counted(count, f'empty {what}')}." for what, count in empty.items() if count]


def _unit(text: str) -> str:
    """A known unit. All the words for a count are one."""
    text = text.strip().strip("()[]").strip()
    return "number" if _COUNT.fullmatch(text) else text.lower() if _UNIT.fullmatch(text) else ""


def is_note(text: str) -> bool:
    return bool(_NOTE.match(text.strip()))


def filled_cells(cells: pl.DataFrame) -> Bools:
    """Which cells hold more than spaces, with shape (rows, columns)."""
    if cells.is_empty():
        return np.zeros(cells.shape, bool)
    if cells.height < 1000:  # one call, and not one for each of many columns
        flat = (stacked(cells).str.strip_chars() != "").fill_null(False).to_numpy()
        return flat.reshape(cells.shape[::-1]).T
    filled = np.ones(cells.shape, bool, order="F")
    for at, series in enumerate(cells):
        if str(series.min()) < "!" or series.str.starts_with("\u00a0").any():  # it may be blank
            filled[:, at] = series.str.contains(r"\S").fill_null(False).to_numpy()
        elif series.has_nulls():
            filled[:, at] = series.is_not_null().to_numpy()
    return filled


class _Window:
    """The first and last rows that are not empty, which decide the layout."""

    def __init__(self, grid: TextGrid, rows: Ints) -> None:
        size = max(40, min(WINDOW_ROWS, WINDOW_CELLS // grid.cells.width))
        gaps = np.diff(rows, prepend=rows[0]) > 1
        kept = np.r_[:size, -size:0] if len(rows) > 2 * size else np.arange(len(rows))
        self.grid, self.rows = grid, rows[kept]
        # Where most rows follow an empty one, that sets nothing apart.
        self.after_gap = gaps[kept] & (gaps.mean() < 0.7)
        self._texts = stacked(grid.cells[self.rows]).fill_null("")
        self.kinds: Array = kinds(self._texts).reshape(-1, len(kept)).T
        self.kinds[:, 1:][are_flagged(self._texts).reshape(-1, len(kept)).T[:, 1:]] = NUMBER
        filled = self.kinds != BLANK
        self.count = filled.sum(axis=1)
        self.reach = filled.shape[1] - filled[:, ::-1].argmax(axis=1)
        votes = np.bincount(self.reach, self.count**2.0)
        self.width = len(votes) - 1 - int(votes[::-1].argmax())
        full = np.flatnonzero(self.reach >= self.width)
        self.used = np.flatnonzero(filled[full].any(axis=0))
        # The lower rows of the table, since several at its top may be headers.
        lower = self.kinds[full[min(len(full) // 2, 5) :]]
        numbers, texts = (lower == NUMBER).sum(axis=0), (lower == TEXT).sum(axis=0)
        numeric = numbers + (lower == MARK).sum(axis=0) >= np.maximum(texts, 1)
        self.numeric = np.flatnonzero(numeric)
        first = max(np.flatnonzero(~numeric & (texts > 0)).max(initial=-1), self.used[0]) + 1
        self.figures = self.used[self.used >= first] if len(self.used) > 1 else self.numeric
        self.labels = self.used[self.used < first] if len(self.used) > 1 else self.used[:0]

    def __len__(self) -> int:
        return len(self.rows)

    def cells(self, row: int, columns: Ints) -> list[str]:
        return self._texts.gather(columns * len(self) + row).to_list()

    def first_table_row(self) -> int:
        return next((row for row in range(len(self) - 1) if not self._is_title(row)), len(self) - 1)

    def header_rows(self, top: int, likely_header: bool | None) -> tuple[list[int], int]:
        """The rows of the header, and the first of the body."""
        if self._is_data(top) and not self._is_numeric_header(top, likely_header):
            return [], top
        levels, row = [top], top + 1
        while row < len(self) - 1 and (len(self.figures) or self._is_dashes(row)):
            paths = header_paths([self.cells(level, self.figures) for level in levels])
            complete = len(set(paths)) == len(paths) and all(map(any, paths))
            if (
                (not complete and row == levels[-1] + 1 and self._continues_header(row))
                or (len(levels) > 1 and row == levels[-1] + 1 and self._names_labels(row))
                or (row == top + 1 and (self._names_codes(row) or self._names_all(row)))
            ):
                levels.append(row)
            elif not (self._is_dashes(row) or self._is_units(row)):
                break
            row += 1
        return levels, row

    def footnotes(self, start: int) -> int:
        """How many rows at the end are notes."""
        last = len(self) - 1
        while last > start and not self._has_figures(last):
            last -= 1
        starts = (row for row in range(last + 1, len(self)) if self._starts_footnotes(row, start))
        return len(self) - next(starts, len(self))

    def _own(self, row: int) -> list[str]:
        return self.cells(row, np.flatnonzero(self.kinds[row] != BLANK))

    def _is_data(self, row: int) -> bool:
        found = self.kinds[row, self.numeric]
        if (self.kinds[row, self.figures] == NUMBER).any():
            found = self.kinds[row, self.figures]
        if (found == TEXT).any():
            return False
        return bool((found == NUMBER).any()) or any(c in NIL for c in self.cells(row, self.numeric))

    def _is_prose(self, row: int) -> bool:
        """A sentence that its own commas have cut up."""
        own = self._own(row)
        cut = len(own) > 1 and all(cell.startswith(" ") for cell in own[1:])
        middle = self._own(int(np.flatnonzero(self.reach >= self.width)[-1]))
        return cut and (" " in own[0].strip() or row > 0) and not middle[-1].startswith(" ")

    def _is_title(self, row: int) -> bool:
        below, first = row + 1, self._own(row)[0].strip()
        if self._heads_lone_column(row):
            return False
        if self.reach[row] < self.width or self.count[row] < min(2, len(self.used)):
            in_figures = int((self.kinds[row, self.figures] != BLANK).sum())
            if in_figures == 1 and self.count[row] <= len(self.labels) + 1:
                # Such a row is a header if the next leaves a column unnamed, or holds figures.
                unnamed = (self.kinds[below, self.figures] == BLANK).any()
                if self.reach[below] >= self.width and not self.after_gap[below]:
                    alone = self._is_data(below) and not are_years(self.cells(below, self.figures))
                    return not (unnamed or alone) or bool(_NOTE.match(first))
            if self.count[row] <= 2 and in_figures < 2:
                return True
        if self.count[row] == 1 and self.kinds[row, self.used[0]] != BLANK and len(self.used) > 1:
            return True
        ends = np.flatnonzero(self.after_gap[below:])
        after = below + int(ends[0]) if len(ends) else None
        if self._is_prose(row) or (_NOTE.match(first) and len(first) > 1):
            return self.reach[row] < self.width or not self._is_data(below) or after == below
        return after is not None and self._is_title_block(row, after)

    def _heads_lone_column(self, row: int) -> bool:
        """Whether it names the only column of figures, above its unit or a group's heading."""
        if len(self.figures) != 1 or not len(self.labels) or row + 2 >= len(self):
            return False
        if self.count[row] != 1 or self.kinds[row, self.figures[0]] != TEXT:
            return False
        heading = self.kinds[row + 1, self.figures[0]] == BLANK and self._is_data(row + 2)
        unit = self.count[row + 1] == 1 and bool(_unit(self.cells(row + 1, self.figures)[0]))
        return bool(heading or unit) and not _NOTE.match(self._own(row)[0].strip())

    def _is_title_block(self, row: int, after: int) -> bool:
        """Whether rows as wide as the table, but set apart from it, only describe it."""
        if not len(self.numeric) or self._is_data(after) or self.kinds[after].min() > TEXT:
            return False
        if (
            after + 1 >= len(self)
            or after - row > 20
            or self.count[row] > max(2, len(self.used) - 1)
        ):
            return False
        block = range(row, after)
        keyed = [bool(_KEY.match(self._own(at)[0].strip())) for at in block]
        if any(self._is_data(at) and not key for at, key in zip(block, keyed, strict=True)):
            return False
        titled = row > 0 or len(block) > 1 or keyed[0] or len(self.used) != 2
        return titled and not (self.kinds[after, self.numeric] == NUMBER).all()

    def _is_numeric_header(self, row: int, likely: bool | None) -> bool:
        below = range(row + 1, min(row + 6, len(self)))
        columns = self.figures if len(self.figures) else self.numeric
        corner = self.kinds[row, self.labels]
        if len(corner) and len(below) and (corner == BLANK).all():
            return True
        named = any(self.kinds[row, at] == TEXT for at in self.labels if at in self.numeric)
        if named and below and (self.kinds[below][:, self.labels] == NUMBER).any(axis=1).all():
            return True  # a name above codes
        labelled = bool((self.kinds[row] == TEXT).any())
        if not labelled:
            columns = self.used
        verdict = numeric_header(
            self.cells(row, columns),
            [self.cells(at, columns) for at in below],
            self.cells(row, self.labels[:1])[0] if labelled and len(self.labels) else None,
        )
        if verdict is False and row > 0 and not self.after_gap[row]:
            verdict = None  # the line above may be a header with too few fields
        if verdict is None and likely is None:
            raise InputError(
                f"{self.grid.place(self.rows[row])}: this row of numbers could be a header or the "
                f"first figures. Give {flag('header')} 1 or {flag('header')} 0. If the header is "
                f"above it, give that a name for every column.{self._separator_hint(row)}"
            )
        return bool(likely if verdict is None else verdict)

    def _separator_hint(self, row: int) -> str:
        """A header with too few fields may show that the rows were split in the wrong places."""
        if not row or self.grid.typed is not None:
            return ""
        own = self.grid.dialect.separator
        other = ";" if own == "," else ","
        return f' If {own!r} does not separate the columns, give {flag("separator")} "{other}".'

    def _continues_header(self, row: int) -> bool:
        found, cells = self.kinds[row, self.figures], self.cells(row, self.figures)
        texts, numbers = int((found == TEXT).sum()), int((found == NUMBER).sum())
        if texts > numbers or are_years(
            [c for c, k in zip(cells, found, strict=True) if k == NUMBER]
        ):
            return True
        open_corner = (self.kinds[row - 1 : row + 1, self.labels] == BLANK).all(axis=1).any()
        periodic = numbers > 3 and 1 < len(set(cells)) <= len(cells) // 2
        periodic = periodic and all(cell != following for cell, following in pairwise(cells))
        return bool(open_corner and (texts or periodic))

    def _names_codes(self, row: int) -> bool:
        """Whether the row has a name for each of the codes in the header above it."""
        codes, names = (self.cells(at, self.figures) for at in (row - 1, row))
        worded = all(re.search(r"[^\W\d_]{3}", name) for name in names)
        distinct = len(set(names)) == len(names) > 1 and not self._is_units(row)
        return worded and distinct and all(map(_CODE.fullmatch, codes)) and self._is_data(row + 1)

    def _names_all(self, row: int) -> bool:
        """Whether the row names every column, under headings that span several."""
        spans = (self.kinds[row - 1, self.used[1:]] == BLANK).any() and not self._is_units(row)
        return bool(spans and (self.kinds[row, self.used] == TEXT).all() and self._is_data(row + 1))

    def _names_labels(self, row: int) -> bool:
        """pandas puts the names of the label columns in a row of their own."""
        bare = (self.kinds[row:, self.figures] == BLANK).all(axis=1)
        last = np.flatnonzero(~bare).max(initial=0)
        return bool(bare[0] and not bare[1:last].any())

    def _is_dashes(self, row: int) -> bool:
        """A row of units for figures that have none."""
        unlabelled = self.kinds[row, self.used[0]] == BLANK
        return bool(unlabelled) and all(cell.strip() in NIL for cell in self._own(row))

    def _is_units(self, row: int) -> bool:
        found = self.kinds[row, self.figures]
        cells = [cell.strip() for cell in self.cells(row, self.figures) if cell.strip()]
        if not cells:
            return False
        bare = len(self.labels) and (self.kinds[row, self.labels] == BLANK).all()
        if bare and (not np.isin(found, (NUMBER, MARK)).any() or are_years(cells)):
            return True
        named = self._own(row)[0].strip().casefold() in ("unit", "units", "einheit", "unité")
        return not (found == NUMBER).any() and (named or all(map(_UNIT.fullmatch, cells)))

    def _has_figures(self, row: int) -> bool:
        first = self._own(row)[0].strip()
        complete = self.reach[row] >= self.width and len(self.used) > 2 and self._is_data(row)
        if not complete and self.kinds[row, self.used[0]] == TEXT:
            apart = self.after_gap[row] or self.count[row - 1] == 1 < len(self.used)
            dated = apart and _KEY.match(first) and are_years(self._own(row)[1:])
            if dated or (_NOTE.match(first) and (":" in first or (apart and self.count[row] < 2))):
                return False
            if self._is_prose(row):
                return False
        numeric = self.numeric[self.numeric != self.used[0]] if len(self.used) > 1 else self.numeric
        if len(numeric):
            return bool(np.isin(self.kinds[row, numeric], (NUMBER, MARK)).any())
        return bool(self.count[row] >= min(2, len(self.used)))

    def _starts_footnotes(self, row: int, start: int) -> bool:
        own = self._own(row)
        first = own[0].strip()
        if _NOTE.match(first) or self._is_prose(row):
            return True
        if self.after_gap[row]:
            numbered = len(own) == 2 and len(first) < 4 and len(own[1].split()) > 2
            return bool(self.count[row] < max(2, len(self.used)) or numbered or _KEY.match(first))
        labels = self._texts.slice(int(self.used[0]) * len(self) + start, row - start)
        longest = max(map(len, labels), default=0)
        return len(own) == 1 and len(first.split()) > 3 and len(first) > 1.5 * longest


def _refuse_extra_fields(grid: TextGrid, filled: Bools, heading: Ints, body: Ints) -> None:
    if not len(heading) or heading[-1] >= len(grid.fields):
        return
    width = max(grid.fields[row] for row in heading)
    if width < filled.shape[1] and (long := filled[body, width:].any(axis=1)).any():
        row = int(body[long.argmax()])
        raise InputError(
            f"{grid.place(row)}: {np.flatnonzero(filled[row])[-1] + 1} fields, but the header has "
            f"{width}. Name every column, and put quotes round a field that holds "
            f"{grid.dialect.separator!r}. If that is not the separator, give {flag('separator')}."
        )


def skipped_note(grid: TextGrid, rows: Ints, where: str) -> str:
    if not len(rows):
        return ""
    first, last = grid.lines[rows[[0, -1]]]
    span = f"{grid.unit} {first}" if first == last else f"{grid.unit}s {first} to {last}"
    return f"Skipped {span}, {where}."
