"""Make an axis from a file's label columns, with the totals and subtotals that stand among them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Array, Bools, Indices, Ints
from crossfoot.errors import InputError, counted
from crossfoot.intake.align.labels import matching
from crossfoot.intake.assembling import Placed
from crossfoot.intake.totals.arithmetic import (
    BUCKETS,
    CONVINCING,
    OVERWHELMING,
    evidence,
    whole_units,
)
from crossfoot.intake.totals.subtotals import Items, Tree, find_tree, has_total_word
from crossfoot.limits import DEPTH
from crossfoot.tables.axes import Axis, Level, require_labels, total_label
from crossfoot.tables.frames.text_labels import distinct_texts, text_labels
from crossfoot.tables.hierarchies import make_axis
from crossfoot.tables.labels import TOTAL, Labels, combinations, first_seen, objects
from crossfoot.tables.numbers import Place
from crossfoot.tables.totals import Totals

Unit = list[Labels]  # columns that name the same things, such as a code and its name
Units = list[Unit]  # of one dimension, coarse to fine


@dataclass(eq=False)
class Search:
    """The rows, or the columns, of a file, and what is known of their totals."""

    sums: Array  # each line's figures, in buckets
    decimals: int
    place: Place
    totals: Totals
    merge: bool  # whether lines with the same labels are the same item
    stated: frozenset[str] = frozenset()  # labels that the user says are totals
    outline: Labels | None = None  # a column that the user says shows a hierarchy
    notes: list[str] = field(default_factory=list)
    by_name: bool = False  # whether only its label makes a line a total


def place_side(
    dimensions: Sequence[Units], hierarchies: Sequence[Any], search: Search
) -> list[Placed]:
    """An axis for each dimension of the rows, or of the columns."""
    dimensions = [[[_flagged(c, search) for c in unit] for unit in units] for units in dimensions]
    search.merge |= len(dimensions) > 1
    placed = []
    for at, (units, hierarchy) in enumerate(zip(dimensions, hierarchies, strict=True)):
        others = [key_of(unit) for k, rest in enumerate(dimensions) if k != at for unit in rest]
        DEPTH.require(len(units), "The table's hierarchy")
        outlined = search.outline is not None and search.outline.name == units[0][0].name
        if search.by_name and not outlined:
            placed.append(Placed(*make_axis(list(map(key_of, units)), hierarchy, search.place)))
        elif len(units) == 1 and hierarchy is None and search.totals != "none":
            placed.append(_flat(units[0], others, search))
        else:
            placed.append(_nested(units, hierarchy, others, search))
    return placed


def key_of(unit: Unit) -> Labels:
    """The column that tells a unit's items apart. Any of its columns may call one a total."""
    key = next((column for column in unit if len(column.distinct) > 1), unit[-1])
    if len(unit) == 1:
        return key
    flags = np.append(key.total_flags(), False)
    for column in unit:
        if len(column.distinct) > 1:
            flags[key.codes[np.append(column.total_flags(), False)[column.codes]]] = True
    return replace(key, totals=flags[:-1])


def combined(columns: Sequence[Labels]) -> tuple[Indices, Ints]:
    """Number the combinations of these columns' labels, missing ones included."""
    return combinations([c.codes + 1 for c in columns], [len(c.distinct) + 1 for c in columns])


def labels_at(column: Labels, lines: Array) -> Array:
    codes = column.codes[lines]
    known = column.distinct.astype(object, copy=False)
    labels: Array = (known if codes.min(initial=0) >= 0 else np.append(known, objects([""])))[codes]
    return labels


def texts_at(column: Labels, lines: Array) -> pl.Series:
    codes, texts = column.codes[lines], distinct_texts(column)
    if len(codes) == len(texts) and (codes == np.arange(len(codes))).all():
        return texts
    return texts.extend_constant("", 1).gather(np.where(codes < 0, len(texts), codes))


def _flagged(column: Labels, search: Search) -> Labels:
    if search.totals == "none":
        return replace(column, totals=np.zeros(len(column.distinct), bool))
    flags = column.total_flags()
    if search.stated:
        flags = flags.copy()
        flags[[at for label in search.stated for at in matching(column.texts(), label)]] = True
    return replace(column, totals=flags)


