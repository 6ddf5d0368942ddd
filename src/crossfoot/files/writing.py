"""Write files whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import polars as pl

from crossfoot.engines.arrays import Bools
from crossfoot.errors import InputError
from crossfoot.files.frame import Dialect


@dataclass(frozen=True)
class Style:
    """How to write a frame, beyond its contents."""

    dialect: Dialect | None = None  # the input's
    decimals: int | None = None  # for floats; None is as many as each needs
    total_rows: Bools | None = None
    total_columns: Bools | None = None  # among the last columns, which hold the figures


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        draft.unlink(missing_ok=True)


def write_frame(frame: pl.DataFrame, file: BinaryIO, suffix: str, style: Style) -> None:
    """Write Parquet or CSV, as the file name's suffix says."""
    if suffix.lower() == ".parquet":
        frame.write_parquet(file)
    else:
        separator = (style.dialect or Dialect()).separator
        frame.write_csv(
            file, separator=separator, float_precision=style.decimals, float_scientific=False
        )
