"""What earlier runs published and hid, and what that asks of a later run."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Indices
from crossfoot.intake.microdata import Microdata
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.layout import Layout
from crossfoot.publishing.plans import EarlierPlans, TablePlan
from crossfoot.publishing.suppression.hidden_entries import HiddenEntries
from crossfoot.publishing.suppression.options import SuppressionOptions
from crossfoot.publishing.tabulation import tabulate_all
from crossfoot.tables.labels import look_up


@dataclass(frozen=True, eq=False, repr=False)
class SuppressionHistory:
    """All the tables so far, with the records and options of the last run. It is confidential.

    Those options include the rules of every run before it.
    """

    options: SuppressionOptions
    microdata: Microdata  # with the deciding column alone
    tables: tuple[HiddenEntries, ...]  # one for each distinct table
    unit: float  # of their needs, in the data
    runs: int
    revised_in: tuple[int, ...] = ()  # the runs, from 1, that changed figures of the one before

    @property
    def plans(self) -> list[TablePlan]:
        return [own.plan for own in self.tables]

    @property
    def earlier_plans(self) -> EarlierPlans:
        """The tables, as the layout of the next run takes them."""
        return EarlierPlans(self.plans, runs=self.runs)

    @property
    def columns(self) -> list[str]:
        return list(self.microdata.columns)

    def layout(self) -> Layout:
        """All the tables, laid out again from the release alone."""
        tables = tabulate_all(self.plans, self.microdata, lenient=True)
        return Layout(self.microdata, tables, [], omit_zeros=False)


@dataclass(frozen=True, eq=False, repr=False)
class KeptPattern:
    """What a history says of the entries of a later run."""

    hidden: Bools  # by entry
    public: Bools
    needs: Floats  # as in `HiddenEntries`, by entry, in the later run's unit
    # For each table that was published before: hidden entries that have lost all respondents.
    emptied: Sequence[HiddenEntries | None]

    def emptied_nodes(self, system: LinkedSystem, table: int) -> Indices:
        """Where a table has such entries, by axis and entry. It may share them with another."""
        own = system.tables[table]
        nodes = [np.zeros((len(own.axes), 0), np.int32)]
        for other in filter(None, self.emptied):
            if other.plan.population.key == own.plan.population.key:
                nodes.append(other.nodes_in(own))
        found: Indices = np.unique(np.hstack(nodes), axis=1)
        found = found[:, found[0] >= 0]
        return found[:, entries_at(system, table, found) < 0]


def kept_pattern(
    history: SuppressionHistory | None, system: LinkedSystem, unit: float
) -> KeptPattern:
    """Find the earlier entries among those of a system that has all the history's tables."""
    hidden, earlier = np.zeros(len(system), bool), np.zeros(len(system), bool)
    needs, emptied = np.zeros((3, len(system))), list[HiddenEntries | None]()
    if history is None:
        return KeptPattern(hidden, earlier, needs, [None] * len(system.tables))
    columns = list({name for table in system.tables for name in table.plan.all_columns})
    stored = [replace(own, plan=own.plan.spelt_as(columns)) for own in history.tables]
    by_key = {own.plan.key: own for own in stored}
    for at, table in enumerate(system.tables):
        if (own := by_key.get(table.plan.key)) is None:
            emptied.append(None)
            continue
        entries = entries_at(system, at, own.nodes_in(table))
        found = entries >= 0
        earlier[system.of_table(at)] = hidden[entries[found]] = True
        needs[:, entries[found]] = own.needs[:, found] * (history.unit / unit)
        emptied.append(replace(own, needs=0 * own.needs).only(~found))
    return KeptPattern(hidden, earlier & ~hidden, needs, emptied)


def entries_at(system: LinkedSystem, table: int, nodes: Indices) -> Indices:
    """The entry at each of these nodes of a table, or -1 where it has no respondent."""
    entries = system.of_table(table)
    if not nodes.size or not len(entries):
        return np.full(nodes.shape[1], -1, np.int32)
    found = look_up(list(nodes), system.nodes(table), system.tables[table].shape)
    return np.append(entries, -1)[found].astype(np.int32)


def hidden_by_table(
    system: LinkedSystem, hidden: Bools, needs: Floats, kept: KeptPattern
) -> tuple[HiddenEntries, ...]:
    """The `hidden` entries of each distinct table, with those that are kept though empty."""
    tables: dict[Hashable, HiddenEntries] = {}
    for at, table in enumerate(system.tables):
        entries = system.of_table(at)
        own = HiddenEntries.of(table, system.nodes(at), needs[:, entries]).only(hidden[entries])
        emptied = kept.emptied[at]
        tables.setdefault(table.plan.key, own.joined(emptied) if emptied else own)
    return tuple(tables.values())
