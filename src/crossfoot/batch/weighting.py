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
from crossfoot.errors import CrossfootError, InfeasibleError, InputError, counted, listed
from crossfoot.intake.align.beside_records import as_saved
from crossfoot.intake.align.record_targets import (
    known_sums,
    long_targets,
    targets_as_saved,
)
from crossfoot.intake.table_options import as_list
from crossfoot.raking.records.respondents import read_respondents, with_weights
from crossfoot.raking.records.result import RakedRecords, kish, lines, margin_frame, weight_facts
from crossfoot.raking.records.weighting import WeightingOptions, WeightingRules, weigh
from crossfoot.results import Caution, Result, cautions
from crossfoot.tables.frames import Frame, PolarsFrame, as_frame, require_frame
from crossfoot.tables.frames.of_polars import series_array

MOST_NOTES = 8  # of the groups' own notes in a summary, or of their reasons in an error
# The facts that are summed over the groups, and those of which the largest is kept.
ADDED = (
    *("respondents", "without_weight", "incomplete", "kept", "clusters", "targets"),
    *("at_lower_bound", "at_upper_bound", "at_lower_weight_bound", "at_upper_weight_bound"),
    *("forced_to_zero", "rounded_to_zero", "beyond_bounds"),
)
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

    @property
    def warnings(self) -> list[str]:
        return cautions(self._facts["notes"])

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
        given = options.targets, options.cluster_targets
        targets = [_without_each(frame, targets_as_saved(frame, own), names) for own in given]
        notes: list[str] = []
        sums, amounts = _sums_by_group(frame, options.sums, groups, notes)
        people = read_respondents(frame, targets, amounts, options, notes, names)
        columns = [column.name for column in people.answers]
        shared = {
            key: _by_group(own, groups, columns, "targets", notes)
            for key, own in zip(("targets", "cluster_targets"), targets, strict=True)
        } | {"sums": sums}
        frame = frame.noted(*notes)
        if len(groups) > 1 and _is_shared(shared):
            frame = frame.noted(
                f"Some targets have no column {listed(names)}, so every group meets them in full."
            )
        own = for_each_group(shared, groups)
        rows = np.arange(len(frame)) if order is None else order
        for arguments, own_rows in zip(own, np.split(rows, groups.starts[1:-1]), strict=True):
            known = known_sums(arguments["sums"])
            arguments["sums"] = {str(frame.find(name)): total for name, total in known.items()}
            arguments["everybody"] = people.at(own_rows)
        if people.cluster is not None:
            within = sum(len(arguments["everybody"].cluster.distinct) for arguments in own)
            if within > len(people.cluster.distinct):
                frame = frame.noted(
                    f"Some labels of {people.cluster.name!r} occur in several groups. In each "
                    "they are a cluster of their own, with its own weight."
                )
        job = replace(self, arguments={"rules": rules}, seed=rules.root)
        return Split(job, own, frame, groups, order, np.diff(groups.starts))

    def alone(self, rows: GroupFrame, arguments: dict[str, Any]) -> RakedRecords | CrossfootError:
        try:
            return weigh(**arguments)
        except CrossfootError as error:  # raised once every group has been tried
            return type(error)(str(error))

    def combine(self, split: Split, runs: list[Run]) -> GroupedRakedRecords:
        frame, groups, results = split.frame, split.groups, [run.result for run in runs]
        names = [groups.name(at) for at in range(len(groups))]
        _refuse_failures(dict(zip(names, results, strict=True)))
        weights, factors, raked, design = (
            in_frame_order([getattr(result, name) for result in results], split.order)
            for name in ("weights", "factors", "replicates", "_design")
        )
        facts = _merged(names, [result._facts for result in results])
        facts |= {"each": groups.labels.columns, "notes": [*frame.notes, *facts["notes"]]}
        group_of = np.repeat(np.arange(len(groups)), [len(r._facts["margins"]) for r in results])
        labels = {series.name: series_array(series)[group_of] for series in groups.labels}
        assert split.own is not None
        return GroupedRakedRecords(
            weights,
            with_weights(frame, weights, raked, list(split.own[0]["everybody"].replicates)),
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


def _refuse_failures(results: dict[str, Any]) -> None:
    """Raise one error that names every group that failed, with the reasons of the first few."""
    failed = {name: own for name, own in results.items() if isinstance(own, CrossfootError)}
    if not failed:
        return
    reasons = [f"In the group {name}: {error}" for name, error in failed.items()][:MOST_NOTES]
    if len(failed) > 1:
        names = "; ".join(failed)
        reasons.insert(0, f"{len(failed):,} of {len(results):,} groups failed: {names}.")
    kinds = [type(error) for error in failed.values()]
    # Bad input must be mended first, and one proof is enough to show that the job has no solution.
    kind = next((own for own in (InputError, InfeasibleError) if own in kinds), kinds[0])
    raise kind("\n".join(reasons))


def _without_each(frame: Frame, targets: Any, each: list[Hashable]) -> Any:
    """Within a group, the key (area, column) is that of the column alone."""
    if not isinstance(targets, Mapping):
        return targets
    shorter = {}
    for key, item in targets.items():
        names = key if isinstance(key, tuple) else (key,)
        rest = tuple(name for name in names if frame.find(name) not in each)
        if len(rest) < len(names) and (
            not rest or as_frame(item := long_targets(key, item)) is None
        ):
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
                f"There are {what} for {'; '.join(map(rows.groups.name, wanted))}, but no "
                "respondent. Merge each such group with another, or remove its rows."
            )
        if lacking := [at for at, key in enumerate(groups.labels.rows()) if not rows.has(key)]:
            raise InputError(
                f"{rows.source} has no rows for {'; '.join(map(groups.name, lacking))}. Add them, "
                "or drop each such group."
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
    for names, combine in (ADDED, sum), (LARGEST, max), (["repeatable"], all):
        merged |= {key: combine([own[key] for own in facts]) for key in names if key in merged}
    if "sums_moved" in merged:
        moved = [own["sums_moved"] for own in facts]
        merged["sums_moved"] = {name: sum(own[name] for own in moved) for name in moved[0]}
    merged["margins"] = [{"group": name, **row} for name, own in named for row in own["margins"]]
    notes = list(dict.fromkeys(note for own in facts for note in own["notes"]))
    notes.sort(key=lambda note: not isinstance(note, Caution))
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"There are {len(notes) - MOST_NOTES:,} more such notes."]
    return merged | {"notes": notes}
