"""Read a wide table: labels on the left, a header on top, and figures where they cross."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.errors import InputError, listed
from crossfoot.intake.dimensions import Unit, Units, key_of, label_dimensions, place_dimension
from crossfoot.intake.header_dimensions import column_dimensions
from crossfoot.intake.label_columns import (
    count_label_columns,
    figure_columns,
    numbers_note,
    refuse_labels_among_figures,
)
from crossfoot.intake.table_options import TableOptions
from crossfoot.intake.tabulating import tabulate, without_dropped
from crossfoot.intake.totals.arithmetic import bucketed, decimals_of, whole_units
from crossfoot.intake.totals.blanks import as_total, ends_in_sum, with_blanks_as_totals, with_margin
from crossfoot.intake.totals.lines import Lines
from crossfoot.intake.totals.outlines import MOST_LEVELS, is_level_name, outlines, support
from crossfoot.intake.totals.wholes import are_shares
from crossfoot.option_names import flag, spell_options
from crossfoot.tables.frames import Frame, unique_names
from crossfoot.tables.frames.base import SAMPLE_ROWS
from crossfoot.tables.labels import Labels, combined
from crossfoot.tables.spelling import matching
from crossfoot.tables.table import Sheet, Table

MOST_OUTLINED = 200_000  # rows, beyond which the search for a column of levels is too slow

_VALUE = re.compile(r"(?i)\s*(value|obs_value|valeur|wert)\s*")


def wide_table(frame: Frame, options: TableOptions) -> Table:
    """The table whose rows are the frame's rows, and whose columns are its columns of figures."""
    frame, labels, names = wide_columns(frame, options)
    index = [] if labels and frame.is_numbered() else frame.index()
    columns = [*index, *map(frame.labels, labels)]
    titles = unique_names([column.name or "row" for column in columns])
    columns = [replace(column, name=name) for column, name in zip(columns, titles, strict=True)]
    # Row numbers and the keys of a series are nobody's figures, and `where` names its columns.
    shown = columns[len(index) if frame.is_numbered() or len(frame.names) == 1 else 0 :]
    chosen = {*map(str, options.settled)} - {*frame.origin.index_columns}
    frame = frame.noted(*numbers_note([c for c in shown if c.name not in chosen], options))
    block = frame.block(names)
    frame = frame.with_numerals(block.numerals)
    notes: list[str] = []
    if columns:
        rows = _row_dimensions(frame, columns, block.values, options, notes)
    elif frame.from_file and "labels" in options.available:
        remedy = f"If wrong, give {flag('labels')} 1."
        notes.append(f"Found no labels, so the rows are numbered. {remedy}")
        numbers = Labels.positions(unique_names([*map(str, names), "row"])[-1], len(frame))
        rows = [[[replace(numbers, distinct=numbers.distinct + 1)]]]
    else:
        rows = [[[Labels.positions("row", len(frame))]]]
    frame, across = column_dimensions(frame, names, block.values, options)
    # One word for the last row and the last column, if both add up, is no chance.
    word = rows[0][0][0].text(-1)
    shared = across and word == across[0][0][0].text(-1) and not word.isdigit()
    if word and shared and ends_in_sum(block.values) and ends_in_sum(block.values.T):
        options = replace(options, total=[*options.total, word])
    unsummed = _apart_as_shares(rows, across, block.values, options, notes)
    sides = (*rows, *across)
    options = replace(options, unsummed=[sides[at][0][0].name for at in unsummed])
    table = tabulate(frame.noted(*notes), rows, across, names, block, options, merge=False)
    assert isinstance(table.layout, Sheet)
    sheet = replace(table.layout, labels="index" if index else "columns" if columns else "none")
    return replace(table, layout=sheet, unsummed=unsummed)


def wide_columns(
    frame: Frame, options: TableOptions
) -> tuple[Frame, list[Hashable], list[Hashable]]:
    """The frame with the table's own rows, its label columns and its figure columns."""
    by_name = [label for label in options.drop if matching([*map(str, frame.names)], label)]
    gone, count = {frame.find(label) for label in by_name}, options.labels
    if count is not None:
        if not isinstance(count, int) or not 0 <= count < len(frame.names):
            raise InputError(
                f"{frame.title} has {len(frame.names)} columns, so from 0 to "
                f"{len(frame.names) - 1} can hold labels. {flag('labels')} is {count!r}."
            )
        count -= len(gone & set(frame.names[:count]))
    rest = [label for label in options.drop if label not in by_name]
    both = [label for label in by_name if _labels_a_row(frame, label)]  # as in a square table
    frame = without_dropped(frame, frame.names[:1] if both else [], both)
    frame = without_dropped(frame, [], [label for label in by_name if label not in both])

    chosen = dict.fromkeys(map(frame.find, options.value))
    notes: list[str] = []
    count = count_label_columns(frame, [*chosen], options) if count is None else count
    labels = frame.names[:count]
    if chosen:
        values = [name for name in frame.names[count:] if name in chosen]
    else:
        values = figure_columns(frame, count, options, notes)
        if options.labels is None and not options.by_name and options.totals != "none":
            _refuse_long(frame, labels, values)
            refuse_labels_among_figures(frame, labels, values, options)
    if chosen and (not values or chosen.keys() & set(labels)):
        frame.block([name for name in chosen if name not in frame.names] or [*chosen])
        raise InputError(f"{frame.title}: a column cannot hold both labels and figures.")
    frame = frame.noted(*notes)
    if options.headings:
        from crossfoot.intake.headings import tidied  # which loads Polars

        frame, labels = tidied(frame, labels, values, True)
    frame = without_dropped(frame, labels, rest)
    left = set(frame.names)
    values = [name for name in values if name in left]
    if not values or (len(values) == 1 and _is_text(frame, values[0])):
        lone = len(frame.names) == 1 and ", sheet " not in frame.title
        raise InputError(
            f"{frame.title}: no column after the labels holds figures. Name them with "
            f"{flag('value')}, or name the dimensions with {flag('by')} to count rows."
            + (f" If the file has several columns, give {flag('separator')}." * lone)
            if frame.from_file
            else "No column holds figures. To count rows, name the dimensions with `by`."
        )
    return frame, labels, values


