"""Round one table for each group."""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from crossfoot.batch.groups import GroupFrame, Groups, stream_digests
from crossfoot.batch.result import GROUP, Facts, Grouped
from crossfoot.batch.running import Job
from crossfoot.errors import counted
from crossfoot.rounding.changes import change_counts
from crossfoot.rounding.forest import round_groups
from crossfoot.rounding.loss import Loss
from crossfoot.rounding.problem import Problem
from crossfoot.rounding.result import Rounding, Status, loss_lines
from crossfoot.rounding.solving import start_clock
from crossfoot.rounding.tables import round_table
from crossfoot.tables.building import as_list, as_table
from crossfoot.tables.controls import Controls
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.remainders import exact_base, split


class GroupedRounding(Grouped):
    """Like a Rounding, over all groups. `loss` and `bound` are the norm of all their changes."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        results: list[Rounding] = [run.result for run in self._runs]
        norm = self._job.arguments["norm"]
        self.values = self._in_place([result.values for result in results])
        self.status = _status([result.status for result in results])
        self.loss = _norm([result.loss for result in results], norm)
        self.bound = _norm([result.bound for result in results], norm)
        self.repeatable = all(result.repeatable for result in results)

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
    def facts(result: Rounding) -> dict[str, Any]:
        stated = result._problem.controls.table.stated
        return {
            **result._facts(),
            **{name: getattr(result, name) for name in ("status", "loss", "bound", "repeatable")},
            "stated_totals": 0 if stated is None else len(stated.numbers),
            "moved_further": len(result._further()[0]),
            "changes": change_counts(result),
        }

    @staticmethod
    def totals(job: Job, facts: Facts) -> dict[str, Any]:
        norm = job.arguments["norm"]
        added = "cells totals stated_totals moved_further absolute_change_cells absolute_change_all"
        return {
            "status": _status(facts["status"]),
            "loss": _norm(facts["loss"], norm),
            "bound": _norm(facts["bound"], norm),
            "norm": "inf" if norm == math.inf else float(norm),
            "count_totals": bool(job.arguments["count_totals"]),
            "zero_restricted": bool(job.arguments["zero_restricted"] or job.is_random()),
            "weighted": job.arguments.get("weights", "by group") is not None,
            "repeatable": all(facts["repeatable"]),
            "base": facts["base"][0],
            **{name: sum(facts[name]) for name in added.split()},
            "largest_change": max(facts["largest_change"]),
            "changes": np.sum(facts["changes"], axis=0).tolist(),
        }

    @staticmethod
    def lines(job: Job, totals: dict[str, Any], seed: int | None) -> Iterator[str]:
        if stated := totals["stated_totals"]:
            done = "recomputed" if job.arguments["totals"] == "recompute" else "checked"
            yield f"Recognised and {done} {counted(stated, 'total')} in the input."
        yield from loss_lines(totals, excepted=totals["moved_further"] > 0)
        if further := totals["moved_further"]:
            yield f"{counted(further, 'entry', 'entries')} moved further."
        if not totals["repeatable"]:
            yield "The time limit ended a search, so another run may give other tables."


class RoundEach(Job):
    grouped = GroupedRounding
    beside = ("structural_zeros", "fixed", "weights")
    columns = ("weights",)

    def is_random(self) -> bool:
        return bool(self.arguments["method"] == "unbiased")

    def alone(self, rows: GroupFrame, arguments: dict[str, Any]) -> Rounding:
        return round_table(rows, **arguments)

    def together(self, groups: Groups) -> Rounding | None:
        """Put the groups on a further axis, across which nothing is summed."""
        given = self.arguments
        start_clock(given["time_limit"])  # no search is needed, but a bad limit is still refused
        trees = given["hierarchies"] or {}
        if (
            any(given.get(name) is not None for name in self.beside)
            or given["max_steps"] != 0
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
        controls = Controls(table, [[0, *map(_shifted, as_list(names))] for names in margins])
        problem = Problem(
            split(controls, exact_base(given["base"])),
            Loss(given["norm"], given["count_totals"]),
            given["zero_restricted"] or self.is_random(),
        )
        if self.seed is None:
            return round_groups(problem, None)
        words = np.frombuffer(stream_digests(self.seed, groups.texts()), "<u4")
        return round_groups(problem, words.astype(np.int64).reshape(-1, 4))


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
