"""Records or counts as inner cells: the input of every protection of linked tables.

The inner cells cross all the columns that any table names. They are sorted by their labels, so
that nothing depends on the order of the records.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from crossfoot.errors import listed
from crossfoot.intake.contributions import (
    Contributions,
    RespondentColumns,
)
from crossfoot.intake.table_options import TableOptions
from crossfoot.tables.frames import Frame
from crossfoot.tables.frames.base import Columns
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.labels import Labels, folded
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.totals import Totals


@dataclass(frozen=True)
class MicrodataRequest:
    """What to read from the data. Names may differ from the data's own in case and spaces."""

    columns: Sequence[Any] | None = None  # of labels; None if the data is one table, read whole
    earlier: Sequence[str] = ()  # the columns of an earlier release, which come first
    value: Any = None  # the column of amounts, or several with `respondents`; None counts the rows
    hierarchies: Mapping[Any, Hierarchy] = field(default_factory=dict)  # by column
    totals: Totals = "check"
    respondents: RespondentColumns | None = None  # to keep each respondent's amounts too
    nested: Sequence[Sequence[Any]] = ()  # columns that a table nests, coarse to fine

    def nested_in(self, frame: Frame) -> list[list[Hashable]]:
        """`nested` in the frame's own names. A name that it lacks is refused elsewhere."""
        known = set(map(folded, [*frame.names, *frame.index_names()]))
        found = (names for names in self.nested if known.issuperset(map(folded, names)))
        return [list(map(frame.find, names)) for names in found if len(names) > 1]


@dataclass(frozen=True, eq=False)
class FileRecords:
    """The rows of a file, and what the user says about reading them."""

    frame: Frame
    options: TableOptions


class PartedRecords(ABC):
    """Records in many files, which only a layer above this one can open."""

    @abstractmethod
    def microdata(self, request: MicrodataRequest) -> "Microdata":
        """What `read_microdata` would give for all the rows together."""


@dataclass(frozen=True, eq=False, repr=False)
class Microdata:
    """The inner cells with their true figures, in the data's own unit. It is confidential."""

    columns: Mapping[str, Labels]  # each cell's label; the distinct labels are sorted texts
    values: Mapping[str, Numbers]  # each cell's figure, by the name of the column; the first leads
    counted: bool  # whether rows were counted, and no column was summed
    dimensions: Sequence[Sequence[str]]  # the columns of each dimension that was read
    given_hierarchies: Mapping[Any, Hierarchy]  # the user's, by column
    found_hierarchies: Mapping[str, Hierarchy]  # those that the data itself shows
    categories: Mapping[str, Categories]  # what the file or the type declares of each column
    unused: tuple[str, ...]  # the data's other columns
    notes: tuple[str, ...]  # on reading it; they give numbers of rows
    new_frame: Callable[[Columns], Any]  # makes a frame of the data's own kind
    contributions: Contributions | None = None  # only if they were asked for
    remarks: tuple[str, ...] = ()  # those notes on reading it that are safe to show
    tabulated: bool = False  # whether the counts came from a finished table

    def __len__(self) -> int:
        return len(self.figures)

    @property
    def value_name(self) -> str:
        return next(iter(self.values))

    @property
    def figures(self) -> Numbers:
        """Each cell's figure in the leading column."""
        return self.values[self.value_name]

    def describe(self, cell: int) -> str:
        """Name an inner cell by its labels."""
        return ", ".join(f"{name} {own.text(cell)!r}" for name, own in self.columns.items())

    def summary(self) -> str:
        """How the data was read, in words that are safe to show."""
        done = "Counted the rows." if self.counted else f"Added up {listed(self.values)}."
        if self.tabulated:
            done = "Each figure was taken as a number of respondents. Amounts need their records."
        if self.unused:
            done += f" Not used: {listed(self.unused)}."
        done = "\n".join([done, *self.remarks])
        # The notes themselves give line numbers, and so the number of records.
        if any(note.startswith("Skipped") for note in self.notes):
            done += (
                "\nSkipped lines that are empty or look like titles, units or notes. The report "
                "says which: check that none is a record."
            )
        return done
