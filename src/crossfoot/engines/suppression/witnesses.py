"""A pattern of hidden variables, and the witnesses that it allows."""

from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Ints
from crossfoot.engines.suppression import kernels
from crossfoot.engines.suppression.budget import Budget
from crossfoot.engines.suppression.problem import Cut, SuppressionProblem

UP, DOWN = 1, -1
# A secondary entry that only covers a union is no cover if it can be worked out. So it needs a
# witness too, which moves it by this much of the least figure or need in the tables.
LOOSE, SLIGHTLY = 0, 1e-3
LARGEST_BASIS = 2_501  # 50 MB. An odd size keeps a column from crowding the processor's cache
BENEFIT = 8  # long searches, after which witnesses are no longer taken to be short
PATIENCE = 2_000  # pivots for one witness, after which a repair hides what is in its way
MOVERS = 16  # the latest witnesses that are remembered for each sensitive entry
STORE_SHARE, LARGEST_STORE = 300, 4_000_000  # terms of witnesses, for each variable and in all
PYTHON_STEPS = 50_000  # what the interpreter spends on one call, in the kernels' steps


@dataclass(frozen=True, eq=False)
class Witness:
    """A change to the inner cells that leaves every published variable as it is."""

    cells: Ints
    changes: Floats  # of those cells
    used: list[int]  # the variables that it moves, less those that are hidden in any case


class Proof(NamedTuple):
    """The witnesses that move one entry in one direction, for all its readers.

    One witness serves many entries, each at its own scale. A negative scale turns it round.
    """

    witnesses: list[Witness]
    scales: list[float]
    failed: list[int]  # the readers who have no witness. If an outsider has none, nobody has


class WitnessFinder:
    """Holds a pattern, which starts as the variables that are hidden in any case."""

    def __init__(self, problem: SuppressionProblem, budget: Budget) -> None:
        self.problem, self.budget, self.cuts = problem, budget, list[Cut]()
        self.patience = PATIENCE
        self._short_lead = BENEFIT  # of short searches over long ones, from an empty basis
        self._layout, self._work = _layout(problem), _work(problem)
        self._size = 20 * len(problem.members.items)  # a kernel passes each item many times
        sizes = np.concatenate([problem.room, problem.needs.up, [np.inf]])
        self._slight = SLIGHTLY * min(float(sizes[sizes > 0].min()), 1e100)
        self._named = WeakValueDictionary[int, Witness]()
        self.hidden: Bools = self._work.free
        self.prices: Floats = self._work.prices  # what a repair takes each variable to cost

    def set_hidden(self, variable: int, hidden: bool) -> None:
        if self.hidden[variable] != hidden:
            self.hidden[variable] = hidden
            if variable >= self.problem.cell_count:
                self._work.held[self.problem.members.at(variable)] += -1 if hidden else 1

    def prove(self, entry: int, way: int, mode: int) -> tuple[Proof, list[int]]:
        """Look for witnesses, and give the variables that a repair has hidden for them.

        `way` is UP, DOWN or LOOSE. Where the search stalls, a cut is added to `cuts`.
        """
        if way != LOOSE:
            return self._search(entry, way, mode, 0.0)
        known, found = len(self.cuts), self._search(entry, UP, mode, self._slight)
        if found[0].failed:  # it may still fall, against an entry of 0
            found = self._search(entry, DOWN, mode, self._slight)
            del self.cuts[known:]
        if not self.problem.hidden[entry]:
            self.cuts[known:] = [  # they hold only while this entry is hidden
                Cut(np.append(variables, np.int32(entry)), np.append(weights, -1.0), 0.0)
                for variables, weights, _ in self.cuts[known:]
                if entry not in variables
            ]
        return found

    def _search(self, entry: int, sign: int, mode: int, least: float) -> tuple[Proof, list[int]]:
        search, counts = kernels.prove.sized(self._size), self._work.counts
        # A basis that holds every sum is worth keeping, since it also gives the stronger cuts.
        local = self._short_lead > 0 and len(self._work.basic_cells) == LARGEST_BASIS
        afresh = local or not 0 < counts[kernels.BASIS] <= kernels.KEPT_BASIS
        names, scales, moved, changes, hidden, failed, variables, weights = search(
            self._layout, self._work, entry, float(sign), least, mode, self.patience, local
        )
        if afresh and counts[kernels.BASIS]:
            self._short_lead += 1 if counts[kernels.BASIS] < kernels.LOCAL else -1
            self._short_lead = min(self._short_lead, 2 * BENEFIT)
        self.budget.spend(PYTHON_STEPS + int(counts[kernels.STEPS]))
        counts[kernels.STEPS] = 0
        if len(variables):
            self.cuts += _split_cuts(variables, weights)
        witnesses, end = [], 0
        for name in names.tolist():
            first, end = end + 1, end + 1 + int(moved[end])
            if (witness := self._named.get(name)) is None:
                witness = self._named[name] = self._witness(moved[first:end], changes[first:end])
            witnesses.append(witness)
        return Proof(witnesses, scales.tolist(), failed.tolist()), hidden.tolist()

    def _witness(self, moved: Ints, changes: Floats) -> Witness:
        is_cell = moved < self.problem.cell_count
        return Witness(
            moved[is_cell], changes[is_cell], moved[~self.problem.hidden[moved]].tolist()
        )

    def single_sum_cuts(self) -> list[Cut]:
        """The cuts that each sum gives on its own."""
        find = kernels.single_sum_cuts.sized(self._size)
        return _split_cuts(*find(self._layout, self._work, *self.problem.sums))


