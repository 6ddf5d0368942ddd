"""Seeded jobs of `publish`. Each gives the tables.

The time limit sets how much work the search may do, so it is part of the draw.
"""

from functools import partial

import polars as pl

from crossfoot import publish
from tests.pinned.inputs import csv, folder, records
from tests.pinned.running import command, stopped_clock, written

METHODS = "unbiased", "closest", "small-counts"
NETWORK = {"one": [["region", "a"], "b"]}
LINKED = {"ab": [["region", "a"], "b"], "ac": ["a", "c"], "bc": ["b", "c"]}
CUBE = {"cube": [["region", "a"], "b", "c"]}
THREE_WAY = {"all": ["a", "b", "c"]}
FOUR_WAY = {"all": ["a", "b", "c", "d"]}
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


def added(method, *, data=people, first=NETWORK, then=LINKED, **options):
    earlier = published(data(), first, method, **options)
    return published(data(), then, method, earlier=earlier, rng=2, **options).tables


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
        command(f"{job} --table region/a,b --seed 1 --release 1.release -o first/")
        return written(
            f"{job} --table a,c --seed 2 --earlier 1.release --release 2.release -o out/"
        )


def rushed(method, **options):
    """The stages that a search can afford change with the work that it is given."""
    return [once(CUBE, method, seconds=0.0005 * 2**power, **options) for power in range(7)]


def retried(seed):
    """The first directions conflict with the earlier release, so others must be tried."""
    few = partial(records, seed, 70, a=4, b=3, c=3)
    first, then = {"x": ["a", "b"]}, {"y": ["a", "c"], "z": ["b", "c"]}
    return added("small-counts", data=few, first=first, then=then, seconds=0.005)


def square(seed, rows, size, d=1):
    return partial(records, seed, rows, a=size, b=size, c=size, d=d)


BY_EVERY_METHOD = {
    "network": partial(once, NETWORK),
    "linked": partial(once, LINKED),
    "cube": partial(once, CUBE),
    "earlier": added,
    "corrected": corrected,
    "by command": partial(by_command, csv),
    "folder": partial(by_command, folder),
    "earlier by command": added_by_command,
}
unbiased, closest, small_counts = (partial(once, method=method) for method in METHODS)

# Each of these reaches a stage of the search, or depends on a constant, that the others do not.
STAGES = {
    "unbiased, halved": partial(unbiased, CUBE, base=10),
    "unbiased, seven tables": partial(unbiased, CUBE, base=7, seconds=0.1),
    "unbiased, amounts": partial(unbiased, LINKED, base=100, value="pay"),
    "unbiased, amounts on a network": partial(unbiased, NETWORK, base=100, value="pay"),
    "unbiased, amounts after earlier": partial(added, "unbiased", base=100, value="pay"),
    "unbiased, hurried": partial(
        unbiased, THREE_WAY, data=square(1, 9000, 16), base=11, seconds=0.01
    ),
    "unbiased, levelled": partial(unbiased, THREE_WAY, data=square(1, 300, 5), seconds=60),
    "unbiased, four-way": partial(unbiased, FOUR_WAY, data=square(1, 1200, 6, 3), seconds=0.5),
    "closest, every round": partial(closest, THREE_WAY, data=square(4, 2000, 8), seconds=60),
    "closest, hurried": partial(closest, THREE_WAY, data=square(4, 9000, 16), seconds=0.02),
    "closest, amounts": partial(closest, CUBE, base=100, value="pay"),
    "closest, exact": partial(closest, THREE_WAY, data=square(1, 200, 3), base=10, seconds=3600),
    "closest, mended": partial(closest, FOUR_WAY, data=square(0, 1200, 6, 2), seconds=2),
    "closest, mended again": partial(closest, FOUR_WAY, data=square(1, 2000, 7, 2), seconds=2),
    "closest, rushed": partial(rushed, "closest"),
    "unbiased, rushed": partial(rushed, "unbiased", base=11),
    "closest, four-way amounts": partial(
        closest, FOUR_WAY, data=square(1, 3000, 5, 5), base=100, value="pay", seconds=0.1
    ),
    "closest, barely exact": partial(
        closest, THREE_WAY, data=partial(records, 2, 400, a=4, b=4, c=4), seconds=3600
    ),
    "unbiased, cheap rounds": partial(
        unbiased, THREE_WAY, data=square(1, 1000, 7), base=5, seconds=60
    ),
    "unbiased, little gain": partial(unbiased, THREE_WAY, data=square(1, 4000, 10), seconds=60),
    "unbiased, large": partial(unbiased, THREE_WAY, data=square(1, 40_000, 28), seconds=1),
    "small-counts, retried": partial(retried, 106),
    "small-counts, four-way": partial(small_counts, FOUR_WAY, base=5),
    "small-counts, sparse": partial(small_counts, LINKED, data=square(1, 500, 12), base=5),
}

PUBLICATIONS = {
    f"publish {method}, {name}": partial(job, method)
    for method in METHODS
    for name, job in BY_EVERY_METHOD.items()
} | {f"publish {name}": job for name, job in STAGES.items()}
