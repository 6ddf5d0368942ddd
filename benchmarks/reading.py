"""Reading a clean CSV against Polars, wide frames, growth with size and a first small job.

python benchmarks/reading.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
from timing import best_of, heading, peak_bytes, row

from crossfoot import read_table, round_table
from crossfoot.files.loading import read_frame

LONG = {"by": ["area", "group"], "value": "n"}


def wide(path, height, width, decimals=0):
    figures = np.random.default_rng(0).integers(0, 10_000, (height, width))
    frame = pl.DataFrame(figures / 10**decimals if decimals else figures)
    areas = pl.Series("area", [f"area {at}" for at in range(height)])
    frame.insert_column(0, areas).write_csv(path)


def long(path, height, width):
    area, group = np.divmod(np.arange(height * width), width)
    frame = pl.DataFrame({"area": area, "group": group})
    frame = frame.select(pl.format(f"{name} {{}}", name).alias(name) for name in frame.columns)
    frame.with_columns(n=np.random.default_rng(0).integers(0, 10_000, len(area))).write_csv(path)


def published(path, height, width):
    """With a title, a total row and column, thousands separators and a footnote, in cp1252."""
    figures = np.random.default_rng(0).integers(0, 10_000, (height, width))
    figures = np.c_[figures, figures.sum(axis=1)]
    lines = ["Bevölkerung", "", ";".join(["Gebiet", *(f"c{k}" for k in range(width)), "Insgesamt"])]
    names = [*(f"Ort {at}" for at in range(height)), "Land"]
    for name, own in zip(names, [*figures.tolist(), figures.sum(axis=0).tolist()], strict=True):
        lines.append(";".join([name, *(f"{n:,}".replace(",", ".") for n in own)]))
    path.write_text("\n".join([*lines, "", "Quelle: Zensus"]), "cp1252")


def against_polars(path):
    heading("A million cells", "Polars (ms)", "Crossfoot (ms)", "Ratio")
    cases = {
        "wide, 1,000 x 1,000": (wide, (1000, 1000), read_table, {}),
        "wide, 10,000 x 100": (wide, (10_000, 100), read_table, {}),
        "wide, 100,000 x 10": (wide, (100_000, 10), read_table, {}),
        "wide, 1,000 x 1,000, decimals": (wide, (1000, 1000, 2), read_table, {}),
        "long, a million rows": (long, (1000, 1000), read_table, LONG),
        "records, a million rows": (long, (1000, 1000), read_frame, {}),
    }
    for name, (write, shape, read, options) in cases.items():
        write(path, *shape)
        peer, frame = best_of(lambda: pl.read_csv(path), 7)
        own, table = best_of(lambda: read(path, **options), 7)  # noqa: B023
        if read is read_table:
            expected = frame.select(pl.selectors.numeric()).to_numpy().ravel()
            assert np.array_equal(table.cells.plain(), expected)
        row(name, f"{peer * 1e3:.0f}", f"{own * 1e3:.0f}", f"{own / peer:.2f}")


def wide_frames(path):
    heading("Rounding 1,000 x 2,000", "Array (ms)", "Frame (ms)", "Ratio")
    array = np.random.default_rng(0).integers(0, 10_000, (1000, 2000))
    areas, names = [f"area {at}" for at in range(1000)], [f"c{at}" for at in range(2000)]
    frames = {
        "pandas": pd.DataFrame(array, areas, names),
        "Polars": pl.DataFrame(array, names).insert_column(0, pl.Series("area", areas)),
    }
    peer, expected = best_of(lambda: round_table(array, 5).table, 3)
    for name, frame in frames.items():
        own, table = best_of(lambda: round_table(frame, 5).table, 3)  # noqa: B023
        assert np.array_equal(table[[*names, "Total"]].to_numpy(), expected)
        row(name, f"{peer * 1e3:.0f}", f"{own * 1e3:.0f}", f"{own / peer:.2f}")


def growth(path):
    heading("Ten times the rows", "Cells", "Time (ms)", "Time grows", "NumPy's memory grows")
    for name, write, width, options in [
        ("clean, wide", wide, 100, {}),
        ("clean, long", long, 100, LONG),
        ("as published", published, 20, {}),
    ]:
        measured = []
        for height in (5000, 50_000):
            write(path, height, width)
            seconds, _ = best_of(lambda: read_table(path, **options), 2)  # noqa: B023
            measured.append((seconds, peak_bytes(lambda: read_table(path, **options))))  # noqa: B023
        (time, memory), (more_time, more_memory) = measured
        ratios = (f"{more_time / time:.1f}", f"{more_memory / memory:.1f}")
        row(name, f"{50_000 * width:,}", f"{more_time * 1e3:.0f}", *ratios)


def first_job(path):
    def run(*arguments):
        command = [sys.executable, *arguments]
        return best_of(lambda: subprocess.run(command, check=True, capture_output=True), 5)[0]

    wide(path, 4, 4)
    peer, own = run("-c", "import numpy"), run("-m", "crossfoot", "round", str(path), "-b", "5")
    heading("A small job", "import numpy (ms)", "crossfoot round (ms)", "Ratio")
    row("4 x 4", f"{peer * 1e3:.0f}", f"{own * 1e3:.0f}", f"{own / peer:.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for part in (against_polars, wide_frames, growth, first_job):
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part(Path(folder) / "table.csv")
