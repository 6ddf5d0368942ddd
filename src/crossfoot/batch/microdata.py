"""The inner cells of a folder of records, which is summed one file at a time."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from crossfoot.batch.partitions import (
    Partition,
    distinct_rows,
    exact_series,
    require_rows,
    stacked,
)
from crossfoot.batch.summing import SummedColumns, summed_folder
from crossfoot.engines.parallel import Workers, spread
from crossfoot.intake.contributions import RespondentColumns, merge_rows
from crossfoot.intake.flat_table import file_table
from crossfoot.intake.microdata import (
    FileRecords,
    Microdata,
    MicrodataRequest,
    PartedRecords,
    label_columns,
    read_microdata,
    table_microdata,
)
from crossfoot.intake.table_options import TableOptions, several
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.frames.origin import Origin
from crossfoot.tables.table import Sheet

FREQUENCY = "\0frequency"  # the column for how many rows were merged, which no file has


@dataclass(frozen=True, eq=False)
class FolderRecords(PartedRecords):
    """The Parquet files of a folder, and what the user says about reading them."""

    parts: Sequence[Partition]
    options: TableOptions
    workers: Callable[[], AbstractContextManager[Workers]] = nullcontext  # held only for summing

    def microdata(self, request: MicrodataRequest) -> Microdata:
        """Each worker holds one file at a time, and hands back only its sums."""
        first = self.parts[0].read(most_rows=1)
        by, request = label_columns(first, request)
        labels = list(map(str, by))
        values = [str(first.find(name)) for name in several(request.value)]
        spent = [*labels, *values]
        if roles := request.respondents:
            roles.require_distinct(first, labels, values)
            spent += [str(first.find(name)) for name in roles.names]
            records = FileRecords(_merged_folder(self, labels, values, roles), self.options)
            merged = replace(request, respondents=replace(roles, frequency=FREQUENCY))
            read = read_microdata(records, merged)
        else:
            read = _summed(self, labels, values, request)
        return replace(read, unused=tuple(n for n in map(str, first.names) if n not in spent))


def _summed(
    folder: FolderRecords, labels: list[str], values: list[str], request: MicrodataRequest
) -> Microdata:
    options = replace(folder.options, hierarchies=request.hierarchies)
    with folder.workers() as workers:
        shape = SummedColumns(labels, values, options.totals != "none")
        sums = summed_folder(folder.parts, shape, workers)
    options = options if values else replace(options, totals="none")
    table = file_table(sums, labels, sums.names[-1], options, summed=True)
    if not values:  # the sums are counts of rows, and no column of the data
        assert isinstance(table.layout, Sheet)
        table = replace(table, layout=replace(table.layout, value_columns=()))
    return table_microdata(table, request)


def _merged_folder(
    folder: FolderRecords, labels: list[str], values: list[str], roles: RespondentColumns
) -> FileFrame:
    """Fewer rows that mean the same. A respondent may still have several, from several files."""
    with folder.workers() as workers:
        found = list(spread(partial(_merged_file, labels, values, roles), folder.parts, workers))
    frames = [frame for frame, _ in found if frame is not None]
    require_rows(folder.parts, len(frames), set().union(*(met for _, met in found)))
    path = folder.parts[0].folder
    return FileFrame(stacked(frames, path), Origin(f"The sums of {path}"))


def _merged_file(
    labels: list[str], values: list[str], roles: RespondentColumns, part: Partition
) -> tuple[pl.DataFrame | None, set[tuple[str, str]]]:
    """One file's merged rows, if it has any, and the conditions on rows that it meets."""
    frame, met = part.read_matching()
    if not len(frame):
        return None, met
    merged = merge_rows(frame, distinct_rows(frame, labels)[1], values, roles, add_floats=False)
    kept = [str(frame.find(n)) for n in (roles.contributor, roles.weight) if n is not None]
    rows = frame.native[list(dict.fromkeys([*labels, *kept]))][merged.rows]
    amounts = map(exact_series, values, merged.values)
    return rows.with_columns(*amounts, pl.Series(FREQUENCY, merged.frequency)), met
