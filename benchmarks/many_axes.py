"""Tables that are no network, against a plain HiGHS model and ctrlround.

    python benchmarks/many_axes.py [--data FOLDER] [--peers] [CASE ...]

Losses are sums of absolute changes, in base 5 unless the case says otherwise.
"""

import argparse
import contextlib
import io
import itertools
import multiprocessing
import resource
import time
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
from timing import best_of, heading, row

from crossfoot import TimeLimitError, round_table
from crossfoot.engines.integer.search import load_kernels

LIMIT = 15


def real(name, folder):
    if name == "Nebraska":
        frame = pd.read_csv(folder / "cc-est2023-syasex-31.csv").query("YEAR == 5")
        return frame[["TOT_MALE", "TOT_FEMALE"]].to_numpy().reshape(93, 86, 2)
    frame = pd.read_csv(folder / f"{name}.csv")
    by = list(frame.columns[1:-1])
    return frame.groupby(by)["Freq"].sum().to_numpy().reshape(frame[by].nunique().tolist())


def made(kind, shape):
    rng = np.random.default_rng(0)
    if kind == "skewed":
        return rng.poisson(rng.lognormal(1, 1.5, shape))
    if kind == "sparse":  # small counts, with small and large categories on every axis
        sizes = np.meshgrid(*(rng.lognormal(0, 0.8, n) for n in shape), indexing="ij", sparse=True)
        return rng.poisson(0.6 * np.prod(np.broadcast_arrays(*sizes), axis=0))
    return rng.integers(0, 100_000 if kind == "amounts" else 100, shape)


REAL = "Nebraska", "HairEyeColor", "Titanic"
LARGE = {
    "even-100k": ("even", (46, 46, 47), {}),
    "skewed-100k": ("skewed", (200, 50, 10), {}),
    "sparse-100k": ("sparse", (46, 46, 47), {}),
    "even-1m": ("even", (100, 100, 100), {}),
    "skewed-1m": ("skewed", (10_000, 20, 5), {}),
    "sparse-1m": ("sparse", (1000, 100, 10), {}),
    "amounts-1m": ("amounts", (5000, 100, 2), {"base": 1000}),
    "four-way": ("skewed", (6, 6, 6, 6), {}),
    "four-way-one-step": ("skewed", (6, 6, 6, 6), {"max_steps": 1}),
}


def plain_highs(table, base, count_totals, limit):
    """One binary for each entry, one row for each total over its cells, and default settings."""
    index, rest = np.arange(table.size).reshape(table.shape), table.ravel() % base
    members = [
        cells
        for count in range(1, table.ndim + 1)
        for axes in itertools.combinations(range(table.ndim), count)
        for moved in [np.moveaxis(index, axes, range(-count, 0))]
        for cells in moved.reshape(-1, np.prod(moved.shape[-count:]))
    ]
    carry, over = np.divmod([rest[cells].sum() for cells in members], base)
    rest = np.append(rest, over)
    size, counted = len(rest), (np.arange(len(rest)) < table.size) | count_totals
    highs = highspy.Highs()
    for option in ("output_flag", False), ("mip_rel_gap", 0.0), ("time_limit", float(limit)):
        highs.setOptionValue(*option)
    highs.addVars(size, np.zeros(size), (rest > 0) * 1.0)
    highs.changeColsCost(size, np.arange(size), (base - 2.0 * rest) * counted)
    highs.changeColsIntegrality(size, np.arange(size), np.ones(size, np.uint8))
    columns = np.concatenate([np.append(c, table.size + at) for at, c in enumerate(members)])
    starts = np.cumsum([0, *(len(cells) + 1 for cells in members[:-1])])
    signs = np.where(columns < table.size, 1.0, -1.0)
    highs.addRows(len(members), carry, carry, len(columns), starts, columns, signs)
    highs.run()
    if highs.getInfo().primal_solution_status != 2:
        return "none found"
    return f"{highs.getInfo().objective_function_value + rest[counted].sum():,.0f}"


def ctrlround(table, base):
    from CtrlRound import ctrl_round

    by = [f"axis_{at}" for at in range(table.ndim)]
    spots = np.indices(table.shape).reshape(table.ndim, -1)
    frame = pd.DataFrame(dict(zip(by, spots, strict=True)) | {"n": table.ravel()})
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        found = ctrl_round(frame, by=by, var="n", rounding_base=base)["rounded_table"]
    change = found.sort_values(by)["n"].to_numpy().reshape(table.shape) - table
    sums = itertools.chain(
        *(itertools.combinations(range(table.ndim), n + 1) for n in range(table.ndim))
    )
    outside = sum(int((np.abs(change.sum(axes)) >= base).sum()) for axes in sums)
    return f"{np.abs(change).sum():,.0f}, with {outside} totals too far"


def apart(call, *arguments, seconds=LIMIT + 5):
    """The answer of a call in a process of its own, which is ended if it overruns."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(call, arguments).get(seconds)
        except multiprocessing.TimeoutError:
            return f"no answer in {seconds} s"


def proved(name, folder, peers):
    table = real(name, folder)
    for totals in False, True:
        own, result = best_of(lambda t=totals: round_table(table, 5, norm=1, count_totals=t))
        plain, loss = best_of(lambda t=totals: plain_highs(table, 5, t, 60))
        peer = apart(ctrlround, table, 5) if peers and not totals else ""
        times = f"{own:.3f}", f"{plain:.3f}", f"{own / plain:.2f}"
        row(
            name,
            "all" if totals else "cells",
            f"{result.loss:,.0f}",
            result.status,
            loss,
            *times,
            peer,
        )


def search(table, options):
    load_kernels()
    started, first = time.perf_counter(), []

    def listen(state):
        if state.loss is not None and not first:
            first.append(f"{time.perf_counter() - started:.1f}")

    try:
        result = round_table(table, norm=1, time_limit=LIMIT, progress=listen, **options)
    except TimeLimitError:
        return ["", "none found"]
    seconds = time.perf_counter() - started
    figures = f"{result.loss:,.0f}", f"{result.bound:,.0f}", f"{result.loss / result.bound - 1:.2%}"
    peak = f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f}"
    return [
        peak,
        result.status,
        *figures,
        len(result.moved_further),
        *(first or [""]),
        f"{seconds:.1f}",
    ]


def searched(name, peers):
    kind, shape, options = LARGE[name]
    table, options = made(kind, shape), {"base": 5} | options
    figures = apart(search, table, options, seconds=120)
    others = []
    if peers:
        base = options["base"]
        others = apart(plain_highs, table, base, False, LIMIT), apart(ctrlround, table, base)
    row(name, " x ".join(map(str, shape)), *figures, *others)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join([*REAL, *LARGE]))
    parser.add_argument("--data", type=Path, help="the folder with the public tables")
    parser.add_argument("--peers", action="store_true", help="run the slow peers too")
    given = parser.parse_args()
    cases = given.cases or [*REAL, *LARGE]
    if given.data and (names := [name for name in cases if name in REAL]):
        own = "Table", "Loss over", "Loss", "Status"
        heading(*own, "HiGHS loss", "Seconds", "HiGHS seconds", "Ratio", "ctrlround")
        for name in names:
            proved(name, given.data, given.peers)
    if names := [name for name in cases if name not in REAL]:
        own = "Case", "Shape", "MB", "Status", "Loss", "Bound", "Above bound", "Moved further"
        heading(*own, "First valid, s", "Seconds", *(["HiGHS", "ctrlround"] * given.peers))
        for name in names:
            searched(name, given.peers)


if __name__ == "__main__":
    main()
