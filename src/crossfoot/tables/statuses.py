"""What another program has decided about a table's entries: which to hide, and how well."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from crossfoot.engines.arrays import Array, Floats, Indices, Ints
from crossfoot.tables.numbers import Numbers


class Status(StrEnum):
    """The statuses of τ-Argus's tables and of JJ files, whatever letter a file has for them."""

    SAFE = "safe"
    UNSAFE = "unsafe"  # sensitive, so hidden for its own sake
    SECONDARY = "secondary"  # hidden to protect others
    FIXED = "fixed"  # must be published
    EMPTY = "empty"  # nobody contributes to it
    UNPUBLISHED = "unpublished"  # not sensitive, but never shown


@dataclass(frozen=True, eq=False)
class Statuses:
    """The status and the protection levels on each line of a file. Arrays have the shape (lines,).

    A line is a cell or a total. Its levels say how far below the true figure, how far above it,
    and how far in all a reader's doubt must reach. They are NaN where the file gives none.
    """

    nodes: tuple[Indices, ...]  # for each axis of the table, each line's node
    status: Array  # of text, each the value of a Status
    lower: Floats
    upper: Floats
    sliding: Floats
    measure: str  # the column in whose unit the levels are, which need not be the one read
    notes: tuple[str, ...] = ()  # what was assumed of them, or limits their use
    doubts: tuple[str, ...] = ()  # those of the notes that say nothing of any entry


@dataclass(frozen=True, eq=False)
class FileColumn:
    """A column of a τ-Argus table or a JJ file that holds no codes, as it was written."""

    name: str
    tags: Mapping[str, str]  # as in an .rda, such as {"NUMERIC": "", "DECIMALS": "2"}
    texts: Sequence[str]  # one for each line
    is_value: bool = False  # whether it holds amounts to publish

    def numbers(self) -> Floats:
        """0 for an empty field or a dash, and NaN for anything else that is no number."""
        found = np.full(len(self.texts), np.nan)
        for at, text in enumerate(self.texts):
            with suppress(ValueError):
                found[at] = 0 if text.strip() in ("", "-") else float(text.replace(",", "."))
        return found


@dataclass(frozen=True, eq=False)
class FileLines:
    """All that such a file has on each line, for suppressing it and writing it back."""

    source: str
    numbers: Sequence[int]  # of each line in the file, from 1
    nodes: tuple[Indices, ...]  # as in `Statuses`
    figures: Numbers  # in the column that was read, even if the totals were then summed anew
    columns: Sequence[FileColumn]

    def place(self, line: int) -> str:
        return f"{self.source}, line {self.numbers[line]}"

    def tagged(self, tag: str) -> list[FileColumn]:
        return [own for own in self.columns if tag in own.tags]


@dataclass(frozen=True, eq=False)
class Protection:
    """The unsafe entries of a cell system, with their true figures and their protection levels."""

    entries: Ints  # shape (unsafe,), like the others
    originals: Floats
    lower: Floats
    upper: Floats
    sliding: Floats

    @classmethod
    def of(cls, statuses: Statuses, lines: Ints, entries: Ints, originals: Floats) -> "Protection":
        """What these lines ask for. A level that is not given asks for nothing."""
        levels = (statuses.lower, statuses.upper, statuses.sliding)
        return cls(entries, originals, *(np.nan_to_num(own[lines]) for own in levels))

    def unmet(self, low: Array, high: Array) -> Ints:
        """The unsafe entries for which this range, given for every entry, is too narrow."""
        value = self.originals
        low, high = (ends[self.entries].astype(float) for ends in (low, high))
        noise = 1e-14 * np.maximum(np.abs(low), np.abs(high))
        lower = np.where(value >= 0, np.minimum(self.lower, value), self.lower)  # zero is enough
        short = (value - low + noise < lower) | (high - value + noise < self.upper)
        unmet: Ints = self.entries[short | (high - low + noise < self.sliding)]
        return unmet
