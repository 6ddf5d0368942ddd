"""Totals that came with the input: they are checked, and never counted twice."""

from typing import Literal, TypeAlias

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.tables.controls import Margin
from crossfoot.tables.labels import combinations
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.table import Nodes, Stated, Table

Totals: TypeAlias = Literal["check", "recompute", "none"]

FLOAT_TOLERANCE = 1e-11  # of the cells' sizes, for totals that were added in floats


def sums_at(table: Table, nodes: Nodes, values: Array) -> Array:
    """Add one value per cell into the totals at these nodes."""
    levels = [axis.level_of(at) for axis, at in zip(table.axes, nodes, strict=True)]
    kind, firsts = combinations(levels, [len(axis.levels) for axis in table.axes])
    sums = np.zeros(len(kind), np.float64 if values.dtype.kind == "f" else np.int64)
    for number, first in enumerate(firsts):
        margin = Margin(table, tuple(int(level[first]) for level in levels))
        own = kind == number
        parts = zip(nodes, table.axes, margin.levels, strict=True)
        found = margin.find([at[own] - axis.starts[level] for at, axis, level in parts])
        sums[own] = np.append(margin.sums(values), 0)[found]
    return sums


def wrong_totals(table: Table, stated: Stated) -> tuple[Ints, Numbers]:
    """Which stated totals differ from the sums of their cells, and all those sums."""
    sums = table.cells.summed(lambda values: sums_at(table, stated.nodes, values))
    given = stated.numbers
    if sums.decimals is not None and given.decimals is not None and given.decimals <= sums.decimals:
        whole, rest = np.divmod(sums.units(), 10 ** (sums.decimals - given.decimals))
        return np.flatnonzero((whole != given.units()) | (rest != 0)), sums
    tolerance = max(FLOAT_TOLERANCE, 8 * table.cells.noise())
    sizes = sums_at(table, stated.nodes, np.abs(table.cells.floats()))
    return np.flatnonzero(np.abs(sums.floats() - given.floats()) > tolerance * sizes), sums
