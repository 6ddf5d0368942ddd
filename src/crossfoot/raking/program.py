"""Whether three or more margins can be met, and their repair, as linear programs.

A variable is a cell's absolute value as a share of its smallest total, and each total's equation is
divided by its size, so that the solver's tolerance is relative to every total alike.
"""

import time

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Ints
from crossfoot.engines.highs import Program, Solution
from crossfoot.errors import InfeasibleError, TimeLimitError, ensure
from crossfoot.raking.targets import Target
from crossfoot.raking.zeros import IMPOSSIBLE, Mending, Zeros, completed, sampling_zeros
from crossfoot.tables.numbers import group_sums
from crossfoot.tables.table import Table

FEASIBLE = 1e-10  # the finest tolerance that HiGHS takes
EMPTY = 1e-11  # a smaller share stands for zero
SOME = 1e-4  # the share that each cell is asked to take, to show that it can take any


def forced_zeros(table: Table, targets: list[Target]) -> Ints | None:
    """The cells under a zero target that nothing offsets, or None if a target is then bare."""
    signs = np.sign(table.cells.data).astype(np.int8)
    leaves = table.leaves()
    while True:
        before = np.count_nonzero(signs)
        for target in targets:
            wanted = target.numbers.data
            gains, losses = (
                target.sums(table, (signs == sign).astype(np.float64)) > 0 for sign in (1, -1)
            )
            if ((wanted > 0) & ~gains).any() or ((wanted < 0) & ~losses).any():
                return None
            if (doomed := (wanted == 0) & (gains != losses)).any():
                signs[doomed[target.locate(leaves)]] = 0
        if np.count_nonzero(signs) == before:
            return np.flatnonzero((signs == 0) & (table.cells.data != 0))


def mend_program(table: Table, targets: list[Target], zeros: Zeros, deadline: float) -> Mending:
    """Find the cells that must vanish, after any repair, or raise the proof that none helps."""
    present = table.cells.data != 0
    own = _Equations(table, targets, present, deadline)
    if (usable := own.usable(own.targets)) is not None:
        return Mending(np.flatnonzero(present)[~usable])
    if zeros.policy != "repair":
        raise InfeasibleError(f"{own.explain()} {zeros.advice(table)}")

    wider = completed(table)
    free = sampling_zeros(wider, zeros.structural)
    for target in targets:
        free &= target.lists(wider.leaves())
    chosen = free | (wider.cells.data != 0)
    equations, is_free = _Equations(wider, targets, chosen, deadline), free[chosen]
    if (shares := equations.least_mass(is_free)) is None:
        raise InfeasibleError(f"{equations.explain()} {zeros.advice(table)}")
    shares[shares < EMPTY] = 0
    cells = np.flatnonzero(chosen)[is_free & (shares > 0)]
    masses = (shares * equations.units)[is_free & (shares > 0)]
    # What is left comes from the solution, since subtracting would cancel digits.
    remaining = equations.sums(shares * ~is_free)
    usable = own.usable(remaining)
    ensure(usable is not None, "targets that can be met after the repair")
    assert usable is not None
    filled = tuple(leaves[cells] for leaves in wider.leaves())
    return Mending(np.flatnonzero(present)[~usable], filled, masses, own.by_margin(remaining))


