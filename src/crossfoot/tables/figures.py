"""A result's table before it is laid out, which is what the writers of files take."""

from fractions import Fraction
from typing import NamedTuple

from crossfoot.engines.arrays import Array
from crossfoot.tables.table_system import TableSystem


class TableFigures(NamedTuple):
    """The cells and totals of a finished table."""

    controls: TableSystem
    entries: Array  # shape (controls.size,): the cells and then the totals, in the table's unit
    base: Fraction | None = None  # of which every entry is a multiple, if they are rounded
