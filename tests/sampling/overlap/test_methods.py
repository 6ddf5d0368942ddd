"""Every method keeps the new design exactly, and keeps as many units as it says."""

import numpy as np
import polars as pl
import pytest

from crossfoot import plan_overlap
from crossfoot.sampling.overlap import hits, merged, priority
from tests.sampling.overlap import oracles
from tests.sampling.overlap.oracles import PAPER, PAPER_CHANCES, PAPER_SETS, one_stratum

GOALS = pytest.mark.parametrize("goal", ["max", "min"])


@pytest.fixture
def shallow(monkeypatch):
    """Rows show n hits and no more, as they do in large strata."""
    monkeypatch.setattr(merged, "DEEPER", 0)


def verify(frame, goal="max", old=None, new=None, **options):
    """Sum over every old sample, and compare each stratum with its design and the optimum."""
    plan = plan_overlap(frame, goal=goal, **options)
    old = old or oracles.independently(oracles.designs(frame, "old").values())
    new = new or oracles.designs(frame, "new")
    sign = 1 if goal == "max" else -1
    for row in plan.details()["strata"]:
        design = new[row["stratum"]]
        drawn, kept = oracles.carried_out(plan, old, row["stratum"])
        best = oracles.best_overlap(old, design, goal)
        by_chance = sum(p * q * len(c & d) for c, p in old.items() for d, q in design.items())
        assert oracles.distance(drawn, design) < 1e-12
        assert row["kept"] == pytest.approx(kept, abs=1e-12)
        assert row["independent"] == pytest.approx(by_chance, abs=1e-12)
        assert sign * (row["bound"] - best) > -1e-8
        assert row["optimal"] or row["method"] in ("merged", "dependent")
        if row["optimal"]:
            assert kept == pytest.approx(best, abs=1e-8)
    return plan


@pytest.mark.parametrize("method", ["auto", "full", "priority", "merged"])
def test_the_papers_example(method):
    old = dict(zip(map(frozenset, PAPER_SETS), PAPER_CHANCES, strict=True))
    most, least = (verify(PAPER, goal, old, method=method) for goal in ("max", "min"))
    assert most.expected_overlap == pytest.approx(0.88, abs=1e-12)
    assert most.bound == pytest.approx(0.88, abs=1e-12)
    assert most.independent_overlap == pytest.approx(0.401)
    assert least.expected_overlap == pytest.approx(0, abs=1e-12)


def test_the_papers_example_with_dependent_old_strata():
    plan = plan_overlap(PAPER, old_independent=False)
    assert plan.expected_overlap == pytest.approx(0.7396)
    assert not plan.optimal
    assert "Estimated to keep 0.740" in plan.summary()


def test_two_units_from_three(shallow):
    frame = one_stratum([0.6, 0.75, 0.7], [1, 2, 3])
    samples = [([1, 2], 0.3), ([1, 3], 0.2), ([2, 3], 0.5)]
    assert plan_overlap(frame, new_design=samples).expected_overlap == pytest.approx(1.735)
    mixed = plan_overlap(frame, new_design=samples, method="merged")
    assert 1.725 - 1e-9 <= mixed.expected_overlap <= 1.735 + 1e-9  # one list gives at best 1.725


@pytest.mark.parametrize("method", ["full", "priority", "merged"])
def test_unchanged_strata_give_keyfitzs_rule(method):
    old, new = np.random.default_rng(1).dirichlet(np.ones(7), 2)
    plan = plan_overlap(one_stratum(old, [1] * 7, new), method=method)
    assert plan.expected_overlap == pytest.approx(np.minimum(old, new).sum(), abs=1e-12)
    for at in range(7):
        assert plan.inclusion_given([at + 1])[at] == pytest.approx(min(1, new[at] / old[at]))


@GOALS
@pytest.mark.parametrize("method", ["auto", "full", "priority", "merged", "dependent"])
def test_random_redesigns(method, goal, shallow):
    options = {"old_independent": False} if method == "dependent" else {"method": method}
    for seed in range(12):
        new_n = (1,) if method == "priority" else (1, 2, 2, 3)
        verify(oracles.random_frame(np.random.default_rng(seed), new_n=new_n), goal, **options)


@GOALS
def test_deeper_merged_rows_and_groups_that_are_not_tabulated(goal, monkeypatch):
    monkeypatch.setattr(hits, "TABULATED", 0)
    for seed in range(20, 24):
        verify(oracles.random_frame(np.random.default_rng(seed)), goal, method="merged")


def test_rows_show_fewer_hits_where_memory_is_short():
    rng = np.random.default_rng(5)
    old, new = rng.uniform(0.5, 1, (2, 9))
    frame = one_stratum(old * 4 / old.sum(), [1] * 9, new * 3 / new.sum())
    plan = verify(frame, memory_limit=0.0001)
    assert plan.strata["method"] == ["merged"]
    assert plan.independent_overlap < plan.expected_overlap < plan.bound
    assert "Not proved optimal in 1 stratum" in plan.summary()


