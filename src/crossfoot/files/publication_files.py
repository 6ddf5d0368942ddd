"""Write the tables of `publish` or `suppress`: as a workbook, a folder of files, or one file."""

from pathlib import Path

from crossfoot.files import linked_tables
from crossfoot.files.drafts import Drafts, settle
from crossfoot.files.safe_names import FILE, safe_names
from crossfoot.files.writing import write_frame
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
) -> None:
    """Draft the tables at `path`, which is a folder if the format of its files is given.

    A presentation words a workbook or PC-Axis. CSV and Parquet are for programs, and keep the
    data's own names and labels. `dialect` is that of the input, which CSV follows.
    """
    style = linked_tables.plain_style(tables, dialect)
    if folder_format:
        suffix, frames = f".{folder_format}", linked_tables.long_frames(tables)
        with drafts.folder(path) as folder:
            for name, frame in zip(safe_names(tables.names, FILE), frames, strict=True):
                with (folder / f"{name}{suffix}").open("xb") as part:
                    write_frame(frame, part, suffix, style)
                    settle(part)
        return
    with drafts.file(path) as file:  # the contents are built within, so a full disk is explained
        if path.suffix.lower() == ".xlsx":
            file.write(linked_tables.workbook(tables, style))
        else:
            write_frame(linked_tables.one_frame(tables), file, path.suffix, style)
