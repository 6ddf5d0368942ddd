"""The signs that the parts of a dimension are not those of one whole.

Each looks at the `Parts`, and gives a `Sign` or None. `wholes` decides which are looked for.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Ints
from crossfoot.errors import listed
from crossfoot.intake.advice import Remedy
from crossfoot.intake.names import NOTHING, RATE, WHOLE
from crossfoot.intake.totals.arithmetic import evidence
from crossfoot.intake.totals.near import NOISE, equal_blocks, even_cuts, near_sums
from crossfoot.intake.totals.overlaps import nested_codes, overlapping_classes
from crossfoot.intake.totals.parts import Parts
from crossfoot.intake.totals.scattered import scattered_sums
from crossfoot.tables.labels import OF_WHICH

SAME_SUM = 8  # bits, from which two blocks with subtotals count as having the same sum
MOST_BLOCKS = 50  # that are compared, since each takes a pass through the items
MOST_COMPARED = 2000  # parts, among which nested codes and blocks are sought
MOST_CLASSES = 300  # of ages or sizes
# A line is far above the rest if it is so many times their sum, and so many times their average.
# benchmarks/false_alarms.py shows how often ordinary tables have such a line.
TIMES_THE_SUM, TIMES_THE_AVERAGE = 10, 200
TIMES_ANYWHERE = 100  # their sum, for a line whose place does not set it apart
FEW_UNITS = 100  # in all the other lines, below which they are only rare cases

REST = "To add only the rest"


class Sign(NamedTuple):
    """What was seen, and what could be done about it."""

    item: int  # where it shows
    cause: str
    apart: Sequence[tuple[str, Ints]] = ()  # items to leave out, each after the case for doing so
    measure: int | None = None  # an item to take alone, if these may be separate measures
    remedies: Sequence[Remedy] = ()  # of its own


def forbidden_sums(parts: Parts) -> Sign | None:
    """The file says that its figures cannot be added."""
    if not (words := parts.lines.declared and parts.lines.declared.no_sums):
        return None
    cause = (
        f"the file says that its figures cannot be added ({words}), and it has no total over "
        f"{parts.axis.name!r}."
    )
    return Sign(int(parts.added[0]), cause, measure=int(parts.added[0]))


def other_units(parts: Parts) -> Sign | None:
    """The file gives different units, in a row of units or for the labels of a dimension."""
    lines, items = parts.lines, parts.items
    if lines.columns and lines.frame.origin.units:
        by_line = np.array([lines.frame.origin.units.get(name, "") for name in lines.columns])
        units = by_line[np.unique(items.item_of, return_index=True)[1]].tolist()
    elif parts.lines.declared and (known := parts.lines.declared.units.get(parts.axis.columns[-1])):
        units = [known.get(label, "") for label in items.names.line_texts()]
    else:
        return None
    if len(set(given := [*filter(None, units)])) < 2:
        return None
    usual = max(dict.fromkeys(given), key=given.count)
    odd = np.flatnonzero([unit not in ("", usual) for unit in units])
    cause = f"{items.name(odd[0])!r} is in {units[odd[0]]!r}, and others in {usual!r}."
    return Sign(int(odd[0]), cause, [(REST, odd)], units.index(usual))


def rate_among_counts(parts: Parts) -> Sign | None:
    """A line is named as a rate, and only such lines have decimals."""
    values, items = parts.lines.values, parts.items
    if values.dtype.kind != "f" or not len(rates := _having(parts, RATE)):
        return None
    broken, own = (values % 1 != 0).any(axis=1), np.isin(items.item_of, rates)
    if not broken[own].any() or broken[~own].any():
        return None
    cause = f"{items.name(rates[0])!r} seems to be a rate or an average among counts."
    count = int(items.item_of[own.argmin()]) if parts.lines.columns else None
    return Sign(int(rates[0]), cause, [(REST, rates)], count)


def of_which(parts: Parts) -> Sign | None:
    """A line says that it is part of another."""
    if not len(found := _having(parts, OF_WHICH)):
        return None
    cause = f"{parts.items.name(found[0])!r} is part of another line, and would be counted twice."
    return Sign(int(found[0]), cause, [(REST, found)])


def _having(parts: Parts, pattern: str) -> Ints:
    """The loose parts whose labels hold this pattern, unless all items do."""
    found = parts.items.names.lines_having(pattern)
    return parts.loose[found[parts.loose] & (not found.all())]


def declared_groups(parts: Parts) -> Sign | None:
    """A standard code stands for a group of others, as that of the EU does among countries."""
    finder = parts.lines.declared and parts.lines.declared.aggregates.get(parts.axis.columns[-1])
    if not finder:
        return None
    labels = parts.items.names.at(parts.loose).line_texts()
    found = parts.loose[np.isin(labels, finder(labels))][: len(parts.added) - 1]
    if not len(found):
        return None
    names = parts.texts(found)
    cause = f"{listed(names)} may hold other categories, which would be counted twice."
    as_total = [Remedy("If it is the total of the rest", {"total": names})] * (len(found) == 1)
    return Sign(int(found[0]), cause, [(REST, found)], remedies=as_total)


def overlapping_ranges(parts: Parts) -> Sign | None:
    """Classes of ages or sizes overlap, going by their codes or their words."""
    if len(parts.added) > MOST_CLASSES:
        return None
    groups = parts.groups.tolist()
    for labels in filter(None, (_codes(parts), parts.texts(parts.added))):
        narrow, wide = overlapping_classes(parts.axis.name, labels, groups)
        if narrow:
            ways = [("To keep the whole range", parts.under(parts.added[narrow]))]
            ways += [("To keep the narrowest classes", parts.under(parts.added[wide]))]
            names = parts.texts(parts.added[sorted({*narrow, *wide})])
            cause = f"classes such as {listed(names)} overlap, and would count some cases twice."
            return Sign(int(parts.added[narrow[0]]), cause, ways if narrow != wide else ways[:1])
    return None


def code_within_another(parts: Parts) -> Sign | None:
    """A declared code continues another, and its figures fit within that one's."""
    codes = _codes(parts) if len(parts.added) <= MOST_COMPARED else []
    if not codes or not (pairs := nested_codes(codes, parts.units)):
        return None
    inner, outer = (parts.added[np.unique(own)] for own in zip(*pairs, strict=True))
    one, other = parts.added[[*pairs[0]]].tolist()
    cause = (
        f"going by its code, {parts.items.name(one)!r} lies within {parts.items.name(other)!r}, "
        "and would be counted twice."
    )
    ways = [("To keep the wider codes", inner), ("To keep the narrower ones", outer)]
    return Sign(one, cause, [(case, parts.under(own)) for case, own in ways])


