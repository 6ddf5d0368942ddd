"""A table whose file says what its dimensions, totals and hierarchies are."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, TypeVar

import numpy as np

from crossfoot.errors import InputError, listed
from crossfoot.intake.declared_frames import DeclaredFrame
from crossfoot.intake.long import dimension_columns, long_table
from crossfoot.intake.table_options import TableOptions
from crossfoot.intake.tabulating import without_dropped
from crossfoot.intake.totals.overlaps import overlapping_classes
from crossfoot.intake.totals.wholes import refuse_measures
from crossfoot.limits import DEPTH
from crossfoot.option_names import flag
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.labels import combined
from crossfoot.tables.table import Sheet, Table

OwnFrame = TypeVar("OwnFrame", bound=DeclaredFrame)


def declared_table(
    frame: DeclaredFrame, by: Any, value: Sequence[object], options: TableOptions
) -> Table:
    """The table of a file that declares its dimensions, such as SDMX-CSV or PC-Axis.

    Dimensions that `by` leaves out are summed over, without their totals.
    """
    frame, by, values, options = declared_shape(frame, by, value, options)
    return long_table(frame, by, values, options)


def declared_shape(
    frame: OwnFrame,
    by: Any,
    value: Sequence[object],
    options: TableOptions,
    each: Sequence[object] = (),
) -> tuple[OwnFrame, list[list[str]], list[str], TableOptions]:
    """The rows, dimensions, figures and options with which it reads as any long table does."""
    declared = frame.declared
    frame, values = frame.chosen(value)
    nested = [] if by is None else dimension_columns(frame, by)
    nested = [[str(frame.find(name)) for name in names] for names in nested]
    groups = [str(frame.find(name)) for name in each]
    named = [*groups, *(name for names in nested for name in names)]
    known = list(dict.fromkeys([*declared.dimensions, *named]))
    if not declared.dimensions and by is None:
        raise InputError(
            f"{frame.title} does not show which of its columns are dimensions. Name each with "
            f"{flag('by')}, from "
            f"{listed((name for name in frame.names if name not in values), 20)}."
        )
    kept = without_dropped(frame, known, [frame.spelt(label, known) for label in options.drop])
    frame = kept.with_flags_noted()
    if lost := [name for name in [*known, *values] if name not in frame.names]:
        raise InputError(
            f"{flag('drop')} takes a label, and {lost[0]!r} is a column. Choose with {flag('by')}."
        )
    varied = [name for name in declared.dimensions if frame.varies(name)]
    if by is None:
        rest = [name for name in declared.dimensions if name not in groups]
        shown = [name for name in rest if name in varied] or rest[-1:]
        together = declared.nested or [[name] for name in shown]
        nested = [own for names in together if (own := [x for x in names if x in shown])]
        named += shown
    if same := [name for name in declared.dimensions if name not in (*varied, *named)]:
        frame = frame.noted(f"Throughout: {frame.describe(0, same)}.")
    trees = {str(frame.find(name)): tree for name, tree in (options.hierarchies or {}).items()}
    total = [frame.spelt(label, known) for label in options.total]
    options = replace(options, drop=(), total=total, hierarchies=trees)
    if options.totals == "none":
        return frame, nested, values, options
    _refuse_other_measures(frame, groups if by is None else named)
    _refuse_repeats(frame, varied)
    for name in varied:
        is_declared = name in declared.parents and name not in (*trees, *groups)
        if is_declared and (tree := _hierarchy(frame, name)):
            trees[name] = tree
    if summed := [name for name in varied if not _follows(frame, name, named)]:
        frame = _cells_of(frame, summed, varied, values, replace(options, unsummed=groups))
    flat = [names[0] for names in nested if len(names) == 1]
    given = set(map(frame.find, options.hierarchies or ())) - set(varied)
    trees = {name: tree for name, tree in trees.items() if name in (*flat, *given)}
    total = [label for label in total if not summed or frame.has_label(label, named)]
    return frame, nested, values, replace(options, hierarchies=trees, total=total)


def with_total_codes(
    frame: DeclaredFrame, by: list[list[str]], options: TableOptions
) -> dict[str, Any]:
    """The hierarchies, with a flat one for each total that only the file's word makes one."""
    trees = dict(options.hierarchies or {})
    for name in (names[0] for names in by if len(names) == 1 and options.totals != "none"):
        total, labels = frame.declared.totals.get(name), frame.labels(name).texts()
        if total in labels and len(labels) > 1 and name not in trees:
            trees[name] = Hierarchy({label: None for label in labels if label != total}, total)
    return trees


