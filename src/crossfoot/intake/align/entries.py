"""Figures that the user gives for some entries of a table, by label or by position."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Indices, Ints
from crossfoot.errors import InputError, about, listed
from crossfoot.intake.align.axes import index_labels, nodes_named
from crossfoot.intake.align.positions import require_shape, without_blanks
from crossfoot.intake.arrays import array_figures
from crossfoot.tables.frames import Frame, as_frame
from crossfoot.tables.frames.of_xarray import is_data_array
from crossfoot.tables.labels import Labels, combinations, folded, is_total_name, look_up, objects
from crossfoot.tables.numbers import Numbers, Place, figures
from crossfoot.tables.sparse import is_sparse, stored
from crossfoot.tables.spelling import AMBIGUOUS
from crossfoot.tables.table import Nodes, Sheet, Table, find_cells
from crossfoot.tables.table_system import TableSystem, by_margin

UNPUBLISHED = -2  # in place of an entry; -1 is one that is absent
Found = tuple[dict[int, Indices], Array, Place]  # nodes on the axes that were named, and figures


def figures_at(
    controls: TableSystem, given: Any, what: str, *, spread: bool = False
) -> tuple[Ints, Numbers]:
    """The entries that are given a figure, in order, and those figures.

    `given` is {labels: figure}, a frame or Table, wide or long, or an array with or without its
    totals. Blanks give nothing, and a dimension that is left out stands for its total. With
    `spread` it stands for all of its labels, and a missing figure is an error.
    """
    table = controls.table
    if is_data_array(given):
        given = _renamed(table, given)
    if is_sparse(given) and spread:
        given = given.toarray()  # a weight that is not stored is zero, and not 1
    if is_sparse(given):
        found = _from_sparse(table, given, what)
    elif isinstance(given, Table):
        found = _from_table(table, given, what)
    elif isinstance(given, Mapping) and all(np.ndim(item) == 0 for item in given.values()):
        found = _from_mapping(table, given, what)
    elif (frame := as_frame(given)) is not None:
        found = _from_frame(table, frame, what, blanks=not spread)
    else:
        return _from_array(controls, given, what, blanks=not spread)
    return locate(controls, found, spread=spread)


def locate(controls: TableSystem, found: Found, *, spread: bool) -> tuple[Ints, Numbers]:
    (nodes, values, place), table = found, controls.table
    numbers = Numbers.of(values)
    if not len(values):
        return np.zeros(0, np.int64), numbers
    if not (spread and nodes):
        tops = (np.full(len(values), axis.node_count - 1, np.int32) for axis in table.axes)
        nodes = dict(enumerate(tops)) | nodes
    sizes = [table.axes[at].node_count for at in nodes]
    same, firsts = combinations(list(nodes.values()), sizes)
    if (differs := numbers.data != numbers.data[firsts][same]).any():
        at = int(differs.argmax())
        raise InputError(
            f"{place(at)}: this entry is given as both {numbers.text(firsts[same[at]])} and "
            f"{numbers.text(at)}. Give it once."
        )
    distinct = tuple(at[firsts] for at in nodes.values())
    if spread:
        own = controls.nodes()
        source = look_up([own[at] for at in nodes], distinct, sizes)
        entries = np.flatnonzero(source >= 0)
        return entries, numbers.at(firsts[source[entries]])
    entries = _entries_at(controls, distinct)
    unused = entries < 0
    if table.codes is not None:  # what a sparse table lacks is zero
        unused &= (numbers.data[firsts] != 0) | (entries == UNPUBLISHED)
    if unused.any():
        at = int(firsts[unused.argmax()])
        raise InputError(
            f"{place(at)}: the table has no entry at "
            f"{table.describe_at(tuple(nodes.values()), at)}. Leave it out, or if it "
            "is a total, add it to the margins."
        )
    order = np.argsort(entries)[np.count_nonzero(entries < 0) :]
    return entries[order], numbers.at(firsts[order])


def _entries_at(controls: TableSystem, nodes: Nodes) -> Ints:
    """Like `controls.find`, without listing every entry of a large table to find a few."""
    table = controls.table
    numbers = {margin.levels: at for at, margin in enumerate(controls.margins)}
    entries = np.full(len(nodes[0]), UNPUBLISHED, np.int64)
    for key, own, groups in by_margin(table, nodes):
        if key in numbers:
            found = controls.margins[numbers[key]].find(groups)
            entries[own] = np.where(found < 0, -1, found + controls.starts[numbers[key]])
        elif not any(key):
            dense = table.codes is None
            entries[own] = (
                np.ravel_multi_index(groups, table.shape) if dense else find_cells(table, groups)
            )
    return entries


def _from_frame(table: Table, frame: Frame, what: str, *, blanks: bool) -> Found:
    """Columns named like the table's dimensions hold labels, and the others figures."""
    names = frame.names
    known = set(map(folded, table.label_columns))
    is_label = [folded(name or "row") in known for name in names]
    labels = [frame.labels(name) for name, label in zip(names, is_label, strict=True) if label]
    index = index_labels(frame, has_label_columns=bool(labels) and "row" not in known)
    labels = [replace(column, name=column.name or "row") for column in [*index, *labels]]
    rest = [name for name, label in zip(names, is_label, strict=True) if not label]
    if not rest:
        raise InputError(f"{what} has labels but no figures. Add a column of them.")
    if not labels and isinstance(table.layout, Sheet) and table.layout.labels == "none":
        labels = [Labels.positions("row", len(frame))]
    nodes = _match(table, labels, lambda row: f"{what}: {frame.place(row)}")
    across = _across(table, frame, rest, nodes, what)
    filled = [np.flatnonzero(~frame.missing(name)) for name in rest]
    rows = np.concatenate(filled)
    columns = np.repeat(np.arange(len(rest)), [len(at) for at in filled])
    values = [
        frame.figures(name, missing=0 if blanks else None)[at]
        for name, at in zip(rest, filled, strict=True)
    ]
    nodes = {a: at[rows] for a, at in nodes.items()} | {a: at[columns] for a, at in across.items()}
    return nodes, np.concatenate(values), lambda at: f"{what}: {frame.place(int(rows[at]))}"


