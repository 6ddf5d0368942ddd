"""The function `allocate`: read the request, solve it in fractions, then in whole numbers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from crossfoot.engines.arrays import Floats
from crossfoot.engines.deadline import Deadline
from crossfoot.errors import InfeasibleError, InputError, TimeLimitError
from crossfoot.sampling.allocation import precision, whole
from crossfoot.sampling.allocation.continuous import continuous_optimum
from crossfoot.sampling.allocation.model import NOISE, BoundedAllocation
from crossfoot.sampling.allocation.request import AllocationRequest, some
from crossfoot.sampling.allocation.result import Allocation, finish
from crossfoot.sampling.allocation.strata import Strata
from crossfoot.tables.numbers import Numbers


def allocate(
    sizes: Any,
    sds: Any = None,
    *,
    n: int | None = None,
    budget: float | None = None,
    row_n: Any = None,
    column_n: Any = None,
    cv: Any = None,
    row_cv: Any = None,
    column_cv: Any = None,
    variance: Any = None,
    row_variance: Any = None,
    column_variance: Any = None,
    domains: Mapping[Any, Any] | None = None,
    take_all: Mapping[Any, Any] | None = None,
    means: Any = None,
    cost: Any = 1,
    minimum: Any = 2,
    maximum: Any = None,
    importance: Any = None,
    by: Any = None,
    size: Any = None,
    variables: Any = None,
    integers: Literal["exact", "round"] = "exact",
    time_limit: float = 10,
) -> Allocation:
    """Choose how many units to sample in each stratum.

    An estimated total has the variance sum(N**2 * S**2 * (1 / n - 1 / N)) over its strata. Given
    `n`, a `budget`, or `row_n` and `column_n`, minimise that. Given only limits on variances or
    CVs, minimise the cost. Limits also hold beside `n` or a `budget`.

    Args:
        sizes: The number of units in each stratum: a list, array, dict or wide frame, one-way or
            two-way. With `by`, a frame with a row per stratum or a row per unit.
        sds: The standard deviations: a table like `sizes`, a number, or with `by` a column's
            name. For several variables, a dict or a list of columns.
        n: The sample size.
        budget: The most that the sample may cost.
        row_n, column_n: The sample size of each row or column, in order or by label.
        cv, variance: Limits for the estimated total: a number, or {variable: number}.
        row_cv, column_cv, row_variance, column_variance: Limits for the estimated total of each
            row or column: a number, a list, {label: number}, or {variable: any of these}.
        domains: Limits on the CV in any parts of the population, as {column: limit}. A tuple of
            columns stands for their combinations, and a limit is given like `row_cv`. The column
            may be any level of `by`, or another column of the frame.
        take_all: {column: labels} of the strata that are taken whole.
        means: The strata's means, given like `sds`. CVs need them.
        cost: The cost of a unit: a number, a table or a column.
        minimum, maximum: Bounds on each stratum's sample, given like `cost`. Two units allow a
            variance estimate. No stratum gets more than its size.
        importance: {variable: weight} in the sum that is minimised for several variables: of
            their squared CVs if the means are known, and otherwise of their variances.
        by: The columns that form a frame's strata: rows, then columns, then any others.
        size: The column of sizes, in a frame with a row per stratum.
        variables: The columns from which to compute `sds` and `means`, in a frame of units.
        integers: "exact" for the best whole numbers, which meet every limit and the budget, or
            "round" for a controlled rounding of the continuous optimum, which may not.
        time_limit: The seconds after which a search returns valid numbers without a proof.

    Returns:
        An `Allocation`. Its `values` are the whole sample sizes, `strata` has them beside the
        continuous optimum, and `status` says whether they are proved the best.

    >>> allocate([47, 61, 41], [10, 6, 4], n=10).values
    [4, 4, 2]
    """
    if integers not in ("exact", "round"):
        raise InputError(f"integers must be 'exact' or 'round'. It is {integers!r}.")
    deadline = Deadline.after(time_limit, may_be_zero=True)
    strata = Strata.of(sizes, by, size, units=variables is not None)
    limits = {"cv": cv, "row_cv": row_cv, "column_cv": column_cv, "variance": variance}
    limits |= {"row_variance": row_variance, "column_variance": column_variance}
    moments = precision.read_variables(strata, sds, means, variables)
    estimates = precision.estimates(strata, *moments, limits)
    request = AllocationRequest.of(
        strata,
        precision.with_domains(estimates, strata, *moments, domains, variables),
        n=n,
        budget=budget,
        row_n=row_n,
        column_n=column_n,
        cost=cost,
        minimum=minimum,
        maximum=maximum,
        take_all=take_all,
        importance=importance,
    )
    request.require_feasible(whole=integers == "exact")
    cheapest = _cheapest(request, integers == "exact", deadline)
    continuous = continuous_optimum(request.model)
    if integers == "round":
        return finish(request, continuous, _rounded(request, continuous.n), rounded=True)
    model = whole.with_whole_bounds(request.model)
    if model.budget or model.margins:
        best = whole.least_variance(model, continuous, cheapest.n, deadline)
    else:
        best = whole.least_cost(model, deadline)
    return finish(
        request, continuous, replace(best, timed_out=best.timed_out or cheapest.timed_out)
    )


def _cheapest(request: AllocationRequest, exact: bool, deadline: Deadline) -> BoundedAllocation:
    """An allocation that meets the limits within the size or budget, where there are both."""
    model, budget = request.model, request.model.budget
    if budget is None or not model.limits:
        return BoundedAllocation(model.lower, 0.0)
    model, most = replace(model, objective=budget.measure, budget=None), float(budget.target[0])
    if exact:
        answer = whole.least_cost(whole.with_whole_bounds(model), deadline, enough=most)
    else:
        answer = continuous_optimum(model)
    if budget.slack(answer.n)[0] >= 0:
        return answer
    name, needed = "n" if budget.exact else "a budget", budget.measure.total(answer.n)
    if exact and answer.bound <= most * (1 + NOISE):
        raise TimeLimitError(
            f"No whole numbers were found that meet the limits with {name} of {most:,.15g}, though "
            f"some may. {needed:,.15g} is enough. Allow that, or raise time_limit."
        )
    said = request.excesses(continuous_optimum(replace(request.model, limits=())).n)
    raise InfeasibleError(
        f"The limits cannot be reached with {name} of {most:,.15g}. They need "
        + (f"{needed:,.10g}" if answer.bound >= needed else f"at least {answer.bound:,.10g}")
        + (f": at the least variance, {some(said)}" if said else " in whole numbers")
        + ". Allow more, or raise the limits."
    )


def _rounded(request: AllocationRequest, n: Floats) -> BoundedAllocation:
    """The controlled rounding: each stratum, row, column and the total go up or down by under 1."""
    from crossfoot.rounding.tables import RoundingOptions, round_one

    table = replace(request.strata.table, cells=Numbers(n, None), layout="array", stated=None)
    values = round_one(table, RoundingOptions(1)).values
    cells = values.reshape(-1) if table.codes is None else values[table.codes]
    return BoundedAllocation(cells.astype(np.float64), 0.0)
