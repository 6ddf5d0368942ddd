"""A table whose controls split into two nested families, as a flow network.

Entry e is arc e. Each total is also a node, and one more node is the root. Flow runs from the
root down one family, through the cells, and up the other, so conservation is additivity. The
nodes run from fine to coarse, which is the order in which the flow engine is quickest.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Indices, Ints
from crossfoot.tables.controls import Controls
from crossfoot.tables.numbers import group_sums


@dataclass(frozen=True, eq=False)
class Network:
    tail: Indices
    head: Indices
    node_count: int

    def supply(self, carry: Ints) -> Ints:
        """Each node's outflow less inflow of steps, given the totals' carries."""
        totals = slice(len(self.tail) - len(carry), None)
        arriving = group_sums(carry, self.head[totals], self.node_count)
        supply: Ints = arriving - group_sums(carry, self.tail[totals], self.node_count)
        return supply


def nested_families(controls: Controls) -> tuple[list[int], list[int]] | None:
    """Split the margins into two chains, each fine to coarse, or return None if none do."""
    margins = controls.margins
    return two_chains(len(margins), lambda one, other: margins[one].within(margins[other]))


def two_chains(
    count: int, within: Callable[[int, int], bool]
) -> tuple[list[int], list[int]] | None:
    """The same for any margins, which are known by their numbers."""
    family: dict[int, int] = {}
    for start in range(count):
        waiting = [] if start in family else [start]
        family.setdefault(start, 0)
        for at in waiting:
            for other in range(count):
                if within(other, at) or within(at, other):
                    continue
                if other not in family:
                    family[other] = 1 - family[at]
                    waiting.append(other)
                elif family[other] == family[at]:
                    return None
    order = sorted(family, key=lambda at: (-sum(within(at, m) for m in range(count)), at))
    return [at for at in order if not family[at]], [at for at in order if family[at]]


def rounding_network(controls: Controls) -> Network | None:
    """The table's network, or None if it is not one."""
    if (families := nested_families(controls)) is None:
        return None
    cells = len(controls.table.cells)
    root = controls.size - cells
    tail, head = np.empty((2, controls.size), np.int32)
    for chain, outer, inner in (families[0], tail, head), (families[1], head, tail):
        _attach(controls, chain, None, outer[:cells], root)
        for position, at in enumerate(chain):
            start, stop = controls.starts[at : at + 2]
            inner[start:stop] = np.arange(start - cells, stop - cells)
            _attach(controls, chain[position + 1 :], at, outer[start:stop], root)
    return Network(tail, head, root + 1)


def _attach(
    controls: Controls, chain: list[int], own: int | None, ends: Indices, root: int
) -> None:
    """Hang the cells, or one margin's totals, from the finest total of the chain above each."""
    last = next((k for k, at in enumerate(chain) if controls.margins[at].complete), None)
    if last is None:
        ends[:] = root
    for at in reversed(chain if last is None else chain[: last + 1]):
        margin = controls.margins[at]
        found = margin.of_grid() if own is None else margin.holding(controls.margins[own])
        first = controls.starts[at] - len(controls.table.cells)
        np.add(found, first, out=ends.reshape(found.shape), where=margin.complete or found >= 0)
