"""Decide by linear programs whether three or more margins can be met, and repair them.

A variable is a cell's absolute value as a share of its smallest total, and each total's equation is
divided by its size, so that the solver's tolerance is relative to every total alike.
"""

from typing import Any

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.highs import Program, Solution
from crossfoot.errors import CrossfootError, InfeasibleError, TimeLimitError, counted
from crossfoot.option_names import flag_and_argument
from crossfoot.raking.targets import figure
from crossfoot.raking.zeros import (
    IMPOSSIBLE,
    TOO_WIDE,
    ZeroChanges,
    ZeroOptions,
    completed,
    leaves_at,
    sampling_zeros,
)
from crossfoot.tables.numbers import group_sums
from crossfoot.tables.table import Table
from crossfoot.tables.targets import Target

PROOF = 1e-9  # a sum of relative gaps that rounding errors do not explain
EMPTY = 1e-12  # a smaller share in the simplex solution stands for zero
MOST_SHOWN = 5  # missed totals that an error message lists

# Options for HiGHS. All programs use FINEST. VERTEX gives a basic solution, which fills few cells
# in a repair. INTERIOR stays inside the set of optima, which shows the cells that are zero in all
# of them. SIMPLEX is tried if either fails.
FINEST = {"primal_feasibility_tolerance": 1e-10, "small_matrix_value": 1e-12, "presolve": "off"}
VERTEX = {"solver": "ipx", "ipm_optimality_tolerance": 1e-11}
INTERIOR = {**VERTEX, "run_crossover": "off"}
SIMPLEX = {"solver": "simplex"}
SHOWN_GAP = 1e-6  # a total counts as missed if its gap is above this share of the largest


def forced_zeros(table: Table, targets: list[Target], zeros: ZeroOptions) -> Ints | None:
    """The non-zero cells that a target of 0 forces to zero, found without a solver.

    If some other target is then left with no cell to carry it, this returns None when a repair is
    allowed, and otherwise raises an `InfeasibleError`.
    """
    signs = np.sign(table.cells.data).astype(np.int8)
    leaves = table.leaves()
    while True:
        before = np.count_nonzero(signs)
        for target in targets:
            wanted = target.numbers.data
            gains, losses = (
                target.sums(table, (signs == sign).astype(np.float64)) > 0 for sign in (1, -1)
            )
            bare = np.flatnonzero(((wanted > 0) & ~gains) | ((wanted < 0) & ~losses))
            if len(bare) and zeros.policy == "repair":
                return None
            if len(bare):
                short = figure(np.abs(target.numbers.floats()[bare]).sum())
                raise InfeasibleError(
                    f"{IMPOSSIBLE}: no cell can carry the target for {target.listing(bare)}, since "
                    "each is zero, has the other sign or lies under a zero target. The shortfall "
                    f"there is {short}. {zeros.advice(table)}"
                )
            if (doomed := (wanted == 0) & target.known & (gains != losses)).any():
                signs[doomed[target.locate(leaves)]] = 0
        if np.count_nonzero(signs) == before:
            return np.flatnonzero((signs == 0) & (table.cells.data != 0))


def mend_program(
    table: Table, targets: list[Target], zeros: ZeroOptions, deadline: Deadline
) -> ZeroChanges:
    """Find the cells that must become zero, and any sampling zeros that a repair must fill.

    Raises an `InfeasibleError` that names the totals at fault if the targets cannot be met.
    """
    present = table.cells.data != 0
    own = _Equations(table, targets, present, deadline)
    if (vanishing := own.vanishing(own.targets)) is not None:
        return ZeroChanges(np.flatnonzero(present)[vanishing])
    if zeros.policy != "repair":
        raise InfeasibleError(f"{own.explain()}{zeros.advice(table)}")

    wider = completed(table)
    free = sampling_zeros(wider, zeros.structural)
    for target in targets:
        free &= target.lists(wider.leaves())
    chosen = free | (wider.cells.data != 0)
    equations, is_free = _Equations(wider, targets, chosen, deadline), free[chosen]
    if (shares := equations.least_mass(is_free)) is None:
        if equations.vanishing(equations.targets) is None:
            raise InfeasibleError(f"{equations.explain()}{zeros.advice(table)}")
        raise CrossfootError(f"No repair was found, though one may exist. {TOO_WIDE}")
    shares[shares < EMPTY] = 0
    cells = np.flatnonzero(chosen)[is_free & (shares > 0)]
    masses = (shares * equations.units)[is_free & (shares > 0)]
    # What is left comes from the solution, since subtracting would cancel digits.
    remaining = equations.sums(shares * ~is_free)
    vanishing = own.vanishing(remaining)
    lost = np.zeros(0, np.int64) if vanishing is None else np.flatnonzero(present)[vanishing]
    return ZeroChanges(lost, leaves_at(wider, cells), masses, own.by_margin(remaining))


