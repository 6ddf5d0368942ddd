"""Where the tables, the release and the report of `publish` go."""

import hashlib
import io
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from crossfoot.cli.options.outputs import PANEL, Summary, show_frame
from crossfoot.errors import InputError
from crossfoot.files.drafts import require_empty, settle
from crossfoot.files.sources import digest
from crossfoot.files.writing import Style, require_place, write_frame

if TYPE_CHECKING:
    import polars as pl

    from crossfoot.api.publishing import Publication
    from crossfoot.publishing.figures import TableRows
    from crossfoot.publishing.job import Job


@dataclass
class LinkedOutput(Summary):
    output: Annotated[
        str | None,  # a Path would lose the slash at its end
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
        Literal["csv", "parquet"] | None,
        Option(
            help="The format of the files, if the output is a folder. The default is csv.",
            rich_help_panel=PANEL,
        ),
    ] = None
    release: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Save a file with which a later run can keep the same rounded figures (see "
            "--earlier). Keep this file confidential.",
            rich_help_panel=PANEL,
        ),
    ] = None

    def prepare(self) -> None:
        super().prepare()
        self._file: Path | None = None
        self._folder: Path | None = None
        if self.output not in (None, "-"):
            path = Path(self.output or "")
            bare = not path.suffix and (path.is_file() or not path.exists())  # and so no device
            if str(self.output).endswith(("/", os.sep)) or bare or path.is_dir():
                self._claim_folder(path)
            else:
                self._file = path
        if self.format and not self._folder:
            raise InputError("--format is for a folder. Give -o FOLDER/, or leave it out.")
        if self.release == Path("-"):
            raise InputError("A release is confidential. Give --release the name of a file.")
        self.claim(self._file, self.release, self.report)

    def own_suffixes(self, path: Path) -> tuple[str, ...]:
        return (path.suffix.lower(),) if path == self.release else super().own_suffixes(path)

    def _claim_folder(self, folder: Path) -> None:
        require_empty(folder)
        if folder.resolve() == Path.cwd().resolve():
            raise InputError("The output would replace the current folder. Give -o a new one.")
        require_place(folder)
        for path in filter(None, [self.release, self.report]):
            if folder.resolve() in path.resolve().parents:
                raise InputError(
                    f"{path} is confidential, and would lie among the tables to publish. Save it "
                    f"outside {folder}."
                )
        self._folder = folder
        self.call.outputs.append(folder)

    def require_outside(self, source: Path) -> None:
        """Files put in a folder of records would be read as records the next time."""
        if self._folder and source.resolve() in self._folder.resolve().parents:
            raise InputError(f"{self._folder} is inside the input. Choose another place.")

    def require_room(self, job: "Job") -> None:
        from crossfoot.files.linked_tables import require_sheets

        if self._is_workbook():
            require_sheets(job)

    def deliver(
        self, result: "Publication", earlier: Path | None, drafted: Callable[[], None]
    ) -> None:
        """Write the files all or none, and then the summary. `drafted` precedes printing."""
        printed = not (self._file or self._folder)
        with self.saving(result, printed=printed):
            self._write_tables(result)
            warnings = self._write_release(result, self.release, earlier) if self.release else []
            drafted()
            self.call.drafts.place()
            if printed:
                self._show_tables(result)
        self.tell(result, *warnings)

    def _write_release(self, result: "Publication", path: Path, earlier: Path | None) -> list[str]:
        """Gives the warning that an old release was kept, if one was."""
        from crossfoot.files.release import keep_replaced, write_release

        write_release(result.release, content := io.BytesIO())
        with self.call.drafts.file(path, private=True, unshared=True) as file:
            file.write(content.getbuffer())
        spare = [
            hashlib.sha256(content.getbuffer()).hexdigest(),
            *map(digest, filter(None, [earlier])),
        ]
        if not (copy := keep_replaced(path, spare, self.call.drafts)):
            return []
        return [
            f"Warning: {path} held another release, which is now kept as {copy}. If its tables "
            f"were published, keep their figures with --earlier {copy}."
        ]

    def _show_tables(self, result: "Publication") -> None:
        from crossfoot.files.linked_tables import long_frame

        job = result._outcome.job
        listings, style = list(result._listings()), self._style(job)
        if len(listings) > 1 and sys.stdout.isatty():
            for listing in listings:
                print(f"Table {listing.table.plan.name!r}")
                show_frame(long_frame(listing, job.source.value_name), style)
                print()
        else:
            show_frame(_one_frame(listings, job), style)

    def _write_tables(self, result: "Publication") -> None:
        from crossfoot.files.linked_tables import long_frame, workbook
        from crossfoot.files.safe_names import FILE, safe_names

        job = result._outcome.job
        style = self._style(job)
        if self._folder:
            suffix = f".{self.format or 'csv'}"
            names = safe_names((table.plan.name for table in job.tables), FILE)
            with self.call.drafts.folder(self._folder) as draft:
                for name, listing in zip(names, result._listings(), strict=True):
                    with (draft / f"{name}{suffix}").open("xb") as part:
                        write_frame(long_frame(listing, job.source.value_name), part, suffix, style)
                        settle(part)
        elif self._file:
            listings = list(result._listings())
            with self.call.drafts.file(self._file) as file:
                if self._is_workbook():
                    file.write(workbook(job, listings, style))
                else:
                    write_frame(_one_frame(listings, job), file, self._file.suffix, style)

    def _is_workbook(self) -> bool:
        return self._file is not None and self._file.suffix.lower() == ".xlsx"

    def _style(self, job: "Job") -> Style:
        """The input's separator, encoding and decimal mark, but not the look of its figures."""
        from crossfoot.files.dialect import Dialect, Numerals
        from crossfoot.tables.remainders import base_decimals

        dialect = self.call.dialect or Dialect()
        plain = replace(dialect, numerals=Numerals(dialect.numerals.decimal), header_rows=1)
        return Style(plain, base_decimals(job.base))


def _one_frame(listings: Sequence["TableRows"], job: "Job") -> "pl.DataFrame":
    from crossfoot.files.linked_tables import long_frame, stacked_frame

    if len(listings) == 1:
        return long_frame(listings[0], job.source.value_name)
    return stacked_frame(listings, job.source.value_name)
