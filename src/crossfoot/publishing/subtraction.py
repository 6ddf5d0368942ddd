"""The small counts that a reader finds by adding and subtracting published figures.

Rounded cells are multiples of the base, so each such count holds a small cell that was left exact.
The reader is taken to know which inner cells are empty.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crossfoot.engines.annealing.incidence import Incidence, random_marks
from crossfoot.engines.arrays import Bools, Bytes, Ints
from crossfoot.engines.combinations import Combinations, linear_combinations
from crossfoot.engines.deadline import Deadline
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.history import LEFT_EXACT, History, Kept
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.slivers import Slivers, find_slivers, finest_entries
from crossfoot.publishing.stored import filled_entries


@dataclass(frozen=True, eq=False)
class Subtracted:
    """What the tables give away, beyond the entries that they show."""

    slivers: Slivers  # without the cells that an entry of 0 shows
    small_slivers: Bools  # which of them come out above 0 and below the base
    small_cells: Bools  # the small exact cells that are linear combinations, or doubtful
    combinations: Combinations
    exact: Bools  # all the small cells that were left exact

    def counts(self) -> Incidence:
        """Each small count that was found, as a set of exact cells. Other entries are empty."""
        slivers, cells = self.slivers.incidence, len(self.exact)
        telling = np.append(self.small_slivers, False)[slivers.entry_of] & self.exact
        alone = np.where(self.small_cells, np.arange(cells, dtype=np.int32), -1)
        sets = Incidence(np.where(telling, slivers.entry_of, -1), slivers.count)
        return sets.followed_by(Incidence(alone[None], cells))


def subtracted(
    cells: InnerCells, system: LinkedSystem, steps: Bytes, deadline: Deadline | None = None
) -> Subtracted:
    """Play the reader of the system's tables. `steps` has the published step of each cell."""
    figures = capped_figures(cells, steps)
    small = (figures > 0) & (figures < cells.step)
    unknown = cells.filled & small.any()  # without such a cell, there is nothing to search for
    if unknown.any():
        # No count is negative, so an entry or a sliver of 0 shows all its cells.
        unknown &= ~system.incidence.cells_in(system.sums(figures) == 0, unknown)
    slivers = find_slivers(system, unknown)
    sums = slivers.incidence.sums(figures)
    unknown &= ~slivers.incidence.cells_in(sums == 0, unknown)
    found = linear_combinations(finest_entries(system), unknown, deadline)
    return Subtracted(slivers, (sums > 0) & (sums < cells.step), found.cells & small, found, small)


def capped_figures(cells: InnerCells, steps: Bytes) -> Ints:
    """Each cell's published figure, or the base if that is less, so that no sum can overflow.

    They are in the units of `cells.rest`.
    """
    figures = np.where(steps == LEFT_EXACT, cells.rest, steps * np.int64(cells.step))
    return np.where(cells.floors > 0, cells.step, figures)


@dataclass(frozen=True, eq=False)
class EarlierLeaks:
    """The small counts that an earlier release gave away, and that no later run can take back."""

    earlier: History | None
    kept: Kept

    def any(self) -> bool:
        """Whether the present cells still hold such a count."""
        return bool(len(self._known))

    def beyond(self, found: Subtracted) -> Bools:
        """The cells that must be rounded for the tables to give away nothing more than those."""
        counts = found.counts()
        telling = counts.sums(found.exact) > 0
        if not telling.any():
            return np.zeros_like(found.exact)
        new = ~np.isin(counts.sums(self._marks), self._known)
        corrected = counts.cells_in(telling, found.exact & (self._marks == 0))
        return corrected | counts.cells_in(new, found.exact)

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
        counts = subtracted(then.cells.only(filled), system, then.steps[filled, 0]).counts()
        place = np.append(np.where(filled, np.cumsum(filled) - 1, -1), -1)[self.kept.earlier_cell]
        now = np.where(place >= 0, counts.entry_of[:, place], -1)
        marks = Incidence(np.ascontiguousarray(now), counts.count).sums(self._marks)
        known: Ints = marks[marks > 0]
        return known
