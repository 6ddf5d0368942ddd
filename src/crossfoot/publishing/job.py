"""The steps of rounding linked tables that are the same for every method."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Bytes
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.effort import Effort
from crossfoot.errors import ensure
from crossfoot.publishing import quality
from crossfoot.publishing.corrections import Corrections, matched
from crossfoot.publishing.entries import published_entries
from crossfoot.publishing.figures import Figures, added_up
from crossfoot.publishing.history import LEFT_EXACT, History, Kept, Layer, RunRecord
from crossfoot.publishing.inner import InnerCells, divided
from crossfoot.publishing.later_tables import far_off_tables
from crossfoot.publishing.layout import Layout, refuse_short_time_limit
from crossfoot.publishing.method import PublishMethod, RoundingTask
from crossfoot.publishing.methods import method_named
from crossfoot.randomness import root_seed
from crossfoot.tables.remainders import Base, exact_base

BUILDING_WORK = 25  # that building the entries costs a search, for each cell in each margin


@dataclass(frozen=True, eq=False)
class PublishRules:
    """How to round, checked before any data is read."""

    base: Fraction
    method_name: str
    method: PublishMethod
    earlier: History | None


@dataclass(frozen=True, eq=False)
class PublishJob:
    """All that a run needs. Whatever could be refused without a search has been."""

    layout: Layout
    rules: PublishRules
    cells: InnerCells
    kept: Kept
    corrections: Corrections


@dataclass(frozen=True, eq=False)
class PublishOutcome:
    """What a run found, true figures included."""

    job: PublishJob
    figures: Figures
    history: History
    seed: int | None
    repeatable: bool
    fresh: bool  # whether any figure was chosen now, and not kept from an earlier release
    far_off: tuple[str, ...] = ()  # the tables of this run that the first run did not keep close
    leaks: tuple[str, ...] = ()  # the method's warnings about what an earlier release gave away
    timed_out: bool = False  # whether the time was up, even if nothing needed a search
    hurried: bool = False  # whether the time limit left the tables far off

    @property
    def revised(self) -> bool:
        """Whether any true figure differs from that of the earlier release's last run."""
        return self.job.kept.revised


def publish_rules(base: Base, method_name: str, earlier: History | None) -> PublishRules:
    """The rules, if the base suits the method, and both suit any earlier release."""
    method, exact = method_named(method_name), exact_base(base)
    if earlier is not None:
        earlier.require(method_name, exact)
    method.check_base(exact)
    return PublishRules(exact, method_name, method, earlier)


def prepare(layout: Layout, rules: PublishRules) -> PublishJob:
    """Divide the inner cells by the base, and match them with those of the earlier release."""
    cells, earlier = divided(layout.microdata, rules.base), rules.earlier
    rules.method.check_cells(cells, rules.base)
    return PublishJob(layout, rules, cells, *matched(earlier, cells))


def run(job: PublishJob, deadline: Deadline, rng: Any = None) -> PublishOutcome:
    """Round the inner cells, check them, and add them up."""
    layout, rules, earlier = job.layout, job.rules, job.rules.earlier
    refuse_short_time_limit(layout, deadline.seconds)
    root, seed = root_seed(rng) if rules.method.needs_secret or rng is not None else (0, None)
    runs = 0 if earlier is None else earlier.runs
    # Apart from each other, and from those of an earlier run that had the same seed.
    search, draw = map(
        np.random.default_rng, np.random.SeedSequence(root, spawn_key=[runs]).spawn(2)
    )
    effort = Effort(deadline)
    task = _task(job, effort, search)
    steps = rules.method.protect(task)
    timed_out = effort.seconds() <= 0
    drawn = int(draw.integers(steps.shape[1])) if earlier is None else earlier.drawn
    _verify(task, steps)
    rules.method.verify(task, steps)

    # A zero stays in the release, since new columns may split it into amounts of both signs.
    filled = job.cells.filled
    every_step = np.zeros((len(job.cells), steps.shape[1]), np.int8)
    every_step[filled] = steps[task.cells.filled]
    layers = Layer(job.cells, every_step), *job.kept.replaced
    plans = tuple(table.plan for table in [*layout.former, *layout.tables])
    reserve = tuple(table.plan for table in layout.reserve), layout.reserve_ways
    shown = tuple(table.plan for table in layout.tables)
    log = () if earlier is None else earlier.log_for_next_run(revised=job.kept.revised)
    log += (RunRecord(runs + 1, shown, layout.microdata.counted, bool(layout.omit_zeros)),)
    history = History(rules.method_name, rules.base, runs + 1, drawn, plans, layers, *reserve, log)

    figures = added_up(task.cells, task.entries, steps[:, drawn], rules.base, len(layout.tables))
    fresh = earlier is None or len(job.cells.columns) > len(earlier.columns)
    fresh = fresh or bool((filled & (job.kept.group < 0)).any())
    far = far_off_tables(task.cells, task.entries, steps[:, drawn])
    far_off = tuple(table.plan.name for at, table in enumerate(layout.tables) if at in far)
    hurried = (effort.cut_short or effort.hurried) and any(
        quality.far_off(figures, at) for at in range(len(layout.tables)) if at not in far
    )
    leaks = tuple(rules.method.leaks(task, steps))
    return PublishOutcome(
        job, figures, history, seed, not effort.cut_short, fresh, far_off, leaks, timed_out, hurried
    )


def _task(job: PublishJob, effort: Effort, rng: np.random.Generator) -> RoundingTask:
    cells, kept, tables, filled = job.cells, job.kept, job.layout.every_table, job.cells.filled
    corrections = job.corrections
    # Cells of 0 only bring labels. Counts that list them must give what their records give.
    if filled.any() and not filled.all():
        cells, kept, corrections = cells.only(filled), kept.only(filled), corrections.only(filled)
        tables = [table.only(filled) for table in tables]
    entries = published_entries(tables)
    effort.work -= BUILDING_WORK * entries.incidence.entry_of.size
    seen = entries.first_tables(len(job.layout.seen))
    return RoundingTask(cells, entries, seen, kept, corrections, job.rules.earlier, effort, rng)


def _verify(task: RoundingTask, steps: Bytes) -> None:
    """Check what every method must keep to."""
    cells, kept, left = task.cells, task.kept, steps[:, 0] == LEFT_EXACT
    adjacent = (steps >= 0) & (steps <= (cells.rest > 0)[:, None])
    ensure(adjacent[~left].all(), "cells that go to a multiple next to them")
    for candidate, wanted in zip(steps.T, kept.steps.T, strict=False):
        ensure((kept.sums(candidate > 0) == wanted)[~kept.left_exact].all(), "earlier figures kept")
    ensure(not task.corrections.opposed(cells, steps).any(), "no move against a correction")
    if kept.left_exact.any():
        changes = np.where(left, 0, steps[:, 0].astype(np.int64) * cells.step - cells.rest)
        ensure(not kept.sums(changes)[kept.left_exact].any(), "earlier figures kept")
