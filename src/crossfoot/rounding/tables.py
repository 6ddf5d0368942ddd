"""Controlled rounding of a table."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal

from crossfoot.engines.deadline import TIME_LIMIT, Deadline
from crossfoot.engines.integer.model import Progress
from crossfoot.errors import InputError
from crossfoot.intake.reading import as_table
from crossfoot.option_names import flag_and_argument
from crossfoot.rounding.capacity import fitting_controls
from crossfoot.rounding.choose_solver import round_problem
from crossfoot.rounding.linked import round_linked
from crossfoot.rounding.listing import complete_listing
from crossfoot.rounding.loss import Loss
from crossfoot.rounding.network import nested_families
from crossfoot.rounding.options import checked_steps, with_fixed, with_weights
from crossfoot.rounding.problem import RoundingProblem, structural_cells
from crossfoot.rounding.result import Rounding
from crossfoot.tables.linked import LinkedTable
from crossfoot.tables.remainders import Base, exact_base, split
from crossfoot.tables.table import Table
from crossfoot.tables.totals import Totals


def round_table(
    table: Any,
    base: Base,
    *,
    by: Any = None,
    value: Any = None,
    hierarchies: Mapping[Any, Any] | None = None,
    margins: Iterable[Any] | None = None,
    totals: Totals = "check",
    method: Literal["optimal", "unbiased"] = "optimal",
    norm: float = 2,
    count_totals: bool = False,
    weights: Any = None,
    zero_restricted: bool = True,
    structural_zeros: Any = None,
    fixed: Any = None,
    max_steps: int = 0,
    time_limit: float = TIME_LIMIT,
    progress: Callable[[Progress], None] | None = None,
    rng: Any = None,
    complete: bool = False,
    totals_first: bool = False,
) -> Rounding:
    """`crossfoot.round_table` for one table. The arguments are described there."""
    if method not in ("optimal", "unbiased"):
        raise InputError(f"method must be 'optimal' or 'unbiased'. It is {method!r}.")
    deadline, max_steps = Deadline.after(time_limit), checked_steps(max_steps)
    if method == "unbiased" and (fixed is not None or weights is not None or max_steps):
        raise InputError(
            "An unbiased draw takes no fixed entries, weights or max_steps. Leave them out, or "
            "round optimally."
        )
    if method == "unbiased" and totals_first:
        raise InputError(
            "A draw that keeps the totals as near as it can would be biased. Leave out "
            f"{flag_and_argument('totals_first')}, or round optimally."
        )
    exact, loss = exact_base(base), Loss(norm, count_totals)
    if isinstance(table, LinkedTable):
        table.refuse(by=by, value=value, hierarchies=hierarchies, margins=margins, totals=totals)
        if method == "unbiased":
            raise InputError("A JJ file cannot be rounded without bias. Round it optimally.")
        given: Table = table
        margins = []
    else:
        given = as_table(table, by=by, value=value, hierarchies=hierarchies, totals=totals)
    margins = list(margins) if isinstance(margins, Iterator) else margins  # they are read again
    controls = fitting_controls(given, margins, deadline if method == "optimal" else None)
    if method == "unbiased" and nested_families(controls) is None:  # before its totals are built
        from crossfoot.rounding.unbiased import no_network

        raise no_network(controls)
    listing = complete_listing(given, margins) if complete else None
    loss, structural = (
        with_weights(loss, controls, weights),
        structural_cells(given, structural_zeros),
    )
    problem = RoundingProblem(
        split(controls, exact),
        loss,
        zero_restricted,
        structural,
        max_steps,
        totals_first=bool(totals_first),
    )
    if method == "unbiased":
        from crossfoot.rounding.unbiased import round_unbiasedly

        return replace(round_unbiasedly(problem, rng), _listing=listing)
    if isinstance(given, LinkedTable):
        return round_linked(given, with_fixed(problem, fixed), deadline, progress)
    return replace(round_problem(with_fixed(problem, fixed), deadline, progress), _listing=listing)
