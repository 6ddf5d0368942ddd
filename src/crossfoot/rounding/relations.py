"""The additivity of any table, as linear relations between its entries' steps."""

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.engines.integer.model import Relations
from crossfoot.tables.numbers import group_sums
from crossfoot.tables.remainders import Remainders


def table_relations(remainders: Remainders) -> Relations:
    """One relation for each total: it is the sum of the fewest entries that make it up."""
    controls, carry = remainders.controls, remainders.carry
    cells, starts = len(controls.table.cells), controls.starts
    relations: list[Array] = [np.arange(len(carry))]
    entries: list[Array] = [np.arange(cells, controls.size)]
    target = carry.copy()
    for at, (margin, source) in enumerate(zip(controls.margins, controls.sources, strict=True)):
        first, total_of = (
            (0, margin.of_cells()) if source is None else (starts[source[0]], source[1])
        )
        if source is not None:
            carried = carry[first - cells :][: len(total_of)]
            own = slice(starts[at] - cells, starts[at + 1] - cells)
            target[own] -= group_sums(carried, total_of, len(margin))
        parts = np.flatnonzero(total_of >= 0).astype(np.int32)
        relations.append(total_of[parts] + (starts[at] - cells))
        entries.append(parts + first)
    relation, entry = (np.concatenate(terms, dtype=np.int32) for terms in (relations, entries))
    sign = np.ones(len(entry), np.int8)
    sign[: len(carry)] = -1
    return Relations(relation, entry, sign, target)
