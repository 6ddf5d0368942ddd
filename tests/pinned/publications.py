"""Seeded jobs of `publish`. Each gives the tables."""

from functools import partial

import polars as pl

from crossfoot import publish
from tests.pinned.inputs import csv, folder, records
from tests.pinned.running import command, stopped_clock, written

METHODS = "unbiased", "closest", "small-counts"
NETWORK = {"one": [["region", "a"], "b"]}
LINKED = {"ab": [["region", "a"], "b"], "ac": ["a", "c"], "bc": ["b", "c"]}
CUBE = {"cube": [["region", "a"], "b", "c"]}
FLAGS = "--table ab=region/a,b --table ac=a,c --table bc=b,c --base 3 --seed 1"


def people(rows=500):
    return records(4, rows, a=9, b=6, c=5, d=3)


def published(data, tables, method, base=3, *, seconds=0.2, rng=1, **options):
    with stopped_clock():
        return publish(
            data, base, tables=tables, method=method, time_limit=seconds, rng=rng, **options
        )


def once(tables, method, data=people, **options):
    return published(data(), tables, method, **options).tables


def added(method, **options):
    first = published(people(), NETWORK, method, **options)
    return published(people(), LINKED, method, earlier=first, rng=2, **options).tables


def corrected(method):
    first = published(people(), CUBE, method)
    fewer = people().filter(pl.col("id") % 100 > 0)
    return published(fewer, CUBE, method, earlier=first, rng=2).tables


def by_command(write, method):
    with stopped_clock():
        return written(
            f"publish {write(people())} {FLAGS} --method {method} --time-limit 0.2 -o out/"
        )


def added_by_command(method):
    job = f"publish {csv(people())} --base 3 --method {method} --time-limit 0.2"
    with stopped_clock():
        command(f"{job} --table region/a,b --seed 1 --release first.release -o first/")
        return written(
            f"{job} --table a,c --seed 2 --earlier first.release --release 2.release -o out/"
        )


PUBLICATIONS = {
    f"publish {method}, {name}": partial(job, method)
    for method in METHODS
    for name, job in {
        "network": partial(once, NETWORK),
        "linked": partial(once, LINKED),
        "cube": partial(once, CUBE),
        "earlier": added,
        "corrected": corrected,
        "by command": partial(by_command, csv),
        "folder": partial(by_command, folder),
        "earlier by command": added_by_command,
    }.items()
}
