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
from timing import best_of, heading, row

from crossfoot import round_table

COUNT, ROWS, COLUMNS, BASE = 100_000, 6, 8, 5


def peer_loop(tables):
    """A loop that rounds each table by OR-Tools, from nearest rounding, on arcs laid out once.

    Gives its seconds, those spent inside OR-Tools alone, and the loss.
    """
    cells, root = ROWS * COLUMNS, ROWS + COLUMNS
    row_of, column_of = np.indices((ROWS, COLUMNS)).reshape(2, -1)
    rows, columns = np.arange(ROWS), ROWS + np.arange(COLUMNS)
    tail = np.r_[row_of, np.full(ROWS, root), columns, root + 1].astype(np.int32)
    head = np.r_[ROWS + column_of, rows, np.full(COLUMNS, root + 1), root].astype(np.int32)
    nodes = np.arange(root + 2, dtype=np.int32)
    inflow = (nodes[:, None] == head).astype(np.int64) - (nodes[:, None] == tail)
    sums = np.vstack([np.eye(cells), row_of == rows[:, None], column_of == columns[:, None] - ROWS])
    sums = np.vstack([sums, np.ones(cells)]).astype(np.int64)
    counted = np.arange(len(tail)) < cells
    rounded, inside, started = np.empty_like(tables), 0.0, time.perf_counter()
    for at, table in enumerate(tables):
        floor, rest = np.divmod(sums @ table.ravel(), BASE)
        up = 2 * rest > BASE
        arcs = np.where(up, head, tail), np.where(up, tail, head), np.sign(rest)
        cost, supply = np.abs(BASE - 2 * rest) * counted, inflow @ (floor + up)
        entered = time.perf_counter()
        solver = SimpleMinCostFlow()
        added = solver.add_arcs_with_capacity_and_unit_cost(*arcs, cost)
        solver.set_nodes_supplies(nodes, supply)
        solver.solve()
        flows = solver.flows(added)
        inside += time.perf_counter() - entered
        rounded[at].flat = ((floor + (up ^ flows)) * BASE)[:cells]
    return time.perf_counter() - started, inside, np.abs(rounded - tables).sum()


def each():
    rng = np.random.default_rng(1)
    tables = rng.poisson(rng.lognormal(2, 1, (COUNT, ROWS, COLUMNS)))
    area, age, kind = np.indices(tables.shape).reshape(3, -1)
    frame = pl.DataFrame({"area": area, "age": age, "kind": kind, "n": tables.ravel()})
    frame = frame.with_columns(pl.col("area", "age", "kind").cast(pl.String))
    peer, inside, loss = peer_loop(tables)
    heading(
        f"{COUNT:,} tables of {ROWS} x {COLUMNS}",
        "Ours, s",
        "OR-Tools loop",
        "Ratio",
        "Loop inside OR-Tools",
    )
    shape = {"each": "area", "by": ["age", "kind"], "value": "n", "norm": 1}
    for name, options in {
        "optimal, all cores": {},
        "optimal, one core": {"workers": 1},
        "unbiased, all cores": {"method": "unbiased"},
    }.items():
        ours, result = best_of(lambda options=options: round_table(frame, BASE, **shape, **options))
        assert result.status == "unbiased" or result.loss == loss, "the optima differ"
        row(name, f"{ours:.2f}", f"{peer:.2f}", f"{peer / ours:.1f}", f"{inside:.2f}")


def folder():
    """Peak memory must go by one file, not by the folder. The figure needs Linux."""
    heading("round-records, one core", "Seconds", "Peak MB")
    # getrusage would give this process's own peak, which a child inherits.
    probe = (
        "import re, sys, crossfoot.cli as c; status = c.main(sys.argv[1:]);"
        "print(int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]) // 1024);"
        "sys.exit(status)"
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
