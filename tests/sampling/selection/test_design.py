import itertools
import json
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.optimize import linprog

from crossfoot import InfeasibleError, InputError, TimeLimitError, allocate, selection_design
from crossfoot.engines.highs import Program
from crossfoot.engines.jit import forced
from crossfoot.engines.mixtures import flow_decomposition, mixture
from tests.drawing import is_adjacent, is_unbiased, raked, with_margins
from tests.oracles import all_roundings, entries_of, two_way_controls, window

PAPER = [
    [0.4, 2, 0],
    [1.2, 0, 1],
    [0.2, 0, 0],
    [1.2, 0.4, 0.2],
    [1, 0.6, 0.2],
    [0, 0.4, 0.4],
    [0, 0.2, 0.4],
    [0, 0, 0.2],
]
PAPER_DESIGN = [
    (0.4, [[1, 2, 0], [1, 0, 1], [0, 0, 0], [1, 1, 0], [1, 1, 0], [0, 0, 1], [0, 0, 0], [0, 0, 0]]),
    (0.2, [[0, 2, 0], [2, 0, 1], [0, 0, 0], [1, 0, 1], [1, 1, 0], [0, 0, 0], [0, 1, 0], [0, 0, 0]]),
    (0.2, [[0, 2, 0], [1, 0, 1], [1, 0, 0], [1, 0, 0], [1, 0, 1], [0, 1, 0], [0, 0, 1], [0, 0, 0]]),
    (0.2, [[0, 2, 0], [1, 0, 1], [0, 0, 0], [2, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1]]),
]


def exact(table):
    return [Fraction(str(cell)) for cell in np.ravel(table)]


def cube_controls(shape):
    cell = np.arange(np.prod(shape)).reshape(shape)
    choices = itertools.product(*([*range(size), slice(None)] for size in shape))
    return [cell[at].ravel().tolist() for at in choices if slice(None) in at]


def assert_design_of(design, table, controls):
    cells, shares = exact(table), design.exact_probabilities
    arrays = [np.ravel(array).tolist() for _, array in design]
    assert design.exact
    assert min(shares) > 0
    assert sum(shares) == 1
    assert list(np.array(shares) @ np.array(arrays, object)) == cells
    assert len(set(map(tuple, arrays))) == len(design) <= sum(c % 1 > 0 for c in cells) + 1
    windows = [window(entry, 1) for entry in entries_of(cells, controls)]
    for array in arrays:
        assert all(x in w for x, w in zip(entries_of(array, controls), windows, strict=True))
    deviation = sum(p * np.abs(np.subtract(array, table)).max() for p, array in design)
    assert design.expected_deviation == pytest.approx(deviation)


def least_deviation(table, controls):
    """By a linear program over every rounding. None if no design exists."""
    cells = np.ravel(table)
    arrays = np.array([each[: len(cells)] for each in all_roundings(exact(table), controls, 1)])
    if not len(arrays):
        return None
    rows = np.vstack([arrays.T, np.ones(len(arrays))])
    return linprog(np.abs(arrays - cells).max(axis=1), A_eq=rows, b_eq=[*cells, 1]).fun


def test_the_papers_example():
    design = selection_design(PAPER)
    assert_design_of(design, PAPER, two_way_controls(8, 3))
    assert len(design) <= 5
    closest = selection_design(PAPER, closest=True)
    assert_design_of(closest, PAPER, two_way_controls(8, 3))
    theirs = sum(p * np.abs(np.subtract(array, PAPER)).max() for p, array in PAPER_DESIGN)
    assert closest.expected_deviation <= theirs + 1e-12


@pytest.mark.parametrize("seed", range(24))
def test_the_mean_is_exact_with_and_without_subtotals(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 7, 2)
    parts = [2, 10, 10**9][seed % 3]
    table = (
        rng.integers(0, 3 * parts, (rows, columns)) * (rng.random((rows, columns)) < 0.8) / parts
    )
    groups = np.sort(rng.integers(0, 3, rows)) if seed % 2 else None
    grouping = [] if groups is None else [[np.flatnonzero(groups == g) for g in set(groups)]]
    design = selection_design(table, hierarchies=None if groups is None else {0: groups})
    assert_design_of(design, table, two_way_controls(rows, columns, grouping))


