"""Tell from their figures alone which items are totals of others.

An item is a row, a column or a label. Its figures are added into a few buckets, which keeps every
sum and makes the work independent of the table's other dimensions. Evidence is counted in bits:
a figure of size t matches by chance about once in t times, which is log2(t) bits.
"""

import math
from itertools import combinations

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.tables.numbers import Numbers

BUCKETS = 8
CONVINCING = 14  # bits, for a total where totals are expected
OVERWHELMING = 20  # bits, for one found anywhere
DOUBTFUL = 10  # bits. From here up to CONVINCING, the user is asked.
FEW = 200  # items, up to which a slow search costs nothing

MIXERS = np.array([1, 0x9E3779B1, 0x85EBCA6B3, 0xC2B2AE35F1, 0x27D4EB2F165, 0x165667B19E37] * 2)
MIXERS = MIXERS[:BUCKETS] * np.arange(1, 2 * BUCKETS, 2)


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
    keys, key = (units @ MIXERS[: len(gap)])[others], int(gap @ MIXERS[: len(gap)])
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
