"""One view of a frame, whether pandas, Polars, Arrow or a dict of columns."""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from crossfoot.errors import InputError
from crossfoot.tables.frames.base import (
    Frame,
    dict_frame,
    numbered_alike,
    plain_column,
    unique_names,
)
from crossfoot.tables.frames.codebook import Codebook
from crossfoot.tables.frames.of_arrow import as_arrow_table
from crossfoot.tables.frames.of_pandas import PandasFrame
from crossfoot.tables.frames.of_polars import PolarsFrame, arrow_categories, as_read, polars_frame
from crossfoot.tables.frames.of_xarray import ArrayFrame, is_bare, is_data_array

__all__ = [
    "Frame",
    "PolarsFrame",
    "as_frame",
    "numbered_alike",
    "plain_column",
    "polars_frame",
    "require_frame",
    "unique_names",
]


def as_frame(data: Any) -> Frame | None:
    """A view of anything that is a frame, and None for anything else."""
    if isinstance(data, Frame):
        return data
    if isinstance(data, np.ndarray | list | tuple):
        return None
    if isinstance(data, Mapping):
        return dict_frame(data)
    if is_data_array(data):
        return None if is_bare(data) else ArrayFrame.of(data)
    import narwhals as nw

    if nw.dependencies.is_pandas_series(data):
        return PandasFrame(data.to_frame("value" if data.name is None else data.name), series=True)
    if nw.dependencies.is_pandas_dataframe(data):
        return PandasFrame(data)
    frame = nw.from_native(as_arrow_table(data), pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return None
    if frame.implementation.is_polars():
        return as_read(frame.to_native())
    backend = frame.implementation
    codebook = Codebook(arrow_categories(frame.to_native()) if backend.is_pyarrow() else {})
    restorer = partial(_through_arrow, backend)
    return PolarsFrame(frame.to_polars(), restorer=restorer, codebook=codebook)


def require_frame(data: Any, what: str) -> Frame:
    """As `as_frame`, but anything else is an error that starts with `what`."""
    if (frame := as_frame(data)) is None:
        raise InputError(
            f"{what} must be a pandas, Polars or Arrow frame, or a dict of columns. "
            f"It is a {type(data).__name__}."
            + " Read a file of records with read_records(path)."
            * _is_of_file(data)
        )
    return frame


def _is_of_file(data: Any) -> bool:
    """Whether it is the name of a file, or a table that `read_table` gave."""
    return isinstance(data, str | os.PathLike) or type(data).__name__ == "Table"


def _through_arrow(backend: Any, frame: Any) -> Any:
    import narwhals as nw

    return nw.from_arrow(frame.to_arrow(), backend=backend).to_native()
