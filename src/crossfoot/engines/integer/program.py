"""The integer program, for HiGHS: one variable for each step that an entry can take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.highs import Program, Range, Solution
from crossfoot.engines.integer.model import IntegerOutcome, Relations, Windows, grain, ranges
from crossfoot.errors import ensure

ALL_NODES = 2**31 - 1  # the most that HiGHS takes, which stands for no limit
FACE_NODES = 20  # few, since that program only looks for a good start
LARGEST_COST = 1e6  # the tolerances of HiGHS then lie near 1e-12 of it
# On tables these two take longer than the whole of a small solve, and find nothing.
OPTIONS = {"mip_heuristic_run_feasibility_jump": False, "mip_detect_symmetry": False}


@dataclass(frozen=True, eq=False)
class _Moves:
    """The variables. Each takes its entry up to `most` steps in one direction from `low`."""

    entry: Ints
    direction: Ints
    skipped: Ints  # steps that the entry has taken in this direction before
    most: Ints
    cost: Floats
    further: Ints  # 1 if outside the window


class Exact:
    """Solves to optimality, unless the clock or the limit on nodes comes first."""

    def __init__(
        self,
        relations: Relations,
        entries: Windows,
        deadline: Deadline,
        *,
        face: bool,
        ceilings: Sequence[tuple[Ints, Ints]] = (),
    ) -> None:
        """A ceiling is a cost for each step, and a rounding whose cost may not be passed."""
        self.ceilings = ceilings
        self.relations, self.entries, self.deadline = relations, entries, deadline
        self.face = face  # whether to try the relaxation's optima first
        self.stopped = False

    def solve(
        self, start: Ints | None = None, enough: int = -1, nodes: int = ALL_NODES
    ) -> IntegerOutcome:
        entries = self.entries
        if start is None or entries.further(start) == 0:
            found = self._least_loss(entries.strict(), 0, start, nodes, first=enough >= 0)
            if found.status != "infeasible" or not entries.elastic:
                return found
        fewest = self._run(entries, _runs(entries), start, nodes)
        if fewest.steps is None or fewest.status != "optimal":
            return IntegerOutcome(fewest.status, fewest.steps, 0.0, fewest.repeatable)
        further = entries.further(fewest.steps)
        if further <= enough:
            return IntegerOutcome("feasible", fewest.steps)
        if start is None or entries.further(start) > further:
            start = fewest.steps
        return self._least_loss(entries.within(further), further, start, nodes)

    def _least_loss(
        self, entries: Windows, further: int, start: Ints | None, nodes: int, *, first: bool = False
    ) -> IntegerOutcome:
        found = self._run(entries, _unit_moves(entries), start, nodes, further, first=first)
        bound = entries.loss_at(entries.total(entries.low) + found.bound)
        return IntegerOutcome(found.status, found.steps, bound, found.repeatable)

    def _run(
        self,
        entries: Windows,
        moves: _Moves,
        start: Ints | None,
        nodes: int,
        further: int = 0,
        *,
        first: bool = False,
    ) -> IntegerOutcome:
        """The bound of this outcome is on the cost of the moves."""
        if not len(moves.entry):
            valid = self.relations.hold(entries.low)
            return IntegerOutcome("optimal", entries.low) if valid else IntegerOutcome("infeasible")
        largest, unit = float(np.abs(moves.cost).max()), grain(moves.cost)
        if not unit or largest > unit * LARGEST_COST:
            unit = largest / LARGEST_COST
        moves = replace(moves, cost=moves.cost / unit)
        solution = self._on_optimal_face(moves) if self.face and not moves.further.any() else None
        if solution is None:
            limits = {"mip_max_nodes": nodes} | ({"mip_max_improving_sols": 1} if first else {})
            program = self._program(moves, (0, moves.most), integer=True, **limits)
            if further:
                program.add_rows((0, further), (0, np.flatnonzero(moves.further), 1))
            if start is not None:
                taken = (start - entries.low)[moves.entry] * moves.direction - moves.skipped
                program.start_from(np.clip(taken, 0, moves.most))
            solution = self._solve(program)
        if solution.status == "infeasible":
            ensure(start is None, "a valid start")
            return IntegerOutcome("infeasible")
        bound = solution.bound * unit if math.isfinite(solution.bound) else -math.inf
        if solution.status == "unknown":
            return IntegerOutcome(
                "unknown" if start is None else "feasible", start, bound, not solution.cut_short
            )
        steps = entries.low.copy()
        np.add.at(steps, moves.entry, np.rint(solution.values).astype(np.int64) * moves.direction)
        return IntegerOutcome(solution.status, steps, bound, not solution.cut_short)

    def _on_optimal_face(self, moves: _Moves) -> Solution | None:
        """A whole solution among the optima of the relaxation, which real tables often have.

        Few variables are free there, so this is much quicker than the whole program.
        """
        relaxed = self._solve(self._program(moves, (0, 1), integer=False))
        if relaxed.status == "infeasible":
            return relaxed
        if relaxed.status != "optimal":
            return replace(relaxed, status="unknown")
        whole = np.rint(relaxed.values)
        if np.abs(relaxed.values - whole).max() < 1e-9:
            return relaxed
        tied = (np.abs(relaxed.reduced_costs) < 1e-7) | (np.abs(relaxed.values - whole) > 1e-9)
        bounds = np.where(tied, 0, whole), np.where(tied, 1, whole)
        found = self._solve(self._program(moves, bounds, integer=True, mip_max_nodes=FACE_NODES))
        if found.cut_short:
            return replace(relaxed, status="unknown", cut_short=True)
        reached = found.objective <= relaxed.objective + 1e-6 + 1e-13 * abs(relaxed.objective)
        return replace(found, status="optimal", bound=found.objective) if reached else None

    def _program(self, moves: _Moves, bounds: Range, *, integer: bool, **limits: int) -> Program:
        relations, low = self.relations, self.entries.low
        target = relations.target.copy()
        np.subtract.at(target, relations.relation, low[relations.entry] * relations.sign)
        program = Program((target, target), **OPTIONS, **limits)
        widths = np.bincount(moves.entry, minlength=len(low))
        repeats = widths[relations.entry]
        columns = ranges((np.cumsum(widths) - widths)[relations.entry], repeats)
        signs = np.repeat(relations.sign, repeats) * moves.direction[columns]
        terms = np.repeat(relations.relation, repeats), columns, signs
        program.add_columns(moves.cost, bounds, terms, integer=integer)
        for costs, steps in self.ceilings:
            own, unit = costs[moves.entry] * moves.direction, max(np.abs(costs).max() / 1e3, 1)
            most = (costs.astype(float) @ (steps - low) + 0.5) / unit
            program.add_rows((-math.inf, most), (0, np.flatnonzero(own), own[own != 0] / unit))
        return program

    def _solve(self, program: Program) -> Solution:
        return program.solve(self.deadline.left(), stop=lambda: self.stopped)


def _unit_moves(entries: Windows) -> _Moves:
    """Costs are convex, so an entry's steps are taken in their order without being told."""
    at, lower = entries.unit_steps()
    low = entries.low[at]
    direction = np.where(lower < low, -1, 1)
    cost = (entries.terms(lower + 1, at) - entries.terms(lower, at)) * direction
    skipped = np.where(lower < low, low - lower - 1, lower - low)
    further = (lower < low) | (lower >= entries.high[at])
    return _Moves(at, direction, skipped, np.ones_like(at), cost, further.astype(np.int64))


def _runs(entries: Windows) -> _Moves:
    """Below, within and above each window, at a cost of 1 for each further step."""
    ends = np.stack([entries.lowest, entries.low, entries.high, entries.highest], axis=1)
    widths = np.diff(ends)
    at, kind = np.nonzero(widths)
    further = (kind != 1).astype(np.int64)
    skipped = np.where(kind == 2, widths[at, 1], 0)
    direction = np.where(kind == 0, -1, 1)
    return _Moves(at, direction, skipped, widths[at, kind], further.astype(float), further)
