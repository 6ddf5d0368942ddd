"""A folder of Parquet files as the input of a command."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from crossfoot.batch.folder_records import FolderRounding, round_folder
from crossfoot.batch.partitions import Partition, partitions
from crossfoot.batch.summing import SummedColumns, summed_folder
from crossfoot.cli.options.inputs import RecordsInput, TableInput
from crossfoot.cli.options.output import Output
from crossfoot.cli.options.scale import Cores
from crossfoot.files.form import Form
from crossfoot.intake.advice import advised
from crossfoot.intake.reading import frame_table
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.table import Table

SAMPLE_ROWS = 100  # from which the kind of each column is told


def folder_table(folder: Path, source: TableInput, cores: Cores) -> Table:
    """The table that sums or counts a folder's records."""
    parts = folder_parts(folder, source)
    nested = source.dimensions() or []
    labels = [name for names in nested for name in names]
    shape = SummedColumns(labels, source.value or [], source.totals != "none", nested)
    with cores.running() as workers:
        sums = summed_folder(parts, shape, workers)
    table_options = replace(source.table_options, totals=source.totals if source.value else "none")
    values = sums.names[len(labels) :]
    table = advised(sums, replace(table_options, by=nested, value=values), frame_table)
    return table if source.value else replace(table, holds="counts")


def round_folder_records(
    folder: Path,
    source: RecordsInput,
    cores: Cores,
    output: Output,
    request: Mapping[str, Any],
    table: Path | None,
) -> None:
    """`round-records` on a folder. `request` has the arguments of `round_records`."""
    parts, options = folder_parts(folder, source), dict(request)
    wanted = FolderRounding(
        options.pop("base"), options.pop("value"), source.nested(options.pop("by"))
    )
    draft = output.folder_for_parts(folder)
    with cores.running() as workers:
        result, frame = round_folder(parts, wanted, draft, workers, **options)
    output.deliver(result, frame, extras={table: result.table})


def folder_parts(folder: Path, source: RecordsInput) -> list[Partition]:
    """The folder's files, each with the conditions on its rows."""
    source.claim(folder)
    form = Form(source.sheet, source.range, decimal=source.decimal, empty=source.empty)
    parts = partitions(folder, source.conditions(), form)
    source.remember(first_rows(parts), main=True)
    return parts


def first_rows(parts: list[Partition]) -> FileFrame:
    """Enough of the folder to know its columns."""
    return replace(parts[0], where={}).read(most_rows=SAMPLE_ROWS)
