"""From respondents and their targets to weights, with the facts of the run."""

import math
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats
from crossfoot.engines.deadline import TIME_LIMIT, Deadline
from crossfoot.errors import CrossfootError, InfeasibleError, InputError
from crossfoot.option_names import flag_and_argument
from crossfoot.raking.records.bounds import UNBOUNDED, Interval, WeightLimits, span_text
from crossfoot.raking.records.clusters import Clusters
from crossfoot.raking.records.respondents import Missing, Respondents
from crossfoot.raking.records.result import RakedRecords, kish
from crossfoot.raking.records.solving import RakedWeights, rake_weights
from crossfoot.raking.records.totals import WeightTargets, dropped_sums, list_totals
from crossfoot.raking.records.whole import require_multiples, round_weights
from crossfoot.raking.targets import figure
from crossfoot.randomness import root_seed
from crossfoot.tables.remainders import Base, base_text, exact_base

DEFAULT_SEED = 0  # of whole weights, so that a call without a seed repeats


@dataclass(frozen=True, eq=False)
class WeightingOptions:
    """The arguments of `crossfoot.rake_records`, which describes them."""

    targets: Any
    _: KW_ONLY
    weight: Any = None
    bounds: tuple[float | None, float | None] | None = None
    weight_bounds: tuple[float | None, float | None] | None = None
    keep: Any = None
    cluster: Any = None
    cluster_targets: Any = None
    sums: Any = None
    replicates: Any = None
    missing: Missing = "error"
    base: Base | None = None
    rescale: bool = False
    time_limit: float = TIME_LIMIT
    rng: Any = None


@dataclass(frozen=True)
class WeightingRules:
    """The options that hold for every group and every column of weights, checked."""

    limits: WeightLimits
    missing: Missing
    base: Fraction | None
    rescale: bool
    time_limit: float  # for each column of weights
    root: int  # from which the random streams come
    seed: int | None  # the same for the summary, or None if the user gave a generator
    notes: tuple[str, ...]

    @classmethod
    def of(cls, options: WeightingOptions) -> Self:
        missing = options.missing
        if not isinstance(missing, str) or missing not in ("error", "keep", "drop"):
            raise InputError(f"missing must be 'error', 'keep' or 'drop'. It is {missing!r}.")
        if options.cluster_targets is not None and options.cluster is None:
            raise InputError(
                "There are targets that count clusters, but no clusters. Name their column with "
                f"{flag_and_argument('cluster')}."
            )
        exact = None if options.base is None else exact_base(options.base)
        limits, notes = WeightLimits.of(options.bounds, options.weight_bounds), []
        if exact is not None and (narrow := limits.on_multiples(exact)) != limits:
            limits = narrow
            notes.append(
                f"Raked to weights {span_text(narrow.weights)}, so that they stay within their "
                "bounds when they are rounded."
            )
        seconds = Deadline.after(options.time_limit).seconds
        root, seed = root_seed(DEFAULT_SEED if options.rng is None else options.rng)
        return cls(limits, missing, exact, options.rescale, seconds, root, seed, tuple(notes))


def weigh(
    everybody: Respondents,
    targets: Any,
    cluster_targets: Any,
    sums: dict[str, float],
    rules: WeightingRules,
    rng: int,
) -> RakedRecords:
    """Rake one sample's weights to the targets, and to the known `sums` of its numeric columns.

    `rng` seeds the whole weights. The result lacks the frames `records` and `margins`, which the
    caller adds.
    """
    responding = everybody.design > 0
    taking = responding & ~everybody.incomplete if rules.missing == "drop" else responding
    if not taking.any():
        raise InfeasibleError("No respondent has a weight above 0. Correct the weights.")
    people = everybody if taking.all() else everybody.at(np.flatnonzero(taking), all_labels=True)
    clusters, notes = _clusters(people), list(rules.notes)
    totals = list_totals(people, clusters, targets, cluster_targets, sums, rules.rescale, notes)
    if rules.base is not None:
        require_multiples(people.design[people.kept], rules.base)

    deadline = Deadline(rules.time_limit)
    raked = rake_weights(totals, people.design, people.kept, rules.limits, deadline)
    weights: Array = raked.weights
    after, rounding = raked.sums, dict[str, Any](base=None, repeatable=True)
    if rules.base is not None:
        whole = round_weights(totals, raked, rules.base, rng, deadline)
        weights, after = whole.weights, totals.matrix.sums(whole.weights.astype(np.float64))
        moved = (after - raked.sums)[totals.matrix.categories :].tolist()
        rounding = {"base": base_text(rules.base), "repeatable": whole.repeatable}
        rounding |= _changes(people, raked, weights, rules.limits.factors)
        rounding |= {"seed": rules.seed, "sums_moved": dict(zip(sums, moved, strict=True))}

    replicates, error = np.zeros((len(taking), len(people.replicates)), order="F"), raked.error
    for at, (name, design) in enumerate(people.replicates.items()):
        try:
            own = rake_weights(
                totals, design, people.kept, rules.limits, Deadline(rules.time_limit)
            )
        except CrossfootError as failure:
            raise type(failure)(f"In the replicate {name!r}: {failure}") from None
        replicates[taking, at], error = own.weights, max(error, own.error)

    before, unanswered = totals.matrix.sums(people.design), dict[int, float]()
    if len(dropped := np.flatnonzero(responding & ~taking)):
        added, unanswered = dropped_sums(totals, everybody.at(dropped, all_labels=True))
        before = before + added

    free = ~people.kept
    facts = {
        "respondents": int(responding.sum()),
        "without_weight": int(np.count_nonzero(~responding)),
        "targets": int(np.count_nonzero(~np.isnan(raked.targets))),
        "error": error,
        "iterations": raked.steps,
        "missing": rules.missing,
        "incomplete": int(everybody.incomplete.sum()),
        "forced_to_zero": int(np.count_nonzero(raked.factors == 0)),
        "kept": int(people.kept.sum()),
        **_at_bounds(raked.factors[free], rules.limits.factors, ""),
        **_at_bounds(raked.weights[free], rules.limits.weights, "weight_"),
        **_cluster_facts(totals),
        "replicates": len(people.replicates),
        **rounding,
        "margins": _margins(totals, unanswered, raked.targets, before, after),
        "notes": notes,
    }
    weights, factors = _for_all(weights, taking, 0), _for_all(raked.factors, taking, np.nan)
    fields = weights, None, factors, replicates, kish(weights), None, error, rounding["repeatable"]
    return RakedRecords(*fields, _design=everybody.design, _facts=facts)


