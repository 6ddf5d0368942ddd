"""Match a table that has blanks, long or wide, with the axes of the table that it should show."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Bools, Indices
from crossfoot.errors import InputError, listed
from crossfoot.intake.align.axes import index_labels, nodes_named
from crossfoot.intake.headings import filled_down
from crossfoot.tables.axes import Axis
from crossfoot.tables.frames import Frame
from crossfoot.tables.frames.dialect import LEVEL_JOINT
from crossfoot.tables.frames.numerals import NIL, Expectation, parse
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.labels import Labels, folded
from crossfoot.tables.numbers import Numbers, Place
from crossfoot.tables.spelling import AMBIGUOUS, UNKNOWN, match_labels, text
from crossfoot.tables.table import Nodes, Table


@dataclass(frozen=True, eq=False)
class GivenTable:
    """A table from another program: a frame with blanks, or a τ-Argus table with statuses."""

    content: Frame | Table
    source: str  # what to call it in a message
    name: str | None = None  # of the table that the user says it is
    hints: Sequence[str] = ()  # what its file or sheet is called, which may be a table's name


@dataclass(frozen=True, eq=False)
class Blanks:
    """The figures and blanks of a table. Arrays have an item for each."""

    nodes: Nodes  # negative on an axis that lacks the label
    figures: Numbers  # 0 for a blank
    blank: Bools
    place: Place
    left_out: int  # how many axes it lacks, and so has only the totals over
    unused: Sequence[Hashable] = ()  # its other columns


def blanks_in(axes: Sequence[Axis], frame: Frame, what: str, values: Sequence[str]) -> Blanks:
    """Find each figure or blank of the frame on the axes.

    `values` names the column of figures that a long table has, and then any to ignore. A label
    that the axes lack is refused only where it has a figure other than 0.
    """
    frame, labels, rest = _label_columns(axes, frame)
    down = {at: _nodes(axes[at], own) for at, own in labels.items()}
    header = _header(frame, rest)
    across = _by_labels(axes, [at for at in range(len(axes)) if at not in down], header)
    if across:
        names, unused = rest, []
    else:
        names = [_figure_column(axes, rest, what, values)]
        unused = [n for n in rest if n != names[0] and folded(n) not in map(folded, values)]
    rows, columns = np.divmod(np.arange(len(frame) * len(names)), len(names))

    def place(at: int) -> str:
        where = frame.place(int(rows[at]), names[columns[at]])
        return where if frame.from_file else f"{what}: {where}"

    nodes = [np.full(len(rows), axis.node_count - 1, np.int32) for axis in axes]
    figures, blank = _figures(frame, names, place)
    for at, own in down.items():
        nodes[at] = own[rows]
    for at, (_, own) in across.items():
        nodes[at] = own[columns]
    for at, own in enumerate(nodes):
        if (stray := (own == AMBIGUOUS) | ((own < 0) & (figures.data != 0))).any():
            first = int(stray.argmax())
            said, line = (labels[at], rows) if at in down else (across[at][0], columns)
            label = "/".join(column.text(line[first]) for column in said.values())
            raise _stray(place(first), axes[at], label, int(own[first]))
    return Blanks(tuple(nodes), figures, blank, place, len(axes) - len(down | across), unused)


def _same_nodes(axes: Sequence[Axis], table: Table, what: str) -> list[tuple[int, Indices]]:
    """For each axis of a τ-Argus table: which of `axes` it is, and there the node of each code."""
    codes = [Labels.of(own.name, own.node_labels[0].tolist()) for own in table.axes]
    found: dict[int, tuple[int, Indices]] = {}
    for at, axis in enumerate(axes):
        for number, own in enumerate(codes):
            if (depth := _depth(axis, own.name)) is not None:
                found[number] = at, _nodes(axis, {depth: own})
    for number, own in enumerate(codes):
        free = sorted(set(range(len(axes))) - {at for at, _ in found.values()})
        if number not in found:
            if not (fitting := _by_labels(axes, free, [own])):
                raise InputError(
                    f"{what} has the dimension {own.name!r}, which the table lacks. That has "
                    f"{listed(axis.name for axis in axes)}. Ask for the same table."
                )
            ((at, (_, nodes)),) = fitting.items()
            found[number] = at, nodes
    for at, nodes in found.values():
        nodes[-1] = axes[at].node_count - 1  # the total, under any code
    return [found[number] for number in range(len(codes))]


def lines_on(axes: Sequence[Axis], table: Table, what: str) -> Blanks:
    """Find the lines of a τ-Argus table on the axes, with their figures. None is blank."""
    assert table.lines is not None
    nodes, figures, place = table.lines.nodes, table.lines.figures, table.lines.place
    moved = [np.full(len(figures), axis.node_count - 1, np.int32) for axis in axes]
    for (at, found), axis, own in zip(
        _same_nodes(axes, table, what), table.axes, nodes, strict=True
    ):
        moved[at] = found[own]
        if (stray := (moved[at] < 0) & (figures.data != 0)).any():
            first = int(stray.argmax())
            raise _stray(
                place(first), axes[at], axis.node_labels[0][own[first]], int(moved[at][first])
            )
    blank, left_out = np.zeros(len(figures), bool), len(axes) - len(table.axes)
    return Blanks(tuple(moved), figures, blank, place, left_out)


def _stray(place: str, axis: Axis, label: object, node: int) -> InputError:
    if node == AMBIGUOUS:
        return InputError(
            f"{place}: {axis.name} {label!r} names several entries. Give the table a column for "
            f"each of {listed(axis.columns)}."
        )
    return InputError(
        f"{place}: {axis.name} {label!r} has a figure, but the records' table has no such label. "
        "Spell it as the records do. If it is a subtotal, give the table that hierarchy."
    )


def _label_columns(
    axes: Sequence[Axis], frame: Frame
) -> tuple[Frame, dict[int, dict[int, Labels]], list[Hashable]]:
    """For each axis down the rows, its labels by their depth. Also gives the other columns."""
    places = {
        (at, depth): name
        for name in reversed(frame.names)  # the first counts: a later one is a label across
        for at, axis in enumerate(axes)
        if (depth := _depth(axis, name)) is not None
    }
    named = {name: place for place, name in sorted(places.items())}
    if isinstance(frame, FileFrame):
        frame = filled_down(frame, list(named))
    found: dict[int, dict[int, Labels]] = {}
    for name, (at, depth) in named.items():
        found.setdefault(at, {})[depth] = frame.labels(name)
    unnamed = []
    for level in index_labels(frame, has_label_columns=bool(named)):
        depths = {at: _depth(axis, level.name) for at, axis in enumerate(axes)}
        for at, own in depths.items():
            if own is not None:
                found.setdefault(at, {})[own] = level
        unnamed += [level] * all(own is None for own in depths.values())
    rest = [name for name in frame.names if name not in named]
    # Labels under another heading are known by themselves. Codes could pass for figures.
    free = [at for at in range(len(axes)) if at not in found]
    words = [name for name in rest[:-1] if not frame.holds_numbers(name)][: len(axes)]
    words = [name for name in words if not _by_labels(axes, free, _header(frame, [name]))]
    columns = {name: frame.labels(name) for name in words}
    for at, (labels, _) in _by_labels(axes, free, [*unnamed, *columns.values()]).items():
        found[at] = labels
        rest = [name for name in rest if columns.get(name) not in labels.values()]
    return frame, found, rest


def _depth(axis: Axis, name: object) -> int | None:
    """Which of the axis's columns has this name. All their names together stand for the last."""

    def bare(own: object) -> str:
        return re.sub(r"[/_.]", "", folded(own))

    names = [*map(bare, axis.columns), bare(axis.name)]
    return min(names.index(bare(name)), len(axis.columns) - 1) if bare(name) in names else None


