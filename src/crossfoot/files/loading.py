"""Read any kind of file as a frame."""

import gzip
import io
import os
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import polars as pl

from crossfoot.errors import InputError
from crossfoot.files.form import Form, Input
from crossfoot.files.formats import PARQUET, recognise
from crossfoot.files.formats.delimited import Text
from crossfoot.files.grid_to_frame import SAMPLE_CELLS
from crossfoot.files.sources import STANDARD_INPUT, read_at_most, read_bytes, source_name
from crossfoot.limits import UNPACKED_BYTES
from crossfoot.option_names import flag
from crossfoot.tables.frames.dialect import Numerals
from crossfoot.tables.frames.numerals import Expectation, sampled, stacked
from crossfoot.tables.frames.of_files import FileFrame

GZIP = b"\x1f\x8b"


def read_frame(
    path: str | os.PathLike[str], *, where: Mapping[str, Any] | None = None, **form: Any
) -> FileFrame:
    """Read a file's records, with every column as it is. The keywords are those of `Form`."""
    frame = _with_sampled_numerals(load(path, Form(**form)))
    return frame.where(where) if where else frame


def require_conditions(where: object) -> None:
    """Refuse a `where` that is neither None nor a dict."""
    if not isinstance(where, Mapping | None):
        raise InputError("where must be a dict from a column to the value, or values, to keep.")


def load(
    path: str | os.PathLike[str],
    form: Form,
    shortcut: Callable[[Text], FileFrame | None] = lambda _: None,
) -> FileFrame:
    """The file as a frame. `shortcut` may read a clean text file in a faster way."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    path = Path(path)
    source = source_name(path)
    is_folder = str(path) != STANDARD_INPUT and os.path.isdir(path)
    content = None if is_folder else _unpacked(read_bytes(path), source)
    own = PARQUET if content is None else recognise(content)
    if not own.reader:
        raise own.refusal(source)
    if form.sheet is not None and "sheet" not in own.options:
        raise InputError(
            f"{source} is not a workbook, so it has no sheets. Leave out {flag('sheet')}."
        )
    if form.range is not None and "range" not in own.options:
        raise InputError(
            f"{source} is {own.name}, which has no ranges. Use {flag('where')} and {flag('value')}."
        )
    reader = import_module(f"crossfoot.files.formats.{own.reader}")
    frame: FileFrame = reader.read(Input(path, content, source, own.name, form, shortcut))
    if not len(frame):
        raise InputError(f"{source} has no rows of figures.")
    return replace(frame, empty=form.empty)


def _unpacked(content: bytes, source: str) -> bytes:
    if not content.startswith(GZIP):
        return content
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            content = read_at_most(stream, UNPACKED_BYTES.most)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot unpack {source} ({error}). Fetch it again.") from None
    UNPACKED_BYTES.require(len(content), source)
    return content


def _with_sampled_numerals(frame: FileFrame) -> FileFrame:
    """Learn the number format of records, for the output and for columns that leave it open."""
    rows = max(20, SAMPLE_CELLS // len(frame.names))
    texts = frame.native.head(rows).select(pl.col(pl.String))
    if texts.is_empty():
        return frame
    digits = stacked(texts).str.replace_all(r"[%\p{Sc}]", "")
    numerals = sampled(digits, frame.expected)
    # An id such as 1.234.567 is no reason to expect decimal commas where none is seen.
    if numerals and numerals.decimal == "," and frame.expected == Expectation(likely="."):
        numerals = numerals if digits.str.contains("[0-9],[0-9]").any() else None
    if not numerals:
        return frame
    expected = replace(frame.expected, likely=numerals.decimal or frame.expected.likely)
    # A space within a code, such as a postcode, is no reason to group new figures.
    group = numerals.group if numerals.group in (",", ".", "'", "’") else ""
    numerals = frame.with_stated_mark(Numerals(numerals.decimal, group))
    return replace(frame, expected=expected).with_numerals(numerals)
