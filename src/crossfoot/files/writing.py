"""Check where a file is to go, and write a frame in the form that its name asks for."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from crossfoot.errors import InputError
from crossfoot.files.formats import PARQUET, named_format, require_written
from crossfoot.files.style import Style as Style

if TYPE_CHECKING:
    import polars as pl


def require_writable(path: Path, own: tuple[str, ...] = ()) -> None:
    """Refuse a path that is sure to fail, before any work is spent on its contents.

    `own` are the suffixes of formats that the caller writes itself.
    """
    if path.suffix.lower() not in own:
        require_written(path)
    if os.path.isdir(path):
        raise InputError(
            f"Cannot write {path}: it is a folder. Name a file in it, or something new."
        )
    require_place(path)


def require_place(path: Path) -> None:
    """Refuse a file or folder that cannot be made there."""
    if not os.path.isdir(path.parent):
        problem = f"there is no folder {path.parent}. Create it first"
    elif not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        problem = "you have no permission to. Choose another place"
    else:
        return
    raise InputError(f"Cannot write {path}: {problem}.")


def overlaps(output: Path, other: Path) -> bool:
    """Whether writing the output would change another file, under any name, or a folder."""
    try:
        if output.exists() and other.exists() and output.samefile(other):
            return output.is_file()
        own, theirs = (Path(os.path.normcase(os.path.realpath(path))) for path in (output, other))
    except OSError:
        return False
    return own == theirs or (theirs in own.parents and own.suffix.lower() == ".parquet")


def write_frame(frame: "pl.DataFrame", file: BinaryIO, suffix: str, style: Style) -> None:
    """Write Parquet, xlsx or CSV, as the file name's suffix says."""
    import io

    import polars as pl

    suffix = suffix.lower()
    require_written(Path(f"a file{suffix}"))
    try:
        if named_format(suffix) is PARQUET:
            frame.write_parquet(content := io.BytesIO())
            file.write(content.getbuffer())
        elif suffix == ".xlsx":
            from crossfoot.files.formats.xlsx import as_xlsx

            file.write(as_xlsx(frame, style))
        else:
            from crossfoot.files.formats.text_writing import as_csv

            file.write(as_csv(frame, style, "\t" if suffix == ".tsv" else None))
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"The table cannot be written in this form ({error}). Write it as .parquet."
        ) from None