def _split_cuts(variables: Ints, weights: Floats) -> list[Cut]:
    ends, small = np.flatnonzero(variables < 0).tolist(), variables.astype(np.int32)
    starts = [0, *(end + 1 for end in ends)]
    return [Cut(small[a:b], weights[a:b]) for a, b in zip(starts, ends, strict=False)]


def _layout(problem: SuppressionProblem) -> kernels.Layout:
    (holdings, amounts), needs = problem.holdings, problem.needs
    # Where a respondent is alone, it is taken to know the cell, whatever its weight.
    known = np.where(problem.alone[holdings.items] >= 0, problem.room[holdings.items], amounts)
    prices = problem.costs[problem.costs > 0]
    return kernels.Layout(
        problem.cell_count,
        float(np.quantile(prices, 0.1)) if len(prices) else 1.0,
        *problem.members,
        *problem.containing,
        problem.room,
        problem.hidden,
        problem.public,
        needs.up,
        needs.down,
        needs.largest,
        needs.of_largest,
        *problem.shares.respondents,
        problem.shares.amounts,
        problem.alone,
        *holdings,
        known,
    )


def _work(problem: SuppressionProblem) -> kernels.Work:
    count, cells = len(problem), problem.cell_count
    size = min(min(cells, count - cells) + 2 | 1, LARGEST_BASIS)
    stored = max(min(STORE_SHARE * count, LARGEST_STORE), 2 * count) + 2
    published = ~problem.hidden[problem.members.owners()]
    published[:cells] = False

    def numbers(length: int = count, fill: int = 0) -> np.ndarray:
        return np.full(length, fill, np.int32)

    return kernels.Work(
        counts=(np.arange(9) == kernels.DETERMINANT).astype(np.int64),
        free=problem.hidden.copy(),
        prices=np.where(problem.public, kernels.NEVER, problem.costs),
        paid=np.zeros(count),
        held=np.bincount(problem.members.items[published], minlength=cells).astype(np.int32),
        inverse=np.zeros((size, size)),
        basic_cells=numbers(size),
        basic_sums=numbers(size),
        slot=numbers(fill=-1),
        along=np.zeros(size),
        across=np.zeros(size),
        nonzero=numbers(size),
        places=numbers(size),
        change=np.zeros(count),
        moved=numbers(),
        is_moved=np.zeros(count, bool),
        slope=np.zeros(count),
        sloped=numbers(),
        is_sloped=np.zeros(count, bool),
        rate=np.zeros(count),
        rated=numbers(),
        is_rated=np.zeros(count, bool),
        opened=numbers(),
        fall=problem.room.copy(),
        stuck=np.zeros(count, bool),
        limiter=numbers(fill=-1),
        known=np.zeros(count),
        tally=numbers(),
        marks=np.zeros(len(problem.holdings[0].starts), bool),
        store=numbers(stored),
        stored=np.zeros(stored),
        movers=np.full((count, MOVERS), -1),
        turn=numbers(),
    )
