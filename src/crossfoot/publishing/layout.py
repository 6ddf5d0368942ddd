"""Lay the tables out over the inner cells, and refuse early what is too large.

Nothing here depends on how the figures are then protected.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from crossfoot.errors import InputError
from crossfoot.intake.microdata import Microdata
from crossfoot.memory import memory
from crossfoot.option_names import option
from crossfoot.publishing.plans import TablePlan, make_plans
from crossfoot.publishing.tabulation import Tabulation, tabulate
from crossfoot.tables.table_system import MANY_MARGINS

# Rough costs, by which a job is refused before it exhausts the memory or the time limit.
TERM_BYTES = 12  # for each cell in each margin
ENTRY_BYTES = 150  # for each entry that holds a cell
MARGIN_BYTES = 4096  # for each margin, however few the cells
MARGIN_SECONDS = 5e-4  # to build one, however few the cells
FIELD_BYTES = 100  # for each label and figure of a listed row, until it is written


@dataclass(frozen=True, eq=False)
class Layout:
    """The inner cells, and every table that a reader will have of them."""

    microdata: Microdata
    tables: Sequence[Tabulation]  # to publish now
    former: Sequence[Tabulation]  # published before, and not asked for again
    omit_zeros: bool  # whether rows that are published as 0 are left out

    @property
    def every_table(self) -> list[Tabulation]:
        return [*self.tables, *self.former]


def lay_out(
    microdata: Microdata,
    tables: Mapping[str, Sequence[Sequence[Any]]] | None,
    earlier: Sequence[TablePlan] = (),
    *,
    omit_zeros: bool = False,
) -> Layout:
    """Build the axes of the `tables`, as `named_tables` gives them, and of `earlier` ones."""
    now = make_plans(tables, microdata)
    before = (plan.spelt_as(list(microdata.columns)) for plan in earlier)
    former = [old for old in before if not any(map(old.same_as, now))]
    layout = Layout(
        microdata,
        [tabulate(plan, microdata) for plan in now],
        [tabulate(plan, microdata, lenient=True) for plan in former],
        omit_zeros,
    )
    _require_room(layout)
    return layout


def require_time(layout: Layout, seconds: float) -> None:
    """Refuse a job whose margins alone would outlast the limit. No clock decides it."""
    margins = sum(table.margin_count for table in layout.every_table)
    if margins > MANY_MARGINS and (needed := margins * MARGIN_SECONDS) > seconds:
        raise InputError(
            f"The tables have {margins:,} kinds of totals, and laying them out takes longer than "
            f"the time limit. Allow at least {math.ceil(needed)} seconds "
            f"({option('time_limit')}), or publish tables with fewer dimensions or levels."
        )


def _require_room(layout: Layout) -> None:
    """Refuse what would not fit in memory, before any of it is built."""
    needed = 0
    for table in layout.every_table:
        terms, rows = table.margin_count * len(layout.microdata), math.prod(table.shape)
        needed += terms * TERM_BYTES + min(terms, rows) * ENTRY_BYTES
        needed += table.margin_count * MARGIN_BYTES
        if needed > memory():
            raise InputError(
                f"Table {table.plan.name!r} has {table.margin_count:,} kinds of totals. With them "
                f"the job needs about {needed / 2**30:,.1f} GB of memory, and there are "
                f"{memory() / 2**30:,.1f} GB. Publish tables with fewer dimensions or levels."
            )
    needed = 0
    for table in [] if layout.omit_zeros else layout.tables:
        rows = math.prod(table.shape)
        needed += rows * (len(table.plan.columns) + 1) * FIELD_BYTES
        if needed > memory():
            raise InputError(
                f"Table {table.plan.name!r} has {rows:,} combinations, too many to list. Leave "
                f"out the rows that are published as 0 ({option('omit_zeros', True)}), or publish "
                "tables with fewer dimensions."
            )
