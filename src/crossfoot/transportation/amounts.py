"""Supplies, demands and capacities as whole numbers of one common unit.

The engine works in integers, so that its plan is exact. Decimals are multiplied by a power of ten,
and other floats by a power of two.
"""

import math
from dataclasses import dataclass
from decimal import Context, Decimal
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.engines.simplex import FLOW_LIMIT
from crossfoot.engines.simplex.wide import total
from crossfoot.errors import InputError
from crossfoot.option_names import flag_and_argument
from crossfoot.tables.numbers import Numbers
from crossfoot.transportation.inputs import Tableau

TOLERANCE = 10**12  # sums of floats that differ by one in so many parts are meant to be equal
GUARD_BITS = 4  # below the last bit of the smallest float, to keep it precise through balancing


@dataclass(frozen=True, eq=False)
class Amounts:
    """Each figure times `scale`. Arrays are int64, or Python's integers where those are needed.

    `supply` has shape (rows,), `demand` (columns,) and `capacity` (rows, columns). A route without
    a limit has a capacity above the total to be shipped.
    """

    supply: Array
    demand: Array
    capacity: Array | None
    scale: int
    exact: bool  # all were whole or decimals, and none was a float of some other kind
    surplus: int  # of the supply over the demand
    noise: float  # the share by which balancing may have moved an amount

    @classmethod
    def of(cls, tableau: Tableau, allow_slack: bool) -> Self:
        """Scale the tableau's amounts, and refuse totals that differ unless `allow_slack`.

        Totals of floats that differ only by rounding error are first made equal.
        """
        grids = tableau.grids[1:]
        ratios = [_ratio(grid.numbers) for grid in grids]
        scale = math.lcm(*(denominator for _, denominator in ratios))
        supply, demand, *rest = (_times(units, scale // own) for units, own in ratios)
        floats = [grid.numbers.decimals is None for grid in grids]

        offered, wanted = total(supply), total(demand)
        noise = max(1 / TOLERANCE, *(2 * grid.numbers.noise() for grid in grids[:2]))
        if any(floats[:2]) and 0 < abs(offered - wanted) * round(1 / noise) <= max(offered, wanted):
            if floats[1]:
                demand, wanted = _stretched(demand, offered), offered
            else:
                supply, offered = _stretched(supply, wanted), wanted
        capacity = None
        if tableau.capacity is not None:
            plenty = max(offered, wanted) + 1
            capacity = rest[0].astype(rest[0].dtype if plenty < FLOW_LIMIT else object)
            capacity[tableau.capacity.infinite > 0] = plenty
            capacity = capacity.reshape(tableau.cost.shape)

        amounts = cls(supply, demand, capacity, scale, not any(floats), offered - wanted, noise)
        if amounts.surplus and not allow_slack:
            raise InputError(
                f"The supplies add up to {amounts.text(offered)}, but the demands to "
                f"{amounts.text(wanted)}. Make the totals equal, or let the larger side fall "
                f"short with {flag_and_argument('allow_slack', True)}."
            )
        return amounts

    def figures(self, units: Array) -> Array:
        """Amounts as the user gave them: integers if all were whole, or else the nearest floats."""
        if self.scale == 1:
            return units.astype(np.int64)
        return np.array(units.astype(object) / self.scale, np.float64)

    def text(self, units: int) -> str:
        """A scaled amount in the user's unit, written for a message."""
        if not self.exact:
            return f"{units / self.scale:,.15g}"
        return f"{Context(prec=60).divide(Decimal(units), self.scale):,f}"


def _ratio(numbers: Numbers) -> tuple[Array, int]:
    """Numerators over one denominator, exactly."""
    if numbers.decimals is not None:
        return numbers.units(), 10**numbers.decimals
    fractions, exponents = np.frexp(numbers.data)
    least = int(exponents[fractions > 0].min(initial=53)) - GUARD_BITS
    digits = np.ldexp(fractions, 53).astype(np.int64).astype(object)
    return digits << np.maximum(exponents - least, 0).astype(object), 1 << (53 - least)


def _times(units: Array, factor: int) -> Array:
    if factor == 1:
        return units
    fits = max(int(units.max()), 1) * factor < FLOW_LIMIT
    scaled: Array = units.astype(np.int64 if fits else object) * factor
    return scaled


def _stretched(masses: Array, target: int) -> Array:
    """Scale the masses in proportion, so that they add up to the target."""
    stretched: Array = masses.astype(object) * target // total(masses)
    stretched[stretched.argmax()] += target - total(stretched)
    return stretched
