"""Small counts that a reader finds by adding and subtracting published figures."""

from collections.abc import Iterator

import numpy as np

from crossfoot.engines.arrays import Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.publishing.auditing.checks import Finding, Incomplete
from crossfoot.publishing.auditing.editions import Edition, published_units
from crossfoot.publishing.subtraction import Subtracted

NOTE = "Adding and subtracting published figures gives this small count."
TOO_LARGE = "The tables cross in too many ways to try every combination of their figures."


def subtracted_counts(edition: Edition, deadline: Deadline) -> Iterator[Finding]:
    """The inner cells, slivers and crossings of columns that come out between 0 and the base.

    One is given only if it holds a small exact cell that no earlier finding does.
    """
    deadline.require_time()
    cells, base = edition.cells, int(edition.base)
    given = Subtracted(cells, edition.entries, edition.steps, deadline)
    if not (unreported := given.exact.copy()).any():
        return
    published = published_units(edition.filled, base)
    true = cells.floors * base + np.rint(cells.rest / cells.step * base)

    def finding(own: Ints, place: str) -> Finding:
        unreported[own] = False
        figures = float(published[own].sum()), float(true[own].sum())
        return Finding(edition.runs[-1].number, "", place, *figures, NOTE)

    # An unfinished search takes doubtful cells as given, which would be false findings here.
    complete = given.combinations.complete
    for cell in np.flatnonzero(given.small_cells & complete).tolist():
        yield finding(np.array([cell]), cells.describe(cell))
    for sliver in np.flatnonzero(given.small_slivers).tolist():
        if unreported[own := given.slivers.cells(sliver)].any():
            yield finding(own, given.slivers.describe(sliver))
    for names, own in given.column_sums.found if complete else ():
        if unreported[own].any():
            yield finding(own, cells.describe(int(own[0]), names))
    if not complete or not given.column_sums.complete:
        deadline.require_time()
        raise Incomplete(TOO_LARGE)
