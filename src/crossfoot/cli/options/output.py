"""Where a command's tables, report and summary go.

`Output` does all the writing. Its subclasses only declare other flags.
"""

import io
import logging
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from typer import Option

from crossfoot.cli.options.groups import OptionGroup
from crossfoot.cli.options.overwriting import refuse_overwriting, refuse_piped, refuse_redirecting
from crossfoot.cli.progress import counted_stage, stage_progress
from crossfoot.errors import InputError
from crossfoot.files.drafts import refuse_release, require_empty
from crossfoot.files.formats import suffix_notes
from crossfoot.files.writing import Style, require_place, require_writable, write_frame
from crossfoot.results import Result

if TYPE_CHECKING:
    import polars as pl

    from crossfoot.files.release import Release
    from crossfoot.publishing.listing import ListedTables
    from crossfoot.publishing.presentation import Presentation

PANEL = "Writing"
PAGE_SUFFIXES = (".html", ".htm")
REPORT_SUFFIXES = (*PAGE_SUFFIXES, ".json")

LongOption = Annotated[
    bool, Option("--long", help="Write a long table, with one row for each cell or total.")
]


@dataclass
class Output(OptionGroup):
    """The outputs of one command, which are written all or none.

    A command first `claim`s its further paths, so that a slip in a name does not cost a long
    solve. With its result it then calls `deliver`, or else the `add_` methods within `writing`.
    A file is made for its owner alone, unless it is named in `for_publication`.
    """

    SUFFIXES: ClassVar[tuple[str, ...]] = ()  # that -o takes, besides those of frames

    report: Annotated[
        Path | None,
        Option(
            help="Save a report of the run in this .html or .json file. Keep it confidential.",
            rich_help_panel=PANEL,
        ),
    ] = None
    quiet: Annotated[
        bool,
        Option(
            "--quiet",
            help="Do not show the summary or progress. Errors and warnings are still shown.",
            rich_help_panel=PANEL,
        ),
    ] = False
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="Write the result to this .csv, .xlsx or .parquet file. Otherwise it is printed.",
            rich_help_panel=PANEL,
        ),
    ] = None
    folder: Path | None = field(default=None, init=False)  # set by `claim_tables`
    _release: Path | None = field(default=None, init=False)  # and so is this
    _format: str = field(default="csv", init=False)  # of the files in that folder
    _public: list[Path | None] = field(default_factory=list, init=False)
    _printed: list[tuple[str | None, "pl.DataFrame", Style]] = field(
        default_factory=list, init=False
    )
    _notes: list[str] = field(default_factory=list, init=False)
    _page: bytes | None = field(default=None, init=False)  # set by `replace_report`

    def prepare(self) -> None:
        self._hush()
        if self.output == Path("-"):
            self.output = None
        self.claim(self.output, own=self.SUFFIXES)
        self.claim(self.report, own=REPORT_SUFFIXES)

    def _hush(self) -> None:
        if self.quiet:
            logging.getLogger("crossfoot").setLevel(logging.ERROR)

    @property
    def suffix(self) -> str:
        """That of the main output, in lower case. Empty if it is printed."""
        return self.output.suffix.lower() if self.output else ""

    # Before the work.

    def claim(self, *paths: Path | None, own: tuple[str, ...] = ()) -> None:
        """Check files that will be written. `own` are suffixes allowed besides those of frames."""
        for path in filter(None, paths):
            if path != self._release:
                refuse_release(path)
            require_writable(path, own)
            self.call.outputs.append(path)
        refuse_overwriting(self.call.outputs, self.call.inputs)

    def claim_tables(
        self, place: str | None, file_format: str | None = None, release: Path | None = None
    ) -> None:
        """Check where several tables, their release and the report will go.

        `place` is a file, a folder, or None for standard output. It is text, since a Path would
        lose the slash that marks a folder.
        """
        if place is not None and place != "-":
            refuse_release(path := Path(place))
            bare = not path.suffix and (path.is_file() or not path.exists())  # and so no device
            if place.endswith(("/", os.sep)) or bare or path.is_dir():
                self._claim_folder(path, confidential=[release, self.report])
            else:
                self.output = path
            self.for_publication(path)
        if file_format and not self.folder:
            raise InputError("--format is for a folder. Give -o FOLDER/, or leave it out.")
        self._format = file_format or self._format
        if release == Path("-"):
            raise InputError("A release is confidential. Give --release the name of a file.")
        self.claim(self.output)
        self._release = release
        self.claim(release, own=(release.suffix.lower(),) if release else ())
        self.claim(self.report, own=REPORT_SUFFIXES)

    def _claim_folder(self, folder: Path, confidential: Iterable[Path | None]) -> None:
        require_empty(folder)
        if folder.resolve() == Path.cwd().resolve():
            raise InputError("The output would replace the current folder. Give -o a new one.")
        require_place(folder)
        self.folder = folder
        self.keep_apart(*confidential)
        self.call.outputs.append(folder)

    def keep_apart(self, *confidential: Path | None) -> None:
        """Refuse these files a place in the folder of tables."""
        for path in filter(None, confidential):
            if self.folder and self.folder.resolve() in path.resolve().parents:
                raise InputError(
                    f"{path} is confidential, and would lie among the tables to publish. Save it "
                    f"outside {self.folder}."
                )

    def for_publication(self, *paths: Path | None) -> None:
        """These outputs hold only labels and protected figures, so that others may read them."""
        self._public += paths

    def require_outside(self, source: Path) -> None:
        """Files put in a folder of records would be read as records the next time."""
        if self.folder:
            _require_outside(self.folder, source)

    def folder_for_parts(self, source: Path) -> Path | None:
        """A draft folder in which workers write one file for each of the folder `source`.

        None if -o names a file, or is not given.
        """
        if self.output is None or self.suffix:
            return None
        _require_outside(self.output, source)
        with self.call.drafts.folder(self.output, private=self.output not in self._public) as draft:
            return draft

    # With the result.

    def deliver(
        self,
        result: Result,
        frame: "pl.DataFrame | None",
        style: Style | None = None,
        *,
        extras: "Mapping[Path | None, pl.DataFrame] | None" = None,
    ) -> None:
        """Write the frame to -o or print it, and write each of `extras` that has a path."""
        style = replace(style or Style(), dialect=self.call.dialect)
        further = {path: extra for path, extra in (extras or {}).items() if path is not None}
        self.claim(*(path for path in further if path not in self.call.outputs))
        with self.writing(result, printed=frame is not None and not self.output):
            if frame is not None:
                self.add_frame(self.output, frame, style)
            for path, extra in further.items():
                self.add_frame(path, extra, Style(style.dialect))

    def replace_report(self, page: bytes) -> None:
        """Have this page, which is safe to show, written in place of the confidential report."""
        self._page = page
        self.for_publication(self.report)

    def deliver_summary(self, result: Result) -> None:
        """Write the report, and print the summary as the command's only output."""
        with self._drafting(result, printed=True):
            self.call.drafts.place()
            print(result.summary())

    @contextmanager
    def writing(self, result: Result, *, printed: bool | None = None) -> Iterator[None]:
        """Write the report and all that is added within, or none of it. Then show the summary.

        `printed` says whether a table goes to standard output: by default, if there is no -o.
        """
        if printed is None:
            printed = not (self.output or self.folder)
        with self._drafting(result, printed=printed):
            yield
            self.call.drafts.place()  # first, since printing cannot be undone
            for title, frame, style in self._printed:
                _show(title, frame, style)
        for text in [*(result.warnings if self.quiet else [result.summary()]), *self._notes]:
            print(text, file=sys.stderr)

    @contextmanager
    def _drafting(self, result: Result, *, printed: bool) -> Iterator[None]:
        call = self.call
        refuse_piped(call.outputs, call.inputs)
        if printed:
            refuse_redirecting(call.outputs)
        with call.drafts:
            if self.report and self._page:
                self.add_bytes(self.report, self._page)
            elif self.report:
                from crossfoot.files.sources import digest
                from crossfoot.report.record import render

                inputs = {str(path): digest(path) for path in call.inputs}
                page = render(result, call.arguments, inputs, self.report.suffix, self._release)
                self.add_bytes(self.report, page)
            yield

    def add_frame(self, path: Path | None, frame: "pl.DataFrame", style: Style) -> None:
        """Write a frame in the format of the path's suffix. Without a path, print it."""
        if path is None:
            self._printed.append((None, frame, style))
            return
        with ExitStack() as stack:
            private = path not in self._public
            file = stack.enter_context(self.call.drafts.file(path, private=private))
            if path.suffix.lower() == ".xlsx":  # the other formats are quick
                show = stack.enter_context(stage_progress())
                stack.enter_context(counted_stage(show, "Writing the workbook"))
            write_frame(frame, file, path.suffix, style)
        self._notes += suffix_notes(path)

    def add_bytes(self, path: Path, content: bytes) -> None:
        """Write a file whose content is ready."""
        with self.call.drafts.file(path, private=path not in self._public) as file:
            file.write(content)

    def add_files(self, named: Path, files: Mapping[Path, bytes]) -> None:
        """Write the files that belong together under the name that the user gave, and say so."""
        others = [path for path in files if path != named]
        unclaimed = [path for path in others if path not in self.call.outputs]
        self.claim(*unclaimed, own=tuple(path.suffix.lower() for path in others))
        for path, content in files.items():
            self.add_bytes(path, content)
        self._notes += [] if self.quiet else [f"Also wrote {path}." for path in others]

    def add_tables(
        self, tables: "ListedTables", presentation: "Presentation | None" = None
    ) -> None:
        """Write several tables to the place that `claim_tables` was given."""
        from crossfoot.files.linked_tables import long_frames, one_frame, plain_style
        from crossfoot.files.publication_files import write_tables

        if path := self.folder or self.output:
            self._notes += write_tables(
                tables,
                self.call.drafts,
                path,
                folder_format=self._format if self.folder else None,
                dialect=self.call.dialect,
                presentation=presentation,
            )
            return
        style = plain_style(tables, self.call.dialect)
        if len(tables.names) > 1 and sys.stdout.isatty():
            for name, frame in zip(tables.names, long_frames(tables), strict=True):
                self._printed.append((f"Table {name!r}", frame, style))
        else:
            self.add_frame(None, one_frame(tables), style)

    def add_release(self, path: Path, release: "Release", earlier: Path | None) -> None:
        """Write a release for its owner alone. Another that it would replace is kept as a copy.

        `earlier` is the file of the release that this one continues, and so needs no copy.
        """
        import hashlib

        from crossfoot.files.release import keep_replaced, write_release
        from crossfoot.files.sources import digest

        write_release(release, content := io.BytesIO())
        with self.call.drafts.file(path, private=True, unshared=True) as file:
            file.write(content.getbuffer())
        spare = [hashlib.sha256(content.getbuffer()).hexdigest()]
        if earlier:
            spare.append(digest(earlier))
        if copy := keep_replaced(path, spare, self.call.drafts):
            self.add_note(
                f"Warning: {path} held another release, which is now kept as {copy}. If its tables "
                f"were published, keep their figures with --earlier {copy}."
            )

    def add_note(self, text: str) -> None:
        """Show a line after the summary, even with --quiet."""
        self._notes.append(text)


