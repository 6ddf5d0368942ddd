"""Frames whose source says what their dimensions, totals and codes are."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import polars as pl

from crossfoot.engines.arrays import Bools
from crossfoot.errors import InputError
from crossfoot.option_names import flag
from crossfoot.tables.frames.base import alternatives
from crossfoot.tables.frames.numerals import Parsed, flags_note
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.labels import Labels
from crossfoot.tables.spelling import matching

Aliases = Mapping[str, str]  # from another name, such as a code, to the one in the frame


@dataclass(frozen=True)
class Declared:
    """What a file such as SDMX-CSV says of its columns, by their names in the frame."""

    dimensions: Sequence[str]
    values: Sequence[str]  # the columns of figures
    flags: Sequence[str] = ()  # the columns that qualify them
    measures: Sequence[str] = ()  # columns across which figures do not add, such as the unit
    totals: Mapping[str, str] = field(default_factory=dict)  # a dimension's label for its total
    parents: Mapping[str, Mapping[str, Sequence[str]]] = field(default_factory=dict)
    # For a dimension, what picks from some labels those that overlap the others.
    aggregates: Mapping[str, Callable[[list[str]], list[str]]] = field(default_factory=dict)
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # of a dimension's labels
    units: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # of a dimension's labels
    no_sums: str = ""  # the words in which the file forbids adding its figures, if it does
    normal: str = "^$"  # a pattern for the flags that say nothing
    nested: Sequence[Sequence[str]] = ()  # dimensions that form one, each from coarse to fine
    heading: str | None = None  # a dimension whose labels head the file's columns


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CodedFrame(FileFrame):
    """A frame whose columns and labels have both codes and names. Options may give either."""

    column_aliases: Aliases = field(default_factory=dict)
    aliases: Mapping[str, Aliases] = field(default_factory=dict)  # of each column's labels

    def find(self, name: object) -> Hashable:
        try:
            return super().find(name)
        except InputError:
            if len(found := _meant(self.column_aliases, name)) != 1:
                raise
            return super().find(found.pop())

    def spelt(self, label: object, names: Iterable[object]) -> object:
        """The label as one of these columns has it."""
        columns = [str(self.find(name)) for name in names]
        if not any(name in self.aliases for name in columns) or self.has_label(label, columns):
            return label
        found = {own for name in columns for own in _meant(self.aliases.get(name, {}), label)}
        if len(found) > 1:
            raise InputError(
                f"{self.title}: {str(label)!r} stands for both {min(found)!r} and "
                f"{max(found)!r}. Give one of those."
            )
        return found.pop() if found else label

    def has_label(self, label: object, names: Iterable[Hashable]) -> bool:
        return any(matching(self.labels(name).texts(), label) for name in names)

    def where(self, conditions: Mapping[str, Any]) -> Self:
        own = {n: [self.spelt(x, [n]) for x in alternatives(v)] for n, v in conditions.items()}
        return super().where(own)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DeclaredFrame(CodedFrame):
    """The frame of a file that declares its dimensions. It has a row for each cell or total."""

    declared: Declared

    def labels(self, name: Hashable) -> Labels:
        column = super().labels(name)
        if (total := self.declared.totals.get(column.name)) is None or len(column.distinct) < 2:
            return column
        return replace(column, totals=column.total_flags() | (column.distinct == total))

    def varies(self, name: str) -> bool:
        return self.series(name).drop_nulls().n_unique() > 1

    def describe(self, row: int, names: Iterable[str]) -> str:
        return ", ".join(f"{name} {self.series(name)[row]!r}" for name in names)

    def place(self, row: int, name: Hashable = None) -> str:
        """A figure's number in the file says little, so its labels are given too."""
        names = [own for own in self.declared.dimensions if own in self.names]
        if name not in self.declared.values or not names:
            return super().place(row, name)
        return f"{super().place(row)} ({self.describe(int(row), names)}), column {name!r}"

    def chosen(self, value: Sequence[object]) -> tuple[Self, list[str]]:
        """The rows and the columns of figures that `value` asks for."""
        heading, values = self.declared.heading, [*self.declared.values]
        if value and heading and not self.has(value[0]):
            return self.where({heading: [*value]}), values
        if not value and len(values) > 1:
            raise InputError(
                f"{self.title} has several measures. Choose, as with {flag('value')} {values[0]}."
            )
        return self, [str(self.find(name)) for name in value] or values

    def with_flags_noted(self) -> Self:
        """A copy whose notes say which flags stood beside the figures."""
        flags = [self.series(name) for name in self.declared.flags if name in self.names]
        flags = [own.filter(~own.str.contains(self.declared.normal)) for own in flags]
        return self.noted(*(note for own in flags for note in flags_note(own)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LabelledFrame(CodedFrame):
    """A column with value labels holds those, and gives its codes when asked for figures."""

    numbers: Mapping[Any, Mapping[str, float | None]]  # for each such column, each label's code

    def codes(self, name: Hashable) -> pl.Series:
        """The column as numbers, with null for every kind of missing answer."""
        own = self.numbers[name]
        codes = self.series(name).replace_strict(own, default=None, return_dtype=pl.Float64)
        return whole_if_possible(codes)

    def missing(self, name: Hashable) -> Bools:
        if self.numbers.get(own := self.find(name)):
            return self.codes(own).is_null().to_numpy()
        return super().missing(name)

    def parsed(self, names: Sequence[Hashable]) -> Parsed:
        native = self.native.with_columns(map(self.codes, filter(self.numbers.get, names)))
        return FileFrame.parsed(self.holding(native), names)


def whole_if_possible(series: pl.Series) -> pl.Series:
    """Floats as integers if all are whole. SPSS, Stata and SAS would give the label 1 as 1.0."""
    if not series.dtype.is_float():
        return series
    series = series.fill_nan(None)
    whole = series.cast(pl.Int64, strict=False)
    return whole if whole.count() == series.count() and (whole == series).all() else series


def _meant(aliases: Aliases, given: object) -> set[str]:
    if str(given) in aliases:
        return {aliases[str(given)]}
    return {own for alias, own in aliases.items() if matching([alias], given)}
