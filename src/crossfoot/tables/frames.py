"""One view of a frame, whether pandas, Polars, Arrow or a dict of columns."""

import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools
from crossfoot.errors import InputError
from crossfoot.tables.labels import Labels, find_name, first_seen, objects
from crossfoot.tables.numbers import figures

# Columns to put in a frame. Labels become text, and masked figures become missing.
Columns = Mapping[Hashable, Array | Labels]

SAMPLE = 4096  # rows that show how a column of labels runs


class Frame:
    """A dict of columns. Subclasses do the same for the frames of other libraries."""

    notes: tuple[str, ...] = ()  # what was skipped or assumed in reading it

    def __init__(self, native: Any) -> None:
        self.native = native
        self.names: list[Hashable] = list(native if isinstance(native, Mapping) else native.columns)

    def __len__(self) -> int:
        return len(self.native[self.names[0]]) if self.names else 0

    def find(self, name: object) -> Hashable:
        """The column's own name, given one that may differ in case and spaces."""
        return self.names[find_name(name, self.names, "column")]

    def place(self, row: int, name: Hashable = None) -> str:
        """Where a row or one of its fields is, to start a message."""
        return f"Row {row}" + ("" if name is None else f", column {name!r}")

    def column(self, name: Hashable) -> Array:
        return flat_array(self.native[self.find(name)])

    def missing(self, name: Hashable) -> Bools:
        values = self.column(name)
        if values.dtype == object:
            return np.array([item is None or item != item for item in values], bool)
        missing: Bools = np.ma.getmaskarray(values) | (np.asarray(values) != np.asarray(values))
        return missing

    def holds_numbers(self, name: Hashable) -> bool:
        """Whether the column is meant as figures, even if some of it is not."""
        values = self.column(name)
        if values.dtype != object:
            return values.dtype.kind in "iufb"
        return 2 * sum(isinstance(item, Real | Decimal) for item in values) >= len(values)

    def figures(self, name: Hashable, *, missing: int | None = None) -> Array:
        """A column of checked figures. Missing ones are an error, or else take this value."""
        values = self.column(name) if missing is None else self._filled(name, missing)
        return figures(values, lambda row: self.place(row, self.find(name)))

    def labels(self, name: Hashable) -> Labels:
        values, title = self.column(name), str(self.find(name))
        if values.dtype.kind not in "iu" or not len(values) or np.ma.is_masked(values):
            return Labels.of(title, values.tolist())
        low, high = int(values.min()), int(values.max())
        keys = values.astype(np.int64) - low if high - low < 2**62 and high < 2**63 else values
        codes, firsts = first_seen(keys, high - low + 1 if keys is not values else 2**64)
        return Labels(title, codes, values[firsts])

    def index(self) -> list[Labels]:
        """Row labels that are kept apart from the columns."""
        return []

    def header(self, names: Sequence[Hashable]) -> list[Labels]:
        """These columns' names as labels, for each row of the header."""
        return [Labels.of("column", names)]

    def new(self, columns: Columns) -> Any:
        """A frame of the same kind with these columns."""
        return {name: plain_column(column).tolist() for name, column in columns.items()}

    def new_wide(
        self, rows: Sequence[Labels], header: Sequence[Labels], values: Array, *, indexed: bool
    ) -> Any:
        """A frame of the same kind with label columns, and a column for each label of `header`."""
        parts = zip(*(level.distinct[level.codes] for level in header), strict=True)
        names = unique_names(
            [*(row.name for row in rows), *(" / ".join(map(str, p)) for p in parts)]
        )
        return self.new(dict(zip(names, [*rows, *values.T], strict=True)))

    def from_polars(self, frame: Any) -> Any:
        """A Polars frame as this kind of frame."""
        return self.new({series.name: series.to_numpy() for series in frame})

    def with_columns(self, columns: Columns) -> Any:
        """A copy of the frame with these columns replaced or added."""
        changed = self.new(columns)
        for name, column in columns.items():
            if isinstance(self.native.get(name), np.ndarray):
                changed[name] = plain_column(column)
        return {**self.native, **changed}

    def _filled(self, name: Hashable, value: int) -> Array:
        values = np.array(self.column(name))
        values[self.missing(name)] = value
        return values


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


