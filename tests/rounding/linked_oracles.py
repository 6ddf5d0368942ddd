"""Reference solutions for tables with any totals, which share no code with the package."""

import itertools
import math

import numpy as np


def summing(shape, groups=None, kept=None):
    """A 0/1 matrix from cells to entries, cells first, and each entry's sets of leaves.

    `groups` has the subtotals of some axes, and `kept` the sets of axes that totals may keep.
    """
    parts = [
        [(leaf,) for leaf in range(size)] + [*(groups or {}).get(axis, []), None]
        for axis, size in enumerate(shape)
    ]
    cells = [tuple((leaf,) for leaf in cell) for cell in np.ndindex(*shape)]
    keys = cells + [
        key
        for key in itertools.product(*parts)
        if key not in set(cells)
        and (kept is None or tuple(a for a, part in enumerate(key) if part is not None) in kept)
    ]
    matrix = np.zeros((len(keys), *shape), int)
    for row, key in zip(matrix, keys, strict=True):
        row[np.ix_(*(part or range(size) for part, size in zip(key, shape, strict=True)))] = 1
    return matrix.reshape(len(keys), -1), keys


def best_by_enumeration(
    cells, matrix, base, *, norm, weights, zero_restricted=True, max_steps=0, fixed=None
):
    """The fewest further steps and then the least loss, or None. `fixed` is {entry: figure}."""
    entries = matrix @ cells
    low = entries // base * base
    high = low + base * ((entries != low) | (not zero_restricted))
    lowest = np.where(entries >= 0, np.maximum(low - max_steps * base, 0), low - max_steps * base)
    highest = np.where(entries < 0, np.minimum(high + max_steps * base, 0), high + max_steps * base)
    for entry, figure in (fixed or {}).items():
        low[entry] = high[entry] = lowest[entry] = highest[entry] = figure
    choices = [np.arange(lowest[at], highest[at] + 1, base) for at in range(len(cells))]
    tables = np.stack(np.meshgrid(*choices), -1).reshape(-1, len(cells)) @ matrix.T
    tables = tables[((lowest <= tables) & (tables <= highest)).all(axis=1)]
    if not len(tables):
        return None
    further = np.abs(tables - np.clip(tables, low, high)).sum(axis=1) // base
    changes = np.abs(tables[further == further.min()] - entries).astype(float)
    if norm == math.inf:
        return further.min(), (changes * weights).max(axis=1).min()
    return further.min(), (changes**norm @ weights).min() ** (1 / norm)
