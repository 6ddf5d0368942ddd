"""A cell system as a flow network, in which conservation of flow is additivity."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from crossfoot.engines.arrays import Bools, Indices, Ints
from crossfoot.engines.integer.model import Relations
from crossfoot.tables.numbers import group_sums

Families: TypeAlias = tuple[list[int], list[int]]  # two chains of margins, each fine to coarse


@dataclass(frozen=True, eq=False)
class Network:
    """An arc for each cell and then each total. Figures that add up are a circulation on it."""

    tail: Indices  # the node that each arc leaves
    head: Indices  # and the one that it enters
    node_count: int  # the last node is the root
    exact: bool = True  # if not, a circulation may break a relation, and must be tested

    def supply(self, carry: Ints) -> Ints:
        """Each node's outflow less inflow of steps, in bases.

        `carry` has one figure for each of the last arcs: a total's floor less the floors of its
        cells. The floors of all the arcs give the same answer.
        """
        totals = slice(len(self.tail) - len(carry), None)
        arriving = group_sums(carry, self.head[totals], self.node_count)
        supply: Ints = arriving - group_sums(carry, self.tail[totals], self.node_count)
        return supply


def two_chains(count: int, within: Callable[[int, int], bool]) -> Families | None:
    """Split so many margins into two chains, each fine to coarse, or return None if none do.

    `within(one, other)` says whether each total of one margin lies inside a total of the other.
    """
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


def relation_network(relations: Relations, entries: int) -> Network | None:
    """A network with an arc for each entry and a node for each of some relations, or None.

    The relations left out follow from the others in any ordinary table, but that is not proved
    here, so the network is not `exact`. The terms must be in the order of their relations.
    """
    kept = _defining(relations, entries)
    terms = np.flatnonzero(kept[relations.relation])
    terms = terms[np.argsort(relations.entry[terms], kind="stable")]
    relation, entry, sign = relations.relation[terms], relations.entry[terms], relations.sign[terms]
    uses = np.bincount(entry, minlength=entries)
    if uses.min() < 1 or uses.max() > 2:
        return None
    # An entry in two relations must leave one and enter the other, so some are to be negated.
    at = np.flatnonzero(entry[1:] == entry[:-1])
    turn = _turns(relation[at], relation[at + 1], sign[at] == sign[at + 1], relations.count)
    if turn is None:
        return None
    node, leaves = np.cumsum(kept) - 1, sign * turn[relation] > 0
    tail, head = np.full((2, entries), kept.sum(), np.int32)
    tail[entry[leaves]], head[entry[~leaves]] = node[relation[leaves]], node[relation[~leaves]]
    return Network(tail, head, int(kept.sum()) + 1, exact=False)


def _defining(relations: Relations, entries: int) -> Bools:
    """One relation for each total. Where there is a choice, it puts no entry in a third."""
    totals = relations.totals
    kept: Bools = (totals < 0) | (np.bincount(totals + 1)[totals + 1] == 1)
    uses = np.bincount(relations.entry[kept[relations.relation]], minlength=entries)
    starts = np.searchsorted(relations.relation, np.arange(relations.count + 1))
    defined = set()
    for relation in np.flatnonzero(~kept).tolist():
        own = relations.entry[starts[relation] : starts[relation + 1]]
        if totals[relation] not in defined and uses[own].max() < 2:
            defined.add(totals[relation])
            kept[relation] = True
            uses[own] += 1
    return kept


def _turns(one: Indices, other: Indices, opposed: Bools, count: int) -> Ints | None:
    """1 or -1 for each relation, differing in just the pairs that are opposed, or None.

    Vertex 2r stands for relation r as it is, and 2r + 1 for its negation. Those that imply each
    other are merged, and the two of one relation must stay apart.
    """
    left, right = 2 * one, 2 * other + opposed
    left, right = np.append(left, left ^ 1), np.append(right, right ^ 1)
    root = np.arange(2 * count)
    while (apart := root[left] != root[right]).any():
        left, right = root[left[apart]], root[right[apart]]
        np.minimum.at(root, np.maximum(left, right), np.minimum(left, right))
        while not np.array_equal(root, above := root[root]):
            root = above
    turn: Ints = np.sign(root[1::2] - root[::2])
    return turn if turn.all() else None