class _Equations:
    """The sums of the chosen cells, with a zero counted as positive."""

    def __init__(
        self, table: Table, margins: list[Target], chosen: Bools, deadline: Deadline
    ) -> None:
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
        self._known = np.concatenate([each.known for each in margins])
        known = self._known[self._totals]
        self._bound = known.any(axis=0)  # the other cells are free, and need no variable
        least = np.where(known, self._sizes[self._totals], np.inf).min(axis=0)
        self.units: Floats = np.where(self._bound, least, typical)
        self._weights = known * self._signs * self.units / self._sizes[self._totals]

    def by_margin(self, totals: Floats) -> list[Floats]:
        return np.split(totals, self._starts[1:-1])

    def sums(self, shares: Floats) -> Floats:
        cells = np.tile(shares * self.units * self._signs, len(self._totals))
        sums: Floats = group_sums(cells, self._totals.ravel(), len(self.targets)) * self._known
        return sums

    def vanishing(self, targets: Floats) -> Bools | None:
        """The cells that are zero in every solution, or None if it is proved that there is none.

        Minimises the sum of relative gaps. An interior point method ends strictly complementary:
        each cell has either a share, or a reduced cost that proves that it can have none.
        """
        solution = self._solve(targets, np.zeros(len(self.units)), np.ones(len(targets)), INTERIOR)
        if solution is None:
            return np.zeros(len(self.units), bool)
        prices = solution.row_prices
        reduced = -(self._weights * prices[self._totals]).sum(axis=0)
        # The prices bound the gaps of any table whose cells do not exceed their totals.
        if (prices * targets / self._sizes).sum() + np.minimum(reduced, 0).sum() > PROOF:
            return None
        shares = solution.values[: len(self.units)]
        empty: Bools = (reduced > PROOF) & (shares < np.minimum(1e-3 * reduced, 1e-8))
        return empty

    def least_mass(self, is_free: Bools) -> Floats | None:
        """Each cell's share in a solution that puts least into the `is_free` cells, or None."""
        if not is_free.any():
            return None
        cost = self.units * is_free
        solution = self._solve(self.targets, cost / np.median(cost[is_free]), None, VERTEX)
        return None if solution is None else solution.values

    def explain(self) -> str:
        """Say where a table with the least sum of absolute gaps misses the targets."""
        free, absolute = np.zeros(len(self.units)), self._sizes / np.median(self._sizes)
        solution = self._solve(self.targets, free, absolute, INTERIOR)
        if solution is None:
            return f"{IMPOSSIBLE}. "
        gaps = np.subtract(*solution.values[len(free) :].reshape(2, -1)) * self._sizes
        missed = np.flatnonzero(np.abs(gaps) > SHOWN_GAP * np.abs(gaps).max())
        lines = []
        for total in missed[np.argsort(-np.abs(gaps[missed]), kind="stable")][:MOST_SHOWN]:
            at = int(np.searchsorted(self._starts, total, side="right")) - 1
            lines.append(
                f"  {self._margins[at].describe(total - self._starts[at])}: "
                f"{abs(gaps[total]):,.6g} {'below' if gaps[total] > 0 else 'above'} "
                f"{figure(self.targets[total])}\n"
            )
        return (
            f"{IMPOSSIBLE}. The shortfall, as the least sum of gaps over all totals, is "
            f"{np.abs(gaps).sum():,.7g}. A nearest table misses {counted(len(missed), 'total')}, "
            f"and these most:\n{''.join(lines)}"
        )

    def _solve(
        self, targets: Floats, cost: Floats, gap_cost: Floats | None, method: dict[str, Any]
    ) -> Solution | None:
        """An optimum, if this method or a sturdier one finds it. Gaps are allowed at a cost."""
        wanted, rows = targets / self._sizes, np.arange(len(targets))
        for options in method, SIMPLEX:
            program = Program((wanted, wanted), **FINEST, **options)
            program.add_columns(
                cost,
                (0, np.where(self._bound, np.inf, 0)),
                (self._totals, np.arange(len(cost)), self._weights),
            )
            if gap_cost is not None:
                for sign in 1.0, -1.0:
                    program.add_columns(gap_cost, (0, np.inf), (rows, rows, sign))
            try:
                solution = program.solve(self._deadline.left())
            except CrossfootError:  # HiGHS lost its way among the digits
                continue
            if solution.status == "optimal":
                return solution
            if not self._deadline.left():
                raise TimeLimitError(
                    "The fit stalled, and time ran out before the reason was known. Allow more "
                    f"with {flag_and_argument('time_limit')}, or merge sparse categories."
                )
        return None
