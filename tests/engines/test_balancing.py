import itertools

import numpy as np
import pytest

from crossfoot.engines import jit
from crossfoot.engines.balancing import drawing
from crossfoot.engines.balancing.flight import fly
from crossfoot.engines.balancing.halving import halve
from crossfoot.engines.deadline import Deadline
from tests.drawing import is_adjacent, is_unbiased


def problem(levels, cells, n, seed=0):
    """Fractions that add up to n, their totals, and the matrix that sums them."""
    stream = np.random.default_rng(seed)
    firsts = np.cumsum([0, *levels])
    totals = np.column_stack([stream.integers(0, k, cells) for k in [*levels, 1]]) + firsts
    sums = (totals[:, :, None] == np.arange(firsts[-1] + 1)).any(axis=1) * 1.0
    return n * stream.dirichlet(np.full(cells, 3)), totals.astype(np.int32), sums


def draws(values, totals, sums, count, seconds=60):
    least = np.floor(values @ sums + 1e-9).astype(np.int64)
    most = np.ceil(values @ sums - 1e-9).astype(np.int64)
    streams = map(np.random.default_rng, range(count))
    found = [
        drawing.round_balanced(values, totals, least, most, stream, Deadline.after(seconds))
        for stream in streams
    ]
    return np.array([steps for steps, _ in found]), {in_time for _, in_time in found}


def test_halving_keeps_every_mean_and_every_window():
    values, totals, sums = problem([7, 4, 3, 5], 200, 40)
    steps, in_time = draws(values, totals, sums, 120)
    assert is_unbiased(steps, values)
    assert is_unbiased(steps @ sums, values @ sums)
    assert is_adjacent(steps @ sums, values @ sums)
    assert in_time == {True}


@pytest.mark.parametrize("seconds", [60, 1e-9])
def test_means_and_the_grand_total_hold_where_control_is_given_up(seconds, monkeypatch):
    monkeypatch.setattr(drawing, "FEW", 0)
    values, totals, sums = problem([4, 4, 4], 10, 3, seed=3)
    steps, in_time = draws(values, totals, sums, 120, seconds)
    assert (steps.sum(axis=1) == 3).all()
    assert is_unbiased(steps, values)
    assert not is_adjacent(steps @ sums, values @ sums)
    assert in_time == {seconds == 60}


def test_few_fractions_keep_the_windows_just_where_a_mixture_of_all_roundings_does():
    linprog, outcomes = pytest.importorskip("scipy.optimize").linprog, set()
    rows = np.array([row for row in itertools.product([0, 1], repeat=8) if sum(row) == 3])
    for seed in range(8):
        values, totals, sums = problem([3, 3, 3], 8, 3, seed)
        fit = rows[[is_adjacent(row @ sums, values @ sums) for row in rows]]
        exists = len(fit) > 0 and linprog(np.zeros(len(fit)), A_eq=fit.T, b_eq=values).success
        if values.max() < 1:
            outcomes.add(exists)
            least = np.floor(values @ sums + 1e-9).astype(np.int64)
            most = np.ceil(values @ sums - 1e-9).astype(np.int64)
            stream = np.random.default_rng(seed)
            found = drawing._mixture(values, totals, least, most, stream, Deadline.after(60))
            assert bool(found.weights) == exists
            if exists:
                mean = np.average(found.rows[:, :8], axis=0, weights=np.array(found.weights, float))
                assert mean == pytest.approx(values, abs=1e-12)
                assert is_adjacent(found.rows[:, :8] @ sums, values @ sums)
    assert outcomes == {True, False}


def test_both_forms_of_the_kernels_agree():
    values, totals, sums = problem([4, 3, 3], 30, 8)
    found = []
    for compiled in False, True:
        halved, flown = values.copy(), values.copy()
        with jit.forced(compiled=compiled):
            halve(halved, totals, np.random.default_rng(1), Deadline.after(60))
            left = fly(flown, totals, np.random.default_rng(1))
        found.append([halved, flown])
        assert flown @ sums == pytest.approx(values @ sums)
        assert len(left) <= np.linalg.matrix_rank(sums)
    assert np.array_equal(*found)
