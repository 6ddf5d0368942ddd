"""From a frame whose label and figure columns are known, to a Table."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.errors import InputError, counted
from crossfoot.intake.advice import Doubt
from crossfoot.intake.assembling import assemble, pick_hierarchies
from crossfoot.intake.dimensions import Units, place_side
from crossfoot.intake.table_options import TableOptions
from crossfoot.intake.totals.hidden import refuse_hidden_totals, tally
from crossfoot.intake.totals.lines import Lines
from crossfoot.intake.totals.residuals import with_remainders
from crossfoot.intake.totals.wholes import suspects
from crossfoot.option_names import flag
from crossfoot.tables.axes import Placed
from crossfoot.tables.frames import Frame
from crossfoot.tables.frames.base import Block
from crossfoot.tables.labels import Labels
from crossfoot.tables.spelling import lines_with, matching
from crossfoot.tables.table import Table
from crossfoot.tables.totals import Totals

AnyFrame = TypeVar("AnyFrame", bound=Frame)


def without_dropped(
    frame: AnyFrame, label_names: Sequence[Hashable], drop: Sequence[object]
) -> AnyFrame:
    """Leave out the rows with these labels, and the columns with these names."""
    for label in drop:
        names = [
            name
            for name in frame.names
            if name not in label_names
            and matching([str(name), *frame.origin.paths.get(name, ())], label)
        ]
        kept = np.ones(len(frame), bool)
        for column in [*frame.index(), *map(frame.labels, label_names)]:
            kept &= ~lines_with(column, [label])[0]
        if not names and kept.all():
            raise InputError(f"{frame.title} has no row or column {str(label)!r} to drop.")
        if not kept.any() or len(names) == len(frame.names):
            raise InputError(f"{frame.title}: dropping {str(label)!r} leaves nothing.")
        frame = frame.rows(np.flatnonzero(kept), f"Left out {str(label)!r}.").without(names)
    return frame


def require_totals(frame: Frame, columns: Sequence[Labels], totals: Sequence[object]) -> None:
    """Each label that the user calls a total must be in one of these columns."""
    for label in totals:
        if not any(matching(column.texts(), label) for column in columns):
            raise InputError(f"{frame.title} has no row or column {str(label)!r} to be a total.")


def tabulate(
    frame: Frame,
    rows: list[Units],
    columns: list[Units],
    names: Sequence[Hashable],
    block: Block | None,
    options: TableOptions,
    *,
    merge: bool,
) -> Table:
    """Find the totals among the figures, and check them. Without figures, rows are counted."""
    if block is None:
        ones = np.ones((len(frame), 1), np.int64)
        block, options = Block(ones, ones == 0), replace(options, totals="none", records=True)
    labels = [column for units in rows for unit in units for column in unit]
    try:
        try:
            placed, notes = place_lines(frame, rows, columns, names, block.values, options, merge)
        except InputError:
            if _lacks_figures(frame, options) and block.missing.any():
                raise _missing(frame, names, block.missing, options) from None
            raise
        if not names and not (cells := _are_cells(placed)).all():
            raise InputError(
                f"{frame.place(int(cells.argmin()))}: this record's code is a subtotal of the "
                "hierarchy. Give each record a code of the finest level."
            )
        if merge and options.totals != "none":
            cells = _are_cells(placed[: len(rows)])
            refuse_hidden_totals([tally(frame, labels, names, block.values, cells)], frame.caller)
        return finish(frame.noted(*notes), placed, len(rows), names, block, options, merge=merge)
    except Doubt as doubt:
        if not any({"drop", "range"} & remedy.changes.keys() for remedy in doubt.remedies):
            across = [column for units in columns for unit in units for column in unit]
            doubt.remedies[:0] = suspects([*labels, *across])
        raise


def place_lines(
    frame: Frame,
    rows: list[Units],
    columns: list[Units],
    names: Sequence[Hashable],
    values: Array,
    options: TableOptions,
    merge: bool,
) -> tuple[list[Placed], list[str]]:
    """Each dimension's axis with the place of each row or column on it, and the search's notes."""
    labelled = [[column for unit in units for column in unit] for units in (*rows, *columns)]
    hierarchies = pick_hierarchies(options.hierarchies, [[c.name for c in d] for d in labelled])
    if "total" in options.available:
        require_totals(frame, [column for own in labelled for column in own], options.total)
    down = Lines(frame, options, values, merge)
    placed = place_side(rows, hierarchies[: len(rows)], down)
    if options.outline is not None and all(own.axis.top == 1 for own in placed):
        raise InputError(
            f"Column {frame.find(options.outline)!r} shows no hierarchy of the table's rows. "
            f"Leave out {flag('outline')}."
        )
    if not columns:
        return placed, down.notes
    cells = _are_cells(placed)
    across = Lines(frame, options, (values if cells.all() else values[cells]).T, False, names)
    placed += place_side(columns, hierarchies[len(rows) :], across)
    return placed, [*down.notes, *across.notes]


def finish(
    frame: Frame,
    placed: list[Placed],
    row_count: int,
    names: Sequence[Hashable],
    block: Block,
    options: TableOptions,
    *,
    merge: bool,
) -> Table:
    """Assemble the table, once each line has its place on the axes."""
    rows, columns, values, missing = placed[:row_count], placed[row_count:], block.values, None
    refusal, checked = None, True
    frame = frame.with_numerals(block.numerals).noted(*block.notes)
    if block.missing.any():
        # A total that is left blank is simply not stated.
        lost = block.missing & np.outer(_are_cells(rows), _are_cells(columns))
        missing = block.missing if frame.empty == "absent" else block.missing & ~lost
        checked = not (frame.empty == "unknown" and lost.any())
        if lost.any() and _lacks_figures(frame, options):
            refusal = _missing(frame, names, lost, options)
        elif lost.any():
            gaps_taken = counted(int(lost.sum()), "missing figure")
            frame = frame.noted(f"Took {gaps_taken} as {frame.empty}.")
    for at in range(row_count if options.totals == "remainder" else 0):
        rows, values, origin, count = with_remainders(rows, at, values)
        missing = None if missing is None else missing[origin]
        note = f"Added {counted(count, 'remainder row')} to {rows[at].axis.name!r}."
        frame = frame.rows(origin, note) if count else frame
    totals: Totals = "check" if options.totals == "remainder" else options.totals
    try:
        table = assemble(
            frame,
            rows,
            columns,
            names,
            totals=totals,
            merge=merge,
            given=(values, missing),
            checked=checked,
        )
    except Doubt as gaps:
        if refusal:
            cause = f"{refusal}\nWith the missing figures as zero, {gaps.cause}"
            raise Doubt(cause, *gaps.remedies) from None
        if frame.empty == "error" and len(frame) == len(block.missing) and block.missing.any():
            # The search took it for zero, and so may have put the subtotals together wrongly.
            cause = f"{gaps.cause}\n{frame.missing_cause(names, block.missing)}"
            kept = (remedy for remedy in gaps.remedies if "totals" in remedy.changes)
            raise Doubt(
                cause, *kept, otherwise="Otherwise fill it in, or correct the table."
            ) from None
        raise
    if refusal:
        raise refusal
    return table


def _are_cells(side: Sequence[Placed]) -> Array:
    return np.atleast_1d(np.all([placed.nodes < len(placed.axis) for placed in side], axis=0))


def _lacks_figures(frame: Frame, options: TableOptions) -> bool:
    """Whether a missing figure is an error. Only a whole file can have absent cells."""
    return frame.empty == "error" or (frame.empty == "absent" and "empty" not in options.available)


def _missing(
    frame: Frame, names: Sequence[Hashable], missing: Array, options: TableOptions
) -> Doubt:
    remedy = "with 0 if there is none"
    if frame.from_file:
        absent = f" or {flag('empty')} absent" * ("empty" in options.available)
        remedy = f"or say what it means with {flag('empty')} zero{absent}"
    return Doubt(f"{frame.missing_cause(names, missing)} Fill it in, {remedy}.")
