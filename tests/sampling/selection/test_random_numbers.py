"""Permanent random numbers, over waves and surveys."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import integrate, special, stats

from crossfoot import allocate, select_sample
from crossfoot.errors import InputError
from crossfoot.sampling.selection import pareto

PRN = {"random_numbers": "prn"}


def register(count=4000):
    ids = np.arange(count)
    return pl.DataFrame({"id": ids, "region": ids % 2, "kind": ids % 5, "staff": 1 + ids % 23})


def ids(sample):
    return set(sample.frame.filter("selected")["id"])


def test_a_cell_takes_the_numbers_that_follow_the_start():
    frame = {"g": list("aaaabbb"), "prn": [0.1, 0.95, 0.5, 0.85, 0.3, 0.2, 0.7]}
    sample = select_sample(frame, {"a": 2, "b": 1}, by="g", start=0.9, **PRN)
    assert np.flatnonzero(sample.selected).tolist() == [0, 1, 5]
    assert sample.frame["prn"] == frame["prn"]
    later = select_sample(sample.frame, {"a": 2, "b": 1}, by="g", rotate=0.75, **PRN).frame
    assert later["prn"] == pytest.approx([0.725, 0.575, 0.125, 0.475, 0.05, 0.95, 0.45])
    assert np.flatnonzero(later["selected"]).tolist() == [2, 3, 4]
    assert list(later) == ["g", "prn", "selected_before", "selected", "probability", "weight"]
    assert later["selected_before"] == sample.frame["selected"]


def test_the_third_wave_is_a_simple_random_sample_after_births_deaths_and_new_strata():
    """Each of many small populations is one trial. All waves have the same seed."""
    trials, frame = 2000, None
    for units, strata, rotate in (
        ("abcde", "xxyyy", 0),
        ("bcdef", "xyxyx", 0.3),
        ("cdefg", "z", 0.5),
    ):
        rows = itertools.product(range(trials), zip(units, itertools.cycle(strata)))
        now = pl.DataFrame(
            [(f"{t}{unit}", f"{t}{stratum}", unit) for t, (unit, stratum) in rows],
            ["id", "stratum", "name"],
            orient="row",
        )
        plan = now.select(pl.col("stratum").unique(), n=2 if strata == "z" else 1)
        earlier = {} if frame is None else {"old_frame": frame, "unit": "id"}
        frame = select_sample(now, plan, by="stratum", rotate=rotate, rng=1, **PRN, **earlier).frame
    samples = frame.filter("selected").group_by("stratum").agg(pl.col("name").str.join())
    counts = Counter(samples["name"])
    assert len(counts) == 10
    assert stats.chisquare(list(counts.values())).pvalue > 0.01
    assert frame["prn"].n_unique() == len(frame)
    assert set(frame["probability"]) == {0.4}


@pytest.mark.parametrize("options", [{}, {"size": "staff"}, {"each": "region", "workers": 1}])
def test_rotation_renews_its_share_and_a_later_start_avoids_the_sample(options):
    first = last = select_sample(register(), 400, rng=1, **PRN, **options)
    assert ids(select_sample(first.frame, 400, **PRN, **options)) == ids(first)
    assert not ids(select_sample(first.frame, 400, start=0.5, **PRN, **options)) & ids(first)
    for _ in range(4):
        wave = select_sample(last.frame, 400, rotate=0.25, **PRN, **options)
        kept, last = len(ids(wave) & ids(last)), wave
        assert kept / len(ids(wave)) == pytest.approx(0.75, abs=0.06)
        assert f"In the earlier sample too: {kept}." in wave.summary()
    assert len(ids(last) & ids(first)) < 0.1 * len(ids(first))


def test_the_recorded_seed_repeats_the_numbers():
    for options in {}, {"each": "region", "workers": 1}:
        first = select_sample(register(50), 5, **PRN, **options)
        assert select_sample(register(50), 5, rng=first.seed, **PRN, **options).frame.equals(
            first.frame
        )


@pytest.mark.parametrize("kind", [pd.DataFrame, pa.table, pl.LazyFrame, dict])
def test_any_kind_of_frame_gets_its_missing_numbers(kind):
    frame = kind({"y": [1, 2, 3, 4], "prn": [0.5, None, 0.25, None]})
    first = select_sample(frame, 2, rng=1, **PRN)
    second = select_sample(first.frame, 2, rotate=0.2, **PRN)
    assert np.array(second.frame["prn"])[[0, 2]] == pytest.approx([0.4, 0.15])
    assert "Made a random number for 2 units" in first.summary()
    assert second.estimate("y").total == 2 * (np.flatnonzero(second.selected) + 1).sum()


def by_quadrature(p, unit):
    odds, n = special.logit(p), round(p.sum())

    def density(x):
        counts = np.ones(1)
        for lower in special.expit(x + np.delete(odds, unit)):
            counts = np.convolve(counts, [1 - lower, lower])
        return special.expit(x + odds[unit]) * special.expit(-x - odds[unit]) * counts[:n].sum()

    return integrate.quad(density, -40, 40, points=[0])[0]


@pytest.mark.parametrize(
    "p", [[0.2, 0.8], [0.001, 0.999], [0.05, 0.25, 0.3, 0.5, 0.9], np.linspace(0.02, 0.78, 15)]
)
def test_the_stated_error_of_pareto_sampling(p):
    p = np.array(p)
    true, some = np.array([by_quadrature(p, unit) for unit in range(len(p))]), np.array([0, 1])
    assert pareto.true_probabilities(p, some) == pytest.approx(true[some], rel=1e-4)
    sample = select_sample({"x": p}, round(p.sum()), size="x", rng=1, **PRN)
    error = sample.details()["probability_error"]
    assert error == pytest.approx(abs(true / p - 1).max(), rel=0.01)
    assert f"up to {error:.1%}" in sample.summary()
    assert bool(sample.warnings) == (error > 0.05)


def test_draws_by_size_have_the_probabilities_of_pareto_sampling():
    trials, sizes = 1500, [1, 4, 0, 50]
    frame = pl.DataFrame({"trial": np.repeat(range(trials), 4), "x": sizes * trials})
    plan = dict.fromkeys(range(trials), 2)
    sample = select_sample(frame, plan, by="trial", size="x", rotate=0.3, start=0.6, rng=1, **PRN)
    small, _, never, certain = sample.selected.reshape(trials, 4).sum(axis=0)
    assert (never, certain) == (0, trials)
    assert stats.binomtest(small, trials, by_quadrature(np.array([0.2, 0.8]), 0)).pvalue > 0.01


def test_the_error_is_small_where_it_is_not_worked_out():
    for p in np.repeat([0.0001, 0.99], [100, 3301]), np.repeat([0.01, 0.5], [3200, 2]):
        assert pareto.WIDE_SPREAD <= p @ (1 - p) < 33
        units = np.array([0, len(p) - 1])
        assert abs(pareto.true_probabilities(p, units) / p[units] - 1).max() < pareto.SMALL_ERROR


def test_several_stratifiers_with_one_sample_size():
    first = select_sample(register(), 105, by=["region", "kind"], rng=1, **PRN)
    again = select_sample(first.frame, 105, by=["region", "kind"], rng=2, **PRN)
    assert "replaces about 2.5 units" in first.summary()
    assert len(ids(first) - ids(again)) <= 5
    cells = again.frame.sort("prn").group_by("region", "kind").agg("selected")["selected"]
    assert all(own == sorted(own, reverse=True) for own in cells.to_list())


def test_an_allocation_is_taken_as_it_is():
    plan = allocate(register(200), by=["region", "kind"], variables="staff", n=43)
    expected = select_sample(register(200), plan.values, by=["region", "kind"], rng=1).frame
    assert select_sample(register(200), plan, rng=1).frame.equals(expected)
    grouped = select_sample(register(200), plan, each="region", workers=1)
    assert grouped.probabilities == pytest.approx(expected["probability"].to_numpy())


FIRST = register(200).with_columns(prn=pl.Series(np.random.default_rng(0).random(200)))
LOW = pl.when(pl.col("prn") < 0.2).then("prn")


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FIRST.with_columns(prn=1.5), {}, "Row 0, column 'prn': the random number is 1.5"),
        (FIRST, {"rotate": 20}, r"--rotate \(rotate\) must be a number from 0 to 1"),
        (FIRST, {"start": float("nan")}, "It is nan"),
        (FIRST, {"rotate": 0.2, "random_numbers": None}, "Name their column"),
        (FIRST, {"random_numbers": FIRST["prn"]}, "must be the name of a column"),
        (FIRST, {"size": "staff", "within": "sampford"}, "not Sampford's design"),
        (FIRST, {"size": "staff", "by": "kind"}, "need a fixed count in every cell"),
        (FIRST, {"by": ["staff", "kind"]}, "spread so thinly over 115 cells"),
        (FIRST.with_columns(LOW), {}, "not only of those that were drawn"),
        (FIRST, {"old_frame": FIRST}, "column of ids"),
        (FIRST, {"old_frame": register(), "unit": "id"}, "old frame has no column 'prn'"),
        (FIRST, {"old_frame": FIRST, "unit": "kind"}, "missing or repeated"),
        (FIRST, {"old_frame": FIRST.with_columns(prn=0.5), "unit": "id"}, "0.5 in the old frame"),
        (FIRST[:5], {"old_frame": FIRST[5:], "unit": "id"}, "No unit is in both frames"),
        (
            register(200),
            {"old_frame": FIRST[:20].with_columns(probability=0.1, weight=10), "unit": "id"},
            "only the units that were drawn",
        ),
    ],
)
def test_bad_input(frame, options, message):
    with pytest.raises(InputError, match=message):
        select_sample(frame, 20, **PRN | options)


def test_numbers_that_cannot_be_right_are_warned_of():
    zeros = FIRST.with_columns(prn=pl.when(pl.col("id") < 180).then("prn").otherwise(0))
    for frame, options, warning in [
        (zeros, {}, "20 units have the random number 0"),
        (FIRST.with_columns(pl.col("prn") / 5), {}, "not spread evenly"),
        (register(200), {"rotate": 0.2}, "no tie to an earlier one"),
        (register(200), {"rotate": 0.2, "each": "region", "workers": 1}, "no tie to an earlier"),
    ]:
        (said,) = select_sample(frame, 20, **PRN, **options).warnings
        assert warning in said


def test_a_misspelt_column_of_numbers_after_a_wave_is_warned_of():
    first = select_sample({"id": list(range(20))}, 5, random_numbers="prn", rng=1)
    assert not first.warnings
    (warning,) = select_sample(first.frame, 5, random_numbers="pnr", rng=2).warnings
    assert "no tie to an earlier one" in warning
