"""The survey's variables, the variances of their estimated totals, and the limits on those."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from crossfoot.engines.arrays import Floats
from crossfoot.errors import InputError
from crossfoot.sampling.allocation.domain_figures import by_variable_and_domain
from crossfoot.sampling.allocation.domains import DomainsAcross, read_domains
from crossfoot.sampling.allocation.model import Constraint, Domains, Measure
from crossfoot.sampling.allocation.strata import Strata, Variables
from crossfoot.sampling.allocation.stratum_figures import (
    matched_means,
    one_figure,
    variable_figures,
)

Kind = Literal["total", "row", "column"]

CANCELLED = 1e-13  # a total below this share of its absolute parts is float noise, and counts as 0


@dataclass(frozen=True, eq=False)
class DomainEstimates:
    """The estimated totals of one variable in the domains of one kind.

    `totals`, `most_variance` and `most_cv` have shape (domains,). A CV is a share, not a
    percentage.
    """

    variable: Hashable  # None for a lone variable without a name
    variance: Measure
    totals: Floats | None  # if the means are known
    most_variance: Floats  # the limits as given, and inf where there is none
    most_cv: Floats

    def limit(self) -> Constraint:
        """The stricter of the variance limit and the CV limit, as a limit on the variance."""
        most = self.most_variance
        if self.totals is not None:
            given = np.isfinite(self.most_cv)
            by_cv = (np.where(given, self.most_cv, 0) * self.totals) ** 2
            most = np.minimum(most, np.where(given, by_cv, np.inf))
        return Constraint(self.variance, most)

    def cvs(self, n: Floats) -> Floats:
        """Each domain's coefficient of variation, or NaN where its total is unknown or zero."""
        cvs = np.full(self.variance.domains.count, np.nan)
        if self.totals is not None:
            errors = np.sqrt(self.variance.of(n))
            np.divide(errors, abs(self.totals), out=cvs, where=self.totals != 0)
        return cvs

    def excesses(self, strata: Strata, n: Floats) -> list[str]:
        """Each limit that these sample sizes break, in words."""
        limit, variances, cvs = self.limit(), self.variance.of(n), self.cvs(n)
        said = []
        for at in np.flatnonzero(limit.slack(n) < 0).tolist():
            name, value, most = "variance", variances[at], self.most_variance[at]
            if limit.target[at] < most:
                name, value, most = "CV", cvs[at], self.most_cv[at]
            digits = next((d for d in range(4, 17) if f"{value:.{d}g}" != f"{most:.{d}g}"), 17)
            said.append(
                f"the {name}{of(self.variable)} in {strata.name(limit.domains, at)} is "
                f"{value:,.{digits if name == 'CV' else max(digits, 10)}g}, above its limit of "
                f"{most:,.15g}"
            )
        return said


def of(variable: Hashable) -> str:
    """The words " of 'income'" for a message, or nothing if the variable has no name."""
    return "" if variable is None else f" of {variable!r}"


def read_variables(
    strata: Strata, sds: Any, means: Any, variables: Any
) -> tuple[Variables, Variables]:
    """The standard deviations, and the means if they are known."""
    if variables is not None:
        if sds is not None or means is not None:
            raise InputError("`variables` computes sds and means from the units. Leave those out.")
        return strata.moments(strata.unit_figures(variables))
    if sds is None:
        raise InputError(
            "Give sds, the standard deviation in each stratum; or for a frame of units, the "
            "`variables` to compute them from. sds=1 gives a proportional allocation."
        )
    deviations = variable_figures(strata, sds, "sds")
    for name, values in deviations.items():
        strata.refuse(values < 0, values, f"standard deviation{of(name)}", "It cannot be negative.")
        tiny = (values > 0) & (values < 1e-50)
        strata.refuse(tiny, values, f"standard deviation{of(name)}", "Give 0, or a smaller unit.")
    if means is None:
        return deviations, {}
    if isinstance(means, Mapping) and set(means) == set(deviations):
        return deviations, {x: one_figure(strata, means[x], f"means[{x!r}]") for x in deviations}
    return deviations, matched_means(deviations, variable_figures(strata, means, "means"))


def estimates(
    strata: Strata, sds: Variables, means: Variables, limits: Mapping[str, Any]
) -> list[DomainEstimates]:
    """The estimates of the total, of the rows and of the columns, with the limits named here."""
    found: list[DomainEstimates] = []
    kinds: tuple[Kind, ...] = "total", "row", "column"
    for kind in kinds:
        names = [name if kind == "total" else f"{kind}_{name}" for name in ("variance", "cv")]
        given = [name for name in names if limits[name] is not None]
        if kind != "total" and not given and len(strata.table.axes) == 1:
            continue
        if names[1] in given and not means:
            raise InputError(f"{names[1]} is relative to a total. Give the strata's means too.")
        domains = strata.domains(kind, (given or names)[0])
        most_variance, most_cv = (
            by_variable_and_domain(strata, domains, list(sds), limits[x], x) for x in names
        )
        remedy = f"Limit it with {names[0]} and not {names[1]}."
        _require_shares(most_cv, names[1])
        found += _in_domains(strata, domains, sds, means, most_variance, most_cv, remedy)
    return found


