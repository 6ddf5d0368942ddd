"""A typical result of each class, for its summary and the keys of its details."""

import polars as pl

from crossfoot import (
    allocate,
    audit,
    check,
    plan_overlap,
    publish,
    rake,
    rake_records,
    round_records,
    round_table,
    select_sample,
    selection_design,
    suppress,
    transport,
)
from tests.pinned.draws import NESTED, by_year, doubled, people, weighted
from tests.pinned.inputs import counts, redesign
from tests.pinned.publications import LINKED, METHODS, published
from tests.pinned.publications import people as residents

EACH = {"each": "year", "workers": 1}
CELLS = {"by": ["a", "b"], "value": "n"}
UNBIASED = {"method": "unbiased", "rng": 1}


def table():
    return counts(1, 5, 4)


def one_year():
    return by_year().filter(year="year00")


def targets(frame):
    return [target.drop("year") for target in doubled(frame, "a", "b")]


def sample(**each):
    return select_sample(people(), 150, by=["region", "b"], rng=1, **each)


def expected():
    return by_year().with_columns(pl.col("n") / 4)


RESULTS = {
    "Rounding": lambda: round_table(table(), 5),
    "Rounding, unbiased": lambda: round_table(by_year(), 5, by=NESTED, **UNBIASED),
    "Rounding, three-way": lambda: round_table(counts(1, 3, 3, 2, below=1000), 100),
    "GroupedRounding": lambda: round_table(by_year(), 5, **CELLS, **EACH),
    "GroupedRounding, unbiased": lambda: round_table(by_year(), 5, **CELLS, **EACH, **UNBIASED),
    "RoundedRecords": lambda: round_records(people(), 10, value="pay", by=NESTED),
    "RoundedRecords, unbiased": lambda: round_records(
        people(), 10, value="pay", by=NESTED, **UNBIASED
    ),
    "Verdict": lambda: check(table(), round_table(table(), 5).values, 5),
    "Verdict, failed": lambda: check([[1, 2], [3, 4]], [[0, 10], [3, 5]], 5),
    "Audit": lambda: audit(round_table(table(), 5), 5),
    "Audit, flagged": lambda: audit([0, 0, 3], 3, known={"Total": 1}),
    "PublicationAudit": lambda: audit(publish([[9, 1], [0, 0]], 3, method="closest")),
    "Suppression": lambda: suppress({"a": [*"xyyyzzzz"]}, tables=[["a"]], min_count=3),
    "Raking": lambda: rake(one_year(), targets(one_year()), **CELLS),
    "Raking, whole": lambda: rake(one_year(), targets(one_year()), **CELLS, base=1),
    "GroupedRaking": lambda: rake(by_year(), doubled(by_year(), "a", "b"), **CELLS, **EACH),
    "RakedRecords": lambda: rake_records(one_year(), targets(one_year())),
    "GroupedRakedRecords": weighted,
    "Allocation": lambda: allocate([47, 61, 41], [10, 6, 4], n=10),
    "Allocation, two-way": lambda: allocate(table() + 20, counts(2, 5, 4) + 1, n=100),
    "Design": lambda: selection_design(table() / 10),
    "GroupedDesign": lambda: selection_design(expected(), **CELLS, **EACH),
    "Sample": sample,
    "GroupedSample": lambda: sample(**EACH),
    "Estimate": lambda: sample().estimate("pay"),
    "OverlapPlan": lambda: plan_overlap(redesign(2), workers=1),
    "Shipment": lambda: transport([30, 20], [10, 25, 15], [[4, 6, 9], [5, 3, 8]]),
    **{
        f"Publication, {method}": lambda method=method: published(residents(), LINKED, method)
        for method in METHODS
    },
    "Publication, earlier": lambda: published(
        residents(), LINKED, "unbiased", earlier=published(residents(), {"a": ["a"]}, "unbiased")
    ),
}


def keys(details, path=""):
    """The path to each key, at any depth. The items of a list share their paths."""
    if isinstance(details, list | tuple):
        return set().union(*(keys(item, f"{path}[]") for item in details))
    if not isinstance(details, dict):
        return set()
    paths = {f"{path}/{key}": part for key, part in details.items()}
    return set(paths).union(*(keys(part, own) for own, part in paths.items()))
