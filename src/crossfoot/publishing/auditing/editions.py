"""What the readers of a release have had, rebuilt from the release alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from crossfoot.engines.arrays import Bytes, Ints
from crossfoot.publishing.auditing.checks import Finding
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.figures import Figures, added_up
from crossfoot.publishing.history import LEFT_EXACT, History, Layer, RunRecord
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.plans import TablePlan
from crossfoot.publishing.stored import filled_entries


@dataclass(frozen=True, eq=False)
class Edition:
    """The runs from one revision of the true figures up to the next.

    Its reader has the tables of these runs and of all earlier ones.
    """

    runs: Sequence[RunRecord]
    plans: Sequence[TablePlan]  # of those tables, in the order in which they first came out
    layer: Layer  # its inner cells, with the one candidate that was published
    base: Fraction

    @cached_property
    def filled(self) -> Layer:
        """The cells that are not 0. The others only bring labels."""
        chosen = self.layer.cells.filled
        return self.layer.only(chosen) if chosen.any() else self.layer

    @property
    def cells(self) -> InnerCells:
        return self.filled.cells

    @property
    def steps(self) -> Bytes:
        """The published step of each of the `cells`."""
        return self.filled.steps[:, 0]

    @cached_property
    def entries(self) -> LinkedSystem:
        """The entries of all the tables, over the `cells`."""
        return filled_entries(self.plans, self.layer.cells)

    @cached_property
    def figures(self) -> Figures:
        return added_up(self.cells, self.entries, self.steps, self.base, len(self.plans))

    def finding(self, table: int, at: int, note: str) -> Finding:
        """A finding about the entry at this position among those of a table."""
        figures, plan = self.figures, self.plans[table]
        nodes = zip(figures.tables[table].axes, figures.nodes[table], strict=True)
        place = ", ".join(axis.describe(int(own[at])) for axis, own in nodes)
        entry = figures.of_tables[table][at]
        published, true = float(figures.published[entry]), float(figures.true[entry])
        return Finding(
            max(plan.run + 1, self.runs[0].number), plan.name, place, published, true, note
        )


def editions_of(history: History) -> list[Edition]:
    """Oldest first. Without revisions there is one. Nothing is built until a check needs it."""
    editions, start = list[Edition](), 0
    for end, record in enumerate(history.log, 1):
        layer = history.published if end == len(history.log) else record.superseded
        if layer is not None:
            columns = list(layer.cells.columns)
            plans: dict[object, TablePlan] = {}
            for plan in (
                plan.spelt_as(columns) for run in history.log[:end] for plan in run.tables
            ):
                plans.setdefault(plan.key, plan)
            editions.append(Edition(history.log[start:end], [*plans.values()], layer, history.base))
            start = end
    return editions


def published_units(layer: Layer, units: int) -> Ints:
    """Each cell's published figure, in so many units to the base."""
    cells, steps = layer.cells, layer.steps[:, 0].astype(np.int64)
    unrounded = np.rint(cells.rest / cells.step * units).astype(np.int64)
    return cells.floors * units + np.where(steps == LEFT_EXACT, unrounded, steps * units)
