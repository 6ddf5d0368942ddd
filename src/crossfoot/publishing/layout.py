"""Lay the tables out over the inner cells, and refuse early what is too large.

Nothing here depends on how the figures are then protected.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from crossfoot.errors import InputError, about
from crossfoot.intake.microdata import Microdata
from crossfoot.memory import memory
from crossfoot.option_names import option
from crossfoot.publishing.asked import AskedReserve, AskedTable
from crossfoot.publishing.entries import margin_sizes
from crossfoot.publishing.plans import EarlierPlans, TablePlan, make_plans
from crossfoot.publishing.reserves import MOST_MARGINS, SMALLER, LargeReserveError, reserve_plans
from crossfoot.publishing.tabulation import Tabulation, tabulate_all
from crossfoot.tables.table_system import MANY_MARGINS

# Rough costs, by which a job is refused before it exhausts the memory or the time limit.
TERM_BYTES = 12  # for each cell in each margin
ENTRY_BYTES = 150  # for each entry that holds a cell
MARGIN_BYTES = 4096  # for each margin, however few the cells
MARGIN_SECONDS = 5e-4  # to build one, however few the cells
FIELD_BYTES = 100  # for each label and figure of a listed row, until it is written


@dataclass(frozen=True, eq=False)
class Layout:
    """The inner cells, and every table that a reader will have of them, now or perhaps later."""

    microdata: Microdata
    tables: Sequence[Tabulation]  # to publish now
    former: Sequence[Tabulation]  # published before, and not asked for again
    omit_zeros: bool  # whether rows that are published as 0 are left out
    reserve: Sequence[Tabulation] = ()  # kept close, and never shown
    reserve_ways: int = 0  # k, if the reserve has every table of k columns

    @property
    def seen(self) -> list[Tabulation]:
        """The tables that a reader has, from this run or an earlier one."""
        return [*self.tables, *self.former]

    @property
    def every_table(self) -> list[Tabulation]:
        return [*self.seen, *self.reserve]


def lay_out(
    microdata: Microdata,
    tables: Mapping[str, AskedTable] | None,
    earlier: EarlierPlans | None = None,
    *,
    reserve: AskedReserve | None = None,
    omit_zeros: bool = False,
    footprint: tuple[int, int] = (TERM_BYTES, ENTRY_BYTES),
) -> Layout:
    """Build the axes of the `tables`, of the `reserve`, and of those of `earlier` runs.

    `footprint` has the bytes that the protection takes for a cell in a margin, and for an entry.
    """
    earlier, reserve = earlier or EarlierPlans(), reserve or AskedReserve()
    columns = list(microdata.columns)
    published = [plan.spelt_as(columns) for plan in earlier.published]
    reserved = [] if reserve.ways == 0 else [plan.spelt_as(columns) for plan in earlier.reserved]
    ways = earlier.reserve_ways if reserve.ways is None else reserve.ways

    first_run = {plan.key: plan.run for plan in published}
    now = [
        replace(plan, run=first_run.get(plan.key, earlier.runs))
        for plan in make_plans(tables, microdata)
    ]
    added = _without(reserve_plans(replace(reserve, ways=ways), microdata), reserved)
    added = [replace(plan, run=earlier.runs) for plan in added]

    asked = tabulate_all([*now, *added], microdata)
    _require_members(asked[: len(now)], microdata)
    with about("In the reserve"):
        _require_members(asked[len(now) :], microdata)
    layout = Layout(
        microdata,
        asked[: len(now)],
        tabulate_all(_without(published, now), microdata, lenient=True),
        omit_zeros,
        [*tabulate_all(reserved, microdata, lenient=True), *asked[len(now) :]],
        ways,
    )
    _require_room(layout, *footprint)
    return layout


def _without(plans: Sequence[TablePlan], others: Sequence[TablePlan]) -> list[TablePlan]:
    known = {plan.key for plan in others}
    return [plan for plan in plans if plan.key not in known]


def _require_members(tables: Sequence[Tabulation], microdata: Microdata) -> None:
    """A table of nobody is a slip. Counts may list a cell as 0, but amounts of 0 have owners."""
    for table in tables:
        if table.inside is None:
            continue
        respondents = microdata.contributions is not None and table.inside.any()
        if not respondents and not microdata.figures.floats()[table.inside].any():
            zeros = ", except with figures of 0" * bool(table.inside.any())
            raise InputError(
                f"Nobody is in the population of table {table.plan.name!r}, where "
                f"{table.plan.population.describe()}{zeros}. Choose other labels, or leave the "
                "table out."
            )


def _reserve_sizes(layout: Layout) -> list[int]:
    """The most entries of each margin that only the reserve has."""
    if not layout.reserve:
        return []
    seen = margin_sizes(layout.seen)
    return [size for key, size in margin_sizes(layout.reserve).items() if key not in seen]


def refuse_short_time_limit(layout: Layout, seconds: float) -> None:
    """Refuse a job whose margins alone would outlast the limit. No clock decides it."""
    margins = sum(table.margin_count for table in layout.seen)
    margins += len(_reserve_sizes(layout))
    if margins > MANY_MARGINS and (needed := margins * MARGIN_SECONDS) > seconds:
        smaller = f" {SMALLER}" if layout.reserve else ""
        raise (LargeReserveError if layout.reserve else InputError)(
            f"The tables have {margins:,} kinds of totals, and laying them out takes longer than "
            f"the time limit. Allow at least {math.ceil(needed)} seconds "
            f"({option('time_limit')}), or publish tables with fewer dimensions or levels."
            + smaller
        )


def _require_room(layout: Layout, term_bytes: int, entry_bytes: int) -> None:
    """Refuse what would not fit in memory, before any of it is built."""
    needed = 0
    for table in layout.seen:
        terms, rows = table.margin_count * len(layout.microdata), math.prod(table.shape)
        needed += terms * term_bytes + min(terms, rows) * entry_bytes
        needed += table.margin_count * MARGIN_BYTES
        if needed > memory():
            raise InputError(
                f"Table {table.plan.name!r} has {table.margin_count:,} kinds of totals. With them "
                f"the job needs about {needed / 2**30:,.1f} GB of memory, and there are "
                f"{memory() / 2**30:,.1f} GB. Publish tables with fewer dimensions or levels."
            )
    _require_reserve_room(layout, needed)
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


def _require_reserve_room(layout: Layout, used: int) -> None:
    """`used` is the bytes that the other tables need."""
    if (margins := sum(table.margin_count for table in layout.reserve)) > MOST_MARGINS:
        raise LargeReserveError(
            f"The reserve is too large: its tables have {margins:,} kinds of totals, and there is "
            f"memory and time for at most {MOST_MARGINS:,}. {SMALLER}"
        )
    cells = len(layout.microdata)
    each = cells * TERM_BYTES + MARGIN_BYTES
    needed = used + sum(each + min(n, cells) * ENTRY_BYTES for n in _reserve_sizes(layout))
    if needed > memory():
        raise LargeReserveError(
            f"The reserve is too large: with it the job needs about {needed / 2**30:,.1f} GB of "
            f"memory, and there are {memory() / 2**30:,.1f} GB. {SMALLER}"
        )
