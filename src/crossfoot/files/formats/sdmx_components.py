"""Tell the dimensions of an SDMX-CSV message from its attributes.

Only the data structure definition says which is which, and the file comes without it. Services
list the dimensions first and end them with the time period. Version 2 also allows any other order.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Bools
from crossfoot.errors import counted
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.labels import combined

TIME = "TIME_PERIOD"
DIMENSIONS = {TIME, "FREQ", "REF_AREA", "GEO", "SEX", "AGE"}  # wherever they stand
ATTRIBUTE = re.compile(
    r"(?i)(OBS|COMMENT|TITLE|(FOOT)?NOTE)(_.*)?|UNIT_MULT|DECIMALS|TIME_FORMAT|TIME_PER_COLLECT|"
    r"(LAST_)?UPDATED?|PREPARED|\w+\..+"
)
SWITCHED_OFF = "~"  # in place of a code, where a dimension does not apply to a row
CODE = r"^[\w@$-]+(: (?s:.*))?$"  # alone, or with its name


def find_dimensions(
    observed: FileFrame, ids: Mapping[str, str], leading: Sequence[str], *, any_order: bool
) -> list[str]:
    """The columns that are dimensions, or none if several choices would tell the rows apart.

    `observed` has the rows with a figure. `ids` has the id of each column that may be a dimension,
    and `leading` those of them that come before the figures.
    """

    def distinct(names: Sequence[str]) -> int:
        rows: pl.DataFrame = observed.native[list(names)]
        return rows.hash_rows().n_unique() if names else 1

    def is_attribute(name: str) -> bool:
        if ids[name].upper() in DIMENSIONS:
            return False
        if ATTRIBUTE.fullmatch(ids[name]) or observed.series(name).has_nulls():
            return True
        worded = any_order and not observed.sample(name).str.contains(CODE).all()
        return worded and distinct([name]) > 1

    def late() -> list[str]:
        return [name for name in ids if any_order and not (name in leading or is_attribute(name))]

    first = list(leading)
    for name in filter(is_attribute, reversed(leading)):
        others = [other for other in first if other != name]
        # One with blanks may be a dimension of one among several structures.
        known = others if observed.series(name).has_nulls() else [*others, *late()]
        first = others if distinct(known) == distinct([*known, name]) else first
    if not any_order:
        return first
    suffices = bool(first) and distinct(first) == len(observed)
    if suffices and (TIME not in ids.values() or ids[first[-1]] == TIME):
        return first
    possible = [*first, *late()]
    if distinct(possible) < len(observed):
        return first  # a cell comes twice, which is refused with its place
    needed = [
        name
        for name in possible
        if ids[name].upper() in DIMENSIONS
        or (name in first and distinct([name]) == 1)
        or distinct([other for other in possible if other != name]) < len(observed)
    ]
    return needed if distinct(needed) == len(observed) else first if suffices else []


def without_attribute_rows(
    frame: FileFrame, has_figure: Bools, dimensions: Sequence[str], carried: Sequence[str]
) -> FileFrame:
    """Skip the rows that only describe a part of the table, such as a series.

    They have no figure, and leave a dimension open. What they give in the `carried` columns, such
    as a unit, goes to the rows that they describe.
    """
    if has_figure.all() or not has_figure.any():
        return frame
    blanks = {name: is_open(frame.series(name)) for name in dimensions}
    keys = [name for name in dimensions if not blanks[name][has_figure].any()]
    patterns = np.array([blanks[name] for name in keys], bool).reshape(len(keys), len(frame)).T
    describes = ~has_figure & patterns.any(axis=1)
    if not describes.any():
        return frame
    native = frame.native
    for pattern in sorted(np.unique(patterns[describes], axis=0).tolist(), key=sum):
        given = [frame.labels(name) for name, blank in zip(keys, pattern, strict=True) if not blank]
        group = combined(given)[0] if given else np.zeros(len(frame), np.int32)
        own = describes & (patterns == pattern).all(axis=1)
        for name in carried:
            series = frame.holding(native).series(name)
            rows = np.flatnonzero(own & series.is_not_null().to_numpy())
            source = np.full(group.max() + 1, len(frame))
            source[group[rows]] = rows
            stated = series.extend_constant(None, 1).gather(source[group])
            native = native.with_columns(series.fill_null(stated).alias(name))
    note = f"Skipped {counted(int(describes.sum()), 'row')} of attributes alone."
    return frame.holding(native).rows(np.flatnonzero(~describes), note)


def is_open(series: pl.Series) -> Bools:
    """Which fields give no value."""
    return series.str.strip_chars().fill_null("").is_in(["", SWITCHED_OFF]).to_numpy()
