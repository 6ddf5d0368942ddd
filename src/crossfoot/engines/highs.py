"""Linear and integer programs, solved by HiGHS.

This wraps the library, so that callers give NumPy arrays and get a `Solution`. A matrix is given as
`Entries`: the row, the column and the value of each coefficient. Scalars are broadcast.
"""

import math
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from crossfoot.engines.arrays import Array, Floats
from crossfoot.engines.threads import in_thread, leave
from crossfoot.errors import ensure

Entries: TypeAlias = tuple[ArrayLike, ArrayLike, ArrayLike]  # rows, columns, coefficients
Range: TypeAlias = tuple[ArrayLike, ArrayLike]  # lower and upper bounds

QUICK = 20_000  # coefficients; a smaller linear program ends before Ctrl-C would matter
POLL_SECONDS = 0.1  # between looks for Ctrl-C while HiGHS runs


@dataclass(frozen=True, eq=False)
class Solution:
    """What HiGHS found for a `Program`.

    `values` and `reduced_costs` have one item for each column, and `row_prices` one for each row.
    `values` is a solution only if the status is "optimal" or "feasible".
    """

    status: Literal["optimal", "feasible", "infeasible", "unknown"]  # "unknown": time ran out
    values: Floats
    objective: float
    bound: float  # proved, for an integer program
    row_prices: Floats  # of a linear program: reduced cost = cost - prices @ column
    reduced_costs: Floats  # likewise
    cut_short: bool = False  # by the clock or by `stop`, and not by a limit on work


class Program:
    """Minimise cost @ x within bounds on x and on A @ x. Each solve starts from the last.

    A has a row for each constraint and a column for each variable. Both can be added between
    solves, as column generation needs.
    """

    def __init__(self, rows: Range, **options: Any) -> None:
        """Start with rows and no columns. The options are those of HiGHS."""
        import highspy

        self.highs: Any = highspy.Highs()
        self._integer = False
        for name, value in {"output_flag": False, "mip_rel_gap": 0.0, **options}.items():
            done = self.highs.setOptionValue(name, value)
            if done.name == "kError" and value == "ipx":  # in HiGHS 1.11, the one method of "ipm"
                done = self.highs.setOptionValue(name, "ipm")
            if done.name == "kError":  # no error, since most options only tune the search
                warnings.warn(f"This HiGHS ignores {name}={value}.", RuntimeWarning, stacklevel=2)
        self.add_rows(rows)

    def add_rows(self, bounds: Range, entries: Entries = ((), (), ())) -> None:
        """Add rows, which `entries` numbers from 0."""
        lower, upper = _floats(*bounds)
        starts, index, values = _compressed(entries[0], entries[1], entries[2], len(lower))
        done = self.highs.addRows(len(lower), lower, upper, len(index), starts, index, values)
        ensure(done.name != "kError", "a well-formed program")

    def add_columns(
        self, cost: ArrayLike, bounds: Range, entries: Entries, *, integer: bool = False
    ) -> None:
        """Add variables, which `entries` numbers from 0. No place may be given twice."""
        costs, lower, upper = _floats(cost, *bounds)
        first, count = self.highs.getNumCol(), len(costs)
        starts, index, values = _compressed(entries[1], entries[0], entries[2], count)
        done = self.highs.addCols(count, costs, lower, upper, len(index), starts, index, values)
        ensure(done.name != "kError", "a well-formed program")
        if integer and count:
            self._integer = True
            added = np.arange(first, first + count, dtype=np.int32)
            self.highs.changeColsIntegrality(count, added, np.ones(count, np.uint8))

    def set_bounds(self, columns: ArrayLike, bounds: Range) -> None:
        """Give these variables other bounds."""
        index = np.asarray(columns, np.int32)
        _, lower, upper = _floats(index, *bounds)
        self.highs.changeColsBounds(len(index), index, lower, upper)

    def start_from(self, values: ArrayLike) -> None:
        """Give an integer program a solution to improve on."""
        (start,) = _floats(values)
        self.highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    def solve(
        self, time_limit: float = math.inf, *, stop: Callable[[], bool] = lambda: False
    ) -> Solution:
        """Solve for at most `time_limit` seconds, or until `stop` returns True.

        A small linear program runs to its end without asking `stop`.
        """
        highs = self.highs
        spent = 0.0 if self._integer else highs.getRunTime()  # an LP's clock runs across solves
        highs.setOptionValue("time_limit", spent + max(time_limit, 0.0))
        if self._integer or highs.getNumNz() > QUICK:
            _run_interruptibly(highs, stop)
        else:
            highs.run()
        outcome, info, found = highs.getModelStatus().name, highs.getInfo(), highs.getSolution()
        values, prices = (
            np.array(found.col_value),
            (np.array(found.row_dual), np.array(found.col_dual)),
        )
        objective = info.objective_function_value
        if outcome == "kOptimal":
            bound = info.mip_dual_bound if self._integer else objective
            return Solution("optimal", values, objective, bound, *prices)
        if outcome in ("kInfeasible", "kUnboundedOrInfeasible"):
            return Solution("infeasible", values, math.inf, math.inf, *prices)
        if outcome == "kMemoryLimit":
            raise MemoryError("HiGHS ran out of memory")
        ensure(outcome.endswith("Limit") or outcome == "kInterrupt", f"HiGHS ended with {outcome}")
        bound = info.mip_dual_bound if self._integer else -math.inf
        cut_short = outcome in ("kTimeLimit", "kInterrupt")
        if info.primal_solution_status == 2:
            return Solution("feasible", values, objective, bound, *prices, cut_short)
        return Solution("unknown", values, math.inf, bound, *prices, cut_short)


def _run_interruptibly(highs: Any, asked_to_stop: Callable[[], bool]) -> None:
    """Solve in another thread, so that this one hears Ctrl-C."""
    stop = threading.Event()
    events = highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt
    failures: list[BaseException] = []

    def listen(event: Any) -> None:
        try:
            if asked_to_stop():
                stop.set()
        except BaseException as error:  # it must not unwind through HiGHS
            failures.append(error)
            stop.set()
        if stop.is_set():
            event.interrupt()

    for event in events:
        event.subscribe(listen)
    running = in_thread(highs.run)
    try:
        while not wait([running], POLL_SECONDS).done:  # on Windows an endless wait is deaf
            pass
    except BaseException:
        stop.set()
        leave(running)  # HiGHS may not listen again for seconds
        raise
    for event in events:
        event.unsubscribe(listen)
    running.result()
    if failures:
        raise failures[0]


def _floats(*arrays: ArrayLike) -> list[Floats]:
    return [np.array(array, np.float64, ndmin=1) for array in np.broadcast_arrays(*arrays)]


def _compressed(major: ArrayLike, minor: ArrayLike, values: ArrayLike, count: int) -> list[Array]:
    major, minor, values = (np.ravel(part) for part in np.broadcast_arrays(major, minor, values))
    order = np.argsort(major, kind="stable")
    starts = np.searchsorted(major[order], np.arange(count))
    return [starts.astype(np.int32), minor[order].astype(np.int32), values[order].astype(float)]
