"""The result of rounding a table."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.errors import counted
from crossfoot.results import Result
from crossfoot.rounding.loss import Loss
from crossfoot.rounding.problem import Problem
from crossfoot.tables import publishing
from crossfoot.tables.remainders import base_text, times_base

MOST_SHOWN = 10
Status = Literal["optimal", "feasible", "unbiased"]


@dataclass(frozen=True, eq=False, repr=False)
class Rounding(Result):
    """A table in multiples of the base that adds up."""

    values: Any  # the cells, in the kind, shape and order they came in
    status: Status
    loss: float  # the norm of the change
    bound: float  # no rounding has a smaller loss, unless it takes more further steps
    seed: int | None  # repeats an unbiased draw
    repeatable: bool = field(default=True, kw_only=True)  # False if the clock cut the search short
    _problem: Problem = field(kw_only=True)
    _steps: Array = field(kw_only=True)

    @cached_property
    def table(self) -> Any:
        """Labels and rounded figures with their totals, to publish."""
        return publishing.with_totals(self._problem.controls, self._rounded())

    @cached_property
    def entries(self) -> Any:
        """A long frame of every cell and total: its labels, `original` and `rounded`."""
        controls = self._problem.controls
        columns = {"original": controls.originals().plain(), "rounded": self._rounded()}
        return publishing.long_frame(controls.table, controls.nodes(), dict(columns.items()))

    @cached_property
    def moved_further(self) -> Any:
        """The rows of `entries` that went beyond an adjacent multiple, with their `steps`."""
        controls, (at, steps) = self._problem.controls, self._further()
        columns = {
            "original": controls.originals().plain()[at],
            "rounded": self._rounded()[at],
            "steps": steps,
        }
        nodes = tuple(nodes[at] for nodes in controls.nodes())
        return publishing.long_frame(controls.table, nodes, dict(columns.items()))

    def summary(self) -> str:
        """What was read, done and achieved. It holds no original figure and no seed."""
        problem, facts = self._problem, self._facts()
        norm = problem.loss.norm
        name = "maximum norm" if norm == math.inf else f"norm {float(norm):g}"
        over = "cells and totals" if problem.loss.count_totals else "cells"
        kind = "zero-restricted" if problem.zero_restricted else "not zero-restricted"
        if len(self._further()[0]) and problem.zero_restricted:
            kind += " except as listed below"
        name = name if problem.loss.weights is None else f"weighted {name}"
        gap = 1 - self.bound / self.loss if self.loss else 0
        verdict = {
            "optimal": "proved optimal",
            "feasible": f"not proved optimal: the best is at least {self.bound:,.10g} "
            f"(a gap of {100 * gap:.2g}%)"
            if gap
            else "not proved to take the fewest further steps",
            "unbiased": "an unbiased draw",
        }[self.status]
        return "\n".join(
            [
                problem.controls.table.summary(),
                f"Rounded {counted(facts['cells'], 'cell')} and "
                f"{counted(facts['totals'], 'total')} to base {facts['base']}, {kind}. "
                "Every total adds up.",
                f"Loss ({name}, over {over}): {self.loss:,.10g}, {verdict}.",
                f"Absolute changes: {facts['absolute_change_cells']:,.12g} over cells, "
                f"{facts['absolute_change_all']:,.12g} with totals; "
                f"the largest is {facts['largest_change']:,.12g}.",
                *self._remarks(),
            ]
        )

    def details(self) -> dict[str, Any]:
        problem = self._problem
        table = problem.controls.table
        return {
            "status": self.status,
            "loss": self.loss,
            "bound": self.bound,
            "seed": self.seed,
            "norm": "inf" if problem.loss.norm == math.inf else float(problem.loss.norm),
            "count_totals": problem.loss.count_totals,
            "zero_restricted": problem.zero_restricted,
            "weighted": problem.loss.weights is not None,
            "fixed": 0 if problem.fixed is None else len(problem.fixed.entries),
            "max_steps": problem.max_steps,
            "moved_further": [{"place": place, "steps": steps} for place, steps in self._places()],
            "repeatable": self.repeatable,
            "dimensions": {axis.name: len(axis) for axis in table.axes},
            "margins": [margin.name for margin in problem.controls.margins],
            **self._facts(),
            "notes": list(table.notes),
        }

    def _further(self) -> tuple[Ints, Ints]:
        """The entries beyond their windows, and by how many bases: negative if below."""
        if not self._problem.max_steps:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        at = self._problem.beyond(self._steps)
        steps = self._steps[at].astype(np.int64)
        return at, steps - np.clip(steps, 0, ~self._problem.held()[at])

    def _places(self, most: int | None = None) -> list[tuple[str, int]]:
        at, steps = (array[:most] for array in self._further())
        if not len(at):
            return []
        controls = self._problem.controls
        nodes = zip(*(nodes[at].tolist() for nodes in controls.nodes()), strict=True)
        return list(zip(map(controls.table.describe, nodes), steps.tolist(), strict=True))

    def _remarks(self) -> Iterator[str]:
        problem, further = self._problem, len(self._further()[0])
        if problem.fixed is not None:
            yield f"Kept {counted(len(problem.fixed.entries), 'fixed entry', 'fixed entries')}."
        if further:
            yield f"{counted(further, 'entry', 'entries')} moved further:"
            yield from (
                f"  {place}: by {counted(abs(steps), 'base')}"
                for place, steps in self._places(MOST_SHOWN)
            )
            if further > MOST_SHOWN:
                yield f"  and {further - MOST_SHOWN:,} more, listed in moved_further and the report"
        elif problem.max_steps:
            yield "No entry had to move further."
        if not self.repeatable:
            yield "The time limit ended the search, so another run may give another table."

    def _facts(self) -> dict[str, Any]:
        remainders, cells = self._problem.remainders, len(self._problem.controls.table.cells)
        return {
            "base": base_text(remainders.base),
            "cells": cells,
            "totals": len(self._steps) - cells,
            "absolute_change_cells": Loss(1).of(remainders, self._steps),
            "absolute_change_all": Loss(1, True).of(remainders, self._steps),
            "largest_change": Loss(math.inf, True).of(remainders, self._steps),
        }

    def _rounded(self) -> Array:
        return times_base(_multiples(self._problem, self._steps), self._problem.remainders.base)


def finish(
    problem: Problem,
    steps: Array,
    status: Status,
    *,
    bound: float = 0.0,
    seed: int | None = None,
    repeatable: bool = True,
) -> Rounding:
    """Check a rounding, and give it back in the user's terms."""
    problem.verify(steps)
    controls, base = problem.controls, problem.remainders.base
    loss = problem.loss.of(problem.remainders, steps)
    cells = _multiples(problem, steps)[: len(controls.table.cells)]
    values = publishing.as_given(controls.table, cells, lambda whole: times_base(whole, base))
    kept = replace(problem.remainders, controls=controls.of_table(controls.table.detached()))
    problem = replace(problem, remainders=kept)
    bound = loss if status == "optimal" else min(bound, loss)
    return Rounding(
        values, status, loss, bound, seed, repeatable=repeatable, _problem=problem, _steps=steps
    )


def _multiples(problem: Problem, steps: Array) -> Ints:
    multiples = problem.remainders.floors()
    np.add(multiples, steps, out=multiples)
    return multiples
