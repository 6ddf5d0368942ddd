"""Take the tables with blanks that another program made as the start of a job's pattern."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from crossfoot.engines.arrays import Bools, Indices
from crossfoot.errors import InputError, about, listed
from crossfoot.intake.align.blanks import Blanks, GivenTable, blanks_in, lines_on
from crossfoot.option_names import option
from crossfoot.publishing.suppression.figures import true_figures
from crossfoot.publishing.suppression.given_pattern import GivenPattern
from crossfoot.publishing.suppression.history import entries_at
from crossfoot.publishing.suppression.job import SuppressionJob
from crossfoot.publishing.suppression.statuses import (
    HIDDEN,
    marked_entries,
    needs_asked,
    require_measure,
    with_needs,
    with_pattern,
)
from crossfoot.tables.frames import Frame
from crossfoot.tables.jj import JJTable
from crossfoot.tables.labels import find_name, folded
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.statuses import Status, Statuses
from crossfoot.tables.table import Table

# Of a figure: how far another program's may be off, if both are short decimals and if not.
EXACT_NOISE, FLOAT_SUMS_NOISE = 1e-15, 1e-9


@dataclass(frozen=True, eq=False)
class _Matched:
    """A given table on one of the job's."""

    table: int
    found: Blanks
    entries: Indices  # of each figure or blank, or -1 where there is no respondent
    statuses: Statuses | None


def with_given(job: SuppressionJob, given: Sequence[GivenTable]) -> SuppressionJob:
    """The job that completes these tables. Their figures must be those of its records."""
    true, task, count = true_figures(job)[0], job.task, len(job.task.system)
    matched = [_matched(job, own, true) for whole in given for own in _unstacked(job, whole)]
    shown, blank, fixed = np.zeros((3, count), bool)
    for own in matched:
        shown |= marked_entries(count, own.entries, ~own.found.blank)
        blank |= marked_entries(count, own.entries, own.found.blank)
        if own.statuses is not None:
            fixed |= marked_entries(count, own.entries, own.statuses.status == Status.FIXED)
            task = with_needs(task, needs_asked(job.task, own.statuses, own.entries))
    absent = _absent(job, matched) & (true.data != 0)
    pattern = GivenPattern(shown, list(_remarks(job, matched, bool(absent.any()))))
    return with_pattern(replace(job, task=task, given=pattern), blank | absent, fixed & ~blank)


def _unstacked(job: SuppressionJob, given: GivenTable) -> Iterator[GivenTable]:
    """Several tables may stand in one frame, whose first column names them."""
    frame, names = given.content, [folded(table.plan.name) for table in job.layout.tables]
    columns = set(map(folded, job.layout.microdata.columns))
    first = frame.names[0] if isinstance(frame, Frame) else ""
    if not folded(first).startswith("table") or folded(first) in columns:
        yield given
        return
    assert isinstance(frame, Frame)
    column = frame.labels(first)
    if set(map(folded, column.texts())).isdisjoint(names):
        yield given
        return
    for code, name in enumerate(column.texts()):
        rows = np.flatnonzero(column.codes == code)
        part = frame.rows(rows)
        others = [n for n in part.names if folded(n) in columns and part.missing(n).all()]
        part = replace(part.without([first, *others]), stands_for=(frame, rows))
        yield replace(given, content=part, name=name)


def _matched(job: SuppressionJob, given: GivenTable, true: Numbers) -> _Matched:
    """On the table that it names, or else on the one whose labels and figures it has."""
    faults, fitting = list[InputError](), list[_Matched]()
    for table in _candidates(job, given):
        try:
            fitting.append(_on_table(job, table, given))
        except InputError as error:
            faults.append(error)
    fitting.sort(key=lambda own: (len(own.found.unused), own.found.left_out))
    disagreements = [_disagreement(job, own, true) for own in fitting]
    for own, fault in zip(fitting, disagreements, strict=True):
        if fault is None:
            return own
    if len(faults) > 1 and not fitting:
        names = listed(table.plan.name for table in job.layout.tables)
        raise InputError(
            f"{given.source} fits none of the tables {names}. For the likeliest: {faults[0]}"
        )
    raise next(fault for fault in [*disagreements, *faults] if fault)


def _candidates(job: SuppressionJob, given: GivenTable) -> list[int]:
    """The tables that it may be, the likeliest first."""
    plans, content = [table.plan for table in job.layout.tables], given.content
    if given.name is not None:
        with about(f"The tables to complete ({option('given')})"):
            return [find_name(given.name, [plan.name for plan in plans], "table")]
    hints = set(map(folded, given.hints))
    named = [at for at, p in enumerate(plans) if {folded(p.name), folded(p.title)} & hints - {""}]
    names = set(map(folded, content.label_columns if isinstance(content, Table) else content.names))
    shared = [len(names.intersection(map(folded, plan.columns))) for plan in plans]
    return named or sorted(range(len(plans)), key=lambda at: -shared[at])


