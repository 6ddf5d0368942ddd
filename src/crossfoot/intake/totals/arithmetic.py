"""Tell from their figures alone which items are totals of others.

An item is a row, a column or a label. Its figures are added into a few buckets, which keeps every
sum and makes the work independent of the table's other dimensions. Evidence is counted in bits:
a figure of size t matches by chance about once in t times, which is log2(t) bits.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations

import numpy as np

from crossfoot.engines.arrays import Array, Floats, Indices, Ints, index_type
from crossfoot.tables.labels import Labels, combined
from crossfoot.tables.numbers import Numbers

BUCKETS = 8  # sums for each row, so that a wide table is searched as fast as a narrow one
CONVINCING = 14  # bits, for a total where totals are expected
OVERWHELMING = 20  # bits, for one found anywhere
DOUBTFUL = 10  # bits. From here up to CONVINCING, the user is asked.
ENDLESS = 12  # the decimals at which computed floats are compared
FEW = 200  # items, up to which a slow search costs nothing
MOST_PLACES, MOST_FIGURES = 2000, 1 << 20  # that are searched one by one

MIXERS = np.array([1, 0x9E3779B1, 0x85EBCA6B3, 0xC2B2AE35F1, 0x27D4EB2F165, 0x165667B19E37] * 2)
MIXERS = MIXERS[:BUCKETS] * np.arange(1, 2 * BUCKETS, 2)


def bucketed(values: Array) -> Array:
    """Each row's figures, added into at most BUCKETS columns."""
    if values.shape[1] <= BUCKETS:
        return values
    whole = values.shape[1] // BUCKETS * BUCKETS
    if whole == BUCKETS:  # column by column, which is how they are searched
        turned = np.array(values, order="F")
        turned[:, : values.shape[1] - whole] += turned[:, whole:]
        return turned[:, :whole]
    sums: Array = np.einsum("ijk->ik", values[:, :whole].reshape(len(values), -1, BUCKETS))
    sums[:, : values.shape[1] - whole] += values[:, whole:]
    return sums


def decimals_of(values: Array) -> int:
    """The decimals to compare at, going by a sample."""
    if values.dtype.kind in "iu":
        return 0
    sample = values[:: len(values) // 100 + 1, :: values.shape[1] // 100 + 1].reshape(-1)
    decimals = Numbers.of(sample.astype(np.float64)).decimals
    return ENDLESS if decimals is None else decimals + 2


def whole_units(sums: Array, decimals: int) -> Ints:
    """Bucket sums as whole numbers with no common factor, since 10, 20, 30 is only 1, 2, 3."""
    if sums.dtype.kind == "i" and max(sums.max(), -sums.min()) < 2**52 // len(sums):
        units: Ints = np.asfortranarray(sums)
    else:
        sums = sums.astype(np.float64)
        sums = _as_counts(sums) if decimals >= ENDLESS else sums
        size = float(np.abs(sums).sum(axis=0).max(initial=0))
        room = math.floor(math.log10((2.0**52 if decimals == 0 else 1e13) / max(size, 1e-200)))
        units = np.rint(sums * 10.0 ** min(decimals, room)).astype(np.int64, order="F")
    if (np.gcd.reduce(units[:64], axis=0) == 1).all():
        return units
    reduced: Ints = units // np.maximum(np.gcd.reduce(units, axis=0), 1)
    return reduced


def _as_counts(sums: Floats) -> Floats:
    """Columns of computed shares as the counts that they came from: 1/6, 1/3, 1/2 is 1, 2, 3."""
    for column in sums.T:
        if not (most := np.abs(column).max()):
            continue
        shares = column / most
        for limit, noise in (2000, 5e-7), (10**6, 1e-14):  # of float32, and of float64
            whole = 1
            for share in shares[:16].tolist():
                if whole <= limit and abs(math.remainder(share * whole, 1)) > noise * whole:
                    whole *= Fraction(share * whole).limit_denominator(limit // whole).denominator
            if np.allclose(shares * whole, np.rint(shares * whole), 0, noise * whole):
                column[:] = np.rint(shares * whole)
                break
    return sums


def item_sums(
    item_of: Indices, count: int, others: Sequence[Labels], sums: Array, width: int = BUCKETS
) -> Array:
    """Each item's figures in buckets, over which the other dimensions' labels are spread."""
    if not others and len(item_of) == count and (item_of[1:] > item_of[:-1]).all():
        return sums  # each line is an item, as in most wide tables
    width = width if others else 1
    spread = np.zeros(len(item_of), np.uint8)
    for column in others:
        spread = spread * np.uint8(27) + column.codes.astype(np.uint8)
    spots = np.multiply(item_of, width, dtype=index_type(count * width), casting="unsafe")
    spots += spread & np.uint8(width - 1)
    added = np.zeros((sums.shape[1], count * width), sums.dtype)
    for own, column_sums in zip(added, sums.T, strict=True):
        np.add.at(own, spots, column_sums)
    if not others:
        return added.T
    each = enumerate(added.reshape(-1, count, width))
    found: Array = np.sum([np.roll(x, at * width // BUCKETS, axis=1) for at, x in each], axis=0)
    return found


def _sizes(units: Ints) -> Ints:
    sizes: Ints = (units if units.min() >= 0 else np.abs(units)).sum(axis=1)
    return sizes


def total_in_places(item_of: Indices, units: Ints, others: Sequence[Labels], values: Array) -> int:
    """The item that is the sum of the others in many places, though not in all, or else -1.

    A place is a column of `values`, with a combination of the other labels. Buckets hide this.
    """
    sizes = _sizes(units)
    count, item = len(sizes), int(sizes.argmax())
    if count < 3 or 4 * sizes[item] < sizes.sum() or not (others or values.shape[1] > 2):
        return -1
    place = combined(others)[0] if others else np.zeros(len(item_of), np.int32)
    values = values[:, :: values.shape[1] // MOST_PLACES + 1]
    most = max(min(MOST_PLACES // values.shape[1], MOST_FIGURES // count // values.shape[1]), 1)
    step = int(place.max()) // most + 1
    lines = np.flatnonzero(place % step == 0)
    grid = np.zeros((count, most, values.shape[1]), values.dtype)
    np.add.at(grid, (item_of[lines], place[lines] // step), values[lines])
    grid = grid.reshape(count, -1)
    grid = grid[:, (grid[item] != 0) & (np.count_nonzero(grid, axis=0) > 2)]
    near = np.isclose(2.0 * grid[item], grid.sum(axis=0), 1e-9, 0)
    if near.sum() < 2:
        return -1
    grid = whole_units(grid, decimals_of(grid))
    own, agrees = np.abs(grid[item]), 2 * grid[item] == grid.sum(axis=0)
    # How unlikely so many different matches are, if each came by chance about once in its size.
    matches = np.unique(own[agrees])
    if len(matches) < (2 if 2 * agrees.sum() >= len(own) else 3):
        return -1
    chances = [(2 / (1 + own[own >= least])).sum() for least in matches]
    counts = np.arange(len(matches), 0, -1)
    bits = (counts * np.log2(counts / np.e / chances))[:-1].max() - math.log2(len(matches))
    return item if bits >= OVERWHELMING else -1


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
    whole, sizes = units.sum(axis=0), _sizes(units)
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
    first = units[:, 0]
    if len(units) > FEW + 1 and abs(first.sum() - 2 * first[total]) > 9 * np.abs(first).max():
        return [], 0  # a few cannot make up so much
    others = np.delete(np.arange(len(units)), total)
    gap = units.sum(axis=0) - 2 * units[total]
    if not gap.any() or len(others) < 3:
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
