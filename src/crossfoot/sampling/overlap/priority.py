"""One new unit per stratum: the optimum of the full problem, without listing the old samples.

Let y be each unit's chance of being drawn as a hit. The attainable y are those with
y(T) <= P(T has a hit) for every set T. The vertices v of that polymatroid are priority lists,
"take the first listed hit". So maximise sum(y) subject to y <= pi and y <= a mixture of vertices.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Ints
from crossfoot.engines.highs import Program
from crossfoot.errors import CrossfootError, ensure
from crossfoot.sampling.overlap.hits import Hits
from crossfoot.sampling.overlap.problem import NewDesign, StratumSolution

CLOSE = 1e-10  # expected hits; a mixture this near the bound ends the search
NEGLIGIBLE = 1e-12  # the least coefficient that HiGHS takes
_FINE = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": NEGLIGIBLE,
    "simplex_scale_strategy": 0,  # scaling would blow up the tiny chances at the end of a list
    "presolve": "off",
}
# New lists leave the basis feasible, so the primal simplex method comes first.
SETTINGS = {**_FINE, "simplex_strategy": 4}, _FINE, {"simplex_scale_strategy": 0}, {"solver": "ipm"}


@dataclass(frozen=True, eq=False)
class PriorityLists:
    """The rule for one new unit: pick a list at random, and look at its first hit.

    Attributes:
        orders, weights: The lists, with shape (lists, units), and the probability of each.
        keep: Shape (units,). The probability that a unit is drawn if it is the first hit.
        spare: Shape (units,). The probabilities with which to draw if no hit was kept.
    """

    orders: Ints
    weights: Floats
    keep: Floats
    spare: Floats

    def given(self, hits: Bools) -> tuple[Ints, Floats]:
        chances = np.zeros(len(hits))
        if hits.any():
            first = self.orders[np.arange(len(self.orders)), hits[self.orders].argmax(axis=1)]
            chances = np.bincount(first, self.weights, len(hits)) * self.keep
        left = 1 - chances.sum()
        if left > 1e-14:  # less is the error of the sum
            chances += left * self.spare
        return np.arange(len(hits))[:, None], chances


class _Vertices:
    """Each unit's chance of being the first hit in a list."""

    def __init__(self, hits: Hits) -> None:
        self._groups = [group for group in hits.groups if len(group.units) > 1]
        self._inclusion = hits.inclusion
        self._known: dict[tuple[int, bytes], Floats] = {}

    def __call__(self, order: Ints) -> Floats:
        place, hazard = np.argsort(order), self._inclusion.copy()
        for at, group in enumerate(self._groups):
            own = place[group.units].argsort()
            if (key := (at, own.tobytes())) not in self._known:
                self._known[key] = group.law.hazards(own)
            hazard[group.units[own]] = self._known[key]
        hazard = hazard[order]
        vertex: Floats = (hazard * np.cumprod(np.append(1, 1 - hazard[:-1])))[place]
        return vertex


class _Mixture:
    """The linear program over the lists that are held so far."""

    def __init__(self, target: Floats) -> None:
        self._target = target
        self.orders: list[Ints] = []
        self.vertices: list[Floats] = []
        self._held: set[bytes] = set()
        self._entered = 0  # of the lists, into the program
        self._settings = iter(SETTINGS)
        self._restart()

    def hold(self, order: Ints, vertex: Floats) -> bool:
        """Add a list, and say whether it is new."""
        if new := order.tobytes() not in self._held:
            self._held.add(order.tobytes())
            self.orders.append(order)
            self.vertices.append(vertex)
        return new

    def solve(self) -> tuple[Floats, Floats]:
        """The weight of each list, and the price of each unit."""
        count = len(self._target)
        while True:
            fresh = -np.array(self.vertices[self._entered :])
            columns = np.column_stack([fresh, np.ones(len(fresh))])
            column, row = np.nonzero(np.abs(columns) > NEGLIGIBLE)
            entries = row, column, columns[column, row]
            self._program.add_columns(np.zeros(len(columns)), (0, np.inf), entries)
            self._entered = len(self.vertices)
            with suppress(CrossfootError):  # numerical trouble, which other settings get round
                if (found := self._program.solve()).status == "optimal":
                    weights = found.values[count:].clip(0)
                    weights[0] += not weights.any()
                    return weights / weights.sum(), -found.row_prices[:count]
            self._restart()

    def _restart(self) -> None:
        settings, count = next(self._settings, {}), len(self._target)
        ensure(settings, "an optimal mixture of lists")
        self._program = Program(
            (-np.inf, np.append(np.zeros(count), 1)),
            simplex_iteration_limit=200 * count + 1000,
            **settings,
        )
        units = np.arange(count)
        self._program.add_columns(-np.ones(count), (0, self._target), (units, units, 1))
        self._entered = 0


def solve_priority(hits: Hits, new: NewDesign) -> StratumSolution:
    """Generate lists until the bound is met: the next list sorts the units by dual price."""
    target, count = new.inclusion, len(hits)
    vertex_of, mixture = _Vertices(hits), _Mixture(target)
    price, offered, bound = np.zeros(count), hits.inclusion, 1.0
    while True:
        progress = False
        for order, vertex in _candidates(vertex_of, price, offered, target):
            # Each start T of a list proves that no rule beats P(T has a hit) + pi(not T).
            bound = min(bound, 1 + float((vertex - target)[order].cumsum().min()))
            progress |= mixture.hold(order, vertex)
        if not progress:  # the solver's tolerance would have it ask for ever
            break
        weights, price = mixture.solve()
        used = np.flatnonzero(weights)
        offered = np.einsum("l,lu->u", weights[used], [mixture.vertices[at] for at in used])
        taken = np.minimum(offered, target)
        if taken.sum() >= bound - CLOSE:
            break

    # The probabilities below are exact for any weights, whatever the solver's tolerance.
    keep = np.divide(taken, offered, out=np.ones(count), where=offered > 0)
    spare = target - taken if (target > taken).any() else target
    orders = np.array([mixture.orders[at] for at in used])
    rule = PriorityLists(orders, weights[used], keep, spare / spare.sum())
    drawn = offered * keep + (1 - taken.sum()) * rule.spare
    ensure(np.abs(drawn - target).max() < 1e-12, "the new units keep their probabilities")
    return StratumSolution(rule, float(taken.sum()), bound)


def _candidates(
    vertex_of: _Vertices, price: Floats, offered: Floats, target: Floats
) -> Iterator[tuple[Ints, Floats]]:
    """The best list at these prices, and more that put first the units that are served least.

    The further lists are steps of Frank and Wolfe's method towards an even service. They affect
    the time alone: they save most of the linear programs.
    """
    for turn in range(max(len(target) // 4, 2)):
        served = offered / target
        order = np.lexsort((served,) if turn % 2 else (served, -price.round(11)))
        vertex = vertex_of(order)
        yield order, vertex
        step = vertex - offered
        curvature = (step**2 / target).sum()
        share = np.clip(-(step * served).sum() / curvature, 0, 1) if curvature > 0 else 0
        offered = offered + (share if turn or price.any() else 1) * step