def require_records(frame: object) -> None:
    """Refuse a table's totals, and its other sums, where every row is taken as a record."""
    if not isinstance(frame, DeclaredFrame):
        return
    for name in filter(frame.varies, frame.declared.dimensions):
        labels, parents = frame.labels(name).texts(), frame.declared.parents.get(name, {})
        sums = set(compress(labels, frame.labels(name).total_flags()))
        codes = [frame.declared.codes.get(name, {}).get(label, label) for label in labels]
        for own in codes, labels:
            sums.update(labels[at] for at in overlapping_classes(name, own, [0] * len(own))[1])
        sums.update(*(_ancestors(own, parents, frame, name) & {*labels} for own in labels))
        if finder := frame.declared.aggregates.get(name):
            sums.update(finder(labels))
        if sums:
            raise InputError(
                f"{frame.title}: in {name}, {listed(sorted(sums))} would be counted as records "
                f"beside their own parts. Keep the others with {flag('where')}, from "
                f"{listed(label for label in labels if label not in sums)}."
            )


def _follows(frame: DeclaredFrame, name: str, others: list[str]) -> bool:
    """Whether the other columns tell this one's label, as a column of names tells the codes."""
    if name in others or not others:
        return bool(others)
    columns = [frame.labels(other) for other in others]
    return len(combined(columns)[1]) == len(combined([*columns, frame.labels(name)])[1])


def _cells_of(
    frame: OwnFrame, summed: list[str], varied: list[str], values: list[str], options: TableOptions
) -> OwnFrame:
    """The rows that are no totals of the summed dimensions, as the whole table shows."""
    if options.totals == "remainder":
        raise InputError(
            f"{flag('totals')} remainder needs every dimension. Add {flag('by')} {summed[0]!r}, "
            f"or choose one of its labels with {flag('where')}."
        )
    trees = {name: tree for name, tree in (options.hierarchies or {}).items() if name in varied}
    whole = long_table(
        frame.holding(frame.native), varied, values, replace(options, hierarchies=trees)
    )
    assert isinstance(whole.layout, Sheet)
    rows, cells = whole.layout.rows, np.ones(len(whole.layout.rows), bool)
    for at in map(varied.index, summed):
        cells &= rows.nodes[at] < len(whole.axes[at])
    cells = cells[rows.row_lines()]
    totals = "" if cells.all() else ", without the totals among them"
    return frame.rows(np.flatnonzero(cells), f"Summed over {listed(summed)}{totals}.")


def _refuse_other_measures(frame: DeclaredFrame, named: Sequence[str]) -> None:
    for name in frame.declared.measures:
        if name in frame.names and frame.varies(name) and not _follows(frame, name, [*named]):
            column = frame.labels(name)
            if name not in frame.declared.dimensions or not column.total_flags().any():
                refuse_measures(frame, name)


def _refuse_repeats(frame: DeclaredFrame, varied: list[str]) -> None:
    if not frame.declared.dimensions:
        return
    names = varied or frame.declared.dimensions[-1:]
    cell, firsts = combined([frame.labels(name) for name in names])
    if len(firsts) < len(cell):
        row = int(np.argmax(firsts[cell] != np.arange(len(cell))))
        raise InputError(
            f"{frame.place(row)}: {frame.describe(row, names)} has a figure already. Give each "
            f"cell once, or keep one version of it with {flag('where')}."
        )


def _hierarchy(frame: DeclaredFrame, name: str) -> Hierarchy | None:
    """The declared hierarchy among the labels that are there, each under the nearest above it."""
    column, declared = frame.labels(name), frame.declared.parents[name]
    present = dict(zip(column.texts(), column.total_flags(), strict=True))
    above = {label: _ancestors(label, declared, frame, name) & present.keys() for label in present}
    parents: dict[Hashable, Hashable] = {}
    for label, own in above.items():
        nearest = sorted(own.difference(*(above[other] for other in own)))
        if len(nearest) > 1:
            raise InputError(
                f"{frame.title}: {name} {label!r} is part of both {nearest[0]!r} and "
                f'{nearest[1]!r}. Leave one out, as with {flag("drop")} "{nearest[0]}".'
            )
        parents[label] = nearest[0] if nearest else None
    if not (inner := set(parents.values()) - {None}):
        return None
    tops = [label for label in present if parents[label] is None]
    total = next((label for label in tops if present[label]), None)
    if len(tops) > 1 and total in inner and total != frame.declared.totals.get(name):
        total = None
    below = {code: None if up == total else up for code, up in parents.items() if code != total}
    return Hierarchy(below, total, f"the hierarchy in {frame.title}")


def _ancestors(
    label: str, parents: Mapping[str, Sequence[str]], frame: DeclaredFrame, name: str
) -> set[str]:
    found: set[str] = set()
    level, depth = {label}, 0
    while level := {up for code in level for up in parents.get(code, ())} - found:
        if label in level:
            raise InputError(
                f"{frame.title}: {name} {label!r} is its own ancestor. Remove the loop."
            )
        DEPTH.require(depth := depth + 1, f"The hierarchy of {name!r} in {frame.title}")
        found |= level
    return found
