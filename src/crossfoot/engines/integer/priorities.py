"""Minimise the squared changes of some entries before those of others, and the loss last.

Each level is solved in turn and then held. That rules out no optimum where the whole level is at
its nearest. Otherwise another rounding of that level might be as near, and suit the later ones
better. HiGHS then goes through the levels again, with a ceiling on the changes of each.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.integer.model import IntegerOutcome, Relations, Windows
from crossfoot.engines.integer.norms import least_norm
from crossfoot.engines.integer.program import Exact

MOST_PROVED = 40_000  # entries that are free to move
LEVEL_SHARE = 0.25  # of the time left, for one level

# The least loss, given a valid rounding to fall back on or None.
Solve = Callable[[Windows, Deadline, Ints | None], IntegerOutcome]


def by_priority(
    solve: Solve, relations: Relations, entries: Windows, levels: Sequence[Ints], deadline: Deadline
) -> IntegerOutcome:
    """The fewest further steps, then the least squares of each level, and then the least loss."""
    held, steps, repeatable = entries, None, True
    doubt: tuple[int, Windows] | None = None  # the first level that was not held for free
    for at, level in enumerate(levels):
        posed = _only(held, level)
        found = solve(posed, deadline.share(LEVEL_SHARE), steps)
        if found.status == "unknown" and deadline.left():
            found = solve(posed, deadline, steps)
        if (steps := found.steps) is None:
            return found
        repeatable &= found.repeatable
        nearest = bool((posed.sizes(steps) <= posed.sizes(held.nearest())).all())
        held = _holding(held, level, steps, halves=nearest)
        if doubt is None and not (
            nearest and (found.status == "optimal" or not entries.further(steps))
        ):
            doubt = at, posed
    last = solve(held, deadline if doubt is None else deadline.share(0.5), steps)
    if doubt is None or last.steps is None:
        return replace(last, repeatable=last.repeatable and repeatable)
    (doubtful, before), steps, bound = doubt, last.steps, entries.loss(entries.nearest())
    last = IntegerOutcome("feasible", steps, bound, last.repeatable and repeatable)
    if entries.further(steps) or np.count_nonzero(before.low < before.high) > MOST_PROVED:
        return last
    free = replace(before.strict(), weights=entries.weights, norm=entries.norm)
    best = _with_ceilings(relations, free, levels[doubtful:], steps, deadline)
    return best or replace(last, repeatable=False)


def _only(entries: Windows, level: Ints) -> Windows:
    weights = np.zeros(len(entries))
    weights[level] = 1
    return replace(entries, weights=weights, norm=2)


def _holding(entries: Windows, level: Ints, steps: Ints, *, halves: bool) -> Windows:
    """Keep the level at these steps. With `halves`, an entry midway may still go either way."""
    ends = [end.copy() for end in (entries.low, entries.high, entries.lowest, entries.highest)]
    midway = (2 * entries.rest[level].astype(np.int64) == entries.step) & halves
    for end, own in zip(ends, ends[:2] * 2, strict=True):
        end[level] = np.where(midway, own[level], steps[level])
    return replace(entries, low=ends[0], high=ends[1], lowest=ends[2], highest=ends[3])


def _with_ceilings(
    relations: Relations, entries: Windows, levels: Sequence[Ints], steps: Ints, deadline: Deadline
) -> IntegerOutcome | None:
    """The proved optimum, or None if the time does not suffice. No entry may leave its window."""
    ceilings: list[tuple[Ints, Ints]] = []

    def minimise(
        entries: Windows, deadline: Deadline, *, start: Ints | None = None, enough: int = -1
    ) -> IntegerOutcome:
        exact = Exact(relations, entries, deadline, face=False, ceilings=ceilings)
        return exact.solve(entries.admitted(steps) if start is None else start, enough)

    for level in levels:
        found = minimise(_only(entries, level), deadline)
        if found.status != "optimal" or found.steps is None:
            return None
        steps, rises = found.steps, np.zeros(len(entries), np.int64)
        rises[level] = entries.step - 2 * entries.rest[level].astype(np.int64)
        ceilings.append((rises // max(np.gcd.reduce(rises), 1), steps))
    found = least_norm(minimise, entries, deadline)
    if found.status != "optimal" or found.steps is None:
        return None
    # HiGHS keeps a ceiling only within its tolerance.
    kept = all(rises.astype(object) @ (found.steps - best) <= 0 for rises, best in ceilings)
    return found if kept and relations.hold(found.steps) else None
