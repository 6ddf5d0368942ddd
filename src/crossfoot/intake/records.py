"""Put each record into a cell of the table that its labels form."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Indices
from crossfoot.errors import InputError, listed
from crossfoot.intake.ragged import with_short_branches
from crossfoot.intake.reading import as_table
from crossfoot.intake.table_options import as_list
from crossfoot.tables.axes import label_combinations
from crossfoot.tables.frames import Frame, require_frame
from crossfoot.tables.hierarchies import hierarchies_for
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.spelling import lookalikes
from crossfoot.tables.table import Sheet, Table


def group_records(
    frame: Frame,
    by: Any,
    hierarchies: Mapping[Any, Any] | None = None,
    nested: Sequence[Sequence[Hashable]] = (),
) -> tuple[Table, Indices]:
    """The table that counts the records, and each record's cell. No record is taken for a total.

    The cells have shape (records,), and are positions in `table.cells`. `nested` names columns
    that are flat here, and that some later table nests.
    """
    names = dimension_columns(frame, by)
    if not len(frame):
        raise InputError("The frame has no rows. It needs at least one record.")
    notes, hierarchies = list(frame.notes), hierarchies_for(frame, hierarchies)
    nested = [*nested, *(list(map(frame.find, as_list(group))) for group in as_list(by))]
    columns = with_short_branches(list(map(frame.labels, names)), nested, notes)
    cell_of, firsts = label_combinations(columns, frame.place)
    # The axes are built from one record of each cell, which spares many passes over them all.
    samples = {name: c.distinct[c.codes[firsts]] for name, c in zip(names, columns, strict=True)}
    few = replace(require_frame(frame.new(samples), "The records"), stands_for=(frame, firsts))
    table = as_table(few, by=by, hierarchies=hierarchies, totals="none", by_name=True)
    assert isinstance(table.layout, Sheet)
    if (line_of := table.layout.rows.line_of) is not None:
        odd = int(np.argmax(line_of != np.arange(len(line_of))))
        raise InputError(f"{few.place(odd)}: this is a second spelling of a code. Spell it alike.")
    if named := [label for c in columns for label in c.distinct[c.total_flags()]]:
        notes.append(
            f"Rows labelled {listed(named)} were taken as ordinary records. If they are totals, "
            "remove them."
        )
    notes += filter(
        None, (lookalikes(c.name, c.distinct) for c in columns if c.distinct.dtype == object)
    )
    counts = Numbers(np.bincount(cell_of), 0)
    return replace(table, cells=counts, stated=None, notes=tuple(notes)), cell_of


def dimension_columns(frame: Frame, by: Any) -> list[Hashable]:
    """The frame's own names of all the columns in `by`."""
    nested = [] if by is None else as_list(by)
    names = [frame.find(name) for group in nested for name in as_list(group)]
    if not names:
        raise InputError("`by` names no column. Name the columns that form the groups.")
    return names