def _header(frame: Frame, names: Sequence[Hashable]) -> list[Labels]:
    """The labels of these columns, row by row of the header."""
    if len(levels := frame.header(names)) > 1 or not names:
        return levels if names else []
    paths = [frame.origin.paths.get(name) or (str(name),) for name in names]
    split = [path[0].split(LEVEL_JOINT) for path in paths]
    parts = split if len(paths[0]) == 1 and len(set(map(len, split))) == 1 else paths
    rows = [Labels.of("column", row) for row in zip(*parts, strict=True)]
    return rows + levels * (len(rows) > len(paths[0]))  # a label may hold the joint itself


def _by_labels(
    axes: Sequence[Axis], free: Sequence[int], columns: Sequence[Labels]
) -> dict[int, tuple[dict[int, Labels], Indices]]:
    """For each free axis that most labels of some columns belong to: those, and their nodes."""
    choices = []
    for at in free:
        axis, depths = axes[at], len(axes[at].columns)
        for width in {depths, 1}:
            for start in range(len(columns) - width + 1):
                labels = dict(enumerate(columns[start : start + width], depths - width))
                nodes = _nodes(axis, labels)
                named = nodes != axis.node_count - 1
                if (fitting := int((named & (nodes != UNKNOWN)).sum())) * 2 >= max(named.sum(), 1):
                    choices.append((fitting, width, -start, -at, labels, nodes))
    found: dict[int, tuple[dict[int, Labels], Indices]] = {}
    for *_, last, labels, nodes in sorted(choices, key=lambda own: own[:4], reverse=True):
        taken = [column for own, _ in found.values() for column in own.values()]
        if -last not in found and not any(column in taken for column in labels.values()):
            found[-last] = labels, nodes
    return found