def with_domains(
    found: list[DomainEstimates],
    strata: Strata,
    sds: Variables,
    means: Variables,
    domains: Any,
    variables: Any,
) -> list[DomainEstimates]:
    """These estimates, and those of the `domains` that were asked for, with their limits."""
    found = list(found)
    for what, own, limits in read_domains(strata, domains):
        if not means:
            raise InputError(f"{what} limits a CV, which is relative to a total. Give the means.")
        named = own.named if isinstance(own, DomainsAcross) else own
        most_cv = by_variable_and_domain(strata, named, list(sds), limits, what)
        _require_shares(most_cv, what)
        unlimited, remedy = np.full(most_cv.shape, np.inf), f"Leave it out of {what}."
        if isinstance(own, Domains):
            found = [each for each in found if not _merely_repeats(strata, each, own)]
            found += _in_domains(strata, own, sds, means, unlimited, most_cv, remedy)
            continue
        if variables is None:
            raise InputError(
                f"{what} cuts across the strata, so its variances must be computed from the units. "
                "Give `variables` in place of sds and means, or add its column to `by`."
            )
        # A domain's total is that of a variable which is 0 for the units outside the domain.
        figures, every = strata.unit_figures(variables), np.zeros(len(strata.size), np.intp)
        for at, label in enumerate(named.labels):
            moments = strata.moments({x: y * (own.of_unit == at) for x, y in figures.items()})
            one = Domains("across", every, 1, named.columns, [label])
            found += _in_domains(
                strata, one, *moments, unlimited[:, [at]], most_cv[:, [at]], remedy
            )
    return found


def _merely_repeats(strata: Strata, estimates: DomainEstimates, domains: Domains) -> bool:
    """Whether these are rows or columns without a limit, and the same as those domains."""
    kind = estimates.variance.domains.kind
    if kind not in ("row", "column") or np.isfinite(estimates.limit().target).any():
        return False
    return strata.table.axes[kind == "column"].columns == domains.columns


def _require_shares(most_cv: Floats, what: str) -> None:
    if (percent := most_cv[np.isfinite(most_cv)].max(initial=0)) >= 1:
        raise InputError(
            f"{what} is {percent:g}, but a CV is a share. For {percent:g}%, give {percent / 100:g}."
        )


def _in_domains(
    strata: Strata,
    domains: Domains,
    sds: Variables,
    means: Variables,
    most_variance: Floats,
    most_cv: Floats,
    remedy: str,
) -> Iterator[DomainEstimates]:
    """Each variable's estimates. The limits have shape (variables, domains)."""
    for at, (name, sd) in enumerate(sds.items()):
        weight = strata.size * sd**2
        totals = _totals(domains, strata.size * means[name]) if means else None
        if totals is not None:
            undefined = (totals == 0) & np.isfinite(most_cv[at]) & (domains.sums(weight) > 0)
            if undefined.any():
                raise InputError(
                    f"The sum{of(name)} in {strata.name(domains, int(undefined.argmax()))} is "
                    f"0, so it has no CV. {remedy}"
                )
        variance = Measure(domains, weight, strata.size)
        yield DomainEstimates(name, variance, totals, most_variance[at], most_cv[at])


def objective(strata: Strata, found: list[DomainEstimates], importance: Any) -> tuple[Measure, str]:
    """The one variance to minimise, and its name."""
    overall = [each for each in found if each.variance.domains.kind == "total"]
    names = [each.variable for each in overall]
    if importance is None and len(overall) == 1:
        return overall[0].variance, "variance"
    totals = [0 if each.totals is None else float(each.totals[0]) for each in overall]
    weights, name = np.ones(len(overall)), "sum of variances"
    if importance is not None:
        given = by_variable_and_domain(
            strata, overall[0].variance.domains, names, importance, "importance"
        )[:, 0]
        if (given == 0).any():
            raise InputError("importance must be above 0. Leave out a variable that has none.")
        weights = np.where(np.isfinite(given), given, 1)
    if all(totals) and len(overall) > 1:  # variables in different units count alike
        weights, name = weights / np.square(totals), "sum of squared CVs"
    weight = np.sum([w * e.variance.weight for w, e in zip(weights, overall, strict=True)], axis=0)
    name = name if importance is None else f"weighted {name}"
    return Measure(overall[0].variance.domains, weight, strata.size), name


def _totals(domains: Domains, parts: Floats) -> Floats:
    """Sums in which what cancels to float noise is zero."""
    totals = domains.sums(parts)
    return np.where(abs(totals) <= CANCELLED * domains.sums(abs(parts)), 0, totals)
