"""Polars frames, which also stand in for those of Arrow."""

import json
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.errors import InputError
from crossfoot.tables.frames.base import Columns, Frame, as_block, as_typed
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.frames.polars_names import workable
from crossfoot.tables.labels import Labels, objects
from crossfoot.tables.periods import Naming, pandas_naming, period_label

if TYPE_CHECKING:
    import polars as pl

_READ = "_crossfoot_read"  # an attribute of what `read_records` returns


@dataclass(frozen=True, eq=False, repr=False)
class PolarsFrame(Frame):
    """A Polars frame. If it was made from another kind, `restorer` turns results into that."""

    restorer: Callable[[Any], Any] | None = field(default=None, kw_only=True)

    def _restore(self, frame: Any) -> Any:
        return frame if self.restorer is None else self.restorer(frame)

    def series(self, name: Hashable) -> "pl.Series":
        """The column, under a name that Polars can work with. `find` gives its own name."""
        return workable(self.native.get_column(self.find(name)))

    def column(self, name: Hashable) -> Array:
        return series_array(self.series(name))

    def missing(self, name: Hashable) -> Bools:
        series = self.series(name)
        return (series.fill_nan(None) if series.dtype.is_float() else series).is_null().to_numpy()

    def holds_numbers(self, name: Hashable) -> bool:
        dtype = self.series(name).dtype
        return bool(dtype.is_numeric()) or str(dtype) == "Boolean"

    def categories(self, name: Hashable) -> Categories:
        series = self.native[self.find(name)]
        if series.name in self.codebook.categories or type(series.dtype).__name__ != "Enum":
            return super().categories(name)
        return Categories.of(series.dtype.categories.to_list(), ordered=True)

    def figures(self, name: Hashable, *, missing: int | None = None) -> Array:
        try:
            return super().figures(name, missing=missing)
        except InputError as error:
            if self.from_file or self.holds_numbers(name) or not self.categories(name).codes:
                raise
            raise InputError(
                f"Column {(own := self.find(name))!r} holds value labels. To use their codes as "
                f"figures, give numbers={own!r} to read_records."
            ) from error

    def label_series(self, name: Hashable) -> "pl.Series":
        """The column as it serves for labels, where a code or a number may stand for a text."""
        series, own = self.series(name), str(self.find(name))
        if getattr(series.dtype, "ext_name", str)() == "pandas.period":
            frequency = json.loads(self.native[own].dtype.ext_metadata())["freq"]
            series, naming = series.ext.storage(), pandas_naming(frequency)
            return period_labels(series, naming) if naming else series
        return workable(self.codebook.row_labels.get(own, series))

    def labels(self, name: Hashable) -> Labels:
        import polars as pl

        from crossfoot.tables.frames.factorizing import factorized
        from crossfoot.tables.frames.text_labels import coded_texts

        series, title = self.label_series(name), str(self.find(name))
        if self.series(name).dtype == series.dtype and _is_whole(series):
            return super().labels(name)
        if series.dtype.is_float():
            series = series.fill_nan(None)
        elif isinstance(series.dtype, pl.Categorical | pl.Enum):
            series = series.cast(pl.String)
        codes, distinct = factorized(series)
        if distinct.dtype == pl.Float32:
            return Labels(title, codes, objects(as_typed(distinct.to_numpy()).tolist()))
        if distinct.dtype != pl.String:
            return Labels(title, codes, objects(distinct.to_list()))
        return coded_texts(title, codes, distinct)

    def rows(self, chosen: Ints, *notes: str) -> Self:
        codebook, origin = self.codebook.of_rows(chosen), self.origin
        origin = origin.of_rows(chosen) if self.from_file else origin
        return replace(self, native=self.native[chosen], origin=origin, codebook=codebook).noted(
            *notes
        )

    def new(self, columns: Columns) -> Any:
        return self._restore(polars_frame(columns))

    def from_polars(self, frame: Any) -> Any:
        return self._restore(frame)

    def with_columns(self, columns: Columns) -> Any:
        count, changed = len(self.names) - len(columns), polars_frame(columns)
        if count > 0 and changed.columns == self.native.columns[count:]:
            return self._restore(self.native[:, :count].hstack(changed))  # quicker for many
        return self._restore(self.native.with_columns(changed))

    def adding(self, columns: Columns) -> Self:
        return self.holding(self.native.with_columns(polars_frame(columns)))

    def _matrix(self, names: Sequence[Hashable]) -> Array | None:
        import polars as pl

        block = self.native if list(names) == self.names else self.native[list(names)]
        dtypes = set(block.dtypes)
        if not (dtypes <= {pl.Int64(), pl.Float64()} or dtypes in ({pl.Int32()}, {pl.Float32()})):
            return None
        return by_rows(block)

    def _filled(self, name: Hashable, value: int) -> Array:
        series = self.series(name)
        if not series.dtype.is_integer():
            return super()._filled(name, value)
        return series_array(series.fill_null(value))  # a detour through floats loses digits


