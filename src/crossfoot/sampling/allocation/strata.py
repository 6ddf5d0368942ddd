"""From tables, a frame of strata or a frame of units to one figure per stratum."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats
from crossfoot.errors import InputError, counted, listed
from crossfoot.sampling.allocation.model import Domains
from crossfoot.tables import publishing
from crossfoot.tables.building import array_figures, as_list, as_table
from crossfoot.tables.frames import Frame, as_frame, require_frame
from crossfoot.tables.labels import folded
from crossfoot.tables.matching import find_cells, translate
from crossfoot.tables.numbers import Numbers, figures
from crossfoot.tables.spelling import lookalikes, text
from crossfoot.tables.table import Sheet, Table

LARGEST_POPULATION = 10**15  # whole numbers stay exact as floats
Variables = dict[Hashable, Floats]


@dataclass(frozen=True, eq=False)
class Strata:
    """The cells of a table of population sizes, and the way to other figures about them."""

    table: Table
    size: Floats
    source: Literal["table", "strata", "units"]  # what a row of the input was

    @classmethod
    def of(cls, data: Any, by: Any, size: Any, *, units: bool) -> "Strata":
        if units and (by is None or size is not None):
            raise InputError(
                "`variables` names columns of a frame with one row per unit. Name the columns "
                "that form its strata with `by`, and leave out `size`: the rows are counted."
            )
        if by is None and size is not None:
            raise InputError("`size` names a column of a frame of strata. Give `by` as well.")
        if size is not None and len(as_list(size)) != 1:
            raise InputError(f"`size` must name one column. It is {size!r}.")
        table = as_table(data if by is None else require_frame(data, "sizes"), by=by, value=size)
        sizes = np.array(table.cells.floats())
        strata = cls(table, sizes, "table" if by is None else "units" if size is None else "strata")
        if isinstance(sheet := table.layout, Sheet) and by is not None:
            if size is not None:
                _refuse_repeated(table)
            notes = (*sheet.frame.notes, *_lookalikes(table))
            strata = replace(strata, table=replace(table, notes=notes))
        strata.require_counts(sizes, "size")
        if not 0 < sizes.sum() < LARGEST_POPULATION:
            raise InputError(
                f"The sizes add up to {sizes.sum():,.15g}. Give the number of units in each "
                "stratum, from 1 to 10**15 in all."
            )
        return strata

    def describe(self, stratum: int) -> str:
        return self.table.describe_cell(stratum)

    def domains(self, kind: Literal["total", "row", "column"], what: str) -> Domains:
        if kind == "total":
            return Domains.whole(len(self.size))
        at = int(kind == "column")
        if at >= len(self.table.axes):
            raise InputError(f"{what} needs two-way strata, but these are one-way. Leave it out.")
        return Domains(kind, self.table.leaves()[at].astype(np.intp), self.table.shape[at])

    def name(self, domains: Domains, domain: int) -> str:
        if domains.kind == "total":
            return "the total"
        return self.table.axes[domains.kind == "column"].describe(domain)

    def refuse(self, faulty: Bools, values: Floats, what: str, remedy: str) -> None:
        if faulty.any():
            at, others = int(faulty.argmax()), int(faulty.sum()) - 1
            rest = (
                f" So too for {counted(others, 'more stratum', 'more strata')}." if others else ""
            )
            raise InputError(
                f"The {what} of {self.describe(at)} is {values[at]:,.15g}. {remedy}{rest}"
            )

    def require_counts(self, values: Floats, what: str) -> None:
        faulty = (values < 0) | (values != np.floor(values))
        self.refuse(faulty, values, what, "It counts units: give a whole number, 0 or more.")

    def figure(self, data: Any, what: str) -> Floats:
        """One figure per stratum, from a number, the name of a column, or a table."""
        found = self._figures(data, what)
        if len(found) > 1:
            raise InputError(f"{what} has {len(found)} figures for each stratum. Give one.")
        return next(iter(found.values()))

    def variables(self, data: Any, what: str) -> Variables:
        """One figure per stratum for each variable. A lone table is the variable None."""
        if isinstance(data, list | tuple) and data and all(isinstance(x, str) for x in data):
            data = {name: name for name in data} if self.source != "table" else data
        if isinstance(data, str) and self.source != "table":
            data = {data: data}
        if isinstance(data, Mapping) and data and self._is_by_variable(data):
            return {name: self.figure(own, f"{what}[{name!r}]") for name, own in data.items()}
        return self._figures(data, what)

    def moments(self, names: Any) -> tuple[Variables, Variables]:
        """Each column's standard deviation (divisor N - 1) and mean over each stratum's units."""
        frame, stratum = self._sheet.frame, self._stratum_of_row()
        sds: Variables = {}
        means: Variables = {}
        if not as_list(names):
            raise InputError("`variables` names no column. Name those that the survey estimates.")
        for name in map(frame.find, as_list(names)):
            values = frame.figures(name).astype(np.float64)
            shift = np.empty(len(self.size))
            shift[stratum] = values  # so that equal values give exactly 0
            values = values - shift[stratum]
            mean = np.bincount(stratum, values) / self.size
            squares = np.bincount(stratum, (values - mean[stratum]) ** 2)
            sds[name], means[name] = np.sqrt(squares / (self.size - 1).clip(1)), mean + shift
        return sds, means

    def as_given(self, n: Array) -> Any:
        """A sample size per stratum: like the table, or as a frame's labels and a column `n`."""
        table = self.table
        if self.source != "table":
            table = replace(table, layout=replace(self._sheet, value_columns=()), value_name="n")
        return publishing.as_given(table, n.copy())

    @property
    def _sheet(self) -> Sheet:
        assert isinstance(self.table.layout, Sheet)
        return self.table.layout

    def _stratum_of_row(self) -> Array:
        lines = self._sheet.rows.line_of
        return np.arange(len(self.size)) if lines is None else lines

    def _is_by_variable(self, data: Mapping[Any, Any]) -> bool:
        """Whether a dict is {variable: figures}, and neither {label: figure} nor a frame."""
        if all(is_number(own) or own is None for own in data.values()):
            return False
        wide = self.source == "table" and isinstance(self.table.layout, Sheet)
        if wide and len(self.table.axes) > 1 and set(data) & set(self._sheet.frame.names):
            return False
        return not any(map(_is_text, data.values()))

    def _figures(self, data: Any, what: str) -> Variables:
        if is_number(data):
            value = figures(np.array([data], object), lambda _: what)
            return {None: np.full(len(self.size), float(value[0]))}
        if isinstance(data, str):
            return {None: self._column(data, what)}
        try:
            if isinstance(data, Table):
                return self._from_table(data)
            if (frame := as_frame(data)) is None:
                return self._by_position(array_figures(data).astype(np.float64), None)
            other = self._read(frame)
            return self._beside(other) if self._shares_index(data) else self._from_table(other)
        except InputError as error:
            raise InputError(f"{what}: {error}") from None

    def _read(self, frame: Frame) -> Table:
        """Columns that are named like those of the strata hold labels, even if they are numbers."""
        names = {folded(name): name for name in frame.names}
        by = [[names.get(folded(name)) for name in axis.columns] for axis in self.table.axes]
        others = [name for name in frame.names if all(name not in columns for columns in by)]
        if self.source == "table" or not others or any(None in columns for columns in by):
            return as_table(frame, totals="recompute")
        table = as_table(frame, by=by, value=others, totals="recompute")
        _refuse_repeated(table)
        return table

    def _from_table(self, other: Table) -> Variables:
        if is_labelled(other) and is_labelled(self.table):
            return self._by_label(other)
        array, names = other.dense(other.cells.floats()), _last_labels(other)
        headed = isinstance(other.layout, Sheet) and isinstance(self.table.layout, Sheet)
        if headed and self.source == "table" and len(other.axes) == len(self.table.axes) == 2:
            # The rows go by position, but the columns have names on both sides.
            own, theirs = (list(map(text, _last_labels(each))) for each in (self.table, other))
            if sorted(own) == sorted(theirs) and len(set(own)) == len(own):
                array = array[:, [theirs.index(name) for name in own]]
        return self._by_position(array, names)

    def _shares_index(self, data: Any) -> bool:
        """Whether it is a pandas Series that runs beside the rows of the frame of strata."""
        if self.source != "strata" or np.ndim(data) != 1 or not hasattr(data, "index"):
            return False
        index = getattr(getattr(self._sheet.frame, "native", None), "index", None)
        return bool(data.index.equals(index)) and len(data) == len(self.size)

    def _beside(self, column: Table) -> Variables:
        """Its figures row by row, unless its index could as well be the labels of the strata."""
        values = column.cells.floats()
        try:
            (by_label,) = self._by_label(column).values()
        except InputError:
            return {None: values}
        if not np.array_equal(by_label, values):
            raise InputError(
                "its index could mean the frame's rows or the strata's labels. Give a column's "
                "name or a list for the one, or a dict for the other."
            )
        return {None: values}

    def _column(self, name: str, what: str) -> Floats:
        if self.source == "table":
            raise InputError(
                f"{what} is {name!r}. To name columns, give a frame and its strata with `by`."
            )
        frame = self._sheet.frame
        values = frame.figures(name, missing=0).astype(np.float64)
        missing = np.array(frame.missing(name))
        if self.source == "strata":
            rows, needed = np.flatnonzero(self._sheet.rows.is_cell), np.zeros(len(frame), bool)
            needed[rows] = self.size > (1 if what.startswith("sds") else 0)  # one unit has no sd
            missing &= needed
        if missing.any():
            place = frame.place(int(missing.argmax()), frame.find(name))
            raise InputError(f"{place}: the figure is missing. Fill it in.")
        if self.source == "units":
            stratum = self._stratum_of_row()
            rows = np.unique(stratum, return_index=True)[1]
            if (odd := values != values[rows][stratum]).any():
                raise InputError(
                    f"{frame.place(int(odd.argmax()), frame.find(name))}: {what} differs within "
                    f"{self.describe(int(stratum[odd.argmax()]))}. Give a stratum one figure. "
                    "To have deviations computed from the units, name the column in `variables`."
                )
        return values[rows]

    def _by_position(self, array: Floats, names: list[Hashable] | None) -> Variables:
        table, count = self.table, len(self.size)
        # A frame's figures go by its strata in order, whatever their labels.
        shape = (count,) if self.source != "table" or array.shape == (count,) else table.shape
        if array.shape[: len(shape)] != shape or array.ndim > len(shape) + 1:
            raise InputError(
                f"the shape is {array.shape}, but the strata's is {shape}. Give one figure for "
                "each stratum."
            )
        several = array.ndim > len(shape)
        dense = len(shape) == 1 or table.codes is None
        columns = (array if dense else array[table.codes]).reshape(count, -1).T
        return dict(zip(names or range(len(columns)) if several else [None], columns, strict=True))

    def _by_label(self, other: Table) -> Variables:
        table, values, leaves = self.table, other.cells.floats(), other.leaves()
        names: list[Hashable] = [None]
        variable = np.zeros(len(values), np.int32)
        if len(other.axes) == len(table.axes) + 1:
            names = _last_labels(other)
            variable, leaves = leaves[-1], leaves[:-1]
            other = Table(other.axes[:-1], Numbers(values, None), leaves)
        nodes = translate(table, other, leaves, "it")
        if (unknown := np.any([at < 0 for at in nodes], axis=0)).any():
            raise InputError(
                f"{other.describe_cell(int(unknown.argmax()))} is not a stratum. Use the labels "
                "of the sizes."
            )
        found = np.full((len(names), len(self.size) + 1), np.nan)
        found[variable, find_cells(table, nodes)] = values
        found = found[:, :-1]
        if (absent := np.isnan(found).any(axis=0) & (self.size > 0)).any():
            strata = [self.describe(int(at)) for at in np.flatnonzero(absent)[:4]]
            raise InputError(
                f"{counted(int(absent.sum()), 'stratum has', 'strata have')} no figure, such as "
                f"{'; '.join(strata)}. Give one for each."
            )
        return dict(zip(names, np.nan_to_num(found), strict=True))


