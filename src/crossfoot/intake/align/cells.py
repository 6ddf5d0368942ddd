"""Match another table, or a choice of cells, to a table by its labels."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices
from crossfoot.errors import InputError
from crossfoot.intake.assembling import crossings
from crossfoot.intake.reading import as_table
from crossfoot.tables.axes import Axis
from crossfoot.tables.frames import as_frame
from crossfoot.tables.labels import folded
from crossfoot.tables.spelling import text
from crossfoot.tables.table import Nodes, Sheet, Table, find_cells


def match_nodes(axis: Axis, other: Axis) -> Indices:
    """The node of `axis` with the labels of each node of `other`, or -1. Totals match."""
    found = _found(axis, other, text)
    if found.min() < 0:
        # Case and spaces are ignored only where they tell no two labels apart.
        exact, loose = ([_keys(each, spell) for each in (axis, other)] for spell in (text, _loose))
        if all(_repeats(one) == _repeats(two) for one, two in zip(exact, loose, strict=True)):
            return _found(axis, other, _loose)
    return found


def _loose(label: object) -> str:
    return folded(text(label))


def _repeats(keys: list[Any]) -> list[int]:
    return [turn for _, turn in keys[:-1]]


def _found(axis: Axis, other: Axis, spell: Callable[[object], str]) -> Indices:
    known = {key: node for node, key in enumerate(_keys(axis, spell))}
    return np.array([known.get(key, -1) for key in _keys(other, spell)], np.int32)


def _keys(axis: Axis, spell: Callable[[object], str]) -> list[Hashable]:
    """Labels as text. Repeated ones are told apart by their order."""
    named = len(axis.columns) - axis.level_of(np.arange(axis.node_count))
    seen: Counter[tuple[str, ...]] = Counter()
    keys: list[Hashable] = []
    for labels, depth in zip(zip(*axis.node_labels, strict=True), named.tolist(), strict=True):
        path = tuple(map(spell, labels[: max(depth, 1)]))
        seen[path] += 1
        keys.append((path, seen[path]))
    return [*keys[:-1], None]


def axis_order(table: Table, other: Table, what: str) -> list[int]:
    """For each axis of the table, the other's axis: by name if they agree, or else in order."""
    own, theirs = ([axis.name for axis in each.axes] for each in (table, other))
    if len(own) != len(theirs):
        raise InputError(
            f"{what} has the dimensions {theirs}, but the table has {own}. Give them one layout."
        )
    same = sorted(own) == sorted(theirs) and len(set(own)) == len(own)
    return [theirs.index(name) for name in own] if same else list(range(len(own)))


def translate(table: Table, other: Table, nodes: Nodes, what: str) -> Nodes:
    """Nodes of the other table as nodes of this one, with -1 for labels that it lacks."""
    pairs = zip(table.axes, axis_order(table, other, what), strict=True)
    return tuple(match_nodes(axis, other.axes[at])[nodes[at]] for axis, at in pairs)


def choose_cells(table: Table, choice: Any, what: str) -> Bools:
    """Which cells are meant by "diagonal", a mask, or a collection of tuples of labels."""
    if isinstance(choice, str):
        if choice != "diagonal":
            raise InputError(f"{what} must be 'diagonal', a mask or labels. It is {choice!r}.")
        return _diagonal(table, what)
    if isinstance(choice, Table) or as_frame(choice) is not None:
        return _by_label(table, as_table(choice), what)
    if isinstance(choice, set | list) and all(_is_labels(item) for item in choice):
        return _by_tuples(table, choice, what)
    return _by_position(table, as_table(choice), what)


def _is_labels(item: Any) -> bool:
    flags = isinstance(item, tuple) and all(isinstance(x, bool | np.bool_) for x in item)
    return isinstance(item, tuple | str) and not flags


