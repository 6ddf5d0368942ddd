import heapq
import json
import math

import numpy as np
import pandas as pd
import pytest

from crossfoot import InfeasibleError, TimeLimitError, allocate, selection_design
from tests.sampling.allocation import oracles

WRIGHT = [47, 61, 41], [10, 6, 4]


def test_rounding_is_not_the_best_whole_allocation():
    exact = allocate(*WRIGHT, n=10, minimum=1)
    rounded = allocate(*WRIGHT, n=10, minimum=1, integers="round")
    assert exact.continuous == pytest.approx([4.7, 3.66, 1.64])
    assert (exact.values, round(exact.variance), exact.status) == ([4, 4, 2], 94610, "optimal")
    assert (rounded.values, round(rounded.variance)) == ([5, 4, 1], 97013)
    assert rounded.status == "rounded"
    assert exact.continuous_bound == pytest.approx(1000**2 / 10 - 7552)
    assert exact.bound == exact.objective == exact.variance


def test_stratallos_published_result():
    bounds = {"minimum": [100, 90, 500, 50], "maximum": [300, 400, 800, 90]}
    result = allocate([3000, 4000, 5000, 2000], [48, 79, 76, 16], n=1284, **bounds)
    assert result.continuous == pytest.approx([228.9496, 400, 604.1727, 50.8777], abs=1e-4)
    assert (result.values, round(result.variance)) == ([229, 400, 604, 51], 538073497)


def test_the_minimum_holds_and_ties_do_not_overshoot():
    assert allocate([100] * 3, [98, 1, 1], n=10).values == [6, 2, 2]
    for integers in "exact", "round":
        assert sorted(allocate([100] * 3, [1] * 3, n=10, integers=integers).values) == [3, 3, 4]


def test_no_stratum_gets_more_than_its_size():
    result = allocate([1, 0, 5, 100], [3, 3, 900, 1], n=12, maximum=50)
    assert result.values == [1, 0, 5, 6]
    assert allocate([4, 30, 60], [5, 0, 0], n=34).values == [4, 10, 20]


@pytest.mark.parametrize("goal", oracles.GOALS)
def test_whole_numbers_match_enumeration(goal):
    solved = 0
    for seed in range(24):
        problem = oracles.random_problem(seed, goal, [(2, 2), (2, 3), (4, 1), (3, 2)][seed % 4], 6)
        if (best := oracles.enumerated(problem)) == math.inf:
            with pytest.raises(InfeasibleError):
                allocate(problem.sizes, problem.named, **problem.options)
            continue
        result = allocate(problem.sizes, problem.named, **problem.options)
        assert result.status == "optimal"
        assert oracles.best_of(problem, [result.values]) == pytest.approx(best, rel=1e-9)
        assert result.continuous_bound <= result.objective == pytest.approx(best, rel=1e-9)
        solved += 1
    assert solved >= 10


@pytest.mark.parametrize("goal", oracles.GOALS)
def test_larger_problems_match_other_solvers(goal):
    for seed in range(3):
        problem = oracles.random_problem(seed, goal, (3, 3), 30, awkward=False)
        result = allocate(problem.sizes, problem.named, time_limit=math.inf, **problem.options)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(oracles.by_integer_program(problem), rel=1e-8)
        least = oracles.by_sequential_quadratics(problem)
        objective, equal, below = oracles.judge(problem, result.continuous[None])
        assert result.continuous_bound == pytest.approx(least, rel=1e-6)
        assert objective[0] == pytest.approx(least, rel=1e-6)
        assert (abs(equal) < 1e-11).all()
        assert (below < 1e-9).all()


@pytest.mark.parametrize("goal", ["budget", "limits"])
def test_without_time_the_numbers_are_valid_and_the_bound_is_true(goal):
    statuses = set()
    for seed in range(24):
        problem = oracles.random_problem(seed, goal, (2, 3), 6)
        if (best := oracles.enumerated(problem)) < math.inf:
            result = allocate(problem.sizes, problem.named, time_limit=0, **problem.options)
            assert oracles.best_of(problem, [result.values]) == pytest.approx(result.objective)
            assert result.bound <= best * (1 + 1e-9)
            unproved = result.status == "feasible"
            assert unproved == ("not proved" in result.summary()) == (not result.repeatable)
            assert unproved or result.objective == pytest.approx(best)
            statuses.add(result.status)
    assert statuses == {"optimal", "feasible"}


