"""Calls whose draws, by the first release, are in released_draws.json. Call k has the seed k."""

import itertools

import polars as pl

CELLS = dict(
    zip("abc", zip(*itertools.product(range(2), range(3), range(2)), strict=True), strict=True)
)
CELLS = {name: list(labels) for name, labels in CELLS.items()}
DESIGNS = {
    "one": {"n": 11, "by": "a"},
    "two": {"n": 17, "by": ["a", "b"]},
    "nested": {"n": 9, "by": [["a", "b"], "c"]},
    "a third with one label": {"n": 9, "by": ["a", "b", "same"]},
    "a single stratum": {"n": 9, "by": "same"},
    "each": {"n": 5, "by": "b", "each": "a", "workers": 1},
    "whole allocation": {"n": {0: 4, 1: 7, 2: 1}, "by": "b"},
    "fractions": {"n": {0: 4.5, 1: 2.25, 2: 0.5}, "by": "b"},
    "whole on three": {"n": {**CELLS, "n": [1, 2, 0] * 4}, "by": ["a", "b", "c"]},
    "fractions on three": {"n": {**CELLS, "n": [0.5, 1.25, 2] * 4}, "by": ["a", "b", "c"]},
}
CALLS = {
    f"{name}, {size}": {**call, "size": size}
    for name, call in DESIGNS.items()
    for size in (None, "whole", "float")
}


def frame():
    k = pl.int_range(120)
    return pl.select(
        a=k % 2, b=k // 2 % 3, c=k // 7 % 2, same=pl.lit("x"), whole=(k * 37 % 23) ** 2 + 1
    ).with_columns(float=pl.col("whole").sqrt())
