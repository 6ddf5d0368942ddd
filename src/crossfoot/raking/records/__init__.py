"""A weight for each respondent, raked to margins and to the totals of numeric columns."""

from dataclasses import replace
from typing import Any

from crossfoot.intake.align.record_targets import known_sums, targets_as_saved
from crossfoot.raking.records.respondents import read_respondents, with_weights
from crossfoot.raking.records.result import RakedRecords, margin_frame
from crossfoot.raking.records.weighting import WeightingOptions, WeightingRules, weigh
from crossfoot.tables.frames import require_frame

__all__ = ["RakedRecords", "WeightingOptions", "weigh_sample"]


def weigh_sample(records: Any, options: WeightingOptions) -> RakedRecords:
    """Find a weight for each row of `records`, so that the weighted totals meet the targets."""
    rules = WeightingRules.of(options)
    frame = require_frame(records, "The records")
    targets = [targets_as_saved(frame, own) for own in (options.targets, options.cluster_targets)]
    known = {frame.find(name): total for name, total in known_sums(options.sums).items()}
    notes: list[str] = []
    people = read_respondents(frame, targets, list(known), options, notes)
    frame = frame.noted(*notes)
    sums = {str(name): total for name, total in known.items()}
    result = weigh(people, targets[0], targets[1], sums, rules, rules.root)
    return replace(
        result,
        records=with_weights(frame, result.weights, result.replicates, list(people.replicates)),
        margins=margin_frame(frame, result._facts["margins"], {}),
        _facts=result._facts | {"notes": [*frame.notes, *result._facts["notes"]]},
    )
