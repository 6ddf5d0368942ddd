import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from scipy.sparse import coo_array

from crossfoot import InputError, check, round_table
from crossfoot.rounding import least_cost
from tests import oracles

NORMS = [1, 1.5, 2, 3, 12, 60, math.inf]


@pytest.mark.parametrize("seed", range(140))
def test_tiny_tables_reach_the_best_of_all_roundings(seed):
    rng = np.random.default_rng(seed)
    shape, norm = rng.integers(1, 4, 2), NORMS[seed % len(NORMS)]
    unit = Fraction(1, int(rng.choice([1, 10, 100, 3, 7])))
    base = (
        int(rng.integers(2, 12)) * unit if unit.denominator % 10 == 0 else rng.integers(1, 8).item()
    )
    cells = [int(x) * unit for x in rng.integers(-20, 40, shape.prod())]
    count_totals, restricted = (bool(x) for x in rng.integers(2, size=2))
    controls = oracles.two_way_controls(*shape)
    roundings = oracles.all_roundings(cells, controls, base, restricted)
    entries = np.array(oracles.entries_of(cells, controls))
    counted = slice(None if count_totals else len(cells))

    result = round_table(
        np.array(cells, float).reshape(shape),
        float(base),
        norm=norm,
        count_totals=count_totals,
        zero_restricted=restricted,
    )

    losses = {
        tuple(map(float, rounding[: len(cells)])): oracles.norm_of(
            (entries - rounding)[counted], norm
        )
        for rounding in roundings
    }
    assert losses[tuple(result.values.ravel())] == pytest.approx(min(losses.values()), rel=1e-9)
    assert result.loss == result.bound == pytest.approx(min(losses.values()), rel=1e-9)
    assert result.status == "optimal"


