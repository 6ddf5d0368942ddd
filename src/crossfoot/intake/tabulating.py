"""From a frame whose label and figure columns are known, to a Table."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Array
from crossfoot.errors import InputError, counted, listed
from crossfoot.files.frame import FileFrame, marks_note
from crossfoot.files.loading import set_numerals
from crossfoot.files.sheets.numerals import Numerals, Parsed
from crossfoot.intake.align.labels import matching
from crossfoot.intake.assembling import Placed, assemble, pick_hierarchies
from crossfoot.intake.dimensions import Search, Units, item_sums, place_side
from crossfoot.intake.totals.arithmetic import (
    CONVINCING,
    bucketed,
    decimals_of,
    evidence,
    whole_units,
)
from crossfoot.intake.totals.residuals import with_remainders
from crossfoot.tables.labels import Labels
from crossfoot.tables.table import Table
from crossfoot.tables.totals import Totals, TotalsError

FileTotals: TypeAlias = Literal["check", "recompute", "remainder", "none"]

MOST_CATEGORIES = 200  # in a column that may tell totals from cells


@dataclass(frozen=True)
class Meaning:
    """What the user says about a table's lines. See `read_table`."""

    hierarchies: Mapping[Any, Any] | None = None
    totals: FileTotals = "check"
    total: Sequence[object] = ()
    drop: Sequence[object] = ()
    outline: object = None
    settled: Sequence[Hashable] = ()  # columns that `where` has chosen by
    by_name: bool = False  # whether only its label, and no sum or place, makes a row a total


def without_dropped(
    frame: FileFrame, label_names: Sequence[Hashable], drop: Sequence[object]
) -> FileFrame:
    """Leave out the rows with these labels, and the columns with these names."""
    for label in drop:
        names = [
            name
            for name in frame.names
            if name not in label_names and matching([str(name), *frame.paths.get(name, ())], label)
        ]
        kept = np.ones(len(frame), bool)
        for column in map(frame.labels, label_names):
            kept &= ~np.isin(column.codes, matching(column.texts(), label))
        if not names and kept.all():
            raise InputError(f"{frame.source} has no row or column {str(label)!r} to drop.")
        if not kept.any() or len(names) == len(frame.names):
            raise InputError(f"{frame.source}: dropping {str(label)!r} leaves nothing.")
        frame = frame.rows(np.flatnonzero(kept), f"Left out {str(label)!r}.")
        frame = frame.holding(frame.native[[name for name in frame.names if name not in names]])
    return frame


def tabulate(
    frame: FileFrame,
    rows: list[Units],
    columns: list[Units],
    value_columns: Sequence[Hashable],
    meaning: Meaning,
    *,
    merge: bool,
) -> Table:
    """Read the figures, find the totals among them, and check those."""
    if value_columns:
        parsed = frame.parsed(value_columns)
        set_numerals(frame, parsed.numerals)
    else:
        ones = np.ones((len(frame), 1), np.int64)
        parsed, meaning = Parsed(ones, ones == 0, 0, Numerals()), replace(meaning, totals="none")
    try:
        placed = _place(frame, rows, columns, value_columns, parsed.values, meaning, merge)
    except InputError:
        if frame.empty == "error" and parsed.missing.any():
            raise _missing_error(frame, value_columns, parsed.missing) from None
        raise
    if merge and value_columns and meaning.totals != "none":
        _refuse_hidden_totals(frame, placed[: len(rows)], value_columns, parsed.values)
    return finish(frame, placed, len(rows), value_columns, parsed, meaning.totals, merge=merge)


def finish(
    frame: FileFrame,
    placed: list[Placed],
    row_count: int,
    value_columns: Sequence[Hashable],
    parsed: Parsed,
    totals: FileTotals,
    *,
    merge: bool,
) -> Table:
    """Assemble the table, once each line has its place on the axes."""
    rows, columns, values, missing = placed[:row_count], placed[row_count:], parsed.values, None
    refusal = None
    if parsed.missing.any():
        # A total that is left blank is simply not stated.
        lost = parsed.missing & np.outer(_are_cells(rows), _are_cells(columns))
        frame.note(*marks_note(replace(parsed, missing=lost), frame.empty))
        missing = parsed.missing if frame.empty == "absent" else parsed.missing & ~lost
        if frame.empty == "error" and lost.any():
            refusal = _missing_error(frame, value_columns, lost)
    else:
        frame.note(*marks_note(parsed, frame.empty))
    for at in range(row_count if totals == "remainder" else 0):
        rows, values, origin, count = with_remainders(rows, at, values)
        missing = None if missing is None else missing[origin]
        note = f"Added {counted(count, 'remainder row')} to {rows[at].axis.name!r}."
        frame = frame.rows(origin, note) if count else frame
    mode: Totals = "check" if totals == "remainder" else totals
    try:
        table = assemble(
            frame, rows, columns, value_columns, totals=mode, merge=merge, given=(values, missing)
        )
    except TotalsError as error:
        if refusal:
            raise InputError(f"{refusal}\nWith the missing figures as zero, {error}") from None
        raise
    if refusal:
        raise refusal
    return table


