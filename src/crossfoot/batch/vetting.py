"""Read a file's groups with the care that a single table gets."""

from collections.abc import Hashable, Sequence

import numpy as np
import polars as pl

from crossfoot.batch.partitions import distinct_rows
from crossfoot.batch.result import GROUP
from crossfoot.batch.running import Job, spelt_out
from crossfoot.engines.arrays import Bools
from crossfoot.errors import InputError, counted, listed
from crossfoot.files.frame import FileFrame
from crossfoot.intake.headings import filled_down, without_unit_rows
from crossfoot.intake.long import long_table, spelling_notes
from crossfoot.intake.reading import as_table
from crossfoot.intake.tabulating import Meaning, without_dropped
from crossfoot.tables.table import Sheet, Table

SAMPLE_ROWS = 20_000
REMEDY = "With --each, leave such totals out (--drop LABEL), or give --totals none."


def tidied(frame: FileFrame, job: Job, each: Sequence[str], drop: Sequence[str]) -> FileFrame:
    """Without rows of units and dropped lines, and with every row's labels written out."""
    names = [frame.find(name) for name in each]
    _, labels, figures = spelt_out(job, frame, names)
    labels = [*names, *labels]
    frame = filled_down(without_unit_rows(frame, labels, figures) if figures else frame, labels)
    return without_dropped(frame, labels, drop)


def vetted(frame: FileFrame, job: Job, each: Sequence[str]) -> FileFrame:
    """The frame without stray spaces in its labels, if no total in it would pass for a cell."""
    names = [frame.find(name) for name in each]
    job, labels, _ = spelt_out(job, frame, names)
    if job.arguments.get("value") and job.arguments.get("totals", "none") != "none":
        _refuse_unnamed_totals(frame, job)
    for name in [*names, *labels]:
        frame = _without_stray_spaces(frame, name)
    frame.note(*spelling_notes(map(frame.labels, [*names, *labels])))
    return frame


def _refuse_unnamed_totals(frame: FileFrame, job: Job) -> None:
    """Groups know their totals by name. Look for others by arithmetic, in the first groups."""
    group = distinct_rows(frame, job.each)[1]
    last = np.searchsorted(np.cumsum(np.bincount(group)), SAMPLE_ROWS)
    rows = np.flatnonzero(group <= last)
    sample = frame.rows(rows)
    sample = sample.holding(
        sample.native.drop(job.each).with_columns(pl.Series(GROUP, group[rows]))
    )
    by, value = [[GROUP], *job.arguments["by"]], job.arguments["value"]
    trees = job.arguments.get("hierarchies") or {}
    # With a tree of their own, the groups are not searched for one that sums the others.
    flat = {GROUP: dict.fromkeys(range(last + 1), "Total")}
    named = as_table(sample, by=by, value=value, hierarchies=trees, totals="recompute")
    try:
        found = long_table(sample, by, value, Meaning(trees | flat, "recompute"))
    except InputError as error:
        if "--total " not in str(error):
            raise
        raise InputError(f"{error}\n{REMEDY}") from None
    (rows_named, columns_named), (rows_found, columns_found) = map(_are_cells, (named, found))
    if (odd := columns_named & ~columns_found[: len(value)]).any():
        what = f"{frame.source}: the columns {listed(np.array(value)[odd].tolist())}"
    elif (odd := rows_named & ~rows_found).any():
        row = int(odd.argmax())
        labels = [sample.series(name)[row] for names in by[1:] for name in names]
        what = f"{sample.place(row)}: rows such as {listed(labels)}"
    else:
        return
    raise InputError(f"{what} are sums of others, and would be counted twice. {REMEDY}")


def _are_cells(table: Table) -> tuple[Bools, Bools]:
    """For each row, and for each column of figures."""
    assert isinstance(table.layout, Sheet)
    rows, columns = table.layout.rows, table.layout.columns
    return rows.is_cell if rows.line_of is None else rows.is_cell[rows.line_of], columns.is_cell


def _without_stray_spaces(frame: FileFrame, name: Hashable) -> FileFrame:
    """Labels that differ only in the spaces around them are one, spelt as it first was."""
    if (series := frame.series(name)).dtype != pl.String:
        return frame
    distinct = series.unique(maintain_order=True).to_frame("label")
    first = pl.col("label").first().over(pl.col("label").str.strip_chars())
    changed = distinct.with_columns(first=first).filter(pl.col("label") != pl.col("first"))
    if changed.is_empty():
        return frame
    note = (
        f"Joined {counted(len(changed), 'label')} of {name!r} with ones that differ only by spaces."
    )
    joined = series.replace(changed["label"], changed["first"])
    return frame.holding(frame.native.with_columns(joined), note)
