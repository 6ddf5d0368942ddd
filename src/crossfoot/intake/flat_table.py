"""Read records or counts as a table, in a way that the order of the rows cannot change.

Every column is a flat dimension. No label is filled in from the row above, and a row is a total
only if its label, a hierarchy or the user says so.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Indices
from crossfoot.errors import InputError, listed
from crossfoot.intake.advice import advised
from crossfoot.intake.dimensions import place_dimension
from crossfoot.intake.long import long_table
from crossfoot.intake.reading import as_table, frame_options
from crossfoot.intake.records import group_records
from crossfoot.intake.records_or_table import are_answers, refuse_summed_records, total_signs
from crossfoot.intake.table_options import TableOptions, as_list
from crossfoot.intake.tabulating import without_dropped
from crossfoot.intake.totals.arithmetic import (
    CONVINCING,
    DOUBTFUL,
    decimals_of,
    evidence,
    whole_units,
)
from crossfoot.intake.totals.lines import Lines
from crossfoot.intake.totals.scattered import scattered_sums
from crossfoot.intake.xarray_sparse import declared
from crossfoot.option_names import flag, spell_options
from crossfoot.tables.axes import require_labels
from crossfoot.tables.frames import Frame
from crossfoot.tables.hierarchies import Hierarchy, hierarchies_for
from crossfoot.tables.labels import Labels, combined, find_name, folded
from crossfoot.tables.numbers import group_sums
from crossfoot.tables.spelling import text
from crossfoot.tables.table import Sheet, Table
from crossfoot.tables.totals import Totals


def inner_columns(
    frame: Frame,
    columns: Sequence[object],
    earlier: Sequence[str],
    value: object,
    hierarchies: Mapping[Any, Any],
) -> tuple[list[Any], dict[Any, Any]]:
    """The label columns to read, those of an earlier release first, and their hierarchies."""
    require_columns(earlier, [*frame.names, *frame.index_names()])
    by = [frame.find(name) for name in [*earlier, *columns]]
    trees = {frame.find(name): tree for name, tree in hierarchies.items()}
    trees = dict(hierarchies_for(frame, trees) or {})
    if value is not None:
        by += trees  # a column that no table has may still mark subtotals
        if (name := frame.find(value)) in by:
            option = spell_options(frame.caller, {"value": name})
            raise InputError(f"Column {name!r} cannot hold both labels and figures ({option}).")
    return list(dict.fromkeys(by)), {name: tree for name, tree in trees.items() if name in by}


def inner_table(
    frame: Frame,
    columns: Sequence[object],
    value: object,
    options: TableOptions,
    *,
    summed: bool = False,
) -> Table:
    """Sum the rows by their labels, and set aside those that are totals, as a file may have.

    Without a `value`, the rows are counted. Rows that are `summed` were records before.
    """
    labels = list(dict.fromkeys(map(frame.find, columns)))
    values = [] if value is None else [frame.find(value)]
    options = replace(options, by_name=True, records=True)
    if summed or not values or options.totals != "check" or options.total or options.outline:
        return _summed_table(frame, labels, values, options, summed)
    kept = without_dropped(frame, labels, options.drop)
    if not are_answers(frame, [total_signs(kept, labels, values[0])]):
        try:
            return _summed_table(frame, labels, values, options, summed)
        except InputError:  # perhaps for such an answer in a column that no table has
            texts = [n for n in kept.names if n not in [*labels, *values] and _has_totals(kept, n)]
            if not texts or not are_answers(frame, [total_signs(kept, labels + texts, values[0])]):
                raise
    note = "The rows are records, so a word for a total was taken as an ordinary answer."
    return _summed_table(frame.noted(note), labels, values, replace(options, totals="none"), summed)


def _has_totals(frame: Frame, name: Hashable) -> bool:
    try:
        return not frame.holds_numbers(name) and bool(frame.labels(name).total_flags().any())
    except (InputError, TypeError):  # it holds lists or the like
        return False


def _summed_table(
    frame: Frame,
    labels: list[Hashable],
    values: list[Hashable],
    options: TableOptions,
    summed: bool,
) -> Table:
    table = advised(
        frame, options, lambda own, m: long_table(own, [[x] for x in labels], values, m)
    )
    assert isinstance(table.layout, Sheet)
    if options.total and not table.layout.value_columns:
        raise InputError(
            f"Records have no totals. Give {flag('value')}, or leave rows out with {flag('drop')}."
        )
    if table.layout.value_columns and options.totals != "none":
        is_table = not summed and table.layout.rows.line_of is None  # in records, labels recur
        _refuse_unnamed_totals(table, frame, options, DOUBTFUL if is_table else CONVINCING)
    return table


def _refuse_unnamed_totals(table: Table, frame: Frame, options: TableOptions, least: float) -> None:
    """Only the user can tell a total from a large category, and it must not be counted twice."""
    figures = table.cells.floats()[:, None]
    units = whole_units(figures, decimals_of(figures))[:, 0]
    explained = set(map(folded, [*(options.hierarchies or ()), options.outline]))
    columns = [
        Labels(axis.name, own, axis.levels[0].labels[0], np.zeros(len(axis), bool))
        for axis, own in zip(table.axes, table.leaves(), strict=True)
    ]
    lines = Lines(frame, TableOptions(totals="recompute", available=frozenset()), figures, True)
    for column in columns:
        count, others = len(column.distinct), [c for c in columns if c is not column]
        if count < 3 or folded(column.name) in explained:
            continue
        for at in np.flatnonzero(2 * group_sums(units, column.codes, count) == units.sum())[:3]:
            line = combined(others)[0] if others else 0 * column.codes
            own = group_sums(units * (column.codes == at), line, line.max() + 1)
            if own.any() and np.array_equal(2 * own, group_sums(units, line, len(own))):
                own = np.sort(own)[::-1]
                if evidence(own, own, count - 1) >= least + np.log2(count):
                    raise _unnamed_total(frame, column.name, column.distinct[at])
        for item, _ in scattered_sums(column.codes, count, others, lines):
            raise _unnamed_total(frame, column.name, column.distinct[item])
        try:
            axis = place_dimension([[column]], None, others, lines).axis
        except InputError:  # a mere doubt, which the order of the rows can raise by chance
            continue
        if len(axis) < len(set(map(str.strip, column.texts()))):
            raise _unnamed_total(frame, column.name, axis.levels[1].labels[0][0])


def _unnamed_total(frame: Frame, column: str, label: object) -> InputError:
    remedy = "Rename a total to 'Total', give subtotals in `hierarchies`, or leave them out"
    if frame.from_file:
        remedy = (
            f"Name a total with {flag('total')}, give subtotals with {flag('hierarchy')} or "
            f"{flag('outline')}, or leave them out with {flag('drop')}"
        )
    return InputError(
        f"{frame.title}: the rows with {column} {label!r} seem to be the sum of other rows, and "
        f"would be counted twice. {remedy}. If this is chance, give "
        f"{spell_options(frame.caller, {'totals': 'none'})}."
    )


def python_table(
    data: Any,
    columns: Sequence[Any] | None,
    earlier: Sequence[str],
    value: Any,
    hierarchies: Mapping[Any, Hierarchy],
    totals: Totals,
    nested: Sequence[Sequence[Hashable]] = (),
) -> Table:
    """A frame, array or `Table` as a table with these columns, and those of an earlier release.

    Without `columns`, the data is one table, or records of which every column is used.
    """
    data, _, value = declared(data, None, value)
    if isinstance(data, Table):
        refuse_summed_records(data, columns)
        return as_table(data, value=value, totals=totals)
    frame = data if isinstance(data, Frame) else None
    if frame is not None and columns is None and value is None:
        records = not any(map(frame.holds_numbers, frame.names))
        columns = frame.names if records else None
    if frame is None or columns is None:
        return as_table(data, value=value, hierarchies=hierarchies, totals=totals)
    if value is not None and len(as_list(value)) != 1:
        raise InputError("Name one column of figures. Publish each of several in its own run.")
    value = None if value is None else frame.find(*as_list(value))
    by, trees = inner_columns(frame, columns, earlier, value, hierarchies)
    if value is None:
        table = group_records(frame, by, trees, nested)[0]
    else:
        options = replace(frame_options(by, value, trees, totals), nested=nested)
        table = inner_table(frame, by, value, options)
    _require_labelled(frame, by, table)
    return table


def respondents_table(
    frame: Frame,
    by: Sequence[Hashable],
    hierarchies: Mapping[Any, Any],
    refuse_totals: bool,
    nested: Sequence[Sequence[Hashable]] = (),
) -> tuple[Table, Indices]:
    """The table that counts rows of which none may be a total, and each row's cell in it."""
    table, cell_of = group_records(frame, by, hierarchies, nested)
    _require_labelled(frame, by, table)
    for column in map(frame.labels, by if refuse_totals else []):
        if (is_total := column.total_flags()[column.codes]).any():
            row = int(is_total.argmax())
            raise InputError(
                f"{frame.place(row)}: {column.text(row)!r} names a total, which is no respondent "
                "and would be counted twice. Leave such rows out. If it is an ordinary category, "
                f"give {spell_options(frame.caller, {'totals': 'none'})}."
            )
    return table, cell_of


def _require_labelled(frame: Frame, by: Sequence[Hashable], table: Table) -> None:
    for name, axis in zip(by, table.axes, strict=True):
        if not all(map(text, axis.levels[0].labels[0].tolist())):
            _refuse_blanks(frame, name)


def _refuse_blanks(frame: Frame, name: Hashable) -> None:
    """Empty text is a missing label, as it is in a file."""
    column = frame.labels(name)
    blank = np.array([not text(label) for label in column.distinct.tolist()])
    require_labels(
        replace(column, codes=np.where(blank[column.codes], -1, column.codes)), frame.place
    )


def require_columns(earlier: Sequence[str], names: Sequence[Hashable]) -> None:
    """Refuse data that lacks a column of the earlier release."""
    for name in earlier:
        try:
            find_name(name, names, "column")
        except InputError:
            raise InputError(
                f"The earlier release has the column {name!r}, which this data lacks. Its figures "
                f"can be kept only with all its columns: {listed(earlier, 20)}. Add {name!r} to "
                "the data."
            ) from None
