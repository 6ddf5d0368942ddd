"""The search for linked tables, on made-up margins."""

import itertools

import numpy as np
import pytest

from crossfoot.engines.annealing.rows import MOST_MEMBERS, merged_rows
from crossfoot.engines.annealing.search import SearchTask, search
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.effort import Effort
from crossfoot.engines.incidence import Incidence


def cube(*shape):
    """Every margin of a dense table, and the same as a 0/1 matrix."""
    places = np.indices(shape).reshape(len(shape), -1)
    entry_of, count = [], 0
    for kept in itertools.product([0, 1], repeat=len(shape)):
        own = np.unique(
            np.ravel_multi_index(places * np.c_[list(kept)], shape), return_inverse=True
        )
        entry_of.append(own[1] + count)
        count += len(own[0])
    matrix = np.zeros((count, places.shape[1]), np.int64)
    for entries in entry_of:
        matrix[entries, np.arange(places.shape[1])] = 1
    return Incidence(np.array(entry_of, np.int32), count), matrix


def task_of(incidence, matrix, rest, ups, group=None):
    errors = matrix @ (ups - rest[:, None] / 3)
    group = np.full(len(rest), -1, np.int32) if group is None else group
    return SearchTask(incidence, np.arange(len(rest)), ups.astype(np.int8), errors, group, rest / 3)


def test_sums_and_rows_agree_with_the_matrix():
    incidence, matrix = cube(9, 8, 7)
    rng = np.random.default_rng(0)
    values = rng.integers(-5, 5, incidence.cells)
    assert np.array_equal(incidence.sums(values), matrix @ values)
    free = np.flatnonzero(rng.random(incidence.cells) < 0.9)
    rows, own = merged_rows(incidence, free, []), matrix[:, free]
    distinct, counts = np.unique(own[own.any(axis=1)], axis=0, return_counts=True)
    assert sorted(zip(map(tuple, own[rows.entry]), rows.weights, strict=True)) == sorted(
        zip(map(tuple, distinct), counts, strict=True)
    )
    assert rows.sizes.max() > MOST_MEMBERS
    for row, entry in enumerate(rows.entry):
        members = rows.members[rows.ends[row] : rows.ends[row + 1]]
        assert len(set(members)) == min(own[entry].sum(), MOST_MEMBERS)
        assert own[entry, members].all()


def test_entries_in_reserve_make_rows_but_add_no_weight():
    incidence, _ = cube(3, 1, 4)  # so each margin stands twice, with and without the second axis
    free = np.arange(incidence.cells)
    assert merged_rows(incidence, free, []).weights.tolist() == [2] * 20
    assert merged_rows(incidence, free, [], shown=10).weights.tolist() == [2] * 5 + [1] * 15
    all_but_one = merged_rows(incidence, free, [np.arange(40) == 39], shown=39)
    assert all_but_one.weights[-1] == 2  # so small a reserve counts double


def test_halving_leaves_every_entry_nearly_even():
    incidence, matrix = cube(9, 8, 7)
    rng = np.random.default_rng(1)
    cells, ties = rng.permutation(incidence.cells), rng.random(incidence.cells) < 0.5
    ups = incidence.halved(cells, np.full(len(cells), -1), ties)
    greedy, chance = (np.abs(matrix[:, cells] @ (2 * own - 1)).max() for own in (ups, ties))
    assert 2 * greedy < chance


@pytest.mark.parametrize("seconds", [1e-6, 0.05, 60])
def test_cells_keep_their_times_and_groups_their_sums(seconds):
    incidence, matrix = cube(6, 5, 4)
    rng = np.random.default_rng(2)
    rest = rng.integers(1, 3, incidence.cells)
    ups = rng.permuted(np.arange(3) < rest[:, None], axis=1)
    for group in None, np.where(np.arange(120) < 80, np.arange(120) // 8, -1).astype(np.int32):
        task = task_of(incidence, matrix, rest, ups, group)
        found = search(task, Effort(Deadline(seconds)), rng)
        assert np.array_equal(found.sum(axis=1), rest)
        for own in range(task.group.max() + 1):
            assert np.array_equal(found[group == own].sum(axis=0), ups[group == own].sum(axis=0))
        assert ((matrix @ (found - rest[:, None] / 3)) ** 2).sum() < (task.errors**2).sum()


def test_the_search_finds_the_controlled_rounding_that_another_solver_finds():
    from scipy.optimize import Bounds, LinearConstraint, milp

    incidence, matrix = cube(6, 5, 5)
    rest = np.random.default_rng(3).integers(1, 3, incidence.cells)
    floors, over = np.divmod(matrix @ rest, 3)
    windows = LinearConstraint(matrix, floors, floors + (over > 0))
    best = milp((3 - 2 * over) @ matrix, constraints=windows, integrality=1, bounds=Bounds(0, 1))
    task = task_of(incidence, matrix, rest, np.zeros((len(rest), 1)))
    effort = Effort(Deadline(60))
    allowed = effort.work
    changes = matrix @ (3 * search(task, effort, np.random.default_rng(0))[:, 0] - rest)
    assert np.abs(changes).max() < 3
    assert (changes**2).sum() <= 1.05 * ((matrix @ (3 * np.rint(best.x) - rest)) ** 2).sum()
    assert effort.work > 0.95 * allowed  # it stopped by itself
    assert not effort.cut_short


def hasty(clock):
    """The largest error that a search leaves on a cube with many short rows, and its effort."""
    places = np.indices((20, 10, 10, 10)).reshape(4, -1)
    entry_of, count = [], 0
    for widths in itertools.product([1, 5, 20], repeat=4):
        entries = np.ravel_multi_index(places // np.c_[list(widths)], (20, 10, 10, 10))
        entry_of.append(count + np.unique(entries, return_inverse=True)[1])
        count = entry_of[-1].max() + 1
    incidence, rng = Incidence(np.array(entry_of, np.int32), count), np.random.default_rng(0)
    rest = rng.choice([1, 1, 1, 2], incidence.cells)
    true, ups = incidence.sums(rest) / 3, (3 * rng.random(len(rest)) < rest).astype(np.int8)
    errors, group = incidence.sums(ups) - true, np.full(len(rest), -1, np.int32)
    task = SearchTask(
        incidence, np.arange(len(rest)), ups[:, None], errors[:, None], group, rest / 3
    )
    found = search(task, effort := clock(), rng)
    return np.abs(incidence.sums(found[:, 0]) - true).max(), effort


def without_work():
    effort = Effort(Deadline(3600))
    effort.work = 0
    return effort


def without_time():
    (clock := Deadline(3600)).extend(-3600)
    return Effort(clock)


def test_a_search_that_the_clock_ends_still_brings_the_long_rows_near():
    (left, effort), (rescued, late) = hasty(without_work), hasty(without_time)
    assert rescued <= 8.01 < left / 2  # a small search that is merely short keeps its draw
    assert effort.hurried
    assert not effort.cut_short
    assert late.cut_short


def test_a_huge_search_with_little_work_does_so_too(monkeypatch):
    monkeypatch.setattr("crossfoot.engines.annealing.search.CACHED", 1000)
    largest, effort = hasty(without_work)
    assert largest <= 8.01
    assert not effort.cut_short
