"""`suppress` on real jobs beside a trial and its peers, and on a table of 100,000 entries.

python benchmarks/suppression.py jobs [NAME ...] [--data FOLDER] [--gconfid PYTHON]
python benchmarks/suppression.py large [ENTRIES ...]

The folder holds jobs.json and its files. PYTHON is that of an environment in which gconfid is
installed. Without it, G-Confid's CPU time is taken from the file.
"""

import argparse
import json
import multiprocessing
import resource
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import polars as pl
from timing import heading, row

from crossfoot import suppress
from crossfoot.engines import jit
from crossfoot.engines.deadline import TIME_LIMIT
from crossfoot.publishing.suppression import job as steps
from crossfoot.publishing.suppression.protection import survey

JOBS = Path(__file__).parents[2] / "shared" / "data" / "suppression"
OPTIONS = "tables", "value", "frequency", "contributor", "p", "min_count"
SHORT, LONG = 20, 100  # seconds: the time limit, and that of a job that no trial finished
LINKED_ALLOWANCE = 1.1  # on the trial's value, whose proof was weaker for linked tables
MOST_GAP = 1.05  # of the value to the bound
MOST_TO_GAUSS = 1.5  # of the value to GaussSuppression's, where there is no trial
NEAR = 1.1  # of the final value: a pattern that is good enough to be timed
MOST_TIME_TWO_WAY, MOST_TIME = 0.2, 0.5  # of that time to G-Confid's
MOST_GROWTH, MOST_GB = 1.5, 2  # of the time for each entry from one size to the next; of memory


class Moment(NamedTuple):
    """The seconds since the call, and the value of the best proved pattern by then."""

    wall: float
    cpu: float
    value: float


def timed(records, **options):
    """The result, and the moments of its patterns. The last is when the tables can be read."""
    wall, cpu, moments, run = time.perf_counter(), time.process_time(), [], steps.run

    def note(value, bound=None):
        moments.append(Moment(time.perf_counter() - wall, time.process_time() - cpu, value))

    with mock.patch.object(steps, "run", lambda job, deadline, _: run(job, deadline, note)):
        result = suppress(records, **options)
    assert result.tables
    note(result.cost)
    return result, moments


def first_near(moments):
    return next(own for own in moments if own.value <= NEAR * moments[-1].value)


def warm_up():
    """Load the kernels, so that no job is timed while they compile."""
    records, options = businesses(300)
    with jit.forced(compiled=True):
        assert suppress(records, **options, time_limit=1).tables


def g_confid(python, task):
    """Its moment on the same entries and sums, and the sensitive entries that it leaves exposed."""
    entries, unit, relations = len(task.system), task.respondents.unit, task.system.relations()
    needs = task.sensitivity.needs.up[:entries] * unit
    problem = {"relation": relations.relation, "entry": relations.entry, "sign": relations.sign}
    problem["figures"] = task.ranking.figures[:entries] * unit
    # It moves an entry as far down as up, so a small count is asked to move by only 1.
    problem["needs"] = np.minimum(needs, 1) if task.respondents.counts else needs
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "problem.npz"), Path(folder, "result.npz")
        np.savez(source, **problem)
        command = [python, Path(__file__).with_name("suppression_peer.py"), source, target]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        found = dict(np.load(target))
    hidden = np.isin(np.arange(entries), found["hidden"])
    exposed = sum(int((own.sets < entries).sum()) for own in survey(task, hidden).exposed)
    return Moment(float(found["wall"]), float(found["cpu"]), task.costs[hidden].sum()), exposed


def jobs(names, folder, python):
    listed = json.loads((folder / "jobs.json").read_text())
    if unknown := set(names) - set(listed):
        raise SystemExit(f"There is no job {min(unknown)}. Choose from {', '.join(listed)}.")
    warm_up()
    misses, speeds = [], []
    heading(
        "Job",
        "Entries",
        "Sensitive",
        "Secondary value",
        "To the trial's",
        "To our bound",
        "To the trial's bound",
        "Seconds",
        "For outsiders, to the best known",
    )
    for name in names or listed:
        job = listed[name]
        records = pl.read_csv(folder / job["file"], infer_schema_length=None)
        options = {key: job[key] for key in OPTIONS if key in job}
        options["time_limit"] = SHORT if "trial" in job else LONG
        result, moments = timed(records, **options)
        task = result._outcome.job.task
        sensitive = int(task.sensitivity.sensitive[: len(task.system)].sum())
        assert (len(task.system), sensitive) == (job["entries"], job["sensitive"])
        usual = (
            suppress(records, **options, readers="outsiders") if "outsiders_only" in job else None
        )
        shown, missed = quality(job, result, moments[-1].wall, usual)
        row(name, f"{len(task.system):,}", f"{sensitive:,}", *shown)
        misses += [f"{name}, {what}" for what in missed]
        speeds.append((name, job, first_near(moments), task))
    misses += speed(speeds, python)
    print("\nShort of the goal:", "; ".join(misses) or "none")


