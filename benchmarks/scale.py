"""Many small tables beside a loop over OR-Tools, and a folder of records.

Usage: scale.py [each|folder]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
from peers import rounding_flow
from timing import best_of, heading, row

from crossfoot import round_table

COUNT, ROWS, COLUMNS, BASE = 100_000, 6, 8, 5


def peer_loop(tables):
    """Arrays are prepared beforehand, so only building and solving each flow is timed."""
    problems = [rounding_flow(table, BASE) for table in tables]
    ones = np.ones(100, np.int64)
    nodes = np.arange(len(problems[0][0][3]), dtype=np.int32)
    loss, started = 0, time.perf_counter()
    for (tail, head, cost, supply), nearest in problems:
        solver = SimpleMinCostFlow()
        arcs = solver.add_arcs_with_capacity_and_unit_cost(tail, head, ones[: len(cost)], cost)
        solver.set_nodes_supplies(nodes, supply)
        solver.solve()
        solver.flows(arcs)
        loss += nearest + solver.optimal_cost()
    return time.perf_counter() - started, loss


def each():
    rng = np.random.default_rng(1)
    tables = rng.poisson(rng.lognormal(2, 1, (COUNT, ROWS, COLUMNS)))
    area, age, kind = np.indices(tables.shape).reshape(3, -1)
    frame = pl.DataFrame({"area": area, "age": age, "kind": kind, "n": tables.ravel()})
    frame = frame.with_columns(pl.col("area", "age", "kind").cast(pl.String))
    peer, loss = peer_loop(tables)
    heading(f"{COUNT:,} tables of {ROWS} x {COLUMNS}", "Ours, s", "OR-Tools loop", "Ratio")
    shape = {"each": "area", "by": ["age", "kind"], "value": "n", "norm": 1}
    for name, options in {
        "optimal, all cores": {},
        "optimal, one core": {"workers": 1},
        "unbiased, all cores": {"method": "unbiased"},
    }.items():
        ours, result = best_of(lambda options=options: round_table(frame, BASE, **shape, **options))
        assert result.status == "unbiased" or result.loss == loss, "the optima differ"
        row(name, f"{ours:.2f}", f"{peer:.2f}", f"{peer / ours:.1f}")


def folder():
    """Peak memory must go by one file, not by the folder. The figure needs a POSIX system."""
    heading("round-records, one core", "Seconds", "Peak MB")
    probe = (
        "import resource, sys, crossfoot.cli as c; status = c.main(sys.argv[1:]);"
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024); sys.exit(status)"
    )
    rng, size = np.random.default_rng(1), 1_000_000
    for files in 4, 40:
        with tempfile.TemporaryDirectory() as scratch:
            (source := Path(scratch, "in")).mkdir()
            for number in range(files):
                columns = {"area": rng.integers(0, 500, size), "age": rng.integers(0, 20, size)}
                columns["pay"] = rng.lognormal(10, 1, size).astype(np.int64)
                pl.DataFrame(columns).write_parquet(source / f"{number:03}.parquet")
            command = [sys.executable, "-c", probe, "round-records", source, "--base", "100"]
            command += ["--by", "area", "--by", "age", "--value", "pay", "--workers", "1"]
            started = time.perf_counter()
            run = subprocess.run(
                [*command, "-o", Path(scratch, "out")], capture_output=True, check=True
            )
            row(
                f"{files} files of {size:,}",
                f"{time.perf_counter() - started:.1f}",
                int(run.stdout),
            )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["each", "folder"]:
        globals()[part]()
