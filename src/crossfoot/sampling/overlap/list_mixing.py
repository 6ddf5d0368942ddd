"""Choose the lists of units for the method "merged", and the probability of each.

A list serves well when its first n hits are distributed like the new sample. No single list comes
near that where hits are many, so lists are mixed, by Frank and Wolfe's method on the chi-square
distance between the two in their units' and their pairs' probabilities. Any mixture keeps the new
probabilities exact: the choice affects the overlap alone.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from crossfoot.engines.arrays import Bools, Bytes, Floats, Ints
from crossfoot.sampling.overlap.hits import Hits
from crossfoot.sampling.overlap.laws import IN, UNSEEN, blocks, small_sets
from crossfoot.sampling.overlap.problem import NewDesign

UNREACHED = 1e-4  # a list ends where the chance of reading further is less
WORK = (
    60_000_000  # rows times their effort, over all the lists tried; a count, so that plans repeat
)
LIST_WORK = 20_000  # the same, for the fixed cost of a list
PATIENCE = 8  # lists in a row that gain next to nothing
GAIN = 2e-5  # the fall in distance that a list must bring to count as a gain
SHAKE = 0.03  # the noise on the prices, for each list in a row that gained nothing
LEAST_PAIR_SHARE = 0.1  # of a pair's chance under independence: a floor for the distance's divisor


def row_count(units: int, depth: int) -> int:
    """How many sets of at most `depth` hits there are among so many units."""
    return sum(math.comb(units, size) for size in range(depth + 1))


def rows_of(hits: Hits, order: Ints, depth: int) -> Iterator[tuple[Bools, Floats, Floats]]:
    """In batches: the first hits, their probability, and each unit's chance given them."""
    shape = _shape(len(order), depth)
    for part in blocks(len(shape), len(hits)):
        patterns = np.full((len(shape[part]), len(hits)), UNSEEN, np.int8)
        patterns[:, order] = shape[part]
        yield patterns == IN, *hits.given(patterns)


@lru_cache(maxsize=32)
def _shape(length: int, depth: int) -> Bytes:
    """The patterns along a list: it is read to its end, or until `depth` hits are found."""
    found = small_sets(length, depth)
    return np.where(found.cumsum(axis=1) - found < depth, found, UNSEEN).astype(np.int8)


def mix_lists(hits: Hits, new: NewDesign, depth: int) -> tuple[list[Ints], Floats, Floats]:
    """Lists, their weights, and each unit's chance of being among the first n hits."""
    count, first = len(hits), min(new.n, depth)
    target = _pair_chances(*new.samples, count)
    # A pair that is never drawn must cost much, but not without limit.
    scale = np.maximum(target, LEAST_PAIR_SHARE * np.outer(new.inclusion, new.inclusion))
    alone = np.where(np.eye(count, dtype=bool), IN, UNSEEN).astype(np.int8)
    chance, each = hits.given(alone)
    together = each * (chance > 0)[:, None]  # the column's chance of being a hit if the row is
    noise = np.random.default_rng(0)

    lists: list[Ints] = []
    weights, mixed = np.empty(0), np.zeros((count, count))
    price = np.diag(hits.inclusion / new.inclusion)
    work = stalled = 0
    while not lists or (work < WORK and stalled < PATIENCE):
        shaken = price * np.exp(SHAKE * stalled * noise.normal(size=count))[:, None]
        order = _cheap_list(shaken, together, hits.inclusion, first, depth)
        step = -mixed
        for found, chance, _ in rows_of(hits, order, first):
            sizes = found.sum(axis=1)
            for size in range(1, first + 1):
                members = np.nonzero(found[sizes == size])[1].reshape(-1, size)
                step += _pair_chances(members, chance[sizes == size], count)
        slope, curvature = -(price * step).sum(), (step**2 / scale).sum()
        share = min(slope / curvature, 1) if lists and curvature > 0 else float(not lists)
        stalled = 0 if not lists or (share > 0 and share * slope > GAIN) else stalled + 1
        work += LIST_WORK + row_count(len(order), depth) * hits.effort
        if share > 0:
            lists.append(order)
            weights = np.append(weights * (1 - share), share)
            mixed += share * step
            price = mixed / scale
    used = np.flatnonzero(weights)
    return [lists[at] for at in used], weights[used] / weights.sum(), mixed.diagonal().copy()


def _pair_chances(samples: Ints, chances: Floats, count: int) -> Floats:
    """The probability of each pair of units, with those of single units on the diagonal."""
    pairs = np.zeros(count * count)
    for one in samples.T:
        places = (one[:, None] * count + samples).ravel()
        pairs += np.bincount(places, np.repeat(chances, samples.shape[1]), count * count)
    return pairs.reshape(count, count)


def _cheap_list(price: Floats, together: Floats, inclusion: Floats, n: int, depth: int) -> Ints:
    """List next the unit that costs least, alone and beside the hits that may come before it."""
    count = len(inclusion)
    own, pairs = price.diagonal(), 2 * (n - 1) * price
    waiting = inclusion > 0
    apart = ~np.eye(count, dtype=bool) & (together > 0)
    best = np.where(apart, pairs + own, np.inf).min(axis=1)
    cost = own + np.where(np.isfinite(best), best, 0) * (n > 1)
    total, weight = 1e-6 * pairs.mean(axis=0), np.full(count, 1e-6)
    found = np.eye(1, depth)[0]  # the chances of 0, 1... hits so far, were units independent
    order = []
    while waiting.any() and found.sum() > UNREACHED:
        unit = int(np.where(waiting, cost, np.inf).argmin())
        order.append(unit)
        waiting[unit] = False
        p = inclusion[unit]
        found = found * (1 - p) + np.append(0, found[:-1]) * p
        odds = together[unit] * (p / max(1 - p, 0.01))
        total, weight = total + odds * pairs[unit], weight + odds
        cost = own + total / weight
    return np.array(order, np.int64)
