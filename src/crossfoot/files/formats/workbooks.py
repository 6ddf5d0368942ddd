"""Read a sheet of an xlsx, xls or ods workbook as cells."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from crossfoot.errors import InputError, listed
from crossfoot.files.form import Input
from crossfoot.files.formats.own_sheets import own_frame
from crossfoot.files.formats.workbook_description import OwnSheet, described_sheets
from crossfoot.files.formats.workbook_size import require_room
from crossfoot.files.grid_to_frame import framed
from crossfoot.files.sheets.grid import TextGrid
from crossfoot.limits import SHEET_CELLS
from crossfoot.option_names import flag
from crossfoot.tables.frames.numerals import stacked
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.labels import folded

EXCEL_DIGITS = 15  # significant digits that Excel shows. Further ones are noise of floats


def read(given: Input) -> FileFrame:
    content, source, form = given.content or b"", given.source, given.form
    as_written = form.range is None and form.header is None and not form.records
    if as_written and (described := [own for own in described_sheets(content) if own.for_readers]):
        found = own_sheets(content, source, described, form.sheet)
        if len(found) == 1:
            return own_frame(workbook_grid(content, source, found[0].sheet), found[0])
    return framed(workbook_grid(content, source, form.sheet), form)


def workbook_grid(content: bytes, source: str, sheet: str | int | None) -> TextGrid:
    with _opened(content, source) as book:
        name = _only_sheet(book, source) if sheet is None else _named(book, sheet, source)
        return _grid(book, name, f"{source}, sheet {name!r}")


def sheet_grids(content: bytes, source: str) -> dict[str, TextGrid]:
    """Every sheet that is visible and not empty, by its name."""
    with _opened(content, source) as book:
        names = list(_filled_sheets(book))
        return {name: _grid(book, name, f"{source}, sheet {name!r}") for name in names}


@contextmanager
def _opened(content: bytes, source: str) -> Iterator[Any]:
    import fastexcel

    try:
        require_room(content, source)
        yield fastexcel.read_excel(content)
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except (
        BaseException
    ) as error:  # a damaged file can make the reader panic, which is no Exception
        raise InputError(
            f"Cannot read {source} as a workbook ({str(error).partition(chr(10))[0]}). It may be "
            "damaged or have a password: open it, and save it again as xlsx or CSV."
        ) from None


def own_sheets(
    content: bytes, source: str, described: Sequence[OwnSheet], sheet: str | int | None = None
) -> list[OwnSheet]:
    """Those of the described sheets that are still there, or the chosen one if it is among them.

    It may also be chosen by its table's key, which the sheet's name may have cut short.
    """
    with _opened(content, source) as book:
        present = [own for own in described if own.sheet in book.sheet_names]
        if sheet is None:
            return present
        keyed = [own for own in present if own.table == sheet and sheet not in book.sheet_names]
        return keyed or [own for own in present if own.sheet == _named(book, sheet, source)]


def _load(book: Any, name: str, kind: str) -> Any:
    return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)


def _filled_sheets(book: Any) -> Iterator[str]:
    for name in book.sheet_names:
        if (sheet := _load(book, name, "boolean")).width and sheet.visible == "visible":
            yield name


def _only_sheet(book: Any, source: str) -> str:
    names = book.sheet_names if len(book.sheet_names) == 1 else [*islice(_filled_sheets(book), 2)]
    if len(names) != 1:
        raise InputError(
            f"{source} has {len(book.sheet_names)} sheets. Choose one with {flag('sheet')}: "
            f"{listed(book.sheet_names, 20)}."
        )
    return str(names[0])


def _named(book: Any, sheet: str | int, source: str) -> str:
    """A name goes before a position, since sheets are often named by year."""
    names: list[str] = book.sheet_names
    known = {str(at): name for at, name in enumerate(names, 1)}
    known |= {folded(name): name for name in names} | {name: name for name in names}
    if (name := known.get(str(sheet), known.get(folded(sheet)))) is None:
        raise InputError(f"{source} has no sheet {sheet!r}. Choose from {listed(names, 20)}.")
    return name


def _grid(book: Any, name: str, source: str) -> TextGrid:
    sheet = _load(book, name, "string")
    height, width = sheet.height, sheet.width
    if not height * width:
        raise InputError(f"{source} is empty.")
    SHEET_CELLS.require(height * width, source)
    texts = stacked(pl.DataFrame(sheet))
    floats, flags = (stacked(pl.DataFrame(_load(book, name, k))) for k in ("float", "boolean"))
    # A text has no truth value, which tells 1.234 as a number from "1.234" as a text.
    shown = texts.cast(pl.Float64, strict=False)
    typed = flags.is_not_null() & floats.is_not_null() & shown.is_not_null()
    # The reader's own text stops at nine decimals.
    if len(cut := (typed & (shown != floats)).fill_null(False).arg_true()):
        texts = texts.scatter(cut, [f"{value:.{EXCEL_DIGITS}g}" for value in floats.gather(cut)])
    texts = texts.str.replace(r"^([0-9]{4}-[0-9]{2}-[0-9]{2}) 00:00:00$", "${1}")
    return TextGrid(
        pl.DataFrame({str(at): texts.slice(at * height, height) for at in range(width)}),
        np.arange(1, height + 1),
        source,
        notes=(f"Read the sheet {name!r}.",) if len(book.sheet_names) > 1 else (),
        typed=typed.to_numpy().reshape(width, height).T,
        first_column=sheet.selected_columns[0].absolute_index,
    )
