"""The exact figures of the entries: as the tables show them, and in full for the office."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.listing import ListedTables, TableRows
from crossfoot.publishing.suppression.job import SuppressionJob, SuppressionOutcome
from crossfoot.tables.frames import unique_names
from crossfoot.tables.frames.base import Columns, plain_column
from crossfoot.tables.labels import Labels, objects
from crossfoot.tables.numbers import Numbers, group_sums

TREATMENT = "Every figure shown is exact."
LEGEND = "x", "hidden to protect confidentiality"
STATUSES = "published", "secondary", "sensitive"
PUBLISHED, SECONDARY, SENSITIVE = range(len(STATUSES))


def true_figures(job: SuppressionJob) -> list[Numbers]:
    """For each column of amounts, the figure of every entry."""
    add, filled = partial(_sums, job.task.system), job.task.respondents.filled
    return [own.at(filled).summed(add) for own in job.layout.microdata.values.values()]


def _sums(system: LinkedSystem, values: Array) -> Array:
    if values.dtype.kind == "i":
        return system.sums(values)
    sums = np.zeros(len(system))
    for entry_of in system.incidence.entry_of:
        sums += group_sums(values, entry_of, len(system))
    return sums


def listed_tables(outcome: SuppressionOutcome) -> ListedTables:
    """The tables of this run. No figure of a hidden entry is in their rows."""
    layout, blank = outcome.job.layout, outcome.blank
    shown = outcome.job.task.system.in_tables(len(layout.tables)) & ~blank
    columns = [_only(shown, own) for own in true_figures(outcome.job)]
    masked = [
        np.ma.masked_array(np.append(own.plain(), 0), np.append(blank, True)) for own in columns
    ]
    places = [own.decimals for own in columns]
    decimals = None if None in places else max(own or 0 for own in places)
    return ListedTables(
        layout, list(_rows(outcome, masked)), decimals, TREATMENT, {"exact": {}}, LEGEND
    )


def _only(shown: Array, figures: Numbers) -> Numbers:
    """These figures, and 0 for the others. They get no decimal that only the others need."""
    if figures.decimals is None:
        return Numbers(np.where(shown, figures.data, 0.0), None)
    units, decimals = np.where(shown, figures.units(), 0), figures.decimals
    while decimals and not (units % 10).any():
        units, decimals = units // 10, decimals - 1
    return Numbers(units, decimals)


def _rows(outcome: SuppressionOutcome, columns: Sequence[Array]) -> Iterator[TableRows]:
    """For each table of this run, its part of the columns.

    They have a value for every entry, and then one for a hidden entry that corrections emptied.
    """
    system = outcome.job.task.system
    for at, table in enumerate(outcome.job.layout.tables):
        emptied = outcome.job.kept.emptied_nodes(system, at)
        entries = np.append(system.of_table(at), np.full(len(emptied[0]), -1))
        nodes = tuple(map(np.append, system.nodes(at), emptied))
        figures, *further = (own[entries] for own in columns)
        yield TableRows(table, nodes, figures, further)


def statuses(outcome: SuppressionOutcome) -> Ints:
    """Each entry's place in STATUSES."""
    sensitive = outcome.job.task.sensitivity.sensitive[: len(outcome.blank)]
    return np.where(sensitive, SENSITIVE, outcome.blank * SECONDARY)


def status_rows(outcome: SuppressionOutcome) -> Iterator[TableRows]:
    """For each table, the statuses of the entries that are hidden or have a respondent."""
    return _rows(outcome, [np.append(statuses(outcome), SECONDARY)])


def confidential_rows(outcome: SuppressionOutcome) -> Iterator[TableRows]:
    """The rows of each table with their true figures, then their status and their protection."""
    task, entries = outcome.job.task, len(outcome.blank)
    status = statuses(outcome)
    protection = task.sensitivity.needs.up[:entries] * task.respondents.unit
    figures = [np.append(own.plain(), 0) for own in true_figures(outcome.job)]
    for own in _rows(outcome, [*figures, np.append(status, SECONDARY), np.append(protection, 0)]):
        yield own.without_zeros() if outcome.job.layout.omit_zeros else own.completed()


def entry_columns(outcome: SuppressionOutcome) -> Columns:
    """All those rows in one frame. A table has no label in a column that it lacks."""
    layout, tables = outcome.job.layout, list(confidential_rows(outcome))
    columns = list(dict.fromkeys(name for table in layout.tables for name in table.plan.columns))
    labels = list(map(_labels, tables))
    stacked = [
        np.concatenate(
            [
                own.get(name, np.full(len(rows), None))
                for own, rows in zip(labels, tables, strict=True)
            ]
        )
        for name in columns
    ]
    values = zip(*(own.values for own in tables), strict=True)
    *figures, status, protection = map(np.concatenate, values)
    number = np.repeat(np.arange(len(tables), dtype=np.int32), list(map(len, tables)))
    table = Labels("table", number, objects(own.plan.name for own in layout.tables))
    *names, first = unique_names(
        [*columns, *layout.microdata.values, "status", "protection", "table"]
    )
    statuses = Labels("status", status.astype(np.int32), objects(STATUSES))
    parts: list[Array | Labels] = [table, *stacked, *figures, statuses, protection]
    return dict(zip([first, *names], parts, strict=True))


def _labels(rows: TableRows) -> dict[str, Array]:
    pairs = zip(rows.table.axes, rows.nodes, strict=True)
    return {own.name: plain_column(own) for axis, nodes in pairs for own in axis.labels(nodes)}
