"""Find rows of a folder that a column outside the table marks as totals of the others.

Such rows may be in any file, so each file gives its sums by category and those are compared.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.errors import InputError, listed
from crossfoot.files.frame import FileFrame
from crossfoot.intake.tabulating import MOST_CATEGORIES
from crossfoot.intake.totals.arithmetic import CONVINCING, evidence

# For each column that is left out, its categories' labels, rows and sums; None if it has too many.
Categories = dict[str, pl.DataFrame | None]


def category_sums(frame: FileFrame, labels: Sequence[str], values: Sequence[str]) -> Categories:
    used = set(map(frame.find, [*labels, *values]))
    found: Categories = {name: None for name in frame.native.columns if name not in used}
    plain = (pl.String, pl.Categorical, pl.Enum, pl.Boolean)
    names = [
        series.name
        for series in frame.native.head(5 * MOST_CATEGORIES)
        if series.name in found
        if series.dtype in plain or series.dtype.is_integer()
        if series.n_unique() <= MOST_CATEGORIES
    ]
    if not names:
        return found
    columns = [frame.labels(name) for name in labels]
    is_cell = ~np.any([np.append(c.total_flags(), False)[c.codes] for c in columns], axis=0)
    figures = pl.DataFrame([frame.figures(name).astype(np.float64) for name in values])
    for name in names:
        rows = figures.with_columns(label=frame.series(name), rows=1).filter(is_cell)
        sums = rows.group_by("label").sum().cast({"label": pl.String, "rows": pl.Int64})
        found[name] = sums if len(sums) <= MOST_CATEGORIES else None
    return found


def refuse_hidden_totals(files: Iterable[Categories], folder: Path) -> None:
    """Refuse a category with the lesser part of the rows and exactly half of every sum."""
    files = [own for own in files if own]
    for name in files[0] if files else ():
        pieces = [sums for own in files if (sums := own[name]) is not None]
        if len(pieces) < len(files):
            continue
        merged = pl.concat(pieces).group_by("label").sum().sort("label")
        if len(merged) < 2:
            continue
        sizes, units = merged["rows"].to_numpy(), _digits(merged.drop("label", "rows").to_numpy())
        halves = (2 * units == units.sum(axis=0)).all(axis=1) & (2 * sizes < sizes.sum())
        for at in np.flatnonzero(halves).tolist():
            if evidence(units[at], units[at], len(units) - 1) >= CONVINCING + np.log2(len(units)):
                others = merged["label"].to_list()
                label = others.pop(at)
                raise InputError(
                    f"{folder}, column {name!r}: the rows with {label!r} add up to the same as all "
                    "the others, so they are totals and would be counted twice. Keep the others "
                    f"with --where (from {listed(others)}), or give --totals none if this is "
                    "chance."
                )


def _digits(sums: Floats) -> Ints:
    """Up to ten leading digits, which floats hold, less the zeros that all end in."""
    size = np.maximum(np.abs(sums).max(axis=0), 1e-200)
    units: Ints = np.rint(sums * 10.0 ** (9 - np.floor(np.log10(size)))).astype(np.int64)
    for _ in range(9):
        units[:, (units % 10 == 0).all(axis=0)] //= 10
    return units
