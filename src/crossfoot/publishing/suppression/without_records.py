"""The job of a τ-Argus table or a JJ file alone, which has statuses or largest contributions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices
from crossfoot.engines.incidence import Incidence
from crossfoot.errors import InputError
from crossfoot.intake.align.blanks import lines_on
from crossfoot.intake.contributions import Contributions
from crossfoot.intake.microdata import Microdata, MicrodataRequest
from crossfoot.intake.microdata_reading import table_microdata
from crossfoot.option_names import option
from crossfoot.publishing.layout import Layout, lay_out
from crossfoot.publishing.slivers import Slivers
from crossfoot.publishing.suppression.given_pattern import GivenPattern, SourceFile
from crossfoot.publishing.suppression.history import entries_at, kept_pattern
from crossfoot.publishing.suppression.job import FOOTPRINT, SuppressionJob, prepare
from crossfoot.publishing.suppression.numbered import NumberedSystem, numbered_table
from crossfoot.publishing.suppression.options import SuppressionOptions
from crossfoot.publishing.suppression.respondents import CellRespondents
from crossfoot.publishing.suppression.stated_respondents import (
    StatedRespondents,
    contributions_of,
)
from crossfoot.publishing.suppression.statuses import (
    HIDDEN,
    marked_entries,
    needs_asked,
    require_measure,
    with_needs,
    with_pattern,
)
from crossfoot.publishing.suppression.task import SuppressionTask
from crossfoot.tables.frames import polars_frame
from crossfoot.tables.jj import JJTable
from crossfoot.tables.labels import Labels, look_up
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.statuses import FileLines, Status
from crossfoot.tables.table import Table

NO_RESPONDENTS = "The file does not show its respondents, so the only reader is an outsider."
SPREAD = "The file's totals show respondents in several cells, so the only reader is an outsider."


def holds_counts(table: Table, min_count: object) -> bool:
    """Whether the figures are numbers of respondents. A JJ file says so only by the user's rule."""
    assert table.lines is not None
    if isinstance(table, JJTable):
        return min_count is not None
    return any(own.name == table.value_name for own in table.lines.tagged("FREQUENCY"))


def file_job(table: Table, options: SuppressionOptions, *, omit_zeros: bool) -> SuppressionJob:
    """Protect the entries that the file marks as unsafe, and those that fail the rules."""
    assert table.lines is not None
    lines, statuses = table.lines, table.statuses
    if statuses is not None:
        require_measure(statuses, table.value_name, "The table")
    status = np.full(len(lines.figures), Status.SAFE.value) if statuses is None else statuses.status
    blank = np.isin(status, HIDDEN)
    _require_figures(lines, status, options.counts)
    if not (options.rules.weights or options.rules.min_count or Status.UNSAFE.value in status):
        raise InputError(
            "The file marks nothing as unsafe, and no rule says what is sensitive. Give a rule, "
            f"such as {option('min_count', 3)}, or a file with statuses."
        )
    if isinstance(table, JJTable):
        job = _numbered_job(table, blank, options, omit_zeros)
    else:
        job = _labelled_job(table, lines, blank, options, omit_zeros)
    assert job.source is not None
    entries, count = job.source.entries, len(job.task.system)
    if (lost := (status == Status.UNSAFE) & (entries < 0)).any():
        raise InputError(
            f"{lines.place(int(lost.argmax()))}: this figure is unsafe, but no cell in it has a "
            "respondent. Mark it as empty, or mark the cells that have them as unsafe too."
        )
    if statuses is not None:
        job = replace(job, task=with_needs(job.task, needs_asked(job.task, statuses, entries)))
    hidden = marked_entries(count, entries, blank)
    if Status.SECONDARY.value in status:
        job = replace(job, given=GivenPattern(marked_entries(count, entries, ~blank)))
    return with_pattern(job, hidden, marked_entries(count, entries, status == Status.FIXED))


def _require_figures(lines: FileLines, status: Array, counts: bool) -> None:
    figures, blank = lines.figures.floats(), np.isin(status, HIDDEN)
    faults = [
        (figures < 0, "is negative, and the proof is for figures that cannot be. Correct it"),
        ((figures != 0) & (status == Status.EMPTY), "is marked as empty. Give it its status"),
    ]
    if counts:
        faults += [
            (figures % 1 != 0, "is no count. Give whole numbers, or read the column as amounts"),
            (blank & (figures == 0), "is hidden, but counts of 0 are published. Mark it as empty"),
        ]
    for wrong, problem in faults:
        if wrong.any():
            at = int(wrong.argmax())
            raise InputError(f"{lines.place(at)}: the figure {lines.figures.text(at)} {problem}.")


