"""Rake the respondents of each group on their own."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from crossfoot.batch.calls import Run
from crossfoot.batch.groups import (
    ByGroup,
    GroupFrame,
    Groups,
    by_group,
    for_each_group,
    has_column,
    in_frame_order,
    label_series,
    replacing,
    split_groups,
)
from crossfoot.batch.running import PART_ROWS, GroupJob, Split
from crossfoot.engines.arrays import Array, Floats
from crossfoot.errors import InputError, counted, listed
from crossfoot.intake.align.beside_records import as_saved
from crossfoot.intake.align.record_targets import (
    crossed,
    known_sums,
    target_columns,
    targets_as_saved,
)
from crossfoot.intake.table_options import as_list
from crossfoot.raking.records.respondents import read_respondents, with_weights
from crossfoot.raking.records.result import RakedRecords, kish, lines, margin_frame, weight_facts
from crossfoot.raking.records.weighting import WeightingOptions, WeightingRules, weigh
from crossfoot.results import Result
from crossfoot.tables.frames import Frame, PolarsFrame, as_frame, require_frame
from crossfoot.tables.frames.of_polars import series_array

MOST_NOTES = 8  # of the groups' own, in a summary
# The facts that are summed over the groups, and those of which the largest is kept.
ADDED = ("respondents", "targets", "incomplete", "forced_to_zero", "at_lower_bound")
ADDED_TOO = ("at_upper_bound", "without_weight", "rounded_to_zero", "beyond_bounds")
LARGEST = ("error", "iterations", "largest_change", "furthest_beyond_bounds")


@dataclass(frozen=True, eq=False, repr=False)
class GroupedRakedRecords(Result):
    """Like RakedRecords, over all groups. Arrays are in the records' order."""

    weights: Array
    records: Any
    factors: Floats
    replicates: Floats
    design_effect: float
    margins: Any  # with the columns of `each` first
    error: float
    repeatable: bool
    design_effects: dict[Any, float]  # of each group
    _design: Floats = field(kw_only=True)
    _facts: dict[str, Any] = field(kw_only=True)

    def summary(self) -> str:
        details, effects = self.details(), self.design_effects.values()
        head = f"{counted(len(effects), 'group')} by {listed(details['each'])}, each on its own."
        last = (
            f"Within a group, the design effect is from {min(effects):.4g} to {max(effects):.4g}."
        )
        return "\n".join([*details["notes"], head, *lines(details), last])

    def details(self) -> dict[str, Any]:
        return self._facts | weight_facts(self._design, self.weights, self.factors)


class WeighEach(GroupJob[GroupedRakedRecords]):
    """`rake_records` with `each`. The respondents are read once, and then shared out."""

    large_group = PART_ROWS

    def split(self, data: Any, each: Any) -> Split:
        options = WeightingOptions(**self.arguments)
        rules, frame = WeightingRules.of(options), require_frame(data, "The records")
        if not (names := list(dict.fromkeys(map(frame.find, as_list(each))))):
            raise InputError("`each` names no column. Name the columns that form the groups.")
        groups, order = split_groups(frame, names, names, [])
        targets = _without_each(frame, targets_as_saved(frame, options.targets), names)
        columns = target_columns(frame, targets, names)
        notes: list[str] = []
        sums, amounts = _sums_by_group(frame, options.sums, groups, notes)
        people = read_respondents(
            frame,
            columns,
            targets,
            amounts,
            options.weight,
            options.replicates,
            rules.missing,
            notes,
        )
        targets = _by_group(targets, groups, list(map(str, columns)), "targets", notes)
        frame = frame.noted(*notes)
        if len(groups) > 1 and (_is_shared(targets) or _is_shared(sums)):
            frame = frame.noted(
                f"Some targets have no column {listed(names)}, so every group meets them in full."
            )
        own = for_each_group({"targets": targets, "sums": sums}, groups)
        rows = np.arange(len(frame)) if order is None else order
        for arguments, own_rows in zip(own, np.split(rows, groups.starts[1:-1]), strict=True):
            known = known_sums(arguments["sums"])
            arguments["sums"] = {str(frame.find(name)): total for name, total in known.items()}
            arguments["people"] = people.at(own_rows)
        job = replace(self, arguments={"rules": rules})
        return Split(job, own, frame, groups, order, np.diff(groups.starts))

    def alone(self, rows: GroupFrame, arguments: dict[str, Any]) -> RakedRecords:
        return weigh(**arguments)

    def combine(self, split: Split, runs: list[Run]) -> GroupedRakedRecords:
        frame, groups, results = split.frame, split.groups, [run.result for run in runs]
        weights, factors, raked, design = (
            in_frame_order([getattr(result, name) for result in results], split.order)
            for name in ("weights", "factors", "replicates", "_design")
        )
        names = [groups.name(at) for at in range(len(groups))]
        facts = _merged(names, [result._facts for result in results])
        facts |= {"each": groups.labels.columns, "notes": [*frame.notes, *facts["notes"]]}
        group_of = np.repeat(np.arange(len(groups)), [len(r._facts["margins"]) for r in results])
        labels = {series.name: series_array(series)[group_of] for series in groups.labels}
        assert split.own is not None
        return GroupedRakedRecords(
            weights,
            with_weights(frame, weights, raked, list(split.own[0]["people"].replicates)),
            factors,
            raked,
            kish(weights),
            margin_frame(frame, facts["margins"], labels),
            facts["error"],
            facts["repeatable"],
            dict(zip(groups.keys(), (result.design_effect for result in results), strict=True)),
            _design=design,
            _facts=facts,
        )


