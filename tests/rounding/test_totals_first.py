import itertools
import math

import numpy as np
import polars as pl
import pytest

from crossfoot import InfeasibleError, InputError, read_table, round_table


def test_percentages_keep_their_total():
    assert round_table([33.333333] * 3, 1).table[-1] == 99
    result = round_table([33.333333] * 3, 1, totals_first=True)
    assert sorted(result.table) == [33, 33, 34, 100]
    assert result.status == "optimal"
    assert "with the totals first" in result.summary()


def sums_by_level(shape, groups):
    """Matrices from the cells to each level's entries, from the grand total to the cells."""
    axes = [[np.eye(size, dtype=int), np.ones((1, size), int)] for size in shape]
    if groups is not None:
        axes[0].insert(1, (np.unique(groups)[:, None] == groups).astype(int))
    levels = {}
    for choice in itertools.product(*(enumerate(axis) for axis in axes)):
        matrix = np.ones((1, 1), int)
        for _, own in choice:
            matrix = np.kron(matrix, own)
        levels.setdefault(sum(height for height, _ in choice), []).append(matrix)
    return [np.vstack(levels[height]) for height in sorted(levels, reverse=True)]


def ranks(cells, rounded, levels, base, norm):
    """For each rounding, the changes level by level, or None if an entry leaves its window."""
    changes = [np.abs((rounded - cells) @ level.T) for level in levels]
    valid = np.all([(own < base).all(axis=1) for own in changes], axis=0)
    loss = changes[-1].max(axis=1) if norm == math.inf else (changes[-1] ** norm).sum(axis=1)
    found = np.column_stack([*((own**2).sum(axis=1) for own in changes[:-1]), loss])
    return sorted(map(tuple, found[valid].tolist()))


@pytest.mark.parametrize("seed", range(72))
def test_tiny_tables_are_the_first_of_all_roundings(seed):
    rng = np.random.default_rng(seed)
    shape, groups = [
        ((7,), np.array([0, 0, 1, 1, 1, 2, 2])),
        ((3, 4), None),
        ((4, 3), np.array([0, 0, 1, 1])),
        ((2, 2, 3), None),
        ((3, 2, 2), np.array([0, 0, 1])),
        ((2, 2, 3), None),
    ][seed % 6]
    base, norm = int(rng.choice([2, 4, 5, 1000])), [1, 2, 3, math.inf][seed // 6 % 4]
    cells, levels = rng.integers(0, 3 * base, math.prod(shape)), sums_by_level(shape, groups)
    ups = np.array(list(itertools.product((0, 1), repeat=len(cells))))
    best = ranks(cells, (cells // base + ups) * base, levels, base, norm)
    options = {"norm": norm, "hierarchies": None if groups is None else {0: groups}}
    if not best:
        with pytest.raises(InfeasibleError):
            round_table(cells.reshape(shape), base, totals_first=True, **options)
        return
    result = round_table(cells.reshape(shape), base, totals_first=True, **options)
    assert ranks(cells, result.values.reshape(1, -1), levels, base, norm) == best[:1]
    assert result.status == "optimal"


def test_groups_rounded_together_are_as_near_as_each_alone():
    cells = np.random.default_rng(0).integers(0, 30, (40, 3, 4))
    area, row, column = np.indices(cells.shape).reshape(3, -1)
    frame = pl.DataFrame({"area": area, "row": row, "column": column, "n": cells.ravel()})
    result = round_table(frame, 10, by=["row", "column"], value="n", each="area", totals_first=True)
    levels = sums_by_level((3, 4), None)
    for own, together in zip(cells, result.values["n"].to_numpy().reshape(40, 1, -1), strict=True):
        alone = round_table(own, 10, totals_first=True).values.reshape(1, -1)
        first, second = (ranks(own.ravel(), found, levels, 10, 2) for found in (alone, together))
        assert first == second != []
    assert "with the totals first" in result.summary()


def test_a_fixed_entry_comes_before_the_totals():
    result = round_table([12, 12, 12], 10, fixed=[30, None, None], totals_first=True, max_steps=1)
    assert result.table[0] == 30
    assert result.table[-1] == 40


def test_a_large_table_keeps_its_totals_nearest_where_it_can():
    table = np.random.default_rng(0).poisson(1, (300, 60))
    rounded = round_table(table, 5, totals_first=True).values
    assert abs(rounded.sum() - table.sum()) <= 2
    for axis in 0, 1:  # only as many go the other way as the grand total needs
        nearest = (table.sum(axis) + 2) // 5 * 5
        assert np.abs(rounded.sum(axis) - nearest).sum() == abs(rounded.sum() - nearest.sum())


def test_the_command_and_a_file_of_relations(cli, tmp_path):
    (tmp_path / "shares.csv").write_text("party,share\nA,33.4\nB,33.3\nC,33.2\n")
    run = cli("round", tmp_path / "shares.csv", "--base", "1", "--totals-first")
    assert run.out.split()[-4:] == ["A,34", "B,33", "C,33", "Total,100"]
    cells = "".join(f"{at} {n} 1 s 0 999 0 0 0\n" for at, n in enumerate([999, 334, 333, 332]))
    (tmp_path / "t.jj").write_text(f"0\n4\n{cells}1\n0 4 : 0 (-1) 1 (1) 2 (1) 3 (1)\n")
    result = round_table(read_table(tmp_path / "t.jj"), 10, totals_first=True)
    assert list(result.values) == [1000, 340, 330, 330]


@pytest.mark.parametrize("each", [None, "area"])
def test_a_draw_cannot_put_the_totals_first(each):
    table = {"area": ["a", "a", "b"], "kind": ["x", "y", "x"], "n": [1, 2, 3]}
    with pytest.raises(InputError, match="biased"):
        round_table(table, 5, by="kind", value="n", each=each, method="unbiased", totals_first=True)
