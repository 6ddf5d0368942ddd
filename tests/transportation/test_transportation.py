import itertools
import json
import subprocess
import sys
from decimal import Decimal
from math import inf

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.optimize import linear_sum_assignment, linprog

from crossfoot import InfeasibleError, InputError, transport
from crossfoot.engines.jit import forced
from crossfoot.intake.reading import as_table

SUPPLY, DEMAND = [120, 80, 100], [70, 90, 60, 80]
COST = [[4, 7, 6, 9], [6, 3, 4, 5], [inf, 8, 5, 3]]
PLAN = [[70, 10, 40, 0], [0, 80, 0, 0], [0, 0, 20, 80]]
DEPOTS, SHOPS = ["North", "Central", "South"], ["a", "b", "c", "d"]


def by_linear_program(supply, demand, cost, capacity=None, maximize=False, allow_slack=False):
    rows, columns = cost.shape
    sums = [np.kron(np.eye(rows), np.ones(columns)), np.kron(np.ones(rows), np.eye(columns))]
    loose = int(sum(supply) < sum(demand))
    masses, closed, sign = (supply, demand), np.isinf(cost), -1 if maximize else 1
    most = np.where(closed, 0, inf if capacity is None else capacity).ravel()
    found = linprog(
        sign * np.where(closed, 0, cost).ravel(),
        sums[loose],
        masses[loose],
        sums[1 - loose],
        masses[1 - loose],
        bounds=np.column_stack([0 * np.isinf(most), most]),
    )
    return sign * found.fun if found.success else None


def dual_value(result, supply, demand, cost, capacity=None, maximize=False, allow_slack=False):
    """What the prices prove, by weak duality."""
    sign = -1 if maximize else 1
    reduced = sign * (cost - result.row_prices[:, None] - result.column_prices)
    cheap = reduced < -1e-12
    if abs(gap := sum(supply) - sum(demand)) > 1e-9:
        assert np.all(sign * (result.row_prices if gap > 0 else result.column_prices) <= 0)
    most = np.full(cost.shape, inf) if capacity is None else capacity
    rents = sign * reduced[cheap] @ most[cheap]
    return result.row_prices @ supply + result.column_prices @ demand + rents


@pytest.mark.parametrize("seed", range(25))
def test_matches_enumeration(seed):
    rng = np.random.default_rng(seed)
    cells, cost = rng.integers(2, size=(2, 3)), rng.integers(-3, 4, (2, 3))
    supply, demand = cells.sum(axis=1), cells.sum(axis=0)
    plans = np.array(list(itertools.product(range(3), repeat=6))).reshape(-1, 2, 3)
    plans = plans[(plans.sum(axis=2) == supply).all(1) & (plans.sum(axis=1) == demand).all(1)]
    for maximize, best in (False, np.min), (True, np.max):
        result = transport(supply, demand, cost, maximize=maximize)
        assert result.values.tolist() in plans.tolist()
        assert result.cost == (result.values * cost).sum() == best((plans * cost).sum(axis=(1, 2)))


@pytest.mark.parametrize("seed", range(150))
def test_matches_a_linear_program_and_the_prices_prove_it(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 8, 2)
    maximize, allow_slack, limited = rng.random(3) < 0.4
    mass_unit, cost_unit, room_unit = rng.choice([1, 10, 7], 3)  # whole, decimal, neither
    cells = rng.integers(6, size=shape) * (rng.random(shape) < 0.7)
    supply = (cells.sum(axis=1) + allow_slack * rng.integers(5, size=shape[0])) / mass_unit
    demand = (cells.sum(axis=0) + allow_slack * rng.integers(5, size=shape[1])) / mass_unit
    cost = rng.integers(-9, 10, shape) / cost_unit
    cost[rng.random(shape) < 0.2] = -inf if maximize else inf
    capacity = rng.choice([0, 3, 8, 20, inf], shape) / room_unit if limited else None
    problem = supply, demand, cost
    options = {"capacity": capacity, "maximize": maximize, "allow_slack": allow_slack}

    if (best := by_linear_program(*problem, **options)) is None:
        with pytest.raises(InfeasibleError):
            transport(*problem, **options)
        return
    result = transport(*problem, **options)
    plan, used = result.values, result.values > 0
    assert result.cost == pytest.approx(best, abs=1e-9)
    assert plan[used] @ cost[used] == pytest.approx(best, abs=1e-9)
    assert dual_value(result, *problem, **options) == pytest.approx(best, abs=1e-9)
    assert plan.sum() == pytest.approx(min(supply.sum(), demand.sum()))
    assert np.all(plan.sum(axis=1) <= supply + 1e-12)
    assert np.all(plan.sum(axis=0) <= demand + 1e-12)
    assert np.all((plan >= 0) & (plan <= (inf if capacity is None else capacity)))


