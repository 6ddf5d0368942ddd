"""A file's cells as text, before anything is known of their meaning."""

import re
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Bools, Ints
from crossfoot.errors import InputError
from crossfoot.tables.frames.dialect import Dialect


@dataclass(frozen=True, eq=False)
class TextGrid:
    cells: pl.DataFrame  # of text, and null where empty
    lines: Ints  # each row's number in the file
    source: str
    dialect: Dialect = field(default_factory=Dialect)
    notes: tuple[str, ...] = ()
    fields: tuple[int, ...] = ()  # how many each of a text file's first rows has
    typed: Bools | None = None  # which cells of a workbook are numbers and not text
    first_column: int = 0  # a workbook leaves out empty columns on the left

    @property
    def unit(self) -> str:
        return "line" if self.typed is None else "row"

    def place(self, row: int) -> str:
        return f"{self.source}, {self.unit} {self.lines[row]}"

    def letter(self, column: int) -> str:
        return column_letters(self.first_column + column)

    def within(self, area: str) -> Self:
        """The part in a range such as B5:K30, 5:30, B:K, or B5 for all from there on."""
        corner = r"\$?([A-Z]{0,3})\$?([0-9]{0,9})"
        found = re.fullmatch(f"{corner}(?::{corner})?", str(area).upper().replace(" ", ""))
        if not found or not any(found.groups()):
            raise InputError(f"A range is written as B5:K30, 5:30, B:K or B5, not {area!r}.")
        left, top, right, bottom = found.groups()
        start = max(column_number(left) - 1 - self.first_column, 0)
        stop = max(column_number(right) - self.first_column, 0) if right else None
        rows = np.flatnonzero((self.lines >= int(top or 0)) & (self.lines <= int(bottom or 2**62)))
        names = self.cells.columns[start:stop]
        if not len(rows) or not names:
            raise InputError(f"{self.source} has nothing in the range {area}. Choose another.")
        kept = slice(int(rows[0]), int(rows[-1]) + 1)
        return replace(
            self,
            cells=self.cells.select(names)[kept],
            lines=self.lines[kept],
            notes=(*self.notes, f"Read the range {area}."),
            fields=(),
            typed=None if self.typed is None else self.typed[kept, start:stop],
            first_column=self.first_column + start,
        )


def column_letters(column: int) -> str:
    """A spreadsheet's name for a column, counted from 0."""
    more, last = divmod(column, 26)
    return (column_letters(more - 1) if more else "") + chr(ord("A") + last)


def column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**at for at, letter in enumerate(letters[::-1]))
