"""Tell a wide table's columns of labels from its columns of figures."""

import math
import re
from collections.abc import Hashable, Sequence
from itertools import takewhile

import numpy as np

from crossfoot.errors import InputError, counted, listed
from crossfoot.intake.advice import Doubt, Remedy
from crossfoot.intake.names import (
    ERROR_MARGIN,
    are_years,
    fits_name,
    has_leading_zero,
    is_label_name,
    is_period_or_age,
    is_run,
    names_a_subject,
)
from crossfoot.intake.table_options import TableOptions
from crossfoot.option_names import flag
from crossfoot.tables.frames import Frame
from crossfoot.tables.frames.base import SAMPLE_ROWS
from crossfoot.tables.labels import Labels, combined, is_total_name

MOST_CODES = 8  # columns of numbers that may stand before the first column of names
FEW_LABELS = 30  # that show whether a column's labels are numbers

_BAND = re.compile(r"(?i)\s*(\d+\s*(\+|(-|–|to)\s*\d+|(and|or) \w+)|under \d+)\s*")
_FLAGGED = re.compile(r"\s*([<>≤≥~]=?\s*[\d.,]+|-?[\d.,]+\s*(\*+|†|[(\[]\w[)\]]| [a-z]))\s*")
_NUMBER = re.compile(r"\s*[-+]?[0-9][0-9.,]*\s*")
_AMOUNT = re.compile(r"\s*[-+−($€£]{0,2}\s?[0-9][0-9.,'’\s]*(e[-+]?[0-9]+)?[)%$€£]?\s*")
_ERROR_MARGIN = re.compile(ERROR_MARGIN)
_REMARKS = re.compile(r"(?i)\s*(notes?|footnotes?|flags?|comments?|remarks?|status)\s*")


class _Column:
    """What a sample of a column holds."""

    def __init__(self, frame: Frame, name: Hashable) -> None:
        self.name = str(name)
        self.numbers, self.words = frame.sample_texts(name)
        # Beside an index of labels, a heading such as "week" or "level" is a category.
        apart = not frame.is_numbered() or (not frame.from_file and self._counts_by_period())
        self.is_named = is_label_name(self.name) and (not apart or are_years(self.numbers))

    def _counts_by_period(self) -> bool:
        """Whether these numbers are unlike those of weeks, months or quarters."""
        if self.name.casefold() not in ("week", "month", "quarter") or _recurs(self):
            return False
        numbers = sorted(map(float, self.numbers))
        return numbers[0] < 0 or (
            numbers[-1] > 53 and np.ptp(numbers) > numbers[-1] / 4 and not is_run(self.numbers)
        )

    @property
    def belies_name(self) -> bool:
        """Whether these numbers cannot be the months, years or ages that the name promises."""
        return not (fits_name(self.name, self.numbers) or _recurs(self) or is_run(self.numbers))

    @property
    def is_text(self) -> bool:
        """Figures that all have a flag, such as 12* or <5, are still figures."""
        return not self.numbers and not all(map(_FLAGGED.fullmatch, self.words))

    @property
    def is_whole(self) -> bool:
        return all(map(str.isdigit, map(str.strip, self.numbers)))

    @property
    def is_padded(self) -> bool:
        return any(has_leading_zero(n) for n in self.numbers if n[0] in "0 ")

    def holds_labels(self, frame: Frame) -> bool:
        """Whether it does so wherever it stands. Figures taken for labels would go unrounded."""
        if self.is_text or (self.is_padded and not _Column(frame, frame.names[-1]).is_padded):
            return True
        if self.is_named and (self.is_whole or "code" in self.name.casefold()):
            return True
        words = [word for word in self.words if not _FLAGGED.fullmatch(word)]
        banded = all(is_total_name(word) or _BAND.fullmatch(word) for word in words)
        return bool(words) and banded and self.is_whole


