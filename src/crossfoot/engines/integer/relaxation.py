"""The linear relaxation, by the primal-dual hybrid gradient method of Chambolle and Pock.

It need not converge: any prices on the rows give a true lower bound, by Lagrangian duality.
"""

import math

import numpy as np

from crossfoot.engines.integer import kernels
from crossfoot.engines.integer.sums import BoundedSums
from crossfoot.engines.jit import ALWAYS

BALANCE = 0.4  # of the steps of prices against those of cells, where a typical cost is 1


class Relaxation:
    """Fractional cells, and the best prices so far. Costs and prices are in units of `scale`."""

    def __init__(self, sums: BoundedSums, *, elastic: bool) -> None:
        self.sums = sums
        sizes = np.abs(np.concatenate([sums.cell_costs, sums.row_costs]))
        self.scale = float(sizes[sizes > 0].mean()) if sizes.any() else 1.0
        self.cell_costs, self.row_costs = sums.cell_costs / self.scale, sums.row_costs / self.scale
        self.shares = (self.cell_costs < 0).astype(np.float64)
        degrees = np.diff(sums.starts)
        ones = sums.terms[np.repeat(self.cell_costs < 0, degrees)]
        self._term_sums = np.bincount(ones, minlength=2 * len(sums.low)).astype(np.float64)
        self._cell_rate = 1 / (BALANCE * degrees.max(initial=1))
        self._row_rates = BALANCE / np.maximum(np.diff(sums.row_starts), 1)
        # Where windows may be left, the relaxation may have no solution for prices to settle on.
        self._ceiling = 4 * max(float(sizes.max()) / self.scale, 1) if elastic else math.inf
        self._prices, self._reduced = np.zeros(len(sums.low)), self.cell_costs.copy()
        self.prices, self.reduced = self._prices, self.cell_costs.copy()
        self._value, self._noise = -math.inf, 0.0
        self._dearest: float | None = None

    def step(self) -> None:
        sums, prices = self.sums, self._prices
        before = self._term_sums[::2] - self._term_sums[1::2]
        kernels.descend.sized(ALWAYS)(
            sums.starts,
            sums.terms,
            self.cell_costs,
            np.stack([prices, -prices], axis=1).reshape(-1),
            self._cell_rate,
            self.shares,
            self._term_sums,
            self._reduced,
        )
        of_cells = float(np.minimum(self._reduced, 0).sum())
        of_rows = (
            np.minimum(self.row_costs - prices, 0) * (sums.high - sums.low) - prices * sums.low
        )
        if (value := of_cells + float(of_rows.sum())) > self._value:
            self._value, self._noise = value, 1e-12 * (float(np.abs(of_rows).sum()) - of_cells)
            self.prices, self._dearest = prices, None
            self.reduced, self._reduced = self._reduced, self.reduced
        ahead = 2 * (self._term_sums[::2] - self._term_sums[1::2]) - before
        ahead += prices / self._row_rates
        ahead -= np.clip(ahead - self.row_costs / self._row_rates, sums.low, sums.high)
        self._prices = np.clip(ahead * self._row_rates, -self._ceiling, self._ceiling)

    def bound(self, further: int = 0) -> float:
        """No rounding with at most so many further steps costs less."""
        # A further step adds to its entry's own cost, so it gains at most that entry's price.
        if further and self._dearest is None:
            self._dearest = self.sums.largest_price(self.prices)
        gain = further * (self._dearest or 0.0) * (1 + 1e-9)
        return (self._value - self._noise - gain) * self.scale

    def impossible(self) -> bool:
        """Whether the bound has passed the greatest cost that any rounding could have."""
        most = np.maximum(self.cell_costs, 0).sum() + np.maximum(self.row_costs, 0).sum()
        return bool(self._value - self._noise > most * (1 + 1e-9) + 1e-6)
