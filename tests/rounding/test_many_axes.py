import math
import subprocess
import sys

import numpy as np
import pytest

import crossfoot
from crossfoot import InfeasibleError, InputError, TimeLimitError, check, round_table
from crossfoot.engines.integer import solver
from tests import oracles
from tests.rounding.linked_oracles import best_by_enumeration, summing

NORMS = [1, 1.5, 2, 3, 12, 60, math.inf]
CUBE = [[[1, 0], [0, 1]], [[0, 1], [1, 0]]]


def positions(key):
    return tuple(part and part[0] for part in key) if None in key else tuple(p[0] for p in key)


@pytest.mark.parametrize("seed", range(280))
def test_every_option_agrees_with_enumeration(seed):
    """Networks and cubes alike, with weights, fixed entries and further steps."""
    rng = np.random.default_rng(seed)
    shape = [(2, 2, 2), (2, 3), (2, 2, 2), (4,), (2, 2)][seed % 5]
    base, norm = int(rng.choice([2, 3, 5, 10])), NORMS[seed % 7]
    cells = rng.integers(-base * (seed % 3 == 0), 3 * base, math.prod(shape))
    matrix, keys = summing(shape)
    rules = {
        "zero_restricted": bool(rng.random() < 0.7),
        "max_steps": int(rng.integers(2 if len(cells) > 6 else 3)),
    }
    count_totals = bool(rng.integers(2))
    choices = [[1], [0, 1, 2, 7], [0.1, 1.7, 1e-6, 1e9]][rng.integers(3)]
    weights = rng.choice(choices, len(keys)).astype(float)
    given = None if choices == [1] else dict(zip(map(positions, keys), weights, strict=True))
    weights = weights * (count_totals | (np.arange(len(keys)) < len(cells)))
    entries = matrix @ cells
    fixed = {
        at: (entries[at] // base + (entries[at] % base > 0) * rng.integers(2)) * base
        for at in rng.permutation(len(keys))[: rng.integers(len(keys))]
    }
    best = best_by_enumeration(
        cells, matrix, base, norm=norm, weights=weights, fixed=fixed, **rules
    )
    table = cells.reshape(shape)
    rules["fixed"] = {positions(keys[at]): figure for at, figure in fixed.items()}
    options = {"norm": norm, "count_totals": count_totals, "weights": given, **rules}

    if best is None:
        with pytest.raises(InfeasibleError, match="proved"):
            round_table(table, base, **options)
        return
    result = round_table(table, base, **options)

    assert (result.status, result.repeatable) == ("optimal", True)
    assert result.moved_further["steps"].abs().sum() == best[0]
    assert result.loss == result.bound == pytest.approx(best[1], rel=1e-8, abs=0)
    assert check(table, result.table, base, **rules).ok


def controls_of(matrix):
    return [np.flatnonzero(row).tolist() for row in matrix[matrix.shape[1] :]]


@pytest.mark.parametrize("seed", range(8))
def test_ragged_hierarchies_on_every_axis(seed):
    rng = np.random.default_rng(seed)
    table = rng.integers(0, 30, (5, 3, 3)) * (rng.random((5, 3, 3)) < 0.8)
    trees = {
        0: {0: "a", 1: "a", "a": "b", 2: "b", 3: "c", 4: "c"},
        1: {0: "d", 1: "d", 2: None},
        2: {0: None, 1: "e", 2: "e"},
    }
    matrix, _ = summing(table.shape, {0: [(0, 1), (0, 1, 2), (3, 4)], 1: [(0, 1)], 2: [(1, 2)]})
    options = {"norm": 1, "count_totals": seed % 2 == 0, "zero_restricted": seed < 4}
    best = oracles.least_loss(table.ravel().tolist(), controls_of(matrix), 5, **options)
    spots = np.nonzero(table)
    sparse = dict(zip("xyzn", [*spots, table[spots]], strict=True))
    layouts = [(table, {}), (sparse, {"by": ["x", "y", "z"], "value": "n"})]
    for given, shape in layouts[: 1 + options["zero_restricted"]]:
        if best is None:
            with pytest.raises(InfeasibleError):
                round_table(given, 5, hierarchies=trees, **shape, **options)
        else:
            assert round_table(given, 5, hierarchies=trees, **shape, **options).loss == best


def test_linked_tables_share_their_entries():
    table = np.random.default_rng(3).integers(0, 30, (3, 4, 3))
    matrix, _ = summing(table.shape, kept=[(0, 1), (1, 2), (0, 2), (0,), (1,), (2,), ()])
    result = round_table(table, 5, margins=[(0, 1), (1, 2), (0, 2)], norm=1)
    assert result.loss == oracles.least_loss(table.ravel().tolist(), controls_of(matrix), 5)
    matrix, _ = summing(table.shape, kept=[(0, 1), (1, 2), (1,)])
    result = round_table(table, 5, margins=[(0, 1), (1, 2)], norm=1)
    assert result.loss == oracles.least_loss(table.ravel().tolist(), controls_of(matrix), 5)
    assert len(result.entries) == len(matrix)


@pytest.mark.parametrize(
    ("table", "shape"),
    [
        (CUBE, {}),
        (
            [[1, 0, 1, 0], [0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0]],
            {"hierarchies": {0: [0, 0, 1, 1], 1: [0, 0, 1, 1]}},
        ),
    ],
)
def test_impossible_tables_are_proved_so_and_can_be_relaxed(table, shape):
    with pytest.raises(InfeasibleError, match=r"(?s)proved.*zero_restricted=False.*max_steps=1"):
        round_table(table, 2, **shape)
    assert round_table(table, 2, **shape, zero_restricted=False, norm=1).loss == 4
    result = round_table(table, 2, **shape, max_steps=1)
    moved = len(result.moved_further)
    assert moved == len(result.details()["moved_further"]) > 0
    assert "moved further:" in result.summary()
    assert len(check(table, result.table, 2, **shape).violations) == moved
    assert check(table, result.table, 2, **shape, max_steps=1).ok


@pytest.mark.parametrize(
    ("name", "shape", "losses"),
    [
        ("HairEyeColor", {"by": ["Hair", "Eye", "Sex"], "value": "Freq"}, (37, 102)),
        ("Titanic", {"by": ["Class", "Sex", "Age", "Survived"], "value": "Freq"}, (27, 158)),
        (
            "cc-est2023-syasex-31",
            {"by": ["CTYNAME", "AGE"], "value": ["TOT_MALE", "TOT_FEMALE"], "where": {"YEAR": 5}},
            (19_904, 31_800),
        ),
    ],
)
def test_known_losses(data, name, shape, losses):
    table = crossfoot.read_table(data / "tables" / f"{name}.csv", **shape)
    for count_totals, loss in zip([False, True], losses, strict=True):
        result = round_table(table, 5, norm=1, count_totals=count_totals)
        assert (result.status, result.loss, result.bound) == ("optimal", loss, loss)


def test_a_small_table_needs_no_compiler():
    code = (
        "import sys, crossfoot;"
        f"crossfoot.round_table({CUBE}, 2, max_steps=1, norm=float('inf'));"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.fixture
def search_alone(monkeypatch):
    """Treat every table as too large for HiGHS."""
    solver.loading_kernels().result()
    monkeypatch.setattr(solver, "proved_impossible", lambda relations, entries: False)
    monkeypatch.setattr(solver, "MODEST", -1)
    monkeypatch.setattr(solver, "PROVABLE", -1)


@pytest.mark.parametrize("norm", [1, 2.5, 20, math.inf])
def test_a_search_cut_short_tells_the_truth(request, norm):
    table = np.random.default_rng(4).integers(0, 900, (6, 5, 5))
    options = {"norm": norm, "count_totals": True}
    best = round_table(table, 100, **options)
    request.getfixturevalue("search_alone")
    states = []
    result = round_table(table, 100, **options, time_limit=0.6, progress=states.append)
    assert 0 < result.bound <= best.loss * (1 + 1e-12)
    assert best.loss <= result.loss * (1 + 1e-12)
    assert (result.status, result.repeatable) == ("feasible", False)
    assert "not proved optimal" in result.summary()
    assert "another run may give another table" in result.summary()
    assert check(table, result.table, 100).ok
    assert states
    for state in states:
        assert state.bound <= best.loss * (1 + 1e-12)
        assert state.loss is None or state.loss >= best.loss * (1 - 1e-12)


@pytest.mark.usefixtures("search_alone")
def test_none_found_in_time_is_not_impossible():
    with pytest.raises(TimeLimitError, match=r"(?s)one may exist.*time_limit.*max_steps"):
        round_table(CUBE, 2, time_limit=0.1)
    result = round_table(CUBE, 2, time_limit=0.1, max_steps=1)
    assert result.status == "feasible"
    assert check(CUBE, result.table, 2, max_steps=1).ok


@pytest.mark.usefixtures("search_alone")
def test_the_search_proves_what_the_relaxation_can():
    table = np.full((4, 4, 4), 1)
    with pytest.raises(InfeasibleError):
        round_table(table, 5, fixed={(0, 0, at): 5 for at in range(2)})
    result = round_table(table, 2, norm=1)
    assert (result.status, result.loss, result.repeatable) == ("optimal", 64, True)


def test_a_proved_result_does_not_depend_on_the_race(monkeypatch):
    table = np.random.default_rng(2).integers(0, 50, (7, 6, 5))
    solver.loading_kernels().result()
    monkeypatch.setattr(solver, "TINY", 0)
    monkeypatch.setattr(solver, "FIRST_NODES", 0)
    monkeypatch.setattr(solver, "FIRST_ROUNDS", 2)
    results = []
    for head_start in 0, 30:
        monkeypatch.setattr(solver, "HEAD_START", head_start)
        results.append(round_table(table, 5))
    assert all(result.status == "optimal" and result.repeatable for result in results)
    assert (results[0].values == results[1].values).all()


def test_totals_that_would_not_fit_are_refused():
    records = {f"q{at}": [0, 1, at % 2] for at in range(40)}
    with pytest.raises(InputError, match=r"1,099,511,627,775 margins.*GB.*--margin"):
        round_table(records, 5, by=list(records))
    with pytest.raises(InputError, match=r"1,048,576 cells and up to 3,485,735,825 totals"):
        check(np.zeros((2,) * 20, int), [0], 5)
    assert round_table(records, 5, by=list(records), margins=[["q0"], ["q1"]]).status == "optimal"
