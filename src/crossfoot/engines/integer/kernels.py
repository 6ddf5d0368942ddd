"""The loops of the search. See `Sums` for how terms are written, and `Search` for the method.

Floats are only added, multiplied and compared, so compiling changes no result.
"""

from typing import Any

import numpy as np

from crossfoot.engines.arrays import Bytes, Floats, Indices, Ints
from crossfoot.engines.jit import Kernel, helper

MODULUS, MULTIPLIER = 2**31 - 1, 48_271  # Lehmer's generator
SAMPLE = 100  # cells of a long row that are tried for one move
KICK = 0.1  # the most that the first flip of a polishing chain may cost
BARRED = 4  # what a step past a row's limits counts, beside one past its window

# The columns of `rows`, of `prices`, and of `state`.
SUM, LOW, HIGH, LOWEST, HIGHEST, PLACE = range(6)
SLOPE, PENALTY, LEAST_PENALTY = range(3)
RANDOM, BROKEN, EXCESS = range(3)


@Kernel
def descend(
    starts: Ints,
    terms: Indices,
    costs: Floats,
    term_prices: Floats,
    rate: float,
    shares: Floats,
    term_sums: Floats,
    reduced: Floats,
) -> None:
    """Price every cell, and move its fractional value against its reduced cost."""
    for cell in range(len(costs)):
        cost = costs[cell]
        for at in range(starts[cell], starts[cell + 1]):
            cost += term_prices[terms[at]]
        reduced[cell] = cost
        share = min(1.0, max(0.0, shares[cell] - rate * cost))
        if share != shares[cell]:
            for at in range(starts[cell], starts[cell + 1]):
                term_sums[terms[at]] += share - shares[cell]
            shares[cell] = share


@Kernel
def diffuse(starts: Ints, terms: Indices, shares: Floats, cells: Bytes, errors: Floats) -> None:
    """Round the fractional cells in turn, leaning against the errors of their rows so far."""
    for cell in range(len(shares)):
        share = shares[cell]
        if 0.0 < share < 1.0:
            lean = 0.0
            for at in range(starts[cell], starts[cell + 1]):
                lean += min(1.0, max(-1.0, errors[terms[at]] - errors[terms[at] ^ 1]))
            error = (1.0 if share - 0.1 * lean > 0.5 else 0.0) - share
            for at in range(starts[cell], starts[cell + 1]):
                errors[terms[at]] += error
            share += error
        cells[cell] = 1 if share > 0.5 else 0


@helper
def _excess(rows: Ints, row: Any) -> Any:
    total = rows[row, SUM]
    past_window = max(rows[row, LOW] - total, total - rows[row, HIGH], 0)
    past_limits = max(rows[row, LOWEST] - total, total - rows[row, HIGHEST], 0)
    return past_window + (BARRED - 1) * past_limits


@helper
def _quote(rows: Ints, prices: Floats, quotes: Floats, row: Any) -> None:
    """Note what one more, and one less, in this row would cost."""
    total, slope, penalty = rows[row, SUM], prices[row, SLOPE], prices[row, PENALTY]
    up = -penalty if total < rows[row, LOW] else penalty if total >= rows[row, HIGH] else slope
    down = -penalty if total > rows[row, HIGH] else penalty if total <= rows[row, LOW] else -slope
    quotes[2 * row] = up if rows[row, LOWEST] <= total < rows[row, HIGHEST] else BARRED * up
    quotes[2 * row + 1] = down if rows[row, LOWEST] < total <= rows[row, HIGHEST] else BARRED * down


