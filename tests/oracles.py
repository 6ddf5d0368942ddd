"""Slow, obvious reference solutions, which share no code with the package."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def two_way_controls(rows, columns, groupings=()):
    """The cells of every total of a two-way table. Each grouping lists sets of rows."""
    cell = np.arange(rows * columns).reshape(rows, columns)
    groups = [list(group) for grouping in groupings for group in grouping] + [list(range(rows))]
    controls = [cell[row] for row in range(rows)]
    for group in groups:
        controls += [cell[group, column] for column in range(columns)] + [cell[group].ravel()]
    return [control.tolist() for control in controls]


def entries_of(cells, controls):
    return [*cells, *(sum(cells[at] for at in control) for control in controls)]


def window(entry, base, zero_restricted=True):
    low = math.floor(Fraction(entry) / base) * base
    return (low,) if zero_restricted and low == entry else (low, low + base)


def all_roundings(cells, controls, base, zero_restricted=True):
    """Every controlled rounding, as a list of cells and then totals."""
    windows = [window(entry, base, zero_restricted) for entry in entries_of(cells, controls)]
    candidates = (entries_of(c, controls) for c in itertools.product(*windows[: len(cells)]))
    return [c for c in candidates if all(x in w for x, w in zip(c, windows, strict=True))]


def norm_of(changes, norm):
    sizes = [abs(float(change)) for change in changes]
    return max(sizes) if norm == math.inf else sum(size**norm for size in sizes) ** (1 / norm)


def least_loss(cells, controls, base, *, norm=1, count_totals=False, zero_restricted=True):
    """The least norm of any controlled rounding of whole cells, by an integer program."""
    entries = np.array(entries_of(cells, controls))
    floors, rest = np.divmod(entries, base)
    counted = np.arange(len(entries)) < (len(entries) if count_totals else len(cells))
    matrix = np.zeros((len(controls), len(entries)))
    for row, control in enumerate(controls):
        matrix[row, control], matrix[row, len(cells) + row] = 1, -1
    best = milp(
        counted * ((base - rest) ** norm - rest**norm),
        integrality=np.ones(len(entries)),
        bounds=Bounds(0, (rest > 0) | (not zero_restricted)),
        constraints=LinearConstraint(matrix, -matrix @ floors, -matrix @ floors),
        options={"mip_rel_gap": 0},
    )
    return norm_of((np.rint(best.x) * base - rest)[counted], norm) if best.success else None
