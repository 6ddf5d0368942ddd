"""The flight phase of Deville and Tillé's cube method.

The fractions enter one by one, as columns enter a simplex basis. One that depends on those in the
basis gives a direction that moves no total. A step along it, with mean zero, makes a fraction
whole. So no more fractions remain than there are totals.

The kernel uses floats, but only + - * / in a fixed order, so both of its forms agree.
"""

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Indices, Ints
from crossfoot.engines.jit import Kernel, helper

WHOLE = 1e-13  # a fraction this near 0 or 1 is there
ZERO = 1e-9  # a smaller part of a direction is float noise, and counts as 0
BLOCK = 2048  # fractions that enter before the basis is inverted anew, which sheds its errors
FEW_TOTALS = 300  # among which a dense basis costs little
ENTRY_BYTES = 16  # for each entry of the basis's inverse, with room to spare


def fly(
    values: Floats, totals: Indices, stream: np.random.Generator, amounts: Floats | None = None
) -> Ints:
    """Make all but a few values 0 or 1 at random, keeping every mean and every total.

    `values` has shape (cells,), and is changed in place. `totals` has shape (cells, margins), as
    the package describes. Returns the positions of the values that are still fractions.

    `amounts` has shape (cells, variables), and figures from -1 to 1. Their totals, weighted by the
    values, are kept too.
    """
    amounts = np.zeros((len(values), 0)) if amounts is None else amounts
    waiting = stream.permutation(np.flatnonzero((values > 0) & (values < 1)))
    totals = _binding(totals, waiting)
    count = int(totals.max(initial=0)) + 1 + amounts.shape[1]
    if count > FEW_TOTALS:  # taking the widest margin total by total keeps the basis sparse
        widest = max(totals.T, key=lambda column: len(np.unique(column)))
        waiting = waiting[np.argsort(stream.permutation(count)[widest[waiting]], kind="stable")]
    kernel, left = _fly.sized(len(waiting) * count // 4), waiting[:0]
    block = max(BLOCK, 4 * count)
    for start in range(0, len(waiting), block):
        items = np.concatenate([left, waiting[start : start + block]])
        own = values[items]
        own_amounts = np.ascontiguousarray(amounts[items])
        kernel(own, totals[items], own_amounts, np.eye(count), stream.random(len(items)))
        values[items] = own
        left = items[(own > 0) & (own < 1)]
    return left


def shared_totals(totals: Indices, fractions: Bools | Ints) -> Bools:
    """A flag for each total: whether it holds two or more of the selected fractions.

    A total with only one stays in its window however that is rounded, so it needs no control.
    """
    return np.bincount(totals[fractions].ravel() + 1, minlength=totals.max() + 2)[1:] > 1


def _binding(totals: Indices, fractions: Ints) -> Indices:
    """Number only the grand total and the shared ones."""
    shared = shared_totals(totals, fractions)
    shared[-1] = True
    numbers = np.append(np.where(shared, np.cumsum(shared) - 1, -1), -1).astype(np.int32)
    return numbers[totals]


@helper
def _moved(value: float, change: float) -> float:
    value += change
    return 0.0 if value < WHOLE else 1.0 if value > 1 - WHOLE else value


@Kernel
def _fly(values: Floats, totals: Indices, amounts: Floats, inverse: Floats, coins: Floats) -> None:
    """Row t of `inverse` gives total t in terms of the basis, whose empty slots hold -1.

    The last rows are those of the amounts.
    """
    count = len(inverse)
    basis, rates = np.full(count, -1, np.int64), np.zeros(count)
    for new in range(len(values)):
        rates[:] = 0.0
        for total in totals[new]:
            if total >= 0:
                rates += inverse[total]
        for at in range(amounts.shape[1]):
            rates += amounts[new, at] * inverse[count - 1 - at]
        slot, largest = -1, 0.0
        up, down, stops_up, stops_down = 1 - values[new], values[new], -1, -1
        for at in range(count):
            if abs(rates[at]) < ZERO:
                rates[at] = 0.0
            elif basis[at] < 0:
                if abs(rates[at]) > largest:
                    slot, largest = at, abs(rates[at])
            else:
                held, rate = values[basis[at]], rates[at]
                room_up, room_down = held / abs(rate), (1 - held) / abs(rate)
                if rate < 0:
                    room_up, room_down = room_down, room_up
                if room_up < up:
                    up, stops_up = room_up, at
                if room_down < down:
                    down, stops_down = room_down, at
        if slot < 0:
            rises = coins[new] * (up + down) < down
            step = up if rises else -down
            slot = stops_up if rises else stops_down
            values[new] = _moved(values[new], step)
            for at in range(count):
                if rates[at] != 0:
                    value = _moved(values[basis[at]], -step * rates[at])
                    values[basis[at]] = value
                    if value == 0 or value == 1:
                        basis[at] = -1
            if slot < 0 or values[new] == 0 or values[new] == 1:
                continue
        basis[slot] = new
        for total in range(count):
            if inverse[total, slot] != 0:
                factor = inverse[total, slot] / rates[slot]
                if abs(factor) < WHOLE:
                    inverse[total, slot] = 0.0
                    continue
                row = inverse[total]
                for at in range(count):
                    row[at] -= factor * rates[at]
                row[slot] = factor
