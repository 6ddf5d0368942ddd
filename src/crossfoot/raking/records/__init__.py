"""A weight for each respondent, raked to margins and to the totals of numeric columns."""

from dataclasses import replace
from typing import Any

from crossfoot.engines.deadline import TIME_LIMIT
from crossfoot.intake.align.record_targets import known_sums, target_columns
from crossfoot.raking.records.respondents import Missing, read_respondents, with_weights
from crossfoot.raking.records.result import RakedRecords, margin_frame
from crossfoot.raking.records.weighting import WeightingRules, weigh
from crossfoot.tables.frames import require_frame
from crossfoot.tables.remainders import Base

__all__ = ["RakedRecords", "rake_records"]


def rake_records(
    records: Any,
    targets: Any,
    *,
    weight: Any = None,
    bounds: tuple[float | None, float | None] | None = None,
    sums: Any = None,
    replicates: Any = None,
    missing: Missing = "error",
    base: Base | None = None,
    rescale: bool = False,
    time_limit: float = TIME_LIMIT,
) -> RakedRecords:
    """`crossfoot.rake_records` for one sample. The arguments are described there."""
    rules = WeightingRules.of(bounds, missing, base, rescale, time_limit)
    frame = require_frame(records, "The records")
    known = {frame.find(name): total for name, total in known_sums(sums).items()}
    columns = target_columns(frame, targets)
    people = read_respondents(frame, columns, targets, list(known), weight, replicates, missing)
    result = weigh(people, targets, {str(name): total for name, total in known.items()}, rules)
    return replace(
        result,
        records=with_weights(frame, result.weights, result.replicates, list(people.replicates)),
        margins=margin_frame(frame, result._facts["margins"], {}),
        _facts=result._facts | {"notes": [*frame.notes, *result._facts["notes"]]},
    )
