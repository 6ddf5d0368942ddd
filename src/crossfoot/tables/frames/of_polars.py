"""Polars frames, which also stand in for those of Arrow."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools
from crossfoot.tables.frames.base import Columns, Frame
from crossfoot.tables.labels import Labels, objects

SAMPLE = 4096  # rows that show how a column of labels runs


class PolarsFrame(Frame):
    def __init__(self, native: Any, restore: Callable[[Any], Any] | None = None) -> None:
        super().__init__(native)
        self._restorer = restore

    def _restore(self, frame: Any) -> Any:
        return frame if self._restorer is None else self._restorer(frame)

    def column(self, name: Hashable) -> Array:
        values: Array = self.native[self.find(name)].to_numpy()
        return values

    def missing(self, name: Hashable) -> Bools:
        series = self.native[self.find(name)]
        missing: Bools = (series.fill_nan(None) if series.dtype.is_float() else series).is_null()
        return missing.to_numpy()  # type: ignore[attr-defined, no-any-return]

    def holds_numbers(self, name: Hashable) -> bool:
        dtype = self.native.schema[self.find(name)]
        return bool(dtype.is_numeric()) or str(dtype) == "Boolean"

    def labels(self, name: Hashable) -> Labels:
        import polars as pl

        series = self.native[self.find(name)]
        if series.dtype.is_integer() and not series.has_nulls():
            return super().labels(name)
        if series.dtype.is_float():
            series = series.fill_nan(None)
        elif isinstance(series.dtype, pl.Categorical | pl.Enum):
            series = series.cast(pl.String)
        if len(series) > SAMPLE and series.head(SAMPLE).rle_id()[-1] < SAMPLE // 8:
            runs = series.rle().struct  # sorted labels need looking up only once for each run
            codes, distinct = _factorized(runs.field("value"))
            return Labels(series.name, np.repeat(codes, runs.field("len").to_numpy()), distinct)
        return Labels(series.name, *_factorized(series))

    def new(self, columns: Columns) -> Any:
        return self._restore(polars_frame(columns))

    def from_polars(self, frame: Any) -> Any:
        return self._restore(frame)

    def with_columns(self, columns: Columns) -> Any:
        return self._restore(self.native.with_columns(polars_frame(columns)))

    def _filled(self, name: Hashable, value: int) -> Array:
        series = self.native[self.find(name)]
        if not series.dtype.is_integer():
            return super()._filled(name, value)
        filled: Array = series.fill_null(value).to_numpy()  # a detour through floats loses digits
        return filled


def _factorized(series: Any) -> tuple[Array, Array]:
    """The codes and distinct values of a Polars series. Its start often has them all."""
    import polars as pl

    for seen in series.head(SAMPLE), series:
        distinct = seen.drop_nulls().unique(maintain_order=True)
        if len(distinct) > SAMPLE // 8 and len(seen) < len(series):
            continue
        if series.dtype == pl.String:
            codes = series.cast(pl.Enum(distinct), strict=False).to_physical()
        else:
            codes = series.replace_strict(distinct, np.arange(len(distinct)), default=None)
        if codes.null_count() == series.null_count():
            break
    return codes.cast(pl.Int32).fill_null(-1).to_numpy(), objects(distinct.to_list())


def polars_frame(columns: Columns) -> Any:
    import polars as pl

    def series(name: str, column: Array | Labels) -> Any:
        if isinstance(column, Labels):
            return pl.Series(name, column.texts(), pl.String).gather(column.codes)
        made = pl.Series(name, column.tolist() if column.dtype == object else np.asarray(column))
        hidden = np.ma.is_masked(column)
        return made.scatter(np.flatnonzero(np.ma.getmaskarray(column)), None) if hidden else made

    return pl.DataFrame([series(str(name), column) for name, column in columns.items()])
