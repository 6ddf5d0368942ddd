"""Decide whether lines may be added, and say which were.

This is the one place that does so. Where no stated total confirms that the lines of a dimension are
parts of one whole, it looks for the `signs` that they are not, and asks the user if it sees one.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np

from crossfoot.engines.arrays import Array, Bools
from crossfoot.errors import listed
from crossfoot.intake.advice import Doubt, Remedy, one_measure
from crossfoot.intake.names import RATE
from crossfoot.intake.totals import signs
from crossfoot.intake.totals.arithmetic import DOUBTFUL, bucketed, total_among, whole_units
from crossfoot.intake.totals.lines import MOST_NAMED, Lines
from crossfoot.intake.totals.near import NOISE
from crossfoot.intake.totals.parts import Parts
from crossfoot.option_names import flag
from crossfoot.tables.frames import Frame
from crossfoot.tables.labels import OF_WHICH, TOTAL_WORD, Labels, is_total_name

MOST_LISTED = 5  # parts that the summary names

# The surest come first. These rest on what a file declares, and hold whatever the caller chose.
DECLARED = (
    signs.forbidden_sums,
    signs.other_units,
    signs.declared_groups,
    signs.overlapping_ranges,
    signs.code_within_another,
)
GUESSED = (
    signs.other_units,
    signs.rate_among_counts,
    signs.of_which,
    signs.blocks_with_one_sum,
    signs.sum_of_others,
    signs.near_sum_of_neighbours,
    signs.overlapping_ranges,
    signs.far_above_the_rest,
)
# Those that would explain why the parts exceed a stated total.
TWICE = (
    signs.declared_groups,
    signs.overlapping_ranges,
    signs.code_within_another,
    signs.near_sum_of_neighbours,
)


def require_one_whole(parts: Parts, *, given: bool = False) -> None:
    """Raise a `Doubt` if the total over these parts would count something twice, or mean nothing.

    Otherwise note what is added, unless the input states that total. If the parts were `given`,
    by a hierarchy or a list of columns, then only what the file declares can speak against them.
    """
    lines, options = parts.lines, parts.lines.options
    if len(parts.added) < 2 or parts.axis.name in options.unsummed:
        return
    if options.totals != "none":
        looks = [*DECLARED] if parts.lines.declared else []
        if lines.may_ask and not given:
            looks += [look for look in GUESSED if look not in looks]
        if parts.total >= 0:
            looks = [look for look in looks if look in TWICE] if _exceed_total(parts) else []
        _ask_on(parts, looks)
    if parts.total < 0 and lines.may_ask:  # the others, such as allocations, get no totals
        lines.note(_what_is_added(parts))


def refuse_sums(parts: Parts) -> None:
    """Look only for a line that is the sum of others, as among a few of many groups."""
    _ask_on(parts, [signs.sum_of_others])


def refuse_measures(frame: Frame, name: str) -> None:
    """Raise the `Doubt` for a column that the file declares to tell measures or units apart."""
    labels = frame.labels(name).texts()
    raise Doubt(
        f"{frame.title}: {name} has {listed(labels)}, whose figures are not parts of one whole.",
        one_measure(where={name: labels[0]}),
        Remedy("If they do add up", {"totals": "none"}),
        otherwise=f"Otherwise choose with {flag('where')}, or name every dimension with "
        f"{flag('by')} to have them added.",
    )


def _exceed_total(parts: Parts) -> bool:
    """Whether the parts are too much for their total, in most buckets. `gaps` checks the rest."""
    total, added = np.abs(parts.item_units[parts.total]), np.abs(parts.units.sum(axis=0))
    over = (added - total > NOISE * total) & (total > 0)
    return bool(2 * over.sum() > np.count_nonzero(total))


def _ask_on(parts: Parts, looks: Sequence[Callable[[Parts], signs.Sign | None]]) -> None:
    """Raise a `Doubt` for the first sign, with its remedies from the safest to the boldest."""
    if not (sign := next(filter(None, (look(parts) for look in looks)), None)):
        return
    items, remedies = parts.items, []
    if sign.measure is not None and parts.lines.columns:
        column = parts.lines.columns[int(np.argmax(items.item_of == sign.measure))]
        remedies.append(one_measure(value=[column]))
    elif sign.measure is not None:
        remedies.append(one_measure(where={items.names.name: items.name(sign.measure)}))
    remedies += sign.remedies
    for case, apart in sign.apart:
        remedies += items.leaving_out(apart.tolist(), case)
    otherwise = "If they are parts of one whole, add their total to the table."
    if parts.lines.declared:
        otherwise = f"Otherwise choose labels that add up with {flag('where')}."
    elif parts.total >= 0:
        otherwise = f"Otherwise correct the table, whose lines exceed {items.name(parts.total)!r}."
    cause = f"{items.place(sign.item)}: {sign.cause}"
    raise Doubt(cause, *remedies, *_all_the_same(parts), otherwise=otherwise)


def _all_the_same(parts: Parts) -> list[Remedy]:
    """The way to have them added, unless it would give up totals that are real."""
    lines, case = parts.lines, "If they do add up"
    if parts.total >= 0 or len(parts.loose) < len(parts.added):
        return []
    if lines.columns:
        return [Remedy(case, {"value": list(lines.columns)})]
    # "none" holds for every dimension, so the totals of the others must go.
    others = [Labels.of("column", map(str, lines.frame.names)), *parts.items.others]
    totals = [str(label) for own in others for label in own.distinct[own.total_flags()]]
    worded = any((own.search(TOTAL_WORD) & ~own.total_flags()).any() for own in others)
    if worded or _has_total_column(lines):
        return []
    return [Remedy(case, {"drop": totals, "totals": "none"} if totals else {"totals": "none"})]


def _has_total_column(lines: Lines) -> bool:
    """Whether a column that is not called a total adds up the others."""
    if lines.values.shape[1] < 3 or any(map(is_total_name, lines.frame.names)):
        return False
    return total_among(whole_units(bucketed(lines.values.T), lines.decimals))[1] >= DOUBTFUL


def _what_is_added(parts: Parts) -> str:
    """The summary's line for a total that the input does not state."""
    added, count = parts.added, len(parts.added)
    ends = parts.texts(added if count <= 20 else np.concatenate([added[:10], added[-10:]]))
    terms = ends if count <= MOST_LISTED else [*ends[:3], f"{count - 4:,} more", ends[-1]]
    note = f"Added {' + '.join(' '.join(term.split()) for term in terms)}, with no total to check."
    if 0 < len(rates := [name for name in ends if re.search(RATE, name)]) < len(ends):
        note += parts.lines.hint(_no_part(rates), drop=rates)
    return note


def suspects(columns: Sequence[Labels]) -> list[Remedy]:
    """Leaving out the labels that, by their names, are no parts of a sum."""
    pattern = "(?i)" + "|".join(own.removeprefix("(?i)") for own in (RATE, OF_WHICH))
    found = [
        str(label).strip()
        for column in columns
        if 0 < (odd := column.search(pattern)).sum() < len(odd)
        for label in column.distinct[odd]
    ]
    return [Remedy(_no_part(found), {"drop": found})] if 0 < len(found) <= MOST_NAMED else []


def _no_part(names: list[str]) -> str:
    return f"If {listed(names)} {'is' if len(names) == 1 else 'are'} no part of the sum"


def are_shares(values: Array, is_total: Bools) -> bool:
    """Whether each line, the one called a total too, is a distribution of its own."""
    if is_total.sum() != 1 or len(values) < 3 or values.shape[1] < 2 or values.dtype == object:
        return False
    sums = values.sum(axis=1)
    parts, total = values[~is_total], values[is_total][0]
    between = (parts.min(axis=0) <= total + 1e-9) & (total <= parts.max(axis=0) + 1e-9)
    return bool(between.all()) and any(np.allclose(sums, whole, 0.02) for whole in (1, 100))