@GOALS
@pytest.mark.parametrize("method", ["full", "merged"])
def test_listed_designs(method, goal, shallow):
    rng = np.random.default_rng(3)
    for _ in range(3):
        frame = oracles.random_frame(rng, new_n=(2,), old_n=(1, 2))
        old = oracles.dependently(oracles.designs(frame, "old").values(), rng)
        new = {}
        for label, design in oracles.designs(frame, "new").items():
            some = list(design)[::2]
            new[label] = dict(zip(some, rng.dirichlet(np.ones(len(some))), strict=True))
        del frame["old_prob"], frame["new_prob"]
        verify(frame, goal, old, new, method=method, old_design=old, new_design=new)


@GOALS
def test_the_linear_program_keeps_the_design_under_any_dependence(goal):
    rng, plain_error = np.random.default_rng(7), 0
    for _ in range(20):
        frame = oracles.random_frame(rng, new_n=(1, 2), old_n=(1, 2), units=8)
        old = oracles.dependently(oracles.designs(frame, "old").values(), rng)
        safe = plan_overlap(frame, goal=goal, old_independent=False)
        plain = plan_overlap(frame, goal=goal)
        bounds = dict(zip(safe.strata["stratum"], safe.strata["bound"], strict=True))
        for label, design in oracles.designs(frame, "new").items():
            assert oracles.distance(oracles.carried_out(safe, old, label)[0], design) < 1e-12
            gap = bounds[label] - oracles.best_overlap(old, design, goal)
            assert (gap if goal == "max" else -gap) > -1e-8
            error = oracles.distance(oracles.carried_out(plain, old, label)[0], design)
            plain_error = max(plain_error, error)
    assert plain_error > 0.05


def test_merged_rows_come_near_the_optimum(shallow):
    shares = []
    for seed in range(10):
        frame = oracles.scattered(np.random.default_rng(seed), 8, 6, 2)
        some, best = (plan_overlap(frame, method=m).expected_overlap for m in ("merged", "full"))
        shares.append(some / best)
    assert np.mean(shares) > 0.995
    assert max(shares) < 1 + 1e-9


def test_auto_takes_the_best_that_fits():
    rng = np.random.default_rng(2)
    plans = [
        plan_overlap(oracles.scattered(rng, *s)) for s in [(70, 70, 1), (6, 4, 2), (26, 26, 2)]
    ]
    assert [plan.strata["method"] for plan in plans] == [["priority"], ["full"], ["merged"]]
    assert plans[0].optimal
    assert plans[1].optimal
    assert plans[2].expected_overlap > 0.98 * plans[2].bound


@GOALS
def test_priority_lists_at_a_size_that_cannot_be_listed(goal):
    frame = oracles.scattered(np.random.default_rng(4), 200, 100, 1)
    frame["old_prob"] = [p / 8 for p in frame["old_prob"]]
    plan = plan_overlap(frame, goal=goal)
    assert plan.optimal
    # By Border's theorem, no set of units is drawn as hits more often than it has one.
    old, new = np.array(frame["old_prob"]), np.array(frame["new_prob"])
    order, limits = np.argsort(old / new), []
    for end in range(201):
        none = np.prod(
            1 - np.bincount(np.array(frame["old_stratum"])[order[:end]], old[order[:end]])
        )
        limits.append(1 - none + new[order[end:]].sum())
    low, high = (min(limits) - 1e-3, min(limits)) if goal == "max" else (0, 0)
    assert low <= plan.expected_overlap <= high + 1e-9


@GOALS
def test_priority_lists_with_many_units_per_old_stratum(goal):
    old, new = np.random.default_rng(6).uniform(0.2, 1, (2, 120))
    frame = one_stratum(
        old * 30 / old.sum(), [1] * 120, np.append(new[:8] / new[:8].sum(), [0] * 112)
    )
    lists, full = (plan_overlap(frame, goal=goal, method=m) for m in ("priority", "full"))
    assert lists.expected_overlap == pytest.approx(full.expected_overlap, abs=1e-9)
    chances = np.array(full.tables()["joint"])
    has_first = [name.split(" + ")[0] == "1" for name in full.tables()["old_set"]]
    assert chances[has_first].sum() == pytest.approx(frame["old_prob"][0], abs=1e-12)


def test_priority_lists_survive_a_solver_that_gives_up(monkeypatch):
    monkeypatch.setattr(
        priority,
        "SETTINGS",
        ({"solver": "ipm", "ipm_iteration_limit": 0, "presolve": "off"}, *priority.SETTINGS),
    )
    assert plan_overlap(PAPER).expected_overlap == pytest.approx(0.88)


@pytest.mark.parametrize("method", ["full", "priority", "merged"])
def test_a_very_unlikely_old_sample_still_has_a_draw(method):
    plan = plan_overlap(one_stratum([1e-9] * 4, range(4), [0.25] * 4), method=method)
    assert plan.inclusion_given([1, 2, 3, 4]).sum() == pytest.approx(1)
    assert plan.inclusion_given([2])[1] == pytest.approx(1)


def test_the_county_redesign(data):
    frame = pl.read_csv(data / "frames/county_redesign.csv", schema_overrides={"unit": pl.String})
    plan = plan_overlap(frame)
    assert plan.expected_overlap == pytest.approx(386.376162, abs=1e-6)
    assert plan.independent_overlap == pytest.approx(251.442022, abs=1e-6)
    assert plan.optimal
    sample = plan.draw(frame.filter(in_old_sample=1)["unit"], 1)
    assert (
        frame.filter(pl.col("unit").is_in(sample))["new_stratum"].n_unique() == len(sample) == 485
    )