def _flat(unit: Unit, others: list[Labels], search: Search) -> Placed:
    """A dimension in which totals are items like any other."""
    if len(unit) == 1:
        require_labels(unit[0], search.place)
    elif (bare := np.all([column.codes < 0 for column in unit], axis=0)).any():
        require_labels(replace(unit[0], codes=np.where(bare, -1, 0)), search.place)
    lines = np.arange(len(unit[0].codes), dtype=np.int32)
    indented = distinct_texts(unit[0]).str.starts_with("  ").sum() > 1
    if not search.merge or (indented and not others and len(unit[0].distinct) < len(lines)):
        tree = _tree(unit, lines, lines, search.sums, search)
        if not search.merge or tree.shown:  # in an outline, a label may recur under each parent
            return _tree_axis(unit, lines, lines, tree, search)
    if len(unit) == 1:
        unit = [unit[0] if indented else _without_stray_spaces(unit[0], search)]
        item_of, firsts = unit[0].codes, _first_lines(unit[0])
    else:
        item_of, spots = combined(unit)
        firsts = spots.astype(np.int32)
    tree = _tree(
        unit, item_of, firsts, item_sums(item_of, len(firsts), others, search.sums), search
    )
    return _tree_axis(unit, item_of, firsts, tree, search)


def _first_lines(column: Labels) -> Indices:
    """Where each label first stands. Most often, that is where the greatest code yet rises."""
    codes, wanted = column.codes, np.arange(len(column.distinct), dtype=np.int32)
    firsts = np.searchsorted(np.maximum.accumulate(codes), wanted).astype(np.int32)
    if firsts[-1] == len(codes) or (codes[firsts] != wanted).any():
        firsts[codes[::-1]] = np.arange(len(codes))[::-1]
    return firsts


def item_sums(item_of: Indices, count: int, others: Sequence[Labels], sums: Array) -> Array:
    """Each item's figures in buckets, over which the other dimensions' labels are spread."""
    width = BUCKETS if others else 1
    spread = np.zeros(len(item_of), np.uint8)
    for column in others:
        spread = spread * np.uint8(3) + column.codes.astype(np.uint8)
    spots = item_of * np.intp(width) + (spread & np.uint8(width - 1))
    added = np.zeros((sums.shape[1], count * width), sums.dtype)
    for own, column_sums in zip(added, sums.T, strict=True):
        np.add.at(own, spots, column_sums)
    if not others:
        return added.T
    rolled = [np.roll(own.reshape(count, width), at, axis=1) for at, own in enumerate(added)]
    found: Array = np.sum(rolled, axis=0)
    return found


def _without_stray_spaces(column: Labels, search: Search) -> Labels:
    """Labels that differ only in the spaces around them are one, spelt as it first was."""
    trimmed = text_labels(distinct_texts(column).str.strip_chars())
    if trimmed.codes.min(initial=0) < 0 or not (
        lost := len(column.distinct) - len(trimmed.distinct)
    ):
        return column
    search.notes.append(
        f"Joined {counted(lost, 'label')} of {column.name!r} with ones that differ only by spaces."
    )
    firsts = first_seen(trimmed.codes, len(trimmed.distinct))[1]
    codes = np.append(trimmed.codes, np.int32(-1))[column.codes]
    return Labels(column.name, codes, column.distinct[firsts], column.total_flags()[firsts])


def _tree(unit: Unit, item_of: Indices, firsts: Indices, sums: Array, search: Search) -> Tree:
    stated = search.outline
    if stated is not None and (stated.codes != stated.codes[firsts][item_of]).any():
        stated = None  # it belongs to another dimension
    varied = [column for column in unit if len(column.distinct) > 1] or unit[-1:]
    shown = {
        column.name: texts_at(column, firsts) for column in [*varied, *([stated] if stated else [])]
    }
    names = shown[varied[0].name]
    for column in varied[1:]:  # the wordiest label, which is the name rather than the code
        letters = [own.str.count_matches(r"[^0-9 .,-]") for own in (names, shown[column.name])]
        names = names.zip_with(letters[0] >= letters[1], shown[column.name])
    flags = [np.append(c.total_flags(), False)[c.codes[firsts]] for c in varied]
    units = whole_units(sums, search.decimals)
    items = Items(shown, names, np.any(flags, axis=0), units, lambda at: search.place(firsts[at]))
    return find_tree(items, search.totals, stated.name if stated else None)