class _Equations:
    """The sums of the chosen cells, with a zero counted as positive."""

    def __init__(self, table: Table, margins: list[Target], chosen: Bools, deadline: float) -> None:
        self._margins, self._deadline = margins, deadline
        self._starts = np.cumsum([0, *map(len, margins)])
        leaves = tuple(at[chosen] for at in table.leaves())
        self._totals = np.array([m.locate(leaves) for m in margins]) + self._starts[:-1, None]
        self._signs = np.where(table.cells.data[chosen] < 0, -1.0, 1.0)
        self.targets: Floats = np.concatenate([each.numbers.floats() for each in margins])
        sizes = np.abs(self.targets)
        typical = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        # Where cells offset each other, a small target says nothing about their size.
        mixed = np.bincount(self._totals[:, self._signs < 0].ravel(), minlength=len(sizes)) > 0
        self._sizes = np.where(mixed | (sizes == 0), np.maximum(sizes, typical), sizes)
        self.units: Floats = self._sizes[self._totals].min(axis=0)

    def by_margin(self, totals: Floats) -> list[Floats]:
        return np.split(totals, self._starts[1:-1])

    def sums(self, shares: Floats) -> Floats:
        cells = np.tile(shares * self.units * self._signs, len(self._totals))
        return group_sums(cells, self._totals.ravel(), len(self.targets))

    def usable(self, targets: Floats) -> Bools | None:
        """The cells that are non-zero in some solution, or None if there is no solution.

        Each round gives a little to as many of the cells still in doubt as it can.
        """
        count = len(self.units)
        doubtful = np.arange(count)
        if not count:
            return None if targets.any() else np.zeros(0, bool)
        while True:
            program = self._program(targets, np.zeros(count))
            self._add_cells(program, doubtful, -np.ones(len(doubtful)), SOME)
            if (solution := self._solve(program)).status == "infeasible":
                return None
            shares = solution.values[doubtful] + solution.values[count:]
            before, doubtful = len(doubtful), doubtful[shares < EMPTY]
            if len(doubtful) in (0, before):
                return ~np.isin(np.arange(count), doubtful)

    def least_mass(self, is_free: Bools) -> Floats | None:
        if not is_free.any():
            return None
        cost = self.units * is_free
        solution = self._solve(self._program(self.targets, cost / np.median(cost[is_free])))
        return None if solution.status == "infeasible" else solution.values

    def explain(self) -> str:
        """Say where a table with the least sum of absolute gaps misses the targets."""
        program = self._program(self.targets, np.zeros(len(self.units)))
        rows, unit = np.arange(len(self.targets)), float(np.median(self._sizes))
        for sign in 1.0, -1.0:
            program.add_columns(self._sizes / unit, (0, np.inf), (rows, rows, sign))
        solution = self._solve(program)
        gaps = np.subtract(*solution.values[len(self.units) :].reshape(2, -1)) * self._sizes
        missed = self.by_margin(np.abs(gaps) > FEASIBLE * self._sizes)
        worst = int(np.abs(gaps).argmax())
        at = int(np.searchsorted(self._starts, worst, side="right")) - 1
        named = [
            margin.listing(np.flatnonzero(flags))
            for margin, flags in zip(self._margins, missed, strict=True)
            if flags.any()
        ]
        place = self._margins[at].describe(worst - int(self._starts[at]))
        wanted = self.targets[worst]
        return (
            f"{IMPOSSIBLE}. The shortfall, as the least sum of gaps over all totals, is "
            f"{np.abs(gaps).sum():,.9g}. One nearest table misses {'; '.join(named)}. At {place} "
            f"it has {round(wanted - gaps[worst], 9) + 0.0:,.9g} in place of {wanted:,.9g}."
        )

    def _program(self, targets: Floats, cost: Floats) -> Program:
        shares = targets / self._sizes
        program = Program(
            (shares, shares), primal_feasibility_tolerance=FEASIBLE, small_matrix_value=1e-12
        )
        self._add_cells(program, np.arange(len(cost)), cost, np.inf)
        return program

    def _add_cells(self, program: Program, cells: Ints, cost: Floats, most: float) -> None:
        totals = self._totals[:, cells]
        weights = (self._signs * self.units)[cells] / self._sizes[totals]
        program.add_columns(cost, (0, most), (totals, np.arange(len(cells)), weights))

    def _solve(self, program: Program) -> Solution:
        solution = program.solve(self._deadline - time.monotonic())
        if solution.status not in ("optimal", "infeasible"):
            raise TimeLimitError(
                "The fit stalled, and time ran out before it was known whether the targets can "
                "be met. Allow more with --time-limit (time_limit), or merge sparse categories."
            )
        return solution
