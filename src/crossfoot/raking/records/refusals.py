"""Prove why no weights meet the targets, and say what would help."""

import math
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from crossfoot.engines.arrays import Bools, Floats
from crossfoot.engines.calibration import reach
from crossfoot.engines.calibration.newton import CalibratedFactors, CalibrationProblem, calibrate
from crossfoot.engines.deadline import Deadline
from crossfoot.errors import CrossfootError, InfeasibleError, TimeLimitError
from crossfoot.option_names import flag_and_argument
from crossfoot.raking.records.bounds import UNBOUNDED, WeightLimits, span_text
from crossfoot.raking.records.conflicts import MERGE, missing_combination
from crossfoot.raking.records.totals import WeightTargets
from crossfoot.raking.targets import figure

CLEAR = 1e-11  # by which a proof must hold, beyond the noise of floats
OPTION = {"factors": "bounds", "weights": "weight_bounds"}


@dataclass(frozen=True, eq=False)
class Failure:
    """A calibration that did not converge, with all that is needed to explain it."""

    totals: WeightTargets
    problem: CalibrationProblem
    sizes: Floats  # the number of respondents in each unit of the problem
    free: Bools  # which of all the respondents are in it
    any_kept: bool
    limits: WeightLimits
    fit: CalibratedFactors

    def refusal(self, deadline: Deadline) -> CrossfootError:
        """The error to raise. It is an `InfeasibleError` only if that is proved."""
        free = replace(self.problem, low=0.0, high=math.inf)
        unbounded = calibrate(free, deadline) if self.problem.is_bounded else self.fit
        if not unbounded.converged:
            share = reach.attainable_share(free, unbounded.logs, deadline)
            if share.value < 1 - CLEAR:
                return InfeasibleError(
                    "No weights of 0 or more meet the targets, whatever the bounds: that is "
                    f"proved. {self._conflict(share, deadline)} {MERGE}"
                )
        if self.problem.is_bounded and (proof := self._too_narrow(unbounded, deadline)):
            return InfeasibleError(proof)
        if not deadline.left():
            return TimeLimitError(
                f"Time ran out at a relative error of {self.fit.error:.2g}. Allow more with "
                f"{flag_and_argument('time_limit')}."
            )
        return CrossfootError(
            f"The weights got no nearer to the targets than a relative {self.fit.error:.2g}, "
            "though nothing proves that they cannot be met. The figures may span too many digits: "
            "merge very small categories with others, or widen any bounds a little."
        )

    def _conflict(self, share: reach.AttainableLimit, deadline: Deadline) -> str:
        if named := missing_combination(self.totals, self.free, self.problem.targets, deadline):
            nobody = "nobody whose weight may change" if self.any_kept else "nobody"
            return f"They call for a combination of answers that {nobody} has, such as {named}."
        clusters, given = self.totals.clusters, "these respondents"
        given += " and the kept weights" if self.any_kept else ""
        given += f", and one weight for each {clusters.column.name!r}" if clusters else ""
        return f"With {given}, the conflict is in {self._culprits(share)}."

    def _too_narrow(self, unbounded: CalibratedFactors, deadline: Deadline) -> str | None:
        """Try each kind of bounds alone, where the nearest ones can be given, and then both."""
        factors, weights = self.limits.factors, self.limits.weights
        both = UNBOUNDED not in (factors, weights)
        # Whether weights exist does not depend on the design weights. So bounds on the weights are
        # bounds on the factors of a design in which every respondent has the weight 1.
        for noun, (low, high), design in (
            ("factors", factors, self.problem.design),
            ("weights", weights, self.sizes),
        ):
            if (low, high) != UNBOUNDED:
                alone = replace(self.problem, design=design, low=low, high=high)
                if proof := self._nearest(alone, noun, unbounded, deadline):
                    return proof + (f" These figures use only the bounds on the {noun}." * both)
        if both:
            share = reach.share_within_bounds(self.problem, self.fit.logs, deadline)
            if share.value < 1 - CLEAR:
                return (
                    f"No factors {span_text(factors)} that give weights {span_text(weights)} meet "
                    f"the targets: that is proved. Widen {flag_and_argument('bounds')} or "
                    f"{flag_and_argument('weight_bounds')}, or merge rare answers. The conflict is "
                    f"in {self._culprits(share)}."
                )
        return None

    def _nearest(
        self,
        problem: CalibrationProblem,
        noun: str,
        unbounded: CalibratedFactors,
        deadline: Deadline,
    ) -> str | None:
        """The proof that one pair of bounds cannot be met, with the nearest ones that can."""
        low, high, hint = float(problem.low), float(problem.high), self.fit.logs
        upper = reach.least_high(problem, hint, deadline.share(0.5))
        lower = reach.greatest_low(problem, hint, deadline)
        too_low, too_high = upper.value > high * (1 + CLEAR), lower.value < low * (1 - CLEAR)
        if not (too_low or too_high):
            return None
        lines = [f"No {noun} {span_text((low, high))} meet the targets: that is proved."]
        if upper.value == math.inf:
            lines.append(f"With the lower bound {figure(low)}, no upper bound is enough.")
        elif too_low:
            least = _rounded(upper.value * (1 - CLEAR), ROUND_CEILING)
            said = f"the least upper bound is {least}" if upper.sharp else f"it takes over {least}"
            lines.append(f"With the lower bound {figure(low)}, {said}.")
        given = f"With the upper bound {figure(high)}" if high < math.inf else "With no upper bound"
        if lower.value < -CLEAR:
            lines.append(f"{given}, no lower bound is enough.")
        elif too_high:
            most = _rounded(lower.value * (1 + CLEAR) if lower.value > CLEAR else 0, ROUND_FLOOR)
            said = "the greatest lower bound is" if lower.sharp else "it takes under"
            lines.append(f"{given}, {said} {most}.")
        if unbounded.converged:
            factors = unbounded.factors * (self.problem.design / problem.design)
            lines.append(
                f"Without bounds, the {noun} run from "
                f"{_rounded(factors.min() * (1 + CLEAR), ROUND_FLOOR)} to "
                f"{_rounded(factors.max() * (1 - CLEAR), ROUND_CEILING)}."
            )
            before, after = problem.design.sum(), (problem.design * factors).sum()
            off_scale = problem.matrix.categories and not low <= after / before <= high
            if noun == "factors" and off_scale:
                return " ".join(lines) + (
                    f" The design weights{' that may change' * self.any_kept} add up to "
                    f"{before:,.10g} and the raked ones to {after:,.10g}, so the mean factor is "
                    f"{after / before:.6g}. Multiply {flag_and_argument('bounds')} by that, or "
                    f"give design weights on the targets' scale with {flag_and_argument('weight')}."
                )
        lines.append(
            f"Widen {flag_and_argument(OPTION[noun])}, or merge rare answers. The conflict is in "
            f"{self._culprits(upper if too_low else lower)}."
        )
        return " ".join(lines)

    def _culprits(self, limit: reach.AttainableLimit) -> str:
        return self.totals.listing(np.flatnonzero(limit.parts > 1e-9 * limit.parts.max()))


def _rounded(value: float, way: str) -> str:
    """To six digits, on the side that can be met."""
    return f"{float(Context(6, way).create_decimal(float(value))):.6g}"
