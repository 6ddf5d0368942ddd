"""The one runner for `each`: split the data into groups, solve them in parts, and combine."""

from abc import ABC, abstractmethod
from dataclasses import fields
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from crossfoot.batch.calls import GroupCall, Run
from crossfoot.batch.groups import GroupFrame, Groups, cuts, stream_digests
from crossfoot.engines.arrays import Ints
from crossfoot.engines.parallel import Workers, spread
from crossfoot.errors import CrossfootError
from crossfoot.results import Result
from crossfoot.tables.frames import Frame

# A part is what one worker gets at a time. It is large enough to be worth sending, and small
# enough to keep all workers busy.
PART_ROWS = 1 << 18
PART_GROUPS = 64  # where each is solved by a call of its own
SMALL_GROUP = 2000  # figures, up to which groups are solved together

Combined = TypeVar("Combined", bound=Result)


class Split(NamedTuple):
    """The data in groups, ready to be solved."""

    job: "GroupJob[Any]"  # without the arguments that differ by group
    own: list[dict[str, Any]] | None  # those, for each group
    frame: Frame
    groups: Groups
    order: Ints | None  # the frame's rows, group by group; None if they come so already
    sizes: Ints  # the number of figures in each group
    seed: int | None = None  # for the result to record


class GroupJob(GroupCall, ABC, Generic[Combined]):
    """A method with its arguments. It says how to split the data, solve a group and combine."""

    large_group: ClassVar[int] = SMALL_GROUP  # figures, above which a group is a part of its own

    @classmethod
    def of(cls, options: Any) -> Self:
        """The job for a method's frozen options."""
        return cls({field.name: getattr(options, field.name) for field in fields(options)})

    @abstractmethod
    def split(self, data: Any, each: Any) -> Split:
        """Cut the data into a group for each combination of labels in the columns `each`."""

    @abstractmethod
    def alone(self, rows: GroupFrame, arguments: dict[str, Any]) -> Any:
        """One group's result."""

    def together(self, groups: Groups) -> Any:
        """One result for several small groups, or None if they must be taken one by one."""
        return None

    @abstractmethod
    def combine(self, split: Split, runs: list[Run]) -> Combined:
        """One result over all groups, from their runs in order."""


class Part(NamedTuple):
    """Some consecutive groups of a `Split`, which travel to one worker."""

    job: GroupJob[Any]
    groups: Groups
    own: list[dict[str, Any]] | None


def run_groups(job: GroupJob[Combined], data: Any, each: Any, workers: Workers) -> Combined:
    """Do the job for every group of the data. The result does not depend on the workers."""
    split = job.split(data, each)
    job, groups, own = split.job, split.groups, split.own
    smallest = int(split.sizes.argmin())
    batched = own is None and _together(job, groups.part(smallest, smallest + 1)) is not None
    most_groups = PART_ROWS if batched else PART_GROUPS
    parts = [
        Part(job, groups.part(start, stop), None if own is None else own[start:stop])
        for start, stop in cuts(split.sizes, PART_ROWS, most_groups, job.large_group)
    ]
    runs = [run for runs in spread(run_part, parts, workers, threads=batched) for run in runs]
    return job.combine(split, runs)


def run_part(part: Part) -> list[Run]:
    """Solve the groups of one part. An error names the group at fault."""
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
            runs.append(
                Run(1, job.alone(GroupFrame(groups.rows(at), caller=groups.caller), arguments))
            )
        except CrossfootError as error:
            raise type(error)(f"In the group {groups.name(at)}: {error}") from None
    return runs


def _together(job: GroupJob[Any], groups: Groups) -> Any:
    if np.diff(groups.starts).max() * max(len(job.arguments.get("value") or ()), 1) > SMALL_GROUP:
        return None
    try:
        return job.together(groups)
    except CrossfootError:  # taking the groups one by one will name the one at fault
        return None
