"""`closest` against enumeration, and against the optimal rounding of one table."""

import numpy as np
import pytest

from crossfoot import publish, round_table
from tests.publishing.oracles import (
    TRIANGLE,
    TWO_WAY,
    adjacent,
    choices,
    figures,
    loss,
    made_up,
    run,
    sums,
)


def least_loss(cells, base, tables, fixed=()):
    true = sums(cells, tables)
    ways = choices(cells, lambda figure: adjacent(figure, base), tables, fixed)
    return min(loss(published, true, base) for _, published in ways)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("shape", "tables"),
    [
        ((3, 3), TWO_WAY),
        ((3, 3), ["a", "b"]),
        ((2, 2, 2), ["ab", "ac"]),
        ((2, 2, 3), TRIANGLE),
        ((2, 2, 2), ["abc"]),
    ],
)
def test_no_rounding_is_closer(shape, tables, seed):
    cells, base = made_up(shape, seed), [2, 3, 5, 10][seed % 4]
    result, true = run(cells, base, tables, "closest"), sums(cells, tables)
    least = least_loss(cells, base, tables)
    assert loss(figures(result), true, base) == least
    assert result.largest_change == least[2]
    assert result.rmse == pytest.approx((least[1] / sum(map(bool, true.values()))) ** 0.5)


def test_without_a_controlled_rounding_the_largest_change_is_least():
    cells = {cell: sum(int(label[1]) for label in cell) % 2 for cell in made_up((2, 2, 2), 0)}
    least = least_loss(cells, 2, ["abc"])
    assert least[2] == 2
    assert loss(figures(run(cells, 2, ["abc"], "closest")), sums(cells, ["abc"]), 2) == least


@pytest.mark.parametrize("seed", range(10))
def test_no_rounding_that_keeps_the_earlier_figures_is_closer(seed):
    cells, base, tables = made_up((2, 2, 3), seed), [3, 5][seed % 2], ["ab", "ac"]
    first = run(cells, base, TWO_WAY, "closest")
    kept = figures(first)
    if seed > 5:
        cells["a0", "b0", "c0"] += 1
        kept = {key: figure for key, figure in kept.items() if not key <= {"a0", "b0"}}
    later = figures(run(cells, base, tables, "closest", earlier=first))
    assert kept.items() <= later.items()
    assert loss(later, sums(cells, tables), base) == least_loss(cells, base, tables, kept)


@pytest.mark.parametrize("base", [3, 10, 7.5])
def test_a_two_way_table_is_as_close_as_its_optimal_rounding(base):
    table = np.random.default_rng(2).integers(0, 40, (14, 11))

    def squares(cells):
        changes = np.asarray(cells) - table
        lines = [*changes.flat, *changes.sum(axis=0), *changes.sum(axis=1), changes.sum()]
        return sum(change**2 for change in lines)

    (published,) = publish(table, base, method="closest").tables.values()
    cells = published[:, -1].to_numpy().reshape(15, 12)[:-1, :-1]
    assert squares(cells) == squares(round_table(table, base, count_totals=True).values)


def test_it_needs_no_seed_to_repeat():
    cells = made_up((5, 5, 5), 0)
    one, other = (run(cells, 3, TRIANGLE, "closest", rng=None) for _ in range(2))
    assert one.tables == other.tables
    assert one.seed is None
