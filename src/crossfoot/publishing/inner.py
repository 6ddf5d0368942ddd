"""The inner cells: the cross-classification of every column that any table names.

They are sorted by their labels, so that nothing depends on the order of the records.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices, Ints
from crossfoot.errors import InputError
from crossfoot.tables.frames import Frame, unique_names
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.labels import Labels, combinations, objects
from crossfoot.tables.numbers import Numbers, group_sums
from crossfoot.tables.remainders import split_figures
from crossfoot.tables.spelling import reading_order, text
from crossfoot.tables.table import Sheet, Table


@dataclass(frozen=True, eq=False)
class InnerCells:
    """Each cell's labels, and its true figure as (floor + rest / step) bases."""

    columns: Mapping[str, Labels]  # whose distinct labels are sorted texts
    floors: Ints
    rest: Ints
    step: int
    exact: bool  # False for floats that were put on a grid

    def __len__(self) -> int:
        return len(self.rest)

    @property
    def filled(self) -> Bools:
        filled: Bools = (self.floors != 0) | (self.rest != 0)
        return filled

    def only(self, cells: Array) -> "InnerCells":
        columns = {name: c.at(cells) for name, c in self.columns.items()}
        return replace(self, columns=columns, floors=self.floors[cells], rest=self.rest[cells])

    def describe(self, cell: int, names: Sequence[str] | None = None) -> str:
        columns = [self.columns[name] for name in (self.columns if names is None else names)]
        return ", ".join(f"{c.name} {c.distinct[c.codes[cell]]!r}" for c in columns)


def is_counted(table: Table) -> bool:
    return isinstance(table.layout, Sheet) and not table.layout.value_columns


def axis_columns(table: Table) -> list[list[str]]:
    """The names of each axis's label columns, all distinct."""
    names = iter(unique_names(table.label_columns))
    return [[next(names) for _ in axis.columns] for axis in table.axes]


def own_hierarchies(table: Table) -> dict[str, Hierarchy]:
    """The hierarchies that the table shows within a column, in an order of their labels alone."""
    found = {}
    for (name, *others), axis in zip(axis_columns(table), table.axes, strict=True):
        if not others and axis.top > 1:
            tree = Hierarchy.of_axis(axis)
            codes = sorted(tree.parents, key=lambda code: reading_order(text(code)))
            found[name] = replace(tree, parents={code: tree.parents[code] for code in codes})
    return found


def category_ranks(data: object, table: Table) -> dict[str, dict[str, int]]:
    """The place of each label, in the columns whose type orders them."""
    if not isinstance(frame := getattr(table.layout, "frame", None), Frame):
        return {}
    frame, used = data if isinstance(data, Frame) else frame, set().union(*axis_columns(table))
    return {
        str(name): {text(label): at for at, label in enumerate(frame.categories(name))}
        for name in [*frame.index_names(), *frame.names]
        if str(name) in used
    }


def inner_cells(table: Table, names: Sequence[str], base: Fraction) -> InnerCells:
    """Sum the table over all columns but these, sort its cells, and divide them by the base."""
    if is_counted(table) and table.stated is not None:
        raise InputError(
            f"{table.stated.place(0)}: this record's code is a subtotal of the hierarchy. Give "
            "each record a code of the finest level."
        )
    known = {
        name: (labels, leaves)
        for own, axis, leaves in zip(axis_columns(table), table.axes, table.leaves(), strict=True)
        for name, labels in zip(own, axis.levels[0].labels, strict=True)
    }
    cell_of, columns = sorted_combinations([_sorted_labels(name, *known[name]) for name in names])
    parts = split_figures(_sums(table, cell_of, len(columns[0].codes)), base)
    rest = parts.of_entries.astype(np.int64)
    return InnerCells({c.name: c for c in columns}, parts.floors(), rest, parts.step, parts.exact)


def sorted_combinations(columns: Sequence[Labels]) -> tuple[Indices, list[Labels]]:
    """Number each row's labels in the order of their codes. Also gives each number's labels."""
    found, firsts = combinations([c.codes for c in columns], [len(c.distinct) for c in columns])
    order = np.lexsort([column.codes[firsts] for column in reversed(columns)])
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order))
    return rank[found], [column.at(firsts[order]) for column in columns]


def _sorted_labels(name: str, of_leaf: Array, leaves: Indices) -> Labels:
    texts = [text(label) for label in of_leaf.tolist()]
    distinct = sorted(set(texts), key=reading_order)
    code = {label: at for at, label in enumerate(distinct)}
    codes = np.array([code[label] for label in texts], np.int32)[leaves]
    return Labels(name, codes, objects(distinct), np.zeros(len(distinct), bool))


def _sums(table: Table, cell_of: Indices, count: int) -> Numbers:
    """Add the table's cells. Floats are added from the rows in order of size, always alike."""
    figures, sheet = table.cells, table.layout
    if figures.decimals is not None:
        return figures.summed(lambda values: group_sums(values, cell_of, count))
    values = figures.floats()
    long = isinstance(sheet, Sheet) and len(sheet.value_columns) == 1
    if isinstance(sheet, Sheet) and long and sheet.rows.line_of is not None:
        lines = sheet.rows
        if lines.is_cell.sum() == len(values):
            of_line = np.full(len(lines), -1, np.int32)
            of_line[lines.is_cell] = cell_of
            values = sheet.frame.figures(sheet.value_columns[0], missing=0).astype(np.float64)
            cell_of = of_line[lines.line_of]
    order = np.argsort(values)
    return Numbers(group_sums(values[order], cell_of[order], count), None)
