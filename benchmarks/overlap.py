"""`plan_overlap`: priority lists against POT on the full problem, and the worth of merged rows.

Name parts to run only those: `python benchmarks/overlap.py priority large quality equal`.
"""

import math
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from unittest import mock

import numpy as np
from timing import best_of, heading, row

from crossfoot import plan_overlap
from crossfoot.sampling.overlap import merged

# The part of each one-unit old stratum that lies in the new stratum.
KINDS = {"like the new": None, "small parts": (0.05, 0.3), "large parts": (0.2, 0.95)}


def stratum(units, old_strata, n, kind, rng):
    """One new stratum with log-normal sizes, as a frame."""
    codes = np.append(np.arange(old_strata), rng.integers(0, old_strata, units - old_strata))
    sizes = rng.lognormal(0, 0.6, units)
    while n * sizes.max() > 0.95 * sizes.sum():
        sizes = sizes.clip(max=0.9 * sizes.max())
    new = n * sizes / sizes.sum()
    if KINDS[kind]:
        old = rng.uniform(0.05, 1, units)
        old *= (rng.uniform(*KINDS[kind], old_strata) / np.bincount(codes, old))[codes]
    else:
        old = new * rng.lognormal(0, 0.3, units)
        old /= np.maximum(np.bincount(codes, old) / 0.95, 1)[codes]
    labels = {"unit": np.arange(units), "old_stratum": codes, "new_stratum": np.zeros(units, int)}
    return {**labels, "old_prob": old, "new_prob": new}


def priority():
    import ot

    heading("16 units in 16 old strata", "Crossfoot (s)", "POT (s)", "Times as fast")
    for kind in KINDS:
        frame = stratum(16, 16, 1, kind, np.random.default_rng(1))
        sets = (np.arange(2**16)[:, None] >> np.arange(16) & 1).astype(float)
        chances = np.where(sets, frame["old_prob"], 1 - frame["old_prob"]).prod(axis=1)
        problem = chances, frame["new_prob"], 1 - sets
        ours, plan = best_of(lambda f=frame: plan_overlap(f), repeats=5)
        theirs, joint = best_of(lambda p=problem: ot.emd(*p, numItermax=10**9), repeats=1)
        if not math.isclose(plan.expected_overlap, (joint * sets).sum(), abs_tol=1e-8):
            raise SystemExit(f"The optima differ: {plan.expected_overlap}, {(joint * sets).sum()}")
        row(kind, f"{ours:.4f}", f"{theirs:.2f}", f"{theirs / ours:.0f}")


def measured(shape, kind):
    """The plan's figures, and the whole process's peak memory, HiGHS and Numba included."""
    frame = stratum(*shape, kind, np.random.default_rng(1))
    seconds, plan = best_of(lambda: plan_overlap(frame), repeats=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024), plan.details()["strata"][0]


def large():
    titles = "Method", "Kept", "Of the bound", "Proved", "First call (s)", "Peak (MB)"
    heading("Units, old strata, new units", "Old probabilities", *titles)
    for shape in (200, 100, 1), (68, 40, 2):
        for kind in KINDS:
            with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
                seconds, peak, got = pool.submit(measured, shape, kind).result()
            figures = f"{got['kept']:.4f}", f"{got['kept'] / got['bound']:.2%}", got["optimal"]
            row(shape, kind, got["method"], *figures, f"{seconds:.2f}", f"{peak / 1e6:.0f}")


def quality():
    """Small strata get deeper rows than large ones can, so they are also run without."""
    titles = "Mean", "Worst", "Mean, rows as in large strata", "Worst"
    heading("Merged rows over the optimum, 30 strata of 6 to 14 units, n = 2", *titles)
    rng = np.random.default_rng(1)
    for kind in KINDS:
        shares = []
        for units in rng.integers(6, 15, 30):
            frame = stratum(units, rng.integers(3, units + 1), 2, kind, rng)
            best, deep = (plan_overlap(frame, method=m) for m in ("full", "merged"))
            with mock.patch.object(merged, "DEEPER", 0):
                shallow = plan_overlap(frame, method="merged")
            shares.append([p.expected_overlap / best.expected_overlap for p in (deep, shallow)])
        row(kind, *(f"{f(own):.2%}" for own in np.transpose(shares) for f in (np.mean, np.min)))


def equal_stratum(n, old_strata, births):
    """n from 10 n units, which are half of each old stratum. Old rates run from 8% to 12%."""
    here, born = round(10 * n * (1 - births) / old_strata), round(10 * n * births)
    rates = np.linspace(0.08, 0.12, old_strata + 2)[1:-1]
    old = np.repeat(np.rint(2 * here * rates) / (2 * here), 2 * here)
    stays = np.append(np.tile(np.arange(2 * here) < here, old_strata), np.ones(born, bool))
    return {
        "unit": np.arange(len(stays)),
        "old_stratum": np.repeat(np.arange(old_strata), 2 * here).tolist() + [None] * born,
        "old_prob": np.append(old, np.zeros(born)),
        "new_stratum": [0 if own else None for own in stays],
        "new_prob": stays * (n / stays.sum()),
    }


def equal():
    titles = "Method", "Kept", "Independent", "Of the bound", "Proved", "Seconds"
    heading("Equal probabilities: n from 10 n, old strata, share of new units", *titles)
    plan_overlap(equal_stratum(25, 3, 0.1))  # compiles
    shapes = [(25, strata, 0.1) for strata in (1, 2, 3, 10)]
    shapes += [(100, 3, 0), (100, 3, 0.1), (250, 3, 0.1), (1000, 2, 0.1), (1000, 3, 0.1)]
    for shape in *shapes, (1000, 30, 0.1), *((10_000, strata, 0.1) for strata in (1, 2, 3)):
        frame = equal_stratum(*shape)
        seconds, plan = best_of(lambda f=frame: plan_overlap(f), repeats=1)
        (got,) = plan.details()["strata"]
        figures = f"{got['kept']:.3f}", f"{got['independent']:.3f}"
        share = f"{got['kept'] / got['bound']:.2%}"
        row(shape, got["method"], *figures, share, got["optimal"], f"{seconds:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (priority, large, quality, equal)}
    for name in sys.argv[1:] or parts:
        parts[name]()
