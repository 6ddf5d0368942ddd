"""Carry out a plan on the old sample that was really drawn, for the command's output."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from crossfoot.engines.arrays import Bools, Floats
from crossfoot.errors import counted
from crossfoot.intake.marks import read_marks
from crossfoot.results import Result
from crossfoot.sampling.overlap.result import NewSample, OverlapPlan
from crossfoot.tables.frames import Frame, numbered_alike

CONDITIONAL, IN_NEW_SAMPLE = "conditional_prob", "in_new_sample"  # the columns that a draw adds


def marked_units(frame: Frame, marks: Hashable | None, unit: Hashable) -> list[Any]:
    """The ids of the units that the column `marks` says were in the old sample.

    The column holds yes or no in a form such as 1 and 0, and a blank is no. If `marks` is None,
    every row counts.
    """
    chosen = np.ones(len(frame), bool)
    if marks is not None:
        chosen = read_marks(frame, marks, "the unit is in the old sample")
    ids = frame.labels(unit)
    return list(ids.distinct[ids.codes[chosen & (ids.codes >= 0)]])


def listed_sample(frame: Frame, marks: Hashable | None, unit: Hashable) -> NewSample:
    """The same from a file of its own, whose columns may show that `overlap` drew the sample."""
    sample = NewSample(marked_units(frame, marks, unit))
    names, sign = ([marks], IN_NEW_SAMPLE) if marks else (frame.names, CONDITIONAL)
    sample._dependent = bool(numbered_alike(names, sign))
    return sample


@dataclass(frozen=True, eq=False, repr=False)
class Redraw(Result):
    """A new sample that was drawn by a plan, beside the old one.

    The arrays have shape (units,), in frame order.

    Attributes:
        old, selected: Whether the unit is in the old sample, and in the new one.
        conditional: Its probability of being in the new sample, given the old sample.
    """

    plan: OverlapPlan
    old: Bools
    conditional: Floats
    selected: Bools
    seed: int | None
    old_size: int  # of the old sample, with the units that the frame no longer has

    @classmethod
    def of(cls, plan: OverlapPlan, old_sample: list[Any], rng: Any) -> Self:
        """Draw the new sample, given the ids of the old sample's units."""
        old, sample = plan._old.flags(old_sample), plan.draw(old_sample, rng)
        selected = np.zeros(len(old), bool)
        selected[plan._old.units.rows(sample, "The new sample")] = True
        shown, conditional = plan._old.units.shown, plan.inclusion_given(old_sample)
        return cls(plan, old[:shown], conditional, selected[:shown], sample.seed, int(old.sum()))

    @property
    def weights(self) -> Floats:
        """The design weight of each new unit, and 0 for the others."""
        weights: Floats = self.selected / np.where(self.selected, self.plan.probabilities, 1)
        return weights

    def summary(self) -> str:
        return (
            f"{self.plan.summary()}\nDrew {counted(int(self.selected.sum()), 'unit')} with seed "
            f"{self.seed}, and kept {int(self.selected[self.old].sum()):,} of the old sample's "
            f"{self.old_size:,}. Given that sample, "
            f"{self.conditional[self.old].sum():,.3f} were expected."
        )

    def details(self) -> dict[str, Any]:
        draw = {
            "old_sample_size": self.old_size,
            "kept": int(self.selected[self.old].sum()),
            "expected": float(self.conditional[self.old].sum()),
        }
        return {**self.plan.details(), "seed": self.seed, "draw": draw}
