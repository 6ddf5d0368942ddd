"""Find the runs of items that other items add up, in the units of `arithmetic`."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from crossfoot.engines.arrays import Bools, Ints
from crossfoot.intake.totals.arithmetic import MIXERS, evidence

Runs: TypeAlias = Literal["any", "several", "block"]

MOST_PAIRS = 20_000_000  # of an item and a gathered subtotal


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
        items = np.arange(2, len(units))
        if not signed:
            items = items[columns[0][2:] >= columns[0][1:-1] + columns[0][:-2]]
            for column in columns[1:]:
                items = items[column[items] >= column[items - 1] + column[items - 2]]
            # Plain sums rise, so one column shows without sorting where a run could start.
            rising = np.cumsum(columns[0])
            wanted = rising[items] - 2 * columns[0][items]
            items = items[(wanted == 0) | (rising[np.searchsorted(rising, wanted)] == wanted)]
            if not len(items):
                continue
        keys = MIXERS[: len(columns)] @ columns
        before = np.cumsum(keys) - keys
        items = items[(keys[items] != keys[items - 1]) & (keys[items] != 0)]
        found = np.isin(before[items] - keys[items], before)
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


def gathered(units: Ints, whole: Ints) -> Nesting | None:
    """Find subtotals that stand together at the end, after items that add up to `whole`."""
    mixers = MIXERS[: units.shape[1]]
    keys = units @ mixers
    marks = np.r_[0, np.cumsum(keys)]
    count = int(np.flatnonzero(marks[:-1] == whole @ mixers).max(initial=0))
    if count < 3 or not whole.any() or count * (len(units) - count) > MOST_PAIRS:
        return None
    marks = marks[: count + 1]
    ends = {mark: at for at, mark in enumerate(marks.tolist())}
    runs, stop, bits = [], 0, 0.0
    for item in range(count, len(units)):
        # A run most likely starts where the one before it stopped.
        starts = [stop] if (marks[stop : stop + 1] + keys[item])[0] in ends else []
        for start in starts or np.flatnonzero(np.isin(marks + keys[item], marks))[:1].tolist():
            stop = ends[int((marks[start : start + 1] + keys[item])[0])]
            if stop > start and (units[start:stop].sum(axis=0) == units[item]).all():
                runs.append((stop - start, item, start, stop))
                bits += max(evidence(units[item], units[item], 2) - math.log2(count), 0)
        if len(runs) + count <= item:
            return None
    parents, owner = np.full(len(units), -1), np.arange(count)
    for size, item, start, stop in sorted(runs):
        if np.isin(owner, owner[start:stop]).sum() != size:
            return None  # two runs overlap
        parents[owner[start:stop]], owner[start:stop] = item, item
    return Nesting(parents, bits)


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
        self.mixers = MIXERS[: units.shape[1], None] * halves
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
