"""The flag --each: read a file or a folder of groups, and write one frame for them all."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from crossfoot.batch.folder_groups import FolderPlan, run_folder
from crossfoot.batch.result import Grouped, stitched
from crossfoot.batch.splitting import AnyTableJob, FileRows, outline
from crossfoot.batch.summing import SummedColumns
from crossfoot.cli.folders import first_rows, folder_parts
from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.output import Output
from crossfoot.cli.options.scale import Each
from crossfoot.errors import InputError
from crossfoot.files.reading import is_argus_input
from crossfoot.files.writing import Style
from crossfoot.intake.advice import advised
from crossfoot.intake.declared import declared_shape, with_total_codes
from crossfoot.intake.declared_frames import DeclaredFrame
from crossfoot.results import Result
from crossfoot.tables.hierarchies import without_headings
from crossfoot.tables.remainders import base_decimals, exact_base
from crossfoot.tables.table import Table

IS_TOTAL = "\0total"  # a column that marks the rows to print in bold, until they are written

Publisher = Callable[[Any], tuple[pl.DataFrame, Style]]  # of one group's result


class Groupwise:
    """A command's input under --each."""

    def __init__(
        self,
        file: Path,
        source: TableInput,
        each: Each,
        *,
        zeros: str | None = None,
        units: bool = False,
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
        records = units or (bool(source.by) and not source.value)
        self.frame = first_rows(self.parts) if self.parts else source.frame(file, records=records)
        self.shape: dict[str, Any] = {
            "by": source.dimensions(),
            "value": source.value or None,
            "hierarchies": source.table_options.hierarchies,
            "totals": source.totals,
        }
        if self.parts is None:
            self.shape["hierarchies"] = without_headings(self.frame, self.shape["hierarchies"])
        self.drop = source.drop or []
        if isinstance(self.frame, DeclaredFrame):
            self.frame, by, value, table_options = advised(
                self.frame,
                source.table_options,
                lambda frame, options: declared_shape(
                    frame, source.by or None, source.value or [], options, each.each or []
                ),
            )
            trees, self.drop = with_total_codes(self.frame, by, table_options), []
            self.shape |= {"by": by, "value": value, "hierarchies": trees or None}

    def outline(self, job: AnyTableJob) -> Table:
        """A table of one cell that has the groups' dimensions."""
        return outline(job, self.frame, self.each.each or [])

    def tables(
        self,
        function: Callable[..., Result],
        job: AnyTableJob,
        publish: Publisher,
        output: Output,
        *,
        summed: bool = True,
    ) -> None:
        """`run` a job that gives a table for each group."""
        base, bold = job.arguments.get("base"), output.suffix == ".xlsx"
        style = Style(decimals=None if base is None else base_decimals(exact_base(base)))
        self.run(function, job, partial(_tables, publish, bold), output, style, summed=summed)

    def run(
        self,
        function: Callable[..., Result],
        job: AnyTableJob,
        writer: Callable[[Any], pl.DataFrame],
        output: Output,
        style: Style | None = None,
        *,
        summed: bool = False,
        finish: Callable[[Any], Result] = lambda result: result,
    ) -> None:
        """Call the public `function` with the job's arguments, and write `writer(result)`.

        No public function takes a folder, so its workers run the job itself. With `summed`, they
        add up repeated rows as they read.
        """
        each, total = self.each.each or [], self.source.total or []
        frame: pl.DataFrame | None
        if self.parts is None:
            rows = FileRows(self.frame, self.drop, total)
            with self.each.running() as workers:
                result = function(rows, each=each, workers=workers, **job.arguments)
                frame = writer(result)
        else:
            labels = [*each, *(name for nested in self.shape["by"] for name in nested)]
            shape = SummedColumns(labels, self.source.value or [], self.source.totals != "none")
            folder, job = (
                output.folder_for_parts(self.parts[0].folder),
                job.with_totals_named(total),
            )
            plan = FolderPlan(job, each, writer, folder, shape if summed else None)
            dropped = dict.fromkeys(labels, self.drop) if self.drop else {}
            parts = [replace(part, dropped=dropped) for part in self.parts]
            with self.each.running() as workers:
                result, frame = run_folder(parts, plan, workers)
        if frame is not None and IS_TOTAL in frame:
            style = replace(style or Style(), total_rows=frame[IS_TOTAL].to_numpy())
            frame = frame.drop(IS_TOTAL)
        output.deliver(finish(result), frame, style)


def _tables(publish: Publisher, bold: bool, result: Grouped) -> pl.DataFrame:
    def one(own: Any) -> pl.DataFrame:
        frame, style = publish(own)
        flags = np.broadcast_to(False if style.total_rows is None else style.total_rows, len(frame))
        return frame.with_columns(pl.Series(IS_TOTAL, flags.copy())) if bold else frame

    return stitched(result, one)
