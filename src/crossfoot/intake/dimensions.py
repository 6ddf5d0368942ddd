"""Make an axis from label columns, with the totals and subtotals that stand among them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices, Ints
from crossfoot.errors import InputError, counted
from crossfoot.intake.table_options import TableOptions
from crossfoot.intake.totals.arithmetic import (
    CONVINCING,
    OVERWHELMING,
    evidence,
    item_sums,
    whole_units,
)
from crossfoot.intake.totals.blanks import as_total
from crossfoot.intake.totals.lines import Lines
from crossfoot.intake.totals.parts import Parts
from crossfoot.intake.totals.subtotals import Items, SubtotalTree, find_tree
from crossfoot.intake.totals.wholes import require_one_whole
from crossfoot.limits import DEPTH
from crossfoot.tables.axes import Axis, Level, Placed, require_labels, total_label
from crossfoot.tables.hierarchies import make_axis
from crossfoot.tables.labels import (
    STRAY_SPACE,
    TOTAL,
    TOTAL_WORD,
    Labels,
    combined,
    first_seen,
    folded,
    objects,
)
from crossfoot.tables.spelling import matching

Unit = list[Labels]  # columns that name the same things, such as a code and its name
Units = list[Unit]  # of one dimension, coarse to fine


_LETTER = re.compile(r"[^0-9 .,-]")


def place_side(
    dimensions: Sequence[Units],
    hierarchies: Sequence[Any],
    search: Lines,
    further: Sequence[Labels] = (),
) -> list[Placed]:
    """An axis for each dimension of the rows, or of the columns. `further` ones get none."""
    options, placed = search.options, []
    dimensions = [[[flagged(c, options) for c in unit] for unit in units] for units in dimensions]
    search.merge |= len(dimensions) > 1
    outline = None if options.outline is None else str(search.frame.find(options.outline))
    for at, (units, hierarchy) in enumerate(zip(dimensions, hierarchies, strict=True)):
        others = [key_of(unit) for k, rest in enumerate(dimensions) if k != at for unit in rest]
        others += further
        DEPTH.require(len(units), "The table's hierarchy")
        if options.by_name and outline != units[0][0].name:
            keys = list(map(key_of, units))
            placed.append(Placed(*make_axis(keys, hierarchy, search.place, merge=search.merge)))
            continue
        found = place_dimension(units, hierarchy, others, search)
        placed.append(Placed(found.axis, found.nodes))
        if not options.by_name and not options.records:
            if not isinstance(found, Parts):
                found = Parts.of(found, _wordiest(units[-1]), others, search)
            given = hierarchy is not None or bool(search.columns and options.value)
            require_one_whole(found, given=given)
    return placed


def place_dimension(units: Units, hierarchy: Any, others: list[Labels], search: Lines) -> Placed:
    if len(units) == 1 and hierarchy is None and search.options.totals != "none":
        return _flat(units[0], others, search)
    return _nested(units, hierarchy, others, search)


def label_dimensions(columns: list[Labels]) -> list[list[Labels]]:
    """Cross a label column with those before it if its labels recur under them; else nest it."""
    dimensions = [[columns[0]]]
    for at, column in enumerate(columns[1:], 1):
        firsts = combined(columns[: at + 1])[1]
        for earlier in columns[: at + 1]:
            firsts = firsts[~np.append(earlier.total_flags(), True)[earlier.codes[firsts]]]
        parents = np.bincount(column.codes[firsts])
        if 2 * (parents > 1).sum() > (parents > 0).sum():
            dimensions.append([column])
        else:
            dimensions[-1].append(column)
    return dimensions


def key_of(unit: Unit) -> Labels:
    """The column that tells a unit's items apart. Any of its columns may call one a total."""
    key = next((column for column in unit if len(column.distinct) > 1), unit[-1])
    if len(unit) == 1:
        return key
    flags = np.append(key.total_flags(), False)
    for column in unit:
        if len(column.distinct) > 1:
            flags[key.codes[column.total_lines()]] = True
    return replace(key, totals=flags[:-1])


