"""Any norm, from a solver that minimises sums."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.engines.bisection import least_cap
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.integer.model import STEEP, IntegerOutcome, Windows, grain

DWARFED = 1e3  # a loss this much below the largest cost was not resolved finely enough
PROBE_SHARE = 0.3  # of the time left, for one trial of a cap


class Minimiser(Protocol):
    def __call__(
        self, entries: Windows, deadline: Deadline, *, start: Ints | None = None, enough: int = -1
    ) -> IntegerOutcome:
        """Minimise the further steps, and then the sum of `entries.terms`.

        `start` is a valid rounding to fall back on. Any with at most `enough` further steps may
        end the search.
        """


def least_norm(minimise: Minimiser, entries: Windows, deadline: Deadline) -> IntegerOutcome:
    """Minimise the further steps, and then the loss, for any norm.

    `minimise` need only solve sums of powers. Steep norms and the maximum norm are reduced to
    several such problems. The outcome has one step for each entry, in bases above its floor.
    """
    if entries.norm <= STEEP:
        found = minimise(entries, deadline)
    else:
        largest = replace(entries, norm=math.inf, weights=_scales(entries))
        found = _least_cap(minimise, largest, deadline)
        if found.steps is None:
            return found
        cap, entries = largest.loss(found.steps), entries.within(entries.further(found.steps))
        if entries.norm == math.inf or cap == 0:
            return _least_squares(
                minimise, largest.within(entries.further(found.steps)), deadline, found
            )
        most = cap * math.pow(np.count_nonzero(entries.weights), 1 / entries.norm)
        entries, found = _under(minimise, entries, deadline, found, most)
    while found.status == "optimal" and found.steps is not None and _coarse(entries, found.steps):
        entries, found = _under(minimise, entries, deadline, found, entries.loss(found.steps))
    return found


def _under(
    minimise: Minimiser, entries: Windows, deadline: Deadline, found: IntegerOutcome, most: float
) -> tuple[Windows, IntegerOutcome]:
    """Solve anew, knowing a loss that can be reached: no size of an optimum exceeds it."""
    assert found.steps is not None
    entries = replace(entries.capped(most * (1 + 1e-12)), unit=most)
    better = minimise(entries, deadline, start=found.steps)
    assert better.steps is not None
    if better.status == "optimal" and found.status != "optimal" and entries.further(better.steps):
        better = replace(better, status="feasible")  # fewer further steps may lie past the cap
    return entries, replace(better, repeatable=better.repeatable and found.repeatable)


def _scales(entries: Windows) -> Floats:
    if entries.norm == math.inf:
        return entries.weights
    return entries.weights ** (1 / entries.norm)


def _coarse(entries: Windows, steps: Ints) -> bool:
    """Whether costs that the rounding avoids are so large that they blur the others."""
    reach = entries.within(entries.further(steps))
    largest = np.maximum(reach.terms(reach.lowest), reach.terms(reach.highest))
    if (grain(largest) and largest.max() < 1e6) or not (total := entries.total(steps)):
        return False
    return bool(largest.max() > DWARFED * total)


def _squares(entries: Windows) -> Windows:
    return replace(entries, norm=2, weights=_scales(entries) ** 2)


def _least_cap(minimise: Minimiser, entries: Windows, deadline: Deadline) -> IntegerOutcome:
    """The least possible largest size, by bisection from nearest rounding's."""
    found = minimise(
        _squares(entries), deadline.share(0.5) if entries.elastic else deadline, enough=0
    )
    if found.status == "unknown" and deadline.left():
        found = minimise(_squares(entries), deadline, enough=np.iinfo(np.int32).max)
    if (steps := found.steps) is None:
        return found
    further = entries.further(steps)
    settled = further == 0 or found.status == "optimal"
    entries = entries.within(further)
    bound = entries.loss(entries.nearest())
    at, lower = entries.unit_steps()
    caps = np.concatenate([[bound], entries.sizes(lower, at), entries.sizes(lower + 1, at)])
    caps = np.unique(caps[caps >= bound])

    def attempt(middle: int) -> float | None:
        nonlocal steps, further, bound
        capped = _squares(entries.capped(caps[middle]))
        trial = minimise(capped, deadline.share(PROBE_SHARE), enough=further)
        if trial.steps is not None and entries.further(trial.steps) <= further:
            steps, further = trial.steps, entries.further(trial.steps)
            return entries.loss(steps)
        if trial.status in ("infeasible", "optimal"):
            bound = float(caps[middle + 1])
        return None

    high = least_cap(caps, entries.loss(steps), attempt, deadline)
    proved = settled and bound >= caps[high]
    return IntegerOutcome("optimal" if proved else "feasible", steps, bound, proved)


def _least_squares(
    minimise: Minimiser, entries: Windows, deadline: Deadline, found: IntegerOutcome
) -> IntegerOutcome:
    """Of the roundings with this one's largest size, the one with the least sum of squares."""
    assert found.steps is not None
    capped = entries.capped(entries.loss(found.steps))
    best = minimise(_squares(capped), deadline, start=found.steps)
    return replace(found, steps=best.steps, repeatable=found.repeatable and best.repeatable)
