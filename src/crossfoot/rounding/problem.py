"""A rounding problem: the entries, how far each may move, and what a move costs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools
from crossfoot.errors import InputError, ensure
from crossfoot.rounding.loss import Loss
from crossfoot.tables.controls import Controls
from crossfoot.tables.matching import choose_cells
from crossfoot.tables.remainders import Remainders
from crossfoot.tables.table import Table


@dataclass(frozen=True, eq=False)
class Problem:
    remainders: Remainders
    loss: Loss
    zero_restricted: bool = True
    structural: Bools | None = None  # the cells that are zero by definition

    @property
    def controls(self) -> Controls:
        return self.remainders.controls

    def held(self) -> Bools:
        """The entries that may not rise from their floor."""
        if self.zero_restricted:
            multiples: Bools = self.remainders.of_entries == 0
            return multiples
        held = np.zeros(self.controls.size, bool)
        if self.structural is not None:
            held[: len(self.structural)] = self.structural
        return held

    def verify(self, steps: Array) -> None:
        """Withhold anything that is not a controlled rounding."""
        ensure(steps.min() >= 0 and (steps <= ~self.held()).all(), "entries within their windows")
        ensure(self.remainders.adds_up(steps), "totals that add up")


def structural_cells(table: Table, choice: Any) -> Bools | None:
    """The structural zeros, checked to be zero."""
    if choice is None:
        return None
    cells = choose_cells(table, choice, "structural_zeros")
    if (filled := cells & (table.cells.data != 0)).any():
        at = int(filled.argmax())
        raise InputError(
            f"The cell at {table.describe_cell(at)} is marked as a structural zero, but holds "
            f"{table.cells.text(at)}. Set it to 0, or unmark it."
        )
    return cells
