"""One result over all the groups."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from crossfoot.batch.calls import GroupCall, Run
from crossfoot.batch.groups import Groups, in_frame_order
from crossfoot.engines.arrays import Array, Ints
from crossfoot.errors import counted, listed
from crossfoot.results import Result, cautions
from crossfoot.tables.completing import label_order
from crossfoot.tables.frames import Frame, unique_names

GROUP = "\0group"  # the column that numbers groups solved together; no user's column has this name

Facts = Mapping[str, list[Any]]  # each fact of every run


@dataclass(frozen=True, eq=False, repr=False)
class Overview(Result):
    """What was achieved over all groups, without their data."""

    kind: "type[Grouped]"  # which says what to tell
    job: GroupCall
    seed: int | None
    facts: Facts
    notes: list[str]

    def summary(self) -> str:
        count, each = sum(self.facts["groups"]), listed(self.job.each)
        return "\n".join(
            [
                *self.notes,
                f"{counted(count, 'group')} by {each}, each on its own. Sums across groups are not "
                "controlled; a hierarchy would control them.",
                *self._method_lines(),
            ]
        )

    def _method_lines(self) -> Iterator[str]:
        return self.kind._lines(self.job, self.kind._totals(self.job, self.facts), self.seed)

    @property
    def warnings(self) -> list[str]:
        return cautions(self._method_lines())

    def details(self) -> dict[str, Any]:
        head = {"each": self.job.each, "groups": sum(self.facts["groups"]), "seed": self.seed}
        return {**head, **self.kind._totals(self.job, self.facts), "notes": self.notes}


@dataclass(frozen=True, eq=False, repr=False)
class Grouped(Result):
    """The results of all groups. Frames have the columns of `each` first, and each group's rows
    together."""

    _job: GroupCall
    seed: int | None
    _frame: Frame
    _groups: Groups
    _order: Ints | None
    _runs: list[Run]

    def summary(self) -> str:
        return self._overview().summary()

    @property
    def warnings(self) -> list[str]:
        return self._overview().warnings

    def details(self) -> dict[str, Any]:
        return self._overview().details()

    def _overview(self) -> Overview:
        return Overview(type(self), self._job, self.seed, self._facts, self._notes())

    def _notes(self) -> list[str]:
        used = {*self._job.each, *self._groups.body.columns}
        others = [name for name in self._frame.names if str(name) not in used]
        return [*self._frame.notes, *([f"Not used: {listed(others)}."] if others else [])]

    def _fill(self, **fields: Any) -> None:
        """Set the fields that follow from the runs, before the caller can change the frame."""
        vars(self).update(fields)

    @staticmethod
    def _facts_of(result: Any) -> dict[str, Any]:
        """What one run adds to the overview."""
        return {}

    @staticmethod
    def _totals(job: GroupCall, facts: Facts) -> dict[str, Any]:
        """Those facts over all runs."""
        return {name: sum(values) for name, values in facts.items() if name != "groups"}

    @staticmethod
    def _lines(job: GroupCall, totals: dict[str, Any], seed: int | None) -> Iterator[str]:
        """Those totals in words."""
        yield from ()

    @cached_property
    def _facts(self) -> Facts:
        return merged(
            {"groups": [run.groups], **_listed(self._facts_of(run.result))} for run in self._runs
        )

    def _by_key(self) -> dict[Any, Any]:
        """Each group's own result, by its label, or by a tuple of them."""
        return dict(zip(self._groups.keys(), (run.result for run in self._runs), strict=True))

    def _stitched(self, frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
        """One frame from one for each run."""
        bodies, numbers, first = [], [], 0
        for run, frame in zip(self._runs, frames, strict=True):
            number = np.zeros(len(frame), np.int64)
            if run.together:
                number = frame[GROUP].cast(pl.Int64).to_numpy()
                order = np.argsort(number, kind="stable")
                frame, number = frame.drop(GROUP)[order], number[order]
            bodies.append(frame)
            numbers.append(number + first)
            first += run.groups
        group, body = np.concatenate(numbers), pl.concat(bodies, how="diagonal_relaxed")
        if self._job.axes:  # the order in which groups first appear may show which cells occur
            rank = np.argsort(label_order(self._groups.labels.rows()))
            order = np.argsort(rank[group], kind="stable")
            group, body = group[order], body[order]
        labels = self._groups.labels[group]
        body.columns = unique_names([*labels.columns, *body.columns])[labels.width :]
        return labels.hstack(body)

    def _collected(self, frame_of: Callable[[Any], pl.DataFrame]) -> Any:
        """Each run's frame, stitched, as the kind of frame that came in."""
        return self._frame.from_polars(self._stitched(frame_of(run.result) for run in self._runs))

    def _in_place(self, frames: list[pl.DataFrame], *, added: bool = False) -> Any:
        """Figures in the rows that they came in, unless rows were summed, counted or `added`."""
        names = self._job.arguments.get("value")
        if added or not names or sum(map(len, frames)) < len(self._frame):
            return self._frame.from_polars(self._stitched(frames))
        own = {str(name): name for name in self._frame.names}
        columns = {own[n]: self._in_order([frame[n].to_numpy() for frame in frames]) for n in names}
        return self._frame.with_columns(columns)

    def _in_order(self, pieces: list[Array]) -> Array:
        """One value per row of the frame, from those of each run's rows."""
        return in_frame_order(pieces, self._order)


def stitched(result: Grouped, frame_of: Callable[[Any], pl.DataFrame]) -> pl.DataFrame:
    """One frame over all groups, with their labels first. `frame_of` lays out one run's result."""
    return result._stitched(frame_of(run.result) for run in result._runs)


def merged(many: Iterable[Facts]) -> Facts:
    """The facts of several runs, with the values of each fact in one list."""
    facts: dict[str, list[Any]] = defaultdict(list)
    for some in many:
        for name, values in some.items():
            facts[name] += values
    return dict(facts)


def _listed(facts: dict[str, Any]) -> Facts:
    return {name: [value] for name, value in facts.items()}
