"""Targets that are known for only some labels."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.optimize import linprog

from crossfoot import rake
from crossfoot.errors import InfeasibleError, InputError

SEED = [[1, 1], [1, 1], [2, 2]]
FIT = [[20, 20], [10, 10], [20, 20]]
LONG = {"area": list("aabbcc"), "sex": list("fmfmfm"), "n": [1, 1, 1, 1, 2, 2]}
SHAPE = {"by": ["area", "sex"], "value": "n"}
SEXES = {"f": 50, "m": 50}


@pytest.mark.parametrize(
    "rows",
    [[40, None, None], np.array([40, np.nan, np.nan]), np.ma.array([40, 7, 7], mask=[0, 1, 1])],
)
def test_unknown_rows_share_what_is_left(rows):
    result = rake(SEED, (rows, [50, 50]))
    assert np.allclose(result.values, FIT)
    assert "2 totals have no target" in result.summary()
    assert rake(SEED, (rows, [50, 50]), base=1).values == FIT


@pytest.mark.parametrize(
    "areas",
    [
        {"c": None, "a": 40, "b": None},
        pd.Series({"c": pd.NA, "a": 40, "b": pd.NA}, dtype="Int64"),
        pl.DataFrame({"area": ["c", "a", "b"], "n": [None, 40, None]}),
        pl.DataFrame({"area": ["c", "a", "b", "b"], "n": [None, 40, None, 3]}),
    ],
)
def test_by_label(areas):
    result = rake(LONG, {"area": areas, "sex": SEXES}, **SHAPE, base=1)
    assert result.values["n"] == np.ravel(FIT).tolist()


def test_a_total_beside_unknown_targets_is_kept():
    areas = {"a": 40, "b": None, "c": None, "Total": 100}
    assert rake(LONG, {"area": areas}, **SHAPE, base=1).values["n"] == np.ravel(FIT).tolist()
    with pytest.raises(InputError, match="add up to"):
        rake(LONG, {"area": areas, "sex": {"f": 1, "m": 2}}, **SHAPE)


def test_refusals():
    with pytest.raises(InputError, match="there is no area 'c' in the targets"):
        rake(LONG, {"area": {"a": 40, "b": None}, "sex": SEXES}, **SHAPE)
    with pytest.raises(InputError, match="Every target is missing"):
        rake(SEED, ([None] * 3, [None] * 2))
    with pytest.raises(InfeasibleError, match=r"row 0 needs 140.*only 100.*shortfall is 40"):
        rake(SEED, ([140, None, None], [50, 50]))


def test_each():
    seed = pl.concat([pl.DataFrame(LONG).with_columns(year=year) for year in (1, 2)])
    areas = {"year": [1, 1, 1, 2, 2, 2], "area": list("abcabc"), "n": [40, *[None] * 5]}
    result = rake(seed, [pl.DataFrame(areas), SEXES], **SHAPE, each="year", workers=1)
    assert np.allclose(result.values["n"], [*np.ravel(FIT), 12.5, 12.5, 12.5, 12.5, 25, 25])
    assert "In 1 group, a margin had no targets" in result.summary()


def test_a_margin_without_any_target_is_named():
    result = rake(LONG, {"area": dict.fromkeys("abc"), "sex": SEXES}, **SHAPE)
    assert np.allclose(result.values["n"], [12.5, 12.5, 12.5, 12.5, 25, 25])
    assert "Every target for area is missing, so that margin was left free." in result.summary()
    assert result.details()["free_margins"] == ["area"]
    assert "left free" not in rake(SEED, ([40, None, None], [50, 50])).summary()


def test_advice_on_targets_names_no_option_of_the_seed():
    with pytest.raises(InputError, match=r"gap of 1\)\nCorrect the figures, or leave that"):
        rake(LONG, {"sex": {"f": 5001, "m": 5002, "Total": 10004}}, **SHAPE)


@pytest.mark.parametrize("axes", [2, 3])
def test_against_a_linear_program_and_the_conditions_of_the_optimum(axes):
    rng = np.random.default_rng(axes)
    for trial in range(80):
        shape = tuple(rng.integers(2, 4, axes))
        seed = rng.integers(1, 9, shape) * (rng.random(shape) < 0.7)
        truth = rng.integers(0, 9, shape) * (rng.random(shape) < 0.8) * (1, np.pi)[trial % 2]
        index = np.indices(shape).reshape(axes, -1)
        sums = np.vstack([at == np.arange(k)[:, None] for at, k in zip(index, shape, strict=True)])
        known = np.append(True, rng.random(len(sums) - 1) < 0.7)
        wanted = np.where(known, sums @ truth.ravel(), np.nan)
        targets, zero = np.split(wanted, np.cumsum(shape)[:-1]), seed.ravel() == 0
        least = linprog(zero, A_eq=sums[known], b_eq=wanted[known]).fun
        if least > 1e-7:
            with pytest.raises(InfeasibleError):
                rake(seed, targets)
            fit = rake(seed, targets, zeros="repair").values.ravel()
            assert fit[zero].sum() == pytest.approx(least)
        else:
            result = rake(seed, targets, base=1 if axes == 2 else None)
            fit, start = result.fitted.ravel(), seed.ravel()
            logs, design = np.log(fit[fit > 0] / start[fit > 0]), sums[known][:, fit > 0].T * 1.0
            assert np.allclose(design @ np.linalg.lstsq(design, logs)[0], logs, atol=1e-6)
            assert result.distance == pytest.approx(fit[fit > 0] @ logs - fit.sum() + start.sum())
            assert (abs(sums @ result.values.ravel() - wanted)[known] < 1).all()
        assert np.allclose((sums @ fit)[known], wanted[known])
