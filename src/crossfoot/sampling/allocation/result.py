"""The result of allocating a sample."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from crossfoot.engines.arrays import Array, Floats
from crossfoot.errors import counted, ensure
from crossfoot.results import Result
from crossfoot.sampling.allocation.model import BoundedAllocation
from crossfoot.sampling.allocation.precision import of
from crossfoot.sampling.allocation.request import AllocationRequest, some
from crossfoot.tables import to_frame
from crossfoot.tables.frames import polars_frame, require_frame
from crossfoot.tables.labels import Labels
from crossfoot.tables.table import Sheet


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Result):
    """A whole sample size for each stratum, beside the continuous optimum."""

    values: Any  # like the sizes; from a frame with `by`, its labels and a column `n`
    continuous: Any  # the optimum in fractions, in the same form
    n: int
    cost: float
    variance: Any  # of the estimated total; {variable: variance} for several
    status: Literal["optimal", "feasible", "rounded"]  # proved best; valid; or only rounded
    objective: float  # what was minimised, at `values`: a variance, the size or the cost
    bound: float  # no valid whole allocation has a smaller objective
    continuous_bound: float  # the objective at `continuous`
    broken: tuple[str, ...]  # the limits and budget that a plain rounding exceeds
    repeatable: bool  # False if the clock ended the search
    _request: AllocationRequest = field(kw_only=True)
    _whole: Floats = field(kw_only=True)
    _fractions: Floats = field(kw_only=True)

    @cached_property
    def strata(self) -> Any:
        """A long frame of the strata: their labels, `size`, `continuous` and `allocated`."""
        table = self._request.strata.table
        return to_frame.long_frame(table, table.leaves(), dict(self._columns().items()))

    @cached_property
    def precision(self) -> Any:
        """A long frame of each variable's `variance` and `cv` in each domain, with the limits."""
        columns: dict[Hashable, Array | Labels] = {
            name: Labels.of(name, values)
            if name in ("domain", "variable")
            else np.ma.masked_invalid(values)
            if name != "variance"
            else np.array(values)
            for name, values in self._precision().items()
        }
        layout = self._request.strata.table.layout
        return layout.frame.new(columns) if isinstance(layout, Sheet) else polars_frame(columns)

    def summary(self) -> str:
        request, model = self._request, self._request.model
        count = int((model.size > 0).sum())
        cost = f", at a cost of {self.cost:,.12g}" if self.cost != self.n else ""
        verdict = {
            "optimal": "proved optimal in whole numbers",
            "feasible": f"valid, but not proved optimal: the best is at least {_text(self.bound)}",
            "rounded": "by controlled rounding, which need not be optimal",
        }[self.status]
        lines = [
            *request.strata.notes(),
            f"Allocated {self.n:,} of {counted(int(model.size.sum()), 'unit')} to "
            f"{counted(count, 'stratum', 'strata')}{cost}.",
            f"{request.goal[0].upper()}{request.goal[1:]}: {_text(self.objective)}, {verdict}. "
            f"The continuous bound is {_text(self.continuous_bound)}.",
        ]
        for each in request.estimates:
            if each.variance.domains.kind == "total":
                error, cv = math.sqrt(each.variance.total(self._whole)), each.cvs(self._whole)[0]
                lines.append(
                    f"Estimated total{of(each.variable)}: standard error {_text(error, 7)}"
                    + ("." if math.isnan(cv) else f", CV {cv:.4g}.")
                )
        if self.broken:
            lines.append(f"The rounding breaks what was asked: {some(list(self.broken))}.")
        elif limits := sum(int(np.isfinite(limit.target).sum()) for limit in model.limits):
            lines.append(f"All {limits:,} limits are met." if limits > 1 else "The limit is met.")
        if taken := int(((self._whole == model.size) & (model.size > 0)).sum()):
            lines.append(f"{counted(taken, 'stratum is', 'strata are')} taken whole.")
        if empty := int(((self._whole == 0) & (model.size > 0)).sum()):
            lines.append(f"{counted(empty, 'stratum gets', 'strata get')} no unit.")
        if not self.repeatable:
            lines.append("The time limit ended the search, so another run may differ.")
        return "\n".join(lines)

    def details(self) -> dict[str, Any]:
        strata = self._request.strata
        columns = {name: values.tolist() for name, values in self._columns().items()}
        return {
            "status": self.status,
            "n": self.n,
            "cost": self.cost,
            "minimised": self._request.goal,
            "objective": _finite(self.objective),
            "bound": self.bound,
            "continuous_bound": self.continuous_bound,
            "broken": list(self.broken),
            "repeatable": self.repeatable,
            "strata": _records(
                {"stratum": list(map(strata.describe, range(len(strata.size)))), **columns}
            ),
            "precision": _records(self._precision()),
            "notes": strata.notes(),
        }

    def _columns(self) -> dict[str, Array]:
        return {
            "size": self._request.model.size.astype(np.int64),
            "continuous": self._fractions.copy(),
            "allocated": self._whole.astype(np.int64),
        }

    def _precision(self) -> dict[str, list[Any]]:
        names = "domain", "variable", "variance", "cv", "variance_limit", "cv_limit"
        columns: dict[str, list[Any]] = {name: [] for name in names}
        for each in self._request.estimates:
            domains, n = each.variance.domains, self._whole
            columns["domain"] += [
                "total" if domains.kind == "total" else self._request.strata.name(domains, at)
                for at in range(domains.count)
            ]
            columns["variable"] += [
                "" if each.variable is None else str(each.variable)
            ] * domains.count
            figures = each.variance.of(n), each.cvs(n), each.most_variance, each.most_cv
            for name, values in zip(names[2:], figures, strict=True):
                columns[name] += values.tolist()
        return columns


