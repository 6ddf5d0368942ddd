"""The rules that say which entries are sensitive, and how much protection each needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from crossfoot.arguments import is_number
from crossfoot.engines.arrays import Bools, Floats
from crossfoot.engines.suppression.problem import Needs
from crossfoot.errors import InputError
from crossfoot.option_names import option
from crossfoot.publishing.suppression.respondents import Ranking

FEW_RESPONDENTS_SHARE = 0.1  # of its amount, by which an entry with too few must be able to move
MOST_DOMINANT = 100  # respondents in a rule: so many amounts are kept for every entry
NEAR_TIE = 1e-12  # of a figure: a shortfall this small is worked out again in exact fractions


@dataclass(frozen=True, repr=False)
class Rules:
    """An entry is sensitive if any rule says so. The parameters are secrets."""

    p: Fraction | None = None
    dominance: tuple[tuple[int, Fraction], ...] = ()  # (n, k)
    min_count: int = 0

    @property
    def depth(self) -> int:
        """How many of an entry's largest respondents the rules look at."""
        return max([2, *(n for n, _ in self.dominance)])

    @property
    def weights(self) -> list[list[Fraction]]:
        """Each rule for amounts, as factors for the largest respondents in falling order.

        A set of cells is sensitive if the amounts times these factors add up to more than its
        figure. The excess is its shortfall, and is the protection that it needs.
        """
        rows = [] if self.p is None else [[1 + self.p / 100, Fraction(1)]]
        rows += [[100 / k] * n for n, k in self.dominance]
        return [row + [Fraction(0)] * (self.depth - len(row)) for row in rows]


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """What the rules say of each set of cells. Amounts are in the unit of `CellRespondents`."""

    sensitive: Bools
    needs: Needs
    shortfalls: Floats  # by row of `Rules.weights`, and by set


def checked_rules(p: Any, dominance: Any, min_count: Any, *, counts: bool) -> Rules:
    """The user's rules, if they are well formed and suit a table of `counts`, or of amounts."""
    rules = Rules(_percent(p), _dominance(dominance), _min_count(min_count))
    if counts and rules.weights:
        name = "dominance" if rules.p is None else "p"
        raise InputError(
            f"Rows are counted, and this rule is for amounts: {option(name)}. Name the column of "
            f"amounts ({option('value')}), or use a minimum count ({option('min_count', 3)})."
        )
    if not rules.weights and not rules.min_count:
        choice = f"a minimum count ({option('min_count', 3)})"
        if not counts:
            choice = (
                f"the p% rule ({option('p', 15)}), a dominance rule ({option('dominance')}), "
                + (f"or {choice}")
            )
        raise InputError(f"No rule says which entries are sensitive. Give {choice}.")
    return rules


def assess(rules: Rules, ranking: Ranking, *, counts: bool) -> Sensitivity:
    """Apply the rules to every set of cells in the ranking."""
    figures, top = ranking.figures, ranking.top
    shortfalls = np.array([_shortfalls(row, ranking) for row in rules.weights])
    shortfalls = shortfalls.reshape(len(rules.weights), len(figures))
    few = (ranking.respondents > 0) & (ranking.respondents < rules.min_count)
    spread = np.where(few, FEW_RESPONDENTS_SHARE * figures, 0.0)
    if counts:
        minimum = rules.min_count * ranking.one
        small = (figures > 0) & (figures < minimum)
        spread *= ~small & ranking.named  # many rows, but of few respondents
        up = np.where(small, minimum - figures, spread)
        # A reader may know that each of its cells has 1 or more.
        down = np.minimum(spread, figures - ranking.cells * ranking.one)
        return Sensitivity(up > 0, Needs(up, down, ranking.largest, up), shortfalls)
    down = np.maximum(spread, shortfalls.max(axis=0, initial=0))
    # A hidden 0 that could be worked out would give its few respondents away.
    least = figures[figures > 0].min() if figures.any() else 1.0
    up = np.where(few & (figures == 0), FEW_RESPONDENTS_SHARE * least, down)
    of_largest = up
    if rules.p is not None:
        # The largest respondent aims at the second largest, and so must miss only that one.
        second = float(rules.p / 100) * top[:, 1] - (figures - top[:, 0] - top[:, 1])
        others = np.maximum(np.where(figures > 0, spread, up), shortfalls[1:].max(0, initial=0))
        of_largest = np.clip(second, others, up)
    return Sensitivity(up > 0, Needs(up, down, ranking.largest, of_largest), shortfalls)


def _shortfalls(weights: Sequence[Fraction], ranking: Ranking) -> Floats:
    figures, top = ranking.figures, ranking.top
    found: Floats = (top * np.array(weights, float)).sum(axis=1) - figures
    for at in np.flatnonzero((np.abs(found) <= NEAR_TIE * figures) & (figures > 0)).tolist():
        claim = sum(w * Fraction(x) for w, x in zip(weights, top[at].tolist(), strict=True))
        found[at] = claim - Fraction(figures[at])
    return found


def _number(given: Any) -> Fraction | None:
    """A finite number as it was typed, or None for anything else."""
    return Fraction(str(given)) if is_number(given) and math.isfinite(given) else None


def _percent(p: Any) -> Fraction | None:
    if p is not None and not 0 < (_number(p) or 0) <= 100:
        raise InputError(
            f"The p% rule takes a percentage above 0 and up to 100 ({option('p', 15)})."
        )
    if p is not None and p < 1:
        raise _share_for_percentage(p, "p")
    return _number(p)


def _share_for_percentage(given: Any, name: str) -> InputError:
    """Taken at its word, p = 0.15 would protect next to nothing, and be proved to."""
    percent = 100 * float(given)
    return InputError(
        f"The rule takes a percentage, and {float(given):g} looks like a share. For "
        f"{percent:g}%, give {percent:g} ({option(name)})."
    )


def _min_count(given: Any) -> int:
    count = _number(given) or Fraction(0)
    if given is not None and (count < 2 or count.denominator > 1):
        raise InputError(
            f"The minimum count must be a whole number from 2 up ({option('min_count', 3)})."
        )
    return int(count)


def _dominance(given: Any) -> tuple[tuple[int, Fraction], ...]:
    pairs = [] if given is None else given
    if not isinstance(pairs, list | tuple) or (pairs and not isinstance(pairs[0], list | tuple)):
        pairs = [pairs]
    rules = []
    for pair in pairs:
        numbers = (
            [_number(x) or Fraction(0) for x in pair] if isinstance(pair, list | tuple) else []
        )
        if len(numbers) != 2 or numbers[0] < 1 or numbers[0] % 1 or not 0 < numbers[1] < 100:
            raise InputError(
                "A dominance rule is a number of respondents, and then a percentage above 0 and "
                f"below 100, such as 2 and 85 ({option('dominance')})."
            )
        if numbers[1] < 1:
            raise _share_for_percentage(numbers[1], "dominance")
        if numbers[0] > MOST_DOMINANT:
            raise InputError(
                f"A dominance rule can look at most at {MOST_DOMINANT} respondents. Give their "
                f"number first, and then the percentage ({option('dominance')})."
            )
        if numbers[0] > numbers[1]:
            raise InputError(
                "This dominance rule would hide nearly everything. Give the number of respondents "
                f"first, and then the percentage, such as 2 and 85 ({option('dominance')})."
            )
        rules.append((int(numbers[0]), numbers[1]))
    return tuple(sorted(set(rules)))