@pytest.mark.parametrize("levels", [1, 2, 10**6])
def test_a_degenerate_assignment_of_some_size(levels):
    cost = np.random.default_rng(0).integers(levels, size=(200, 200))
    result = transport(np.ones(200), np.ones(200), cost)
    assert result.cost == cost[linear_sum_assignment(cost)].sum()


@pytest.mark.parametrize(
    ("number", "optimum"), list(enumerate([30579383, 24935941, 28361475, 13584214, 37182080]))
)
def test_published_optima(data, number, optimum):
    text = (data / "transport" / f"mnist_{number}.txt").read_text()
    rows, columns, *rest = map(int, text.split())
    supply, demand, cost = np.split(rest, [rows, rows + columns])
    assert transport(supply, demand, cost.reshape(rows, columns)).cost == optimum


def test_compiled_and_interpreted_agree():
    rng = np.random.default_rng(3)
    problem = rng.dirichlet(np.ones(20)), rng.dirichlet(np.ones(30)), rng.random((20, 30))
    with forced(compiled=False):
        expected = transport(*problem)
    with forced(compiled=True):
        result = transport(*problem)
    assert result.details() == expected.details()
    assert np.array_equal(result.values, expected.values)


def test_a_small_problem_does_not_load_numba():
    program = "import sys, crossfoot; crossfoot.transport([1], [1], [[1]]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "crossfoot.engines.simplex" in loaded
    assert "numba" not in loaded


class TestNumbers:
    def test_whole_numbers_beyond_floats_are_exact(self):
        big = 2**61 + 1
        result = transport(
            [big, big, big], [big + 2, big, big - 2], 10**15 + 1 - np.eye(3, dtype=int)
        )
        assert result.values.tolist() == [[big, 0, 0], [0, big, 0], [2, 0, big - 2]]
        assert result.cost == 3 * big * 10**15 + 2

    def test_decimals_are_exact(self):
        result = transport([0.1, 0.2], [0.3], [[0.7], [Decimal("0.1")]])
        assert (result.values, result.cost) == ([[0.1], [0.2]], 0.09)
        assert result.details()["cost_step"] == 0

    @pytest.mark.parametrize("spread", [9, 30, 200])
    def test_tiny_masses_keep_their_margins(self, spread):
        rng = np.random.default_rng(spread)
        supply, demand = (10 ** (-spread * rng.random(size)) for size in (15, 11))
        supply, demand, cost = supply / supply.sum(), demand / demand.sum(), rng.random((15, 11))
        result = transport(supply, demand, cost)
        np.testing.assert_allclose(result.values.sum(axis=1), supply, rtol=2e-15)
        np.testing.assert_allclose(result.values.sum(axis=0), demand, rtol=2e-15)
        reduced = cost - result.row_prices[:, None] - result.column_prices
        assert reduced.min() > -1e-14
        assert reduced[result.values > 0].max() < 1e-14

    def test_blocks_that_balance_only_as_floats_do(self):
        supply, demand = [1 / 3, 1 / 3, 1e-18 / 7, 1 / 7], [2 / 3 - 1e-16, 1 / 7 + 1e-16]
        result = transport(supply, demand, np.array([[1, inf], [1, inf], [50, inf], [inf, 1]]))
        np.testing.assert_allclose(result.values.sum(axis=1), supply, rtol=1e-15)
        np.testing.assert_allclose(result.values.sum(axis=0), demand, rtol=1e-15)

    def test_capacities_that_suffice_only_as_floats_do(self):
        result = transport([1] * 3, [1] * 3, np.eye(3), capacity=1 / 3)
        np.testing.assert_allclose(result.values, 1 / 3, rtol=1e-15)

    def test_a_tiny_mass_with_nowhere_to_go_is_not_overlooked(self):
        with pytest.raises(InfeasibleError, match="row 1 must send 1e-30"):
            transport([1 / 3, 1e-30], [1 / 3], [[1], [inf]])

    def test_rounding_noise_opens_no_route(self):
        plan = transport([0.1 + 0.2, 0.7], [0.3, 0.7], 1 - np.eye(2)).values
        assert np.count_nonzero(plan) == 2

    @pytest.mark.parametrize(("unit", "huge"), [(1, 4 * 10**18), (1e-7 / 3, 1e15)])
    def test_huge_costs_do_not_blur_the_others(self, unit, huge):
        cost = np.random.default_rng(1).integers(1, 99, (12, 12)) * unit
        np.fill_diagonal(cost, huge)
        expected = transport([1] * 12, [1] * 12, np.where(np.eye(12), inf, cost))
        assert transport([1] * 12, [1] * 12, cost).cost == pytest.approx(expected.cost, rel=1e-13)

    def test_says_how_closely_floats_were_compared(self):
        result = transport([2], [1, 1], [[1 / 3, 2 / 3]])
        assert 0 < result.details()["cost_step"] < 1e-16
        assert "no plan is better by more than" in result.summary()