def test_a_given_size_matches_adding_one_unit_at_a_time():
    rng = np.random.default_rng(0)
    sizes, sds = rng.integers(3, 300, 500), rng.lognormal(0, 2, 500)
    n = np.full(500, 2)
    heap = sorted((-((sizes[at] * sds[at]) ** 2) / 6, at) for at in range(500))
    for _ in range(19_000):
        n[at := heapq.heappop(heap)[1]] += 1
        if n[at] < sizes[at]:
            heapq.heappush(heap, (-((sizes[at] * sds[at]) ** 2) / (n[at] * (n[at] + 1)), at))
    assert np.array_equal(allocate(sizes, sds, n=20_000).values, n)


def test_a_huge_sample_is_not_taken_unit_by_unit():
    result = allocate([10**12] * 3, [1, 2, 3], n=6 * 10**10)
    assert result.values == [10**10, 2 * 10**10, 3 * 10**10]


def test_fixed_margins_far_from_any_window_and_with_gains_of_all_magnitudes():
    sizes, sds = np.array([[5, 900], [900, 900]]), np.array([[1e9, 1e-3], [2e-3, 3e-3]])
    result = allocate(sizes, sds, row_n=[300, 500], column_n=[350, 450])
    assert result.values.tolist() == [[5, 295], [345, 155]]
    sizes, sds = np.full((2, 3), 50), np.array([[1e10, 1, 2], [1, 3, 1]])
    tables = [[[50, k, 40 - k], [10, 40 - k, k]] for k in range(2, 39)]
    best = min(tables, key=lambda n: oracles.variances(sizes, sds, np.array(n)).sum())
    assert allocate(sizes, sds, row_n=[90, 50], column_n=[60, 40, 40]).values.tolist() == best


def test_margins_that_leave_no_choice():
    result = allocate([[3, 2]], [[1e-4, 1e-4]], maximum=2, row_n=[4], column_n=[2, 2])
    assert result.values == result.continuous == [[2, 2]]


def test_a_limit_that_is_met_exactly_counts_as_met():
    assert allocate(*WRIGHT, variance=94610).values == [4, 4, 2]
    assert allocate(*WRIGHT, variance=94609.99).n == 11
    assert allocate(*WRIGHT, variance=0).values == WRIGHT[0]


def test_a_budget_in_decimals_is_spent_to_the_last_cent():
    result = allocate([50, 50], [1, 1], cost=0.1, budget=0.7)
    assert (result.n, result.cost) == (7, 0.7)


def test_a_unit_of_negligible_gain_still_counts():
    sizes, sds = np.array([[3, 6], [0, 5]]), np.array([[1.2e-4, 1.337], [0, 1.556]])
    each = oracles.variances(sizes, sds, np.array([[3, 4], [0, 4]]))
    limits = {"variance": each.sum(), "row_variance": each.sum(1)}
    result = allocate(sizes, sds, cost=[[0.45, 3.53], [1, 0.015]], minimum=1, **limits)
    assert result.values.tolist() == [[3, 4], [0, 4]]


def test_plain_rounding_says_what_it_breaks():
    options = {"minimum": 1, "variance": 92_448}  # the continuous optimum has 10 units
    rounded = allocate(*WRIGHT, integers="round", **options)
    assert rounded.broken == ("the variance in the total is 97,013, above its limit of 92,448",)
    assert rounded.broken[0] in rounded.summary()
    assert allocate(*WRIGHT, **options).broken == ()
    dear = allocate([100, 100], [1, 1], cost=10, budget=58, integers="round")
    assert dear.broken == ("the cost is 60, above the budget of 58",)
    assert allocate([100, 100], [1, 1], cost=10, budget=58).cost == 50


