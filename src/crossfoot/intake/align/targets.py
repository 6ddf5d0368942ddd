"""From targets as the user gave them to margins of the table, by label where there are labels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Indices
from crossfoot.errors import InputError, about, counted, listed
from crossfoot.intake.align.axes import UNNAMED, axis_order, has_positions, is_labelled
from crossfoot.intake.align.beside_records import table_in_labels
from crossfoot.intake.align.labels import line_names, pair_off, same_labels
from crossfoot.intake.align.target_forms import (
    FORMS,
    Dimension,
    Given,
    read_given,
    stated_total,
    target_items,
)
from crossfoot.option_names import flag
from crossfoot.tables.axes import Axis
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.labels import folded
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.spelling import spelt
from crossfoot.tables.table import Sheet, Table
from crossfoot.tables.table_system import Margin
from crossfoot.tables.targets import Target, margin_shape

SAME_ANSWERS = (
    "Use the same labels in both. Every answer needs a target. If nobody gave an answer, merge it "
    "with another one in the targets."
)


def match_targets(
    table: Table,
    targets: Any,
    *,
    partial: bool = False,
    of_records: bool = False,
    names: Sequence[str] = (),
    categories: Mapping[str, Categories] | None = None,
) -> tuple[list[Target], list[str]]:
    """Each margin's targets in the table's order, and notes on what was assumed.

    If they may be `partial`, a missing figure is an unknown target. Otherwise it is an error.
    If the table lists the answers `of_records`, targets need labels, and every margin a figure.
    `names` are what messages call the targets in a list. `categories` give the labels of codes.
    """
    items = target_items(table, targets)
    if names:
        items = [(name, *item[1:]) for name, item in zip(names, items, strict=True)]
    given = [read_given(table, *item, partial=partial) for item in items]
    if categories:
        given = [_in_labels(table, each, categories) for each in given]
    if not given:
        raise InputError(f"There are no targets. {FORMS}")
    notes: list[str] = []
    matched: dict[tuple[int, ...], Target] = {}
    for each, dimensions in zip(given, _assign(table, given), strict=True):
        with about(each.what):
            target = _align(table, each, dimensions, notes, of_records)
        if matched.setdefault(target.levels, target) is not target:
            raise InputError(f"There are two sets of targets for {target.name}. Give one.")
    for each in given:
        with about(each.what):
            if (total := stated_total(each)) is None:
                continue
            grand = _align(table, Given(each.what, total, []), [], notes)
            other = matched.setdefault(grand.levels, grand).numbers
            if other.floats() != total.floats():
                raise InputError(
                    f"their total is {total.text(0)}, but another is {other.text(0)}. Make the "
                    "totals equal."
                )
    if not any(target.known.any() for target in matched.values()):
        raise InputError("Every target is missing. Give a figure for at least one.")
    for empty in (target for target in matched.values() if not target.known.any()):
        if of_records and empty.kept:
            raise InputError(
                f"Every target for {empty.name!r} is missing. Fill them in, or leave that margin "
                "out."
            )
        notes.append(f"Every target for {empty.name} is missing, so that margin was left free.")
    return list(matched.values()), notes


def cell_targets(table: Table, data: Any, what: str) -> Target:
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


def _in_labels(table: Table, given: Given, categories: Mapping[str, Categories]) -> Given:
    if not isinstance(own := given.figures, Table):
        return given
    if any(_has_no_labels(own, at) for at in range(len(own.axes))):
        return given
    if not given.keyed and any(_is_numbered(own, at) for at in range(len(own.axes))):
        return given  # a default index, and no codes
    names = [table.axes[at].name for at, _ in given.key or ()]
    return replace(given, figures=table_in_labels(own, categories, names))


def _named(table: Table, given: Given, at: int) -> Dimension | None:
    """The dimension that an axis of some targets names, or else their series, if it can be so."""
    name = given.axes[at].columns[-1]
    by_series = name in UNNAMED and given.name is not None
    if name in UNNAMED and not by_series:
        return None
    for number, own in enumerate(table.axes):
        for depth, level in enumerate(own.levels[:-1]):
            if folded(level.name) == folded(given.name if by_series else name):
                fitting = _fitting(table, given, at) if by_series else []
                if not by_series or (number, depth) in fitting:
                    return number, depth
                if not fitting and len(level) == len(given.axes[at]):
                    return number, depth
    return None


def _assign(table: Table, given: list[Given]) -> list[list[Dimension]]:
    """The dimension of the table for each axis of each set of targets."""
    one_each = len(given) == len(table.axes) and all(len(each.axes) == 1 for each in given)
    if not one_each or given[0].key is not None:
        return [_dimensions(table, each) for each in given]
    found = [_named(table, each, 0) for each in given]
    if None not in found and len(set(found)) == len(found):
        return [[dimension] for dimension in found if dimension]
    chosen = []
    for at, (each, name) in enumerate(zip(given, found, strict=True)):
        fitting = _fitting(table, each, 0)
        if name and name[0] != at and found.count(name) == 1:
            if (at, 0) in fitting and name in fitting:
                raise InputError(
                    f"{each.what} stand in the place of {table.axes[at].name}, but are named "
                    f"{table.axes[name[0]].name!r}. Say which is meant, as {{axis: targets}}, or "
                    f"with {flag('rows')} and {flag('columns')}."
                )
            chosen.append([(at, 0) if (at, 0) in fitting else name])
        else:
            own = [dimension for dimension in fitting if dimension[0] == at]
            chosen.append(own[:1] or (fitting if len(fitting) == 1 else [name or (at, 0)]))
    return chosen


def _dimensions(table: Table, given: Given) -> list[Dimension]:
    found = [_named(table, given, at) for at in range(len(given.axes))]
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
    if not given.keyed and _is_numbered(given.figures, at):
        return []
    theirs = _names(given.axes[at], 0, 1)
    return [
        (number, level)
        for number, axis in enumerate(table.axes)
        for level in range(axis.top)
        if same_labels(_names(axis, level, 1), theirs)
    ]


def _align(
    table: Table,
    given: Given,
    dimensions: list[Dimension],
    notes: list[str],
    of_records: bool = False,
) -> Target:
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
        groups[axis] = _match(table, (axis, level), given, at, notes, of_records)[leaves]
    kept = np.flatnonzero(np.min(groups, axis=0) >= 0)  # the others are zeros for unknown labels
    keys = np.ravel_multi_index([group[kept] for group in groups], shape).astype(np.int64)
    order = np.argsort(keys)
    data, unknown = own.cells.data[kept[order]], None
    if given.unknown is not None:
        lacking = given.unknown[kept[order]]
        data, unknown = np.where(lacking, 0, data), lacking if lacking.any() else None
    target = Target(table.axes, tuple(levels), keys[order], replace(own.cells, data=data), unknown)
    notes += [f"Targets for {target.name}: {note}" for note in own.notes]
    if table.codes is None:
        return target.listed_at(np.arange(math.prod(shape)))
    return target.covering(table)


def _match(
    table: Table, dimension: Dimension, given: Given, at: int, notes: list[str], of_records: bool
) -> Indices:
    """The table's group for each label on one axis of the targets. -1 is one that asks nothing."""
    (axis, level), own = dimension, given.figures
    assert isinstance(own, Table)
    ours, theirs = table.axes[axis], own.axes[at]
    name, count = ours.levels[level].name, len(ours.levels[level])
    depth = min(len(theirs.columns), max(len(ours.columns) - level, 1))
    wanted, found = _names(ours, level, depth), _names(theirs, 0, depth)
    numbered = _is_numbered(table, axis), _is_numbered(own, at) and not given.keyed
    if _has_no_labels(own, at) or (
        any(numbered) and not same_labels(wanted, found, loosely=not numbered[0])
    ):
        if of_records and not all(numbered):
            raise InputError(
                f"they need labels, since the answers have no order. Give {{{name!r}: {{label: "
                "total}}, or a frame with the labels and then the totals."
            )
        if len(theirs) != count:
            raise InputError(
                f"there are {len(theirs):,} for {name}, but the table has {count:,}. Give one for "
                "each, without the total."
            )
        if not all(numbered):
            notes.append(f"Matched the targets for {name} by position, for want of labels.")
        return np.arange(count, dtype=np.int32)
    spare = np.bincount(own.leaves()[at][own.cells.data != 0], minlength=len(theirs)) == 0
    words = (
        {"first": "the records", "advice": SAME_ANSWERS} if of_records else {"first": "the table"}
    )
    groups = pair_off(wanted, found, name, second="the targets", spare=spare, **words)
    both = zip(groups.tolist(), found, strict=True)
    pairs = ((wanted[group], label) for group, label in both if group >= 0)
    if any(one != other and spelt(one) != spelt(other) for one, other in pairs):
        notes.append(f"Matched the targets for {name} regardless of case and spaces.")
    return groups


def _has_no_labels(table: Table, at: int) -> bool:
    if not isinstance(table.layout, Sheet) or has_positions(table.axes[at]):
        return True
    return not is_labelled(table) and table.axes[at].name == "row"


def _is_numbered(table: Table, at: int) -> bool:
    """Whether an axis has only positions, or labels that may be so, as a default index has."""
    labels = table.axes[at].levels[0].labels[-1]
    return _has_no_labels(table, at) or (
        table.axes[at].name in UNNAMED
        and not isinstance(labels[0], bool | np.bool_)
        and labels.tolist() == list(range(len(labels)))
    )


def _names(axis: Axis, level: int, depth: int) -> list[Any]:
    """The last `depth` labels of each group."""
    return line_names(axis.levels[level].labels[: max(len(axis.columns) - level, 1)][-depth:])
