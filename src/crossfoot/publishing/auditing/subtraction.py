"""Small counts that a reader finds by adding and subtracting published figures."""

import itertools
from collections.abc import Iterator

import numpy as np

from crossfoot.engines.annealing.incidence import Incidence
from crossfoot.engines.arrays import Bools, Ints
from crossfoot.engines.combinations import Combinations
from crossfoot.engines.deadline import Deadline
from crossfoot.publishing.auditing.checks import Finding, Incomplete, require_time
from crossfoot.publishing.auditing.editions import Edition, published_units
from crossfoot.publishing.auditing.outsider import TOO_LARGE, Outsider
from crossfoot.publishing.groupings import crossed
from crossfoot.publishing.history import LEFT_EXACT
from crossfoot.publishing.subtraction import subtracted

NOTE = "Adding and subtracting published figures gives this small count."


def subtracted_counts(edition: Edition, deadline: Deadline) -> Iterator[Finding]:
    """The inner cells, slivers and crossings of columns that come out between 0 and the base.

    One is given only if it holds a small exact cell that no earlier finding does.
    """
    require_time(deadline)
    search = _Search(edition, deadline)
    if not search.unreported.any():
        return
    given = subtracted(edition.cells, edition.entries, edition.steps, deadline)
    found = given.combinations
    # An unfinished search takes doubtful cells as given, which would be false findings here.
    for cell in np.flatnonzero(given.small_cells & found.complete).tolist():
        yield search.finding(np.array([cell]), edition.cells.describe(cell))
    for sliver in np.flatnonzero(given.small_slivers).tolist():
        if search.unreported[cells := given.slivers.cells(sliver)].any():
            yield search.finding(cells, given.slivers.describe(sliver))
    if not found.complete:
        require_time(deadline)
        raise Incomplete(TOO_LARGE)

    # Sparse data has many sums that only knowledge of the empty cells gives. `publish` protects
    # inner cells and slivers against that knowledge, but the other sums count only without it.
    outsider, columns = None, edition.cells.columns
    for names, candidates in search.crossings(found):
        outsider = outsider or Outsider(edition, search.published, deadline)
        number = crossed(*(columns[name].codes for name in names))[0]
        for cell in candidates[outsider.gets(names, candidates)].tolist():
            place = edition.cells.describe(cell, names)
            yield search.finding(np.flatnonzero(number == number[cell]), place)


class _Search:
    """The counts of an edition's cells, and which of the small exact ones have no finding yet."""

    def __init__(self, edition: Edition, deadline: Deadline) -> None:
        self.deadline = deadline
        cells, self.edition, self.base = edition.cells, edition, int(edition.base)
        self.published = published_units(edition.filled, self.base)
        self.true = cells.floors * self.base + np.rint(cells.rest / cells.step * self.base)
        self.unreported = (edition.steps == LEFT_EXACT) & (cells.floors == 0) & (cells.rest > 0)

    def telling(self, sets: Incidence) -> Bools:
        """Which of these sets of cells would be a new finding, if a reader had their figure."""
        small = sets.sums(np.minimum(self.published, self.base)) < self.base
        telling: Bools = small & (sets.sums(self.unreported) > 0)
        return telling

    def finding(self, cells: Ints, place: str) -> Finding:
        self.unreported[cells] = False
        published, true = (float(own[cells].sum()) for own in (self.published, self.true))
        return Finding(self.edition.runs[-1].number, "", place, published, true, NOTE)

    def crossings(self, found: Combinations) -> Iterator[tuple[tuple[str, ...], Ints]]:
        """Sets of columns, fine to coarse, with a cell of each telling sum that `found` gives."""
        columns, level = self.edition.cells.columns, [tuple(self.edition.columns)]
        while level:
            with_small_sums = []
            for names in level:
                require_time(self.deadline)
                number, firsts = crossed(*(columns[name].codes for name in names))
                sets = Incidence(number[None], len(firsts))
                if (telling := self.telling(sets)).any():
                    with_small_sums.append(names)
                    cells = np.flatnonzero((telling & found.sets(sets))[number] & self.unreported)
                    if len(cells):
                        yield names, cells[crossed(number[cells])[1]]
            fewer = (itertools.combinations(names, len(names) - 1) for names in with_small_sums)
            level = list(dict.fromkeys(filter(None, itertools.chain(*fewer))))
