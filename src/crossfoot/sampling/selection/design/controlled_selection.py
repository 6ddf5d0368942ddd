"""From a table of expected counts to a design."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Ints
from crossfoot.engines.deadline import TIME_LIMIT, Deadline
from crossfoot.engines.mixtures.flow_decomposition import decompose
from crossfoot.engines.mixtures.mixture import Mixture
from crossfoot.errors import InfeasibleError, InputError, TimeLimitError, ensure
from crossfoot.intake.reading import as_table
from crossfoot.option_names import option
from crossfoot.rounding.capacity import fitting_controls
from crossfoot.rounding.loss import Loss
from crossfoot.rounding.problem import RoundingProblem
from crossfoot.rounding.unbiased import fractional_flow
from crossfoot.sampling.selection.design.result import Design
from crossfoot.sampling.selection.design.saving import FLOAT_GAP, restored, saved_frame
from crossfoot.tables.remainders import Remainders, split
from crossfoot.tables.totals import Totals

MOST_SEARCHED = 400  # fractional cells, for a design that takes a linear program
SIMPLER = "control just two stratifiers, with subtotals on one only, which always have a design"


@dataclass(frozen=True, eq=False, kw_only=True)
class SelectionOptions:
    """The arguments of `crossfoot.selection_design`, which describes them."""

    by: Any = None
    value: Any = None
    hierarchies: Mapping[Any, Any] | None = None
    margins: Iterable[Any] | None = None
    totals: Totals = "check"
    closest: bool = False
    time_limit: float = TIME_LIMIT


def find_design(expected: Any, options: SelectionOptions) -> Design:
    """Find tables of whole counts, with probabilities, whose mean is the table `expected`.

    `expected` may also be a frame that holds a saved design, which is then restored.
    """
    deadline, closest = Deadline.after(options.time_limit), options.closest
    by, value, hierarchies, margins = (
        options.by,
        options.value,
        options.hierarchies,
        options.margins,
    )
    if (saved := saved_frame(expected)) is not None:
        if closest or any(given is not None for given in (by, value, hierarchies, margins)):
            raise InputError(
                "This is a saved design, which no option changes. Leave the options out, or give "
                "the table of expected counts."
            )
        return Design(*restored(saved), _saved=True)
    table = as_table(expected, by=by, value=value, hierarchies=hierarchies, totals=options.totals)
    remainders = split(fitting_controls(table.detached(), margins, deadline), Fraction(1))
    floors = remainders.floors()[: len(table.cells)]
    if floors.min() < 0:
        at = int(floors.argmin())
        raise InputError(
            f"The expected count at {table.describe_cell(at)} is {table.cells.text(at)}, but a "
            "sample count cannot be negative. Correct it, with 0 if the cell is not to be sampled."
        )
    mixture, flow, searched, proved = _mixture(remainders, closest, deadline)
    mixture = mixture.only(np.arange(len(floors)))
    masses, rest = mixture.masses().astype(object), flow[: len(floors)].astype(object)
    gap = np.abs(masses * remainders.step - rest * mixture.total).max()
    ensure(gap / (remainders.step * mixture.total) <= FLOAT_GAP, "the expected counts as the mean")
    ensure(len(mixture) <= np.count_nonzero(rest) + 1, "no more arrays than needed")
    exact = remainders.exact and gap == 0
    least = proved if closest else None
    return Design(remainders.controls, floors, mixture, exact, _least=least, _searched=searched)


def _mixture(
    remainders: Remainders, closest: bool, deadline: Deadline
) -> tuple[Mixture, Ints, bool, bool]:
    """Checked roundings, their mean remainders, if they took a search, and if none are closer."""
    network, problem = remainders.controls.network(), RoundingProblem(remainders, Loss())
    fractional = np.count_nonzero(remainders.of_entries[: len(remainders.controls.table.cells)])
    if not fractional:
        rest = np.zeros(remainders.controls.size, np.int64)
        problem.verify(rest)
        return Mixture.of_rows(rest.astype(np.int8)[None], [1]), rest, False, True
    if (closest or network is None) and fractional > MOST_SEARCHED:
        what = "The closest design" if network else "A design for three crossing sets of totals"
        remedy = "leave out that option" if network else SIMPLER
        raise InputError(
            f"{what} can be found for up to {MOST_SEARCHED} fractional cells, and this table has "
            f"{fractional:,}. Merge categories, or {remedy}."
        )
    if network is None:
        rest = remainders.of_entries.astype(np.int64)
        mixture, proved = _search(problem, rest, None, closest, deadline)
        return mixture, rest, True, proved
    flow, step = fractional_flow(remainders, network), remainders.step
    mixture = decompose(network.tail, network.head, flow, step, network.node_count)
    problem.verify(mixture.first)
    ensure(flow[mixture.entry].all(), "whole counts that stay")
    ensure(np.array_equal(mixture.masses() * np.int64(step // mixture.total), flow), "exact means")
    if not closest:
        return mixture, flow, False, False
    mixture, proved = _search(problem, flow, mixture, closest, deadline)
    return mixture, flow, True, proved


def _search(
    problem: RoundingProblem, rest: Ints, start: Mixture | None, closest: bool, deadline: Deadline
) -> tuple[Mixture, bool]:
    from crossfoot.engines.mixtures.column_generation import mix_roundings

    remainders = problem.remainders
    outcome = mix_roundings(
        remainders.relations(),
        np.where(rest == remainders.step, rest - 1, rest),  # the grid may have filled an entry
        remainders.step,
        len(problem.controls.table.cells),
        start=None if start is None else np.vstack([rows for _, rows in start.blocks()]),
        closest=closest,
        slack=0 if remainders.exact else FLOAT_GAP / 2,
        deadline=deadline,
    )
    if outcome.status == "unknown":
        if start is not None:
            return start, False
        raise TimeLimitError(
            "No design was found within the time limit, though one may exist. Allow more time "
            f"({option('time_limit', ...)}), or {SIMPLER}."
        )
    if outcome.status in ("no rounding", "no mixture"):
        cause = (
            "No array of whole numbers keeps every cell and total next to its expected count."
            if outcome.status == "no rounding"
            else "Some arrays meet every control, but no mixture of them has the expected counts "
            f"as its mean: the nearest misses by {outcome.gap:.3g} over all cells."
        )
        raise InfeasibleError(
            f"No design has these controls: none exists. {cause} Drop some totals, or {SIMPLER}."
        )
    for rounding in outcome.rows:
        problem.verify(rounding)
    return Mixture.of_rows(outcome.rows, outcome.weights), outcome.status == "optimal"
