"""From respondents and their targets to weights, with the facts of the run."""

import math
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any, Self

import numpy as np

from crossfoot.engines.arrays import Array, Floats
from crossfoot.engines.deadline import TIME_LIMIT, Deadline
from crossfoot.errors import CrossfootError, InputError
from crossfoot.intake.align.record_targets import FORMS, match_record_targets
from crossfoot.option_names import flag
from crossfoot.raking.records.respondents import Missing, Respondents
from crossfoot.raking.records.result import RakedRecords, kish
from crossfoot.raking.records.solving import RakedWeights, rake_weights
from crossfoot.raking.records.totals import WeightTargets, list_totals
from crossfoot.raking.records.whole import round_weights
from crossfoot.raking.targets import figure, reconcile
from crossfoot.tables.remainders import Base, base_text, exact_base

UNBOUNDED = (0.0, math.inf)


@dataclass(frozen=True, eq=False)
class WeightingOptions:
    """The arguments of `crossfoot.rake_records`, which describes them."""

    targets: Any
    _: KW_ONLY
    weight: Any = None
    bounds: tuple[float | None, float | None] | None = None
    sums: Any = None
    replicates: Any = None
    missing: Missing = "error"
    base: Base | None = None
    rescale: bool = False
    time_limit: float = TIME_LIMIT


@dataclass(frozen=True)
class WeightingRules:
    """The options that hold for every group and every column of weights, checked."""

    bounds: tuple[float, float]
    missing: Missing
    base: Fraction | None
    rescale: bool
    time_limit: float  # for each column of weights

    @classmethod
    def of(cls, options: WeightingOptions) -> Self:
        missing = options.missing
        if not isinstance(missing, str) or missing not in ("error", "keep", "drop"):
            raise InputError(f"missing must be 'error', 'keep' or 'drop'. It is {missing!r}.")
        exact = None if options.base is None else exact_base(options.base)
        bounds = _bounds(options.bounds)
        seconds = Deadline.after(options.time_limit).seconds
        return cls(bounds, missing, exact, options.rescale, seconds)


def weigh(
    people: Respondents, targets: Any, sums: dict[str, float], rules: WeightingRules
) -> RakedRecords:
    """Rake one sample's weights to `targets`, and to the known `sums` of its numeric columns.

    The result lacks the frames `records` and `margins`, which the caller adds.
    """
    margins, notes = match_record_targets(people.answers, targets, people.categories)
    if margins:
        margins, rescaled = reconcile(margins, rules.rescale)
        notes += rescaled
    elif not sums:
        raise InputError(f"There are no targets. {FORMS}")
    totals = list_totals(people, margins, sums, keep=rules.missing == "keep")

    def rake(design: Floats, deadline: Deadline) -> RakedWeights:
        taking = np.where(people.incomplete, 0, design) if rules.missing == "drop" else design
        return rake_weights(totals, taking, rules.bounds, deadline)

    raked = rake(people.design, deadline := Deadline(rules.time_limit))
    left_out = (people.design == 0) | (people.incomplete & (rules.missing == "drop"))
    factors = np.where(left_out, np.nan, raked.factors)
    weights: Array = raked.weights
    after, rounding = raked.sums, dict[str, Any](base=None, repeatable=True)
    if rules.base is not None:
        whole = round_weights(totals, raked, rules.base, deadline)
        weights, after = whole.weights, totals.matrix.sums(whole.weights.astype(np.float64))
        moved = (after - raked.sums)[totals.matrix.categories :].tolist()
        rounding = {"base": base_text(rules.base), "repeatable": whole.repeatable}
        rounding |= _changes(people.design[~left_out], raked, weights, ~left_out, rules)
        rounding["sums_moved"] = dict(zip(sums, moved, strict=True))

    replicates, error = np.empty((len(people), len(people.replicates)), order="F"), raked.error
    for at, (name, design) in enumerate(people.replicates.items()):
        try:
            own = rake(design, Deadline(rules.time_limit))
        except CrossfootError as failure:
            raise type(failure)(f"In the replicate {name!r}: {failure}") from None
        replicates[:, at], error = own.weights, max(error, own.error)

    low, high = rules.bounds
    facts = {
        "respondents": len(people),
        "without_weight": int(np.count_nonzero(people.design == 0)),
        "targets": int(np.count_nonzero(~np.isnan(raked.targets))),
        "error": error,
        "iterations": raked.steps,
        "missing": rules.missing,
        "incomplete": int(people.incomplete.sum()),
        "forced_to_zero": int(np.count_nonzero(factors == 0)),
        "bounds": None if rules.bounds == UNBOUNDED else [low, high if high < math.inf else None],
        "at_lower_bound": int(np.count_nonzero(factors == low)),
        "at_upper_bound": int(np.count_nonzero(factors == high)),
        "replicates": len(people.replicates),
        **rounding,
        "margins": _margins(totals, raked.targets, totals.matrix.sums(people.design), after),
        "notes": notes,
    }
    fields = weights, None, factors, replicates, kish(weights), None, error, rounding["repeatable"]
    return RakedRecords(*fields, _design=people.design, _facts=facts)


def _changes(
    design: Floats, raked: RakedWeights, whole: Array, own: Array, rules: WeightingRules
) -> dict[str, Any]:
    factors = whole[own] / design
    beyond = np.abs(factors - np.clip(factors, *rules.bounds))
    return {
        "largest_change": float(np.abs(whole - raked.weights).max()),
        "rounded_to_zero": int(np.count_nonzero((whole == 0) & (raked.weights > 0))),
        "beyond_bounds": int(np.count_nonzero(beyond > 1e-15 * factors)),
        "furthest_beyond_bounds": float(beyond.max()),
    }


def _margins(totals: WeightTargets, *columns: Floats) -> list[dict[str, Any]]:
    rows = zip(totals.rows, *(column.tolist() for column in columns), strict=True)
    return [
        {"margin": margin, "total": label, "target": None if math.isnan(target) else target}
        | {"before": before, "after": after}
        for (margin, label), target, before, after in rows
    ]


def _bounds(given: Any) -> tuple[float, float]:
    if given is None:
        return UNBOUNDED
    pair = list(given) if isinstance(given, list | tuple | np.ndarray) else []
    if len(pair) != 2 or not all(
        x is None or (isinstance(x, Real | Decimal) and x == x) for x in pair
    ):
        raise InputError(f"The bounds must be two factors, such as (0.3, 3). They are {given!r}.")
    low, high = (end if x is None else float(x) for x, end in zip(pair, UNBOUNDED, strict=True))
    if low < 0 or high <= 0 or low == math.inf:
        raise InputError(
            f"The bounds are {figure(low)} and {figure(high)}, but they are factors on a weight. "
            "Give a finite lower bound of 0 or more, and an upper bound above 0."
        )
    if low > high:
        raise InputError(
            f"The bounds are the wrong way round: {figure(low)} is above {figure(high)}. Give the "
            f"least factor first, as in {flag('bounds')} {high:g},{low:g} (bounds=({high:g}, "
            f"{low:g}))."
        )
    return low, high
