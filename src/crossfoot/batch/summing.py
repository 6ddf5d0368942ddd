"""Sum or count a folder's records by cell, one file at a time."""

import functools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from crossfoot.batch.partitions import (
    Partition,
    distinct_rows,
    exact_series,
    require_rows,
    stacked,
)
from crossfoot.engines.parallel import Workers, spread
from crossfoot.errors import counted, listed
from crossfoot.intake.totals.hidden import Tallies, refuse_hidden_totals, tally
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.frames.origin import Origin
from crossfoot.tables.labels import find_name
from crossfoot.tables.numbers import Numbers, group_sums
from crossfoot.tables.table import COUNT

MERGE_ROWS = 1 << 20  # of sums, which may be held before merging them is worth the time


class SummedColumns(NamedTuple):
    """The columns whose labels form the cells, and the columns to add up in each cell."""

    labels: Sequence[str]
    values: Sequence[str]  # none, to count
    totals: bool = True  # whether a label such as Total stands for one
    nested: Sequence[Sequence[Hashable]] = ()  # labels that form hierarchies, coarse to fine


def sum_by_cell(frame: FileFrame, shape: SummedColumns) -> pl.DataFrame:
    """One row for each combination of labels, with its exact sums or its count."""
    cells, cell_of = distinct_rows(frame, shape.labels, shape.nested)
    if not shape.values:
        name = COUNT if COUNT not in cells else f"{COUNT} (2)"
        return cells.with_columns(pl.Series(name, np.bincount(cell_of)))
    add = functools.partial(group_sums, group=cell_of, count=len(cells))
    values = [str(frame.find(name)) for name in shape.values]
    sums = (exact_series(name, Numbers.of(frame.figures(name)).summed(add)) for name in values)
    return cells.with_columns(sums)


def summed_folder(parts: Sequence[Partition], shape: SummedColumns, workers: Workers) -> FileFrame:
    """Every file's sums. They are merged whenever they have grown, so memory goes by the cells."""
    folder, held, merged, rows = parts[0].folder, list[pl.DataFrame](), 0, 0
    met: set[tuple[str, str]] = set()

    def merge() -> pl.DataFrame:
        frame = FileFrame(stacked(held, folder), Origin(str(folder)))
        count = len(shape.labels)
        names = frame.native.columns
        return sum_by_cell(frame, SummedColumns(names[:count], names[count:], False, shape.nested))

    categories = []
    for sums, count, own, left_out in spread(functools.partial(_sums, shape), parts, workers):
        rows, met = rows + count, met | own
        categories.append(left_out)
        held += [] if sums is None else [sums]
        if sum(map(len, held)) > 2 * merged + MERGE_ROWS:
            held = [merge()]
            merged = len(held[0])
    require_rows(parts, rows, met)
    refuse_hidden_totals(categories)
    frame = FileFrame(merge(), Origin(f"The sums of {folder}"))
    done = "Summed" if shape.values else "Counted"
    frame = frame.noted(
        f"{done} {counted(rows, 'row')} of {counted(len(parts), 'file')} by their labels."
    )
    frame = frame.noted(*unused_note(parts[0], shape))
    return frame


def unused_note(part: Partition, shape: SummedColumns | None) -> list[str]:
    """Name the columns that summing leaves behind."""
    if shape is None:
        return []
    used = {find_name(name, part.names, "column") for name in [*shape.labels, *shape.values]}
    others = [name for at, name in enumerate(part.names) if at not in used]
    return [f"Not used: {listed(others)}."] if others else []


def _sums(
    shape: SummedColumns, part: Partition
) -> tuple[pl.DataFrame | None, int, set[tuple[str, str]], Tallies]:
    frame, met = part.read_matching()
    sums = sum_by_cell(frame, shape) if len(frame) else None
    return sums, len(frame), met, categories_left_out(frame, shape)


def categories_left_out(frame: FileFrame, shape: SummedColumns | None) -> Tallies:
    """One file's evidence that a label is the total of the others, for `refuse_hidden_totals`."""
    if shape is None or not (len(frame) and shape.values and shape.totals):
        return {}
    labels, values = map(frame.labels, shape.labels), map(frame.find, shape.values)
    return tally(frame, list(labels), list(values), whole=False)
