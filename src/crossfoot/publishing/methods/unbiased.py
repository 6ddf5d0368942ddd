"""At random, so that figures are right on average.

Make several tables whose mean is the original, so that one of them drawn at random is unbiased.
That holds whichever tables each cell goes up in, so a search is free to choose them. The search
never learns which one is drawn.
"""

from dataclasses import dataclass

import numpy as np

from crossfoot.engines.annealing.search import SearchTask, search
from crossfoot.engines.arrays import Bytes, Floats, Ints
from crossfoot.engines.dependent_rounding import random_state, round_flow
from crossfoot.engines.effort import Effort
from crossfoot.errors import ensure
from crossfoot.publishing import chances
from crossfoot.publishing.coupling import kept_after_corrections
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.history import Kept, Layer
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.method import ADJACENT_CELLS, PublishMethod, RoundingTask
from crossfoot.tables.network import Network

# Seeded draws depend on all of these values.
MOST_TABLES = 7  # to draw from; each costs the search memory and time
FEWEST_HALVINGS = 5  # of the grid of chances, however little work is allowed
SEARCHED = 2  # only the last halvings are searched: each matters four times the one before
EARLY_SHARE = 0.1  # of the work that is left, for searching the very last halving
HALVING_WORK = 2  # that one halving takes, for each cell in each margin
SEARCH_WORK = 500  # that must be left, for each cell in each margin, to search a halving
SHUFFLED = 256  # cells at a time, which stay in the cache


class Unbiased(PublishMethod):
    how = "by unbiased rounding"
    promises = (ADJACENT_CELLS, "Over all draws, the mean of every entry is its true figure.")

    def protect(self, task: RoundingTask) -> Bytes:
        tables = task.candidates or table_count(task.cells.step)
        return _unbiased(task, kept_after_corrections(task), tables)

    def could_have_made(self, layer: Layer) -> bool:
        """With a table for each unit of the base, a cell is up in as many as its remainder."""
        steps, cells = layer.steps, layer.cells
        balanced = cells.step != steps.shape[1] or np.array_equal(steps.sum(axis=1), cells.rest)
        return balanced and super().could_have_made(layer)


METHOD = Unbiased()


def table_count(step: int) -> int:
    """As many tables as a base has units, or else a few that divide it if any do."""
    if 1 < step <= MOST_TABLES:
        return step
    return next((count for count in (5, 4, 3) if step % count == 0), 4)


def _unbiased(task: RoundingTask, kept: Kept, tables: int) -> Bytes:
    """Each cell's step in each of so many tables.

    Where the step is the number of tables, a cell with remainder r is up in exactly r. Otherwise
    its share of the tables is first rounded to a whole number, without bias.
    """
    cells, entries, rng = task.cells, task.entries, task.rng
    if not len(kept) and cells.rest.any() and (network := entries.network()):
        return _by_flows(entries, network, cells, tables, rng)
    spreader = _Spreader(entries, task.shown, kept, entries.zero_limits(cells), task.effort, rng)
    least, rest = chances.scaled(cells.rest, cells.step, tables)
    times = least + spreader.whole(rest, cells.step, kept.steps.sum(axis=1) - kept.sums(least))
    truth = entries.sums(cells.rest) / cells.step
    steps = chances.dealt(times, tables, kept.group, kept.steps if len(kept) else None, rng)
    steps = spreader.improved(steps, truth)
    ensure((steps.sum(axis=1) == times).all(), "tables whose mean is the original")
    return steps


def _by_flows(
    entries: LinkedSystem,
    network: Network,
    cells: InnerCells,
    tables: int,
    rng: np.random.Generator,
) -> Bytes:
    """Each table is a controlled rounding of the mean of those that are still to be made."""
    state = random_state(rng)

    def rounded(flow: Ints, step: int) -> Bytes:
        return round_flow(network.tail, network.head, flow, step, network.node_count, state)

    times, rest = chances.scaled(entries.on_arcs(cells.rest) % cells.step, cells.step, tables)
    if rest.any():
        times += rounded(rest, cells.step)
    steps = np.empty((len(cells), tables), np.int8)
    for left in range(tables, 0, -1):
        ups = rounded(times.copy(), left) if left > 1 else times.astype(np.int8)
        steps[:, left - 1] = ups[: len(cells)]
        times -= ups
    ensure(not times.any(), "tables whose mean is the original")
    return steps


@dataclass(frozen=True, eq=False)
class _Spreader:
    entries: LinkedSystem
    shown: int | None
    kept: Kept
    limits: tuple[Floats | None, Floats | None]
    effort: Effort
    rng: np.random.Generator

    def whole(self, rest: Ints, step: int, wanted: Ints) -> Ints:
        """Round each rest / step without bias, so that each kept group has its `wanted` sum.

        The chances go on a fine grid, which is then halved again and again: two tables are made,
        and one is taken at random.
        """
        if not rest.any():
            return rest
        group = self.kept.group
        incidence = self.entries.incidence
        # On a grid this fine, chance alone leaves no sum noticeably off.
        halvings = 2 + int(np.count_nonzero(rest)).bit_length() // 2
        affordable = int(self.effort.work / 4 / HALVING_WORK / incidence.entry_of.size)
        halvings = min(halvings, max(affordable, FEWEST_HALVINGS))
        numerators, denominators = chances.given_sums(rest, step, group, wanted)
        units = chances.on_grid(numerators, denominators, group, halvings, self.rng)
        for left in reversed(range(halvings)):
            units, odd = np.divmod(units, 2)
            if not odd.any():
                continue
            half = self._half(odd)
            pair = np.column_stack([half, odd - half]).astype(np.int8)
            self.effort.spend(HALVING_WORK * incidence.entry_of.size)
            if left < SEARCHED and self.effort.work > SEARCH_WORK * incidence.entry_of.size:
                pair = self.improved(pair, incidence.sums(odd) / 2, EARLY_SHARE / 4**left)
            units += pair[:, self.rng.integers(2)]
        return units

    def improved(self, steps: Bytes, truth: Floats, share: float = 1.0) -> Bytes:
        """Move the cells among the tables, to bring the entries of all of them near the truth."""
        incidence, times, tables = self.entries.incidence, steps.sum(axis=1), steps.shape[1]
        if len(free := self.kept.movable((times > 0) & (times < tables))):
            errors = np.column_stack([incidence.sums(own) - truth for own in steps.T])
            group, means = self.kept.group[free], times[free] / tables
            low, high = self.limits
            task = SearchTask(
                incidence, free, steps[free], errors, group, means, low, high, shown=self.shown
            )
            steps[free] = search(task, self.effort, self.rng, share, press=share == 1)
        return steps

    def _half(self, odd: Ints) -> Ints:
        """About half of these cells in every entry, and exactly half in every kept group."""
        cells, group = self.rng.permutation(np.flatnonzero(odd)), self.kept.group
        cells = cells[np.argsort(cells // SHUFFLED, kind="stable")]
        alone, parts = cells[group[cells] < 0], cells[group[cells] >= 0]
        parts = parts[np.argsort(group[parts], kind="stable")]
        firsts, partners = np.append(parts[::2], alone), np.append(parts[1::2], 0 * alone - 1)
        ups = self.entries.incidence.halved(firsts, partners, self.rng.random(len(firsts)) < 0.5)
        half = np.zeros(len(odd) + 1, np.int64)
        half[firsts], half[partners] = ups, ~ups
        return half[:-1]
