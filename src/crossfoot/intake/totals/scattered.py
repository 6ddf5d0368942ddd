"""Find an item that is the sum of some others, in whatever order they stand."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from crossfoot.engines.arrays import Indices, Ints
from crossfoot.intake.totals import arithmetic
from crossfoot.intake.totals.lines import Lines
from crossfoot.tables.labels import Labels

PLACES = 256  # at which items are compared
MOST_TRIED = 22  # items, all of whose subsets are tried


def scattered_sums(
    item_of: Indices, count: int, others: Sequence[Labels], lines: Lines
) -> Iterator[tuple[int, Ints]]:
    """Each such item among the first `count`, with its parts."""
    if not 3 < count <= arithmetic.FEW:
        return
    values = lines.sums if others else lines.values[:, :: lines.values.shape[1] // PLACES + 1]
    sums = arithmetic.item_sums(item_of, int(item_of.max()) + 1, others, values, PLACES)[:count]
    if not sums.any():
        return
    units = arithmetic.whole_units(sums[:, sums.any(axis=0)], lines.decimals)
    sizes = np.abs(units).sum(axis=1)
    items = np.array([*{units[at].tobytes(): at for at in np.flatnonzero(sizes)}.values()], int)
    items = items[np.argsort(sizes[items], kind="stable")]
    search = _solved if units.shape[1] >= len(items) else _tried
    while len(items) > 2:
        for at, parts in search(units[items]):
            total, own = units[items[at]], units[items[parts]]
            shared = np.count_nonzero(own, axis=0) > 1  # a lone part is a mere copy
            bits = arithmetic.evidence(total[shared], total[shared], 2)
            bits -= math.log2(count * math.comb(count, len(parts)))
            if bits >= arithmetic.OVERWHELMING and (own.sum(axis=0) == total).all():
                yield int(items[at]), items[parts]
                items = np.delete(items, at)
                break
        else:
            if search is _solved or units.shape[1] < 4:
                return
            search = _solved


def _solved(units: Ints) -> Iterator[tuple[int, Ints]]:
    """The first few items that depend on smaller ones. It takes a place for each of those."""
    items = np.arange(len(units))
    for _ in range(5):
        rows = units[items[: units.shape[1]]].astype(np.float64)
        triangle = np.asarray(np.linalg.qr(rows.T, "r"))
        flat = np.abs(triangle.diagonal()) < 1e-11 * np.linalg.norm(rows, axis=1)
        if not (at := int(flat.argmax())):
            return
        signs = np.r_[np.linalg.solve(triangle[:at, :at], triangle[:at, at]), -1]
        total, parts = sorted((np.flatnonzero(signs < -0.5), np.flatnonzero(signs > 0.5)), key=len)
        if len(total) == 1:
            yield int(items[total[0]]), items[parts]
        items = np.delete(items, at)


def _tried(units: Ints) -> Iterator[tuple[int, Ints]]:
    """Among the smallest items, by matching the subsets of one half with those of the other."""
    if np.log2(1 + np.abs(units[:MOST_TRIED])).sum(axis=1).max() < arithmetic.OVERWHELMING + 4:
        return
    keys = arithmetic.bucketed(units[:MOST_TRIED])
    keys, half = keys @ arithmetic.MIXERS[: keys.shape[1]], len(keys) // 2
    left, right = (
        (np.arange(1 << len(own))[:, None] >> np.arange(len(own)) & 1) @ own
        for own in (keys[:half], keys[half:])
    )
    order = np.argsort(right)
    wanted = keys[:, None] - left
    found = order[np.searchsorted(right[order], wanted) % len(right)]
    for at, subset in np.argwhere(right[found] == wanted)[:200].tolist():
        parts = np.flatnonzero((subset | found[at, subset] << half) >> np.arange(len(keys)) & 1)
        if at not in parts:
            yield at, parts
