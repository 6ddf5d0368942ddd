import json
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest

from crossfoot import InputError, select_sample
from tests.drawing import is_adjacent, is_unbiased

UNITS = {
    "region": list("NNNNNNSSSSSS"),
    "town": list("aabbbbcccddd"),
    "trade": list("xyxyxyyyxxxy"),
    "staff": [200, 3, 8, 60, 5, 0, 9, 14, 2, 7, 11, 6],
}
NESTED = [["region", "town"], "trade"]


def proportional(sizes, n):
    """Take the largest unit for certain while its probability would reach 1."""
    order = sorted(range(len(sizes)), key=lambda at: -sizes[at])
    sizes, result = [Fraction(size) for size in sizes], {}
    while n and n * sizes[order[0]] >= sum(sizes[at] for at in order):
        result[order.pop(0)], n = 1, n - 1
    total = sum(sizes[at] for at in order) or 1
    return [float(result.get(at, n * size / total)) for at, size in enumerate(sizes)]


def assert_controlled(sample, *groupings):
    for names in groupings:
        sums = pl.DataFrame(sample.frame).group_by(names).agg(pl.sum("selected", "probability"))
        assert is_adjacent(sums["selected"], sums["probability"])


@pytest.mark.parametrize("size", [None, "staff"])
def test_units_come_with_their_probabilities_and_every_count_is_controlled(size):
    truth = proportional(UNITS[size] if size else [1] * 12, 5)
    samples = [select_sample(UNITS, 5, by=NESTED, size=size, rng=seed) for seed in range(300)]
    for sample in samples[:30]:
        assert sample.selected.sum() == 5
        assert sample.probabilities == pytest.approx(truth, abs=1e-15)
        assert sample.weights * truth == pytest.approx(sample.selected * 1.0)
        assert_controlled(sample, "region", "town", "trade", ["region", "trade"], ["town", "trade"])
    assert is_unbiased([sample.selected for sample in samples], truth)
    assert not is_unbiased([s.selected for s in samples], proportional(range(1, 13), 5))


@pytest.mark.parametrize(
    "sizes",
    [[2**k for k in range(12)], [np.pi**k for k in range(12)], [2**59, *range(1, 12)], [0.1] * 12],
)
@pytest.mark.parametrize("n", [1, 6, 12])
def test_certainty_units_are_taken_and_the_rest_rescaled(sizes, n):
    sample = select_sample({**UNITS, "staff": sizes}, n, by="trade", size="staff", rng=1)
    assert sample.probabilities == pytest.approx(proportional(sizes, n), rel=1e-9)
    assert sample.selected[sample.probabilities == 1].all()
    assert sample.selected.sum() == n


def test_neighbours_in_the_frame_are_drawn_together_as_often_as_others():
    frame = {"stratum": ["a"] * 6}
    draws = np.array([select_sample(frame, 2, by="stratum", rng=s).selected for s in range(450)])
    together = (draws[:, :, None] & draws[:, None, :])[:, *np.triu_indices(6, 1)]
    assert is_unbiased(together, np.full(15, 1 / 15))


def test_a_fresh_seed_is_recorded_with_the_counts():
    first = select_sample(UNITS, 5, by=["region", "trade"], size="staff")
    again = select_sample(UNITS, 5, by=["region", "trade"], size="staff", rng=first.seed)
    assert np.array_equal(first.selected, again.selected)
    details = json.loads(json.dumps(first.details()))
    assert (details["seed"], details["certain"], details["never"]) == (first.seed, 2, 1)
    assert details["counts"][0] == {
        "labels": ["N", "x"],
        "units": 3,
        "expected": pytest.approx(1 + 3 * 13 / 65),
        "drawn": first.selected[[0, 2, 4]].sum(),
    }
    assert [column[-1] for column in first.entries.values()] == ["Total", "Total", 12, 5, 5]
    assert "1 unit has size 0" in first.summary()


def test_strata_that_differ_only_in_case_or_spaces_are_pointed_out():
    summary = select_sample({"trade": ["Retail", "Farming", "retail "]}, 1, by="trade").summary()
    assert "3 trade" in summary
    assert "both 'Retail' and 'retail '" in summary


