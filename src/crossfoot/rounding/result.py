"""The result of rounding a table."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.engines.threads import in_thread
from crossfoot.errors import counted
from crossfoot.option_names import flag
from crossfoot.results import Result, cautions
from crossfoot.rounding.listing import CompleteListing, listing_facts, listing_lines
from crossfoot.rounding.loss import Loss
from crossfoot.rounding.problem import RoundingProblem
from crossfoot.tables import to_frame
from crossfoot.tables.figures import TableFigures
from crossfoot.tables.remainders import base_text, times_base
from crossfoot.tables.table import Table

MOST_SHOWN = 10  # entries that the summary names
WORTH_A_THREAD = 500_000  # entries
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
    _problem: RoundingProblem = field(kw_only=True)
    _steps: Array = field(kw_only=True)
    _listing: CompleteListing | None = field(default=None, kw_only=True)  # with `complete`

    @cached_property
    def table(self) -> Any:
        """Labels and rounded figures with their totals, to publish."""
        controls, rounded, _ = self.figures
        return to_frame.with_totals(controls, rounded)

    @cached_property
    def entries(self) -> Any:
        """A long frame of every cell and total: its labels, `original` and `rounded`."""
        controls, rounded, _ = self.figures
        columns = {"original": controls.originals().plain(), "rounded": rounded}
        return to_frame.long_frame(controls.table, controls.nodes(), dict(columns.items()))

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
        return to_frame.long_frame(controls.table, nodes, dict(columns.items()))

    def summary(self) -> str:
        """What was read, done and achieved. Confidential: its losses narrow down the originals."""
        facts = self._settings() | self._facts()
        lines = loss_lines(facts, excepted=bool(len(self._further()[0])))
        lines += [*self._remarks(), *listing_lines(self._listing_facts())]
        return "\n".join([self._problem.controls.table.summary(), *lines])

    @property
    def warnings(self) -> list[str]:
        return cautions([*self._remarks(), *listing_lines(self._listing_facts())])

    def details(self) -> dict[str, Any]:
        controls = self._problem.controls
        return {
            **self._settings(),
            "moved_further": [{"place": place, "steps": steps} for place, steps in self._places()],
            "dimensions": {axis.name: len(axis) for axis in controls.table.axes},
            "margins": [margin.name for margin in controls.margins],
            **self._facts(),
            "notes": list(controls.table.notes),
        }

    def _settings(self) -> dict[str, Any]:
        problem = self._problem
        return {
            "status": self.status,
            "loss": self.loss,
            "bound": self.bound,
            "seed": self.seed,
            "norm": "inf" if problem.loss.norm == math.inf else float(problem.loss.norm),
            "count_totals": problem.loss.count_totals,
            "totals_first": problem.totals_first,
            "zero_restricted": problem.zero_restricted,
            "weighted": problem.loss.weights is not None,
            "fixed": 0 if problem.fixed is None else len(problem.fixed.entries),
            "max_steps": problem.max_steps,
            "complete": self._listing is not None,
            "repeatable": self.repeatable,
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

    def _listing_facts(self) -> dict[str, Any]:
        return listing_facts(self._problem.controls, self._cell_multiples(), self._listing)

    def _cell_multiples(self) -> Ints:
        cells = np.empty(len(self._problem.controls.table.cells), np.int64)
        return self._problem.remainders.cell_floors(cells, self._steps)

    @property
    def figures(self) -> TableFigures:
        """The cells and totals that are listed, rounded, for the writers of files."""
        base = self._problem.remainders.base
        if (listing := self._listing) is None:
            return TableFigures(self._problem.controls, self._rounded(), base)
        multiples = listing.controls.with_totals(listing.spread(self._cell_multiples()))
        return TableFigures(listing.controls, times_base(multiples, base), base)

    def _rounded(self) -> Array:
        return times_base(_multiples(self._problem, self._steps), self._problem.remainders.base)


def loss_lines(facts: Mapping[str, Any], *, excepted: bool = False) -> list[str]:
    """What was rounded and at what loss, from `details`. `excepted` if entries moved further."""
    loss, bound = facts["loss"], facts["bound"]
    name = "maximum norm" if facts["norm"] == "inf" else f"norm {facts['norm']:g}"
    name = f"weighted {name}" if facts["weighted"] else name
    over = "cells and totals" if facts["count_totals"] else "cells"
    over += ", with the totals first" if facts["totals_first"] else ""
    kind = "zero-restricted except as listed below" if excepted else "zero-restricted"
    kind = kind if facts["zero_restricted"] else "not zero-restricted"
    if facts["status"] != "feasible":
        verdict = "proved optimal" if facts["status"] == "optimal" else "an unbiased draw"
    elif facts["totals_first"]:
        verdict = "not proved optimal"
    elif bound < loss:
        gap = f"{100 * (1 - bound / loss):.2g}%"
        verdict = f"not proved optimal: the best is at least {bound:,.10g} (a gap of {gap})"
    else:
        verdict = "not proved to take the fewest further steps"
    return [
        f"Rounded {counted(facts['cells'], 'cell')} and {counted(facts['totals'], 'total')} to "
        f"base {facts['base']}, {kind}. Every total adds up.",
        f"Loss ({name}, over {over}): {loss:,.10g}, {verdict}.",
        f"Absolute changes: {facts['absolute_change_cells']:,.12g} over cells, "
        f"{facts['absolute_change_all']:,.12g} with totals; "
        f"the largest is {facts['largest_change']:,.12g}.",
        "This summary is confidential, since it narrows down the originals. Keep it out of logs "
        f"({flag('quiet')}).",
    ]


def finish(
    problem: RoundingProblem,
    steps: Array,
    status: Status,
    *,
    bound: float = 0.0,
    seed: int | None = None,
    repeatable: bool = True,
) -> Rounding:
    """Check a rounding, and give it back in the user's terms."""
    controls, base = problem.controls, problem.remainders.base
    detached: Callable[[], Table] = controls.table.detached
    if len(steps) > WORTH_A_THREAD:  # its copy of the figures mostly waits for memory
        detached = in_thread(detached).result
    problem.verify(steps)
    loss = problem.loss.of(problem.remainders, steps)
    cells = problem.remainders.cell_floors(np.empty(len(controls.table.cells), np.int64), steps)
    values = to_frame.as_given(
        controls.table, cells, lambda whole: times_base(whole, base, overwrite=True)
    )
    kept = replace(problem.remainders, controls=controls.of_table(detached()))
    problem = replace(problem, remainders=kept)
    bound = loss if status == "optimal" else min(bound, loss)
    return Rounding(
        values, status, loss, bound, seed, repeatable=repeatable, _problem=problem, _steps=steps
    )


def _multiples(problem: RoundingProblem, steps: Array) -> Ints:
    multiples = problem.remainders.floors()
    np.add(multiples, steps, out=multiples)
    return multiples
