from pathlib import Path

import numpy as np
import polars as pl


def people(count, seed=0):
    rng = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "area": rng.integers(0, 12, count),
            "sex": rng.choice(["m", "f"], count),
            "age": rng.integers(0, 4, count),
            "pay": np.round(rng.lognormal(3, 1, count), 2),
        }
    )


def write_folder(frame, name, files):
    Path(name).mkdir()
    for number, rows in enumerate(np.array_split(np.arange(len(frame)), files)):
        frame[rows].write_parquet(f"{name}/{number:02}.parquet")
