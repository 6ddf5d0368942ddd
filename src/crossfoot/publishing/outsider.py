"""What subtraction gives a reader who does not know which combinations of labels are empty.

To that reader, any combination may hold somebody unless a table shows it as 0, or it puts a label
under the wrong parent, as with a town in another region.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.engines.combinations import linear_combinations
from crossfoot.engines.deadline import Deadline
from crossfoot.publishing.entries import LinkedSystem, margin_sizes, published_entries
from crossfoot.publishing.groupings import crossed, crossed_sets
from crossfoot.publishing.slivers import finest_entries
from crossfoot.publishing.stored import stored_tables
from crossfoot.tables.labels import Labels, look_up
from crossfoot.tables.numbers import group_sums

MOST_CELLS = 2_000_000  # combinations that may hold somebody, before memory becomes a concern
MOST_TERMS = 50_000_000  # those combinations in all the margins, for the same reason


class TooLarge(Exception):
    """There are too many combinations to try, or the time ran out."""


class Outsider:
    """A reader of a system's tables who does not know which combinations of labels are empty.

    `own` has the inner cells' labels in the columns that the tables use. `published` has a figure
    for each inner cell, which is 0 just if its published count is.
    """

    def __init__(
        self, own: Mapping[str, Labels], system: LinkedSystem, published: Ints, deadline: Deadline
    ) -> None:
        unknown = _not_shown_as_zero(system, published)
        plans = [table.plan for table in system.tables]
        shown = [plan.columns for plan in plans if not plan.population]
        self._columns = _possible_cells(own, unknown, [*shown, *nested_pairs(own)], deadline)
        self._place = _among(own, self._columns)  # of each inner cell

        tables = stored_tables(plans, self._columns)
        if len(margin_sizes(tables)) * len(tables[0].leaves[0]) > MOST_TERMS:
            raise TooLarge
        entries = published_entries(tables)
        figures = group_sums(published, self._place, entries.cell_count)
        open_cells = _not_shown_as_zero(entries, figures)
        self._found = linear_combinations(finest_entries(entries), open_cells, deadline)
        if not self._found.complete:
            raise TooLarge

    def gets(self, names: Sequence[str], cells: Ints) -> Bools:
        """Whether the reader gets each cell's sum by these columns. No cell may be shown as 0."""
        sets = crossed_sets(*(self._columns[name].codes for name in names))
        found: Bools = self._found.sets(sets)[sets.entry_of[0, self._place[cells]]]
        return found


def _not_shown_as_zero(entries: LinkedSystem, figures: Array) -> Bools:
    """The cells that lie in no entry of 0."""
    return ~entries.incidence.cells_in(entries.sums(figures) == 0, np.ones(len(figures), bool))


def nested_pairs(columns: Mapping[str, Labels]) -> list[Sequence[str]]:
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
        labels = np.unique(column.codes[cells])
        if count * len(labels) > 3 * MOST_CELLS or not deadline.left():
            raise TooLarge
        rows = np.repeat(np.arange(count), len(labels))
        possible = {other: own.at(rows) for other, own in possible.items()}
        possible[name] = Labels(name, np.tile(labels, count), column.distinct, column.totals)
        for names in (own for own in known if name in own):
            had = {other: columns[other].at(cells) for other in names if other in possible}
            kept = _among(possible, had) >= 0
            possible = {other: own.at(kept) for other, own in possible.items()}
        if (count := len(possible[name].codes)) > MOST_CELLS:
            raise TooLarge
    return possible


def _among(wanted: Mapping[str, Labels], known: Mapping[str, Labels]) -> Array:
    """Each wanted row's place among the distinct known ones, in the latter's columns, or -1."""
    codes = [column.codes for column in known.values()]
    firsts = crossed(*codes)[1]
    sizes = [len(column.distinct) for column in known.values()]
    return look_up([wanted[name].codes for name in known], [own[firsts] for own in codes], sizes)
