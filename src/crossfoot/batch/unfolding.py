"""A table that has been read, as the long frame that `each` splits."""

from typing import Any

import polars as pl

from crossfoot.batch.partitions import exact_series
from crossfoot.errors import InputError
from crossfoot.intake.meaning import as_list
from crossfoot.tables.axes import Axis
from crossfoot.tables.frames import PolarsFrame, polars_frame, unique_names
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.labels import find_name
from crossfoot.tables.table import Table


def unfolded(table: Table, each: Any) -> tuple[PolarsFrame, dict[str, Any]]:
    """Its cells, and the arguments that make a table of each group. Its totals were checked."""
    pairs = zip(table.axes, table.leaves(), strict=True)
    columns = [column for axis, leaves in pairs for column in axis.labels(leaves)]
    names = [column.name for column in columns]
    chosen = [names[find_name(name, names, "dimension")] for name in as_list(each)]
    labels: pl.DataFrame = polars_frame({column.name: column for column in columns})
    nested = [axis for axis in table.axes if len(axis.columns) > 1]
    if (
        labels.width < len(names)
        or labels.n_unique() < len(labels)
        or any(axis.top != len(axis.columns) for axis in nested)
    ):
        raise InputError(
            "This table's labels do not tell all its cells apart, so `each` cannot split it. Give "
            "a long frame with a column for every dimension."
        )
    value = unique_names([*names, table.value_name])[-1]
    frame = PolarsFrame(labels.with_columns(exact_series(value, table.cells)))
    frame.notes = table.notes
    by = [[name for name in axis.columns if name not in chosen] for axis in table.axes]
    coded = [axis for axis in table.axes if axis.top > len(axis.columns)]
    trees = {axis.name: _hierarchy(axis) for axis in coded if axis.name not in chosen}
    shape = {"by": list(filter(None, by)), "value": value, "hierarchies": trees}
    return frame, {**shape, "totals": "none"}


def _hierarchy(axis: Axis) -> Hierarchy:
    """The levels of an axis that has one column of codes."""
    codes = list(map(str, axis.node_labels[0]))
    if len(set(codes)) < len(codes):
        raise InputError(
            f"{axis.name!r} has one label at two places of its hierarchy, so `each` cannot keep "
            "its subtotals. Give a long frame with a column for every level."
        )
    return Hierarchy.of_axis(axis)
