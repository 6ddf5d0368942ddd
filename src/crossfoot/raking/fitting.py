"""Rake a table: check that the targets can be met, iterate, and measure the result.

With one or two margins, `feasibility_flow` first finds the cells that must become zero or be
filled. With more, the iteration is tried first, and `feasibility_program` is asked only if it
stalls. The iteration itself is in `engines/scaling.py`.
"""

from dataclasses import dataclass, replace

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.scaling import DenseCells, ProportionalFit, SparseCells, relative_error
from crossfoot.errors import CrossfootError, InputError, TimeLimitError, ensure
from crossfoot.option_names import flag_and_argument
from crossfoot.raking.feasibility_flow import mend_network
from crossfoot.raking.feasibility_program import forced_zeros, mend_program
from crossfoot.raking.targets import finest, grand_total
from crossfoot.raking.zeros import (
    TOO_WIDE,
    ZeroChanges,
    ZeroOptions,
    cells_at,
    leaves_at,
    with_cells,
)
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.table import Table
from crossfoot.tables.targets import Target

# The share of the table that a last fit may move after a repair. If it moved more, the repair could
# no longer be called the least.
POLISH = 1e-8
SPARSE = 0.2  # with a smaller share of non-zero cells, listing them is faster
DENSITY_SAMPLE = 5000  # about half as many cells are looked at to estimate that share


@dataclass(frozen=True)
class Stopping:
    """When the iteration may stop, and when it must."""

    tolerance: float  # the largest relative error of a total that may be returned
    goal: float  # the error to aim at, which may be beyond floats
    deadline: Deadline


@dataclass(frozen=True, eq=False)
class FittedTable:
    """A raked table, with the figures that its summary reports.

    Errors are the largest relative gap between a total and its target. `divergence` is the
    I-divergence from the seed. Cells are numbered as in `table.cells`.
    """

    table: Table  # with the fit as its cells, and any rows that a repair added
    signed: bool  # whether the seed has negative cells
    errors: list[float]  # after each iteration
    error: float  # of the cells as they are returned
    divergence: float
    vanished: tuple[Ints, Floats]  # cells, and what the seed had there
    repaired: tuple[Ints, Floats]  # cells, and the mass put there


def fit_table(
    table: Table, targets: list[Target], zeros: ZeroOptions, stopping: Stopping
) -> FittedTable:
    """The table nearest to this one in I-divergence that meets the targets.

    `targets` has one item for each margin, and they must agree: see `reconcile`. Zeros stay zero
    unless `zeros` allows a repair, and no cell changes its sign. Raises an `InfeasibleError` if the
    zeros and signs rule the targets out.
    """
    signed = bool(table.cells.data.min() < 0)
    if not signed:
        _refuse_negative(targets)
    margins = finest(targets)
    errors: list[float] = []
    if len(margins) <= 2:
        margins = [*margins, grand_total(margins[0])][:2]
        mending = mend_network(table, margins, zeros, signed=signed)
    else:
        if (forced := forced_zeros(table, margins, zeros)) is not None:
            mending = ZeroChanges(forced)
            trial = _Iteration(table, margins, mending, signed, stopping)
            if trial.run(wary=True):
                return _finish(table, targets, mending, trial, errors)
            errors = trial.fit.errors
            del trial
        mending = mend_program(table, margins, zeros, stopping.deadline)
    iteration = _Iteration(table, margins, mending, signed, stopping)
    if not iteration.run(wary=False) and mending.masses is None:
        raise _imprecise(min(iteration.fit.errors))
    return _finish(table, targets, mending, iteration, errors)


def _imprecise(error: float) -> CrossfootError:
    return CrossfootError(
        f"The fit got no nearer to the targets than a relative {error:.2g}, though nothing proves "
        f"that they cannot be met. {TOO_WIDE}"
    )


def _refuse_negative(targets: list[Target]) -> None:
    for target in targets:
        if len(negative := np.flatnonzero(target.numbers.data < 0)):
            more = f", as are {len(negative) - 1:,} more" if len(negative) > 1 else ""
            raise InputError(
                f"The target for {target.describe(negative[0])} is "
                f"{target.numbers.text(negative[0])}, which is negative{more}, but the table has "
                "no negative cell. Raking keeps each cell's sign: correct the target."
            )