def _leaf_finder(axis: Axis) -> Callable[[object], int]:
    """From a label to its leaf, or -1: as it is written, or else however it is spelt."""
    labels = axis.levels[0].labels[-1]
    exact, loose = ({spell(x): leaf for leaf, x in enumerate(labels)} for spell in (str, text))
    return lambda label: exact.get(str(label), loose.get(text(label), -1))


def _diagonal(table: Table, what: str) -> Bools:
    if len(table.axes) != 2:
        raise InputError(f"Only a two-way table has a diagonal. Give {what} as a mask.")
    rows, columns = table.axes
    twin = np.array(list(map(_leaf_finder(rows), columns.levels[0].labels[-1])))
    if (twin < 0).all():
        if len(rows) != len(columns):
            raise InputError(
                f"The table has no diagonal: it is not square, and its rows and columns share no "
                f"label. Give {what} as a mask."
            )
        twin = np.arange(len(columns))
    row, column = table.leaves()
    chosen: Bools = twin[column] == row
    return chosen


def _flags(mask: Table, what: str) -> Bools:
    values = mask.cells.floats()
    if (odd := (values != 0) & (values != 1)).any():
        at = int(odd.argmax())
        raise InputError(
            f"{what} must hold only 0 and 1, or False and True, but has {mask.cells.text(at)} at "
            f"{mask.describe_cell(at)}."
        )
    chosen: Bools = values == 1
    return chosen


def _by_label(table: Table, mask: Table, what: str) -> Bools:
    own, theirs = table.layout, mask.layout
    if not isinstance(own, Sheet) or not isinstance(theirs, Sheet) or theirs.labels == "none":
        return _by_position(table, mask, what)
    if (own.labels, theirs.labels, mask.shape) == ("columns", "index", (len(own.frame),)):
        return _by_position(table, mask, what)  # a condition on the rows of a long frame
    marked = np.flatnonzero(_flags(mask, what))
    leaves = translate(table, mask, tuple(at[marked] for at in mask.leaves()), what)
    if (unknown := np.any([at < 0 for at in leaves], axis=0)).any():
        raise InputError(
            f"{what} marks {mask.describe_cell(int(marked[unknown.argmax()]))}, which is not in "
            "the table. Use the table's labels."
        )
    return _marked(table, leaves)


def _by_tuples(table: Table, cells: Iterable[Any], what: str) -> Bools:
    known = list(map(_leaf_finder, table.axes))
    found = []
    for cell in cells:
        labels = cell if isinstance(cell, tuple) else (cell,)
        found.append([find(label) for find, label in zip(known, labels, strict=False)])
        if len(labels) != len(known) or -1 in found[-1]:
            raise InputError(
                f"{what} names {cell!r}, which is not a cell. Give one label for each of "
                f"{[axis.name for axis in table.axes]}."
            )
    return _marked(table, tuple(np.array(found, np.int32).reshape(-1, len(known)).T))


def _marked(table: Table, leaves: Nodes) -> Bools:
    chosen = np.zeros(len(table.cells) + 1, bool)
    chosen[find_cells(table, leaves)] = True
    return chosen[:-1]


def _by_position(table: Table, mask: Table, what: str) -> Bools:
    flags: Array = mask.dense(_flags(mask, what))
    if flags.shape == table.shape:
        return flags.reshape(-1) if table.codes is None else flags[table.codes]
    if isinstance(sheet := table.layout, Sheet):  # one flag for each figure of the frame
        rows = len(sheet.frame)
        if len(flags) == rows and flags.size == rows * len(sheet.columns):
            lines = np.zeros((len(sheet.rows), len(sheet.columns)), bool)
            line_of = np.arange(rows) if sheet.rows.line_of is None else sheet.rows.line_of
            np.logical_or.at(lines, line_of, flags.reshape(rows, -1))
            return _marked(table, crossings(sheet, lines))
    raise InputError(f"{what} has the shape {flags.shape}, but the table has {table.shape}.")
