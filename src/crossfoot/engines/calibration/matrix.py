"""The matrix X of a calibration, with a row for each total and a column for each unit."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats

LARGEST_BLOCK = 400  # the most combinations of categories that one `_Block` may code
MOST_DENSE = 1200  # totals; with more, X W X' is not formed, and conjugate gradients solve with it
MOST_ITERATIONS = 300  # the most steps of conjugate gradients
RESIDUAL_FALL = 1e-8  # they stop once the squared residual is this share of the first


class _Block:
    """Several margins as one code for each unit, so that one pass over the units serves all."""

    def __init__(self, codes: Sequence[Array], sizes: Sequence[int], start: int) -> None:
        self.size, self.span = math.prod(sizes), slice(start, start + sum(sizes))
        joint = codes[0]
        for own, size in zip(codes[1:], sizes[1:], strict=True):
            joint = joint * size + own
        self.codes = joint.astype(np.intp)
        firsts = np.cumsum([0, *sizes[:-1]])[:, None]
        self.rows = np.indices(sizes).reshape(len(sizes), -1) + firsts  # of each combination

    def sums(self, values: Floats) -> Floats:
        joint = np.tile(np.bincount(self.codes, values, self.size), len(self.rows))
        return np.bincount(self.rows.ravel(), joint).astype(np.float64, copy=False)

    @cached_property
    def incidence(self) -> Floats:
        matrix = np.zeros((self.span.stop - self.span.start, self.size))
        matrix[self.rows, np.arange(self.size)] = 1
        return matrix


class CalibrationMatrix:
    """The matrix X, stored as category codes and not as 0s and 1s.

    Its rows are the categories of each margin in turn, and then the numeric variables. So X @ w
    gives the weighted count of each category, and the weighted sum of each variable. In the
    methods, weights have shape (units,), and targets and prices have shape (totals,).
    """

    def __init__(self, codes: Sequence[Array], sizes: Sequence[int], numeric: Floats) -> None:
        """Make the matrix from the units' answers.

        Args:
            codes: For each margin, an array of shape (units,) with each unit's category, from 0.
            sizes: The number of categories in each margin.
            numeric: Shape (variables, units), even if there are no variables.
        """
        self.codes, self.sizes, self.numeric = codes, sizes, numeric
        self.starts = np.cumsum([0, *sizes])
        self.categories, self.units = int(self.starts[-1]), numeric.shape[1]
        self.totals = self.categories + len(numeric)

    @cached_property
    def _blocks(self) -> list[_Block]:
        blocks, first, largest = [], 0, min(LARGEST_BLOCK, math.isqrt(self.units))
        for stop in range(1, len(self.sizes) + 1):
            if stop == len(self.sizes) or math.prod(self.sizes[first : stop + 1]) > largest:
                own = slice(first, stop)
                blocks.append(_Block(self.codes[own], self.sizes[own], int(self.starts[first])))
                first = stop
        return blocks

    @property
    def is_dense(self) -> bool:
        """Whether X W X' is small enough to form."""
        return self.totals <= MOST_DENSE

    def of_units(self, chosen: Bools) -> "CalibrationMatrix":
        """The matrix with only the columns of the chosen units."""
        return CalibrationMatrix(
            [own[chosen] for own in self.codes], self.sizes, self.numeric[:, chosen]
        )

    def sums(self, weights: Floats) -> Floats:
        """X w: each total under these weights."""
        numeric = [(row * weights).sum() for row in self.numeric]
        return np.concatenate([*(block.sums(weights) for block in self._blocks), numeric])

    def magnitudes(self, weights: Floats, targets: Floats) -> Floats:
        """What each total's error is measured against. Signed values may cancel in a target."""
        sizes = np.abs(targets)
        absolute = [np.abs(row * weights).sum() for row in self.numeric]
        sizes[self.categories :] = np.maximum(sizes[self.categories :], absolute)
        return sizes

    def scores(self, prices: Floats) -> Floats:
        """X' p: for each unit, the sum of its answers times the prices of their totals."""
        scores = np.zeros(self.units)
        for block in self._blocks:
            scores += prices[block.span][block.rows].sum(axis=0).take(block.codes)
        for row, price in zip(self.numeric, prices[self.categories :], strict=True):
            scores += price * row
        return scores

    def ceilings(self, targets: Floats) -> Floats:
        """Each unit's greatest possible weight: the least target among its categories.

        An unknown target is NaN, and sets no limit.
        """
        ceilings, known = np.full(self.units, np.inf), np.where(np.isnan(targets), np.inf, targets)
        for block in self._blocks:
            least = known[block.span][block.rows].min(axis=0)
            np.minimum(ceilings, least.take(block.codes), out=ceilings)
        return ceilings

    def proportional_factors(self, design: Floats, targets: Floats) -> Floats:
        """One round of proportional fitting, which brings every category near its target."""
        factors = np.ones(self.units)
        for codes, start, size in zip(self.codes, self.starts, self.sizes, strict=False):
            own = codes.astype(np.intp)
            sums, wanted = np.bincount(own, design * factors, size), targets[start : start + size]
            usable = (sums > 0) & (wanted > 0)
            factors *= np.divide(wanted, sums, out=np.ones(size), where=usable).take(own)
        return factors

    def entries(self, group: Array, count: int, weights: Floats) -> list[Array]:
        """The rows, columns and coefficients of X W, with the units of each group added up.

        `group` has shape (units,), and numbers the groups from 0 to below `count`.
        """
        parts = []
        for codes, start, size in zip(self.codes, self.starts, self.sizes, strict=False):
            keys = codes.astype(np.int64) * count + group
            if size * count <= 8 * len(group):
                sums = np.bincount(keys, weights)
                keys = np.flatnonzero(sums)
                sums = sums[keys]
            else:
                keys, at = np.unique(keys, return_inverse=True)
                sums = np.bincount(at, weights)
            parts.append((start + keys // count, keys % count, sums))
        for row, values in enumerate(self.numeric, self.categories):
            sums = np.bincount(group, values * weights)
            parts.append((np.full(count, row), np.arange(count), sums))
        return [np.concatenate(each) for each in zip(*parts, strict=True)]

    def category_rows(self) -> Floats:
        """The rows of X for the categories, in full: shape (categories, units)."""
        rows = np.zeros((self.categories, self.units))
        for codes, start in zip(self.codes, self.starts, strict=False):
            rows[start + codes, np.arange(self.units)] = 1
        return rows

    def gram(self, weights: Floats) -> Floats:
        """X W X', of shape (totals, totals), where W has the weights on its diagonal."""
        gram = np.zeros((self.totals, self.totals))
        for one in self._blocks:
            own = np.bincount(one.codes, weights, one.size)
            gram[one.span, one.span] = (one.incidence * own) @ one.incidence.T
        for one, other in itertools.combinations(self._blocks, 2):
            pairs = np.bincount(
                one.codes * other.size + other.codes, weights, one.size * other.size
            )
            crossed = one.incidence @ pairs.reshape(one.size, -1) @ other.incidence.T
            gram[one.span, other.span], gram[other.span, one.span] = crossed, crossed.T
        return self._with_numeric(gram, weights)

    def _with_numeric(self, gram: Floats, weights: Floats) -> Floats:
        for at, row in enumerate(self.numeric, self.categories):
            gram[at] = gram[:, at] = self.sums(weights * row)
        return gram

    def independent(self, order: Array) -> Bools:
        """Those of these totals that do not follow from earlier ones, by Cholesky's method."""
        kept = np.zeros(self.totals, bool)
        if not self.is_dense:  # conjugate gradients do not mind the others
            kept[order] = True
            return kept
        gram = self.gram(np.ones(self.units))[np.ix_(order, order)]
        factor = np.zeros_like(gram)
        for at, total in enumerate(order):
            rest = gram[at, at:] - factor[:at, at] @ factor[:at, at:]
            if rest[0] > gram[at, at] * (1e-9 if total < self.categories else 1e-13):
                factor[at, at:], kept[total] = rest / math.sqrt(rest[0]), True
        return kept

    def solve(self, weights: Floats, right: Floats, rows: Bools, ridge: float) -> Floats:
        """The p with X W X' p = right in these rows, and 0 in the others."""
        gram = self.gram(weights) if self.is_dense else None
        if gram is None:
            diagonal = self.sums(weights)
            diagonal[self.categories :] = [(row * row * weights).sum() for row in self.numeric]
        else:
            diagonal = np.diag(gram)
        rows = rows & (diagonal > 0)
        scale = np.zeros(self.totals)
        scale[rows] = diagonal[rows] ** -0.5
        right = np.where(rows, right, 0) * scale
        if gram is None:
            return scale * self._conjugate_gradients(weights, right, scale, max(ridge, 1e-10))
        scaled = gram * scale * scale[:, None] + np.diag(np.where(rows, ridge, 1))
        solution: Floats = scale * np.linalg.solve(scaled, right)
        return solution

    def _conjugate_gradients(
        self, weights: Floats, right: Floats, scale: Floats, ridge: float
    ) -> Floats:
        solution, rest, direction = np.zeros(self.totals), right.copy(), right.copy()
        first = norm = rest @ rest
        for _ in range(MOST_ITERATIONS):
            if norm <= RESIDUAL_FALL * first:
                break
            image = scale * self.sums(weights * self.scores(scale * direction)) + ridge * direction
            length = norm / (direction @ image)
            solution += length * direction
            rest -= length * image
            norm, before = rest @ rest, norm
            direction = rest + norm / before * direction
        return solution
