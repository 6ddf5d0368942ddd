"""Tell from their figures alone which items are totals of others.

An item is a row, a column or a label. Its figures are added into a few buckets, which keeps every
sum and makes the work independent of the table's other dimensions. Evidence is counted in bits:
a figure of size t matches by chance about once in t times, which is log2(t) bits.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, TypeAlias

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.tables.numbers import Numbers

Runs: TypeAlias = Literal["any", "several", "block"]

BUCKETS = 8
CONVINCING = 14  # bits, for a total where totals are expected
OVERWHELMING = 20  # bits, for one found anywhere
DOUBTFUL = 10  # bits. From here up to CONVINCING, the user is asked.
FEW = 200  # items, up to which a slow search costs nothing

_MIXERS = np.array([1, 0x9E3779B1, 0x85EBCA6B3, 0xC2B2AE35F1, 0x27D4EB2F165, 0x165667B19E37] * 2)
_MIXERS = _MIXERS[:BUCKETS] * np.arange(1, 2 * BUCKETS, 2)


def bucketed(values: Array) -> Array:
    """Each row's figures, added into at most BUCKETS columns."""
    if values.shape[1] <= BUCKETS:
        return values
    whole = values.shape[1] // BUCKETS * BUCKETS
    if whole == BUCKETS:  # column by column, which is how they are searched
        few = np.array(values[:, :whole], order="F")
        few[:, : values.shape[1] - whole] += values[:, whole:]
        return few
    sums: Array = np.einsum("ijk->ik", values[:, :whole].reshape(len(values), -1, BUCKETS))
    sums[:, : values.shape[1] - whole] += values[:, whole:]
    return sums


