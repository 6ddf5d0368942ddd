"""The whole `rake` call, checks included, against ipfn; and its cost on sparse tables."""

import time

import numpy as np
import polars as pl
from ipfn.ipfn import ipfn
from timing import best_of, heading, peak_bytes, row

from crossfoot import rake

TOLERANCE = 1e-10
ROWS_AND_COLUMNS = [(0,), (1,)]


def margins(table, axes):
    return {kept: np.einsum(table, range(table.ndim), kept) for kept in axes}


def largest_error(table, targets):
    sums = margins(table, targets)
    return max(np.abs(sums[kept] / wanted - 1).max() for kept, wanted in targets.items())


def cases(rng):
    shape = 1000, 1000
    apart = np.abs(np.subtract.outer(np.arange(1000), np.arange(1000)))
    yield "1000 x 1000, uniform", rng.random(shape), ROWS_AND_COLUMNS
    yield "1000 x 1000, skewed", rng.lognormal(0, 2, shape), ROWS_AND_COLUMNS
    yield "1000 x 1000, counts, 5% zeros", rng.poisson(3, shape), ROWS_AND_COLUMNS
    yield "1000 x 1000, 60% zeros", rng.random(shape) * (rng.random(shape) < 0.4), ROWS_AND_COLUMNS
    yield "1000 x 1000, decaying flows", np.exp(-apart / 100) * (apart > 0), ROWS_AND_COLUMNS
    yield "60 x 60 x 60, three faces", rng.random((60, 60, 60)), [(0, 1), (0, 2), (1, 2)]


def compare(name, seed, axes, rng):
    other = seed * rng.uniform(0.5, 1.5, seed.shape)
    for lines in np.indices(seed.shape, sparse=True):
        other *= rng.uniform(0.5, 2, lines.shape)
    targets = margins(other, axes)

    def peer():
        options = {"convergence_rate": TOLERANCE, "rate_tolerance": 0, "max_iteration": 10_000}
        own = seed.astype(float)  # ipfn overwrites its input
        return ipfn(own, list(targets.values()), list(map(list, axes)), **options).iteration()

    rake(seed, targets)  # loads any kernel
    ours, result = best_of(lambda: rake(seed, targets, tolerance=TOLERANCE), repeats=9)
    theirs, fit = best_of(peer)
    if max(largest_error(table, targets) for table in (result.values, fit)) > TOLERANCE:
        raise SystemExit(f"{name}: a margin is missed")
    if not np.allclose(result.values, fit, rtol=1e-7, atol=0):
        raise SystemExit(f"{name}: the fits differ")
    copies = peak_bytes(lambda: rake(seed, targets)) / seed.nbytes
    figures = f"{ours:.4f}", f"{theirs:.3f}", f"{theirs / ours:.1f}", f"{copies:.2f}"
    row(name, result.iterations, *figures)


def sparse(size, rng):
    """A long frame with about eight cells in each row and column."""
    lines = np.arange(size)
    keys = np.unique([lines * size + rng.permutation(size) for _ in range(8)])
    origin, destination = np.divmod(keys, size)
    seed = pl.DataFrame({"from": origin, "to": destination, "n": rng.uniform(1, 9, len(keys))})
    other = seed.with_columns(pl.col("n") * rng.uniform(0.5, 2, len(keys)))
    targets = [other.group_by(name).agg(pl.col("n").sum()) for name in ("from", "to")]

    def call():
        return rake(seed, targets, by=["from", "to"], value="n")

    seconds, result = best_of(call)
    per_cell = f"{1e6 * seconds / len(keys):.2f}", f"{peak_bytes(call) / len(keys):.0f}"
    row(f"{size:,} x {size:,}", f"{len(keys):,}", result.iterations, f"{seconds:.3f}", *per_cell)


def main():
    rng, started = np.random.default_rng(1), time.perf_counter()
    heading("Table", "Iterations", "Crossfoot (s)", "ipfn (s)", "Times as fast", "Peak, in tables")
    for case in cases(rng):
        compare(*case, rng)
    heading("Sparse table", "Cells", "Iterations", "Seconds", "Microseconds a cell", "Bytes a cell")
    for size in 1_000, 10_000, 100_000:
        sparse(size, rng)
    print(f"\nThe fits agree. The run took {time.perf_counter() - started:.0f} s.")


if __name__ == "__main__":
    main()
