"""The best coupling of counts, as a flow on their lattice.

Since min(h, d) = (h + d - |h - d|) / 2, the most overlap is the least mean distance between the
counts of hits and the new counts. So probability moves from the one law to the other in steps of
one unit in one class. That takes a few arcs for each row of counts, where the transportation
problem takes one for every pair of rows.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.engines.simplex import min_cost_flow
from crossfoot.errors import ensure
from crossfoot.sampling.overlap.counts.classes import UnitClasses
from crossfoot.sampling.overlap.counts.distributions import Count, designed_counts, picked
from crossfoot.sampling.overlap.tableau import MASS, masses

TAIL = 2e-10  # the overlap that each face of the box may give up
NODE_BYTES = 4000  # several times the truth, so that the memory limit also limits the time
ROW_BYTES = 200  # for each combination of new counts


@dataclass(frozen=True, eq=False)
class Box:
    """The counts at which the coupling matters. Those beyond count as the nearest within."""

    low: Ints
    high: Ints

    @classmethod
    def of(cls, classes: UnitClasses) -> "Box":
        ends = []
        for hits, drawn in zip(classes.hits[: classes.coupled], classes.drawn, strict=False):
            values = np.arange(min(hits.low, drawn.low), max(hits.high, drawn.high) + 1)
            a, b = hits.at_least(values + 1), drawn.at_least(values + 1)
            # What a coupling can change of the chance that both counts pass each value.
            stake = np.minimum(np.minimum(a, b), 1 - np.maximum(a, b))
            low = values[(stake.cumsum() > TAIL).argmax()]
            high = values[stake[::-1].cumsum()[::-1] > TAIL].max(initial=low) + 1
            ends.append((low, high))
        return cls(*np.array(ends, np.int64).T)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple((self.high - self.low + 1).tolist())

    def nodes(self, counts: Ints) -> Ints:
        places = counts.clip(self.low, self.high) - self.low
        return np.asarray(np.ravel_multi_index(tuple(places.T), self.shape), np.int64)


@dataclass(frozen=True, eq=False)
class Lattice:
    """A walk from the counts of hits along the flow, which stops at the new counts."""

    box: Box
    starts: Ints  # of each node's arcs
    heads: Ints
    moves: Floats  # the chance of each arc, given its node
    stops: Floats
    counts: Ints  # every row of new counts
    nodes: Ints  # of those rows
    shares: Floats  # the chance of each row, given a stop at its node
    n: int

    def outcomes(self, hits: Ints) -> tuple[Ints, Floats]:
        stopped = np.zeros(len(self.stops))
        nodes, chances = self.box.nodes(hits[None]), np.ones(1)
        while len(nodes):
            stopped[nodes] += chances * self.stops[nodes]
            lengths = self.starts[nodes + 1] - self.starts[nodes]
            arcs = np.repeat(self.starts[nodes + 1] - lengths.cumsum(), lengths)
            arcs += np.arange(len(arcs))
            nodes, same = np.unique(self.heads[arcs], return_inverse=True)
            chances = np.bincount(same, np.repeat(chances, lengths) * self.moves[arcs]).astype(
                float
            )
        chances = stopped[self.nodes] * self.shares
        return self.counts[chances > 0], chances[chances > 0]

    def marginals(self, hits: Ints) -> list[Count]:
        counts, chances = self.outcomes(hits)
        return [Count.of(own, chances) for own in (*counts.T, self.n - counts.sum(axis=1))]

    def draw(self, hits: Ints, stream: np.random.Generator) -> Ints:
        counts, chances = self.outcomes(hits)
        row: Ints = counts[picked(chances, stream.random())]
        return row


def lattice_memory(classes: UnitClasses) -> int:
    """Bytes for the nodes, and for the rows of new counts, which reach beyond the box."""
    free = classes.drawn[: min(classes.coupled, len(classes.sizes) - 1)]
    return max(NODE_BYTES * math.prod(Box.of(classes).shape), ROW_BYTES * math.prod(map(len, free)))


def solve_lattice(classes: UnitClasses) -> tuple[Lattice, float]:
    """The coupling, and the hits that the coupled classes are expected to keep."""
    box, coupled = Box.of(classes), classes.coupled
    counts, chances = designed_counts(classes.sizes[:coupled], len(classes.of_unit), classes.n)
    nodes, size = box.nodes(counts), math.prod(box.shape)
    sides = list(zip(classes.hits, classes.drawn, box.low, box.high, strict=False))
    old = [
        np.bincount(hits.values.clip(low, high) - low, hits.chances, high - low + 1).astype(float)
        for hits, _, low, high in sides
    ]
    new = np.bincount(nodes, chances, size).astype(float)
    supply, demand = masses(functools.reduce(np.multiply.outer, old).ravel()), np.zeros(size, int)
    demand[new > 0] = masses(new[new > 0])

    tail, head, flow = _least_flow(box, supply - demand)
    through = demand.astype(np.int64)
    np.add.at(through, tail, flow)
    arrived = supply.copy()
    np.add.at(arrived, head, flow)
    ensure((arrived == through).all(), "the new samples keep their probabilities")
    starts, shares = np.searchsorted(tail, np.arange(size + 1)), chances / new[nodes]
    walk = starts, head, flow / through[tail], demand / through
    # The units that a class lacks of its new count: those within the box, and those beyond it.
    lacking = float(flow[head > tail].sum(dtype=float)) / MASS
    for hits, drawn, low, high in sides:
        values = np.arange(min(hits.low, drawn.low), max(hits.high, drawn.high) + 1)
        beyond = values[(values <= low) | (values > high)]
        lacking += float(drawn.at_least(beyond) @ (1 - hits.at_least(beyond)))
    kept = math.fsum(drawn.mean() for drawn in classes.drawn[:coupled]) - lacking
    return Lattice(box, *walk, counts, nodes, shares, classes.n), kept


def _least_flow(box: Box, excess: Ints) -> tuple[Ints, Ints, Ints]:
    """The arcs in use, in order of tail, and their flows."""
    index = np.arange(len(excess)).reshape(box.shape)
    one, other = (
        np.concatenate([np.delete(index, end, axis).ravel() for axis in range(index.ndim)])
        for end in (-1, 0)
    )
    tail, head = np.append(one, other), np.append(other, one)
    flow = min_cost_flow(tail, head, np.ones(len(tail), np.int64), None, excess).flow
    used = np.flatnonzero(flow)
    used = used[np.argsort(tail[used], kind="stable")]
    return tail[used], head[used], flow[used]
