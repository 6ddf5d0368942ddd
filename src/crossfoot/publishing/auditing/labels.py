"""Labels and populations that are listed only because somebody has them, yet have a total of 0."""

from collections.abc import Iterator

from crossfoot.engines.deadline import Deadline
from crossfoot.publishing import quality
from crossfoot.publishing.auditing.checks import Finding
from crossfoot.publishing.auditing.editions import Edition
from crossfoot.publishing.history import RunRecord
from crossfoot.tables.labels import folded

LABEL = "It is listed with a total of 0, so its true figure is small and not 0."
POPULATION = "Its total is 0, but a population that nobody is in would have been refused."


def listed_zeros(edition: Edition, deadline: Deadline) -> Iterator[Finding]:
    """The labels and populations with a published total of 0 and a true one that is not."""
    deadline.require_time()
    labels = quality.telling_labels(edition.figures)
    for run in edition.runs:
        columns = listed_columns(run)
        for label in labels:
            if folded(label["column"]) in columns:
                place = f"{label['column']} {label['label']!r}"
                yield Finding(run.number, "", place, 0, None, LABEL)
    for at, plan in enumerate(edition.plans):
        entries = edition.figures.of_tables[at]
        if plan.population and len(entries):  # the last entry is the grand total
            total = edition.finding(at, -1, POPULATION)
            if total.true and not total.published:
                yield total._replace(place=plan.population.describe())


def listed_columns(run: RunRecord) -> set[str]:
    """The columns, or nests of them, for which the run listed every label that the data has."""
    return {
        folded("/".join(columns[:depth]))
        for plan in (() if run.omit_zeros else run.tables)
        for columns in plan.dimensions
        for depth in range(1, len(columns) + 1)
        if columns[0] not in plan.listed
    }
