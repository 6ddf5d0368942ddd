"""The transportation problem with amounts of any size, solved exactly and checked.

Floats as far apart as 0.5 and 1e-9 share no grid that fits in 64 bits. So the leading bits of the
amounts are solved for first. Changing the data by d in all moves no route of an optimum by more
than d, so all but a margin of each route's amount is settled, and what is left is a smaller problem
of the same kind.

Amounts are int64, or Python's integers in arrays of objects.
"""

from dataclasses import dataclass

import numpy as np

from crossfoot.engines import simplex
from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.engines.simplex import dense as simplex_dense
from crossfoot.engines.simplex.dense import RouteAmounts
from crossfoot.errors import ensure

BITS = 61  # of the total, solved for at a time


@dataclass(frozen=True)
class TransportProblem:
    """Minimise sum(cost * x) over 0 <= x <= capacity, zero unless allowed, with equal totals.

    `supply` has shape (rows,) and `demand` (columns,). `cost`, `allowed` and `capacity` have shape
    (rows, columns). All figures are whole numbers.
    """

    supply: Array
    demand: Array
    cost: Ints
    allowed: Bools
    capacity: Array | None = None

    def cut(self, stranded: Bools) -> tuple[int, int, int]:
        """What a cut's rows must send, its columns take, and its routes to other columns carry."""
        rows, columns = np.split(stranded, [len(self.supply)])
        leaving = self.allowed & rows[:, None] & ~columns
        if self.capacity is None:
            ensure(not leaving.any(), "no route out of the cut")
        carried = 0 if self.capacity is None else total(self.capacity[leaving])
        return total(self.supply[rows]), total(self.demand[columns]), carried

    def shortfall(self, stranded: Bools) -> int:
        """How much of the supply a cut proves to be undeliverable."""
        need, taken, carried = self.cut(stranded)
        return need - taken - carried

    def unmet(self, masses: Array, routes: Ints, amounts: Array) -> Array:
        """What is left of the rows' and then the columns' masses after these shipments."""
        left = masses.copy()
        rows, columns = np.divmod(routes, len(self.demand))
        np.subtract.at(left, rows, amounts)
        np.subtract.at(left, columns + len(self.supply), amounts)
        return left


def total(amounts: Array) -> int:
    """The sum of whole amounts as a Python integer, which cannot overflow."""
    return int(sum(amounts.tolist()))


def solve(problem: TransportProblem) -> RouteAmounts:
    """The optimal plan, or one whose `stranded` prove that there is none."""
    rows, remaining = len(problem.supply), total(problem.supply)
    kind = object if remaining >> BITS else np.int64
    left = masses = np.concatenate([problem.supply, problem.demand]).astype(kind)
    room = None if problem.capacity is None else problem.capacity.copy()
    if room is not None and kind is object:
        room = room.astype(object)
    routes, amounts, plan = np.empty(0, np.int64), np.empty(0, kind), None
    while True:
        shift = max(remaining.bit_length() - BITS, 0)
        supply, demand = np.split((left >> shift).astype(np.int64), [rows])
        gap = int(supply.sum() - demand.sum())
        short = demand if gap > 0 else supply
        short[short.argmax()] += abs(gap)
        capacity = None
        if room is not None:
            capacity = np.minimum(-(-room >> shift), simplex.FLOW_LIMIT).astype(np.int64)
        plan = simplex_dense.solve(supply, demand, problem.cost, problem.allowed, capacity, plan)
        if plan.stranded.any() and problem.shortfall(plan.stranded) > 0:
            return plan

        undelivered = int(supply.sum() - plan.amounts.sum())
        margin = 2 * (len(masses) + len(plan.routes) + undelivered) if shift else 0
        some = plan.amounts > margin
        settled = (plan.amounts[some] - margin).astype(kind) << shift
        routes = np.concatenate([routes, plan.routes[some]])
        amounts = np.concatenate([amounts, settled])
        if not shift:
            break
        left = problem.unmet(left, plan.routes[some], settled)
        if room is not None:
            room.flat[plan.routes[some]] -= settled
        before, remaining = remaining, total(left[:rows])
        ensure(remaining < before, "progress on the amounts")

    routes, place = np.unique(routes, return_inverse=True)
    summed = np.zeros(len(routes), kind)
    np.add.at(summed, place, amounts)
    ensure(not problem.unmet(masses, routes, summed).any(), "rows and columns add up")
    plan = RouteAmounts(routes, summed, plan.price, plan.stranded)
    _check_prices(problem, plan)
    return plan


def _check_prices(problem: TransportProblem, plan: RouteAmounts) -> None:
    rows = len(problem.supply)
    reduced = problem.cost + plan.price[rows:]
    reduced -= plan.price[:rows, None]
    ensure(problem.allowed.take(plan.routes).all(), "allowed routes only")
    ensure(np.all(reduced.take(plan.routes) <= 0), "no route dearer than its prices")
    cheap = (reduced < 0) & problem.allowed
    if problem.capacity is not None:
        capacity = problem.capacity.take(plan.routes)
        ensure(np.all(plan.amounts <= capacity), "amounts within their capacities")
        cheap.flat[plan.routes[plan.amounts == capacity]] = False
        cheap[cheap] = problem.capacity[cheap] > 0
    ensure(not cheap.any(), "no room on a route cheaper than its prices")


def nearest_feasible(problem: TransportProblem, parts: int) -> TransportProblem | Bools:
    """Lower the masses as little as makes a plan possible, each by at most one in so many `parts`.

    If that is not enough, returns a cut of the problem as given.
    """
    rows, columns = problem.cost.shape
    give, take = problem.supply.astype(object) // parts, problem.demand.astype(object) // parts
    spare = total(give) + total(take)
    # An extra column takes what the rows keep, and an extra row makes up what the columns lack.
    cost = np.pad(np.zeros((rows, columns), np.int64), (0, 1), constant_values=1)
    capacity = np.full(cost.shape, total(problem.supply) + spare + 1, object)
    if problem.capacity is not None:
        capacity[:-1, :-1] = problem.capacity
    capacity[:-1, -1], capacity[-1, :-1] = give, take
    allowed = np.pad(problem.allowed, (0, 1), constant_values=True)
    supply, demand = (
        np.array([*masses.tolist(), spare], object) for masses in (problem.supply, problem.demand)
    )
    plan = solve(TransportProblem(supply, demand, cost, allowed, capacity))
    if plan.stranded.any():
        return np.delete(plan.stranded, [rows, -1])
    shipped = np.zeros(cost.shape, object)
    shipped.flat[plan.routes] = plan.amounts
    supply, demand = (supply - shipped[:, -1])[:-1], (demand - shipped[-1])[:-1]
    return TransportProblem(supply, demand, problem.cost, problem.allowed, problem.capacity)