def test_whole_and_one_way_tables():
    assert list(selection_design([[1, 0], [2, 3]])) == [(1.0, [[1, 0], [2, 3]])]
    assert_design_of(selection_design([0.3, 1.5, 0.6]), [0.3, 1.5, 0.6], [[0, 1, 2]])
    assert_design_of(selection_design([0.3, 1.5], margins=[]), [0.3, 1.5], [])
    assert "size varies" in selection_design([0.3, 1.5]).summary()


def test_a_design_is_the_same_compiled_interpreted_and_in_small_pieces(monkeypatch):
    table = np.random.default_rng(1).random((9, 8)).round(3)
    with forced(compiled=True):
        compiled = [(p, array.tolist()) for p, array in selection_design(table)]
    monkeypatch.setattr(flow_decomposition, "BATCH", 5)
    monkeypatch.setattr(mixture, "BLOCK", 200)
    with forced(compiled=False):
        assert [(p, array.tolist()) for p, array in selection_design(table)] == compiled


@pytest.mark.parametrize("closest", [False, True])
@pytest.mark.parametrize(
    "table",
    [np.full((3, 3), 1 / 3), np.full((2, 17), 1 / 17), raked(np.random.default_rng(2), (6, 3), 4)],
    ids=["thirds", "seventeenths", "raked"],
)
def test_floats_keep_their_whole_totals(table, closest):
    design = selection_design(table, closest=closest)
    assert all(is_adjacent(with_margins(array), with_margins(table)) for _, array in design)
    assert np.abs(sum(p * array for p, array in design) - table).max() < 1e-10
    assert not design.exact


def test_a_continuous_allocation_keeps_its_sample_size():
    sizes, sds = np.array([[310, 95, 47], [120, 260, 33]]), np.array([[2, 7, 11], [3, 5, 13]])
    continuous = allocate(sizes, sds, n=41).continuous
    assert {array.sum() for _, array in selection_design(continuous)} == {41}
    frame = pd.DataFrame(continuous, index=["N", "S"], columns=list("abc"))
    drawn = selection_design(frame).draw(1)
    assert (list(drawn.index), list(drawn), drawn.to_numpy().sum()) == (["N", "S"], [*"abc"], 41)


def test_draws_follow_the_probabilities():
    design = selection_design(PAPER)
    draws = [design.draw(seed) for seed in range(800)]
    assert all(each in [array for _, array in design] for each in draws)
    assert is_unbiased(draws, PAPER)
    assert design.draw(7) == draws[7]
    uneven = selection_design([0.9, 0.1])
    assert not is_unbiased([array for _, array in uneven] * 400, [0.9, 0.1])


def test_joint_expectations_and_the_pairs_that_never_occur():
    design = selection_design(PAPER)
    joint = sum(p * np.outer(array, array) for p, array in design)
    np.testing.assert_allclose(design.joint_expectations(), joint, rtol=1e-14)
    some = design.joint_expectations([(0, 0), (3, 1)])
    np.testing.assert_allclose(some, joint[np.ix_([0, 10], [0, 10])], rtol=1e-14)
    pairs, means = design.joint_frame(), np.ravel(PAPER)
    assert len(pairs) == 24 * 25 // 2
    for row, column, other_row, other_column, value, never in pairs.rows():
        a, b = 3 * int(row) + int(column), 3 * int(other_row) + int(other_column)
        assert value == pytest.approx(joint[a, b])
        two_units = joint[a, b] - (a == b) * means[a]
        assert never == (two_units < 1e-12 and means[a] * means[b] > 0)


@pytest.mark.parametrize("seed", range(5))
def test_the_closest_design_matches_a_program_over_all_roundings(seed):
    table = np.random.default_rng(seed).integers(0, 200, (3, 3)) / 100
    design = selection_design(table, closest=True)
    assert_design_of(design, table, two_way_controls(3, 3))
    assert design.expected_deviation == pytest.approx(
        least_deviation(table, two_way_controls(3, 3))
    )
    assert "proved the least" in design.summary()


def test_three_axes_have_a_design_exactly_where_enumeration_finds_one():
    controls, outcomes = cube_controls((2, 2, 2)), set()
    for seed in range(40):
        table = np.random.default_rng(seed).integers(0, 4, (2, 2, 2)) / 4
        least = least_deviation(table, controls)
        outcomes.add(least is None)
        if least is None:
            with pytest.raises(InfeasibleError, match="none exists"):
                selection_design(table)
            continue
        assert_design_of(selection_design(table), table, controls)
        assert selection_design(table, closest=True).expected_deviation == pytest.approx(least)
    assert outcomes == {True, False}