def labels_at(column: Labels, lines: Array) -> Array:
    codes = column.codes[lines]
    known = column.distinct.astype(object, copy=False)
    labels: Array = (known if codes.min(initial=0) >= 0 else np.append(known, objects([""])))[codes]
    return labels


def _wordiest(unit: Unit) -> Labels:
    """Each line's label with the most letters, which is the name rather than the code."""
    most = max(len(column.distinct) for column in unit)
    varied = [column for column in unit if len(column.distinct) > max(most / 2, 1)] or unit[-1:]
    if len(varied) == 1:
        return varied[0]
    item_of, firsts = combined(varied)
    texts = zip(*(column.at(firsts).line_texts() for column in varied), strict=True)
    names = (max(own, key=lambda text: len(_LETTER.findall(text))) for own in texts)
    return Labels.of(varied[0].name, names).at(item_of)


def flagged(column: Labels, options: TableOptions) -> Labels:
    """The column with its totals settled: by name, or because the user says so."""
    if options.totals == "none":
        return replace(column, totals=np.zeros(len(column.distinct), bool))
    flags = column.total_flags()
    if ordinary := options.ordinary.get(folded(column.name), options.ordinary.get("")):
        flags = flags.copy()
        flags[[at for label in ordinary for at in matching(column.texts(), label)]] = False
    if options.total:
        flags = flags.copy()
        flags[[at for label in options.total for at in matching(column.texts(), label)]] = True
    return replace(column, totals=flags)


def _flat(unit: Unit, others: list[Labels], search: Lines) -> Placed:
    """A dimension in which totals are items like any other."""
    if len(unit) == 1:
        require_labels(unit[0], search.place)
    elif (bare := np.all([column.codes < 0 for column in unit], axis=0)).any():
        require_labels(replace(unit[0], codes=np.where(bare, -1, 0)), search.place)
    lines = np.arange(len(unit[0].codes), dtype=np.int32)
    indented = search.merge and unit[0].search("^  ").sum() > 1
    if not search.merge or (indented and not others and len(unit[0].distinct) < len(lines)):
        items, tree = _tree(unit, lines, lines, search.sums, [], search)
        if not search.merge or tree.shown:  # in an outline, a label may recur under each parent
            return _tree_axis(unit, items, lines, tree)
    if len(unit) == 1:
        unit = [unit[0] if indented else without_stray_spaces(unit[0], search.notes)]
        item_of, firsts = unit[0].codes, _first_lines(unit[0])
    else:
        item_of, spots = combined(unit)
        firsts = spots.astype(np.int32)
    sums = item_sums(item_of, len(firsts), others, search.sums)
    items, tree = _tree(unit, item_of, firsts, sums, others, search)
    return _tree_axis(unit, items, firsts, tree)


def _first_lines(column: Labels) -> Indices:
    """Where each label first stands. Most often, that is where the greatest code yet rises."""
    codes, wanted = column.codes, np.arange(len(column.distinct), dtype=np.int32)
    head = codes[: codes.argmax() + 1]
    rises = np.r_[0, np.flatnonzero(head[1:] > head[:-1]) + 1].astype(np.int32)
    firsts: Indices = rises[
        np.searchsorted(np.maximum.accumulate(head[rises]), wanted) % len(rises)
    ]
    if (codes[firsts] != wanted).any():
        firsts[codes[::-1]] = np.arange(len(codes))[::-1]
    return firsts


def without_stray_spaces(column: Labels, notes: list[str]) -> Labels:
    """Labels that differ only in the spaces around them are one, spelt as it first was."""
    if not column.search(STRAY_SPACE).any():
        return column
    trimmed = Labels.of("", (x.strip() if isinstance(x, str) else x for x in column.distinct))
    if not (lost := len(column.distinct) - len(trimmed.distinct)):
        return column
    notes.append(
        f"Joined {counted(lost, 'label')} of {column.name!r} with ones that differ only by spaces."
    )
    firsts = first_seen(trimmed.codes, len(trimmed.distinct))[1]
    codes = np.append(trimmed.codes, np.int32(-1))[column.codes]
    return Labels(column.name, codes, column.distinct[firsts], column.total_flags()[firsts])


