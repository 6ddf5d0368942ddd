"""Draws, designs and records beside their peers. Usage: unbiased.py [draw|design|records ...]"""

import sys

import numpy as np
import polars as pl
from peers import ortools, rounding_flow
from rounding import SHAPES, table_of
from timing import best_of, geometric_mean, heading, peak_bytes, row

from crossfoot import round_records, round_table, selection_design

FINE = 10**9  # parts of a unit, in the design's table
SOLVES = 50  # arrays for which OR-Tools is timed
RECORDS = 10_000_000


def draw():
    """A whole call of round_table, against OR-Tools' solve alone."""
    heading("Table", "Shape", "Our draw, ms", "OR-Tools", "Ratio")
    ratios = []
    for kind in "counts", "amounts":
        for shape in SHAPES:
            table, base = table_of(kind, shape)
            ours, _ = best_of(lambda t=table, b=base: round_table(t, b, method="unbiased"), 5)
            theirs, _ = min(ortools(*rounding_flow(table, base)[0]) for _ in range(2))
            ratios.append(theirs / ours)
            times = (f"{1000 * seconds:,.0f}" for seconds in (ours, theirs))
            row(kind, f"{shape[0]:,} x {shape[1]:,}", *times, f"{ratios[-1]:.1f}")
    print(f"\nGeometric mean: {geometric_mean(ratios):.1f}")


def design():
    """OR-Tools rounds what is left of the table at evenly spaced arrays, and that is scaled up."""
    parts = np.random.default_rng(1).integers(0, 3 * FINE, (100, 100))
    ours, found = best_of(lambda: selection_design(parts / FINE))
    left, weight, times = parts.copy(), FINE, []
    for at, (share, (_, array)) in enumerate(zip(found.exact_probabilities, found, strict=True)):
        if at % (len(found) // SOLVES) == 0:
            times.append(ortools(*rounding_flow(left, weight)[0])[0])
        left -= int(share * FINE) * array
        weight -= int(share * FINE)
    assert not left.any(), "the mean is not the table"
    theirs = np.mean(times) * len(found)
    megabytes = peak_bytes(lambda: selection_design(parts / FINE)) / 1e6
    heading("Table", "Arrays", "Our design, s", "OR-Tools, a solve each", "Ratio", "Peak MB")
    figures = f"{ours:.3f}", f"{theirs:.1f}", f"{theirs / ours:.0f}", f"{megabytes:.0f}"
    row("100 x 100", f"{len(found):,}", *figures)


def records():
    """Against the faster of two sorts of the same frame: by amount, or by group and amount."""
    rng = np.random.default_rng(1)
    amounts = rng.lognormal(6, 1, RECORDS)
    codes = {"area": rng.integers(0, 1000, RECORDS), "age": rng.integers(0, 20, RECORDS)}
    frame = pl.DataFrame({**codes, "amount": amounts.round(2)})
    heading("Records", "Method", "Ours, s", "Polars' sort", "Times as long")
    for name, each in {
        "cents": frame,
        "cents, text labels": frame.cast(dict.fromkeys(codes, pl.String)),
        "floats": frame.with_columns(amount=amounts),
    }.items():
        theirs = min(best_of(lambda f=each, k=k: f.sort(k), 1)[0] for k in ("amount", each.columns))
        for method in "optimal", "unbiased":
            options = {"value": "amount", "by": list(codes), "method": method}
            ours, _ = best_of(lambda f=each, o=options: round_records(f, 10, **o), 2)
            row(name, method, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["draw", "design", "records"]:
        globals()[part]()
