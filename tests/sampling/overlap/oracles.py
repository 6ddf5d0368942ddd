"""Overlap by brute force. A design is a dict from frozensets of units to probabilities."""

import itertools
import math
from collections import defaultdict

import numpy as np
from scipy.optimize import linprog


def sampford(inclusion):
    certain = frozenset(unit for unit, p in inclusion.items() if p > 1 - 1e-12)
    free = {unit: p for unit, p in inclusion.items() if p > 0 and unit not in certain}
    n = round(sum(free.values()))
    weights = {
        certain | set(s): sum(1 - free[k] for k in s)
        * math.prod(free[k] / (1 - free[k]) for k in s)
        for s in itertools.combinations(free, n)
    }
    total = sum(weights.values())
    return {s: weight / total for s, weight in weights.items()} if n else {certain: 1.0}


def designs(frame, side):
    """Sampford's design in each stratum of a frame that lists every unit."""
    strata = defaultdict(dict)
    for unit, label, p in zip(
        frame["unit"], frame[f"{side}_stratum"], frame[f"{side}_prob"], strict=True
    ):
        if label is not None:
            strata[label][unit] = p
    return {label: sampford(inclusion) for label, inclusion in strata.items()}


def independently(parts):
    return {
        frozenset().union(*(s for s, _ in picks)): math.prod(p for _, p in picks)
        for picks in itertools.product(*(part.items() for part in parts))
    }


def dependently(parts, rng):
    """The designs driven by one random number, each with its samples in a random order."""
    lines = []
    for part in parts:
        samples = [list(part)[at] for at in rng.permutation(len(part))]
        lines.append((samples, np.cumsum([part[s] for s in samples])[:-1]))
    cuts = np.unique(np.concatenate([[0, 1], *(ends for _, ends in lines)]))
    joint = defaultdict(float)
    for low, high in itertools.pairwise(cuts):
        picks = (samples[np.searchsorted(ends, (low + high) / 2)] for samples, ends in lines)
        joint[frozenset().union(*picks)] += high - low
    return joint


def best_overlap(old, new, goal="max"):
    """The transportation problem as a linear program."""
    units, seen = frozenset().union(*new), defaultdict(float)
    for sample, p in old.items():
        seen[sample & units] += p
    sign = -1 if goal == "max" else 1
    cost = np.array([[sign * len(c & d) for d in new] for c in seen])
    rows, columns = cost.shape
    sums = np.vstack([np.kron(np.eye(rows), np.ones(columns)), np.tile(np.eye(columns), rows)])
    masses = 1000 * np.array([*seen.values(), *new.values()])
    return sign * linprog(cost.ravel(), A_eq=sums, b_eq=masses).fun / 1000


def carried_out(plan, old, stratum):
    """The design that a plan really gives a stratum over all old samples, and its overlap."""
    drawn, kept = defaultdict(float), 0.0
    for old_sample, p in old.items():
        for sample, chance in plan.samples_given(old_sample, stratum).items():
            drawn[frozenset(sample)] += p * chance
            kept += p * chance * len(old_sample.intersection(sample))
    return drawn, kept


def distance(one, other):
    return max(abs(one.get(s, 0) - other.get(s, 0)) for s in {*one, *other})


def random_frame(rng, *, new_n=(1, 2, 3), old_n=(1, 1, 2, 3), units=9):
    """Changed strata, with new units, units that are gone, and now and then certainty units."""
    frame = {"unit": [f"u{k}" for k in range(units)]}
    for side, numbers, count in (
        ("old", old_n, rng.integers(1, 4)),
        ("new", new_n, rng.integers(1, 3)),
    ):
        codes = rng.integers(0, count, units)
        codes[rng.choice(units, rng.integers(0, 2))] = -1
        p = np.zeros(units)
        for code in range(count):
            own = codes == code
            n, sizes = min(rng.choice(numbers), own.sum()), rng.lognormal(0, 0.7, own.sum())
            shares = sizes / sizes.sum() * n if n else sizes
            while (shares > 1).any():
                full = shares >= 1
                shares = np.where(full, 1, sizes * (n - full.sum()) / max(sizes[~full].sum(), 1e-9))
            p[own] = shares
        frame[f"{side}_stratum"] = [None if code < 0 else f"{side}{code}" for code in codes]
        frame[f"{side}_prob"] = p.tolist()
    return frame


def one_stratum(old_prob, old_stratum, new_prob=None):
    """A frame of units numbered from 1, all in the new stratum 'S'."""
    frame = {
        "unit": list(range(1, len(old_prob) + 1)),
        "old_stratum": list(old_stratum),
        "old_prob": list(old_prob),
        "new_stratum": ["S"] * len(old_prob),
    }
    return frame if new_prob is None else {**frame, "new_prob": list(new_prob)}


def scattered(rng, units, old_strata, n):
    """One new stratum with a part of each of many one-unit old strata."""
    codes = np.append(np.arange(old_strata), rng.integers(0, old_strata, units - old_strata))
    old, new = rng.uniform(0.3, 1, (2, units))
    old *= (rng.uniform(0.1, 0.9, old_strata) / np.bincount(codes, old))[codes]
    return one_stratum(old.tolist(), codes.tolist(), (n * new / new.sum()).tolist())


PAPER = one_stratum([0.5, 0.06, 0.04, 0.6, 0.1], [1, 1, 1, 2, 2], [0.4, 0.15, 0.05, 0.3, 0.1])
PAPER_SETS = [[1], [2], [3], [4], [5], [1, 4], [1, 5], [2, 4], [2, 5], [3, 4], [3, 5], []]
PAPER_CHANCES = [0.15, 0.018, 0.012, 0.24, 0.04, 0.3, 0.05, 0.036, 0.006, 0.024, 0.004, 0.12]
