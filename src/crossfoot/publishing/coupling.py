"""Round the corrected cells within the limits that their earlier figures set.

A cell that fell is up in a subset of the candidates that it was up in, and one that rose in a
superset. A search chooses which. The other cells are then rounded as if these had been published.
"""

import random
from dataclasses import replace

import numpy as np

from crossfoot.engines.annealing.search import SearchTask, search
from crossfoot.engines.arrays import Array, Bools, Bytes, Floats, Ints
from crossfoot.engines.incidence import Incidence
from crossfoot.publishing import chances
from crossfoot.publishing.corrections import Corrections
from crossfoot.publishing.history import LEFT_EXACT, Kept
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.method import RoundingTask

SHARE = 0.3  # of the work; the rest is for the cells without limits, and the parts of split ones


def kept_after_corrections(task: RoundingTask) -> Kept:
    """The kept groups, and after them one for each corrected cell, with the sums chosen for it.

    It is for methods that round every cell. With several candidates, the mean of a corrected cell
    over them stays unbiased. With one, the cell goes to the nearest multiple that is allowed.
    """
    cells, corrections = task.cells, task.corrections
    if not len(corrections):
        return task.kept
    units: Ints = corrections.sums(cells.rest)
    carry, rest = units // cells.step, units % cells.step
    must, may = corrections.low > carry[:, None], corrections.high >= carry[:, None] + 1
    may &= (rest > 0)[:, None]
    if (tables := must.shape[1]) == 1:
        nearest = must | may & (rest > cells.step // 2)[:, None]
        return _joined(task, carry[:, None] + nearest.astype(np.int64))
    times = chances.scaled(rest, cells.step, tables)[0] + _drawn(corrections.chance, task.rng)
    order = np.argsort(task.rng.random(must.shape) - must - may, axis=1)
    ups = (np.argsort(order, axis=1) < times[:, None]).astype(np.int8)
    return _joined(task, carry[:, None] + _improved(task, carry, ups, may & ~must))


def within_limits(corrections: Corrections, cells: InnerCells, steps: Bytes) -> Bytes:
    """Turn as few rounded cells as it takes to keep to the limits, if that is enough.

    It is for methods that leave some cells exact. `steps` has one for each cell.
    """
    left, group = steps == LEFT_EXACT, corrections.group
    fewest, most = corrections.ups_allowed(cells, left)
    wanted = np.clip(corrections.sums(steps > 0), fewest[:, 0], most[:, 0])
    parts = np.flatnonzero(~left & (group >= 0))
    parts = parts[np.lexsort((-steps[parts], group[parts]))]
    turned = steps.copy()
    turned[parts] = (
        chances.laid_end_to_end(np.ones_like(parts), group[parts]) < wanted[group[parts]]
    )
    return turned


def _joined(task: RoundingTask, steps: Ints) -> Kept:
    """The kept groups, and then the corrected ones with these steps."""
    kept, corrected = task.kept, task.corrections.group
    group = np.where(corrected >= 0, corrected + len(kept), kept.group)
    steps = np.concatenate([kept.steps, steps])
    return replace(kept, group=group, steps=steps, left_exact=np.zeros(len(steps), bool))


def _drawn(chance: Array, rng: np.random.Generator) -> Ints:
    """0 or 1 for each numerator and denominator, exactly without bias, and with a steady sum."""
    grid, exact = 2**32, random.Random(int(rng.integers(2**63)))  # which draws beyond 64 bits
    units = [(top * grid + exact.randrange(bottom)) // bottom for top, bottom in chance.tolist()]
    return np.diff((np.cumsum([int(rng.integers(grid)), *units], dtype=np.int64)) // grid)


def _improved(task: RoundingTask, carry: Ints, ups: Bytes, movable: Bools) -> Bytes:
    """Move each corrected cell among the candidates that are open to it, to keep entries close."""
    free = np.flatnonzero((movable & (ups == 0)).any(axis=1) & (movable & (ups == 1)).any(axis=1))
    if not len(free):
        return ups
    groups, errors = _groups_as_cells(task, _joined(task, carry[:, None] + ups))
    if len(groups.entry_of):
        low, high = task.entries.zero_limits(task.cells)
        own = SearchTask(
            groups,
            len(task.kept) + free,
            ups[free],
            errors,
            np.full(len(free), -1, np.int32),
            ups[free].mean(axis=1),
            low,
            high,
            locked=~movable[free],
            shown=task.shown,
        )
        ups[free] = search(own, task.effort, task.rng, SHARE)
    return ups


def _groups_as_cells(task: RoundingTask, kept: Kept) -> tuple[Incidence, Floats]:
    """The margins that split no group, and the errors that the groups cause in their entries.

    The errors are in bases, by entry and candidate.
    """
    incidence, cells = task.entries.incidence, task.cells
    parts = np.flatnonzero((kept.group >= 0) & (cells.rest > 0))
    some_part = np.zeros(len(kept), np.int64)
    some_part[kept.group[parts]] = parts
    leaders = some_part[kept.group[parts]]
    whole = [own[some_part] for own in incidence.entry_of if (own[parts] == own[leaders]).all()]
    groups = Incidence(np.array(whole, np.int32).reshape(-1, len(kept)), incidence.count)
    truth = groups.sums(kept.sums(cells.rest)) / cells.step
    return groups, np.column_stack([groups.sums(own) - truth for own in kept.steps.T])
