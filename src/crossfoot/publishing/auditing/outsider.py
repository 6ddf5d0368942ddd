"""What subtraction gives a reader who does not know which combinations of labels are empty.

To that reader, any combination may hold somebody unless a table shows it as 0, or it puts a label
under the wrong parent, as with a town in another region.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from crossfoot.engines.annealing.incidence import Incidence
from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.engines.combinations import linear_combinations
from crossfoot.engines.deadline import Deadline
from crossfoot.publishing.auditing.checks import Incomplete, require_time
from crossfoot.publishing.auditing.editions import Edition
from crossfoot.publishing.entries import LinkedSystem, published_entries
from crossfoot.publishing.groupings import crossed
from crossfoot.publishing.slivers import finest_entries
from crossfoot.publishing.stored import stored_tables
from crossfoot.tables.labels import Labels, look_up
from crossfoot.tables.numbers import group_sums

MOST_CELLS = 2_000_000  # combinations that may hold somebody, before memory becomes a concern
TOO_LARGE = "The tables cross in too many ways to try every combination of their figures."


class Outsider:
    """That reader of an edition's tables. `published` has each inner cell's published count."""

    def __init__(self, edition: Edition, published: Ints, deadline: Deadline) -> None:
        unknown = _not_shown_as_zero(edition.entries, published)
        own = {name: edition.cells.columns[name] for name in edition.columns}
        shown = [plan.columns for plan in edition.plans if not plan.population]
        self._columns = _possible_cells(own, unknown, [*shown, *_nested_pairs(own)], deadline)
        self._place = _among(own, self._columns)  # of each inner cell

        entries = published_entries(stored_tables(edition.plans, self._columns))
        figures = group_sums(published, self._place, entries.cell_count)
        open_cells = _not_shown_as_zero(entries, figures)
        self._found = linear_combinations(finest_entries(entries), open_cells, deadline)
        if not self._found.complete:
            require_time(deadline)
            raise Incomplete(TOO_LARGE)

    def gets(self, names: Sequence[str], cells: Ints) -> Bools:
        """For each of these inner cells, whether the reader gets its sum by these columns."""
        number, firsts = crossed(*(self._columns[name].codes for name in names))
        return self._found.sets(Incidence(number[None], len(firsts)))[number[self._place[cells]]]


def _not_shown_as_zero(entries: LinkedSystem, figures: Array) -> Bools:
    """The cells that lie in no entry of 0."""
    return ~entries.incidence.cells_in(entries.sums(figures) == 0, np.ones(len(figures), bool))


def _nested_pairs(columns: Mapping[str, Labels]) -> list[Sequence[str]]:
    """The pairs of columns in which the first decides the second."""

    def distinct(*names: str) -> int:
        return len(crossed(*(columns[name].codes for name in names))[1])

    return [
        pair for pair in itertools.permutations(columns, 2) if distinct(*pair) == distinct(pair[0])
    ]


def _possible_cells(
    columns: Mapping[str, Labels], cells: Bools, known: Sequence[Sequence[str]], deadline: Deadline
) -> dict[str, Labels]:
    """Every combination that agrees with one of the cells in each `known` set of columns."""
    possible: dict[str, Labels] = {}
    count = 1
    for name, column in columns.items():
        require_time(deadline)
        labels = np.unique(column.codes[cells])
        if count * len(labels) > 10 * MOST_CELLS:
            raise Incomplete(TOO_LARGE)
        rows = np.repeat(np.arange(count), len(labels))
        possible = {other: own.at(rows) for other, own in possible.items()}
        possible[name] = Labels(name, np.tile(labels, count), column.distinct, column.totals)
        for names in (own for own in known if name in own):
            had = {other: columns[other].at(cells) for other in names if other in possible}
            kept = _among(possible, had) >= 0
            possible = {other: own.at(kept) for other, own in possible.items()}
        if (count := len(possible[name].codes)) > MOST_CELLS:
            raise Incomplete(TOO_LARGE)
    return possible


def _among(wanted: Mapping[str, Labels], known: Mapping[str, Labels]) -> Array:
    """Each wanted row's place among the distinct known ones, in the latter's columns, or -1."""
    codes = [column.codes for column in known.values()]
    firsts = crossed(*codes)[1]
    sizes = [len(column.distinct) for column in known.values()]
    return look_up([wanted[name].codes for name in known], [own[firsts] for own in codes], sizes)
