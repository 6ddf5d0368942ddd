"""`small-counts` against a reader who adds and subtracts the published tables."""

import itertools
import random
from pathlib import Path

import pytest

from crossfoot import InputError, audit, publish
from crossfoot.publishing import outsider
from crossfoot.publishing.methods import small_counts
from tests.publishing.subtraction import Span, bridge_sets, entry_sets

LEAKING = Path(__file__).parent / "stored" / "leaking.release"  # of `towns()` and TABLES, format 1
AGES = [("0-14", "0-15"), ("15+", "0-15"), ("15+", "16+")]
TABLES = {"young": ["town", "young"], "child": ["town", "child"], "job": ["job"]}
TRIANGLE = {"ab": ["a", "b"], "ac": ["a", "c"], "bc": ["b", "c"]}
WARNING = "subtracting the tables of the earlier release"


def towns(ash=(1, 1), elm=(4, 5)):
    """The arguments are the people of 15 in each job. The jobs keep them from being one cell."""
    return [
        {"town": town, "young": young, "child": child, "job": job, "n": n}
        for town, fifteen in [("Ash", ash), ("Elm", elm)]
        for (young, child), counts in zip(AGES, [(20, 30), fifteen, (20, 30)], strict=True)
        for job, n in zip("xy", counts, strict=True)
    ]


def published(cells, tables, base=3, **options):
    data = {name: [cell[name] for cell in cells] for name in cells[0]}
    options = {"rng": 1, "time_limit": 0.5, "method": "small-counts", **options}
    return publish(data, base, tables=tables, value="n", **options)


def reader(cells, tables, *results):
    """All that the results' tables give, to one who knows the empty cells and sees each 0."""
    shown = {name: table for result in results for name, table in result.tables.items()}
    sets, known = entry_sets(cells, tables.values()), []
    for number, name in enumerate(tables):
        for *labels, figure in zip(*shown[name].values(), strict=True):
            key = zip(shown[name], labels, strict=False)
            own = sets.get((number, frozenset(pair for pair in key if pair[1] != "Total")), ())
            known += [(own, figure)] if figure else [({at}, 0) for at in own]
    known += [({at}, 0) for at, cell in enumerate(cells) if not cell["n"]]
    return Span(*zip(*known, strict=True))


def small_found(cells, tables, results, sets=(), base=3):
    """Those of the inner cells and of these sets that come out between 0 and the base."""
    span = reader(cells, tables, *results)
    every = {frozenset([at]) for at in range(len(cells))} | set(sets)
    return {own for own in every if 0 < (span.figure(own) or 0) < base}


def fifteen(cells):
    return bridge_sets(cells, "young", "child", ["town"])


