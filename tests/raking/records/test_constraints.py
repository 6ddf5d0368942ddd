"""Nonresponse, bounds on the weights, kept weights and clusters, against SciPy's solvers."""

import itertools
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.optimize import linprog, minimize

from crossfoot import InfeasibleError, InputError, rake_records
from crossfoot.engines.calibration import clusters

EXAMPLES = Path(__file__).parents[3] / "examples"
SURVEY = pl.read_csv(EXAMPLES / "survey.csv")
TARGETS = {
    "sex": {"Female": 5600, "Male": 5400},
    "age": {"18-39": 3900, "40-64": 4600, "65+": 2500},
}


def households(seed, count=24, *, whole=False):
    """Persons in any order, the arguments that rake them, and X and t over the persons."""
    rng = np.random.default_rng(seed)
    home = rng.permutation(np.repeat(np.arange(count), rng.integers(1, 4, count)))
    design, kept = rng.integers(4, 12, count), np.arange(count) < 2
    true = np.where(kept, design, design * rng.uniform(0.6, 1.6, count))
    true = (true.round() if whole else true)[home]
    records = {
        "home": home,
        "d": design[home],
        "sure": kept[home],
        "x": rng.normal(3, 1, len(home)),
    }
    records |= {name: rng.integers(0, 2, len(home)) for name in ("sex", "old")}
    records["owns"] = rng.integers(0, 2, count)[home]
    rows = [records[name] == k for name in ("sex", "old") for k in (0, 1)]
    rows += [(records["owns"] == k) / np.bincount(home)[home] for k in (0, 1)]
    x = np.array([*rows, records["x"]])
    t = (x @ true).round(9) if whole else x @ true
    options = {"targets": {"sex": {0: t[0], 1: t[1]}, "old": {0: t[2], 1: t[3]}}, "weight": "d"}
    options |= {"cluster": "home", "cluster_targets": {"owns": {0: t[4], 1: t[5]}}}
    return pl.DataFrame(records), options | {"sums": {"x": t[6]}}, x, t


def test_nonrespondents_leave_every_replicate_and_need_no_answers():
    absent = pl.col("id") % 4 == 0
    frame = SURVEY.with_columns(
        weight=pl.when(~absent).then("weight").otherwise(0),
        age=pl.when(~absent).then("age"),
        sex=pl.when(~absent).then("sex").otherwise(pl.lit("Unknown")),
        rep2=pl.when(~absent).then("rep2"),
    )
    result, alone = (
        rake_records(own, TARGETS, weight="weight", replicates="rep*")
        for own in (frame, frame.filter(~absent))
    )
    assert result.records.filter(~absent).equals(alone.records)
    assert not result.replicates[3::4].any()
    assert "Raked 90 respondents" in result.summary()
    assert "30 other rows. They are left out of every replicate too." in result.summary()


@pytest.mark.parametrize("seed", range(8))
def test_no_other_solver_finds_nearer_weights(seed, monkeypatch):
    monkeypatch.setattr(clusters, "MOST_COUNTS", 0 if seed == 7 else 10**6)
    frame, options, x, t = households(seed, 12)
    member = np.eye(12)[frame["home"]] if seed % 2 else np.eye(len(frame))
    if not seed % 2:
        options |= {"cluster": None, "cluster_targets": None}
        x, t = x[[0, 1, 2, 3, 6]], t[[0, 1, 2, 3, 6]]
    sizes, first = member.sum(axis=0), member.argmax(axis=0)
    design, kept = frame["d"].to_numpy()[first], frame["sure"].to_numpy()[first]
    free = rake_records(frame, **options, keep="sure").weights[first]
    span = free[~kept].min() * 1.02, free[~kept].max() * 0.98
    low, high = np.maximum(0.55 * design, span[0]), np.minimum(1.7 * design, span[1])
    limits = list(zip(np.where(kept, design, low), np.where(kept, design, high), strict=True))
    rows, wanted = (x @ member)[1:], t[1:]  # the first follows from the others
    given = options | {"keep": "sure", "weight_bounds": span, "bounds": (0.55, 1.7)}
    if linprog(0 * design, A_eq=rows, b_eq=wanted, bounds=limits).status:
        with pytest.raises(InfeasibleError, match="proved"):
            rake_records(frame, **given)
        return
    other = minimize(
        lambda w: sizes @ (w * np.log(w / design) - w + design),
        design,
        jac=lambda w: sizes * np.log(w / design),
        bounds=limits,
        constraints={"type": "eq", "fun": lambda w: rows @ w - wanted, "jac": lambda w: rows},
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 200},
    )
    weights = rake_records(frame, **given).weights
    np.testing.assert_allclose(weights, member @ other.x, rtol=1e-5)
    assert (weights[first][kept] == design[kept]).all()
    assert span[0] <= weights[first][~kept].min() <= weights[first][~kept].max() <= span[1]


