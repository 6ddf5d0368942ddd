"""Which counts a sample controls, and the draw of each cell's count."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Ints
from crossfoot.engines.balancing.drawing import round_balanced
from crossfoot.engines.balancing.flight import ENTRY_BYTES, shared_totals
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.dependent_rounding import round_flow
from crossfoot.errors import InputError
from crossfoot.memory import memory
from crossfoot.option_names import flag_and_argument
from crossfoot.tables.network import Network
from crossfoot.tables.table import Table
from crossfoot.tables.table_system import TableSystem


def controls_of(table: Table, margins: Iterable[Any] | None) -> tuple[TableSystem, Network | None]:
    """Every total if they form a network. Otherwise each stratifier's own, and these margins."""
    if isinstance(margins, Iterable) and not isinstance(margins, str):
        margins = list(margins)
    own = [[], *([axis] for axis in range(len(table.axes)))]
    # TableSystem refuses what is no list.
    named = TableSystem(table, own + margins if isinstance(margins, list) else margins or own)
    if sum(size > 1 for size in table.shape) <= 2:  # more never are one, so build nothing for them
        every = TableSystem(table)
        if (network := every.network()) is not None:
            return every, network
    return named, None


def round_network(
    network: Network, flow: Ints, step: int, stream: np.random.Generator, state: Ints
) -> Ints:
    """Shuffling lets many more pairs of cells occur together than a fixed order would."""
    order = stream.permutation(len(flow))
    tail, head = network.tail[order], network.head[order]
    steps = np.empty(len(flow), np.int64)
    steps[order] = round_flow(tail, head, flow[order], step, network.node_count, state)
    return steps


def round_cells(
    controls: TableSystem,
    fractions: Floats,
    least: Ints,
    fractional: Bools,
    stream: np.random.Generator,
    deadline: Deadline,
) -> tuple[Ints, bool]:
    """A 0 or 1 for each cell, with these means, and whether the draw is repeatable.

    Each total of them should be its `least`, or one more if it is `fractional`.
    """
    firsts = np.array(controls.starts[:-1], np.int32) - len(fractions)
    totals = np.column_stack([margin.of_cells() for margin in controls.margins])
    totals = np.where(totals < 0, -1, totals + firsts).astype(np.int32)
    if (count := int(shared_totals(totals, fractions > 0).sum())) ** 2 * ENTRY_BYTES > memory():
        widest = max(controls.margins, key=len)
        raise InputError(
            f"There is not enough memory to control {count:,} counts at once, of which "
            f"{widest.name} has {len(widest):,}. Merge its strata, or draw a sample for each of "
            f"them with {flag_and_argument('each', ...)}."
        )
    return round_balanced(fractions, totals, least, least + fractional, stream, deadline)
