"""The matrix of a calibration in which the members of a cluster share one weight."""

from functools import cached_property

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats
from crossfoot.engines.calibration.matrix import CalibrationMatrix

MOST_COUNTS = 1 << 27  # categories times clusters, up to which the counts are held in full
CHUNK = 2048  # clusters that are multiplied out at a time, so that they stay in the cache
SAME_WEIGHTS = 0.02  # X W X' is formed anew only once a weight has moved by more than this share


class ClusterMatrix(CalibrationMatrix):
    """A unit is a cluster. Its column is the sum of its members' columns, over a divisor.

    If the divisor is the number of members, a unit's weight is the sum of theirs, and calibrating
    it gives the integrated weights of Lemaître and Dufour. If it is 1, a unit's weight is that of
    each member. `codes` stay those of the members.
    """

    def __init__(self, members: CalibrationMatrix, cluster_of: Array, divisors: Floats) -> None:
        """`cluster_of` has shape (members,), and numbers the clusters as `divisors` lists them."""
        self.members, self.cluster_of, self.divisors = members, cluster_of.astype(np.intp), divisors
        numeric = np.empty((len(members.numeric), len(divisors)))
        for row, own in zip(numeric, members.numeric, strict=True):
            row[:] = self._joined(own)
        super().__init__(members.codes, members.sizes, numeric)
        self._last_gram: tuple[Floats, Floats] | None = None

    @property
    def is_dense(self) -> bool:
        return super().is_dense and self.categories * self.units <= MOST_COUNTS

    def of_units(self, chosen: Bools) -> "ClusterMatrix":
        rows = chosen[self.cluster_of]
        numbers = (np.cumsum(chosen) - 1)[self.cluster_of[rows]]
        return ClusterMatrix(self.members.of_units(rows), numbers, self.divisors[chosen])

    def sums(self, weights: Floats) -> Floats:
        return self.members.sums(self._shared(weights))

    def scores(self, prices: Floats) -> Floats:
        return self._joined(self.members.scores(prices))

    def ceilings(self, targets: Floats) -> Floats:
        least: Floats = np.full(self.units, np.inf)
        np.minimum.at(least, self.cluster_of, self.members.ceilings(targets))
        least *= self.divisors
        return least

    def proportional_factors(self, design: Floats, targets: Floats) -> Floats:
        factors = self.members.proportional_factors(self._shared(design), targets)
        # Only the geometric mean has the form exp(X' p), which Newton's steps must start from.
        logs = self._joined(np.log(np.maximum(factors, np.finfo(float).tiny)))
        mean: Floats = np.exp(logs)
        return mean

    def entries(self, group: Array, count: int, weights: Floats) -> list[Array]:
        return self.members.entries(group[self.cluster_of], count, self._shared(weights))

    def category_rows(self) -> Floats:
        rows: Floats = self._counts / self.divisors
        return rows

    def gram(self, weights: Floats) -> Floats:
        """X W X'. It is most of the work, so Newton's last steps, which move little, share one."""
        if self._last_gram is not None:
            before, gram = self._last_gram
            if (np.abs(weights - before) <= SAME_WEIGHTS * before).all():
                return gram
        self._last_gram = weights.copy(), self._gram(weights)
        return self._last_gram[1]

    def _gram(self, weights: Floats) -> Floats:
        gram, count = np.zeros((self.totals, self.totals)), self.categories
        roots = np.sqrt(weights) / self.divisors
        for start in range(0, self.units, CHUNK):
            part = self._counts[:, start : start + CHUNK].astype(np.float64)
            part *= roots[start : start + CHUNK]
            gram[:count, :count] += part @ part.T
        return self._with_numeric(gram, weights)

    @cached_property
    def _counts(self) -> Array:
        """Shape (categories, units): how many members of each cluster are in each category."""
        kind = np.min_scalar_type(np.bincount(self.cluster_of).max(initial=0))
        counts = np.zeros((self.categories, self.units), kind)
        for codes, start in zip(self.codes, self.starts, strict=False):
            places = codes * np.intp(self.units) + self.cluster_of
            np.add.at(counts[start:].reshape(-1), places, kind.type(1))
        return counts

    def _shared(self, weights: Floats) -> Floats:
        return (weights / self.divisors).take(self.cluster_of)

    def _joined(self, values: Floats) -> Floats:
        return np.bincount(self.cluster_of, values, len(self.divisors)) / self.divisors