def random_tree(rng, leaves):
    """A ragged hierarchy as {child: parent}, and the leaves under each inner node."""
    parents, under = {}, {leaf: [leaf] for leaf in range(leaves)}
    free = list(under)
    for number in range(leaves // 2):
        children = [free.pop(rng.integers(len(free))) for _ in range(min(3, len(free) - 2))]
        if children:
            parents |= dict.fromkeys(children, f"g{number}")
            under[f"g{number}"] = [leaf for child in children for leaf in under[child]]
            free.append(f"g{number}")
    return parents | dict.fromkeys(free), [under[n] for n in under if isinstance(n, str)]


@pytest.mark.parametrize("seed", range(24))
def test_ragged_hierarchies_agree_with_an_integer_program(seed):
    rng = np.random.default_rng(seed)
    rows, columns = int(rng.integers(6, 30)), int(rng.integers(2, 9))
    table = rng.integers(0, 40, (rows, columns)) * (rng.random((rows, columns)) < 0.7)
    parents, groups = random_tree(rng, rows)
    options = {"norm": [1, 2, 3][seed % 3], "count_totals": seed % 2 == 0}
    controls = oracles.two_way_controls(rows, columns, [groups])
    best = oracles.least_loss(table.ravel().tolist(), controls, 7, **options)

    row, column = rng.permutation(np.argwhere(table)).T
    sparse = {"r": row, "c": column, "n": table[row, column]}
    for given, shape in [
        (table, {"hierarchies": {0: parents}}),
        (table.T, {"hierarchies": {"column": parents}}),
        (sparse, {"by": ["c", "r"], "value": "n", "hierarchies": {"r": parents}}),
    ]:
        result = round_table(given, 7, **shape, **options)
        assert result.loss == pytest.approx(best)
        assert check(given, result.table, 7, **shape).ok


def test_the_maximum_norm_breaks_ties_by_least_squares():
    rng = np.random.default_rng(5)
    for _ in range(20):
        cells = rng.integers(0, 50, 9)
        roundings = oracles.all_roundings(cells.tolist(), oracles.two_way_controls(3, 3), 10)
        changes = [np.abs(rounding[:9] - cells) for rounding in roundings]
        own = np.abs(round_table(cells.reshape(3, 3), 10, norm=math.inf).values.ravel() - cells)
        assert (own.max(), own @ own) == min((c.max(), c @ c) for c in changes)


@pytest.mark.parametrize(
    ("table", "base", "options", "answers"),
    [
        (
            [[361.5, 120.5, 120.5], [361.5, 0, 241]],
            100,
            {"count_totals": True, "norm": 1},
            [[[400, 100, 100], [300, 0, 300]]],
        ),
        ([[70911.7, 64512.5], [2856.1, 2276]], 1, {}, [[[70912, 64512], [2856, 2276]]]),
        ([13.626332, 47.989636, 9.596008, 28.788024], 1, {}, [[14, 48, 9, 29]]),
        ([2.5, 2.7, 2.8], 1, {}, [[2, 3, 3]]),
        ([0, 3.5, 1.5], 1, {}, [[0, 4, 1], [0, 3, 2]]),
        ([[0.5, 0.5], [0.5, 0.5]], 1, {}, [[[1, 0], [0, 1]], [[0, 1], [1, 0]]]),
        ([1 / 3] * 3, 1, {}, [[1, 0, 0], [0, 1, 0], [0, 0, 1]]),
        ([0.1 + 0.2, 0.7 - 0.1 - 1e-16], 0.3, {}, [[0.3, 0.6]]),
        (np.array([0.1, 0.2], np.float32), 0.1, {"norm": math.inf}, [[0.1, 0.2]]),
        ([Decimal("1234567890123456.78"), Decimal("0.22")], 1, {}, [[1234567890123457, 0]]),
        ([2**60 + 1, 2], 2, {}, [[2**60, 2], [2**60 + 2, 2]]),
        ([0.26, -0.26, 1.1], "0.25", {}, [[0.25, -0.25, 1.0]]),
        ([3, 4], 2.5, {}, [[2.5, 5.0]]),
    ],
)
def test_worked_examples(table, base, options, answers):
    assert list(round_table(table, base, **options).values) in answers


def test_published_losses():
    handbook = [[1, 0], [3, 3], [12, 20]]
    assert round_table(handbook, 5, norm=1).loss == 7
    assert round_table(handbook, 5, norm=1, count_totals=True).loss == 18
    shares = [[0.3, 1.2, 2, 1.5], [0.6, 2.4, 4, 3], [1.5, 6, 10, 7.5], [0.6, 2.4, 4, 3]]
    assert round_table(shares, 1).loss ** 2 == pytest.approx(1.92)


def test_many_thirds_total_exactly():
    assert round_table(np.full((3000, 30), 1 / 17 / 3 * 17), 1).table[-1, -1] == 30_000


@pytest.mark.parametrize("shape", [(300, 300), (9000, 10)])
def test_large_tables_add_up(shape):
    rng = np.random.default_rng(0)
    for table, base in (rng.poisson(rng.lognormal(0, 1, shape)), 5), (rng.random(shape), 0.25):
        full = round_table(table, base).table
        assert (full[:-1].sum(0) == full[-1]).all()
        assert (full[:, :-1].sum(1) == full[:, -1]).all()
        assert np.abs(full[:-1, :-1] - table).max() < base
        assert np.abs(full[-1, :-1] - table.sum(0)).max() < base
        assert np.abs(full[:-1, -1] - table.sum(1)).max() < base


def test_structural_zeros_never_move():
    table = np.array([[0, 7, 7], [7, 0, 7], [7, 7, 0]])
    for seed in range(30):
        table = np.random.default_rng(seed).integers(1, 9, (3, 3)) * (1 - np.eye(3, dtype=int))
        for zeros in "diagonal", np.eye(3, dtype=bool), [(0, 0), (1, 1), (2, 2)]:
            result = round_table(
                table, 10, zero_restricted=False, structural_zeros=zeros, norm=1.01
            )
            assert not result.values.diagonal().any()
    with pytest.raises(InputError, match=r"row 0, column 1 is marked as a structural zero"):
        round_table(table, 5, structural_zeros=np.ones((3, 3)))


def test_totals_can_be_left_out():
    frame = pl.DataFrame({"state": ["a", "b"], "2020": [2, 2], "2021": [2, 2], "2022": [2, 8]})
    result = round_table(frame, 5, margins=["column"])
    assert result.table.columns == frame.columns
    assert result.table["state"].to_list() == ["a", "b", "Total"]
    assert result.values["2020"].to_list() == [0, 0]
    assert round_table([[2, 2, 2]], 5, margins=[]).table == [[0, 0, 0]]


def test_the_result_outlives_changes_to_the_input():
    table = np.array([[1, 2], [3, 3]])
    result = round_table(table, 5)
    assert table.tolist() == [[1, 2], [3, 3]]
    table[:] = 99
    result.values[:] = 99
    assert result.entries["original"].to_list() == [1, 2, 3, 3, 3, 6, 4, 5, 9]
    assert result.table[-1, -1] == 10


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ([[1, math.nan]], {}, r"At \[0, 1\]: the figure is missing"),
        ([[1, None]], {}, r"At \[0, 1\]: the figure is missing"),
        (np.ma.masked_equal([1, 2], 2), {}, r"At \[1\]: the figure is missing"),
        ([[1, math.inf]], {}, "infinite"),
        ([[1, 2], [3, "x"]], {}, r"At \[1, 1\]: 'x' is not a number"),
        ([1j], {}, "not a number"),
        ([[1, 2], [3]], {}, r"\[0\] has 2, but \[1\] has 1"),
        ([], {}, "empty"),
        ([[]], {}, "empty"),
        ({}, {}, "empty"),
        (7, {}, "not a int"),
        ("table.csv", {}, "read_table"),
        ([1], {"base": 0}, "base must be a positive number"),
        ([1], {"base": -5}, "base must be a positive number"),
        ([1], {"base": math.nan}, "base must be a positive number"),
        ([1], {"base": "five"}, "base must be a positive number"),
        ([1], {"norm": 0.5}, "at least 1"),
        ([1], {"method": "best"}, "method must be"),
        ([10**30, 1], {}, r"At \[0\].*too large"),
        ([2**63 + 1, 1], {}, r"At \[0\].*too large"),
        ([1e17, 1], {}, r"At \[0\].*too large"),
        ([2**61] * 4, {}, "too large"),
        ([10**15, 1], {"base": 0.01}, "too large"),
        ({"a": ["x"], "n": [1]}, {"by": "b", "value": "n"}, "no column 'b'. Choose from 'a', 'n'"),
        ({"a": ["x", None], "n": [1, 2]}, {"by": "a", "value": "n"}, "Row 1: 'a' has no label"),
        ({"a": ["x"], "n": [1, 2]}, {}, "one length"),
        ([[1]], {"margins": [["age"]]}, "no dimension 'age'"),
    ],
)
def test_bad_input_is_named(table, options, message):
    with pytest.raises(InputError, match=message):
        round_table(table, **{"base": 5, **options})


@pytest.mark.parametrize("seed", range(16))
def test_large_tables_of_counts_lose_as_little_as_by_the_general_engine(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    shape = [(130, 100), (4, 3300), (3300, 4), (13_000, 1)][seed % 4]
    base = [2, 5, 10, 127, 254][seed % 5]
    table = 1 + rng.poisson(np.outer(*(rng.lognormal(0, 1, size) for size in shape)) * 2)
    options = {
        "norm": rng.choice([1, 2, math.inf]),
        "count_totals": bool(rng.integers(2)),
        "zero_restricted": bool(rng.integers(2)),
    }
    if seed % 3 == 0:
        table = coo_array(np.tile(table, 2) * (rng.random((shape[0], 2 * shape[1])) < 0.6))
    by_bits = round_table(table, base, **options)
    monkeypatch.setattr(least_cost, "SPARSEST", 0)
    assert by_bits.loss == round_table(table, base, **options).loss
    assert check(table, by_bits.values, base, zero_restricted=options["zero_restricted"]).ok
