import numpy as np
import pytest

from crossfoot.engines.mixtures.exact_solve import solve_exactly


@pytest.mark.parametrize("largest", [9, 2**53])
@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (12, 7), (90, 90)])
def test_a_known_solution_is_found(rows, columns, largest):
    rng = np.random.default_rng(rows)
    matrix = rng.integers(0, 2, (rows, columns)) | np.eye(rows, columns, dtype=int)
    solution = rng.integers(0, largest, columns)
    assert solve_exactly(matrix, (matrix @ solution).tolist()) == solution.tolist()


def test_a_denominator_beyond_floats():
    rng = np.random.default_rng(1)
    matrix = rng.integers(0, 2, (80, 80))
    target = matrix.sum(axis=1) * 10**6 + rng.integers(0, 3, 80)
    solution = np.array(solve_exactly(matrix, target.tolist()), object)
    sums = matrix.astype(object) @ solution
    assert (sums * int(target[0]) == sums[0] * target.astype(object)).all()
    assert sums[0] // int(target[0]) > 2**100


@pytest.mark.parametrize(
    ("matrix", "target"),
    [
        ([[1, 1], [1, 1]], [1, 1]),
        ([[1, 0], [1, 1]], [2, 1]),
        ([[1, 0], [0, 1], [1, 1]], [2**58, 1, 2**58]),
    ],
)
def test_many_negative_or_no_solutions(matrix, target):
    assert solve_exactly(np.array(matrix), target) is None
