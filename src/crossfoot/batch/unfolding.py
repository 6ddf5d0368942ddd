"""A table that has been read, as the long frame that `each` splits."""

from typing import Any

import polars as pl

from crossfoot.batch.layout import hierarchy_for_each
from crossfoot.batch.partitions import exact_series
from crossfoot.errors import InputError
from crossfoot.intake.table_options import as_list
from crossfoot.tables.frames import PolarsFrame, polars_frame, unique_names
from crossfoot.tables.labels import own_name
from crossfoot.tables.table import Table


def unfolded(table: Table, each: Any) -> tuple[PolarsFrame, dict[str, Any]]:
    """Its cells, and the arguments that make a table of each group. Its totals were checked."""
    columns, names = table.labels(table.leaves()), table.label_columns
    chosen = [own_name(name, names, "dimension") for name in as_list(each)]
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
    frame = frame.noted(*table.notes)
    by = [[name for name in axis.columns if name not in chosen] for axis in table.axes]
    coded = [axis for axis in table.axes if axis.top > len(axis.columns)]
    trees = {a.name: hierarchy_for_each(a, str) for a in coded if a.name not in chosen}
    shape = {"by": list(filter(None, by)), "value": value, "hierarchies": trees}
    return frame, {**shape, "totals": "none"}
