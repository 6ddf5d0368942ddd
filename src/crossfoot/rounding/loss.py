"""The loss of a rounding: a norm of the changes to its cells, or to its totals too."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real

import numpy as np

from crossfoot.engines.arrays import Array, Floats, Ints
from crossfoot.engines.integer.model import FINEST_COST, whole_costs
from crossfoot.engines.unit_flow.dense import MOST_COST
from crossfoot.errors import InputError
from crossfoot.tables.remainders import Remainders, blocks


@dataclass(frozen=True, eq=False)
class Loss:
    """What an optimal rounding minimises: a weighted norm of the changes.

    The cells always count, and the totals do with `count_totals`.
    """

    norm: float = 2
    count_totals: bool = False
    weights: Floats | None = None  # of the entries that count

    def __post_init__(self) -> None:
        if not isinstance(self.norm, Real) or not self.norm >= 1:
            raise InputError(f"The norm must be at least 1, or infinite. It is {self.norm!r}.")

    def counted(self, remainders: Remainders) -> int:
        """How many of the first entries count."""
        controls = remainders.controls
        return controls.size if self.count_totals else len(controls.table.cells)

    def changes(self, remainders: Remainders, steps: Array) -> Array:
        """How far each entry that counts has moved, in fine units."""
        return np.concatenate([*self._changes(remainders, steps)])

    def _changes(self, remainders: Remainders, steps: Array) -> Iterator[Array]:
        """The same, a block at a time."""
        rest = remainders.of_entries
        narrow = steps.dtype == np.int8 and -1 <= steps.min() <= steps.max() <= 1
        wide = np.int64 if narrow or _fits(steps, remainders.step) else np.float64
        for block in blocks(self.counted(remainders)):
            changes = np.multiply(
                steps[block], remainders.step, dtype=rest.dtype if narrow else wide
            )
            changes -= rest[block]
            yield np.abs(changes, out=changes)

    def of(self, remainders: Remainders, steps: Array) -> float:
        """The norm of the change, in the table's own unit."""
        unit, parts = remainders.base / remainders.step, self._changes(remainders, steps)
        if self.weights is not None:
            changes = self.changes(remainders, steps)
            return _weighted_norm(changes, self.weights, float(self.norm), unit)
        if self.norm == 1:
            return float(sum(map(_sum, parts)) * unit)
        if self.norm == 2:
            squares = math.fsum(np.einsum("i,i", own, own, dtype=np.float64) for own in parts)
            return math.sqrt(int(squares) * unit**2)
        largest = max(int(own.max()) for own in parts)
        if self.norm == math.inf or largest == 0:
            return float(largest * unit)
        total = float(((self.changes(remainders, steps) / largest) ** float(self.norm)).sum())
        return float(largest * unit) * math.pow(total, 1 / self.norm)

    def arc_costs(self, remainders: Remainders, limit: int) -> Array:
        """What rounding each entry up costs beyond rounding it down, within `limit`.

        That is (B - r)**p - r**p for a finite p: exact if it fits, and otherwise scaled.
        Costs that fit in a byte come as bytes.
        """
        step, count = remainders.step, self.counted(remainders)
        rest = remainders.of_entries[:count]
        share = 2 - step % 2  # the least unit of B - 2r
        linear = self.weights is None and self.norm in (1, 2) and step <= limit
        narrow = linear and step // share <= MOST_COST
        costs = np.zeros(len(remainders.of_entries), np.int8 if narrow else np.int64)
        if self.weights is not None:
            if self.norm in (1, 2):
                extra = step - 2.0 * rest
            else:
                extra = (float(step) - rest) ** float(self.norm) - rest ** float(self.norm)
            extra *= self.weights
            costs[:count] = whole_costs(extra, limit)
        elif linear:  # both norms are multiples of B - 2r
            for block in blocks(count):
                doubled = rest[block] if share == 2 else 2 * rest[block]
                np.subtract(step // share, doubled, out=costs[block], casting="unsafe")
        elif self.norm == int(self.norm) and self.norm * math.log2(step) < math.log2(limit):
            rest = rest.astype(np.int64)
            costs[:count] = (step - rest) ** int(self.norm) - rest ** int(self.norm)
        else:
            costs[:count] = scaled(self.extra(rest, step, step), limit)
        return costs

    def extra(self, rest: Array, step: int, unit: float, most: float = 1.0) -> Floats:
        """The cost of rounding up less that of rounding down, as shares of `most`, up to 1."""
        power = float(self.norm)
        cap = math.pow(most, 1 / power)
        up, down = (np.minimum(change / unit, cap) / cap for change in (step - rest, rest))
        with np.errstate(under="ignore"):
            extra: Floats = up**power - down**power
        return extra


def _sum(changes: Array) -> int:
    exact = changes.itemsize < 8 or int(changes.max()) * len(changes) < 2**63
    return int(changes.sum(dtype=np.int64 if exact else np.float64))


def _fits(steps: Array, step: int) -> bool:
    return (max(int(steps.max()), -int(steps.min())) + 1) * step < 2**63


def _weighted_norm(changes: Array, weights: Floats, norm: float, unit: Fraction) -> float:
    sizes = changes * (weights if norm in (1, math.inf) else weights ** (1 / norm))
    largest = float(sizes.max())
    if norm in (1, math.inf) or largest == 0:
        return float(Fraction(sizes.sum() if norm == 1 else largest) * unit)
    sizes /= largest
    with np.errstate(under="ignore"):
        sizes **= norm
    return float(unit) * largest * math.pow(sizes.sum(), 1 / norm)


def scaled(costs: Floats, limit: int) -> Ints:
    """Costs from -1 to 1 as integers."""
    whole: Ints = np.rint(costs * min(limit, FINEST_COST)).astype(np.int64)
    return whole