def count_label_columns(frame: Frame, chosen: Sequence[Hashable], options: TableOptions) -> int:
    """How many columns hold labels, given some that are `chosen` as figures."""
    names, after_text = frame.names, False
    known = settled_columns(frame, options)
    for at, name in enumerate(names):
        if name in chosen or at == len(names) - 1:
            break
        column = _Column(frame, name)
        if column.is_named and after_text and _counts_by_its_name(frame, at):
            column.is_named = False
        if not (name in known or column.holds_labels(frame)):
            coded = not after_text and column.is_whole and _precedes_names(frame, at, column)
            try:
                if not coded and not (_is_next if at else _is_first)(frame, at, column):
                    break
            except InputError:
                if "labels" in options.available:
                    raise
                break  # a frame's numbers are figures, unless something shows otherwise
        after_text |= column.is_text
    return at


def _counts_by_its_name(frame: Frame, at: int) -> bool:
    """Whether a column such as "month" holds figures, as one of those per month, quarter and year.

    That is so if the rows need no further label, and its numbers or its fellows' belie their names.
    """
    fellows = takewhile(lambda name: is_period_or_age(str(name)), frame.names[at:])
    belied = any(_Column(frame, name).belies_name for name in fellows)
    return belied and _tell_apart(frame, frame.names[:at])


def _tell_apart(frame: Frame, labels: Sequence[Hashable]) -> bool:
    """Whether the first rows all differ in these columns, or else in the frame's index."""
    head = frame.rows(np.arange(min(len(frame), SAMPLE_ROWS)))
    return not labels or len(combined([*map(head.labels, labels)])[1]) == len(head)


def numbers_note(columns: Sequence[Labels], options: TableOptions) -> list[str]:
    """Name the label columns that hold mostly numbers, since those go out as they are."""
    numbered = []
    for column in columns:
        labels = [str(label) for label in column.distinct[:FEW_LABELS].tolist()]
        if 2 * sum(bool(_AMOUNT.fullmatch(label)) for label in labels) >= max(len(labels), 1):
            numbered.append(column.name)
    option = flag("labels") if "labels" in options.available else "the figures' columns as `value`"
    remedy = f" If wrong, give {option}." * (options.labels is None)
    return [f"Took the numbers in {listed(numbered)} as labels.{remedy}"] if numbered else []


def settled_columns(frame: Frame, options: TableOptions) -> list[Hashable]:
    """Those that other options have shown to hold labels."""
    return [*options.settled, *([] if options.outline is None else [frame.find(options.outline)])]


def _precedes_names(frame: Frame, at: int, column: _Column) -> bool:
    later = frame.names[at + 1 : -1][:MOST_CODES]
    like_codes = at == 0 or names_a_subject(column.name) or _recurs(column)
    return like_codes and any(_Column(frame, name).is_text for name in later)


def _recurs(column: _Column) -> bool:
    return 2 * len(set(column.numbers)) <= len(column.numbers)


def _is_first(frame: Frame, at: int, column: _Column) -> bool:
    """Whether a first column that is all or mostly numbers holds labels."""
    if not frame.from_file and not (frame.is_numbered() and column.numbers):
        return False
    if not column.numbers or (frame.origin.has_header and not column.name):
        return True
    numbers, words = column.numbers, column.words
    enough = 4 * len(words) >= len(numbers) if column.is_whole else len(words) > len(numbers)
    if enough and len({word for word in words if not _FLAGGED.fullmatch(word)}) > 1:
        return True  # codes, some of which have letters
    years = are_years(numbers) and is_run(numbers)
    if not frame.origin.has_header:
        if not words and not are_years(numbers) and not (len(numbers) > 3 and is_run(numbers)):
            return False
    else:
        others = [str(name) for name in frame.names[1:] if not is_total_name(name)]
        numbered = bool(others) and all(map(_NUMBER.fullmatch, others))
        if _NUMBER.fullmatch(column.name):
            if numbered:
                return False
        elif column.is_whole and not words and len(set(numbers)) == len(numbers):
            unlike_the_rest = numbered and not is_total_name(column.name)
            if years or unlike_the_rest:
                return True
    stray = f" and {words[0]!r}" if words else ""
    raise InputError(
        f"{frame.title}: the first column, {column.name!r}, holds numbers{stray}. Say whether "
        f"they are labels ({flag('labels')} 1) or figures ({flag('labels')} 0)."
    )