def _clusters(people: Respondents) -> Clusters | None:
    """The clusters, if any. All that goes with a weight must be alike within each."""
    if people.cluster is None:
        return None
    clusters = Clusters.of(people.cluster)
    columns = {"design weights": people.design}
    columns |= {f"weights in {name!r}": own for name, own in people.replicates.items()}
    for what, weights in columns.items():
        clusters.require_alike(
            weights,
            what,
            lambda row, weights=weights: figure(weights[row]),  # type: ignore[misc]
            "Give all the rows of a cluster its weight, or name a column whose labels are not "
            f"used twice with {flag_and_argument('cluster')}.",
        )
    clusters.require_alike(
        people.kept,
        f"marks for {flag_and_argument('keep')}",
        lambda row: "yes" if people.kept[row] else "no",
        "Mark all of its rows, or none.",
    )
    return clusters


def _for_all(values: Array, taking: Bools, others: float) -> Array:
    if len(values) == len(taking):
        return values
    full = np.full(len(taking), others, values.dtype)
    full[taking] = values
    return full


def _at_bounds(values: Floats, span: Interval, kind: str) -> dict[str, Any]:
    low, high = span
    return {
        f"{kind}bounds": None if span == UNBOUNDED else [low, high if high < math.inf else None],
        f"at_lower_{kind}bound": int(np.count_nonzero(values == low)),
        f"at_upper_{kind}bound": int(np.count_nonzero(values == high)),
    }


def _cluster_facts(totals: WeightTargets) -> dict[str, Any]:
    if totals.clusters is None:
        return {"cluster": None}
    names = [margin.name for margin in totals.margins]
    return {
        "cluster": totals.clusters.column.name,
        "clusters": len(totals.clusters.heads),
        "counting_rows": [*names[: totals.of_rows], *totals.sums],
        "counting_clusters": names[totals.of_rows :],
    }


def _changes(
    people: Respondents, raked: RakedWeights, whole: Array, span: Interval
) -> dict[str, Any]:
    factors = (whole / people.design)[~people.kept]
    beyond = np.abs(factors - np.clip(factors, *span))
    return {
        "largest_change": float(np.abs(whole - raked.weights).max()),
        "rounded_to_zero": int(np.count_nonzero((whole == 0) & (raked.weights > 0))),
        "beyond_bounds": int(np.count_nonzero(beyond > 1e-15 * factors)),
        "furthest_beyond_bounds": float(beyond.max(initial=0)),
    }


def _margins(
    totals: WeightTargets, unanswered: dict[int, float], *columns: Floats
) -> list[dict[str, Any]]:
    """Each total's target, and its sums before and after. `unanswered` is from `dropped_sums`."""
    rows, listed = zip(totals.rows, *(column.tolist() for column in columns), strict=True), []
    for at, (names, target, before, after) in enumerate(rows):
        if names is not None:
            listed.append((*names, None if math.isnan(target) else target, before, after))
            if at in unanswered:
                listed.append((names[0], f"no answer for {names[0]}", 0.0, unanswered[at], 0.0))
    keys = "margin", "total", "target", "before", "after"
    return [dict(zip(keys, row, strict=True)) for row in listed]
