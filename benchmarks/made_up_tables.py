"""Seeded tables with skewed sizes: ordinary ones, and ones that count something twice."""

import numpy as np

from crossfoot import InputError
from crossfoot.intake.reading import as_table

SIZES = {
    "Log-normal": lambda rng, count: rng.lognormal(0, rng.uniform(0.3, 2), count),
    "Zipf": lambda rng, count: 1 + rng.pareto(rng.uniform(1, 1.5), count),
    "A capital, first": lambda rng, count: _with_capital(rng, rng.lognormal(0, 1, count)),
    "All but equal": lambda rng, count: rng.uniform(0.9, 1.1, count),
}


def _with_capital(rng, sizes):
    """The first is from a third of the rest to five times the rest."""
    return np.r_[sizes[1:].sum() * np.exp(rng.uniform(-1.1, 1.6)), sizes[1:]]


def figures(rng, kind, height, width, scale):
    """Counts whose columns are categories with shares that vary by row, or years of a series."""
    sizes = SIZES[kind](rng, height)
    if rng.random() < 0.25:
        sizes = np.sort(sizes)[::-1]
    if rng.random() < 0.3:
        shares = rng.normal(1.01, 0.02, (height, 1)) ** np.arange(width)
    else:
        usual = rng.lognormal(0, rng.uniform(0, 1.5), width)
        shares = usual * rng.lognormal(0, rng.choice([0.02, 0.2, 0.7]), (height, width))
    return rng.poisson(scale * sizes[:, None] * shares)


def ordinary(rng, kind):
    """A frame of 3 to 60 rows and 1 to 12 columns, its options, and its figures."""
    height, width = int(np.exp(rng.uniform(np.log(3), np.log(61)))), int(13 ** rng.random())
    cells = figures(rng, kind, height, width, 10 ** rng.uniform(0.5, 6))
    step = rng.choice([1, 1, 1, 5, 100]) if cells.mean() > 1000 else 1
    cells = cells // step * step
    cells = cells / 10 if rng.random() < 0.15 else cells
    form, frame = rng.choice(["wide", "wide", "long", "nested"]), as_frame(cells)
    if form == "long":
        row, column = np.indices(cells.shape).reshape(2, -1)
        frame = {"area": [frame["area"][at] for at in row], "kind": [f"k{at}" for at in column]}
        return frame | {"n": cells.ravel()}, {"by": ["area", "kind"], "value": "n"}, cells
    if form == "nested":
        regions = np.sort(rng.integers(0, 2 + height // 6, height))
        frame = {"region": [f"Region {chr(65 + at)}" for at in regions]} | frame
    return frame, {}, cells


def as_frame(cells):
    frame = {"area": [f"Area {at}" for at in range(len(cells))]}
    return frame | {f"Kind {at}": column for at, column in enumerate(cells.T)}


def rounded_totals(rng, kind):
    """Two levels of totals with ordinary names, where each figure was rounded on its own."""
    width, counts = int(13 ** rng.random()), rng.integers(2, 6, rng.integers(2, 5))
    cells = figures(rng, kind, counts.sum(), width, 10 ** rng.uniform(3, 6))
    exact = cells + rng.uniform(-0.5, 0.5, cells.shape)
    blocks = np.split(exact, counts.cumsum()[:-1])
    rows = [exact.sum(axis=0), *(row for own in blocks for row in (own.sum(axis=0), *own))]
    return as_frame(np.rint(rows).astype(int)[:: rng.choice([1, -1])]), {}, cells


def two_breakdowns(rng, kind):
    """The same people by one thing and then by another, with nothing between the blocks."""
    first = figures(rng, kind, rng.integers(2, 6), int(13 ** rng.random()), 10 ** rng.uniform(3, 6))
    shares = rng.dirichlet(np.full(rng.integers(2, 6), 3))
    second = rng.multinomial(first.sum(axis=0), shares).T
    return as_frame(np.r_[first, second]), {}, first


def outcome(frame, options, cells):
    """Whether the reader "asked", or else took the "right" or the "wrong" sum."""
    try:
        table = as_table(frame, **options, totals="check")
    except InputError:
        return "asked"
    return "right" if np.isclose(table.cells.floats().sum(), cells.sum(), 1e-12) else "wrong"
