"""A table given as numbered entries and the sums that link them, as in a JJ file."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices, Ints
from crossfoot.engines.integer.model import Relations
from crossfoot.errors import InputError, counted, listed
from crossfoot.tables.network import Network, relation_network
from crossfoot.tables.numbers import Numbers, group_sums
from crossfoot.tables.remainders import split_figures
from crossfoot.tables.statuses import Protection, Status, Statuses
from crossfoot.tables.table import Table
from crossfoot.tables.table_system import TableSystem
from crossfoot.tables.totals import FLOAT_TOLERANCE

MOST_LEVELS = 64  # of totals above totals; more can only be totals that depend on each other


@dataclass(frozen=True, eq=False, repr=False)
class JJTable(Table):
    """The contents of a JJ file. Its one axis numbers the entries, so `cells` holds totals too."""

    relations: Relations = field(kw_only=True)  # with the terms in the order of their relations
    statuses: Statuses = field(kw_only=True)  # with a line for each entry, in their order

    @cached_property
    def fixed(self) -> Bools:
        """Which entries are to be published as they are, where that is possible."""
        fixed: Bools = self.statuses.status == Status.FIXED
        return fixed

    @cached_property
    def protection(self) -> Protection:
        unsafe = np.flatnonzero(self.statuses.status == Status.UNSAFE)
        return Protection.of(self.statuses, unsafe, unsafe, self.cells.floats()[unsafe])

    @cached_property
    def is_total(self) -> Bools:
        flags = np.zeros(len(self.cells) + 1, bool)
        flags[self.relations.totals] = True
        return flags[:-1]

    def fixed_cells(self, base: Fraction) -> Ints:
        return np.flatnonzero(self.fixed & (split_figures(self.cells, base).of_entries == 0))

    def upward(self) -> Iterator[tuple[Indices, Ints]]:
        """Totals from the cells up, in batches, with the first relation that gives each.

        Totals that depend on each other never come.
        """
        relations = self.relations
        totals, giving = np.unique(relations.totals, return_index=True)
        totals, giving = totals[totals >= 0], giving[totals >= 0]
        waiting = np.zeros(len(self.cells), bool)
        waiting[totals] = True
        while True:
            unsummed = np.bincount(relations.relation, waiting[relations.entry], relations.count)
            ready = waiting[totals] & (unsummed[giving] == 1)
            if not ready.any():
                return
            yield totals[ready], giving[ready]
            waiting[totals[ready]] = False

    @cached_property
    def expansion(self) -> tuple[list[frozenset[int]], int | None]:
        """Each entry's inner cells, and the first relation that does not follow from those."""
        relations = self.relations
        cells = [frozenset([entry]) for entry in range(len(self.cells))]
        starts = np.searchsorted(relations.relation, np.arange(relations.count + 1))

        def parts(relation: int) -> list[int]:
            own = slice(starts[relation], starts[relation + 1])
            added = relations.entry[own][relations.sign[own] > 0]
            return [cell for part in added for cell in cells[part]]

        for totals, giving in self.upward():
            for total, relation in zip(totals.tolist(), giving.tolist(), strict=True):
                cells[total] = frozenset(parts(relation))
        further = (
            relation
            for relation, total in enumerate(relations.totals.tolist())
            if total < 0 or sorted(parts(relation)) != sorted(cells[total])
        )
        return cells, next(further, None)

    def inner_cells(self) -> list[frozenset[int]]:
        """For each entry, those that are no totals and add up to it. Refuses other relations."""
        cells, relation = self.expansion
        if relation is None:
            return cells
        relations = self.relations
        terms = listed(relations.entry[relations.relation == relation].tolist())
        fault = f"The relation between the cells {terms} has no single total"
        if (total := relations.totals[relation]) >= 0:
            fault = f"Cell {total} is not the sum of one set of inner cells, each taken once"
            fault += f": see its relation between the cells {terms}"
        raise InputError(
            f"{fault}. Suppression is proved on inner cells, so every relation of a JJ file must "
            "follow from them. Linked tables that share only totals do not: give their records, or "
            "one table that crosses all their dimensions."
        )

    def resummed(self, values: Array) -> Array:
        """The values with the totals summed anew."""
        values = values.copy()
        for totals, giving in self.upward():
            values[totals] += self.relations.sums(values)[giving]
        return values

    def broken(self, figures: Numbers) -> dict[int, str]:
        """The relations that do not hold with these figures for the entries, and how."""
        relations, gaps = self.relations, figures.summed(self.relations.sums)
        own: Array = figures.units()
        slack = np.zeros(relations.count)
        if gaps.decimals is None:
            own = figures.floats()
            sizes = np.abs(own[relations.entry])
            slack = FLOAT_TOLERANCE * group_sums(sizes, relations.relation, relations.count)
        found = {}
        for at in np.flatnonzero(np.abs(gaps.data) > slack).tolist():
            if (total := int(relations.totals[at])) < 0:
                first = relations.entry[np.searchsorted(relations.relation, at)]
                found[at] = f"the terms from cell {first} on add up to {gaps.text(at)}, not 0"
            else:
                parts = Numbers(own[[total]] + gaps.data[[at]], gaps.decimals).text(0)
                found[at] = f"cell {total} is {figures.text(total)}, but its parts sum to {parts}"
        return found

    def refuse(self, **options: object) -> None:
        """Refuse options that would lay the table out anew."""
        for name, option in options.items():
            if option is not None and not (isinstance(option, str) and option == "check"):
                raise InputError(
                    f"A JJ file names its own cells and totals, and has been read already. Leave "
                    f"out the option {name!r}."
                )

    def summary(self) -> str:
        totals = int(self.is_total.sum())
        sizes = (
            f"Linked table: {counted(len(self.cells) - totals, 'cell')}, "
            f"{counted(totals, 'total')}, {counted(self.relations.count, 'relation')}."
        )
        return "\n".join([sizes, *self.notes])


class JJSystem(TableSystem):
    """The cell system of a JJ file. Every entry counts as a cell, and the relations tie them."""

    table: JJTable

    def __init__(self, table: JJTable) -> None:
        super().__init__(table, [])

    def relations(self) -> Relations:
        return self.table.relations

    def axis_relations(self) -> Relations:
        return self.table.relations

    def nested_families(self) -> None:
        """The file names no margins."""
        return None

    def network(self) -> Network | None:
        return relation_network(self.table.relations, self.size)

    def allows(self, values: Array) -> bool:
        return self.table.relations.hold(values)

    def heights(self) -> Ints:
        """Where there are several ways from the cells up to an entry, the longest counts."""
        relations, height = self.table.relations, np.zeros(self.size, np.int64)
        terms = (relations.sign > 0) & (relations.totals[relations.relation] >= 0)
        totals, parts = relations.totals[relations.relation[terms]], relations.entry[terms]
        for _ in range(MOST_LEVELS):  # totals may also depend on each other
            if (height[totals] > height[parts]).all():
                break
            np.maximum.at(height, totals, height[parts] + 1)
        return height

    def has_free_cells(self) -> bool:
        return self.table.expansion[1] is None


def jj_system(data: object, **options: object) -> JJSystem | None:
    """The system of a JJ file, or None for other data. `options` are the caller's, to refuse."""
    if not isinstance(data, JJTable):
        return None
    data.refuse(**options)
    return JJSystem(data)
