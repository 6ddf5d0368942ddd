"""The checks of a publication whose sensitive entries were hidden."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Bools
from crossfoot.engines.deadline import Deadline
from crossfoot.option_names import option
from crossfoot.publishing.auditing.checks import Check, Finding, Scope
from crossfoot.publishing.suppression.exposure import Exposed, entry_name, exposed_rows
from crossfoot.publishing.suppression.findings import PatternFindings
from crossfoot.publishing.suppression.history import SuppressionHistory
from crossfoot.publishing.suppression.job import SuppressionJob, SuppressionOutcome, stored_job
from crossfoot.publishing.suppression.protection import survey
from crossfoot.publishing.suppression.ranges import EntryRanges, outsider_ranges

LIMIT = (
    "Passing does not cover figures that were published in any other way, respondents who pool "
    "what they know, a likely guess, or any column of amounts but the first."
)
# By the readers of the proof: what else they know, and what that leaves out.
RESPONDENTS = {
    "outsiders": ([], ["A respondent, who knows its own amounts, may find out more."]),
    "lone respondents": (
        ["as a respondent who is alone in a cell, that cell"],
        ["A respondent who shares its cell may find out more."],
    ),
    "respondents": (["as a respondent, its own amounts, and where it is alone"], []),
}
DISCLOSED = (
    "If the earlier tables are out, treat the flagged figures as disclosed. If they are not, "
    "protect all the tables in one run, under the same rules."
)
NOT_EXACT = (
    "Not exact: a reader may be able to narrow this range. More time may settle it "
    f"({option('time_limit')})."
)


@dataclass(eq=False)
class SuppressedRuns:
    """All the tables that a reader has, and their pattern, which is what the checks examine."""

    job: SuppressionJob
    hidden: Bools  # the entries that no run has published
    runs: int
    revised_in: Sequence[int]  # the runs that changed figures of the one before
    range_seconds: float  # to find the ranges in, once they are asked for
    surveyed: PatternFindings | None = field(default=None, kw_only=True)

    @classmethod
    def of_result(cls, outcome: SuppressionOutcome, seconds: float) -> Self:
        """A result has its proof already, so its verdicts take no search."""
        job, found = outcome.job, outcome.protection.survey
        hidden = found.hidden | job.hidden
        return cls(job, hidden, job.runs, job.revised_in, seconds, surveyed=found)

    @classmethod
    def of_release(cls, history: SuppressionHistory, seconds: float) -> Self:
        job = stored_job(history)
        return cls(job, job.hidden, history.runs, history.revised_in, seconds)

    def exposed(self, deadline: Deadline) -> list[Exposed]:
        if self.surveyed is None:
            self.surveyed = survey(self.job.task, self.hidden, deadline)
        return list(exposed_rows(self.job, self.surveyed, "earlier"))

    @cached_property
    def ranges(self) -> EntryRanges:
        return outsider_ranges(self.job.task, self.hidden, Deadline(self.range_seconds))

    def scope(self) -> Scope:
        """What the summary says of the tables before any check."""
        task = self.job.task
        knows = ["every table of every run", "which combinations of labels nobody has"]
        limits = [LIMIT]
        if task.respondents.counts:
            knows.append("that a hidden count is at least 1")
        else:
            knows.append("that no amount is negative")
            own, limit = RESPONDENTS[self.job.readers]
            knows, limits = knows + own, limits + limit
        knows.append("neither the parameters of the rules, nor which hidden entries are sensitive")
        tables = [table.plan.describe() for table in self.job.layout.seen]
        return Scope("with cell suppression", self.runs, tables, knows, limits, has_ranges=True)


def _exposure(runs: SuppressedRuns, deadline: Deadline) -> Iterator[Finding]:
    for row in runs.exposed(deadline):
        if row.kind != "union":
            note = f"This sensitive {row.kind} can be narrowed down too far by {row.readers}."
            yield Finding(runs.runs, row.table, row.place, None, row.true, note)


def _unions(runs: SuppressedRuns, deadline: Deadline) -> Iterator[Finding]:
    for row in runs.exposed(deadline):
        if row.kind == "union":
            note = "Anybody can work out their sum, which is sensitive."
            yield Finding(runs.runs, row.table, row.place, None, row.true, note)


def _no_unions(runs: SuppressedRuns) -> str:
    task = runs.job.task
    if task.respondents.counts:
        return "this check is for amounts"
    if not task.rules.weights and not task.rules.min_count:
        return "a file said what is sensitive, and no rule can judge a sum"
    return "the tables were protected against outsiders only" if task.outsiders_only else ""


def _revisions(runs: SuppressedRuns, deadline: Deadline) -> Iterator[Finding]:
    known = runs.job.revision
    for run in runs.revised_in:
        if known and run == runs.runs:
            for place, was, now in zip(known.places, known.earlier, known.now, strict=True):
                note = "The true figure changed by this much, and subtraction may show that."
                yield Finding(run, "", place, None, float(now - was), note)
        else:  # a release keeps only the latest figures
            note = "This run changed figures of the one before. Its report lists the cells."
            yield Finding(run, "", "", None, None, note)


def _one_run(runs: SuppressedRuns) -> str:
    return "there has been only one run" if runs.runs == 1 else ""


def _ranges(runs: SuppressedRuns, deadline: Deadline) -> Iterator[Finding]:
    task, (low, high, exact) = runs.job.task, runs.ranges
    sensitive = task.sensitivity.sensitive[: len(task.system)]
    true = task.ranking.figures / task.respondents.one
    for entry in np.flatnonzero(runs.hidden | sensitive).tolist():
        endless = math.isinf(high[entry])
        notes = ["Sensitive." if sensitive[entry] else "Secondary."]
        notes += ["It has no upper limit."] * endless + [NOT_EXACT] * (not exact[entry])
        ends = float(low[entry]), None if endless else float(high[entry])
        where = entry_name(runs.job, entry)
        yield Finding(runs.runs, *where, None, float(true[entry]), " ".join(notes), *ends)


CHECKS: Sequence[Check[SuppressedRuns]] = (
    Check(
        "exposure",
        "Can a reader work out a sensitive figure too closely, from all the tables together?",
        _exposure,
        DISCLOSED,
    ),
    Check(
        "unions",
        "Do the hidden parts of a published total add up to a sensitive figure?",
        _unions,
        DISCLOSED,
        moot=_no_unions,
    ),
    Check(
        "revisions",
        "Did a run change figures of an earlier one, so that a reader can subtract them?",
        _revisions,
        "Hold the revised tables back, and make later tables from the uncorrected records.",
        moot=_one_run,
    ),
    Check(
        "ranges",
        "Within what range can an outsider place each hidden entry? The ranges are listed among "
        "the findings, and do not fail the audit.",
        _ranges,
        fails=False,
    ),
)
