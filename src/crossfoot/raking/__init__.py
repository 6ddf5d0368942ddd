"""Raking: fit a table to given margins."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, Literal

from crossfoot.engines.deadline import TIME_LIMIT, Deadline
from crossfoot.errors import InputError
from crossfoot.intake.align.targets import match_targets
from crossfoot.intake.reading import as_table
from crossfoot.option_names import flag_and_argument
from crossfoot.raking import whole
from crossfoot.raking.fitting import Stopping, fit_table
from crossfoot.raking.result import Raking, finish
from crossfoot.raking.targets import reconcile
from crossfoot.raking.zeros import ZeroOptions, smoothed
from crossfoot.rounding.problem import structural_cells
from crossfoot.tables.remainders import Base, exact_base
from crossfoot.tables.totals import Totals

__all__ = ["Raking", "RakingOptions", "rake_one"]


@dataclass(frozen=True, eq=False)
class RakingOptions:
    """The arguments of `crossfoot.rake`, which describes them."""

    targets: Any
    _: KW_ONLY
    by: Any = None
    value: Any = None
    hierarchies: Mapping[Any, Any] | None = None
    totals: Totals = "check"
    structural_zeros: Any = None
    zeros: Literal["refuse", "repair", "smooth"] = "refuse"
    prior: Any = None
    base: Base | None = None
    rescale: bool = False
    tolerance: float = 1e-10
    time_limit: float = TIME_LIMIT


def rake_one(table: Any, options: RakingOptions) -> Raking:
    """Scale the cells of one table, the seed, so that its totals meet the targets."""
    zeros, structural_zeros, tolerance = options.zeros, options.structural_zeros, options.tolerance
    _check_options(zeros, options.prior, tolerance)
    exact = None if options.base is None else exact_base(options.base)
    deadline = Deadline.after(options.time_limit)
    goal = tolerance if exact is None else whole.GOAL
    stopping = Stopping(float(tolerance), float(goal), deadline)

    seed = as_table(
        table,
        by=options.by,
        value=options.value,
        hierarchies=options.hierarchies,
        totals=options.totals,
    )
    read = seed.summary().splitlines()
    structural_cells(seed, structural_zeros)  # refuses a mark on a cell that is not zero
    weight = None
    if zeros == "smooth":
        seed, weight = smoothed(seed, structural_zeros, options.prior)
    matched, assumed = match_targets(seed, options.targets, partial=True)
    targeted = [margin for margin in matched if margin.known.any()]
    margins, rescaled = reconcile(targeted, options.rescale)

    fit = fit_table(seed, margins, ZeroOptions(zeros, structural_zeros), stopping)
    rounded = None if exact is None else whole.round_fit(fit.table, margins, exact, deadline)
    facts = {
        "method": "GRAS" if fit.signed else "IPF",
        "margins": [margin.name for margin in margins],
        "free_margins": [margin.name for margin in matched if not margin.known.any()],
        "targets": sum(int(margin.known.sum()) for margin in margins),
        "unknown_targets": sum(int((~margin.known).sum()) for margin in margins),
        "zeros": zeros,
        "prior_weight": weight,
        "tolerance": stopping.tolerance,
    }
    return finish(fit, rounded, facts, [*read, *assumed, *rescaled])


def _check_options(zeros: object, prior: object, tolerance: object) -> None:
    if not isinstance(zeros, str) or zeros not in ("refuse", "repair", "smooth"):
        raise InputError(f"zeros must be 'refuse', 'repair' or 'smooth'. It is {zeros!r}.")
    if prior is not None and zeros != "smooth":
        raise InputError(f"A prior is for smoothing. Add {flag_and_argument('zeros', 'smooth')}.")
    if not isinstance(tolerance, Real) or not 1e-12 <= float(tolerance) <= 0.01:
        raise InputError(f"The tolerance must be from 1e-12 to 0.01. It is {tolerance!r}.")
