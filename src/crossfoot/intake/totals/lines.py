"""The rows, or the figure columns, of a frame, as the search for totals sees them."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools
from crossfoot.intake.advice import Remedy
from crossfoot.intake.table_options import TableOptions
from crossfoot.intake.totals.arithmetic import bucketed, decimals_of
from crossfoot.tables.frames import Frame
from crossfoot.tables.labels import Labels, folded

if TYPE_CHECKING:  # it loads Polars
    from crossfoot.intake.declared_frames import Declared

MOST_NAMED = 12  # labels in one piece of advice
MOST_CODES = 60  # the same for a file that declares its dimensions, which nobody edits by hand


@dataclass(eq=False)
class Lines:
    """The lines that are searched for totals, and the notes that the search collects."""

    frame: Frame
    options: TableOptions
    values: Array  # shape (lines, figures of a line)
    merge: bool  # whether lines with the same labels are the same item
    columns: Sequence[Hashable] = ()  # their names, if the lines are columns
    notes: list[str] = field(default_factory=list)  # what was recognised or assumed

    def __post_init__(self) -> None:
        values = self.values
        if self.options.by_name or self.options.totals == "none" or values.dtype == np.float64:
            return
        if values.dtype == object or max(values.max(), -values.min()) > 2**62 // values.size:
            self.values = values.astype(np.float64)  # to search in, where sums must not overflow

    @cached_property
    def sums(self) -> Array:
        return bucketed(self.values)

    @cached_property
    def decimals(self) -> int:
        return decimals_of(self.values)

    @property
    def may_ask(self) -> bool:
        """Whether the caller could answer that a match is chance."""
        return "totals" in self.options.available

    @property
    def declared(self) -> "Declared | None":
        """What the file says about its dimensions, if it is of a format that does."""
        return getattr(self.frame, "declared", None)

    @property
    def most_named(self) -> int:
        """How many labels one piece of advice may name."""
        return MOST_CODES if self.declared else MOST_NAMED

    def note(self, *notes: str) -> None:
        self.notes += notes

    def place(self, line: int) -> str:
        if self.columns:
            return f"{self.frame.title}, column {self.columns[line]!r}"
        return self.frame.place(line)

    def hint(self, case: str, **changes: Any) -> str:
        return self.options.hint(self.frame.caller, case, **changes)

    def as_totals(self, labels: list[str], case: str) -> list[Remedy]:
        """A way to have these labels taken as totals, if they are few."""
        labels = list(dict.fromkeys(labels))
        return [Remedy(case, {"total": labels})] if len(labels) <= self.most_named else []

    def leaving_out(self, names: Labels, apart: Bools, case: str) -> list[Remedy]:
        """A way to leave these lines out, and no others, if there is one."""
        if self.columns:
            names = Labels.of("column", self.columns)
        gone, kept = ([*dict.fromkeys(names.at(own).line_texts())] for own in (apart, ~apart))
        if self.columns and ("drop" not in self.options.available or len(gone) > MOST_NAMED):
            return [
                Remedy(
                    case, {"value": [self.columns[at] for at in np.flatnonzero(~apart).tolist()]}
                )
            ]
        if len(gone) <= self.most_named and not set(map(folded, gone)) & set(map(folded, kept)):
            return [Remedy(case, {"drop": [name.strip() for name in gone]})]
        first, numbers = int(apart.argmax()), self.frame.origin.lines
        if self.columns or numbers is None or not first or not apart[first:].all():
            return []
        start, _, end = (self.options.range or "").upper().partition(":")
        start += "" if re.search("[0-9]", start) else "1"
        area = f"{start}:{end.rstrip('0123456789')}{numbers[first - 1]}"
        return [Remedy(case, {"range": area})]
