"""Where a command's table, summary and report go."""

import sys
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from crossfoot.cli.groups import Group
from crossfoot.errors import InputError
from crossfoot.results import Result

if TYPE_CHECKING:
    import polars as pl

    from crossfoot.files.writing import Style

PANEL = "Writing"


@dataclass
class Output(Group):
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="Write to this .csv or .parquet file, and not to standard output.",
            rich_help_panel=PANEL,
        ),
    ] = None
    report: Annotated[
        Path | None,
        Option(help="Save the details as .html or .json. Confidential.", rich_help_panel=PANEL),
    ] = None

    def deliver(
        self,
        result: Result,
        frame: "pl.DataFrame | None",
        style: "Style | None" = None,
        *,
        extras: "Mapping[Path | None, pl.DataFrame] | None" = None,
    ) -> None:
        """Write the frame, any further files and the report, all or none, and then the summary."""
        from crossfoot.files.sources import digest
        from crossfoot.files.writing import Style, whole_file, write_frame
        from crossfoot.report.record import render

        style = replace(style or Style(), dialect=self.call.dialect)
        further = {path: extra for path, extra in (extras or {}).items() if path is not None}
        self._refuse_overwriting([self.output, self.report, *further])
        with ExitStack() as files:
            if self.output and frame is not None:
                file = files.enter_context(whole_file(self.output))
                write_frame(frame, file, self.output.suffix, style)
            for path, extra in further.items():
                file = files.enter_context(whole_file(path))
                write_frame(extra, file, path.suffix, Style(style.dialect))
            if self.report:
                inputs = {str(path): digest(path) for path in self.call.inputs}
                page = render(result, self.call.arguments, inputs, self.report.suffix)
                files.enter_context(whole_file(self.report)).write(page)
        if frame is not None and not self.output:
            _show(frame, style)
        print(result.summary(), file=sys.stderr)

    def _refuse_overwriting(self, paths: list[Path | None]) -> None:
        taken = {path.resolve(): "an input" for path in self.call.inputs}
        for path in filter(None, paths):
            if path.resolve() in taken:
                raise InputError(f"{path} is {taken[path.resolve()]} too. Choose another name.")
            taken[path.resolve()] = "another output"


def _show(frame: "pl.DataFrame", style: "Style") -> None:
    """Aligned on a terminal, and CSV in a pipe."""
    import polars as pl

    from crossfoot.files.writing import write_frame

    if not sys.stdout.isatty():
        write_frame(frame, sys.stdout.buffer, ".csv", style)
        sys.stdout.flush()
        return
    with pl.Config(
        tbl_formatting="NOTHING",
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
        tbl_cell_numeric_alignment="RIGHT",
        tbl_rows=-1,
        tbl_cols=-1,
        tbl_width_chars=-1,
        fmt_str_lengths=1000,
        fmt_float="full",
        float_precision=style.decimals,
    ):
        print(frame)
