"""The dimensions that a header gives the columns of figures."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.intake.dimensions import Units, label_dimensions
from crossfoot.intake.table_options import TableOptions
from crossfoot.intake.totals import arithmetic
from crossfoot.intake.totals.blanks import with_margin
from crossfoot.tables.frames import Frame
from crossfoot.tables.frames.dialect import LEVEL_JOINT
from crossfoot.tables.frames.origin import Path
from crossfoot.tables.labels import TOTAL, TOTAL_WORD, Labels, combined, is_total_name

_JOINT = re.compile(r" / |[\s_]+")


def column_dimensions(
    frame: Frame, names: Sequence[Hashable], values: Array, options: TableOptions
) -> tuple[Frame, list[Units]]:
    """The frame with its number of header rows, and the dimensions of the columns `names`.

    `values` has their figures, with shape (rows, names).
    """
    if len(names) < 2:
        return frame, []
    if frame.from_file:
        frame, levels = _header_rows(frame, names)
    else:
        levels = frame.header(names) if options.by is None else [Labels.of("column", names)]
    levels = levels if options.totals == "none" else with_margin(levels, values.T)
    if len(levels) == 1 and options.totals != "none" and not options.hierarchies:
        levels = _crossed(levels[0], values, options) or levels
    return frame, [[[column] for column in nested] for nested in label_dimensions(levels)]


def _header_rows(frame: Frame, names: Sequence[Hashable]) -> tuple[Frame, list[Labels]]:
    paths = [frame.origin.paths.get(name, (str(name),)) for name in names]
    if (
        not frame.origin.paths
    ):  # Parquet has one name for a column, so the writer joins the rows in it
        parts = [tuple(str(name).split(LEVEL_JOINT)) for name in names]
        paths = parts if len(set(map(len, parts))) == 1 else paths
    levels = [level for level in zip(*paths, strict=True) if len(set(level)) > 1]
    if len(levels) > 1 and all(len(set(level) - {""}) == len(names) for level in levels):
        levels = [max(levels, key=lambda own: sum(map(str.isalpha, "".join(own))))]  # not codes
    paths = list(zip(*levels, strict=True))
    if len(levels) > 1 and (filled := _with_totals(paths)):
        return frame.with_header_rows(paths), _levels(filled)
    flat = [LEVEL_JOINT.join(filter(None, path)) for path in paths]
    return frame, [Labels.of("column", flat if levels and all(flat) else map(str, names))]


def _levels(paths: Sequence[Path]) -> list[Labels]:
    return [Labels.of(f"column {at}", own) for at, own in enumerate(zip(*paths, strict=True), 1)]


def _crossed(header: Labels, values: Array, options: TableOptions) -> list[Labels]:
    """Names such as "Total males" and "Rural males" as two dimensions, if their totals cross.

    Subtotals that each stand beside their own parts need no second dimension.
    """
    if not header.search(TOTAL_WORD).any() or header.codes.min() < 0:
        return []
    names = [name.strip() for name in header.line_texts()]
    joints = [list(_JOINT.finditer(name)) for name in names]
    for end in (0, -1) if all(joints) else ():
        pairs = zip(names, joints, strict=True)
        levels = _levels([(x[: own[end].start()], x[own[end].end() :]) for x, own in pairs])
        sizes = [len(level.distinct) for level in levels]
        if min(sizes) < 2 or not len(combined(levels)[1]) == len(names) == sizes[0] * sizes[1]:
            continue
        slow, fast = sorted(levels, key=lambda level: np.count_nonzero(np.diff(level.codes)))
        if slow.total_flags().any():
            return levels
        if fast.total_flags().any() and not options.by_name:
            figures = arithmetic.bucketed(values.T.astype(np.float64))
            sums = arithmetic.item_sums(slow.codes, len(slow.distinct), [fast], figures)
            units = arithmetic.whole_units(sums, arithmetic.decimals_of(values))
            if arithmetic.total_among(units)[1] >= arithmetic.CONVINCING:
                return levels
    return []


def _with_totals(paths: list[Path]) -> list[Path] | None:
    """Fill the blanks that stand for totals, or give None if the header is ragged."""
    filled = []
    for path in paths:
        given = tuple(part for part in path if part)
        if len(given) == len(path):
            filled.append(path)
        elif given and all(map(is_total_name, given)):
            filled.append((given[0],) * len(path))
        elif given and sum(other[: len(given)] == given for other in paths) > 1:
            filled.append(given + (TOTAL,) * (len(path) - len(given)))
        else:
            return None
    return filled if len(set(filled)) == len(filled) else None