@pytest.mark.parametrize("seed", range(3))
def test_the_least_upper_weight_is_that_of_a_linear_program(seed):
    frame, options, x, t = households(seed)
    found = linprog(
        np.eye(25)[-1],
        np.column_stack([np.eye(24), -np.ones(24)]),
        np.zeros(24),
        np.column_stack([x @ np.eye(24)[frame["home"]], 0 * t]),
        t,
        (1, None),
    )
    with pytest.raises(InfeasibleError, match=r"No weights from 1 to 5 .*weight_bounds") as caught:
        rake_records(frame, **options, weight_bounds=(1, 5))
    said = float(re.search(r"least upper bound is (\S+)\. ", str(caught.value))[1])
    assert said == pytest.approx(found.fun, rel=2e-5)
    assert rake_records(frame, **options, weight_bounds=(1, said)).weights.max() <= said


def test_bounds_that_conflict_only_together():
    records, targets = {"a": ["x", "x"], "d": [2, 10]}, {"a": {"x": 20}}
    with pytest.raises(InfeasibleError, match="factors from 0 to 2 that give weights from 0 to 12"):
        rake_records(records, targets, weight="d", bounds=(0, 2), weight_bounds=(0, 12))
    with pytest.raises(InfeasibleError, match="takes the design weight 2 to a weight of 5 or more"):
        rake_records(records, targets, weight="d", bounds=(0, 2), weight_bounds=(5, None))


def test_all_options_go_with_replicates_groups_and_whole_weights():
    frame, options, x, t = households(1, 60, whole=True)
    frame = frame.with_columns(r=pl.col("d") * (pl.col("home") % 7 != 3) * 1.1)
    options |= {"keep": "sure", "weight_bounds": (3.5, 14), "replicates": "r", "base": 1}
    both = pl.concat([frame.with_columns(zone=zone) for zone in (1, 2)])
    result = rake_records(both, **options, each="zone", workers=1)
    assert "occur in several groups" in result.summary()
    assert "One weight for each 'home': 120 clusters." in result.summary()
    assert len(result.margins) == 14
    for _, own in result.records.group_by("zone"):
        assert own.n_unique(["home", "raked_weight", "raked_r"]) == 60
        np.testing.assert_allclose((x @ own["raked_weight"].to_numpy())[:6], t[:6], 1e-12)
        np.testing.assert_allclose(x @ own["raked_r"].to_numpy(), t, 1e-10)
        kept, free = own.filter("sure"), own.filter(sure=False)
        assert kept.select("raked_weight", "raked_r").rows() == kept.select("d", "r").rows()
        assert free["raked_weight"].is_between(4, 14).all()
        assert free.filter(pl.col("r") > 0)["raked_r"].is_between(4, 14).all()


