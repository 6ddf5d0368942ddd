"""What a format's reader is given: a file's contents, and what the user says of their form."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crossfoot.errors import InputError
from crossfoot.tables.frames.base import Empty
from crossfoot.tables.frames.numerals import Expectation
from crossfoot.tables.frames.of_files import FileFrame

MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}


@dataclass(frozen=True)
class MainInput:
    """How the main input of a job is written, for a second file that leaves its figures open."""

    decimal: str | None
    is_stated: bool  # whether the user gave that mark
    separator: str | None  # None if the mark holds under any

    def likely_decimal(self, separator: str | None) -> str | None:
        """A file with another separator has come from another program, and has its own mark."""
        if separator is None or self.separator in (None, separator):
            return self.decimal
        return self.decimal if self.is_stated and separator != "," else None


@dataclass(frozen=True)
class Form:
    """The user's options for loading a file, such as its sheet or separator. See `read_table`."""

    sheet: str | int | None = None
    range: str | None = None
    header: int | None = None
    separator: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    empty: Empty = "error"
    records: bool = False  # whether every row is one unit, so that none is a note or a header
    # What another file of the same job suggests. These settle only what this one leaves open.
    beside: MainInput | None = None
    likely_header: bool | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None and self.decimal not in list(MARKS):
            raise InputError(f"The decimal mark must be '.' or ','. It is {self.decimal!r}.")
        if self.empty not in ("error", "zero", "absent"):
            raise InputError(f"empty must be 'error', 'zero' or 'absent'. It is {self.empty!r}.")
        if self.header is not None and not (isinstance(self.header, int) and self.header >= 0):
            raise InputError(f"header must be a number of rows, 0 or more. It is {self.header!r}.")

    def expectation(self, likely: str | None, separator: str | None = None) -> Expectation:
        """What is known of a file's decimal mark. `likely` is the usual one in its format."""
        stated = MARKS.get(self.decimal or "")
        if self.beside is None:
            return Expectation(stated, likely)
        likely = self.beside.likely_decimal(separator) or likely
        return Expectation(stated, likely, "decimal_others")


@dataclass(frozen=True)
class Input:
    """One file, as the `read` function of its format is given it."""

    path: Path
    content: bytes | None  # unpacked; None for a folder
    source: str  # its name in messages
    kind: str  # its format's name
    form: Form
    shortcut: Callable[[Any], FileFrame | None]  # may read clean delimited text in a faster way
