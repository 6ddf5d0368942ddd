"""Round entries that are tied by linear relations: HiGHS to prove, and a search to find.

HiGHS runs in a thread of its own. While it does, the search is only an insurance against the
clock, so a result that comes before the deadline does not depend on which of them was faster.
"""

import math
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from typing import Any

from crossfoot.engines.arrays import Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.integer.model import IntegerOutcome, Listener, Progress, Relations, Windows
from crossfoot.engines.integer.norms import least_norm
from crossfoot.engines.integer.program import ALL_NODES
from crossfoot.engines.integer.refutation import proved_impossible
from crossfoot.engines.integer.strategies import (
    Best,
    Branching,
    Searching,
    Start,
    Strategy,
    loading_kernels,
)
from crossfoot.errors import ensure

# Sizes, in entries that are free to move.
TINY = 700  # HiGHS needs no start
MODEST = 40_000  # HiGHS goes first, since real tables are often solved at its root
PROVABLE = 150_000  # HiGHS goes second

FIRST_NODES = 100  # that HiGHS may branch on before the search has given it a start
FIRST_ROUNDS = 5  # of the search, whose best is the start for HiGHS
HEAD_START = 3.0  # seconds for HiGHS alone, so that an easy table never loads Numba
LATENESS = 0.2  # seconds to wait for HiGHS past the deadline
TICK = 0.1  # seconds between looks at HiGHS, and between reports of progress


def solve(
    relations: Relations,
    entries: Windows,
    deadline: Deadline,
    progress: Listener | None = None,
    known: Ints | None = None,
) -> IntegerOutcome:
    """Choose steps that keep every relation: the fewest further steps, and then the least loss.

    `known` is a valid rounding to fall back on.
    """
    if known is None and proved_impossible(relations, entries):
        return IntegerOutcome("infeasible")
    reporter = _Reporter(entries, progress)

    def minimise(
        entries: Windows, deadline: Deadline, *, start: Ints | None = None, enough: int = -1
    ) -> IntegerOutcome:
        start = entries.admitted(known) if start is None else start
        found = _Scheduler(relations, entries, deadline, enough, reporter).run(start)
        if reporter.listener and found.steps is not None:
            reporter.note(found.steps)
        return found

    found = least_norm(minimise, entries, deadline)
    if (steps := found.steps) is not None:
        ensure(entries.admitted(steps) is not None and relations.hold(steps), "relations that hold")
        if not entries.further(steps) and found.bound >= entries.loss(steps):
            return replace(found, status="optimal")
    return found


