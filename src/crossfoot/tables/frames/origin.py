"""Where a frame's rows came from: the file, their lines in it, and how it was written."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from crossfoot.engines.arrays import Ints
from crossfoot.tables.frames.dialect import Dialect

Path = tuple[str, ...]  # a column's label in each header row, "" where it has none


@dataclass(frozen=True, eq=False)
class Origin:
    """What a file says about a frame, apart from its columns. A frame from Python has `Origin()`.

    Messages use it to name the place of a fault, and the output copies its dialect.
    """

    source: str = ""  # the file's name in messages
    lines: Ints | None = None  # shape (rows,): each row's line from 1, if the file has lines
    dialect: Dialect = field(default_factory=Dialect)
    row_word: str = ""  # what messages call a row, if not "line" or "row"
    has_header: bool = True
    header_rows: int = 0  # of a sheet or a text file, with any rows of units
    paths: Mapping[Hashable, Path] = field(default_factory=dict)  # by the name of the column
    units: Mapping[Hashable, str] = field(default_factory=dict)  # where a row gives them
    index_columns: Sequence[str] = ()  # those that the file says hold the rows' labels

    def __post_init__(self) -> None:
        if self.lines is not None:
            self.lines.setflags(write=False)
        if not self.row_word:
            object.__setattr__(self, "row_word", "row" if self.lines is None else "line")

    def place(self, row: int) -> str:
        """Where the row with this position from 0 is, as in "towns.csv, line 7"."""
        number = row + 1 if self.lines is None else self.lines[row]
        return f"{self.source}, {self.row_word} {number}"

    def of_rows(self, chosen: Ints) -> Self:
        """The origin of the rows at these positions, which keep their places in the file."""
        return replace(self, lines=chosen + 1 if self.lines is None else self.lines[chosen])