@pytest.mark.parametrize("seed", range(10))
def test_whole_clusters_exist_just_where_enumeration_finds_some(seed, monkeypatch):
    monkeypatch.setattr("crossfoot.engines.calibration.swapping.MOST_SWAPS", 100 * (seed % 2))
    frame, options, x, t = households(seed + 20, 9, whole=True)
    options["sums"], x, t = None, x[:6], t[:6]
    member = np.eye(9)[frame["home"]]
    fitted = rake_records(frame, **options).weights[member.argmax(axis=0)]
    choices = np.array(list(itertools.product(*({w // 1, -(-w // 1)} for w in fitted.round(9)))))
    if np.isclose(choices @ (x @ member).T, t).all(axis=1).any():
        whole = rake_records(frame, **options, base=1).weights
        np.testing.assert_allclose(x @ whole, t)
        assert np.abs(whole - member @ fitted).max() < 1
    else:
        with pytest.raises(InfeasibleError, match=r"no controlled rounding.*With clusters"):
            rake_records(frame, **options, base=1)


def test_a_cluster_may_have_a_nonrespondent_or_no_answer():
    records = {"home": [1, 1, 1, 2, 3], "d": [2, 0, 2, 2, 2], "owns": ["y", "", "y", "n", None]}
    options = {"weight": "d", "cluster": "home", "cluster_targets": {"owns": {"y": 6, "n": 3}}}
    for missing, expected in ("keep", [4, 0, 4, 2, 3]), ("drop", [6, 0, 6, 3, 0]):
        weights = rake_records(records, {}, **options, missing=missing).weights
        assert weights == pytest.approx(expected)


def test_counts_of_clusters_that_are_given_for_rows_are_noticed():
    frame, options, _, _ = households(0)
    persons, homes = options["targets"], options["cluster_targets"]
    with pytest.raises(InputError, match="If the targets for owns count each 'home' once, give"):
        rake_records(frame, persons | homes, weight="d", cluster="home")
    for targets in homes, persons | homes:
        result = rake_records(frame, targets, weight="d", cluster="home", rescale=True)
        assert "cluster_targets" in result.warnings[0]
    assert not rake_records(frame, **options).warnings
    assert (
        "every row" in rake_records(frame, persons, cluster="home", sums={"owns": 99}).warnings[0]
    )


FIRMS = {"id": [1, 1, 2, 3], "a": list("xxyy"), "d": [1, 1, 1, 4.5], "k": [1, 1, 0, 0]}


def test_kept_weights_may_fill_a_target_or_all():
    targets = {"a": {"x": 2, "y": 11}}
    for keep in "k", {"a": "x"}:
        weights = rake_records(FIRMS, targets, weight="d", keep=keep, weight_bounds=(2, 9)).weights
        assert weights == pytest.approx([1, 1, 2, 9])
    every = rake_records(FIRMS, {"a": {"x": 2, "y": 5.5}}, weight="d", keep={"a": ["x", "y"]})
    assert every.weights.tolist() == FIRMS["d"]
    with pytest.raises(InfeasibleError, match=r"Every weight for a 'x' is kept.*2 against 3"):
        rake_records(FIRMS, {"a": {"x": 3, "y": 11}}, weight="d", keep="k")


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"d": [1, 2, 1, 1]}, {"cluster": "id"}, "id '1' have two design weights: 1 and 2. Give"),
        ({"r": [1, 0, 1, 1]}, {"cluster": "id", "replicates": "r"}, "weights in 'r': 1 and 0"),
        ({"k": [1, 0, 0, 0]}, {"cluster": "id", "keep": "k"}, "two marks.*yes and no"),
        ({"id": [1, 1, None, 3]}, {"cluster": "id"}, "Row 2, column 'id': the cluster is missing"),
        ({"id": ["a", "a", "NA", "NA"]}, {"cluster": "id"}, "cluster is missing, like 1 other"),
        ({}, {"cluster_targets": {"a": {"x": 1, "y": 1}}}, "no clusters.*--cluster"),
        (
            {"b": list("uvvv")},
            {"cluster": "id", "cluster_targets": {"b": {"u": 1, "v": 1}}},
            "two answers: b 'u' and b 'v'",
        ),
        ({"d": [2, 1, 1, 1]}, {"keep": "k"}, "for a 'x' add up to 3, .* above the target of 2"),
        ({}, {"keep": "id"}, "Row 2, column 'id': '2' does not say whether the weight is kept"),
        ({}, {"keep": {"a": "z"}}, "no row has a = 'z'"),
        ({}, {"keep": [True] * 4}, "must name a column"),
        ({}, {"keep": {"id": 3}, "base": 1}, "kept weight 4.5 is no multiple"),
        ({"a": [None, *"xyy"]}, {"keep": "k", "missing": "drop"}, "Row 0: .*kept, but an answer"),
        ({}, {"weight_bounds": (9, 1)}, r"wrong way round.*weight_bounds=\(1, 9\)"),
        ({}, {"weight_bounds": (1.2, 1.8), "base": 1}, "No weight from 1.2 to 1.8 is a multiple"),
        ({}, {"base": 1, "rng": -1}, "seed must be"),
    ],
)
def test_bad_input_is_named(columns, options, message):
    with pytest.raises(InputError, match=message):
        rake_records(FIRMS | columns, {"a": {"x": 2, "y": 11}}, weight="d", **options)


@pytest.mark.parametrize("seed", range(6))
def test_a_conflict_names_the_combination_that_nobody_has(seed):
    rng = np.random.default_rng(seed)
    cells = np.array(list(itertools.product(range(3), repeat=3)))
    a, b = rng.integers(0, 3, 2)
    lacking = (cells[:, 0] == a) & (cells[:, 1] == b)
    true = np.where(lacking, 50, rng.integers(seed % 2, 2, 27))
    targets = {
        v: dict(enumerate(np.bincount(own, true))) for v, own in zip("abc", cells.T, strict=True)
    }
    with pytest.raises(InfeasibleError, match=rf"nobody has, such as a {a} with b {b}\. Merge"):
        rake_records(dict(zip("abc", cells[~lacking].T, strict=True)), targets)


def test_the_command(cli):
    frame, options, _, _ = households(1, 60, whole=True)
    frame.write_csv("r.csv")
    for name, own in (options["targets"] | options["cluster_targets"]).items():
        Path(f"{name}.csv").write_text(f"{name},n\n0,{own[0]}\n1,{own[1]}\n")
    options |= {"sums": None, "keep": "sure", "weight_bounds": (4, None), "base": 1, "rng": 5}
    line = "rake-records r.csv --weight d --target sex.csv --target old.csv --cluster home "
    line += "--cluster-target owns.csv --weight-bounds 4, --base 1 --seed 5 --keep"
    for keep in "sure", "sure=true":
        run = cli(*line.split(), keep)
        written = pl.read_csv(run.out.encode())["raked_weight"]
        assert written.to_list() == rake_records(frame, **options).weights.tolist()
        assert "with the seed 5" in run.err
