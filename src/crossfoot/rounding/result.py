"""The result of rounding a table."""

import math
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

Status = Literal["optimal", "feasible", "unbiased"]


@dataclass(frozen=True, eq=False, repr=False)
class Rounding(Result):
    """A table in multiples of the base that adds up."""

    values: Any  # the cells, in the kind, shape and order they came in
    status: Status
    loss: float  # the norm of the change
    bound: float  # no rounding has a smaller loss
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

    def summary(self) -> str:
        """What was read, done and achieved. It holds no original figure and no seed."""
        problem, facts = self._problem, self._facts()
        norm = problem.loss.norm
        name = "maximum norm" if norm == math.inf else f"norm {float(norm):g}"
        over = "cells and totals" if problem.loss.count_totals else "cells"
        kind = "zero-restricted" if problem.zero_restricted else "not zero-restricted"
        verdict = {
            "optimal": "proved optimal",
            "feasible": f"not proved optimal: the best is at least {self.bound:,.10g}",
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
            "dimensions": {axis.name: len(axis) for axis in table.axes},
            "margins": [margin.name for margin in problem.controls.margins],
            **self._facts(),
            "notes": list(table.notes),
        }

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
