"""The layout of a frame that holds a table for each group, worked out once for them all."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from crossfoot.engines.arrays import Array, Bools
from crossfoot.errors import InputError, listed
from crossfoot.intake.advice import advised
from crossfoot.intake.assembling import pick_hierarchies
from crossfoot.intake.dimensions import (
    flagged,
    label_dimensions,
    place_side,
    with_subtotal_lines,
    without_stray_spaces,
)
from crossfoot.intake.label_columns import count_label_columns, figure_columns
from crossfoot.intake.long import dimension_columns, spelling_notes
from crossfoot.intake.table_options import TableOptions
from crossfoot.intake.tabulating import require_totals, without_dropped
from crossfoot.intake.totals.arithmetic import (
    CONVINCING,
    evidence,
    item_sums,
    total_among,
    whole_units,
)
from crossfoot.intake.totals.blanks import as_total, with_blanks_as_totals
from crossfoot.intake.totals.hidden import refuse_hidden_totals, tally
from crossfoot.intake.totals.lines import Lines
from crossfoot.intake.totals.parts import Parts
from crossfoot.intake.totals.wholes import refuse_sums
from crossfoot.option_names import option
from crossfoot.tables.axes import Axis, Placed, label_combinations
from crossfoot.tables.frames import Frame
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.labels import Labels, combined, first_seen
from crossfoot.tables.numbers import group_sums

MOST_RARE = 20  # labels, and groups for each, that are searched apart from the others
SAMPLED_ROWS, SAMPLED_GROUPS = 50_000, 1000


class Shared(NamedTuple):
    """What lets every group know its totals by their labels alone."""

    frame: Frame
    labels: dict[Hashable, Labels]  # the columns of `each`, and of dimensions that were respelt
    hierarchies: dict[Any, Any]  # those that the figures showed


def group_columns(
    frame: Frame, each: Sequence[Hashable], further: Sequence[Hashable], table_options: TableOptions
) -> tuple[list[list[Hashable]], list[Hashable]]:
    """The columns of each dimension, and those of the figures. `further` ones are neither."""
    values = [frame.find(name) for name in table_options.value]
    if table_options.by is not None:
        nested = [
            [frame.find(x) for x in names] for names in dimension_columns(frame, table_options.by)
        ]
    else:
        rest = frame.without([*each, *further])
        count = count_label_columns(rest, values, table_options) if rest.names else 0
        names = [*(x for x in frame.index_names() if x not in each), *rest.names[:count]]
        values = values or figure_columns(rest, count, table_options, [])
        if not names or not values or not frame.holds_numbers(values[-1]):
            raise InputError(
                f"Within each group, say which columns are the dimensions ({option('by', ...)}) "
                f"and which hold the figures ({option('value', ...)})."
            )
        own = iter(names)
        nested = [[next(own) for _ in x] for x in label_dimensions([*map(frame.labels, names)])]
    used = [*each, *(name for names in nested for name in names), *values]
    if not each or not any(nested):
        raise InputError("`each` and `by` must both name a column.")
    if repeated := [name for name in used if used.count(name) > 1]:
        raise InputError(f"Column {repeated[0]!r} is named twice in `each`, `by` and `value`.")
    return nested, values


def shared_layout(frame: Frame, each: Sequence[Hashable], table_options: TableOptions) -> Shared:
    """`table_options` has `by` and `value` as `group_columns` gives them."""
    return advised(frame, table_options, lambda own, tried: _shared(own, each, tried))


def _shared(frame: Frame, each: Sequence[Hashable], table_options: TableOptions) -> Shared:
    values: list[Hashable] = [frame.find(name) for name in table_options.value]
    names = [*each, *(name for nested in table_options.by for name in nested)]
    frame = without_dropped(frame, names, table_options.drop)
    read = {name: frame.labels(name) for name in names}
    notes: list[str] = []
    labels = {name: without_stray_spaces(column, notes) for name, column in read.items()}
    frame = frame.noted(*notes, *spelling_notes(labels.values()))
    trees: dict[Any, Any] = {}
    if values and table_options.totals != "none":
        block = frame.block(values)
        frame, figures = frame.with_numerals(block.numerals), block.values
        group = label_combinations([labels[name] for name in each], frame.place)[0]
        labels = dict(zip(names, with_blanks_as_totals([*labels.values()], figures), strict=True))
        refuse_hidden_totals([tally(frame, [*labels.values()], values, figures)], frame.caller)
        require_totals(frame, [Labels.of("column", values), *labels.values()], table_options.total)
        frame, labels, trees = _search(frame, labels, group, figures, table_options)
    labels = {name: own for name, own in labels.items() if name in each or own is not read[name]}
    return Shared(frame, labels, trees)


def _search(
    frame: Frame,
    labels: dict[Hashable, Labels],
    group: Array,
    figures: Array,
    table_options: TableOptions,
) -> Shared:
    groups = replace(Labels.positions("group", int(group.max()) + 1), codes=group)
    across = [["column"]] if len(table_options.value) > 1 else []
    given = pick_hierarchies(
        table_options.hierarchies, [*(list(map(str, x)) for x in table_options.by), *across]
    )
    labels, trees, cells = dict(labels), dict[int, Hierarchy](), np.ones(len(frame), bool)
    for at, names in enumerate(table_options.by):
        keys = [flagged(labels[name], table_options) for name in names]
        cells &= ~np.any([key.total_lines() for key in keys], axis=0)
        others = [labels[x] for rest in table_options.by if rest is not names for x in rest]
        lines, placed = Lines(frame, table_options, figures, True), None
        if given[at] is not None:
            if lines.declared:  # its codes and units may still forbid a total
                place_side([[[key] for key in keys]], [given[at]], lines, [groups, *others])
            frame = frame.noted(*lines.notes)
            continue
        # Each group may have its own word for a total, such as its name.
        marked = _with_own_totals(groups, keys, others, lines)
        words = np.unique(keys[0].codes[marked[0].codes != keys[0].codes])
        if len(keys) == 1 and len(words) < 2:
            lines = Lines(frame, table_options, figures, True)
            placed = place_side([[keys]], [None], lines, [groups, *others])[0]
            is_plain = placed.nodes.max() < len(placed.axis) and not len(words)
            if is_plain and (lone := _lone_totals(keys[0], groups, others, lines)).any():
                named = listed(dict.fromkeys(keys[0].at(lone).line_texts()))
                lines.note(f"Recognised {named} as a total, in some of the groups.")
                marked, placed = [as_total(keys[0], np.flatnonzero(lone))], None
            elif len(words) and placed.nodes.max() < len(placed.axis):
                placed = None
            elif lines.may_ask:
                _refuse_rare_sums(keys[0], placed, groups, others, lines)
        if placed is None and marked != keys:
            keys = marked
            labels |= dict(zip(names, marked, strict=True))
        frame = frame.noted(*lines.notes)
        cells &= ~np.any([key.total_lines() for key in keys], axis=0)
        if placed is not None:
            cells &= placed.nodes < len(placed.axis)
            trees |= _tree(placed, labels[names[0]], at)
    if across and given[-1] is None and cells.any():
        header = Labels.of("column", map(str, table_options.value))
        columns: list[Hashable] = [frame.find(name) for name in table_options.value]
        lines = Lines(frame, table_options, figures[cells].T, False, columns)
        placed = place_side([[[header]]], [None], lines)[0]
        frame = frame.noted(*lines.notes)
        trees |= _tree(placed, header, len(table_options.by))
    return Shared(frame, labels, trees)


def _with_own_totals(
    groups: Labels, keys: list[Labels], others: list[Labels], lines: Lines
) -> list[Labels]:
    """Mark the totals that most groups have. A sample of the groups shows if there are any."""
    share = max(SAMPLED_ROWS / len(groups.codes), SAMPLED_GROUPS / len(groups.distinct))
    if share < 0.5:
        chosen = np.random.default_rng(0).random(len(groups.distinct)) < share
        rows = np.flatnonzero(chosen[groups.codes])
        some, own = [key.at(rows) for key in (groups, *keys)], _some(lines, rows)
        if with_subtotal_lines(some, [x.at(rows) for x in others], own, outermost=1) == some:
            return keys
    return with_subtotal_lines([groups, *keys], others, lines, outermost=1)[1:]


def _some(lines: Lines, rows: Array) -> Lines:
    return Lines(lines.frame.rows(rows), lines.options, lines.values[rows], True)


def _lone_totals(key: Labels, groups: Labels, others: list[Labels], lines: Lines) -> Bools:
    """The rows of totals that too few groups have for them to show in the sums over all."""
    item_of, firsts = combined([groups, key])
    group, count = groups.codes[firsts], len(groups.distinct)
    sums = group_sums(lines.sums[:, 0], item_of, len(firsts))
    halves = np.isclose(2 * sums, group_sums(sums, group, count)[group], 1e-9, 1e-9)
    lone = np.zeros(len(item_of), bool)
    if not halves.any():
        return lone
    rows = np.flatnonzero((np.bincount(group[halves], minlength=count) > 0)[groups.codes])
    item_of, firsts = first_seen(item_of[rows], len(firsts))
    group, others = groups.codes[rows[firsts]], [column.at(rows) for column in others]
    units = whole_units(item_sums(item_of, len(firsts), others, lines.sums[rows]), lines.decimals)
    wholes = np.zeros((count, units.shape[1]), np.int64)
    np.add.at(wholes, group, units)
    parts = np.bincount(group, units.any(axis=1), count)[group] - 1
    found, least = np.zeros(len(firsts), bool), CONVINCING + 2 * np.log2(count)
    for item in np.flatnonzero((2 * units == wholes[group]).all(axis=1) & (parts > 1)).tolist():
        if evidence(units[item], units[item], int(parts[item])) >= least:
            at, bits = total_among(whole_units(units[own := group == group[item]], 0))
            found[np.flatnonzero(own)[at]] |= bits >= least
    lone[rows] = found[item_of]
    return lone


def _refuse_rare_sums(
    key: Labels, placed: Placed, groups: Labels, others: list[Labels], lines: Lines
) -> None:
    """A subtotal that few groups have does not show in the sums over all of them."""
    nodes, sizes = placed.nodes, np.bincount(placed.nodes)[: len(placed.axis)]
    rare = np.flatnonzero(sizes < sizes.max())
    for leaf in rare[np.argsort(sizes[rare], kind="stable")[:MOST_RARE]]:
        chosen = np.bincount(groups.codes[nodes == leaf], minlength=len(groups.distinct)) > 0
        chosen[np.flatnonzero(chosen)[MOST_RARE:]] = False
        rows = np.flatnonzero(chosen[groups.codes] & (nodes < len(sizes)))
        places = [column.at(rows) for column in (groups, *others)]
        names = key.at(rows)
        codes, firsts = first_seen(nodes[rows], len(sizes))
        own = Placed(Axis.numbered(key.name, len(firsts)), codes)
        refuse_sums(Parts.of(own, names, places, _some(lines, rows)))


def _tree(placed: Placed, column: Labels, at: int) -> dict[int, Hierarchy]:
    """The dimension's hierarchy, if it has totals that their names do not show."""
    axis = placed.axis
    if not ((placed.nodes >= len(axis)) & ~column.total_lines()).any() and axis.top == 1:
        return {}
    return {at: hierarchy_for_each(axis)}


def hierarchy_for_each(axis: Axis, spell: Callable[[Any], Hashable] = lambda x: x) -> Hierarchy:
    """The levels of an axis that has one column of codes, which the groups will spell so."""
    if len(set(map(spell, axis.node_labels[0]))) < axis.node_count:
        raise InputError(
            f"{axis.name!r} has one label at two places of its hierarchy, so `each` cannot keep "
            "its subtotals. Give a long frame with a column for every level."
        )
    return Hierarchy.of_axis(axis)
