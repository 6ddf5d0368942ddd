"""The master program of Fischetti and Salazar: the cheapest pattern that the known cuts allow.

Every safe pattern satisfies every cut, so the program's optimum is a lower bound on the cost.
"""

from collections.abc import Iterable

import numpy as np

from crossfoot.engines.arrays import Bools, Floats
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.highs import Program, Solution
from crossfoot.engines.suppression.problem import Cut, SuppressionProblem

WHOLE = 1e-6  # a variable that is this near to 0 or 1 counts as whole
LEAST_WEIGHT = 1e-6  # a smaller one is raised to it, since HiGHS would drop it
DIVE_SHARE = 12  # one in so many of the fractional variables is fixed at a time
ITERATION_STEPS, TERM_STEPS = 25_000, 40  # that HiGHS takes for a pivot, and for a term in a solve


class MasterProgram:
    """One variable from 0 to 1 for each variable that may be hidden or not."""

    def __init__(self, problem: SuppressionProblem) -> None:
        self.problem, self.steps, self.bound = problem, 0, 0.0
        self.columns = np.flatnonzero(~problem.hidden & ~problem.public)
        self._column_of = np.full(len(problem), -1, np.int32)
        self._column_of[self.columns] = np.arange(len(self.columns))
        costs = problem.costs[self.columns]
        self._unit = float(np.median(costs[costs > 0])) if costs.any() else 1.0
        self._costs = costs / self._unit
        self._program = Program(((), ()), presolve="off")
        self._program.add_columns(self._costs, (0.0, 1.0), ((), (), ()))
        self._known: set[bytes] = set()
        self._rows: list[Cut] = []
        self._floors: list[float] = []
        self._terms = 0

    def add(self, cuts: Iterable[Cut], floor: float = 1.0) -> int:
        """Add those of the cuts that are new, and say how many they are."""
        new = []
        for variables, weights in cuts:
            order = np.argsort(variables)
            weights = np.where(weights > 0, np.maximum(weights, LEAST_WEIGHT), weights)[order]
            cut = Cut(self._column_of[variables[order]], weights)
            key = cut.variables.tobytes() + weights.astype(np.float32).tobytes()
            # A cut that nothing satisfies is for an entry that earlier tables gave away.
            if key not in self._known and (floor == 0 or weights.sum() >= floor):
                self._known.add(key)
                new.append(cut)
        if new:
            self._rows += new
            self._floors += [floor] * len(new)
            self._terms += _add_rows(self._program, new, [floor] * len(new))
        return len(new)

    def relax(self, deadline: Deadline) -> Floats | None:
        """The best pattern in fractions, or None if time ran out. It raises the `bound`."""
        solution = self._solve(deadline)
        if solution is None:
            return None
        # From the prices, so that the bound holds whatever the solver's tolerances were.
        prices = np.maximum(solution.row_prices, 0)
        rows, columns, weights = _terms(self._rows)
        reduced = self._costs - np.bincount(columns, weights * prices[rows], len(self.columns))
        bound = prices @ self._floors + np.minimum(reduced, 0).sum()
        self.bound = max(self.bound, float(bound) * self._unit)
        self.reduced = reduced * self._unit
        return self._spread(solution.values)

    def dive(self, shares: Floats, deadline: Deadline) -> Bools:
        """Round a fractional pattern, by hiding its fullest variables and solving again."""
        values, fixed = shares[self.columns], []
        while len(loose := np.flatnonzero((values > WHOLE) & (values < 1 - WHOLE))):
            order = np.lexsort((self._costs[loose], -values[loose].round(6)))
            chosen = loose[order[: -(-len(loose) // DIVE_SHARE)]]
            self._program.set_bounds(chosen, (1.0, 1.0))
            fixed += chosen.tolist()
            if (solution := self._solve(deadline)) is None:
                break
            values = solution.values
        self._program.set_bounds(fixed, (0.0, 1.0))
        return self._spread(values) > 0.5

    def solve_whole(
        self, best: Bools, nodes: int, deadline: Deadline, fixed: Bools | None = None
    ) -> tuple[Bools, bool]:
        """Search for a cheaper pattern than `best` by branch and bound. Say if it is the best."""
        program = Program(((), ()), mip_max_nodes=nodes, mip_rel_gap=1e-7)
        start = best[self.columns].astype(float)
        held = np.zeros(len(start), bool) if fixed is None else fixed[self.columns]
        bounds = np.where(held, start, 0), np.where(held, start, 1)
        program.add_columns(self._costs, bounds, ((), (), ()), integer=True)
        _add_rows(program, self._rows, self._floors)
        program.start_from(start)
        solution = program.solve(deadline.left())
        self._count(program)
        if fixed is None and np.isfinite(solution.bound):
            self.bound = max(self.bound, solution.bound * self._unit)
        if solution.status not in ("optimal", "feasible"):
            return best, False
        found = self._spread(solution.values.round())
        self.add(self._lone_entries(found), 0.0)
        return found > 0.5, solution.status == "optimal"

    def _solve(self, deadline: Deadline) -> Solution | None:
        while True:
            solution = self._program.solve(deadline.left())
            self._count(self._program)
            if solution.status != "optimal":
                return None
            if not self.add(self._lone_entries(self._spread(solution.values)), 0.0):
                return solution

    def _count(self, program: Program) -> None:
        iterations = max(program.highs.getInfo().simplex_iteration_count, 0)
        self.steps += ITERATION_STEPS * iterations + TERM_STEPS * (self._terms + len(self.problem))

    def _spread(self, values: Floats) -> Floats:
        shares = self.problem.hidden.astype(float)
        shares[self.columns] = values
        return shares

    def _lone_entries(self, shares: Floats) -> list[Cut]:
        """An entry that is hidden alone in a sum can be worked out, and so protects nothing."""
        sums, cuts = self.problem.sums, []
        if len(sums.items):
            own = shares[sums.items]
            most, total = (f.reduceat(own, sums.starts[:-1]) for f in (np.maximum, np.add))
            for one in np.flatnonzero(2 * most > total + 1e-4).tolist():
                terms = sums.at(one)
                if not self.problem.hidden[terms].any():
                    terms = terms[self._column_of[terms] >= 0]
                    lone = np.arange(len(terms)) == shares[terms].argmax()
                    cuts.append(Cut(terms, np.where(lone, -1.0, 1.0)))
        return cuts


def _terms(rows: list[Cut]) -> tuple[np.ndarray, np.ndarray, Floats]:
    sizes = [len(row.variables) for row in rows]
    columns = np.concatenate([np.zeros(0, np.int32), *(row.variables for row in rows)])
    weights = np.concatenate([np.zeros(0), *(row.weights for row in rows)])
    return np.repeat(np.arange(len(rows)), sizes), columns, weights


def _add_rows(program: Program, rows: list[Cut], floors: list[float]) -> int:
    terms = _terms(rows)
    program.add_rows((floors, np.inf), terms)
    return len(terms[0])
