"""The changes that a rounding made, summed up for a picture."""

import numpy as np

from crossfoot.engines.arrays import Floats
from crossfoot.rounding.result import Rounding

# In bases. Bins are centred on tenths, so that small whole bases fall in their middles.
BIN_CENTRES = np.arange(-10, 11) / 10


def cell_changes(result: Rounding) -> Floats:
    """Each cell's rounded figure less its original, in bases."""
    remainders = result._problem.remainders
    cells = len(remainders.controls.table.cells)
    changes: Floats = result._steps[:cells] - remainders.of_entries[:cells] / remainders.step
    return changes


def change_counts(result: Rounding) -> list[int]:
    """How many cells' changes are nearest to each of `BIN_CENTRES`."""
    bins = np.clip(np.rint(cell_changes(result) * 10), -10, 10).astype(np.int64) + 10
    counts: list[int] = np.bincount(bins, minlength=len(BIN_CENTRES)).tolist()
    return counts
