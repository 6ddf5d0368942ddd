"""What a method of `publish` is given, and what it must say. The methods are in `methods/`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from crossfoot.engines.arrays import Bytes
from crossfoot.engines.effort import Effort
from crossfoot.errors import ensure
from crossfoot.publishing.corrections import Corrections
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.history import LEFT_EXACT, History, Kept, Layer
from crossfoot.publishing.inner import InnerCells

ADJACENT_CELLS = (
    "Every inner cell went to a multiple of the base next to it: checked. A published entry is a "
    "sum of such cells, and may have moved further."
)


@dataclass(frozen=True, eq=False)
class RoundingTask:
    """Choose a direction for each inner cell, so that the published entries stay close.

    The entries that a reader sees are the first of all the entries, and have the same numbers in
    both systems. The others belong to the reserve, and are only kept close.
    """

    cells: InnerCells
    entries: LinkedSystem  # all that are to stay close
    seen: LinkedSystem  # of the tables of this run and of all earlier ones
    kept: Kept  # groups of cells whose sum an earlier release has fixed
    corrections: Corrections  # and those whose corrected figure it only limits
    earlier: History | None
    effort: Effort  # the work and time that a search may spend
    rng: np.random.Generator

    @property
    def candidates(self) -> int | None:
        """How many the earlier release has, and so this run must make."""
        return None if self.earlier is None else self.earlier.candidates

    @property
    def shown(self) -> int | None:
        """How many of the entries a reader sees, or None if the reserve adds none to them."""
        return len(self.seen) if len(self.seen) < len(self.entries) else None


class PublishMethod(ABC):
    """One way to round the inner cells. Only `how` and `protect` have no default."""

    how: str  # ends the summary's "Published 2 tables in base 3, ..."
    treatment = "Figures are rounded"  # begins each sheet's "... to base 3."
    phrase = "rounded"  # says so in a job's workbook: its name in presentation.PHRASES
    promises: Sequence[str] = (ADJACENT_CELLS,)  # for the report
    needs_secret = True  # if not, a run without a seed always gives the same tables

    def check_base(self, base: Fraction) -> None:
        """Raise an `InputError` for a base that does not suit. No data has been read yet."""
        return

    def check_cells(self, cells: InnerCells, base: Fraction) -> None:
        """Raise an `InputError` for figures that do not suit."""
        return

    @abstractmethod
    def protect(self, task: RoundingTask) -> Bytes:
        """The steps, of shape (cells, candidates). One candidate is then drawn and published.

        A step is 0 for the multiple of the base at or below the cell, 1 for the multiple above
        it, or LEFT_EXACT.
        """

    def verify(self, task: RoundingTask, steps: Bytes) -> None:
        """`ensure` what the method promises. Adjacency and earlier figures are checked for all."""
        ensure((steps != LEFT_EXACT).all(), "every cell rounded")

    def leaks(self, task: RoundingTask, steps: Bytes) -> Sequence[str]:
        """A warning for each kind of leak that keeping an earlier release has left open."""
        return ()

    def could_have_made(self, layer: Layer) -> bool:
        """Whether the steps of a stored release are of this method's kind, and so undamaged."""
        return bool((layer.steps != LEFT_EXACT).all())