class PandasFrame(Frame):
    def __init__(self, native: Any, *, series: bool = False) -> None:
        super().__init__(native)
        self._series = series

    @property
    def _pandas(self) -> Any:
        return sys.modules["pandas"]

    def __len__(self) -> int:
        return len(self.native)

    def place(self, row: int, name: Hashable = None) -> str:
        where = f"Row {self.native.index[row : row + 1].tolist()[0]!r}"
        return where + ("" if name is None or self._series else f", column {name!r}")

    def column(self, name: Hashable) -> Array:
        values: Array = self.native[self.find(name)].to_numpy()
        return values

    def missing(self, name: Hashable) -> Bools:
        missing: Bools = self.native[self.find(name)].isna().to_numpy()
        return missing

    def holds_numbers(self, name: Hashable) -> bool:
        dtype = self.native[self.find(name)].dtype
        return super().holds_numbers(name) if str(dtype) == "object" else self._numeric(dtype)

    def _numeric(self, dtype: Any) -> bool:
        return bool(self._pandas.api.types.is_numeric_dtype(dtype))

    def labels(self, name: Hashable) -> Labels:
        return self._factorized(self.native[self.find(name)], str(self.find(name)))

    def index(self) -> list[Labels]:
        index = self.native.index
        if index.name is None and index.dtype.kind == "i" and not self._series:
            texts = not all(map(self.holds_numbers, self.names[:1]))
            if texts:  # row numbers, beside labels in the columns
                return []
        return self._levels(index, "row")

    def header(self, names: Sequence[Hashable]) -> list[Labels]:
        columns = self.native.columns
        return self._levels(columns[columns.isin(names)], "column")

    def new(self, columns: Columns) -> Any:
        return self._pandas.DataFrame({name: self._array(c) for name, c in columns.items()})

    def new_wide(
        self, rows: Sequence[Labels], header: Sequence[Labels], values: Array, *, indexed: bool
    ) -> Any:
        frame = self.new(dict(enumerate(values.T)))
        frame.columns = self._index(header, self.native.columns)
        if not indexed:
            for row in reversed(rows):
                frame.insert(0, row.name, self._array(row), allow_duplicates=True)
            return frame
        frame.index = self._index(rows, self.native.index)
        return frame.iloc[:, 0] if self._series else frame

    def with_columns(self, columns: Columns) -> Any:
        frame = self.native.copy(deep=False)
        for name, column in columns.items():
            frame[name] = self._array(column)
        return frame.iloc[:, 0] if self._series else frame

    def _filled(self, name: Hashable, value: int) -> Array:
        series = self.native[self.find(name)]
        if not self._numeric(series.dtype):
            return super()._filled(name, value)
        filled: Array = series.fillna(value).to_numpy()
        return filled

    def _factorized(self, values: Any, name: str) -> Labels:
        codes, distinct = values.factorize()
        return Labels(name, codes.astype(np.int32), objects(distinct.tolist()))

    def _levels(self, index: Any, default: str) -> list[Labels]:
        names = (
            [default] if index.nlevels == 1 else [f"{default} {k}" for k in range(index.nlevels)]
        )
        return [
            self._factorized(index.get_level_values(at), names[at] if name is None else str(name))
            for at, name in enumerate(index.names)
        ]

    def _index(self, levels: Sequence[Labels], like: Any) -> Any:
        names = like.names if like.nlevels == len(levels) else [level.name for level in levels]
        arrays = [level.distinct[level.codes].tolist() for level in levels]
        if len(levels) == 1:
            return self._pandas.Index(arrays[0], name=names[0], tupleize_cols=False)
        return self._pandas.MultiIndex.from_arrays(arrays, names=names)

    def _array(self, column: Array | Labels) -> Any:
        values = plain_column(column)
        if not np.ma.is_masked(values):
            return values.tolist() if values.dtype == object else np.asarray(values)
        if values.dtype.kind == "i":
            return self._pandas.arrays.IntegerArray(np.asarray(values), np.ma.getmaskarray(values))
        return np.ma.filled(values, np.nan)


