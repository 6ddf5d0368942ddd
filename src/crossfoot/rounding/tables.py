"""Controlled rounding of a table."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

from crossfoot.engines.deadline import TIME_LIMIT, Deadline
from crossfoot.engines.integer.model import Progress
from crossfoot.errors import InputError
from crossfoot.intake.reading import as_table
from crossfoot.option_names import flag_and_argument
from crossfoot.rounding.capacity import fitting_controls
from crossfoot.rounding.choose_solver import round_problem
from crossfoot.rounding.listing import complete_listing
from crossfoot.rounding.loss import Loss
from crossfoot.rounding.options import checked_steps, with_fixed, with_weights
from crossfoot.rounding.problem import RoundingProblem, structural_cells
from crossfoot.rounding.result import Rounding
from crossfoot.tables.jj import jj_system
from crossfoot.tables.remainders import Base, exact_base, split
from crossfoot.tables.totals import Totals


@dataclass(frozen=True, eq=False)
class RoundingOptions:
    """The arguments of `crossfoot.round_table`, which describes them."""

    base: Base
    _: KW_ONLY
    by: Any = None
    value: Any = None
    hierarchies: Mapping[Any, Any] | None = None
    margins: Iterable[Any] | None = None
    totals: Totals = "check"
    method: Literal["optimal", "unbiased"] = "optimal"
    norm: float = 2
    count_totals: bool = False
    weights: Any = None
    zero_restricted: bool = True
    structural_zeros: Any = None
    fixed: Any = None
    max_steps: int = 0
    time_limit: float = TIME_LIMIT
    progress: Callable[[Progress], None] | None = None
    rng: Any = None
    complete: bool = False
    totals_first: bool = False


def round_one(table: Any, options: RoundingOptions) -> Rounding:
    """Round one table's cells and totals to multiples of the base, so that it still adds up.

    `table` is anything that `as_table` takes, or the table of a JJ file.
    """
    deadline, max_steps = _checked_limits(options)
    base, loss = exact_base(options.base), Loss(options.norm, options.count_totals)
    unbiased = options.method == "unbiased"
    layout = {"by": options.by, "value": options.value, "hierarchies": options.hierarchies}
    totals, margins = options.totals, options.margins
    margins = list(margins) if isinstance(margins, Iterator) else margins  # they are read twice
    jj = jj_system(table, **layout, margins=margins, totals=totals)
    if jj and unbiased:
        raise InputError("A JJ file cannot be rounded without bias. Round it optimally.")
    given = jj.table if jj else as_table(table, **layout, totals=totals)
    controls = jj or fitting_controls(given, margins, None if unbiased else deadline)
    if unbiased and controls.nested_families() is None:  # before its totals are built
        from crossfoot.rounding.unbiased import no_network

        raise no_network(controls)
    listing = complete_listing(given, margins) if options.complete else None
    loss = with_weights(loss, controls, options.weights)
    structural = structural_cells(given, options.structural_zeros)
    problem = RoundingProblem(
        split(controls, base),
        loss,
        options.zero_restricted,
        structural,
        max_steps,
        totals_first=bool(options.totals_first),
    )
    if unbiased:
        from crossfoot.rounding.unbiased import round_unbiasedly

        return replace(round_unbiasedly(problem, options.rng), _listing=listing)
    problem = with_fixed(problem, options.fixed)
    if jj:
        from crossfoot.rounding.jj import round_jj

        return round_jj(problem, deadline, options.progress)
    return replace(round_problem(problem, deadline, options.progress), _listing=listing)


def _checked_limits(options: RoundingOptions) -> tuple[Deadline, int]:
    """The deadline and `max_steps`, once the method is known to take the options."""
    if options.method not in ("optimal", "unbiased"):
        raise InputError(f"method must be 'optimal' or 'unbiased'. It is {options.method!r}.")
    deadline, max_steps = Deadline.after(options.time_limit), checked_steps(options.max_steps)
    if options.method == "optimal":
        return deadline, max_steps
    if options.fixed is not None or options.weights is not None or max_steps:
        raise InputError(
            "An unbiased draw takes no fixed entries, weights or max_steps. Leave them out, or "
            "round optimally."
        )
    if options.totals_first:
        raise InputError(
            "A draw that keeps the totals as near as it can would be biased. Leave out "
            f"{flag_and_argument('totals_first')}, or round optimally."
        )
    return deadline, max_steps