def counts_of(given: Any) -> Any:
    """The whole numbers of an `Allocation`, with their labels. Anything else is given back."""
    if not isinstance(given, Allocation):
        return given
    from_frame = given._request.strata.source != "table"
    return require_frame(given.values, "The allocation") if from_frame else given.values


def stratifiers_of(allocation: Allocation) -> list[list[str]]:
    """The `by` that it was made with. It is empty if the sizes were given as a table."""
    strata = allocation._request.strata
    return [] if strata.source == "table" else [list(axis.columns) for axis in strata.table.axes]


def finish(
    request: AllocationRequest,
    continuous: BoundedAllocation,
    whole: BoundedAllocation,
    *,
    rounded: bool = False,
) -> Allocation:
    """Check an allocation against its promise, and give it back in the user's terms."""
    model, strata, n = request.model, request.strata, whole.n
    ensure(((model.lower <= n) & (n <= model.upper) & (n == np.rint(n))).all(), "whole, in bounds")
    for each in model.constraints:
        ensure(not each.exact or (each.measure.of(n) == each.target).all(), "the sample sizes")
    broken = tuple(request.excesses(n))
    ensure(rounded or not broken, "every limit and the budget are met")
    objective, least = model.objective.total(n), model.objective.total(continuous.n)
    bound = min(max(whole.bound, continuous.bound), math.inf if broken else objective)
    variances = {
        each.variable: each.variance.total(n)
        for each in request.estimates
        if each.variance.domains.kind == "total"
    }
    cost = float((request.cost.floats() * n).sum())
    cost = cost if request.cost.decimals is None else round(cost, request.cost.decimals)
    return Allocation(
        values=strata.as_given(n.astype(np.int64)),
        continuous=strata.as_given(continuous.n),
        n=int(n.sum()),
        cost=cost,
        variance=variances if len(variances) > 1 else next(iter(variances.values())),
        status="rounded" if rounded else "optimal" if bound >= objective else "feasible",
        objective=objective,
        bound=bound,
        continuous_bound=min(least, bound) if bound >= objective else least,
        broken=broken,
        repeatable=not whole.timed_out,
        _request=request,
        _whole=n,
        _fractions=continuous.n,
    )


def _records(columns: dict[str, list[Any]]) -> list[dict[str, Any]]:
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, map(_finite, row), strict=True)) for row in rows]


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(value: float, digits: int = 10) -> str:
    return f"{value:,.0f}" if 10 ** (digits - 1) <= value < 1e16 else f"{value:,.{digits}g}"
