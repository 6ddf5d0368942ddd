"""How close the published figures are to the true ones, and what they give away. Confidential."""

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools
from crossfoot.publishing.figures import Figures
from crossfoot.publishing.tabulation import Tabulation
from crossfoot.tables.remainders import TOLERANCE, base_decimals, base_text, times_base
from crossfoot.tables.table import Nodes

MOST_WHOLE = 20  # in a larger base, true figures are counted by tenths of it
FAR_BASES = 5  # a table is far off beyond this; a full search of a million cells stays within it


def change_bound(largest: float, base: Fraction) -> Fraction:
    """A bound on the changes that is safe to show: whole bases, and never less than one.

    The largest change itself is not. A change of 1 in base 3 tells that a published 0 is a 1, and
    a change of 0 that every figure is true.
    """
    return base * max(1, math.ceil(largest / float(base) - TOLERANCE))


def bound_text(largest: float, base: Fraction) -> str:
    """That bound as messages show it: 6, 2,000 or 0.3."""
    bound, decimals = change_bound(largest, base), base_decimals(base)
    return base_text(bound) if decimals is None else f"{float(bound):,.{decimals}f}"


def far_off(figures: Figures, table: int) -> bool:
    """Whether an entry of the table at this position moved by more than FAR_BASES bases."""
    largest = float(np.abs(figures.changes[figures.of_tables[table]]).max(initial=0))
    return change_bound(largest, figures.base) > FAR_BASES * figures.base


def closeness(figures: Figures, entries: Array | slice = slice(None)) -> dict[str, Any]:
    """Measures over those of these entries whose true figure is not zero."""
    true, changes = figures.true[entries], figures.changes[entries]
    largest = float(np.abs(changes).max(initial=0))  # also of amounts that cancel out
    counts = true != 0
    true, changes, published = true[counts], changes[counts], figures.published[entries][counts]
    count = max(len(true), 1)
    hellinger = None
    if len(true) and min(true.min(), published.min()) >= 0:
        distance = float(((np.sqrt(true) - np.sqrt(published)) ** 2).sum()) / 2
        hellinger = 1 - math.sqrt(distance / float(true.sum()))
    return {
        "nonzero_entries": len(true),
        "largest_change": largest,
        "mean_change": float(np.abs(changes).sum()) / count,
        "rmse": math.sqrt(float((changes**2).sum()) / count),
        "hellinger_utility": hellinger,
        "share_exact": 1 - int(np.count_nonzero(changes)) / count,
    }


def risk(figures: Figures) -> list[dict[str, Any]]:
    """How many distinct entries have each true figure, behind a published 0, B and 2B.

    Unless the figures are small counts, each row is for those above `true_from` up to `true_to`.
    A true 0 always has a row of its own.
    """
    base, rows = figures.base, []
    for published in times_base(np.arange(3), base).tolist():
        true = figures.true[figures.published == published]
        whole = base <= MOST_WHOLE and base.denominator == 1 and not (figures.true % 1).any()
        width = 1 if whole else base / 10
        tops, counts = np.unique(np.ceil(true[true != 0] / float(width) - 1e-9), return_counts=True)
        found = [
            (float((top if whole else top - 1) * width), float(top * width), count)
            for top, count in zip(map(int, tops), counts.tolist(), strict=True)
        ]
        empty = figures.combinations - len(figures.true) if published == 0 else 0
        if zeros := empty + int((true == 0).sum()):
            found.append((0.0, 0.0, zeros))
        rows += [
            {"published": published, "true_from": low, "true_to": high, "entries": count}
            for low, high, count in sorted(found)
        ]
    return rows


def zero_labels(figures: Figures) -> list[dict[str, str]]:
    """The labels from the data whose total is published as 0. A reader can list them too."""
    return _labels_without(figures, figures.published)


def telling_labels(figures: Figures) -> list[dict[str, str]]:
    """Those of them whose true total is not 0. That they occur gives away a small count."""
    empty = {tuple(label.values()) for label in _labels_without(figures, figures.true)}
    return [label for label in zero_labels(figures) if tuple(label.values()) not in empty]


def zero_populations(figures: Figures) -> list[str]:
    """The tables of a population whose grand total is published as 0. A reader can list them too.

    A population that nobody is in is refused, so such a table shows that somebody is.
    """
    return _populations_without(figures, figures.published)


def telling_populations(figures: Figures) -> list[str]:
    """Those of them whose true total is not 0, and so is small."""
    empty = _populations_without(figures, figures.true)
    return [name for name in zero_populations(figures) if name not in empty]


def _populations_without(figures: Figures, values: Array) -> list[str]:
    parts = zip(figures.tables, figures.of_tables, figures.nodes, strict=True)
    return [
        table.plan.name
        for table, entries, nodes in parts
        if table.plan.population and not values[entries[_at_top(table, nodes).all(axis=0)]].any()
    ]


def _at_top(table: Tabulation, nodes: Nodes) -> Bools:
    """By axis and entry, whether the entry is summed over the whole axis."""
    return np.array([at == size - 1 for at, size in zip(nodes, table.shape, strict=True)])


def _labels_without(figures: Figures, values: Array) -> list[dict[str, str]]:
    """The labels from the data whose total of `values` is 0 in every table that lists them.

    A population lists the labels of everybody, so a 0 there does not make a label rare. Two
    populations may add up to everybody, and so count as the whole.
    """
    has_total: dict[tuple[str, str], bool] = {}
    parts: defaultdict[tuple[str, str], set[frozenset[Any]]] = defaultdict(set)
    for table, entries, nodes in zip(figures.tables, figures.of_tables, figures.nodes, strict=True):
        is_top = _at_top(table, nodes)
        alone = (values[entries] != 0) & (is_top.sum(axis=0) == len(nodes) - 1)
        for axis, own, top in zip(table.axes, nodes, is_top, strict=True):
            if axis.columns[0] in table.plan.listed:
                continue
            declared = set(table.plan.declared.get(axis.name, ()))
            part = table.plan.population.key - table.plan.population.on(axis.columns).key
            filled = np.bincount(own[alone & ~top], minlength=axis.node_count) > 0
            for node, level in enumerate(axis.level_of(np.arange(axis.node_count - 1)).tolist()):
                depth = len(axis.columns) - level if len(axis.columns) > 1 else 1
                path = "/".join(str(labels[node]) for labels in axis.node_labels[:depth])
                if path in declared:
                    continue
                key = "/".join(axis.columns[:depth]), path
                has_total[key] = has_total.get(key, False) or bool(filled[node])
                parts[key].add(part)
    whole = (key for key, own in parts.items() if len(own) > 1 or frozenset() in own)
    return [{"column": name, "label": label} for name, label in whole if not has_total[name, label]]
