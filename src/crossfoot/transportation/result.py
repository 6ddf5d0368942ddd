"""The result of a transportation problem."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.engines.simplex.wide import total
from crossfoot.errors import counted, ensure
from crossfoot.intake.align.grids import GridSide
from crossfoot.results import Result
from crossfoot.transportation.amounts import Amounts
from crossfoot.transportation.inputs import Tableau
from crossfoot.transportation.solving import Optimum

DUST = 2.0**-50  # of a row's and of a column's mass: too little for a float to tell from nothing


@dataclass(frozen=True, eq=False)
class _Side:
    """The rows or the columns, for the report."""

    lines: GridSide
    given: Array
    shipped: Array
    prices: Array

    def records(self, given: str) -> list[dict[str, Any]]:
        figures = zip(self.given.tolist(), self.shipped.tolist(), self.prices.tolist(), strict=True)
        return [
            {"label": _label(self.lines, at), given: mass, "shipped": shipped, "price": price}
            for at, (mass, shipped, price) in enumerate(figures)
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Shipment(Result):
    """An optimal plan, and the prices that prove it."""

    values: Any  # the amount on each route, in the kind, shape and order of the costs
    cost: float  # an int if all the data are whole
    row_prices: Any  # an array, or labelled like the supply
    column_prices: Any  # an array, or labelled like the demand
    _facts: dict[str, Any] = field(kw_only=True)
    _sides: tuple[_Side, _Side] = field(kw_only=True)

    def summary(self) -> str:
        facts, (rows, columns) = self._facts, self._sides
        limits = [f", {counted(facts['forbidden'], 'route')} forbidden"] * bool(facts["forbidden"])
        limits += [", with capacities"] * facts["capacities"]
        lines = [
            f"Transport: {counted(rows.lines.count, 'row')} to "
            f"{counted(columns.lines.count, 'column')}{''.join(limits)}.",
            f"Shipped {_text(facts['shipped'])} over {counted(facts['routes_used'], 'route')}.",
            f"{'Greatest' if facts['maximize'] else 'Least'} cost: {_text(self.cost)}, "
            "proved optimal by the prices.",
        ]
        if facts["unused_supply"]:
            lines[1] += f" Supply left unused: {_text(facts['unused_supply'])}."
        if facts["unmet_demand"]:
            lines[1] += f" Demand left unmet: {_text(facts['unmet_demand'])}."
        if step := facts["cost_step"]:
            lines.append(
                f"Costs were compared in steps of {step:.2g}, so no plan is better by more than "
                f"{step * facts['shipped']:.2g}."
            )
        return "\n".join([lines[0], *facts["notes"], *lines[1:]])

    def details(self) -> dict[str, Any]:
        rows, columns = self._sides
        return {
            "status": "optimal",
            "cost": self.cost,
            **self._facts,
            "rows": rows.records("supply"),
            "columns": columns.records("demand"),
        }


def finish(tableau: Tableau, amounts: Amounts, optimum: Optimum) -> Shipment:
    """Give an optimum back in the user's terms."""
    costs, routes = tableau.cost, optimum.routes
    row, column = np.divmod(routes, costs.columns.count)
    supply, demand = tableau.supply.numbers.plain(), tableau.demand.numbers.plain()
    shipped = amounts.figures(optimum.amounts)
    if not amounts.exact and tableau.capacity is None:
        shipped[shipped < DUST * np.minimum(supply[row], demand[column])] = 0

    def side(lines: GridSide, given: Array, line_of: Ints, prices: Ints, slack: bool) -> _Side:
        if amounts.scale > 1:  # the engine checked the exact amounts, but not these floats
            gap = np.bincount(line_of, shipped, lines.count) - given
            room = 3 * amounts.noise * given + np.finfo(float).tiny
            ensure(np.all((gap if slack else abs(gap)) <= room), "margins to float precision")
        sums = np.zeros(lines.count, optimum.amounts.dtype)
        np.add.at(sums, line_of, optimum.amounts)
        return _Side(lines, given.copy(), amounts.figures(sums), _in_cost_units(prices, optimum))

    rows = side(costs.rows, supply, row, optimum.row_prices, amounts.surplus > 0)
    columns = side(costs.columns, demand, column, optimum.column_prices, amounts.surplus < 0)
    values = np.zeros(tableau.allowed.size, shipped.dtype)
    values[routes] = shipped

    def figure(units: int) -> float:
        return units if amounts.scale == 1 else units / amounts.scale

    facts = {
        "maximize": tableau.maximize,
        "shipped": figure(total(optimum.amounts)),
        "unused_supply": figure(max(amounts.surplus, 0)),
        "unmet_demand": figure(max(-amounts.surplus, 0)),
        "routes_used": int(np.count_nonzero(shipped)),
        "forbidden": tableau.allowed.size - int(np.count_nonzero(tableau.allowed)),
        "capacities": tableau.capacity is not None,
        "cost_step": 0 if optimum.costs_exact else float(abs(optimum.cost_unit)),
        "notes": [note for grid in tableau.grids for note in grid.notes],
    }
    return Shipment(
        costs.restore(values),
        _total_cost(tableau, amounts, optimum, shipped),
        tableau.supply.restore(rows.prices.copy()),
        tableau.demand.restore(columns.prices.copy()),
        _facts=facts,
        _sides=(rows, columns),
    )


def _in_cost_units(prices: Ints, optimum: Optimum) -> Array:
    unit = optimum.cost_unit
    whole = optimum.costs_exact and unit.denominator == 1
    return prices * unit.numerator if whole else prices * unit.numerator / float(unit.denominator)


def _total_cost(tableau: Tableau, amounts: Amounts, optimum: Optimum, shipped: Array) -> float:
    numbers = tableau.cost.numbers
    used = numbers.at(optimum.routes)
    if used.decimals is None or not amounts.exact:
        return math.fsum((used.floats() * shipped).tolist())
    units = total(used.units().astype(object) * optimum.amounts.astype(object))
    scale = amounts.scale * 10**used.decimals
    return units if scale == 1 else float(Fraction(units, scale))


def _label(lines: GridSide, at: int) -> Any:
    name = lines.name(at)
    return (
        [*map(str, name)] if isinstance(name, tuple) else at if lines.names is None else str(name)
    )


def _text(figure: float) -> str:
    return f"{figure:,}" if isinstance(figure, int) else f"{figure:,.15g}"
