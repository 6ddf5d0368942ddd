import itertools
from dataclasses import replace

import numpy as np
import pytest

from crossfoot.engines import jit
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.integer.model import Relations, Windows
from crossfoot.engines.integer.search import Search
from crossfoot.engines.integer.solver import solve


def random_problem(seed, size=8):
    """Any signs at all, and sums of sums, with loops and repeats. One rounding is planted."""
    rng = np.random.default_rng(seed)
    matrix = rng.choice([0, 0, 1, 1, -1][: 4 + seed % 2], (int(rng.integers(1, 6)), size))
    matrix[np.arange(len(matrix)), rng.integers(size, size=len(matrix))] = -1
    low = (rng.random(size) < 0.1).astype(np.int64)
    high = np.maximum(low, rng.random(size) < 0.85)
    planted = rng.integers(low, high + 1)
    reach = int(seed % 3 == 0)
    planted[0] += reach
    row, entry = (at.astype(np.int32) for at in np.nonzero(matrix))
    relations = Relations(row, entry, matrix[row, entry].astype(np.int8), matrix @ planted)
    weights = rng.integers(0, 4, size).astype(float)
    rest = np.where(low < high, rng.integers(0, 9, size), 7 * low)
    entries = Windows(rest, 9, low, high, low, high, weights, 1)
    entries = replace(entries, highest=high + reach * (low < high) + reach * (np.arange(size) == 0))
    ends = zip(entries.lowest, entries.highest, strict=True)
    every = np.array(list(itertools.product(*(range(a, b + 1) for a, b in ends))))
    every = every[(every @ matrix.T == relations.target).all(axis=1)]
    further = np.maximum(every - high, 0).sum(axis=1)
    return relations, entries, every, further, np.abs(every * 9 - entries.rest) @ weights


@pytest.mark.parametrize("seed", range(60))
def test_any_relations_agree_with_enumeration(seed):
    relations, entries, _, further, losses = random_problem(seed)
    found = solve(relations, entries, Deadline())
    best = min(zip(further, losses, strict=True))
    assert (entries.further(found.steps), entries.total(found.steps)) == best
    assert found.status == "optimal"
    assert found.bound == pytest.approx(best[1])


@pytest.mark.parametrize("seed", range(60))
def test_the_search_gives_only_valid_roundings_and_true_bounds(seed):
    relations, entries, every, further, losses = random_problem(seed)
    search = Search(relations, entries)
    offers = itertools.islice(search.roundings(), 36 if further.min() else 1000)
    found = list(itertools.islice((steps for steps in offers if steps is not None), 2))
    assert found or further.min() > 0
    assert all(steps.tolist() in every.tolist() for steps in found)
    for most in np.unique(further):
        bound = entries.total(entries.low) + search.relaxation.bound(int(most))
        assert bound <= losses[further <= most].min() + 1e-9
    assert not (further.min() == 0 and search.relaxation.impossible())


def test_compiling_changes_nothing():
    cell = np.arange(60).reshape(5, 4, 3)
    lines = [line for a in range(3) for line in np.moveaxis(cell, a, -1).reshape(-1, cell.shape[a])]
    rest = np.random.default_rng(0).integers(0, 50, 60)
    carry, over = np.divmod([rest[line].sum() for line in lines], 50)
    terms = [(r, e, 1) for r, line in enumerate(lines) for e in line]
    terms += [(r, 60 + r, -1) for r in range(len(lines))]
    row, entry, sign = np.array(terms, np.int32).T
    rest = np.append(rest, over)
    low, high = np.zeros(len(rest), np.int64), np.ones(len(rest), np.int64)
    entries = Windows(rest, 50, low, high, low, high, np.ones(len(rest)))
    runs = []
    for compiled in True, False:
        with jit.forced(compiled=compiled):
            search = Search(Relations(row, entry, sign.astype(np.int8), carry), entries)
            first = next(steps for steps in search.roundings() if steps is not None)
            runs.append((first.tolist(), search.relaxation.bound()))
    assert runs[0] == runs[1]
