import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import crossfoot
from crossfoot import InfeasibleError, InputError, check, round_table
from crossfoot.batch import running
from crossfoot.engines import jit, parallel
from tests import oracles

SHAPE = {"each": "area", "by": ["r", "c"], "value": "n"}


def areas(count, seed=0, keep=1.0, shuffle=False):
    rng = np.random.default_rng(seed)
    area, row, column = np.indices((count, 3, 4)).reshape(3, -1)
    frame = pl.DataFrame({"area": [f"A{a}" for a in area], "r": row, "c": column})
    frame = frame.with_columns(n=rng.integers(0, 30, len(frame)))
    frame = frame.filter(rng.random(len(frame)) < keep)
    return frame[rng.permutation(len(frame))] if shuffle else frame


@pytest.mark.parametrize("count_totals", [False, True])
@pytest.mark.parametrize(("keep", "shuffle"), [(1, False), (0.7, True)])
def test_every_group_reaches_its_own_optimum(keep, shuffle, count_totals):
    frame = areas(25, keep=keep, shuffle=shuffle)
    result = round_table(frame, 7, **SHAPE, norm=1, count_totals=count_totals)
    best = 0
    for (area,), rows in frame.group_by("area"):
        cells = np.zeros((3, 4), int)
        cells[rows["r"], rows["c"]] = rows["n"]
        controls = oracles.two_way_controls(3, 4)
        best += oracles.least_loss(cells.ravel().tolist(), controls, 7, count_totals=count_totals)
        published = result.table.filter(area=area).drop("area")
        assert check(rows, published, 7, by=["r", "c"], value="n").ok
    assert (result.status, result.loss, result.bound) == ("optimal", best, best)
    assert result.values.drop("n").equals(frame.drop("n"))
    assert (result.values["n"] - frame["n"]).abs().max() < 7
    assert "Sums across groups are not controlled" in result.summary()


@pytest.mark.parametrize(
    "options",
    [
        {"norm": math.inf},
        {"norm": 3},
        {"zero_restricted": False},
        {"margins": [["r"]]},
        {"margins": [1]},
        {"margins": []},
        {"hierarchies": {"c": {0: "a", 1: "a", 2: "b", 3: None}}, "count_totals": True},
        {"hierarchies": {0: ["x", "x", "y"], 1: ["a", "a", "b", "b"]}, "max_steps": 1},
        {"weights": "n"},
    ],
)
def test_options_mean_what_they_do_for_one_table(options):
    frame = areas(4)
    result = round_table(frame, 5, **SHAPE, **options)
    alone = [
        round_table(rows, 5, by=["r", "c"], value="n", **options)
        for rows in frame.partition_by("area")
    ]
    assert result.loss == pytest.approx(
        oracles.norm_of([r.loss for r in alone], options.get("norm", 2))
    )
    assert len(result.entries) == sum(len(r.entries) for r in alone)


@pytest.mark.parametrize("method", ["optimal", "unbiased"])
@pytest.mark.parametrize("dense", [False, True])
def test_a_group_does_not_depend_on_its_company(method, dense, monkeypatch):
    frame = areas(60)[:-1] if dense else areas(60, keep=0.8, shuffle=True)
    frame = frame.with_columns(pl.col("n").cast(pl.Float64))
    frame = frame.with_columns(n=pl.when(area="A0").then(pl.col("n") + 0.25).otherwise("n"))

    def rounded(rows, **more):
        return round_table(rows, 10, **SHAPE, method=method, rng=3, **more).values

    whole = rounded(frame)
    for some in ["A7"], ["A9", "A1", "A0"]:
        chosen = frame["area"].is_in(some)
        assert rounded(frame.filter(chosen)).equals(whole.filter(chosen))
    monkeypatch.setattr(running, "PART_ROWS", 50)
    with ThreadPoolExecutor(3) as pool:
        assert all(rounded(frame, workers=workers).equals(whole) for workers in (1, 2, pool))
    with jit.forced(compiled=False):
        interpreted = rounded(frame)
    with jit.forced(compiled=True):
        assert rounded(frame).equals(interpreted)


def test_groups_draw_without_bias_and_independently():
    cells = np.array([1, 2, 3, 4, 4, 3, 0, 1, 2, 2, 9, 7])
    frame = areas(4000).with_columns(n=np.tile(cells, 4000))
    result = round_table(frame, 5, **SHAPE, method="unbiased", rng=0)
    draws = result.values["n"].to_numpy().reshape(4000, 12)
    assert np.abs(draws.mean(0) - cells).max() < 4 * 2.5 / math.sqrt(4000)
    assert abs(np.corrcoef(draws[1:, 1], draws[:-1, 1])[0, 1]) < 4 / math.sqrt(4000)


