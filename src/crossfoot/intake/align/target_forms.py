"""The forms in which a user may give targets, each read as a table of its own."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Number
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Bools
from crossfoot.errors import InputError, about
from crossfoot.intake.align.axes import (
    first_figures,
    index_labels,
    is_labelled,
    label_columns,
)
from crossfoot.intake.align.positions import without_blanks
from crossfoot.intake.reading import as_table
from crossfoot.tables.axes import Axis
from crossfoot.tables.frames import Frame, as_frame, require_frame
from crossfoot.tables.frames.of_xarray import ArrayFrame, is_data_array
from crossfoot.tables.labels import is_total_name
from crossfoot.tables.numbers import Numbers, figures
from crossfoot.tables.spelling import UNKNOWN, match_labels
from crossfoot.tables.table import Sheet, Table

Dimension = tuple[int, int]  # an axis of the table, and a level of it

FORMS = "Give (row_targets, column_targets), a list of labelled frames, or {axes: targets}."


@dataclass(frozen=True, eq=False)
class Given:
    """One margin's targets as a table of their own, or as one figure for the grand total."""

    what: str  # starts a message
    figures: Table | Numbers
    key: list[Dimension] | None  # the dimensions that the user named for it
    name: Hashable = None  # of a series, which may be that of its dimension
    keyed: bool = False  # a dict's keys are labels, even if they are 0, 1, 2
    unknown: Bools | None = None  # the figures that are missing, if any

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.figures.axes if isinstance(self.figures, Table) else ()


def target_items(table: Table, targets: Any) -> list[tuple[str, Any, list[Dimension] | None]]:
    def scalar(item: Any) -> bool:
        return item is None or isinstance(item, Number | str)

    if isinstance(targets, Mapping):
        if len(table.axes) == 1 and () not in targets and all(map(scalar, targets.values())):
            return [("The targets", targets, None)] if targets else []
        items = []
        for key, data in targets.items():
            with about(what := f"The targets for {key!r}"):
                names = key if isinstance(key, tuple) else (key,)
                items.append((what, data, [table.find(name) for name in names]))
        return list(items)
    if isinstance(targets, list | tuple | np.ndarray) and np.ndim(targets[:0]):
        if not len(targets) or not all(map(scalar, targets)):
            return [(f"Targets number {at}", data, None) for at, data in enumerate(targets, 1)]
        if len(table.axes) == 1:
            return [("The targets", targets, None)]
    elif isinstance(targets, Table) or as_frame(targets) is not None:
        return [("The targets", targets, None)]
    raise InputError(f"The targets are in no known form. {FORMS}")


def read_given(
    table: Table, what: str, data: Any, key: list[Dimension] | None, *, partial: bool = False
) -> Given:
    """If targets may be `partial`, a missing figure is unknown. Otherwise it is an error."""
    frame = None if isinstance(data, Table) else as_frame(data)
    if partial and frame is not None and frame.empty != "zero":
        frame = replace(frame, empty="unknown")
    source = getattr(frame, "source", None)
    name = data.name if len(getattr(data, "shape", ())) == 1 and hasattr(data, "name") else None
    with about("The targets" if source else what):  # a file's own errors name it
        if isinstance(data, Number) or getattr(data, "ndim", None) == 0:
            number = figures(np.array([data]), lambda _: "The grand total")
            return Given(what, Numbers.of(number), key)
        if frame is None:
            data = data.to_numpy() if is_data_array(data) else data
            data, unknown = _filled(data) if partial else (data, None)
            return Given(what, as_table(data, by_name=True), key, name, unknown=unknown)
        own = _frame_table(table, frame)
        unknown = _missing_cells(own)
    keyed = isinstance(data, Mapping) and is_labelled(own)
    return Given(f"The targets in {source}" if source else what, own, key, name, keyed, unknown)


def _filled(data: Any) -> tuple[Any, Bools | None]:
    """An array with zeros for its missing figures, and which they are."""
    with suppress(ValueError):  # ragged, which the reader explains
        if isinstance(data, list | tuple | np.ndarray):
            array, blank = without_blanks(data)
            if blank.any():
                return array, blank.reshape(-1)
    return data, None


def _missing_cells(own: Table) -> Bools | None:
    """Which cells of a frame's table are unknown. So is a sum of rows of which one is."""
    sheet = own.layout
    if not isinstance(sheet, Sheet) or sheet.frame.empty != "unknown" or not sheet.value_columns:
        return None
    missing = sheet.rows.any_row(sheet.frame.block(sheet.value_columns).missing)
    cells: Bools = missing[sheet.cell_crossings()]
    return cells if cells.any() else None


def stated_total(given: Given) -> Numbers | None:
    """The total that came with partial targets. It says what the unknown ones add up to."""
    own = given.figures
    if given.unknown is None or not isinstance(own, Table) or (stated := own.stated) is None:
        return None
    pairs = zip(stated.nodes, own.axes, strict=True)
    if not (grand := np.all([nodes == axis.node_count - 1 for nodes, axis in pairs], axis=0)).all():
        raise InputError(
            f"{stated.place(int(grand.argmin()))}: a subtotal cannot be checked while some targets "
            "are unknown. Leave the subtotals out, or give them as a margin of their own."
        )
    return stated.numbers.at(slice(1))


def _frame_table(table: Table, frame: Frame) -> Table:
    if not len(frame) or not frame.names:
        raise InputError("there are none.")
    data, layout = (frame, {}) if isinstance(frame, ArrayFrame) else _laid_out(table, frame)
    # The option `totals` is for the main table, so no advice on targets may name it.
    return as_table(data, **layout, by_name=True, beside=table)


def _laid_out(table: Table, frame: Frame) -> tuple[Frame, dict[str, Any]]:
    """What to read, and how. Columns named like dimensions hold labels, even if numbers."""
    nested = label_columns(table, frame.names)
    named = [name for name in frame.names if any(name in own for own in nested)]
    others = [name for name in frame.names if name not in named]
    numeric = list(filter(frame.holds_numbers, others))
    if len(frame) == 1:
        blank = [x for x in others if frame.empty == "unknown" and _is_blank(table, frame, x)]
        heads = [name for name in others if name in numeric or name in blank]
        if len(heads) > 1 and _head_labels(table, heads):  # a row of column totals
            across = {name: None if name in blank else frame.figures(name)[0] for name in heads}
            row = require_frame(across, "The targets")
            return replace(row, empty=frame.empty), {}
    if len(frame.names) == 1 or index_labels(frame, has_label_columns=bool(named)):
        return frame, {}
    if not named or not numeric or numeric != others:
        labels = first_figures(frame, 1, named)
        if not named or labels == len(frame.names) or frame.names[:labels] != named:
            return frame, {"labels": min(labels, len(frame.names) - 1)}
    by = [own for at, own in enumerate(nested) if own and own not in nested[at + 1 :]]
    by.sort(key=lambda own: frame.names.index(own[0]))
    return frame, {"by": by, "value": numeric}


def _is_blank(table: Table, frame: Frame, name: Hashable) -> bool:
    """Whether a column is headed by one of the table's labels, and has only missing figures."""
    try:
        return _head_labels(table, [name]) and bool(frame.block([name]).missing.all())
    except InputError:  # it holds words
        return False


def _head_labels(table: Table, names: Sequence[Hashable]) -> bool:
    """Whether these column names are labels of one dimension."""
    heads = [name for name in names if not is_total_name(name)]
    leaves = (axis.levels[0].labels[-1].tolist() for axis in table.axes)
    return any(UNKNOWN not in match_labels(labels, heads) for labels in leaves)