@pytest.mark.parametrize("goal", oracles.GOALS)
def test_plain_rounding_is_controlled(goal):
    for seed in range(4):
        problem = oracles.random_problem(seed, goal, (5, 4), 200, awkward=False)
        result = allocate(problem.sizes, problem.named, integers="round", **problem.options)
        change = result.values - result.continuous
        for moved in change, change.sum(0), change.sum(1), change.sum():
            assert (abs(moved) < 1 - 1e-9).all()
        below = oracles.judge(problem, result.values[None])[2]
        assert len(result.broken) == (below > 1e-12).sum()


def test_several_variables_count_by_their_cvs_and_their_importance():
    sizes, sds = [500, 500], {"income": [9000, 1000], "rooms": [1, 9]}
    means = {"rooms": 4, "income": 4000}
    assert allocate(sizes, sds, n=100).values == [90, 10]
    assert allocate(sizes, sds, means=means, n=100).values == [50, 50]
    weighted = allocate(sizes, sds, means=means, n=100, importance={"rooms": 1e6})
    assert weighted.values == [10, 90]
    assert weighted.variance["rooms"] == pytest.approx(500 * 490 / 10 + 81 * 500 * 410 / 90)


def test_limits_beside_a_size_that_may_be_too_small_do_not_claim_a_proof():
    sizes, sds = [40, 30, 20], [3, 5, 4]
    options = {"cost": [7, 11, 3], "variance": 9_000}
    least = allocate(sizes, sds, **options)
    quick = allocate(sizes, sds, time_limit=0, **options)
    assert quick.bound <= least.cost - 1
    with pytest.raises(TimeLimitError, match="though some may"):
        allocate(sizes, sds, budget=least.cost - 1, time_limit=0, **options)
    with pytest.raises(InfeasibleError, match=f"They need {least.cost:.0f}"):
        allocate(sizes, sds, budget=least.cost - 1, **options)


@pytest.mark.parametrize("goal", ["n", "budget", "margins", "limits", "limits and n"])
def test_the_continuous_allocation_feeds_a_selection_design(goal):
    problem = oracles.random_problem(1, goal, (3, 4), 40, awkward=False)
    result = allocate(problem.sizes, problem.named, integers="round", **problem.options)
    design = list(selection_design(result.continuous))
    assert sum(p * table for p, table in design) == pytest.approx(result.continuous, abs=1e-8)
    for _, table in design:
        assert (oracles.judge(problem, table[None])[1] == 0).all()


def test_expected_sizes_below_one():
    sizes = np.full((3, 3), 20)
    result = allocate(sizes, 1, n=3, minimum=0, integers="round")
    assert result.continuous == pytest.approx(np.full((3, 3), 1 / 3))
    assert result.values.sum(0).tolist() == result.values.sum(1).tolist() == [1, 1, 1]
    assert result.variance == math.inf
    assert "6 strata get no unit" in result.summary()
    assert json.loads(json.dumps(result.details(), allow_nan=False))["objective"] is None
    with pytest.raises(InfeasibleError, match="integers='round'"):
        allocate(sizes, 1, n=3, minimum=0)


def test_swiss_municipalities(data):
    frame = pd.read_csv(data / "frames" / "swissmunicipalities.csv")
    frame["class"] = np.digitize(frame["POPTOT"], [500, 2000, 10_000])
    by, variables = ["REG", "class"], ["Pop65P", "Surfacesbois"]
    result = allocate(frame, by=by, variables=variables, cv=0.03, row_cv=0.1)
    groups = frame.groupby(by)
    n, sizes = result.values.set_index(by)["n"], groups.size()
    for name in variables:
        each = sizes**2 * groups[name].var() * (1 / n - 1 / sizes)
        assert math.sqrt(each.sum()) <= 0.03 * frame[name].sum()
        assert (each.groupby("REG").sum() ** 0.5 <= 0.1 * frame.groupby("REG")[name].sum()).all()
        assert result.variance[name] == pytest.approx(each.sum())
    assert result.status == "optimal"
    assert result.continuous_bound <= result.n == n.sum() < result.continuous_bound + 4
    fixed = allocate(frame, by=by, variables="Pop65P", n=300)
    design = selection_design(fixed.continuous, by=by, value="n")
    assert all(table["n"].sum() == 300 for _, table in design)
