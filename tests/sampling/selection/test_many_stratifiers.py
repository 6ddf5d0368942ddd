import itertools

import numpy as np
import polars as pl
import pytest

from crossfoot import select_sample
from tests.drawing import is_adjacent, is_unbiased


def gaps(sample, names):
    sums = pl.DataFrame(sample.frame).group_by(names).agg(pl.sum("selected", "probability"))
    return (sums["selected"] - sums["probability"]).abs().max()


def random_frame(units, **levels):
    stream = np.random.default_rng(1)
    labels = {name: stream.integers(0, count, units) for name, count in levels.items()}
    return pl.DataFrame({**labels, "size": stream.integers(1, 12, units) ** 2})


def test_three_units_of_a_cube_share_no_label():
    frame = dict(zip("abc", np.array(list(itertools.product(range(3), repeat=3))).T, strict=True))
    for seed in range(5):
        drawn = pl.DataFrame(select_sample(frame, 3, by=list("abc"), rng=seed).frame)
        assert [drawn.filter("selected")[name].n_unique() for name in "abc"] == [3, 3, 3]


def test_units_keep_their_probabilities_and_margins_are_controlled():
    frame = random_frame(400, a=6, b=5, c=4, d=3)
    options = {"by": list("abcd"), "size": "size", "margins": [["c", "d"]]}
    samples = [select_sample(frame, 70, **options, rng=seed) for seed in range(100)]
    truth = (70 * frame["size"] / frame["size"].sum()).to_numpy()
    assert samples[0].probabilities == pytest.approx(truth, abs=1e-15)
    assert is_unbiased([sample.selected[truth > 0.1] for sample in samples], truth[truth > 0.1])
    for sample in samples[:10]:
        assert (sample.selected.sum(), sample.controlled) == (70, True)
        for names in [*"abcd", ["c", "d"], list("abcd")]:
            assert sample.deviations[" x ".join(names)] == pytest.approx(gaps(sample, names))
            assert gaps(sample, names) < 1


@pytest.mark.parametrize("each", [None, "group"])
def test_a_count_that_cannot_be_kept_is_told(each):
    """Any two of these four units share a label, whose count should be 1."""
    frame = {"a": list("ppqq"), "b": list("pqpq"), "c": list("qppq"), "group": [1] * 4}
    sample = select_sample(frame, 2, by=list("abc"), each=each, rng=1)
    assert (sample.selected.sum(), sample.controlled) == (2, False)
    assert sorted(sample.deviations[name] for name in "abc") == [0, 0, 1]
    assert sample.details()["deviations"] == sample.deviations
    assert "one or more from" in sample.summary()
    assert "Greatest distance: a " in sample.summary()


def test_an_allocation_in_fractions_on_many_cells_keeps_each_stratifier():
    frame = random_frame(4000, a=9, b=8, c=7)
    plan = frame.group_by(*"abc").agg(n=pl.len() / 40)
    sample = select_sample(frame, plan, by=list("abc"), rng=1)
    assert sample.probabilities == pytest.approx(np.full(4000, 1 / 40))
    assert sample.selected.sum() == 100
    assert all(gaps(sample, name) < 1 for name in "abc")


def test_a_draw_that_the_clock_cut_short_says_so():
    frame = random_frame(400, a=6, b=5, c=4)
    sample = select_sample(frame, 30, by=list("abc"), time_limit=1e-9, rng=1)
    assert (sample.selected.sum(), sample.repeatable) == (30, False)
    assert "time limit" in sample.warnings[0]


def test_swiss_municipalities_on_four_stratifiers(data):
    measures = {
        "size": pl.col("POPTOT"),
        "forest": pl.col("Surfacesbois") / pl.col("HApoly"),
        "age": pl.col("Pop65P") / pl.col("POPTOT"),
    }
    classes = {name: (x.rank("ordinal") - 1) * 4 // pl.len() for name, x in measures.items()}
    frame = pl.read_csv(data / "frames" / "swissmunicipalities.csv").with_columns(**classes)
    for seed in range(20):
        drawn = select_sample(frame, 80, by=["CT", *classes], size="POPTOT", rng=seed).frame
        for name in "CT", *classes:
            sums = drawn.group_by(name).agg(pl.sum("selected", "probability"))
            assert is_adjacent(sums["selected"], sums["probability"])
