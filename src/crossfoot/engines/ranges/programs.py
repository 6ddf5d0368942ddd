"""Ranges under any relations: bounded by linear programs, and settled by integer ones."""

import math
from collections.abc import Iterator

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.highs import Program, Solution
from crossfoot.engines.integer.model import Relations
from crossfoot.engines.ranges.bounds import Ranges, solves
from crossfoot.errors import ensure

WIDEST = 10**8  # of a window; in wider ones the solver's tolerance nears a whole unit
SLACK = 1e-3  # by which a solver's bound is loosened before it is rounded
PATIENCE = 20  # tries in a row that settle nothing
PRIMAL_SIMPLEX = 4  # a new objective leaves the last solution feasible


class Programs:
    """Find the range of each unknown by linear and integer programs, where there is no network.

    `low` and `high` have a whole bound for each unknown. The programs' variables are the unknowns'
    heights above their lower bounds.
    """

    def __init__(self, relations: Relations, low: Ints, high: Ints, deadline: Deadline) -> None:
        self.relations, self.low, self.high, self.deadline = relations, low, high, deadline
        self.linear = self._program(integer=False, simplex_strategy=PRIMAL_SIMPLEX)
        self.integer = self._program(integer=True)

    def _program(self, *, integer: bool, **options: int) -> Program:
        relations, target = self.relations, self.relations.target.copy()
        np.subtract.at(target, relations.relation, relations.sign * self.low[relations.entry])
        program = Program((target, target), **options)
        terms = relations.relation, relations.entry, relations.sign
        program.add_columns(0 * self.low, (0, self.high - self.low), terms, integer=integer)
        return program

    def any_solution(self) -> Ints | None:
        """Raises TimeoutError if neither a solution nor the proof of none is found in time."""
        found = self.integer.solve(self.deadline.left())
        if found.status == "unknown":
            raise TimeoutError
        if found.status == "infeasible":
            return None
        witness = self._witness(found.values)
        ensure(witness is not None, "a solution in whole numbers")
        return witness

    def narrow(self, ranges: Ranges) -> None:
        """Make the ranges exact, as far as the clock allows."""
        self._explore(ranges)
        least, most = ranges.least.astype(float), ranges.most.astype(float)
        for entry, way in self._unsettled(ranges):
            end, reached = (ranges.high, most) if way > 0 else (ranges.low, least)
            if way * (end[entry] - reached[entry]) > SLACK:  # else no LP can narrow it
                values = self._push(self.linear, entry, way, ranges).values
                if len(values):
                    np.minimum(least, self.low + values, out=least)
                    np.maximum(most, self.low + values, out=most)
        for entry, way in self._unsettled(ranges):
            self._push(self.integer, entry, way, ranges)

    def _explore(self, ranges: Ranges) -> None:
        """Pull many unknowns at once towards ends not yet reached, while that reaches several."""
        generator, share, idle = np.random.default_rng(0), 1.0, 0
        while idle < PATIENCE and self.deadline.left() and (before := (~ranges.exact()).sum()):
            wanted = np.array([ranges.least > ranges.low, ranges.most < ranges.high])
            pull = generator.random(wanted.shape) * wanted
            pull *= generator.random(wanted.shape) < share
            self._minimise(self.linear, pull[0] - pull[1], ranges)
            if (~ranges.exact()).sum() < before - 1:
                share, idle = min(1.5 * share, 1.0), 0
            else:  # a gentler pull is likelier to end at whole numbers
                share, idle = max(share / 2, 8 / before), idle + 1

    def _unsettled(self, ranges: Ranges) -> Iterator[tuple[int, int]]:
        """Ends of ranges that no witness has reached yet, while there is time."""
        for entry in np.flatnonzero(~ranges.exact()).tolist():
            for way, end, seen in (1, ranges.high, ranges.most), (-1, ranges.low, ranges.least):
                if end[entry] != seen[entry] and self.deadline.left():
                    yield entry, way

    def _push(self, program: Program, entry: int, way: int, ranges: Ranges) -> Solution:
        """Take one unknown as far up (way 1) or down (way -1) as the program lets it."""
        cost = np.zeros(len(self.low))
        cost[entry] = -way
        found = self._minimise(program, cost, ranges)
        if math.isfinite(found.bound):
            reach = int(self.low[entry]) + way * math.floor(SLACK - found.bound)
            end, nearer = (ranges.high, min) if way > 0 else (ranges.low, max)
            end[entry] = nearer(int(end[entry]), reach)
        return found

    def _minimise(self, program: Program, cost: Floats, ranges: Ranges) -> Solution:
        """Solve, and keep the solution as a witness if it is whole."""
        program.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        found = program.solve(self.deadline.left())
        ensure(found.status != "infeasible", "a program that holds its known solution")
        if found.status != "unknown" and (witness := self._witness(found.values)) is not None:
            ranges.see(witness)
        return found

    def _witness(self, heights: Floats) -> Ints | None:
        """The nearest whole numbers, if they are a solution."""
        values = self.low + np.rint(heights).astype(np.int64)
        return values if solves(self.relations, self.low, self.high, values) else None
