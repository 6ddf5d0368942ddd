import itertools
import math
from fractions import Fraction

import numpy as np
import polars as pl
import pytest

from crossfoot import InputError, select_sample
from crossfoot.sampling.overlap.laws import Sampford
from tests.drawing import is_unbiased


def enumerated(chances, n):
    """Sampford's samples as rows of flags, and their probabilities, in rational arithmetic."""
    p = [Fraction(chance) for chance in chances]
    samples = list(itertools.combinations(range(len(p)), n))
    terms = [sum(1 - p[k] for k in s) * math.prod(p[k] / (1 - p[k]) for k in s) for s in samples]
    flags = np.array([[k in s for k in range(len(p))] for s in samples], float)
    return flags, np.array([float(term / sum(terms)) for term in terms])


@pytest.mark.parametrize(
    ("sizes", "n"),
    [
        ([2, 3, 4, 5], 2),
        ([2, 3, 4, 5], 1),
        ([1, 1, 1, 1], 2),
        ([5, 9, 2, 7, 7, 8, 1, 6, 4], 5),
        ([10**9, 10**9, 10**9, 1, 2, 3], 3),
    ],
)
def test_joint_probabilities_are_those_of_all_samples(sizes, n):
    sample = select_sample({"size": sizes}, n, size="size", within="sampford")
    flags, chances = enumerated([Fraction(n * size, sum(sizes)) for size in sizes], n)
    truth = flags.T @ (flags * chances[:, None])
    assert sample.joint_probabilities(range(len(sizes))) == pytest.approx(truth, 1e-6, 1e-14)
    assert sample.joint_probabilities() == pytest.approx(truth[sample.selected][:, sample.selected])


def test_each_sample_comes_with_its_probability():
    p, stream = np.array([0.95, 0.9, 0.6, 0.3, 0.2, 0.05]), np.random.default_rng(1)
    flags, chances = enumerated(p, 3)
    draws = np.array([Sampford(p, 1 - p, 3, 6).draw(stream) for _ in range(20_000)])
    assert is_unbiased((draws[:, None] == flags).all(axis=2), chances)


def test_cells_are_independent_and_certainty_units_stand_apart():
    frame = {"cell": list("abababaab"), "size": [2, 1, 3, 1, 4, 2, 5, 90, 0]}
    options = {"by": "cell", "size": "size", "within": "sampford"}
    samples = [select_sample(frame, {"a": 3, "b": 1}, **options, rng=s) for s in range(250)]
    joint = samples[0].joint_probabilities(np.ones(9, bool))
    assert joint.sum(axis=1) == pytest.approx(4 * samples[0].probabilities)
    assert (joint[0, 1], joint[1, 3], joint[7, 0]) == pytest.approx((2 / 7 / 4, 0, 2 / 7))
    assert is_unbiased([np.outer(s.selected, s.selected) for s in samples], joint)


@pytest.mark.parametrize("sizes", [np.arange(1, 3001), np.repeat([10**12, 1], 1500)])
def test_thousands_are_drawn_even_with_probabilities_next_to_one(sizes):
    sample = select_sample({"size": sizes}, 1500, size="size", within="sampford", rng=1)
    assert sample.selected.sum() == 1500
    joint = sample.joint_probabilities(np.arange(3000))
    assert joint.sum(axis=1) == pytest.approx(1500 * sample.probabilities, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    ("n", "options", "warned"),
    [
        (2, {"size": "size"}, True),
        (2, {"size": "size", "within": "sampford"}, False),
        (1, {"size": "size"}, False),
        (2, {}, False),
    ],
)
def test_a_draw_that_overlap_would_mistake_says_so(n, options, warned):
    frame = pl.DataFrame({"cell": list("aaaabbbb"), "size": [2, 3, 4, 5] * 2})
    sample = select_sample(frame, {"a": n, "b": 1}, by="cell", **options)
    for each in sample, select_sample(frame, n, each="cell", workers=1, **options):
        assert any('within="sampford"' in line for line in each.warnings) == warned
    if warned:
        with pytest.raises(InputError, match=r"not known.*--within sampford"):
            sample.joint_probabilities()


@pytest.mark.parametrize("units", [[0, 0], [4], [-1], [True], "a", [0.5]])
def test_pairs_are_asked_for_by_flags_or_rows(units):
    with pytest.raises(InputError, match="4 flags, or different row numbers from 0 to 3"):
        select_sample({"id": range(4)}, 2).joint_probabilities(units)
