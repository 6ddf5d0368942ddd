"""A pattern together with its proof, and the changes that keep the two in step."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Bools
from crossfoot.engines.suppression.budget import Budget
from crossfoot.engines.suppression.kernels import REPAIR
from crossfoot.engines.suppression.problem import SuppressionProblem
from crossfoot.engines.suppression.unions import Unions
from crossfoot.engines.suppression.witnesses import DOWN, LOOSE, UP, Proof, Witness, WitnessFinder

UNION_STEPS, INDEX_STEPS = 4_000, 200  # to look at one union, and to list a witness for a variable


class Demand(NamedTuple):
    """An entry, and the direction in which it must be able to move."""

    entry: int
    way: int  # UP, DOWN or LOOSE


@dataclass(frozen=True, eq=False)
class Pattern:
    """The hidden variables, their cost, and the witnesses for every demand."""

    hidden: Bools
    cost: float
    proofs: dict[Demand, Proof]


def demands_of(problem: SuppressionProblem) -> list[Demand]:
    """What the sensitive entries need, the largest first: its cover often serves the smaller."""
    needs = problem.needs
    entries = np.flatnonzero((needs.up > 0) | (needs.down > 0))
    entries = entries[np.argsort(-needs.up[entries], kind="stable")]
    falls = (needs.down > 0) & (problem.room > 0)
    return [
        Demand(entry, way)
        for entry in entries.tolist()
        for way, wanted in ((DOWN, falls[entry]), (UP, needs.up[entry] > 0))
        if wanted
    ]


class PatternEditor:
    """Changes a pattern, and finds new witnesses for those that a change breaks."""

    def __init__(self, problem: SuppressionProblem, budget: Budget) -> None:
        self.problem, self.budget, self.finder = problem, budget, WitnessFinder(problem, budget)
        self.hidden, self.unions = self.finder.hidden, Unions(problem)
        self.proofs: dict[Demand, Proof] = {}
        self._movers: dict[int, set[Witness]] = defaultdict(set)  # of each variable, in any proof
        self._served: dict[Witness, set[Demand]] = {}
        self.cost = 0.0  # of the variables that are not hidden in any case
        self._counted = problem.hidden.copy()  # `hidden`, but for what the finder has just added
        self.idle: set[int] = set()  # hidden variables that may have lost their last user
        self._rank = {demand: at for at, demand in enumerate(demands_of(problem))}
        self._unproved = set(self._rank)
        self._changed = set[Demand]()  # whose proofs may differ from those of the other editor
        self._unchecked = set(np.flatnonzero(self.unions.at_risk).tolist())
        self._failures = Counter[int]()  # how often each entry has needed more to be hidden
        self._journal: list[tuple[int, bool] | tuple[Demand, Proof | None]] | None = None
        kept = [variable for variable in self.unions.covers() if not self._set_aside(variable)]
        self.hidden |= problem.hidden
        self._unproved.update(Demand(variable, LOOSE) for variable in kept)

    def secondaries(self) -> list[int]:
        """The hidden variables that need not be, the dearest first."""
        found = np.flatnonzero(self.hidden & ~self.problem.hidden)
        return [int(x) for x in found[np.argsort(-self.problem.costs[found], kind="stable")]]

    def users(self, variable: int) -> set[Demand]:
        """The demands whose witnesses move this variable."""
        return set().union(*(self._served[witness] for witness in self._movers[variable]))

    def snapshot(self) -> Pattern:
        hidden = self.hidden.copy()
        return Pattern(hidden, float(self.problem.costs[hidden].sum()), dict(self.proofs))

    def catch_up_with(self, other: "PatternEditor") -> None:
        """Take over the proved pattern of another editor. Only the two may be brought together."""
        differs = (self.hidden != other.hidden) | (self._counted != other.hidden)
        for variable in np.flatnonzero(differs).tolist():
            self._flip(variable, bool(other.hidden[variable]))
        for demand in self._changed | other._changed:
            self._record(demand, other.proofs.get(demand))
        for pending in self._unproved, self._unchecked, self.idle, self._changed, other._changed:
            pending.clear()

    def move_to(self, hidden: Bools) -> None:
        """Take over a pattern that may be unsafe. `repair` must follow."""
        for variable in np.flatnonzero(self.hidden != hidden).tolist():
            self.set_hidden(variable, bool(hidden[variable]))

    def set_hidden(self, variable: int, hidden: bool) -> None:
        """Hide or publish one variable. After publishing, `repair` must follow."""
        self._flip(variable, hidden)
        if hidden:
            self.idle.add(variable)
        else:
            self._record(Demand(variable, LOOSE), None)
            self._unproved.discard(Demand(variable, LOOSE))
            self._unproved |= self.users(variable)
            self._unchecked.update(self.unions.around(variable))

    def unproved(self) -> list[Demand]:
        """The demands that need new witnesses, beginning with those most likely to have none."""
        last, failures = len(self._rank), self._failures
        return sorted(
            self._unproved,
            key=lambda own: (-failures[own.entry], self._rank.get(own, last + own.entry)),
        )

    def adopt(self, demand: Demand, proof: Proof, hidden: list[int]) -> None:
        """Take a proof, and hide the variables that it needs."""
        for variable in hidden:
            self.finder.set_hidden(variable, True)
            self._note_flip(variable, hidden=True)
        if hidden:
            self._failures[demand.entry] += 1
        self._record(demand, proof)
        self._unproved.discard(demand)

    def repair(self, ceiling: float | None = None) -> bool:
        """Hide what it takes to prove the pattern again, and publish what no witness moves.

        With a `ceiling`, it gives up once the cost is above that or the budget is spent.
        """
        while self._unproved or self._unchecked or self.idle:
            for one in sorted(self._unchecked if ceiling is not None else ()):
                self._cover_union(one)
            for demand in self.unproved():
                if ceiling is not None and (self.cost > ceiling or self.budget.spent()):
                    return False
                self.adopt(demand, *self.finder.prove(*demand, REPAIR))
            for one in sorted(self._unchecked):
                self._cover_union(one)
            self._unchecked.clear()
            for variable in self._dearest_first(self.idle):
                self.idle.discard(variable)
                if self.hidden[variable] and not self._movers[variable]:
                    if self._unions_pass_without(variable):
                        self._flip(variable, False)
                    elif Demand(variable, LOOSE) not in self.proofs:  # or it has failed for good
                        self._unproved.add(Demand(variable, LOOSE))
        return True

    def begin_trial(self) -> None:
        """Remember the changes from here on, so that `end_trial` can undo them."""
        self._journal = []

    def end_trial(self, *, keep: bool) -> None:
        journal, self._journal = self._journal or [], None
        if not keep:
            for key, before in reversed(journal):
                if isinstance(key, Demand):
                    self._record(key, before)  # type: ignore[arg-type]
                else:
                    self._flip(key, bool(before))
            for pending in self._unproved, self._unchecked, self.idle:
                pending.clear()

    def _set_aside(self, variable: int) -> bool:
        """Take a variable for published from here on, if the unions pass without it."""
        self.hidden[variable] = not self._unions_pass_without(variable)
        return not self.hidden[variable]

    def _cover_union(self, one: int) -> None:
        while (cut := self.unions.broken(one, self.hidden)) is not None:
            self.finder.cuts.append(cut)
            spare = ~self.hidden[cut.variables]
            if not spare.any():  # earlier tables have given it away
                break
            gap = max(1 - cut.weights[~spare].sum(), 1e-12)
            variables, use = cut.variables[spare], np.minimum(cut.weights[spare] / gap, 1)
            self.set_hidden(int(variables[np.argmin(self.finder.prices[variables] / use)]), True)
        self.budget.spend(UNION_STEPS)

    def _unions_pass_without(self, variable: int) -> bool:
        sums = self.unions.around(variable)
        self.budget.spend(UNION_STEPS * (1 + len(sums)))
        self.hidden[variable] = False
        passed = all(self.unions.broken(one, self.hidden) is None for one in sums)
        self.hidden[variable] = True
        return passed

    def _flip(self, variable: int, hidden: bool) -> None:
        self.finder.set_hidden(variable, hidden)
        self._note_flip(variable, hidden=hidden)

    def _note_flip(self, variable: int, *, hidden: bool) -> None:
        if self._counted[variable] != hidden:
            self._counted[variable] = hidden
            self.cost += float(self.problem.costs[variable]) * (1 if hidden else -1)
            if self._journal is not None:
                self._journal.append((variable, not hidden))

    def _record(self, demand: Demand, proof: Proof | None) -> None:
        before = self.proofs.get(demand)
        if before is proof:
            return
        self._changed.add(demand)
        if self._journal is not None:
            self._journal.append((demand, before))
        old, new = (set(own.witnesses if own else ()) for own in (before, proof))
        for witness in new - old:
            if witness not in self._served:
                self._served[witness] = set()
                self.budget.spend(INDEX_STEPS * len(witness.used))
                for variable in witness.used:
                    self._movers[variable].add(witness)
            self._served[witness].add(demand)
        for witness in old - new:
            self._served[witness].remove(demand)
            if not self._served[witness]:
                del self._served[witness]
                for variable in witness.used:
                    self._movers[variable].remove(witness)
                    if not self._movers[variable]:
                        self.idle.add(variable)
        if proof is None:
            del self.proofs[demand]
        else:
            self.proofs[demand] = proof

    def _dearest_first(self, variables: Iterable[int]) -> list[int]:
        return sorted(variables, key=lambda variable: (-self.problem.costs[variable], variable))
