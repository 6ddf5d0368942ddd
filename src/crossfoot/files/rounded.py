"""Read the rounded form of a table that has been read already."""

import os
from dataclasses import replace
from typing import Any

from crossfoot.errors import InputError
from crossfoot.files.form import Form
from crossfoot.files.loading import load, read_frame
from crossfoot.intake.align.rounded import table_like
from crossfoot.intake.align.rounded_output import table_as_written
from crossfoot.tables.table import Sheet, Table


def read_as_written(
    path: str | os.PathLike[str], original: Table, *, long: bool, **form: Any
) -> Table | None:
    """The table in a file that has the labels which `round` writes, or None if it has others."""
    if not isinstance(original.layout, Sheet):
        return None
    try:
        frame = load(path, replace(Form(**form), likely_header=True))
    except InputError:
        return None
    return table_as_written(frame, original, long=long)


def read_beside_argus(path: str | os.PathLike[str], original: Table) -> Table:
    """The rounded form of a τ-Argus table, from a file of any format."""
    from crossfoot.files.formats.argus import is_argus, read_unchecked

    figures = read_unchecked(path, original.value_name) if is_argus(path) else read_frame(path)
    return table_like(original, figures)
