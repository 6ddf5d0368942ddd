"""With the least change.

That is the controlled rounding with the least sum of squared changes over the published entries.
Where there is none, the largest change is made least, and then that sum.
"""

import numpy as np

from crossfoot.engines.annealing.exact import MOST_EXACT, least_change, solved
from crossfoot.engines.annealing.rows import merged_rows
from crossfoot.engines.annealing.search import SearchTask, search
from crossfoot.engines.arrays import Bytes, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.effort import Effort
from crossfoot.engines.integer.flow import Flows
from crossfoot.engines.integer.model import Windows
from crossfoot.errors import ensure
from crossfoot.publishing import chances
from crossfoot.publishing.coupling import kept_after_corrections
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.history import Kept
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.method import ADJACENT_CELLS, PublishMethod, RoundingTask
from crossfoot.tables.network import Network


class Closest(PublishMethod):
    how = "with the least change that was found"
    promises = (
        ADJACENT_CELLS,
        "These are the closest tables that were found. They are not right on average.",
    )
    needs_secret = False

    def protect(self, task: RoundingTask) -> Bytes:
        return _closest(task, kept_after_corrections(task))


METHOD = Closest()


def _closest(job: RoundingTask, kept: Kept) -> Bytes:
    """Solve a network as a flow. Search any other tables, and prove the best if they are tiny."""
    cells, entries, effort, rng = job.cells, job.entries, job.effort, job.rng
    if not len(kept) and cells.rest.any() and (network := entries.network()):
        return _by_flows(entries, network, cells)
    incidence = entries.incidence
    steps = chances.with_sums(cells.rest, cells.step, kept.group, kept.steps[:, 0], rng)[:, None]
    if len(free := kept.movable(cells.rest > 0)):
        changes = incidence.sums(steps[:, 0]) * cells.step - incidence.sums(cells.rest)
        low, high = entries.zero_limits(cells)
        task = SearchTask(
            incidence,
            free,
            steps[free],
            changes[:, None] / cells.step,
            kept.group[free],
            cells.rest[free] / cells.step,
            low,
            high,
            shown=job.shown,
        )
        found = search(task, effort, rng, press=len(free) > MOST_EXACT)
        steps[free] = (
            found if len(free) > MOST_EXACT else _exactly(task, found, changes, cells.step, effort)
        )
    return steps


def _exactly(task: SearchTask, start: Bytes, changes: Ints, step: int, effort: Effort) -> Bytes:
    held = np.zeros(len(changes), bool) if task.high is None else task.high == 0
    rows = merged_rows(task.incidence, task.free, [changes, held], task.group, task.shown)
    offsets = changes[rows.entry] - rows.sums(task.ups)[:, 0] * np.int64(step)
    return solved(rows, offsets, step, held[rows.entry], start, effort)


def _by_flows(entries: LinkedSystem, network: Network, cells: InnerCells) -> Bytes:
    count = len(cells)
    carry, rest = np.divmod(entries.on_arcs(cells.rest), cells.step)
    flows = Flows(network.tail, network.head, network.supply(carry[count:]))
    weights = entries.arc_weights()
    low, high = np.zeros(len(rest), np.int64), np.array(rest > 0, np.int64)
    windows = Windows(rest, cells.step, low, high, low, high, weights)
    steps = least_change(lambda own, start: flows(own, Deadline()).steps, windows, None)
    ensure(steps is not None, "a rounding of a network")
    return np.array(steps, np.int8)[:count, None]
