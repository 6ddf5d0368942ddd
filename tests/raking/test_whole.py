"""Rounding the fit to a base, and the real tables."""

import itertools

import numpy as np
import pytest

from crossfoot import InfeasibleError, rake, read_table
from tests.raking import oracles

FACES = [(0, 1), (0, 2), (1, 2)]


def least_squares(fit, targets):
    """The least loss of any zero-restricted rounding to base 1 that keeps the targets' windows."""
    low = np.floor(fit.ravel() + 1e-9)
    windows = [[0] if near else [0, 1] for near in fit.ravel() - low < 1e-9]
    tables = low + np.array(list(itertools.product(*windows)))
    total = sum(np.ravel(next(iter(targets.values()))))
    matrix, wanted = oracles.equations(fit.shape, {**targets, (): total})
    valid = (np.abs(tables @ matrix.T - wanted) < 1 - 1e-9).all(axis=1)
    return np.square(tables[valid] - fit.ravel()).sum(axis=1).min(initial=np.inf)


@pytest.mark.parametrize(
    ("shape", "axes", "unit"),
    [
        ((3, 4), [(0,), (1,)], 1),
        ((3, 4), [(0,), (1,)], 0.25),
        ((2, 3, 2), [(0,), (1,), (2,)], 1),
        ((2, 3, 2), FACES, 1),
    ],
)
def test_the_rounding_is_the_best_that_enumeration_finds(shape, axes, unit):
    rng = np.random.default_rng(0)
    for _ in range(12):
        signs = np.where(rng.random(shape) < 0.1, -1, 1)
        seed, other = rng.integers(1, 9, (2, *shape)) * signs
        targets = oracles.margins(other * unit, axes)
        result = rake(seed, targets, base=1)
        assert result.values.dtype == np.int64
        for kept, sums in oracles.margins(result.values, axes).items():
            assert np.abs(sums - targets[kept]).max() < 1
        loss = np.square(result.values - result.fitted).sum()
        assert loss == pytest.approx(least_squares(result.fitted, targets))


@pytest.mark.parametrize("size", [10**3, 10**8, 10**11])
def test_large_targets_are_met_exactly_whatever_the_tolerance(size):
    rng = np.random.default_rng(size)
    other = rng.integers(1, size, (9, 7))
    values = rake(rng.random((9, 7)), (other.sum(1), other.sum(0)), base=1, tolerance=1e-3).values
    assert (values.sum(1) == other.sum(1)).all()
    assert (values.sum(0) == other.sum(0)).all()


def test_only_targets_that_are_multiples_stay():
    result = rake([[1, 2], [3, 4], [5, 6]], ([10, 12, 13], [15, 20]), base=5)
    rows = np.sum(result.values, axis=1).tolist()
    assert rows in ([10, 10, 15], [10, 15, 10])
    assert result.table[-1] == [15, 20, 35]
    assert "2 targets are no multiple" in result.summary()


def test_a_decimal_base():
    table = rake([[1, 2], [3, 4]], ([0.3, 0.7], [0.6, 0.4]), base=0.1).table
    assert table == [[0.2, 0.1, 0.3], [0.4, 0.3, 0.7], [0.6, 0.4, 1.0]]


def test_three_faces_may_have_no_rounding():
    seed = np.indices((2, 2, 2)).sum(axis=0) % 2
    targets = {(0,): [1, 1], (1,): [1, 1], (2,): [1, 1]}
    assert least_squares(rake(seed, targets).values, targets) == np.inf
    with pytest.raises(InfeasibleError, match="no controlled rounding"):
        rake(seed, targets, base=1)


def tables(data, *names):
    read = [read_table(data / "tables" / f"{name}.csv") for name in names]
    return read[0], *(table.dense(table.cells.plain()) for table in read)


def test_migration_in_whole_persons(data):
    table, seed, later = tables(data, "us_migration_2018", "us_migration_2019")
    result = rake(table, (later.sum(1), later.sum(0)), base=1, structural_zeros="diagonal")
    texas = result.fitted.filter(destination="Texas")["California"].item()
    assert texas == pytest.approx(84_048.005, abs=5e-4)
    values = result.values.drop("destination").to_numpy()
    assert (values.sum(1) == later.sum(1)).all()
    assert (values.sum(0) == later.sum(0)).all()
    assert not values[seed == 0].any()


def test_an_input_output_table_with_negative_cells(data):
    table, seed, later = tables(data, "bea_use_2014", "bea_use_2015")
    result = rake(table, (later.sum(1), later.sum(0)), base=1)
    fit, values = (frame.drop("commodity").to_numpy() for frame in (result.fitted, result.values))
    assert (np.sign(fit) == np.sign(seed)).all()
    assert (values.sum(1) == later.sum(1)).all()
    assert (values.sum(0) == later.sum(0)).all()
    rows, columns = np.nonzero(seed)
    design = np.hstack([np.eye(len(seed))[rows], np.eye(seed.shape[1])[columns]])
    logs = np.sign(seed[rows, columns]) * np.log(fit[rows, columns] / seed[rows, columns])
    np.testing.assert_allclose(design @ np.linalg.lstsq(design, logs)[0], logs, atol=1e-9)
