"""The inner cells divided by the base, as the methods of rounding take them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.intake.microdata import Microdata
from crossfoot.tables.labels import Labels, describe_line
from crossfoot.tables.remainders import split_figures


@dataclass(frozen=True, eq=False)
class InnerCells:
    """Each cell's labels, and its true figure as (floor + rest / step) bases."""

    columns: Mapping[str, Labels]  # whose distinct labels are sorted texts
    floors: Ints  # for each cell: the whole bases at or below its figure
    rest: Ints  # for each cell: what is left, in units from 0 to step - 1
    step: int  # the units in one base
    exact: bool  # False for floats that were put on a grid

    def __len__(self) -> int:
        return len(self.rest)

    @property
    def filled(self) -> Bools:
        """The cells whose true figure is not 0."""
        filled: Bools = (self.floors != 0) | (self.rest != 0)
        return filled

    def only(self, cells: Array) -> "InnerCells":
        columns = {name: c.at(cells) for name, c in self.columns.items()}
        return replace(self, columns=columns, floors=self.floors[cells], rest=self.rest[cells])

    def describe(self, cell: int, names: Sequence[str] | None = None) -> str:
        columns = [self.columns[name] for name in (self.columns if names is None else names)]
        return describe_line(columns, cell)


def divided(microdata: Microdata, base: Fraction) -> InnerCells:
    """Split each cell's figure into whole bases and an exact remainder."""
    parts = split_figures(microdata.figures, base)
    rest = parts.of_entries.astype(np.int64)
    return InnerCells(microdata.columns, parts.floors(), rest, parts.step, parts.exact)
