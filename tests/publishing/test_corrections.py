"""Subtract one release from another: no inner cell may have moved against its correction."""

import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest

from crossfoot import InputError
from tests.pinned.running import stopped_clock
from tests.publishing.oracles import (
    METHODS,
    TRIANGLE,
    broken_rule,
    exact,
    figures,
    hidden_tables,
    made_up,
    rounded_cells,
    run,
)

QUICK = {"time_limit": 0.002}
SMALL = 0, 1, 1, 2, 2, 3, 4, 7
FLOATS = tuple(np.random.default_rng(0).normal(0, 0.5, 20).tolist())


@pytest.fixture(autouse=True)
def _alike_on_a_busy_machine():
    with stopped_clock():
        yield


def corrected(cells, seed, changes=(-1, -1, 1), share=0.3):
    """Some of the cells are changed, but no count falls below 0."""
    rng, least = random.Random(seed), 0 if min(cells.values()) >= 0 else -math.inf
    chosen = rng.sample(sorted(cells), int(share * sum(map(bool, cells.values()))))
    return cells | {cell: max(cells[cell] + rng.choice(changes), least) for cell in chosen}


def summed(cells, columns):
    """The figures by the first so many columns."""
    found = Counter()
    for cell, figure in cells.items():
        found[cell[:columns]] += exact(figure)
    return found


def against(true_before, true_after, before, after):
    """The cells that moved although their true figure did not, or moved the other way."""
    return [
        cell
        for cell in true_before
        if (moved := after.get(cell, 0) - before.get(cell, 0))
        and moved * (true_after[cell] - true_before[cell]) <= 0
    ]


@pytest.mark.parametrize(
    ("method", "base", "sizes", "changes"),
    [
        *((method, 3, SMALL, (-1, -1, 1)) for method in METHODS),
        ("unbiased", 5, SMALL, (-2, -1, 1, 3)),
        ("unbiased", 100, range(-150, 300), (-30, -7, 4, 20)),
        ("unbiased", 0.5, FLOATS, (-0.0625, 0.125)),
        ("closest", 10, range(-15, 30), (-3, -1, 2)),
    ],
)
def test_no_cell_moves_against_its_correction_between_any_two_releases(
    method, base, sizes, changes
):
    cells, result, releases = made_up((5, 4, 4), 1, sizes), None, []
    for number in range(4):
        result = run(cells, base, ["abc"], method, earlier=result, **QUICK)
        shown = {tuple(sorted(key)): n for key, n in figures(result).items()}
        releases.append((cells, [shown, *hidden_tables(result)]))
        cells = corrected(cells, number, changes)
    for (true, before), (now, after) in itertools.combinations(releases, 2):
        assert before != after
        for pair in zip(before, after, strict=True):
            assert not against(true, now, *pair)


@pytest.mark.parametrize("method", METHODS[:2])
def test_removing_a_person_raises_no_entry(method):
    """The reader has only totals, and may see them fall where the person was. Hence the warning."""
    cells, tables = made_up((4, 4, 3), 1, (0, 0, 0, 0, 1, 2, 2, 3)), ["ab", "c"]
    first = run(cells, 3, tables, method, **QUICK)
    before, seen = figures(first), 0
    for person in (cell for cell, n in cells.items() if 0 < n < 3):
        second = run(cells | {person: cells[person] - 1}, 3, tables, method, earlier=first, **QUICK)
        moved = {key: n - before[key] for key, n in figures(second).items() if n != before[key]}
        assert all(change < 0 and key <= set(person) for key, change in moved.items())
        assert any("revised" in warning for warning in second.warnings)
        seen += bool(moved)
    assert seen


@pytest.mark.parametrize(("was", "now"), [(2, 1), (1, 2)])
@pytest.mark.parametrize("method", METHODS)
def test_a_pair_that_was_rounded_both_ways_does_not_swap_or_come_out_exact(method, was, now):
    """Large neighbours arrive with the correction, so `small-counts` need not round the pair."""
    pair, large = [("a0", "b0"), ("a1", "b0")], made_up((5, 2), 0, (3, 6))
    cells = large | {("a0", "b1"): 0, ("a1", "b1"): 0} | dict.fromkeys(pair, was)
    new = large | dict.fromkeys(pair, now)
    for seed in range(4):
        first = run(cells, 3, ["a", "b"], method, rng=seed, **QUICK)
        second = run(new, 3, ["a", "b"], method, earlier=first, rng=seed, **QUICK)
        for before, after in zip(hidden_tables(first), hidden_tables(second), strict=True):
            assert not against(cells, new, before, after)


