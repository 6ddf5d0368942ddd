import itertools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from crossfoot import InfeasibleError, round_table
from crossfoot.engines.integer import refutation
from crossfoot.engines.integer.model import Relations, Windows
from crossfoot.engines.integer.refutation import proved_impossible
from crossfoot.intake.reading import as_table
from crossfoot.rounding.loss import Loss
from crossfoot.rounding.problem import RoundingProblem
from crossfoot.tables.remainders import exact_base, split
from crossfoot.tables.table_system import TableSystem
from tests.rounding.linked_oracles import summing


def posed(matrix, target, low, high):
    row, entry = (at.astype(np.int32) for at in np.nonzero(matrix))
    relations = Relations(row, entry, matrix[row, entry].astype(np.int8), target)
    return relations, Windows(0 * low, 2, low, high, low, high, np.ones(len(low)))


@pytest.mark.parametrize("all_relations", [False, True])
def test_any_relations_agree_with_enumeration(all_relations, monkeypatch):
    """Any signs, sums of sums, loops, and entries that are fixed outside their windows."""
    if all_relations:
        monkeypatch.setattr(refutation, "_short_relations", lambda relations, entries: relations)
    proofs = impossible = 0
    for seed in range(400):
        rng = np.random.default_rng(seed)
        matrix = rng.choice([0, 0, 0, 1, 1, -1][: 5 + seed % 2], (int(rng.integers(1, 7)), 10))
        matrix[np.arange(len(matrix)), rng.integers(10, size=len(matrix))] = -1
        free = rng.random(10) < 0.85
        low = np.where(free, 0, rng.integers(-1, 3, 10))
        target = matrix @ rng.integers(low, low + free + 1) + (rng.random(len(matrix)) < 0.25)
        every = low + np.array(list(itertools.product(*(range(n + 1) for n in free))))
        exists = (every @ matrix.T == target).all(axis=1).any()
        proved = proved_impossible(*posed(matrix, target, low, low + free))
        assert not (proved and exists), seed
        proofs, impossible = proofs + proved, impossible + (not exists)
    assert proofs > (0.9 * impossible if all_relations else 20)


def test_what_is_learnt_never_rules_out_a_planted_solution():
    """One of each three cells is 1, which takes many conflicts to arrange."""
    for seed in range(40):
        rng = np.random.default_rng(seed)
        matrix = np.zeros((75, 120), int)
        for row in matrix:
            row[[rng.integers(40), *(40 + rng.choice(80, 2, replace=False))]] = 1
        low = np.zeros(120, np.int64)
        assert not proved_impossible(*posed(matrix, np.ones(75, np.int64), low, low + 1)), seed


@pytest.mark.parametrize("zero_restricted", [True, False])
def test_sparse_tables_agree_with_highs(zero_restricted):
    shape, base, verdicts = (3, 3, 2, 2), 2, []
    matrix = summing(shape)[0]
    for seed in range(30):
        rng = np.random.default_rng(seed)
        cells = (rng.random(shape) < 0.2).astype(np.int64)
        controls = TableSystem(as_table(cells))
        problem = RoundingProblem(split(controls, exact_base(base)), Loss(2), zero_restricted)
        proved = proved_impossible(problem.remainders.relations(), problem.entries())
        low, rest = np.divmod(matrix @ cells.reshape(-1), base)
        windows = LinearConstraint(matrix, low, low + ((rest > 0) | (not zero_restricted)))
        found = milp(0 * matrix[0], integrality=1, bounds=Bounds(0, 1), constraints=windows)
        assert found.status in (0, 2)
        assert not proved or found.status == 2, seed
        verdicts.append((proved, found.status == 2))
    if zero_restricted:
        assert set(verdicts) == {(True, True), (False, False)}


def test_further_steps_and_spent_work_prove_nothing(monkeypatch):
    triangle = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
    low = np.zeros(3, np.int64)
    relations, entries = posed(triangle, np.ones(3, np.int64), low, low + 1)
    assert proved_impossible(relations, entries)
    assert not proved_impossible(relations, replace(entries, highest=low + 2))
    monkeypatch.setattr(refutation, "MOST_WORK", 1)
    assert not proved_impossible(relations, entries)


def test_a_large_sparse_table_is_proved_impossible_without_a_search(monkeypatch):
    """Four records of it, whose labels no other record has, are the cube that has no rounding."""
    monkeypatch.setattr("crossfoot.engines.integer.solver.least_norm", None)
    labels = np.random.default_rng(0).integers(2, 60, (30_000, 3))
    labels = np.vstack([labels, [[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]])
    with pytest.raises(InfeasibleError, match="that is proved"):
        round_table(pl.DataFrame(labels, list("abc")), 2, by=list("abc"))


def test_the_proof_needs_no_compiler():
    script = (
        "import sys, crossfoot\n"
        "try: crossfoot.round_table([[[1, 0], [0, 1]], [[0, 1], [1, 0]]], 2)\n"
        "except crossfoot.InfeasibleError: print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_the_census_hypercubes(data, monkeypatch):
    monkeypatch.setattr("crossfoot.engines.integer.solver.least_norm", None)
    six, cube = (pl.read_csv(data / "publishing" / f"eu_{name}.csv") for name in ("six", "cube"))
    shared = [["nuts1", "nuts2", "nuts3"], "sex", ["age_l", "age_m"], "coc_l"]
    tables = [["nuts2", "sex", "age_m", last] for last in ("hst", "edu")]
    tables.append(["nuts3", "sex", "age_l", "coc_l"])
    linked = [kept for t in tables for n in range(5) for kept in itertools.combinations(t, n)]
    more = [*shared, "hst", "edu"]
    for frame, by, margins in (cube, shared, None), (six, more, None), (six, more, linked):
        with pytest.raises(InfeasibleError, match="that is proved"):
            round_table(frame, 3, by=by, value="n", margins=margins)
