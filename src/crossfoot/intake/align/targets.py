"""From targets as the user gave them to margins of the table, by label where there are labels."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Indices
from crossfoot.errors import InputError, counted, listed
from crossfoot.intake.align.cells import axis_order
from crossfoot.intake.align.target_forms import (
    FORMS,
    Dimension,
    Given,
    about,
    read_given,
    target_items,
)
from crossfoot.tables.axes import Axis
from crossfoot.tables.controls import Margin
from crossfoot.tables.labels import folded
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.spelling import Path, folded_paths, pair_off_when_folded, text
from crossfoot.tables.table import Sheet, Table
from crossfoot.tables.targets import Target, margin_shape

UNNAMED = ("row", "column")


def match_targets(table: Table, targets: Any) -> tuple[list[Target], list[str]]:
    """Each margin's targets in the table's order, and notes on what was assumed."""
    given = [read_given(table, *item) for item in target_items(table, targets)]
    if not given:
        raise InputError(f"There are no targets. {FORMS}")
    notes: list[str] = []
    matched: dict[tuple[int, ...], Target] = {}
    for each, dimensions in zip(given, _assign(table, given), strict=True):
        with about(each.what):
            target = _align(table, each, dimensions, notes)
        if matched.setdefault(target.levels, target) is not target:
            raise InputError(f"There are two sets of targets for {target.name}. Give one.")
    return list(matched.values()), notes


def match_cells(table: Table, data: Any, what: str) -> Target:
    """One figure for each cell, matched like the targets of a margin."""
    key = [(at, 0) for at in range(len(table.axes))]
    given = read_given(table, what, data, key)
    with about(what):
        return _align(table, given, _dimensions(table, given), [])


def margins_of(table: Table, other: Table, what: str) -> dict[int, Table]:
    """The one-way totals of another table, as targets for each axis of this one."""
    margins = {}
    for at, theirs in enumerate(axis_order(table, other, what)):
        levels = tuple(0 if k == theirs else axis.top for k, axis in enumerate(other.axes))
        margin = Margin(other, levels)
        codes = None if other.codes is None else (margin.groups[theirs],)
        sums = other.cells.summed(margin.sums)
        margins[at] = Table((other.axes[theirs],), sums, codes, other.layout)
    return margins


def _named(table: Table, axis: Axis) -> Dimension | None:
    """The dimension that an axis of some targets names."""
    if axis.columns[-1] in UNNAMED:
        return None
    for at, own in enumerate(table.axes):
        for depth, level in enumerate(own.levels[:-1]):
            if folded(level.name) == folded(axis.columns[-1]):
                return at, depth
    return None


def _assign(table: Table, given: list[Given]) -> list[list[Dimension]]:
    """The dimension of the table for each axis of each set of targets."""
    one_each = len(given) == len(table.axes) and all(len(each.axes) == 1 for each in given)
    if not one_each or given[0].key is not None:
        return [_dimensions(table, each) for each in given]
    found = [_named(table, each.axes[0]) for each in given]
    if None not in found and len(set(found)) == len(found):
        return [[dimension] for dimension in found if dimension]
    chosen = []
    for at, (each, name) in enumerate(zip(given, found, strict=True)):
        fitting = _fitting(table, each, 0)
        if name and name[0] != at and found.count(name) == 1:
            if (at, 0) in fitting and name in fitting:
                raise InputError(
                    f"{each.what} stand in the place of {table.axes[at].name}, but are named "
                    f"{each.axes[0].name!r}. Say which is meant, as {{axis: targets}}, or with "
                    "--rows and --columns."
                )
            chosen.append([(at, 0) if (at, 0) in fitting else name])
        else:
            own = [dimension for dimension in fitting if dimension[0] == at]
            chosen.append(own[:1] or (fitting if len(fitting) == 1 else [name or (at, 0)]))
    return chosen


def _dimensions(table: Table, given: Given) -> list[Dimension]:
    found = [_named(table, axis) for axis in given.axes]
    if (key := given.key) is not None:
        if len(key) != len(found) or len({at for at, _ in key}) < len(key):
            raise InputError(
                f"{given.what} have {counted(len(found), 'dimension')}, "
                f"{[axis.name for axis in given.axes]}, and need one for each different axis "
                "named. A frame of targets holds its labels and one column of figures."
            )
        # Names settle the order among the axes of the key, and the level within an axis.
        axes = [at for at, _ in key]
        found = [name if name and name[0] in axes else None for name in found]
        taken = [name[0] for name in found if name]
        if len(set(taken)) < len(taken):
            return key
        rest = iter([dimension for dimension in key if dimension[0] not in taken])
        return [name or next(rest) for name in found]
    for at, axis in enumerate(given.axes):
        taken = [name[0] for name in found if name]
        if found[at] is None:
            fitting = [each for each in _fitting(table, given, at) if each[0] not in taken]
            if len(fitting) != 1:
                raise InputError(
                    f"{given.what}: cannot tell which of the table's dimensions, "
                    f"{[own.name for own in table.axes]}, has the labels "
                    f"{listed(axis.levels[0].labels[-1].tolist(), 3)}. Name each column of labels "
                    "after its dimension, and keep one column of figures; or give "
                    "{axes: targets}."
                )
            found[at] = fitting[0]
    return [name for name in found if name]


def _fitting(table: Table, given: Given, at: int) -> list[Dimension]:
    """The dimensions that have just the labels of this axis of the targets."""
    assert isinstance(given.figures, Table)
    if _is_unlabelled(given.figures, at):
        return []
    theirs = set(folded_paths(_paths(given.axes[at], 0, 1)))
    return [
        (number, level)
        for number, axis in enumerate(table.axes)
        for level in range(axis.top)
        if set(folded_paths(_paths(axis, level, 1))) == theirs
    ]


def _align(table: Table, given: Given, dimensions: list[Dimension], notes: list[str]) -> Target:
    levels = [axis.top for axis in table.axes]
    for at, level in dimensions:
        if levels[at] != table.axes[at].top:
            raise InputError(f"two of their dimensions are {table.axes[at].name}. Keep one.")
        if table.axes[at].levels[level].of_leaf.min() < 0:
            raise InputError(
                f"some cells are in no group of {table.axes[at].levels[level].name}. Give targets "
                "for a level that holds every cell."
            )
        levels[at] = level
    shape = margin_shape(table.axes, tuple(levels))
    if isinstance(own := given.figures, Numbers):
        return Target(table.axes, tuple(levels), np.zeros(1, np.int64), own)
    if math.prod(shape) >= 2**62:
        raise InputError("their labels have too many combinations. Give a smaller margin.")

    groups = [np.zeros(len(own.cells), np.int32)] * len(shape)
    for at, ((axis, level), leaves) in enumerate(zip(dimensions, own.leaves(), strict=True)):
        groups[axis] = _match(table, axis, level, own, at, notes)[leaves]
    keys = np.ravel_multi_index(groups, shape).astype(np.int64)
    order = np.argsort(keys)
    target = Target(
        table.axes, tuple(levels), keys[order], replace(own.cells, data=own.cells.data[order])
    )
    notes += [f"Targets for {target.name}: {note}" for note in own.notes]
    if table.codes is None:
        return target.listed_at(np.arange(math.prod(shape)))
    return target.covering(table)


def _match(table: Table, axis: int, level: int, own: Table, at: int, notes: list[str]) -> Indices:
    """The table's group for each label on one axis of the targets."""
    ours, theirs = table.axes[axis], own.axes[at]
    name, count = ours.levels[level].name, len(ours.levels[level])
    unlabelled = _is_unlabelled(table, axis), _is_unlabelled(own, at)
    wanted: list[Path] = []
    found: list[Path] = []
    if not (unlabelled[1] and not isinstance(own.layout, Sheet)):
        depth = min(len(theirs.columns), max(len(ours.columns) - level, 1))
        wanted, found = _paths(ours, level, depth), _paths(theirs, 0, depth)
    if not wanted or (any(unlabelled) and set(wanted) != set(found)):
        if len(theirs) != count:
            raise InputError(
                f"there are {len(theirs):,} for {name}, but the table has {count:,}. Give one for "
                "each, without the total."
            )
        if not all(unlabelled):
            notes.append(f"Matched the targets for {name} by position, for want of labels.")
        return np.arange(count, dtype=np.int32)
    if pair_off_when_folded(wanted, found):
        notes.append(f"Matched the targets for {name} regardless of case and spaces.")
        wanted, found = folded_paths(wanted), folded_paths(found)
    if wanted == found:
        return np.arange(count, dtype=np.int32)
    for paths, where in (wanted, "the table"), (found, "the targets"):
        last = {path: number for number, path in enumerate(paths)}
        if repeated := [path for number, path in enumerate(paths) if last[path] != number]:
            raise InputError(
                f"{name} {_listed(repeated[:1])} occurs more than once in {where}, so it cannot be "
                "matched. Make the labels distinct, or give the columns that they are nested in."
            )
    group = {path: number for number, path in enumerate(wanted)}
    unknown, missing = [p for p in found if p not in group], [p for p in wanted if p not in last]
    if unknown or missing:
        faults = [f"the table has no {name} {_listed(unknown)}"] * bool(unknown)
        faults += [f"there is no target for {name} {_listed(missing)}"] * bool(missing)
        raise InputError(
            f"{', and '.join(faults)}. Use the same labels in both, with zeros where a category "
            "is empty."
        )
    return np.array([group[path] for path in found], np.int32)


def _is_unlabelled(table: Table, at: int) -> bool:
    """Whether an axis has only positions, as an array or a default index of pandas has."""
    axis = table.axes[at]
    if not isinstance(table.layout, Sheet):
        return True
    labels = axis.levels[0].labels[-1]
    return axis.name in UNNAMED and labels.tolist() == list(range(len(axis)))


def _paths(axis: Axis, level: int, depth: int) -> list[Path]:
    """The last `depth` labels of each group."""
    named = axis.levels[level].labels[: max(len(axis.columns) - level, 1)]
    return list(zip(*(map(text, labels.tolist()) for labels in named[-depth:]), strict=True))


def _listed(paths: Sequence[Path]) -> str:
    return listed(" / ".join(path) for path in paths)
