"""One variable of an SPSS, Stata or SAS file: its value labels, missing values and date format.

A code's label follows from these declarations alone, and never from the other values that occur.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from crossfoot.files.formats.declared import distinct_labels
from crossfoot.intake.declared_frames import whole_if_possible
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.periods import Naming, containing, period_label, within_year
from crossfoot.tables.spelling import reading_order, text

STATA_UNITS = {"m": "month", "q": "quarter", "h": "half", "w": "week"}
SPSS_UNITS = {"MOYR": "month", "QYR": "quarter", "WKYR": "week"}
SAS_UNITS = {
    "MONYY|YYMON|(YYMM|MMYY)[CDNPS]?": "month",
    "YYQR?[CDNPS]?": "quarter",
    "YEAR": "year",
    "(WORD|WEEK)DAT[EX]": "day",
}
SPSS_EPOCH, EPOCH = date(1582, 10, 14), date(1960, 1, 1)  # the second is Stata's and SAS's


def period_naming(written: str | None) -> Naming | None:
    """How to name the values of a display format that pyreadstat leaves as numbers."""
    if stata := re.match(r"%-?t([mqhwd])|%-?d", written := written or ""):
        if stata[1] in STATA_UNITS:
            return lambda n: within_year(STATA_UNITS[stata[1]], EPOCH.year, n)
        return lambda n: containing("day", EPOCH + timedelta(n))
    name = written.upper().rstrip("0123456789.")
    if name in SPSS_UNITS:
        return lambda n: containing(SPSS_UNITS[name], SPSS_EPOCH + timedelta(seconds=n))
    units = [unit for pattern, unit in SAS_UNITS.items() if re.fullmatch(pattern, name)]
    return (lambda n: containing(units[0], EPOCH + timedelta(n))) if units else None


@dataclass(frozen=True, eq=False)
class LabelledVariable:
    """A column as pyreadstat gives it. Among numbers, a letter is a missing value such as .a."""

    name: str
    values: Sequence[Any]  # None where the system's own missing value is
    kind: str  # of storage: "string", "float" for 32 bits, or another number
    labels: Mapping[Any, str]
    missing_ranges: Sequence[Mapping[str, Any]]
    naming: Naming | None

    @property
    def is_text(self) -> bool:
        return self.kind == "string"

    @cached_property
    def distinct(self) -> list[Any]:
        return [value for value in dict.fromkeys(self.values) if value is not None]

    @cached_property
    def is_coded(self) -> bool:
        """Whether any of its values means something other than itself."""
        if self.labels or self.missing_ranges:
            return True
        kinds = set() if self.is_text else set(map(type, self.values))
        return str in kinds or (self.naming is not None and bool(kinds & {int, float}))

    def is_missing(self, value: Any) -> bool:
        """Stata and SAS mark a missing number with a letter, and SPSS declares ranges."""
        if isinstance(value, str) and not self.is_text:
            return True
        for own in self.missing_ranges if isinstance(value, (str, float, int)) else ():
            if isinstance(own["lo"], str) == self.is_text and own["lo"] <= value <= own["hi"]:
                return True
        return False

    def code(self, value: Any) -> str:
        if type(value) is float and value.is_integer():
            return str(int(value))
        return text(np.float32(value) if self.kind == "float" and type(value) is float else value)

    @cached_property
    def declared(self) -> dict[Any, str]:
        """The label of each value that the file names, whether or not a record has it."""
        single = [own["lo"] for own in self.missing_ranges if own["lo"] == own["hi"]]
        values = list(dict.fromkeys([*self.labels, *single]))
        labels = [text(self.labels.get(value, "")) for value in values]
        codes = list(map(self.code, values))
        labels = distinct_labels(labels, codes)
        if len(set(labels)) < len(labels):  # a label was written like another with its code
            labels = distinct_labels(labels, codes)
        return dict(zip(values, labels, strict=True))

    @cached_property
    def label_of(self) -> dict[Any, str]:
        """The label of every value, in the order of the codes."""
        labels, taken = dict(self.declared), set(self.declared.values())
        for value in self.distinct:
            if value not in labels:
                label = code = self.code(value)
                if self.naming and isinstance(value, int | float) and not self.is_missing(value):
                    label = period_label(self.naming, value)
                while label in taken:
                    label = f"{label} ({code})"
                labels[value] = label
        numbers = sorted(value for value in labels if isinstance(value, int | float))
        others = labels.keys() - numbers
        order = [*numbers, *sorted(others, key=lambda value: reading_order(str(value)))]
        return {value: labels[value] for value in order}

    @cached_property
    def missing(self) -> set[Any]:
        return set(filter(self.is_missing, self.label_of))

    def categories(self) -> Categories:
        labels = {value: label for value, label in self.label_of.items() if label}
        codes = {self.code(value): label for value, label in labels.items()}
        if not self.is_text:
            codes |= {f".{value}": labels[value] for value in labels if isinstance(value, str)}
        return Categories(
            tuple(filter(None, self.declared.values())),
            tuple(dict.fromkeys(labels.values())),
            codes,
            frozenset(labels[value] for value in self.missing if value in labels),
        )

    @property
    def holds_amounts(self) -> bool:
        """Whether it is better written as numbers, as an age is that has a label only for 99.

        Its labels in a table are the same either way.
        """
        if self.is_text or self.naming:
            return False
        valid = [value for value in self.distinct if value not in self.missing]
        labelled = sum(value in self.labels for value in valid)
        return not self.labels.keys() - self.missing or 2 * labelled < len(valid)

    def row_labels(self) -> pl.Series:
        return pl.Series(self.name, list(map(self.label_of.get, self.values)), pl.String)

    def numbers(self) -> dict[str, float | None]:
        """The figure that each label stands for."""
        return {
            label: None if value in self.missing else float(self.code(value))
            for value, label in self.label_of.items()
            if isinstance(value, int | float) or value in self.missing
        }

    def plain(self) -> pl.Series:
        """The values themselves, with null for every kind of missing number."""
        values = self.values
        if self.is_coded and not self.is_text and (missing := self.missing):
            values = [None if value in missing else value for value in values]
        series = pl.Series(self.name, values, pl.String if self.is_text else None, strict=False)
        if self.kind == "float" and series.dtype.is_float():
            series = series.cast(pl.Float32).cast(pl.String).cast(pl.Float64)  # 5.1, as typed
        return whole_if_possible(series)
