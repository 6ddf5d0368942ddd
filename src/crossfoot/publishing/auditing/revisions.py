"""What the difference between two runs tells of the records that changed.

That difference is itself a set of tables, of the inner cells that moved. It shows a cell's records
if there are only a few of them, and nothing else that moved hides them.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Indices, Ints
from crossfoot.publishing.auditing.checks import Finding
from crossfoot.publishing.auditing.editions import published_units
from crossfoot.publishing.entries import LinkedSystem, published_entries
from crossfoot.publishing.history import LEFT_EXACT, Layer
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.plans import TablePlan
from crossfoot.publishing.stored import stored_tables
from crossfoot.tables.labels import Labels, describe_line, objects, own_name, sorted_combinations
from crossfoot.tables.numbers import group_sums
from crossfoot.tables.spelling import match_labels

IN_A_GROUP = "Hardly any other record moved in a total that holds it."
SMALL_DIFFERENCE = "The difference in its entry is itself a small count."
ONLY_AMOUNT = "Nothing else moved in its entry, so the difference may be one respondent's."
LINKED = "The differences in several tables together single it out."


@dataclass(frozen=True, eq=False)
class VersionPair:
    """Two versions of the inner cells, and the tables that a reader may have of both."""

    before: Layer  # like `after`, with the one candidate that was published
    after: Layer
    plans: Sequence[TablePlan]
    base: Fraction
    run: int  # that published the later version
    counted: bool  # whether the figures are known to be numbers of records
    partial: bool = False  # whether `before` has only the cells that were replaced


def telling_revisions(revision: VersionPair) -> Iterator[Finding]:
    """The inner cells whose move shows single records, each with its published and true change."""
    before, after, base = revision.before, revision.after, revision.base
    names = {name for plan in revision.plans for name in plan.all_columns}
    columns, was, now = _joined(before.cells, after.cells, names)
    count = len(next(iter(columns.values())).codes)
    if revision.partial:
        now = np.where(np.isin(now, was), now, -1)

    def change(old: Array, new: Array) -> Array:
        difference: Array = group_sums(new, now, count) - group_sums(old, was, count)
        return difference

    # Cells that are left exact hold whole counts. Otherwise every figure is in whole bases.
    exact = any((layer.steps == LEFT_EXACT).any() for layer in (before, after))
    units = int(base) if exact else 1
    moved = change(published_units(before, units), published_units(after, units))
    if not moved.any():
        return
    remainders = (layer.cells.rest / layer.cells.step for layer in (before, after))
    true = (change(before.cells.floors, after.cells.floors) + change(*remainders)) * float(base)

    entries = published_entries(stored_tables(revision.plans, columns))
    reader = _Differences(entries, moved, true, base, units, counted=revision.counted or exact)
    left = moved != 0
    for table, note, cells in reader.shown_cells():
        for cell in np.flatnonzero(cells & left).tolist():
            place = describe_line(columns.values(), cell)
            figures = float(moved[cell] * base / units), float(f"{true[cell]:.12g}")
            yield Finding(revision.run, table, place, *figures, note)
        left &= ~cells


class _Differences:
    """The tables of differences. Each cell's published figure `moved` by so many base / units."""

    def __init__(
        self,
        entries: LinkedSystem,
        moved: Ints,
        true: Floats,
        base: Fraction,
        units: int,
        *,
        counted: bool,
    ) -> None:
        self.entries, self.units, self.counted = entries, units, counted
        self.moving, self.shifts = moved != 0, entries.sums(moved)
        self.enough = max(math.ceil(base), 2)  # records; fewer are a small count, or a single one
        self.records = np.clip(np.rint(np.abs(true)), 1, self.enough) * self.moving
        # A record that goes from one cell to another is one record, and not two.
        rising, falling = (entries.sums(self.records * (way * moved > 0)) for way in (1, -1))
        self.few = np.maximum(rising, falling) < self.enough
        self.moving_cells = entries.sums(self.moving)

    def shown_cells(self) -> Iterator[tuple[str, str, Bools]]:
        """For each way of showing records: the table, if it takes only one, why, and the cells."""
        entries, incidence = self.entries, self.entries.incidence
        visible = incidence.cells_in(self.shifts != 0, self.moving)
        for note, telling, totals_only in self._telling_entries():
            for table, margins in zip(entries.tables, entries.margins, strict=True):
                own = np.zeros(entries.size, bool)
                for levels, margin in margins.items():
                    own[entries.of_margin(margin)] = any(levels) or not totals_only
                yield table.plan.name, note, incidence.cells_in(own & telling, visible)
        # Where one table has every column, there is nothing to link.
        names = {name for table in entries.tables for name in table.plan.all_columns}
        if not any(names <= set(table.plan.columns) for table in entries.tables):
            named = incidence.peeled(self.moving_cells == 0, np.ones(len(visible), bool))
            yield "", LINKED, visible & named & ((self.records < self.enough) | (not self.counted))

    def _telling_entries(self) -> Iterator[tuple[str, Bools, bool]]:
        yield IN_A_GROUP, self.few, True
        yield SMALL_DIFFERENCE, self.few & (self.shifts % self.units != 0), False
        if not self.counted:
            yield ONLY_AMOUNT, self.moving_cells == 1, False


def _joined(
    old: InnerCells, new: InnerCells, names: set[str]
) -> tuple[Mapping[str, Labels], Indices, Indices]:
    """The cells of either version by these columns, and where each version's own lie among them."""
    both = []
    for known in (column for name, column in old.columns.items() if name in names):
        column = new.columns[own_name(known.name, list(new.columns))]
        code: Array = np.array(match_labels(known.distinct.tolist(), column.distinct.tolist()))
        added = code < 0
        code[added] = len(known.distinct) + np.arange(added.sum())
        labels = objects([*known.distinct, *column.distinct[added]])
        codes = np.append(known.codes, code[column.codes]).astype(np.int32)
        both.append(Labels(known.name, codes, labels, np.zeros(len(labels), bool)))
    cell, columns = sorted_combinations(both)
    return {column.name: column for column in columns}, cell[: len(old)], cell[len(old) :]
