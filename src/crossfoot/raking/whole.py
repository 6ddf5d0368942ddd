"""Round a raked table to multiples of a base, so that it still adds up.

This is a controlled rounding of the fit. A target that is a multiple of the base is met exactly.
"""

import itertools
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from crossfoot.engines.arrays import Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.errors import InfeasibleError, InputError, TimeLimitError, ensure
from crossfoot.option_names import flag, flag_and_argument
from crossfoot.raking.targets import grand_total, shared_levels
from crossfoot.rounding.choose_solver import round_problem
from crossfoot.rounding.loss import Loss
from crossfoot.rounding.problem import RoundingProblem
from crossfoot.tables.axes import Axis
from crossfoot.tables.remainders import Remainders, base_text, split
from crossfoot.tables.table import Table
from crossfoot.tables.table_system import Levels, Margin, TableSystem
from crossfoot.tables.targets import Target

GOAL = 1e-14  # the fit's error before rounding, so that a cell that is a multiple is seen to be one


@dataclass(frozen=True, eq=False)
class RoundedFit:
    """A raked table after rounding. Cell k is `multiples[k]` times `base`.

    `status` and `repeatable` are those of the controlled rounding.
    """

    base: Fraction
    multiples: Ints  # of the base, in each cell
    status: str
    repeatable: bool
    loss: float  # the root of the sum of squared changes to the fit's cells
    exact_targets: int  # how many are multiples, and so are met exactly


def round_fit(fit: Table, targets: list[Target], base: Fraction, deadline: Deadline) -> RoundedFit:
    """Round the cells of `fit` with the least sum of squared changes, keeping the targets.

    Each total goes to one of the multiples next to its target. The target is used, and not the
    fitted total, because that has a small error and might lie just beyond a multiple.

    Raises an `InfeasibleError` or a `TimeLimitError` if no rounding is found, which can happen with
    three or more margins.
    """
    targets = [target.covering(fit) for target in targets]
    controls = _controls(fit, targets)
    remainders = _aimed(split(controls, base), targets)
    try:
        rounding = round_problem(RoundingProblem(remainders, Loss()), deadline)
    except InfeasibleError:
        if controls.nested_families() is not None:  # a network has one, so floats are to blame
            raise InputError(
                f"The base {base_text(base)} is finer than the fit's precision. Use a larger base."
            ) from None
        raise InfeasibleError(
            "The targets can be met, but by no controlled rounding of the fit to base "
            f"{base_text(base)}: that is proved. With three or more margins there may be none. "
            "Leave out the base or one margin, or round the fit with `round` and "
            f"{flag('max_steps')}."
        ) from None
    except TimeLimitError:
        raise TimeLimitError(
            f"No controlled rounding of the fit to base {base_text(base)} was found in time, "
            f"though one may exist. Allow more with {flag_and_argument('time_limit')}, or leave "
            "out the base or one margin."
        ) from None

    multiples = (remainders.floors() + rounding._steps)[: len(fit.cells)]
    exact = 0
    for target in targets:
        own = _split(target, base)
        steps, free = target.sums(fit, multiples) - own.floors(), own.of_entries > 0
        kept = (steps >= 0) & (steps <= free)
        ensure(kept[target.known].all(), "rounded totals that keep their targets")
        exact += int(np.count_nonzero(~free & target.known))
    return RoundedFit(base, multiples, rounding.status, rounding.repeatable, rounding.loss, exact)


def _controls(fit: Table, targets: list[Target]) -> TableSystem:
    """The targets' margins and what they share, and further subtotals if a network has room."""
    needed: set[Levels] = {target.levels for target in [*targets, grand_total(targets[0])]}
    needed |= {shared_levels(*pair) for pair in itertools.combinations(targets, 2)}
    if len(fit.axes) <= 2 and (every := TableSystem(fit)).nested_families() is not None:
        return every
    controls = TableSystem(fit, [])
    ordered = sorted(needed, key=lambda levels: (sum(levels), levels))
    controls.margins = [Margin(fit, levels) for levels in ordered if any(levels)]
    return controls


def _aimed(remainders: Remainders, targets: list[Target]) -> Remainders:
    """Take the floor and remainder of every entry that follows from a target from that target."""
    controls, step = remainders.controls, remainders.step
    cells = len(controls.table.cells)
    floors, carry, rest = remainders.floors(), remainders.carry.copy(), remainders.of_entries
    for margin, start in zip(controls.margins, controls.starts, strict=False):
        sources = [t for t in targets if t.within(margin.levels) and margin.complete]
        sources.sort(key=lambda t: (t.levels != margin.levels, t.numbers.decimals is None))
        waiting = np.ones(len(margin), bool)
        for source in sources:
            target = source.summed(margin.levels)
            own, at = _split(target, remainders.base), target.locate(margin.some_leaves())
            settled = waiting & target.known[at]
            entries, at = start + np.flatnonzero(settled), at[settled]
            carry[entries - cells] += own.floors()[at] - floors[entries]
            fraction = own.of_entries[at] / own.step
            rest[entries] = np.where(fraction > 0, np.clip(fraction * step, 1, step - 1), 0)
            if not (waiting := waiting & ~settled).any():
                break
    return replace(remainders, carry=carry, of_entries=rest)


def _split(target: Target, base: Fraction) -> Remainders:
    return split(
        TableSystem(Table((Axis.numbered("total", len(target)),), target.numbers), []), base
    )