def decimals_of(values: Array) -> int:
    """The decimals to compare at, going by a sample."""
    if values.dtype.kind in "iu":
        return 0
    sample = values[:: len(values) // 100 + 1, :: values.shape[1] // 100 + 1].reshape(-1)
    decimals = Numbers.of(sample.astype(np.float64)).decimals
    return 12 if decimals is None else decimals + 2


def whole_units(sums: Array, decimals: int) -> Ints:
    """Bucket sums as whole numbers with no common factor, since 10, 20, 30 is only 1, 2, 3."""
    if sums.dtype.kind == "i" and max(sums.max(), -sums.min()) < 2**52 // len(sums):
        units: Ints = np.asfortranarray(sums)
    else:
        sums = sums.astype(np.float64)
        size = float(np.abs(sums).sum(axis=0).max(initial=0))
        room = math.floor(math.log10((2.0**52 if decimals == 0 else 1e13) / max(size, 1e-200)))
        units = np.rint(sums * 10.0 ** min(decimals, room)).astype(np.int64, order="F")
    if (np.gcd.reduce(units[:64], axis=0) == 1).all():
        return units
    reduced: Ints = units // np.maximum(np.gcd.reduce(units, axis=0), 1)
    return reduced


def evidence(total: Ints, parts: Ints, count: int) -> float:
    """How many bits say that `total` is meant as the sum `parts` of `count` items.

    Some buckets may be wrong, or all a little: such a total must be refused, not counted twice.
    """
    live = [
        (abs(t), abs(t - p)) for t, p in zip(total.tolist(), parts.tolist(), strict=True) if t or p
    ]
    near = [(t, gap) for t, gap in live if gap <= (t // 1000 if count > 2 else 0)]
    if not near or 2 * len(near) < len(live):
        return 0
    # Equal totals come from columns in proportion, which say nothing new.
    bits = sum(math.log2((1 + t) / (1 + 2 * gap)) for t, gap in dict(near).items())
    return max(bits + min(2 * max(count - 2, 0), 6) - 3 * (len(live) - len(near)), 0.1)


def total_among(units: Ints) -> tuple[int, float]:
    """The item most like the sum of all the others, and the evidence for it."""
    whole, sizes = units.sum(axis=0), (units if units.min() >= 0 else np.abs(units)).sum(axis=1)
    if (count := int(np.count_nonzero(sizes)) - 1) < 2:
        return -1, 0
    exact = 2 * units[:, 0] == whole[0]
    exact[exact] = (2 * units[exact] == whole).all(axis=1) & (sizes[exact] > 0)
    best = (-1, 0.0)
    for at in dict.fromkeys([len(units) - 1, 0, *np.flatnonzero(exact)[:4].tolist()]):
        # Two halves, such as men and women, are often all but equal.
        lopsided = not exact[at] and np.delete(sizes, at).max() > 0.9 * sizes[at]
        bits = evidence(units[at], whole - units[at], 2 if lopsided else count)
        bits -= 0 if at in (0, len(units) - 1) else math.log2(len(units))
        best = (at, bits) if bits > best[1] else best
    return best


def outsiders(units: Ints, total: int) -> tuple[list[int], float]:
    """The few items without which the others add up to the total, and the evidence for it."""
    others = np.delete(np.arange(len(units)), total)
    gap = units.sum(axis=0) - 2 * units[total]
    if (
        not gap.any()
        or len(others) < 3
        or (len(others) > FEW and abs(gap).max() > 9 * max(units.max(), -units.min()))
    ):
        return [], 0
    keys, key = (units @ _MIXERS[: len(gap)])[others], int(gap @ _MIXERS[: len(gap)])
    choices = [[at] for at in np.flatnonzero(keys == key)[:1].tolist()]
    choices += [list(range(at + 1)) for at in np.flatnonzero(np.cumsum(keys[:9]) == key).tolist()]
    ends = np.flatnonzero(np.cumsum(keys[::-1][:9]) == key).tolist()
    choices += [list(range(len(keys) - at - 1, len(keys))) for at in ends]
    if not choices and len(keys) <= FEW // 4:
        plain = keys.tolist()
        choices = [
            [a, b] for a, b in combinations(range(len(keys)), 2) if plain[a] + plain[b] == key
        ]
    for choice in choices:
        if len(others) - len(choice) > 1 and (units[others[choice]].sum(axis=0) == gap).all():
            bits = evidence(units[total], units[total], 2) - len(choice) * math.log2(len(others))
            return others[choice].tolist(), bits
    return [], 0


@dataclass(frozen=True, eq=False)
class Nesting:
    parents: Ints  # -1 at the top
    bits: float = 0
    misfits: int = 0  # totals by name that no run of items adds up to

    @property
    def is_parent(self) -> Bools:
        return np.bincount(self.parents + 1, minlength=len(self.parents) + 1)[1:] > 0

    @property
    def tops(self) -> Ints:
        return np.flatnonzero(self.parents < 0)

    def reversed(self) -> "Nesting":
        parents = np.where(self.parents < 0, -1, len(self.parents) - 1 - self.parents)
        return Nesting(parents[::-1], self.bits, self.misfits)


def may_nest(units: Ints, least: float) -> bool:
    """Whether some item with figures enough is the sum of a run just before it.

    As in `nest`, half of the buckets suffice.
    """
    signed = units.min() < 0
    for half in range(min(2, units.shape[1])):
        columns = units.T[half::2]
        large = np.ones(len(units) - 2, bool)
        for column in () if signed else columns:
            large &= column[2:] >= column[1:-1] + column[:-2]
        items = np.flatnonzero(large) + 2
        keys = _MIXERS[: len(columns)] @ columns
        before = np.cumsum(keys) - keys
        items = items[(keys[items] != keys[items - 1]) & (keys[items] != 0)]
        wanted = before[items] - keys[items]
        if signed:
            found = np.isin(wanted, before)
        else:  # plain sums rise, so they say without sorting where each run would start
            sizes = columns.sum(axis=0)
            rising = np.cumsum(sizes) - sizes
            found = before[np.searchsorted(rising, rising[items] - sizes[items])] == wanted
        if (np.log2(1 + np.abs(units[items[found]])).sum(axis=1) >= least).any():
            return True
    return False


def starts_with_block(units: Ints) -> bool:
    """Whether some item is the sum of all those before it."""
    first = units[:, 0]
    items = np.flatnonzero(2 * first[2:] == np.cumsum(first)[2:]) + 2
    return bool(len(items)) and bool((2 * units[items] == units.cumsum(axis=0)[items]).all(1).any())


def nest(units: Ints, named: Bools, least: float, runs: Runs = "several") -> Nesting:
    """Find the items that total a run of those before them, where a subtotal stands for its run.

    An item needs `least` bits, unless it is `named` as a total. Its run may be "any", must
    hold "several" items, or must be a "block" that starts at the subtotal before or earlier.
    """
    stack = _Stack(units)
    potent = np.log2(1 + np.abs(units)).sum(axis=1) >= least
    bits, misfits = 0.0, 0
    for item in range(len(units)):
        start, gained = None, 0.0
        if named[item]:
            start, gained = stack.run_of_named(item)
            misfits += not gained
        elif potent[item]:
            start, gained = stack.run_of(item, least, runs)
        stack.push(item, start, barrier=bool(named[item]) and start is None)
        bits += gained
    return Nesting(stack.parents, bits, misfits)


class _Stack:
    """The items that have no parent yet, with the sums of all that comes before each."""

    def __init__(self, units: Ints) -> None:
        self.units = units
        self.parents = np.full(len(units), -1)
        self.items: list[int] = []
        self.floor = 0  # no run starts before this
        self.loose = 0  # where the items after the last total start
        self.sums = np.zeros((len(units) + 1, units.shape[1]), np.int64)
        self.counts = np.zeros(len(units) + 1, np.int64)  # of items that are not all zero
        self.filled = np.count_nonzero(units, axis=1) > 0
        # Runs are looked up by either half of the buckets, so that one wrong figure hides none.
        halves = np.arange(units.shape[1])[:, None] % 2 == np.arange(min(2, units.shape[1]))
        self.mixers = _MIXERS[: units.shape[1], None] * halves
        self.keys: list[list[int]] = (units @ self.mixers).tolist()
        self.marks: list[list[int]] = [[0] * self.mixers.shape[1]]
        self.found: list[dict[int, int]] = [{0: 0} for _ in self.marks[0]]

    def push(self, item: int, start: int | None, *, barrier: bool) -> None:
        top = len(self.items)
        if start is None:
            self.sums[top + 1] = self.sums[top] + self.units[item]
            self.counts[top + 1] = self.counts[top] + self.filled[item]
            mark = [_wrapped(a + b) for a, b in zip(self.marks[top], self.keys[item], strict=True)]
        else:
            self.parents[self.items[start:]] = item
            self.sums[start + 1], self.counts[start + 1] = self.sums[top], self.counts[start] + 1
            mark = self.marks[top]
            del self.items[start:], self.marks[start + 1 :]
        self.items.append(item)
        self.marks.append(mark)
        if start is not None or barrier:
            self.loose = len(self.items)
        self.floor = len(self.items) if barrier else self.floor
        for half, key in enumerate(mark):
            if self._position(half, key) is None:
                self.found[half][key] = len(self.items)

    def run_of(self, item: int, least: float, runs: Runs) -> tuple[int | None, float]:
        for start in self._starts(item):
            count = int(self.counts[len(self.items)] - self.counts[start])
            if runs == "block" and start > self.loose:
                continue
            if count > 1 or (runs == "any" and start >= self.loose):
                # Unless it must be a block, any of the runs before it would have done.
                choices = 1 if runs == "block" else max(count, 1)
                bits = self._evidence(item, start, 2) - math.log2(choices)
                if bits >= least:
                    return start, bits
        return None, 0

    def run_of_named(self, item: int) -> tuple[int | None, float]:
        usual = [start for start in (self.loose, self.floor) if start < len(self.items)]
        for start in [*usual, *self._starts(item)]:
            if (self.sums[len(self.items)] - self.sums[start] == self.units[item]).all():
                return start, 1 + self._evidence(item, start, 2)
        fits = [(self._evidence(item, start, 3), -at, start) for at, start in enumerate(usual)]
        return (max(fits)[2], max(fits)[0]) if fits else (None, 0)

    def _evidence(self, item: int, start: int, count: int) -> float:
        return evidence(self.units[item], self.sums[len(self.items)] - self.sums[start], count)

    def _starts(self, item: int) -> list[int]:
        pairs = enumerate(zip(self.marks[-1], self.keys[item], strict=True))
        found = (self._position(half, _wrapped(mark - key)) for half, (mark, key) in pairs if key)
        return [start for start in found if start is not None and start < len(self.items)]

    def _position(self, half: int, key: int) -> int | None:
        at = self.found[half].get(key, -1)
        return at if self.floor <= at < len(self.marks) and self.marks[at][half] == key else None


def _wrapped(number: int) -> int:
    return number & (2**64 - 1)