def test_a_fresh_seed_is_recorded_and_kept_out_of_the_summary():
    result = round_table(areas(5), 5, **SHAPE, method="unbiased")
    again = round_table(areas(5), 5, **SHAPE, method="unbiased", rng=result.seed)
    assert again.values.equals(result.values)
    assert str(result.seed) not in result.summary()


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_wide_frames_of_every_kind(make):
    frame = make({"year": [1, 2, 1, 2], "sex": list("mmff"), "a": [4, 9, 6, 1], "b": [5, 5, 0, 10]})
    result = round_table(frame, 5, each="year")
    assert type(result.values) is type(result.table) is type(frame)
    assert np.asarray(result.values["a"]).tolist() == [5, 10, 5, 0]
    assert np.asarray(result.table["year"]).tolist() == [1, 1, 1, 2, 2, 2]
    assert np.asarray(result.table["Total"]).tolist() == [10, 5, 15, 15, 10, 25]


def test_records_are_counted_within_groups_of_two_columns():
    frame = {"year": [1, 1, 2, 1], "area": list("aaab"), "sex": list("mmfm")}
    assert round_table(frame, 1, each=["year", "area"], by="sex").values == {
        "year": [1, 2, 1],
        "area": ["a", "a", "b"],
        "sex": ["m", "f", "m"],
        "count": [2, 1, 1],
    }


def test_a_table_that_was_read_is_split_like_its_frame(tmp_path):
    frame = areas(3).with_columns(pl.col("n") / 10)
    frame.write_csv(tmp_path / "t.csv")
    tree = {"c": {0: "a", 1: "a", "a": "A", 2: "A", 3: None}}
    table = crossfoot.read_table(
        tmp_path / "t.csv", by=["r", "area", "c"], value="n", hierarchies=tree
    )
    options = {"norm": 1, "count_totals": True}
    result = round_table(table, 0.5, each="AREA", **options)
    direct = round_table(frame, 0.5, **SHAPE, hierarchies=tree, **options)
    assert result.loss == direct.loss
    assert result.entries.drop("rounded").equals(direct.entries.drop("rounded"))
    with pytest.raises(InputError, match="has been read already"):
        round_table(table, 5, **SHAPE)
    with pytest.raises(InputError, match="no dimension 'zone'"):
        round_table(table, 5, each="zone")


def test_dates_among_other_labels_stay_apart_and_legible():
    day = date(2020, 1, 1)  # which Polars holds as 18262
    pairs = itertools.permutations([day, time(1), timedelta(1), 18262], 2)
    for one, other in [*pairs, (day, "a"), (datetime(2020, 1, 2, 3), "a")]:
        areas = pd.Series([one, one, other, other], dtype=object)
        frame = pd.DataFrame({"area": areas, "kind": list("xyxy"), "n": [5, 10, 15, 20]})
        table = round_table(frame, 5, each="area", by="kind", value="n").table
        totals = table[table["kind"] == "Total"]
        assert dict(zip(map(str, totals["area"]), totals["n"], strict=True)) == {
            str(one): 15,
            str(other): 35,
        }
    frame["area"] = pd.Series([datetime(2020, 1, 2)] * 2 + [datetime(2021, 1, 2, tzinfo=UTC)] * 2)
    assert len(round_table(frame, 5, each="area", by="kind", value="n").table) == 6


