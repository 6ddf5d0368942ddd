"""Groups whose members all fall in one category. Rounding keeps true zeros, and so shows them."""

from collections.abc import Iterator

import numpy as np

from crossfoot.publishing.auditing.checks import Finding
from crossfoot.publishing.auditing.editions import Edition
from crossfoot.tables.labels import look_up
from crossfoot.tables.system import parent_entries


def uniform_groups(edition: Edition) -> Iterator[Finding]:
    """The totals that lie wholly in one category of a dimension, and are not published as 0.

    Of a category and the wider ones that contain it, only the narrowest is named. A group that
    stands in several tables is given once.
    """
    figures = edition.figures
    cell_counts = edition.entries.sums(np.ones(len(edition.cells), np.int64))
    given: set[tuple[int, int]] = set()
    for number, table in enumerate(figures.tables):
        entries, nodes = figures.of_tables[number], figures.nodes[number]
        if not len(entries):
            continue
        cells, shown = cell_counts[entries], figures.published[entries] != 0
        for at, parent in enumerate(parent_entries(table.axes, nodes)):
            if len(axis := table.axes[at]) < 2:
                continue
            top = np.full_like(nodes[at], axis.node_count - 1)
            total = look_up((*nodes[:at], top, *nodes[at + 1 :]), nodes, table.shape)
            whole = shown & (parent >= 0) & (cells == cells[total])
            whole[parent[whole]] = False
            for part in np.flatnonzero(whole).tolist():
                if (pair := (int(entries[part]), int(entries[total[part]]))) not in given:
                    given.add(pair)
                    note = f"All of this group have {axis.describe(int(nodes[at][part]))}."
                    yield edition.finding(number, int(total[part]), note)
