"""Ranges of amounts, which need not be whole: one linear program for each end."""

import math

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.highs import Program
from crossfoot.engines.integer.model import Relations
from crossfoot.engines.ranges.bounds import Ranges
from crossfoot.engines.ranges.programs import PRIMAL_SIMPLEX, SLACK, WIDEST

NOISE = 1e-9  # a smaller price is none, since the true ones are ratios of small numbers


def linear_ranges(relations: Relations, start: Ints, ranges: Ranges, deadline: Deadline) -> None:
    """Narrow `ranges` in place to what the relations allow in fractions, while the clock allows.

    `start` is one solution, from which the programs measure their changes.
    An end that is no whole number is rounded outwards.
    """
    lower, upper = (ranges.low - start).astype(float), (ranges.high - start).astype(float)
    # The solver's tolerance is absolute, so large amounts are scaled down. A power of 2 is exact.
    scale = 2.0 ** max(math.ceil(math.log2(max((upper - lower).max(), 1) / WIDEST)), 0)
    zeros = np.zeros(relations.count)
    program = Program((zeros, zeros), simplex_strategy=PRIMAL_SIMPLEX, presolve="off")
    terms = relations.relation, relations.entry, relations.sign
    program.add_columns(0 * lower, (lower / scale, upper / scale), terms)
    sides = (1, ranges.high, ranges.most), (-1, ranges.low, ranges.least)
    for entry in range(len(start)):
        for way, end, seen in sides:
            if end[entry] == seen[entry]:
                continue
            if not deadline.left():
                return
            program.highs.changeColCost(entry, -way)
            found = program.solve(deadline.left())
            program.highs.changeColCost(entry, 0)
            if found.status != "optimal":
                continue
            reach = _proved_reach(relations, found.row_prices, entry, way, lower, upper)
            furthest = min(math.ceil(reach - SLACK), way * int(end[entry] - start[entry]))
            end[entry] = start[entry] + way * max(furthest, way * int(seen[entry] - start[entry]))
            changes = np.clip(found.values * scale, lower, upper)
            if np.abs(relations.sums(changes)).max(initial=0) < 0.5:  # else the scale hid a unit
                outwards = np.sign(changes) * np.ceil(np.abs(changes) - SLACK)
                ranges.see(np.clip(start + outwards.astype(np.int64), ranges.low, ranges.high))


def _proved_reach(
    relations: Relations, prices: Floats, entry: int, way: int, lower: Floats, upper: Floats
) -> float:
    """How far the entry can move at most. Any prices prove a limit, whatever the tolerances."""
    gains = np.bincount(relations.entry, prices[relations.relation] * relations.sign, len(lower))
    gains[entry] += way
    return math.fsum((gains * np.where(gains > 0, upper, lower))[np.abs(gains) > NOISE])
