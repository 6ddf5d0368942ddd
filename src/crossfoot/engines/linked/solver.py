"""Round entries that are tied by linear relations: HiGHS to prove, and a search to find.

HiGHS runs in a thread of its own. While it does, the search is only an insurance against the
clock, so a result that comes before the deadline does not depend on which of them was faster.
"""

import math
import os
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from functools import cache
from typing import Any

from crossfoot.engines.arrays import Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.linked.model import Entries, Listener, Outcome, Progress, Relations, grain
from crossfoot.engines.linked.norms import least_norm
from crossfoot.engines.linked.program import ALL_NODES, Exact
from crossfoot.engines.linked.refutation import proved_impossible
from crossfoot.engines.linked.search import Search, load_kernels
from crossfoot.engines.threads import in_thread, leave
from crossfoot.errors import ensure

# Sizes, in entries that are free to move.
TINY = 700  # HiGHS needs no start
MODEST = 40_000  # HiGHS goes first, since real tables are often solved at its root
PROVABLE = 150_000  # HiGHS goes second

FIRST_NODES = 100
FIRST_ROUNDS = 5  # of the search, whose best is the start for HiGHS
HEAD_START = 3.0  # seconds for HiGHS alone, so that an easy table never loads Numba
LATENESS = 0.2  # seconds to wait for HiGHS past the deadline
TICK = 0.1


def solve(
    relations: Relations, entries: Entries, deadline: Deadline, progress: Listener | None = None
) -> Outcome:
    """Choose steps that keep every relation: the fewest further steps, and then the least loss."""
    if proved_impossible(relations, entries):
        return Outcome("infeasible")
    reporter = _Reporter(entries, progress)

    def minimise(
        entries: Entries, deadline: Deadline, *, start: Ints | None = None, enough: int = -1
    ) -> Outcome:
        found = _Attempt(relations, entries, deadline, enough, reporter).run(start)
        if reporter.listener and found.steps is not None:
            reporter.note(found.steps)
        return found

    found = least_norm(minimise, entries, deadline)
    if (steps := found.steps) is not None:
        inside = (entries.lowest <= steps) & (steps <= entries.highest)
        ensure(inside.all() and relations.hold(steps), "relations that hold")
        if not entries.further(steps) and found.bound >= entries.loss(steps):
            return replace(found, status="optimal")
    return found


class _Best:
    """The best rounding of those offered."""

    def __init__(self, entries: Entries) -> None:
        self.entries = entries
        self.steps: Ints | None = None
        self.further, self.total = 1 << 62, math.inf

    def offer(self, steps: Ints | None) -> None:
        if steps is not None:
            rank = self.entries.further(steps), self.entries.total(steps)
            if rank < (self.further, self.total):
                self.steps, (self.further, self.total) = steps, rank


