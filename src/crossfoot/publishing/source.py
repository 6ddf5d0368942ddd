"""What a result remembers of the data that it came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from crossfoot.errors import listed
from crossfoot.publishing.inner import is_counted
from crossfoot.tables.frames import Frame, polars_frame, require_frame
from crossfoot.tables.frames.base import Columns
from crossfoot.tables.table import Sheet, Table


@dataclass(frozen=True, eq=False)
class Source:
    value_name: str
    counted: bool  # or else a column was summed
    unused: tuple[str, ...]  # columns
    notes: tuple[str, ...]  # on reading it, which give numbers of rows and so are confidential
    new_frame: Callable[[Columns], Any]  # of the data's own kind

    @classmethod
    def of(cls, data: Any, table: Table, used: Sequence[str]) -> Self:
        if not isinstance(sheet := table.layout, Sheet):
            return cls(table.value_name, False, (), table.notes, polars_frame)
        # A table that was counted has lost the records' other columns.
        frame = data if is_counted(table) and isinstance(data, Frame) else sheet.frame
        names = [*frame.index_names(), *frame.names]
        others = (str(name) for name in names if name not in sheet.value_columns)
        unused = tuple(name for name in others if name not in used)
        empty = require_frame(frame.new({"none": np.zeros(0)}), "The data")  # holds no records
        return cls(table.value_name, is_counted(table), unused, table.notes, empty.new)

    def summary(self) -> str:
        done = "Counted the rows." if self.counted else f"Added up {self.value_name!r}."
        if self.unused:
            done += f" Not used: {listed(self.unused)}."
        # The notes themselves give line numbers, and so the number of records.
        if any(note.startswith("Skipped") for note in self.notes):
            done += (
                "\nSkipped lines that are empty or look like titles, units or notes. The report "
                "says which: check that none is a record."
            )
        return done
