"""The inner cells of a folder of records, which is summed one file at a time."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from crossfoot.batch.partitions import (
    Partition,
    distinct_rows,
    exact_series,
    folder_codebook,
    require_rows,
    stacked,
)
from crossfoot.batch.summing import SummedColumns, summed_folder
from crossfoot.engines.parallel import Workers, spread
from crossfoot.intake.contributions import RespondentColumns, merge_rows
from crossfoot.intake.flat_table import inner_table
from crossfoot.intake.microdata import FileRecords, Microdata, MicrodataRequest, PartedRecords
from crossfoot.intake.microdata_reading import (
    label_columns,
    read_microdata,
    table_microdata,
    without_labels,
)
from crossfoot.intake.records_or_table import TotalSigns, are_answers, total_signs
from crossfoot.intake.table_options import TableOptions, several
from crossfoot.tables.frames.codebook import Codebook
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
        codebook = folder_codebook(self.parts)
        first = replace(self.parts[0].read(most_rows=1), codebook=codebook)
        request = replace(request, nested=request.nested_in(first))
        by, request = label_columns(first, request)
        labels = list(map(str, by))
        values = [str(first.find(name)) for name in several(request.value)]
        spent = [*labels, *values]
        if roles := request.respondents:
            roles.require_distinct(first, labels, values)
            spent += [str(first.find(name)) for name in roles.names]
            rows = _merged_folder(self, labels, values, roles, request.nested)
            records = FileRecords(replace(rows, codebook=codebook), self.options)
            merged = replace(request, respondents=replace(roles, frequency=FREQUENCY))
            read = read_microdata(records, merged)
        else:
            read = _summed(self, labels, values, request, codebook)
        return replace(read, unused=tuple(n for n in map(str, first.names) if n not in spent))


def _summed(
    folder: FolderRecords,
    labels: list[str],
    values: list[str],
    request: MicrodataRequest,
    codebook: Codebook,
) -> Microdata:
    options = replace(folder.options, hierarchies=request.hierarchies, nested=request.nested)
    with folder.workers() as workers:
        shape = SummedColumns(labels, values, options.totals != "none", request.nested)
        sums = replace(summed_folder(folder.parts, shape, workers), codebook=codebook)
        is_named = any(sums.labels(name).total_flags().any() for name in labels)
        if values and is_named and options.totals == "check" and not options.total:
            signs = spread(partial(_signs, labels, values[0]), folder.parts, workers)
            options = replace(options, totals="none") if are_answers(sums, signs) else options
    options = options if values else replace(options, totals="none")
    table = inner_table(sums, labels, sums.names[-1], options, summed=True)
    if not values:  # the sums are counts of rows, and no column of the data
        assert isinstance(table.layout, Sheet)
        table = replace(table, layout=replace(table.layout, value_columns=()))
    return without_labels(table_microdata(table, request), options.drop)


def _signs(labels: list[str], value: str, part: Partition) -> dict[str, TotalSigns]:
    frame = part.read()
    return total_signs(frame, labels, value) if len(frame) else {}


def _merged_folder(
    folder: FolderRecords,
    labels: list[str],
    values: list[str],
    roles: RespondentColumns,
    nested: Sequence[Sequence[Hashable]],
) -> FileFrame:
    """Fewer rows that mean the same. A respondent may still have several, from several files."""
    with folder.workers() as workers:
        found = list(
            spread(partial(_merged_file, labels, values, roles, nested), folder.parts, workers)
        )
    frames = [frame for frame, _ in found if frame is not None]
    require_rows(folder.parts, len(frames), set().union(*(met for _, met in found)))
    path = folder.parts[0].folder
    return FileFrame(stacked(frames, path), Origin(f"The sums of {path}"))


def _merged_file(
    labels: list[str],
    values: list[str],
    roles: RespondentColumns,
    nested: Sequence[Sequence[Hashable]],
    part: Partition,
) -> tuple[pl.DataFrame | None, set[tuple[str, str]]]:
    """One file's merged rows, if it has any, and the conditions on rows that it meets."""
    frame, met = part.read_matching()
    if not len(frame):
        return None, met
    merged = merge_rows(
        frame, distinct_rows(frame, labels, nested)[1], values, roles, add_floats=False
    )
    kept = [str(frame.find(n)) for n in (roles.contributor, roles.weight) if n is not None]
    rows = frame.native[list(dict.fromkeys([*labels, *kept]))][merged.rows]
    amounts = map(exact_series, values, merged.values)
    return rows.with_columns(*amounts, pl.Series(FREQUENCY, merged.frequency)), met
