"""The inequalities that every safe pattern is known to satisfy."""

from collections.abc import Iterable

import numpy as np

from crossfoot.engines.arrays import Bools, Floats
from crossfoot.engines.suppression.problem import Cut, PackedLists, SuppressionProblem

LEAST_WEIGHT = 1e-6  # a smaller one is raised to it, since HiGHS would drop it
SLACK = 1e-4  # by which a lone entry must exceed the others to get a cut


class CutPool:
    """Distinct cuts, as a sparse matrix with a row for each and a column for each variable."""

    def __init__(self, problem: SuppressionProblem) -> None:
        self.problem, self.cuts = problem, list[Cut]()
        self.open: Bools = ~problem.hidden & ~problem.public  # the variables that are not settled
        self.matrix = PackedLists(np.zeros(1, np.int64), np.zeros(0, np.int32))
        self.weights: Floats = np.zeros(0)  # one for each of the matrix's items
        self.floors: Floats = np.zeros(0)
        self._known: set[bytes] = set()

    def __len__(self) -> int:
        return len(self.cuts)

    def add(self, cuts: Iterable[Cut]) -> int:
        """Add those of the cuts that are new, and say how many they are."""
        new = []
        for variables, weights, floor in cuts:
            order = np.argsort(variables)
            weights = np.where(weights > 0, np.maximum(weights, LEAST_WEIGHT), weights)[order]
            key = variables[order].tobytes() + weights.astype(np.float32).tobytes()
            # A cut that nothing satisfies is for an entry that earlier tables gave away.
            if key not in self._known and weights[weights > 0].sum() >= floor:
                self._known.add(key)
                new.append(Cut(variables[order], weights, floor))
        if new:
            self.cuts += new
            starts, items = self.matrix
            ends = starts[-1] + np.cumsum([len(cut.variables) for cut in new])
            items = np.concatenate([items, *(cut.variables for cut in new)])
            self.matrix = PackedLists(np.append(starts, ends), items)
            self.weights = np.concatenate([self.weights, *(cut.weights for cut in new)])
            self.floors = np.append(self.floors, [cut.floor for cut in new])
        return len(new)

    def cover(self, shares: Floats | Bools) -> Floats:
        """What each cut gets, when each variable is hidden by this share."""
        if not len(self):
            return np.zeros(0)
        return np.add.reduceat(self.weights * shares[self.matrix.items], self.matrix.starts[:-1])

    def add_lone_entries(self, shares: Floats) -> int:
        """Cut off entries that are hidden alone in a sum. They can be worked out."""
        sums, cuts = self.problem.sums, []
        if len(sums.items):
            own = shares[sums.items]
            most, total = (f.reduceat(own, sums.starts[:-1]) for f in (np.maximum, np.add))
            for one in np.flatnonzero(2 * most > total + SLACK).tolist():
                terms = sums.at(one)
                if not self.problem.hidden[terms].any():
                    terms = terms[self.open[terms]]
                    lone = np.arange(len(terms)) == shares[terms].argmax()
                    cuts.append(Cut(terms, np.where(lone, -1.0, 1.0), 0.0))
        return self.add(cuts)
