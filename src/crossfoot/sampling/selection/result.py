"""A sample of units."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Ints
from crossfoot.errors import InputError, counted
from crossfoot.memory import memory
from crossfoot.option_names import flag, flag_and_argument, option
from crossfoot.results import Caution, Result, cautions
from crossfoot.sampling.selection.design.counts import cell_counts
from crossfoot.sampling.selection.design.result import SOLVER_NOTE
from crossfoot.sampling.selection.estimates import Estimate, sampled_figures
from crossfoot.sampling.selection.permanent import kept_lines, recounted, wave_lines
from crossfoot.sampling.selection.variance import variance
from crossfoot.sampling.selection.within import NOISE, OVERLAP_NOTE, OVERLAP_WARNING, Cells
from crossfoot.tables import to_frame
from crossfoot.tables.frames import Frame, unique_names
from crossfoot.tables.labels import combined, objects
from crossfoot.tables.table_system import TableSystem

STRATUM, WHOLE_FRAME = "stratum", objects(["whole frame"])
PAIR_BYTES = 48  # while a joint probability is worked out


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Result):
    """Which units were drawn, and with what probabilities. Arrays are in the frame's order."""

    selected: Bools
    probabilities: Floats  # of inclusion, over all stages
    weights: Floats  # 1 / probability for the units that were drawn, and 0 for the others
    frame: Any  # the units, with those three as further columns
    seed: int | None  # repeats the draw
    repeatable: bool = True  # False if the time limit ended the search
    _controls: TableSystem = field(kw_only=True)
    _units: Frame = field(kw_only=True)
    _cells: Cells = field(kw_only=True)
    _numbers: Floats | None = field(kw_only=True)  # the permanent random ones, after any rotation
    _stage_facts: dict[str, Any] = field(kw_only=True)
    _expected: Floats = field(kw_only=True)  # of every cell and total
    _drawn: Ints = field(kw_only=True)
    _size: str | None = field(kw_only=True)
    _allocated: bool = field(kw_only=True)
    _stratified: bool = field(kw_only=True)
    _searched: bool = field(kw_only=True)  # for the counts, which may have taken HiGHS

    @cached_property
    def entries(self) -> Any:
        """A long frame of every cell and total: its labels, `units`, `expected` and `drawn`."""
        controls = self._controls
        units = controls.with_totals(controls.table.cells.data)
        columns = {"units": units, "expected": self._expected, "drawn": self._drawn}
        return to_frame.long_frame(controls.table, controls.nodes(), dict(columns.items()))

    @cached_property
    def deviations(self) -> dict[str, float]:
        """For each stratifier and margin, the greatest distance of a count from its expectation."""
        controls, gaps = self._controls, np.abs(self._drawn - self._expected)
        names = [" x ".join(axis.levels[0].name for axis in controls.table.axes)]
        names += [margin.name for margin in controls.margins]
        spans = zip(names, pairwise([0, *controls.starts]), strict=True)
        return {name: float(gaps[start:stop].max(initial=0)) for name, (start, stop) in spans}

    @property
    def controlled(self) -> bool:
        """Whether every count in `entries` is a whole number next to its expectation."""
        return not self._missed

    @cached_property
    def _missed(self) -> int:
        whole = np.abs(self._expected - np.rint(self._expected)) < NOISE
        gaps = np.abs(self._drawn - self._expected)
        return int(np.count_nonzero(gaps >= np.where(whole, 0.5, 1)))

    def estimate(self, column: Any, *, observed: Any = None, unit: Any = None) -> Estimate:
        """The estimated total of a column, and its standard error.

        Args:
            column: Its name. Only the units that were drawn need figures. Or else those figures
                themselves, in the frame's order.
            observed: A frame with a row for each unit drawn, in any order, if the column is there.
            unit: The column of ids that `observed` shares with the sampling frame.
        """
        name, y = sampled_figures(self._units, self, column, observed, unit)
        return self._estimate(name, y)

    def _estimate(self, name: str, y: Floats) -> Estimate:
        drawn, cells = np.flatnonzero(self.selected), self._cells
        if self._later_stage:
            return Estimate(name, float(y @ self.weights[drawn]), np.nan, _later_stage=True)
        free = cells.free[drawn]
        error = np.sqrt(variance(self._controls, cells, self._expected, drawn[free], y[free]))
        lone = int(np.count_nonzero(np.abs(cells.expected_free - 1) < NOISE))
        return Estimate(name, float(y @ self.weights[drawn]), float(error), lone)

    @property
    def _later_stage(self) -> bool:
        """Whether an earlier stage left anything to chance."""
        return not np.array_equal(self.probabilities, self._cells.probabilities)

    def joint_probabilities(self, units: Any = None) -> Floats:
        """The matrix of the chances that two units are both drawn, with their own on the diagonal.

        Args:
            units: A flag for each row of the frame, or row numbers from 0. By default, the units
                that were drawn, in the frame's order.
        """
        if self._later_stage or self._cells.pareto:
            unfit = flag_and_argument("prior" if self._later_stage else "random_numbers")
            raise InputError(
                f"This draw's joint probabilities are not known. For those, draw without {unfit}."
            )
        if not self._cells.fixed or self._cells.pivotal:
            raise InputError(
                "This draw's joint probabilities are not known. For those, draw to an allocation "
                f"in whole numbers, or without stratifiers, with {flag('within')} sampford "
                '(within="sampford").'
            )
        rows = self._rows(self.selected if units is None else units)
        if len(rows) ** 2 * PAIR_BYTES > memory():
            raise InputError(
                f"The pairs of {len(rows):,} units do not fit in memory. Ask for one stratum at a "
                "time, with joint_probabilities(units): units of different strata are independent."
            )
        joint = np.outer(self.probabilities[rows], self.probabilities[rows])
        for places, pairs in self._cells.pairs(rows):
            joint[np.ix_(places, places)] = pairs
        return joint

    def _rows(self, units: Any) -> Ints:
        given, count = np.asarray(units), len(self.selected)
        if given.dtype == bool and given.shape == (count,):
            return np.flatnonzero(given)
        numbers = given.ndim == 1 and (given.dtype.kind in "iu" or not len(given))
        if not numbers or np.isin(np.arange(count), given).sum() < len(given):
            raise InputError(
                f"units must be {count:,} flags, or different row numbers from 0 to {count - 1:,}."
            )
        return given.astype(np.int64)

    def summary(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        facts, table, cells = self._facts(), self._controls.table, self._cells
        yield from [table.summary()] if self._stratified else table.notes
        how = f"in proportion to {self._size!r}" if self._size else "with equal probability"
        how += " within each cell, as allocated" if self._allocated else ""
        how += ", by Sampford's design" if cells.within == "sampford" and not cells.ranked else ""
        certain = f", {facts['certain']:,} of them for certain" if facts["certain"] else ""
        yield f"Selected {facts['n']:,} of {counted(facts['units'], 'unit')} {how}{certain}."
        yield from self._control_lines() if self._stratified else ()
        if facts["never"]:
            never = counted(facts["never"], "unit has", "units have")
            why = "size 0 or an allocation of 0" if self._allocated else "size 0"
            yield f"{never} {why}, and so no chance: estimates do not cover them."
        if cells.ranked:
            yield from wave_lines(facts)
            yield from kept_lines(self._units, self.selected)
        if cells.pivotal:
            yield OVERLAP_WARNING if cells.fixed else OVERLAP_NOTE
        if not self.repeatable:
            yield Caution(
                "Warning: the time limit ended the search. The probabilities hold, but the seed "
                f"may not repeat this draw. Allow more time ({option('time_limit')})."
            )
        if self._searched:
            yield SOLVER_NOTE
        if self.seed is not None:
            yield f"Seed: {self.seed}."

    def _control_lines(self) -> Iterator[str]:
        axes = self._controls.table.axes
        every_total = len(self._controls.margins) + 1 == np.prod([a.top + 1.0 for a in axes])
        if self._missed:
            missed = counted(self._missed, "count is", "counts are")
            yield f"{missed} one or more from the expectation. The probabilities hold all the same."
        elif every_total:
            yield "The count in every cell and total is within one of its expectation."
            return
        else:
            yield "The count in every cell and stratum is within one of its expectation."
        yield distance_line(self.deviations)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(cautions([*self._units.notes, *self._lines()])))

    def details(self) -> dict[str, Any]:
        table = self._controls.table
        counts = {"units": table.cells.data, "expected": self._expected, "drawn": self._drawn}
        return {
            **self._facts(),
            "allocated": self._allocated,
            "within": self._cells.within,
            "controlled": self.controlled,
            "deviations": self.deviations,
            "seed": self.seed,
            "repeatable": self.repeatable,
            **cell_counts(table, **counts),
        }

    def _facts(self) -> dict[str, Any]:
        cells = self._cells
        measured = {"probability_error": cells.pareto_error, "recounted": recounted(cells)}
        return {
            **self._stage_facts,
            **(measured if cells.ranked else {}),
            "n": int(self.selected.sum()),
            "units": len(self.selected),
            "size": self._size,
            "certain": int((self.probabilities == 1).sum()),
            "never": int((self.probabilities == 0).sum()),
        }


