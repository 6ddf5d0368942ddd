"""Split a frame that holds a table, or a list of units, for each group."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, cast

import numpy as np
import polars as pl

from crossfoot.batch.calls import Run
from crossfoot.batch.groups import (
    ByGroup,
    GroupFrame,
    by_group,
    by_row,
    for_each_group,
    replacing,
    split_groups,
)
from crossfoot.batch.layout import group_columns, shared_layout
from crossfoot.batch.result import Grouped
from crossfoot.batch.running import GroupJob, Split
from crossfoot.batch.unfolding import unfolded
from crossfoot.errors import InputError
from crossfoot.intake.headings import tidied
from crossfoot.intake.label_columns import numbers_note
from crossfoot.intake.reading import as_table, frame_options
from crossfoot.intake.table_options import FRAME_OPTIONS, TableOptions, as_list, several
from crossfoot.intake.tabulating import without_dropped
from crossfoot.intake.xarray_sparse import declared
from crossfoot.option_names import flag
from crossfoot.randomness import root_seed
from crossfoot.tables.frames import Frame, require_frame
from crossfoot.tables.frames.base import SAMPLE_ROWS
from crossfoot.tables.frames.of_xarray import is_data_array
from crossfoot.tables.labels import Labels
from crossfoot.tables.table import Table

SHAPE = ("by", "value", "hierarchies", "totals")  # the arguments that make a table of a frame

OverGroups = TypeVar("OverGroups", bound=Grouped)


class SomeGroups(NamedTuple):
    """A frame that holds only some of the groups, so that other arguments may name more."""

    frame: Frame


class FileRows(NamedTuple):
    """The frame of a file, with what a command's flags say about its rows."""

    frame: Frame
    drop: Sequence[str]  # labels whose rows are left out
    total: Sequence[str]  # labels that stand for totals


class TableJob(GroupJob[OverGroups]):
    """A job whose groups each have the dimensions that `by` names."""

    grouped: ClassVar[type[Grouped]]
    needs_by: ClassVar[bool] = True  # or else a group may be a plain list of units
    beside: ClassVar[tuple[str, ...]] = ()  # arguments that may have rows for each group
    columns: ClassVar[tuple[str, ...]] = ()  # arguments that may name a further column of figures

    def knowing(self, dimensions: Iterable[pl.DataFrame], groups: int) -> Self:
        """The job, given each dimension's labels over so many groups."""
        return self

    def with_totals_named(self, labels: Sequence[str]) -> Self:
        """The job of a command, whose advice may name the flags --drop and --total."""
        options = FRAME_OPTIONS | {"drop", "total"}
        return replace(self, table_options=TableOptions(total=labels, available=options))

    def split(self, data: Any, each: Any) -> Split:
        whole = not isinstance(data, SomeGroups)
        job, frame = _as_long_frame(self, data, each)
        names = [frame.find(name) for name in as_list(each)]
        job, labels, figures = spelt_out(job, frame, names)
        if self.arguments.get("by") is None:  # the label columns were guessed
            head = frame.rows(np.arange(min(len(frame), SAMPLE_ROWS)))
            options = TableOptions(available=FRAME_OPTIONS)
            frame = frame.noted(*numbers_note([*map(head.labels, labels)], options))
        settled: dict[Hashable, Labels] = {}
        if "totals" in job.arguments:  # or else the groups are lists of units
            job, frame, settled = _with_shared_layout(job, frame, names, labels, figures)
        notes: list[str] = []
        groups, order = split_groups(frame, names, labels, figures, settled, notes=notes)
        frame = frame.noted(*notes)
        job, seed = seeded(job)
        job = job.knowing((groups.body[names] for names in job.arguments["by"]), len(groups))

        varying = arguments_by_group(job, groups.labels if whole else None)
        for name in {"weights", "structural_zeros"}.intersection(job.beside):
            if (rows := by_row(job.arguments.get(name), frame, groups, order)) is not None:
                varying[name] = rows
        job = replace(job, arguments={k: v for k, v in job.arguments.items() if k not in varying})
        own = for_each_group(varying, groups) if varying else None
        sizes = np.diff(groups.starts) * max(len(figures), 1)
        return Split(job, own, frame, groups, order, sizes, seed)

    def combine(self, split: Split, runs: list[Run]) -> OverGroups:
        result = self.grouped(self, split.seed, split.frame, split.groups, split.order, runs)
        return cast(OverGroups, result)


AnyTableJob = TableJob[Any]


