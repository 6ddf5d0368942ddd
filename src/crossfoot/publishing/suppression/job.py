"""The steps from tables that are laid out to the entries that they hide."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from crossfoot.engines.arrays import Bools
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.suppression.search import CostListener
from crossfoot.errors import ensure
from crossfoot.publishing.entries import published_entries
from crossfoot.publishing.layout import Layout
from crossfoot.publishing.slivers import Slivers, find_slivers
from crossfoot.publishing.stored import stored_microdata
from crossfoot.publishing.suppression.findings import PatternFindings
from crossfoot.publishing.suppression.given_pattern import GivenPattern, SourceFile
from crossfoot.publishing.suppression.history import (
    KeptPattern,
    SuppressionHistory,
    hidden_by_table,
    kept_pattern,
)
from crossfoot.publishing.suppression.options import SuppressionOptions
from crossfoot.publishing.suppression.protection import ChosenPattern, protect, survey
from crossfoot.publishing.suppression.respondents import CellRespondents
from crossfoot.publishing.suppression.revisions import Revision, find_revision
from crossfoot.publishing.suppression.rules import Rules
from crossfoot.publishing.suppression.task import SuppressionTask

# Rough bytes of the search and its witnesses: for each cell in each margin, and for each entry.
FOOTPRINT = 150, 3000


@dataclass(frozen=True, eq=False, repr=False)
class SuppressionJob:
    """All that the search needs. The task's tables are those of `layout.seen`, in that order."""

    layout: Layout
    options: SuppressionOptions
    task: SuppressionTask
    slivers: Slivers
    hidden: Bools  # the entries to hide in any case
    public: Bools  # those that a reader has already
    earlier: SuppressionHistory | None
    kept: KeptPattern
    revision: Revision | None  # since the earlier release; false if nothing changed
    given: GivenPattern | None = None
    source: SourceFile | None = None

    @property
    def readers(self) -> Literal["outsiders", "lone respondents", "respondents"]:
        """Whom the proof is for. Outsiders are always among them."""
        if self.task.outsiders_only:
            return "outsiders"
        return "lone respondents" if self.source and self.source.lone_only else "respondents"

    @property
    def runs(self) -> int:
        """How many there have been, with this one."""
        return self.earlier.runs + 1 if self.earlier else 1

    @property
    def revised_in(self) -> tuple[int, ...]:
        """Those of them that changed figures of the one before."""
        before = self.earlier.revised_in if self.earlier else ()
        return (*before, self.runs) if self.revision else before


@dataclass(frozen=True, eq=False, repr=False)
class SuppressionOutcome:
    """What a run found. It is confidential."""

    job: SuppressionJob
    protection: ChosenPattern
    blank: Bools  # the entries that the tables leave out: also sensitive ones that were public
    as_given: PatternFindings | None = None  # of the given pattern, before it was completed

    @property
    def gave_away(self) -> bool:
        """Whether the earlier tables leave anything exposed."""
        return bool(self.protection.survey.exposed or self.protection.survey.unions)

    @property
    def given_exposed(self) -> bool:
        """Whether the given tables leave anything exposed besides."""

        def found(own: PatternFindings) -> set[object]:
            return {
                *(int(one.sets[0]) for one in own.exposed),
                *(tuple(x.parts) for x in own.unions),
            }

        return bool(self.as_given and found(self.as_given) - found(self.protection.survey))

    def history(self) -> SuppressionHistory:
        """What a later run must keep."""
        job, task = self.job, self.job.task
        up, down, _, of_largest = task.sensitivity.needs
        needs, survey = np.array([up, down, of_largest]), self.protection.survey
        for exposure in survey.exposed:  # later runs must keep what was proved, and no more
            entries = exposure.sets[exposure.sets < len(task.system)]
            needs[:, entries] = job.kept.needs[:, entries]
        # A sensitive entry that is blank now is still public, if an earlier table showed it.
        tables = hidden_by_table(task.system, survey.hidden | job.kept.hidden, needs, job.kept)
        own = job.layout.microdata
        values = {own.value_name: own.figures}
        microdata = stored_microdata(own.columns, values, own.counted, own.contributions)
        return SuppressionHistory(
            job.options, microdata, tables, task.respondents.unit, job.runs, job.revised_in
        )


def prepare(
    layout: Layout, options: SuppressionOptions, earlier: SuppressionHistory | None = None
) -> SuppressionJob:
    """Find the entries and slivers of all the tables that a reader has, and their respondents."""
    microdata, rules = layout.microdata, options.rules
    revision = None if earlier is None else find_revision(earlier, microdata)
    depth = max(rules.depth, rules.min_count)
    respondents = CellRespondents.of(microdata, depth, named=options.contributor is not None)
    system = published_entries([table.only(respondents.filled) for table in layout.seen])
    slivers, kept = find_slivers(system), kept_pattern(earlier, system, respondents.unit)
    least = kept.needs if kept.needs.any() else None
    task = SuppressionTask(
        system, slivers.incidence, respondents, rules, options.readers, options.cost, least
    )
    return SuppressionJob(
        layout, options, task, slivers, kept.hidden, kept.public, earlier, kept, revision
    )


def stored_job(history: SuppressionHistory) -> SuppressionJob:
    """The job of a release alone. Each of its entries is either `hidden` or `public`."""
    return prepare(history.layout(), history.options, history)


def run(
    job: SuppressionJob, deadline: Deadline, listener: CostListener | None = None
) -> SuppressionOutcome:
    """Choose the entries to hide."""
    task = job.task
    found = protect(task, deadline, hidden=job.hidden, public=job.public, listener=listener)
    if job.earlier is not None and found.survey.exposed:
        found = _with_earlier_protection(job, job.earlier.options.rules, found, deadline)
    blank = found.survey.hidden | job.hidden | task.sensitivity.sensitive[: len(task.system)]
    as_given = survey(task, ~(job.given.shown | job.kept.public)) if job.given else None
    outcome = SuppressionOutcome(job, found, blank, as_given)
    ensure(job.earlier is not None or not outcome.gave_away, "nothing exposed")
    return outcome


def _with_earlier_protection(
    job: SuppressionJob, earlier: Rules, found: ChosenPattern, deadline: Deadline
) -> ChosenPattern:
    """Hide more, so that what cannot get its full protection now keeps that which it had.

    The search gives up on a need that cannot be met. So it is asked again: for the earlier rules,
    and then with no rule, for just the needs that earlier runs proved.
    """
    steps = [found]
    for rules in [earlier] * (earlier != job.task.rules) + [Rules()] * (job.task.least is not None):
        task, hidden = replace(job.task, rules=rules), steps[-1].survey.hidden
        steps.append(protect(task, deadline, hidden=hidden, public=job.public))
    if (steps[-1].survey.hidden == found.survey.hidden).all():
        return found
    steps.append(protect(job.task, deadline, hidden=steps[-1].survey.hidden, public=job.public))
    return replace(steps[-1], bound=found.bound, repeatable=all(own.repeatable for own in steps))
