import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

from crossfoot import InfeasibleError, InputError, rake_records

EXAMPLES = Path(__file__).parents[3] / "examples"
SURVEY = pl.read_csv(EXAMPLES / "survey.csv")
SEX, AGE = {"Female": 5600, "Male": 5400}, {"18-39": 3900, "40-64": 4600, "65+": 2500}
TARGETS = {"sex": SEX, "age": AGE}
REGIONS = pl.read_csv(EXAMPLES / "survey_regions.csv")


def totals(weights, *columns, frame=SURVEY):
    sums = frame.with_columns(w=weights).group_by(columns).agg(pl.col("w").sum())
    return {row[0] if len(columns) == 1 else row[:-1]: row[-1] for row in sums.rows()}


def test_the_frame_keeps_its_columns_and_order_and_the_facts_are_right():
    frame = SURVEY.to_pandas().sample(frac=1, random_state=0)
    before = frame.copy()
    result = rake_records(frame, TARGETS, weight="weight")
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(result.records, before.assign(raked_weight=result.weights))
    weights = result.weights
    assert result.design_effect == pytest.approx(120 * (weights**2).sum() / weights.sum() ** 2)
    np.testing.assert_allclose(result.factors, weights / frame["weight"])
    male = result.margins.set_index("total").loc["sex 'Male'"]
    assert male["before"] == frame["weight"][frame["sex"] == "Male"].sum()
    assert male["after"] == pytest.approx(5400)


@pytest.mark.parametrize(
    "targets",
    [
        {"SEX": {"male": 5400, "female ": 5600}, "age": pd.Series(AGE)},
        [pd.Series(SEX).rename_axis("sex"), pd.Series(AGE, name="age")],
        [{"sex": [*SEX], "income": [*SEX.values()]}, pl.read_csv(EXAMPLES / "survey_age.csv")],
        pl.DataFrame(
            [(name, *pair) for name, own in TARGETS.items() for pair in own.items()], orient="row"
        ),
        [xr.DataArray([*SEX.values()], [("sex", [*SEX])]), {"age": [*AGE], "n": [*AGE.values()]}],
        pl.DataFrame(
            [["Sex", "sex", "age", " age", "AGE"], [*SEX, *AGE], [*SEX.values(), *AGE.values()]],
            orient="col",
        ),
        {"sex": SEX, "age": AGE, (): 11000},
        {"sex": SEX | {"Other": 0, "Total": 11000}, "age": AGE},
    ],
)
def test_targets_in_every_form(targets):
    expected = rake_records(SURVEY, TARGETS).weights
    np.testing.assert_allclose(rake_records(SURVEY, targets).weights, expected)


def test_crossed_margins_and_sums():
    crossed = {row[:2]: row[2] for row in REGIONS.rows()}
    for targets in [REGIONS], {("region", "sex"): crossed, "sex": SEX}:
        weights = rake_records(SURVEY, targets, weight="weight", sums={"rooms": 40_000}).weights
        assert totals(weights, "region", "sex") == pytest.approx(crossed)
        assert weights @ SURVEY["rooms"].to_numpy() == pytest.approx(40_000)
    assert rake_records({"x": [1, 1]}, {}, sums={"x": 6}).weights == pytest.approx([3, 3])


def test_targets_that_are_known_in_part():
    records = {"row": list("aabbcc"), "column": list("uvuvuv"), "d": [1, 1, 1, 1, 2, 2]}
    targets = {"row": {"a": 40, "b": None, "c": None}, "column": {"u": 50, "v": 50}}
    expected = [20, 20, 10, 10, 20, 20]
    assert rake_records(records, targets, weight="d").weights == pytest.approx(expected)
    assert "Left 2 targets for row free" in rake_records(records, targets).summary()
    assert rake_records(records, targets, weight="d", base=1).weights.tolist() == expected
    with pytest.raises(InfeasibleError, match="least upper bound is 20"):
        rake_records(records, targets, weight="d", bounds=(1, 15))
    with pytest.raises(InfeasibleError, match="whatever the bounds"):
        rake_records(records, targets | {"row": {"a": 101, "b": None, "c": None}})