class _Iteration:
    """A fit of the cells that stay non-zero, as an array or as a list of them."""

    def __init__(
        self,
        table: Table,
        margins: list[Target],
        mending: ZeroChanges,
        signed: bool,
        stopping: Stopping,
    ) -> None:
        self.signed, self.stopping = signed, stopping
        self._count, self._listed = len(table.cells), None
        seed = table.cells.floats()
        if len(mending.vanishing):
            seed = seed.copy() if seed is table.cells.data else seed
            seed[mending.vanishing] = 0
        sample = seed[:: len(seed) // DENSITY_SAMPLE * 2 + 1]
        layout: DenseCells | SparseCells
        plain = all(m.fits_grid(table) and m.unknown is None for m in margins)
        if plain and np.mean(sample != 0) > SPARSE:
            layout, seed = (
                DenseCells(table.shape, [m.kept for m in margins]),
                seed.reshape(table.shape),
            )
        else:
            self._listed = np.flatnonzero(seed != 0)
            leaves = leaves_at(table, self._listed)
            layout = SparseCells([m.locate(leaves) for m in margins], [m.known for m in margins])
            seed = seed[self._listed]
        wanted = [margin.numbers.floats() for margin in margins]
        sizes = [np.abs(each) for each in wanted]
        remaining = mending.remaining or wanted
        self.fit = ProportionalFit(
            seed, layout, remaining, sizes, signed=signed, deadline=stopping.deadline
        )

    def run(self, *, wary: bool) -> bool:
        # Half the tolerance is kept for the noise of the targets and of summing.
        tolerance = self.stopping.tolerance / 2
        done = self.fit.run(tolerance, min(tolerance, self.stopping.goal), wary=wary)
        if self.fit.timed_out:
            raise TimeLimitError(
                f"Time ran out after {len(self.fit.errors):,} iterations, at a relative error of "
                f"{self.fit.errors[-1]:.2g}. Allow more with {flag_and_argument('time_limit')}."
            )
        return done

    def cells(self) -> Floats:
        if self._listed is None:
            return self.fit.cells.reshape(-1)
        cells = np.zeros(self._count)
        cells[self._listed] = self.fit.cells
        return cells


def _finish(
    table: Table,
    targets: list[Target],
    mending: ZeroChanges,
    done: _Iteration,
    earlier: list[float],
) -> FittedTable:
    """Add the repair's masses, and measure every margin afresh."""
    lost = replace(table.cells, data=table.cells.data[mending.vanishing]).floats()
    divergence = done.fit.divergence() + float(np.abs(lost).sum())
    cells, errors, stopping = done.cells(), earlier + done.fit.errors, done.stopping
    filled = np.zeros(0, np.int64)
    if mending.masses is not None:
        table = with_cells(table, mending.filled)
        targets = [target.covering(table) for target in targets]
        cells = np.append(cells, np.zeros(len(table.cells) - len(cells)))
        filled = cells_at(table, mending.filled)
        ensure((filled >= 0).all() and not cells[filled].any(), "a repair in empty cells")
        cells[filled] = mending.masses
    table = replace(table, cells=Numbers(cells, None), stated=None)
    error = _error(table, targets, done.signed)
    if error > stopping.tolerance and mending.masses is not None:
        # The masses have the solver's precision, which a tiny target may exceed.
        polish = _Iteration(table, finest(targets), ZeroChanges(filled[:0]), done.signed, stopping)
        polish.run(wary=False)
        table, errors = (
            replace(table, cells=Numbers(polish.cells(), None)),
            errors + polish.fit.errors,
        )
        moved = np.abs(table.cells.data - cells).sum() / np.abs(cells).sum()
        if moved <= POLISH:
            error = _error(table, targets, done.signed)
    if not error <= stopping.tolerance:
        raise _imprecise(error)
    vanished, repaired = (mending.vanishing, lost), (filled, table.cells.data[filled])
    return FittedTable(table, done.signed, errors, error, divergence, vanished, repaired)


def _error(fit: Table, targets: list[Target], signed: bool) -> float:
    """The largest relative gap between a total of the fit and its target."""
    error, cells = 0.0, fit.cells.data
    for target in targets:
        wanted = target.numbers.floats()
        sizes = np.abs(wanted)
        if signed:
            sizes = np.maximum(sizes, target.sums(fit, np.abs(cells)))
        error = max(error, relative_error(target.sums(fit, cells) * target.known, wanted, sizes))
    return error
