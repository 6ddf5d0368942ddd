"""Improve whole tables by chains of flips, each of which makes up for the harm of the last.

A chain is kept if it gains, or loses less than the heat allows. A row outside its limits pays a
fine, which rises for as long as it stays there. Everything is in integers.
"""

from typing import Any

import numpy as np

from crossfoot.engines.annealing.rows import UNIT, Rows
from crossfoot.engines.arrays import Array, Bools, Bytes, Indices, Ints
from crossfoot.engines.jit import ALWAYS, Kernel, helper

GRAIN = 16  # units of a row's weight
DEAREST = 1 << 30  # quote
NO_LIMIT = 1 << 30  # beyond any error, and still within 32 bits
DEPTH = 10  # flips in a chain
TRIED = 16  # cells that are priced for each
EAGER = 800  # what a chain may be behind, in 1024ths of the cost of its last flip's mere step
LEVELLING = 10  # a table that is 1% worse than the mean counts for 10% more
DECAY = 20  # of a fine, in 1024ths, for each pass in which its row is within its limits
# About exponential, with a mean of 1024, and from whole numbers alone.
NOISE = np.cumsum(2**20 // np.arange(1024, 0, -1)) >> 10

WEIGHT, LOW, HIGH, PULL, BY_TABLE = range(5)  # the columns of `rules`, and one more per table
RANDOM, CURSOR, SPOT, BROKEN = range(4)  # of `state`


class Chains:
    """A row's quotes are the costs of one more and one less: columns 2t and 2t + 1 in table t."""

    def __init__(
        self,
        rows: Rows,
        offsets: Indices,
        ups: Bytes,
        rng: np.random.Generator,
        locked: Bools | None = None,
    ) -> None:
        self.rows, self.ups = rows, ups.copy()
        self._locked = np.zeros((0, 0), bool) if locked is None else locked
        self.errors = offsets + UNIT * rows.sums(ups)
        # The shorter a row, the more other rows its cells share, so the likelier a good partner.
        pull = np.where(rows.sizes > 1, np.ceil(1000 / np.sqrt(rows.sizes)), 0)
        limits = np.full(len(pull), NO_LIMIT)
        self._rules = np.empty((len(pull), BY_TABLE + ups.shape[1]), np.int32)
        self._rules[:] = GRAIN * rows.weights[:, None]
        self._rules.T[LOW:BY_TABLE] = -limits, limits, pull
        self._fines = np.zeros_like(self.errors)
        self._quotes = np.empty((len(pull), 2 * ups.shape[1]), np.int32)
        self._state = np.array([rng.integers(2**62), 0, 0, 0], np.int64)
        self._unit = GRAIN * UNIT * rows.noise

    def limit(self, low: Array, high: Array, fine: float) -> None:
        """Set the limits of the rows' errors, and the fine that each starts with."""
        self._rules[:, LOW], self._rules[:, HIGH] = low, high
        self._fines[:] = min(fine * self._unit, DEAREST >> 2)
        _quote_all.sized(ALWAYS)(self._rules, self.errors, self._fines, self._quotes)

    def weigh_tables(self) -> None:
        """From the next `limit` on, a table counts for more the worse it is than the others."""
        squares = [
            int(np.einsum("i,i,i", self.rows.weights, own, own, dtype=np.int64))
            for own in self.errors.T
        ]
        for table, own in enumerate(squares):
            beyond = LEVELLING * (own * len(squares) - sum(squares)) / max(sum(squares), 1)
            share = GRAIN + round(GRAIN * max(-0.25, min(beyond, 0.25)))
            self._rules[:, BY_TABLE + table] = share * self.rows.weights

    def survey(self, low: Indices, high: Indices) -> tuple[int, int, float]:
        """The rows outside these limits, the largest error, and the worst table's squares."""
        return _survey.sized(ALWAYS)(self._rules, self.errors, low, high)

    def descend(self, work: int) -> None:
        """Make the single flips that gain."""
        self._run(work, 0.0, 0.0, depth=1)

    def sweep(self, work: int, heat: float) -> None:
        """Start a chain from each cell in turn."""
        self._run(work, heat, 0.0)

    def mend(self, work: int, heat: float, rise: float) -> tuple[int, int]:
        """Start a chain from each row outside its limits. Gives their number, and the work done."""
        left = self._run(work, heat, rise)
        return int(self._state[BROKEN]), work - left + self.errors.size

    def _run(self, work: int, heat: float, rise: float, depth: int = DEPTH) -> int:
        rows = self.rows
        return _sweep.sized(ALWAYS)(
            rows.starts,
            rows.rows,
            rows.ends,
            rows.members,
            rows.group_row,
            self.ups,
            self._locked,
            self._rules,
            self.errors,
            self._fines,
            self._quotes,
            NOISE * int(heat * self._unit) >> 10,
            int(rise * self._unit),
            depth,
            self._state,
            int(work),
        )


@helper
def _next(state: Ints) -> Any:
    """31 random bits, by Knuth's congruential generator."""
    state[RANDOM] = state[RANDOM] * 6364136223846793005 + 1442695040888963407
    return (state[RANDOM] >> 33) & 0x7FFFFFFF


@helper
def _quote(
    rules: Indices, errors: Indices, fines: Indices, quotes: Indices, row: Any, table: Any
) -> None:
    error, fine = np.int64(errors[row, table]), np.int64(fines[row, table])
    weight, low, high = np.int64(rules[row, BY_TABLE + table]), rules[row, LOW], rules[row, HIGH]
    up = weight * (UNIT + 2 * error) + fine * (int(error + UNIT > high) - int(error < low))
    down = weight * (UNIT - 2 * error) + fine * (int(error - UNIT < low) - int(error > high))
    quotes[row, 2 * table] = max(-DEAREST, min(up, DEAREST))
    quotes[row, 2 * table + 1] = max(-DEAREST, min(down, DEAREST))


@Kernel
def _quote_all(rules: Indices, errors: Indices, fines: Indices, quotes: Indices) -> None:
    for row in range(len(rules)):
        for table in range(errors.shape[1]):
            _quote(rules, errors, fines, quotes, row, table)


@Kernel
def _survey(rules: Indices, errors: Indices, low: Indices, high: Indices) -> tuple[int, int, float]:
    broken, largest, squares = 0, 0, np.zeros(errors.shape[1])
    for row in range(len(rules)):
        for table in range(len(squares)):
            error = errors[row, table]
            broken += not low[row] <= error <= high[row]
            largest = max(largest, abs(error))
            squares[table] += rules[row, WEIGHT] * float(error) * error
    return broken, largest, squares.max()


@Kernel
def _sweep(
    starts: Ints,
    rows: Indices,
    ends: Ints,
    members: Indices,
    group_row: Indices,
    ups: Bytes,
    locked: Bools,
    rules: Indices,
    errors: Indices,
    fines: Indices,
    quotes: Indices,
    noise: Ints,
    rise: int,
    depth: int,
    state: Ints,
    work: int,
) -> int:
    """Try chains of flips, from each cell in turn, or with a `rise` from each broken row.

    With several tables, a cell that goes down in one goes up in another. Returns the work left.
    """
    cells, tables = ups.shape
    chain = np.empty(depth + 2, np.int64)
    left, mend = errors.size, rise > 0  # a pass goes on where the last one ran out of work
    if mend:
        state[BROKEN] = 0
    while work > 0 or (mend and not state[BROKEN]):
        row, cell = np.int64(-1), np.int64(-1)
        if mend:
            if not left:
                break
            row, table = divmod(state[SPOT], tables)
            left -= 1
            state[SPOT] = state[SPOT] + 1 if state[SPOT] + 1 < errors.size else 0
            if rules[row, LOW] <= errors[row, table] <= rules[row, HIGH]:
                if fines[row, table]:
                    fines[row, table] -= (np.int64(fines[row, table]) * DECAY) >> 10
                    _quote(rules, errors, fines, quotes, row, table)
                    work -= 1
                continue
            state[BROKEN] += 1
            fines[row, table] = min(fines[row, table] + rise, DEAREST >> 2)
            _quote(rules, errors, fines, quotes, row, table)
            side = np.int64(errors[row, table] > rules[row, HIGH])
        else:
            cell = state[CURSOR]
            state[CURSOR] = cell + 1 if cell + 1 < cells else 0
            table = _next(state) % tables
            side = np.int64(ups[cell, table])
        other = table
        if tables > 1:
            other = (table + 1 + _next(state) % (tables - 1)) % tables
            while cell >= 0 and ups[cell, other] == side:
                other = other + 1 if other + 1 < tables else 0
        allowed = noise[_next(state) % len(noise)]
        length = kept = 0
        spent, best, owing = np.int64(0), allowed, False
        work -= 10
        while True:
            own, opposite = 2 * table + side, 2 * other + 1 - side
            # Price the first cell, or some cells of the row, and take the cheapest.
            first, size, cost = np.int64(0), np.int64(1), np.int64(1) << 60
            if row >= 0:
                first, size = ends[row], ends[row + 1] - ends[row]
            place, tried, chosen = _next(state) % size, 0, np.int64(-1)
            for _ in range(size if owing or size < 8 * TRIED else 8 * TRIED):
                if row >= 0:
                    place = place + 1 if place + 1 < size else 0
                    cell = np.int64(members[first + place])
                work -= 2
                if ups[cell, table] != side or (tables > 1 and ups[cell, other] == side):
                    continue
                if len(locked) and (locked[cell, table] or locked[cell, other]):
                    continue
                if length and (cell == chain[length - 1] or cell == chain[0]):
                    continue
                price = np.int64(0)
                if tables > 1:
                    for at in range(starts[cell], starts[cell + 1]):
                        price += np.int64(quotes[rows[at], own]) + quotes[rows[at], opposite]
                else:
                    for at in range(starts[cell], starts[cell + 1]):
                        price += quotes[rows[at], own]
                work -= starts[cell + 1] - starts[cell] + 8
                if price < cost:
                    chosen, cost = cell, price
                tried += 1
                if tried == TRIED:
                    break
            if chosen < 0:
                break
            owes = not owing and group_row[chosen] >= 0
            gains = not owes and spent + cost < best
            if not gains and length + 1 >= depth and not owes:
                break
            if not gains and not (mend and length == 0):
                # Most of a flip's cost is for the mere step, which the next flip may take back.
                step = np.int64(0)
                for at in range(starts[chosen], starts[chosen + 1]):
                    step += rules[rows[at], WEIGHT]
                step *= UNIT * min(tables, 2)
                work -= starts[chosen + 1] - starts[chosen]
                if spent + cost - best > step * EAGER >> 10:
                    break
            spent, owing = spent + cost, owes
            chain[length] = chosen
            length += 1
            change, hurt = UNIT * (1 - 2 * side), np.int64(0)
            ups[chosen, table] = 1 - side
            if tables > 1:
                ups[chosen, other] = side
            row = np.int64(-1)
            for at in range(starts[chosen], starts[chosen + 1]):
                each = rows[at]
                errors[each, table] += change
                _quote(rules, errors, fines, quotes, each, table)
                back = -np.int64(quotes[each, own ^ 1])
                if tables > 1:
                    errors[each, other] -= change
                    _quote(rules, errors, fines, quotes, each, other)
                    back -= quotes[each, opposite ^ 1]
                if back > 0:
                    back = back * rules[each, PULL] * (_next(state) & 255)
                    if back > hurt:
                        row, hurt = np.int64(each), back
            work -= (starts[chosen + 1] - starts[chosen]) * 4 * min(tables, 2)
            if gains:
                kept, best = length, spent
                break
            if owing:
                row = np.int64(group_row[chosen])
            if row < 0:
                break
            side = 1 - side
        while length > kept:
            length -= 1
            cell = chain[length]
            change = UNIT * (1 - 2 * np.int64(ups[cell, table]))
            ups[cell, table] ^= 1
            if tables > 1:
                ups[cell, other] ^= 1
            for at in range(starts[cell], starts[cell + 1]):
                errors[rows[at], table] += change
                _quote(rules, errors, fines, quotes, rows[at], table)
                if tables > 1:
                    errors[rows[at], other] -= change
                    _quote(rules, errors, fines, quotes, rows[at], other)
            work -= (starts[cell + 1] - starts[cell]) * 3 * min(tables, 2)
    return work
