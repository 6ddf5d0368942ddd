"""Linked tables with their sensitive entries, and the same as a problem for the engine."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Indices, Ints
from crossfoot.engines.incidence import Incidence
from crossfoot.engines.suppression.problem import (
    Needs,
    PackedLists,
    Shares,
    SuppressionProblem,
    UnionRules,
)
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.suppression.respondents import CellRespondents, Ranking, rank
from crossfoot.publishing.suppression.rules import Rules, Sensitivity, assess

Readers = Literal["respondents", "outsiders"]
CostName = Literal["value", "entries", "respondents", "log"]

# What hiding an entry costs, from its figure in the data's unit and its number of respondents.
COSTS: dict[str, Callable[[Floats, Ints], Floats]] = {
    "value": lambda figures, respondents: figures,
    "entries": lambda figures, respondents: np.ones(len(figures)),
    "respondents": lambda figures, respondents: respondents.astype(float),
    "log": lambda figures, respondents: np.log1p(figures),
}


@dataclass(frozen=True, eq=False, repr=False)
class SuppressionTask:
    """What is to be protected, and from whom. It is confidential.

    The system and the slivers are over the filled cells of `respondents`. A **set** is one of the
    system's entries or, numbered after those, a sliver.
    """

    system: LinkedSystem
    slivers: Incidence
    respondents: CellRespondents
    rules: Rules
    readers: Readers = "respondents"
    cost: CostName = "value"
    # Protection beyond the rules, by entry: up, down, and when the largest respondent reads.
    least: Floats | None = None

    @property
    def outsiders_only(self) -> bool:
        return self.respondents.counts or self.readers == "outsiders"

    @cached_property
    def sets(self) -> Incidence:
        return self.system.incidence.followed_by(self.slivers)

    @cached_property
    def ranking(self) -> Ranking:
        return rank(self.sets, self.respondents, self.rules.depth)

    @cached_property
    def sensitivity(self) -> Sensitivity:
        found = assess(self.rules, self.ranking, counts=self.respondents.counts)
        if self.least is None:
            return found
        least = np.zeros((len(self.variables) + len(self.respondents), 3))
        np.maximum.at(least, self.variables[: len(self.system)], self.least.T)
        (up, down, of_largest), needs = least[self.variables].T, found.needs
        needs = needs._replace(
            up=np.maximum(needs.up, up),
            down=np.maximum(needs.down, np.minimum(down, self.ranking.figures)),
            of_largest=np.maximum(needs.of_largest, of_largest),
        )
        return Sensitivity(needs.up > 0, needs, found.shortfalls)

    @cached_property
    def costs(self) -> Floats:
        """Of hiding each entry, in the data's unit. A sensitive one is hidden anyway, for 0."""
        ranking, entries = self.ranking, len(self.system)
        costs = COSTS[self.cost](ranking.figures * self.respondents.unit, ranking.respondents)
        return np.where(self.sensitivity.sensitive, 0.0, costs)[:entries]

    @cached_property
    def variables(self) -> Indices:
        """Each set's variable. Sets with the same cells share one, and the cells come first."""
        sets, cells = self.sets, len(self.respondents)
        if not cells:
            return np.zeros(0, np.int32)
        numbers = np.arange(cells)
        # Sets of one size whose cells have the same sum, and the same sum of random marks.
        marks = np.random.default_rng(0).integers(2**62 // cells, size=(2, cells))
        keys = np.column_stack([sets.sums(own) for own in (np.ones(cells), numbers, *marks)])
        larger = keys[:, 0] > 1
        variables = keys[:, 1].astype(np.int32)
        variables[larger] = cells + np.unique(keys[larger], axis=0, return_inverse=True)[1].ravel()
        return variables

    def sets_of(self, count: int) -> PackedLists:
        """The sets of each of so many variables. A cell that no table shows may have none."""
        return PackedLists.of_pairs(self.variables, np.arange(len(self.variables)), count)

    def problem(self, hidden: Bools, public: Bools) -> SuppressionProblem:
        """The engine's problem, given the entries that are hidden in any case and those published.

        An entry is public if any other with the same cells is, whatever it is given as.
        """
        variable, entries, cells = self.variables, len(self.system), len(self.respondents)
        count = max(int(variable.max(initial=-1)) + 1, cells)

        def of_any(marked: Bools) -> Bools:
            return np.bincount(variable[: len(marked)][marked], minlength=count) > 0

        def spread(values: Array, fill: int = 0) -> Array:
            result = np.full((*values.shape[:-1], count), fill, values.dtype)
            result[..., variable] = values
            return result

        shown, is_public = of_any(np.ones(entries, bool)), of_any(public)
        forced = (~shown | of_any(hidden) | of_any(self.sensitivity.sensitive)) & ~is_public
        room = spread(self.ranking.figures)
        room[:cells] = self.respondents.figures
        if self.respondents.counts:  # an empty entry is never hidden, so a hidden one is 1 or more
            room = np.maximum(room - shown * self.respondents.one, 0.0)
        up, down, largest, of_largest = self.sensitivity.needs
        needs = Needs(spread(up), spread(down), spread(largest, -1), spread(of_largest))
        shares, unions = Shares.none(cells), None
        if not self.outsiders_only:
            weights = np.array(self.rules.weights, float).reshape(-1, self.rules.depth)
            shares = self.respondents.shares
            unions = UnionRules(weights, spread(self.sensitivity.shortfalls), self.rules.min_count)
        costs = np.bincount(variable[:entries], self.costs, count).astype(np.float64)
        members, sums = self._members(count), self._sums()
        return SuppressionProblem(
            cells, members, room, costs, forced, is_public, needs, sums, shares, unions
        )

    def _members(self, count: int) -> PackedLists:
        cells, variable = len(self.respondents), self.variables
        first = np.zeros(len(variable) + 1, bool)
        first[np.unique(variable, return_index=True)[1]] = True
        first[:-1] &= variable >= cells
        rows, cell = np.nonzero(first[self.sets.entry_of])
        owners, own = variable[self.sets.entry_of[rows, cell]], np.arange(cells)
        return PackedLists.of_pairs(np.append(own, owners), np.append(own, cell), count)

    def _sums(self) -> PackedLists:
        """The relations between distinct variables, each once."""
        relations = self.system.relations()
        terms = self.variables[relations.entry]
        order = np.lexsort((terms, relations.sign, relations.relation))
        every = PackedLists.of_pairs(relations.relation[order], terms[order], relations.count)
        real = np.flatnonzero(every.sizes() > 2)
        kept = np.array([*{every.at(at).tobytes(): at for at in real.tolist()}.values()], np.int64)
        starts = np.append(0, np.cumsum(every.sizes()[kept]))
        return PackedLists(starts, every.items[every.places(kept)])
