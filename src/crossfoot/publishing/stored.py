"""The tables of a release, laid out again from the release alone."""

from collections.abc import Mapping, Sequence

from crossfoot.intake.contributions import Contributions
from crossfoot.intake.microdata import Microdata
from crossfoot.publishing.entries import LinkedSystem, published_entries
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.plans import TablePlan
from crossfoot.publishing.tabulation import Tabulation, tabulate_all
from crossfoot.tables.frames import polars_frame
from crossfoot.tables.labels import Labels
from crossfoot.tables.numbers import Numbers


def stored_microdata(
    columns: Mapping[str, Labels],
    values: Mapping[str, Numbers],
    counted: bool = False,
    contributions: Contributions | None = None,
) -> Microdata:
    """Inner cells without anything that tells how they were read."""
    return Microdata(columns, values, counted, (), {}, {}, {}, (), (), polars_frame, contributions)


def stored_tables(plans: Sequence[TablePlan], columns: Mapping[str, Labels]) -> list[Tabulation]:
    """Lay the tables of a release out over inner cells that have these labels."""
    return tabulate_all(plans, stored_microdata(columns, {}), lenient=True)


def filled_entries(plans: Sequence[TablePlan], cells: InnerCells) -> LinkedSystem:
    """The entries of these tables over the cells that are not 0, or over all if each is."""
    tables, filled = stored_tables(plans, cells.columns), cells.filled
    if filled.any() and not filled.all():
        tables = [table.only(filled) for table in tables]
    return published_entries(tables)
