"""The transportation tableau: a figure for each route, a Supply column and a Demand row."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Array, Bools
from crossfoot.errors import InputError, counted
from crossfoot.option_names import flag
from crossfoot.tables.frames import Frame, plain_column, polars_frame
from crossfoot.tables.frames.numerals import is_missing
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.labels import folded
from crossfoot.transportation.result import Shipment

INFINITE = {
    sign + word: -1 if sign in ("-", "−") else 1
    for sign in ("", "+", "-", "−")
    for word in ("inf", "infinity", "∞")
}
DASHES = ["-", "–", "—", "−"]
LAYOUT = (
    "A tableau has the rows' labels in its first column, a column called Supply and a row called "
    "Demand."
)


@dataclass(frozen=True, eq=False)
class TableauFile:
    """A tableau as it lay in its file. Without the margins, it is a table of capacities."""

    frame: FileFrame
    labels: list[str]
    supply_column: Hashable | None
    demand_row: int | None

    @classmethod
    def of(cls, frame: FileFrame) -> Self:
        first, *names = frame.names
        column = frame.labels(first)
        if (column.codes < 0).any():
            place = frame.place(int(column.codes.argmin()), first)
            raise InputError(f"{place}: the row has no label. Give it one.")
        labels = plain_column(column).tolist()
        columns = [name for name in names if folded(name) == "supply"]
        rows = [at for at, label in enumerate(labels) if folded(label) == "demand"]
        if len(columns) > 1 or len(rows) > 1:
            twice = "Supply column" if len(columns) > 1 else "Demand row"
            raise InputError(f"{frame.source} has more than one {twice}. Rename the others.")
        if len(names) == len(columns) or len(labels) == len(rows):
            raise InputError(f"{frame.source} has no routes. {LAYOUT}")
        return cls(frame, labels, next(iter(columns), None), next(iter(rows), None))

    @property
    def destinations(self) -> list[Hashable]:
        return [name for name in self.frame.names[1:] if name != self.supply_column]

    @property
    def sources(self) -> Bools:
        """Which rows hold routes."""
        chosen: Bools = np.arange(len(self.labels)) != self.demand_row
        return chosen

    def problem(self, *, maximize: bool) -> tuple[list[Any], list[Any], Frame]:
        """The supplies, the demands and the labelled costs."""
        if self.supply_column is None or self.demand_row is None:
            lacking = "Supply column" if self.supply_column is None else "Demand row"
            raise InputError(f"{self.frame.source} has no {lacking}. {LAYOUT}")
        mark = "-inf" if maximize else "inf"
        hint = f"A forbidden route is marked {mark}, or left empty with {flag('empty')} absent."
        notes, absent = self._empty_notes("forbidden"), INFINITE[mark]
        columns = {n: self._column(n, hint, notes, absent=absent) for n in self.destinations}
        demand = [column.item(self.demand_row) for column in columns.values()]
        blank = (self._texts(self.supply_column) == "").to_numpy() & ~self.sources
        supply = self._column(self.supply_column, "", notes, blank).tolist()
        corner = supply.pop(self.demand_row)
        totals = sum(map(float, supply)), sum(map(float, demand))
        if not blank.any() and not any(math.isclose(corner, x, rel_tol=1e-12) for x in totals):
            place = self.frame.place(self.demand_row, self.supply_column)
            raise InputError(
                f"{place}: the total is {corner:,}, but the supplies add up to {totals[0]:,.15g} "
                f"and the demands to {totals[1]:,.15g}. Correct it, or leave it empty."
            )
        return supply, demand, self._labelled(columns, notes)

    def capacities(self) -> Frame:
        """The labelled figures of the routes. Any margins are left aside."""
        hint = "A route with no limit has the capacity inf."
        notes, margin = self._empty_notes("unlimited"), ~self.sources
        columns = {n: self._column(n, hint, notes, margin, absent=1) for n in self.destinations}
        return self._labelled(columns, notes)

    def filled(self, plan: Shipment) -> pl.DataFrame:
        """The same layout with a plan's amounts, and their sums in the margins."""
        sent, received = (side.shipped.tolist() for side in plan._sides)
        whole = all(isinstance(amount, int) for amount in sent)
        columns = {**plan.values, self.supply_column: np.array(sent)}
        sums = dict(zip(self.destinations, received, strict=True))
        sums[self.supply_column] = sum(sent) if whole else float(f"{math.fsum(sent):.15g}")
        first, *names = self.frame.names
        figures = {n: np.insert(columns[n], self.demand_row or 0, sums[n]) for n in names}
        frame: pl.DataFrame = polars_frame({first: np.array(self.labels, object), **figures})
        return frame.rename({frame.columns[0]: str(first)})  # which may be blank

    def _labelled(self, columns: Mapping[Hashable, Array], notes: list[str]) -> Frame:
        everything = {self.frame.names[0]: np.array(self.labels, object), **columns}
        routes = Frame({name: column[self.sources] for name, column in everything.items()})
        return routes.noted(*self.frame.notes, *notes)

    def _texts(self, name: Hashable) -> pl.Series:
        series = self.frame.series(name).cast(pl.String)
        return series.str.strip_chars().str.to_lowercase().replace("nan", "").fill_null("")

    def _empty(self, name: Hashable) -> Bools:
        return is_missing(self._texts(name)) & self.sources

    def _empty_notes(self, absent: str) -> list[str]:
        if self.frame.empty == "error":
            return []
        count = sum(int(self._empty(name).sum()) for name in self.destinations)
        taken = absent if self.frame.empty == "absent" else "zero"
        return [f"Took {counted(count, 'empty route')} as {taken}."] if count else []

    def _column(
        self,
        name: Hashable,
        hint: str,
        notes: list[str],
        skipped: Bools | None = None,
        absent: int = 0,
    ) -> Array:
        """A column's figures, which may be infinite. Skipped cells count as 0.

        With --empty absent, a route without a figure is `absent` times inf.
        """
        series, texts = self.frame.series(name), self._texts(name)
        skipped = np.zeros(len(series), bool) if skipped is None else skipped
        signs = texts.replace_strict(INFINITE, default=0).to_numpy() * ~skipped
        if self.frame.empty == "absent":
            signs = np.where(self._empty(name), absent, signs)
        elif self.frame.empty == "zero" and hint:  # `_empty_notes` has counted them
            skipped = skipped | self._empty(name)
        # Elsewhere a dash is nil, but on a route it is as often meant to close it.
        if hint and (dashes := texts.is_in(DASHES).to_numpy() & self.sources).any():
            place = self.frame.place(int(dashes.argmax()), name)
            raise InputError(f"{place}: a dash is unclear here. Write 0 if you mean zero. {hint}")
        zero = "0" if series.dtype == pl.String else 0
        cleared = series.clone().scatter(np.flatnonzero(skipped | (signs != 0)), zero)
        finite = self.frame.holding(self.frame.native.with_columns(cleared.alias(str(name))))
        try:
            values = finite.read_figures(name, notes)
        except InputError as error:
            raise InputError(f"{error} {hint}".strip()) from None
        if signs.any():
            values = values.astype(object if np.abs(values).max() >= 2**53 else float)
            values[signs > 0], values[signs < 0] = math.inf, -math.inf
        return values