class TestKinds:
    def test_lists(self):
        result = transport(SUPPLY, DEMAND, COST)
        assert (result.values, result.cost) == (PLAN, 1170)
        assert result.row_prices.tolist() == [0, -4, -1]
        assert result.column_prices.tolist() == [4, 7, 6, 4]
        assert "Least cost: 1,170" in repr(result)
        assert json.loads(json.dumps(result.details(), allow_nan=False))["rows"][1]["price"] == -4

    def test_inputs_are_left_alone(self):
        arrays = [np.array(x) for x in (SUPPLY, DEMAND, COST, np.full((3, 4), 70))]
        for array in arrays:
            array.flags.writeable = False
        assert transport(*arrays[:3], capacity=arrays[3]).values.max() == 70

    def test_pandas_is_matched_by_label(self):
        cost = pd.DataFrame(COST, DEPOTS, SHOPS)
        supply = pd.Series(SUPPLY, DEPOTS).iloc[[1, 2, 0]]
        demand = dict(reversed(list(zip(SHOPS, DEMAND, strict=True))))
        capacity = pd.DataFrame(PLAN, DEPOTS, SHOPS).iloc[[2, 0, 1], [1, 2, 3, 0]]
        result = transport(supply, demand, cost, capacity=capacity)
        pd.testing.assert_frame_equal(result.values, pd.DataFrame(PLAN, DEPOTS, SHOPS))
        result = transport(supply, demand, cost)
        assert list(result.row_prices.items()) == [("Central", -4), ("South", -1), ("North", 0)]
        assert result.column_prices == {"a": 4, "b": 7, "c": 6, "d": 4}

    @pytest.mark.parametrize("kind", [pl.DataFrame, pa.table, pd.DataFrame, dict])
    def test_frames_with_a_label_column(self, kind):
        cost = kind({"depot": DEPOTS, **dict(zip(SHOPS, np.array(COST).T, strict=True))})
        supply = kind({"depot": DEPOTS[::-1], "stock": SUPPLY[::-1]})
        result = transport(supply, DEMAND, cost)
        assert type(result.values) is type(cost)
        assert np.array([result.values[shop] for shop in SHOPS]).T.tolist() == PLAN
        assert np.array(result.row_prices["stock"]).tolist() == [-1, -4, 0]

    def test_a_long_table_forbids_the_routes_that_it_lacks(self):
        routes = {"from": ["A", "B", "B"], "to": ["x", "y", "x"], "cost": [9, 2, 1]}
        cost = as_table(routes, by=["from", "to"], value="cost")
        result = transport({"B": 5, "A": 1}, as_table({"x": 3, "y": 3}), cost)
        assert result.values == {**routes, "cost": [1, 3, 2]}
        assert "1 route forbidden" in result.summary()
        assert "zero" not in result.summary()

    def test_slack_is_reported(self):
        assert "Supply left unused: 2" in repr(transport([3], [1], [[1]], allow_slack=True))
        assert "Demand left unmet: 0.5" in repr(transport([1], [1.5], [[1]], allow_slack=True))


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (
            ({"A": 5, "B": 4, "C": 1}, {"x": 6, "y": 4}, [[1, inf], [1, inf], [1, 1]]),
            {},
            "rows 'A', 'B' must send 9, but column 'x' can receive only 6 and no other column "
            "can be reached. That is 3 short.",
        ),
        (
            ([0.5, 0.5], [0.1, 0.9], np.ones((2, 2))),
            {"capacity": [[inf, 0.25], [1, 1]]},
            "row 0 must send 0.5, but column 0 can receive only 0.1 and the other routes carry at "
            "most 0.25. That is 0.15 short.",
        ),
        (
            ([1, 50], [3, 4], [[1, 1], [inf, 1]]),
            {"allow_slack": True},
            "column 0 must receive 3, but row 0 can send only 1 and no other row",
        ),
        (([3], [3], [[1]]), {"capacity": 2}, "must send 3, but the routes carry at most 2"),
    ],
)
def test_no_plan(problem, options, message):
    with pytest.raises(InfeasibleError) as error:
        transport(*problem, **options)
    assert message in str(error.value)


