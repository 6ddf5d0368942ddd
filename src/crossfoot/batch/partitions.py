"""A folder of Parquet files, which workers read and write one file at a time."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Indices, Ints
from crossfoot.errors import InputError
from crossfoot.files.drafts import whole_file
from crossfoot.files.form import Form
from crossfoot.files.formats.parquet import FAILURES, parquet_files, scan_partition
from crossfoot.files.formats.parquet_types import declared_categories
from crossfoot.files.writing import Style, write_frame
from crossfoot.option_names import flag
from crossfoot.tables.axes import require_labels
from crossfoot.tables.frames.codebook import Codebook
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.frames.origin import Origin
from crossfoot.tables.labels import combined, own_name
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.spelling import lines_with

DROPPED = "\0dropped"  # stands for any column, among the conditions that were met


@dataclass(frozen=True)
class Partition:
    """One file, and which of its rows to keep. Every worker must reach it by this path."""

    folder: Path
    file: Path
    where: Mapping[str, Sequence[str]]
    form: Form
    names: Sequence[str] = ()  # the columns of the folder's first file
    dropped: Mapping[str, Sequence[str]] = field(default_factory=dict)  # labels, by their column

    def read(self, most_rows: int | None = None) -> FileFrame:
        return self.read_matching(most_rows)[0]

    def read_matching(self, most_rows: int | None = None) -> tuple[FileFrame, set[tuple[str, str]]]:
        """The rows, perhaps none, and the conditions that some row of the file meets."""
        try:
            scan = scan_partition(self.file, self.folder, [*self.names])
            native = (scan if most_rows is None else scan.head(most_rows)).collect()
        except FAILURES as error:
            reason = str(error).partition("\n")[0]
            raise InputError(
                f"Cannot read {self.file} as Parquet ({reason}). Every worker needs it, whole, at "
                "this path."
            ) from None
        frame = self.framed(native, str(self.file))
        kept, met = np.ones(len(frame), bool), set()
        for conditions, wanted in (self.where, True), (self.dropped, False):
            for name, values in conditions.items():
                rows, unmet = lines_with(frame.labels(name), values)
                met |= {(name if wanted else DROPPED, x) for x in values if x not in unmet}
                kept &= rows == wanted
        return (frame if kept.all() else frame.rows(np.flatnonzero(kept))), met

    def framed(self, native: pl.DataFrame, source: str) -> FileFrame:
        return FileFrame(
            native, Origin(source), empty=self.form.empty, expected=self.form.expectation(None)
        )


def partitions(
    folder: Path, where: Mapping[str, Sequence[str]], form: Form | None = None
) -> list[Partition]:
    """One `Partition` for each Parquet file of the folder.

    `where` gives, for some columns, the labels of the rows to keep.
    """
    folder = folder.resolve()  # a worker's own folder may be another
    files, form = parquet_files(folder), form or Form()
    if form.sheet is not None or form.range is not None or form.empty == "absent":
        raise InputError(
            f"{folder} is a folder, which takes no {flag('sheet')}, {flag('range')} or "
            f"{flag('empty')} absent."
        )
    names = Partition(folder, files[0], {}, form).read(most_rows=1).native.columns
    return [Partition(folder, file, where, form, names) for file in files]


def folder_codebook(parts: Sequence[Partition]) -> Codebook:
    """What the files declare of the rows that are kept."""
    codebook = Codebook()
    with suppress(*FAILURES):  # a file that cannot be read is named when its turn comes
        codebook = Codebook(declared_categories([part.file for part in parts])[0])
    for name, wanted in parts[0].where.items():
        codebook = codebook.narrowed(own_name(name, parts[0].names), wanted)
    return codebook


def require_rows(parts: Sequence[Partition], rows: int, met: set[tuple[str, str]]) -> None:
    """Refuse a condition that no row meets, which no single file can tell."""
    folder, where = parts[0].folder, parts[0].where
    for name, values in where.items():
        if unmet := [value for value in values if (name, value) not in met]:
            raise InputError(f"{folder}: no row has {name} = {unmet[0]!r}.")
    for value in next(iter(parts[0].dropped.values()), ()):
        if (DROPPED, value) not in met:
            raise InputError(
                f"{folder} has no row {value!r} to drop. For columns, use {flag('value')}."
            )
    if not rows:
        raise InputError(f"{folder} has no rows" + (" that meet all conditions." if where else "."))


def distinct_rows(
    frame: FileFrame, names: Sequence[str], nested: Sequence[Sequence[Hashable]] = ()
) -> tuple[pl.DataFrame, Indices]:
    """The combinations of these labels in order of first appearance, and each row's.

    Only the lower levels of `nested` columns may be blank, where a branch ends early.
    """
    columns = [frame.labels(name) for name in names]
    lower = {frame.find(name) for levels in nested for name in levels[1:]}
    for column in columns:
        if column.name not in lower:
            require_labels(column, frame.place)
    number, firsts = combined(columns)
    return frame.native[[column.name for column in columns]][firsts], number


def exact_series(name: str, numbers: Numbers) -> pl.Series:
    """Sums as a column that loses no digit."""
    if not numbers.decimals:
        return pl.Series(name, numbers.plain())
    units: Ints = numbers.units()
    return pl.Series(name, [Decimal(unit).scaleb(-numbers.decimals) for unit in units.tolist()])


def stacked(frames: Sequence[pl.DataFrame], source: Path) -> pl.DataFrame:
    """The frames one below the other. `source` is their folder, to name if their columns differ."""
    try:
        return pl.concat(frames, how="vertical_relaxed")
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"The files in {source} differ in their columns ({error}). Keep only the parts of one "
            "table in the folder."
        ) from None


def deposit(frame: pl.DataFrame, folder: Path | None, number: int) -> pl.DataFrame | None:
    """Write a worker's share of the output, or hand it back if there is no folder for it."""
    if folder is None:
        return frame
    with whole_file(folder / f"part-{number:06}.parquet") as file:
        write_frame(frame, file, ".parquet", Style())
    return None
