"""The ways in: make a `Table` of a list, an array, a frame, or the frame of a file."""

from collections.abc import Mapping
from dataclasses import replace
from string import ascii_uppercase
from typing import Any

import numpy as np

from crossfoot.errors import InputError
from crossfoot.intake.advice import advised
from crossfoot.intake.arrays import EMPTY, array_table
from crossfoot.intake.table_options import FRAME_OPTIONS, TableOptions, several
from crossfoot.intake.xarray_sparse import declared
from crossfoot.results import Result
from crossfoot.tables.frames import Frame, as_frame
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.jj import JJTable
from crossfoot.tables.labels import folded, is_total_name
from crossfoot.tables.table import Sheet, Table
from crossfoot.tables.totals import Totals


def as_table(
    data: Any,
    *,
    by: Any = None,
    value: Any = None,
    hierarchies: Mapping[Any, Any] | None = None,
    totals: Totals | None = None,
    labels: int | None = None,
    by_name: bool = False,
    beside: Table | None = None,
) -> Table:
    """Take a Table, nested list, array or frame, wide or long.

    A method that has no `totals` argument leaves it out, so that no advice names it. A second
    table is read `by_name`: its own figures do not decide which of its lines are totals. It
    may use the words for a total of the table that it stands `beside`.
    """
    data, by, value = declared(data, by, value)
    available = FRAME_OPTIONS if totals is not None else frozenset[str]()
    options = frame_options(by, value, hierarchies, "check" if totals is None else totals)
    if isinstance(data, JJTable):
        raise InputError("A table from a JJ file can only be rounded, checked and audited.")
    if isinstance(data, Table):
        if by is not None or value is not None or hierarchies or options.totals != "check":
            raise InputError(
                "This table has been read already. Give by, value, hierarchies and totals to "
                "read_table."
            )
        return data
    if (frame := as_frame(data)) is not None:
        by_name |= frame.settled
        options = replace(options, labels=labels, by_name=by_name, available=available)
        if beside is not None:
            options = replace(options, total=_own_words(beside), ordinary=ordinary_words(beside))
        return advised(frame, options, frame_table)
    if isinstance(data, Result):
        raise InputError("This is a result, and not a table. Give its `table`, or its `values`.")
    refuse_list_of_records(data)
    if by is not None or value is not None:
        raise InputError("by and value name the columns of a frame, but this table is an array.")
    return array_table(data, hierarchies)


def refuse_list_of_records(data: Any) -> None:
    if isinstance(data, list | tuple) and data and isinstance(data[0], Mapping):
        raise InputError("This is a list of records. Make it a frame, as pl.DataFrame(...) does.")


def _own_words(table: Table) -> list[object]:
    """Labels that stand for its totals, though their names do not say so."""
    words = [axis.node_labels[-1][-1] for axis in table.axes]
    words = [word for word in words if not is_total_name(word)]
    return [w for w in words if not any(w in a.node_labels[-1][:-1].tolist() for a in table.axes)]


def ordinary_words(table: Table) -> dict[str, list[object]]:
    """For each label column, and under "" for all, its labels that are only named like totals."""
    found = {
        folded(name): list(filter(is_total_name, labels)) if labels.dtype == object else []
        for axis in table.axes
        for name, labels in zip(axis.columns, axis.levels[0].labels, strict=True)
    }
    return found | {"": [label for own in found.values() for label in own]}


def table_as(original: Table, data: Any, **shape: Any) -> Table:
    """Other figures for a table, such as its rounded ones, with the totals that it has."""
    if not isinstance(sheet := original.layout, Sheet):
        return as_table(data, **shape, by_name=True)
    trees, by_name = {}, True
    for axis, nodes in zip(original.axes, (*sheet.rows.nodes, *sheet.columns.nodes), strict=True):
        labels = axis.node_labels[-1]
        named = all(map(is_total_name, labels[np.unique(nodes[nodes >= len(axis)])]))
        if axis.parents or (named and (axis.top <= len(axis.columns) or shape.get("hierarchies"))):
            continue
        if len(axis.columns) == 1 and len(set(labels.tolist())) == len(labels):
            trees[axis.name] = Hierarchy.of_axis(axis, "the original")
        else:
            by_name = False
    if trees and not sheet.frame.from_file:
        shape["hierarchies"] = {**(shape.get("hierarchies") or {}), **trees}
    return as_table(data, **shape, by_name=by_name and not (trees and sheet.frame.from_file))


def frame_options(by: Any, value: Any, hierarchies: Any, totals: Totals) -> TableOptions:
    """The checked arguments of a method that takes a frame."""
    if totals not in ("check", "recompute", "none"):
        raise InputError(f"totals must be 'check', 'recompute' or 'none'. It is {totals!r}.")
    if not isinstance(hierarchies, Mapping | None):
        raise InputError("hierarchies must be a dict from a dimension to its hierarchy.")
    return TableOptions(hierarchies, totals, by=by, value=several(value), available=FRAME_OPTIONS)


def file_table(frame: Frame, options: TableOptions) -> Table:
    """The table in the frame of a file. `options.range` is the part of it that was loaded."""
    from crossfoot.intake.declared_frames import DeclaredFrame  # which loads Polars

    def read(frame: Frame, tried: TableOptions) -> Table:
        lines = frame.origin.lines
        if tried.range != options.range and lines is not None:  # a remedy with a shorter range
            last = int((tried.range or "").rpartition(":")[2].lstrip("$" + ascii_uppercase))
            frame = frame.rows(np.flatnonzero(lines <= last))
        if isinstance(frame, DeclaredFrame):
            from crossfoot.intake.declared import declared_table

            return declared_table(frame, tried.by, tried.value, tried)
        return frame_table(frame, tried)

    return advised(frame, options, read)


def frame_table(frame: Frame, options: TableOptions) -> Table:
    """Read a frame as a long table if `by` names its dimensions, and otherwise as a wide one."""
    if not len(frame) or not frame.names:
        raise InputError(EMPTY)
    if options.by is None:  # arrays load neither
        from crossfoot.intake.wide import wide_table

        return wide_table(frame, options)
    from crossfoot.intake.long import long_table

    return long_table(frame, options.by, options.value, options)
