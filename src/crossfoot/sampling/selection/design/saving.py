"""A design as a long frame, and back. A cell that an array does not list keeps its last count."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.engines.mixtures.mixture import Mixture
from crossfoot.errors import InputError
from crossfoot.intake.assembling import assemble
from crossfoot.tables.axes import require_labels
from crossfoot.tables.frames import Frame, as_frame, polars_frame, require_frame, unique_names
from crossfoot.tables.labels import Labels, objects
from crossfoot.tables.table import Sheet, Table
from crossfoot.tables.table_system import TableSystem

FORMAT_VERSION = 1
LEADING = ["design_format", "array", "probability", "numerator", "cell"]  # the labels follow
TRAILING = ["expected", "count"]
FULL_ROWS = 1_000_000  # beyond which a design is listed compactly, unless asked
FLOAT_GAP = 1e-7  # by which a mean may miss a float, at the very most


def listing(table: Table, floors: Ints, mixture: Mixture, compact: bool | None) -> Any:
    """The frame in which a design is saved.

    `floors` has each cell's expected count rounded down, and `mixture` the steps above them. A
    `compact` frame lists only the cells that differ from the array before.
    """
    cells = np.arange(len(floors))
    if compact or (compact is None and len(mixture) * len(cells) > FULL_ROWS):
        array = np.append(np.zeros(len(cells), np.int64), mixture.vector)
        cell, steps = np.append(cells, mixture.entry), np.append(mixture.first, mixture.signs() > 0)
    else:
        array, cell = np.divmod(np.arange(len(mixture) * len(cells)), len(cells))
        steps = np.concatenate([rows.reshape(-1) for _, rows in mixture.blocks()])
    numerators: Array | Labels = mixture.weights[array]
    if mixture.total >= 10**15:  # as text, since readers would lose digits
        numerators = Labels("numerator", array.astype(np.int32), objects(mixture.weights))
    pairs = zip(table.axes, table.leaves(), strict=True)
    labels = [column for axis, leaves in pairs for column in axis.labels(leaves[cell])]
    names = unique_names([*LEADING, *TRAILING, *(column.name for column in labels)])
    parts: list[Array | Labels] = [
        np.full(len(cell), FORMAT_VERSION),
        array + 1,
        mixture.probabilities()[array],
        numerators,
        cell + 1,
        *labels,
        table.cells.floats()[cell],
        floors[cell] + steps.astype(np.int64),
    ]
    ordered = [*LEADING, *names[len(LEADING + TRAILING) :], *TRAILING]
    columns: dict[Hashable, Array | Labels] = dict(zip(ordered, parts, strict=True))
    sheet = table.layout
    return sheet.frame.new(columns) if isinstance(sheet, Sheet) else polars_frame(columns)


def saved_frame(data: Any) -> Frame | None:
    """The frame, if it claims to hold a design, even where it was read as a table."""
    if isinstance(data, Table):
        frame = data.layout.frame if isinstance(data.layout, Sheet) else None
    else:
        frame = as_frame(data)
    return frame if frame is not None and LEADING[0] in frame.names else None


def restored(frame: Frame) -> tuple[TableSystem, Ints, Mixture, bool]:
    """The cells, their floors, the arrays, and whether the mean is exactly the expected counts."""
    if len(frame) and (newer := _whole(frame, LEADING[0]) != FORMAT_VERSION).any():
        raise InputError(
            f"{frame.place(int(newer.argmax()), LEADING[0])}: this version of Crossfoot reads "
            f"design format {FORMAT_VERSION} only. Upgrade Crossfoot."
        )
    if absent := [name for name in LEADING + TRAILING if name not in frame.names]:
        raise _damaged(f"It has no column {absent[0]!r}")
    names = [name for name in frame.names if name and name not in LEADING + TRAILING]
    if not names or not len(frame):
        raise _damaged("It has no labels, or no rows")
    notes: list[str] = []
    array, cell, count = (_whole(frame, name, notes) for name in ("array", "cell", "count"))
    frame = frame.noted(*notes)
    array, cell = array - 1, cell - 1
    order = np.lexsort([array, cell])  # each cell's history
    same = cell[order][1:] == cell[order][:-1]
    openers, (numbers, leaders) = order[np.append(True, ~same)], np.unique(array, True)
    if (
        not np.array_equal(cell[openers], np.arange(len(openers)))
        or not np.array_equal(numbers, np.arange(len(numbers)))
        or array[openers].any()
        or (np.diff(array[order])[same] == 0).any()
    ):
        raise _damaged("An array or a cell is missing, or is listed twice")
    floors = np.minimum.reduceat(count[order], np.flatnonzero(np.append(True, ~same)))
    if (wide := count > floors[cell] + 1).any():
        raise _damaged(f"{frame.place(int(wide.argmax()))}: the cell's counts are not adjacent")
    turns = order[1:][same & (np.diff(count[order]) != 0)]
    first = (count[openers] - floors).astype(np.int8)
    mixture = Mixture.of_turns(first, array[turns], cell[turns], _numerators(frame, leaders))

    table = _cells(frame, names, openers)
    masses = mixture.masses().astype(object) + floors.astype(object) * mixture.total
    gaps = np.abs((masses / mixture.total).astype(np.float64) - table.cells.floats())
    if (off := gaps > FLOAT_GAP + 1e-14 * floors).any():
        raise _damaged(f"The mean at {table.describe_cell(int(off.argmax()))} is not as expected")
    scale = 10 ** (table.cells.decimals or 0)
    exact = table.cells.decimals is not None and np.array_equal(
        masses * scale, table.cells.units().astype(object) * mixture.total
    )
    return TableSystem(table, []), floors, mixture, exact


def _cells(frame: Frame, names: list[Hashable], rows: Ints) -> Table:
    """The cells as a list, in a frame of their labels and `count`."""
    labels = [frame.labels(name) for name in names]
    for column in labels:
        require_labels(column, frame.place)
    labels = [replace(column, codes=column.codes[rows]) for column in labels]
    notes: list[str] = []
    expected = frame.read_figures("expected", notes)[rows]
    columns: dict[Hashable, Array | Labels] = dict(zip(names, labels, strict=True))
    few = require_frame(frame.new({**columns, "count": expected}), "The design")
    return replace(
        assemble(few, [labels], [], ["count"], totals="none"), notes=frame.noted(*notes).notes
    )


def _whole(frame: Frame, name: str, notes: list[str] | None = None) -> Ints:
    values = frame.read_figures(name, [] if notes is None else notes)
    if (odd := (values < 0) | (values % 1 != 0)).any():
        at = int(odd.argmax())
        raise _damaged(f"{frame.place(at, name)}: {values[at]} is not a whole number from 0 up")
    return values.astype(np.int64)


def _numerators(frame: Frame, rows: Ints) -> list[int]:
    """They are read as labels, since they may have any number of digits."""
    column = frame.labels("numerator")
    require_labels(column, frame.place)
    numerators = []
    for row, label in zip(rows.tolist(), column.distinct[column.codes[rows]].tolist(), strict=True):
        text = str(label).strip().removesuffix(".0")
        if not text.isdecimal() or len(text) > 4000 or not int(text):
            raise _damaged(
                f"{frame.place(row, 'numerator')}: {label!r} is no positive whole number"
            )
        numerators.append(int(text))
    return numerators


def _damaged(fault: str) -> InputError:
    return InputError(
        f"The saved design is not as it was written. {fault}. Use an unchanged copy, or make the "
        "design again from the expected counts."
    )
