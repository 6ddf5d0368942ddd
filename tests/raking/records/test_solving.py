"""The weights against R's survey and SciPy, and the proofs against a linear program of SciPy's."""

import re

import numpy as np
import polars as pl
import pytest
from scipy.optimize import linprog, minimize

from crossfoot import InfeasibleError, TimeLimitError, rake_records
from crossfoot.engines.calibration import matrix, reach


def made_up(rng, n, sizes, *, spread=0.5, digits=0.5, scale=1.0, amounts=0, zeros=0.0):
    """Records, the arguments that rake them, and the problem as X, d and t."""
    design = 10 ** rng.uniform(-digits, digits, n) * scale
    true = design * rng.lognormal(0, spread, n) * (rng.random(n) >= zeros)
    records, targets, rows, sums = {"d": design}, {}, [], {}
    for at, size in enumerate(sizes):
        codes = records[f"v{at}"] = rng.integers(0, size, n)
        targets[f"v{at}"] = {int(k): true[codes == k].sum() for k in np.unique(codes)}
        rows += [codes == k for k in np.unique(codes)]
    for at in range(amounts):
        rows.append(rng.normal(at, 1, n) * 10 ** rng.uniform(-4, 2))
        records[f"x{at}"], sums[f"x{at}"] = rows[-1], rows[-1] @ true
    x = np.array(rows, float)
    return records, {"targets": targets, "sums": sums, "weight": "d"}, (x, design, x @ true)


def assert_met(weights, x, wanted):
    assert (np.abs(x @ weights - wanted) <= 1e-10 * np.abs(x) @ weights).all()


def extreme_bound(x, design, wanted, *, low=None, high=None):
    """The least upper bound for `low`, or the greatest lower bound for `high`. None if none."""
    n, sign = len(design), 1 if high is None else -1
    found = linprog(
        np.append(np.zeros(n), sign),
        sign * np.column_stack([np.eye(n), -np.ones(n)]),
        np.zeros(n),
        np.column_stack([x * design, 0 * wanted]) / np.abs(x * design).sum(axis=1)[:, None],
        wanted / np.abs(x * design).sum(axis=1),
        (low or 0, high),
    )
    return found.x[-1] if found.status == 0 else None


@pytest.mark.parametrize(
    ("sample", "column", "options"),
    [
        ("apiclus1", "raking", {}),
        ("apiclus1", "raking_api99", {"sums": {"api99": 3_914_069}}),
        ("apistrat", "raking", {}),
        ("apistrat", "raking_0.6_1.8", {"bounds": (0.6, 1.8)}),
    ],
)
def test_the_weights_are_those_of_r_survey(data, sample, column, options):
    records, margins = (pl.read_csv(data / "surveys" / f"{x}.csv") for x in (sample, "api_margins"))
    weights = rake_records(records, margins, weight="pw", **options).weights
    np.testing.assert_allclose(weights, records[column], rtol=1e-8)


def test_the_bounds_that_the_schools_allow(data):
    given = [pl.read_csv(data / "surveys" / f"{x}.csv") for x in ("apiclus1", "api_margins")]
    factors = rake_records(*given, weight="pw", bounds=(0.3, 3)).factors
    assert (factors.min(), factors.max()) == (0.3, 3)
    with pytest.raises(InfeasibleError, match=r"least upper bound is 2\.87057"):
        rake_records(*given, weight="pw", bounds=(0.5, 2))
    rake_records(*given, weight="pw", bounds=(0.5, 2.87057))
    with pytest.raises(InfeasibleError):
        rake_records(*given, weight="pw", bounds=(0.5, 2.87056))


@pytest.mark.parametrize("seed", range(6))
def test_no_other_solver_finds_nearer_weights(seed):
    rng = np.random.default_rng(seed)
    records, given, (x, design, wanted) = made_up(rng, 30, [2, 3], amounts=1, digits=0.2)
    low = extreme_bound(x, design, wanted, high=100) * 0.9
    bounds = (low, extreme_bound(x, design, wanted, low=low) * 1.05) if seed % 2 else (1e-6, 99)
    rows = (x * design / np.abs(wanted)[:, None])[1:]  # the first follows from the others
    other = minimize(
        lambda g: design @ (g * np.log(g) - g + 1),
        np.ones(30),
        jac=lambda g: design * np.log(g),
        bounds=[bounds] * 30,
        constraints={
            "type": "eq",
            "fun": lambda g: rows @ g - np.sign(wanted[1:]),
            "jac": lambda g: rows,
        },
        method="SLSQP",
        options={"ftol": 1e-15, "maxiter": 500},
    )
    factors = rake_records(records, **given, bounds=bounds).factors
    np.testing.assert_allclose(factors, other.x, rtol=1e-6)


