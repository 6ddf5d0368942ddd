"""The small counts that a reader finds by adding and subtracting published figures.

Rounded cells are multiples of the base, so each such count holds a small cell that was left exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Bools, Bytes, Ints
from crossfoot.engines.combinations import linear_combinations
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.incidence import random_marks
from crossfoot.publishing.column_sums import ColumnSums, column_sums
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.history import LEFT_EXACT, History, Kept
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.slivers import find_slivers, finest_entries
from crossfoot.publishing.stored import filled_entries
from crossfoot.tables.numbers import group_sums


class Subtracted:
    """What a system's tables give away, beyond the entries that they show.

    `steps` has the published step of each cell. For slivers and inner cells, the reader is taken
    to know which cells are empty.

    Attributes:
        exact: Shape (cells,). The small cells that were left exact.
        slivers: The slivers, without the cells that an entry of 0 shows.
        small_slivers: Shape (slivers,). Those that come out above 0 and below the base.
        combinations: Which sums of cells are linear combinations of the entries.
        small_cells: Shape (cells,). The `exact` cells that are such, or are doubtful.
    """

    def __init__(
        self,
        cells: InnerCells,
        system: LinkedSystem,
        steps: Bytes,
        deadline: Deadline | None = None,
    ) -> None:
        self._cells, self._system, self._deadline = cells, system, deadline or Deadline()
        self._figures = figures = capped_figures(cells, steps)
        self.exact: Bools = (figures > 0) & (figures < cells.step)
        unknown = cells.filled & self.exact.any()  # without one, there is nothing to search for
        if unknown.any():
            # No count is negative, so an entry or a sliver of 0 shows all its cells.
            unknown &= ~system.incidence.cells_in(system.sums(figures) == 0, unknown)
        self.slivers = find_slivers(system, unknown)
        sums = self.slivers.incidence.sums(figures)
        self.small_slivers: Bools = (sums > 0) & (sums < cells.step)
        unknown &= ~self.slivers.incidence.cells_in(sums == 0, unknown)
        self.combinations = linear_combinations(finest_entries(system), unknown, deadline)
        self.small_cells: Bools = self.combinations.cells & self.exact

    @cached_property
    def column_sums(self) -> ColumnSums:
        """The other small sums of inner cells. One table gives none beyond its entries."""
        if len(self._system.tables) < 2 or not self.exact.any():
            return ColumnSums()
        figures, given = self._figures, self.combinations
        return column_sums(self._cells, self._system, figures, given, self._deadline)


def capped_figures(cells: InnerCells, steps: Bytes) -> Ints:
    """Each cell's published figure, or the base if that is less, so that no sum can overflow.

    They are in the units of `cells.rest`.
    """
    figures = np.where(steps == LEFT_EXACT, cells.rest, steps * np.int64(cells.step))
    return np.where(cells.floors > 0, cells.step, figures)


@dataclass(frozen=True, eq=False)
class _Counts:
    """Small counts as sets of cells, which may overlap: `cell[i]` lies in `count[i]`."""

    count: Ints
    cell: Ints

    @classmethod
    def of_cells_and_slivers(cls, found: Subtracted) -> Self:
        entry_of, alone = found.slivers.incidence.entry_of, np.flatnonzero(found.small_cells)
        margin, cell = np.nonzero(np.append(found.small_slivers, False)[entry_of])
        count = np.append(entry_of[margin, cell], len(found.slivers) + alone)
        return cls(count.astype(np.int64), np.append(cell, alone))

    @classmethod
    def of_sets(cls, sets: Sequence[Ints]) -> Self:
        sizes = np.array([len(own) for own in sets], np.int64)
        return cls(np.repeat(np.arange(len(sets)), sizes), np.concatenate([sizes[:0], *sets]))

    @classmethod
    def of_column_sums(cls, found: Subtracted) -> Self:
        return cls.of_sets([cells for _, cells in found.column_sums.found])

    def sums(self, values: Ints) -> Ints:
        """For each item, the sum of the cells' values over its count."""
        sums: Ints = group_sums(values[self.cell], self.count, self.count.max(initial=0) + 1)
        return sums[self.count]


@dataclass(frozen=True, eq=False)
class EarlierLeaks:
    """The small counts that an earlier release gave away, and that no later run can take back."""

    earlier: History | None
    kept: Kept

    def any(self) -> bool:
        """Whether the present cells still hold such a count."""
        return bool(len(self._known))

    def beyond(self, found: Subtracted) -> Bools:
        """Further cells to round. There are none if the tables give away nothing more."""
        if (cells := self._new(_Counts.of_cells_and_slivers(found)) & found.exact).any():
            return cells
        cells = self._new(_Counts.of_column_sums(found))
        # A mere doubt is reason to round a cell, but not to refuse a later run.
        doubtful = _Counts.of_sets(found.column_sums.doubtful).cell
        cells[doubtful[self._marks[doubtful] == 0]] = True
        return cells & found.exact

    def _new(self, counts: _Counts) -> Bools:
        """The cells of the new counts, and those cells of the old ones that were corrected."""
        cells = np.zeros(len(self._marks), bool)
        if len(counts.cell):
            old = np.isin(counts.sums(self._marks), self._known) & (self._marks[counts.cell] > 0)
            cells[counts.cell[~old]] = True
        return cells

    @cached_property
    def _marks(self) -> Ints:
        """A count is known by the marks of those of its cells that keep their exact figure."""
        fixed = np.append(self.kept.left_exact, False)[self.kept.group]
        return np.where(fixed, random_marks(len(fixed)), 0)

    @cached_property
    def _known(self) -> Ints:
        if self.earlier is None or not self._marks.any():
            return np.zeros(0, np.int64)
        then = self.earlier.published
        if not (filled := then.cells.filled).any():
            return np.zeros(0, np.int64)
        system = filled_entries(self.earlier.plans, then.cells)
        found = Subtracted(then.cells.only(filled), system, then.steps[filled, 0])
        marks = group_sums(self._marks, self.kept.earlier_cell, len(filled))[filled]
        kinds = _Counts.of_cells_and_slivers(found), _Counts.of_column_sums(found)
        known = np.concatenate([own.sums(marks) for own in kinds])
        return np.unique(known[known > 0])
