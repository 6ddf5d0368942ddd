"""The bounds on the factors and on the weights, checked and put together."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np

from crossfoot.engines.arrays import Floats
from crossfoot.errors import InfeasibleError, InputError
from crossfoot.option_names import flag, flag_and_argument
from crossfoot.raking.targets import figure
from crossfoot.tables.remainders import base_text

Interval: TypeAlias = tuple[float, float]
UNBOUNDED: Interval = (0.0, math.inf)


@dataclass(frozen=True)
class WeightLimits:
    """The least and the greatest factor, and the least and the greatest weight."""

    factors: Interval
    weights: Interval

    @classmethod
    def of(cls, bounds: Any, weight_bounds: Any) -> Self:
        """From the arguments of `rake_records`."""
        return cls(
            _span(bounds, "bounds", "factor", "(0.3, 3)"),
            _span(weight_bounds, "weight_bounds", "weight", "(1, 500)"),
        )

    def on_multiples(self, base: Fraction) -> Self:
        """Narrow the weights' bounds to multiples of the base, which no rounding can pass."""
        low, high = self.weights
        least = float(math.ceil(Fraction(str(low)) / base) * base)
        most = high if high == math.inf else float(math.floor(Fraction(str(high)) / base) * base)
        if least > most or not most:
            raise InputError(
                f"No weight {span_text(self.weights)} is a multiple of the base {base_text(base)} "
                f"above 0. Widen {flag_and_argument('weight_bounds')}, or use a smaller base."
            )
        return replace(self, weights=(least, most))

    def on_factors(self, design: Floats) -> tuple[Floats | float, Floats | float]:
        """What both kinds of bounds allow as the factor on each of these positive weights."""
        if self.weights == UNBOUNDED:
            return self.factors
        low = np.maximum(self.factors[0], self.weights[0] / design)
        high = np.minimum(self.factors[1], self.weights[1] / design)
        if (crossed := low > high * (1 + 1e-15)).any():
            raise InfeasibleError(
                f"No factor {span_text(self.factors)} takes the design weight "
                f"{figure(design[crossed][0])} to a weight {span_text(self.weights)}. Widen "
                f"{flag_and_argument('bounds')} or {flag_and_argument('weight_bounds')}, or leave "
                f"such weights as they are with {flag_and_argument('keep')}."
            )
        return np.clip(low, *self.factors), np.clip(high, *self.factors)


def span_text(span: Interval) -> str:
    """Write "from 1 to 5", or "of 1 or more"."""
    low, high = map(figure, span)
    return f"from {low} to {high}" if span[1] < math.inf else f"of {low} or more"


def _span(given: Any, option: str, noun: str, example: str) -> Interval:
    if given is None:
        return UNBOUNDED
    pair = list(given) if isinstance(given, list | tuple | np.ndarray) else []
    what = "The " + option.replace("_", " ")
    if len(pair) != 2 or not all(
        x is None or (isinstance(x, Real | Decimal) and x == x) for x in pair
    ):
        raise InputError(f"{what} must be two {noun}s, such as {example}. They are {given!r}.")
    low, high = (end if x is None else float(x) for x, end in zip(pair, UNBOUNDED, strict=True))
    if low < 0 or high <= 0 or low == math.inf:
        raise InputError(
            f"{what} are {figure(low)} and {figure(high)}, but a {noun} is never negative. "
            "Give a finite lower bound of 0 or more, and an upper bound above 0."
        )
    if low > high:
        raise InputError(
            f"{what} are the wrong way round: {figure(low)} is above {figure(high)}. Give the "
            f"least {noun} first, as in {flag(option)} {high:g},{low:g} ({option}=({high:g}, "
            f"{low:g}))."
        )
    return low, high