@pytest.mark.parametrize("dense", [True, False])
def test_plain_proportional_fitting_agrees(dense, monkeypatch):
    monkeypatch.setattr(matrix, "MOST_DENSE", 1000 * dense)
    records, given, (x, weights, wanted) = made_up(np.random.default_rng(1), 3000, [2, 3, 4, 70])
    found = rake_records(records, **given).weights
    for _ in range(40):
        for row, total in zip(x > 0, wanted, strict=True):
            weights = np.where(row, weights * total / weights[row].sum(), weights)
    np.testing.assert_allclose(found, weights, rtol=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_bounds_are_met_or_the_nearest_are_given(seed, monkeypatch):
    monkeypatch.setattr(reach, "FIRST_GROUPS", 3 if seed % 2 else 2000)
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 5, rng.integers(1, 4))
    records, given, problem = made_up(rng, rng.integers(8, 60), sizes, amounts=seed % 3)
    low, high = rng.uniform(0, 1), rng.uniform(1, 2)
    least, most = extreme_bound(*problem, low=low), extreme_bound(*problem, high=high)
    if least is not None and least <= high:
        result = rake_records(records, **given, bounds=(low, high))
        assert low <= result.factors.min() <= result.factors.max() <= high
        return assert_met(result.weights, problem[0], problem[2])
    with pytest.raises(InfeasibleError) as caught:
        rake_records(records, **given, bounds=(low, high))
    for side, expected in ("upper", least), ("lower", most):
        if expected is None:
            assert f"no {side} bound is enough" in str(caught.value)
            continue
        said = float(re.search(rf"{side} bound is (\S+)\. ", str(caught.value))[1])
        assert said == pytest.approx(expected, rel=2e-5)
        bounds = (low, said) if side == "upper" else (said, high)
        assert_met(rake_records(records, **given, bounds=bounds).weights, problem[0], problem[2])


@pytest.mark.parametrize("seed", [1583, 1678, 1889])
def test_the_least_upper_bound_is_met_where_the_prices_run_far(seed):
    rng = np.random.default_rng(seed)
    rng.integers(3)
    sizes, n = rng.integers(2, 8, rng.integers(1, 7)), int(10 ** rng.uniform(1, 2.8))
    shape = {"spread": rng.uniform(0.2, 2), "digits": rng.uniform(0, 2)}
    shape |= {"zeros": rng.choice([0, 0, 0.3]), "amounts": seed % 3}
    records, given, problem = made_up(rng, n, sizes, **shape)
    low = rng.choice([0, rng.uniform(0, 1)])
    bounds = (low, extreme_bound(*problem, low=low) * (1 + 1e-6))
    assert_met(rake_records(records, **given, bounds=bounds).weights, problem[0], problem[2])


@pytest.mark.parametrize("seed", range(60))
def test_targets_that_can_be_met_are_met_at_any_magnitude(seed):
    rng = np.random.default_rng(seed)
    shape = {"spread": rng.uniform(0, 3), "digits": rng.uniform(0, 4), "amounts": seed % 3}
    sizes, scale = rng.integers(1, 7, rng.integers(1, 6)), 10 ** rng.uniform(-12, 3)
    records, given, (x, _, wanted) = made_up(rng, rng.integers(1, 150), sizes, scale=scale, **shape)
    records["d"] = records["d"] * 10 ** rng.uniform(-6, 6)
    assert_met(rake_records(records, **given).weights, x, wanted)


@pytest.mark.parametrize("seed", range(30))
def test_just_those_whom_every_solution_leaves_out_get_zero(seed):
    rng = np.random.default_rng(seed)
    records, given, (x, _, wanted) = made_up(rng, 14, [3, 3, 3], zeros=0.6, amounts=seed % 2)
    weights = rake_records(records, **given).weights
    assert_met(weights, x, wanted)
    most = [-linprog(-unit, A_eq=x, b_eq=wanted).fun for unit in np.eye(14)]
    assert (weights == 0).tolist() == [own < 1e-8 for own in most]


def test_the_edge_of_what_is_possible_is_decided():
    records = {"a": list("xxy"), "b": list("uvv")}

    def raked(u):
        return rake_records(records, {"a": {"x": 5, "y": 5}, "b": {"u": u, "v": 10 - u}})

    assert raked(5).weights.tolist() == pytest.approx([5, 0, 5], abs=0, rel=1e-12)
    assert "only with the weight 0 for 1 respondent." in raked(5).summary()
    assert raked(5 - 1e-8).weights[1] == pytest.approx(1e-8, rel=1e-4)
    for beyond in 6, 5 + 1e-7:
        with pytest.raises(InfeasibleError, match=r"whatever the bounds.*a 'y' with b 'u'"):
            raked(beyond)


def test_bounds_that_leave_one_solution():
    records, targets = {"a": list("xxy"), "b": list("uvv")}, {"a": {"x": 4, "y": 0.5}}
    assert rake_records(records, targets, bounds=(0.5, 2)).weights == pytest.approx([2, 2, 0.5])
    assert rake_records(records, {"a": {"x": 2, "y": 1}}, bounds=(1, 1)).weights.tolist() == [1] * 3
    with pytest.raises(
        InfeasibleError, match=r"no upper bound, the greatest lower bound is 0\.5\."
    ):
        rake_records(records, targets, bounds=(0.6, None))


def test_time_can_run_out():
    records, given, _ = made_up(np.random.default_rng(0), 50, [3, 3])
    with pytest.raises(TimeLimitError, match="time_limit"):
        rake_records(records, **given, time_limit=1e-9)
