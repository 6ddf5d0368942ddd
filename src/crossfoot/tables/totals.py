"""Totals that came with the input: they are checked, and never counted twice."""

from typing import Literal, TypeAlias

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.table import Nodes, Stated, Table
from crossfoot.tables.table_system import Margin, by_margin

Totals: TypeAlias = Literal["check", "recompute", "none"]

FLOAT_TOLERANCE = 1e-11  # of the cells' sizes, for totals that were added in floats


def sums_at(table: Table, nodes: Nodes, values: Array) -> Array:
    """Add one value per cell into the totals at these nodes."""
    sums = np.zeros(len(nodes[0]), np.float64 if values.dtype.kind == "f" else np.int64)
    for levels, own, groups in by_margin(table, nodes):
        margin = Margin(table, levels)
        sums[own] = np.append(margin.sums(values), 0)[margin.find(groups)]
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
