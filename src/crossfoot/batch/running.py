"""Run a method on every group of a frame."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from operator import methodcaller
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import polars as pl

from crossfoot.batch.calls import GroupCall, Run
from crossfoot.batch.groups import (
    ByGroup,
    GroupFrame,
    Groups,
    by_group,
    by_row,
    cuts,
    replacing,
    split_groups,
    stream_digests,
)
from crossfoot.batch.layout import group_columns, shared_layout
from crossfoot.batch.result import Grouped
from crossfoot.engines.parallel import Workers, spread
from crossfoot.errors import CrossfootError, InputError
from crossfoot.intake.reading import as_table, frame_meaning
from crossfoot.intake.table_options import as_list, several
from crossfoot.intake.xarray_sparse import declared
from crossfoot.option_names import flag
from crossfoot.randomness import root_seed
from crossfoot.tables.frames import Frame, require_frame
from crossfoot.tables.frames.of_xarray import is_data_array
from crossfoot.tables.labels import Labels
from crossfoot.tables.table import Table

SHAPE = ("by", "value", "hierarchies", "totals")  # the arguments that make a table of a frame
PART_ROWS = 1 << 18
PART_GROUPS = 64  # where each is solved by a call of its own
SMALL_GROUP = 2000  # figures, up to which groups are solved together


class GroupJob(GroupCall, ABC):
    """A method with its arguments."""

    grouped: ClassVar[type[Grouped]]
    needs_by: ClassVar[bool] = True  # or else a group may be a plain list of units
    beside: ClassVar[tuple[str, ...]] = ()  # arguments that may have rows for each group
    columns: ClassVar[tuple[str, ...]] = ()  # arguments that may name a further column of figures

    @classmethod
    def of(cls, method: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Self:
        """The job for a call of the method. Its first argument, the data, is left out."""
        call = inspect.signature(method).bind(*args, **kwargs)
        call.apply_defaults()
        return cls(dict(list(call.arguments.items())[1:]))

    @abstractmethod
    def alone(self, rows: GroupFrame, arguments: dict[str, Any]) -> Any:
        """One group's result."""

    def together(self, groups: Groups) -> Any:
        """One result for several small groups, or None if they must be taken one by one."""
        return None

    def knowing(self, dimensions: Iterable[pl.DataFrame], groups: int) -> Self:
        """The job, given each dimension's labels over so many groups."""
        return self


class Part(NamedTuple):
    job: GroupJob  # without the arguments that differ by group
    groups: Groups
    own: list[dict[str, Any]] | None  # those, for each group


def run_groups(
    job: GroupJob, data: Any, each: Any, workers: Workers, *, whole: bool = True
) -> Grouped:
    """Unless `whole`, the data holds only a share of the groups."""
    if isinstance(data, Table):
        from crossfoot.batch.unfolding import unfolded

        shape = {name: job.arguments[name] for name in SHAPE if name in job.arguments}
        data, shape = unfolded(as_table(data, **shape), each)
        job = replace(job, arguments=job.arguments | shape)
    if is_data_array(data):
        data, dims, value = declared(data, None, job.arguments.get("value"))
        rest = [name for name in dims if name not in map(data.find, as_list(each))]
        shape = {"by": job.arguments.get("by") or rest, "value": value}
        job = replace(job, arguments=job.arguments | shape)
    frame = require_frame(data, "With `each`, the data")
    names = [frame.find(name) for name in as_list(each)]
    job, labels, figures = spelt_out(job, frame, names)
    settled: dict[Hashable, Labels] = {}
    if "totals" in job.arguments:  # or else the groups are lists of units
        shape = {name: job.arguments[name] for name in SHAPE}
        given = frame_meaning(**shape)
        own = {str(name): name for name in labels}
        by = [[own[name] for name in nested] for nested in given.by]
        meaning = replace(given, by=by, value=figures[: len(given.value)])
        meaning = replace(meaning, total=job.meaning.total, options=job.meaning.options)
        frame, settled, trees = shared_layout(frame, names, meaning)
        if trees and job.axes:
            raise InputError(
                "Some rows are sums of others. To list every combination of a folder, name them "
                f"with {flag('hierarchy')}, or leave them out with {flag('drop')}."
            )
        if trees:
            trees = {**(given.hierarchies or {}), **trees}
            job = replace(job, arguments=job.arguments | {"hierarchies": trees})
    groups, order = split_groups(frame, names, labels, figures, settled)
    job, recorded = seeded(job)
    job = job.knowing((groups.body[names] for names in job.arguments["by"]), len(groups))

    split = arguments_by_group(job, groups.labels if whole else None)
    for name in {"weights", "structural_zeros"}.intersection(job.beside):
        if (rows := by_row(job.arguments.get(name), frame, groups, order)) is not None:
            split[name] = rows
    job = replace(job, arguments={k: v for k, v in job.arguments.items() if k not in split})

    sizes = np.diff(groups.starts) * max(len(figures), 1)
    smallest = int(sizes.argmin())
    batched = not split and _together(job, groups.part(smallest, smallest + 1)) is not None
    parts = [
        Part(job, part, _own(split, part) if split else None)
        for bounds in cuts(sizes, PART_ROWS, PART_ROWS if batched else PART_GROUPS, SMALL_GROUP)
        for part in [groups.part(*bounds)]
    ]
    runs = [run for runs in spread(run_part, parts, workers, threads=batched) for run in runs]
    return job.grouped(job, recorded, frame, groups, order, runs)


