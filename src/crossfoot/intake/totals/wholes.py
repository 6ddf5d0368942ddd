"""Refuse to total rows that overlap or have different units."""

import math
import re
from collections.abc import Sequence

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.errors import listed
from crossfoot.intake.advice import Doubt, Remedy
from crossfoot.intake.names import RATE
from crossfoot.intake.totals.arithmetic import OVERWHELMING, evidence, item_sums, whole_units
from crossfoot.intake.totals.lines import Lines
from crossfoot.intake.totals.scattered import scattered_sums
from crossfoot.tables.axes import Placed
from crossfoot.tables.labels import OF_WHICH, TOTAL_WORD, Labels
from crossfoot.tables.numbers import group_sums

SAME_SUM = 8  # bits, from which two blocks with subtotals count as having the same sum
MOST_BLOCKS = 50  # that are compared, since each takes a pass through the lines
MOST_ITEMS = 2000  # among which blocks without subtotals are sought


def require_one_whole(placed: Placed, names: Labels, others: list[Labels], lines: Lines) -> None:
    """Raise a `Doubt` if a total that the input does not state would count something twice.

    The signs are mixed units, an "of which" line, two blocks with the same sum, and a line that is
    the sum of others. `names` has a label for each line, and `others` its labels in the other
    dimensions.
    """
    axis, nodes = placed.axis, placed.nodes
    if nodes.max() == axis.node_count - 1:
        return  # the total is stated, and will be checked
    block, blocks, loose = nodes, np.arange(0), np.ones(len(nodes), bool)
    if axis.top > 1:
        top = np.arange(len(axis))  # the top subtotal that holds each leaf, or else the leaf
        for level, start in zip(axis.levels[1:-1], axis.starts[1:], strict=False):
            top = np.where(level.of_leaf >= 0, level.of_leaf + start, top)
        is_stated = np.bincount(nodes, minlength=axis.node_count) > 0
        block = top[np.concatenate([level.some_leaf for level in axis.levels])][nodes]
        loose = (nodes < len(axis)) & ((block == nodes) | ~is_stated[block])
        blocks = np.unique(top[(top >= len(axis)) & is_stated[top]])
    _refuse_other_units(names, loose, lines)
    if (parts := names.lines_having(OF_WHICH) & loose).any() and not parts.all():
        _refuse(names, parts, lines, "is part of another line, and would be counted twice")
    is_flat = axis.top == 1 and 4 <= len(axis) <= MOST_ITEMS
    if 0 < len(blocks) <= MOST_BLOCKS or (is_flat and _halves(nodes, lines.sums[:, 0])):
        sums = item_sums(nodes, axis.node_count, others, lines.sums)
        units = whole_units(sums, lines.decimals)
        for node in blocks.tolist():
            twins = (units == units[node]).all(axis=1)[nodes] & (block != node)
            if twins.any() and evidence(units[node], units[node], 2) >= SAME_SUM:
                _refuse_blocks(names, block == node, int(twins.argmax()), lines)
        if axis.top == 1 and (half := _first_half(units[:-1])):
            _refuse_blocks(
                names, nodes < half, int(np.argmax(nodes == half)), lines, *_literally(lines)
            )
    refuse_sums(names, nodes, len(axis), others, lines)


def refuse_sums(
    names: Labels, nodes: Array, count: int, others: list[Labels], lines: Lines
) -> None:
    """Refuse one of the `count` leaves that is the sum of some others."""
    if not (parts := dict(scattered_sums(nodes, count, others, lines))):
        return
    item = next(iter(parts))
    at, own = int(np.argmax(nodes == item)), np.isin(nodes, parts[item])
    remedies = lines.leaving_out(names, np.isin(nodes, [*parts]), "To add only the rest")
    if lines.columns:  # the rest may well be other measures
        chosen = [lines.columns[line] for line in np.flatnonzero(own | (nodes == item)).tolist()]
        remedies = [Remedy("To take it with its parts", {"value": chosen}), _one_measure(lines)]
    raise Doubt(
        f"{lines.place(at)}: {names.text(at).strip()!r} is the sum of "
        f"{listed(dict.fromkeys(map(str.strip, names.at(own).line_texts())))}, and would be "
        "counted twice.",
        *remedies,
        *_literally(lines),
        otherwise="Otherwise move each subtotal next to its parts, or give a hierarchy.",
    )


