import ast
import re
from fractions import Fraction

import numpy as np
import polars as pl
import pytest

from crossfoot import InputError, check, round_table
from crossfoot.engines import dependent_rounding
from crossfoot.engines.jit import forced
from crossfoot.intake.reading import as_table
from crossfoot.rounding.unbiased import fractional_flow
from crossfoot.tables.remainders import split
from crossfoot.tables.table_system import TableSystem
from tests.drawing import is_adjacent, is_unbiased, raked, with_margins
from tests.oracles import all_roundings, two_way_controls

TABLE = np.array([[1, 7, 13], [4, 10, 2], [8, 1, 6]])


def draw(table, base, seed, **options):
    return round_table(table, base, method="unbiased", rng=seed, **options)


def test_every_cell_and_total_is_right_on_average():
    draws = [draw(TABLE, 5, seed).table for seed in range(500)]
    assert is_unbiased(draws, with_margins(TABLE), 5)


def test_a_draw_that_tosses_a_fair_coin_fails_that_test(monkeypatch):
    def fair(up, down, state):
        return up if dependent_rounding._below(2, state) else -down

    monkeypatch.setattr(dependent_rounding, "_push", fair)
    with forced(compiled=False):
        draws = [draw(TABLE, 5, seed).table for seed in range(500)]
    assert all(is_adjacent(each, with_margins(TABLE), 5) for each in draws)
    assert not is_unbiased(draws, with_margins(TABLE), 5)


def test_a_larger_table_of_floats_is_right_on_average():
    table = raked(np.random.default_rng(1), (14, 7), 3)
    draws = [draw(table, 1, seed).table for seed in range(200)]
    assert all(is_adjacent(each, with_margins(table)) for each in draws)
    assert is_unbiased(draws, with_margins(table))


def test_draws_with_subtotals_are_among_the_enumerated_roundings():
    table = np.array([[1, -7], [4, 3], [8, 1], [2, 12]])
    controls = two_way_controls(4, 2, [[[0, 1], [2, 3]]])
    valid = {tuple(each[:8]) for each in all_roundings(table.ravel().tolist(), controls, 5)}
    draws = [draw(table, 5, seed, hierarchies={0: list("aabb")}).values for seed in range(300)]
    assert {tuple(each.ravel()) for each in draws} <= valid
    assert is_unbiased(draws, table, 5)


@pytest.mark.parametrize("shape", [(1,), (9,), (1, 6), (300, 4), (4, 300), (90, 90)])
def test_any_shape_gives_a_controlled_rounding(shape):
    table = np.random.default_rng(2).integers(-50, 500, shape) / 10
    result = draw(table, 2.5, 1)
    assert result.status == "unbiased"
    assert is_adjacent(with_margins(result.values), with_margins(table), 2.5)


def test_ragged_hierarchies_and_missing_margins_are_networks_too():
    frame = {"code": ["a1", "a2", "b", "c1"], "x": [1, 2, 3, 4], "y": [4, 4, 1, 3]}
    tree = {"code": {"a1": "a", "a2": "a", "b": None, "c1": "c"}}
    for options in {"hierarchies": tree}, {"margins": []}, {"margins": [["code"]]}:
        draws = [draw(frame, 5, seed, **options).values for seed in range(100)]
        assert check(frame, draws[0], 5, **options).ok
        assert is_unbiased([[d["x"], d["y"]] for d in draws], [frame["x"], frame["y"]], 5)


def test_a_seed_repeats_a_draw_and_a_fresh_one_is_recorded():
    table = np.random.default_rng(3).integers(0, 99, (12, 12))
    first, second = draw(table, 5, None), draw(table, 5, None)
    assert not np.array_equal(first.values, second.values)
    assert np.array_equal(draw(table, 5, first.seed).values, first.values)
    assert first.details()["seed"] == first.seed
    assert str(first.seed) not in first.summary()


def test_multiples_stay_even_where_they_may_rise():
    result = draw([[5, 2], [3, 10]], 5, 1, zero_restricted=False)
    assert (result.values[0][0], result.values[1][1]) == (5, 10)
    assert result.details()["zero_restricted"]


@pytest.mark.parametrize(
    "table",
    [np.full((34, 17), 1 / 17), raked(np.random.default_rng(4), (40, 20), 7)],
    ids=["seventeenths", "raked"],
)
def test_the_grid_of_floats_keeps_whole_totals_and_stays_close(table):
    remainders = split(TableSystem(as_table(table)), Fraction(1))
    flow = fractional_flow(remainders, remainders.controls.network())
    cells = flow[: table.size].reshape(table.shape)
    assert not (with_margins(cells)[-1] % remainders.step).any()
    assert not (with_margins(cells)[:, -1] % remainders.step).any()
    assert np.abs(cells / remainders.step - table % 1).max() < 1e-10


def test_cells_near_a_multiple_take_their_total_with_them():
    table = np.array([[np.pi * 2e-10] * 9, [1 / 3] * 9])
    for seed in range(10):
        assert draw(table, 1, seed).values.sum(axis=1).tolist() == [0, 3]


@pytest.mark.parametrize(
    ("shape", "options"),
    [((2, 3, 4), {}), ((4, 4), {"hierarchies": {0: list("aabb"), 1: list("aabb")}})],
)
def test_a_table_that_is_no_network_is_refused_with_margins_that_work(shape, options):
    with pytest.raises(InputError, match=r"network.*Leave out the totals by") as refusal:
        draw(np.ones(shape), 5, 1, **options)
    margins = ast.literal_eval(re.search(r"margins=(\[.*\])", str(refusal.value))[1])
    rounded = draw(np.ones(shape), 5, 1, margins=margins, **options).values
    assert check(np.ones(shape), rounded, 5, margins=margins, **options).ok


def test_swiss_municipalities_keep_every_level(data):
    frame = pl.read_csv(data / "frames" / "swissmunicipalities.csv")
    ages = ["Pop020", "Pop2040", "Pop4065", "Pop65P"]
    rounded = draw(frame, 5, 1, by=[["REG", "CT", "COM"]], value=ages).values
    for level in ["REG"], ["REG", "CT"], ["REG", "CT", "COM"]:
        ours, true = (
            each.group_by(level).agg(pl.col(ages).sum()).sort(level)[ages].to_numpy()
            for each in (rounded, frame)
        )
        assert is_adjacent(with_margins(ours), with_margins(true), 5)
