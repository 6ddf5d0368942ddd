"""The cells of a JJ file as sets of its inner cells, which is how the search takes entries."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Bools, Indices
from crossfoot.engines.incidence import Incidence
from crossfoot.engines.integer.model import Relations
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.plans import TablePlan
from crossfoot.publishing.tabulation import Tabulation
from crossfoot.tables.axes import Axis
from crossfoot.tables.jj import JJTable
from crossfoot.tables.table import Nodes


def numbered_table(table: JJTable) -> Tabulation:
    """One row for each cell of the file. It has its totals among those, and gets no other."""
    (axis,) = table.axes
    plan, inner = TablePlan("cells", (axis.columns,)), np.flatnonzero(~table.is_total)
    return Tabulation(plan, (Axis(axis.columns, axis.levels[:1]),), (inner.astype(np.int32),))


@dataclass(eq=False)
class NumberedSystem(LinkedSystem):
    """A JJ file as one table. Its entries keep their order, so they are in no margins."""

    numbers: Indices  # of each entry in the file
    equations: Relations  # those of the file, less the cells that are empty

    @classmethod
    def of(cls, table: JJTable, parts: Sequence[Collection[int]], filled: Bools) -> Self:
        """`parts` has the inner cells of each cell, and `filled` marks those that are not empty."""
        listing = numbered_table(table).only(filled)
        cell_of = {number: at for at, number in enumerate(listing.leaves[0].tolist())}
        members = [sorted(cell_of[part] for part in own if part in cell_of) for own in parts]
        numbers = np.flatnonzero(list(map(len, members))).astype(np.int32)
        members = [members[number] for number in numbers]
        entry_of = np.full(len(parts), -1, np.int32)
        entry_of[numbers] = np.arange(len(numbers))
        relations = table.relations
        kept = entry_of[relations.entry] >= 0
        rows, row = np.unique(relations.relation[kept], return_inverse=True)
        terms = entry_of[relations.entry[kept]], relations.sign[kept]
        return cls(
            [listing],
            [{(0,): 0}],
            [0, len(numbers)],
            _incidence(members, len(cell_of)),
            np.array([own[0] for own in members], np.int32),
            numbers,
            Relations.balanced(row, *terms, len(rows)),
        )

    def relations(self) -> Relations:
        return self.equations

    def describe(self, entry: int) -> str:
        return f"cell {self.numbers[entry]}"

    def nodes(self, table: int) -> Nodes:
        return (self.numbers,)

    def network(self) -> None:
        """The file names no margins to build one from."""
        return None


def _incidence(members: Sequence[Sequence[int]], cells: int) -> Incidence:
    """Put each entry, from the largest down, in the first row where all its cells are free."""
    rows = list[Indices]()
    for entry in sorted(range(len(members)), key=lambda at: -len(members[at])):
        own = members[entry]
        row = next((row for row in rows if row[own[0]] < 0 and row[own].max() < 0), None)
        if row is None:
            rows.append(row := np.full(cells, -1, np.int32))
        row[own] = entry
    return Incidence(np.array(rows, np.int32).reshape(len(rows), cells), len(members))