class _Attempt:
    """One minimisation."""

    def __init__(
        self,
        relations: Relations,
        entries: Entries,
        deadline: Deadline,
        enough: int,
        reporter: "_Reporter",
    ) -> None:
        self.relations, self.entries, self.deadline = relations, entries, deadline
        self.enough, self.reporter = enough, reporter
        self.best = _Best(entries)  # from any source
        self.found = _Best(entries)  # by the search
        self.early: Ints | None = None  # the best of its first rounds
        self.search: Search | None = None
        self.roundings: Iterator[Ints | None] = iter(())
        self.settled: Outcome | None = None  # why the search has no more to do
        self.settled_in = 0  # its round then
        self.bounds = [(math.inf, entries.total(entries.nearest()))]  # further steps, total
        self.floor, self.grain = entries.total(entries.low), grain(entries.rises())
        self.overtime = 0.0  # spent on compiling, and given back while there is no valid table

    def run(self, start: Ints | None) -> Outcome:
        self.best.offer(start)
        size = int((self.entries.low < self.entries.high).sum())
        begun = _Best(self.entries)
        if size <= MODEST:
            first = self._race(None, ALL_NODES if size <= TINY else FIRST_NODES, face=True)
            if self._final(first):
                return first
            begun.offer(first.steps)
        rounds = FIRST_ROUNDS if size <= PROVABLE else math.inf
        while self._may_search() and (self.search is None or self.search.rounds < rounds):
            self._advance()
        if self.settled is not None and self.settled_in < rounds and self.deadline.left():
            return self.settled
        if size <= PROVABLE and self.deadline.left() and self.best.further > self.enough:
            begun.offer(self.early)
            if self._final(second := self._race(begun.steps, ALL_NODES, face=size > MODEST)):
                return second
        return self._so_far()

    def _final(self, found: Outcome) -> bool:
        good = found.steps is not None and self.entries.further(found.steps) <= self.enough
        return good or found.status in ("optimal", "infeasible")

    def _race(self, start: Ints | None, nodes: int, *, face: bool) -> Outcome:
        """Run HiGHS, and after its head start the search beside it."""
        if not self.deadline.left():
            return Outcome("unknown")
        exact = Exact(self.relations, self.entries, self.deadline.share(0.98), face=face)
        alone = Deadline(0 if self.search else min(HEAD_START, self.deadline.left() / 3))
        running = in_thread(lambda: exact.solve(start, self.enough, nodes))
        try:
            while not running.done() and self.deadline.left():
                if self.settled and (self.settled.steps is None or self.enough >= 0):
                    leave(running)
                    return self.settled
                if alone.left() or self.settled:
                    wait([running], min(TICK, alone.left() or self.deadline.left()))
                    self._report()
                elif self._ready(running):
                    self._advance()
            wait([running], LATENESS)
        finally:
            exact.stopped = True
        if running.done():
            found = running.result()
        else:
            leave(running)
            found = Outcome("unknown", repeatable=False)
        self.best.offer(found.steps)
        further = 0 if found.steps is None else self.entries.further(found.steps)
        self.bounds.append((further, (found.bound / self.entries.unit) ** self.entries.norm))
        if not found.repeatable:  # use up the time, so that nothing passes for repeatable
            while self._may_search():
                self._advance()
            self.deadline, self.overtime = Deadline(0), 0.0
        return found

    def _may_search(self) -> bool:
        if self.settled is not None or self.best.further <= self.enough:
            return False
        if self.best.steps is not None:
            return self.deadline.left() > 0
        return self.deadline.left(self.overtime) > 0

    def _ready(self, *others: "Future[Any]") -> bool:
        """Wait a moment for the kernels."""
        if not (loading := _loading()).done():
            began = time.monotonic()
            wait([loading, *others], TICK, FIRST_COMPLETED)
            self._report()
            self.overtime += time.monotonic() - began
        return loading.done() and loading.result() is None

    def _advance(self) -> None:
        """Do a little of the search."""
        if self.search is None:
            _loading()
            self.search = Search(self.relations, self.entries)
            self.roundings = self.search.roundings()
            return
        if not self._ready():
            return
        if (steps := next(self.roundings)) is not None:
            self.found.offer(steps)
            self.best.offer(steps)
            self.early = self.found.steps if self.search.rounds < FIRST_ROUNDS else self.early
        self.settled_in = self.search.rounds
        found, bound = self.found, max(self._relaxed(0), self.bounds[0][1])
        if found.further == 0 and bound >= found.total:
            self.settled = Outcome("optimal", found.steps, self.entries.loss_at(found.total))
        elif found.further <= self.enough:
            self.settled = Outcome("feasible", found.steps)
        elif not self.search.elastic and self.search.relaxation.impossible():
            self.settled = Outcome("infeasible")
        self._report()

    def _relaxed(self, further: int) -> float:
        """The relaxation's bound on the total, raised to a value that a rounding can have."""
        if self.search is None or not math.isfinite(bound := self.search.relaxation.bound(further)):
            return 0.0
        whole = self.grain and further == 0
        return self.floor + (math.ceil(bound / self.grain - 1e-6) * self.grain if whole else bound)

    def _bound(self) -> float:
        further = 0 if self.best.steps is None else self.best.further
        known = [total for most, total in self.bounds if further <= most]
        return min(max(self._relaxed(further), *known), self.best.total)

    def _so_far(self) -> Outcome:
        best, bound = self.best, self._bound()
        if best.steps is None:
            return self.settled or Outcome("unknown", repeatable=False)
        proved = best.further == 0 and bound >= best.total
        return Outcome(
            "optimal" if proved else "feasible", best.steps, self.entries.loss_at(bound), False
        )

    def _report(self) -> None:
        if self.reporter.due():
            self.reporter.show(self.entries, self.best.steps, self.entries.loss_at(self._bound()))


class _Reporter:
    """Tells a listener of the best rounding so far, in the caller's own norm."""

    def __init__(self, entries: Entries, listener: Listener | None) -> None:
        self.entries, self.listener = entries, listener
        self.next = Deadline(TICK)
        self.seen: Ints | None = None
        self.best = 1 << 62, math.inf  # further steps, and loss
        self.nearest = entries.loss(entries.nearest()) if listener else 0.0

    def due(self) -> bool:
        return self.listener is not None and not self.next.left()

    def note(self, steps: Ints) -> None:
        if steps is not self.seen:
            self.seen = steps
            self.best = min(self.best, (self.entries.further(steps), self.entries.loss(steps)))

    def show(self, posed: Entries, steps: Ints | None, bound: float) -> None:
        assert self.listener is not None
        if steps is not None:
            self.note(steps)
        bound = bound if posed is self.entries else self.nearest
        further, loss = (0, None) if self.seen is None else self.best
        self.next = Deadline(TICK)
        self.listener(Progress(loss, bound, further))


def _loading() -> "Future[None]":
    return _loading_in(os.getpid())  # threads do not survive a fork


@cache
def _loading_in(process_id: int) -> "Future[None]":
    leave(loading := in_thread(load_kernels))  # HiGHS may finish before anyone asks
    return loading
