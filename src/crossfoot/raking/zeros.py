"""Decide what raking may do with the zeros of the seed table.

A structural zero is a cell that cannot occur, and always stays zero. A sampling zero is empty by
chance, and may be filled by a repair or by smoothing. A long table may leave its zeros out, so this
module also adds the missing cells.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Ints
from crossfoot.errors import InputError
from crossfoot.intake.align.targets import cell_targets
from crossfoot.option_names import flag, flag_and_argument
from crossfoot.rounding.problem import structural_cells
from crossfoot.tables.labels import combinations, look_up
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.table import Nodes, Sheet, Side, Table, crossings, find_cells

IMPOSSIBLE = "No table with the seed's zeros and signs meets the targets"
TOO_WIDE = (
    "The figures may span too many digits: set negligible cells and targets to 0, or raise "
    f"{flag_and_argument('tolerance')}."
)
MOST_CELLS = 20_000_000  # the most that a long table may have once its absent cells are added


@dataclass(frozen=True, eq=False)
class ZeroOptions:
    """The user's options for zeros.

    `policy` is "refuse", "repair" or "smooth". `structural` marks the structural zeros, in the form
    in which the user gave them.
    """

    policy: str
    structural: Any

    def advice(self, table: Table) -> str:
        """What to do about targets that cannot be met."""
        fillable = table.codes is not None or sampling_zeros(table, self.structural).any()
        if self.policy == "refuse" and fillable:
            return (
                f"Correct the targets, or let sampling zeros be filled with {flag('zeros')} "
                "repair or smooth (zeros='repair' or 'smooth')."
            )
        return "No sampling zero is left to fill. Correct the targets or the structural zeros."


@dataclass(frozen=True, eq=False)
class ZeroChanges:
    """What must change in the seed's pattern of zeros before the targets can be met.

    Cells are numbered as in `table.cells`. Masses and targets are in the table's own unit.
    """

    vanishing: Ints  # non-zero cells that every solution leaves empty
    filled: Nodes = ()  # the leaves of the sampling zeros that a repair fills
    masses: Floats | None = None  # what it puts there
    remaining: list[Floats] | None = None  # each margin's targets, less those masses


def leaves_at(table: Table, cells: Array) -> Nodes:
    """For each axis, an array with the leaf on which each of these cells lies."""
    if table.codes is not None:
        return tuple(leaves[cells] for leaves in table.codes)
    return tuple(leaves.astype(np.int32) for leaves in np.unravel_index(cells, table.shape))


def cells_at(table: Table, leaves: Nodes) -> Ints:
    """The number of the cell at each combination of leaves, or -1 if the table lacks it."""
    found = (
        np.ravel_multi_index(leaves, table.shape)
        if table.codes is None
        else find_cells(table, leaves)
    )
    return found.astype(np.int64)


def with_cells(table: Table, leaves: Nodes) -> Table:
    """The table with zeros for those of these cells that it lacks. Its own keep their numbers."""
    if table.codes is None or not (absent := find_cells(table, leaves) < 0).any():
        return table
    added = tuple(at[absent].astype(np.int32) for at in leaves)
    layout = table.layout
    if isinstance(layout, Sheet):
        layout, added = _with_lines(table, layout, added)
    data = np.append(table.cells.data, np.zeros(len(added[0]), table.cells.data.dtype))
    codes = tuple(map(np.append, table.codes, added))
    return replace(table, cells=replace(table.cells, data=data), codes=codes, layout=layout)


def _with_lines(table: Table, sheet: Sheet, leaves: Nodes) -> tuple[Sheet, Nodes]:
    """The sheet with new rows for these cells, and all the cells of those rows."""
    rows = sheet.rows
    wanted, sizes = [leaves[at] for at in rows.axes], [table.axes[a].node_count for a in rows.axes]
    firsts = combinations(wanted, sizes)[1]
    firsts = firsts[look_up([at[firsts] for at in wanted], rows.nodes, sizes) < 0]
    nodes = tuple(np.append(own, new[firsts]) for own, new in zip(rows.nodes, wanted, strict=True))
    line_of = np.arange(len(rows), dtype=np.int32) if rows.line_of is None else rows.line_of
    is_cell = np.append(rows.is_cell, np.ones(len(firsts), bool))
    sheet = replace(sheet, rows=Side(rows.axes, nodes, is_cell, line_of))
    is_new = np.arange(len(is_cell)) >= len(rows)
    return sheet, crossings(sheet, np.outer(is_new, sheet.columns.is_cell))


def completed(table: Table) -> Table:
    """The table with every combination of labels. A gap in a wide table's rows stays absent."""
    if table.codes is None:
        return table
    if (size := math.prod(table.shape)) > MOST_CELLS:
        raise InputError(
            f"Every absent combination may be a sampling zero, and {size:,} cells are too many to "
            "consider. Give a small figure to the cells that may be filled, and rake as usual."
        )
    return with_cells(table, tuple(np.indices(table.shape, np.int32).reshape(len(table.axes), -1)))


def sampling_zeros(table: Table, structural_zeros: Any) -> Bools:
    """A flag for each cell: whether it is zero, and is not marked as a structural zero."""
    zeros: Bools = table.cells.data == 0
    structural = structural_cells(table, structural_zeros)
    return zeros if structural is None else zeros & ~structural


def smoothed(table: Table, structural_zeros: Any, prior: Any) -> tuple[Table, float]:
    """Fill the sampling zeros by shrinking the counts towards a prior.

    This is the method of Bishop, Fienberg and Holland (1975). Without a `prior`, all cells but the
    structural zeros have equal shares. Returns the smoothed table and the prior's weight K.

    With total N and prior p, the weight is K = (N**2 - sum(x**2)) / sum((x - N p)**2), and x
    becomes N (x + K p) / (N + K).
    """
    table = completed(table)
    counts = table.cells.floats()
    if (odd := (counts < 0) | (counts != np.rint(counts))).any():
        at = int(odd.argmax())
        raise InputError(
            "Smoothing needs counts, since its weight depends on their scale, but the cell at "
            f"{table.describe_cell(at)} holds {table.cells.text(at)}. Give the sample counts, or "
            f"use {flag_and_argument('zeros', 'repair')}."
        )
    possible = (counts > 0) | sampling_zeros(table, structural_zeros)
    shares = possible * (1.0 if prior is None else _prior(table, prior, possible))
    total = float(counts.sum())
    if np.count_nonzero(counts) < min(2, max(int(possible.sum()), 1)):
        raise InputError(
            "Smoothing cannot fill the zeros of a table with "
            + ("all of its count in one cell" if total else "no count at all")
            + (
                ", since the prior then gets no weight. Use "
                f"{flag_and_argument('zeros', 'repair')}."
            )
        )
    shares /= shares.sum()
    spread = float(np.square(counts - total * shares).sum())
    if spread <= (1e-15 * total) ** 2:  # the table is its prior
        return table, 0.0
    weight = float((counts * (total - counts)).sum()) / spread
    cells = total * (counts + weight * shares) / (total + weight)
    return replace(table, cells=Numbers(cells, None)), weight


def _prior(table: Table, prior: Any, possible: Bools) -> Floats:
    given = cell_targets(table, prior, "The shares of the prior")
    shares: Floats = given.numbers.floats()[given.locate(table.leaves())]
    if (odd := possible & (shares <= 0)).any():
        at = int(odd.argmax())
        raise InputError(
            f"The prior is {shares[at]:g} at {table.describe_cell(at)}. Make it positive, or mark "
            "that cell as a structural zero."
        )
    return shares
