"""Whole weights are drawn, so that many zones together are like the seed."""

import numpy as np
import polars as pl
import pytest

from crossfoot import InfeasibleError, rake_records
from crossfoot.engines.calibration.drawing import draw_by_flow
from crossfoot.engines.calibration.matrix import CalibrationMatrix


@pytest.mark.parametrize(("margins", "amounts"), [(1, 0), (2, 0), (2, 2)])
def test_each_weight_goes_up_with_the_chance_of_its_fraction(margins, amounts):
    rng, draws = np.random.default_rng(margins), 600
    codes, shares = rng.integers(0, 3, (margins, 12)), rng.uniform(0.02, 0.98, 12)
    matrix = CalibrationMatrix(list(codes), [3] * margins, rng.normal(size=(amounts, 12)))
    drawn = np.array([draw_by_flow(matrix, shares, rng) for _ in range(draws)])
    assert (np.abs(drawn.mean(axis=0) - shares) < 4 * np.sqrt(shares * (1 - shares) / draws)).all()
    rows = np.array([own == k for own in codes for k in range(3)] + [[True] * 12], int)
    assert np.abs((drawn - shares) @ rows.T).max() < 1


@pytest.mark.parametrize("margins", [1, 3])
def test_zones_do_not_copy_the_same_households(margins):
    rng = np.random.default_rng(0)
    seed = {f"v{at}": rng.integers(0, 2, 100) for at in range(margins)}
    frame = pl.DataFrame(seed | {"id": range(100)}).join(
        pl.DataFrame({"zone": range(50)}), how="cross"
    )
    targets = {name: {0: 5, 1: 5} for name in seed}
    fitted, whole = (
        rake_records(frame, targets, each="zone", base=base, workers=1).weights
        for base in (None, 1)
    )
    renter = frame["id"].to_numpy() < 50
    assert abs((whole - fitted)[renter].sum()) < 35  # three standard errors
    assert len(set(frame["id"].filter(whole > 0))) > 90


def test_a_call_repeats_and_a_group_keeps_its_draw():
    frame = pl.DataFrame({"zone": [1] * 40 + [2] * 40, "a": ["x"] * 80})

    def drawn(records=frame, **options):
        return rake_records(records, {"a": {"x": 20}}, base=1, **options).weights.tolist()

    assert drawn() == drawn() == drawn(rng=0) != drawn(rng=1)
    assert drawn(rng=np.random.default_rng(3)) == drawn(rng=np.random.default_rng(3))
    both = drawn(each="zone", workers=1)
    assert both[:40] != both[40:] == drawn(frame[40:], each="zone", workers=1)


@pytest.mark.parametrize("margins", [1, 2, 3])
def test_sums_stay_close(margins):
    rng = np.random.default_rng(margins)
    records = {f"v{at}": rng.integers(0, 2, 1000) for at in range(margins)}
    records |= {"x": rng.normal(10, 1, 1000), "y": rng.normal(10, 1, 1000)}
    targets = {f"v{at}": {0: 250, 1: 250} for at in range(margins)}
    weights = rake_records(records, targets, sums={"x": 5000, "y": 5000}, base=1).weights
    # A draw that ignored the sums would miss each with a standard deviation of 16.
    assert max(abs(weights @ records[name] - 5000) for name in "xy") < 4


def test_every_zone_that_fails_is_named(data):
    seed, zones = (pl.read_csv(data / "surveys" / f"calm_{x}.csv") for x in ("households", "zones"))
    zones = zones.filter(pl.col("zone").is_in([100, 195, 233, 369]))
    frame = seed.join(zones.select("zone").unique(maintain_order=True), how="cross")
    with pytest.raises(InfeasibleError, match=r"3 of 4 groups failed: .*195.*233.*369") as caught:
        rake_records(frame, zones, weight="weight", each="zone", base=1, workers=1)
    named = [line.partition("such as ")[2] for line in str(caught.value).splitlines()[1:]]
    for text in named:
        answers = (answer.split() for answer in text.partition(".")[0].split(" with "))
        assert seed.filter(**{name: int(label) for name, label in answers}).is_empty()
    assert len(named) == 3


def test_real_zones_keep_totals_that_have_no_target(data):
    seed, zones = (pl.read_csv(data / "surveys" / f"calm_{x}.csv") for x in ("households", "zones"))
    zones = zones.filter(pl.col("zone").is_between(400, 459))  # all of them take 16 seconds
    frame = seed.join(zones.select("zone").unique(maintain_order=True), how="cross")
    whole = rake_records(frame, zones, weight="weight", each="zone", base=1, workers=1)
    fractional = np.nan_to_num(whole.factors) * frame["weight"].to_numpy()
    for name in "persons", "renter":
        column = frame[name].to_numpy()
        assert whole.weights @ column == pytest.approx(fractional @ column, rel=0.03)