def matched_means(sds: Variables, means: Variables) -> Variables:
    """The means under the variables' names: by name where any name is shared, or else in order."""
    if set(means) == set(sds):
        return means
    if len(means) != len(sds) or set(means) & set(sds):
        raise InputError(
            f"sds has {counted(len(sds), 'variable')} ({listed(sds)}), but means has "
            f"{len(means)} ({listed(means)}). Give the means of the same variables."
        )
    return dict(zip(sds, means.values(), strict=True))


def is_number(item: Any) -> bool:
    return isinstance(item, Real | Decimal) and not isinstance(item, bool)


def is_labelled(table: Table) -> bool:
    return isinstance(table.layout, Sheet) and table.layout.labels != "none"


def _last_labels(table: Table) -> list[Hashable]:
    return list(table.axes[-1].levels[0].labels[-1].tolist())


def _refuse_repeated(table: Table) -> None:
    if isinstance(sheet := table.layout, Sheet) and (lines := sheet.rows.line_of) is not None:
        again = int(np.argmax(np.diff(np.maximum.accumulate(lines), prepend=-1) == 0))
        raise InputError(
            f"{sheet.frame.place(again)}: this stratum has occurred before. Give one row per "
            "stratum, or add the column that tells them apart to `by`."
        )


def _lookalikes(table: Table) -> Iterator[str]:
    """Point out labels that may be one, mistyped: they would split a stratum or a domain."""
    for axis in table.axes:
        for name, labels in zip(axis.columns, axis.levels[0].labels, strict=True):
            if note := lookalikes(name, labels.tolist()):
                yield note


def _is_text(column: Any) -> bool:
    flat = isinstance(column, list | tuple | np.ndarray)
    return flat and len(column) > 0 and isinstance(column[0], str)
