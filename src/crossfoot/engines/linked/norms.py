"""Any norm, from a solver that minimises sums."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.engines.linked.model import STEEP, Clock, Entries, Outcome, grain

DWARFED = 1e3  # a loss this much below the largest cost was not resolved finely enough
PROBE_SHARE = 0.3  # of the time left, for one trial of a cap


class Minimiser(Protocol):
    def __call__(
        self, entries: Entries, clock: Clock, *, start: Ints | None = None, enough: int = -1
    ) -> Outcome:
        """Minimise the further steps, and then the sum of `entries.terms`.

        `start` is a valid rounding. Any with at most `enough` further steps may end the search.
        """


def least_norm(minimise: Minimiser, entries: Entries, clock: Clock) -> Outcome:
    """Minimise the further steps, and then the loss."""
    steep = entries.norm > STEEP
    if steep:
        found = _least_cap(
            minimise, replace(entries, norm=math.inf, weights=_scales(entries)), clock
        )
    else:
        found = minimise(entries, clock)
    if found.steps is None:
        return found
    loss = entries.loss(found.steps)
    if entries.norm == math.inf or (steep and loss == 0):
        return _least_squares(minimise, entries, clock, found)
    if loss == 0 or not (steep or (found.status == "optimal" and _coarse(entries, found.steps))):
        return found
    # No term of an optimum exceeds this rounding's whole loss, so greater ones can be ruled out.
    finer = replace(entries.capped(loss * (1 + 1e-9)), unit=loss)
    better = minimise(finer, clock, start=found.steps)
    if better.status == "optimal" and found.status != "optimal" and entries.further(found.steps):
        better = replace(better, status="feasible")  # fewer further steps may lie past the cap
    bound = max(better.bound, found.bound if steep else 0.0)
    return replace(better, bound=bound, repeatable=better.repeatable and found.repeatable)


def _scales(entries: Entries) -> Floats:
    if entries.norm == math.inf:
        return entries.weights
    return entries.weights ** (1 / entries.norm)


def _coarse(entries: Entries, steps: Ints) -> bool:
    """Whether costs that the rounding avoids are so large that they blur the others."""
    reach = entries.within(entries.further(steps))
    largest = np.maximum(reach.terms(reach.lowest), reach.terms(reach.highest))
    if grain(largest) and largest.max() < 1e6:
        return False
    return bool(largest.max() > DWARFED * entries.total(steps))


def _squares(entries: Entries) -> Entries:
    return replace(entries, norm=2, weights=_scales(entries) ** 2)


def _least_cap(minimise: Minimiser, entries: Entries, clock: Clock) -> Outcome:
    """The least possible largest size, by bisection from nearest rounding's."""
    found = minimise(_squares(entries), clock.share(0.5) if entries.elastic else clock, enough=0)
    if found.status == "unknown" and clock.left():
        found = minimise(_squares(entries), clock, enough=np.iinfo(np.int32).max)
        found = replace(found, repeatable=False)
    if (steps := found.steps) is None:
        return found
    further, repeatable = entries.further(steps), found.repeatable
    settled = further == 0 or found.status == "optimal"
    entries = entries.within(further)
    bound = entries.loss(entries.nearest())
    at, lower = entries.unit_steps()
    caps = np.concatenate([[bound], entries.sizes(lower, at), entries.sizes(lower + 1, at)])
    caps = np.unique(caps[caps >= bound])
    low, high = 0, int(np.searchsorted(caps, entries.loss(steps)))
    while low < high and clock.left():
        middle = (low + high) // 2
        capped = _squares(entries.capped(caps[middle]))
        trial = minimise(capped, clock.share(PROBE_SHARE), enough=further)
        repeatable &= trial.repeatable
        if trial.steps is not None and entries.further(trial.steps) <= further:
            steps, further = trial.steps, entries.further(trial.steps)
            high = int(np.searchsorted(caps, entries.loss(steps)))
            continue
        low = middle + 1
        if trial.status in ("infeasible", "optimal"):
            bound = float(caps[low])
    proved = settled and bound >= caps[high]
    return Outcome("optimal" if proved else "feasible", steps, bound, repeatable and low >= high)


def _least_squares(minimise: Minimiser, entries: Entries, clock: Clock, found: Outcome) -> Outcome:
    """Of the roundings with this one's largest size, the one with the least sum of squares."""
    assert found.steps is not None
    capped = entries.within(entries.further(found.steps)).capped(entries.loss(found.steps))
    best = minimise(_squares(capped), clock, start=found.steps)
    return replace(found, steps=best.steps, repeatable=found.repeatable and best.repeatable)
