"""Raked weights, and what raking did to them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Floats
from crossfoot.errors import counted, listed
from crossfoot.results import Result, cautions
from crossfoot.tables.frames import Frame, unique_names

MOST_SHOWN = 12  # margins, in a summary
QUANTILES = {"least": 0, "5%": 0.05, "median": 0.5, "95%": 0.95, "greatest": 1}


@dataclass(frozen=True, eq=False, repr=False)
class RakedRecords(Result):
    """A weight for each respondent that meets the targets. Arrays are in the records' order."""

    weights: Array
    records: Any  # the frame, with the columns raked_weight and raked_<replicate> added
    factors: Floats  # on the design weights, before any rounding; NaN for those left out
    replicates: Floats  # a column for each
    design_effect: float  # Kish's
    margins: Any  # a frame with each total's target, and its sum before and after
    error: float  # the largest of a total, relative to its target, before any rounding
    repeatable: bool
    _design: Floats = field(kw_only=True)
    _facts: dict[str, Any] = field(kw_only=True)

    def summary(self) -> str:
        details = self.details()
        return "\n".join([*details["notes"], *lines(details), *_margin_lines(details["margins"])])

    @property
    def warnings(self) -> list[str]:
        return cautions(self._facts["notes"])

    def details(self) -> dict[str, Any]:
        return self._facts | weight_facts(self._design, self.weights, self.factors)


def kish(weights: Array) -> float:
    """n sum(w**2) / sum(w)**2, over the n weights above 0."""
    positive = weights[weights > 0].astype(np.float64)
    return float(np.square(positive / positive.mean()).mean()) if len(positive) else 1.0


def weight_facts(design: Floats, weights: Array, factors: Floats) -> dict[str, Any]:
    """The design effects and the spread of the factors. Each array has an item per respondent."""
    own, effect = factors[~np.isnan(factors)], kish(weights)
    spread = np.quantile(own, list(QUANTILES.values())).tolist()
    even = spread[-1] - spread[0] <= 1e-9 * spread[-1]
    counts, edges = ([len(own)], [spread[0]] * 2) if even else np.histogram(own, 12)
    return {
        "design_effect": effect,
        "design_effect_before": kish(design),
        "effective_size": int(np.count_nonzero(weights)) / effect,
        "factors": dict(zip(QUANTILES, spread, strict=True)),
        "factor_counts": [
            {"from": float(low), "to": float(high), "respondents": int(count)}
            for low, high, count in zip(edges, edges[1:], counts, strict=False)
        ],
    }


def margin_frame(frame: Frame, rows: list[dict[str, Any]], labels: Mapping[str, Array]) -> Any:
    """The margins as the kind of frame that came in, after any columns that label groups."""
    columns = [np.array([row[key] for row in rows], object) for key in ("margin", "total")]
    columns += [np.array([row[k] for row in rows], float) for k in ("target", "before", "after")]
    names = unique_names([*labels, "margin", "total", "target", "before", "after"])
    return frame.new(dict(zip(names, [*labels.values(), *columns], strict=True)))


def lines(facts: dict[str, Any]) -> Iterator[str]:
    """The lines of a summary, from the `details()` of one sample or of all groups."""
    spread = facts["factors"]
    yield (
        f"Raked {counted(facts['respondents'], 'respondent')} to "
        f"{counted(facts['targets'], 'total')}. Largest relative error: {facts['error']:.2g}."
    )
    if count := facts["without_weight"]:
        also = " They are left out of every replicate too." if facts["replicates"] else ""
        yield f"Left out, with the design weight 0: {counted(count, 'other row')}.{also}"
    if facts["cluster"] is not None:
        yield from _cluster_lines(facts)
    if count := facts["kept"]:
        yield f"Kept the weight of {counted(count, 'respondent')} as it was."
    if count := facts["incomplete"]:
        done = "got the weight 0" if facts["missing"] == "drop" else "kept their share"
        yield f"Those with a missing answer {done}: {counted(count, 'respondent')}."
    if count := facts["forced_to_zero"]:
        yield f"The targets can be met only with the weight 0 for {counted(count, 'respondent')}."
    yield (
        f"The factors run from {spread['least']:.4g} to {spread['greatest']:.4g}, with the median "
        f"{spread['median']:.4g}; 90% are from {spread['5%']:.4g} to {spread['95%']:.4g}."
    )
    if facts["bounds"]:
        yield (
            f"Respondents at the lower bound: {facts['at_lower_bound']:,}. At the upper bound: "
            f"{facts['at_upper_bound']:,}."
        )
    if facts["weight_bounds"]:
        yield (
            f"Respondents at the least weight allowed: {facts['at_lower_weight_bound']:,}. At the "
            f"greatest: {facts['at_upper_weight_bound']:,}."
        )
    yield (
        f"Kish's design effect: {facts['design_effect']:.4g}, from "
        f"{facts['design_effect_before']:.4g} before. Effective sample size: "
        f"{facts['effective_size']:,.0f}."
    )
    if count := facts["replicates"]:
        unrounded = " They are not rounded." if facts["base"] else ""
        yield f"Raked {counted(count, 'column')} of replicate weights likewise.{unrounded}"
    if facts["base"]:
        yield from _rounding_lines(facts)


def _cluster_lines(facts: dict[str, Any]) -> Iterator[str]:
    yield f"One weight for each {facts['cluster']!r}: {counted(facts['clusters'], 'cluster')}."
    for unit in "rows", "clusters":
        if names := facts[f"counting_{unit}"]:
            yield f"Totals over {unit}: {listed(names, MOST_SHOWN)}."


def _rounding_lines(facts: dict[str, Any]) -> Iterator[str]:
    seed = "" if facts["seed"] is None else f" with the seed {facts['seed']}"
    yield (
        f"Rounded to base {facts['base']} at random{seed}, meeting every margin's target that is a "
        f"multiple. No weight moved by more than {facts['largest_change']:.4g}, and "
        f"{facts['rounded_to_zero']:,} went to 0."
    )
    for name, change in facts["sums_moved"].items():
        yield f"Rounding moved the sum of {name!r} by {change:+,.6g}."
    if facts["bounds"]:
        yield (
            f"Rounding took {counted(facts['beyond_bounds'], 'factor')} beyond the bounds, by at "
            f"most {facts['furthest_beyond_bounds']:.4g}."
        )
    if not facts["repeatable"]:
        yield "The clock cut the rounding's search short, so another run may differ."


def _margin_lines(rows: list[dict[str, Any]]) -> Iterator[str]:
    by_margin: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        if row["target"]:
            by_margin.setdefault(row["margin"], []).append(row)
    if by_margin:
        yield "Largest gap from a target, before and after:"
    for name, own in list(by_margin.items())[:MOST_SHOWN]:
        gaps = [max(abs(r[key] / r["target"] - 1) for r in own) for key in ("before", "after")]
        yield f"  {name}: {gaps[0]:.2%} and {gaps[1]:.2%}"
    if len(by_margin) > MOST_SHOWN:
        yield f"  and {len(by_margin) - MOST_SHOWN:,} more, in the report"
