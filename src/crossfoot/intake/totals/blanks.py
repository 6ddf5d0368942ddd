"""Blank labels that stand for totals, as SQL and SAS write them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.intake.totals.arithmetic import DOUBTFUL, bucketed, decimals_of, whole_units
from crossfoot.tables.axes import total_label
from crossfoot.tables.labels import Labels, combined, objects


def with_blanks_as_totals(
    columns: Sequence[Labels], figures: Array | None, *, implied: bool = True
) -> list[Labels]:
    """Blanks are totals if the figures agree, or are `implied` by a total in their row.

    Only long tables have implied ones. There a blank may be unknown, so it takes more evidence.
    """
    if all(column.codes.min() >= 0 for column in columns):
        return list(columns)
    blank = np.array([column.codes < 0 for column in columns])
    if figures is None or not _agree(
        columns, blank, figures.astype(np.float64), DOUBTFUL * implied
    ):
        blank &= np.any([column.total_lines() for column in columns], axis=0) & implied
    pairs = zip(columns, map(np.flatnonzero, blank), strict=True)
    return [as_total(column, lines) if len(lines) else column for column, lines in pairs]


def with_margin(levels: list[Labels], values: Array) -> list[Labels]:
    """A last line such as ("Overall", ""), which pandas writes, is a total if the figures agree."""
    if len(levels) < 2 or any(level.text(-1) for level in levels[1:]) or not ends_in_sum(values):
        return levels
    if any(level.codes[-1] < 0 or level.codes[-1] in level.codes[:-1] for level in levels):
        return levels
    last = (np.arange(len(level.distinct)) == level.codes[-1] for level in levels)
    return [replace(x, totals=x.total_flags() | own) for x, own in zip(levels, last, strict=True)]


def ends_in_sum(values: Array) -> bool:
    """Whether the last line is the sum of the two or more before it."""
    figures = values.astype(np.float64)
    adds_up = np.allclose(figures[:-1].sum(axis=0), figures[-1], 1e-13, 0)
    return bool(adds_up and figures[:-1].any(axis=1).sum() > 1)


def _agree(columns: Sequence[Labels], blank: Bools, values: Array, least: float) -> bool:
    """Whether each row with blanks is the sum of the full rows that have its other labels."""
    named = np.array([column.total_lines() for column in columns])
    full, summed, most = ~(blank | named).any(axis=0), blank | named, 0
    units, bits = whole_units(bucketed(values), decimals_of(values)), 0.0
    for pattern in np.unique(summed[:, blank.any(axis=0)], axis=1).T:
        kept = [column for column, gone in zip(columns, pattern, strict=True) if not gone]
        group = combined(kept)[0] if kept else np.zeros(len(values), np.int32)
        sums = np.zeros((group.max() + 1, values.shape[1]))
        np.add.at(sums, group[full], values[full])
        rows = np.flatnonzero((pattern == summed.T).all(axis=1) & blank.any(axis=0))
        parts = np.bincount(group[full], minlength=len(sums))[group[rows]]
        if len(set(group[rows])) < len(rows) or not parts.all() or not values[rows].any():
            return False
        if not np.allclose(sums[group[rows]], values[rows], 1e-13, 0):
            return False
        most = max(most, parts.max())
        bits += np.log2(1 + np.unique(np.abs(units[rows]))).sum()
    return bool(most > 1 and bits >= least)


def as_total(column: Labels, lines: Ints) -> Labels:
    """The column with these lines labelled as totals."""
    flags, codes = column.total_flags(), column.codes.copy()
    if flags.any():
        codes[lines] = np.flatnonzero(flags)[-1]
        return replace(column, codes=codes)
    codes[lines] = len(column.distinct)
    distinct = objects([*column.distinct.tolist(), total_label(column)])
    return Labels(column.name, codes, distinct, np.append(flags, True))
