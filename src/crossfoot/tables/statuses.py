"""What another program has decided about a table's entries: which to hide, and how well."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from crossfoot.engines.arrays import Array, Floats, Indices, Ints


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
