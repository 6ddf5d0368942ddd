"""The tables of a release, laid out again from the release alone."""

from collections.abc import Mapping, Sequence

from crossfoot.intake.microdata import Microdata
from crossfoot.publishing.entries import LinkedSystem, published_entries
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.plans import TablePlan
from crossfoot.publishing.tabulation import Tabulation, tabulate_all
from crossfoot.tables.frames import polars_frame
from crossfoot.tables.labels import Labels


def stored_tables(plans: Sequence[TablePlan], columns: Mapping[str, Labels]) -> list[Tabulation]:
    """Lay the tables of a release out over inner cells that have these labels."""
    labels_alone = Microdata(columns, {}, False, (), {}, {}, {}, (), (), polars_frame)
    return tabulate_all(plans, labels_alone, lenient=True)


def filled_entries(plans: Sequence[TablePlan], cells: InnerCells) -> LinkedSystem:
    """The entries of these tables over the cells that are not 0, or over all if each is."""
    tables, filled = stored_tables(plans, cells.columns), cells.filled
    if filled.any() and not filled.all():
        tables = [table.only(filled) for table in tables]
    return published_entries(tables)
