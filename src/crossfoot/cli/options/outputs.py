"""Where a command's table, summary and report go."""

import io
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from crossfoot.cli.options.groups import Group
from crossfoot.errors import InputError
from crossfoot.files.writing import (
    Style,
    overlaps,
    require_writable,
    settle,
    whole_file,
    write_frame,
)
from crossfoot.results import Result

if TYPE_CHECKING:
    import polars as pl

PANEL = "Writing"


@dataclass
class Report(Group):
    """For a command that writes no table."""

    report: Annotated[
        Path | None,
        Option(help="Save the details as .html or .json. Confidential.", rich_help_panel=PANEL),
    ] = None

    def prepare(self) -> None:
        self.claim(self.report)

    def claim(self, *paths: Path | None) -> None:
        """Check further outputs, so that a slip in a name does not cost a long solve."""
        for path in filter(None, paths):
            require_writable(path)
            self.call.outputs.append(path)
        refuse_overwriting(self.call.outputs, self.call.inputs)

    def show(self, result: Result) -> None:
        """Write the report, and print the summary as the command's output."""
        with ExitStack() as files:
            self._write_report(result, files)
        show_text(result.summary())

    def _write_report(self, result: Result, files: ExitStack, *, private: bool = False) -> None:
        if self.report:
            from crossfoot.files.sources import digest
            from crossfoot.report.record import render

            inputs = {str(path): digest(path) for path in self.call.inputs}
            page = render(result, self.call.arguments, inputs, self.report.suffix)
            file = files.enter_context(whole_file(self.report, private=private))
            file.write(page)
            settle(file)


@dataclass
class Output(Report):
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="Write to this .csv, .xlsx or .parquet file, and not to standard output.",
            rich_help_panel=PANEL,
        ),
    ] = None

    def prepare(self) -> None:
        if self.output == Path("-"):
            self.output = None
        self.claim(self.output, self.report)

    def deliver(
        self,
        result: Result,
        frame: "pl.DataFrame | None",
        style: Style | None = None,
        *,
        extras: "Mapping[Path | None, pl.DataFrame] | None" = None,
    ) -> None:
        """Write the frame, any further files and the report, and then the summary."""
        self.save(result, frame, style, extras=extras)
        self.tell(result, frame, style)

    def save(
        self,
        result: Result,
        frame: "pl.DataFrame | None",
        style: Style | None = None,
        *,
        extras: "Mapping[Path | None, pl.DataFrame] | None" = None,
    ) -> None:
        """Write the files, all or none."""
        style = replace(style or Style(), dialect=self.call.dialect)
        further = {path: extra for path, extra in (extras or {}).items() if path is not None}
        for path in further:
            require_writable(path)
        refuse_overwriting([*filter(None, [self.output, self.report]), *further], self.call.inputs)
        tables = [(path, extra, Style(style.dialect)) for path, extra in further.items()]
        if self.output and frame is not None:
            tables.insert(0, (self.output, frame, style))
        with ExitStack() as files:
            for path, table, own in tables:
                file = files.enter_context(whole_file(path))
                write_frame(table, file, path.suffix, own)
                settle(file)
            self._write_report(result, files)

    def tell(
        self, result: Result, frame: "pl.DataFrame | None", style: Style | None = None
    ) -> None:
        """Print the frame, unless it went to a file, and then the summary."""
        if frame is not None and not self.output:
            show_frame(frame, replace(style or Style(), dialect=self.call.dialect))
        print(result.summary(), file=sys.stderr)


def refuse_overwriting(outputs: Sequence[Path], inputs: Iterable[Path]) -> None:
    for at, output in enumerate(outputs):
        if any(overlaps(output, path) for path in inputs):
            raise InputError(f"{output} would change an input. Choose another name.")
        if any(overlaps(output, path) for path in outputs[:at]):
            raise InputError(f"{output} is another output too. Choose another name.")


def show_frame(frame: "pl.DataFrame", style: Style) -> None:
    """Aligned on a terminal, and CSV in a pipe."""
    from crossfoot.files.formats.text_writing import aligned, for_pipe

    if sys.stdout.isatty():
        return show_text(aligned(frame, style))
    try:
        write_frame(frame, sys.stdout.buffer, ".csv", for_pipe(style))
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write to standard output: {error.strerror or error}.") from None


def show_text(text: str) -> None:
    """A console's code page may lack a label's letters, which is no reason to stop."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print(text)
