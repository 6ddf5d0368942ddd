"""A reader with exact linear algebra, who has only the labels and the published tables.

Cells are dicts of labels. A table is a list of dimensions, or a dict with "by" and "where".
"""

import itertools
from collections import defaultdict
from fractions import Fraction


def entry_sets(cells, tables):
    """The numbers of the cells behind each entry, by its table and its labels other than Total."""
    found = defaultdict(set)
    for number, table in enumerate(tables):
        table = table if isinstance(table, dict) else {"by": table}
        axes = [[own] if isinstance(own, str) else own for own in table["by"]]
        for depths in itertools.product(*(range(len(axis) + 1) for axis in axes)):
            names = [n for axis, depth in zip(axes, depths, strict=True) for n in axis[:depth]]
            for at, cell in enumerate(cells):
                if all(cell[name] in labels for name, labels in table.get("where", {}).items()):
                    found[number, frozenset((name, cell[name]) for name in names)].add(at)
    return {key: frozenset(own) for key, own in found.items()}


class Span:
    """All that adding and subtracting gives, from the figures of some sets of cells."""

    def __init__(self, sets, figures=None):
        self.rows = {}
        for own, figure in zip(sets, figures or itertools.repeat(0), strict=False):
            row, figure = self._reduced(own, figure)
            if row:
                lead = min(row)
                scale = Fraction(1) / row[lead]
                self.rows[lead] = {at: n * scale for at, n in row.items()}, figure * scale
            else:
                assert figure == 0, "the published figures disagree"

    def figure(self, cells):
        """The figure of this set of cells, or None if it cannot be had."""
        row, figure = self._reduced(cells, 0)
        return None if row else -figure

    def _reduced(self, cells, figure):
        row = dict.fromkeys(cells, 1)
        while row and (lead := min(row)) in self.rows:
            factor, (other, known) = row[lead], self.rows[lead]
            figure -= factor * known
            for at, number in other.items():
                row[at] = row.get(at, 0) - factor * number
                if not row[at]:
                    del row[at]
        return row, figure


def bridge_sets(cells, one, other, shared=()):
    """The cells of each crossing without which its two labels would be cut apart."""
    edges, found = {((0, cell[one]), (1, cell[other])) for cell in cells}, defaultdict(set)
    for edge in edges:
        reached = {edge[0]}
        for _ in edges:
            reached |= {end for own in edges - {edge} if reached & set(own) for end in own}
        for at, cell in enumerate(cells):
            if edge[1] not in reached and edge == ((0, cell[one]), (1, cell[other])):
                for size in range(len(shared) + 1):
                    for names in itertools.combinations(shared, size):
                        found[edge, *((name, cell[name]) for name in names)].add(at)
    return set(map(frozenset, found.values()))