def _nodes(axis: Axis, columns: Mapping[int, Labels]) -> Indices:
    """Each line's node. Other programs write the codes of all the levels in one column."""
    found = nodes_named(axis, columns)
    if len(columns) > 1 or len(axis.columns) == 1 or found.min(initial=0) >= 0:
        return found
    (column,), parents = columns.values(), axis.node_parents()[:-1]
    depths = len(axis.columns) - 1 - axis.level_of(np.arange(len(parents)))
    codes = [text(axis.node_labels[depth][node]) for node, depth in enumerate(depths.tolist())]
    only = np.bincount(parents)[parents] == 1
    # A parent and its only child may share a code, since they have the same cells.
    twins = (only[at] and [*codes[up : up + 1]] == [codes[at]] for at, up in enumerate(parents))
    known = np.flatnonzero(~np.fromiter(twins, bool))
    places = match_labels([codes[at] for at in known], column.distinct.tolist())
    by_code = np.where(places < 0, places, known[np.maximum(places, 0)])
    # Where labels recur, the codes of a τ-Argus table that Crossfoot wrote are whole paths.
    paths = ["/".join(map(text, own)) for own in zip(*axis.node_labels, strict=True)]
    by_path = match_labels(paths, column.distinct.tolist())
    by_code = np.append(np.where(by_code == UNKNOWN, by_path, by_code), UNKNOWN)
    return np.where(found == UNKNOWN, by_code[column.codes], found).astype(np.int32)


def _figure_column(
    axes: Sequence[Axis], names: Sequence[Hashable], what: str, values: Sequence[str]
) -> Hashable:
    own = [name for name in names if folded(name) == folded(values[0])]
    others = [name for name in names if folded(name) not in map(folded, values)]
    if len(own or others) != 1:
        raise InputError(
            f"{what} has no column {values[0]!r}, and its columns are not the labels of a "
            f"dimension{f' ({listed(names)})' * bool(names)}. Give it the columns "
            f"{listed(name for axis in axes for name in axis.columns)} and {values[0]!r}."
        )
    return (own or others)[0]


def _figures(frame: Frame, names: Sequence[Hashable], place: Place) -> tuple[Numbers, Bools]:
    """These columns, row by row. Any mark without a digit is a blank, but a dash is 0."""
    columns = [frame.column(name) for name in names]
    items = (item for own in columns if own.dtype.kind in "OU" for item in own.tolist())
    if not any(isinstance(item, str) for item in items):
        block = frame.block(names)
        return Numbers.of(block.values.reshape(-1)), block.missing.reshape(-1)
    expected: Any = getattr(frame, "expected", Expectation(likely="."))
    cells = zip(*(own.tolist() for own in columns), strict=True)
    texts = pl.Series([str(item) for row in cells for item in row]).str.strip_chars()
    marks = ~texts.str.contains(r"\p{N}") & ~texts.is_in(NIL)
    read = parse(texts.scatter(marks.arg_true(), ""), expected, place)
    return Numbers.of(read.values), read.missing
