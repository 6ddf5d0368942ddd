"""Where a command's table, summary and report go."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from crossfoot.cli.options.groups import OptionGroup
from crossfoot.cli.options.overwriting import refuse_overwriting, refuse_piped, refuse_redirecting
from crossfoot.files.writing import Style, require_writable, write_frame
from crossfoot.results import Result

if TYPE_CHECKING:
    import polars as pl

PANEL = "Writing"


@dataclass
class Report(OptionGroup):
    """For a command that writes no table."""

    report: Annotated[
        Path | None,
        Option(
            help="Save a report of the run in this .html or .json file. Keep it confidential.",
            rich_help_panel=PANEL,
        ),
    ] = None

    def prepare(self) -> None:
        self.claim(self.report)

    def claim(self, *paths: Path | None) -> None:
        """Check further outputs, so that a slip in a name does not cost a long solve."""
        for path in filter(None, paths):
            require_writable(path, self.own_suffixes(path))
            self.call.outputs.append(path)
        refuse_overwriting(self.call.outputs, self.call.inputs)

    def own_suffixes(self, path: Path) -> tuple[str, ...]:
        """What the name of this output may end in, besides the suffixes of frames."""
        return (".html", ".htm", ".json") if path == self.report else ()

    def show(self, result: Result) -> None:
        """Write the report, and print the summary as the command's output."""
        with self.saving(result, printed=True):
            self.call.drafts.place()
            print(result.summary())

    @contextmanager
    def saving(self, result: Result, *, printed: bool) -> Iterator[None]:
        """The report, and whatever is drafted within, are written all or none.

        Place the drafts before the result is `printed`, since that alone cannot be undone.
        """
        call = self.call
        refuse_piped(call.outputs, call.inputs)
        if printed:
            refuse_redirecting(call.outputs)
        with call.drafts:
            if self.report:
                from crossfoot.files.sources import digest
                from crossfoot.report.record import render

                inputs = {str(path): digest(path) for path in call.inputs}
                page = render(result, call.arguments, inputs, self.report.suffix)
                with call.drafts.file(self.report, private=True) as file:
                    file.write(page)
            yield


@dataclass
class Summary(Report):
    """For a command that writes a table, and its summary to standard error."""

    quiet: Annotated[
        bool,
        Option(
            "--quiet",
            help="Do not show the summary or progress. Errors and warnings are still shown.",
            rich_help_panel=PANEL,
        ),
    ] = False

    def prepare(self) -> None:
        if self.quiet:
            logging.getLogger("crossfoot").setLevel(logging.ERROR)

    def tell(self, result: Result, *warnings: str) -> None:
        for text in [*(result.warnings if self.quiet else [result.summary()]), *warnings]:
            print(text, file=sys.stderr)


def show_frame(frame: "pl.DataFrame", style: Style) -> None:
    """Aligned on a terminal, and CSV in a pipe."""
    from crossfoot.files.formats.text_writing import aligned, for_pipe

    if sys.stdout.isatty():
        print(aligned(frame, style))
    else:
        write_frame(frame, sys.stdout.buffer, ".csv", for_pipe(style))
