"""A publishing job: checked and sized first, so that a slip costs no search, and then run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, get_args

import numpy as np

from crossfoot.engines.annealing.effort import Effort, Listener
from crossfoot.engines.arrays import Bytes
from crossfoot.engines.deadline import Deadline
from crossfoot.errors import InputError, ensure
from crossfoot.intake.flat_table import read_data, require_columns
from crossfoot.memory import memory
from crossfoot.option_names import option
from crossfoot.publishing import inner, plans
from crossfoot.publishing.entries import Entries, published_entries
from crossfoot.publishing.figures import Figures, added_up
from crossfoot.publishing.history import (
    LEFT_EXACT,
    History,
    Kept,
    Layer,
    Method,
    earlier_plans,
    kept_figures,
)
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.methods import small_counts
from crossfoot.publishing.methods.closest import closest_table
from crossfoot.publishing.methods.unbiased import table_count, unbiased_tables
from crossfoot.publishing.source import Source
from crossfoot.publishing.tabulation import Tabulation, tabulate
from crossfoot.randomness import root_seed
from crossfoot.tables.controls import MANY_MARGINS
from crossfoot.tables.frames import Frame, as_frame
from crossfoot.tables.labels import own_name
from crossfoot.tables.remainders import Base, exact_base
from crossfoot.tables.table import Sheet, Table
from crossfoot.tables.totals import Totals

TERM_BYTES = 12  # for each cell in each margin
ENTRY_BYTES = 150
MARGIN_BYTES = 4096
MARGIN_SECONDS = 5e-4  # to build one, however few the cells
FIELD_BYTES = 100  # for each label and figure of a listed row, until it is written
BUILDING_WORK = 25  # for each cell in each margin


@dataclass(frozen=True, eq=False)
class Job:
    source: Source
    base: Fraction
    method: Method
    cells: InnerCells
    tables: Sequence[Tabulation]  # to publish now
    former: Sequence[Tabulation]  # published before, and not asked for again
    earlier: History | None
    kept: Kept
    omit_zeros: bool


@dataclass(frozen=True, eq=False)
class Outcome:
    job: Job
    figures: Figures
    history: History
    seed: int | None
    repeatable: bool
    fresh: bool  # whether any figure was chosen now, and not kept from an earlier release


def checked_options(base: Base, method: Any, earlier: History | None) -> Fraction:
    """The exact base, if it suits the method and any earlier release."""
    if method not in get_args(Method):
        raise InputError(
            f"method must be 'unbiased', 'closest' or 'small-counts'. It is {method!r}."
        )
    exact = exact_base(base)
    if earlier is not None:
        earlier.require(method, exact)
    if method == "small-counts":
        small_counts.require_whole_base(exact)
    return exact


def prepare(
    data: Any,
    base: Base,
    *,
    tables: Any = None,
    value: Any = None,
    hierarchies: Any = None,
    totals: Totals = "check",
    method: Method = "unbiased",
    earlier: History | None = None,
    omit_zeros: bool = False,
) -> Job:
    """Count the inner cells and lay the tables out. The arguments are those of `publish`."""
    exact, trees = checked_options(base, method, earlier), plans.checked_hierarchies(hierarchies)
    named = None if tables is None else plans.named_tables(tables)
    asked = named and [name for by in named.values() for names in by for name in names]
    old = [] if earlier is None else earlier.columns
    if not isinstance(data, Table) and (frame := as_frame(data)) is not None:
        data = frame  # a lazy one is collected only once
    table = read_data(data, asked or None, old, value, trees, totals)
    dimensions = inner.axis_columns(table)
    columns = [name for names in dimensions for name in names]
    require_columns(old, columns)
    named = named or {plans.default_name(dimensions): dimensions}
    if not isinstance(table.layout, Sheet):
        trees = {}  # an array's hierarchies are by position, and are in its axes already
    elif isinstance(data, Frame) and inner.is_counted(table):
        trees = {name: tree for name, tree in trees.items() if str(data.find(name)) in columns}
    now = plans.make_plans(named, columns, trees, inner.own_hierarchies(table))
    used = [own_name(name, columns) for name in old]
    used = list(dict.fromkeys([*used, *(name for plan in now for name in plan.columns)]))
    cells = inner.inner_cells(table, used, exact)
    if method == "small-counts":
        small_counts.require_counts(cells, exact)
    before = [] if earlier is None else earlier_plans(earlier, columns)
    ranks = inner.category_ranks(data, table)
    job = Job(
        Source.of(data, table, used),
        exact,
        method,
        cells,
        [replace(tabulate(plan, cells), ranks=ranks) for plan in now],
        [tabulate(old, cells, lenient=True) for old in before if not any(map(old.same_as, now))],
        earlier,
        Kept.nothing(len(cells)) if earlier is None else kept_figures(earlier, cells),
        omit_zeros,
    )
    _require_room(job)
    return job


def run(job: Job, deadline: Deadline, rng: Any = None, listener: Listener | None = None) -> Outcome:
    """Round the inner cells, add them up, and check the result."""
    every_cell, filled = job.cells, job.cells.filled
    if filled.any() and not filled.all():
        job = _without_zeros(job)
    _require_time(job, deadline.seconds)
    cells, earlier, kept = job.cells, job.earlier, job.kept
    # `closest` needs no secret, and without a seed always gives the same tables.
    root, seed = (0, None) if job.method == "closest" and rng is None else root_seed(rng)
    runs = 0 if earlier is None else earlier.runs
    # Apart from each other, and from those of an earlier run that had the same seed.
    search, draw = map(
        np.random.default_rng, np.random.SeedSequence(root, spawn_key=[runs]).spawn(2)
    )
    effort = Effort(deadline, listener)
    entries = published_entries([*job.tables, *job.former])
    effort.work -= BUILDING_WORK * entries.incidence.entry_of.size
    steps = _rounded(job, entries, effort, search)
    drawn = int(draw.integers(steps.shape[1])) if earlier is None else earlier.drawn
    _verify(job, entries, steps)
    every = tuple(table.plan for table in [*job.former, *job.tables])
    # A zero stays in the release, since new columns may split it into amounts of both signs.
    every_step = np.zeros((len(every_cell), steps.shape[1]), np.int8)
    every_step[filled] = steps[cells.filled]
    layers = Layer(every_cell, every_step), *kept.replaced
    history = History(job.method, job.base, runs + 1, drawn, every, layers)
    figures = added_up(cells, entries, steps[:, drawn], job.base, len(job.tables))
    fresh = earlier is None or len(cells.columns) > len(earlier.columns)
    fresh = fresh or bool((cells.filled & (kept.group < 0)).any())
    return Outcome(job, figures, history, seed, not effort.cut_short, fresh)


def _without_zeros(job: Job) -> Job:
    """Cells of 0 only bring labels. Counts that list them must give what their records give."""
    filled = job.cells.filled
    tables, former = (
        [replace(table, leaves=tuple(at[filled] for at in table.leaves)) for table in own]
        for own in (job.tables, job.former)
    )
    kept = replace(job.kept, group=job.kept.group[filled])
    return replace(job, cells=job.cells.only(filled), tables=tables, former=former, kept=kept)


def _rounded(job: Job, entries: Entries, effort: Effort, rng: np.random.Generator) -> Bytes:
    if job.method == "closest":
        return closest_table(job.cells, entries, job.kept, effort, rng)
    if job.method == "small-counts":
        return small_counts.small_count_table(job.cells, entries, job.kept, effort, rng)
    tables = table_count(job.cells.step) if job.earlier is None else job.earlier.tables
    return unbiased_tables(job.cells, entries, job.kept, tables, effort, rng)


def _verify(job: Job, entries: Entries, steps: Bytes) -> None:
    cells, kept, left = job.cells, job.kept, steps[:, 0] == LEFT_EXACT
    adjacent = (steps >= 0) & (steps <= (cells.rest > 0)[:, None])
    ensure(adjacent[~left].all(), "cells that go to a multiple next to them")
    for table, wanted in zip(steps.T, kept.steps.T, strict=False):
        rounded = ~kept.left_exact
        ensure((kept.sums(table > 0) == wanted)[rounded].all(), "earlier figures kept")
    if job.method != "small-counts":
        return ensure(not left.any(), "every cell rounded")
    changes = np.where(left, 0, steps[:, 0].astype(np.int64) * cells.step - cells.rest)
    ensure(not kept.sums(changes)[kept.left_exact].any(), "earlier figures kept")
    ensure(left[cells.floors > 0].all(), "large cells left as they are")
    ensure(not small_counts.exposed(cells, entries, steps[:, 0]).any(), "small counts hidden")


def _require_time(job: Job, seconds: float) -> None:
    """Refuse a job whose margins alone would outlast the limit. No clock decides it."""
    margins = sum(table.margin_count for table in [*job.tables, *job.former])
    if margins > MANY_MARGINS and (needed := margins * MARGIN_SECONDS) > seconds:
        raise InputError(
            f"The tables have {margins:,} kinds of totals, and laying them out takes longer than "
            f"the time limit. Allow at least {math.ceil(needed)} seconds "
            f"({option('time_limit')}), or publish tables with fewer dimensions or levels."
        )


def _require_room(job: Job) -> None:
    """Refuse what would not fit in memory, before any of it is built."""
    needed = 0
    for table in [*job.tables, *job.former]:
        terms, rows = table.margin_count * len(job.cells), math.prod(table.shape)
        needed += terms * TERM_BYTES + min(terms, rows) * ENTRY_BYTES
        needed += table.margin_count * MARGIN_BYTES
        if needed > memory():
            raise InputError(
                f"Table {table.plan.name!r} has {table.margin_count:,} kinds of totals. With them "
                f"the job needs about {needed / 2**30:,.1f} GB of memory, and there are "
                f"{memory() / 2**30:,.1f} GB. Publish tables with fewer dimensions or levels."
            )
    needed = 0
    for table in [] if job.omit_zeros else job.tables:
        rows = math.prod(table.shape)
        needed += rows * (len(table.plan.columns) + 1) * FIELD_BYTES
        if needed > memory():
            raise InputError(
                f"Table {table.plan.name!r} has {rows:,} combinations, too many to list. Leave "
                f"out the rows that are published as 0 ({option('omit_zeros', True)}), or publish "
                "tables with fewer dimensions."
            )
