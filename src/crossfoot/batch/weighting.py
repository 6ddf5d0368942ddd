"""Rake the respondents of each group on their own."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from crossfoot.batch.groups import (
    ByGroup,
    Groups,
    by_group,
    cuts,
    has_column,
    label_series,
    replacing,
    split_groups,
)
from crossfoot.batch.running import PART_GROUPS, PART_ROWS
from crossfoot.engines.arrays import Array, Floats
from crossfoot.engines.parallel import Workers, spread
from crossfoot.errors import CrossfootError, InputError, counted, listed
from crossfoot.intake.align.record_targets import crossed, known_sums, target_columns
from crossfoot.intake.table_options import as_list
from crossfoot.raking.records.respondents import Respondents, read_respondents, with_weights
from crossfoot.raking.records.result import RakedRecords, kish, lines, margin_frame, weight_facts
from crossfoot.raking.records.weighting import WeightingRules, weigh
from crossfoot.results import Result
from crossfoot.tables.frames import Frame, PolarsFrame, as_frame, require_frame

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


class GroupWeighting(NamedTuple):
    group: str
    people: Respondents
    targets: Any
    sums: dict[str, float]


def rake_each(
    records: Any,
    targets: Any,
    *,
    weight: Any,
    sums: Any,
    replicates: Any,
    each: Any,
    workers: Workers,
    **options: Any,
) -> GroupedRakedRecords:
    rules, frame = WeightingRules.of(**options), require_frame(records, "The records")
    if not (names := list(dict.fromkeys(map(frame.find, as_list(each))))):
        raise InputError("`each` names no column. Name the columns that form the groups.")
    groups, order = split_groups(frame, names, names, [])
    order = np.arange(len(frame)) if order is None else order
    targets = _without_each(frame, targets, names)
    columns = target_columns(frame, targets, names)
    sums, amounts = _sums_by_group(frame, sums, groups)
    people = read_respondents(frame, columns, targets, amounts, weight, replicates, rules.missing)
    targets = _by_group(targets, groups, list(map(str, columns)), "targets")
    if len(groups) > 1 and (_is_shared(targets) or _is_shared(sums)):
        frame.note(
            f"Some targets have no column {listed(names)}, so every group meets them in full."
        )

    keys, tasks = groups.labels.rows(), []
    for at, rows in enumerate(np.split(order, groups.starts[1:-1])):
        own, known = replacing([targets, sums], methodcaller("of", keys[at], groups.name(at)))
        known = {str(frame.find(name)): total for name, total in known_sums(known).items()}
        tasks.append(GroupWeighting(groups.name(at), people.at(rows), own, known))
    bounds = cuts(np.diff(groups.starts), PART_ROWS, PART_GROUPS, PART_ROWS)
    parts = spread(partial(_run, rules), [tasks[start:stop] for start, stop in bounds], workers)
    results = [result for part in parts for result in part]

    back = np.argsort(order)
    weights, factors, raked = (
        np.concatenate([getattr(result, name) for result in results])[back]
        for name in ("weights", "factors", "replicates")
    )
    facts = _merged([task.group for task in tasks], [result._facts for result in results])
    facts |= {"each": groups.labels.columns, "notes": [*frame.notes, *facts["notes"]]}
    group_of = np.repeat(np.arange(len(groups)), [len(r._facts["margins"]) for r in results])
    labels = {series.name: series.to_numpy()[group_of] for series in groups.labels}
    effects = zip(keys, (result.design_effect for result in results), strict=True)
    return GroupedRakedRecords(
        weights,
        with_weights(frame, weights, raked, list(people.replicates)),
        factors,
        raked,
        kish(weights),
        margin_frame(frame, facts["margins"], labels),
        facts["error"],
        facts["repeatable"],
        {key if len(key) > 1 else key[0]: effect for key, effect in effects},
        _design=people.design,
        _facts=facts,
    )


def _run(rules: WeightingRules, tasks: list[GroupWeighting]) -> list[RakedRecords]:
    results = []
    for task in tasks:
        try:
            results.append(weigh(task.people, task.targets, task.sums, rules))
        except CrossfootError as error:
            raise type(error)(f"In the group {task.group}: {error}") from None
    return results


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


def _by_group(argument: Any, groups: Groups, dimensions: list[str], what: str) -> Any:
    def match(rows: ByGroup) -> ByGroup:
        rows.match(groups.labels)
        if unused := set(range(len(rows.groups))).difference(rows.numbers.values()):
            raise InputError(
                f"There are {what} for {rows.groups.name(min(unused))}, but no respondent. Merge "
                "that group with another, or remove its rows."
            )
        return rows

    return replacing(by_group(argument, groups.labels.columns, dimensions, what), match)


def _is_shared(argument: Any) -> bool:
    """Whether any part of it is the same for all groups."""
    if isinstance(argument, Mapping | list | tuple):
        items = argument.values() if isinstance(argument, Mapping) else argument
        return any(map(_is_shared, items))
    return argument is not None and not isinstance(argument, ByGroup)


def _sums_by_group(frame: Frame, sums: Any, groups: Groups) -> tuple[Any, list[Hashable]]:
    """The argument, and the columns that it is about."""
    each = groups.labels.columns
    plain = isinstance(sums, Mapping) and not all(name in sums for name in each)
    given = None if plain else as_frame(sums)
    if given is None or not all(has_column(given, name) for name in each):
        return sums, list(map(frame.find, known_sums(sums)))
    names = [name for name in given.names if name not in map(given.find, each)]
    columns = [label_series(given, name) for name in each]
    columns += [pl.Series(str(name), given.figures(name).astype(np.float64)) for name in names]
    split = _by_group(PolarsFrame(pl.DataFrame(columns)), groups, [], "sums")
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
    rest = [f"There are {len(notes) - 8:,} more such notes."] if len(notes) > 8 else []
    return merged | {"notes": notes[:8] + rest}