def _tree(
    unit: Unit, item_of: Indices, firsts: Indices, sums: Array, others: list[Labels], search: Lines
) -> tuple[Items, SubtotalTree]:
    outline = None if search.columns else search.options.outline
    stated = None if outline is None else search.frame.labels(outline)
    if stated is not None and (stated.codes != stated.codes[firsts][item_of]).any():
        stated = None  # it belongs to another dimension
    unit = [column.at(firsts) for column in unit]
    varied = [column for column in unit if len(column.distinct) > 1] or unit[-1:]
    shown = {c.name: c for c in [*varied, *([stated.at(firsts)] if stated else [])]}
    flags = np.any([column.total_lines() for column in varied], axis=0)
    units = whole_units(sums, search.decimals)
    items = Items(search, item_of, [*shown.values()], _wordiest(unit), flags, units, others)
    return items, find_tree(items, stated.name if stated else None)


def _tree_axis(unit: Unit, items: Items, firsts: Indices, tree: SubtotalTree) -> Parts:
    items.lines.note(*tree.notes)
    parents, name = tree.parents, max(unit, key=lambda column: len(column.distinct)).name
    is_leaf = np.ones(len(parents), bool)
    is_leaf[parents[parents >= 0]] = False
    if tree.root >= 0:
        is_leaf[tree.root] = False
    if not len(leaves := np.flatnonzero(is_leaf)):
        raise InputError(f"{name!r} has only totals. Give the cells that they add up.")
    labels = [labels_at(column, firsts) for column in unit]
    above = [parents[leaves]]  # each leaf's parent, grandparent and so on
    while above[-1].max() >= 0:
        DEPTH.require(len(above) + 1, f"The hierarchy of {name!r}")
        above.append(np.append(parents, -1)[above[-1]])
    paths = np.array(above)
    depths = (paths >= 0).sum(axis=0)
    nodes = np.empty(len(parents), np.int32)
    nodes[leaves] = np.arange(start := len(leaves))
    levels = [
        Level(name, nodes[leaves], tuple(own if is_leaf.all() else own[leaves] for own in labels))
    ]
    for depth in range(len(paths) - 1, 0, -1):
        held = np.flatnonzero(depths >= depth)
        groups = paths[depths[held] - depth, held]
        of_leaf = np.full(len(leaves), -1, np.int32)
        of_leaf[held], spots = first_seen(groups, len(parents))
        nodes[groups[spots]] = np.arange(start, start := start + len(spots))
        own_labels = tuple(own[groups[spots]] for own in labels)
        levels.append(Level(f"{name} level {depth}", of_leaf, own_labels))
    if tree.root >= 0:
        nodes[tree.root] = start
        total = [own[tree.root] for own in labels]
    else:
        total = [_new_total(column, unit) for column in unit]
    axis = Axis.over([column.name for column in unit], levels, total)
    of_line = items.item_of if len(leaves) == len(parents) else nodes[items.item_of]
    return Parts(axis, of_line, items, nodes)


def _new_total(column: Labels, unit: Unit) -> object:
    if len(column.distinct) == 1 < len(key_of(unit).distinct) and column.codes.min() >= 0:
        return column.distinct[0]  # such as the date on every row
    if column.totals is not None and not column.totals.any():
        return TOTAL  # which no label is, or it would be flagged
    return total_label(replace(column, totals=np.zeros(len(column.distinct), bool)))


def _nested(units: Units, hierarchy: Any, others: list[Labels], search: Lines) -> Placed:
    """A dimension whose hierarchy is in its columns, or is given apart."""
    keys = [key_of(unit) for unit in units]
    if hierarchy is None and len(keys) > 1:
        keys = [without_stray_spaces(key, search.notes) for key in keys]
    plain = keys
    if hierarchy is None and search.options.totals != "none":
        keys = with_subtotal_lines(keys, others, search)
    axis, nodes = make_axis(keys, hierarchy, search.place, merge=search.merge)
    DEPTH.require(axis.top, f"The hierarchy of {axis.name!r}")
    if keys is plain and all(len(unit) == 1 for unit in units):
        return Placed(axis, nodes)
    return Placed(_with_own_labels(axis, nodes, units, plain), nodes)


