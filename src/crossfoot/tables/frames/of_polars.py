"""Polars frames, which also stand in for those of Arrow."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.tables.frames.base import Columns, Frame, as_block
from crossfoot.tables.labels import Labels, objects

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True, eq=False, repr=False)
class PolarsFrame(Frame):
    """A Polars frame. If it was made from another kind, `restorer` turns results into that."""

    restorer: Callable[[Any], Any] | None = field(default=None, kw_only=True)

    def _restore(self, frame: Any) -> Any:
        return frame if self.restorer is None else self.restorer(frame)

    def series(self, name: Hashable) -> "pl.Series":
        series: pl.Series = self.native.get_column(self.find(name))
        return series

    def column(self, name: Hashable) -> Array:
        values: Array = self.series(name).to_numpy()
        return values

    def missing(self, name: Hashable) -> Bools:
        series = self.series(name)
        return (series.fill_nan(None) if series.dtype.is_float() else series).is_null().to_numpy()

    def holds_numbers(self, name: Hashable) -> bool:
        dtype = self.series(name).dtype
        return bool(dtype.is_numeric()) or str(dtype) == "Boolean"

    def categories(self, name: Hashable) -> Sequence[object]:
        dtype = self.native[self.find(name)].dtype
        return list(dtype.categories) if type(dtype).__name__ == "Enum" else ()

    def labels(self, name: Hashable) -> Labels:
        import polars as pl

        from crossfoot.tables.frames.factorizing import factorized
        from crossfoot.tables.frames.text_labels import coded_texts

        series = self.series(name)
        if series.dtype.is_integer() and not series.has_nulls():
            return super().labels(name)
        if series.dtype.is_float():
            series = series.fill_nan(None)
        elif isinstance(series.dtype, pl.Categorical | pl.Enum):
            series = series.cast(pl.String)
        codes, distinct = factorized(series)
        if distinct.dtype != pl.String:
            return Labels(series.name, codes, objects(distinct.to_list()))
        return coded_texts(series.name, codes, distinct)

    def rows(self, chosen: Ints, *notes: str) -> Self:
        return self.holding(self.native[chosen], *notes)

    def new(self, columns: Columns) -> Any:
        return self._restore(polars_frame(columns))

    def from_polars(self, frame: Any) -> Any:
        return self._restore(frame)

    def with_columns(self, columns: Columns) -> Any:
        count, changed = len(self.names) - len(columns), polars_frame(columns)
        if count > 0 and changed.columns == self.native.columns[count:]:
            return self._restore(self.native[:, :count].hstack(changed))  # quicker for many
        return self._restore(self.native.with_columns(changed))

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
        filled: Array = series.fill_null(value).to_numpy()  # a detour through floats loses digits
        return filled


@dataclass(frozen=True, eq=False, repr=False)
class ParsedFrame(PolarsFrame):
    """Labels and one column of figures that a reader has parsed itself, as τ-Argus's does."""

    values: Array = field(kw_only=True)  # shape (rows,). Exact, whereas the column holds floats

    def _own_place(self, row: int, name: Hashable) -> str:
        return self.origin.place(row)

    def figures(self, name: Hashable, *, missing: int | None = None) -> Array:
        return self.values


def polars_frame(columns: Columns) -> Any:
    """A Polars DataFrame of these columns, which all have one length."""
    import polars as pl

    def series(name: str, column: Array | Labels) -> Any:
        if isinstance(column, Labels):
            return pl.Series(name, column.texts(), pl.String).gather(column.codes)
        made = pl.Series(name, column.tolist() if column.dtype == object else np.asarray(column))
        hidden = np.ma.is_masked(column)
        return made.scatter(np.flatnonzero(np.ma.getmaskarray(column)), None) if hidden else made

    labels = dict(takewhile(lambda item: isinstance(item[1], Labels), columns.items()))
    figures = {name: column for name, column in columns.items() if name not in labels}
    if (block := as_block(figures)) is None:
        return pl.DataFrame([series(str(name), column) for name, column in columns.items()])
    frame = pl.from_numpy(block, [str(name) for name in figures], orient="row")
    return polars_frame(labels).hstack(frame) if labels else frame


def by_rows(frame: "pl.DataFrame") -> Array:
    """The numbers row by row, with NaN for null. NumPy turns many columns faster than Polars."""
    return np.ascontiguousarray(frame.to_numpy(order="c" if 1 < frame.width < 100 else "fortran"))
