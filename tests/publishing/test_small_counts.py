"""The three rules of `small-counts`, checked by plain sums and by peeling."""

import pytest

from crossfoot import InputError
from tests.publishing.oracles import (
    TRIANGLE,
    TWO_WAY,
    broken_rule,
    choices,
    figures,
    made_up,
    rounded_cells,
    run,
    sums,
)

SPARSE = (0, 0, 0, 0, 1, 1, 1, 2, 2, 4, 6)


def small_counts(cells, base, tables, **options):
    return run(cells, base, tables, "small-counts", time_limit=0.5, **options)


def assert_rules(result, cells, base, tables, earlier_tables=()):
    rounded = rounded_cells(result)
    assert figures(result) == sums(rounded, tables)
    assert broken_rule(cells, rounded, [*tables, *earlier_tables], base) is None


def can_keep(fixed, cells, base, tables):
    ways = choices(cells, lambda n: [n, 0, base] if 0 < n < base else [n], tables, fixed)
    return any(broken_rule(cells, rounded, tables, base) is None for rounded, _ in ways)


def test_the_check_sees_each_rule_broken():
    cells = {("a0", "b0"): 1, ("a0", "b1"): 5, ("a1", "b1"): 4}
    assert broken_rule(cells, cells, ["a", "b"], 3) == 1
    assert broken_rule(cells, cells | {("a1", "b1"): 3}, ["a"], 3) == 2
    assert broken_rule(cells, cells, ["a"], 3) is None
    chain = cells | {("a2", "b0"): 7}
    assert broken_rule(chain, chain, ["a", "b"], 3) == 3


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("shape", "tables"),
    [
        ((4, 5), ["a", "b"]),
        ((3, 3, 4), TRIANGLE),
        ((3, 3, 2), ["abc"]),
        ((3, 3, 3, 3), ["abc", "ad", "cd"]),
    ],
)
def test_the_rules_hold(shape, tables, seed):
    cells, base = made_up(shape, seed, SPARSE), [2, 3, 5, 10][seed % 4]
    assert_rules(small_counts(cells, base, tables), cells, base, tables)


def test_small_cells_that_no_entry_shows_stay_exact():
    cells = made_up((4, 4), 0, [1, 2])
    result = small_counts(cells, 3, ["a", "b"])
    assert figures(result) == sums(cells, ["a", "b"])
    assert result.largest_change == 0


def test_an_exact_four_is_not_split_into_two_and_two():
    cells = {("a0", "b0"): 2, ("a0", "b1"): 2}
    with pytest.raises(InputError, match=r"cannot be kept.*a 'a0', b 'b0'"):
        small_counts(cells, 3, ["ab"], earlier=small_counts(cells, 3, ["a"]))


@pytest.mark.parametrize(
    ("before", "after", "correction"),
    [(TWO_WAY, ["ac"], 0), (["a"], ["bc"], 0), (["ab", "c"], ["bc"], 0), (["ab", "c"], ["ab"], 1)],
)
def test_a_later_run_keeps_figures_and_rules_unless_nothing_can(before, after, correction):
    refused = 0
    for seed in range(20):
        cells = made_up((2, 2, 3), seed, SPARSE)
        first = small_counts(cells, 3, before)
        kept = {frozenset(cell): figure for cell, figure in rounded_cells(first).items()}
        if correction:
            cell = max(cells, key=cells.get)
            cells[cell] = 1
            del kept[frozenset(cell)]
        try:
            later = small_counts(cells, 3, after, earlier=first)
        except InputError:
            refused += 1
            assert not can_keep(kept, cells, 3, [*before, *after]), seed
        else:
            assert_rules(later, cells, 3, after, before)
            whole = sums(rounded_cells(later), ["abc"])
            assert kept.items() <= whole.items()
    assert refused < 20


@pytest.mark.parametrize(
    ("figure", "base", "said"),
    [
        (1.5, 3, "a 'a0' is no whole number"),
        (2.5, 5, "no whole number"),
        (1 / 3, 3, "no whole number"),
        (-1, 3, "a 'a0' is negative"),
        (1, 2.5, "whole base"),
        (1, 1, "whole base"),
    ],
)
def test_it_is_for_counts_only(figure, base, said):
    with pytest.raises(InputError, match=f"{said}.*'unbiased' or 'closest'"):
        small_counts({("a0",): figure, ("a1",): 4}, base, ["a"])
