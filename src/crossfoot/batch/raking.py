"""Rake one table for each group."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from crossfoot.batch.calls import GroupCall
from crossfoot.batch.groups import GroupFrame
from crossfoot.batch.result import Facts, Grouped
from crossfoot.batch.splitting import TableJob
from crossfoot.errors import counted
from crossfoot.raking import Raking, RakingOptions, rake_one
from crossfoot.tables.table import Sheet


@dataclass(frozen=True, eq=False, repr=False)
class GroupedRaking(Grouped):
    """Like a Raking, over all groups: most iterations, largest error and whole distance."""

    groups: dict[Any, Raking] = field(init=False)
    values: Any = field(init=False)
    fitted: Any = field(init=False)
    iterations: int = field(init=False)
    error: float = field(init=False)
    distance: float = field(init=False)
    repeatable: bool = field(init=False)

    def __post_init__(self) -> None:
        results = [run.result for run in self._runs]
        layouts = (result._fit.table.layout for result in results)
        added = any(isinstance(own, Sheet) and own.rows.line_of is not None for own in layouts)
        self._fill(
            groups=self._by_key(),
            values=self._in_place([result.values for result in results], added=added),
            fitted=self._in_place([result.fitted for result in results], added=added),
            iterations=max(result.iterations for result in results),
            error=max(result.error for result in results),
            distance=sum(result.distance for result in results),
            repeatable=all(result.repeatable for result in results),
        )

    @cached_property
    def table(self) -> Any:
        return self._collected(lambda result: result.table)

    @staticmethod
    def _facts_of(result: Raking) -> dict[str, Any]:
        return {
            **{n: getattr(result, n) for n in ("iterations", "error", "distance", "repeatable")},
            "repaired_cells": len(result.repaired),
            "vanished_cells": len(result.vanished),
            "groups_with_free_margins": bool(result._facts["free_margins"]),
            "rescaled_groups": any(note.startswith("Rescaled") for note in result._read),
        }

    @staticmethod
    def _totals(job: GroupCall, facts: Facts) -> dict[str, Any]:
        base = job.arguments["base"]
        return Grouped._totals(job, facts) | {
            "iterations": max(facts["iterations"]),
            "error": max(facts["error"]),
            "repeatable": all(facts["repeatable"]),
            "zeros": job.arguments["zeros"],
            "tolerance": job.arguments["tolerance"],
            "base": None if base is None else str(base),
        }

    @staticmethod
    def _lines(job: GroupCall, totals: dict[str, Any], seed: int | None) -> Iterator[str]:
        yield (
            f"Raked in at most {counted(totals['iterations'], 'iteration')}. Largest relative "
            f"margin error: {totals['error']:.2g}. Distance from the seeds (I-divergence): "
            f"{totals['distance']:,.7g}."
        )
        if totals["zeros"] == "smooth":
            yield "Smoothed every seed first."
        if count := totals["groups_with_free_margins"]:
            yield f"In {counted(count, 'group')}, a margin had no targets, and was left free."
        if count := totals["rescaled_groups"]:
            yield f"Rescaled the targets of {counted(count, 'group')}."
        if count := totals["repaired_cells"]:
            yield f"Repaired {counted(count, 'sampling zero')}."
        if count := totals["vanished_cells"]:
            yield f"The targets force {counted(count, 'cell')} to zero."
        if totals["base"]:
            yield f"Rounded to base {totals['base']}, meeting every target that is a multiple."
        if not totals["repeatable"]:
            yield "The clock cut a rounding's search short, so another run may differ."


class RakeEach(TableJob[GroupedRaking]):
    """`rake` with `each`."""

    grouped = GroupedRaking
    beside = ("targets", "structural_zeros", "prior")

    def alone(self, rows: GroupFrame, arguments: dict[str, Any]) -> Raking:
        return rake_one(rows, RakingOptions(**arguments))
