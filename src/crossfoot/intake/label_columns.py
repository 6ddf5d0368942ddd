"""Tell a wide table's columns of labels from its columns of figures."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import polars as pl

from crossfoot.errors import InputError, listed
from crossfoot.files.frame import FileFrame
from crossfoot.files.sheets.headers import (
    are_years,
    has_leading_zero,
    is_label_name,
    is_run,
    names_a_subject,
)
from crossfoot.files.sheets.numerals import NUMBER, TEXT, kinds
from crossfoot.tables.labels import is_total_name

MOST_CODES = 8  # columns of numbers that may stand before the first column of names

_BAND = re.compile(r"(?i)\s*(\d+\s*(\+|(-|–|to)\s*\d+|(and|or) \w+)|under \d+)\s*")
_FLAGGED = re.compile(r"\s*([<>≤≥~]=?\s*[\d.,]+|-?[\d.,]+\s*(\*+|†|[(\[]\w[)\]]| [a-z]))\s*")
_REMARKS = re.compile(r"(?i)\s*(notes?|footnotes?|flags?|comments?|remarks?|status)\s*")


class _Column:
    """What a sample of a column holds."""

    def __init__(self, frame: FileFrame, name: Hashable) -> None:
        self.name = str(name)
        dtype = frame.series(name).dtype
        # Parquet says itself which columns are text.
        declared = frame.is_parquet and any(own.is_numeric() for own in frame.native.dtypes)
        self.numbers: list[str] = []
        self.words = ["text"]
        if dtype.is_numeric():
            self.numbers, self.words = frame.sample(name).drop_nulls().to_list(), []
        elif dtype == pl.String and not declared:
            sample = frame.sample(name)
            found = kinds(sample)
            self.numbers = sample.filter(found == NUMBER).to_list()
            self.words = sample.filter(found == TEXT).to_list()

    @property
    def is_text(self) -> bool:
        """Figures that all have a flag, such as 12* or <5, are still figures."""
        return not self.numbers and not all(map(_FLAGGED.fullmatch, self.words))

    @property
    def is_whole(self) -> bool:
        return all(number.strip().isdigit() for number in self.numbers)

    @property
    def is_padded(self) -> bool:
        return any(has_leading_zero(n) for n in self.numbers if n[0] in "0 ")

    def holds_labels(self, last: "_Column") -> bool:
        """Whether it does so wherever it stands. Figures taken for labels would go unrounded."""
        if self.is_text or (self.is_padded and not last.is_padded):
            return True
        if is_label_name(self.name) and (self.is_whole or "code" in self.name.casefold()):
            return True
        words = [word for word in self.words if not _FLAGGED.fullmatch(word)]
        banded = all(is_total_name(word) or _BAND.fullmatch(word) for word in words)
        return bool(words) and banded and self.is_whole


def count_label_columns(
    frame: FileFrame, chosen: Sequence[Hashable], known: Sequence[Hashable]
) -> int:
    """How many columns hold labels, given some `chosen` as figures and some `known` as labels."""
    names, after_text, last = frame.names, False, _Column(frame, frame.names[-1])
    numbered = []
    for at, name in enumerate(names):
        if name in chosen or at == len(names) - 1:
            break
        column = _Column(frame, name)
        if not (name in known or column.holds_labels(last)):
            coded = not after_text and column.is_whole and _precedes_names(frame, at, column)
            if not coded and not (
                _is_first(frame, column) if at == 0 else _is_next(frame, at, column)
            ):
                break
        if column.numbers and not column.words and name not in known:
            numbered.append(name)
        after_text |= column.is_text
    if numbered:
        frame.note(f"Took the numbers in {listed(numbered)} as labels. If wrong, give --labels.")
    return at


def _precedes_names(frame: FileFrame, at: int, column: _Column) -> bool:
    later = frame.names[at + 1 : -1][:MOST_CODES]
    texts = (name for name in later if frame.series(name).dtype == pl.String)
    like_codes = at == 0 or names_a_subject(column.name) or _recurs(column)
    return like_codes and any(_Column(frame, name).is_text for name in texts)


def _recurs(column: _Column) -> bool:
    return 2 * len(set(column.numbers)) <= len(column.numbers)


def _is_first(frame: FileFrame, column: _Column) -> bool:
    """Whether a first column that is all or mostly numbers holds labels."""
    if not column.numbers or (frame.has_header and not column.name):
        return True
    numbers, words = column.numbers, column.words
    enough = 4 * len(words) >= len(numbers) if column.is_whole else len(words) > len(numbers)
    if enough and len({word for word in words if not _FLAGGED.fullmatch(word)}) > 1:
        return True  # codes, some of which have letters
    years = are_years(numbers) and is_run(numbers)
    if not frame.has_header:
        if not words and not are_years(numbers) and not (len(numbers) > 3 and is_run(numbers)):
            return False
    else:
        others = [str(name) for name in frame.names[1:] if not is_total_name(name)]
        numbered = bool(others) and (kinds(pl.Series(others)) == NUMBER).all()
        if kinds(pl.Series([column.name]))[0] == NUMBER:
            if numbered:
                return False
        elif column.is_whole and not words and len(set(numbers)) == len(numbers):
            unlike_the_rest = numbered and not is_total_name(column.name)
            if years or unlike_the_rest:
                return True
    stray = f" and {words[0]!r}" if words else ""
    raise InputError(
        f"{frame.source}: the first column, {column.name!r}, holds numbers{stray}. Say whether "
        "they are labels (--labels 1) or figures (--labels 0)."
    )


def _is_next(frame: FileFrame, at: int, column: _Column) -> bool:
    """Whether numbers tell apart rows whose other labels are the same."""
    if not (column.numbers and column.is_whole and _recurs(column)):
        return False
    if are_years(column.numbers) and len(column.numbers) > 2:
        return True
    head = frame.native[: len(column.numbers), : at + 1]
    if len(set(column.numbers)) < 2 or head[:, :at].n_unique() * 2 > head.n_unique():
        return False
    raise InputError(
        f"{frame.source}: rows have the same labels and differ in the numbers of {column.name!r}. "
        f"Say whether these are labels too (--labels {at + 1}) or figures (--labels {at}), or "
        "name the dimensions with --by."
    )


def figure_columns(frame: FileFrame, count: int, known: Sequence[Hashable]) -> list[Hashable]:
    """The columns after the labels, without those of remarks."""
    names = [name for name in frame.names[count:] if name not in known]
    kept = []
    for name in names:
        unnamed = name in frame.paths and not any(frame.paths[name])
        if (unnamed or _REMARKS.fullmatch(str(name))) and not _Column(frame, name).numbers:
            continue
        if unnamed and len(frame.names) > 1:
            row = int(np.argmax(~frame.missing(name)))
            raise InputError(
                f"{frame.place(row, name)}: this column has figures but no name. Name it in the "
                "header, or leave it out with --range or --drop."
            )
        kept.append(name)
    return kept


def refuse_labels_among_figures(frame: FileFrame, names: Sequence[Hashable]) -> None:
    suspects = [name for name in names if is_label_name(str(name))]
    if suspects and 2 * len(suspects) <= len(names):
        raise InputError(
            f"{frame.source}: going by its name, column {suspects[0]!r} is no part of the sum. "
            f"Leave it out with --drop {suspects[0]!r}, or say how many columns hold labels with "
            "--labels."
        )