def _halves(nodes: Array, figures: Array) -> bool:
    """A quick first test of whether the items fall into two runs with the same sum."""
    running = group_sums(figures, nodes, int(nodes.max()) + 1).cumsum()
    return bool(np.isclose(2 * running, running[-1], 1e-9, 0).any())


def _one_measure(lines: Lines) -> Remedy:
    return Remedy("To take one measure at a time", {"value": [lines.columns[0]]})


def _literally(lines: Lines) -> list[Remedy]:
    """The way to have them added all the same, without giving up totals that are real."""
    if lines.columns:
        return [Remedy("If they do add up", {"value": list(lines.columns)})]
    named = any(re.search(TOTAL_WORD, str(name)) for name in lines.frame.names)
    return [] if named else [Remedy("If they do add up", {"totals": "none"})]


def _first_half(units: Ints) -> int:
    """How many items at the start add up to the same as the rest, if that is no chance."""
    whole = units.sum(axis=0)
    for half in np.flatnonzero((2 * units.cumsum(axis=0) == whole).all(axis=1))[:1] + 1:
        first, second = (np.unique(own, axis=0) for own in (units[:half], units[half:]))
        # Equal figures, as in a symmetric table, explain equal sums.
        different = len(np.unique(units, axis=0)) == len(first) + len(second)
        bits = evidence(whole // 2, whole // 2, 2) - math.log2(len(units))
        if min(len(first), len(second)) > 1 and different and bits >= OVERWHELMING:
            return int(half)
    return 0


def _refuse_blocks(names: Labels, first: Bools, twin: int, lines: Lines, *more: Remedy) -> None:
    raise Doubt(
        f"{lines.place(twin)}: the block with {names.text(twin).strip()!r} repeats the sum of the "
        f"block with {names.text(first.argmax()).strip()!r}. They seem to count the same things, "
        "so no total is made across them.",
        *lines.leaving_out(names, ~first, "To take one block at a time"),
        *more,
        otherwise="If they are parts of one whole, add their total to the table.",
    )


def _refuse_other_units(names: Labels, loose: Bools, lines: Lines) -> None:
    units = [lines.frame.origin.units.get(name, "") for name in lines.columns]
    if len(given := [*filter(None, units)]) and len(set(given)) > 1:
        usual = max(given, key=given.count)
        odd = np.array([unit not in ("", usual) for unit in units])
        cause = f"is in {units[odd.argmax()]!r}, and others in {usual!r}"
        _refuse(names, odd, lines, cause, _one_measure(lines))
    if lines.values.dtype.kind == "f" and (rates := names.lines_having(RATE) & loose).any():
        broken = (lines.values % 1 != 0).any(axis=1)
        if broken[rates].any() and not broken[~rates].any() and not rates.all():
            _refuse(names, rates, lines, "seems to be a rate or an average among counts")


def _refuse(names: Labels, odd: Bools, lines: Lines, cause: str, *more: Remedy) -> None:
    at = int(odd.argmax())
    raise Doubt(
        f"{lines.place(at)}: {names.text(at).strip()!r} {cause}.",
        *lines.leaving_out(names, odd, "To add only the rest"),
        *more,
        *_literally(lines),
    )


def suspects(columns: Sequence[Labels]) -> list[Remedy]:
    """Leaving out the labels that, by their names, are no parts of a sum."""
    pattern = "(?i)" + "|".join(own.removeprefix("(?i)") for own in (RATE, OF_WHICH))
    found = [
        str(label).strip()
        for column in columns
        if 0 < (odd := column.search(pattern)).sum() < len(odd)
        for label in column.distinct[odd]
    ]
    case = f"If {listed(found)} {'is' if len(found) == 1 else 'are'} no part of the sum"
    return [Remedy(case, {"drop": found})] if 0 < len(found) <= MOST_BLOCKS // 4 else []


def are_shares(values: Array, is_total: Bools) -> bool:
    """Whether each line, the one called a total too, is a distribution of its own."""
    if is_total.sum() != 1 or len(values) < 3 or values.shape[1] < 2 or values.dtype == object:
        return False
    sums = values.sum(axis=1)
    parts, total = values[~is_total], values[is_total][0]
    between = (parts.min(axis=0) <= total + 1e-9) & (total <= parts.max(axis=0) + 1e-9)
    return bool(between.all()) and any(np.allclose(sums, whole, 0.02) for whole in (1, 100))
