"""Write a pattern of hidden entries for τ-Argus, with the true figures. It is confidential.

A file that was read in place of records keeps its lines and its other columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from crossfoot.engines.arrays import Array, Floats, Indices
from crossfoot.errors import InputError
from crossfoot.files.formats.argus import jj, statuses
from crossfoot.files.formats.argus.writing import (
    described_files,
    jj_text,
    refuse_r_data,
    wide_bounds,
)
from crossfoot.publishing.suppression.figures import listed_tables, true_figures
from crossfoot.publishing.suppression.history import entries_at
from crossfoot.publishing.suppression.job import SuppressionOutcome
from crossfoot.publishing.suppression.task import COSTS
from crossfoot.tables.axes import Axis
from crossfoot.tables.jj import JJTable
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.statuses import FileColumn, Status
from crossfoot.tables.system import parent_entries, summing_relations
from crossfoot.tables.table import Nodes, Table

SUFFIXES = ".jj", ".rda", ".tab"
LEVEL_DECIMALS = 4  # that a protection level has beyond those of the figures
# The first letter for each status is the usual one.
JJ_LETTERS = {own: letter for letter, own in reversed(jj.STATUSES.items())} | {Status.EMPTY: "z"}
TABLE_LETTERS = {own: letter for letter, own in reversed(statuses.USUAL.items())}
DECLARED = [f'<{tag}> "{TABLE_LETTERS[own]}"' for tag, own in statuses.DECLARED.items()]


@dataclass(frozen=True, eq=False)
class _Lines:
    """The lines of one file."""

    axes: Sequence[Axis]
    nodes: Nodes
    entries: Indices  # of each line, or -1 for an empty one
    source: Table | None  # the file that they are the lines of, if any


def require_format(path: Path, *, several: bool, numbered: bool) -> None:
    """Refuse a name whose format cannot hold `several` tables, or the `numbered` cells of JJ."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"Cannot write a pattern as {path}. End the name in .tab, .rda or .jj.")
    if numbered and suffix != ".jj":
        raise InputError(f"Cannot write {path}: a JJ file has no dimensions to describe. Use .jj.")
    if several and suffix == ".jj":
        raise InputError(
            f"Cannot write {path}: a JJ file has no labels to tell several tables apart. Use .tab, "
            "which gives each table its own files."
        )
    refuse_r_data(path)


def pattern_files(outcome: SuppressionOutcome, path: Path) -> dict[Path, bytes]:
    """The contents of a JJ file, or of each table's data with the files that describe it."""
    job, count = outcome.job, len(outcome.job.layout.tables)
    numbered = job.source is not None and isinstance(job.source.table, JJTable)
    require_format(path, several=count > 1, numbered=numbered)
    if path.suffix.lower() == ".jj":
        return {path: _as_jj(outcome, _lines(outcome, 0))}
    files: dict[Path, bytes] = {}
    for at in range(count):
        own, lines = path.with_stem(path.stem + f"_{at + 1}" * (count > 1)), _lines(outcome, at)
        refuse_r_data(own)
        files |= described_files(own, lines.axes, lines.nodes, _columns(outcome, lines), DECLARED)
    return files


def _lines(outcome: SuppressionOutcome, table: int) -> _Lines:
    """Those of the source, unless it lacks some totals. Otherwise the rows of the table."""
    job, source = outcome.job, outcome.job.source
    if source and len(np.unique(source.entries[source.entries >= 0])) == len(job.task.system):
        assert source.table.lines is not None
        return _Lines(source.table.axes, source.table.lines.nodes, source.entries, source.table)
    rows = listed_tables(outcome).occupied[table]
    rows = rows.without_zeros() if job.layout.omit_zeros else rows.completed()
    entries = entries_at(job.task.system, table, np.array(rows.nodes))
    return _Lines(rows.table.axes, rows.nodes, entries, None)


def _statuses(outcome: SuppressionOutcome, lines: _Lines) -> list[Status]:
    """A line that the search left as it was keeps the status that it had."""
    job, count = outcome.job, len(outcome.blank)
    status = np.where(job.public & ~job.kept.public, Status.FIXED.value, Status.SAFE.value).astype(
        object
    )
    status[outcome.blank] = Status.SECONDARY.value
    status[job.task.sensitivity.sensitive[:count]] = Status.UNSAFE.value
    found = np.append(status, Status.EMPTY.value)[lines.entries]
    if lines.source is not None and lines.source.statuses is not None:
        before = lines.source.statuses.status
        kept = (found == Status.EMPTY) & np.isin(before, [Status.SAFE, Status.FIXED])
        kept |= (found == Status.SECONDARY) & (before == Status.UNPUBLISHED)
        found[kept] = before[kept]
    return list(map(Status, found))