def test_missing_answers():
    records, targets = {"a": ["x", "x", "y", None], "z": [1, None, 3, 3]}, {"a": {"x": 40, "y": 60}}
    with pytest.raises(InputError, match=r"Row 3, column 'a': the answer is missing.*'keep'"):
        rake_records(records, targets)
    assert rake_records(records, targets, missing="keep").weights == pytest.approx([15, 15, 45, 25])
    assert rake_records(records, targets, missing="drop").weights == pytest.approx([20, 20, 60, 0])
    weights = rake_records(records, targets, missing="keep", sums={"z": 270}).weights
    assert np.average([1, 3, 3], weights=weights[[0, 2, 3]]) == pytest.approx(2.7)
    assert rake_records(records, targets, missing="keep", base=10).weights.sum() == 100


def test_a_mark_is_a_missing_answer_unless_it_has_a_target():
    records = {"a": ["x", "NA", ".", "y"]}
    with pytest.raises(InputError, match="Row 1, column 'a': the answer is missing, like 1 other"):
        rake_records(records, {"a": {"x": 1, "y": 3}})
    named = {"x": 1, "y": 3, "NA": 2}
    for targets in {"a": named}, [pd.Series(named, name="a")], [{"a": [*named], "n": [1, 3, 2]}]:
        assert rake_records(records, targets, missing="drop").weights.tolist() == [1, 2, 0, 3]


def test_bounds_on_the_wrong_scale_are_explained():
    with pytest.raises(InfeasibleError, match=r"120 and the raked ones to 11,000.*is 91\.6667"):
        rake_records(SURVEY, TARGETS, bounds=(0.3, 3))


def test_replicates_are_raked_like_the_weight():
    options = {"sums": {"rooms": 39_000}, "bounds": (0.3, 3)}
    result = rake_records(SURVEY, TARGETS, weight="weight", replicates="rep*", **options)
    for at in range(10):
        taken = SURVEY[f"rep{at + 1}"].to_numpy() > 0
        alone = rake_records(SURVEY.filter(taken), TARGETS, weight=f"rep{at + 1}", **options)
        np.testing.assert_allclose(result.replicates[taken, at], alone.weights)
        assert (result.records[f"raked_rep{at + 1}"].to_numpy()[~taken] == 0).all()
    with pytest.raises(InfeasibleError, match=r"replicate 'r'.*above 0, for a 'y'\. Merge"):
        rake_records({"a": ["x", "y"], "r": [2, 0]}, {"a": {"x": 1, "y": 1}}, replicates=["r"])


def test_whole_weights_say_what_they_moved():
    options = {"weight": "weight", "sums": {"rooms": 39_000}, "bounds": (0.7, 1.7)}
    fitted, whole = (rake_records(SURVEY, TARGETS, base=base, **options) for base in (None, 1))
    assert (totals(whole.weights, "sex"), totals(whole.weights, "age")) == (SEX, AGE)
    facts, factors = whole.details(), whole.weights / SURVEY["weight"].to_numpy()
    assert facts["largest_change"] == np.abs(whole.weights - fitted.weights).max() < 1
    moved = whole.weights @ SURVEY["rooms"].to_numpy() - 39_000
    assert facts["sums_moved"] == {"rooms": pytest.approx(moved, abs=1e-6)}
    assert facts["beyond_bounds"] == ((factors < 0.7) | (factors > 1.7)).sum() > 0


@pytest.mark.parametrize("seed", range(30))
def test_whole_weights_exist_just_where_enumeration_finds_some(seed):
    rng = np.random.default_rng(seed)
    codes = rng.integers(0, 2, (4, 10))
    if seed < 2:  # any two of these share a category, and each category needs 1
        codes = np.repeat([[0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]], seed + 1, axis=1)
    true = np.full(codes.shape[1], 0.5 / (seed + 1)) if seed < 2 else rng.integers(0, 3, 10)
    true = true * (1 if seed < 2 else 10 ** (seed % 8))
    records = {f"v{at}": own for at, own in enumerate(codes)}
    targets = {v: {int(k): true[own == k].sum() for k in set(own)} for v, own in records.items()}
    x = np.array([own == k for own in codes for k in (0, 1)], int)
    fitted = rake_records(records, targets).weights
    choices = [{np.floor(w + 1e-7), np.ceil(w - 1e-7)} for w in fitted]
    if (np.array(list(itertools.product(*choices))) @ x.T == x @ true).all(axis=1).any():
        whole = rake_records(records, targets, base=1).weights
        assert (x @ whole == x @ true).all()
        assert np.abs(whole - fitted).max() < 1
    else:
        with pytest.raises(InfeasibleError, match="no controlled rounding of the weights"):
            rake_records(records, targets, base=1)


