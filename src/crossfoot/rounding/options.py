"""The options that `round_table` and `check` share, checked and put in the table's terms."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from crossfoot.arguments import is_count
from crossfoot.engines.arrays import Floats, Ints
from crossfoot.errors import InputError
from crossfoot.option_names import flag, option
from crossfoot.rounding.loss import Loss
from crossfoot.rounding.problem import RoundingProblem
from crossfoot.tables.remainders import base_text, split_figures
from crossfoot.tables.table_system import TableSystem

MOST_STEPS = 1_000  # the largest `max_steps`, in bases
HEAVIEST = 1e15  # the largest weight; its inverse is the smallest above 0


def checked_steps(max_steps: Any) -> int:
    """`max_steps` as a whole number of bases, or an error that says what is allowed."""
    if not is_count(max_steps) or max_steps > MOST_STEPS:
        raise InputError(
            f"max_steps must be a whole number from 0 to {MOST_STEPS:,}. It is {max_steps!r}."
        )
    return int(max_steps)


def fixed_multiples(controls: TableSystem, fixed: Any, base: Fraction) -> tuple[Ints, Ints]:
    """Match the argument `fixed` with the table's entries.

    Gives two arrays of the same length: the positions of the fixed entries, and their figures
    counted in bases.
    """
    from crossfoot.intake.align.entries import figures_at

    entries, numbers = figures_at(controls, fixed, "fixed")
    if not len(entries):
        return entries, entries
    parts = split_figures(numbers, base)
    if parts.of_entries.any():
        at = int(np.flatnonzero(parts.of_entries)[0])
        raise InputError(
            f"The entry at {controls.describe(int(entries[at]))} is fixed at {numbers.text(at)}, "
            f"which is not a multiple of {base_text(base)}. Give its rounded figure."
        )
    return entries, parts.floors()


def with_fixed(problem: RoundingProblem, fixed: Any) -> RoundingProblem:
    """Fix entries, each at a figure that the rules would allow it anyway."""
    if fixed is None:
        return problem
    controls, base = problem.controls, problem.remainders.base
    entries, multiples = fixed_multiples(controls, fixed, base)
    if not len(entries):
        return problem
    problem = problem.fixing(entries, multiples)
    assert problem.fixed is not None
    steps = problem.fixed.steps
    lowest, highest = (end[entries] for end in problem.limits())
    if (outside := (steps < lowest) | (steps > highest)).any():
        at = int(outside.argmax())
        entry, step = int(entries[at]), int(steps[at])
        needed = max(-step, step - (not problem.held()[entry]))
        lowest, highest = replace(problem, max_steps=min(needed, MOST_STEPS)).limits()
        remedy = f", or allow it ({flag('max_steps')} {needed}, or max_steps={needed})"
        raise InputError(
            f"The entry at {controls.describe(entry)} is fixed at "
            f"{base_text(int(multiples[at]) * base)}, which is no rounding of its figure, "
            f"{controls.originals().text(entry)}. Correct it"
            f"{remedy if lowest[entry] <= step <= highest[entry] else ''}."
        )
    return problem


def with_weights(loss: Loss, controls: TableSystem, weights: Any) -> Loss:
    """Weigh each entry that counts: by 1, unless it is given a weight."""
    if weights is None:
        return loss
    from crossfoot.intake.align.weights import weights_at

    entries, numbers = weights_at(controls, weights)
    values = numbers.floats()
    if (odd := (values < 0) | (values > HEAVIEST) | ((values > 0) & (values < 1 / HEAVIEST))).any():
        at = int(odd.argmax())
        raise InputError(
            f"The entry at {controls.describe(int(entries[at]))} has the weight "
            f"{numbers.text(at)}. Give 0, or a number from {1 / HEAVIEST:g} to {HEAVIEST:g}."
        )
    count = controls.size if loss.count_totals else len(controls.table.cells)
    if not (counts := int(np.searchsorted(entries, count))):
        raise InputError(
            "No entry that counts in the loss is given a weight. Weigh cells, or count the "
            f"totals too ({option('count_totals', True)})."
        )
    full: Floats = np.ones(count)
    full[entries[:counts]] = values[:counts]
    return replace(loss, weights=full)
