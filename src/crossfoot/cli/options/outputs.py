"""Where a command's table, summary and report go."""

import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from crossfoot.cli.options.groups import OptionGroup
from crossfoot.cli.options.overwriting import refuse_overwriting, refuse_piped, refuse_redirecting
from crossfoot.cli.progress import counted_stage, stage_progress
from crossfoot.files.writing import Style, require_writable, write_frame
from crossfoot.results import Result

if TYPE_CHECKING:
    import polars as pl

PANEL = "Writing"

LongOption = Annotated[
    bool, Option("--long", help="Write a long table, with one row for each cell or total.")
]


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


@dataclass
class Output(Summary):
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="Write the result to this .csv, .xlsx or .parquet file. Otherwise it is printed.",
            rich_help_panel=PANEL,
        ),
    ] = None

    def prepare(self) -> None:
        super().prepare()
        self._public: list[Path | None] = []
        if self.output == Path("-"):
            self.output = None
        self.claim(self.output, self.report)

    def for_publication(self, path: Path | None) -> None:
        """This output holds only labels and rounded figures. Any other is for its owner alone."""
        self._public.append(path)

    def is_private(self, path: Path) -> bool:
        return path not in self._public

    def deliver(
        self,
        result: Result,
        frame: "pl.DataFrame | None",
        style: Style | None = None,
        *,
        extras: "Mapping[Path | None, pl.DataFrame] | None" = None,
    ) -> None:
        """Write the frame, any further files and the report, all or none, and then the summary."""
        style = replace(style or Style(), dialect=self.call.dialect)
        further = {path: extra for path, extra in (extras or {}).items() if path is not None}
        self.claim(*(path for path in further if path not in self.call.outputs))
        tables = [(path, extra, Style(style.dialect)) for path, extra in further.items()]
        if self.output and frame is not None:
            tables.insert(0, (self.output, frame, style))
        shown = None if self.output else frame
        with self.saving(result, printed=shown is not None):
            for path, table, own in tables:
                with ExitStack() as stack:
                    file = stack.enter_context(
                        self.call.drafts.file(path, private=self.is_private(path))
                    )
                    if path.suffix.lower() == ".xlsx":  # the other formats are quick
                        show = stack.enter_context(stage_progress())
                        stack.enter_context(counted_stage(show, "Writing the workbook"))
                    write_frame(table, file, path.suffix, own)
            self.call.drafts.place()
            if shown is not None:
                show_frame(shown, style)
        self.tell(result)


def show_frame(frame: "pl.DataFrame", style: Style) -> None:
    """Aligned on a terminal, and CSV in a pipe."""
    from crossfoot.files.formats.text_writing import aligned, for_pipe

    if sys.stdout.isatty():
        print(aligned(frame, style))
    else:
        write_frame(frame, sys.stdout.buffer, ".csv", for_pipe(style))