def _tree_axis(unit: Unit, item_of: Indices, firsts: Indices, tree: Tree, search: Search) -> Placed:
    search.notes += tree.notes
    parents, name = tree.parents, max(unit, key=lambda column: len(column.distinct)).name
    is_leaf = np.bincount(parents + 1, minlength=len(parents) + 1)[1:] == 0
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
    return Placed(axis, item_of if len(leaves) == len(parents) else nodes[item_of])


def _new_total(column: Labels, unit: Unit) -> object:
    if len(column.distinct) == 1 < len(key_of(unit).distinct) and column.codes.min() >= 0:
        return column.distinct[0]  # such as the date on every row
    if not column.total_flags().any() and not (distinct_texts(column) == TOTAL).any():
        return TOTAL
    return total_label(replace(column, totals=np.zeros(len(column.distinct), bool)))


def _nested(units: Units, hierarchy: Any, others: list[Labels], search: Search) -> Placed:
    """A dimension whose hierarchy is in its columns, or is given apart."""
    keys = [key_of(unit) for unit in units]
    if hierarchy is None and len(keys) > 1:
        keys = [_without_stray_spaces(key, search) for key in keys]
    plain = keys
    if hierarchy is None and search.totals != "none":
        keys = _with_subtotal_lines(keys, others, search)
    axis, nodes = make_axis(keys, hierarchy, search.place, merge=search.merge)
    DEPTH.require(axis.top, f"The hierarchy of {axis.name!r}")
    if keys is plain and all(len(unit) == 1 for unit in units):
        return Placed(axis, nodes)
    return Placed(_with_own_labels(axis, nodes, units, plain), nodes)


def _with_subtotal_lines(keys: list[Labels], others: list[Labels], search: Search) -> list[Labels]:
    """Mark the first or last line of every group as its total, if that is what it is."""
    for depth in range(len(keys) - 1, -1, -1):
        flags = [np.append(key.total_flags(), True)[key.codes] for key in keys]
        cells = np.flatnonzero(~np.any(flags, axis=0))
        if len(cells) < 3 or (flags[depth] & ~np.any(flags[:depth], axis=0)).any():
            continue  # this level's totals have a name
        group = combined([*keys[:depth], *others])[0][cells] if depth or others else 0 * cells
        if len(lines := _total_lines(keys, depth, cells, group, search)):
            name = str(labels_at(keys[-1], lines[:1])[0]).strip()
            search.notes.append(
                f"Recognised {counted(len(lines), 'line')} such as {name!r} as totals over "
                f"{keys[depth].name!r}."
            )
            keys = [*keys[:depth], *(as_total(key, lines) for key in keys[depth:])]
    return keys


def _total_lines(keys: list[Labels], depth: int, cells: Ints, group: Array, search: Search) -> Ints:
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
        names = texts_at(keys[depth], lines[:200])
        every = has_total_word(distinct_texts(keys[depth])).all()
        worded = has_total_word(names).all() and not every
        if worded and (depth or share):
            return lines
        bits = sum(
            evidence(own[at], parts[at], int(sizes[several[at]]) - 1)
            for at in np.flatnonzero(agrees & (sizes[several] > 2))[:50]
        )
        outer = texts_at(keys[max(depth - 1, 0)], lines[:200])
        least = 0.1 if depth and names.equals(outer) else CONVINCING
        if (share >= 0.8 and bits >= least) or (share >= 0.5 and bits >= 2 * OVERWHELMING):
            return lines
    return cells[:0]


def as_total(column: Labels, lines: Ints) -> Labels:
    """The column with these lines labelled as totals."""
    flags, codes = column.total_flags(), column.codes.copy()
    if flags.any():
        codes[lines] = np.flatnonzero(flags)[-1]
        return replace(column, codes=codes)
    codes[lines] = len(column.distinct)
    distinct = objects([*column.distinct.tolist(), total_label(column)])
    return Labels(column.name, codes, distinct, np.append(flags, True))


def _with_own_labels(axis: Axis, nodes: Indices, units: Units, keys: list[Labels]) -> Axis:
    """Give an axis that was made from key columns all of the file's columns and words."""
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
