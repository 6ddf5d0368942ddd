"""Two-way rounding beside OR-Tools and LEMON. Usage: rounding.py [main|hard|growth|start ...]"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from peers import finishes, lemon, ortools, rounding_flow
from timing import best_of, geometric_mean, heading, peak_bytes, row

from crossfoot import round_table

SHAPES = [(1000, 1000), (4000, 250), (50_000, 20)]


def table_of(kind, shape):
    """A table and its base."""
    rng = np.random.default_rng(1)
    if kind == "amounts":
        return rng.lognormal(12, 1.5, shape).astype(np.int64), 10_000
    if kind == "all ties":
        return np.ones(shape, np.int64), 2
    if kind == "small counts":
        return rng.poisson(0.5, shape), 5
    sizes = np.outer(rng.lognormal(0, 1, shape[0]), rng.lognormal(0, 1, shape[1]))
    if kind == "skewed amounts":
        return (sizes * rng.lognormal(0, 1, shape) * 3000).astype(np.int64), 10_000
    return rng.poisson(sizes * 3), 10 if kind == "counts in base 10" else 5


def compare(kind, shape, fans=()):
    """Print one row and return the ratio. `fans` are the group sizes of a hierarchy on the rows."""
    table, base = table_of(kind, shape)
    groups = [np.arange(shape[0]) // size for size in fans]
    hierarchies = {0: np.column_stack(groups[::-1])} if fans else None

    def ours():
        return round_table(table, base, hierarchies=hierarchies, norm=1)

    seconds, result = best_of(ours, 5)
    problem, nearest = rounding_flow(table, base, groups)
    times = []
    for peer in ortools, lemon:
        if fans and times and not finishes(peer, problem, 1.5 * times[0]):
            break  # on a hierarchy, LEMON can take minutes
        least, cost = min(peer(*problem) for _ in range(2))
        assert nearest + cost == result.loss, "the optima differ"
        times.append(least)
    ratio = min(times) / seconds
    name = kind + (f", subtotals of {'/'.join(map(str, fans))} rows" if fans else "")
    figures = [f"{1000 * time:,.0f}" for time in (seconds, *times)]
    figures += ["slower"] * (2 - len(times))
    memory = peak_bytes(ours) / table.size
    row(name, f"{shape[0]:,} x {shape[1]:,}", *figures, f"{ratio:.1f}", f"{memory:.0f}")
    return ratio


def ratios(cases):
    heading("Table", "Shape", "Ours, ms", "OR-Tools", "LEMON", "Ratio", "Bytes a cell")
    print(f"\nGeometric mean: {geometric_mean([compare(*case) for case in cases]):.1f}")


def main():
    ratios([(kind, shape) for kind in ("counts", "amounts") for shape in SHAPES])


def hard():
    kinds = "all ties", "small counts", "counts in base 10", "skewed amounts"
    cases = [(kind, SHAPES[0]) for kind in kinds] + [("skewed amounts", SHAPES[2])]
    cases += [(kind, SHAPES[2], (5, 25, 250, 2500)) for kind in ("counts", "amounts")]
    ratios([*cases, ("counts", SHAPES[2], (10,)), ("skewed amounts", SHAPES[2], (10,))])


def growth():
    heading("Table", "Shapes", "A million, ms", "Ten million", "Ratio")
    for kind in "counts", "amounts":
        for shapes in [(1000, 1000), (3163, 3163)], [(50_000, 20), (500_000, 20)]:
            tables = [table_of(kind, shape) for shape in shapes]
            small, large = (best_of(lambda t=t: round_table(*t))[0] for t in tables)
            names = " and ".join(f"{rows:,} x {columns:,}" for rows, columns in shapes)
            row(kind, names, f"{1000 * small:.0f}", f"{1000 * large:,.0f}", f"{large / small:.1f}")


def start():
    table = Path(__file__).parents[1] / "examples" / "employment.csv"
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "crossfoot", "round", table, "--base", "5", "-o", Path(folder, "o.csv")]
        ours, numpy = (
            best_of(
                lambda a=a: subprocess.run([sys.executable, *a], capture_output=True, check=True)
            )
            for a in (command, ["-c", "import numpy"])
        )
    heading("A small table, s", "import numpy", "Ratio")
    row(f"{ours[0]:.2f}", f"{numpy[0]:.2f}", f"{ours[0] / numpy[0]:.1f}")


if __name__ == "__main__":
    round_table(*table_of("skewed amounts", (300, 300)))  # compile
    for part in sys.argv[1:] or ["main", "hard", "growth", "start"]:
        globals()[part]()
