"""Read a rounded table by its original's axes, so that its own figures decide nothing."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Array, Indices
from crossfoot.intake.align.labels import line_names
from crossfoot.intake.dimensions import labels_at
from crossfoot.intake.table_options import TableOptions
from crossfoot.intake.tabulating import finish
from crossfoot.tables.axes import Axis, Placed
from crossfoot.tables.frames import Frame, unique_names
from crossfoot.tables.frames.dialect import LEVEL_JOINT
from crossfoot.tables.labels import Labels, combined
from crossfoot.tables.spelling import match_labels, spelt
from crossfoot.tables.table import Sheet, Table


def table_as_written(frame: Frame, original: Table, *, long: bool) -> Table | None:
    """None unless the frame has the labels which `round` writes."""
    sheet = original.layout
    assert isinstance(sheet, Sheet)
    frame = replace(frame, empty="error" if original.codes is None else "absent")
    count = len(original.axes) if long else len(sheet.rows.axes)
    down, across = original.axes[:count], original.axes[count:]
    names = unique_names([name for axis in down for name in axis.columns])
    values = frame.names[len(names) :]
    if frame.names[: len(names)] != names or not values or (len(values) > 1 and not across):
        return None
    columns = [frame.labels(name) for name in names]
    line_of, rows = combined(columns)[0], []
    for at, axis in enumerate(down):
        start = sum(len(earlier.columns) for earlier in down[:at])
        own = columns[start : start + len(axis.columns)]
        order = np.arange(0) if long else sheet.rows.nodes[at]
        order = np.r_[order, np.arange(axis.node_count)]
        if original.codes is not None:  # a leaf whose cells are all absent is not written
            order = order[(order >= len(axis)) | np.isin(order, original.codes[at])]
        if (nodes := _nodes(axis, own, order, line_of)) is None:
            return None
        rows.append(Placed(axis, nodes))
    header = _header(across, sheet, names, values) if across else []
    if header is None:
        return None
    placed = [*rows, *header]
    if original.codes is None and not all(map(_has_every_leaf, placed)):
        return None
    return finish(
        frame,
        placed,
        count,
        values,
        frame.block(values),
        TableOptions(totals="recompute"),
        merge=False,
    )


def _has_every_leaf(placed: Placed) -> bool:
    return bool(np.bincount(placed.nodes, minlength=len(placed.axis))[: len(placed.axis)].all())


def _nodes(axis: Axis, columns: list[Labels], order: Array, line_of: Indices) -> Indices | None:
    """Each row's node. Nodes with the same labels come in `order`."""
    known: dict[Hashable, list[int]] = defaultdict(list)
    names = line_names(axis.node_labels)
    for node in dict.fromkeys(order.tolist()):
        known[spelt(names[node])].append(node)
    item_of, firsts = combined(columns)
    found = match_labels(list(known), line_names([labels_at(c, firsts) for c in columns]))
    alike = list(known.values())
    choices = [alike[at] if at >= 0 else None for at in found.tolist()]
    if not all(choices):
        return None
    nodes = np.array([own[0] for own in choices if own], np.int32)[item_of]
    seen: dict[int, int] = defaultdict(int)
    for row in np.flatnonzero(np.array([len(own or ()) > 1 for own in choices])[item_of]).tolist():
        own = choices[item_of[row]] or []
        if seen[line_of[row]] >= len(own):
            return None
        nodes[row] = own[seen[line_of[row]]]
        seen[line_of[row]] += 1
    return nodes


def _header(
    axes: Sequence[Axis], sheet: Sheet, labels: list[str], names: Sequence[Hashable]
) -> list[Placed] | None:
    """Each column's nodes, from the name that its labels are joined into."""
    own = list(zip(*(nodes.tolist() for nodes in sheet.columns.nodes), strict=True))
    if np.prod([float(axis.node_count) for axis in axes]) > 100 * len(names) + 10_000:
        return None
    lines = list(dict.fromkeys([*own, *np.ndindex(*(axis.node_count for axis in axes))]))
    titles = [
        LEVEL_JOINT.join(
            str(own_labels[node])
            for axis, node in zip(axes, line, strict=True)
            for own_labels in axis.node_labels
        )
        for line in lines
    ]
    found = match_labels(unique_names([*labels, *titles])[len(labels) :], names)
    if found.min() < 0 or len(set(found)) < len(found):
        return None
    nodes = np.array(lines, np.int32)[found].T
    return [Placed(axis, at) for axis, at in zip(axes, nodes, strict=True)]