def _is_next(frame: Frame, at: int, column: _Column) -> bool:
    """Whether numbers tell apart rows whose other labels are the same."""
    if not (column.numbers and column.is_whole and _recurs(column)):
        return False
    if are_years(column.numbers) and len(column.numbers) > 2:
        return True
    head = frame.rows(np.arange(len(column.numbers)))
    labels = [head.labels(name) for name in frame.names[: at + 1]]
    before, after = (len(combined(own)[1]) for own in (labels[:-1], labels))
    if len(set(column.numbers)) < 2 or 2 * before > after:
        return False
    raise InputError(
        f"{frame.title}: rows have the same labels and differ in the numbers of {column.name!r}. "
        f"Say whether these are labels too ({flag('labels')} {at + 1}) or figures "
        f"({flag('labels')} {at}), or name the dimensions with {flag('by')}."
    )


def figure_columns(
    frame: Frame, count: int, options: TableOptions, notes: list[str]
) -> list[Hashable]:
    """The columns after the labels, without those of remarks and of margins of error."""
    known = settled_columns(frame, options)
    names = [name for name in frame.names[count:] if name not in known]
    errors = [name for name in names if _ERROR_MARGIN.search(str(name))]
    if 0 < len(errors) < len(names) and options.totals != "none":
        notes.append(f"Left out {counted(len(errors), 'column')} of margins of error.")
        names = [name for name in names if name not in errors]
    kept = []
    for name in names:
        unnamed = name in frame.origin.paths and not any(frame.origin.paths[name])
        if (unnamed or _REMARKS.fullmatch(str(name))) and not _Column(frame, name).numbers:
            continue
        if unnamed and len(frame.names) > 1:
            row = int(np.argmax(~frame.missing(name)))
            raise InputError(
                f"{frame.place(row, name)}: this column has figures but no name. Name it in the "
                f"header, or leave it out with {flag('range')} or {flag('drop')}."
            )
        kept.append(name)
    return kept


def refuse_labels_among_figures(
    frame: Frame, labels: Sequence[Hashable], names: Sequence[Hashable], options: TableOptions
) -> None:
    columns = {name: _Column(frame, name) for name in names if is_label_name(str(name))}
    named = [name for name, column in columns.items() if column.is_named]
    if any(column.belies_name for column in columns.values()) and _tell_apart(frame, labels):
        named = [name for name in named if not is_period_or_age(str(name))]
    if named and 2 * len(named) <= len(names):
        rest = [name for name in names if name not in named]
        changes = {"drop": named} if "drop" in options.available else {"value": rest}
        raise Doubt(
            f"{frame.title}: going by its name, column {named[0]!r} is no part of the sum.",
            Remedy("To leave it out", changes),
            otherwise=f"Or say how many columns hold labels with {flag('labels')}."
            if "labels" in options.available
            else "If it holds figures, name all their columns as `value`.",
        )
    codes = _codes(frame, names[:-1][:MOST_CODES]) if frame.is_numbered() else []
    if codes and all(is_run(frame.sample_texts(name)[0][:20]) for name in labels):
        raise Doubt(
            f"{frame.title}: the numbers in {listed(codes)} seem to be codes, not figures.",
            Remedy("If they are codes", {"by": codes, "value": list(names[len(codes) :])}),
            Remedy("If they are figures", {"value": list(names)}),
        )


def _codes(frame: Frame, names: Sequence[Hashable]) -> list[Hashable]:
    """The first columns, if their whole numbers recur and together tell the rows apart."""
    columns = []
    for name in names:
        column = _Column(frame, name)
        if not (column.numbers and _recurs(column) and column.is_whole):
            break
        columns.append(frame.labels(name))
        if len(columns[-1].distinct) < 2:
            break
        if len(columns) > 1 and len(combined(columns)[1]) == len(frame):
            sizes = [len(own.distinct) for own in columns]
            codes = [own.codes for own in columns]
            # Every combination once, in order, is no chance.
            ordered = math.prod(sizes) == len(frame) > 5 and any(
                (np.diff(np.lexsort(own)) == 1).all() for own in (codes, codes[::-1])
            )
            if ordered or all(names_a_subject(own.name) for own in columns):
                return list(names[: len(columns)])
    return []
