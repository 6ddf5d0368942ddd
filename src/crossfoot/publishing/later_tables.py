"""Which tables of a later run are far off, because the first run did not keep them close."""

import numpy as np

from crossfoot.engines.arrays import Bytes
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.history import LEFT_EXACT
from crossfoot.publishing.inner import InnerCells
from crossfoot.tables.remainders import TOLERANCE

CLOSE = 2  # bases; a table within these is close, however close the first run's tables are
LEEWAY = 1  # bases by which a later table may exceed those; searches differ by that much


def far_off_tables(cells: InnerCells, entries: LinkedSystem, steps: Bytes) -> list[int]:
    """The numbers of the later tables that moved clearly further than the first run's tables.

    Those of its reserve count too, if they are among the `entries`. `steps` has the published
    step of each inner cell.
    """
    later = np.array([table.plan.run > 0 for table in entries.tables])
    if not later.any():
        return []
    rounded_off = entries.sums(cells.rest * (steps != LEFT_EXACT)) / cells.step
    changes = np.abs(entries.sums(steps > 0) - rounded_off)
    largest = np.array([changes[entries.of_table(at)].max(initial=0) for at in range(len(later))])
    close = max(largest[~later].max(initial=0) + LEEWAY, CLOSE) + TOLERANCE
    return np.flatnonzero(later & (largest > close)).tolist()
