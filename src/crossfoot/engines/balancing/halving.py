"""Round fractions one binary digit at a time, from the last digit to the first.

The fractions whose last digit is 1 get signs, and a coin says whether those with + or those with -
go up. The others go down. So each keeps its mean, whatever the signs. They are chosen so that no
total passes a whole number, which is easy while there are many more fractions than totals.
"""

import numpy as np

from crossfoot.engines.arrays import Floats, Indices, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.jit import Kernel, helper

DIGITS = 52  # binary digits of a fraction, as many as a float holds after its leading 1
RISK = 1e-4  # of a total leaving its window, that one digit may take
SWAPS = 2000  # swaps of two signs to try for one digit
PARTNERS = 4000  # to compare for one swap
UPHILL = 10  # one in so many swaps is made even if it makes things worse
SWAPS_PER_TOTAL = 10  # further swaps to try, for each total
SWAPS_PER_FRACTION = 20  # the most to try, for each fraction that needs a sign


def halve(values: Floats, totals: Indices, stream: np.random.Generator, deadline: Deadline) -> bool:
    """Round the values in place, digit by digit. Returns False if time ran out.

    If no good signs are found for a digit, this stops early and leaves fractions. `values` has
    shape (cells,), and `totals` has shape (cells, margins).
    """
    places = stream.permutation(np.flatnonzero((values > 0) & (values < 1)))
    totals, count = totals[places], int(totals.max()) + 1
    whole, digits = _on_grid(values[places]), DIGITS
    residues = _residues(whole, totals, count)
    kernel, in_time = _sign.sized(len(places) * DIGITS * 2), True
    while digits and (in_time := bool(deadline.left())):
        odd = stream.permutation(np.flatnonzero(whole & 1))
        rooms = np.minimum(residues, (1 << digits) - residues)
        signs, sums = np.zeros(len(odd), np.int64), np.zeros(count, np.int64)
        coins = stream.integers(
            1 << 30, size=(min(SWAPS + SWAPS_PER_TOTAL * count, SWAPS_PER_FRACTION * len(odd)), 4)
        )
        if kernel(totals[odd], rooms, signs, sums, coins) > RISK * 2**digits:
            break
        side, digits = stream.choice([-1, 1]), digits - 1
        whole[odd] += side * signs
        whole >>= 1
        residues = ((residues + side * sums) >> 1) % (1 << digits)
    values[places] = whole / 2**digits
    return in_time


def _on_grid(values: Floats) -> Ints:
    """In units of the last digit. A sum that is whole but for noise is made whole."""
    one = 1 << DIGITS
    whole = np.rint(values * one).astype(np.int64)
    gap = (one // 2 - sum(whole.tolist())) % one - one // 2
    if abs(gap) < 1e-9 * one:
        room = np.minimum(one - whole if gap > 0 else whole, abs(gap))
        whole += np.sign(gap) * np.diff(np.minimum(room.cumsum(), abs(gap)), prepend=0)
    return whole


def _residues(whole: Ints, totals: Indices, count: int) -> Ints:
    """Each total's fraction. Unsigned sums may wrap, since that loses only whole numbers."""
    sums = np.zeros(count + 1, np.uint64)
    np.add.at(sums, totals.ravel(), whole.astype(np.uint64).repeat(totals.shape[1]))
    return (sums[:-1] % np.uint64(1 << DIGITS)).astype(np.int64)


@helper
def _cost(totals: Indices, rooms: Ints, sums: Ints, item: int, change: int) -> int:
    """How much further the item's totals would be beyond their room."""
    cost = 0
    for margin in range(totals.shape[1]):
        total = totals[item, margin]
        if total >= 0:
            cost += max(abs(sums[total] + change) - rooms[total], 0)
            cost -= max(abs(sums[total]) - rooms[total], 0)
    return cost


@helper
def _add(totals: Indices, signs: Ints, sums: Ints, item: int, change: int) -> None:
    signs[item] += change
    for margin in range(totals.shape[1]):
        if totals[item, margin] >= 0:
            sums[totals[item, margin]] += change


@Kernel
def _sign(totals: Indices, rooms: Ints, signs: Ints, sums: Ints, coins: Ints) -> int:
    """As many + as -, with each total's sum within its room. Returns how far beyond they are."""
    items = len(signs)
    for item in range(items):
        if item % 2:
            sign = -signs[item - 1]
        else:
            lean = 0
            for margin in range(totals.shape[1]):
                if totals[item, margin] >= 0:
                    lean += sums[totals[item, margin]]
                if item + 1 < items and totals[item + 1, margin] >= 0:
                    lean -= sums[totals[item + 1, margin]]
            sign = -1 if lean > 0 else 1
        _add(totals, signs, sums, item, sign)
    excess = np.maximum(np.abs(sums) - rooms, 0).sum()
    for coin in coins:
        if excess == 0:
            break
        total = coin[0] % len(sums)
        while abs(sums[total]) <= rooms[total]:
            total = (total + 1) % len(sums)
        sign, first = 1 if sums[total] > 0 else -1, coin[1] % items
        while signs[first] != sign or not _belongs(totals, first, total):
            first = (first + 1) % items
        cost = _cost(totals, rooms, sums, first, -2 * sign)
        _add(totals, signs, sums, first, -2 * sign)
        second, least = first, 1 << 30
        for at in range(min(items, PARTNERS)):
            other = (coin[2] + at) % items
            if other != first and signs[other] != sign:
                both = cost + _cost(totals, rooms, sums, other, 2 * sign)
                if both < least:
                    second, least = other, both
                    if least < 0:
                        break
        if second == first or (least > 0 and coin[3] % UPHILL):
            second, least = first, 0
        _add(totals, signs, sums, second, 2 * sign)
        excess += least
    return int(excess)


@helper
def _belongs(totals: Indices, item: int, total: int) -> bool:
    found = False
    for margin in range(totals.shape[1]):
        found |= totals[item, margin] == total
    return found
