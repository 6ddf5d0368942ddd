"""Read records or counts as inner cells, in a way that the order of the rows cannot change.

Every column is a flat dimension. No label is filled in from the row above, and a row is a total
only if its label, a hierarchy or the user says so.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crossfoot.errors import InputError
from crossfoot.files.frame import FileFrame
from crossfoot.intake.dimensions import Search, place_side
from crossfoot.intake.long import is_counted, with_blanks_as_totals
from crossfoot.intake.tabulating import Meaning, tabulate, without_dropped
from crossfoot.intake.totals.arithmetic import (
    CONVINCING,
    DOUBTFUL,
    bucketed,
    decimals_of,
    evidence,
    whole_units,
)
from crossfoot.tables.labels import Labels, combinations, folded
from crossfoot.tables.numbers import group_sums
from crossfoot.tables.table import COUNT, Sheet, Table


def inner_table(
    frame: FileFrame,
    columns: Sequence[object],
    value: object,
    meaning: Meaning,
    *,
    summed: bool = False,
) -> Table:
    """Without a `value`, the rows are counted. Rows that are `summed` were records before."""
    labels = list(dict.fromkeys(map(frame.find, columns)))
    values = [] if value is None else [frame.find(value)]
    if values and values[0] in labels:
        raise InputError(f"Column {values[0]!r} cannot hold both labels and figures (--value).")
    if not values and meaning.totals != "none" and is_counted(frame, labels):
        values = [COUNT]
    frame = without_dropped(frame, labels, meaning.drop)
    if values and values[0] not in frame.names:
        raise InputError(f"Column {values[0]!r} is named in both --value and --drop. Choose one.")
    if meaning.total and not values:
        raise InputError("Records have no totals. Give --value, or leave rows out with --drop.")
    found = {name: frame.labels(name) for name in labels}
    has_totals = bool(values) and meaning.totals != "none"
    rows = [[[c]] for c in (with_blanks_as_totals(found) if has_totals else found).values()]
    table = tabulate(frame, rows, [], values, replace(meaning, by_name=True), merge=True)
    if has_totals:
        assert isinstance(table.layout, Sheet)
        is_table = not summed and table.layout.rows.line_of is None  # in records, labels recur
        _refuse_unnamed_totals(table, frame.source, meaning, is_table=is_table)
    return table


def _refuse_unnamed_totals(table: Table, source: str, meaning: Meaning, *, is_table: bool) -> None:
    """Only the user can tell a total from a large category, and it must not be counted twice."""
    figures = table.cells.floats()[:, None]
    decimals, leaves = decimals_of(figures), table.leaves()
    units = whole_units(figures, decimals)[:, 0]
    explained = set(map(folded, [*(meaning.hierarchies or ()), meaning.outline]))
    columns = [
        Labels(axis.name, own, axis.levels[0].labels[0], np.zeros(len(axis), bool))
        for axis, own in zip(table.axes, leaves, strict=True)
    ]
    for column in columns:
        count, others = len(column.distinct), [c for c in columns if c is not column]
        if count < 3 or folded(column.name) in explained:
            continue
        for at in np.flatnonzero(2 * group_sums(units, column.codes, count) == units.sum())[:3]:
            codes = [0 * column.codes, *(c.codes for c in others)]
            line, firsts = combinations(codes, [1, *(len(c.distinct) for c in others)])
            own = group_sums(units * (column.codes == at), line, len(firsts))
            if own.any() and np.array_equal(2 * own, group_sums(units, line, len(firsts))):
                own = np.sort(own)[::-1]
                least = (DOUBTFUL if is_table else CONVINCING) + np.log2(count)
                if evidence(own, own, count - 1) >= least:
                    raise _unnamed_total(source, column.name, column.distinct[at])
    search = Search(bucketed(figures), decimals, lambda _: source, "recompute", True)
    try:
        placed = place_side([[[column]] for column in columns], [None] * len(columns), search)
    except InputError:  # a mere doubt, which the order of the rows can raise by chance
        return
    for column, axis in zip(columns, (own.axis for own in placed), strict=True):
        if len(axis) < len(column.distinct) and folded(column.name) not in explained:
            raise _unnamed_total(source, column.name, axis.levels[1].labels[0][0])


def _unnamed_total(source: str, column: str, label: object) -> InputError:
    return InputError(
        f"{source}: the rows with {column} {label!r} seem to be the sum of "
        "other rows, and would be counted twice. Name a total with --total, give subtotals with "
        "--hierarchy or --outline, or leave them out with --drop. If this is chance, give "
        "--totals none."
    )
