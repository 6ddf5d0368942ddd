"""Commands at scale: one table for each group, or a folder that is read file by file."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from crossfoot.batch.folder_groups import FolderPlan, run_folder
from crossfoot.batch.folder_records import FolderRounding, round_folder
from crossfoot.batch.groups import GroupFrame
from crossfoot.batch.partitions import Partition, partitions
from crossfoot.batch.result import Grouped
from crossfoot.batch.running import GroupJob, run_groups, spelt_out
from crossfoot.batch.summing import SummedColumns, summed_folder
from crossfoot.cli.options.inputs import RecordsInput, TableInput
from crossfoot.cli.options.output import Output
from crossfoot.cli.options.scale import Cores, Each
from crossfoot.errors import InputError
from crossfoot.files.form import Form
from crossfoot.files.frame import FileFrame
from crossfoot.files.headings import tidied
from crossfoot.files.reading import is_argus_input
from crossfoot.files.writing import Style
from crossfoot.intake.advice import advised
from crossfoot.intake.declared import declared_shape, with_total_codes
from crossfoot.intake.declared_frames import DeclaredFrame
from crossfoot.intake.reading import as_table, frame_table
from crossfoot.intake.table_options import FRAME_OPTIONS, TableOptions
from crossfoot.intake.tabulating import without_dropped
from crossfoot.results import Result
from crossfoot.tables.frames import Frame
from crossfoot.tables.remainders import base_decimals, exact_base
from crossfoot.tables.table import Table

IS_TOTAL = "\0total"

Publisher = Callable[[Any], tuple[pl.DataFrame, Style]]  # of one group's result


class Groupwise:
    """A command's input under --each."""

    def __init__(
        self, file: Path, source: TableInput, each: Each, *, zeros: str | None = None
    ) -> None:
        unfit: dict[str, object] = {"--structural-zeros FILE": zeros not in (None, "diagonal")}
        unfit |= {"--labels": source.labels is not None}
        unfit |= {
            "--outline": source.outline,
            "--metadata": source.metadata,
        }
        unfit |= {"--totals remainder": source.totals == "remainder"}
        unfit |= {"--empty absent": source.empty == "absent"}
        if given := [name for name, value in unfit.items() if value]:
            raise InputError(f"{given[0]} is for a single table, and does not go with --each.")
        if is_argus_input(file, None):
            raise InputError("A τ-Argus file is a single table, and does not go with --each.")
        self.source, self.each = source, each
        self.parts = folder_parts(file, source) if file.is_dir() else None
        if self.parts and not source.by:
            raise InputError("Name the dimensions of the tables in a folder with --by.")
        self.frame = _first_rows(self.parts) if self.parts else source.frame(file)
        self.shape: dict[str, Any] = {
            "by": source.dimensions(),
            "value": source.value or None,
            "hierarchies": source.meaning.hierarchies,
            "totals": source.totals,
        }
        self.drop = source.drop or []
        if isinstance(self.frame, DeclaredFrame):
            self.frame, by, value, meaning = declared_shape(
                self.frame,
                source.by or None,
                source.value or [],
                source.meaning,
                each.each or [],
            )
            trees, self.drop = with_total_codes(self.frame, by, meaning), []
            self.shape |= {"by": by, "value": value, "hierarchies": trees or None}

    def outline(self, job: GroupJob) -> Table:
        """A table of one cell that has the groups' dimensions."""
        names = [self.frame.find(name) for name in self.each.each or []]
        shape = spelt_out(job, self.frame, names)[0].arguments
        values = shape["value"] or []
        row = {name: ["x"] for nested in shape["by"] for name in nested} | {v: [0] for v in values}
        return as_table(GroupFrame(pl.DataFrame(row)), by=shape["by"], value=shape["value"])

    def tables(
        self, job: GroupJob, publish: Publisher, output: Output, *, summed: bool = True
    ) -> None:
        """Run a job that gives a table for each group. With `summed`, repeated rows add up."""
        base, bold = job.arguments.get("base"), output.suffix == ".xlsx"
        style = Style(decimals=None if base is None else base_decimals(exact_base(base)))
        self.run(job, partial(_tables, publish, bold), output, style, summed=summed)

    def run(
        self,
        job: GroupJob,
        writer: Callable[[Any], pl.DataFrame],
        output: Output,
        style: Style | None = None,
        *,
        summed: bool = False,
        finish: Callable[[Any], Result] = lambda result: result,
    ) -> None:
        each, source = self.each.each or [], self.source
        drop, options = self.drop, FRAME_OPTIONS | {"drop", "total"}
        job = replace(job, meaning=TableOptions(total=source.total or [], options=options))
        folder = output.folder_for_parts(self.parts[0].folder) if self.parts else None
        with self.each.running() as workers:
            result: Result
            if self.parts is None:
                rows: Frame = self.frame
                if drop or "totals" in job.arguments:  # or else lists of units
                    names = [rows.find(name) for name in each]
                    _, own, figures = spelt_out(job, rows, names)
                    rows = tidied(rows, [*names, *own], figures, False)[0]
                    rows = without_dropped(rows, [*names, *own], drop)
                result = run_groups(job, rows, each, workers)
                frame: pl.DataFrame | None = writer(result)
            else:
                labels = [*each, *(name for nested in self.shape["by"] for name in nested)]
                shape = SummedColumns(labels, source.value or [], source.totals != "none")
                plan = FolderPlan(job, each, writer, folder, shape if summed else None)
                dropped = dict.fromkeys(labels, drop) if drop else {}
                parts = [replace(part, dropped=dropped) for part in self.parts]
                result, frame = run_folder(parts, plan, workers)
            if frame is not None and IS_TOTAL in frame:
                style = replace(style or Style(), total_rows=frame[IS_TOTAL].to_numpy())
                frame = frame.drop(IS_TOTAL)
        output.deliver(finish(result), frame, style)


def folder_table(folder: Path, source: TableInput, cores: Cores) -> Table:
    """The table that sums or counts a folder's records."""
    parts = folder_parts(folder, source)
    nested = source.dimensions() or []
    labels = [name for names in nested for name in names]
    sums = folder_sums(parts, labels, source, cores)
    meaning = replace(source.meaning, totals=source.totals if source.value else "none")
    values = sums.names[len(labels) :]
    table = advised(sums, replace(meaning, by=nested, value=values), frame_table)
    return table if source.value else replace(table, holds="counts")


def folder_sums(
    parts: list[Partition], labels: list[str], source: TableInput, cores: Cores
) -> FileFrame:
    """The label columns, and then the sums or the count of each combination."""
    shape = SummedColumns(labels, source.value or [], source.totals != "none")
    with cores.running() as workers:
        return summed_folder(parts, shape, workers)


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
    source.claim(folder)
    form = Form(source.sheet, source.range, decimal=source.decimal, empty=source.empty)
    parts = partitions(folder, source.conditions(), form)
    source.remember(_first_rows(parts), main=True)
    return parts


def _first_rows(parts: list[Partition]) -> FileFrame:
    """Enough of the folder to know its columns."""
    return replace(parts[0], where={}).read(most_rows=100)


def _tables(publish: Publisher, bold: bool, result: Grouped) -> pl.DataFrame:
    def one(run: Any) -> pl.DataFrame:
        frame, style = publish(run.result)
        flags = np.broadcast_to(False if style.total_rows is None else style.total_rows, len(frame))
        return frame.with_columns(pl.Series(IS_TOTAL, flags.copy())) if bold else frame

    return result._stitched(map(one, result._runs))
