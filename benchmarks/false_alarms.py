"""How often the reader asks about an ordinary table, and how often it adds what it should not.

python benchmarks/false_alarms.py [FOLDER]

FOLDER holds the public data. Its records, and those of the examples, are cross-tabulated by every
column and every pair of columns, which gives ordinary tables with real sizes.
"""

import sys
from collections import Counter
from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl
from made_up_tables import SIZES, ordinary, outcome, rounded_totals, two_breakdowns
from timing import heading, row

EXAMPLES = Path(__file__).parent.parent / "examples"
RECORDS = ("census", "firms", "people", "register", "residents", "strata", "survey")
PUBLIC = ("publishing", "suppression", "frames", "surveys")
MOST_LABELS, MOST_COLUMNS = 100, 12


def crosstabs(path):
    """Wide tables of the file's counts, and of its last column of amounts if it has one."""
    frame = pl.read_csv(path, infer_schema_length=None)
    varied = {name: frame[name].n_unique() for name in frame.columns}
    amounts = [n for n in frame.columns if frame[n].dtype.is_numeric() and varied[n] > 8][-1:]
    amounts = ["n"] if "n" in varied else amounts
    names = [n for n in varied if 1 < varied[n] <= min(MOST_LABELS, len(frame) / 3)]
    names = [name for name in names if name not in amounts][:MOST_COLUMNS]
    frame = frame.with_columns(pl.format("Code {}", pl.col(name)).alias(name) for name in names)
    for value in [pl.len(), *(pl.col(name).sum() for name in amounts)]:
        for by in [*combinations(names, 1), *combinations(names, 2)]:
            table = frame.drop_nulls(by).group_by(by).agg(figure=value).sort(by)
            cells = table["figure"].to_numpy().astype(float)
            if len(by) == 2:
                table = table.pivot(by[1], index=by[0], values="figure").fill_null(0)
            table = table.rename({name: name.replace("Code", "Kind") for name in table.columns})
            yield table.rename({by[0]: "label"}), {}, cells


def report(name, tables):
    found = Counter(outcome(*table) for table in tables)
    row(name, *(f"{n:,}" for n in (found.total(), found["right"], found["asked"], found["wrong"])))


def made_up(make, kinds, count):
    rng = np.random.default_rng(0)
    return (make(rng, kind) for kind in kinds for _ in range(count))


if __name__ == "__main__":
    heading("Ordinary tables", "Tables", "Read", "Asked", "Misread")
    for kind in SIZES:
        report(kind, made_up(ordinary, [kind], 2500))
    report("Examples", (own for name in RECORDS for own in crosstabs(EXAMPLES / f"{name}.csv")))
    for folder in sys.argv[1:]:
        paths = [path for part in PUBLIC for path in sorted(Path(folder, part).glob("*.csv"))]
        report("Public data", (own for path in paths for own in crosstabs(path)))
    heading("Tables that count twice", "Tables", "Read", "Asked", "Misread")
    report("Two levels of rounded totals", made_up(rounded_totals, SIZES, 100))
    report("Two breakdowns", made_up(two_breakdowns, SIZES, 100))
