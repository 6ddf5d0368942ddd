"""Round one table for each group."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from crossfoot.batch.calls import GroupCall
from crossfoot.batch.groups import GroupFrame, Groups, stream_digests
from crossfoot.batch.result import GROUP, Facts, Grouped
from crossfoot.batch.splitting import TableJob
from crossfoot.engines.deadline import Deadline
from crossfoot.errors import counted
from crossfoot.intake.assembling import pick_hierarchies
from crossfoot.intake.reading import as_table
from crossfoot.intake.table_options import as_list
from crossfoot.rounding.capacity import require_room_to_list
from crossfoot.rounding.changes import change_counts
from crossfoot.rounding.forest import round_groups
from crossfoot.rounding.listing import complete_listing, listing_lines
from crossfoot.rounding.loss import Loss
from crossfoot.rounding.problem import RoundingProblem
from crossfoot.rounding.result import Rounding, Status, loss_lines
from crossfoot.rounding.tables import RoundingOptions, round_one
from crossfoot.tables.axes import Axis
from crossfoot.tables.completing import public_axis
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.remainders import exact_base, split
from crossfoot.tables.table_system import TableSystem
from crossfoot.tables.totals import Totals


@dataclass(frozen=True, eq=False, repr=False)
class GroupedRounding(Grouped):
    """Like a Rounding, over all groups. `loss` and `bound` are the norm of all their changes."""

    values: Any = field(init=False)
    status: Status = field(init=False)
    loss: float = field(init=False)
    bound: float = field(init=False)
    repeatable: bool = field(init=False)

    def __post_init__(self) -> None:
        results: list[Rounding] = [run.result for run in self._runs]
        norm = self._job.arguments["norm"]
        self._fill(
            values=self._in_place([result.values for result in results]),
            status=_status([result.status for result in results]),
            loss=_norm([result.loss for result in results], norm),
            bound=_norm([result.bound for result in results], norm),
            repeatable=all(result.repeatable for result in results),
        )

    @cached_property
    def table(self) -> Any:
        return self._collected(lambda result: result.table)

    @cached_property
    def entries(self) -> Any:
        return self._collected(lambda result: result.entries)

    @cached_property
    def moved_further(self) -> Any:
        return self._collected(lambda result: result.moved_further)

    @staticmethod
    def _facts_of(result: Rounding) -> dict[str, Any]:
        stated = result._problem.controls.table.stated
        return {
            **result._facts(),
            **result._listing_facts(),
            "zero_labels": _zero_labels(result),
            **{name: getattr(result, name) for name in ("status", "loss", "bound", "repeatable")},
            "stated_totals": 0 if stated is None else len(stated.numbers),
            "moved_further": len(result._further()[0]),
            "changes": change_counts(result),
        }

    @staticmethod
    def _totals(job: GroupCall, facts: Facts) -> dict[str, Any]:
        norm = job.arguments["norm"]
        added = "cells totals stated_totals moved_further absolute_change_cells absolute_change_all"
        return {
            "status": _status(facts["status"]),
            "loss": _norm(facts["loss"], norm),
            "bound": _norm(facts["bound"], norm),
            "norm": "inf" if norm == math.inf else float(norm),
            "count_totals": bool(job.arguments["count_totals"]),
            "totals_first": bool(job.arguments["totals_first"]),
            "zero_restricted": bool(job.arguments["zero_restricted"] or job.is_random()),
            "weighted": job.arguments.get("weights", "by group") is not None,
            "repeatable": all(facts["repeatable"]),
            "base": facts["base"][0],
            **{name: sum(facts[name]) for name in added.split()},
            "complete": bool(job.arguments["complete"]),
            **{name: sum(facts[name]) for name in ("listed_cells", "zero_cells")},
            "zero_labels": sum(groups for groups, _ in facts["zero_labels"])
            + len(set.intersection(*(labels for _, labels in facts["zero_labels"]))),
            "unnamed_cells": any(facts["unnamed_cells"]),
            "positive_counts": all(facts["positive_counts"]),
            "occurring_only": any(facts["occurring_only"]) or not job.arguments["value"],
            "largest_change": max(facts["largest_change"]),
            "changes": np.sum(facts["changes"], axis=0).tolist(),
        }

    @staticmethod
    def _lines(job: GroupCall, totals: dict[str, Any], seed: int | None) -> Iterator[str]:
        if stated := totals["stated_totals"]:
            done = "recomputed" if job.arguments["totals"] == "recompute" else "checked"
            yield f"Recognised and {done} {counted(stated, 'total')} in the input."
        yield from loss_lines(totals, excepted=totals["moved_further"] > 0)
        if further := totals["moved_further"]:
            yield f"{counted(further, 'entry', 'entries')} moved further."
        if not totals["repeatable"]:
            yield "The time limit ended a search, so another run may give other tables."
        yield from listing_lines(totals)


class RoundEach(TableJob[GroupedRounding]):
    """`round_table` with `each`."""

    grouped = GroupedRounding
    beside = ("structural_zeros", "fixed", "weights")
    columns = ("weights",)

    def is_random(self) -> bool:
        return bool(self.arguments["method"] == "unbiased")

    def alone(self, rows: GroupFrame, arguments: dict[str, Any]) -> Rounding:
        arguments = {**arguments, "complete": False}
        result = round_one(rows, RoundingOptions(**arguments))
        if not self.axes:
            return result
        table = result._problem.controls.table
        return replace(result, _listing=complete_listing(table, arguments["margins"], self.axes))

    def knowing(self, dimensions: Iterable[pl.DataFrame], groups: int) -> Self:
        """Every group lists the labels of all, since its own would show which occur in it."""
        given, axes = self.arguments, list(self.axes)
        if not given["complete"]:
            return self
        if not axes:
            columns = [["column"]] if len(as_list(given["value"])) > 1 else []
            trees = pick_hierarchies(given["hierarchies"], [*given["by"], *columns])
            totals: Totals = "recompute" if given["value"] and given["totals"] != "none" else "none"
            for labels, tree in zip(dimensions, trees, strict=False):
                rows = labels.unique(maintain_order=True).with_columns(pl.lit(0).alias(GROUP))
                shape: dict[str, Any] = {"by": [labels.columns], "hierarchies": {0: tree}}
                table = as_table(GroupFrame(rows), **shape, value=GROUP, totals=totals)
                axes.append(public_axis(table.axes[0]))
        figures = len(as_list(given["value"]))
        several = [Axis.numbered("column", figures)] if figures > 1 else []
        require_room_to_list([*axes, *several], given["margins"], groups)
        return replace(self, axes=tuple(axes))

    def together(self, groups: Groups) -> Rounding | None:
        """Put the groups on a further axis, across which nothing is summed."""
        given = self.arguments
        Deadline.after(given["time_limit"])  # no search is needed, but a bad limit is still refused
        trees = given["hierarchies"] or {}
        if (
            any(given.get(name) is not None for name in self.beside)
            or given["max_steps"] != 0
            or (given["totals_first"] and self.is_random())
            or given["method"] not in ("optimal", "unbiased")
            or not isinstance(trees, Mapping)
            or not all(isinstance(tree, Mapping | Hierarchy) for tree in trees.values())
        ):
            return None
        number = np.repeat(np.arange(len(groups), dtype=np.int32), np.diff(groups.starts))
        table = as_table(
            GroupFrame(groups.body.with_columns(pl.Series(GROUP, number))),
            by=[GROUP, *given["by"]],
            value=given["value"],
            hierarchies={_shifted(name): tree for name, tree in trees.items()},
            totals=given["totals"],
        )
        margins = given["margins"]
        if margins is None:
            inner = range(len(table.axes) - 1)
            margins = [
                kept for n in range(len(table.axes)) for kept in itertools.combinations(inner, n)
            ]
        elif not isinstance(margins, list | tuple):
            return None
        margins = [[0, *map(_shifted, as_list(names))] for names in margins]
        controls = TableSystem(table, margins)
        problem = RoundingProblem(
            split(controls, exact_base(given["base"])),
            Loss(given["norm"], given["count_totals"]),
            given["zero_restricted"] or self.is_random(),
            totals_first=bool(given["totals_first"]),
        )
        states = None
        if self.seed is not None:
            words = np.frombuffer(stream_digests(self.seed, groups.texts()), "<u4")
            states = words.astype(np.int64).reshape(-1, 4)
        if (result := round_groups(problem, states)) is None or not self.axes:
            return result
        axes = table.axes[0], *self.axes
        return replace(result, _listing=complete_listing(table, margins, axes))


def _zero_labels(result: Rounding) -> tuple[int, set[tuple[int, int]]]:
    """How many of its groups are all 0, and the labels that are so in all of them, by axis."""
    if (listing := result._listing) is None:
        return 0, set()
    labels = listing.zero_labels(rounded := result._cell_multiples())
    together = listing.controls.table.axes[0].name == GROUP
    groups = len(labels.pop(0)) if together else int(not rounded.any())
    return groups, {(axis, leaf) for axis, leaves in enumerate(labels) for leaf in leaves}


def _shifted(name: Any) -> Any:
    """A dimension's name or position, once the groups come first."""
    return name + 1 if isinstance(name, int | np.integer) and name >= 0 else name


def _status(statuses: list[Status]) -> Status:
    return "feasible" if "feasible" in statuses else statuses[0]


def _norm(parts: list[float], norm: float) -> float:
    if norm == 1:
        return math.fsum(parts)
    if (largest := max(parts)) == 0 or norm == math.inf:
        return largest
    return largest * math.pow(math.fsum((part / largest) ** norm for part in parts), 1 / norm)