def _labelled_job(
    table: Table, lines: FileLines, blank: Bools, options: SuppressionOptions, omit_zeros: bool
) -> SuppressionJob:
    microdata = replace(table_microdata(table, MicrodataRequest()), counted=options.counts)
    layout = lay_out(microdata, None, omit_zeros=omit_zeros, footprint=FOOTPRINT)
    (listing,), figures = layout.tables, microdata.figures
    nodes = lines_on(listing.axes, table, "The table").nodes
    known = np.flatnonzero(np.min(nodes, axis=0) >= 0)
    found = look_up(listing.leaves, [own[known] for own in nodes], listing.shape)
    line_of = np.append(known, -1)[found]
    # Without frequencies, a 0 that is published is taken to be empty.
    filled = (figures.data != 0) | np.append(blank, False)[line_of]
    stated = (
        None if options.counts else StatedRespondents.of(lines, table.value_name, options.rules)
    )
    if stated is None:
        contributions = _counted(figures, filled)
    else:
        if stated.counts is not None:
            filled = np.append(stated.counts, 0)[line_of] > 0
        contributions = stated.contributions(figures, line_of, filled)
    microdata = replace(microdata, contributions=contributions)
    job = prepare(replace(layout, microdata=microdata), options)
    entries = np.full(len(blank), -1, np.int32)
    entries[known] = entries_at(job.task.system, 0, np.array(nodes)[:, known])
    if stated is None:
        return _with_source(job, table, entries, [f"Read the counts {table.value_name!r}."])
    task, remarks = job.task, [f"Read the amounts {table.value_name!r}."]
    if stated.counts is None:
        _require_plain_cost(options)
    if options.readers == "respondents" and not stated.stay_in_one_cell(task, entries):
        remarks.append(NO_RESPONDENTS if stated.counts is None else SPREAD)
        task = replace(task, readers="outsiders")
    elif options.readers == "respondents":
        remarks.append("The frequencies add up, so each respondent is taken to be in one cell.")
    task = with_needs(task, stated.needs(job.task, entries))
    lone_only = stated.top.shape[1] < 2  # with two, the others know less than the second
    return _with_source(replace(job, task=task), table, entries, remarks, lone_only=lone_only)


def _numbered_job(
    table: JJTable, blank: Bools, options: SuppressionOptions, omit_zeros: bool
) -> SuppressionJob:
    if options.rules.weights:
        raise InputError(
            "A JJ file has no contributions for a rule to judge, and its statuses say what is "
            f"unsafe. Leave out the rule ({option('p' if options.rules.p else 'dominance')})."
        )
    parts, listing = table.inner_cells(), numbered_table(table)
    (inner,) = listing.leaves
    figures = table.cells.at(inner)
    filled = (figures.data != 0) | blank[inner]
    remarks = ["Read the figures of a JJ file as counts." if options.counts else NO_RESPONDENTS]
    if options.counts:
        contributions = _counted(figures, filled)
    else:
        _require_plain_cost(options)
        cells = np.flatnonzero(filled)
        contributions = contributions_of(cells, figures.at(cells), np.ones(len(cells), np.int64))
    microdata = Microdata(
        {"cell": Labels("cell", inner, np.arange(len(parts)))},
        {table.value_name: figures},
        options.counts,
        listing.plan.dimensions,
        given_hierarchies={},
        found_hierarchies={},
        categories={},
        unused=(),
        notes=table.notes,
        new_frame=polars_frame,
        contributions=contributions,
    )
    system = NumberedSystem.of(table, parts, filled)
    respondents = CellRespondents.of(microdata, max(options.rules.min_count, 2), named=False)
    slivers = Slivers(Incidence(np.zeros((0, len(respondents)), np.int32), 0), [])
    task = SuppressionTask(
        system, slivers.incidence, respondents, options.rules, "outsiders", options.cost
    )
    kept, layout = kept_pattern(None, system, 1), Layout(microdata, [listing], [], omit_zeros)
    job = SuppressionJob(layout, options, task, slivers, kept.hidden, kept.public, None, kept, None)
    entries = np.full(len(parts), -1, np.int32)
    entries[system.numbers] = np.arange(len(system))
    remarks.append(
        "Its weights and bounds are not used: a reader knows only that no cell is negative."
    )
    return _with_source(job, table, entries, remarks)


def _counted(figures: Numbers, filled: Bools) -> Contributions:
    cells = np.flatnonzero(filled)
    ones = Numbers(np.ones(len(cells), np.int64), 0)
    return contributions_of(cells, ones, np.rint(figures.floats()[cells]).astype(np.int64))


def _require_plain_cost(options: SuppressionOptions) -> None:
    if options.cost == "respondents":
        raise InputError(
            f"The file does not say how many respondents a figure has. Choose another cost "
            f"({option('cost', 'entries')})."
        )


def _with_source(
    job: SuppressionJob,
    table: Table,
    entries: Indices,
    remarks: list[str],
    *,
    lone_only: bool = False,
) -> SuppressionJob:
    source = SourceFile(table, entries, lone_only, [*remarks, *_status_remarks(table)])
    return replace(job, source=source)


def _status_remarks(table: Table) -> Iterator[str]:
    """They are the same whatever the statuses are, unless one was not understood."""
    if table.statuses is not None:
        yield (
            "What the file hides stays hidden, and what it fixes is published. An unsafe figure "
            "gets its protection levels, or a default if it has none."
        )
        yield from table.statuses.doubts
