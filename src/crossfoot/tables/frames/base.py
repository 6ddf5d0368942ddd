"""What every kind of frame offers, and its plainest kinds: dicts."""

from collections.abc import Hashable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools
from crossfoot.errors import InputError
from crossfoot.tables.labels import Labels, find_name, first_seen, objects
from crossfoot.tables.numbers import figures

# Columns to put in a frame. Labels become text, and masked figures become missing.
Columns = Mapping[Hashable, Array | Labels]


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
        names = [*self.names, *self.index_names()]
        return names[find_name(name, names, "column")]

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

    def index_names(self) -> list[Hashable]:
        """The names by which those may be asked for as if they were columns."""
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


def dict_frame(data: Mapping[Any, Any]) -> Frame:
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


def flat_array(items: Any) -> Array:
    """A column as an array, without turning numbers into text."""
    if not isinstance(items, list | tuple):
        array: Array = np.asanyarray(items)
        return array
    plain = set(map(type, items)) in ({int}, {float}, {int, float}, {bool})
    return np.array(items) if plain else objects(items)


def plain_column(column: Array | Labels) -> Array:
    if not isinstance(column, Labels):
        return column
    texts: Array = objects(column.texts())[column.codes]
    return texts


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