def _are_cells(side: Sequence[Placed]) -> Array:
    return np.atleast_1d(np.all([placed.nodes < len(placed.axis) for placed in side], axis=0))


def _missing_error(frame: FileFrame, names: Sequence[Hashable], missing: Array) -> InputError:
    return frame.missing_error(names, missing, "--empty zero or --empty absent")


def _place(
    frame: FileFrame,
    rows: list[Units],
    columns: list[Units],
    value_columns: Sequence[Hashable],
    values: Array,
    meaning: Meaning,
    merge: bool,
) -> list[Placed]:
    labelled = [[column for unit in units for column in unit] for units in (*rows, *columns)]
    hierarchies = pick_hierarchies(meaning.hierarchies, [[c.name for c in d] for d in labelled])
    for label in meaning.total:
        if not any(matching(column.texts(), label) for own in labelled for column in own):
            raise InputError(f"{frame.source} has no row or column {str(label)!r} to be a total.")
    totals: Totals = "recompute" if meaning.totals == "remainder" else meaning.totals
    stated = frozenset(map(str, meaning.total))
    outline = None if meaning.outline is None else frame.labels(meaning.outline)
    decimals = decimals_of(values)
    if values.dtype == object or max(values.max(), -values.min()) > 2**62 // values.size:
        values = values.astype(np.float64)  # only to search in, where sums must not overflow
    down = Search(bucketed(values), decimals, frame.place, totals, merge, stated, outline)
    down.by_name = meaning.by_name
    placed = place_side(rows, hierarchies[: len(rows)], down)
    frame.note(*down.notes)
    if outline is not None and all(own.axis.top == 1 for own in placed):
        raise InputError(
            f"Column {outline.name!r} shows no hierarchy of the table's rows. Leave out --outline."
        )
    if columns:

        def place(at: int) -> str:
            return f"{frame.source}, column {value_columns[at]!r}"

        cells = _are_cells(placed)
        sums = bucketed((values if cells.all() else values[cells]).T)
        across = Search(sums, decimals, place, totals, False, stated)
        placed += place_side(columns, hierarchies[len(rows) :], across)
        frame.note(*across.notes)
    return placed


def _refuse_hidden_totals(
    frame: FileFrame, rows: list[Placed], value_columns: Sequence[Hashable], values: Array
) -> None:
    """Refuse rows that a column outside the table marks as totals of the others."""
    used = {*value_columns, *(name for placed in rows for name in placed.axis.columns)}
    if not (names := [name for name in frame.names if name not in used]):
        return
    cells = np.flatnonzero(_are_cells(rows))
    sums = whole_units(bucketed(values)[cells], decimals_of(values))
    lines = [Labels("", placed.nodes[cells], np.empty(0)) for placed in rows]
    plain = (pl.String, pl.Categorical, pl.Enum, pl.Boolean)
    heads = [frame.series(name).head(5 * MOST_CATEGORIES) for name in names]
    variety = {h.name: h.n_unique() for h in heads if h.dtype in plain or h.dtype.is_integer()}
    for name in sorted(variety, key=variety.__getitem__):  # the simplest remedy first
        if variety[name] > MOST_CATEGORIES:
            break
        column = frame.labels(name)
        codes, count = column.codes[cells] + 1, len(column.distinct) + 1
        sizes = np.bincount(codes, minlength=count)
        others = int((sizes > 0).sum()) - 1
        for spread in ([], lines) if others else ():
            units = item_sums(codes, count, spread, sums).astype(np.int64)
            halves = (2 * units == units.sum(axis=0)).all(axis=1) & (2 * sizes < len(cells))
            for at in np.flatnonzero(halves & (sizes > 0)).tolist():
                if at and evidence(units[at], units[at], others) >= CONVINCING + np.log2(count):
                    label, texts = column.texts()[at - 1], column.texts()
                    raise InputError(
                        f"{frame.place(int(cells[(codes == at).argmax()]), name)}: the rows with "
                        f"{label!r} add up to the same as all the others, so they are totals and "
                        f"would be counted twice. Keep the others with --where (from "
                        f"{listed(text for text in texts if text != label)}), or give "
                        "--totals none if this is chance."
                    )