def _codes(parts: Parts) -> list[str]:
    """The parts' codes, if the file declares any."""
    known = parts.lines.declared and parts.lines.declared.codes.get(parts.axis.columns[-1])
    if not known:
        return []
    return [known.get(label, label) for label in parts.items.names.at(parts.added).line_texts()]


def blocks_with_one_sum(parts: Parts) -> Sign | None:
    """Two blocks have the same sum. A block is a subtotal, the lines under a heading, or a run."""
    units, added = parts.item_units, parts.added
    subtotals = added[parts.item_nodes[added] >= len(parts.axis)]
    for item in subtotals.tolist() if len(subtotals) <= MOST_BLOCKS else ():
        twins = (units == units[item]).all(axis=1) & (parts.owners != item)
        if twins.any() and evidence(units[item], units[item], 2) >= SAME_SUM:
            return _same_sum(parts, np.array([item]), int(twins.argmax()))
    if not 4 <= len(added) <= MOST_COMPARED:
        return None
    cuts = [*even_cuts(parts.sizes, units.shape[1])]
    if parts.axis.top > 1 and 1 < len(groups := np.unique(parts.groups)) <= MOST_BLOCKS:
        cuts.insert(0, [np.flatnonzero(parts.groups == group) for group in groups])
    for blocks in cuts:
        if pair := equal_blocks(parts.units, blocks):
            return _same_sum(parts, added[pair[0]], int(added[pair[1][0]]))
    return None


def _same_sum(parts: Parts, block: Ints, twin: int) -> Sign:
    own, name = parts.under(block), parts.items.name
    first, second, remedies = name(own[0]), name(twin), []
    if len(parts.axis.columns) > 1 and not parts.lines.columns:
        heads = parts.axis.node_labels[0][parts.item_nodes].astype(str)
        if np.array_equal(np.flatnonzero(heads == heads[own[0]]), own):  # a column names the blocks
            first, second = heads[[own[0], twin]].tolist()
            remedies = [Remedy("To keep one block", {"where": {parts.axis.columns[0]: first}})]
    cause = (
        f"the block with {second!r} repeats the sum of the block with {first!r}. They seem to "
        "count the same things, so no total is made across them."
    )
    rest = np.delete(np.arange(len(parts.owners)), own)
    return Sign(twin, cause, [("To take one block at a time", rest)], remedies=remedies)


