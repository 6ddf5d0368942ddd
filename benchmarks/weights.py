"""The whole `rake_records` call, checks included, against svy's `rake` at the same tolerance.

With households, svy rakes the same persons to the same targets, but gives each their own weight.
"""

import resource
import subprocess
import sys

import numpy as np
import polars as pl
from timing import best_of, heading, row

from crossfoot import rake_records

TOLERANCE = 1e-10
RESPONDENTS = 1_000_000
SIZES = [2, 2, 3, 3, 4, 5, 5, 6, 7, 8, 10, 16]
HOUSEHOLD_SIZE = 2.5  # on average
CASES = {  # how related the answers are, and the column of clusters
    "Independent answers": (0.0, None),
    "Related answers": (0.6, None),
    "Related, one weight for a household": (0.6, "household"),
}


def sample(related, cluster):
    """Answers that share a latent trait, and the targets of a population with other shares."""
    rng = np.random.default_rng(0)
    trait, design = rng.normal(size=RESPONDENTS), rng.lognormal(3, 0.5, RESPONDENTS)
    household = np.cumsum(rng.random(RESPONDENTS) < 1 / HOUSEHOLD_SIZE) if cluster else None
    design = design[household] if cluster else design
    true, codes = design.copy(), {}
    for at, size in enumerate(SIZES):
        own = related * trait + np.sqrt(1 - related**2) * rng.normal(size=RESPONDENTS)
        codes[f"q{at}"] = np.digitize(own, np.linspace(-1.5, 1.5, size + 1)[1:-1]).astype(np.int8)
        true *= rng.uniform(0.7, 1.4, size)[codes[f"q{at}"]]
    labels = pl.Series([f"answer {k}" for k in range(max(SIZES))])
    records = pl.DataFrame(
        {name: labels.gather(own) for name, own in codes.items()} | {"d": design}
    )
    if cluster:
        records = records.with_columns(pl.Series(cluster, household))
        true = (np.bincount(household, true) / np.bincount(household).clip(1))[household]
    sums = {name: np.bincount(own, true).tolist() for name, own in codes.items()}
    return records, {name: dict(zip(labels, own, strict=False)) for name, own in sums.items()}


def peak_megabytes(name):
    """Of a whole process that makes the sample and rakes it."""
    run = [sys.executable, __file__, name]
    return int(subprocess.run(run, capture_output=True, check=True).stdout)


def compare(name, megabytes):
    import svy

    related, cluster = CASES[name]
    records, targets = sample(related, cluster)
    ours, result = best_of(lambda: rake_records(records, targets, weight="d", cluster=cluster))
    weighting = svy.Sample(records, svy.Design(wgt="d")).weighting  # made outside the timing
    theirs, raked = best_of(lambda: weighting.rake(controls=targets, tol=TOLERANCE, max_iter=1000))
    apart = np.abs(raked.data["rk_wgt"].to_numpy() / result.weights - 1).max()
    row(
        name,
        f"{ours:.2f}",
        f"{theirs:.2f}",
        f"{theirs / ours:.1f}",
        "" if cluster else f"{apart:.1g}",
        megabytes,
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        related, cluster = CASES[sys.argv[1]]
        rake_records(*sample(related, cluster), weight="d", cluster=cluster)
        unit = 1 if sys.platform == "darwin" else 1024
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit // 10**6)
    else:
        peaks = list(map(peak_megabytes, CASES))  # before this process has grown
        heading("A million on 12 variables", "Ours, s", "svy", "Ratio", "Weights apart", "Peak, MB")
        for name, peak in zip(CASES, peaks, strict=True):
            compare(name, peak)
