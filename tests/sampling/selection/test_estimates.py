import math

import numpy as np
import pandas as pd
import polars as pl
import pytest

from crossfoot import InputError, select_sample
from tests.sampling.selection.test_sampford import enumerated

FRAME = {"id": list("abcde"), "size": [2, 3, 4, 5, 6], "y": [7.0, 1, 12, 9, 30]}


def every_estimate(frame, n, count, **options):
    """The estimate from each of the `count` possible samples, by its flags."""
    found = {}
    for seed in range(1000):
        sample = select_sample(frame, n, **options, rng=seed)
        found[tuple(sample.selected)] = sample
        if len(found) == count:
            break
    return {flags: sample.estimate("y") for flags, sample in found.items()}


@pytest.mark.parametrize("options", [{}, {"size": "size", "within": "sampford"}])
def test_total_and_variance_are_unbiased_over_all_samples(options):
    flags, chances = enumerated(np.array(FRAME["size"] if options else [4] * 5) * 3 / 20, 3)
    found = every_estimate(FRAME, 3, len(flags), **options)
    estimates = [found[tuple(row > 0)] for row in flags]
    totals, errors = np.array([(e.total, e.standard_error) for e in estimates]).T
    assert chances @ totals == pytest.approx(59)
    assert chances @ errors**2 == pytest.approx(chances @ (totals - 59) ** 2)


@pytest.mark.parametrize(("n", "most"), [(40, 1.5), (15, 2.5)])
def test_small_crossed_strata_do_not_understate_the_variance(n, most):
    """With 15 units for 16 strata, their differences cannot be told from noise."""
    stream = np.random.default_rng(2)
    a, b, size = stream.integers(0, 12, 300), stream.integers(0, 4, 300), stream.integers(1, 9, 300)
    y = size * (stream.normal(0, 1, 12)[a] + b + stream.normal(0, 1, 300))
    frame = {"a": a, "b": b, "size": size, "y": y}
    samples = (select_sample(frame, n, by=["a", "b"], size="size", rng=s) for s in range(300))
    estimates = [sample.estimate("y") for sample in samples]
    totals, errors = np.array([(e.total, e.standard_error) for e in estimates]).T
    assert 0.95 < np.mean(errors**2) / np.mean((totals - y.sum()) ** 2) < most


def test_certain_units_add_no_variance_and_one_free_unit_gives_no_error():
    assert select_sample(FRAME, 5).estimate("y").details()["standard_error"] == 0
    single = select_sample(FRAME, 1).estimate("y")
    assert math.isnan(single.standard_error)
    assert single.details()["standard_error"] is None
    assert "two or more units" in single.summary()


@pytest.mark.parametrize("strata", [{"by": "group"}, {"each": "group", "workers": 1}])
def test_one_unit_in_each_stratum_is_compared_with_the_others(strata):
    frame = {"group": list("abcabcabc"), "y": [1, 20, 5, 3, 24, 9, 2, 28, 4]}
    sample = select_sample(frame, 3 if "by" in strata else 1, **strata, rng=1)
    found, values = sample.estimate("y"), 3 * np.array(frame["y"])[sample.selected]
    assert found.lone_strata == 3
    if "by" in strata:  # the formula for collapsed strata
        assert found.standard_error**2 == pytest.approx(2 * values.var(ddof=1), rel=1e-2)
        assert "may be too high" in found.summary()
    else:
        assert math.isnan(found.standard_error)
        assert "--by" in found.summary()


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("each", [None, "half"])
def test_figures_come_from_the_frame_from_a_list_or_from_observations(kind, each):
    frame = {"id": list(range(12)), "half": [0, 1] * 6, "y": [k**2 for k in range(12)]}
    sample = select_sample(kind(frame), 3, each=each, rng=1)
    drawn = np.flatnonzero(sample.selected)
    answers = kind({"id": [str(k) for k in drawn[::-1]], "z": drawn[::-1] ** 2})
    halves = [drawn] if each is None else [drawn[drawn % 2 == k] for k in (0, 1)]
    units = 12 / len(halves)
    variance = sum(units * (units - 3) * np.var(half**2, ddof=1) / 3 for half in halves)
    for found in (
        sample.estimate("y"),
        sample.estimate(drawn**2),
        sample.estimate(frame["y"]),
        sample.estimate("z", observed=answers, unit="id"),
    ):
        assert found.total == pytest.approx((drawn**2).sum() * units / 3)
        assert found.standard_error**2 == pytest.approx(variance)


def test_a_column_may_be_added_to_the_frame_but_its_rows_must_stay():
    sample = select_sample(pd.DataFrame(FRAME), 3, size="size", rng=1)
    sample.frame["twice"] = 2 * sample.frame["y"]
    assert sample.estimate("twice").total == pytest.approx(2 * sample.estimate("y").total)
    sample.frame[:] = sample.frame[::-1].reset_index(drop=True)
    with pytest.raises(InputError, match="changed in place"):
        sample.estimate("y")


@pytest.mark.parametrize(
    ("column", "ids", "message"),
    [
        ([1, 2], None, "each of the 5 units drawn.*There are 2"),
        ([1, 2, None, 4, 5], None, "Row 2.*its figure is missing"),
        ([1, 2, np.inf, 4, 5], None, "Row 2"),
        ("id", None, "Row 0, column 'id'"),
        ("z", "abcd", "lack units that were drawn: 'e'"),
        ("z", "abcdef", "not drawn: 'f'"),
        ("z", "abcdee", "Row 4, column 'id': this id is missing or repeated"),
    ],
)
def test_bad_figures_are_named(column, ids, message):
    given = {"observed": {"id": list(ids), "z": [1] * len(ids)}, "unit": "id"} if ids else {}
    with pytest.raises(InputError, match=message):
        select_sample(FRAME, 5).estimate(column, **given)
