"""Find each cell's greatest keys among files that cannot be held together.

Each pass counts every file's keys in buckets of a window, and narrows the window to the bucket
that holds the last key wanted. It ends when each window holds a single value.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Indices, Ints

KEY_LIMIT = 1 << 53  # up to which a float holds every whole number
MOST_BUCKETS = 1 << 22  # over all cells, which bounds the memory
BUCKETS_PER_CELL = 4, 4096  # the fewest and the most: more of them mean fewer passes


class KeyWindow(NamedTuple):
    """For each cell, the range of keys that is still in question, ends included."""

    low: Ints  # for each cell
    high: Ints
    buckets: int


class KeyTally(NamedTuple):
    """Where the keys of one file lie within a window."""

    above: Ints  # for each cell, the keys above its window
    cell: Ints  # and for each bucket in use:
    bucket: Ints
    size: Ints
    least: Ints
    most: Ints


def tally(keys: Ints, cell_of: Indices, window: KeyWindow) -> KeyTally:
    """Count one file's keys in the window's buckets. Both arrays have an item for each record."""
    low, high = window.low[cell_of], window.high[cell_of]
    above = np.bincount(cell_of[keys > high], minlength=len(window.low))
    inside = (keys >= low) & (keys <= high)
    keys, low, high = keys[inside], low[inside], high[inside]
    slot = cell_of[inside] * np.int64(window.buckets) + (keys - low) // (
        (high - low) // window.buckets + 1
    )
    counts = np.bincount(slot)
    least, most = np.full(len(counts), KEY_LIMIT), np.zeros(len(counts), np.int64)
    np.minimum.at(least, slot, keys)
    np.maximum.at(most, slot, keys)
    used = np.flatnonzero(counts)
    return KeyTally(above, *np.divmod(used, window.buckets), counts[used], least[used], most[used])


def largest_shares(
    wanted: Ints,
    cells: Sequence[Indices],
    tallies: Callable[[Sequence[KeyWindow]], Iterable[KeyTally]],
) -> list[Ints]:
    """How many of each cell's `wanted` greatest keys each file has. Ties go to earlier files.

    `cells` gives the cell of each of a file's own, and `tallies` makes one pass over the files.
    """
    count = len(wanted)
    buckets = int(np.clip(MOST_BUCKETS // count, *BUCKETS_PER_CELL))
    low, high = np.zeros(count, np.int64), np.full(count, KEY_LIMIT)
    while True:
        windows = [KeyWindow(low[own], high[own], buckets) for own in cells]
        passing = zip(cells, tallies(windows), strict=True)
        if (low == high).all():
            return _shared_out(wanted, list(passing))
        needed = np.maximum(wanted, 1)
        counts, most = np.zeros((2, count, buckets), np.int64)
        least = np.full((count, buckets), KEY_LIMIT)
        for own, found in passing:
            np.subtract.at(needed, own, found.above)
            slots = own[found.cell], found.bucket
            np.add.at(counts, slots, found.size)
            np.minimum.at(least, slots, found.least)
            np.maximum.at(most, slots, found.most)
        reached = np.cumsum(counts[:, ::-1], axis=1) >= needed[:, None]
        last = np.arange(count), buckets - 1 - reached.argmax(axis=1)
        low, high = least[last], most[last]


def _shared_out(wanted: Ints, found: list[tuple[Indices, KeyTally]]) -> list[Ints]:
    left, shares = wanted.copy(), []
    for own, tallied in found:
        np.subtract.at(left, own, tallied.above)
    for own, tallied in found:
        share = tallied.above.copy()
        taken = np.minimum(tallied.size, left[own[tallied.cell]])
        share[tallied.cell] += taken
        np.subtract.at(left, own[tallied.cell], taken)
        shares.append(share)
    return shares