def stage_facts(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options on stages and waves that are in use, for a report."""
    facts = {} if options["prior"] is None else {"prior": str(options["prior"])}
    if options["random_numbers"] is None:
        return facts
    wave = {name: options[name] for name in ("start", "rotate")}
    return {**facts, "random_numbers": str(options["random_numbers"]), **wave}


def distance_line(deviations: dict[str, float]) -> str:
    """Without the cells and n. Cut off, not rounded, since 1.00 would look like a miss."""
    gaps = list(deviations.items())[1:-1]
    told = (f"{name} {np.floor(100 * (gap + NOISE)) / 100:.2f}" for name, gap in gaps)
    return f"Greatest distance: {', '.join(told)}."


def with_draw(
    units: Frame,
    selected: Bools,
    probabilities: Floats,
    weights: Floats,
    strata: Sequence[Hashable] | None,
) -> Any:
    """The frame with further columns, which are numbered where it has their names already.

    If `strata` are not just one column, one is added for them, since `overlap` takes one.
    """
    columns: dict[str, Array] = {}
    if strata is not None and len(strata) != 1:
        columns[STRATUM] = _stratum_names(units, strata)
    columns |= {"selected": selected, "probability": probabilities, "weight": weights}
    names = unique_names([*map(str, units.names), *columns])[len(units.names) :]
    return units.with_columns({k: v.copy() for k, v in zip(names, columns.values(), strict=True)})


def _stratum_names(units: Frame, strata: Sequence[Hashable]) -> Array:
    if not strata:
        return WHOLE_FRAME.repeat(len(units))
    columns = [units.labels(name) for name in strata]
    stratum, firsts = combined(columns)
    names = [" / ".join(str(c.distinct[c.codes[row]]).strip() for c in columns) for row in firsts]
    named: Array = objects(unique_names(names))[stratum]
    return named
