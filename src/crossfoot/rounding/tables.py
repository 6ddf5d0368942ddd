"""Controlled rounding of a table."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from crossfoot.errors import InputError
from crossfoot.rounding.loss import Loss
from crossfoot.rounding.problem import Problem, structural_cells
from crossfoot.rounding.result import Rounding
from crossfoot.rounding.solving import round_problem
from crossfoot.tables.building import as_table
from crossfoot.tables.controls import Controls
from crossfoot.tables.remainders import Base, exact_base, split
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
    zero_restricted: bool = True,
    structural_zeros: Any = None,
    rng: Any = None,
) -> Rounding:
    """Round every cell and total to an adjacent multiple of `base`, so that the table adds up.

    Of all such tables, return one whose changes have the least norm.

    Args:
        table: A nested list, array or frame, wide or long, or what `read_table` returns.
        base: Any positive number. Decimals are taken as typed.
        by: The dimensions of a long frame. An inner list is a hierarchy, coarse to fine.
        value: The column or columns of figures. With `by` and no `value`, rows are counted.
        hierarchies: For a dimension's name or position: {child: parent}, {parent: children},
            or each label's group.
        margins: The cross-tabulations to publish, each a list of the dimensions that it keeps.
            What two of them share is controlled too. All totals by default.
        totals: Whether rows and columns named like totals are checked, recomputed, or ("none")
            taken as ordinary categories.
        method: "optimal", or "unbiased" for a draw whose expectation is the table itself.
        norm: Any p >= 1, or math.inf.
        count_totals: Whether the totals' changes count in the loss too.
        zero_restricted: Whether a multiple of the base stays as it is. If not, it may rise.
        structural_zeros: Cells that never move: "diagonal", a mask, or tuples of labels.
        rng: The seed or generator of an unbiased draw. Without one, the result records its own.

    >>> round_table([2.5, 2.7, 2.8], 1).table
    [2, 3, 3, 8]
    """
    if method not in ("optimal", "unbiased"):
        raise InputError(f"method must be 'optimal' or 'unbiased'. It is {method!r}.")
    exact, loss = exact_base(base), Loss(norm, count_totals)
    given = as_table(table, by=by, value=value, hierarchies=hierarchies, totals=totals)
    remainders = split(Controls(given, margins), exact)
    problem = Problem(remainders, loss, zero_restricted, structural_cells(given, structural_zeros))
    if method == "unbiased":
        from crossfoot.rounding.unbiased import round_unbiasedly

        return round_unbiasedly(problem, rng)
    return round_problem(problem)
