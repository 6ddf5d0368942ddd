"""The hidden parts of a published total can be added up, so together they must pass the rules.

The rules are subadditive: hiding a further part that is not sensitive never makes things worse.
"""

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Indices
from crossfoot.engines.suppression.problem import Cut, SuppressionProblem

TIE = 1e-13  # of a figure: a smaller shortfall is a tie that floats have missed


class Unions:
    """Judges the hidden parts of sums, and remembers its verdicts."""

    def __init__(self, problem: SuppressionProblem) -> None:
        self.problem, self.rules, sums = problem, problem.unions, problem.sums
        self.at_risk = np.zeros(len(sums.starts) - 1, bool)  # the sums whose union may fail
        if self.rules is not None:
            self.at_risk[sums.owners()[problem.needs.up[sums.items] > 0]] = True
            self.at_risk &= ~problem.hidden[sums.items[sums.starts[:-1]]]
        self._verdicts: dict[tuple[int, bytes], Cut | None] = {}

    def around(self, variable: int) -> list[int]:
        """The sums whose unions may fail if this variable is published."""
        sums = self.problem.sums_of.at(variable)
        return [int(one) for one in sums[self.at_risk[sums]]]

    def covers(self) -> list[int]:
        """The variables that are hidden in any case, and on which a union may depend.

        They are not sensitive, and stand in a sum whose sensitive parts fail the rules together.
        """
        problem, sums, sensitive = self.problem, self.problem.sums, self.problem.needs.up > 0
        bare, spare, found = problem.hidden & sensitive, problem.hidden & ~sensitive, set[int]()
        several = np.bincount(sums.owners(), sensitive[sums.items], len(self.at_risk)) > 1
        has_spare = np.bincount(sums.owners(), spare[sums.items], len(self.at_risk)) > 0
        for one in np.flatnonzero(self.at_risk & several & has_spare).tolist():
            if self.broken(one, bare) is not None:
                found.update(sums.at(one)[spare[sums.at(one)]].tolist())
        return sorted(found)

    def broken(self, one: int, hidden: Bools) -> Cut | None:
        """If the hidden parts of this sum are sensitive together, a cut that the pattern fails."""
        terms = self.problem.sums.at(one)
        flags = hidden[terms]
        if flags[0]:
            return None
        if (key := (one, np.packbits(flags).tobytes())) not in self._verdicts:
            self._verdicts[key] = self._judge(terms, flags)
        return self._verdicts[key]

    def _judge(self, terms: Indices, flags: Bools) -> Cut | None:
        problem, rules, parts = self.problem, self.rules, terms[flags]
        assert rules is not None
        doubtful = rules.weights[rules.shortfalls[:, parts].sum(axis=1) > 0]
        may_be_few = rules.min_count and (problem.needs.up[parts] > 0).all()
        if not len(doubtful) and not may_be_few:
            return None
        cells = problem.members.items[problem.members.places(parts)]
        places = problem.shares.respondents.places(cells)
        who, number = np.unique(problem.shares.respondents.items[places], return_inverse=True)
        amounts = np.bincount(number, problem.shares.amounts[places])
        ranking, figure = np.argsort(-amounts, kind="stable"), problem.room[parts].sum()
        choice = ~problem.hidden[terms] & ~problem.public[terms]
        for weights in doubtful:
            top = ranking[: len(weights)]
            if weights[: len(top)] @ amounts[top] - figure > TIE * figure:
                cover = self._cover(terms, who[top], weights)
                lack = max(-cover[problem.hidden[terms]].sum(), TIE * figure)
                cover[0] = lack  # hiding the total is always enough
                choice &= cover > 0
                return Cut(terms[choice], np.minimum(cover[choice] / lack, 1))
        if len(who) < rules.min_count:
            return Cut(terms[choice], np.ones(choice.sum()))
        return None

    def _cover(self, terms: Indices, largest: Indices, weights: Floats) -> Floats:
        """What each term adds to a union, less what it adds to the largest respondents' claim."""
        problem, (holdings, amounts) = self.problem, self.problem.holdings
        containing, order = problem.containing, np.argsort(terms)
        cover = problem.room[terms]
        for respondent, weight in zip(largest.tolist(), weights.tolist(), strict=False):
            own = slice(*holdings.starts[respondent : respondent + 2])
            cells = holdings.items[own]
            variables = containing.items[containing.places(cells)]
            shares = np.repeat(
                amounts[own], containing.starts[cells + 1] - containing.starts[cells]
            )
            place = order[np.searchsorted(terms, variables, sorter=order) % len(terms)]
            cover -= weight * np.bincount(place, shares * (terms[place] == variables), len(terms))
        return cover
