"""Mixtures of the roundings of any small table, by a linear program with a column for each.

The rows ask for each fractional cell's mean, and for weights that add up to 1. The first phase
minimises the gap to those means, and the second the expected greatest deviation. Columns come
from the rounding that is cheapest at the rows' prices, under each cap on the deviation in turn.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from crossfoot.engines.arrays import Array, Bytes, Floats, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.highs import Program, Solution
from crossfoot.engines.integer.model import Relations
from crossfoot.engines.mixtures.exact_solve import solve_exactly
from crossfoot.errors import ensure

TOLERANCE = 1e-9  # of a gap or a reduced cost
PRECISE = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
COST_SCALE = 1e4  # puts the tolerance above those of an integer program
FLOAT_WEIGHT = 2**48  # the total weight, where exact weights cannot be had
LEAST_SHARE = 1e-13  # a smaller probability is the solver's noise, and its rounding is dropped
WHOLE_WITHIN = 1e-7  # a linear program's solution this near whole numbers is a rounding


@dataclass(frozen=True, eq=False)
class MixtureOutcome:
    """What `mix_roundings` found.

    `rows` has shape (roundings, entries), with 1 where an entry goes up. The probabilities are in
    proportion to `weights`. Both are empty unless the status is "optimal" or "feasible". The status
    "unknown" means that time ran out.
    """

    status: Literal["optimal", "feasible", "no rounding", "no mixture", "unknown"]
    rows: Bytes  # the roundings
    weights: list[int]
    gap: float = 0.0  # the least sum of the distances from a mixture's means to the cells


class _OutOfTimeError(Exception):
    pass


def mix_roundings(
    relations: Relations,
    rest: Ints,
    step: int,
    cells: int,
    *,
    start: Bytes | None,
    closest: bool,
    slack: float,
    deadline: Deadline,
    stream: np.random.Generator | None = None,
) -> MixtureOutcome:
    """Find roundings and probabilities under which each cell has a given mean.

    Args:
        relations: The sums that every rounding must keep.
        rest: Shape (entries,), with the cells first. An entry's mean is `rest` / `step`.
        cells: How many of the entries are cells.
        start: Roundings to begin with, of shape (roundings, entries), or None.
        closest: Also minimise the expected greatest deviation of a cell from its mean.
        slack: The sum of gaps to the means that still counts as none.
        stream: Makes the first roundings random, so that more pairs of cells can occur together.
    """
    free = np.flatnonzero(rest[:cells])
    pricing = _Pricing(relations, rest, step, free, deadline)
    master = _Master(pricing)
    nothing = np.zeros((0, len(rest)), np.int8)
    try:
        master.add(list(start) if start is not None else pricing.peel(stream=stream))
        if not master.columns:
            return MixtureOutcome("no rounding", nothing, [])
        master.improve(enough=TOLERANCE)
    except _OutOfTimeError:
        return MixtureOutcome("unknown", nothing, [])
    if master.solution.objective > slack + TOLERANCE:
        return MixtureOutcome("no mixture", nothing, [], master.solution.objective)
    status: Literal["optimal", "feasible"] = "feasible"
    if closest:
        try:
            master.charge_deviations()
            master.add(pricing.peel(worst_first=True))
            master.improve(enough=-math.inf)
            status = "optimal"
        except _OutOfTimeError:
            pass
    shares = master.solution.values[master.gaps :]
    used = np.flatnonzero(shares > LEAST_SHARE)
    rows = np.array(master.columns)[used]
    matrix = np.vstack([rows[:, free].T, np.ones(len(used), np.int8)])
    weights = solve_exactly(matrix, [*rest[free].tolist(), step])
    if weights is None:
        weights = np.rint(shares[used] * FLOAT_WEIGHT).astype(np.int64).tolist()
    kept = sorted((at for at, weight in enumerate(weights) if weight), key=lambda at: -weights[at])
    return MixtureOutcome(status, rows[kept], [weights[at] for at in kept])


class _Pricing:
    """Finds roundings: by a linear program where that comes out whole, as on a network."""

    def __init__(self, relations: Relations, rest: Ints, step: int, free: Ints, deadline: Deadline):
        self.free, self.deadline = free, deadline
        self.all_means: Floats = rest / step
        self.means, self.highest = self.all_means[free], (rest > 0).astype(np.float64)
        nearest = np.minimum(self.means, 1 - self.means)
        self.caps = np.unique(np.append(np.maximum(self.means, 1 - self.means), nearest.max()))
        rows = relations.target, relations.target
        terms = relations.relation, relations.entry, relations.sign
        quick = {"presolve": "off", "mip_heuristic_run_feasibility_jump": False}
        self.programs = Program(rows), Program(rows, **quick)
        for whole, program in enumerate(self.programs):
            program.add_columns(0.0, (0.0, self.highest), terms, integer=bool(whole))

    def seconds_left(self) -> float:
        if not (seconds := self.deadline.left()):
            raise _OutOfTimeError
        return seconds

    def deviation(self, rounding: Bytes) -> float:
        return float(np.abs(rounding[self.free] - self.means).max())

    def peel(
        self, *, worst_first: bool = False, stream: np.random.Generator | None = None
    ) -> list[Bytes]:
        """The roundings of the recursion that works on networks, for as far as it goes here.

        `worst_first` crowds the great deviations into the same roundings, to spare the others.
        """
        urgency = np.zeros(len(self.highest))
        ranks = np.argsort(np.argsort(np.abs(self.means - 0.5))) / len(self.free)
        urgency[self.free] = np.sign(self.means - 0.5) * 1000 ** (ranks - 1)
        found: list[Bytes] = []
        left, weight = self.all_means.copy(), 1.0
        while weight > TOLERANCE:
            low, high = left > weight - TOLERANCE / 4, left > TOLERANCE / 4
            if not found:
                low, high = np.zeros(len(left), bool), self.highest > 0
            threshold = 0.5 if stream is None else stream.random(len(left))
            cost = urgency if worst_first else 2 * threshold - 2 * left / weight
            for whole in False, True:
                value, rounding = self._cheapest(cost, low, high, whole=whole)
                if rounding is not None or value == math.inf:
                    break
            if rounding is None:
                break
            found.append(rounding)
            share = max(np.where(rounding, left, weight - left)[low < high].min(initial=weight), 0)
            left, weight = left - share * rounding, weight - share
        return found

    def improving(self, prices: Floats, *, closest: bool) -> list[Bytes]:
        """Roundings of negative reduced cost. There are none if this finds none."""
        cost = np.zeros(len(self.highest))
        cost[self.free] = -prices[:-1]
        for whole in False, True:
            found: list[Bytes] = []
            level, doubt = len(self.caps) - 1, False
            while level >= 0 and not (whole and found):
                low, high = np.zeros(len(cost)), self.highest.copy()
                low[self.free] = self.means > self.caps[level]
                high[self.free] = 1 - self.means <= self.caps[level]
                value, rounding = self._cheapest(cost, low, high, whole=whole)
                worth = prices[-1] - value - TOLERANCE  # only a smaller deviation pays
                below = self.caps[level]
                if rounding is None:
                    doubt |= worth > (self.caps[0] if closest else 0)
                elif ((below := self.deviation(rounding)) if closest else 0) < worth:
                    found.append(rounding)
                level = int(np.searchsorted(self.caps, min(below, worth))) - 1 if closest else -1
            if found or not doubt:
                break
        return found

    def _cheapest(
        self, cost: Floats, low: Array, high: Array, *, whole: bool
    ) -> tuple[float, Bytes | None]:
        """The least cost within the bounds, and the rounding that has it if it is whole."""
        program, columns = self.programs[whole], np.arange(len(cost), dtype=np.int32)
        program.highs.changeColsCost(len(cost), columns, cost * COST_SCALE)
        program.highs.changeColsBounds(len(cost), columns, low.astype(float), high.astype(float))
        solution = program.solve(self.seconds_left())
        if solution.status == "infeasible":
            return math.inf, None
        if solution.status != "optimal":
            raise _OutOfTimeError
        rounding = np.rint(solution.values).astype(np.int8)
        if not whole and np.abs(solution.values - rounding).max() > WHOLE_WITHIN:
            return solution.objective / COST_SCALE, None
        return float(cost @ rounding), rounding


class _Master:
    """The linear program that weights the roundings found so far."""

    solution: Solution

    def __init__(self, pricing: _Pricing) -> None:
        self.pricing, self.closest = pricing, False
        self.columns: list[Bytes] = []
        self._known: set[bytes] = set()
        count, targets = len(pricing.free), np.append(pricing.means, 1.0)
        self.gaps = 2 * count  # the first columns: each cell's mean may be over or under
        self.program = Program((targets, targets), simplex_strategy=4, presolve="off", **PRECISE)
        terms = np.tile(np.arange(count), 2), np.arange(self.gaps), np.repeat([1, -1], count)
        self.program.add_columns(np.ones(self.gaps), (0.0, math.inf), terms)

    def add(self, roundings: list[Bytes]) -> bool:
        """Add those that are new, and solve. Without new ones, only tolerances are left."""
        new = [
            r for key, r in {r.tobytes(): r for r in roundings}.items() if key not in self._known
        ]
        if new:
            self._known.update(rounding.tobytes() for rounding in new)
            self.columns += new
            ones = np.column_stack([np.array(new)[:, self.pricing.free], np.ones(len(new))])
            column, row = np.nonzero(ones)
            self.program.add_columns(self._costs(new), (0.0, math.inf), (row, column, 1.0))
            self._solve()
        return bool(new)

    def improve(self, *, enough: float) -> None:
        while self.solution.objective > enough and self.add(
            self.pricing.improving(self.solution.row_prices, closest=self.closest)
        ):
            pass

    def charge_deviations(self) -> None:
        """Start the second phase, in which no gap may grow."""
        self.closest, highs = True, self.program.highs
        costs = np.append(np.zeros(self.gaps), self._costs(self.columns))
        columns = np.arange(len(costs), dtype=np.int32)
        highs.changeColsCost(len(costs), columns, costs)
        reached = np.maximum(self.solution.values[: self.gaps], 0)
        highs.changeColsBounds(self.gaps, columns[: self.gaps], np.zeros(self.gaps), reached)
        self._solve()

    def _costs(self, roundings: list[Bytes]) -> list[float]:
        return [self.pricing.deviation(each) if self.closest else 0.0 for each in roundings]

    def _solve(self) -> None:
        """If time runs out, the last solution stands: it covers the columns up to then."""
        solution = self.program.solve(self.pricing.seconds_left())
        ensure(solution.status != "infeasible", "a solution of the program over roundings")
        if solution.status != "optimal":
            raise _OutOfTimeError
        self.solution = solution