def _refuse_long(frame: Frame, labels: list[Hashable], values: list[Hashable]) -> None:
    """Refuse a column called "value" among others that describe it, as downloads have them."""
    named = [name for name in values if _VALUE.fullmatch(str(name))]
    if named and labels and not all(frame.sample_texts(name)[0] for name in values):
        by = [key_of(unit).name for unit in _units([*map(frame.labels, labels)])]
        raise InputError(
            f"{frame.title} seems to be a long table, with its figures in {named[0]!r}. Name its "
            f"dimensions, as with {spell_options(frame.caller, {'by': by, 'value': named[0]})}."
        )


def _apart_as_shares(
    rows: list[Units], columns: list[Units], values: Array, options: TableOptions, notes: list[str]
) -> tuple[int, ...]:
    """The axis whose lines each add up to 100%. Its "total" becomes one more such line."""
    sides = [unit for units in (*rows, *columns) for unit in units]
    if len(rows) != 1 or len(columns) != 1 or list(map(len, sides)) != [1, 1]:
        return ()
    for unit in sides:  # so that the search need not go through the names again
        unit[0] = replace(unit[0], totals=unit[0].total_flags())
    named = [unit[0].total_lines() for unit in sides]
    for at, figures in enumerate((values, values.T) if options.totals != "none" else ()):
        if named[at].any() and are_shares(figures[:, ~named[1 - at]], named[at]):
            column = sides[at][0]
            sides[at][0] = replace(column, totals=np.zeros(len(column.distinct), bool))
            name = column.name
            notes.append(f"Took no sum across {name!r}, since each line holds its own shares.")
            return (at,)
    return ()


def _labels_a_row(frame: Frame, label: object) -> bool:
    first = frame.labels(frame.names[0])
    return frame.find(label) != first.name and bool(matching(first.texts(), label))


def _is_text(frame: Frame, name: Hashable) -> bool:
    if not frame.from_file:
        return False  # its first word is refused, with its place
    numbers, words = frame.sample_texts(name)
    few = len(frame) < 3 and len(frame.names) > 1
    return not few and not numbers and len(words) >= min(len(frame), SAMPLE_ROWS)


def _row_dimensions(
    frame: Frame, columns: list[Labels], values: Array, options: TableOptions, notes: list[str]
) -> list[Units]:
    if options.totals != "none":
        columns = with_margin(with_blanks_as_totals(columns, values, implied=False), values)
    if len(columns) == 1 and (repeats := np.bincount(columns[0].codes + 1)[1:] > 1).any():
        names = listed(columns[0].distinct[repeats].tolist(), 4)
        notes.append(f"Kept apart the rows that share a label: {names}.")
    if len(columns) == 1 or options.outline is not None:
        return [[columns]]
    searched = options.totals != "none" and not options.by_name
    if searched and _has_level_column(columns, values):
        return [[columns]]
    units = _units(columns)
    if not frame.from_file or options.by_name:
        # A frame's columns are each a level, unless they only name lines that include totals.
        if searched and len(units) == 1 and not options.hierarchies:
            lines = Lines(frame, options, values, False)
            found = place_dimension(units, None, [], lines)
            if ((found.nodes >= len(found.axis)) & ~key_of(columns).total_lines()).any():
                return [[columns]]
        return [[[column] for column in nested] for nested in label_dimensions(columns)]
    keys = [key_of(unit) for unit in units]
    if len(units) == 1 or any((key.codes < 0).any() for key in keys[:1]):
        return [[columns]]
    for at in range(1, len(keys)):
        blank = keys[at].codes < 0
        if not blank.any():
            continue
        # A blank stands for the total of a group that has other rows.
        group = combined(keys[:at])[0]
        in_total = keys[at - 1].total_lines()
        if options.totals == "none" or (blank & ~in_total & ~np.isin(group, group[~blank])).any():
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


def _has_level_column(columns: list[Labels], figures: Array) -> bool:
    """Whether the rows are an outline, and not the crossing or nesting of their columns."""
    candidates = [
        column
        for column in columns
        if (1 < len(column.distinct) <= MOST_LEVELS and not column.total_flags().any())
        or is_level_name(column.name)
    ]
    if not candidates or len(figures) > MOST_OUTLINED:
        return False
    named = np.any([c.total_lines() for c in columns], axis=0)
    if named[1:-1].any():
        return False
    rows = np.flatnonzero(~named)
    units = whole_units(bucketed(figures.astype(np.float64)), decimals_of(figures))[rows]
    return len(rows) > 1 and any(
        support(outline, units)[0] for column in candidates for outline in outlines(column.at(rows))
    )
