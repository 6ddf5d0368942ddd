"""A rounding problem: the entries, how far each may move, and what a move costs."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Bytes, Ints
from crossfoot.engines.integer.model import Windows
from crossfoot.engines.unit_flow import HELD_DOWN
from crossfoot.errors import InputError, ensure
from crossfoot.rounding.loss import Loss
from crossfoot.tables.remainders import Remainders, blocks
from crossfoot.tables.table import Table
from crossfoot.tables.table_system import TableSystem


class Fixed(NamedTuple):
    """Entries whose rounded figures are given, in bases above their floors."""

    entries: Ints
    steps: Ints


@dataclass(frozen=True, eq=False)
class RoundingProblem:
    """Choose each entry's step, in bases above its floor, so that all adds up at least loss.

    Arrays that its methods take or give have one item for each entry of `controls`.
    """

    remainders: Remainders
    loss: Loss
    zero_restricted: bool = True
    structural: Bools | None = None  # the cells that are zero by definition
    max_steps: int = 0  # how many bases beyond its window an entry may go
    fixed: Fixed | None = None
    totals_first: bool = False

    @property
    def controls(self) -> TableSystem:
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

    def state(self) -> Bytes:
        """Which entries are held down or up, as the flow engine takes it."""
        state = self.held().view(np.int8)
        state *= HELD_DOWN
        if self.fixed is not None:
            state[self.fixed.entries] = HELD_DOWN + self.fixed.steps
        return state

    def fixing(self, entries: Array, multiples: Array) -> Self:
        """The same problem with these entries at so many bases, whatever their windows."""
        at = np.asarray(entries, np.int64)
        steps = np.asarray(multiples, np.int64) - self.remainders.floors()[at]
        return replace(self, fixed=Fixed(at, steps))

    def limits(self) -> tuple[Ints, Ints]:
        """The least and most steps that `max_steps` allows, were nothing fixed."""
        lowest = np.zeros(self.controls.size, np.int64)
        highest = (~self.held()).astype(np.int64)
        if self.max_steps:
            zero = -self.remainders.floors()  # no entry crosses it
            lowest = np.where(zero <= 0, np.maximum(zero, -self.max_steps), -self.max_steps)
            highest += self.max_steps
            np.minimum(highest, zero, out=highest, where=zero > 0)
            if self.structural is not None:
                highest[np.flatnonzero(self.structural)] = 0
        return lowest, highest

    def entries(self) -> Windows:
        """The windows and costs, as engines/integer takes them."""
        size, loss = self.controls.size, self.loss
        low, high = np.zeros(size, np.int64), (~self.held()).astype(np.int64)
        lowest, highest = self.limits() if self.max_steps else (low, high)
        if self.fixed is not None:
            for end in low, high, lowest, highest:
                end[self.fixed.entries] = self.fixed.steps
        weights = np.zeros(size)
        weights[: loss.counted(self.remainders)] = 1 if loss.weights is None else loss.weights
        rest, step = self.remainders.of_entries, self.remainders.step
        return Windows(rest, step, low, high, lowest, highest, weights, float(loss.norm))

    def beyond(self, steps: Array) -> Ints:
        """The entries that are outside their windows."""
        held = self.held()
        found = [
            block.start + np.flatnonzero((steps[block] < 0) | (steps[block] > ~held[block]))
            for block in blocks(len(steps))
        ]
        return np.concatenate(found)

    def verify(self, steps: Array) -> None:
        """Withhold anything that is not a controlled rounding."""
        outside = self.beyond(steps)
        if self.fixed is not None:
            ensure((steps[self.fixed.entries] == self.fixed.steps).all(), "fixed entries kept")
            outside = np.setdiff1d(outside, self.fixed.entries)
        if len(outside):
            lowest, highest = self.limits()
            inside = (lowest <= steps) & (steps <= highest)
            ensure(inside[outside].all(), "entries within their windows")
        ensure(self.remainders.adds_up(steps), "totals that add up")


def structural_cells(table: Table, choice: Any) -> Bools | None:
    """The structural zeros, checked to be zero."""
    if choice is None:
        return None
    from crossfoot.intake.align.masks import choose_cells

    cells = choose_cells(table, choice, "structural_zeros")
    if (filled := cells & (table.cells.data != 0)).any():
        at = int(filled.argmax())
        raise InputError(
            f"The cell at {table.describe_cell(at)} is marked as a structural zero, but holds "
            f"{table.cells.text(at)}. Set it to 0, or unmark it."
        )
    return cells
