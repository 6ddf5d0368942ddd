"""The frame of a file, whose text becomes figures only when they are asked for."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Array, Bools
from crossfoot.errors import InputError, counted
from crossfoot.option_names import Caller, flag
from crossfoot.tables.frames.base import SAMPLE_ROWS, Block, Empty
from crossfoot.tables.frames.dialect import Numerals
from crossfoot.tables.frames.numerals import (
    NUMBER,
    TEXT,
    Expectation,
    Parsed,
    is_missing,
    kinds,
    parse,
    stacked,
)
from crossfoot.tables.frames.of_polars import PolarsFrame, by_rows, series_array
from crossfoot.tables.frames.polars_names import workable
from crossfoot.tables.frames.text_labels import text_labels
from crossfoot.tables.labels import Labels
from crossfoot.tables.numbers import Place, figures


@dataclass(frozen=True, eq=False, repr=False)
class FileFrame(PolarsFrame):
    """Columns of a text file stay text, exactly, until they are asked for as figures."""

    expected: Expectation = field(default=Expectation(likely="."), kw_only=True)  # decimal mark
    caller: Caller = field(default="command", kw_only=True)

    from_file: ClassVar[bool] = True

    @property
    def source(self) -> str:
        """The file's name in messages."""
        return self.origin.source

    @property
    def is_parquet(self) -> bool:
        return self.origin.has_header and not self.origin.paths

    @property
    def title(self) -> str:
        return self.source

    def __len__(self) -> int:
        return len(self.native)

    def _own_place(self, row: int, name: Hashable) -> str:
        return self.origin.place(row) + ("" if name is None else f", column {name!r}")

    def find(self, name: object) -> Hashable:
        try:
            return super().find(name)
        except InputError as error:
            named = [own for own in self.names if name in self.origin.paths.get(own, ())]
            if len(named) == 1:  # by one of its header rows
                return named[0]
            raise InputError(f"{self.source}: {error}") from None

    def sample(self, name: Hashable) -> pl.Series:
        """The column as text, or its two ends if it is long."""
        series = self.series(name)
        if len(series) > 2 * SAMPLE_ROWS:
            series = pl.concat([series.head(SAMPLE_ROWS), series.tail(SAMPLE_ROWS)])
        return series.cast(pl.String)

    def holds_numbers(self, name: Hashable) -> bool:
        if (dtype := self.series(name).dtype) != pl.String:
            return dtype.is_numeric() or dtype == pl.Boolean
        found = np.bincount(kinds(self.sample(name)), minlength=4)
        return bool(found[NUMBER] >= max(found[TEXT], 1))

    def missing(self, name: Hashable) -> Bools:
        if (series := self.series(name)).dtype != pl.String:
            return super().missing(name)
        if self.holds_numbers(name):
            return is_missing(series)
        blank: Bools = (series.str.strip_chars() == "").fill_null(True).to_numpy()
        return blank

    def labels(self, name: Hashable) -> Labels:
        series, title = self.label_series(name), str(self.find(name))
        if series.dtype.is_nested() or series.dtype in (pl.Binary, pl.Object):
            raise InputError(f"{self.source}: column {title!r} cannot serve as labels.")
        if series.dtype in (pl.String, pl.Categorical, pl.Enum):
            return text_labels(title, series.cast(pl.String))
        return super().labels(name)

    def figures(self, name: Hashable, *, missing: int | None = None) -> Array:
        return self.read_figures(name, [], missing=missing)

    def read_figures(
        self, name: Hashable, notes: list[str], *, missing: int | None = None
    ) -> Array:
        parsed = self.parsed([self.find(name)])
        if missing is None and self.empty != "zero" and parsed.missing.any():
            cause = self.missing_cause([self.find(name)], parsed.missing)
            raise InputError(f"{cause} Fill it in, or say what it means with {flag('empty')} zero.")
        notes += marks_note(parsed, "zero" if missing is None else "error")
        if missing and parsed.missing.any():
            return np.where(parsed.missing, missing, parsed.values)[:, 0]
        return parsed.values[:, 0]

    def block(self, names: Sequence[Hashable]) -> Block:
        parsed = self.parsed(names)
        numerals = self.with_stated_mark(parsed.numerals)
        return Block(parsed.values, parsed.missing, marks_note(parsed, "error"), numerals)

    def sample_texts(self, name: Hashable) -> tuple[list[str], list[str]]:
        if (dtype := self.series(name).dtype).is_numeric():
            return self.sample(name).drop_nulls().to_list(), []
        # Parquet says itself which columns are text.
        declared = self.is_parquet and any(own.is_numeric() for own in self.native.dtypes)
        if dtype != pl.String or declared:
            return [], ["text"]
        found = kinds(sample := self.sample(name))
        return sample.filter(found == NUMBER).to_list(), sample.filter(found == TEXT).to_list()

    def with_stated_mark(self, numerals: Numerals) -> Numerals:
        """These numerals, with the user's decimal mark if no figure has shown one."""
        if numerals.decimal is None and self.expected.stated:
            return replace(numerals, decimal=self.expected.stated)
        return numerals

    def parsed(self, names: Sequence[Hashable]) -> Parsed:
        """These columns' figures, row by row, in one number format."""
        block = self.native if list(names) == self.names else self.native[list(names)]
        dtypes = block.dtypes
        is_text = np.array([isinstance(dtype, pl.String) for dtype in dtypes])
        if not is_text.any():
            return self._typed(block, self._places(names))
        texts = [name for name, text in zip(names, is_text, strict=True) if text]
        rows: list[int] = []  # those that a refusal names

        def place(at: int) -> str:
            rows.append(int(at % len(self)))
            return self.place(rows[-1], texts[at // len(self)])

        try:
            read = parse(stacked(block[texts]), self.expected, place)
        except InputError as error:
            raise InputError(f"{error}{self.row_remark(rows[0], names) if rows else ''}") from None
        shape = (len(texts), len(self))
        read = replace(read, values=read.values.reshape(shape).T)
        read = replace(read, missing=read.missing.reshape(shape).T)
        if is_text.all():
            return replace(read, values=np.ascontiguousarray(read.values))
        zeros = [pl.zeros(len(self), pl.Int64, eager=True).alias(str(name)) for name in texts]
        block = block.clone()
        for at, column in zip(np.flatnonzero(is_text).tolist(), zeros, strict=True):
            block.replace_column(at, column)
        typed = self._typed(block, self._places(names))
        values = np.require(typed.values, np.result_type(typed.values, read.values), "W")
        values[:, is_text], typed.missing[:, is_text] = read.values, read.missing
        values = figures(values.reshape(-1), self._places(names)).reshape(values.shape)
        return replace(read, values=values, missing=typed.missing)

    def _mark(self, row: int, name: Hashable) -> str:
        return str(self.series(name)[row] or "").strip()

    def _typed(self, block: pl.DataFrame, place: Place) -> Parsed:
        """The figures of columns that the file itself holds as numbers."""
        missing = np.zeros(block.shape, bool)
        dtypes = set(block.dtypes)
        if dtypes <= {pl.Int64(), pl.Float64()}:
            values = by_rows(block)
            if values.dtype.kind == "i" or not np.isnan(values).any():
                checked = figures(values.reshape(-1), place).reshape(values.shape)
                return Parsed(checked, missing, 0, Numerals())
        columns = []
        for at, series in enumerate(map(workable, block.get_columns())):
            if not series.dtype.is_numeric() and series.dtype not in (pl.Boolean, pl.Null):
                raise InputError(
                    f"{place(at)}: this column holds {series.dtype}, not numbers. Leave it out."
                )
            series = series.cast(pl.Int64) if series.dtype in (pl.Boolean, pl.Null) else series
            series = series.fill_nan(None) if series.dtype.is_float() else series
            missing[:, at] = series.is_null().to_numpy()
            series = series.fill_null(0)
            column = series_array(series)
            columns.append(figures(column, lambda row, at=at: place(row * block.width + at)))  # type: ignore[misc]
        values = figures(np.column_stack(columns).reshape(-1), place).reshape(block.shape)
        return Parsed(values, missing, 0, Numerals())


def marks_note(parsed: Parsed, empty: Empty) -> list[str]:
    notes = [f"Read {counted(parsed.nils, 'nil mark')} as zero."] if parsed.nils else []
    notes += parsed.notes
    if parsed.numerals.suffix.endswith("%"):
        notes.append("Read percentages as they are written, so that 12% is 12.")
    if empty != "error" and (count := int(parsed.missing.sum())):
        notes.append(f"Took {counted(count, 'missing figure')} as {empty}.")
    return notes