def _levels(outcome: SuppressionOutcome, lines: _Lines) -> list[list[str]]:
    """The lower, upper and sliding levels: what was proved, or what the source asked if more."""
    task, count = outcome.job.task, len(outcome.blank)
    up, down, *_ = task.sensitivity.needs
    levels = [np.append(own[:count], 0)[lines.entries] / task.respondents.one for own in (down, up)]
    levels.append(np.zeros(len(lines.entries)))
    if lines.source is not None and (stated := lines.source.statuses) is not None:
        levels = list(np.fmax(levels, [stated.lower, stated.upper, stated.sliding]))
    decimals = true_figures(outcome.job)[0].decimals
    if decimals is None:
        return list(map(_plain, levels))
    # Cut off, and not rounded up, so that the pattern meets every level that is written.
    scale = 10.0 ** (decimals + LEVEL_DECIMALS)
    return [_plain(np.floor(np.round(own * scale, 2)) / scale) for own in levels]


def _figures(outcome: SuppressionOutcome, lines: _Lines, column: int = 0) -> Numbers:
    true = true_figures(outcome.job)[column]
    return replace(true, data=np.append(true.data, 0)[lines.entries])


def _as_jj(outcome: SuppressionOutcome, lines: _Lines) -> bytes:
    figures, source = _figures(outcome, lines), lines.source
    if isinstance(source, JJTable) and source.lines is not None:
        weights, *bounds = (own.texts for own in source.lines.columns)
        relations = source.relations
    else:
        task = outcome.job.task
        given, ranking = task.respondents, task.ranking
        costs = COSTS[task.cost](ranking.figures / given.one, ranking.respondents)
        weights = _plain(np.append(costs, 0)[lines.entries])
        bounds = [[text] * len(figures) for text in wide_bounds(figures.floats())]
        relations = summing_relations(parent_entries(lines.axes, lines.nodes))
    letters = [JJ_LETTERS[own] for own in _statuses(outcome, lines)]
    return jj_text(
        [_texts(figures), weights, letters, *bounds, *_levels(outcome, lines)], relations
    )


def _columns(outcome: SuppressionOutcome, lines: _Lines) -> list[FileColumn]:
    """All but those of the codes."""
    lower, upper, _ = _levels(outcome, lines)
    letters = [TABLE_LETTERS[own] for own in _statuses(outcome, lines)]
    ours = {
        "STATUS": FileColumn("Status", {"STATUS": ""}, letters),
        "LOWERPL": FileColumn("LowerLevel", {"NUMERIC": "", "LOWERPL": ""}, lower),
        "UPPERPL": FileColumn("UpperLevel", {"NUMERIC": "", "UPPERPL": ""}, upper),
    }
    if lines.source is None or lines.source.lines is None:
        return [*_new_columns(outcome, lines), *ours.values()]
    columns = []
    for own in lines.source.lines.columns:
        texts: Sequence[str] = [text.strip().replace(",", ".") for text in own.texts]
        if own.name == lines.source.value_name:  # its totals may have been summed anew
            texts = _texts(_figures(outcome, lines))
        for tag in ours.keys() & own.tags.keys():
            texts = ours.pop(tag).texts
        columns.append(replace(own, texts=texts))
    # The statuses are taken to be those of the first column of amounts.
    lead = [own for own in columns if own.name == lines.source.value_name and own.is_value]
    others = (own for own in columns if own not in lead)
    return [*lead, *others, *ours.values()]


def _new_columns(outcome: SuppressionOutcome, lines: _Lines) -> list[FileColumn]:
    """The figures, and from records also the number of respondents and the largest of them."""
    job, ranking, given = outcome.job, outcome.job.task.ranking, outcome.job.task.respondents

    def column(name: str, tag: str, values: Array) -> FileColumn:
        own = np.append(values[: len(outcome.blank)], 0)[lines.entries]
        return FileColumn(name, {tag: ""}, _plain(own))

    columns = []
    for at, name in enumerate(job.layout.microdata.values):
        figures = _figures(outcome, lines, at)
        tags = {"NUMERIC": "", "DECIMALS": str(max(map(_decimals, texts := _texts(figures))))}
        is_count = given.counts and figures.decimals == 0
        columns.append(FileColumn(name, {"FREQUENCY": ""} if is_count else tags, texts))
    if job.source is None and not given.counts:
        columns.append(column("Respondents", "FREQUENCY", ranking.respondents))
        for rank, top in enumerate(ranking.top.T, 1):
            columns.append(column(f"Top{rank}", "MAXSCORE", top / given.one))
    return columns


def _texts(figures: Numbers) -> list[str]:
    if figures.data.dtype.kind == "f":
        return _plain(figures.data)
    return [figures.text(at).replace(",", "") for at in range(len(figures))]


def _plain(values: Floats) -> list[str]:
    return [np.format_float_positional(float(value), trim="-") for value in values]


def _decimals(text: str) -> int:
    return len(text.partition(".")[2])