def _as_long_frame(job: AnyTableJob, data: Any, each: Any) -> tuple[AnyTableJob, Frame]:
    """The data as a frame, and the job with the arguments that make tables of that frame."""
    if isinstance(data, SomeGroups):
        return job, data.frame
    if isinstance(data, FileRows):
        job = job.with_totals_named(data.total)
        return job, _tidy_rows(job, data, each)
    if isinstance(data, Table):
        shape = {name: job.arguments[name] for name in SHAPE if name in job.arguments}
        data, shape = unfolded(as_table(data, **shape), each)
        job = replace(job, arguments=job.arguments | shape)
    if is_data_array(data):
        data, dims, value = declared(data, None, job.arguments.get("value"))
        rest = [name for name in dims if name not in map(data.find, as_list(each))]
        shape = {"by": job.arguments.get("by") or rest, "value": value}
        job = replace(job, arguments=job.arguments | shape)
    return job, require_frame(data, "With `each`, the data")


def _tidy_rows(job: AnyTableJob, rows: FileRows, each: Any) -> Frame:
    """A file's rows without its headings and the rows to drop."""
    frame = rows.frame
    if not rows.drop and "totals" not in job.arguments:  # lists of units stay as they are
        return frame
    names = [frame.find(name) for name in each]
    _, labels, figures = spelt_out(job, frame, names)
    frame = tidied(frame, [*names, *labels], figures, False)[0]
    return without_dropped(frame, [*names, *labels], rows.drop)


def _with_shared_layout(
    job: AnyTableJob, frame: Frame, each: list[Hashable], labels: list[Any], figures: list[Any]
) -> tuple[AnyTableJob, Frame, dict[Hashable, Labels]]:
    """Find the totals once for all groups. Also gives the columns of labels that this read."""
    given = frame_options(**{name: job.arguments[name] for name in SHAPE})
    own = {str(name): name for name in labels}
    by = [[own[name] for name in nested] for nested in given.by]
    table_options = replace(given, by=by, value=figures[: len(given.value)])
    table_options = replace(
        table_options, total=job.table_options.total, available=job.table_options.available
    )
    frame, settled, trees = shared_layout(frame, each, table_options)
    if trees and job.axes:
        raise InputError(
            "Some rows are sums of others. To list every combination of a folder, name them "
            f"with {flag('hierarchy')}, or leave them out with {flag('drop')}."
        )
    if trees:
        trees = {**(given.hierarchies or {}), **trees}
        job = replace(job, arguments=job.arguments | {"hierarchies": trees})
    return job, frame, settled


def outline(job: AnyTableJob, frame: Frame, each: Sequence[str]) -> Table:
    """A table of one cell that has the groups' dimensions."""
    shape = spelt_out(job, frame, [frame.find(name) for name in each])[0].arguments
    values = shape["value"] or []
    row = {name: ["x"] for nested in shape["by"] for name in nested} | {v: [0] for v in values}
    return as_table(GroupFrame(pl.DataFrame(row)), by=shape["by"], value=shape["value"])


def arguments_by_group(job: AnyTableJob, known: pl.DataFrame | None) -> dict[str, Any]:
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


def seeded(job: AnyTableJob) -> tuple[AnyTableJob, int | None]:
    """The job with the seed of its streams, and the seed to record: None if it has no use."""
    arguments = dict(job.arguments)
    rng = arguments.pop("rng", None)
    if not job.is_random() or job.seed is not None:
        return replace(job, arguments=arguments), job.seed
    root, seed = root_seed(rng)
    return replace(job, arguments=arguments, seed=root), seed


def spelt_out(
    job: AnyTableJob, frame: Frame, each: list[Hashable]
) -> tuple[AnyTableJob, list[Any], list[Any]]:
    """The job with `by` and `value` spelt out, and the columns of labels and of figures."""
    arguments = dict(job.arguments)
    further = [name for name in job.columns if isinstance(arguments.get(name), str)]
    others = [frame.find(arguments[name]) for name in further]
    table_options = replace(
        job.table_options, by=arguments.get("by"), value=several(arguments.get("value"))
    )
    table_options = replace(table_options, totals=arguments.get("totals", "none"))
    plain = (
        not job.needs_by
        and each
        and not as_list([] if table_options.by is None else table_options.by)
    )
    nested, values = ([], []) if plain else group_columns(frame, each, others, table_options)
    labels = [name for names in nested for name in names]
    arguments |= {name: str(column) for name, column in zip(further, others, strict=True)}
    arguments["by"] = [list(map(str, names)) for names in nested]
    if values:
        arguments["value"] = list(map(str, values))
    figures = values + [name for name in others if name not in values and name not in labels]
    return replace(job, arguments=arguments, each=list(map(str, each))), labels, figures
