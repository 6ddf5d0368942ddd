"""Prepare Arrow's frames for Polars, which reads them for us."""

import sys
from typing import Any

from crossfoot.errors import InputError

MOST_DIGITS = 38  # of a decimal in Polars


def as_arrow_table(data: Any) -> Any:
    """An Arrow table or batch as a table whose decimals Polars can hold. Anything else as it is."""
    arrow = sys.modules.get("pyarrow")  # whoever has such a frame has loaded it
    if arrow is None or not isinstance(data, arrow.Table | arrow.RecordBatch):
        return data
    table = arrow.Table.from_batches([data]) if isinstance(data, arrow.RecordBatch) else data
    for at, about in enumerate(table.schema):
        if not arrow.types.is_decimal256(about.type):
            continue
        # Trailing zeros may have to go. A cast that would lose any other digit fails.
        for scale in range(min(max(about.type.scale, 0), MOST_DIGITS), -1, -1):
            try:
                column = table.column(at).cast(arrow.decimal128(MOST_DIGITS, scale))
            except arrow.ArrowInvalid:
                continue
            table = table.set_column(at, about.name, column)
            break
        else:
            raise InputError(
                f"Column {about.name!r} has a figure of more than {MOST_DIGITS} digits. Round it, "
                "or leave the column out."
            )
    return table
