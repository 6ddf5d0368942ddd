"""The totals that the weights must meet, as the rows of a matrix over the respondents."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from crossfoot.engines.arrays import Array, Floats
from crossfoot.engines.calibration.matrix import CalibrationMatrix
from crossfoot.errors import InputError, counted
from crossfoot.option_names import flag_and_argument
from crossfoot.raking.records.respondents import Respondents
from crossfoot.tables.targets import MOST_NAMED, Target


@dataclass(frozen=True, eq=False)
class WeightTargets:
    """A margin has a row for each target, and one more if some respondents gave no answer."""

    margins: list[Target]
    sums: dict[str, float]
    matrix: CalibrationMatrix

    def targets(self, design: Floats) -> Floats:
        """Those without an answer keep their share of the design weights, at the others' cost."""
        parts = []
        for at, margin in enumerate(self.margins):
            own = np.where(margin.known, margin.numbers.floats(), np.nan)
            if self.matrix.sizes[at] > len(margin):
                share = design[self.matrix.codes[at] == len(margin)].sum() / (design.sum() or 1)
                own = np.append(own * (1 - share), _population(self.margins) * share)
            parts.append(own)
        return np.concatenate([*parts, list(self.sums.values())])

    @cached_property
    def rows(self) -> list[tuple[str, str]]:
        """The margin and the label of each row."""
        rows = []
        for margin, size in zip(self.margins, self.matrix.sizes, strict=True):
            rows += [(margin.name, margin.describe(total)) for total in range(len(margin))]
            rows += [(margin.name, f"no answer for {margin.name}")] * (size - len(margin))
        return rows + [(name, f"the sum of {name!r}") for name in self.sums]

    def listing(self, rows: Array) -> str:
        """Name the first few of these rows."""
        named, rest = (self.rows[at][1] for at in rows[:MOST_NAMED]), len(rows) - MOST_NAMED
        return "; ".join(named) + (f" and {rest:,} more" if rest > 0 else "")


def list_totals(
    people: Respondents, margins: list[Target], sums: dict[str, float], *, keep: bool
) -> WeightTargets:
    """Say which respondents count towards each margin's targets and each known sum.

    With `keep`, a missing amount counts as the population's mean, and otherwise as 0.
    """
    codes, sizes = [], []
    for margin in margins:
        if len(negative := np.flatnonzero(margin.numbers.floats() < 0)):
            raise InputError(
                f"The target for {margin.describe(negative[0])} is "
                f"{margin.numbers.text(negative[0])}, but weights cannot be negative. Correct it."
            )
        codes.append(own := _categories(people, margin))
        sizes.append(max(len(margin), int(own.max()) + 1))
    # A missing amount counts as the population's mean, so that the others are raked to that mean.
    population = _population(margins) or np.nan
    numeric = np.empty((len(sums), len(people)))
    for row, (name, total) in zip(numeric, sums.items(), strict=True):
        row[:] = np.nan_to_num(people.amounts[name], nan=total / population if keep else 0)
        if np.isnan(row).any():
            raise InputError(
                f"A missing {name!r} counts as the population's mean, but no margin gives the "
                f"population's size. Add one, or use {flag_and_argument('missing', 'drop')}."
            )
    return WeightTargets(margins, sums, CalibrationMatrix(codes, sizes, numeric))


def _population(margins: list[Target]) -> float:
    """Its size, or NaN if no margin is known in full."""
    return next((float(m.numbers.floats().sum()) for m in margins if m.unknown is None), np.nan)


def _categories(people: Respondents, margin: Target) -> Array:
    """Each respondent's total in a margin. Those without an answer come after the last."""
    leaves = tuple(column.codes for column in people.answers)
    found = np.full(len(people), len(margin), np.int32)
    answered: Array | slice = slice(None)
    if people.incomplete.any() and margin.kept:
        answered = np.min([leaves[at] for at in margin.kept], axis=0) >= 0
        leaves = tuple(own[answered] for own in leaves)
    if not margin.is_full and len(lost := np.flatnonzero(~margin.lists(leaves))):
        key = np.ravel_multi_index(
            [own[lost[0]] if at in margin.kept else 0 for at, own in enumerate(leaves)],
            margin.shape,
        )
        raise InputError(
            f"There is no target for {replace(margin, keys=np.array([key])).describe(0)}, and "
            f"{counted(len(lost), 'respondent is', 'respondents are')} left without one. Add the "
            "missing targets. A target of 0 gives its respondents the weight 0."
        )
    found[answered] = margin.locate(leaves)
    return found