def _across(
    table: Table, frame: Frame, names: list[Hashable], taken: Mapping[int, Indices], what: str
) -> dict[int, Indices]:
    """The nodes that the columns of figures stand for."""
    header = frame.header(names)
    if len(header) > 1:
        return _match(table, header, lambda at: f"{what}: column {names[at]!r}")
    fits = {}
    for at, axis in enumerate(table.axes):
        if (
            at not in taken
            and (nodes := nodes_named(axis, {len(axis.columns) - 1: header[0]})).min() >= 0
        ):
            fits[at] = nodes
    if len(names) == 1 and (not fits or is_total_name(names[0])):
        return {}
    if len(fits) != 1:
        raise InputError(
            f"{what} has the columns {listed(names)}, which are not the labels of one dimension. "
            f"Give columns of labels named like the table's ({listed(table.label_columns)}), and "
            "one of figures, and no others."
        )
    return fits


def _renamed(table: Table, array: Any) -> Any:
    """A DataArray whose other dimensions take the names of the table's, in order."""
    names = set(map(folded, array.dims))
    free = [axis for axis in table.axes if names.isdisjoint(map(folded, axis.columns))]
    known = set(map(folded, table.label_columns))
    odd = [name for name in array.dims if folded(name) not in known]
    if odd and not isinstance(table.layout, Sheet):
        return array.to_numpy()
    if len(odd) != len(free):
        return array
    return array.rename({name: axis.columns[-1] for name, axis in zip(odd, free, strict=True)})


def _from_sparse(table: Table, given: Any, what: str) -> Found:
    """Only the stored figures are given."""
    require_shape(table, given.shape, what)
    nodes, values = stored(given)
    return dict(enumerate(nodes)), figures(values, lambda _: what), lambda _: what


def _from_table(table: Table, given: Table, what: str) -> Found:
    nodes, values = given.leaves(), given.cells.plain()
    if given.stated is not None:
        nodes = tuple(np.concatenate(pair) for pair in zip(nodes, given.stated.nodes, strict=True))
        values = np.concatenate([values, given.stated.numbers.plain()])
    return _match(table, given.labels(nodes), lambda _: what), values, lambda _: what


def _from_mapping(table: Table, given: Mapping[Any, Any], what: str) -> Found:
    keys = [key if isinstance(key, tuple) else (key,) for key in given]
    columns = table.label_columns

    def place(at: int) -> str:
        return f"{what}: {list(given)[at]!r}"

    for at, key in enumerate(keys):
        if len(key) != len(columns):
            raise InputError(
                f"{place(at)} does not name an entry. Give one label, or 'Total', for each of "
                f"{listed(columns)}."
            )
    labels = [Labels.of(name, (key[at] for key in keys)) for at, name in enumerate(columns)]
    return _match(table, labels, place), figures(objects(given.values()), place), place


def _from_array(
    controls: TableSystem, given: Any, what: str, *, blanks: bool
) -> tuple[Ints, Numbers]:
    table = controls.table
    if isinstance(given, str | Number) or not hasattr(given, "__len__"):
        raise InputError(
            f"{what} must be a dict from labels, a frame or an array. It is {given!r}."
        )
    array, blank = without_blanks(given, nan=blanks)
    with about(what):
        values = array_figures(array)
    if values.shape == table.shape:
        spots: Any = (
            slice(None) if table.codes is None else np.ravel_multi_index(table.codes, table.shape)
        )
    else:
        ranks = [np.unique(nodes, return_inverse=True) for nodes in controls.nodes()]
        full = tuple(len(used) for used, _ in ranks)
        require_shape(table, values.shape, what, full)
        spots = np.ravel_multi_index([rank for _, rank in ranks], full)
    if (~blank).sum() > (filled := ~blank.reshape(-1)[spots]).sum():
        stray = values.flatten()
        stray[spots] = 0
        if stray.any():
            spot = [int(at) for at in np.unravel_index(np.flatnonzero(stray)[0], values.shape)]
            raise InputError(f"{what}: the table has no entry at {spot}. Leave it blank.")
    return np.flatnonzero(filled), Numbers.of(values.reshape(-1)[spots][filled])


def _match(table: Table, labels: list[Labels], place: Place) -> dict[int, Indices]:
    """The node of each row, on every axis that has one of these columns."""
    named = {folded(column.name): column for column in labels}
    found = {}
    for at, axis in enumerate(table.axes):
        keys = map(folded, axis.columns)
        columns = {depth: named.pop(key) for depth, key in enumerate(keys) if key in named}
        if not columns:
            continue
        found[at] = nodes = nodes_named(axis, columns)
        if nodes.min(initial=0) < 0:
            row = int(nodes.argmin())
            said = ", ".join(
                f"{c.name} {[*c.distinct.tolist(), ''][c.codes[row]]!r}" for c in columns.values()
            )
            fault = "names several entries. Give its parent too"
            fault = fault if nodes[row] == AMBIGUOUS else "is not in the table. Use its labels"
            raise InputError(f"{place(row)}: {said} {fault}.")
    if named:
        raise InputError(
            f"{place(0)}: the table has no dimension {next(iter(named.values())).name!r}. Choose "
            f"from {listed(table.label_columns)}."
        )
    return found
