"""The checks of a publication whose inner cells were rounded."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crossfoot.engines.deadline import Deadline
from crossfoot.option_names import option
from crossfoot.publishing.auditing.checks import Check, Finding, Incomplete, Scope
from crossfoot.publishing.auditing.editions import Edition, editions_of
from crossfoot.publishing.auditing.groups import uniform_groups
from crossfoot.publishing.auditing.labels import listed_columns, listed_zeros
from crossfoot.publishing.auditing.revisions import VersionPair, telling_revisions
from crossfoot.publishing.auditing.subtraction import subtracted_counts
from crossfoot.publishing.history import History, Layer
from crossfoot.publishing.later_tables import CLOSE, far_off_tables
from crossfoot.publishing.methods import method_named
from crossfoot.publishing.plans import TablePlan
from crossfoot.publishing.stored import filled_entries
from crossfoot.tables.labels import folded
from crossfoot.tables.remainders import base_text

ROUND_EVERY_CELL = ("unbiased", "closest")  # any other method is searched for small counts
STANDS_OUT = 2  # times as far off as a close table, where a release does not say which came later
ASSUMPTIONS = (
    "every table of every run",
    "the method and the base, but not the seed",
    "that a label which was taken from the data occurs in it",
    "for the count of an inner cell or a sliver, which combinations of labels nobody has",
)
LIMIT = (
    "Passing does not cover figures that were published in any other way, a reader who knows some "
    "of the records, a likely guess, or a firm that dominates an amount."
)
OLD_RUNS = (
    "The first runs were saved in format 1, which does not show all that changed between them. If "
    "no record was corrected in those runs, there is nothing more to find."
)
OLD_FORMAT = (
    "A release of format 1 does not say whether rows of zeros were left out, so its tables are "
    "taken as listed in full."
)


@dataclass(frozen=True, eq=False)
class RoundedRuns:
    """All the runs of a release, which is what the checks examine."""

    history: History

    @cached_property
    def editions(self) -> list[Edition]:
        return editions_of(self.history)

    @property
    def unrecorded(self) -> bool:
        """Whether it began with several runs of format 1, which cannot be told apart."""
        return self.history.log[0].number > 1

    def scope(self) -> Scope:
        """What the summary says of the release before any check."""
        history, tables = self.history, [plan.describe() for plan in self.editions[-1].plans]
        treatment = f"in base {base_text(history.base)}, {method_named(history.method).how}"
        limits = [LIMIT, OLD_FORMAT] if history.log[0].omit_zeros is None else [LIMIT]
        return Scope(treatment, history.runs, tables, ASSUMPTIONS, limits)


def _once(findings: Iterable[Finding]) -> Iterator[Finding]:
    """The findings, without those that a later run only repeats."""
    seen = set()
    for finding in findings:
        if (key := finding._replace(run=0)) not in seen:
            seen.add(key)
            yield finding


def _subtraction(runs: RoundedRuns, deadline: Deadline) -> Iterator[Finding]:
    return _once(found for own in runs.editions for found in subtracted_counts(own, deadline))


def _all_rounded(runs: RoundedRuns) -> str:
    if runs.history.method in ROUND_EVERY_CELL:
        return "this method rounds every inner cell, so subtraction gives only rounded figures"
    return ""


def _revisions(runs: RoundedRuns, deadline: Deadline) -> Iterator[Finding]:
    for revision in _pairs_of_versions(runs):
        deadline.require_time()
        yield from telling_revisions(revision)
    if runs.unrecorded:
        raise Incomplete(OLD_RUNS)


def _pairs_of_versions(runs: RoundedRuns) -> Iterator[VersionPair]:
    """Neighbours first. Two batches can nearly cancel out, so the others are compared too."""
    history, editions = runs.history, runs.editions
    for gap in range(1, len(editions)):
        for old, new in zip(editions, editions[gap:], strict=False):
            run, counted = new.runs[0].number, any(run.counted for run in [*old.runs, *new.runs])
            yield VersionPair(old.layer, new.layer, old.plans, history.base, run, counted)
    if runs.unrecorded and len(history.log) == 1:
        for layer in history.layers[1:]:
            columns = list(layer.cells.columns)
            known = set(map(folded, columns))
            plans = [plan for plan in history.plans if set(map(folded, plan.columns)) <= known]
            yield VersionPair(
                Layer(layer.cells, layer.steps[:, [history.drawn]]),
                history.published,
                [plan.spelt_as(columns) for plan in plans],
                history.base,
                history.runs,
                counted=False,
                partial=True,
            )


def _one_run(runs: RoundedRuns) -> str:
    return "there has been only one run" if runs.history.runs == 1 else ""


def _labels(runs: RoundedRuns, deadline: Deadline) -> Iterator[Finding]:
    return _once(found for own in runs.editions for found in listed_zeros(own, deadline))


def _no_labels_from_data(runs: RoundedRuns) -> str:
    history = runs.history
    if any(map(listed_columns, history.log)) or any(plan.population for plan in history.plans):
        return ""
    return "every label comes from a hierarchy, or rows of zeros were left out"


def _later_tables(runs: RoundedRuns, deadline: Deadline) -> Iterator[Finding]:
    flagged = set[int]()
    for edition in runs.editions:
        deadline.require_time()
        far = _far_off(edition, runs.history.reserve)
        changes = [np.abs(edition.figures.changes[own]) for own in edition.figures.of_tables]
        if runs.unrecorded:  # any table may be a later one, so the closest is the measure
            largest = np.array([own.max(initial=0) for own in changes]) / float(edition.base)
            far.update(np.flatnonzero(largest > STANDS_OUT * max(largest.min(), CLOSE)).tolist())
        for at in sorted(far - flagged):
            note = "No entry of this table is further off."
            yield edition.finding(at, int(changes[at].argmax()), note)
        flagged |= far


def _far_off(edition: Edition, reserve: Sequence[TablePlan]) -> set[int]:
    """As `publish` judges them: against the first run's tables, with those that it reserved."""
    far = set(far_off_tables(edition.cells, edition.entries, edition.steps))
    columns = list(edition.layer.cells.columns)
    first = [plan.spelt_as(columns) for plan in reserve if not plan.run]
    if far and first:  # the reserve is slow to lay out, and can only excuse a table
        entries = filled_entries([*edition.plans, *first], edition.layer.cells)
        far &= set(far_off_tables(edition.cells, entries, edition.steps))
    return far