def quality(job, result, seconds, usual):
    """The figures for a job's row, and the goals that it misses."""
    allowance, value = LINKED_ALLOWANCE if len(job["tables"]) > 1 else 1, result.cost
    gap = value / result.bound if result.bound else np.inf
    if trial := job.get("trial"):
        to_peer, to_bound = f"{value / trial['value']:.3f}", f"{value / trial['bound']:.3f}"
        met = {"value": value <= allowance * trial["value"], "bound": gap <= MOST_GAP}
    else:
        ratio = value / job["peers"]["GaussSuppression"]["value"]
        to_peer, to_bound = f"{ratio:.3f} of GaussSuppression's", ""
        met = {"value": ratio <= MOST_TO_GAUSS, "time": seconds <= LONG}
    to_best = ""
    if usual is not None:
        best = job["outsiders_only"]["value"]
        to_best, met["outsiders"] = f"{usual.cost / best:.3f}", usual.cost <= allowance * best
    took = f"{seconds:.1f}" + ("" if result.repeatable else ", cut short")
    shown = f"{value:,.0f}", to_peer, f"{gap:.3f}", to_bound, took, to_best
    return shown, [what for what, reached in met.items() if not reached]


def speed(runs, python):
    """Compare seconds if G-Confid runs here, and otherwise CPU seconds. Gives the misses."""
    misses = []
    heading(
        "Job",
        f"Seconds to a proved pattern within {NEAR - 1:.0%}",
        "CPU seconds",
        "G-Confid's seconds" if python else "G-Confid's CPU seconds, from the file",
        "Ratio",
        "G-Confid's value",
        "Entries that it leaves exposed",
    )
    for name, job, ours, task in runs:
        ours_shown = f"{ours.wall:.2f}", f"{ours.cpu:.2f}"
        if (filed := job["peers"].get("G-Confid")) is None:
            row(name, *ours_shown, *[""] * 4)
            continue
        if python:
            (seconds, _, value), exposed = g_confid(python, task)
        else:
            seconds, value, exposed = filed["cpu_seconds"], filed["value"], filed["exposed"]
        ratio = (ours.wall if python else ours.cpu) / seconds
        row(name, *ours_shown, f"{seconds:.1f}", f"{ratio:.3f}", f"{value:,.0f}", exposed)
        two_way = [len(table) for table in job["tables"]] == [2]
        if ratio > (MOST_TIME_TWO_WAY if two_way else MOST_TIME):
            misses.append(f"{name}, speed")
    return misses


def businesses(entries):
    """Towns in regions by industry, all of unequal sizes, with ten records for each entry."""
    rng, rows = np.random.default_rng(0), 10 * entries
    industries = round((entries * 1.16 / 4) ** 0.5)  # some combinations will have no record

    def draw(labels):
        sizes = rng.lognormal(0, 1, labels)
        return rng.choice(labels, rows, p=sizes / sizes.sum())

    town, industry = draw(4 * industries), draw(industries)
    columns = {"region": town // 20, "town": town, "industry": industry}
    records = pl.DataFrame(columns | {"sales": np.ceil(rng.lognormal(5, 1.3, rows))})
    return records, {"tables": [[["region", "town"], "industry"]], "value": "sales", "p": 15}


def one(entries):
    """One run at the default limit, for a process of its own whose peak memory is the run's."""
    warm_up()
    records, options = businesses(entries)
    result, moments = timed(records, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    sensitive = result._outcome.job.task.sensitivity.sensitive
    gap = result.cost / result.bound if result.bound else np.inf
    return len(sensitive), int(sensitive.sum()), moments, peak, gap, result.repeatable


def large(sizes):
    heading(
        "Records",
        "Entries",
        "Sensitive",
        "First proved pattern",
        f"Within {NEAR - 1:.0%}",
        "Whole call",
        "Cores used",
        "GB",
        "Value to our bound",
    )
    misses, times = [], []
    for size in sizes:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            entries, sensitive, moments, peak, gap, repeatable = pool.submit(one, size).result()
        times.append(np.array([moments[0].wall, first_near(moments).wall, moments[-1].wall]))
        first, near, whole = (f"{seconds:.1f} s" for seconds in times[-1])
        whole += "" if repeatable else ", cut short"
        counts = (f"{count:,}" for count in (10 * size, entries, sensitive))
        cores = moments[-1].cpu / moments[-1].wall
        row(*counts, first, near, whole, f"{cores:.1f}", f"{peak:.2f}", f"{gap:.3f}")
        met = {"time": times[-1][-1] <= TIME_LIMIT, "memory": peak <= MOST_GB}
        misses += [f"{size:,}, {what}" for what, reached in met.items() if not reached]
    if len(sizes) > 1:
        growth = times[-1] / times[-2]
        row("Ratio", "", "", *(f"{ratio:.1f}" for ratio in growth), "", "", "")
        for what, ratio in zip(("first", "near", "whole"), growth, strict=True):
            if ratio > MOST_GROWTH * sizes[-1] / sizes[-2]:
                misses.append(f"growth, {what}")
    print("\nShort of the goal:", "; ".join(misses) or "none")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("part", choices=["jobs", "large"])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--data", type=Path, default=JOBS)
    parser.add_argument("--gconfid")
    given = parser.parse_args()
    if given.part == "jobs":
        jobs(given.names, given.data, given.gconfid)
    else:
        large([int(size) for size in given.names] or [10_000, 100_000])