def _without_each(frame: Frame, targets: Any, each: list[Hashable]) -> Any:
    """Within a group, the key (area, column) is that of the column alone."""
    if not isinstance(targets, Mapping):
        return targets
    shorter = {}
    for key, item in targets.items():
        names = key if isinstance(key, tuple) else (key,)
        rest = tuple(name for name in names if frame.find(name) not in each)
        if len(rest) < len(names) and (not rest or as_frame(item := crossed(key, item)) is None):
            raise InputError(
                f"The targets for {key!r} differ by group. Give them as a frame with the columns "
                f"{listed(each)}, then the labels of another column, and then the totals."
            )
        shorter[rest] = item
    return shorter


def _by_group(
    argument: Any, groups: Groups, dimensions: list[str], what: str, notes: list[str]
) -> Any:
    def match(rows: ByGroup) -> ByGroup:
        rows.match(groups.labels)
        unused = sorted(set(range(len(rows.groups))).difference(rows.numbers.values()))
        if wanted := [group for group in unused if not rows.is_zero(group)]:
            raise InputError(
                f"There are {what} for {rows.groups.name(wanted[0])}, but no respondent. Merge "
                "that group with another, or remove its rows."
            )
        if unused:
            notes.append(
                f"Passed over {counted(len(unused), 'group')} with no respondent and only {what} "
                f"of 0, such as {rows.groups.name(unused[0])}."
            )
        return rows

    return replacing(by_group(argument, groups.labels.columns, dimensions, what), match)


def _is_shared(argument: Any) -> bool:
    """Whether any part of it is the same for all groups."""
    if isinstance(argument, Mapping | list | tuple):
        items = argument.values() if isinstance(argument, Mapping) else argument
        return any(map(_is_shared, items))
    return argument is not None and not isinstance(argument, ByGroup)


def _sums_by_group(
    frame: Frame, sums: Any, groups: Groups, notes: list[str]
) -> tuple[Any, list[Hashable]]:
    """The argument, and the columns that it is about."""
    each = groups.labels.columns
    plain = isinstance(sums, Mapping) and not all(name in sums for name in each)
    given = None if plain else as_frame(as_saved(sums, frame))
    if given is None or not all(has_column(given, name) for name in each):
        return sums, list(map(frame.find, known_sums(sums)))
    names = [name for name in given.names if name not in map(given.find, each)]
    columns = [label_series(given, name) for name in each]
    columns += [pl.Series(str(name), given.figures(name).astype(np.float64)) for name in names]
    split = _by_group(PolarsFrame(pl.DataFrame(columns)), groups, [], "sums", notes)
    return split, list(map(frame.find, names))


def _merged(groups: list[str], facts: list[dict[str, Any]]) -> dict[str, Any]:
    merged, named = dict(facts[0]), list(zip(groups, facts, strict=True))
    for names, combine in ((*ADDED, *ADDED_TOO), sum), (LARGEST, max), (["repeatable"], all):
        merged |= {key: combine([own[key] for own in facts]) for key in names if key in merged}
    if "sums_moved" in merged:
        moved = [own["sums_moved"] for own in facts]
        merged["sums_moved"] = {name: sum(own[name] for own in moved) for name in moved[0]}
    merged["margins"] = [{"group": name, **row} for name, own in named for row in own["margins"]]
    notes = list(dict.fromkeys(note for own in facts for note in own["notes"]))
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"There are {len(notes) - MOST_NOTES:,} more such notes."]
    return merged | {"notes": notes}