FRAME = pd.DataFrame(COST, DEPOTS, SHOPS)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (([1000, 2], [1001.5], [[1], [1]]), {}, "add up to 1,002, but the demands to 1,001.5."),
        (([1 / 3], [0.3333], [[1]]), {}, "0.333333333333333, but the demands to 0.3333."),
        (([-1, 2], [1], [[1], [1]]), {}, "The supply of row 0 is -1."),
        (([1], [inf], [[1]]), {}, "The demand of column 0 is inf."),
        (([1], [1], [[1]]), {"capacity": -0.5}, "The capacity of row 0, column 0 is -0.5."),
        (([1], [1], [[1]]), {"capacity": [1]}, "In the capacity: There must be a table"),
        (([1], [1], [[np.nan]]), {}, "In the cost: At [0, 0]: the figure is missing."),
        (([1], [1, 0], [[inf, "x"]]), {}, "At [0, 1]: 'x' is not a number."),
        (([1], [1], [[-inf]]), {}, "When minimising, a forbidden route is inf."),
        (([1], [1], [[inf]]), {"maximize": True}, "When maximising, a forbidden route is -inf."),
        (([1], [1], [[1e30]]), {}, "too large"),
        (([1], [1], [[4 * 10**18]]), {}, "row 0, column 0 is 4,000,000,000,000,000,000, but"),
        (([1], [1, 0], [[1, -4 * 10**18]]), {}, "row 0, column 1 is -4,000"),
        (([1, 1], [2], [[1]]), {}, "The costs have 1 row, but the supply is given for 2."),
        (([1, 1], [1, 1], [[1, 1], [1]]), {}, "The rows differ in length"),
        (([], [], []), {}, "empty"),
        (([[1]], [1], [[1]]), {}, "In the supply: There must be one list of figures"),
        ((None, [1], [[1]]), {}, "In the supply"),
        (({"North": 1, "South": 1}, DEMAND, FRAME), {}, "no row 'Central' in the supply"),
        ((SUPPLY, dict.fromkeys("abcde", 60), FRAME), {}, "no column 'e' in the cost"),
        (
            (pd.Series(SUPPLY, ["North"] * 3), DEMAND, FRAME),
            {},
            "'North' occurs more than once",
        ),
        ((SUPPLY, DEMAND, FRAME.replace(8, None)), {}, "Row 'South', column 'b'"),
        ((SUPPLY, DEMAND, FRAME.replace(6, "?")), {}, "Row 'Central', column 'a'"),
    ],
)
def test_bad_input(problem, options, message):
    with pytest.raises(InputError) as error:
        transport(*problem, **options)
    assert message in str(error.value)


ROUTES = {"from": [2, 1, 2], "to": [8, 7, 7], "cost": [2, 1, 5]}


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame])
def test_a_long_frame_lists_the_open_routes(kind):
    supply = kind({"from": [1, 2], "supply": [4, 6]})
    result = transport(supply, {7.0: 7, 8.0: 3}, kind(ROUTES))
    assert (list(result.values["cost"]), result.cost) == ([3, 4, 3], 25)
    assert list(result.values["to"]) == ROUTES["to"]
    with pytest.raises(InfeasibleError, match="1 short"):
        transport(supply, {7: 7, 8: 3}, kind(ROUTES), capacity=kind(ROUTES | {"cost": [9, 9, 2]}))


def test_a_route_is_listed_once_and_has_a_capacity_if_others_do():
    twice = {"from": list("aab"), "to": list("xxy"), "cost": [1, 2, 3]}
    for cost in twice, as_table(twice, by=["from", "to"], value="cost"):
        with pytest.raises(InputError, match="several rows"):
            transport({"a": 1, "b": 1}, {"x": 1, "y": 1}, cost)
    limits = {(1, 7): 9, (2, 8): 9}
    with pytest.raises(InputError, match="no capacity for row 2, column 7"):
        transport({1: 4, 2: 6}, {7: 7, 8: 3}, ROUTES, capacity=limits)


def test_codes_in_the_first_column_are_labels_only_where_the_supply_has_them():
    cost = pl.DataFrame({"depot": [102, 101], "x": [1, 9], "y": [9, 1]})
    plan = transport({101: 2, 102: 3}, {" Y": 2, "X": 3}, cost).values
    assert plan.rows() == [(102, 3, 0), (101, 0, 2)]
    assert transport({1: 1, 2: 1}, [1, 1], pl.DataFrame({"x": [1, 2], "y": [7, 4]})).cost == 5