@dataclass
class ReportFlag(Output):
    """For a command that writes no table, and so has only --report."""

    quiet: bool = field(default=False, init=False)
    output: Path | None = field(default=None, init=False)


@dataclass
class TablesFlags(Output):
    """For a command that writes several tables and a release."""

    output: Path | None = field(default=None, init=False)
    place: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="FILE|FOLDER/",
            help="Where to write the tables: a .xlsx workbook with one sheet for each, a new "
            "folder with one file for each, or one .csv or .parquet file for all.",
            rich_help_panel=PANEL,
        ),
    ] = None
    format: Annotated[
        Literal["csv", "parquet", "px"] | None,
        Option(
            help="The format of the files, if the output is a folder: px is PC-Axis, for PxWeb. "
            "The default is csv.",
            rich_help_panel=PANEL,
        ),
    ] = None
    release: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Save a file with which a later run keeps to what this one published (see "
            "--earlier). Keep this file confidential.",
            rich_help_panel=PANEL,
        ),
    ] = None

    def prepare(self) -> None:
        self._hush()
        self.claim_tables(self.place, self.format, self.release)


def _require_outside(folder: Path, source: Path) -> None:
    if source.resolve() in folder.resolve().parents:
        raise InputError(f"{folder} is inside the input. Choose another place.")


def _show(title: str | None, frame: "pl.DataFrame", style: Style) -> None:
    """Print a frame: aligned on a terminal, and as CSV in a pipe."""
    from crossfoot.files.formats.text_writing import aligned, for_pipe

    if not sys.stdout.isatty():
        write_frame(frame, sys.stdout.buffer, ".csv", for_pipe(style))
    elif title:
        print(title, aligned(frame, style), "", sep="\n")
    else:
        print(aligned(frame, style))
