"""Read a long table, whose dimensions and figures the user names."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from crossfoot.errors import InputError
from crossfoot.files.frame import FileFrame
from crossfoot.intake.dimensions import as_total
from crossfoot.intake.headings import filled_down, without_unit_rows
from crossfoot.intake.reading import as_list, named_columns
from crossfoot.intake.tabulating import Meaning, tabulate, without_dropped
from crossfoot.intake.wide import column_dimensions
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


def dimension_columns(frame: FileFrame, by: Any) -> list[list[Any]]:
    return [
        split_hierarchy(names, frame.names) if isinstance(names, str) else as_list(names)
        for names in as_list(by)
    ]


def long_table(frame: FileFrame, by: Any, value: Sequence[object], meaning: Meaning) -> Table:
    nested, values = named_columns(frame, dimension_columns(frame, by), value or None)
    labels = [name for names in nested for name in names]
    if not values and is_counted(frame, labels):
        values = [COUNT]
        frame.note(f"Took the figures from column {COUNT!r}, since the rows include their total.")
    frame = filled_down(without_unit_rows(frame, labels, values) if values else frame, labels)
    frame = without_dropped(frame, labels, meaning.drop)
    if lost := [name for name in values if name not in frame.names]:
        raise InputError(f"Column {lost[0]!r} is named in both --value and --drop. Choose one.")
    if _has_own_total(frame, values):
        values.append(TOTAL)
    columns = {name: frame.labels(name) for name in labels}
    frame.note(*spelling_notes(columns.values()))
    if values and meaning.totals != "none":
        columns = with_blanks_as_totals(columns)
    rows = [[[columns[name]] for name in names] for names in nested]
    return tabulate(frame, rows, column_dimensions(frame, values), values, meaning, merge=True)


def spelling_notes(columns: Iterable[Labels]) -> list[str]:
    """Point out labels that are probably one, apart from those that only spaces set apart."""
    short = (c for c in columns if c.distinct.dtype == object and len(c.distinct) <= MOST_COMPARED)
    notes = (lookalikes(c.name, map(str.strip, c.texts())) for c in short)
    return [note for note in notes if note]


def with_blanks_as_totals(columns: dict[Hashable, Labels]) -> dict[Hashable, Labels]:
    """A row that is called a total in one column need not say so in the others."""
    if all(column.codes.min() >= 0 for column in columns.values()):
        return columns
    flags = [np.append(column.total_flags(), False)[column.codes] for column in columns.values()]
    lines = {
        name: np.flatnonzero(np.any(flags, axis=0) & (c.codes < 0)) for name, c in columns.items()
    }
    return {
        name: as_total(c, lines[name]) if len(lines[name]) else c for name, c in columns.items()
    }


def is_counted(frame: FileFrame, labels: Sequence[Hashable]) -> bool:
    """Whether this is a table of counts as `round` writes it, which the same options must read."""
    others = [name for name in frame.names if name not in labels]
    return others == [COUNT] and any(frame.labels(name).total_flags().any() for name in labels)


def _has_own_total(frame: FileFrame, values: Sequence[Hashable]) -> bool:
    """Whether the figure columns are followed only by their total, as `round` writes them."""
    if len(values) < 2 or frame.names[-len(values) - 1 :] != [*values, TOTAL]:
        return False
    if any(map(is_total_name, values)):
        return False
    try:
        figures = frame.parsed([*values, TOTAL]).values.astype(np.float64)
    except InputError:
        return False
    return bool(np.allclose(figures[:, :-1].sum(axis=1), figures[:, -1], rtol=1e-13, atol=1e-12))
