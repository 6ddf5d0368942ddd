"""Read a file in which every row is one person, firm or other unit."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from crossfoot.errors import InputError
from crossfoot.files.loading import read_frame, require_conditions
from crossfoot.intake.declared import require_records
from crossfoot.intake.declared_frames import LabelledFrame
from crossfoot.intake.table_options import several
from crossfoot.intake.totals.blanks import ends_in_sum
from crossfoot.option_names import flag_and_argument
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.frames.numerals import NUMBER, Expectation, Parsed, kinds
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.frames.of_polars import PolarsFrame, remembering
from crossfoot.tables.labels import MISSING_MARKS, is_total_name
from crossfoot.tables.spelling import reading_order

BLANKS = ["", "NaN", "nan", "<NA>", *MISSING_MARKS]  # among numbers; "None" may be an answer
CODE = r"^[-+]?0[0-9]|^\+|^-?[0-9]{19}"  # digits that a number would not keep
MOST_POINTS = 20  # of a scale, without a label. With more, the column is an age or an amount
LEAST_PARTS = 3  # of a sum that is taken for one. The ids 1, 2 and 3 add up by chance


def read_records(
    path: str | os.PathLike[str],
    *,
    where: Mapping[str, Any] | None = None,
    categories: Any = None,
    numbers: Any = None,
    sheet: str | int | None = None,
    range: str | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pl.DataFrame:
    """Read a file of records as the commands do: one row for each unit, and none is a total.

    The file is CSV, a workbook, Parquet, or one of SPSS, Stata or SAS. A column with value labels
    becomes an Enum of all its labels, in their order. Columns of numbers become numbers, with null
    where one is missing, but codes such as 007 stay text.

    Args:
        path: The file, a folder of Parquet files, or "-" for standard input.
        where: Keeps the rows in which columns have these values, as in {"year": 2024}.
        categories: Columns to keep as labels although they hold numbers, such as the code 10.10.
        numbers: Columns to read as numbers in any case. One with value labels gives its codes.
        sheet, range, header, separator, decimal, encoding: As in `read_table`.

    Returns:
        A Polars `DataFrame`. Given to a method as it is, it also brings the file's codes, kinds of
        missing answer and notes. A frame that you derive from it has only its values and types.
    """
    require_conditions(where)
    form: dict[str, Any] = {"sheet": sheet, "range": range, "header": header}
    form |= {"separator": separator, "decimal": decimal, "encoding": encoding}
    frame = replace(open_records(path, where=where, **form), caller="read_table")
    labels, figures = ({str(frame.find(n)) for n in several(own)} for own in (categories, numbers))
    if both := labels & figures:
        raise InputError(f"Column {min(both)!r} is in both categories and numbers. Choose one.")
    columns = [
        _numbers(frame, name)
        if name in figures
        else _labels(frame, name)
        if name in labels
        else _column(frame, name)
        for name in frame.native.columns
    ]
    native = pl.DataFrame(dict(zip(frame.native.columns, columns, strict=True)))
    codebook = frame.codebook.without(list(figures))
    return remembering(PolarsFrame(native, notes=frame.notes, codebook=codebook))


def open_records(
    path: str | os.PathLike[str],
    *,
    where: Mapping[str, Any] | None = None,
    allow_sum_row: bool = False,
    **form: Any,
) -> FileFrame:
    """The records with their places in the file, and text as it is. `form` is as in `Form`.

    `allow_sum_row` is for a caller that calls `refuse_sum_row` if it uses the last row.
    """
    require_records(frame := read_frame(path, where=where, records=True, **form))
    if not allow_sum_row:
        refuse_sum_row(frame)
    return frame


def refuse_sum_row(frame: FileFrame) -> None:
    """A spreadsheet's last row often adds up the others, and would count as the largest unit."""
    cells, lines = frame.native.row(-1), frame.origin.lines
    words = [cell for cell in cells if isinstance(cell, str) and is_total_name(cell)]
    is_named = words and (None in cells or cells[0] in words)
    filled = (name for name, cell in zip(frame.names, cells, strict=True) if cell is not None)
    is_bare = cells[0] is None and all(map(frame.holds_numbers, filled))
    if lines is None or not (is_named or is_bare):
        return
    row = f"the row {words[0]!r}" if words else "the last row"
    for name in filter(frame.holds_numbers, frame.names):
        try:
            figures = frame.figures(name, missing=0).astype(np.float64)[:, None]
        except InputError:
            continue
        if np.count_nonzero(figures) > LEAST_PARTS and ends_in_sum(figures):
            raise InputError(
                f"{frame.place(len(frame) - 1)}: {row} is the sum of the others, and no record. "
                f"Leave it out, with {flag_and_argument('range', f'1:{lines[-2]}')}."
            )


