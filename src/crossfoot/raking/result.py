"""The result of raking a table."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.errors import InputError, counted
from crossfoot.memory import memory
from crossfoot.raking.fitting import FittedTable
from crossfoot.raking.whole import RoundedFit
from crossfoot.results import Result
from crossfoot.rounding.capacity import room_to_list
from crossfoot.tables import to_frame
from crossfoot.tables.figures import TableFigures
from crossfoot.tables.remainders import base_text, times_base
from crossfoot.tables.table import Table
from crossfoot.tables.table_system import TableSystem

MOST_SHOWN = 5  # cells in a summary
MOST_POINTS = 300  # iterations whose error the details list
FEW_AXES = 3  # beyond which the user probably has records, and the summary says so
FOR_RECORDS = "For a weight on each record, use `crossfoot rake-records` (rake_records in Python)."


@dataclass(frozen=True, eq=False, repr=False)
class Raking(Result):
    """A table that meets its targets."""

    values: Any  # the cells, in the kind, shape and order they came in; rounded if there is a base
    fitted: Any  # the same before rounding
    iterations: int
    error: float  # the fit's largest gap between a total and its target, relative to the target
    distance: float  # the I-divergence from the seed, which raking minimises
    repeatable: bool  # False if the clock cut the search for a rounding short
    _fit: FittedTable = field(kw_only=True)
    _whole: RoundedFit | None = field(kw_only=True)
    _facts: dict[str, Any] = field(kw_only=True)  # the options and margins, as plain values
    _read: tuple[str, ...] = field(kw_only=True)  # what was read and assumed

    @cached_property
    def table(self) -> Any:
        """Labels and figures with their totals, to publish."""
        figures = self.figures
        return to_frame.with_totals(figures.controls, figures.entries)

    @cached_property
    def vanished(self) -> list[dict[str, Any]]:
        """Each `cell` that the targets force to zero, and its `value` in the seed."""
        return self._described(*self._fit.vanished)

    @cached_property
    def repaired(self) -> list[dict[str, Any]]:
        """Each `cell` that the repair filled, and the `value` put there."""
        return self._described(*self._fit.repaired)

    def summary(self) -> str:
        facts = self._facts
        method = "Raked by GRAS, for the negative cells," if facts["method"] == "GRAS" else "Raked"
        margins = "; ".join(facts["margins"])
        return "\n".join(
            [
                *self._read,
                f"{method} to {counted(facts['targets'], 'target')} ({margins}) in "
                f"{counted(self.iterations, 'iteration')}.",
                f"Largest relative margin error: {self.error:.2g}. "
                f"Distance from the seed (I-divergence): {self.distance:,.7g}.",
                *self._remarks(),
            ]
        )

    def details(self) -> dict[str, Any]:
        errors, whole = self._fit.errors, self._whole
        points = np.unique(np.linspace(0, len(errors) - 1, MOST_POINTS).round().astype(int))
        return {
            **self._facts,
            "iterations": self.iterations,
            "error": self.error,
            "distance": self.distance,
            "errors_by_iteration": [[at + 1, min(errors[at], 1e300)] for at in points.tolist()],
            "repaired": self.repaired,
            "vanished": self.vanished,
            "base": whole and base_text(whole.base),
            "rounding": whole
            and {"status": whole.status, "loss": whole.loss, "exact_targets": whole.exact_targets},
            "repeatable": self.repeatable,
            "dimensions": {axis.name: len(axis) for axis in self._fit.table.axes},
            "notes": list(self._read[1:]),
        }

    @property
    def figures(self) -> TableFigures:
        """Every cell and total, for the writers of files."""
        controls = _every_total(self._fit.table)
        if (whole := self._whole) is None:
            return TableFigures(controls, controls.with_totals(self._fit.table.cells.data))
        rounded = times_base(controls.with_totals(whole.multiples), whole.base)
        return TableFigures(controls, rounded, whole.base)

    def _described(self, cells: Ints, values: Floats) -> list[dict[str, Any]]:
        pairs = zip(cells.tolist(), values.tolist(), strict=True)
        return [{"cell": self._fit.table.describe_cell(at), "value": value} for at, value in pairs]

    def _remarks(self) -> Iterator[str]:
        if (axes := len(self._fit.table.axes)) > FEW_AXES:
            yield f"The table lists every cross-total of its {axes} dimensions. {FOR_RECORDS}"
        if unknown := self._facts["unknown_targets"]:
            yield f"{counted(unknown, 'total has', 'totals have')} no target, and moved freely."
        if (weight := self._facts["prior_weight"]) is not None:
            yield f"Smoothed the seed first, with the prior weighing as {weight:,.6g} counts."
        if len((repaired := self._fit.repaired)[0]):
            yield (
                f"Repaired with {repaired[1].sum():,.10g}, the least possible, in "
                f"{counted(len(repaired[0]), 'sampling zero')}:"
            )
            yield from self._largest(*repaired)
        if len((vanished := self._fit.vanished)[0]):
            yield f"The targets force {counted(len(vanished[0]), 'cell')} of the seed to zero:"
            yield from self._largest(*vanished)
        if whole := self._whole:
            others = self._facts["targets"] - whole.exact_targets
            yield (
                f"Rounded to base {base_text(whole.base)}, "
                + ("with the least change. " if whole.status == "optimal" else "not proved best. ")
                + (
                    f"{counted(others, 'target is', 'targets are')} no multiple of it and went to "
                    "an adjacent one; any others are met exactly."
                    if others
                    else "Every target is met exactly."
                )
            )
        if not self.repeatable:
            yield "The clock cut the rounding's search short, so another run may differ."

    def _largest(self, cells: Ints, values: Floats) -> Iterator[str]:
        shown = np.argsort(-np.abs(values), kind="stable")[:MOST_SHOWN]
        for item in self._described(cells[shown], values[shown]):
            yield f"  {item['cell']}: {item['value']:,.10g}"
        if len(cells) > MOST_SHOWN:
            yield f"  and {len(cells) - MOST_SHOWN:,} more"


def _every_total(table: Table) -> TableSystem:
    """The controls of the table to publish, if there is room to list them."""
    with suppress(InputError):  # whose remedies are those of rounding
        controls = TableSystem(table)
        rows = accumulate(map(len, controls.margins), initial=len(table.cells))
        if all(room_to_list(table.axes, count) for count in rows):
            return controls
    raise InputError(
        f"The cross-totals of {len(table.axes)} dimensions are too many to list in "
        f"{memory() / 2**30:,.1f} GB of memory. {FOR_RECORDS} In Python, `values` has the cells."
    )


def finish(
    fit: FittedTable, whole: RoundedFit | None, facts: dict[str, Any], read: list[str]
) -> Raking:
    """Give a checked fit back in the user's terms.

    `whole` is its rounding, if there is a base. `facts` go into the details, and the lines of
    `read` open the summary.
    """
    values = fitted = to_frame.as_given(fit.table, fit.table.cells.data)
    if whole is not None:
        base = whole.base
        values = to_frame.as_given(fit.table, whole.multiples, lambda x: times_base(x, base))
    return Raking(
        values,
        fitted,
        len(fit.errors),
        fit.error,
        fit.divergence,
        whole is None or whole.repeatable,
        _fit=fit,
        _whole=whole,
        _facts=facts,
        _read=tuple(read),
    )
