"""Turn the options of `allocate` into a model, and explain why a model has no solution."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crossfoot.arguments import is_number
from crossfoot.engines.arrays import Bools, Floats
from crossfoot.errors import InfeasibleError, InputError, counted
from crossfoot.option_names import flag
from crossfoot.sampling.allocation import margins
from crossfoot.sampling.allocation.domain_figures import by_domain
from crossfoot.sampling.allocation.domains import taken_whole
from crossfoot.sampling.allocation.model import Constraint, Domains, Measure, Model
from crossfoot.sampling.allocation.precision import DomainEstimates, Kind, objective
from crossfoot.sampling.allocation.strata import Strata
from crossfoot.sampling.allocation.stratum_figures import one_figure
from crossfoot.tables.numbers import Numbers

ROUND_INSTEAD = (
    "A stratum without a unit has no finite variance. For expected sizes below 1, use "
    f"integers='round' ({flag('integers')} round)."
)


@dataclass(frozen=True, eq=False)
class AllocationRequest:
    """The model to solve, with the labels and estimates that messages and results need."""

    strata: Strata
    estimates: list[DomainEstimates]
    model: Model
    cost: Numbers  # of a unit in each stratum
    goal: str  # what is minimised
    takes_all: bool  # whether `take_all` raised the minimum of some stratum

    @classmethod
    def of(
        cls, strata: Strata, estimates: list[DomainEstimates], **options: Any
    ) -> "AllocationRequest":
        """Check the options of `allocate`, and decide what to minimise under what constraints."""
        size, whole = strata.size, Domains.whole(len(strata.size))
        cost = one_figure(strata, options["cost"], "cost")
        strata.refuse((cost < 1e-50) & (size > 0), cost, "cost", "A unit must cost more than 0.")
        cost = np.where(size > 0, cost, cost[size > 0].max())
        limits = [each.limit() for each in estimates]
        taken = taken_whole(strata, options["take_all"])
        model = Model(
            size,
            *_bounds(strata, options["minimum"], options["maximum"], taken),
            Measure(whole, cost),
            tuple(limit for limit in limits if np.isfinite(limit.target).any()),
            margins=_margins(strata, options["row_n"], options["column_n"], options["n"]),
        )
        n, budget = options["n"], options["budget"]
        if n is not None and budget is not None:
            raise InputError("Give n or budget, not both.")
        if model.margins and (model.limits or budget is not None):
            raise InputError("row_n and column_n go with neither a budget nor limits. Drop one.")
        if n is not None and not model.margins:
            units = Measure(whole, np.ones(len(size)))
            model = replace(model, budget=Constraint(units, _amount(n, "n"), exact=True))
        elif budget is not None:
            model = replace(model, budget=Constraint(model.objective, _amount(budget, "budget")))
        goal = "size" if (cost == 1).all() else "cost"
        if model.budget or model.margins:
            variance, goal = objective(strata, estimates, options["importance"])
            model = replace(model, objective=variance)
        elif not model.limits:
            raise InputError(
                "Say what to allocate: a sample size n, a budget, row_n or column_n, or a limit "
                "such as cv, variance or domains."
            )
        elif options["importance"] is not None:
            raise InputError("importance goes with n or a budget. Under limits alone, drop it.")
        return cls(strata, estimates, model, Numbers.of(cost), goal, bool(taken.any()))

    def excesses(self, n: Floats) -> list[str]:
        """Each limit that these sample sizes break, and the budget if they break that."""
        said = [text for each in self.estimates for text in each.excesses(self.strata, n)]
        if (budget := self.model.budget) and budget.slack(n)[0] < 0:
            cost, most = budget.measure.total(n), budget.target[0]
            said.append(f"the cost is {cost:,.15g}, above the budget of {most:,.15g}")
        return said

    def require_feasible(self, *, whole: bool) -> None:
        """Refuse what the bounds rule out. With `whole`, a stratum that varies needs a unit."""
        model, strata = self.model, self.strata
        unsampled = model.varies() & (model.lower == 0)
        if (barred := unsampled & (model.upper == 0)).any():
            raise InfeasibleError(
                f"The maximum of {strata.describe(int(barred.argmax()))} is 0, so its total "
                "cannot be estimated. Raise it, or set the stratum's size to 0."
            )
        if said := [x for each in self.estimates for x in each.excesses(strata, model.upper)]:
            raise InfeasibleError(
                f"Even with every stratum at its maximum, {some(said)}. Raise the limit or the "
                "maximum."
            )
        for given in [model.budget] if model.budget else model.margins:
            self._require_room(given, unsampled, whole)
        if len(model.margins) == 2:
            self._require_table(model.lower, 1, "Change these sizes, or the bounds.")
            if unsampled.any():
                # If each can be positive, the mean of such tables has this much in them all.
                scale = 1 if whole else int(unsampled.sum())
                remedy = ROUND_INSTEAD if whole else "Every stratum that varies needs more than 0."
                self._require_table(model.lower + unsampled / scale, scale, remedy)

    def _require_room(self, given: Constraint, unsampled: Bools, whole: bool) -> None:
        model, domains, target = self.model, given.domains, given.target
        name = "budget" if not given.exact else "n" if model.budget else f"{domains.kind}_n"
        verb = "cost" if not given.exact else "add up to"

        def refuse(faulty: Bools, what: str, n: Floats, remedy: str) -> None:
            if faulty.any():
                at = int(faulty.argmax())
                where = "" if model.budget else f" for {self.strata.name(domains, at)}"
                raise InfeasibleError(
                    f"{name} is {target[at]:,.15g}{where}, but {what} {verb} "
                    f"{given.measure.of(n)[at]:,.15g}. {remedy}"
                )

        minimums = f"Raise {name}, or lower the minimum."
        if self.takes_all:
            minimums = (
                f"That counts every unit of take_all. Raise {name}, or take fewer strata whole."
            )
        refuse(given.slack(model.lower) < 0, "the strata's minimums", model.lower, minimums)
        if given.exact:
            population, most = given.measure.of(model.size), given.measure.of(model.upper)
            refuse(target > population, "the strata's sizes", model.size, f"Lower {name}.")
            maximums = f"Lower {name}, or raise the maximum."
            refuse(target > most, "the strata's maximums", model.upper, maximums)
        starved = (target <= given.measure.of(model.lower)) & (domains.sums(unsampled) > 0)
        nothing = f"That leaves nothing for a stratum whose minimum is 0. Raise {name}."
        refuse(starved, "the strata's minimums", model.lower, nothing)
        if whole:
            lower = model.lower + unsampled
            refuse(given.slack(lower) < 0, "minimums of at least 1", lower, ROUND_INSTEAD)

    def _require_table(self, lower: Floats, scale: int, remedy: str) -> None:
        if (cut := margins.shortfall(self.model, lower, scale)) is None:
            return
        rows, columns = self.model.margins
        inside = np.split(cut.inside, [rows.domains.count])
        names = [
            some([self.strata.name(side.domains, int(at)) for at in np.flatnonzero(own)], "; ")
            for side, own in zip((rows, columns), inside, strict=True)
        ]
        wanted = rows.target[inside[0]].sum()
        raise InfeasibleError(
            f"No table within the bounds has these row and column sizes. The rows ({names[0]}) "
            f"ask for {counted(int(wanted), 'unit')}, which is {cut.shortfall / scale:,.6g} more "
            "than they can get"
            + (f" once the columns ({names[1]}) are full" if names[1] else "")
            + f". {remedy}"
        )


def some(texts: list[str], separator: str = "; and ", most: int = 5) -> str:
    """Join the first `most` texts for a message, and say how many more there are."""
    rest = f"; and {len(texts) - most:,} more" if len(texts) > most else ""
    return separator.join(texts[:most]) + rest


def _amount(value: Any, what: str) -> Floats:
    if not is_number(value) or not 0 < float(value) < math.inf or (what == "n" and value % 1):
        kind = "a whole number" if what == "n" else "a number"
        shown = value if is_number(value) else repr(value)
        raise InputError(f"{what} must be {kind} above 0. It is {shown}.")
    return np.array([float(value)])


def _bounds(strata: Strata, minimum: Any, maximum: Any, taken: Bools) -> tuple[Floats, Floats]:
    """Each stratum's least and greatest sample size.

    A minimum that is given for all strata is lowered to the size of a small one. A minimum that is
    given for one stratum is not, and is refused if it is too large. Likewise, the strata that are
    `taken` whole pass a maximum for all, but not one of their own.
    """
    size = strata.size
    lower = one_figure(strata, 0 if minimum is None else minimum, "minimum")
    unlimited = maximum is None or (is_number(maximum) and maximum == math.inf)
    upper = size if unlimited else one_figure(strata, maximum, "maximum")
    strata.require_counts(lower, "minimum")
    strata.require_counts(upper, "maximum")
    if is_number(minimum):
        lower = np.minimum(lower, size)
    lower = np.where(size > 0, lower, 0)
    if is_number(maximum):
        upper = np.where(taken, size, upper)
    remedy = "But take_all takes it whole. Raise its maximum, or leave it out of take_all."
    strata.refuse(taken & (upper < size), upper, "maximum", remedy)
    lower = np.where(taken, np.maximum(lower, size), lower)
    for name, most in ("size", size), ("maximum", upper):
        if (faulty := lower > most).any():
            said = [
                f"{strata.describe(at)} has minimum {lower[at]:,.0f} and {name} {most[at]:,.0f}"
                for at in np.flatnonzero(faulty).tolist()
            ]
            raise InfeasibleError(f"The bounds cannot be met: {some(said)}. Lower the minimum.")
    return lower, np.minimum(upper, size)


def _margins(strata: Strata, row_n: Any, column_n: Any, n: Any) -> tuple[Constraint, ...]:
    found, totals = [], {} if n is None else {"n": _amount(n, "n")[0]}
    sides: list[tuple[Kind, Any]] = [("row", row_n), ("column", column_n)]
    for kind, given in sides:
        if given is None:
            continue
        domains = strata.domains(kind, what := f"{kind}_n")
        target = by_domain(strata, domains, given, what)
        if (faulty := np.isinf(target) | (target != np.floor(target))).any():
            value = target[at := int(faulty.argmax())]
            raise InputError(
                f"{what} for {strata.name(domains, at)} is "
                f"{'missing' if value == np.inf else value}. Give every {kind} a whole number."
            )
        totals[f"the sum of {what}"] = target.sum()
        found.append(Constraint(Measure(domains, np.ones(len(strata.size))), target, exact=True))
    if len(set(totals.values())) > 1:
        said = [f"{name} is {total:,.0f}" for name, total in totals.items()]
        raise InputError(f"The sample sizes disagree: {' and '.join(said)}. Make them equal.")
    return tuple(found)
