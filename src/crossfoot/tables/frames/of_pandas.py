"""pandas frames and series, with their indexes."""

import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.errors import InputError
from crossfoot.tables.frames.base import Columns, Frame, are_plain, as_block, as_typed, plain_column
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.labels import Labels, folded, objects


@dataclass(frozen=True, eq=False, repr=False)
class PandasFrame(Frame):
    """A pandas frame. The levels of its index can be asked for as if they were columns."""

    series: bool = field(default=False, kw_only=True)  # whether it was given as a Series

    @property
    def _pandas(self) -> Any:
        return sys.modules["pandas"]

    def __len__(self) -> int:
        return len(self.native)

    def _own_place(self, row: int, name: Hashable) -> str:
        where = f"Row {self.native.index[row : row + 1].tolist()[0]!r}"
        return where + ("" if name is None or self.series else f", column {name!r}")

    def index_names(self) -> list[Hashable]:
        named = [name for name in self.native.index.names if name is not None]
        taken = set(map(folded, self.names if named else ()))
        return [name for name in named if folded(name) not in taken]

    def _field(self, name: Hashable) -> Any:
        if (own := self.find(name)) in self._known or own in self.names:
            return self.native[own]
        return self._pandas.Series(self.native.index.get_level_values(own))

    def column(self, name: Hashable) -> Array:
        values: Array = self._field(name).to_numpy()
        return values

    def missing(self, name: Hashable) -> Bools:
        missing: Bools = self._field(name).isna().to_numpy()
        return missing

    def holds_numbers(self, name: Hashable) -> bool:
        dtype = self._field(name).dtype
        return super().holds_numbers(name) if str(dtype) == "object" else self._numeric(dtype)

    def _numeric(self, dtype: Any) -> bool:
        return bool(self._pandas.api.types.is_numeric_dtype(dtype))

    def figures(self, name: Hashable, *, missing: int | None = None) -> Array:
        if self.find(name) not in self.names:  # a result would keep the originals in its index
            raise InputError(f"{name!r} is in the index. Make it a column, with reset_index().")
        return super().figures(name, missing=missing)

    def labels(self, name: Hashable) -> Labels:
        return self._factorized(self._field(name), str(self.find(name)))

    def categories(self, name: Hashable) -> Categories:
        if str(dtype := self._field(name).dtype) != "category":
            return Categories()
        return Categories.of(_items(dtype.categories), ordered=bool(dtype.ordered))

    def index(self) -> list[Labels]:
        if self.is_numbered() and not all(map(self.holds_numbers, self.names[:1])):
            return []  # row numbers, beside labels in the columns
        return self._levels(self.native.index, "row")

    def is_numbered(self) -> bool:
        index = self.native.index
        return bool(index.name is None and index.dtype.kind == "i" and not self.series)

    def rows(self, chosen: Ints, *notes: str) -> Self:
        return self.holding(self.native.iloc[chosen], *notes)

    def header(self, names: Sequence[Hashable]) -> list[Labels]:
        wanted = set(names)
        return self._levels(self.native.columns[[name in wanted for name in self.names]], "column")

    def new(self, columns: Columns) -> Any:
        return self._pandas.DataFrame({name: self._array(c) for name, c in columns.items()})

    def new_wide(
        self, rows: Sequence[Labels], header: Sequence[Labels], values: Array, *, indexed: bool
    ) -> Any:
        if values.dtype != object and not np.ma.is_masked(values):
            frame = self._pandas.DataFrame(np.asarray(values))
        else:
            frame = self.new(dict(enumerate(values.T)))
        frame.columns = self._index(header, self.native.columns)
        if not indexed:
            for row in reversed(rows):
                frame.insert(0, row.name, self._array(row), allow_duplicates=True)
            return frame
        frame.index = self._index(rows, self.native.index)
        return frame.iloc[:, 0] if self.series else frame

    def with_columns(self, columns: Columns) -> Any:
        count = len(self.names) - len(columns)
        if list(columns) == self.names[count:] and (block := as_block(columns)) is not None:
            frame = self._pandas.DataFrame(block, self.native.index, copy=False)
            if count:
                frame = self._pandas.concat([self.native.iloc[:, :count], frame], axis=1)
            frame.columns, frame.attrs = self.native.columns, self.native.attrs
            return frame
        frame = self.native.copy(deep=False)
        for name, column in columns.items():
            frame[name] = self._array(column)
        return frame.iloc[:, 0] if self.series else frame

    def _matrix(self, names: Sequence[Hashable]) -> Array | None:
        if not self._known.keys() >= set(names):
            return None
        block = self.native if list(names) == self.names else self.native[list(names)]
        return np.array(block.to_numpy(), order="C") if are_plain(set(block.dtypes)) else None

    def _filled(self, name: Hashable, value: int) -> Array:
        series = self._field(name)
        if not self._numeric(series.dtype):
            return super()._filled(name, value)
        filled: Array = series.fillna(value).to_numpy()
        return filled

    def _factorized(self, values: Any, name: str) -> Labels:
        codes, distinct = values.factorize()
        return Labels(name, codes.astype(np.int32), objects(_items(distinct)))

    def _levels(self, index: Any, default: str) -> list[Labels]:
        names = (
            [default] if index.nlevels == 1 else [f"{default} {k}" for k in range(index.nlevels)]
        )
        levels = [
            self._factorized(index.get_level_values(at), names[at] if name is None else str(name))
            for at, name in enumerate(index.names)
        ]
        return [levels[0], *(_with_margin(level, levels[0]) for level in levels[1:])]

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


def _items(index: Any) -> list[Any]:
    """The values of an index as Python's own."""
    dtype = getattr(index, "categories", index).dtype
    dtype = getattr(dtype, "numpy_dtype", dtype)
    items: list[Any] = index.tolist()
    return as_typed(np.array(items, dtype)).tolist() if dtype == np.float32 else items


def _with_margin(level: Labels, outer: Labels) -> Labels:
    """pandas labels its margins ("All", ""), where the blank stands for a total too."""
    blank = np.array([isinstance(label, str) and not label for label in level.distinct], bool)
    lines = np.append(blank, False)[level.codes]
    if not lines.any() or not np.append(outer.total_flags(), False)[outer.codes[lines]].all():
        return level
    return replace(level, totals=level.total_flags() | blank)