def _no_later_table(runs: RoundedRuns) -> str:
    if runs.unrecorded or any(plan.run for plan in runs.history.plans):
        return ""
    return "no table was added after the first run"


def _groups(runs: RoundedRuns, deadline: Deadline) -> Iterator[Finding]:
    return _once(found for own in runs.editions for found in uniform_groups(own))


CHECKS: Sequence[Check[RoundedRuns]] = (
    Check(
        "subtraction",
        "Can a small count be found by adding and subtracting published figures?",
        _subtraction,
        "If the tables are not out yet, make them again in one run, and if need be with fewer "
        "tables or the method 'unbiased'. If they are out, treat the flagged counts as disclosed.",
        moot=_all_rounded,
    ),
    Check(
        "revisions",
        "Does the difference between two runs show single records?",
        _revisions,
        "Hold the revised tables back. Correct many records at once, or leave a small correction "
        "out.",
        moot=_one_run,
    ),
    Check(
        "labels",
        "Does a label or a population give away a small count, by being listed with a total of 0?",
        _labels,
        "Take the labels from a hierarchy, merge the rare ones, or leave out the rows of zeros "
        f"({option('omit_zeros', True)}). Widen a population that has a total of 0.",
        moot=_no_labels_from_data,
    ),
    Check(
        "later-tables",
        "Is a table that a later run added far off?",
        _later_tables,
        "Hold it back, or tell its users. Next time, plan for it in the first run "
        f"({option('reserve', ...)}).",
        moot=_no_later_table,
    ),
    Check(
        "groups",
        "Which groups have all their members in one category? They are listed among the findings, "
        "and do not fail the audit.",
        _groups,
        fails=False,
    ),
)
