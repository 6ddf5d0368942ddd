"""A weight for each respondent, raked to margins and to the totals of numeric columns."""

from dataclasses import replace
from typing import Any

from crossfoot.intake.align.record_targets import known_sums, target_columns, targets_as_saved
from crossfoot.raking.records.respondents import read_respondents, with_weights
from crossfoot.raking.records.result import RakedRecords, margin_frame
from crossfoot.raking.records.weighting import WeightingOptions, WeightingRules, weigh
from crossfoot.tables.frames import require_frame

__all__ = ["RakedRecords", "WeightingOptions", "weigh_sample"]


def weigh_sample(records: Any, options: WeightingOptions) -> RakedRecords:
    """Find a weight for each row of `records`, so that the weighted totals meet the targets."""
    rules = WeightingRules.of(options)
    frame = require_frame(records, "The records")
    targets = targets_as_saved(frame, options.targets)
    known = {frame.find(name): total for name, total in known_sums(options.sums).items()}
    columns = target_columns(frame, targets)
    notes: list[str] = []
    people = read_respondents(
        frame,
        columns,
        targets,
        list(known),
        options.weight,
        options.replicates,
        rules.missing,
        notes,
    )
    frame = frame.noted(*notes)
    result = weigh(people, targets, {str(name): total for name, total in known.items()}, rules)
    return replace(
        result,
        records=with_weights(frame, result.weights, result.replicates, list(people.replicates)),
        margins=margin_frame(frame, result._facts["margins"], {}),
        _facts=result._facts | {"notes": [*frame.notes, *result._facts["notes"]]},
    )
