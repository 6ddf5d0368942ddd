"""Round weights up or down at random and without bias, keeping one or two margins."""

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Ints
from crossfoot.engines.balancing.flight import FEW_TOTALS, fly
from crossfoot.engines.calibration.matrix import CalibrationMatrix
from crossfoot.engines.dependent_rounding import choose_in_groups, random_state, round_flow

FINE = 1 << 36  # steps in which a share of 1 is counted
DRIFT = 1e-4  # how far the noise of floats may move a count in the flight


def draw_by_flow(matrix: CalibrationMatrix, shares: Floats, stream: np.random.Generator) -> Bools:
    """Flag the units that round up. Each does with the chance of its share.

    Every category, and the whole, gets one of the whole numbers next to the sum of its shares.
    The numeric totals stay close: the cube method's flight keeps them exactly until few shares are
    left, and those are drawn in the order of their amounts.

    Args:
        matrix: One or two margins, and any numeric variables.
        shares: Shape (units,). The fractional part of each unit's weight, above 0 and below 1.
    """
    if len(matrix.numeric) and matrix.totals <= FEW_TOTALS:
        shares = _flown(matrix, shares, stream)
    whole, rest = np.divmod(np.rint(shares * FINE).astype(np.int64), FINE)
    rows, columns, *_ = *matrix.codes, np.zeros(matrix.units, np.int64)
    width = int(columns.max()) + 1
    cells, cell_of = np.unique(rows.astype(np.int64) * width + columns, return_inverse=True)
    counts, fractions = np.divmod(_summed(rest, cell_of), FINE)
    state = random_state(stream)
    counts += _round_cells(cells // width, cells % width, fractions, state)
    order = stream.permutation(matrix.units)
    if len(matrix.numeric):
        order = order[np.lexsort(matrix.numeric[::-1, order])]
    chosen: Bools = whole > 0
    chosen[order] |= (
        choose_in_groups(cell_of[order].astype(np.int32), rest[order], FINE, counts, state) > 0
    )
    return chosen


def _flown(matrix: CalibrationMatrix, shares: Floats, stream: np.random.Generator) -> Floats:
    """Shares with the same means and totals, of which all but a few are 0 or 1."""
    totals = [codes + start for codes, start in zip(matrix.codes, matrix.starts, strict=False)]
    totals.append(np.full(matrix.units, matrix.categories))
    amounts = matrix.numeric.T - matrix.numeric.mean(axis=1)
    amounts /= np.maximum(np.abs(amounts).max(axis=0), np.finfo(float).tiny)
    flown = shares.copy()
    fly(flown, np.column_stack(totals).astype(np.int32), stream, amounts)
    # Amounts that very nearly follow from the answers can spoil the flight's precision.
    drift = np.abs(matrix.sums(flown - shares)[: matrix.categories]).max()
    return flown if drift <= DRIFT else shares


def _round_cells(rows: Array, columns: Array, fractions: Ints, state: Ints) -> Array:
    """Round a two-way table as a flow: from a source to the rows, the columns, a sink and back."""
    of_rows, of_columns = _summed(fractions, rows), _summed(fractions, columns)
    source = len(of_rows) + len(of_columns)
    row_nodes, column_nodes = np.split(np.arange(source), [len(of_rows)])
    tails = rows, np.full(len(of_rows), source), column_nodes, [source + 1]
    heads = column_nodes[columns], row_nodes, np.full(len(of_columns), source + 1), [source]
    values = np.concatenate([fractions, of_rows, of_columns, [fractions.sum()]]) % FINE
    tail, head = (np.concatenate(ends).astype(np.int32) for ends in (tails, heads))
    return round_flow(tail, head, values, FINE, source + 2, state)[: len(fractions)]


def _summed(values: Ints, group: Array) -> Ints:
    sums = np.zeros(int(group.max()) + 1, np.int64)
    np.add.at(sums, group, values)
    return sums
