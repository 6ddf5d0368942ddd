"""Open the tables with blanks that `suppress` is given: frames, files, folders and workbooks."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from crossfoot.errors import InputError
from crossfoot.files.form import Form
from crossfoot.files.formats import recognise
from crossfoot.files.formats.argus import argus_files, is_argus
from crossfoot.files.formats.argus.reading import read_with_statuses
from crossfoot.files.formats.own_sheets import own_frame
from crossfoot.files.formats.workbook_description import described_sheets
from crossfoot.files.formats.workbooks import sheet_grids
from crossfoot.files.grid_to_frame import framed
from crossfoot.files.loading import load
from crossfoot.files.sources import read_bytes
from crossfoot.intake.align.blanks import GivenTable
from crossfoot.option_names import option
from crossfoot.tables.frames import as_frame
from crossfoot.tables.labels import folded
from crossfoot.tables.table import Table

PARTS = (".rda", ".hrc", ".cdl")  # in a folder, these only describe a τ-Argus table


def given_tables(given: Any, value: object = None, name: str | None = None) -> list[GivenTable]:
    """The tables in the argument `given`. `value` names the column that decides the pattern."""
    if isinstance(given, GivenTable):
        return [given]
    if isinstance(given, str | os.PathLike):
        return open_given(Path(given), Form(), value, name)
    if isinstance(given, list | tuple) and given:
        return [table for own in given for table in given_tables(own, value, name)]
    if isinstance(given, Mapping) and given and all(map(_is_table, given.values())):
        return [table for key, own in given.items() for table in given_tables(own, value, str(key))]
    content = given if isinstance(given, Table) else as_frame(given)
    if content is None or not (isinstance(content, Table) or len(content)):
        raise InputError(
            f"The tables to complete ({option('given')}) must be frames with rows, or the names of "
            "files: one, a list, or a dict by the name of each table."
        )
    return [GivenTable(content, "The given table" + f" {name!r}" * bool(name), name)]


def open_given(path: Path, form: Form, value: object, name: str | None = None) -> list[GivenTable]:
    """The tables of a file, or of all the files in a folder."""
    files = _files_in(path) if path.is_dir() else [path]
    found = [table for file in files for table in _tables_of(file, form, value)]
    if not found:
        raise InputError(f"{path} holds no table. Name the file or folder that has the tables.")
    return [replace(table, name=name) for table in found]


def given_files(path: Path) -> list[Path]:
    """Every file that `open_given` reads."""
    files = _files_in(path) if path.is_dir() else [path]
    return [own for file in files for own in [file, *argus_files(file)]]


def _is_table(item: object) -> bool:
    """Whether a dict's item is a whole table, and not one column of it."""
    return isinstance(item, str | os.PathLike | Mapping | Table) or hasattr(type(item), "columns")


def _files_in(folder: Path) -> list[Path]:
    """Without those that systems and spreadsheets leave behind."""
    files = (own for own in sorted(folder.iterdir()) if own.is_file())
    hidden = ".", "~$", "desktop.ini", "Thumbs.db"
    return [
        own for own in files if not own.name.startswith(hidden) and own.suffix.lower() not in PARTS
    ]


def _tables_of(path: Path, form: Form, value: object) -> Iterator[GivenTable]:
    if is_argus(path):
        yield GivenTable(read_with_statuses(path), str(path), hints=[path.stem])
    elif path.is_file() and recognise(content := read_bytes(path)).reader == "workbooks":
        yield from _sheets(content, path, form, value)
    else:
        frame = load(path, replace(form, likely_header=True))
        yield GivenTable(frame, frame.source, hints=[path.stem])


def _sheets(content: bytes, path: Path, form: Form, value: object) -> Iterator[GivenTable]:
    """A sheet without any digit is no table. Nor are our contents, or our further columns."""
    grids = sheet_grids(content, str(path))
    ours = {own.sheet: own for own in described_sheets(content)}
    leading = [name for name, own in ours.items() if folded(own.value) == folded(value)]
    contents = {name for name, own in ours.items() if own.for_readers}  # what those list
    for name, grid in grids.items():
        if name in ours:
            if name in leading or not leading:
                yield GivenTable(own_frame(grid, ours[name]), grid.source, hints=[ours[name].table])
        elif contents and contents <= set(grid.cells.to_series(0)):
            continue
        elif any(own.str.contains("[0-9]").any() for own in grid.cells):
            frame = framed(grid, replace(form, likely_header=True))
            yield GivenTable(frame, grid.source, hints=[name, path.stem])
