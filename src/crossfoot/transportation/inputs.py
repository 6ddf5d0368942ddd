"""The figures of a transportation problem, checked and matched by their labels."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any, Self

import numpy as np

from crossfoot.engines.arrays import Bools, Ints
from crossfoot.errors import InputError, about, counted
from crossfoot.intake.align.labels import pair_off
from crossfoot.intake.align.routes import Grid, Lines, pivoted, read_grid
from crossfoot.tables.labels import is_total_name


@dataclass(frozen=True, eq=False)
class Tableau:
    """A whole problem, in the order of the costs and with the best labels that any input has."""

    supply: Grid
    demand: Grid
    cost: Grid
    capacity: Grid | None
    allowed: Bools
    maximize: bool

    @property
    def grids(self) -> list[Grid]:
        return [self.cost, self.supply, self.demand, *filter(None, [self.capacity])]

    @classmethod
    def of(cls, supply: Any, demand: Any, cost: Any, capacity: Any, maximize: bool) -> Self:
        barred = -1 if maximize else 1
        mark = f"{barred * math.inf}"
        with about("In the supply"):
            supplies = read_grid(supply, 1)
        with about("In the demand"):
            demands = read_grid(demand, 1)
        with about("In the cost", f" A forbidden route is marked {mark}."):
            costs = read_grid(cost, 2, barred, (supplies.rows, demands.rows))
            if _lists_routes(costs, supplies.rows, demands.rows):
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


def _lists_routes(grid: Grid, rows: Lines, columns: Lines) -> bool:
    """Whether it is a long table, and not one column whose rows have two labels each."""
    if grid.columns.count > 1 or not grid.rows.are_pairs:
        return False
    return columns.count > 1 or not (rows.names is None or rows.are_pairs)


def _order(costs: Lines, other: Lines, what: str) -> Ints:
    """Where each line of the costs is among the other's: by label if both have labels."""
    if costs.names is None or other.names is None or costs.names == other.names:
        if costs.count != other.count:
            raise InputError(
                f"The costs have {counted(costs.count, costs.noun)}, but the {what} is given for "
                f"{other.count:,}. Give it for each {costs.noun}, and for no others."
            )
        return np.arange(costs.count)
    with about(f"The labels of the {what}"):
        found = pair_off(
            costs.names, other.names, costs.noun, first="the cost", second=f"the {what}"
        )
    return np.argsort(found)


def _masses(grid: Grid, lines: Lines, what: str) -> tuple[Grid, Lines]:
    order = _order(lines, grid.rows, what)
    grid, lines = (
        grid.reordered(order),
        replace(lines, names=lines.names or grid.rows.names, title=lines.title or grid.rows.title),
    )
    _refuse_negative(grid, grid.infinite != 0, what, lambda at: lines.describe(np.array([at])))
    _refuse_total(grid, lines, what)
    if grid.rows.names is None and grid.rows.title is None:
        grid = replace(grid, restore=lambda values: values)
    return grid, lines


def _refuse_total(grid: Grid, lines: Lines, what: str) -> None:
    """A total among the lines would be shipped like any other."""
    masses = grid.numbers.floats()
    for at, name in enumerate(lines.names or []):
        if is_total_name(name) and masses[at] and math.isclose(2 * masses[at], masses.sum()):
            raise InputError(
                f"The {what} of {lines.noun} {name!r} is the sum of the others. Leave it out if it "
                "is their total, and otherwise give it another label."
            )


def _capacities(data: Any, costs: Grid) -> Grid:
    with about("In the capacity", " A route with no limit has the capacity inf."):
        same = isinstance(data, Real | Decimal)
        table = np.full(costs.shape, data) if same else data
        grid = read_grid(table, 2, like=(costs.rows, costs.columns))
        if long := _lists_routes(grid, costs.rows, costs.columns):
            grid = pivoted(grid, -1)
    rows = _order(costs.rows, grid.rows, "capacity")
    columns = _order(costs.columns, grid.columns, "capacity")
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


def _refuse_negative(grid: Grid, also: Bools, what: str, place: Callable[[int], str]) -> None:
    if (wrong := also | (grid.numbers.data < 0)).any():
        at = int(wrong.argmax())
        figure = grid.infinite[at] * math.inf if grid.infinite[at] else grid.numbers.text(at)
        raise InputError(f"The {what} of {place(at)} is {figure}. Give a number, 0 or more.")
