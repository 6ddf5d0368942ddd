"""Tell records from a table of figures, where a function takes either.

A table's row "All" is a total, but among records it is an answer. A table's columns of figures are
added, but those of records are different measures.
"""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from crossfoot.engines.arrays import Bools
from crossfoot.errors import InputError, listed
from crossfoot.option_names import spell_options
from crossfoot.tables.frames import Frame
from crossfoot.tables.labels import Labels, combined, folded
from crossfoot.tables.table import Sheet, Table

HEAVY = 1.5  # times the mean figure of the other rows, from which rows may be their totals
NEAR = 0.1  # of the other rows' sum: a gap that rounding or hidden figures could explain


class TotalSigns(NamedTuple):
    """On one column's rows that are named like totals. Those of several files can be added."""

    label: str  # the first such name
    sums: np.ndarray  # shape (2, 3): of those rows and the others, their number, sum and size
    are_records: bool  # whether the rows are not laid out as the cells of a table


def total_signs(frame: Frame, labels: Sequence[Hashable], value: Hashable) -> dict[str, TotalSigns]:
    """The signs for each column of `labels` that has a word for a total."""
    columns = list(map(frame.labels, labels))
    if not any(column.total_flags().any() for column in columns):
        return {}
    block, flags = frame.block([value]), np.array([column.total_lines() for column in columns])
    figures, plain, signs = block.values[:, 0].astype(np.float64), flags.sum(axis=0) == 0, {}
    for column, own in zip(columns, flags, strict=True):
        if not own.any():
            continue
        named = own & (flags.sum(axis=0) == 1)
        parts = [figures[rows & ~block.missing[:, 0]] for rows in (named, plain)]
        sums = np.array([[len(part), part.sum(), np.abs(part).sum()] for part in parts])
        are_records = _are_light(sums) and not _is_table(
            frame, columns, value, column, named, plain
        )
        signs[column.name] = TotalSigns(column.text(own.argmax()), sums, are_records)
    return signs


def are_answers(frame: Frame, parts: Iterable[Mapping[str, TotalSigns]]) -> bool:
    """Whether the words for a total are ordinary answers. If that is in doubt, it is an error.

    `parts` are the signs of all the files that `frame` was made from.
    """
    signs: dict[str, TotalSigns] = {}
    for name, own in (item for part in parts for item in part.items()):
        if (seen := signs.get(name)) is not None:
            own = TotalSigns(seen.label, seen.sums + own.sums, seen.are_records or own.are_records)
        signs[name] = own
    answers = {name: own for name, own in signs.items() if own.are_records and _are_light(own.sums)}
    for name, own in answers.items():
        named, others = own.sums[:, 1]
        if len(answers) < len(signs) or abs(named - others) <= NEAR * abs(others):
            raise InputError(
                f"{frame.title}: the rows with {name} {own.label!r} look like records, but they "
                f"could also be totals. If {own.label!r} is an answer, give "
                f"{spell_options(frame.caller, {'totals': 'none'})}. Otherwise leave them out."
            )
    return bool(answers)


def _are_light(sums: np.ndarray) -> bool:
    """Whether the rows named like totals are too small, on average, to be sums of the others."""
    (named, _, named_size), (others, _, other_size) = sums
    return bool(named and others and named_size * others < HEAVY * other_size * named)


def _is_table(
    frame: Frame,
    columns: Sequence[Labels],
    value: Hashable,
    column: Labels,
    named: Bools,
    plain: Bools,
) -> bool:
    """Whether each cell has one row, and each of the `named` rows has parts among the `plain` ones.

    A column that was not asked for is a further dimension if those two kinds share its labels.
    """
    spent, further = {str(value), *(own.name for own in columns)}, []
    for name in frame.names:
        try:
            other = frame.labels(name)
        except (InputError, TypeError):  # it holds lists or the like
            continue
        shared = np.isin(other.codes[named], other.codes[plain]) | other.total_lines()[named]
        if other.name not in spent and shared.all():
            further.append(other)
    if len(combined([*columns, *further])[1]) < len(frame):
        return False
    others = [own for own in [*columns, *further] if own is not column]
    if not others:
        return True
    line, summed = combined(others)[0], np.any([own.total_lines() for own in others], axis=0)
    return bool(np.isin(line[named & ~summed], line[plain]).all())


def refuse_summed_records(table: Table, used: Sequence[Any] | None) -> None:
    """Refuse to add the columns of what `read_table` took for a table, if it may be records.

    `used` names the columns that stay apart. None stands for all.
    """
    sheet = table.layout
    if used is None or not table.figures_guessed or not isinstance(sheet, Sheet):
        return
    across = [name for at in sheet.columns.axes for name in table.axes[at].columns]
    if len(across) != 1 or folded(across[0]) in map(folded, used) or table.stated is not None:
        return
    measures = list(map(str, sheet.value_columns))
    # Years and age groups are the labels of one dimension.
    if all(re.search(r"(?<![\w.])[0-9]", name) for name in measures):
        return
    names = [name for at in sheet.rows.axes for name in table.axes[at].columns]
    columns = [sheet.frame.labels(name) for name in names if name in sheet.frame.names]
    if len(measures) > 1 and columns and not _name_cells(columns):
        raise InputError(
            f"{sheet.frame.title} was read as a table, so {listed(measures)} would be added "
            "together. If each row is one person or unit, read it with read_records. If those are "
            f"parts of one whole, say so with read_table(..., value={measures!r})."
        )


def _name_cells(columns: Sequence[Labels]) -> bool:
    """Whether the rows are a full crossing, or one for each place or the like, and none an id."""
    rows = len(columns[0].codes)
    own = [column for column in columns if len(column.distinct) == rows]
    if any(re.fullmatch(r"(?i)(\w+[ _.-])?id|row|index|", column.name) for column in own):
        return False
    is_full = np.prod([float(len(column.distinct)) for column in columns]) == rows
    return bool(own or (is_full and len(combined(columns)[1]) == rows))
