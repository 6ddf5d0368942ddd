"""The audit of randomly rounded tables, beside two warm-started HiGHS programs for each entry."""

import itertools

import highspy
import numpy as np
from timing import best_of, heading, row

from crossfoot import audit

BASE = 5
SHAPES = [(30, 30), (60, 60), (500, 4), (6, 6, 6), (300, 300)]
MOST_FOR_PEER = 5000  # entries


def randomly_rounded(shape):
    """Skewed small counts with all their totals, each rounded on its own."""
    rng = np.random.default_rng(0)
    table = rng.poisson(rng.gamma(0.7, 3, shape))
    for axis in range(table.ndim):
        table = np.concatenate([table, table.sum(axis, keepdims=True)], axis)
    return (table + rng.integers(BASE, size=table.shape)) // BASE * BASE


def ours(rounded):
    names = list("abc")[: rounded.ndim]
    keys = itertools.product(*([*map(str, range(size - 1)), "Total"] for size in rounded.shape))
    frame = dict(zip(names, map(list, zip(*keys, strict=True)), strict=True))
    return audit(frame | {"n": rounded.ravel()}, BASE, by=names, value="n")


def plain_programs(rounded):
    """The LP relaxation's least and greatest value of each entry."""
    highs, figures = highspy.Highs(), rounded.ravel().astype(float)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("simplex_strategy", 4)
    highs.addVars(len(figures), np.maximum(figures - BASE + 1, 0), figures + BASE - 1)
    number = np.arange(len(figures), dtype=np.int32).reshape(rounded.shape)
    for axis, size in enumerate(rounded.shape):
        for line in np.moveaxis(number, axis, -1).reshape(-1, size):
            highs.addRow(0, 0, size, line.copy(), np.append(np.ones(size - 1), -1))
    ends = np.empty((2, len(figures)))
    for entry in range(len(figures)):
        for side, way in enumerate((1, -1)):
            highs.changeColCost(entry, way)
            highs.run()
            ends[side, entry] = way * highs.getInfo().objective_function_value
        highs.changeColCost(entry, 0)
    return ends.reshape(2, *rounded.shape)


def main():
    ours(randomly_rounded((60, 60)))  # compile first
    heading("Cells", "Method", "Exact", "Crossfoot, s", "HiGHS LPs, s", "Ratio", "Same ranges")
    for shape in SHAPES:
        rounded = randomly_rounded(shape)
        seconds, found = best_of(lambda rounded=rounded: ours(rounded), 2)
        peer = ["not run"] * 3
        if rounded.size <= MOST_FOR_PEER:
            theirs, ends = best_of(lambda rounded=rounded: plain_programs(rounded), 1)
            same = np.allclose(ends[(slice(None), *map(slice, shape))], [found.low, found.high])
            peer = [f"{theirs:.2f}", f"{theirs / seconds:.1f}", same]
        row(" x ".join(map(str, shape)), found.method, found.exact, f"{seconds:.3f}", *peer)


if __name__ == "__main__":
    main()
