"""Read a Parquet file, or a folder of them."""

from pathlib import Path
from urllib.parse import unquote

import polars as pl

from crossfoot.errors import InputError
from crossfoot.files.sources import folder_files
from crossfoot.limits import CELLS, FILE_BYTES

MAGIC = b"PAR1"
HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(content: bytes | Path, source: str) -> pl.DataFrame:
    try:
        scan = _scan_folder(content) if isinstance(content, Path) else pl.scan_parquet(content)
        CELLS.require(scan.select(pl.len()).collect().item() * len(scan.collect_schema()), source)
        return scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"Cannot read {source} as Parquet ({reason}). Write it again.") from None


def partition_labels(file: Path, folder: Path) -> dict[str, str | None]:
    """The labels in a path such as state=01/part.parquet. They stay text, as codes must."""
    pairs = (part.partition("=") for part in file.relative_to(folder).parts[:-1])
    return {unquote(k): None if v == HIVE_NULL else unquote(v) for k, equals, v in pairs if equals}


def _scan_folder(folder: Path) -> pl.LazyFrame:
    if not (files := folder_files(folder)):
        raise InputError(f"{folder} is a folder without Parquet files. Name a file in it.")
    FILE_BYTES.require(sum(file.stat().st_size for file in files), str(folder))
    scans: list[pl.LazyFrame] = []
    for file in files:
        scan = pl.scan_parquet(file, glob=False, hive_partitioning=False)
        own = scan.collect_schema().names()
        labels = {k: v for k, v in partition_labels(file, folder).items() if k not in own}
        if not scans:
            names = [*labels, *own]
        elif odd := {*labels, *own} ^ set(names):
            raise InputError(
                f"Only one of {files[0]} and {file} has the column {min(odd)!r}. Keep only the "
                "parts of one table in the folder."
            )
        added = (pl.lit(label, pl.String).alias(name) for name, label in labels.items())
        scans.append(scan.with_columns(added).select(pl.selectors.by_name(names)))
    return pl.concat(scans, how="vertical_relaxed")
