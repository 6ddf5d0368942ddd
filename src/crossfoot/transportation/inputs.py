"""The figures of a transportation problem, checked and matched by their labels."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any, Self

import numpy as np

from crossfoot.engines.arrays import Bools
from crossfoot.errors import InputError, about
from crossfoot.intake.align.grids import GridSide, LabelledGrid, read_grid
from crossfoot.intake.align.routes import line_order, lists_routes, pivoted, refuse_total


@dataclass(frozen=True, eq=False)
class Tableau:
    """A whole problem, in the order of the costs and with the best labels that any input has.

    Attributes:
        supply, demand: One figure for each row, and one for each column.
        cost: The cost of a unit on each route, rows by columns.
        capacity: The most on each route, or None if there are no limits.
        allowed: Shape (rows, columns). False where a route is forbidden.
    """

    supply: LabelledGrid
    demand: LabelledGrid
    cost: LabelledGrid
    capacity: LabelledGrid | None
    allowed: Bools
    maximize: bool

    @property
    def grids(self) -> list[LabelledGrid]:
        """The costs, supplies and demands, and then the capacities if there are any."""
        return [self.cost, self.supply, self.demand, *filter(None, [self.capacity])]

    @classmethod
    def of(cls, supply: Any, demand: Any, cost: Any, capacity: Any, maximize: bool) -> Self:
        """Read the arguments of `transport`, and raise an `InputError` if they do not fit."""
        barred = -1 if maximize else 1
        mark = f"{barred * math.inf}"
        with about("In the supply"):
            supplies = read_grid(supply, 1)
        with about("In the demand"):
            demands = read_grid(demand, 1)
        with about("In the cost", f" A forbidden route is marked {mark}."):
            costs = read_grid(cost, 2, barred, (supplies.rows, demands.rows))
            if lists_routes(costs, supplies.rows, demands.rows):
                costs = pivoted(costs, barred)
        if (wrong := costs.infinite == -barred).any():
            raise InputError(
                f"The cost at {costs.route(int(wrong.argmax()))} is {-barred * math.inf}. When "
                f"{'maximising' if maximize else 'minimising'}, a forbidden route is {mark}."
            )
        supplies, rows = _masses(supplies, costs.rows, "supply")
        demands, columns = _masses(demands, costs.columns, "demand")
        costs = replace(costs, rows=rows, columns=columns)
        limits = None if capacity is None else _capacities(capacity, costs)
        allowed = costs.infinite.reshape(costs.shape) == 0
        return cls(supplies, demands, costs, limits, allowed, maximize)


def _masses(grid: LabelledGrid, lines: GridSide, what: str) -> tuple[LabelledGrid, GridSide]:
    """Supplies or demands in the order of the costs' lines, and those lines with any labels."""
    order = line_order(lines, grid.rows, what)
    grid, lines = (
        grid.reordered(order),
        replace(lines, names=lines.names or grid.rows.names, title=lines.title or grid.rows.title),
    )
    _refuse_negative(grid, grid.infinite != 0, what, lambda at: lines.describe(np.array([at])))
    refuse_total(grid, lines, what)
    if grid.rows.names is None and grid.rows.title is None:
        grid = replace(grid, restore=lambda values: values)
    return grid, lines


def _capacities(data: Any, costs: LabelledGrid) -> LabelledGrid:
    with about("In the capacity", " A route with no limit has the capacity inf."):
        same = isinstance(data, Real | Decimal)
        table = np.full(costs.shape, data) if same else data
        grid = read_grid(table, 2, like=(costs.rows, costs.columns))
        if long := lists_routes(grid, costs.rows, costs.columns):
            grid = pivoted(grid, -1)
    rows = line_order(costs.rows, grid.rows, "capacity")
    columns = line_order(costs.columns, grid.columns, "capacity")
    grid = grid.reordered((rows[:, None] * len(columns) + columns).reshape(-1))
    if long:
        if (lacking := (grid.infinite < 0) & (costs.infinite == 0)).any():
            raise InputError(
                f"There is a cost but no capacity for {costs.route(int(lacking.argmax()))}. Give "
                "one for every open route, with inf for no limit."
            )
        grid = replace(grid, infinite=np.abs(grid.infinite))
    _refuse_negative(grid, grid.infinite < 0, "capacity", costs.route)
    return grid


def _refuse_negative(
    grid: LabelledGrid, also: Bools, what: str, place: Callable[[int], str]
) -> None:
    if (wrong := also | (grid.numbers.data < 0)).any():
        at = int(wrong.argmax())
        figure = grid.infinite[at] * math.inf if grid.infinite[at] else grid.numbers.text(at)
        raise InputError(f"The {what} of {place(at)} is {figure}. Give a number, 0 or more.")
