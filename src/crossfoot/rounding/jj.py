"""Controlled rounding of a table that is given by its relations, as in a JJ file."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, cast

import numpy as np

from crossfoot.engines.arrays import Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.integer.flow import Flows
from crossfoot.engines.integer.model import Listener
from crossfoot.engines.integer.norms import least_norm
from crossfoot.errors import counted, ensure, listed
from crossfoot.results import Caution
from crossfoot.rounding.choose_solver import round_problem
from crossfoot.rounding.loss import Loss
from crossfoot.rounding.problem import Fixed, RoundingProblem
from crossfoot.rounding.result import Rounding, finish
from crossfoot.tables.frames import polars_frame
from crossfoot.tables.jj import JJTable
from crossfoot.tables.numbers import Numbers


def round_jj(problem: RoundingProblem, deadline: Deadline, progress: Listener | None) -> Rounding:
    """Choose each entry's step so that every relation holds, at least loss.

    `problem` has every entry as a cell and no totals of its own, so a total that does not count
    gets the weight 0.
    """
    table, loss, remainders = problem.controls.table, problem.loss, problem.remainders
    weights = np.ones(len(table.cells)) if loss.weights is None else loss.weights
    weighed = replace(loss, weights=weights * (loss.count_totals | ~table.is_total))
    posed = _holding(replace(problem, loss=weighed), table.fixed_cells(remainders.base))
    found = None if problem.totals_first else _by_flows(posed)
    if found is None:
        found = round_problem(posed, deadline, progress)
    ensure(problem.controls.allows(remainders.floors() + found._steps), "relations that hold")
    parts = {part.name: getattr(found, part.name) for part in fields(found)}
    parts["_problem"] = replace(found._problem, loss=loss, fixed=problem.fixed)
    return JJRounding(**parts)


def _by_flows(problem: RoundingProblem) -> Rounding | None:
    """The best rounding under some of the relations is the best of all, if it obeys them all."""
    if (network := problem.controls.network()) is None:
        return None
    floors = problem.remainders.floors()
    flows = Flows(network.tail, network.head, network.supply(floors))
    steps = least_norm(flows, problem.entries(), Deadline()).steps
    if steps is None or not problem.controls.allows(floors + steps):
        return None
    return finish(problem, steps, "optimal")


def jj_faults(
    table: JJTable, rounded: Numbers, base: Fraction
) -> Iterator[tuple[str, str, float | None, float | None, str]]:
    """Broken relations and moved fixed cells: kind, place, original, rounded and message."""
    was, now = table.cells.plain(), rounded.plain()
    for relation, message in table.broken(rounded).items():
        total = int(table.relations.totals[relation])
        place = "a relation" if total < 0 else table.describe_cell(total)
        yield "does not add up", place, None, None if total < 0 else now[total].item(), message
    kept = table.fixed_cells(base)
    for at in kept[np.abs(was[kept] - now[kept]) > float(base) / 2].tolist():
        message = f"its status is z, but {table.cells.text(at)} became {rounded.text(at)}"
        yield "fixed entry moved", table.describe_cell(at), was[at].item(), now[at].item(), message


def _holding(problem: RoundingProblem, entries: Ints) -> RoundingProblem:
    """Keep these multiples as they are, unless the user has fixed them otherwise."""
    if not len(entries) or (problem.zero_restricted and not problem.max_steps):
        return problem
    own = problem.fixed or Fixed(entries[:0], entries[:0])
    entries = np.setdiff1d(entries, own.entries)
    fixed = Fixed(np.append(own.entries, entries), np.append(own.steps, 0 * entries))
    return replace(problem, fixed=fixed)


@dataclass(frozen=True, eq=False, repr=False)
class JJRounding(Rounding):
    """`values` has one figure for each entry of the file, totals included."""

    @cached_property
    def table(self) -> Any:
        """Each entry's number and rounded figure, to publish."""
        return polars_frame({"cell": np.arange(len(self._steps)), "value": self._rounded()})

    def details(self) -> dict[str, Any]:
        return super().details() | {"unprotected": self._unprotected().tolist()}

    @property
    def _file(self) -> JJTable:
        return cast(JJTable, self._problem.controls.table)

    def _unprotected(self) -> Ints:
        """The unsafe entries whose protection levels reach outside what rounds to their figure."""
        problem, cells = self._problem, self._file.cells
        reach = float(problem.remainders.base) * (problem.max_steps + 1)
        unit = 0 if cells.decimals is None else 10.0**-cells.decimals
        rounded = self._rounded().astype(float)
        low = rounded - reach + unit * problem.zero_restricted
        low = np.where(cells.floats() >= 0, np.maximum(low, 0), low)
        return self._file.protection.unmet(low, rounded + reach - unit)

    def _remarks(self) -> Iterator[str]:
        yield from super()._remarks()
        table, unprotected = self._file, self._unprotected().tolist()
        if len(moved := np.flatnonzero(table.fixed & (self._problem.remainders.of_entries != 0))):
            yield (
                f"{counted(len(moved), 'cell')} with the status z had to move, being no multiple "
                f"of the base: {listed(moved.tolist())}."
            )
        if unprotected:
            # A line of its own, since --quiet shows it, and which cells they are is confidential.
            yield Caution("Warning: not every unsafe cell gets the protection that it asks for.")
            yield (
                f"{counted(len(unprotected), 'unsafe cell asks', 'unsafe cells ask')} for more "
                f"protection than this base gives: {listed(unprotected, 20)}."
            )

    def _facts(self) -> dict[str, Any]:
        is_total, remainders = self._file.is_total, self._problem.remainders
        cells = replace(Loss(1), weights=(~is_total).astype(np.float64))
        return super()._facts() | {
            "cells": int((~is_total).sum()),
            "totals": int(is_total.sum()),
            "absolute_change_cells": cells.of(remainders, self._steps),
        }
