"""Solve a transportation problem with the network simplex engine.

The engine needs equal totals and whole costs. So this module adds a row for any slack and scales
the costs. If there is no plan, it words the engine's proof as an error.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NoReturn

import numpy as np

from crossfoot.engines import simplex
from crossfoot.engines.arrays import Array, Bools, Floats, Ints
from crossfoot.engines.simplex import dense as simplex_dense
from crossfoot.engines.simplex import wide as simplex_wide
from crossfoot.engines.simplex.dense import RouteAmounts
from crossfoot.engines.simplex.wide import TransportProblem, total
from crossfoot.errors import InfeasibleError, InputError, ensure
from crossfoot.tables.numbers import SMALLER_UNIT
from crossfoot.transportation.amounts import TOLERANCE, Amounts
from crossfoot.transportation.inputs import Tableau

FINE = 1e-9  # a grid of costs is coarse if its step is more than this share of the costs in use


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best plan and the prices that prove it, still in the engine's whole numbers.

    Attributes:
        routes: The position of each listed route in the flattened costs. Others carry nothing.
        amounts: What each listed route carries, times `Amounts.scale`.
        row_prices, column_prices: One for each row and each column, in multiples of `cost_unit`.
        cost_unit: What 1 stands for in the user's costs. It is negative when maximising.
    """

    routes: Ints
    amounts: Array
    row_prices: Ints
    column_prices: Ints
    cost_unit: Fraction
    costs_exact: bool  # otherwise each was rounded to a multiple of the unit


def solve(tableau: Tableau, amounts: Amounts) -> Optimum:
    """Find the best plan, or raise an `InfeasibleError` that names the lines at fault.

    Whole and decimal costs are used exactly if they fit in the engine's integers. Whole costs that
    do not fit are refused. All other costs are rounded to a fine grid.
    """
    solver, numbers = _Solver(tableau, amounts), tableau.cost.numbers
    sign = -1 if tableau.maximize else 1
    if numbers.decimals is not None:
        # A cost too large to work with does no harm if the plan shuns even its lowered value.
        cost = numbers.units() if sign > 0 else -numbers.units()
        large = simplex.magnitude(cost) > solver.limit
        held = np.clip(cost, -solver.limit, solver.limit) if large else cost
        optimum = solver.solve(held, Fraction(sign, 10**numbers.decimals), exact=True)
        misfits = optimum.routes[cost[optimum.routes] > solver.limit]
        if large:
            misfits = np.append(misfits, np.flatnonzero(cost < -solver.limit))
        if not len(misfits):
            return optimum
        if numbers.decimals == 0:
            at = int(misfits[0])
            raise InputError(
                f"The cost at {tableau.cost.route(at)} is {numbers.text(at)}, but a table of this "
                f"size is solved exactly only with costs up to {solver.limit:,}. {SMALLER_UNIT}"
            )
    return _solve_scaled(solver, numbers.floats() if sign > 0 else -numbers.floats(), sign)


def _solve_scaled(solver: "_Solver", cost: Floats, sign: int) -> Optimum:
    """Round the costs to the finest binary grid that the engine has room for."""
    given, lowest, highest = cost, float(cost.min()), float(cost.max())
    while True:
        bits = solver.limit.bit_length() - 1 - math.frexp(max(highest, -lowest))[1]
        scale = 2.0 ** min(bits, 1000)
        scaled = cost * scale
        whole = np.rint(scaled, out=scaled).astype(np.int64)
        optimum = solver.solve(whole, sign / Fraction(scale), exact=False)
        ensure(np.all(given[optimum.routes] <= highest), "no lowered cost in use")
        # Huge costs, as people write to forbid a route, would blur the rest. No optimum uses a
        # route that is dearer than any way round it, so lower those and solve again.
        in_use = max(float(cost[optimum.routes].max(initial=0)), -lowest)
        ceiling = 2 * solver.longest_path * in_use
        if in_use * scale * FINE >= 1 or not 0 < 2 * ceiling < highest:
            return optimum
        cost, highest = np.minimum(cost, ceiling), ceiling


