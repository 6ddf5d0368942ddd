"""`Frame`, which reads the columns of every kind of frame in one way, and its form for dicts."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.errors import InputError, counted, listed
from crossfoot.option_names import Caller
from crossfoot.tables.frames.codebook import Categories, Codebook
from crossfoot.tables.frames.dialect import LEVEL_JOINT, Numerals
from crossfoot.tables.frames.origin import Origin, Path
from crossfoot.tables.labels import Labels, first_seen, folded, objects, own_name
from crossfoot.tables.numbers import Place, figures
from crossfoot.tables.spelling import lines_with

# Columns to put in a frame. Labels become text, and masked figures become missing.
Columns = Mapping[Hashable, Array | Labels]
Empty: TypeAlias = Literal["error", "zero", "absent"]

MANY_COLUMNS = 20  # from here on, a frame is made sooner from one array than column by column
SAMPLE_ROWS = 500  # enough to tell numbers from words, without a pass through a long column


class Block(NamedTuple):
    """The figures of some columns, with what was seen in reading them."""

    values: Array  # shape (rows, columns), and zero where missing
    missing: Bools  # of the same shape
    notes: Sequence[str] = ()
    numerals: Numerals | None = None  # how a file wrote them


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """A dict of columns. Subclasses do the same for the frames of other libraries.

    A frame never changes. `rows`, `without`, `noted` and the like give a new one, so the same
    frame can be read again with other options. Rows are counted from 0.
    """

    native: Any  # the columns as they were given, which nothing writes to
    origin: Origin = field(default_factory=Origin)
    _: KW_ONLY
    notes: tuple[str, ...] = ()  # what was skipped or assumed on the way to this frame
    caller: Caller = "frame"  # in whose terms advice is given
    empty: Empty | Literal["unknown"] = "error"  # what a missing figure is
    codebook: Codebook = field(default_factory=Codebook)
    # A larger frame and a row of it for each row here, if messages are to name those instead.
    stands_for: "tuple[Frame, Array] | None" = None

    settled: ClassVar[bool] = False  # whether its totals were found already, as for all groups
    from_file: ClassVar[bool] = False

    @cached_property
    def names(self) -> list[Hashable]:
        """The names of the columns, in their order."""
        return list(self.native if isinstance(self.native, Mapping) else self.native.columns)

    def __len__(self) -> int:
        return len(self.native[self.names[0]]) if self.names else 0

    @property
    def title(self) -> str:
        """What to call it, at the start of a message."""
        return "The frame"

    @cached_property
    def _known(self) -> dict[Hashable, Hashable]:
        """The names that occur once."""
        known = {name: name for name in self.names}
        return known if len(known) == len(self.names) else {}

    def has(self, name: object) -> bool:
        """Whether a column has this name, apart from case and spaces."""
        return folded(name) in map(folded, self.names)

    def find(self, name: object) -> Hashable:
        """The column's own name, given one that may differ in case and spaces."""
        if isinstance(name, str | int | date) and name in self._known:
            return self._known[name]
        return own_name(name, [*self.names, *self.index_names()])

    def place(self, row: int, name: Hashable = None) -> str:
        """Where a row or one of its fields is, to start a message."""
        if self.stands_for is None:
            return self._own_place(row, name)
        larger, rows = self.stands_for
        return larger.place(int(rows[row]), name)

    def _own_place(self, row: int, name: Hashable) -> str:
        return f"Row {row}" + ("" if name is None else f", column {name!r}")

    def column(self, name: Hashable) -> Array:
        """The column's values as they are, with shape (rows,)."""
        return flat_array(self.native[self.find(name)])

    def missing(self, name: Hashable) -> Bools:
        """Which rows have no value in this column."""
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

    def read_figures(
        self, name: Hashable, notes: list[str], *, missing: int | None = None
    ) -> Array:
        """As `figures`, and adds to `notes` what was assumed, such as that a dash is zero."""
        return self.figures(name, missing=missing)

    def block(self, names: Sequence[Hashable]) -> Block:
        """These columns' checked figures, with the missing ones marked."""
        values = self._matrix(names)
        if values is None or (values.dtype.kind == "f" and np.isnan(values).any()):
            missing = np.column_stack([self.missing(name) for name in names])
            gaps = zip(names, map(np.any, missing.T), strict=True)
            columns = [self.figures(name, missing=0 if gap else None) for name, gap in gaps]
            values = np.column_stack(columns)
        else:
            missing = np.zeros(values.shape, bool)
        return Block(
            figures(values.reshape(-1), self._places(names)).reshape(values.shape), missing
        )

    def sample_texts(self, name: Hashable) -> tuple[list[str], list[str]]:
        """Some of the column's numbers and some of its words."""
        if not self.holds_numbers(name):
            return [], ["text"]
        items = self.column(name)[:SAMPLE_ROWS].tolist()
        return [str(x).removesuffix(".0") for x in items if isinstance(x, Real) and x == x], []

    def missing_cause(self, names: Sequence[Hashable], missing: Bools) -> str:
        """Say where the first of these columns' missing figures is."""
        row, column = divmod(int(missing.argmax()), len(names))
        mark, others = self._mark(row, names[column]), int(missing.sum()) - 1
        return (
            f"{self.place(row, names[column])}: the figure is missing"
            + (f" ({mark!r})" if mark else "")
            + (f", like {counted(others, 'other')}." if others else ".")
            + self.row_remark(row, names)
        )

    def row_remark(self, row: int, values: Sequence[Hashable]) -> str:
        """A sentence with the row's labels, if it has any."""
        others = [name for name in self.names[:10] if name not in values]
        names = [name for name in others if not self.holds_numbers(name)] or others[:1]
        labels = [self.labels(name).text(row).strip() for name in names[:3]]
        return f" It is in the row {listed(filter(None, labels))}." if any(labels) else ""

    def noted(self, *notes: str) -> Self:
        """A copy with these notes after its own. No note stands twice."""
        joined = tuple(dict.fromkeys([*self.notes, *notes]))
        return self if joined == self.notes else replace(self, notes=joined)

    def holding(self, native: Any, *notes: str) -> Self:
        """A copy with other columns for the same rows."""
        return replace(self, native=native).noted(*notes)

    def with_numerals(self, numerals: Numerals | None) -> Self:
        """A copy whose dialect and notes say that the file writes its figures so, if it has one."""
        if numerals is None:
            return self
        dialect = replace(self.origin.dialect, numerals=numerals)
        is_plain = replace(numerals, minus="-") in (Numerals(), Numerals("."))
        notes = [] if is_plain else [f"Figures are written like {numerals.example()}."]
        return replace(self, origin=replace(self.origin, dialect=dialect)).noted(*notes)

    def with_header_rows(self, paths: Sequence[Path]) -> Self:
        """A copy whose dialect says that the columns of figures have these several header rows."""
        jointed = tuple(sorted({part for path in paths for part in path if LEVEL_JOINT in part}))
        dialect = replace(self.origin.dialect, header_rows=len(paths[0]), jointed_labels=jointed)
        return replace(self, origin=replace(self.origin, dialect=dialect))

    def rows(self, chosen: Ints, *notes: str) -> Self:
        """A copy with these rows."""
        return self.holding({name: self.column(name)[chosen] for name in self.names}, *notes)

    def rows_with(self, name: Hashable, wanted: Any) -> Bools:
        """Which rows have this value in the column, or one of a list. Each value must occur."""
        column = self.labels(name)
        rows, unmet = lines_with(column, alternatives(wanted))
        if unmet:
            raise InputError(
                f"{self.title}: no row has {column.name} = {str(unmet[0])!r}. "
                f"Choose from {listed(text.strip() for text in column.texts())}."
            )
        return rows

    def where(self, conditions: Mapping[str, Any]) -> Self:
        """The rows in which each named column has its value, or one of a list of values."""
        kept: Bools = np.ones(len(self), bool)
        codebook = self.codebook
        for name, wanted in conditions.items():
            kept &= self.rows_with(name, wanted)
            codebook = codebook.narrowed(str(self.find(name)), alternatives(wanted))
        if not kept.any():
            raise InputError(f"{self.title}: no row meets all of the conditions. Drop one.")
        note = f"Kept {kept.sum():,} of {len(self):,} rows."
        return replace(self, codebook=codebook).rows(np.flatnonzero(kept), note)

    def without(self, names: Sequence[Hashable]) -> Self:
        """A copy without these columns."""
        gone = set(names)
        kept = [name for name in self.names if name not in gone]
        if isinstance(self.native, Mapping):
            return self.holding({name: self.native[name] for name in kept})
        return self.holding(self.native[kept])

    def labels(self, name: Hashable) -> Labels:
        """The column as its distinct labels, and each row's code among them."""
        values, title = self.column(name), str(self.find(name))
        values = as_typed(values)
        if values.dtype.kind not in "iu" or not len(values) or np.ma.is_masked(values):
            return Labels.of(title, values.tolist())
        low, high = int(values.min()), int(values.max())
        keys = values.astype(np.int64) - low if high - low < 2**62 and high < 2**63 else values
        codes, firsts = first_seen(keys, high - low + 1 if keys is not values else 2**64)
        return Labels(title, codes, values[firsts])

    def categories(self, name: Hashable) -> Categories:
        """What the column's file or type declares of its labels."""
        return self.codebook.categories.get(str(self.find(name)), Categories())

    def index(self) -> list[Labels]:
        """Row labels that are kept apart from the columns."""
        return []

    def is_numbered(self) -> bool:
        """Whether the index, if there is one, holds mere row numbers."""
        return True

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
            [*(row.name for row in rows), *(LEVEL_JOINT.join(map(str, p)) for p in parts)]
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

    def adding(self, columns: Columns) -> Self:
        """As `with_columns`, but gives a `Frame` that can be read further."""
        return self.holding(self.with_columns(columns))

    def _matrix(self, names: Sequence[Hashable]) -> Array | None:
        """The columns as one array of plain numbers, if that loses nothing."""
        columns = [self.column(name) for name in names]
        if any(map(np.ma.is_masked, columns)) or not are_plain({c.dtype for c in columns}):
            return None
        return np.column_stack(columns)

    def _mark(self, row: int, name: Hashable) -> str:
        """What stands in place of a missing figure."""
        return ""

    def _places(self, names: Sequence[Hashable]) -> Place:
        return lambda at: self.place(at // len(names), names[at % len(names)])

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


def as_block(columns: Columns) -> Array | None:
    """Many columns of like numbers as one array, from which a frame is made much sooner."""
    arrays = [own for own in columns.values() if type(own) is np.ndarray]
    if len(arrays) < max(len(columns), MANY_COLUMNS):
        return None
    dtypes = {array.dtype for array in arrays}
    return np.array(arrays).T if len(dtypes) == 1 and are_plain(dtypes) else None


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


def alternatives(wanted: Any) -> Iterable[Any]:
    """The values of a condition in `where`, which may be one."""
    return wanted if isinstance(wanted, list | tuple | set) else [wanted]


def as_typed(values: Array) -> Array:
    """Short floats as the decimals that they print as. Widened, 1.1 would be 1.100000023841858."""
    is_short = values.dtype.kind == "f" and values.dtype.itemsize < 8
    return values.astype(str).astype(np.float64) if is_short else values


def are_plain(dtypes: set[Any]) -> bool:
    """Whether columns of these types go into one array as they are."""
    plain = all(isinstance(dtype, np.dtype) and dtype.kind in "iufb" for dtype in dtypes)
    return plain and (len(dtypes) == 1 or dtypes <= {np.dtype(np.int64), np.dtype(np.float64)})


def flat_array(items: Any) -> Array:
    """A column as an array, without turning numbers into text."""
    if not isinstance(items, list | tuple):
        array: Array = np.asanyarray(items)
        return array
    plain = set(map(type, items)) in ({int}, {float}, {int, float}, {bool})
    return np.array(items) if plain else objects(items)


def plain_column(column: Array | Labels) -> Array:
    """A value for each row: an array as it is, and labels as their texts."""
    if not isinstance(column, Labels):
        return column
    texts: Array = objects(column.texts())[column.codes]
    return texts


def numbered_alike(names: Iterable[Hashable], name: str) -> list[Hashable]:
    """The names that are this one, as it is or as `unique_names` numbers it: "weight (2)"."""
    pattern = re.compile(rf"{re.escape(folded(name))}(\(\d+\))?")
    return [own for own in names if pattern.fullmatch(folded(own))]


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