@pytest.fixture
def unprotected(monkeypatch):
    """Publish by the first three rules alone."""

    def run(*arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(small_counts.EarlierLeaks, "beyond", lambda _, found: found.exact & False)
            return published(*arguments, **options)

    return run


def test_the_age_between_two_bandings_is_hidden(unprotected):
    cells = towns()
    assert small_found(cells, TABLES, [unprotected(cells, TABLES)], fifteen(cells)) == {
        frozenset([2, 3])
    }
    result = published(cells, TABLES)
    span = reader(cells, TABLES, result)
    assert span.figure({2, 3}) == 3
    assert span.figure({8, 9}) == 9
    assert list(result.tables) == list(TABLES)
    assert WARNING not in result.summary()
    assert audit(result).ok


def test_the_rest_beside_a_population_is_hidden():
    cells = [
        {"town": town, "work": work, "n": n}
        for town, counts in [("Ash", (40, 1, 1)), ("Elm", (30, 4, 4))]
        for work, n in zip(["employed", "retired", "pupil"], counts, strict=True)
    ]
    tables = {"all": ["town"], "work": {"by": ["town"], "where": {"work": ["employed"]}}}
    span = reader(cells, tables, published(cells, tables))
    assert (span.figure({1, 2}), span.figure({4, 5})) == (3, 8)


def sparse_cube(seed):
    """The three two-way tables give the cell 331, although peeling does not reach it."""
    rng, empty = random.Random(seed), "010 021 030 031 100 101 122 132 200 201 202 210 212 302 310"
    return [
        {"a": a, "b": b, "c": c, "n": rng.choice([1, 2, 5] if a + b + c == "331" else [5, 6, 8])}
        for a, b, c in itertools.product("0123", "0123", "012")
        if a + b + c not in f"{empty} 320 321".split()
    ]


def banded(seed):
    rng = random.Random(seed)
    return towns(*([rng.choice([1, 2, 4, 6]) for _ in "xy"] for _ in range(2)))


@pytest.mark.parametrize(
    ("make", "tables", "slivers", "base"),
    [(sparse_cube, TRIANGLE, lambda _: (), 3), (banded, TABLES, fifteen, 5)],
)
def test_a_draw_changes_where_it_leaked_and_nowhere_else(make, tables, slivers, base, unprotected):
    leaked = []
    for seed in range(8):
        cells = make(seed)
        before, now = (run(cells, tables, base, rng=seed) for run in (unprotected, published))
        leaked.append(bool(small_found(cells, tables, [before], slivers(cells), base)))
        assert not small_found(cells, tables, [now], slivers(cells), base)
        assert (now.tables != before.tables) <= leaked[-1]
    assert 1 < sum(leaked) < len(leaked)


def split_cube():
    """Zeros in the tables of the triangle give its cell 000, which a fourth column splits."""
    return [
        {"a": a, "b": b, "c": c, "d": d, "n": 1 if a + b + c == "000" else 9}
        for a, b, c, d in itertools.product("01", "012", "012", "01")
        if a + c != "12" and b + c not in ("11", "21")
    ]


def test_a_small_sum_of_inner_cells_is_hidden(unprotected):
    cells, tables = split_cube(), {**TRIANGLE, "d": ["d"]}
    leaking, result = unprotected(cells, tables), published(cells, tables)
    assert small_found(cells, tables, [leaking], [frozenset([0, 1])]) == {frozenset([0, 1])}
    assert reader(cells, tables, result).figure({0, 1}) in (0, 3)
    assert audit(result).ok
    again = published(cells, tables, earlier=leaking)
    assert again.tables == leaking.tables
    assert WARNING in again.summary()
    first = published(cells, {"ab": ["a", "b"], "ac": ["a", "c"], "d": ["d"]})
    with pytest.raises(InputError, match="cannot be kept"):
        published(cells, tables, earlier=first)


def test_a_doubtful_sum_is_rounded_but_stops_no_later_run(monkeypatch):
    """Only a reader who knew of the empty cell 111 could get 000."""
    cells = [
        {"a": a, "b": b, "c": c, "d": d, "n": 1 if a + b + c == "000" else 9}
        for a, b, c, d in itertools.product("01", repeat=4)
        if a + b + c != "111"
    ]
    first = published(cells, tables := {**TRIANGLE, "d": ["d"]})
    assert first.largest_change == 0
    monkeypatch.setattr(outsider, "MOST_CELLS", 1)
    assert reader(cells, tables, published(cells, tables)).figure({0, 1}) in (0, 3)
    again = published(cells, tables, earlier=first)
    assert again.tables == first.tables
    assert WARNING not in again.summary()


def test_a_later_table_that_subtracts_from_an_earlier_one_is_refused():
    first = published(towns(), {"young": TABLES["young"], "job": ["job"]})
    with pytest.raises(InputError, match=r"cannot be kept.*town 'Ash'.*subtraction.*reserve"):
        published(towns(), {"child": TABLES["child"]}, earlier=first)


def test_a_reserve_lets_that_table_come_later():
    cells, later = towns(), {"child": TABLES["child"]}
    first = published(cells, {"young": TABLES["young"], "job": ["job"]}, reserve=later)
    second = published(cells, later, earlier=first)
    assert not small_found(cells, TABLES, [first, second], fifteen(cells))


def test_a_reserve_that_comes_too_late_does_not_stop_other_tables():
    first = published(towns(), {"young": TABLES["young"], "job": ["job"]})
    again = published(towns(), {"job": ["job"]}, earlier=first, reserve=[TABLES["child"]])
    assert again.tables["job"] == first.tables["job"]


def test_a_later_run_rounds_parts_of_an_exact_cell_unless_no_rounding_can(monkeypatch):
    """The first run shows a town's people over 14. Those of 15 and the rest must keep that sum."""
    tables = {"young": ["young"], "child": ["child"], "job": ["job"]}
    monkeypatch.setattr(small_counts, "ATTEMPTS", 12)
    made = set()
    for counts in itertools.product([1, 2], [1, 4], [1, 2, 5]):
        figures = [9, 9, 0, counts[0], *counts[1:]]
        labels = itertools.product(AGES, "xy")
        cells = [
            {"young": young, "child": child, "job": job, "n": n}
            for ((young, child), job), n in zip(labels, figures, strict=True)
        ]
        cells.append({**cells[-2], "job": "z", "n": 7})
        first = published(cells, {"young": ["young"]})
        # Only a small count can change, and only with others that make up a multiple of the base.
        others = [n for n in counts[1:] if n < 3]
        possible = any(
            (counts[0] + sum(chosen)) % 3 == 0
            for size in range(3)
            for chosen in itertools.combinations(others, size)
        )
        try:
            later = published(cells, tables, earlier=first)
        except InputError:
            assert not possible, counts
        else:
            assert later.tables["young"] == first.tables["young"]
            assert not small_found(cells, tables, [later])
        made.add(possible)
    assert made == {True, False}


def test_a_stored_release_that_leaks_repeats_with_a_warning():
    cells = towns()
    again = published(cells, TABLES, earlier=LEAKING)
    assert again.largest_change == 0
    assert small_found(cells, TABLES, [again], fifteen(cells)) == {frozenset([2, 3])}
    assert not audit(again).ok
    added = published(cells, {"jobs": ["town", "job"]}, earlier=again)
    for result in again, added:
        (warning,) = (line for line in result.warnings if WARNING in line)
        assert "Ash" not in warning


def test_a_release_that_leaks_excuses_no_further_leak():
    by_job = {"young": ["job", "town", "young"], "child": ["job", "town", "child"]}
    with pytest.raises(InputError, match=r"cannot be kept.*town 'Ash'"):
        published(towns(), by_job, earlier=LEAKING)


def test_a_correction_of_a_leaking_release_is_protected():
    cells = towns(ash=(2, 0), elm=(1, 0))
    result = published(cells, TABLES, earlier=LEAKING)
    assert not small_found(cells, TABLES, [result], fifteen(cells))
    assert WARNING not in result.summary()


def test_a_correction_that_would_leave_an_exact_count_alone_is_refused():
    first = published(towns(ash=(1, 4)), TABLES)
    with pytest.raises(InputError, match=r"cannot be kept.*town 'Ash'"):
        published(towns(ash=(1, 0)), TABLES, earlier=first)


def test_a_correction_goes_up_to_hide_an_exact_count_beside_it():
    first, cells = published(towns(ash=(1, 4)), TABLES), towns(ash=(1, 1))
    for seed in range(4):
        later = published(cells, TABLES, earlier=first, rng=seed)
        assert reader(cells, TABLES, later).figure({2, 3}) == 4
