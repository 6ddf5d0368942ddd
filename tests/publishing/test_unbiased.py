"""`unbiased` is right on average: exactly over its hidden tables, and over seeded draws."""

import math
import statistics
from collections import Counter
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from crossfoot.publishing import chances
from tests.publishing.oracles import (
    TRIANGLE,
    TWO_WAY,
    adjacent,
    exact,
    figures,
    hidden_tables,
    made_up,
    rounded_cells,
    run,
    sums,
)

QUICK = 0.001  # seconds: the mean does not depend on how long the search takes
DRAWS = 80


def assert_exact_mean(result, cells, tables, base):
    hidden = hidden_tables(result)
    assert len(hidden) == base
    for cell, figure in cells.items():
        assert sum(table[cell] for table in hidden) == base * figure
        assert {table[cell] for table in hidden} <= set(adjacent(figure, base))
    assert figures(result) == sums(rounded_cells(result), tables)


@pytest.mark.parametrize("base", [2, 3, 5, 7])
@pytest.mark.parametrize(("shape", "tables"), [((4, 5), TWO_WAY), ((3, 3, 3), TRIANGLE)])
def test_the_mean_of_the_tables_is_the_original(shape, tables, base):
    cells = made_up(shape, base, range(-3, 12))
    assert_exact_mean(run(cells, base, tables, time_limit=0.1), cells, tables, base)


@pytest.mark.parametrize("base", [3, 5])
@pytest.mark.parametrize("tables", [TWO_WAY, TRIANGLE])
def test_the_mean_stays_exact_with_new_columns_and_corrections(tables, base):
    cells = made_up((3, 3, 2, 3), base)
    first = run(cells, base, tables, time_limit=0.1)
    second = run(cells, base, [*tables, "cd"], earlier=first, time_limit=0.1)
    assert_exact_mean(second, cells, [*tables, "cd"], base)
    for before, after in zip(hidden_tables(first), hidden_tables(second), strict=True):
        assert sums(before, tables) == sums(after, tables)

    corrected = cells | {cell: cells[cell] + 1 for cell in list(cells)[::20]}
    for earlier in first, second:
        third = run(corrected, base, ["abcd"], earlier=earlier, time_limit=0.1)
        assert_exact_mean(third, corrected, ["abcd"], base)


@pytest.mark.parametrize("base", [3, 10, 11, 100, 0.25])
@pytest.mark.parametrize(
    ("shape", "tables"), [((5, 6), TWO_WAY), ((3, 3, 3), ["ab", "a"]), ((4, 4), "ab")]
)
def test_a_network_gets_a_controlled_rounding_in_every_table(shape, tables, base):
    cells = made_up(shape, 1, [0, 0.1, 0.75, 1, -2, 6, 33, 55, 100, 250])
    true = sums(cells, tables)
    for table in hidden_tables(run(cells, base, tables)):
        for key, figure in sums(table, tables).items():
            assert figure in adjacent(true[key], exact(base))


def bias(draws, true, base):
    """The furthest that any entry's mean is from the truth, in standard errors."""
    worst = 0
    for key, figure in true.items():
        changes = [float(draw[key] - figure) for draw in draws]
        # An entry that is nearly a multiple may go the same way in all the draws.
        error = max(statistics.stdev(changes) / math.sqrt(len(draws)), base / len(draws))
        worst = max(worst, abs(statistics.fmean(changes)) / error)
    return worst


def far_from_multiples(shape, base, unit):
    """Figures whose chance of going up is neither small nor a half."""
    shares = [0.2, 0.3, 0.7, 0.8, 1.3, 2.7, -0.3, -1.2]
    return made_up(shape, 4, [float(round(share * base / unit) * unit) for share in shares])


@pytest.mark.parametrize(
    ("base", "unit"),
    [(3, 1), (10, 1), (11, 1), (100, 1), (0.1, Fraction(1, 100)), (7, math.pi / 1000)],
)
@pytest.mark.parametrize(("shape", "tables"), [((2, 3), TWO_WAY), ((2, 2, 2), TRIANGLE)])
def test_the_draw_is_unbiased_and_the_best_table_is_not(shape, tables, base, unit):
    cells = far_from_multiples(shape, base, unit)
    true, draws, best = sums(cells, tables), [], []
    for seed in range(DRAWS):
        result = run(cells, base, tables, rng=seed, time_limit=QUICK)
        draws.append(figures(result))
        each = [sums(table, tables) for table in hidden_tables(result)]
        best.append(min(each, key=lambda own: sum((own[key] - true[key]) ** 2 for key in true)))
    assert bias(draws, true, base) < 4 < bias(best, true, base)


@pytest.mark.parametrize(("base", "unit"), [(3, 1), (11, 1), (7, math.pi / 1000)])
def test_a_later_release_with_the_same_seed_is_unbiased(base, unit):
    cells = far_from_multiples((2, 2, 3), base, unit)
    corrected = cells | {("a0", "b0", "c0"): float(round(1.7 * base / unit) * unit)}
    draws = []
    for seed in range(DRAWS):
        first = run(cells, base, TWO_WAY, rng=seed)
        later = run(corrected, base, ["abc"], rng=seed, earlier=first, time_limit=QUICK)
        draws.append(figures(later))
    assert bias(draws, sums(corrected, ["abc"]), base) < 4


@pytest.mark.parametrize("step", [2, 3, 5])
def test_chances_given_a_sum_are_those_of_a_systematic_draw(step):
    for rest in product(range(step), repeat=3):
        points = [at for at, length in enumerate(rest) for _ in range(length)]
        draws = [Counter(points[start::step]) for start in range(step)]
        for total in {draw.total() for draw in draws}:
            given = [draw for draw in draws if draw.total() == total]
            wanted = [Fraction(sum(draw[at] for draw in given), len(given)) for at in range(3)]
            # Among the group stand a cell of no group, and one of another.
            cells = np.array([rest[0], 1, rest[1], 1, rest[2]])
            found = chances.given_sums(
                cells, step, np.array([1, -1, 1, 0, 1]), np.array([1, total])
            )
            ratios = [Fraction(*map(int, pair)) for pair in zip(*found, strict=True)]
            assert ratios == [wanted[0], Fraction(1, step), wanted[1], 1, wanted[2]]
