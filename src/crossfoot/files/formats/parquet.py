"""Read a Parquet file, or a folder of them."""

import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from crossfoot.errors import InputError
from crossfoot.files.form import Input
from crossfoot.files.formats.parquet_types import (
    NOT_OF_PANDAS,
    declared_categories,
    pandas_metadata,
    scanned,
    with_periods_named,
)
from crossfoot.files.sources import folder_files
from crossfoot.limits import CELLS, FILE_BYTES
from crossfoot.tables.frames.codebook import Codebook
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.frames.origin import Origin

HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)

_UNNAMED = re.compile(r"__index_level_[0-9]+__|__null_dask_index__")


def read(given: Input) -> FileFrame:
    try:
        if given.content is None:
            scan, index = _scan_folder(given.path)
        else:
            scan, index = _scan(given.content)
        rows = scan.select(pl.len()).collect().item()
        CELLS.require(rows * len(scan.collect_schema()), given.source)
        native = scan.collect()
        parts = parquet_files(given.path) if given.content is None else [given.content]
        categories, notes = declared_categories(parts)
    except FAILURES as error:
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"Cannot read {given.source} as Parquet ({reason}). Write it again."
        ) from None
    return FileFrame(
        native,
        Origin(given.source, index_columns=index),
        notes=tuple(notes),
        codebook=Codebook(categories),
        expected=given.form.expectation(None),
    )


def parquet_files(folder: Path) -> list[Path]:
    """The Parquet files in a folder. It is an error if there are none."""
    if not (files := folder_files(folder)):
        raise InputError(f"{folder} is a folder without Parquet files. Name a file in it.")
    return files


def scan_partition(file: Path, folder: Path, names: list[str]) -> pl.LazyFrame:
    """A folder's file with the labels in its path. `names` are the first file's columns."""
    scan = _scan(file)[0]
    own = scan.collect_schema().names()
    labels = {k: v for k, v in partition_labels(file, folder).items() if k not in own}
    names = names or [*labels, *own]
    if odd := {*labels, *own} ^ set(names):
        raise InputError(
            f"The files in {folder} differ in their columns: only one of "
            f"{file.relative_to(folder)} and the first has {min(odd)!r}. Keep only the parts of "
            "one table in the folder."
        )
    added = (pl.lit(label, pl.String).alias(name) for name, label in labels.items())
    position = {name: at for at, name in enumerate([*own, *labels])}  # a name may be a pattern
    return scan.with_columns(added).select(pl.nth([position[name] for name in names]))


def partition_labels(file: Path, folder: Path) -> dict[str, str | None]:
    """The labels in a path such as state=01/part.parquet. They stay text, as codes must."""
    pairs = (part.partition("=") for part in file.relative_to(folder).parts[:-1])
    return {unquote(k): None if v == HIVE_NULL else unquote(v) for k, equals, v in pairs if equals}


def _scan_folder(folder: Path) -> tuple[pl.LazyFrame, list[str]]:
    first, *rest = files = parquet_files(folder)
    FILE_BYTES.require(sum(file.stat().st_size for file in files), str(folder))
    scans = [scan_partition(first, folder, [])]
    names = scans[0].collect_schema().names()
    scans += [scan_partition(file, folder, names) for file in rest]
    index = _scan(first)[1]
    index = index and [*partition_labels(first, folder), *index]
    return pl.concat(scans, how="vertical_relaxed"), list(dict.fromkeys(index))


def _scan(file: bytes | Path) -> tuple[pl.LazyFrame, list[str]]:
    """The columns without pandas' row numbers, and those that were its index."""
    scan = scanned(file)
    schema = scan.collect_schema()
    numbers = [name for name in schema if _UNNAMED.fullmatch(name) and schema[name].is_numeric()]
    scan, index = with_periods_named(scan.drop(numbers), file), []
    with suppress(*NOT_OF_PANDAS):
        for level in pandas_metadata(file)["index_columns"]:
            if isinstance(level, str):
                index += [level] * (level in schema and level not in numbers)
            elif (name := level["name"]) is not None and str(name) not in schema:
                # Evenly spaced numbers, such as years, are stored as their range alone.
                run = pl.int_range(pl.len(), dtype=pl.Int64) * int(level["step"]) + int(
                    level["start"]
                )
                scan, index = scan.with_columns(run.alias(str(name))), [*index, str(name)]
    if (
        len(unnamed := [name for name in index if _UNNAMED.fullmatch(name)]) == 1
        and "row" not in schema
    ):
        return scan.rename({unnamed[0]: "row"}), ["row" if n in unnamed else n for n in index]
    return scan, index