class _Scheduler:
    """One minimisation: which strategy runs when, and the best of what they offer."""

    def __init__(
        self,
        relations: Relations,
        entries: Windows,
        deadline: Deadline,
        enough: int,
        reporter: "_Reporter",
    ) -> None:
        self.relations, self.entries, self.deadline = relations, entries, deadline
        self.enough, self.reporter = enough, reporter
        self.strategies: list[Strategy] = []
        self.search: Searching | None = None
        self.best = Best(entries)
        self.overtime = 0.0  # spent on compiling, and given back while there is no valid table

    def run(self, start: Ints | None) -> IntegerOutcome:
        self._join(Start(self.entries, start))
        size = int((self.entries.low < self.entries.high).sum())
        begun = Best(self.entries)  # of the tables that no clock had a part in
        if size <= MODEST:
            first = self._race(None, ALL_NODES if size <= TINY else FIRST_NODES, face=True)
            if self._final(first):
                return first
            begun.offer(first.steps)
        rounds = FIRST_ROUNDS if size <= PROVABLE else math.inf
        while self._may_search() and (self.search is None or self.search.rounds < rounds):
            self._advance()
        search = self.search
        if search and search.settled and search.rounds < rounds and self.deadline.left():
            return search.settled
        if size <= PROVABLE and self.deadline.left() and self.best.further > self.enough:
            begun.offer(search.early_table if search else None)
            if self._final(second := self._race(begun.steps, ALL_NODES, face=size > MODEST)):
                return second
        return self._so_far()

    @property
    def settled(self) -> IntegerOutcome | None:
        return self.search.settled if self.search else None

    def _join(self, strategy: Strategy) -> None:
        self.strategies.append(strategy)
        self.best.offer(strategy.table)

    def _final(self, found: IntegerOutcome) -> bool:
        good = found.steps is not None and self.entries.further(found.steps) <= self.enough
        return good or found.status in ("optimal", "infeasible")

    def _race(self, start: Ints | None, nodes: int, *, face: bool) -> IntegerOutcome:
        """Run HiGHS, and after its head start the search beside it."""
        if not self.deadline.left():
            return IntegerOutcome("unknown")
        highs = Branching(
            self.relations,
            self.entries,
            self.deadline.share(0.98),
            face=face,
            start=start,
            enough=self.enough,
            nodes=nodes,
        )
        alone = Deadline(0 if self.search else min(HEAD_START, self.deadline.left() / 3))
        wanted = False
        try:
            while not highs.running.done() and self.deadline.left():
                if self.settled and (self.settled.steps is None or self.enough >= 0):
                    return self.settled
                if alone.left() or self.settled:
                    wait([highs.running], min(TICK, alone.left() or self.deadline.left()))
                    self._report()
                elif self._ready(highs.running):
                    self._advance()
            wait([highs.running], LATENESS)
            wanted = True
        finally:
            highs.stop(wanted=wanted)
        self._join(highs)
        if not highs.outcome.repeatable:  # use up the time, so that nothing passes for repeatable
            while self._may_search():
                self._advance()
            self.deadline, self.overtime = Deadline(0), 0.0
        return highs.outcome

    def _may_search(self) -> bool:
        if self.settled is not None or self.best.further <= self.enough:
            return False
        return self.deadline.left(self.overtime if self.best.steps is None else 0.0) > 0

    def _ready(self, *others: "Future[Any]") -> bool:
        """Wait a moment for the kernels."""
        if not (loading := loading_kernels()).done():
            began = time.monotonic()
            wait([loading, *others], TICK, FIRST_COMPLETED)
            self._report()
            self.overtime += time.monotonic() - began
        return loading.done() and loading.result() is None

    def _advance(self) -> None:
        """Do a little of the search."""
        if self.search is None:
            self.search = Searching(self.relations, self.entries, self.enough, FIRST_ROUNDS)
            self._join(self.search)
        elif self._ready():
            before = self.search.table
            self.search.advance()
            if self.search.table is not before:
                self.best.offer(self.search.table)
            self._report()

    def _bound(self) -> float:
        further = 0 if self.best.steps is None else self.best.further
        return min(max(strategy.bound(further) for strategy in self.strategies), self.best.total)

    def _so_far(self) -> IntegerOutcome:
        best, bound = self.best, self._bound()
        if best.steps is None:
            return self.settled or IntegerOutcome("unknown", repeatable=False)
        proved = best.further == 0 and bound >= best.total
        return IntegerOutcome(
            "optimal" if proved else "feasible", best.steps, self.entries.loss_at(bound), False
        )

    def _report(self) -> None:
        if self.reporter.due():
            self.reporter.show(self.entries, self.best.steps, self.entries.loss_at(self._bound()))


class _Reporter:
    """Tells a listener of the best rounding so far, in the caller's own norm."""

    def __init__(self, entries: Windows, listener: Listener | None) -> None:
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

    def show(self, posed: Windows, steps: Ints | None, bound: float) -> None:
        assert self.listener is not None
        if steps is not None:
            self.note(steps)
        bound = bound if posed is self.entries else self.nearest
        further, loss = (0, None) if self.seen is None else self.best
        self.next = Deadline(TICK)
        self.listener(Progress(loss, bound, further))
