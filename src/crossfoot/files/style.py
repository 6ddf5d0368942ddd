"""What the writer of any format is told."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from crossfoot.engines.arrays import Bools
    from crossfoot.tables.frames.dialect import Dialect


@dataclass(frozen=True)
class Style:
    """How to write a frame, beyond its contents."""

    dialect: "Dialect | None" = None  # the input's
    decimals: int | None = None  # for floats; None is as many as each needs
    total_rows: "Bools | None" = None
    total_columns: "Bools | None" = None  # among the last columns, which hold the figures