def arguments_by_group(job: GroupJob, known: pl.DataFrame | None) -> dict[str, Any]:
    """The arguments that have rows for each group. `known` lists all the groups that there are."""
    dimensions, split = [name for names in job.arguments["by"] or [] for name in names], {}
    for name in job.beside:
        argument = by_group(job.arguments.get(name), job.each, dimensions, name)
        found: list[ByGroup] = []
        replacing(argument, found.append)
        if found:
            split[name] = argument
        if found and known is not None:
            for rows in found:
                rows.match(known)
    return split


def seeded(job: GroupJob) -> tuple[GroupJob, int | None]:
    """The job with the seed of its streams, and the seed to record: None if it has no use."""
    arguments = dict(job.arguments)
    rng = arguments.pop("rng", None)
    if not job.is_random() or job.seed is not None:
        return replace(job, arguments=arguments), job.seed
    root, seed = root_seed(rng)
    return replace(job, arguments=arguments, seed=root), seed


def run_part(part: Part) -> list[Run]:
    job, groups, own = part
    if own is None and len(groups) > 1 and (result := _together(job, groups)) is not None:
        return [Run(len(groups), result, together=True)]
    runs, keys = [], groups.texts()
    for at in range(len(groups)):
        if own is None and (result := _together(job, groups.part(at, at + 1))) is not None:
            runs.append(Run(1, result, together=True))
            continue
        arguments = job.arguments | (own[at] if own else {})
        if job.seed is not None:
            arguments["rng"] = int.from_bytes(stream_digests(job.seed, keys[at : at + 1]))
        try:
            runs.append(Run(1, job.alone(GroupFrame(groups.rows(at), groups.caller), arguments)))
        except CrossfootError as error:
            raise type(error)(f"In the group {groups.name(at)}: {error}") from None
    return runs


def _together(job: GroupJob, groups: Groups) -> Any:
    if np.diff(groups.starts).max() * max(len(job.arguments.get("value") or ()), 1) > SMALL_GROUP:
        return None
    try:
        return job.together(groups)
    except CrossfootError:  # taking the groups one by one will name the one at fault
        return None


def _own(split: Mapping[str, Any], groups: Groups) -> list[dict[str, Any]]:
    return [
        replacing(dict(split), methodcaller("of", key, groups.name(at)))
        for at, key in enumerate(groups.labels.rows())
    ]


def spelt_out(
    job: GroupJob, frame: Frame, each: list[Hashable]
) -> tuple[GroupJob, list[Any], list[Any]]:
    """The job with `by` and `value` spelt out, and the columns of labels and of figures."""
    arguments = dict(job.arguments)
    further = [name for name in job.columns if isinstance(arguments.get(name), str)]
    others = [frame.find(arguments[name]) for name in further]
    meaning = replace(job.meaning, by=arguments.get("by"), value=several(arguments.get("value")))
    meaning = replace(meaning, totals=arguments.get("totals", "none"))
    plain = not job.needs_by and each and not as_list([] if meaning.by is None else meaning.by)
    nested, values = ([], []) if plain else group_columns(frame, each, others, meaning)
    labels = [name for names in nested for name in names]
    arguments |= {name: str(column) for name, column in zip(further, others, strict=True)}
    arguments["by"] = [list(map(str, names)) for names in nested]
    if values:
        arguments["value"] = list(map(str, values))
    figures = values + [name for name in others if name not in values and name not in labels]
    return replace(job, arguments=arguments, each=list(map(str, each))), labels, figures