def with_subtotal_lines(
    keys: list[Labels], others: list[Labels], search: Lines, outermost: int = 0
) -> list[Labels]:
    """Mark the first or last line of every group as its total, if that is what it is."""
    for depth in range(len(keys) - 1, outermost - 1, -1):
        flags = [np.append(key.total_flags(), True)[key.codes] for key in keys]
        cells = np.flatnonzero(~np.any(flags, axis=0))
        if len(cells) < 3 or (flags[depth] & ~np.any(flags[:depth], axis=0)).any():
            continue  # this level's totals have a name
        group = combined([*keys[:depth], *others])[0][cells] if depth or others else 0 * cells
        if len(lines := _total_lines(keys, depth, cells, group, search)):
            name = str(labels_at(keys[-1], lines[:1])[0]).strip()
            search.note(
                f"Recognised {counted(len(lines), 'line')} such as {name!r} as totals over "
                f"{keys[depth].name!r}."
            )
            keys = [*keys[:depth], *(as_total(key, lines) for key in keys[depth:])]
    return keys


def _total_lines(keys: list[Labels], depth: int, cells: Ints, group: Array, search: Lines) -> Ints:
    sizes = np.bincount(group)
    units = whole_units(search.sums[cells], search.decimals)
    sums = np.zeros((len(sizes), units.shape[1]), np.int64)
    np.add.at(sums, group, units)
    several = np.flatnonzero(sizes > 1)
    if sizes.max() < 3:
        return cells[:0]
    for step in (-1, 1):  # the last assignment stays, so backwards finds each group's first
        ends = np.zeros(len(sizes), np.int64)
        ends[group[::step]] = np.arange(len(cells))[::step]
        own, parts = units[ends[several]], sums[several] - units[ends[several]]
        lines, live = cells[ends[several]], sums[several].any(axis=1)
        agrees: Bools = live & ((own == parts) & (own != 0)).any(axis=1)
        share = agrees.sum() / max(live.sum(), 1)
        names = keys[depth].at(lines[:200])
        every = keys[depth].search(TOTAL_WORD).all()
        worded = names.lines_having(TOTAL_WORD).all() and not every
        if worded and (depth or share):
            return lines
        bits = sum(
            evidence(own[at], parts[at], int(sizes[several[at]]) - 1)
            for at in np.flatnonzero(agrees & (sizes[several] > 2))[:50]
        )
        outer = keys[max(depth - 1, 0)].at(lines[:200]).line_texts()
        least = 0.1 if depth and names.line_texts() == outer else CONVINCING
        if (share >= 0.8 and bits >= least) or (share >= 0.5 and bits >= 2 * OVERWHELMING):
            return lines
    return cells[:0]


def _with_own_labels(axis: Axis, nodes: Indices, units: Units, keys: list[Labels]) -> Axis:
    """Give an axis that was made from key columns all of the frame's columns and words."""
    line_of = np.full(axis.node_count, -1)
    line_of[nodes[::-1]] = np.arange(len(nodes))[::-1]
    extra = len(axis.columns) - len(keys)  # groups that were given apart
    levels = []
    for level, start in zip(axis.levels, axis.starts, strict=False):
        own, some = line_of[start : start + len(level)], line_of[level.some_leaf]
        labels = list(level.labels[:extra])
        for unit, key, made in zip(units, keys, level.labels[extra:], strict=True):
            kept = labels_at(key, some) == made
            for column in unit:
                constant = len(column.distinct) == 1 < len(key.distinct)
                guess = np.where(kept | constant, labels_at(column, some), made)
                given = (own >= 0) & (column.codes[own] >= 0)
                labels.append(np.where(given, labels_at(column, own), guess))
        levels.append(replace(level, labels=tuple(labels)))
    names = [*axis.columns[:extra], *(column.name for unit in units for column in unit)]
    return Axis(tuple(names), tuple(levels), axis.parents if len(names) == 1 else None)
