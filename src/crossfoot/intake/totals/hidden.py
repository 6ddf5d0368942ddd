"""Find rows that a column outside the table marks as totals of the others.

Each part of the data is tallied on its own, so that a folder is judged as one frame would be.
"""

import zlib
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.errors import InputError, listed
from crossfoot.intake.totals import arithmetic
from crossfoot.option_names import Caller, flag, spell_options
from crossfoot.tables.frames import Frame
from crossfoot.tables.labels import Labels, combined

MOST_CATEGORIES = 200  # in a column whose sums are compared


class CategoryTally(NamedTuple):
    """The rows of one category."""

    rows: int
    sums: Array  # in buckets
    place: str  # of the first
    named: bool  # as a total, and perhaps summed with other rows


Tallies = dict[
    str, dict[str, CategoryTally] | None
]  # by column and label; None if it has too many labels


def tally(
    frame: Frame,
    columns: Sequence[Labels],
    names: Sequence[Hashable],
    values: Array | None = None,
    cells: Bools | None = None,
    *,
    whole: bool = True,
) -> Tallies:
    """Tally the columns that are neither these labels nor these figures.

    Only the rows of `cells` count. Unless `whole`, other parts of the data may have the same cells.
    """
    used = {*map(str, names), *(column.name for column in columns)}
    left = [name for name in [*frame.index_names(), *frame.names] if str(name) not in used]
    head = frame.rows(np.arange(min(len(frame), 5 * MOST_CATEGORIES))) if left else frame
    found: Tallies = {}
    weighed: Array | None = None
    for name in left:
        found[str(name)] = None
        try:
            sample = head.labels(name)
        except (InputError, TypeError):  # such as lists, which mark nothing
            continue
        few = len(sample.distinct) <= MOST_CATEGORIES
        if frame.holds_numbers(name) and not (few and all(t.isdigit() for t in sample.texts())):
            continue
        column = frame.labels(name)
        named = column.total_lines()
        if whole and named.any():
            line_of = combined(columns)[0]
            named &= np.isin(line_of, line_of[~named])
        if named.any() and whole:
            row = int(named.argmax())
            raise _named_total(frame.caller, frame.place(row, name), column.text(row), str(name))
        if len(column.distinct) > MOST_CATEGORIES:
            column = replace(column, codes=np.where(named, column.codes, -1))
        elif whole and len(column.distinct) == 1 and column.codes.min() == 0:
            continue
        if weighed is None:
            values = frame.block(names).values if values is None else values
            if cells is None:
                cells = ~np.any([own.total_lines() for own in columns], axis=0)
            weighed = arithmetic.bucketed(values.astype(np.float64)) * cells[:, None]
            others = [_by_text(own) for own in columns]
        codes, count = column.codes + 1, len(column.distinct) + 1
        sums = arithmetic.item_sums(codes, count, others, weighed)
        sizes = np.bincount(codes[cells], minlength=count)
        firsts = np.full(count, len(codes))
        np.minimum.at(firsts, codes, np.arange(len(codes)))
        found[str(name)] = {
            column.text(row): CategoryTally(
                int(sizes[at]), sums[at], frame.place(row, name), named[row]
            )
            for at in np.flatnonzero(firsts < len(codes)).tolist()
            for row in [int(firsts[at])]
        }
    return found


def _by_text(column: Labels) -> Labels:
    """Codes that are the same in every part of the data, whatever the order of its rows."""
    keys = [zlib.crc32(text.encode(errors="replace")) % 251 for text in [*column.texts(), ""]]
    return Labels(column.name, np.array(keys, np.int32)[column.codes], column.distinct)


def refuse_hidden_totals(parts: Iterable[Tallies], caller: Caller = "command") -> None:
    """Refuse a category that is called a total, or has fewer rows and half of every sum."""
    parts = [own for own in parts if own]
    columns: dict[str, dict[str, CategoryTally]] = {}
    for name in parts[0] if parts else ():
        if all(own[name] is not None for own in parts):
            merged = columns[name] = {}
            for label, new in (item for own in parts for item in (own[name] or {}).items()):
                old = merged.get(label, new._replace(rows=0, sums=0 * new.sums))
                merged[label] = old._replace(rows=old.rows + new.rows, sums=old.sums + new.sums)
    # The column with the fewest labels has the simplest remedy.
    for name, merged in sorted(columns.items(), key=lambda item: len(item[1])):
        if len(merged) < 2:
            continue
        for label, own in merged.items():
            if own.named:
                raise _named_total(caller, own.place, label, name)
        sizes = np.array([own.rows for own in merged.values()])
        sums = np.array([own.sums for own in merged.values()])
        for figures in sums.sum(axis=1, keepdims=True), sums:
            units = _digits(figures)
            halves = (2 * units == units.sum(axis=0)).all(axis=1) & (2 * sizes < sizes.sum())
            for at in np.flatnonzero(halves & (sizes > 0)).tolist():
                bits = arithmetic.evidence(units[at], units[at], int((sizes > 0).sum()) - 1)
                label = list(merged)[at]
                if label and bits >= arithmetic.CONVINCING + np.log2(len(sizes) + 1):
                    raise InputError(
                        f"{merged[label].place}: the rows with {label!r} add up to the same as "
                        "all the others, so they are totals and would be counted twice. Keep "
                        f"only the others{'' if caller == 'frame' else ' with ' + flag('where')} "
                        f"(from {listed(other for other in merged if other != label)}), or give "
                        f"{spell_options(caller, {'totals': 'none'})} if this is chance."
                    )


def _digits(sums: Array) -> Ints:
    """Up to ten leading digits, which floats hold, less the zeros that all end in."""
    size = np.maximum(np.abs(sums).max(axis=0), 1e-200)
    units: Ints = np.rint(sums * 10.0 ** (9 - np.floor(np.log10(size)))).astype(np.int64)
    for _ in range(9):
        units[:, (units % 10 == 0).all(axis=0)] //= 10
    return units


def _named_total(caller: Caller, place: str, label: str, name: str) -> InputError:
    return InputError(
        f"{place}: this {label!r} row would be summed with the rows that it totals. Add {name!r} "
        "to the dimensions, or keep only some of its rows. If it is an ordinary category, give "
        f"{spell_options(caller, {'totals': 'none'})}."
    )