@dataclass(frozen=True, eq=False, repr=False)
class ParsedFrame(PolarsFrame):
    """Labels and one column of figures that a reader has parsed itself, as τ-Argus's does."""

    values: Array = field(kw_only=True)  # shape (rows,). Exact, whereas the column holds floats

    def _own_place(self, row: int, name: Hashable) -> str:
        return self.origin.place(row)

    def figures(self, name: Hashable, *, missing: int | None = None) -> Array:
        return self.values


def remembering(frame: PolarsFrame) -> "pl.DataFrame":
    """The frame's columns for a user, from which `as_read` gets its codebook and notes back."""
    native: pl.DataFrame = frame.native.clone()
    setattr(native, _READ, frame)
    return native


def as_read(native: "pl.DataFrame") -> PolarsFrame:
    """A view of a Polars frame. What a file declared holds only for columns that are unchanged."""
    if (read := vars(native).get(_READ)) is None:
        return PolarsFrame(native)
    changed = [
        name
        for name in read.codebook.categories
        if name not in native or not native[name].equals(read.native[name], check_dtypes=True)
    ]
    return PolarsFrame(native, notes=read.notes, codebook=read.codebook.without(changed))


def polars_frame(columns: Columns) -> Any:
    """A Polars DataFrame of these columns, which all have one length."""
    import polars as pl

    def series(name: str, column: Array | Labels) -> Any:
        if isinstance(column, Labels):
            return pl.Series(column.texts(), dtype=pl.String).gather(column.codes).alias(name)
        made = pl.Series(name, column.tolist() if column.dtype == object else np.asarray(column))
        hidden = np.ma.is_masked(column)
        return made.scatter(np.flatnonzero(np.ma.getmaskarray(column)), None) if hidden else made

    labels = dict(takewhile(lambda item: isinstance(item[1], Labels), columns.items()))
    figures = {name: column for name, column in columns.items() if name not in labels}
    if (block := as_block(figures)) is None:
        return pl.DataFrame([series(str(name), column) for name, column in columns.items()])
    frame = pl.from_numpy(block, [str(name) for name in figures], orient="row")
    return polars_frame(labels).hstack(frame) if labels else frame


def period_labels(numbers: "pl.Series", naming: Naming) -> "pl.Series":
    """The label of each row's period."""
    import polars as pl

    own = workable(numbers)
    labels = {n: period_label(naming, n) for n in own.drop_nulls().unique()}
    return own.replace_strict(labels, default=None, return_dtype=pl.String).alias(numbers.name)


def arrow_categories(table: Any) -> dict[str, Categories]:
    """The levels of an Arrow table's dictionary columns, which Polars would drop."""
    found = {}
    for about, column in zip(table.schema, table.columns, strict=True):
        # The dictionary of a Polars Categorical is no declaration, but whatever was seen.
        of_polars = any(key.startswith(b"_PL_CATEGORICAL") for key in about.metadata or ())
        if hasattr(about.type, "ordered") and not of_polars:
            chunks = getattr(column, "chunks", [column])
            levels = [x for chunk in chunks for x in chunk.dictionary.drop_null().to_pylist()]
            found[about.name] = Categories.of(levels, ordered=about.type.ordered)
    return found


def _is_whole(series: "pl.Series") -> bool:
    return series.dtype.is_integer() and not series.has_nulls()


def series_array(series: "pl.Series") -> Array:
    """The values with shape (rows,). NumPy has no integers of 128 bits."""
    if str(series.dtype) in ("Int128", "UInt128"):
        values = objects(series.to_list())
        with suppress(OverflowError, TypeError):  # too large, or missing
            return values.astype(np.int64)
        return values
    plain: Array = series.to_numpy()
    return plain


def by_rows(frame: "pl.DataFrame") -> Array:
    """The numbers row by row, with NaN for null. NumPy turns many columns faster than Polars."""
    return np.ascontiguousarray(frame.to_numpy(order="c" if 1 < frame.width < 100 else "fortran"))
