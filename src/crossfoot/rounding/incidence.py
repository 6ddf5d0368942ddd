"""Find the network in a table that is given only by its relations."""

import numpy as np

from crossfoot.engines.arrays import Bools, Indices, Ints
from crossfoot.engines.integer.flow import Flows
from crossfoot.engines.integer.model import Relations
from crossfoot.tables.jj import Sums


def relation_flows(sums: Sums, relations: Relations, entries: int) -> Flows | None:
    """A network with an arc for each entry and a node for each of some relations, or None.

    The relations left out follow from the others in any ordinary table, but that is not proved
    here: the caller must test its flow against them.
    """
    kept = _defining(sums, entries)
    terms = np.flatnonzero(kept[sums.relation])
    terms = terms[np.argsort(sums.entry[terms], kind="stable")]
    relation, entry, sign = sums.relation[terms], sums.entry[terms], sums.sign[terms]
    uses = np.bincount(entry, minlength=entries)
    if uses.min() < 1 or uses.max() > 2:
        return None
    # An entry in two relations must leave one and enter the other, so some are to be negated.
    at = np.flatnonzero(entry[1:] == entry[:-1])
    turn = _turns(relation[at], relation[at + 1], sign[at] == sign[at + 1], sums.count)
    if turn is None:
        return None
    node, leaves = np.cumsum(kept) - 1, sign * turn[relation] > 0
    tail, head = np.full((2, entries), kept.sum(), np.int32)
    tail[entry[leaves]], head[entry[~leaves]] = node[relation[leaves]], node[relation[~leaves]]
    supply = (turn * relations.target)[kept]
    return Flows(tail, head, np.append(supply, -supply.sum()))


def _defining(sums: Sums, entries: int) -> Bools:
    """One relation for each total. Where there is a choice, it puts no entry in a third."""
    totals = sums.totals
    kept: Bools = (totals < 0) | (np.bincount(totals + 1)[totals + 1] == 1)
    uses = np.bincount(sums.entry[kept[sums.relation]], minlength=entries)
    starts = np.searchsorted(sums.relation, np.arange(sums.count + 1))
    defined = set()
    for relation in np.flatnonzero(~kept).tolist():
        own = sums.entry[starts[relation] : starts[relation + 1]]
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
