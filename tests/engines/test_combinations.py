"""Linear combinations of entries, against elimination in fractions."""

import numpy as np

from crossfoot.engines import combinations
from crossfoot.engines.combinations import linear_combinations
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.incidence import Incidence
from tests.publishing.subtraction import Span


def two_way_margins(codes):
    """All two-way tables of these columns, which are the rows of `codes`."""
    keys = [
        (a * 9 + b) + 81 * (i * 9 + j) for i, a in enumerate(codes) for j, b in enumerate(codes[:i])
    ]
    distinct, entry_of = np.unique(np.ravel(keys), return_inverse=True)
    return Incidence(entry_of.reshape(len(keys), -1).astype(np.int32), len(distinct))


def sparse_cube(seed):
    rng = np.random.default_rng(seed)
    shape = [(4, 4, 4), (3, 3, 3, 2), (5, 4, 3)][seed % 3]
    return two_way_margins(np.array(np.nonzero(rng.random(shape) < 0.6))), rng


def sets_of(incidence):
    return [set(np.nonzero(incidence.entry_of == at)[1].tolist()) for at in range(incidence.count)]


def test_cells_and_sums_are_found_just_if_they_are_combinations():
    beyond_peeling = 0
    for seed in range(24):
        shown, rng = sparse_cube(seed)
        shown.entry_of[shown.entry_of == seed] = -1  # a hidden entry
        unknown = rng.random(shown.cells) < 0.95
        span = Span([{at} for at in np.flatnonzero(~unknown).tolist()] + sets_of(shown))
        found = linear_combinations(shown, unknown)
        assert found.complete
        assert found.cells.tolist() == [span.figure({at}) == 0 for at in range(shown.cells)]
        pairs = Incidence(np.arange(shown.cells, dtype=np.int32)[None] // 2, (shown.cells + 1) // 2)
        assert found.sets(pairs).tolist() == [span.figure(own) == 0 for own in sets_of(pairs)]
        peeled = shown.peeled(np.zeros(shown.count, bool), unknown)
        beyond_peeling += (found.cells & unknown & ~peeled).any()
    assert beyond_peeling > 3


def test_like_blocks_do_not_cancel():
    shown = Incidence(np.array([[0, 0, 1, 1, -1]], np.int32), 2)
    found = linear_combinations(shown, np.ones(5, bool))
    assert not found.cells.any()
    assert not found.sets(Incidence(np.array([[0, 1, 1, 0, -1]], np.int32), 2)).any()
    assert found.sets(shown).all()


def test_a_basis_that_needs_further_columns_is_completed_or_leaves_doubt(monkeypatch):
    rng = np.random.default_rng(0)
    shown = two_way_margins(np.unique(rng.integers(4, size=(4, 80)), axis=1))
    span, unknown = Span(sets_of(shown)), np.ones(shown.cells, bool)
    exact = linear_combinations(shown, unknown)
    assert exact.complete
    assert exact.cells.tolist() == [span.figure({at}) == 0 for at in range(shown.cells)]
    assert 0 < exact.cells.sum() < shown.cells
    late = linear_combinations(shown, unknown, Deadline(0))
    monkeypatch.setattr(combinations, "MOST_WORK", 0)
    for hurried in late, linear_combinations(shown, unknown):
        assert not hurried.complete
        assert (hurried.cells >= exact.cells).all()
