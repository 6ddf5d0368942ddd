"""The master program of Fischetti and Salazar: the cheapest pattern that the known cuts allow.

Every safe pattern satisfies every cut, so the program's optimum is a lower bound on the cost.
Costs here leave out the variables that are hidden in any case.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Ints
from crossfoot.engines.highs import Program, Solution
from crossfoot.engines.suppression.budget import Budget
from crossfoot.engines.suppression.cuts import CutPool

WHOLE = 1e-6  # a variable that is this near to 0 or 1 counts as whole
DIVE_SHARE = 12  # one in so many of the fractional variables is fixed at a time
MOST_SOLVES = 3  # for one proposal, while its solution hides an entry alone in a sum
GAP = 1e-9  # of the cost: a pattern this near to the bound is the best


class Charges(NamedTuple):
    """The steps that HiGHS takes, fitted to timings. A pivot also takes one for each term."""

    start: int
    line: int  # for each row and column
    term: int
    pivot: int


LINEAR, INTEGER = Charges(150_000, 300, 40, 2_500), Charges(4_000_000, 400, 5_000, 150_000)
# The programs are small and come with a good start, so most of what HiGHS can do is wasted on them.
BRANCHING = {
    "mip_rel_gap": GAP,
    "mip_abs_gap": 0.0,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}


class MasterRelaxation:
    """The linear program, in which a variable may be hidden by any share from 0 to 1."""

    def __init__(self, pool: CutPool, budget: Budget) -> None:
        self._pool, self._budget, self._columns = pool, budget, np.flatnonzero(pool.open)
        self._unit = _unit(pool.problem.costs[self._columns])
        self._program, self._rows = Program(((), ()), presolve="off"), 0
        costs = pool.problem.costs[self._columns] / self._unit
        self._program.add_columns(costs, (0.0, 1.0), ((), (), ()))
        self.bound = 0.0
        self.reduced_costs: Floats = pool.problem.costs  # what hiding each adds to the bound

    def solve(self) -> Floats | None:
        """The best pattern in shares, or None if the budget ran out. It raises the `bound`."""
        solution, pool = self._solve(), self._pool
        if solution is None:
            return None
        # From the prices, so that the bound holds whatever the solver's tolerances were.
        prices = np.maximum(solution.row_prices, 0) * self._unit
        paid = pool.weights * np.repeat(prices, pool.matrix.sizes())
        costs = pool.problem.costs
        self.reduced_costs = costs - np.bincount(pool.matrix.items, paid, len(costs))
        bound = (prices * pool.floors).sum() + np.minimum(self.reduced_costs[pool.open], 0).sum()
        self.bound = max(self.bound, float(bound))
        return _spread(pool.problem.hidden, self._columns, solution.values)

    def dive(self, shares: Floats) -> Bools:
        """Round a pattern in shares, by hiding its fullest variables and solving again."""
        values, fixed, costs = shares[self._columns], [], self._pool.problem.costs[self._columns]
        while len(loose := np.flatnonzero((values > WHOLE) & (values < 1 - WHOLE))):
            order = np.lexsort((costs[loose], -values[loose].round(6)))
            chosen = loose[order[: -(-len(loose) // DIVE_SHARE)]]
            self._program.set_bounds(chosen, (1.0, 1.0))
            fixed += chosen.tolist()
            if (solution := self._solve()) is None:
                break
            values = solution.values
        self._program.set_bounds(fixed, (0.0, 1.0))
        return _spread(self._pool.problem.hidden, self._columns, values) >= 0.5

    def _solve(self) -> Solution | None:
        pool, budget, program = self._pool, self._budget, self._program
        while not budget.spent():
            _add_rows(program, pool, np.arange(self._rows, len(pool)), pool.open, pool.floors)
            self._rows = len(pool)
            pivots = budget.allows(LINEAR.pivot + len(pool.weights))
            program.highs.setOptionValue("simplex_iteration_limit", pivots)
            solution = _run(program, budget, LINEAR)
            if solution.status != "optimal":
                break
            shares = _spread(pool.problem.hidden, self._columns, solution.values)
            if not pool.add_lone_entries(shares):
                return solution
        return None


class Proposal(NamedTuple):
    """A pattern that the known cuts allow, and a bound on all that differ in the same variables."""

    hidden: Bools
    bound: float


def cheapest_change(
    pool: CutPool, hidden: Bools, free: Bools, nodes: int, budget: Budget
) -> Proposal:
    """Change only the `free` variables of a pattern, by a branch and bound of so many nodes."""
    costs, asked = pool.problem.costs, free
    unit, kept = _unit(costs[free & hidden]), float(costs[hidden & ~free & pool.open].sum())
    for solves in count(1):
        lack = pool.floors - pool.cover(hidden & ~asked)
        rows = np.flatnonzero(((lack > WHOLE) | (pool.floors == 0)) & _has_any(pool, asked))
        in_rows = np.bincount(pool.matrix.items[pool.matrix.places(rows)], minlength=len(costs))
        free = asked & (hidden | (in_rows > 0))
        if not len(columns := np.flatnonzero(free)):
            return Proposal(hidden, kept)
        budget.spend(10 * (len(pool.weights) + len(costs)))
        program = Program(((), ()), mip_max_nodes=nodes, **BRANCHING)
        program.add_columns(costs[columns] / unit, (0.0, 1.0), ((), (), ()), integer=True)
        _add_rows(program, pool, rows, free, lack)
        program.start_from(hidden[columns])
        solution = _run(program, budget, INTEGER)
        if solution.status not in ("optimal", "feasible"):
            return Proposal(hidden, 0.0)
        shares = _spread(hidden, columns, solution.values.round())
        if not pool.add_lone_entries(shares) or solves == MOST_SOLVES or budget.spent():
            break
    return Proposal(shares > 0.5, kept + max(solution.bound, 0.0) * unit)


def _has_any(pool: CutPool, free: Bools) -> Bools:
    rows = pool.matrix.owners()[free[pool.matrix.items]]
    return np.bincount(rows, minlength=len(pool)) > 0


def _add_rows(program: Program, pool: CutPool, rows: Ints, free: Bools, floors: Floats) -> None:
    """Add these cuts to a program that has a column for each of the `free` variables."""
    places = pool.matrix.places(rows)
    row = np.repeat(np.arange(len(rows)), pool.matrix.sizes()[rows])
    variables, weights = pool.matrix.items[places], pool.weights[places]
    # More than a cut still lacks is of no use.
    weights = np.where(pool.floors[rows][row] > 0, np.minimum(weights, floors[rows][row]), weights)
    kept = free[variables]
    columns = (np.cumsum(free) - 1)[variables[kept]]
    program.add_rows((floors[rows], np.inf), (row[kept], columns, weights[kept]))


def _run(program: Program, budget: Budget, charges: Charges) -> Solution:
    solution, highs = program.solve(budget.seconds()), program.highs
    pivots, terms = max(highs.getInfo().simplex_iteration_count, 0), highs.getNumNz()
    budget.spend(charges.start + charges.line * (highs.getNumRow() + highs.getNumCol()))
    budget.spend(charges.term * terms + (charges.pivot + terms) * pivots)
    budget.cut_short |= solution.cut_short
    return solution


def _spread(hidden: Bools, columns: Ints, values: Floats) -> Floats:
    shares = hidden.astype(np.float64)
    shares[columns] = values
    return shares


def _unit(costs: Floats) -> float:
    """A cost that HiGHS takes as 1, so that its tolerances suit all the others."""
    return max(float(np.median(costs[costs > 0])), 1e-9 * costs.max()) if costs.any() else 1.0