@pytest.mark.parametrize(("n", "base", "whole"), [(400, 1, True), (3000, 1, True), (400, 5, False)])
def test_whole_weights_on_many_margins_need_no_exact_search(n, base, whole, monkeypatch):
    monkeypatch.setattr("crossfoot.raking.records.whole.round_fit", None)
    rng = np.random.default_rng(n)
    records = {f"v{at}": rng.integers(0, size, n) for at, size in enumerate([2, 3, 3, 4, 5, 6, 8])}
    true = rng.poisson(0.4, n) if whole else rng.uniform(1, 20, n)
    sums = {name: np.bincount(own, true) for name, own in records.items()}
    targets = {name: dict(enumerate(own)) for name, own in sums.items()}
    targets["v6"] |= {0: None, 1: None}
    fitted, result = rake_records(records, targets), rake_records(records, targets, base=base)
    assert result.repeatable
    assert not (result.weights % base).any()
    assert np.abs(result.weights - fitted.weights).max() < base
    for name, own in records.items():
        gaps = np.abs(np.bincount(own, result.weights) - sums[name])[2 * (name == "v6") :]
        assert gaps.max() < base


def test_each_group_is_raked_on_its_own():
    frame, rooms = SURVEY.sample(fraction=1, shuffle=True, seed=1), {"South": 21e3, "North": 17e3}
    sums = pl.DataFrame({"region": [*rooms], "rooms": [*rooms.values()]})
    options = {"weight": "weight", "replicates": ["rep1"]}
    result = rake_records(frame, [REGIONS], sums=sums, each="region", workers=1, **options)
    for region, total in rooms.items():
        own, margin = frame["region"] == region, REGIONS.filter(region=region).drop("region")
        alone = rake_records(frame.filter(own), [margin], sums={"rooms": total}, **options)
        assert result.records.filter(own).equals(alone.records)
        assert result.design_effects[region] == alone.design_effect
        assert result.margins.filter(region=region).drop("region").equals(alone.margins)
    assert "in full" not in result.summary()
    with pytest.raises(InputError, match="needs a total for each answer"):
        rake_records(frame, [{"region": [*rooms], "n": [1, 2]}], each="region")
    with pytest.raises(InputError, match="targets for region 'South', but no respondent"):
        rake_records(frame.filter(region="North"), [REGIONS], each="region")
    with pytest.raises(InfeasibleError, match="In the group region"):
        rake_records(frame, [REGIONS], each="region", bounds=(0.5, 2), workers=1)


