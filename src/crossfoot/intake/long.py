"""Read a long table, whose dimensions and figures the user names."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.errors import InputError
from crossfoot.intake.dimensions import Units
from crossfoot.intake.header_dimensions import column_dimensions
from crossfoot.intake.ragged import with_short_branches
from crossfoot.intake.table_options import TableOptions, as_list
from crossfoot.intake.tabulating import tabulate, without_dropped
from crossfoot.intake.totals.blanks import with_blanks_as_totals
from crossfoot.option_names import flag
from crossfoot.tables.frames import Frame
from crossfoot.tables.frames.base import Block
from crossfoot.tables.hierarchies import hierarchies_for
from crossfoot.tables.labels import TOTAL, Labels, folded, is_total_name
from crossfoot.tables.spelling import lookalikes
from crossfoot.tables.table import COUNT, Table

MOST_COMPARED = 5000  # labels of a column, up to which their spellings are compared


def split_hierarchy(text: str, names: Sequence[Hashable]) -> list[str]:
    """Split region/state into its columns, but not where a slash is part of a column's name."""
    known, parts, found = set(map(folded, names)), text.split("/"), []
    while parts:
        spans = range(len(parts), 1, -1)
        span = next((n for n in spans if folded("/".join(parts[:n])) in known), 1)
        found.append("/".join(parts[:span]))
        del parts[:span]
    return found


def dimension_columns(frame: Frame, by: Any) -> list[list[Any]]:
    """For each dimension in `by`, its columns from coarse to fine, as the user spelt them."""
    return [
        split_hierarchy(names, [*frame.names, *frame.index_names()])
        if isinstance(names, str) and "/" in names
        else as_list(names)
        for names in as_list(by)
    ]


def named_columns(
    frame: Frame, by: Any, value: Sequence[object]
) -> tuple[list[list[Hashable]], list[Hashable]]:
    """The frame's own names for the columns of each dimension, and for those of the figures."""
    nested = [[frame.find(name) for name in names] for names in dimension_columns(frame, by)]
    values = [frame.find(name) for name in value]
    used = [name for names in nested for name in names] + values
    if not nested or not all(nested):
        raise InputError("`by` names no column. Name the dimensions of the table.")
    if len(set(used)) < len(used):
        twice = next(name for name in used if used.count(name) > 1)
        raise InputError(f"Column {twice!r} is named twice in `by` and `value`. Use it once.")
    return nested, values


def long_table(frame: Frame, by: Any, value: Sequence[object], options: TableOptions) -> Table:
    """The table with the dimensions `by`. Rows are summed by label, or counted without `value`."""
    nested, values = named_columns(frame, by, value)
    options = replace(options, by=by, value=values)
    options = replace(options, hierarchies=hierarchies_for(frame, options.hierarchies))
    labels = [name for names in nested for name in names]
    if not values and options.totals != "none" and is_counted(frame, labels):
        values = [COUNT]
        frame = frame.noted(
            f"Took the figures from column {COUNT!r}, since the rows include their total."
        )
    if options.headings:
        from crossfoot.intake.headings import tidied  # which loads Polars

        frame = tidied(frame, labels, values, False)[0]
    frame = without_dropped(frame, labels, options.drop)
    if options.drop and (lost := [name for name in values if name not in frame.names]):
        raise InputError(
            f"Column {lost[0]!r} is named in both {flag('value')} and {flag('drop')}. Choose one."
        )
    if options.totals != "none" and (wider := _with_last_total(frame, values)):
        frame = frame.with_numerals(wider.numerals)
        values = [*values, TOTAL] if _ends_in_row_sums(wider.values) else values
    columns = list(map(frame.labels, labels))
    notes = spelling_notes(columns)
    columns = with_short_branches(columns, [*nested, *options.nested], notes)
    frame = frame.noted(*notes)
    block = frame.block(values) if values else None
    if block and options.totals != "none":
        columns = with_blanks_as_totals(columns, None if options.records else block.values)
    own = iter(columns)
    rows = [[[next(own)] for _ in names] for names in nested]
    across: list[Units] = []
    if block:
        frame = frame.with_numerals(block.numerals)
        frame, across = column_dimensions(frame, values, block.values, options)
    return tabulate(frame, rows, across, values, block, options, merge=True)


def spelling_notes(columns: Iterable[Labels]) -> list[str]:
    """Point out labels that are probably one, apart from those that only spaces set apart."""
    short = (c for c in columns if c.distinct.dtype == object and len(c.distinct) <= MOST_COMPARED)
    notes = (
        lookalikes(c.name, (x.strip() for x in c.distinct if isinstance(x, str))) for c in short
    )
    return [note for note in notes if note]


def is_counted(frame: Frame, labels: Sequence[Hashable]) -> bool:
    """Whether this is a table of counts as `round` writes it, which the same options must read."""
    others = [name for name in frame.names if name not in labels]
    return others == [COUNT] and any(frame.labels(name).total_flags().any() for name in labels)


def _with_last_total(frame: Frame, values: Sequence[Hashable]) -> Block | None:
    """The figures with the column "Total", if only that follows them, as `round` writes it."""
    if len(values) < 2 or frame.names[-len(values) - 1 :] != [*values, TOTAL]:
        return None
    if any(map(is_total_name, values)):
        return None
    try:
        return frame.block([*values, TOTAL])
    except InputError:
        return None


def _ends_in_row_sums(values: Array) -> bool:
    figures = values.astype(np.float64)
    return bool(np.allclose(figures[:, :-1].sum(axis=1), figures[:, -1], rtol=1e-13, atol=1e-12))