def _column(frame: FileFrame, name: str) -> pl.Series:
    """The column in the type that its file declares, or else that its text shows."""
    series = frame.series(name)
    own = frame.categories(name)
    if own.order and (name not in frame.codebook.row_labels or _is_scale(own)):
        return _labels(frame, name)
    if series.dtype != pl.String or frame.is_parquet:
        return series
    texts = series.str.strip_chars()
    if (numbers := _shown_numbers(frame, name, texts)) is not None:
        return numbers
    return series.set(texts == "", None)


def _is_scale(own: Categories) -> bool:
    """Whether a column of numbers with value labels has few enough points to list them."""
    labelled = len(set(own.declared) - own.missing)
    bare = len(own.order) - len(own.missing) - labelled
    return labelled > 0 and bare <= max(MOST_POINTS, labelled)


def _labels(frame: FileFrame, name: str) -> pl.Series:
    own, column = frame.categories(name), frame.labels(name)
    texts = pl.Series([*column.texts(), None], dtype=pl.String).gather(column.codes)
    if not own.order:
        return texts
    texts = texts.str.strip_chars().str.normalize("NFC")
    others = sorted(set(texts.drop_nulls().unique()) - set(own.order), key=reading_order)
    return texts.cast(pl.Enum([*own.order, *others]))


def _numbers(frame: FileFrame, name: str) -> pl.Series:
    if isinstance(frame, LabelledFrame) and frame.numbers.get(name):
        return frame.codes(name)
    series = frame.series(name)
    return series if series.dtype.is_numeric() else _series(frame.parsed([name]))


def _shown_numbers(frame: FileFrame, name: str, texts: pl.Series) -> pl.Series | None:
    """The column as numbers, if it holds nothing else and no label would be lost."""
    given = texts.filter(~texts.is_in(BLANKS))
    if given.is_empty() or (kinds(given.head(100)) != NUMBER).any():
        return None
    if given.str.contains(CODE).any():
        return None
    if not given.cast(pl.Int64, strict=False).has_nulls():
        return texts.cast(pl.Int64, strict=False)
    if (kinds(given) != NUMBER).any():
        return None
    try:
        series = _series(frame.parsed([name]))
    except InputError:
        if _is_ambiguous(frame, name):
            raise
        return None
    # The codes 1.1 and 1.10 are two, though 1 and 1.0 are one amount.
    fractions = (texts.str.contains("[.,]") & (series % 1 != 0)).fill_null(False)
    merges = texts.filter(fractions).n_unique() > series.filter(fractions).n_unique()
    return None if merges else series


def _is_ambiguous(frame: FileFrame, name: str) -> bool:
    """Whether the column would be numbers with either decimal mark."""
    with suppress(InputError):
        for mark in ".,":
            replace(frame, expected=Expectation(mark)).parsed([name])
        return True
    return False


def _series(parsed: Parsed) -> pl.Series:
    series = pl.Series(parsed.values[:, 0])
    return series.set(pl.Series(parsed.missing[:, 0]), None)
