"""From `allocate` and `select` into `overlap`."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from crossfoot import allocate, plan_overlap, select_sample
from crossfoot.errors import InputError

EXAMPLES = Path(__file__).parents[3] / "examples"
BY = ["region", "class"]
OPTIONS = {"unit": "firm", "old_stratum": BY, "new_stratum": BY, "old_prob": "probability"}


@pytest.fixture(scope="module")
def survey():
    first, later = (pl.read_csv(EXAMPLES / f"register{end}.csv") for end in ("", "_later"))
    old_n, new_n = (allocate(own, by=BY, variables=["staff"], n=50) for own in (first, later))
    return select_sample(first, old_n.values, by=BY, rng=1).frame, later, new_n.values


def test_a_draw_by_sampford_leads_to_the_new_probabilities():
    frame = {"unit": [0, 1, 2, 3], "size": [2, 3, 4, 5], "old_stratum": [1] * 4}
    frame |= {"new_stratum": ["a", "a", "b", "b"], "new_prob": [0.5] * 4}
    plan = plan_overlap(frame, old_size="size", old_n=2)
    assert '--within sampford (within="sampford")' in plan.summary()
    # With every pair's probability from a sample that has it, the sum is over all samples.
    pairs = {}
    for seed in range(100):
        sample = select_sample(frame, 2, size="size", within="sampford", rng=seed)
        pairs[tuple(np.flatnonzero(sample.selected))] = sample.joint_probabilities()[0, 1]
    assert len(pairs) == 6
    inclusion = sum(chance * plan.inclusion_given(pair) for pair, chance in pairs.items())
    assert inclusion == pytest.approx([0.5] * 4, abs=1e-12)


def test_two_frames_and_an_allocation_give_the_plan_of_one_frame(survey):
    drawn, later, new_n = survey
    counts = new_n.reverse().rename({"n": "Allocated "}).with_columns(size=1)
    plan = plan_overlap(later, old_frame=drawn, new_n=counts, **OPTIONS)
    label = pl.concat_str(BY, separator=" / ")
    new = later.join(new_n, on=BY, maintain_order="left").select(
        "firm", new_stratum=label, new_prob=pl.col("n") / pl.len().over(BY)
    )
    old = drawn.select("firm", old_stratum=label, old_prob="probability")
    both = new.join(old, on="firm", how="full", coalesce=True, maintain_order="left_right")
    same, sample = plan_overlap(both, unit="firm"), drawn.filter("selected")["firm"]
    assert plan.probabilities == pytest.approx(new["new_prob"].to_numpy())
    assert plan.expected_overlap == pytest.approx(same.expected_overlap)
    assert plan.inclusion_given(sample) == pytest.approx(same.inclusion_given(sample)[: len(later)])
    assert "Units in both frames: 282. New: 25. Gone: 18." in plan.summary()


def test_frames_and_allocations_that_do_not_fit(survey):
    drawn, later, new_n = survey
    for old_frame, counts, message in [
        (drawn.with_columns(pl.col("firm") + "x"), new_n, "No unit is in both frames"),
        (pl.concat([drawn, drawn[:1]]), new_n, "'F001' is listed twice"),
        (drawn, new_n[1:], "no count for .*South"),
        (drawn, new_n.with_columns(n=100), "to have 100 units, but has only 72"),
    ]:
        with pytest.raises(InputError, match=message):
            plan_overlap(later, old_frame=old_frame, new_n=counts, **OPTIONS)


def test_an_old_frame_of_the_sample_alone_is_refused():
    frame = {"unit": [1, 2, 3], "new_stratum": [1, 1, 1]}
    old_frame = {"unit": [1], "old_stratum": [1], "old_prob": [0.25]}
    with pytest.raises(InputError, match="select --all"):
        plan_overlap(frame, old_frame=old_frame, new_n=1).draw([1])


def test_the_commands_read_each_others_output(cli):
    for name in "register.csv", "register_later.csv":
        shutil.copy(EXAMPLES / name, name)
    by, later = "--by region --by class", "overlap register_later.csv --unit firm --new-n plan.csv"
    later += (
        " --new-stratum class --new-stratum region --old-stratum stratum --old-prob probability"
    )
    select = f"select register.csv {by} --n plan.csv --within sampford --seed 1"
    for line in (
        f"allocate register.csv {by} --variable staff --n 50 -o plan.csv",
        f"{select} --all -o drawn.csv",
        f"{select} -o sample.csv",
        f"{later} --old-frame drawn.csv --seed 1 -o redrawn.csv",
    ):
        run = cli(*line.split())
        assert run.status == 0, run.err
    out, old = pl.read_csv("redrawn.csv"), pl.read_csv("sample.csv")["firm"]
    counts = out.group_by(BY).agg(pl.col("in_new_sample", "new_weight").sum(), pl.len())
    counts = counts.join(pl.read_csv("plan.csv"), on=BY)
    assert counts["in_new_sample"].to_list() == counts["allocated"].to_list()
    assert counts["new_weight"].to_list() == pytest.approx(counts["len"].to_list())
    kept = len({*old} & {*out.filter(in_new_sample=1)["firm"]})
    assert f"kept {kept} of the old sample's 50" in run.err
    assert "select --all" in cli(*later.split(), "--old-frame", "sample.csv").err
