"""The rounding with the least change over the published entries."""

import numpy as np

from crossfoot.engines.annealing.annealer import anneal
from crossfoot.engines.annealing.effort import Effort
from crossfoot.engines.arrays import Bytes
from crossfoot.publishing import chances
from crossfoot.publishing.entries import Entries
from crossfoot.publishing.history import Kept
from crossfoot.publishing.inner import InnerCells


def closest_table(
    cells: InnerCells, entries: Entries, kept: Kept, effort: Effort, rng: np.random.Generator
) -> Bytes:
    incidence = entries.incidence
    steps = chances.with_sums(cells.rest, cells.step, kept.group, kept.steps[:, 0], rng)[:, None]
    if len(free := kept.movable(cells.rest > 0)):
        errors = incidence.sums(steps[:, 0]) - incidence.sums(cells.rest) / cells.step
        ups = steps[free]
        anneal(incidence, free, ups, errors[:, None], kept.group[free], effort, rng)
        steps[free] = ups
    return steps
