"""Read a wide table: labels on the left, a header on top, and figures where they cross."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from crossfoot.errors import InputError, listed
from crossfoot.files.dialect import LEVEL_JOINT
from crossfoot.files.frame import FileFrame
from crossfoot.files.sheets.headers import Path, joined
from crossfoot.files.sheets.numerals import TEXT, kinds
from crossfoot.intake.align.labels import matching
from crossfoot.intake.dimensions import Unit, Units, as_total, combined, key_of, texts_at
from crossfoot.intake.headings import (
    filled_down,
    with_headings_as_labels,
    with_named_total,
    without_unit_rows,
)
from crossfoot.intake.label_columns import (
    count_label_columns,
    figure_columns,
    refuse_labels_among_figures,
)
from crossfoot.intake.reading import label_dimensions
from crossfoot.intake.tabulating import Meaning, tabulate, without_dropped
from crossfoot.intake.totals.arithmetic import bucketed, decimals_of, whole_units
from crossfoot.intake.totals.outlines import MOST_LEVELS, is_level_name, outlines, support
from crossfoot.tables.frames import unique_names
from crossfoot.tables.labels import TOTAL, Labels, is_total_name
from crossfoot.tables.table import Sheet, Table


def wide_table(
    frame: FileFrame, value: Sequence[object], label_count: int | None, meaning: Meaning
) -> Table:
    frame, labels, values = wide_columns(frame, value, label_count, meaning)
    columns = [frame.labels(name) for name in labels]
    names = unique_names([column.name or "row" for column in columns])
    columns = [replace(column, name=name) for column, name in zip(columns, names, strict=True)]
    if columns:
        rows = _row_dimensions(frame, columns, values, meaning)
    else:
        name = unique_names([*map(str, values), "row"])[-1]
        frame.note("Found no labels, so the rows are numbered. If wrong, give --labels 1.")
        numbers = np.arange(len(frame), dtype=np.int32)
        rows = [[[Labels(name, numbers, numbers + 1, np.zeros(len(frame), bool))]]]
    table = tabulate(frame, rows, column_dimensions(frame, values), values, meaning, merge=False)
    assert isinstance(table.layout, Sheet)
    return table if columns else replace(table, layout=replace(table.layout, labels="none"))


def wide_columns(
    frame: FileFrame, value: Sequence[object], label_count: int | None, meaning: Meaning
) -> tuple[FileFrame, list[Hashable], list[Hashable]]:
    """The frame with the table's own rows, its label columns and its figure columns."""
    by_name = [label for label in meaning.drop if matching([*map(str, frame.names)], label)]
    gone = {frame.find(label) for label in by_name}
    if label_count is not None:
        if not isinstance(label_count, int) or not 0 <= label_count < len(frame.names):
            raise InputError(
                f"{frame.source} has {len(frame.names)} columns, so from 0 to "
                f"{len(frame.names) - 1} can hold labels. --labels is {label_count!r}."
            )
        label_count -= len(gone & set(frame.names[:label_count]))
    rest = [label for label in meaning.drop if label not in by_name]
    both = [label for label in by_name if _labels_a_row(frame, label)]  # as in a square table
    frame = without_dropped(frame, frame.names[:1] if both else [], both)
    frame = without_dropped(frame, [], [label for label in by_name if label not in both])

    chosen = [frame.find(name) for name in value]
    known = [*meaning.settled, *([] if meaning.outline is None else [frame.find(meaning.outline)])]
    count = count_label_columns(frame, chosen, known) if label_count is None else label_count
    labels = frame.names[:count]
    if chosen:
        values = [name for name in frame.names[count:] if name in chosen]
    else:
        values = figure_columns(frame, count, known)
        if label_count is None:
            refuse_labels_among_figures(frame, values)
    if not values or set(chosen) & set(labels):
        raise InputError(f"{frame.source}: a column cannot hold both labels and figures.")
    frame = without_unit_rows(frame, labels, values)
    frame = with_named_total(frame, labels, values)
    frame, labels = with_headings_as_labels(frame, labels, values)
    frame = without_dropped(filled_down(frame, labels), labels, rest)
    left = set(frame.names)
    values = [name for name in values if name in left]
    if not values or (len(values) == 1 and _is_text(frame, values[0])):
        raise InputError(
            f"{frame.source}: no column after the labels holds figures. Name them with --value, "
            "or name the dimensions with --by to count rows."
            + (" If the file has several columns, give --separator." * (len(frame.names) == 1))
        )
    return frame, labels, values


