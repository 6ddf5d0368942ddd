"""Small sums of inner cells over some of their columns, which subtraction gives to any reader.

Three two-way tables may give a cell of their three-way table. If a fourth table splits that cell
by another column, it is neither an inner cell nor a sliver.

Sparse data has many sums that only knowledge of the empty cells gives. Those are the candidates,
and one counts if a reader without that knowledge gets it too.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from crossfoot.engines.arrays import Bools, Indices, Ints
from crossfoot.engines.combinations import Combinations
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.incidence import Incidence, random_marks
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.groupings import crossed_sets
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.outsider import Outsider, TooLarge, nested_pairs
from crossfoot.tables.labels import Labels

MOST_WORK = 200_000_000  # inner cells, over all the sets of columns; they take some five seconds
SET_WORK = 20_000  # that any set of columns takes

Names = tuple[str, ...]


@dataclass(eq=False)
class ColumnSums:
    """Each sum is given by the columns that name it and its inner cells. Finer ones come first."""

    found: list[tuple[Names, Ints]] = field(default_factory=list)
    doubtful: list[Ints] = field(default_factory=list)  # candidates in a job too large to try them
    complete: bool = True  # False if any is doubtful, or the work or the time ran out


def column_sums(
    cells: InnerCells, system: LinkedSystem, figures: Ints, given: Combinations, deadline: Deadline
) -> ColumnSums:
    """Find the sums of two or more cells that come out above 0 and below the base.

    `figures` has each cell's published figure, in the units of `cells.rest` and up to the base.
    `given` is what the system's tables give to a reader who knows the empty cells.
    """
    plans = [table.plan for table in system.tables]
    columns = {name: cells.columns[name] for plan in plans for name in plan.all_columns}
    result, marks, seen = ColumnSums(), random_marks(len(cells)), set[int]()
    outsider: Outsider | None = None
    work = MOST_WORK
    for names, sets, small in _with_small_sums(columns, figures, cells.step):
        if (work := work - len(cells) - SET_WORK) < 0 or not deadline.left():
            result.complete = False
            break
        if not (small := small & given.sets(sets)).any():
            continue
        own = sets.sums(marks)
        small &= (sets.sums(np.ones(len(cells))) > 1) & ~np.isin(own, list(seen))
        if not (members := _members(sets.entry_of[0], np.flatnonzero(small))):
            continue
        if outsider is None and not result.doubtful:
            with suppress(TooLarge):
                outsider = Outsider(columns, system, figures, deadline)
        if outsider is None:
            result.complete = False
            result.doubtful += members
            seen.update(own[small].tolist())
            continue
        # The same cells may be a sum of other columns too, which this reader does get.
        gets = outsider.gets(names, np.array([part[figures[part].argmax()] for part in members]))
        result.found += [(names, members[at]) for at in np.flatnonzero(gets)]
        seen.update(own[small][gets].tolist())
    return result


def _with_small_sums(
    columns: Mapping[str, Labels], figures: Ints, base: int
) -> Iterator[tuple[Names, Incidence, Bools]]:
    """Each set of columns, its sums of cells, and which of those are above 0 and below the base.

    It starts with all the columns, and drops one at a time for as long as some sum is that small.
    """
    nested = set(nested_pairs(columns))
    queue = [tuple(columns)]
    queued = {(), *queue}
    for names in queue:
        sets = crossed_sets(*(columns[name].codes for name in names))
        sums = sets.sums(figures)
        yield names, sets, (small := (sums > 0) & (sums < base))
        for dropped in names if small.any() else ():
            # Without the region but with the town, the sums would be the same.
            fewer = tuple(own for own in names if own != dropped and (own, dropped) not in nested)
            if fewer not in queued:
                queued.add(fewer)
                queue.append(fewer)


def _members(number: Indices, wanted: Ints) -> list[Ints]:
    """The cells that have each of these numbers, which are in order."""
    cells = np.flatnonzero(np.isin(number, wanted))
    cells = cells[np.argsort(number[cells], kind="stable")]
    return np.split(cells, np.searchsorted(number[cells], wanted))[1:]