def test_targets_for_groups_in_every_form():
    expected = rake_records(SURVEY, [REGIONS]).weights
    crossed = {("region", "sex"): {row[:2]: row[2] for row in REGIONS.rows()}}
    stacked = REGIONS.select("region", variable=pl.lit("sex"), label="sex", total="people")
    for targets in crossed, stacked, {"sex": REGIONS}:
        result = rake_records(SURVEY, targets, each="region", workers=1)
        np.testing.assert_allclose(result.weights, expected)
    shared = rake_records(SURVEY, TARGETS, each="region", workers=1)
    assert shared.weights.sum() == pytest.approx(22_000)
    assert "no column 'region', so every group meets them in full" in shared.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": {"sex": SEX | {"Other": 5}}}, r"no sex 'Other' in the records.*merge"),
        ({"targets": {"sex": {"Male": 5}}}, "no sex 'Female' in the targets.*needs a target"),
        ({"targets": {"sex": SEX | {"Total": 11001}}}, "gap of 1.\nCorrect the figures"),
        ({"targets": [REGIONS.with_columns(year=2020)]}, "which of 'people', 'year' has the"),
        ({"targets": {("region", "sex"): {("North",): 1}}}, "one label for each column"),
        ({"targets": {"sex": SEX, "age": AGE | {"65+": 1}}}, r"11,000.*8,501.*rescale=True"),
        ({"targets": {"sex": SEX | {"Male": -1}}}, "sex 'Male' is -1"),
        ({"targets": {"sex": [5600, 5400]}}, "need labels"),
        ({"targets": {"sex": [5600, 5400, 1]}}, "need labels"),
        (
            {"targets": [{"v": ["sex", "sex", "age"], "label": [*SEX, "65+"], "n": [1, 2, 3]}]},
            "^Targets number 1: there is no age",
        ),
        ({"targets": {"gender": SEX}}, "no column 'gender'"),
        ({"targets": [{"gender": ["f"], "n": [1]}]}, "none of the columns"),
        ({"targets": [REGIONS.head(3)]}, "no target for region 'South', sex 'Male'"),
        ({"targets": {}}, "no targets"),
        ({"targets": {"sex": SEX, "age": dict.fromkeys(AGE)}}, "Every target for 'age' is missing"),
        ({"weight": "minus"}, r"Row 0, column 'minus': the weight -1 is negative.*give 0"),
        ({"weight": "sex"}, "not a number"),
        ({"bounds": (3, 0.3)}, r"wrong way round.*bounds=\(0.3, 3\)"),
        ({"bounds": (-1, 3)}, "0 or more"),
        ({"bounds": 3}, "two factors"),
        ({"sums": {"rooms": float("nan")}}, "sum of 'rooms'"),
        ({"missing": "skip"}, "'keep' or 'drop'"),
        ({"replicates": "boot*"}, "no column 'boot"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        rake_records(SURVEY.with_columns(minus=-pl.col("id")), **({"targets": TARGETS} | options))


def test_the_command(cli):
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
    start = ["rake-records", "survey.csv", "--weight", "weight"]
    both = [*start, "--target", "survey_sex.csv", "--target", "survey_age.csv"]
    run = cli(*both, "--sum", "rooms=39000", "--replicate", "rep*", "--margins", "m.csv")
    expected = rake_records(SURVEY, TARGETS, weight="weight", sums={"rooms": 39000})
    written = pl.read_csv(run.out.encode())
    assert written[SURVEY.columns].equals(SURVEY)
    np.testing.assert_allclose(written["raked_weight"], expected.weights, rtol=1e-13)
    np.testing.assert_allclose(pl.read_csv("m.csv")["before"], expected.margins["before"])
    assert written.columns[-1] == "raked_rep10"
    statuses = [cli(*both, "--bounds", x).status for x in ("0.99,1.01", "3,0.3", "3", "0.1,")]
    assert statuses == [1, 2, 2, 0]

    Path("sums.csv").write_text("region,rooms\nNorth,17000\nSouth,21000\n")
    by_area = ["--each", "region", "--target", "survey_regions.csv", "--sums", "sums.csv"]
    run = cli(*start, *by_area, "--workers", 1, "--report", "r.json")
    weights = pl.read_csv(run.out.encode())["raked_weight"] * SURVEY["rooms"]
    assert totals(weights, "region") == pytest.approx({"North": 17000, "South": 21000})
    assert len(json.loads(Path("r.json").read_text())["result"]["margins"]) == 6


@pytest.mark.parametrize("each", [None, "area"])
def test_the_summary_counts_those_without_a_design_weight(each):
    records = {"area": list("aaabbb"), "sex": list("fmmfmm"), "w": [1, 1, 0, 1, 0, 1]}
    result = rake_records(records, {"sex": {"f": 5, "m": 5}}, weight="w", each=each)
    assert "Left out, with the design weight 0: 2 other rows." in result.summary()
    assert "Raked 4 respondents" in result.summary()


def test_the_margins_before_raking_include_those_who_are_dropped():
    records = {"s": ["F", "M", "M", None, "F"], "x": [1, 2, 4, 4, None], "w": [1, 2, 3, 4, 5]}
    options = {"sums": {"x": 70}, "weight": "w", "missing": "drop"}
    margins = rake_records(records, {"s": {"F": 10, "M": 20}}, **options).margins
    assert margins["total"] == ["s 'F'", "s 'M'", "no answer for s", "the sum of 'x'"]
    assert margins["before"] == [6, 5, 4, 33]
    assert margins["after"] == pytest.approx([10, 20, 0, 70])


@pytest.mark.parametrize(
    ("later", "weight", "advised"),
    [
        ({}, None, "weight"),
        ({}, "probability", "weight"),
        ({}, "weight", None),
        ({"adjusted": [3, 0, 0, 3]}, "adjusted", None),
        ({"probability (2)": [0.25] * 4, "weight (2)": [4, 0, 0, 4]}, "weight", "weight (2)"),
        ({"new_prob": [0.5] * 4, "new_weight": [0, 2, 2, 0]}, "weight", "new_weight"),
        ({"new_prob": [0.5] * 4, "new_weight": [0, 2, 2, 0]}, "new_weight", None),
    ],
)
def test_weights_other_than_those_of_the_latest_draw_are_warned_of(later, weight, advised):
    frame = {"s": list("aabb"), "probability": [0.5] * 4, "weight": [2, 0, 0, 2], **later}
    warnings = rake_records(frame, {"s": {"a": 2, "b": 2}}, weight=weight).warnings
    assert [f"weight={advised!r}" in line for line in warnings] == ([True] if advised else [])