@Kernel
def walk(
    starts: Ints,
    terms: Indices,
    row_starts: Ints,
    members: Indices,
    reduced: Floats,
    cells: Bytes,
    rows: Ints,
    prices: Floats,
    quotes: Floats,
    broken: Indices,
    state: Ints,
    moves: int,
    raise_by: float,
    decay: float,
    patience: int,
    polish: bool,
) -> None:
    """Mend broken rows by flipping cells, and raise the penalty of a row that no flip mends.

    With `patience`, a chain of so many moves that leaves more excess than before is undone. To
    `polish`, chains start from a cell that would gain, and are undone too if they cost more.
    A negative excess in `state` asks for it, and the quotes, to be worked out first.
    """
    random, count, excess = state[RANDOM], state[BROKEN], state[EXCESS]
    if excess < 0:
        excess = 0
        for each in range(len(rows)):
            excess += _excess(rows, np.int64(each))
            _quote(rows, prices, quotes, np.int64(each))
    chain = np.empty(patience + 1, np.int64)
    length = tried = 0
    kept_count, kept_excess, spent, undoing = count, excess, 0.0, False
    while length or (moves > 0 and (count or polish)):
        moves -= 1
        random = random * MULTIPLIER % MODULUS
        cell: Any = -1
        if undoing:
            length -= 1
            cell = chain[length]
        elif polish and length == 0:
            cell = random % len(cells)
            side = int(cells[cell])
            cost = reduced[cell] * (1 - 2 * side)
            least = 0.0
            for at in range(starts[cell], starts[cell + 1]):
                least = min(least, quotes[terms[at] ^ side])
            if cost + least > KICK:
                continue
        else:
            first = kept_count if patience and count > kept_count else 0
            row = broken[first + random % (count - first)]
            over = 1 if rows[row, SUM] > rows[row, HIGH] else 0
            size, cost = row_starts[row + 1] - row_starts[row], 1e300
            random = random * MULTIPLIER % MODULUS
            spot = random % max(size, 1)
            for _ in range(min(size, SAMPLE)):
                spot = spot + 1 if spot + 1 < size else 0
                member = members[row_starts[row] + spot]
                other, side = member >> 1, over ^ (member & 1)
                if cells[other] == side and not (length and other == chain[0]):
                    own = reduced[other] * (1 - 2 * side)
                    for at in range(starts[other], starts[other + 1]):
                        own += quotes[terms[at] ^ side]
                    if own < cost:
                        cell, cost = np.int64(other), own
            if cost > 0.0:
                prices[row, PENALTY] += raise_by + 0.01 * prices[row, PENALTY]
                prices[row, PENALTY] = min(prices[row, PENALTY], 1e100)
                _quote(rows, prices, quotes, row)
                if not patience:
                    cell = -1
        if cell >= 0:
            side = int(cells[cell])
            cells[cell] = 1 - side
            spent += reduced[cell] * (1 - 2 * side)
            for at in range(starts[cell], starts[cell + 1]):
                row = terms[at] >> 1
                before, was_low = _excess(rows, row), rows[row, SUM] <= rows[row, LOW]
                rows[row, SUM] += 1 - 2 * ((terms[at] & 1) ^ side)
                after = _excess(rows, row)
                excess += after - before
                if was_low != (rows[row, SUM] <= rows[row, LOW]):
                    spent += prices[row, SLOPE] if was_low else -prices[row, SLOPE]
                if after and not before:
                    rows[row, PLACE], broken[count] = count, row
                    count += 1
                elif before and not after:
                    count -= 1
                    broken[rows[row, PLACE]] = broken[count]
                    rows[broken[count], PLACE] = rows[row, PLACE]
                    surplus = prices[row, PENALTY] - prices[row, LEAST_PENALTY]
                    prices[row, PENALTY] -= decay * surplus
                _quote(rows, prices, quotes, row)
            if patience and not undoing:
                chain[length] = cell
                length += 1
        tried += 1
        if not undoing and excess <= kept_excess:
            if excess < kept_excess or not polish or spent < 1e-9:
                length = 0
            else:
                undoing = True
        undoing = length > 0 and (undoing or tried >= patience)
        if length == 0:
            kept_count, kept_excess, spent, tried = count, excess, 0.0, 0
    state[RANDOM], state[BROKEN], state[EXCESS] = random, count, excess