@pytest.mark.parametrize(
    ("method", "base"), [("unbiased", 3), ("unbiased", 10), ("closest", 5), ("small-counts", 5)]
)
def test_a_corrected_cell_may_be_split_by_a_new_column(method, base):
    """Its sum follows the correction, and after that each part does."""
    for seed in range(3):
        sizes = (0, 0, 1, 1) if method == "small-counts" else SMALL
        old = made_up((4, 3, 3), seed, sizes)
        new = corrected(old, seed, share=0.15)
        last = corrected(new, seed + 9, share=0.15)
        first = run(old, base, ["ab"], method, rng=seed, **QUICK)
        second = run(new, base, ["abc"], method, earlier=first, rng=seed, **QUICK)
        third = run(last, base, ["abc"], method, earlier=second, rng=seed, **QUICK)
        for tables in zip(*map(hidden_tables, (first, second, third)), strict=True):
            assert not against(summed(old, 2), summed(new, 2), tables[0], summed(tables[1], 2))
            assert not against(new, last, *tables[1:])
        if method == "small-counts":
            assert broken_rule(last, rounded_cells(third), ["abc"], base) is None


def test_the_candidates_of_a_corrected_count_still_have_its_mean():
    cells, result = made_up((4, 4, 3), 0, SMALL), None
    for number in range(3):
        result = run(cells, 5, TRIANGLE, earlier=result, **QUICK)
        tables = hidden_tables(result)
        assert {cell: sum(own[cell] for own in tables) / 5 for cell in cells} == cells
        cells = corrected(cells, number)


@pytest.mark.parametrize("path", [(30, 28, 29), (92, 108, 89)])
def test_corrected_amounts_stay_unbiased(path):
    """Each of 600 cells takes this path, in steps below the fifth that a candidate stands for."""
    count, result = 600, None
    others = {(f"b{at}",): at % 100 + 1 for at in range(count + 1)}
    for amount in path:
        cells = {(f"a{at}",): amount for at in range(count)}
        result = run(cells | others, 100, ["a"], earlier=result, **QUICK)
        tables = hidden_tables(result)
        mean = sum(own[cell] for own in tables for cell in cells) / len(tables) / count
        assert abs(mean - amount) < 1.6  # four standard errors, or more


def test_corrected_cells_are_searched_and_not_left_to_chance():
    cells = made_up((12, 12, 6), 0, (1, 2, 3, 3, 3))
    first = run(cells, 3, TRIANGLE, time_limit=0.1)
    swapped = {cell: 3 - n if n < 3 and cell[0] < "a5" else n for cell, n in cells.items()}
    searched, hasty = (run(swapped, 3, TRIANGLE, earlier=first, time_limit=s) for s in (0.2, 1e-9))
    assert searched.rmse < hasty.rmse
    assert searched.largest_change <= 6


def test_small_counts_refuses_a_correction_that_leaves_no_figure():
    """1 and 3 were published exactly, so 2 can go neither to 0 nor to 5. But now it must."""
    cells, cell = made_up((3, 3, 3), 0, (6, 7, 8)), ("a0", "b0", "c0")
    result = None
    for count in 1, 3:
        result = run(cells | {cell: count}, 5, TRIANGLE, "small-counts", earlier=result, **QUICK)
        assert rounded_cells(result)[cell] == count
    with pytest.raises(InputError, match="leave the correction out"):
        run(cells | {cell: 2}, 5, ["abc"], "small-counts", earlier=result, **QUICK)


def test_a_large_change_is_sent_to_populations():
    cells = made_up((4, 3, 3), 0, (2, 3, 4))
    part = {cell: n // 2 for cell, n in cells.items()}
    with pytest.raises(InputError, match=r"more than a correction.*population"):
        run(part, 3, ["abc"], earlier=run(cells, 3, ["abc"], **QUICK))
