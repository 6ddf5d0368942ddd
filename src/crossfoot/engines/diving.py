"""Round cells gradually, so that the other cells can make up for each one.

This is a "dive". It gives a search a good table to start from. A cell's "share" is its value on the
way, from 0 (down) to 1 (up).

Rows are sums of cells, and their costs are convex. With straight lines between whole sums, the
least cost is a linear program, whose optimum leaves most cells fractional. Chambolle and Pock's
primal-dual method follows that optimum while a growing force pushes each cell to its nearer end.

Floats are only added, multiplied, divided and compared, so every machine gives the same result.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bytes, Floats, Indices, Ints
from crossfoot.engines.jit import ALWAYS, Kernel, helper

# Each grows by the factor e**GROWTH over a dive. More force than this makes the cells swing.
FORCE, FORCE_GROWTH = 4.0, 3.1  # the rate at which a share moves away from a half
BALANCE, BALANCE_GROWTH = 1.1, 1.3  # the size of the prices' steps against the cells'
SCATTER = 0.2  # the most that a first share differs at random from the cell's mean
# A row's price takes smaller steps if many of its cells are fractional. The count that is used for
# this keeps at least this share of its value from one step to the next.
MEMORY = 0.9
NAP = 2  # steps, and up to two more, for which a cell at rest is passed over
FINE = 4096.0  # prices are held as whole multiples of 1 / FINE for the cells to add up
ROW_WORK = 10  # what updating one row's price counts for, in the units of `step_work`

WEIGHT, SLOPE, LOW, HIGH, PACE = range(5)  # the columns of `rules`
ERROR, BEFORE, PRICE, LEVEL, LOOSE, USUAL = range(6)  # of `state`, by row and table


@dataclass(frozen=True, eq=False)
class Costs:
    """The cost that a dive minimises. Scale it so that typical costs are about 1.

    A row's error is its offset plus the number of its cells that are up. The row costs weight *
    error**2 + slope * error, and `fine` for each step by which the error is outside `low` to
    `high`.

    Attributes:
        offsets: Shape (rows, tables). The errors when all cells are down, in steps of the base.
        weights, slopes, low, high: Shape (rows,).
        of_cells: Shape (cells,). What it costs for the cell itself to go up.
    """

    offsets: Floats  # by row and table
    weights: Array
    slopes: Array
    low: Array
    high: Array
    fine: float
    of_cells: Floats  # for going up


class Dive:
    """One dive. Call `advance` until `done` reaches 1, and then read `rounded`.

    Cell c is in the rows `rows[starts[c] : starts[c + 1]]`. `means` has shape (cells,), and holds
    the shares to start from. The greater the `force`, the sooner the cells settle.

    Several tables can be rounded together. Each cell then goes up in exactly mean * tables of them,
    which must be a whole number.
    """

    def __init__(
        self,
        starts: Ints,
        rows: Indices,
        costs: Costs,
        means: Floats,
        rng: np.random.Generator,
        force: float = FORCE,
    ) -> None:
        count, tables = costs.offsets.shape
        self._starts, self._rows, self._costs = starts, rows, costs
        self._times = np.rint(means * tables).astype(np.int64)
        scatter = SCATTER * (2 * rng.random((len(means), tables)) - 1)
        self._shares = np.clip(means[:, None] + scatter, 0, 1)
        self._state = state = np.zeros((count, tables, 6))
        state[..., ERROR], state[..., LEVEL] = costs.offsets, costs.offsets % 1
        self._rules = np.ones((count, 5))
        self._rules.T[:PACE] = costs.weights, costs.slopes, costs.low - 1e-6, costs.high + 1e-6
        self._rates = np.zeros(len(means))
        _begin.sized(ALWAYS)(starts, rows, self._shares, self._rules, state, self._rates)
        state[..., BEFORE] = state[..., ERROR]
        self._prices = np.zeros((count, tables), np.int32)
        self._naps = np.zeros(len(means), np.int8)
        self._force, self._balance = force, BALANCE
        self.done = 0.0  # the share of the dive that is behind

    def advance(self, steps: int, pace: float) -> int:
        """Take some steps, each of which is this share of the whole dive. Returns the work done."""
        work = _steps.sized(ALWAYS)(
            self._starts,
            self._rows,
            self._costs.of_cells,
            self._times,
            self._rates,
            self._shares,
            self._naps,
            self._rules,
            self._state,
            self._prices,
            float(self._costs.fine),
            self._force * pace,
            self._balance,
            steps,
        )
        for _ in range(steps):
            self._force *= 1 + FORCE_GROWTH * pace
            self._balance *= 1 + BALANCE_GROWTH * pace
            self.done += pace
        return work

    def rounded(self) -> Bytes:
        """Shape (cells, tables), with 1 where a cell goes up and 0 where it goes down."""
        if self._shares.shape[1] == 1:
            return np.array(self._shares > 0.5, np.int8)
        ranks = np.argsort(np.argsort(-self._shares, axis=1, kind="stable"), axis=1)
        return np.array(ranks < self._times[:, None], np.int8)


def step_work(cells: int, rows: int, terms: int) -> int:
    """Estimate the work of one step in one table, in the units that `Dive.advance` returns.

    `terms` counts the pairs of a cell and a row that it is in. Work is counted, and not timed, so
    that a search does the same on every machine.
    """
    return ROW_WORK * rows + 5 * terms // 4 + 8 * cells


@Kernel
def _begin(
    starts: Ints, rows: Indices, shares: Floats, rules: Floats, state: Floats, rates: Floats
) -> None:
    """Add the shares up, and set the sizes of the steps. A long row gives way to short ones."""
    sizes = np.zeros(len(rules))
    for row in rows:
        sizes[row] += 1
    for row in range(len(rules)):
        rules[row, PACE] = np.sqrt(max(rules[row, WEIGHT], 1.0) / np.sqrt(max(sizes[row], 1.0)))
    for cell in range(len(shares)):
        for at in range(starts[cell], starts[cell + 1]):
            rates[cell] += rules[rows[at], PACE]
            for table in range(shares.shape[1]):
                state[rows[at], table, ERROR] += shares[cell, table]
                state[rows[at], table, LOOSE] += 0.0 < shares[cell, table] < 1.0
        rates[cell] = 1 / rates[cell] if rates[cell] else 1.0


@helper
def _share_out(wanted: Floats, times: Any) -> None:
    """Shift the shares so that, kept from 0 to 1, they add up to `times`."""
    low, at_low, high, at_high = -1e300, 0.0, 1e300, 0.0
    for knot in range(2 * len(wanted)):
        shift, total = wanted[knot >> 1] - (knot & 1), 0.0
        for share in wanted:
            total += min(max(share - shift, 0.0), 1.0)
        if total >= times and shift > low:
            low, at_low = shift, total
        if total <= times and shift < high:
            high, at_high = shift, total
    if at_low > at_high:
        low += (high - low) * (at_low - times) / (at_low - at_high)
    for table in range(len(wanted)):
        wanted[table] -= low


@helper
def _move_prices(
    rules: Floats, state: Floats, prices: Indices, fine: float, balance: float
) -> None:
    for row in range(len(rules)):
        weight, low, high = rules[row, WEIGHT], rules[row, LOW], rules[row, HIGH]
        for table in range(state.shape[1]):
            error, level = state[row, table, ERROR], state[row, table, LEVEL]
            usual = max(state[row, table, LOOSE], MEMORY * state[row, table, USUAL], 2.0)
            rate = balance * rules[row, PACE] / usual
            aim = state[row, table, PRICE] + rate * (2 * error - state[row, table, BEFORE])
            # Find the last whole level of the row's sum that this price pays for.
            while aim - rate * level < weight * (2 * level - 1) + fine * (
                int(level > high) - int(level - 1 < low)
            ):
                level -= 1
            while True:
                rise = weight * (2 * level + 1) + fine * (int(level + 1 > high) - int(level < low))
                if aim - rate * (level + 1) < rise:
                    break
                level += 1
            price = min(aim - rate * level, rise)
            state[row, table, BEFORE], state[row, table, PRICE] = error, price
            state[row, table, LEVEL], state[row, table, USUAL] = level, usual
            prices[row, table] = max(-2e9, min((price + rules[row, SLOPE]) * FINE, 2e9))


@Kernel
def _steps(
    starts: Ints,
    rows: Indices,
    costs: Floats,
    times: Ints,
    rates: Floats,
    shares: Floats,
    naps: Bytes,
    rules: Floats,
    state: Floats,
    prices: Indices,
    fine: float,
    force: float,
    balance: float,
    steps: int,
) -> int:
    """Move the prices and then the cells. Returns the work done."""
    cells, tables = shares.shape
    wanted, work = np.empty(tables), 0
    for _ in range(steps):
        _move_prices(rules, state, prices, fine, balance)
        work += ROW_WORK * prices.size + cells
        for cell in range(cells):
            if naps[cell]:
                naps[cell] -= 1
                continue
            first, end = starts[cell], starts[cell + 1]
            for table in range(tables):
                price = 0
                for at in range(first, end):
                    price += prices[rows[at], table]
                share = shares[cell, table]
                pull = rates[cell] * (costs[cell] + price / FINE) / balance
                wanted[table] = share - pull + force * (2 * share - 1)
            work += (end - first + 10) * tables
            if tables > 1:
                _share_out(wanted, times[cell])
            at_rest = True
            for table in range(tables):
                before, share = shares[cell, table], wanted[table]
                share = 0.0 if share < 1e-9 else 1.0 if share > 1 - 1e-9 else share
                loosened = int(0.0 < share < 1.0) - int(0.0 < before < 1.0)
                at_rest &= share == before and not 0.0 < share < 1.0
                if share != before:
                    shares[cell, table] = share
                    for at in range(first, end):
                        state[rows[at], table, ERROR] += share - before
                        state[rows[at], table, LOOSE] += loosened
                    work += 2 * (end - first)
            naps[cell] = NAP + (cell + work) % 3 if at_rest else 0
    return work