def test_the_frame_keeps_its_own_columns_and_index():
    frame = pd.DataFrame({**UNITS, "weight": 70}, index=range(12, 0, -1))
    marked = select_sample(frame, 3, by="region", rng=1).frame
    assert list(marked) == [*frame, "selected", "probability", "weight (2)"]
    assert marked[list(frame)].equals(frame)
    assert marked["weight (2)"].sum() == 12


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"n": 13}, "is 13, but the frame has only 12 units.*at most 12"),
        ({}, {"n": 12}, "above 0 for only 11 units"),
        *(({}, {"n": n}, "whole number from 1") for n in (0, 2.5, "3", True, np.nan, np.inf)),
        ({"trade": [*"xyxy", None, *"xyxyxyx"]}, {}, "Row 4: 'trade' has no label. Fill"),
        ({"staff": [1, None] + [1] * 10}, {}, "Row 1, column 'staff': the size is missing"),
        ({"staff": [1, 1, -4] + [1] * 9}, {}, "Row 2, column 'staff': the size is -4"),
        ({}, {"size": "area"}, "no column 'area'"),
        ({}, {"within": "brewer"}, "'pivotal' or 'sampford'. It is 'brewer'"),
        ({}, {"within": "sampford"}, "one sample size leaves those to chance. Give an allocation"),
        ({}, {"by": None, "n": {"N": 1, "S": 1}}, "An allocation needs stratifiers"),
        ({}, {"by": None, "margins": [["trade"]]}, "A margin needs stratifiers"),
        ({}, {"margins": [["trade", "staff"]]}, "no dimension 'staff'"),
        ({}, {"margins": "trade"}, "must be a list of cross-tabulations"),
        ({}, {"time_limit": 0}, "positive number of seconds"),
        ({}, {"by": "region", "n": {"N": 1.5, "S": 1}, "within": "sampford"}, "1.5 in region 'N'"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(InputError, match=message):
        select_sample({**UNITS, **change}, **{"n": 4, "by": NESTED, "size": "staff", **options})


def test_swedish_municipalities(data):
    frame = pl.read_csv(data / "frames" / "MU284.csv").with_columns(seats=pl.col("S82") // 46)
    sample = select_sample(frame, 50, by=[["REG", "CL"], "seats"], size="P75", rng=1)
    assert sample.probabilities == pytest.approx(proportional(frame["P75"].to_list(), 50))
    assert_controlled(sample, "REG", ["REG", "CL"], "seats", ["REG", "seats"])


ALLOCATION = {"region": list("SNNS"), "trade": list("yxyx"), "n": [1.5, 1.25, 1.75, 0.5]}


@pytest.mark.parametrize("size", [None, "staff"])
def test_an_allocation_in_fractions_gives_the_stated_probabilities(size):
    expected = np.zeros(12)
    for *cell, n in zip(*ALLOCATION.values(), strict=True):
        rows = [at for at in range(12) if [UNITS["region"][at], UNITS["trade"][at]] == cell]
        sizes = [UNITS["staff"][at] if size else 1 for at in rows]
        for count, chance in (int(n), 1 - n % 1), (int(n) + 1, n % 1):
            positive = [at for at, each in zip(rows, sizes, strict=True) if each]
            expected[positive] += chance * np.array(
                proportional([*filter(None, sizes)], count), float
            )
    by = ["region", "trade"]
    samples = [select_sample(UNITS, ALLOCATION, by=by, size=size, rng=at) for at in range(150)]
    assert samples[0].probabilities == pytest.approx(expected)
    assert is_unbiased([sample.selected for sample in samples], expected)
    assert {(s.selected[:6].sum(), s.selected[6:].sum()) for s in samples} == {(3, 2)}


@pytest.mark.parametrize(
    "counts",
    [
        {"trade": ["y", "x"], "N": [3, 1], "S": [0, 2]},
        {"region": ["S", "N"], "x": [2, 1], "y": [0, 3]},
        {"trade": list("xyxyy"), "region": list("NNSSW"), "n": [1, 3, 2, 0, 0]},
    ],
)
def test_an_allocation_is_matched_by_label(counts):
    sample = select_sample(UNITS, counts, by=["region", "trade"])
    drawn = pl.DataFrame(UNITS).filter(sample.selected)
    assert sorted(drawn["region"] + drawn["trade"]) == ["Nx", "Ny", "Ny", "Ny", "Sx", "Sx"]
    assert "3 units have size 0 or an allocation of 0" in sample.summary()


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({"N": 1}, "no count for region 'S'"),
        ({"N": 1, "S": 1, "W": 0.5}, "'W', but the frame has none there"),
        ({"N": 6.5, "S": 1}, "asks for 6.5 in region 'N', which has only 6 units"),
        ({"N": 1, "S": 1, "s": 1}, "has both 'S' and 's'"),
        ({"N": -1, "S": 1}, "cannot be negative"),
        ({"N": 0, "S": 0}, "0 in every cell"),
        ({"region": ["N", "S"], "a": [1, 1], "b": [1, 1]}, "one column of counts"),
        ([1, 1], "a labelled table"),
    ],
)
def test_an_allocation_that_does_not_fit_the_frame_is_refused(counts, message):
    with pytest.raises(InputError, match=message):
        select_sample(UNITS, counts, by="region")
