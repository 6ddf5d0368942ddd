"""`publish` on real jobs beside the figures of its peers, and on a million inner cells.

python benchmarks/publishing.py jobs [FOLDER]    # the folder holds jobs.json and its files
python benchmarks/publishing.py reserve [FOLDER]
python benchmarks/publishing.py large
"""

import itertools
import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
from timing import geometric_mean, heading, row

from crossfoot import publish

JOBS = Path(__file__).parents[2] / "shared" / "data" / "publishing"
PEERS = {"unbiased": "unbiased", "closest": "closest", "small-counts": "SmallCountRounding"}
SEEDS = 1, 2, 3
SHORT = 15  # seconds, the time limit of the real jobs and of the hurried million
RESERVED = "adult", "eu_linked"
# By the reserve: the most that its later tables may have as largest change and as RMSE.
GOALS = {2: (6, 1.6), 3: (8, 1.65)}
MOST_RISE = 1.09  # of the planned tables' RMSE, with a reserve of 2
MOST_HURRIED = 60  # largest change of the hurried million


def jobs(folder=JOBS):
    """The worst of three seeds: largest change, RMSE, and seconds. The peer's are in brackets."""
    listed = json.loads((Path(folder) / "jobs.json").read_text())
    ratios, misses = {method: [] for method in PEERS}, []
    heading("Job", "Base", "Entries", *PEERS)
    for name, job in listed.items():
        counts, shown = pl.read_csv(Path(folder) / job["file"]), []
        options = {"tables": job["tables"], "value": "n", "time_limit": SHORT}
        publish(counts, job["base"], **options | {"time_limit": 0.5})  # compiles
        for method, peer in PEERS.items():
            runs = [timed(counts, job["base"], method=method, rng=s, **options) for s in SEEDS]
            results = [result for _, result in runs]
            assert all(r.details()["nonzero_entries"] == job["entries"] for r in results)
            largest, rmse = max(r.largest_change for r in results), max(r.rmse for r in results)
            goal, seconds = job[peer], max(seconds for seconds, _ in runs)
            ratios[method].append(rmse / goal["rmse"])
            if largest > goal["largest"] or rmse > goal["rmse"]:
                misses.append(f"{name}, {method}")
            cut = "" if all(r.repeatable for r in results) else ", cut short"
            close = f"{largest:g} ({goal['largest']}), {rmse:.3f} ({goal['rmse']})"
            shown.append(f"{close}, {seconds:.1f} s{cut}")
        row(name, job["base"], f"{job['entries']:,}", *shown)
    row("RMSE to the peer's", "", "", *(f"{geometric_mean(r):.3f}" for r in ratios.values()))
    print("\nWorse than the peer:", "; ".join(misses) or "none")


def reserve(folder=JOBS):
    """The worst of three seeds, for the planned tables and for those that a later run adds."""
    listed, misses = json.loads((Path(folder) / "jobs.json").read_text()), []
    heading("Job", "Reserve", "Planned", "Later two-way", "Later three-way")
    for name in RESERVED:
        job = listed[name]
        counts = pl.read_csv(Path(folder) / job["file"])
        for ways in None, *GOALS:
            runs = [first_and_later(counts, job, ways, seed) for seed in SEEDS]
            worst = np.max([[(r.largest_change, r.rmse) for r in own] for own in runs], axis=0)
            if ways is None:
                plain = worst[0, 1]
            elif (worst[ways - 1] > GOALS[ways]).any() or (
                ways == 2 and worst[0, 1] > MOST_RISE * plain
            ):
                misses.append(f"{name}, reserve {ways}")
            cut = "" if all(own[0].repeatable for own in runs) else ", cut short"
            row(name, f"{ways}{cut}", *(f"{largest:g}, {rmse:.3f}" for largest, rmse in worst))
    print("\nShort of the goal:", "; ".join(misses) or "none")


def first_and_later(counts, job, ways, seed):
    """The planned tables, and then all the two-way and all the three-way tables that they lack."""
    options = {"value": "n", "time_limit": SHORT, "rng": seed}
    results = [publish(counts, job["base"], tables=job["tables"], reserve=ways, **options)]
    planned = [set(np.hstack(table)) for table in job["tables"]]
    for size in GOALS:
        crossed = itertools.combinations(results[0].release.columns, size)
        later = [list(own) for own in crossed if not any(set(own) <= known for known in planned)]
        results.append(publish(counts, job["base"], tables=later, earlier=results[0], **options))
    return results


def timed(*arguments, **options):
    """The seconds until the tables are there to be read, and the result."""
    started = time.perf_counter()
    result = publish(*arguments, **options)
    assert result.tables
    return time.perf_counter() - started, result


def census(areas):
    """Counts of 1 and up in 2,000 cells for each area, with a hierarchy on each of four axes."""
    area, age, job, school = np.indices((areas, 20, 10, 10)).reshape(4, -1)
    columns = {"region": area // 50, "district": area // 10, "area": area}
    columns |= {"age_band": age // 5, "age": age, "sector": job // 4, "job": job}
    columns |= {"level": school // 3, "school": school}
    counts = np.random.default_rng(0).geometric(0.3, len(area))
    by = [
        ["region", "district", "area"],
        ["age_band", "age"],
        ["sector", "job"],
        ["level", "school"],
    ]
    return pl.DataFrame(columns | {"n": counts}), by


def one(areas, method, time_limit):
    """One run in a process of its own, whose peak memory is then that of the run."""
    options = {"value": "n", "method": method, "rng": 1}
    counts, by = census(10)
    publish(counts, 5, tables=[by], time_limit=1, **options)  # compiles
    counts, by = census(int(areas))
    seconds, result = timed(counts, 5, tables=[by], time_limit=float(time_limit), **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(json.dumps([seconds, peak, result.largest_change, result.rmse, result.repeatable]))


def large():
    def run(*arguments):
        command = [sys.executable, __file__, "one", *map(str, arguments)]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    heading(
        "Method",
        "First tables, 100,000 cells",
        "A million",
        "Ratio",
        "A million, default limit",
        "GB",
        "Largest change",
        "RMSE",
        f"At a limit of {SHORT} s",
    )
    misses = []
    for method in PEERS:
        small, big = (min(run(areas, method, 1e-3)[0] for _ in range(2)) for areas in (50, 500))
        seconds, peak, largest, rmse, repeatable = run(500, method, 60)
        first = f"{small:.2f} s", f"{big:.1f} s", f"{big / small:.1f}"
        whole = f"{seconds:.0f} s" + ("" if repeatable else ", cut short")
        close = f"{largest:g}", f"{rmse:.2f}"
        seconds, _, largest, rmse, repeatable = run(500, method, SHORT)
        hurried = f"{largest:g}, {rmse:.2f}, {seconds:.0f} s" + (
            "" if repeatable else ", cut short"
        )
        row(method, *first, whole, f"{peak:.1f}", *close, hurried)
        if largest > MOST_HURRIED:
            misses.append(method)
    print(f"\nMore than {MOST_HURRIED} off at {SHORT} s:", "; ".join(misses) or "none")


if __name__ == "__main__":
    {"jobs": jobs, "reserve": reserve, "large": large, "one": one}[sys.argv[1]](*sys.argv[2:])