def _on_table(job: SuppressionJob, table: int, given: GivenTable) -> _Matched:
    content, axes, statuses = given.content, job.layout.tables[table].axes, None
    if isinstance(content, Frame):
        found = blanks_in(axes, content, given.source, list(job.layout.microdata.values))
        _require_used(job, table, found, given.source)
    else:
        statuses = _statuses_of(content, given.source)
        found = lines_on(axes, content, given.source)
        found = replace(found, blank=np.isin(statuses.status, HIDDEN))
    nodes = np.array(found.nodes)
    entries = entries_at(job.task.system, table, np.maximum(nodes, 0))
    entries[(nodes < 0).any(axis=0)] = -1
    return _Matched(table, found, entries, statuses)


def _statuses_of(table: Table, what: str) -> Statuses:
    if isinstance(table, JJTable):
        raise InputError(
            f"{what} is a JJ file, which has no labels to match with records. Give it alone, in "
            "place of the records."
        )
    if table.statuses is None:
        raise InputError(
            f"{what} does not say which entries are hidden. Give a τ-Argus table with a <STATUS> "
            "column, or a frame or file with blanks."
        )
    require_measure(table.statuses, table.value_name, what)
    return table.statuses


def _require_used(job: SuppressionJob, table: int, found: Blanks, what: str) -> None:
    """Refuse a column that may be a dimension, or that may mark the hidden figures."""
    columns, plan = set(map(folded, job.layout.microdata.columns)), job.layout.tables[table].plan
    columns -= set(map(folded, plan.population.columns))
    if foreign := [name for name in found.unused if folded(name) in columns]:
        raise InputError(
            f"{what} has the column {foreign[0]!r}, which table {plan.name!r} lacks. Ask for the "
            "same tables as were given."
        )
    if found.unused and not found.blank.any():
        raise InputError(
            f"{what} has no blank, and the further columns {listed(found.unused)}. If one of them "
            "marks the hidden figures, empty those figures. Otherwise leave these columns out."
        )


def _disagreement(job: SuppressionJob, own: _Matched, true: Numbers) -> InputError | None:
    """Its first figure that is not the records', to as many decimals as it has."""
    given, found = own.found.figures, own.found
    records = replace(true, data=np.append(true.data, 0)[own.entries])
    exact = None not in (given.decimals, true.decimals)
    slack = np.abs(records.floats()) * (EXACT_NOISE if exact else FLOAT_SUMS_NOISE + given.noise())
    if given.decimals is not None and (true.decimals is None or given.decimals < true.decimals):
        slack += 0.5 * 10.0**-given.decimals
    wrong = np.abs(given.floats() - records.floats()) > slack
    wrong &= ~found.blank | (own.statuses is not None)  # τ-Argus keeps the figures that it hides
    if not wrong.any():
        return None
    at, table = int(wrong.argmax()), job.layout.tables[own.table]
    pairs = zip(table.axes, found.nodes, strict=True)
    labels = ", ".join(axis.describe(int(nodes[at])) for axis, nodes in pairs)
    others = f" So do {wrong.sum() - 1:,} more of its figures." * bool(wrong.sum() > 1)
    unused = f" The columns {listed(found.unused)} were not used." * bool(found.unused)
    return InputError(
        f"{found.place(at)}: {labels} is {given.text(at)}, but in table {table.plan.name!r} the "
        f"records give {records.text(at)}, so they disagree.{others}{unused} Give the records, "
        "weights and population that the table was made from, and leave its hidden figures empty."
    )


def _absent(job: SuppressionJob, matched: Sequence[_Matched]) -> Bools:
    """Entries that have no row, though others of their kind have. A whole margin may be unasked."""
    system = job.task.system
    entries = np.concatenate([own.entries[own.entries >= 0] for own in matched])
    variables = job.task.variables[: len(system)]
    margins = np.repeat(np.arange(len(system.starts) - 1), np.diff(system.starts))
    return np.isin(margins, margins[entries]) & ~np.isin(variables, variables[entries])


def _remarks(job: SuppressionJob, matched: Sequence[_Matched], absent: bool) -> Iterator[str]:
    """They tell nothing that the given tables and the new ones do not show together."""
    tables = {own.table for own in matched}
    if others := [own.plan.name for at, own in enumerate(job.layout.tables) if at not in tables]:
        yield f"Nothing was given for {listed(others)}."
    if absent:
        yield "Figures that have no row in the given tables were taken as hidden there."
    listed_blanks = (own.found.blank & (np.min(own.found.nodes, axis=0) >= 0) for own in matched)
    if any(
        (own.entries[blank] < 0).any() for own, blank in zip(matched, listed_blanks, strict=True)
    ):
        yield "Given blanks without a respondent are shown as 0: a reader is taken to know them."
    for own in matched:
        yield from own.statuses.doubts if own.statuses else ()
