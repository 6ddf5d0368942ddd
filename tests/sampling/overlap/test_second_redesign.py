"""An old sample that `overlap` drew has dependent strata."""

import itertools

import numpy as np
import polars as pl
import pytest

from crossfoot import plan_overlap
from crossfoot.errors import InputError

# Three designs of one unit per stratum. Each cuts across the one before.
FRAME = pl.DataFrame(
    {"unit": range(4), "first": list("AABB"), "second": list("CDCD"), "third": list("EEFF")}
).with_columns(old_prob=pl.Series([0.7, 0.3, 0.6, 0.4]), new_prob=0.5)
FIRST = {"old_stratum": "first", "new_stratum": "second"}
SECOND = {"old_stratum": "second", "old_prob": "new_prob", "new_stratum": "third"}
SECOND |= {"new_prob": "old_prob"}
OUTPUT = FRAME.with_columns(conditional_prob=0.5, in_new_sample=pl.Series([1, 1, 0, 0]))


def after_both(second):
    """Each unit's probability in the third design, over every course of the first two draws."""
    first, total = plan_overlap(FRAME, **FIRST), np.zeros(4)
    for old in itertools.product([0, 1], [2, 3]):
        laws = (first.samples_given(old, stratum).items() for stratum in "CD")
        for (c, p), (d, q) in itertools.product(*laws):
            chance = FRAME["old_prob"].to_numpy()[list(old)].prod() * p * q
            total += chance * second.inclusion_given([*c, *d])
    return total


def test_the_output_of_a_redesign_gets_exact_probabilities():
    wanted = FRAME["old_prob"].to_numpy()
    assert abs(after_both(plan_overlap(FRAME, **SECOND)) - wanted).max() > 0.01
    for frame in OUTPUT, OUTPUT.drop("in_new_sample"), OUTPUT.drop("conditional_prob"):
        plan = plan_overlap(frame, **SECOND)
        assert after_both(plan) == pytest.approx(wanted, abs=1e-9)
        assert "was drawn by `overlap`" in plan.summary()
    plan = plan_overlap(FRAME, old_frame=OUTPUT, **SECOND)
    assert after_both(plan) == pytest.approx(wanted, abs=1e-9)
    with pytest.raises(InputError, match=r"drawn by `overlap`.* Leave the method as 'auto'"):
        plan_overlap(OUTPUT, method="full", **SECOND)


def test_nothing_changes_where_the_dependence_cannot_matter():
    again = plan_overlap(OUTPUT, **FIRST)  # whose old design cannot give the marked sample
    same_strata = plan_overlap(OUTPUT, **SECOND | {"new_stratum": "second", "new_prob": "new_prob"})
    assert {*again.strata["method"], *same_strata.strata["method"]} == {"priority"}


def test_a_drawn_list_is_refused_by_a_plan_for_independent_strata():
    drawn = plan_overlap(FRAME, **FIRST).draw([0, 2], rng=1)
    with pytest.raises(InputError, match="old_independent=False"):
        plan_overlap(FRAME, **SECOND).draw(drawn)
    assert len(plan_overlap(FRAME, old_independent=False, **SECOND).draw(drawn)) == 2


def test_the_command_knows_its_output_as_a_frame_and_as_a_sample(cli):
    FRAME.with_columns(in_old_sample=pl.Series([1, 0, 1, 0])).write_csv("0.csv")
    FRAME.write_csv("bare.csv")
    first, second = (
        [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
        for options in (FIRST, SECOND)
    )
    assert cli("overlap", "0.csv", *first, "--seed", 1, "-o", "1.csv").status == 0
    for frame, sample in ("1.csv", "in_new_sample"), ("bare.csv", "in_new_sample=1.csv"):
        assert "2 dependent" in cli("overlap", frame, *second, "--old-sample", sample).err
    assert "2 priority" in cli("overlap", "1.csv", *first, "--old-sample", "in_old_sample").err


def test_what_is_too_large_is_sent_to_permanent_random_numbers():
    rows = np.arange(400)
    frame = {"unit": rows, "old_stratum": rows % 2, "old_prob": np.full(400, 0.1)}
    frame |= {"new_stratum": rows // 200, "size": rows + 400}
    second = frame | {"conditional_prob": rows * 0}
    for data, options in (second, {}), (frame, {"new_size": "size"}):
        with pytest.raises(InputError, match=r"Permanent random .*--random-numbers") as refusal:
            plan_overlap(data, new_n=30, **options)
        assert "memory_limit" not in str(refusal.value)
    with pytest.raises(InputError, match="or raise --memory-limit"):
        plan_overlap(frame, new_n=2, new_size="size", memory_limit=1e-4)


def test_last_times_new_probabilities_are_named_if_they_do_not_fit_the_new_strata():
    frame = {"unit": [1, 2, 3, 4], "old_stratum": list("aabb"), "new_stratum": list("cccd")}
    with pytest.raises(InputError, match="'new_prob' was used for both designs"):
        plan_overlap(frame | {"new_prob": [0.5] * 4}, old_prob="new_prob", new_n=1)
