"""One table's rows as a problem for the solvers of linked tables.

They solve a small table exactly, and mend a larger one that is nearly a controlled rounding.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from crossfoot.engines.annealing.rows import UNIT, Rows
from crossfoot.engines.arrays import Array, Bools, Bytes, Ints
from crossfoot.engines.effort import Effort
from crossfoot.engines.integer.model import Relations, Windows
from crossfoot.engines.integer.program import Exact
from crossfoot.engines.integer.refutation import proved_impossible
from crossfoot.engines.integer.search import Search

MOST_EXACT = 60  # free cells, for HiGHS
MOST_NODES = 500  # of branching; a count and not a time, so that every machine ends alike
MOST_TERMS = 5_000_000  # for mending
MOST_BROKEN = 0.005  # the share of the rows that mending may start with
MENDING_WORK = 1_500_000  # of each of its turns

Minimiser = Callable[[Windows, Ints | None], Ints | None]  # of squares, perhaps from a start


def least_change(minimise: Minimiser, windows: Windows, start: Ints | None) -> Ints | None:
    """Lower the largest change to below a base, or as far as it goes, and then the squares.

    Of roundings that are equal in both, take one with the least largest change.
    """
    changes = replace(windows, weights=np.sign(windows.weights))  # whose sizes are plain changes

    def largest(steps: Ints) -> float:
        return float(changes.sizes(steps).max())

    def within(cap: float, start: Ints | None = None) -> Ints | None:
        if cap < least:
            return None
        return minimise(replace(changes.capped(cap), weights=windows.weights), start)

    least, controlled = largest(windows.nearest()), windows.step - 1
    best = within(controlled if start is None else max(largest(start), controlled), start)
    while best is not None:
        cap = min(largest(best) - 1, np.nextafter(largest(best), -1))
        lower = within(cap)
        if lower is None or (cap < controlled and windows.total(lower) > windows.total(best)):
            break
        best = lower
    return best


def solved(rows: Rows, offsets: Ints, step: int, held: Bools, ups: Bytes, effort: Effort) -> Bytes:
    """Find the table with the least change by an integer program, starting from `ups`.

    `ups` and the result have 0 or 1 by free cell, in one column. `offsets` has each row's error
    with every cell down, in units of 1 / step of a base. The rows marked as `held` stay exact.
    """
    relations, windows, steps = _posed(rows, offsets, step, ups)
    carry, cells = relations.target[: len(offsets)], slice(rows.cells, None)
    held = held & (steps[cells] == 0)
    windows.low[cells] = np.where(held, 0, -carry)
    windows.high[cells] = np.where(held, 0, rows.sizes - carry)

    def minimise(windows: Windows, start: Ints | None) -> Ints | None:
        found = Exact(relations, windows, effort.clock(), face=False).solve(start, nodes=MOST_NODES)
        effort.cut_short |= not found.repeatable
        return found.steps

    return _cells(least_change(minimise, windows, steps), ups)


def mended(rows: Rows, offsets: Array, ups: Bytes, effort: Effort) -> Bytes:
    """A controlled rounding near this table, or else the table itself."""
    if len(rows.rows) > MOST_TERMS:
        return ups
    relations, windows, steps = _posed(rows, offsets, UNIT, ups)
    broken = np.count_nonzero((steps < windows.low) | (steps > windows.high))
    if broken > 10 + MOST_BROKEN * len(steps) or proved_impossible(relations, windows):
        return ups
    for found in Search(relations, windows).mending(steps):
        effort.spend(min(MENDING_WORK, 100 * len(rows.rows)))
        if found is not None or effort.spent():
            break
    return _cells(found, ups)


def _posed(rows: Rows, offsets: Array, step: int, ups: Bytes) -> tuple[Relations, Windows, Ints]:
    """The cells and then the rows as entries of a controlled rounding, and this table's steps."""
    count, (carry, rest) = rows.cells, np.divmod(-offsets.astype(np.int64), step)
    grouped, totals = np.flatnonzero(rows.group_row >= 0), np.arange(len(carry))
    cell = np.repeat(np.arange(count), np.diff(rows.starts))
    sums = np.bincount(rows.group_row[grouped] - len(carry), ups[grouped, 0]).astype(np.int64)
    relations = Relations(
        np.concatenate([rows.rows, rows.group_row[grouped], totals], dtype=np.int32),
        np.concatenate([cell, grouped, count + totals], dtype=np.int32),
        np.repeat(np.array([1, -1], np.int8), [len(cell) + len(grouped), len(totals)]),
        np.append(carry, sums),
    )
    rest = np.append(np.ones(count, np.int64), rest)  # a cell counts only through its rows
    low, high = np.zeros(len(rest), np.int64), np.array(rest > 0, np.int64)
    windows = Windows(rest, step, low, high, low, high, np.append(np.zeros(count), rows.weights))
    return relations, windows, np.append(ups[:, 0], rows.sums(ups)[:, 0] - carry)


def _cells(steps: Ints | None, otherwise: Bytes) -> Bytes:
    return otherwise if steps is None else steps[: len(otherwise), None].astype(np.int8)