def sum_of_others(parts: Parts) -> Sign | None:
    """A line is exactly the sum of others, wherever they stand."""
    items, lines = parts.items, parts.lines
    if not (sums := dict(scattered_sums(parts.nodes, len(parts.axis), items.others, lines))):
        return None
    node = next(iter(sums))
    item, own, found = (
        np.flatnonzero(np.isin(parts.item_nodes, x)) for x in (node, sums[node], [*sums])
    )
    cause = (
        f"{items.name(item[0])!r} is the sum of {listed(dict.fromkeys(parts.texts(own)))}, and "
        "would be counted twice. A subtotal must stand next to its parts, or be in a hierarchy."
    )
    if not lines.columns:
        return Sign(int(item[0]), cause, [(REST, found)])
    # The other columns may well be other measures, so their sum is not offered.
    chosen = np.flatnonzero(np.isin(items.item_of, [*item, *own])).tolist()
    together = Remedy("To take it with its parts", {"value": [lines.columns[at] for at in chosen]})
    return Sign(int(item[0]), cause, measure=0, remedies=[together])


def near_sum_of_neighbours(parts: Parts) -> Sign | None:
    """A line is the sum of those next to it, or is as near to it as rounding or noise leave it."""
    leaves, units, sizes = parts.added, parts.units, parts.sizes
    if len(parts.loose) < len(leaves):  # one that the search missed may be under one that it found
        leaves = np.flatnonzero(parts.item_nodes < len(parts.axis))
        units, sizes = parts.item_units[leaves], parts.item_units[leaves].sum(axis=1)
    if len(leaves) < 3 or not (sums := near_sums(units, sizes)):
        return None
    found = leaves[[part for part, _ in sums]]
    if parts.total >= 0:  # they must explain why it does not add up
        total, rest = parts.item_units[parts.total], parts.item_units[np.setdiff1d(leaves, found)]
        if (np.abs(rest.sum(axis=0) - total) > NOISE * np.abs(total) + len(rest)).any():
            return None
    names, own = parts.texts(found), parts.texts(leaves[sums[0][1]])
    cause = f"{names[0]!r} is about the sum of {listed(own)}, which would be counted twice."
    cause += f" Likewise {listed(names[1:])}." if names[1:] else ""
    case = "If they are totals" if names[1:] else "If it is their total"
    as_totals = parts.lines.as_totals(names, case)
    return Sign(int(found[0]), cause, [(REST, found)], remedies=as_totals)


def far_above_the_rest(parts: Parts) -> Sign | None:
    """One line exceeds all the others together, and is named as a whole or is out of all measure.

    A capital city can exceed the rest too. So without such a name it takes much more, though less
    if the line stands first or last, as a total would, in a list that is not in order of size.
    """
    sizes, at = parts.sizes, int(parts.sizes.argmax())
    rest, count = int(sizes.sum() - sizes[at]), np.count_nonzero(sizes) - 1
    if count < 2 or not 0 < rest <= sizes[at] or parts.units.min() < 0:
        return None
    item, own = int(parts.added[at]), parts.units[at]
    others, name = parts.units.sum(axis=0) - own, parts.items.name(item)
    if (own < others).any() or item not in parts.loose or re.match(NOTHING, name):
        return None
    if not re.match(WHOLE, name):
        steps = np.diff(sizes)
        stands_out = at in (0, len(sizes) - 1) and steps.min() < 0 < steps.max()
        times = max(TIMES_THE_SUM, TIMES_THE_AVERAGE / count) if stands_out else TIMES_ANYWHERE
        if count < 3 or rest < FEW_UNITS or (own / times < others).any() or parts.has_records():
            return None
    cause = (
        f"{name!r} is {sizes[at] / rest:,.3g} times the other lines together, so it may be a "
        f"whole that includes them{', or another measure' * bool(parts.lines.columns)}."
    )
    return Sign(item, cause, [(REST, np.array([item]))], 0 if parts.lines.columns else None)