def test_a_group_that_fails_is_named():
    frame = {"g": list("aabbb"), "k": ["x", "y", "x", "y", "Total"], "n": [1, 2, 3, 4, 8]}
    with pytest.raises(InputError, match=r"In the group g 'b': 1 total does not add up"):
        round_table(frame, 5, each="g", by="k", value="n")
    g, a, b, c = np.indices((2, 2, 2, 2)).reshape(4, -1)
    cube = {"g": g, "a": a, "b": b, "c": c, "n": g * ((a + b + c + 1) % 2)}
    with pytest.raises(InfeasibleError, match="In the group g 1: "):
        round_table(cube, 2, each="g", by=["a", "b", "c"], value="n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"each": "zone"}, "no column 'zone'"),
        ({"each": "r"}, "named twice"),
        ({"by": None, "value": None}, "say which columns"),
        ({"workers": 0}, "workers must be"),
        ({"each": None, "workers": 2}, "Give `each` too"),
        ({"method": "best"}, "method must be"),
        ({"time_limit": -1}, "time limit"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        round_table(areas(2), 5, **SHAPE | options)


def test_raking_takes_each_groups_own_targets_on_processes(monkeypatch):
    monkeypatch.setattr(running, "PART_GROUPS", 2)
    monkeypatch.setattr(parallel, "WORTH_PROCESSES", 0)
    seed, goal = (areas(8, n, shuffle=True).with_columns(pl.col("n") + 1) for n in (1, 2))
    targets = [goal.group_by("area", name).agg(pl.col("n").sum()) for name in "rc"]
    result = crossfoot.rake(seed, targets, **SHAPE, base=1, workers=2)
    for name, target in zip("rc", targets, strict=True):
        reached = result.values.group_by("area", name).agg(pl.col("n").sum())
        assert reached.sort("area", name).equals(target.sort("area", name))
    assert result.table.equals(crossfoot.rake(seed, targets, **SHAPE, base=1, workers=1).table)
    assert set(result.groups) == set(seed["area"])
    with pytest.raises(InputError, match="no rows for area 'A3'"):
        crossfoot.rake(seed, [t.filter(pl.col("area") != "A3") for t in targets], **SHAPE)


def test_each_group_gets_its_own_sample():
    frame = areas(3, shuffle=True).with_columns(pl.col("n") + 1)
    sizes = {"area": ["A2", "A0", "A1"], "n": [6, 2, 4]}
    sample = crossfoot.select_sample(frame, sizes, each="area", by=["r", "c"], size="n", rng=1)
    drawn = sample.frame.group_by("area").agg(pl.col("selected", "probability").sum()).sort("area")
    assert drawn["selected"].to_list() == [2, 4, 6]
    assert drawn["probability"].to_list() == pytest.approx([2, 4, 6])
    assert crossfoot.select_sample(frame, 3, each="area", by="r").selected.sum() == 9


def test_each_group_gets_its_own_design():
    frame = areas(3).with_columns(pl.col("n") / 4)
    designs = crossfoot.selection_design(frame, **SHAPE)
    mean = sum(p * array["n"] for p, array in designs.groups["A1"])
    assert mean.to_list() == pytest.approx(frame.filter(area="A1")["n"].to_list())
    assert (designs.draw(5)["n"] - frame["n"]).abs().max() < 1
    assert designs.draw(5).equals(designs.draw(5))


PAIRS = {"area": [1, 2, 1, 2], "r": ["x", "x", "y", "y"], "n": [2, 2, 2, 2]}
ONE_WAY = {"each": "area", "by": "r", "value": "n"}


def test_totals_in_a_column_that_is_left_out_are_not_summed_in():
    frame = {"area": [1] * 3, "r": ["x"] * 3, "sex": ["m", "f", "Total"], "n": [3, 4, 7]}
    for data in frame, pd.DataFrame(frame).set_index("sex"):
        with pytest.raises(InputError, match="'Total' row would be summed"):
            round_table(data, 1, **ONE_WAY)
    assert round_table(frame, 1, **ONE_WAY, totals="none").table["n"] == [14, 14]


def test_fixed_figures_are_never_lost_to_a_label():
    fixed = {"area": [2.0], "r": ["x"], "n": [5]}
    for given in fixed, pd.DataFrame(fixed).set_index(["area", "r"])["n"]:
        assert round_table(PAIRS, 5, **ONE_WAY, fixed=given).values["n"] == [0, 5, 0, 0]
    with pytest.raises(InputError, match="rows for area 3, but the table has no such group"):
        round_table(PAIRS, 5, **ONE_WAY, fixed=fixed | {"area": [3]})


def test_weights_and_zeros_for_each_row():
    frame = pd.DataFrame(PAIRS).assign(n=[3, 3, 3, 3])
    options = {**ONE_WAY, "fixed": {"Total": 5}}
    for weights in [9, 1, 1, 9], pd.Series([9, 1, 1, 9]):
        assert round_table(frame, 5, **options, weights=weights).values["n"].tolist() == [
            5,
            0,
            0,
            5,
        ]
    with pytest.raises(InputError, match="area 2: The cell at r 'y' is marked"):
        round_table(frame, 5, **ONE_WAY, structural_zeros=frame.index == 3)
    frame = frame.assign(r=[1, 1, 2, 2], n=[3, 3, 3, 4]).set_index(["area", "r"])
    with pytest.raises(InputError, match="area 2: The cell at r 2 is marked"):
        round_table(frame, 5, **ONE_WAY, structural_zeros=frame["n"] == 4)


def test_a_result_can_be_checked_as_it_is():
    shape = {"by": ["area", "r"], "value": "n"}
    assert check(PAIRS, round_table(PAIRS, 5, **ONE_WAY), 5, **shape, margins=[["area"]]).ok
    assert not check([4, 4], round_table([9, 9], 5), 5).ok