def test_a_table_without_any_rounding_has_no_design():
    table = np.indices((2, 2, 2)).sum(axis=0) % 2 / 2
    with pytest.raises(InfeasibleError, match=r"none exists\. No array"):
        selection_design(table)


def test_subtotals_on_both_axes():
    table = np.random.default_rng(3).integers(0, 100, (4, 4)) / 100
    design = selection_design(table, hierarchies={0: list("aabb"), 1: list("aabb")})
    lines = [[0], [1], [2], [3], [0, 1], [2, 3], [0, 1, 2, 3]]
    controls = [[4 * r + c for r in rows for c in columns] for rows in lines for columns in lines]
    assert_design_of(design, table, controls)


def test_floats_on_three_axes():
    table = np.full((3, 3, 3), 1 / 3)
    design = selection_design(table)
    assert all(is_adjacent(with_margins(array), with_margins(table)) for _, array in design)
    assert np.abs(sum(p * array for p, array in design) - table).max() < 1e-10


def test_the_clock_gives_an_error_or_an_unproved_design():
    with pytest.raises(TimeLimitError, match="one may exist"):
        selection_design(np.full((2, 2, 2), 0.3), time_limit=1e-9)
    design = selection_design(PAPER, closest=True, time_limit=1e-9)
    assert_design_of(design, PAPER, two_way_controls(8, 3))
    assert not design.repeatable
    assert "not proved" in design.summary()


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"expected": PAPER},
        {"expected": np.random.default_rng(4).random((5, 5)), "closest": True},
        {"expected": {"count": ["a", "a", "b"], "x": [0.5, 0.25, 1.25]}},
    ],
    ids=["paper", "long numerators", "awkward labels"],
)
def test_a_saved_design_comes_back_the_same(tmp_path, options, compact):
    design = selection_design(**options)
    pl.DataFrame(design.to_frame(compact=compact)).write_parquet(tmp_path / "design.parquet")
    again = selection_design(pl.read_parquet(tmp_path / "design.parquet"))
    assert again.exact_probabilities == design.exact_probabilities
    assert again.exact == design.exact
    assert np.array_equal(again.joint_expectations(), design.joint_expectations())
    for seed in range(5):
        drawn = design.draw(seed)
        cells = drawn["x"] if isinstance(drawn, dict) else np.ravel(drawn).tolist()
        assert again.draw(seed)["count"].to_list() == cells


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: f.with_columns(design_format=2), "format 1 only"),
        (lambda f: f.drop("numerator"), "no column 'numerator'"),
        (lambda f: f.filter(pl.col("array") != 2), "is missing"),
        (lambda f: f.filter(pl.col("array") < pl.col("array").max()), "not as expected"),
        (lambda f: pl.concat([f, f.tail(1)]), "listed twice"),
        (lambda f: f.with_columns(pl.col("count") * 2), "not adjacent"),
        (lambda f: f.with_columns(numerator=0.5), "no positive whole number"),
    ],
)
def test_a_damaged_design_is_refused(damage, message):
    with pytest.raises(InputError, match=message):
        selection_design(damage(selection_design(PAPER).to_frame()))


def test_details_are_plain_and_capped():
    design = selection_design(np.random.default_rng(5).random((40, 30)))
    details = json.loads(json.dumps(design.details()))
    assert (len(details["counts"]), details["counts_left_out"]) == (1000, 200)
    assert selection_design(PAPER).details()["counts"][3] == {"labels": ["1", "0"], "expected": 1.2}


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ([[1, 2], [-0.5, 1]], {}, "row 1, column 0 is -0.5.*cannot be negative"),
        ([[1, None]], {}, "missing"),
        (np.full((21, 21), 0.5), {"closest": True}, "up to 400.*441.*leave out"),
        (np.full((8, 8, 8), 0.5), {}, "up to 400.*two stratifiers"),
        ([0.5], {"time_limit": 0}, "time limit"),
    ],
)
def test_bad_input_is_named(table, options, message):
    with pytest.raises(InputError, match=message):
        selection_design(table, **options)


def test_every_program_of_a_search_is_held_to_the_time_limit(monkeypatch):
    limits, solve = [], Program.solve

    def spy(self, time_limit=float("inf")):
        limits.append(time_limit)
        return solve(self, time_limit)

    monkeypatch.setattr(Program, "solve", spy)
    selection_design(PAPER, closest=True, time_limit=30)
    assert 0 < max(limits) < 30
