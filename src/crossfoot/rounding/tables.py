"""Controlled rounding of a table."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal

from crossfoot.engines.deadline import TIME_LIMIT, Deadline
from crossfoot.engines.linked.model import Progress
from crossfoot.errors import InputError
from crossfoot.intake.reading import as_table
from crossfoot.rounding.capacity import fitting_controls
from crossfoot.rounding.linked import round_linked
from crossfoot.rounding.listing import complete_listing
from crossfoot.rounding.loss import Loss
from crossfoot.rounding.options import checked_steps, with_fixed, with_weights
from crossfoot.rounding.problem import Problem, structural_cells
from crossfoot.rounding.result import Rounding
from crossfoot.rounding.solving import round_problem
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
) -> Rounding:
    """Round every cell and total to an adjacent multiple of `base`, so that the table adds up.

    Of all such tables, return one whose changes have the least norm. With three or more axes, or
    subtotals on two, there may be none, and the search may end before it has proved the best:
    see the result's `status` and `bound`.

    Args:
        table: A nested list, array or frame, wide or long, or what `read_table` returns.
        base: Any positive number. Decimals are taken as typed.
        by: The dimensions of a long frame. An inner list is a hierarchy, coarse to fine.
        value: The column or columns of figures. With `by` and no `value`, rows are counted.
        hierarchies: For a dimension's name or position: {child: parent}, {parent: children},
            or each label's group.
        margins: The cross-tabulations to publish, each a list of the dimensions that it keeps.
            What two of them share is controlled too. All totals by default. The inner cells
            are always in the result as well: for tables without them, use `publish`.
        totals: Whether rows and columns named like totals are checked, recomputed, or ("none")
            taken as ordinary categories.
        method: "optimal", or "unbiased" for a draw whose expectation is the table itself.
        norm: Any p >= 1, or math.inf.
        count_totals: Whether the totals' changes count in the loss too.
        weights: What each entry's term in the loss is multiplied by, 1 by default: the name of a
            column, or anything that `fixed` takes.
        zero_restricted: Whether a multiple of the base stays as it is. If not, it may rise.
        structural_zeros: Cells that never move: "diagonal", a mask, or tuples of labels.
        fixed: Rounded figures to keep, such as totals already published: {labels: figure}, a
            frame, or an array in which the free entries are blank.
        max_steps: Where no rounding is found otherwise, let entries move up to so many bases
            further. The fewest such steps are taken, and none across zero.
        time_limit: The seconds allowed for a search. A network needs none, and is always solved.
        progress: Called during a search with its `loss`, `bound` and `further_steps` so far.
        rng: The seed or generator of an unbiased draw. Without one, the result records its own.
        complete: Whether `table` and `entries` list every combination of labels, in sorted
            order, with zeros for those that are absent. It changes no figure. Where only
            combinations that occur are listed, a printed 0 can only be a small count.

    >>> round_table([2.5, 2.7, 2.8], 1).table
    [2, 3, 3, 8]
    """
    if method not in ("optimal", "unbiased"):
        raise InputError(f"method must be 'optimal' or 'unbiased'. It is {method!r}.")
    deadline, max_steps = Deadline.after(time_limit), checked_steps(max_steps)
    if method == "unbiased" and (fixed is not None or weights is not None or max_steps):
        raise InputError(
            "An unbiased draw takes no fixed entries, weights or max_steps. Leave them out, or "
            "round optimally."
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
    controls = fitting_controls(given, margins)
    listing = complete_listing(given, margins) if complete else None
    loss, structural = (
        with_weights(loss, controls, weights),
        structural_cells(given, structural_zeros),
    )
    problem = Problem(split(controls, exact), loss, zero_restricted, structural, max_steps)
    if method == "unbiased":
        from crossfoot.rounding.unbiased import round_unbiasedly

        return replace(round_unbiasedly(problem, rng), _listing=listing)
    if isinstance(given, LinkedTable):
        return round_linked(given, with_fixed(problem, fixed), deadline, progress)
    return replace(round_problem(with_fixed(problem, fixed), deadline, progress), _listing=listing)