def as_frame(data: Any) -> Frame | None:
    """A view of anything that is a frame, and None for anything else."""
    if isinstance(data, Frame):
        return data
    if isinstance(data, np.ndarray | list | tuple):
        return None
    if isinstance(data, Mapping):
        return _dict_frame(data)
    import narwhals as nw

    if nw.dependencies.is_pandas_series(data):
        return PandasFrame(data.to_frame("value" if data.name is None else data.name), series=True)
    if nw.dependencies.is_pandas_dataframe(data):
        return PandasFrame(data)
    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return None
    if frame.implementation.is_polars():
        return PolarsFrame(frame.to_native())
    backend = frame.implementation
    return PolarsFrame(frame.to_polars(), partial(_through_arrow, backend))


def _through_arrow(backend: Any, frame: Any) -> Any:
    import narwhals as nw

    return nw.from_arrow(frame.to_arrow(), backend=backend).to_native()


def require_frame(data: Any, what: str) -> Frame:
    if (frame := as_frame(data)) is None:
        raise InputError(
            f"{what} must be a pandas, Polars or Arrow frame, or a dict of columns. "
            f"It is a {type(data).__name__}."
        )
    return frame


def _dict_frame(data: Mapping[Any, Any]) -> Frame:
    if data and all(np.isscalar(v) or isinstance(v, Decimal | None) for v in data.values()):
        return _MappingFrame({"row": list(data), "value": list(data.values())})
    lengths = {
        name: len(column)
        if hasattr(column, "__len__") and not isinstance(column, str | Mapping)
        else -1
        for name, column in data.items()
    }
    if len(set(lengths.values())) > 1 or -1 in lengths.values():
        sizes = ", ".join(
            f"{name!r} " + (f"has {size:,}" if size >= 0 else "is no list")
            for name, size in lengths.items()
        )
        raise InputError(f"The columns must be lists of one length: {sizes}.")
    return Frame(data)


class _MappingFrame(Frame):
    """A one-way table given as {label: figure}."""

    def holds_numbers(self, name: Hashable) -> bool:
        return name == "value"

    def labels(self, name: Hashable) -> Labels:
        return Labels.of(str(name), self.native[name])

    def new_wide(
        self, rows: Sequence[Labels], header: Sequence[Labels], values: Array, *, indexed: bool
    ) -> Any:
        return dict(zip(rows[-1].distinct[rows[-1].codes], values[:, 0].tolist(), strict=True))

    def with_columns(self, columns: Columns) -> Any:
        return dict(zip(self.native["row"], plain_column(columns["value"]).tolist(), strict=True))


def flat_array(items: Any) -> Array:
    """A column as an array, without turning numbers into text."""
    if not isinstance(items, list | tuple):
        return np.asanyarray(items)
    plain = set(map(type, items)) in ({int}, {float}, {int, float}, {bool})
    return np.array(items) if plain else objects(items)


def plain_column(column: Array | Labels) -> Array:
    if not isinstance(column, Labels):
        return column
    texts: Array = objects(column.texts())[column.codes]
    return texts


def polars_frame(columns: Columns) -> Any:
    import polars as pl

    def series(name: str, column: Array | Labels) -> Any:
        if isinstance(column, Labels):
            return pl.Series(name, column.texts(), pl.String).gather(column.codes)
        made = pl.Series(name, column.tolist() if column.dtype == object else np.asarray(column))
        hidden = np.ma.is_masked(column)
        return made.scatter(np.flatnonzero(np.ma.getmaskarray(column)), None) if hidden else made

    return pl.DataFrame([series(str(name), column) for name, column in columns.items()])


def unique_names(names: Sequence[str]) -> list[str]:
    """Number repeated names, since a frame would otherwise lose those columns."""
    unique: dict[str, None] = {}
    for name in names:
        made, count = name, 1
        while made in unique:
            count += 1
            made = f"{name} ({count})"
        unique[made] = None
    return list(unique)
