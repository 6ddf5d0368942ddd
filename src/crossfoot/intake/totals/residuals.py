"""Where a total exceeds its parts, add a row for the difference."""

from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Array, Indices, Ints
from crossfoot.tables.axes import Axis, Placed
from crossfoot.tables.labels import combinations, objects
from crossfoot.tables.numbers import Numbers


def with_remainders(
    rows: list[Placed], at: int, values: Array
) -> tuple[list[Placed], Array, Ints, int]:
    """Add the remainders of one dimension, each after the last of its fellows.

    Also gives the old row that each row stands for or comes from, and how many are new.
    """
    axis, nodes = rows[at].axis, rows[at].nodes
    others = [placed for k, placed in enumerate(rows) if k != at]
    codes = [np.zeros(len(nodes), np.int32), *(placed.nodes for placed in others)]
    other, firsts = combinations(codes, [1, *(placed.axis.node_count for placed in others)])
    numbers = Numbers.of(values.reshape(-1))
    exact = numbers.decimals is not None
    units = (numbers.units() if exact else numbers.floats()).reshape(values.shape)
    shape = (axis.node_count, len(firsts))
    stated, parts = (np.zeros((*shape, values.shape[1]), units.dtype) for _ in range(2))
    np.add.at(stated, (nodes, other), units)
    row_of, last = np.full(shape, -1), np.full(shape, -1)
    row_of[nodes, other] = np.arange(len(nodes))
    parents = axis.node_parents()
    for start, stop in zip(axis.starts[:-2], axis.starts[1:-1], strict=True):
        own = slice(start, stop)
        given = row_of[own, :, None] >= 0
        np.add.at(parts, parents[own], np.where(given, stated[own], parts[own]))
        np.maximum.at(last, parents[own], np.maximum(row_of[own], last[own]))
    gaps = stated - parts
    if not exact:
        gaps[np.abs(gaps) <= 1e-11 * np.abs(stated)] = 0
    # A total that falls short has no remainder, and is refused with the other gaps.
    wanted = (row_of >= 0) & (gaps > 0).any(axis=2)
    wanted[: len(axis)] = False
    node, crossing = np.nonzero(wanted)
    if not len(node):
        return rows, values, np.arange(len(nodes)), 0
    groups, leaf = np.unique(node, return_inverse=True)
    added = np.maximum(gaps[node, crossing], 0)
    added = Numbers(added.reshape(-1), numbers.decimals).plain().reshape(added.shape)
    order = np.argsort(np.r_[np.arange(len(nodes)), last[node, crossing] + 0.5], kind="stable")
    origin = np.r_[np.arange(len(nodes)), row_of[node, crossing]][order]
    moved = np.where(nodes < len(axis), nodes, nodes + len(groups))
    rows = [Placed(placed.axis, placed.nodes[origin]) for placed in rows]
    nodes = np.r_[moved, len(axis) + leaf][order].astype(np.int32)
    rows[at] = Placed(_with_leaves(axis, groups, parents), nodes)
    return rows, np.concatenate([values, added])[order], origin, len(node)


def _with_leaves(axis: Axis, groups: Ints, parents: Indices) -> Axis:
    """The axis with one more leaf in each of these groups."""
    depth = axis.level_of(groups)
    within = zip(depth.tolist(), (groups - axis.starts[depth]).tolist(), strict=True)
    some = np.array([axis.levels[level].some_leaf[at] for level, at in within])
    child = np.zeros(axis.node_count + 1, np.int64)
    child[parents] = np.arange(axis.node_count)
    names = [_names(axis, group, int(child[group])) for group in groups.tolist()]
    leaves = axis.levels[0]
    labels = zip(leaves.labels, zip(*names, strict=True), strict=True)
    levels = [
        replace(
            leaves,
            of_leaf=np.arange(len(axis) + len(groups), dtype=np.int32),
            labels=tuple(objects([*old, *new]) for old, new in labels),
        )
    ]
    for at, level in enumerate(axis.levels[1:], 1):
        of_new = np.where(at >= depth, level.of_leaf[some], -1)
        levels.append(replace(level, of_leaf=np.r_[level.of_leaf, of_new].astype(np.int32)))
    return Axis(axis.columns, tuple(levels))


def _names(axis: Axis, group: int, child: int) -> list[object]:
    """Labels that show a remainder's place as its fellows' do, so that the file reads back."""
    names: list[object] = []
    nested = all(level.name in axis.columns for level in axis.levels[:-1])
    for labels in axis.node_labels:
        own, fellow = str(labels[group]), str(labels[child])
        indent = fellow[: len(fellow) - len(fellow.lstrip())]
        siblings = labels[: len(axis)]
        is_level = (
            not nested and len(axis.columns) > 1 and len(set(siblings)) <= axis.top < len(axis)
        )
        if own == fellow and not (nested and child >= len(axis) and own == labels[-1]):
            names.append(labels[group])
        elif is_level:
            names.append(labels[child])
        elif nested or group == axis.node_count - 1:
            names.append(f"{indent}Remainder")
        else:
            names.append(f"{indent}{own.strip()} (remainder)")
    return names
