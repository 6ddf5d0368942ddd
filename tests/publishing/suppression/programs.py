"""What a reader who knows the empty cells can deduce, by SciPy's programs over the records."""

import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.publishing.suppression.reading import COLUMNS, place, rows


class Reader:
    """`figures` has the place and figure of each entry, with None for a hidden one."""

    def __init__(self, data, figures, counts=False):
        used = {name for where, _ in figures for name, _ in where}
        self.records = rows(data)
        self.homes = [frozenset(x for x in place(row) if x[0] in used) for row in self.records]
        self.cells, self.counts = sorted(set(self.homes), key=sorted), counts
        limits = [
            (self.cells_of(where), *((counts, math.inf) if figure is None else (figure, figure)))
            for where, figure in figures
            if self.cells_of(where).any()
        ]
        self.knows = LinearConstraint(*map(np.array, zip(*limits, strict=True)))

    def cells_of(self, where):
        return np.array([where <= cell for cell in self.cells], float)

    def range(self, where, firm=None):
        """For an outsider, or for the firm of this record, who knows if it is alone in its cell."""
        low, high = np.zeros(len(self.cells)), np.full(len(self.cells), np.inf)
        if firm is not None:
            at = self.cells.index(self.homes[firm])
            low[at] = self.records[firm]["sales"]
            high[at] = low[at] if self.homes.count(self.homes[firm]) == 1 else np.inf
        rules = {"constraints": self.knows, "bounds": Bounds(low, high), "integrality": self.counts}
        least, most = (milp(sign * self.cells_of(where), **rules) for sign in (1, -1))
        return least.fun, -most.fun if most.success else math.inf


def named(text):
    """The place that a finding or a row of `exposed` names."""
    pairs = (part.split(" ") for part in text.replace("'", "").split(", "))
    return frozenset((name, x) for name, x in pairs if name in COLUMNS and x != "Total")
