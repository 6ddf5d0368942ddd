"""The strata and their sizes, from a table, a frame of strata or a frame of units."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats
from crossfoot.errors import InputError, counted
from crossfoot.intake.reading import as_table
from crossfoot.intake.table_options import as_list
from crossfoot.sampling.allocation.model import Domains
from crossfoot.tables import to_frame
from crossfoot.tables.frames import require_frame
from crossfoot.tables.spelling import lookalikes
from crossfoot.tables.table import Sheet, Table

LARGEST_POPULATION = 10**15  # whole numbers stay exact as floats
Variables = dict[Hashable, Floats]


@dataclass(frozen=True, eq=False)
class Strata:
    """The strata, as the cells of a table. `size` has each one's number of units, N."""

    table: Table
    size: Floats
    source: Literal["table", "strata", "units"]  # what a row of the input was
    column_notes: list[str] = field(default_factory=list)  # on its frame's other columns
    remarks: list[str] = field(default_factory=list)  # on the reading of other tables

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
                refuse_repeated(table)
            notes = (*sheet.frame.notes, *_lookalikes(table))
            strata = replace(strata, table=replace(table, notes=notes))
        strata.require_counts(sizes, "size")
        if not 0 < sizes.sum() < LARGEST_POPULATION:
            raise InputError(
                f"The sizes add up to {sizes.sum():,.15g}. Give the number of units in each "
                "stratum, from 1 to 10**15 in all."
            )
        return strata

    def notes(self) -> list[str]:
        """What was skipped or assumed in reading any input."""
        own = self.table.layout.frame.notes if isinstance(self.table.layout, Sheet) else ()
        return list(dict.fromkeys([*self.table.notes, *own, *self.column_notes, *self.remarks]))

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
        if domains.columns:
            label = domains.labels[domain]
            pairs = zip(domains.columns, label if domains.columns[1:] else [label], strict=True)
            return ", ".join(f"{name} {own!r}" for name, own in pairs)
        return self.table.axes[domains.kind == "column"].describe(domain)

    def refuse(self, faulty: Bools, values: Floats, what: str, remedy: str) -> None:
        """Raise an `InputError` that names the first `faulty` stratum, if there is one."""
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

    def unit_figures(self, names: Any) -> Variables:
        """These columns of a frame of units, each with shape (units,)."""
        frame = self.sheet.frame
        if not as_list(names):
            raise InputError("`variables` names no column. Name those that the survey estimates.")
        return {
            name: frame.read_figures(name, self.column_notes).astype(np.float64)
            for name in map(frame.find, as_list(names))
        }

    def moments(self, figures: Variables) -> tuple[Variables, Variables]:
        """Each variable's standard deviation (divisor N - 1) and mean over a stratum's units."""
        stratum = self.stratum_of_row()
        sds: Variables = {}
        means: Variables = {}
        for name, values in figures.items():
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
            table = replace(table, layout=replace(self.sheet, value_columns=()), value_name="n")
        return to_frame.as_given(table, n.copy())

    @property
    def sheet(self) -> Sheet:
        assert isinstance(self.table.layout, Sheet)
        return self.table.layout

    def stratum_of_row(self) -> Array:
        lines = self.sheet.rows.line_of
        return np.arange(len(self.size)) if lines is None else lines


def refuse_repeated(table: Table) -> None:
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
