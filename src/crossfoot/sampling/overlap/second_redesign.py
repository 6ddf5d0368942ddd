"""Recognise an old sample that was itself drawn by `overlap`.

New strata that share an old stratum all look at the same old sample, so their draws depend on each
other. A second redesign that took them for independent would give wrong probabilities.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np

from crossfoot.errors import InputError
from crossfoot.sampling.overlap.old_design import OldDesign
from crossfoot.sampling.overlap.problem import StratumProblem
from crossfoot.sampling.overlap.redraw import CONDITIONAL, IN_NEW_SAMPLE, marked_units
from crossfoot.sampling.overlap.result import NewSample
from crossfoot.tables.frames import Frame, numbered_alike


def came_from_overlap(
    frame: Frame, unit: Hashable, old: OldDesign, old_sample: list[Any] | None
) -> bool:
    """Whether the old design, which `frame` holds, is the new design of an earlier `overlap`.

    The columns that `overlap` writes are the sign. They are passed over only if the sample that
    they mark is not the old one, as when the first redesign is run again on its own output.
    """
    if isinstance(old_sample, NewSample) and old_sample._dependent:
        return True
    if not (marks := numbered_alike(frame.names, IN_NEW_SAMPLE)):
        return bool(numbered_alike(frame.names, CONDITIONAL))
    for name in marks:
        try:
            drawn = old.flags(marked_units(frame, name, unit))
        except InputError:  # the old design could not have given that sample
            continue
        if old_sample is None or np.array_equal(drawn, old.flags(old_sample)):
            return True
    return False


def joins_old_strata(problem: StratumProblem) -> bool:
    """Whether a new stratum's plan rests on the independence of two or more old strata."""
    chance = problem.old.inclusion
    left_to_chance = (chance > 0) & (chance < 1)
    strata = sum(bool(left_to_chance[group.units].any()) for group in problem.old.groups)
    return problem.new.n > 0 and strata > 1
