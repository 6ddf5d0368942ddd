"""The loops of the annealing. See `Annealer` for the method.

Everything is in integers, so that a seed gives the same tables on every machine. A row's quotes
say what one more and one less would cost in each table: column 2t and column 2t + 1 for table t.
"""

from typing import Any

import numpy as np

from crossfoot.engines.arrays import Bytes, Indices, Ints
from crossfoot.engines.jit import Kernel, helper

UNIT = 840  # one base, in the units of a row's error
DEAREST = 1 << 30  # quote
LONGEST = 12  # chain

WEIGHT, LOW, HIGH, PULL = range(4)  # the columns of `rules`
RANDOM, CURSOR, COST, BROKEN = range(4)  # of `state`
HEAT, DEPTH, TRIED, RAISE, DECAY, EAGER = range(6)  # of `pace`


@Kernel
def link(
    entry_of: Indices, cells: Ints, row_of: Indices, starts: Ints, rows: Indices, sizes: Ints
) -> None:
    """List the rows of each cell, and count the cells of each row."""
    end = 0
    for at in range(len(cells)):
        for entries in entry_of:
            row = row_of[entries[cells[at]]]
            if row >= 0:
                rows[end] = row
                sizes[row] += 1
                end += 1
        starts[at + 1] = end


@Kernel
def enlist(starts: Ints, rows: Indices, order: Ints, ends: Ints, members: Indices) -> None:
    """Fill each row's places in `members` with the first of its cells in this order."""
    filled = ends[:-1].copy()
    for cell in order:
        for at in range(starts[cell], starts[cell + 1]):
            row = rows[at]
            if filled[row] < ends[row + 1]:
                members[filled[row]] = cell
                filled[row] += 1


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
    weight, low, high = np.int64(rules[row, WEIGHT]), rules[row, LOW], rules[row, HIGH]
    up = weight * (UNIT + 2 * error) + fine * (int(error + UNIT > high) - int(error < low))
    down = weight * (UNIT - 2 * error) + fine * (int(error - UNIT < low) - int(error > high))
    quotes[row, 2 * table] = max(-DEAREST, min(up, DEAREST))
    quotes[row, 2 * table + 1] = max(-DEAREST, min(down, DEAREST))


@Kernel
def quote_all(rules: Indices, errors: Indices, fines: Indices, quotes: Indices) -> None:
    for row in range(len(rules)):
        for table in range(errors.shape[1]):
            _quote(rules, errors, fines, quotes, row, table)


@Kernel
def sweep(
    starts: Ints,
    rows: Indices,
    ends: Ints,
    members: Indices,
    group_row: Indices,
    ups: Bytes,
    rules: Indices,
    errors: Indices,
    fines: Indices,
    quotes: Indices,
    noise: Ints,
    pace: Ints,
    state: Ints,
    work: int,
    mend: bool,
) -> int:
    """Try chains of flips, from each cell in turn, or to `mend` from each row that is broken.

    With several tables, a cell that goes down in one goes up in another. Returns the work left.
    """
    cells, tables = ups.shape
    chain = np.empty(LONGEST + 2, np.int64)
    spot = 0
    if mend:
        state[BROKEN] = 0
    while work > 0:
        row, cell = np.int64(-1), np.int64(-1)
        if mend:
            if spot == errors.size:
                break
            row, table = spot // tables, spot % tables
            spot += 1
            if rules[row, LOW] <= errors[row, table] <= rules[row, HIGH]:
                if fines[row, table]:
                    fines[row, table] -= (np.int64(fines[row, table]) * pace[DECAY]) >> 10
                    _quote(rules, errors, fines, quotes, row, table)
                    work -= 1
                continue
            state[BROKEN] += 1
            fines[row, table] = min(fines[row, table] + pace[RAISE], DEAREST >> 2)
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
        allowed = noise[_next(state) % len(noise)] * pace[HEAT] >> 10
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
            for _ in range(size if owing else min(size, 8 * pace[TRIED])):
                if row >= 0:
                    place = place + 1 if place + 1 < size else 0
                    cell = np.int64(members[first + place])
                work -= 2
                if ups[cell, table] != side or (tables > 1 and ups[cell, other] == side):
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
                if tried == pace[TRIED]:
                    break
            if chosen < 0:
                break
            owes = not owing and group_row[chosen] >= 0
            gains = not owes and spent + cost < best
            if not gains and length + 1 >= pace[DEPTH] and not owes:
                break
            if not gains and not (mend and length == 0):
                # Most of a flip's cost is for the mere step, which the next flip may take back.
                step = np.int64(0)
                for at in range(starts[chosen], starts[chosen + 1]):
                    step += rules[rows[at], WEIGHT]
                step *= UNIT * min(tables, 2)
                work -= starts[chosen + 1] - starts[chosen]
                if spent + cost - best > step * pace[EAGER] >> 10:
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
