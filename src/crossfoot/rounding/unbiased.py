"""Unbiased controlled rounding of a table that is a network."""

from dataclasses import replace
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Ints
from crossfoot.engines.dependent_rounding import random_state, round_flow
from crossfoot.errors import InputError, ensure, listed
from crossfoot.option_names import flag
from crossfoot.randomness import generator
from crossfoot.rounding.listing import use_publish
from crossfoot.rounding.problem import RoundingProblem
from crossfoot.rounding.result import Rounding, finish
from crossfoot.tables.network import Network
from crossfoot.tables.numbers import group_sums
from crossfoot.tables.remainders import Remainders
from crossfoot.tables.table_system import FEW_MARGINS, Margin, TableSystem

FIRST_SHIFT = 32  # fine units that an entry may move at first: under 1e-10 of a base
ARCS_PER_NODE = 4  # that may move at first, in a large table


def round_unbiasedly(problem: RoundingProblem, rng: Any) -> Rounding:
    """Draw a zero-restricted controlled rounding in which each entry's mean is its true value.

    An entry with remainder r goes up with probability r / B.
    """
    stream, seed = generator(rng)
    if (network := problem.controls.network()) is None:
        raise no_network(problem.controls)
    flow, step = fractional_flow(problem.remainders, network), problem.remainders.step
    state = random_state(stream)
    steps = round_flow(network.tail, network.head, flow, step, network.node_count, state)
    del network, flow  # the result needs their memory
    return finish(replace(problem, zero_restricted=True), steps, "unbiased", seed=seed)


def fractional_flow(remainders: Remainders, network: Network) -> Ints:
    """A copy of the remainders, from 0 to `step`, that adds up exactly.

    Floats were snapped to multiples one by one, which leaves gaps of a few fine units. Those are
    closed by a least-cost flow over the entries that are no multiples, each moving very little.
    """
    flow, step = remainders.of_entries.astype(np.int64), remainders.step
    if remainders.exact:
        return flow
    cells = len(remainders.controls.table.cells)
    gaps = remainders.controls.sums(flow[:cells]) - flow[cells:] - remainders.carry * step
    if not gaps.any():
        return flow
    from crossfoot.engines.simplex import Flow, min_cost_flow

    supply, free = network.supply(-gaps), np.flatnonzero(flow)
    ends = network.tail[free], network.head[free]
    degree = sum(group_sums(np.ones(len(free), np.int64), at, len(supply)) for at in ends)
    # A fixed scatter gives each node some arcs, however many it has.
    rank = np.random.default_rng(0).random(len(free)) * np.minimum(*np.take(degree, ends))
    shift, count = FIRST_SHIFT, ARCS_PER_NODE
    while True:
        arcs = free[rank < count]
        tail, head = network.tail[arcs], network.head[arcs]
        room = np.minimum(np.append(step - flow[arcs], flow[arcs]), shift)
        cost = np.ones(len(room), np.int64)
        found = min_cost_flow(np.append(tail, head), np.append(head, tail), cost, room, supply)
        if isinstance(found, Flow):
            flow[arcs] += found.flow[: len(arcs)] - found.flow[len(arcs) :]
            return flow
        if len(arcs) < len(free):
            count *= 4
        else:
            ensure(shift < step, "a grid on which the floats add up")
            shift, count = shift * 8, ARCS_PER_NODE


def no_network(controls: TableSystem) -> InputError:
    """Say which totals stand in the way, and which may stay."""
    table = controls.table
    kept: list[list[str]] = []
    reached: set[tuple[int, ...]] = set()
    for margin in controls.margins[:FEW_MARGINS]:
        trial = TableSystem(table, [*kept, _names(margin)])
        if margin.levels not in reached and trial.nested_families() is not None:
            kept.append(_names(margin))
            reached = {each.levels for each in trial.margins}
    dropped = [margin.name for margin in controls.margins if margin.levels not in reached]
    options = " ".join(f'{flag("margin")} "{",".join(names) or "total"}"' for names in kept)
    return InputError(
        "Unbiased rounding needs a table that is a network, such as two dimensions with subtotals "
        "on at most one. Here three sets of totals cross, so no draw is sure to add up. Leave out "
        f"the totals by {listed(dropped)}, with {options} (in Python, margins={kept}). Or round "
        f"optimally, which can keep them all. Or {use_publish(table)}, which "
        "is unbiased on any table, but may move a total further."
    )


def _names(margin: Margin) -> list[str]:
    levels = (axis.levels[at] for axis, at in zip(margin.table.axes, margin.levels, strict=True))
    return [level.name for level in levels if level.name]