def _labels_a_row(frame: FileFrame, label: object) -> bool:
    first = frame.labels(frame.names[0])
    return frame.find(label) != first.name and bool(matching(first.texts(), label))


def _is_text(frame: FileFrame, name: Hashable) -> bool:
    if frame.series(name).dtype != pl.String or (len(frame) < 3 and len(frame.names) > 1):
        return False
    return bool((kinds(frame.sample(name)) == TEXT).all())


def _row_dimensions(
    frame: FileFrame, columns: list[Labels], values: Sequence[Hashable], meaning: Meaning
) -> list[Units]:
    if len(columns) == 1 and (repeats := np.bincount(columns[0].codes + 1)[1:] > 1).any():
        names = listed(columns[0].distinct[repeats].tolist(), 4)
        frame.note(f"Kept apart the rows that share a label: {names}.")
    if len(columns) == 1 or meaning.outline is not None:
        return [[columns]]
    if meaning.totals != "none" and _has_level_column(frame, columns, values):
        return [[columns]]
    units = _units(columns)
    keys = [key_of(unit) for unit in units]
    if len(units) == 1 or any((key.codes < 0).any() for key in keys[:1]):
        return [[columns]]
    for at in range(1, len(keys)):
        blank = keys[at].codes < 0
        if not blank.any():
            continue
        # A blank stands for the total of a group that has other rows.
        group = combined(keys[:at])[0]
        in_total = np.append(keys[at - 1].total_flags(), False)[keys[at - 1].codes]
        if meaning.totals == "none" or (blank & ~in_total & ~np.isin(group, group[~blank])).any():
            return [[columns]]
        keys[at] = as_total(keys[at], np.flatnonzero(blank))
        units[at] = [keys[at] if c.name == keys[at].name else c for c in units[at]]
    unit_of = {key.name: unit for key, unit in zip(keys, units, strict=True)}
    return [[unit_of[key.name] for key in nested] for nested in label_dimensions(keys)]


def _units(columns: list[Labels]) -> list[Unit]:
    """Keep a column with the one before it if it tells no more rows apart."""
    units, before = [columns[:1]], len(combined(columns[:1])[1])
    for at, column in enumerate(columns[1:], 2):
        count = len(combined(columns[:at])[1])
        if count == before or before == 1:
            units[-1].append(column)
        else:
            units.append([column])
        before = count
    return units


def _has_level_column(frame: FileFrame, columns: list[Labels], values: Sequence[Hashable]) -> bool:
    """Whether the rows are an outline, and not the crossing or nesting of their columns."""
    candidates = [
        column
        for column in columns
        if (1 < len(column.distinct) <= MOST_LEVELS and not column.total_flags().any())
        or is_level_name(column.name)
    ]
    if not candidates or len(frame) > 200_000:
        return False
    figures = frame.parsed(values).values
    named = np.any([np.append(c.total_flags(), False)[c.codes] for c in columns], axis=0)
    if named[1:-1].any():
        return False
    rows = np.flatnonzero(~named)
    units = whole_units(bucketed(figures.astype(np.float64)), decimals_of(figures))[rows]
    return len(rows) > 1 and any(
        support(outline, units)[0]
        for column in candidates
        for outline in outlines(column.name, texts_at(column, rows))
    )


def column_dimensions(frame: FileFrame, names: Sequence[Hashable]) -> list[Units]:
    """The dimensions that the header rows give the figure columns."""
    if len(names) < 2:
        return []
    paths = _paths(frame, names)
    levels = [level for level in zip(*paths, strict=True) if len(set(level)) > 1]
    paths = list(zip(*levels, strict=True))
    if len(levels) > 1 and (filled := _with_totals(paths)):
        labels = [
            Labels.of(f"column {at}", own) for at, own in enumerate(zip(*filled, strict=True), 1)
        ]
        jointed = tuple(sorted({part for path in paths for part in path if LEVEL_JOINT in part}))
        frame.dialect = replace(frame.dialect, header_rows=len(levels), jointed_labels=jointed)
        return [[[column] for column in nested] for nested in label_dimensions(labels)]
    flat = [joined(path) for path in paths]
    flat = flat if levels and all(flat) else [str(name) for name in names]
    return [[[Labels.of("column", flat)]]]


def _paths(frame: FileFrame, names: Sequence[Hashable]) -> list[Path]:
    if frame.paths:
        return [frame.paths.get(name, (str(name),)) for name in names]
    # Parquet has one name for a column, so the writer joins the header rows in it.
    paths = [tuple(str(name).split(LEVEL_JOINT)) for name in names]
    return paths if len(set(map(len, paths))) == 1 else [(str(name),) for name in names]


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
