"""Write the tables of `publish` or `suppress`: as a workbook, a folder of files, or one file."""

import io
from collections.abc import Iterator
from pathlib import Path

from crossfoot.files import linked_tables
from crossfoot.files.drafts import Drafts, settle
from crossfoot.files.formats import suffix_notes
from crossfoot.files.formats.pc_axis_writing import px_files
from crossfoot.files.readers_workbook import readers_workbook
from crossfoot.files.safe_names import FILE, safe_names
from crossfoot.files.writing import Style, write_frame
from crossfoot.publishing.listing import ListedTables
from crossfoot.publishing.presentation import Presentation
from crossfoot.tables.frames.dialect import Dialect


def write_tables(
    tables: ListedTables,
    drafts: Drafts,
    path: Path,
    *,
    folder_format: str | None = None,
    dialect: Dialect | None = None,
    presentation: Presentation | None = None,
) -> list[str]:
    """Draft the tables at `path`, which is a folder if the format of its files is given.

    A presentation words a workbook or PC-Axis. CSV and Parquet are for programs, and keep the
    data's own names and labels. `dialect` is that of the input, which CSV follows. Gives any
    lines to add to the summary.
    """
    style = linked_tables.plain_style(tables, dialect)
    if folder_format:
        with drafts.folder(path) as folder:
            files = _files(tables, f".{folder_format}", style, presentation or Presentation())
            for name, content in zip(safe_names(tables.names, FILE), files, strict=True):
                with (folder / f"{name}.{folder_format}").open("xb") as part:
                    part.write(content)
                    settle(part)
        return []
    with drafts.file(path) as file:  # the contents are built within, so a full disk is explained
        if path.suffix.lower() != ".xlsx":
            write_frame(linked_tables.one_frame(tables), file, path.suffix, style)
        elif presentation:
            file.write(readers_workbook(tables, presentation))
        else:
            file.write(linked_tables.workbook(tables, style))
    return suffix_notes(path)


def _files(
    tables: ListedTables, suffix: str, style: Style, presentation: Presentation
) -> Iterator[bytes]:
    if suffix == ".px":
        yield from px_files(tables, presentation)
        return
    for frame in linked_tables.long_frames(tables):
        write_frame(frame, content := io.BytesIO(), suffix, style)
        yield content.getvalue()
