"""Line the supplies, demands and capacities of routes up with their costs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Ints
from crossfoot.errors import InputError, about, counted
from crossfoot.intake.align.grids import GridSide, LabelledGrid
from crossfoot.intake.align.labels import pair_off
from crossfoot.tables.labels import Labels, is_total_name


def lists_routes(grid: LabelledGrid, rows: GridSide, columns: GridSide) -> bool:
    """Whether it is a long table, and not one column whose rows have two labels each."""
    if grid.columns.count > 1 or not grid.rows.are_pairs:
        return False
    return columns.count > 1 or not (rows.names is None or rows.are_pairs)


def pivoted(routes: LabelledGrid, absent: int) -> LabelledGrid:
    """A list of routes, each with two labels, as a table. Others are `absent` times inf."""
    pairs: list[Any] = routes.rows.names or []
    rows, columns = (Labels.of("", labels) for labels in zip(*pairs, strict=True))
    if (blank := (rows.codes < 0) | (columns.codes < 0)).any():
        raise InputError(f"The route {pairs[blank.argmax()]!r} lacks a label. Give it both.")
    at = rows.codes.astype(np.int64) * len(columns.distinct) + columns.codes
    size = len(rows.distinct) * len(columns.distinct)
    if (twice := np.bincount(at)[at] > 1).any():
        raise InputError(f"The route {pairs[twice.argmax()]!r} has several rows. Give it one.")
    data, infinite = np.zeros(size, routes.numbers.data.dtype), np.full(size, absent, np.int8)
    data[at], infinite[at] = routes.numbers.data, routes.infinite
    return LabelledGrid(
        replace(routes.numbers, data=data),
        infinite,
        GridSide("row", len(rows.distinct), rows.distinct.tolist()),
        GridSide("column", len(columns.distinct), columns.distinct.tolist()),
        lambda values: routes.restore(values[at]),
        routes.notes,
    )


def line_order(costs: GridSide, other: GridSide, what: str) -> Ints:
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


def refuse_total(grid: LabelledGrid, lines: GridSide, what: str) -> None:
    """A total among the lines would be shipped like any other."""
    masses = grid.numbers.floats()
    for at, name in enumerate(lines.names or []):
        if is_total_name(name) and masses[at] and math.isclose(2 * masses[at], masses.sum()):
            raise InputError(
                f"The {what} of {lines.noun} {name!r} is the sum of the others. Leave it out if it "
                "is their total, and otherwise give it another label."
            )
