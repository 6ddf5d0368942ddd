"""Later stages of a sample, whose weights include the earlier ones."""

import itertools
import math

import numpy as np
import polars as pl
import pytest

from crossfoot import select_sample
from crossfoot.errors import InputError

VILLAGES = pl.DataFrame({"village": list("abc"), "homes": [2, 3, 3]})
HOMES = pl.DataFrame({"village": list("aabbbccc"), "y": [3, 1, 4, 1, 5, 9, 2, 6]})
FIRST = select_sample(VILLAGES, 2, size="homes", within="sampford", rng=1).frame


def test_the_estimate_is_unbiased_over_both_stages():
    """Random numbers steer each stage to all of its units, equally often."""
    means = []
    for numbers in set(itertools.permutations([0.1, 0.1, 0.9])):
        first = select_sample(VILLAGES.with_columns(u=pl.Series(numbers)), 2, random_numbers="u")
        totals, plan = [], dict.fromkeys(first.frame.filter("selected")["village"], 1)
        for turn in range(6):  # gives each home of a village equally often
            u = np.concatenate([np.roll(range(k), turn) / k for k in VILLAGES["homes"]])
            options = {"by": "village", "prior": first.frame, "random_numbers": "u"}
            second = select_sample(HOMES.with_columns(u=u), plan, **options)
            totals.append(second.estimate("y").total)
        means.append(np.mean(totals))
    assert np.mean(means) == pytest.approx(HOMES["y"].sum())


@pytest.mark.parametrize("how", [{"each": "village", "workers": 1}, {"by": "village"}])
def test_a_column_and_the_earlier_sample_give_the_same_draw(how):
    joined = HOMES.join(FIRST.filter("selected"), on="village", maintain_order="left")
    n = 1 if "each" in how else dict.fromkeys(joined["village"], 1)
    by_column = select_sample(joined, n, prior="probability", rng=1, **how)
    by_sample = select_sample(HOMES, n, prior=FIRST, rng=1, **how)
    assert by_column.probabilities == pytest.approx([0.25] * len(joined))  # self-weighting
    assert by_column.frame["weight (2)"].to_list() == by_sample.frame["weight"].to_list()
    assert "is in 'weight (2)'" in by_column.summary()
    estimate = by_sample.estimate("y")
    assert estimate.total == pytest.approx(4 * by_sample.frame.filter("selected")["y"].sum())
    assert math.isnan(estimate.standard_error)
    assert "earlier stages add to it" in estimate.summary()
    assert not by_column.warnings
    assert "--prior probability" in select_sample(joined, n, **how).warnings[0]


def test_after_a_census_the_standard_error_stands():
    frame = HOMES.with_columns(p=1)
    plain, staged = (select_sample(frame, 4, prior=name, rng=1) for name in (None, "p"))
    assert staged.estimate("y").standard_error == plain.estimate("y").standard_error
    with pytest.raises(InputError, match="joint probabilities are not known"):
        select_sample(HOMES.with_columns(p=0.5), 4, prior="p").joint_probabilities()


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (HOMES, {"prior": "y"}, "Row 0, column 'y': .* is 3, .* give 1 / weight"),
        (HOMES.with_columns(p=0), {"prior": "p"}, "is 0, but must be above 0"),
        (HOMES.with_columns(p=pl.lit(None, float)), {"prior": "p"}, "is missing"),
        (FIRST, {"prior": "probability"}, "was not drawn at the earlier stage"),
        (HOMES, {"prior": FIRST}, "Name the column of their ids"),
        (HOMES, {"prior": VILLAGES, "by": "village"}, "needs the columns 'probability'"),
        (HOMES, {"prior": FIRST.drop("weight"), "by": "village"}, "needs the columns"),
        (HOMES[:2], {"prior": FIRST, "by": "village"}, "the frame has no rows there"),
        (HOMES, {"prior": HOMES.with_columns(probability=1), "by": "village"}, "tell them apart"),
    ],
)
def test_bad_input(frame, options, message):
    with pytest.raises(InputError, match=message):
        select_sample(frame, 2, **options)
