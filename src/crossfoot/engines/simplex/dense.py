"""The transportation problem on a dense table of costs, by column generation.

An optimum uses few of the routes. A sample of the problem, solved in the same way, gives rough
prices; the simplex method runs on the routes that look cheapest at those prices; and all routes
are priced again, until none would lower the cost. The constants below affect only the time, and
which of several equally good plans is found.

A route's reduced cost is `cost - row_price + column_price`, as elsewhere in this package.
"""

from dataclasses import dataclass

import numpy as np

from crossfoot.engines import simplex
from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.engines.simplex import kernels
from crossfoot.engines.simplex.kernels import DRIFT, FULL, STILL, UNLIMITED

SAMPLE_FROM = 20_000  # cells; a smaller table starts from its row and column minima
SAMPLE_EVERY = 3  # the sample takes one draw for so many lines of the longer side
FIRST_PICKS = 10  # routes that each row and column brings in at the start
LATER_PICKS = 4  # and in each later round, besides those that make up for full routes
MOST_PICKS = 64  # the most that it brings in during one round


@dataclass(frozen=True)
class RouteAmounts:
    """Amounts on some routes, given by position in the flattened table. The rest are empty.

    `price` and `stranded` list the rows and then the columns. If any are stranded, they are a cut
    that proves that not all supply can be delivered, and the plan delivers as much as can be.
    """

    routes: Ints
    amounts: Array
    price: Ints
    stranded: Bools


def cost_limit(rows: int, columns: int) -> int:
    """The largest |cost| that a table of this shape may have."""
    return simplex.cost_limit(longest_path(rows, columns))


def longest_path(rows: int, columns: int) -> int:
    """The most nodes on a path, which goes from row to column by turns."""
    return 2 * min(rows, columns) + 1


def solve(
    supply: Ints,
    demand: Ints,
    cost: Ints,
    allowed: Bools,
    capacity: Ints | None = None,
    near: RouteAmounts | None = None,
) -> RouteAmounts:
    """Minimise sum(cost * x) over 0 <= x <= capacity, zero unless allowed, with these margins.

    The totals are equal and below FLOW_LIMIT. `near` is the plan of a similar problem, to start
    from. The caller checks the answer.
    """
    return _Solver(cost, allowed, capacity, cost.size).solve(supply, demand, near)


class _Solver:
    def __init__(self, cost: Ints, allowed: Bools, capacity: Ints | None, job_size: int) -> None:
        self.cost, self.capacity, self.job_size = np.ascontiguousarray(cost), capacity, job_size
        self.rows, self.columns = cost.shape
        self.waiting = np.array(allowed, order="C")  # allowed, and not yet given to the simplex
        if capacity is not None:
            self.waiting &= capacity > 0
        spread = np.arange(self.rows + self.columns) ** 2 * 0.6180339887498949 % 1
        self.jitter = 1 + 1e-12 * spread

    def solve(self, supply: Ints, demand: Ints, near: RouteAmounts | None = None) -> RouteAmounts:
        guess = self._rough_prices(supply, demand) if near is None else near.price
        dearest, path = simplex.magnitude(self.cost), longest_path(self.rows, self.columns)
        tree = simplex.SpanningTree(np.concatenate([supply, -demand]), dearest, path, guess)
        if near is None:
            new = self._shortlist(guess, FIRST_PICKS, np.inf)
        else:
            new = near.routes[self.waiting.flat[near.routes]]
            self.waiting.flat[new] = False
        while True:
            new = new[simplex.scattered(len(new))]
            row, column = np.divmod(new, self.columns)
            room = (
                np.full(len(new), UNLIMITED) if self.capacity is None else self.capacity.take(new)
            )
            tree.add(row, column + self.rows, self.cost.take(new), room)
            tree.optimise(self.job_size)
            # Where capacities bind, a row needs as many routes as it fills.
            full = int(np.count_nonzero(tree.state == FULL)) // min(self.rows, self.columns)
            new = self._shortlist(tree.price(), min(LATER_PICKS + full, MOST_PICKS), 0.0)
            if not len(new):
                break
        used = np.flatnonzero((tree.state == STILL) | (tree.state == FULL))
        routes = tree.tail[used].astype(np.int64) * self.columns + tree.head[used] - self.rows
        return RouteAmounts(routes, tree.flow()[used], tree.price(), tree.stranded())

    def _shortlist(self, price: Ints, picks: int, bar: float) -> Ints:
        """Take the waiting routes with the least reduced costs under the bar."""
        lines = []
        for count, across in (self.rows, self.columns), (self.columns, self.rows):
            # On the long side of a table, most lines end up with a single route.
            shape = count, picks if count < 4 * across else max(2, picks // 3)
            lines += [np.full(shape, bar), np.full(shape, -1, np.int64)]
        prices = price[: self.rows], price[self.rows :]
        kernels.shortlist.sized(self.job_size)(
            self.cost, self.waiting, *prices, self.jitter, *lines
        )
        taken, waiting = [], self.waiting.reshape(-1)
        for picked in lines[1::2]:
            new = picked[picked >= 0]
            taken.append(new[waiting[new]])
            waiting[new] = False
        return np.concatenate(taken)

    def _rough_prices(self, supply: Ints, demand: Ints) -> Ints:
        """Prices from a sample of the rows and columns, extended to them all."""
        column = np.zeros(self.columns, np.int64)
        if self.cost.size > SAMPLE_FROM and supply.any():
            draws = max(self.rows, self.columns) // SAMPLE_EVERY
            (rows, sent), (columns, taken) = _sample(supply, draws), _sample(demand, draws)
            cost, allowed = self.cost[rows], self.waiting[rows]
            sample = _Solver(cost[:, columns], allowed[:, columns], None, self.job_size)
            plan = sample.solve(sent, taken)
            if not plan.stranded.any():
                column[:] = 2 * DRIFT  # out of the running
                column[columns] = plan.price[len(rows) :]
                column = self._tightened(cost, allowed, column)[len(rows) :]
        return self._tightened(self.cost, self.waiting, column)

    def _tightened(self, cost: Ints, allowed: Bools, column: Ints) -> Ints:
        price = np.full(sum(cost.shape), -DRIFT, np.int64)
        row, tight = price[: len(cost)], price[len(cost) :]
        kernels.tighten.sized(self.job_size)(cost, allowed, row, column, tight)
        tight[tight == -DRIFT] = column.max()  # no route said what these are worth
        return price


def _sample(masses: Ints, draws: int) -> tuple[Ints, Ints]:
    """A systematic sample in proportion to mass: the lines drawn, and how often."""
    running = np.cumsum(masses)
    points = (np.arange(draws) + 0.5) * (int(running[-1]) / draws)
    return np.unique(np.searchsorted(running, points), return_counts=True)
