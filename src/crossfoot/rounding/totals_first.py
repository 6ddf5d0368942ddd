"""Keep the grand total as near as it can be, then the other totals level by level."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Bytes, Ints
from crossfoot.engines.integer.model import whole_costs
from crossfoot.engines.unit_flow import HELD_DOWN, cost_limit
from crossfoot.rounding.least_cost import LeastCost
from crossfoot.rounding.problem import Fixed, RoundingProblem


def total_levels(problem: RoundingProblem) -> list[Ints]:
    """The totals in order of priority. Those of one level lie equally far above the cells."""
    height = problem.controls.heights()
    return [np.flatnonzero(height == own) for own in range(height.max(), 0, -1) if own in height]


def hold_totals(
    problem: RoundingProblem, state: Bytes, limit: int, solve: Callable[[Ints, Bytes], Ints]
) -> None:
    """Narrow `state` to the flows with the nearest totals.

    `solve` puts a least-cost flow into `state`, and returns the reduced costs. The optima are
    exactly the flows that agree with it wherever those are not zero.
    """
    rest, step = problem.remainders.of_entries, problem.remainders.step
    for level in total_levels(problem):
        costs, rises = np.zeros(len(state), np.int64), step - 2 * rest[level].astype(np.int64)
        costs[level] = rises if step <= limit else whole_costs(rises.astype(float), limit)
        settled = solve(costs, state) != 0
        state[settled & (state < HELD_DOWN)] += HELD_DOWN


def with_nearest_totals(problem: RoundingProblem, flow: LeastCost) -> RoundingProblem:
    """The same problem with every entry fixed that the nearest totals leave no choice for."""

    def solve(costs: Ints, state: Bytes) -> Ints:
        price = flow.prices(costs, state)
        return costs + price[flow.network.head] - price[flow.network.tail]

    state = problem.state()
    hold_totals(problem, state, cost_limit(flow.node_count), solve)
    settled = np.flatnonzero(state >= HELD_DOWN)
    return replace(problem, fixed=Fixed(settled, state[settled] - np.int64(HELD_DOWN)), max_steps=0)
