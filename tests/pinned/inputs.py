"""Inputs made from seeds. Changing one changes every draw that is stored for it."""

from pathlib import Path

import numpy as np
import polars as pl

EXAMPLES = Path(__file__).parents[2] / "examples"


def uniform(seed, *shape):
    """Of a generator's methods, `random` is the least likely to change between versions."""
    return np.random.default_rng(seed).random(shape)


def counts(seed, *shape, below=40):
    return (uniform(seed, *shape) * below).astype(np.int64)


def records(seed, rows, **sizes):
    """Records with so many labels in each column, of which the first are the commonest.

    Every three labels of `a` make a `region`.
    """
    lots = uniform(seed, len(sizes) + 1, rows)
    codes = {
        name: (lot * (1 + lot) / 2 * size).astype(np.int64)
        for (name, size), lot in zip(sizes.items(), lots[1:], strict=True)
    }
    codes["region"] = codes["a"] // 3
    labels = {name: [f"{name}{code:02}" for code in own] for name, own in codes.items()}
    cents = (lots[0] * 100_000).astype(np.int64)
    return pl.DataFrame({"id": np.arange(rows), **labels, "pay": cents / 100, "n": cents % 23 + 1})


def cells(seed, rows, **sizes):
    """One row for each combination that occurs."""
    return records(seed, rows, **sizes).unique(list(sizes), keep="first", maintain_order=True)


def folder(frame, name="parts"):
    Path(name).mkdir()
    for number, part in enumerate(frame.iter_slices(len(frame) // 3 + 1)):
        part.write_parquet(f"{name}/{number}.parquet")
    return name


def csv(frame, name="input.csv"):
    frame.write_csv(name)
    return name


def redesign(new_n, *, equal=False):
    """Four old strata that each drew two of six units, and three new strata across them."""
    unit = np.arange(24)
    sizes = np.ones((2, 24), np.int64) if equal else 10 + counts(1, 2, 24, below=10)
    strata = {"old_stratum": unit // 6, "new_stratum": unit % 3}
    frame = pl.DataFrame({"unit": unit, **strata, "old": sizes[0], "new": sizes[1]})
    return frame.with_columns(
        old_prob=2 * pl.col("old") / pl.col("old").sum().over("old_stratum"),
        new_prob=new_n * pl.col("new") / pl.col("new").sum().over("new_stratum"),
        in_old_sample=(pl.col("unit") % 6).is_in([1, 3]).cast(pl.Int64),
    )
