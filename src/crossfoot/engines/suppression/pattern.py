"""A pattern together with its proof, and the changes that keep the two in step."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Bools
from crossfoot.engines.suppression.kernels import CHECK, REPAIR
from crossfoot.engines.suppression.problem import SuppressionProblem
from crossfoot.engines.suppression.unions import Unions
from crossfoot.engines.suppression.witnesses import Proof, Witness, WitnessFinder

UP, DOWN = 1, -1
# A secondary entry that only covers a union is no cover if it can be worked out. So it needs a
# witness too, which moves it by this much of the least figure or need in the tables.
LOOSE, SLIGHTLY = 0, 1e-3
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

    def __init__(self, problem: SuppressionProblem, between: Callable[[], None]) -> None:
        """`between` is called before each search for witnesses."""
        self.problem, self.finder, self._between = problem, WitnessFinder(problem), between
        self.hidden, self.unions = self.finder.hidden, Unions(problem)
        self.proofs: dict[Demand, Proof] = {}
        self._movers: dict[int, set[Witness]] = defaultdict(set)  # of each variable, in any proof
        self._served: dict[Witness, set[Demand]] = {}
        self.cost = 0.0  # of the variables that are not hidden in any case
        self.idle: set[int] = set()  # hidden variables that may have lost their last user
        self._rank = {demand: at for at, demand in enumerate(demands_of(problem))}
        self._unproved = set(self._rank)
        self._unchecked = set(np.flatnonzero(self.unions.at_risk).tolist())
        self._stubborn: dict[int, Demand] = {}  # the demand that last kept each variable hidden
        self._journal: list[tuple[int, bool] | tuple[Demand, Proof | None]] | None = None
        sizes = np.concatenate([problem.room, problem.needs.up, [np.inf]])
        self._slight = SLIGHTLY * min(float(sizes[sizes > 0].min()), 1e100)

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

    def restore(self, pattern: Pattern) -> None:
        """Take over a pattern that is proved."""
        for variable in np.flatnonzero(self.hidden != pattern.hidden).tolist():
            self._flip(variable, bool(pattern.hidden[variable]))
        for demand in [*self.proofs, *pattern.proofs]:
            self._record(demand, pattern.proofs.get(demand))
        for pending in self._unproved, self._unchecked, self.idle:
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

    def repair(self, ceiling: float = np.inf) -> list[int] | None:
        """Hide what it takes to prove the pattern again, and return that.

        Gives up with None once the cost is above the `ceiling`.
        """
        added = []
        while self._unproved or self._unchecked or self.idle:
            for demand in self._in_order(self._unproved):
                proof, hidden = self._prove(demand, REPAIR)
                self._record(demand, proof)
                for variable in hidden:
                    self._note_flip(variable, hidden=True)
                added += hidden
                if self.cost > ceiling:
                    return None
            self._unproved.clear()
            for one in sorted(self._unchecked):
                added += self._cover_union(one)
            self._unchecked.clear()
            for variable in self._dearest_first(self.idle):
                self.idle.discard(variable)
                if self.hidden[variable] and not self._movers[variable]:
                    if self._unions_pass_without(variable):
                        self._flip(variable, False)
                    elif Demand(variable, LOOSE) not in self.proofs:  # or it has failed for good
                        self._unproved.add(Demand(variable, LOOSE))
        return added

    def try_to_publish(self, variable: int) -> bool:
        """Publish a secondary variable, if the others are enough for every demand."""
        if not self.hidden[variable] or not self._unions_pass_without(variable):
            return False
        own = Demand(variable, LOOSE)
        users = self._in_order(self.users(variable) - {own})
        if (first := self._stubborn.get(variable)) in users:
            users.sort(key=lambda demand: demand != first)
        self.finder.set_hidden(variable, False)
        for demand in users:
            proof, _ = self._prove(demand, CHECK)
            if proof.failed:
                self._stubborn[variable] = demand
                self.finder.set_hidden(variable, True)
                return False
            self._record(demand, proof)  # which holds whether or not the variable stays hidden
        self._record(own, None)
        self._note_flip(variable, hidden=False)
        return True

    def prune(self, variables: Iterable[int]) -> None:
        """Publish those of these that can be, the dearest first."""
        for variable in self._dearest_first(variables):
            self.try_to_publish(variable)
        self.repair()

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

    def _prove(self, demand: Demand, mode: int) -> tuple[Proof, list[int]]:
        self._between()
        if demand.way != LOOSE:
            return self.finder.prove(demand.entry, demand.way, mode)
        known = len(self.finder.cuts)
        proof, hidden = self.finder.prove(demand.entry, UP, mode, self._slight)
        del self.finder.cuts[known:]  # they hold only while this entry is hidden
        return proof, hidden

    def _cover_union(self, one: int) -> list[int]:
        added = []
        while (cut := self.unions.broken(one, self.hidden)) is not None:
            self.finder.cuts.append(cut)
            spare = ~self.hidden[cut.variables]
            if not spare.any():  # earlier tables have given it away
                break
            gap = max(1 - cut.weights[~spare].sum(), 1e-12)
            variables, use = cut.variables[spare], np.minimum(cut.weights[spare] / gap, 1)
            added.append(int(variables[np.argmin(self.finder.prices[variables] / use)]))
            self.set_hidden(added[-1], True)
        self.finder.spend(UNION_STEPS)
        return added

    def _unions_pass_without(self, variable: int) -> bool:
        sums = self.unions.around(variable)
        self.finder.spend(UNION_STEPS * (1 + len(sums)))
        self.hidden[variable] = False
        passed = all(self.unions.broken(one, self.hidden) is None for one in sums)
        self.hidden[variable] = True
        return passed

    def _flip(self, variable: int, hidden: bool) -> None:
        self.finder.set_hidden(variable, hidden)
        self._note_flip(variable, hidden=hidden)

    def _note_flip(self, variable: int, *, hidden: bool) -> None:
        self.cost += float(self.problem.costs[variable]) * (1 if hidden else -1)
        if self._journal is not None:
            self._journal.append((variable, not hidden))

    def _record(self, demand: Demand, proof: Proof | None) -> None:
        before = self.proofs.get(demand)
        if before is proof:
            return
        if self._journal is not None:
            self._journal.append((demand, before))
        old, new = (set(own.witnesses if own else ()) for own in (before, proof))
        for witness in new - old:
            if witness not in self._served:
                self._served[witness] = set()
                self.finder.spend(INDEX_STEPS * len(witness.used))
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

    def _in_order(self, demands: Iterable[Demand]) -> list[Demand]:
        last = len(self._rank)
        return sorted(demands, key=lambda demand: self._rank.get(demand, last + demand.entry))

    def _dearest_first(self, variables: Iterable[int]) -> list[int]:
        return sorted(variables, key=lambda variable: (-self.problem.costs[variable], variable))
