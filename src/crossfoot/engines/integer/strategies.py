"""The ways to minimise. Each offers a table and a bound, and none decides when it runs."""

import math
import os
from collections.abc import Iterator
from concurrent.futures import Future
from functools import cache
from typing import Protocol

from crossfoot.engines.arrays import Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.integer.model import IntegerOutcome, Relations, Windows, grain
from crossfoot.engines.integer.program import Exact
from crossfoot.engines.integer.search import Search, load_kernels
from crossfoot.engines.threads import in_thread, leave


class Strategy(Protocol):
    @property
    def table(self) -> Ints | None:
        """The steps of its best valid rounding so far."""

    def bound(self, further: int) -> float:
        """No rounding with at most so many further steps has a smaller total."""


class Best:
    """The best rounding of those offered."""

    def __init__(self, entries: Windows) -> None:
        self.entries = entries
        self.steps: Ints | None = None
        self.further, self.total = 1 << 62, math.inf

    def offer(self, steps: Ints | None) -> None:
        if steps is not None:
            rank = self.entries.further(steps), self.entries.total(steps)
            if rank < (self.further, self.total):
                self.steps, (self.further, self.total) = steps, rank


class Start:
    """What is known without work: the caller's table, and the bound of nearest rounding."""

    def __init__(self, entries: Windows, table: Ints | None) -> None:
        self.table, self._nearest = table, entries.total(entries.nearest())

    def bound(self, further: int) -> float:
        return self._nearest


class Branching:
    """One run of HiGHS, in a thread of its own."""

    def __init__(
        self,
        relations: Relations,
        entries: Windows,
        deadline: Deadline,
        *,
        face: bool,
        start: Ints | None,
        enough: int,
        nodes: int,
    ) -> None:
        self._entries, self._exact = entries, Exact(relations, entries, deadline, face=face)
        self.running = in_thread(lambda: self._exact.solve(start, enough, nodes))
        self.outcome = IntegerOutcome("unknown", repeatable=False)

    def stop(self, *, wanted: bool) -> None:
        """Take its outcome if that is there and still wanted, and otherwise leave it behind."""
        self._exact.stopped = True
        if wanted and self.running.done():
            self.outcome = self.running.result()
        else:
            leave(self.running)

    @property
    def table(self) -> Ints | None:
        return self.outcome.steps

    def bound(self, further: int) -> float:
        if further > (0 if self.table is None else self._entries.further(self.table)):
            return 0.0
        return math.pow(self.outcome.bound / self._entries.unit, self._entries.norm)


class Searching:
    """The search and its relaxation, a little at a time. It counts rounds, and never seconds."""

    def __init__(self, relations: Relations, entries: Windows, enough: int, early: int) -> None:
        loading_kernels()
        self._entries, self._enough, self._early_rounds = entries, enough, early
        self._search = Search(relations, entries)
        self._roundings: Iterator[Ints | None] = self._search.roundings()
        self._best, self._nearest = Best(entries), entries.total(entries.nearest())
        self._floor, self._grain = entries.total(entries.low), grain(entries.rises())
        self.early_table: Ints | None = None  # the best of its first rounds
        self.settled: IntegerOutcome | None = None  # why it has no more to do

    @property
    def rounds(self) -> int:
        return self._search.rounds

    @property
    def table(self) -> Ints | None:
        return self._best.steps

    def bound(self, further: int) -> float:
        """The relaxation's, raised to a value that a rounding can have."""
        if not math.isfinite(bound := self._search.relaxation.bound(further)):
            return 0.0
        if self._grain and further == 0:
            bound = math.ceil(bound / self._grain - 1e-6) * self._grain
        return self._floor + bound

    def advance(self) -> None:
        best, search = self._best, self._search
        if (steps := next(self._roundings)) is not None:
            best.offer(steps)
            if self.rounds < self._early_rounds:
                self.early_table = best.steps
        if best.further == 0 and max(self.bound(0), self._nearest) >= best.total:
            self.settled = IntegerOutcome("optimal", best.steps, self._entries.loss_at(best.total))
        elif best.further <= self._enough:
            self.settled = IntegerOutcome("feasible", best.steps)
        elif not search.elastic and search.relaxation.impossible():
            self.settled = IntegerOutcome("infeasible")


def loading_kernels() -> "Future[None]":
    return _loading_in(os.getpid())  # threads do not survive a fork


@cache
def _loading_in(process_id: int) -> "Future[None]":
    leave(loading := in_thread(load_kernels))  # HiGHS may finish before anyone asks
    return loading
