"""Seeded jobs other than `publish`. Each gives what was drawn."""

import shutil
from functools import partial

import polars as pl

from crossfoot import (
    plan_overlap,
    rake,
    rake_records,
    round_records,
    round_table,
    select_sample,
    selection_design,
)
from tests.pinned.inputs import EXAMPLES, cells, counts, csv, folder, records, redesign, uniform
from tests.pinned.running import written

LONG = 3600  # seconds, which no job comes near
PATIENT = 300  # seconds, for jobs of under one that a fault could make endless
NESTED = [["region", "a"], "b"]


def unbiased(table, base, **options):
    return round_table(table, base, method="unbiased", rng=1, time_limit=LONG, **options).table


def people():
    return records(2, 900, a=12, b=5, year=3)


def by_year():
    return cells(2, 900, a=12, b=5, year=3)


def searched(shape, base, share):
    """A table too large for HiGHS, which the search solves and proves optimal by itself.

    Most remainders are 0 or half the base, so that a best table is soon found.
    """
    table = base // 2 * counts(1, *shape) + (uniform(2, *shape) < share)
    result = round_table(table, base, time_limit=PATIENT)
    assert (result.status, result.repeatable) == ("optimal", True)
    return result.values


def jj():
    shutil.copy(EXAMPLES / "argus" / "firms.jj", "firms.jj")
    return written("round firms.jj --base 5 -o out.csv")


def rounded_records(method, **seed):
    result = round_records(people(), 10, value="pay", by=NESTED, method=method, **seed)
    return result.values, result.table


def doubled(frame, *names):
    return [
        frame.group_by("year", name, maintain_order=True).agg(pl.col("n").sum() * 2)
        for name in names
    ]


def raked_each():
    frame = by_year()
    targets = doubled(frame.with_columns(pl.col("n").reverse()), "a", "b")
    return rake(frame, targets, by=["a", "b"], value="n", base=1, each="year", workers=1).table


def weighted(**options):
    frame = people()
    return rake_records(frame, doubled(frame, "a", "b"), each="year", workers=1, **options)


def overlap(new_n, *, equal=False, **options):
    frame = redesign(new_n, equal=equal)
    plan = plan_overlap(frame, workers=1, **options)
    old = frame.filter(in_old_sample=1)["unit"].to_list()
    return [list(plan.draw(old, rng=seed)) for seed in range(8)]


def design(shape, **options):
    result = selection_design(counts(3, *shape) / 10, time_limit=LONG, **options)
    return [result.draw(rng=seed) for seed in range(8)]


def on(make, write, line):
    """A job that runs a command on a file or a folder, which stands for the {}."""
    return lambda: written(line.format(write(make())))


TWO_WAY = "--by region/a --by b"
SEEDED = "--unbiased --seed 1"
EACH = "--each year --workers 1"

DRAWS = {
    "round one-way": lambda: unbiased(counts(1, 50), 5),
    "round flat": lambda: unbiased(counts(1, 9, 7), 5),
    "round flat, large": lambda: unbiased(counts(1, 150, 120), 3),
    "round flat, large base": lambda: unbiased(counts(1, 40, 30, below=5000), 1000),
    "round flat, prime base": lambda: unbiased(counts(1, 40, 30), 17),
    "round amounts": lambda: unbiased(cells(1, 300, a=12, b=9), 0.5, by=NESTED, value="pay"),
    "round floats": lambda: unbiased(counts(1, 20, 15) / 7, 1),
    "round negative": lambda: unbiased(counts(1, 20, 15) - 20, 10),
    "round hierarchy": lambda: unbiased(cells(1, 900, a=30, b=8), 5, by=NESTED, value="n"),
    "round sparse": lambda: unbiased(cells(1, 400, a=90, b=80), 3, by=["a", "b"], value="n"),
    "round counted": lambda: unbiased(people(), 3, by=NESTED, complete=True),
    "optimal JJ": jj,
    "optimal by walking": partial(searched, (130, 130, 4), 4, 0.1),
    "optimal by diving": partial(searched, (44, 44, 44), 4, 0.15),
    "round by command": on(people, csv, f"round {{}} {TWO_WAY} --base 3 {SEEDED} -o out.csv"),
    "records unbiased": lambda: rounded_records("unbiased", rng=1),
    "records optimal": lambda: rounded_records("optimal"),
    "records by command": on(
        people, csv, f"round-records {{}} {TWO_WAY} --value pay --base 10 {SEEDED} -o out.csv"
    ),
    "each round": lambda: unbiased(by_year(), 5, by=NESTED, value="n", each="year", workers=1),
    "each round, large groups": lambda: unbiased(
        cells(1, 12_000, a=60, b=50, year=2), 5, by=NESTED, value="n", each="year", workers=1
    ),
    "each round by command": on(
        by_year, csv, f"round {{}} {TWO_WAY} --value n --base 5 {SEEDED} {EACH} -o out.csv"
    ),
    "each rake": raked_each,
    "each rake_records": lambda: weighted(weight="n").weights,
    "each select": lambda: (
        select_sample(people(), 25, by=["a", "b"], size="n", rng=1, each="year", workers=1).frame
    ),
    "each select by command": on(
        people, csv, f"select {{}} --by a --by b -n 25 --seed 1 {EACH} -o out.csv"
    ),
    "folder round": on(
        people, folder, f"round {{}} {TWO_WAY} --base 3 {SEEDED} --workers 1 -o out.csv"
    ),
    "folder round each": on(
        by_year, folder, f"round {{}} {TWO_WAY} --value n --base 5 {SEEDED} {EACH} -o out.csv"
    ),
    "folder select each": on(
        people, folder, f"select {{}} --by a --by b -n 25 --seed 1 {EACH} -o out.csv"
    ),
    "folder records optimal": on(
        people, folder, f"round-records {{}} {TWO_WAY} --value pay --base 10 --workers 1 -o out"
    ),
    "folder records unbiased": on(
        people,
        folder,
        f"round-records {{}} {TWO_WAY} --value pay --base 10 {SEEDED} --workers 1 -o out",
    ),
    "overlap auto": partial(overlap, 2),
    "overlap priority": partial(overlap, 1, method="priority"),
    "overlap full": partial(overlap, 2, method="full"),
    "overlap full, least": partial(overlap, 2, method="full", goal="min"),
    "overlap merged": partial(overlap, 2, method="merged"),
    "overlap counts": partial(overlap, 3, equal=True, method="counts"),
    "overlap dependent": partial(overlap, 2, old_independent=False),
    "overlap by command": lambda: written(
        f"overlap {csv(redesign(2))} --seed 1 --workers 1 -o out.csv"
    )["in_new_sample"],
    "design two-way": partial(design, (6, 5)),
    "design closest": partial(design, (4, 4), closest=True),
    "design three-way": partial(design, (3, 3, 2)),
}
