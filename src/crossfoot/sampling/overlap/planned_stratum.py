"""Draw from a planned stratum, and list its probabilities, in terms of the frame's rows."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Ints
from crossfoot.errors import InputError, ensure
from crossfoot.option_names import flag
from crossfoot.sampling.overlap.counts.rule import ByCounts
from crossfoot.sampling.overlap.new_design import NewStratum
from crossfoot.sampling.overlap.problem import StratumProblem
from crossfoot.sampling.overlap.solving import StratumPlan

MOST_LISTED = 100_000  # old sets, in the tables of a plan that did not list them itself


@dataclass(frozen=True, eq=False)
class PlannedStratum:
    """A new stratum with its plan.

    The plan knows only the units that are left to chance. This class adds the certainty units, and
    turns positions into rows of the frame. In its methods, `old` has a flag for each of `new.rows`,
    which says whether that unit is in the old sample.
    """

    new: NewStratum
    problem: StratumProblem
    plan: StratumPlan
    kept_anyway: float  # expected, of the certainty units

    def figures(self) -> dict[str, Any]:
        """The stratum's line in the plan's table of strata, with certainty units included."""
        plan, certain = self.plan, len(self.new.certain)
        return {
            "units": len(self.new.rows) + certain,
            "n": self.new.design.n + certain,
            "method": plan.method,
            "optimal": plan.optimal,
            "kept": plan.kept + self.kept_anyway,
            "independent": plan.independent + self.kept_anyway,
            "bound": plan.bound + self.kept_anyway,
        }

    def given(self, old: Bools) -> tuple[Ints, Floats]:
        """The new samples, as rows of the frame, given which of `new.rows` are in the old one."""
        samples, chances = self._given(old)
        certain = np.broadcast_to(self.new.certain, (len(samples), len(self.new.certain)))
        whole = np.hstack([self.new.rows[samples], certain])
        return np.sort(whole[chances > 0], axis=1), chances[chances > 0]

    def inclusion(self, old: Bools) -> Floats:
        """The chance of each of `new.rows`, given which of them are in the old sample."""
        if isinstance(rule := self.plan.rule, ByCounts):
            inclusion = rule.inclusion(old == self.problem.most)
        else:
            (samples, chances), inclusion = self._given(old), np.zeros(len(old))
            np.add.at(inclusion, samples, chances[:, None])
        n = self.new.design.n
        ensure(abs(inclusion.sum() - n) <= 1e-11 * n, "conditional probabilities that sum to n")
        return inclusion

    def _given(self, old: Bools) -> tuple[Ints, Floats]:
        if isinstance(self.plan.rule, ByCounts) and self.new.design.sample_count() > MOST_LISTED:
            raise InputError(
                f"New stratum {self.problem.label!r} has more than {MOST_LISTED:,} possible "
                "samples, too many to list. inclusion_given has each unit's probability."
            )
        samples, chances = self.plan.rule.given(old == self.problem.most)
        ensure(abs(chances.sum() - 1) < 1e-12, "conditional probabilities that sum to 1")
        return samples, chances

    def distinct_given(self, old: Bools) -> dict[tuple[int, ...], float]:
        """Like `given`, but as a dict in which each new sample occurs once."""
        summed: dict[tuple[int, ...], float] = {}
        samples, chances = self.given(old)
        for sample, chance in zip(map(tuple, samples.tolist()), chances.tolist(), strict=True):
            summed[sample] = min(summed.get(sample, 0.0) + chance, 1.0)
        return dict(sorted(summed.items()))

    def draw(self, old: Bools, entropy: bytes) -> Ints:
        """Draw the stratum's new sample, as rows of the frame.

        The random numbers come from `entropy` and the stratum's label, so the draw does not depend
        on the other strata.
        """
        digest = hashlib.sha256(entropy + self.problem.label.encode(errors="replace")).digest()
        stream = np.random.default_rng(int.from_bytes(digest))
        if isinstance(rule := self.plan.rule, ByCounts):
            units = rule.draw(old == self.problem.most, stream)
            ensure(len(units) == self.new.design.n, "a sample of the designed size")
            return np.append(self.new.rows[units], self.new.certain)
        (samples, chances), point = self.given(old), stream.random()
        sample: Ints = samples[np.searchsorted(chances.cumsum()[:-1], point, side="right")]
        return sample

    def check_listable(self) -> None:
        """Raise an `InputError` if a table of the conditional probabilities would be too large."""
        sets, samples = self.problem.old.outcome_count(), self.new.design.sample_count()
        if isinstance(self.plan.rule, ByCounts) and sets * samples > 100 * MOST_LISTED:
            what = f"{100 * MOST_LISTED:,} pairs of an old set and a new sample"
        elif self.plan.method != "full" and sets > MOST_LISTED:
            what = f"{MOST_LISTED:,} possible old sets"
        else:
            return
        raise InputError(
            f"New stratum {self.problem.label!r} has more than {what}, too many for a table. Name "
            f"smaller strata with {flag('tables_of')} (tables(...))."
        )

    def old_sets(self) -> Iterator[tuple[Bools, float]]:
        """Each possible old set and its probability, the smallest first."""
        members, chances = self.problem.old.outcomes()
        for at in np.lexsort((*~members.T[::-1], members.sum(axis=1))):
            yield members[at], float(chances[at])
