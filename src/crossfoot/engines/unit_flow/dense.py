"""Least-cost 0/1 table with given row and column sums, where the costs are small integers.

Counts have few distinct costs, so a large share of the cells ties at the optimal prices, and the
choice among them is a maximum flow. Here a cell is one bit, and a search takes 64 at a time.

A cell is up if its reduced cost, cost + column price - row price, is negative, and down if that is
positive. The prices are first set by counting. Then the primal-dual method alternates a maximum
flow over the tied cells with raising by one the prices of all that the flow could still reach.
"""

import numpy as np

from crossfoot.engines.arrays import Array, Bytes, Ints
from crossfoot.engines.unit_flow import HELD_UP, bits
from crossfoot.engines.unit_flow.kernels import scattered

MOST_COST = 127  # the largest |cost|, since each is held in one signed byte
MOST_RAISES = 150  # of the prices; a table that needs more has long paths, and suits a core


def min_cost_table(cost: Bytes, state: Bytes, row_sums: Ints, column_sums: Ints) -> bool:
    """Minimise sum(cost * x) over 0/1 tables x with these sums. `cost` is used up.

    `state` says which cells are held, as in `min_cost_flow`, and receives x. Returns False if
    there is no such table, or if this method gave up.

    `cost` and `state` have shape (rows, columns). The sums count the 1s in each row and column.
    """
    size, (height, width) = cost.size, cost.shape
    widest = max(int(cost.max()), -int(cost.min()), 1)
    held_up = np.flatnonzero(state == HELD_UP)
    needs = row_sums.astype(np.int32), column_sums.astype(np.int32)
    for need, lines in zip(needs, np.divmod(held_up, width), strict=True):
        np.subtract.at(need, lines, 1)
    state >>= 1
    state += MOST_COST  # which wraps around to `bits.HELD` in the cells that are held
    np.minimum(cost, state, out=cost)

    # Ties go to neighbours in the scattered order. The longer side is laid along the words.
    rows, columns = (scattered.sized(size)(side) for side in cost.shape)
    places = rows * np.int64(width), columns.astype(np.int64)
    sums = needs[0][rows], needs[1][columns]
    if height > width:
        places, sums = places[::-1], sums[::-1]
    laid = np.full((len(sums[0]), _whole_words(len(sums[1]))), bits.HELD, np.int8)
    with np.errstate(over="ignore"):  # words of bits wrap around
        bits.gather.sized(size)(cost.reshape(-1), places, laid)
        if (up := _solve(laid, widest, *sums)) is None:
            return False
        bits.scatter.sized(size)(up, places, state.reshape(-1))
    state.reshape(-1)[held_up] = 1
    return True


def _solve(cost: Bytes, widest: int, row_sums: Array, column_sums: Array) -> Ints | None:
    """The bits of the cells that go up. The rows are nodes first, and then the columns."""
    size, (height, width) = cost.size, (_whole_words(side) for side in cost.shape)
    supply, price = np.zeros(height + width, np.int32), np.zeros(height + width, np.int16)
    supply[: len(row_sums)] = row_sums
    supply[height : height + len(column_sums)] = -column_sums
    for step in *(1 << k for k in reversed(range((widest // 2).bit_length()))), 1, 1:
        bits.sweep.sized(size)(cost, price, supply, step)

    up, tied = np.zeros((2, len(cost), width // 64), np.int64)
    exits = np.empty(height * width // 32, np.int64)
    for _ in range(MOST_RAISES):
        excess = supply.copy()
        bits.classify.sized(size)(cost, price, up, tied, exits, excess)
        if not excess.any():  # and no cell contradicts the prices, which proves the optimum
            return up
        if not bits.max_flow.sized(size)(up, tied, exits, excess, price):
            break
    return None


def _whole_words(count: int) -> int:
    return -(-count // 64) * 64