class _Solver:
    """Puts a tableau into the form that the engine takes, and its answer back.

    The table is transposed if need be, so that the engine's rows are the side that must be met in
    full. An extra row, whose routes cost nothing, makes up any slack.
    """

    def __init__(self, tableau: Tableau, amounts: Amounts) -> None:
        self.tableau, self.amounts = tableau, amounts
        self.flipped, self.slack = amounts.surplus > 0, abs(amounts.surplus)
        sides = amounts.supply, amounts.demand
        supply, demand = reversed(sides) if self.flipped else sides
        capacity = amounts.capacity
        if self.slack:
            supply = np.append(supply.astype(object), np.array(self.slack, object))
        if capacity is not None:
            kind = capacity.dtype if self.slack < simplex.FLOW_LIMIT else object
            capacity = self._arranged(capacity.astype(kind, copy=False), self.slack + 1)
        allowed = self._arranged(tableau.allowed, True)
        self.problem = TransportProblem(
            supply, demand, np.empty((0, 0), np.int64), allowed, capacity
        )
        self.limit = simplex_dense.cost_limit(*allowed.shape)
        self.longest_path = simplex_dense.longest_path(*allowed.shape)

    def solve(self, cost: Ints, unit: Fraction, *, exact: bool) -> Optimum:
        cost = self._arranged(cost.reshape(self.tableau.cost.shape), 0)
        self.problem = replace(self.problem, cost=cost)
        plan = simplex_wide.solve(self.problem)
        if plan.stranded.any():
            self.problem = self._within_tolerance(plan)
            plan = simplex_wide.solve(self.problem)
            ensure(not plan.stranded.any(), "a plan for the mended masses")

        count = len(self.problem.supply)
        real = count - bool(self.slack)
        row, column = np.divmod(plan.routes, len(self.problem.demand))
        # Only sums of a row's and a column's price matter. Slack is free, which settles the level.
        level = plan.price[real if self.slack else 0]
        prices = plan.price[:real] - level, level - plan.price[count:]
        kept = row < real
        if self.flipped:
            row, column, prices = column, row, (prices[1], prices[0])
        routes = (row * self.tableau.cost.columns.count + column)[kept]
        return Optimum(routes, plan.amounts[kept], *prices, unit, exact)

    def _arranged(self, table: Array, extra: object) -> Array:
        table = table.T if self.flipped else table
        if not self.slack:
            return table
        return np.vstack([table, np.full(table.shape[1], extra, table.dtype)])

    def _within_tolerance(self, plan: RouteAmounts) -> TransportProblem:
        """Lower float amounts by their rounding error to allow a plan, or refuse the problem."""
        problem, cut = self.problem, plan.stranded
        if not self.amounts.exact and problem.shortfall(cut) * TOLERANCE <= total(problem.supply):
            for parts in 2**50, TOLERANCE:
                if isinstance(
                    mended := simplex_wide.nearest_feasible(problem, parts), TransportProblem
                ):
                    return mended
                cut = mended
        self._refuse(cut)

    def _refuse(self, cut: Bools) -> NoReturn:
        """Raise the error that says which rows or columns cannot be served, and by how much."""
        need, taken, carried = self.problem.cut(cut)
        ensure(need > taken + carried, "a cut that falls short")
        costs, text = self.tableau.cost, self.amounts.text
        own, other = (costs.columns, costs.rows) if self.flipped else (costs.rows, costs.columns)
        must, can = ("receive", "send") if self.flipped else ("send", "receive")
        needy = np.flatnonzero(cut[: own.count])
        reached = np.flatnonzero(cut[len(self.problem.supply) :])
        limits = [f"{other.describe(reached)} can {can} only {text(taken)}"] if len(reached) else []
        others = "other " * bool(limits)
        if carried:
            limits.append(f"the {others}routes carry at most {text(carried)}")
        else:
            limits.append(f"no {others}{other.noun} can be reached")
        raise InfeasibleError(
            f"There is no plan: {own.describe(needy)} must {must} {text(need)}, but "
            f"{' and '.join(limits)}. That is {text(need - taken - carried)} short. Open more "
            "routes, raise their capacities, or change the supplies and demands."
        )
