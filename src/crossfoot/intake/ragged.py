"""Nested columns in which some branches end early, as a section that has no divisions does."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from crossfoot.engines.arrays import Bools
from crossfoot.errors import listed
from crossfoot.tables.labels import Labels, combined, objects
from crossfoot.tables.spelling import text


def with_short_branches(
    columns: Sequence[Labels], nestings: Iterable[Sequence[object]], notes: list[str]
) -> list[Labels]:
    """Carry the last label of a short branch down through its blank levels.

    Each of `nestings` names some of the columns, coarse to fine. A blank stays where its group has
    other labels too, since it is then a subtotal or an unknown label.
    """
    found, filled = {column.name: column for column in columns}, []
    for nesting in nestings:
        names = list(map(str, nesting))
        for depth, (above, name) in enumerate(pairwise(names), 1):
            if not (ends := _blank(found[name])).any():
                continue
            ends &= ~_blank(found[above]) & ~found[above].total_lines()
            group = combined([found[own] for own in names[:depth]])[0]
            goes_on = ~np.all([_blank(found[own]) for own in names[depth:]], axis=0)
            ends &= ~np.isin(group, group[goes_on])
            if ends.any() and (longer := _carried_down(found[above], found[name], ends)):
                found[name] = longer
                filled.append(name)
    if filled:
        notes.append(f"Where a group has no {listed(dict.fromkeys(filled))}, it has its own label.")
    return [found[column.name] for column in columns]


def _blank(column: Labels) -> Bools:
    blank: Bools = (column.codes < 0) | column.lines_having("^$")
    return blank


def _carried_down(above: Labels, column: Labels, rows: Bools) -> Labels | None:
    """The column with the labels of `above` in these rows. None if it has one of them already."""
    used, places = np.unique(above.codes[rows], return_inverse=True)
    added = above.distinct[used].tolist()
    if not set(map(text, added)).isdisjoint(map(text, column.distinct.tolist())):
        return None
    codes = column.codes.copy()
    codes[rows] = len(column.distinct) + places
    return Labels(column.name, codes, objects([*column.distinct.tolist(), *added])).renumbered()
