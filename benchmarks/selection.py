"""Selection on many stratifiers, and its standard errors.

Usage: selection.py scale
       selection.py control|errors|pareto FRAME [DRAWS]
FRAME is `swissmunicipalities` of R's package sampling, as CSV.
"""

import sys
import time

import numpy as np
import polars as pl
from timing import heading, row

from crossfoot import select_sample
from crossfoot.sampling.selection.pareto import greatest_error

LEVELS = {"region": 26, "industry": 20, "size": 8, "age": 6, "form": 5}
VARIABLES = ["Pop65P", "H00P01", "Airind", "Surfacesbois", "Surfacescult"]


def scale():
    """CPU time for a million units on five stratifiers, against that for a tenth of them."""
    rng = np.random.default_rng(1)
    frame = pl.DataFrame({name: rng.integers(0, k, 10**6) for name, k in LEVELS.items()})
    frame = frame.with_columns(staff=np.ceil(rng.lognormal(2, 1, 10**6)))
    select_sample(frame[:5000], 50, by=list(LEVELS), rng=0)  # loads the kernels
    heading("Units", "Drawn", "Seconds, mean of 3", "Ratio", "Greatest distance")
    times = []
    for units in 10**5, 10**6:
        started, part = time.process_time(), frame[:units]
        samples = [
            select_sample(part, units // 100, by=list(LEVELS), size="staff", rng=seed)
            for seed in range(3)
        ]
        times.append((time.process_time() - started) / 3)
        gap = max(max(sample.deviations.values()) for sample in samples)
        figures = f"{times[-1]:.2f}", f"{times[-1] / times[0]:.1f}", f"{gap:.3f}"
        row(f"{units:,}", f"{units // 100:,}", *figures)


def swiss(path):
    """The municipalities, with four classes of equal numbers by size, forest share and age."""
    measures = {
        "size": pl.col("POPTOT"),
        "forest": pl.col("Surfacesbois") / pl.col("HApoly"),
        "age": pl.col("Pop65P") / pl.col("POPTOT"),
    }
    classes = {name: (x.rank("ordinal") - 1) * 4 // pl.len() for name, x in measures.items()}
    return pl.read_csv(path).with_columns(**classes)


def control(path, draws=1000):
    frame, by = swiss(path), ["CT", "size", "forest", "age"]
    heading("Stratifiers", "Draws", "All within one", "Greatest distance", "Seconds a draw")
    for names in by[:3], by:
        started, gaps = time.process_time(), []
        for seed in range(int(draws)):
            drawn = select_sample(frame, 80, by=names, size="POPTOT", rng=seed).frame
            gap = (pl.sum("selected") - pl.sum("probability")).abs().alias("gap")
            gaps.append(max(drawn.group_by(name).agg(gap)["gap"].max() for name in names))
        seconds = (time.process_time() - started) / len(gaps)
        within = np.mean(np.array(gaps) < 1 - 1e-9)
        row(", ".join(names), draws, f"{within:.1%}", f"{max(gaps):.3f}", f"{seconds:.3f}")


def errors(path, draws=2000):
    """Mean estimated variance over the true one, and how often 1.96 errors cover the total."""
    frame, plan = swiss(path), dict.fromkeys(range(1, 8), 6)
    designs = {
        "30, canton by size class": {"n": 30, "by": ["CT", "size"]},
        "120, region by size class": {"n": 120, "by": ["REG", "size"]},
        "30, no stratifier": {"n": 30},
        "6 in each region": {"n": plan, "by": "REG"},
        "6 in each region, Sampford": {"n": plan, "by": "REG", "within": "sampford"},
        "80, canton, size and forest": {"n": 80, "by": ["CT", "size", "forest"]},
    }
    heading("Design", "Probabilities", *VARIABLES)
    truth = frame.select(VARIABLES).sum().to_numpy()[0]
    for name, design in designs.items():
        for size in ["POPTOT"] if "within" in design else [None, "POPTOT"]:
            found = []
            for seed in range(int(draws)):
                sample = select_sample(frame, **design, size=size, rng=seed)
                found.append([(e.total, e.standard_error) for e in map(sample.estimate, VARIABLES)])
            totals, estimated = np.moveaxis(found, 2, 0)
            ratios = (estimated**2).mean(axis=0) / ((totals - truth) ** 2).mean(axis=0)
            covered = (np.abs(totals - truth) <= 1.96 * estimated).mean(axis=0)
            figures = (f"{r:.2f}, {c:.0%}" for r, c in zip(ratios, covered, strict=True))
            row(name, "by population" if size else "equal", *figures)


def pareto(path, draws=2000):
    """The error of Pareto sampling by population, and the share that a rotation of 0.2 renews."""
    frame = swiss(path)
    heading("Units", "Drawn", "Greatest error of a probability", "Renewed by rotate=0.2")
    for units, n in (5, 1), (10, 2), (30, 3), (30, 5), (100, 10), (1000, 30):
        # Each of many strata is another random part of the municipalities.
        strata = min(int(draws), 200_000 // units)
        rng = np.random.default_rng(1)
        rows = np.concatenate([rng.choice(len(frame), units, False) for _ in range(strata)])
        parts = frame[rows].select("POPTOT", stratum=pl.int_range(len(rows)) // units)
        options = {"by": "stratum", "size": "POPTOT", "random_numbers": "prn", "rng": 1}
        first = select_sample(parts, dict.fromkeys(range(strata), n), **options)
        second = select_sample(first.frame, dict.fromkeys(range(strata), n), rotate=0.2, **options)
        chances = first.probabilities.reshape(strata, units)
        free = [own for p in chances if len(own := p[(p > 0) & (p < 1)])]
        median, most = np.percentile([greatest_error(p) for p in free], [50, 95])
        renewed = (second.selected & ~first.selected).sum() / sum(p.sum() for p in free)
        row(units, n, f"median {median:.2%}, 95th percentile {most:.2%}", f"{renewed:.1%}")


if __name__ == "__main__":
    part, *arguments = sys.argv[1:] or ["scale"]
    {"scale": scale, "control": control, "errors": errors, "pareto": pareto}[part](*arguments)
