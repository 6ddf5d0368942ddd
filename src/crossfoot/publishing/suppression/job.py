"""The steps from tables that are laid out to the entries that they hide."""

from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Bools
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.suppression.search import Listener
from crossfoot.errors import ensure
from crossfoot.publishing.entries import published_entries
from crossfoot.publishing.layout import Layout
from crossfoot.publishing.slivers import Slivers, find_slivers
from crossfoot.publishing.stored import stored_microdata
from crossfoot.publishing.suppression.history import (
    KeptPattern,
    SuppressionHistory,
    hidden_by_table,
    kept_pattern,
)
from crossfoot.publishing.suppression.options import SuppressionOptions
from crossfoot.publishing.suppression.protection import Protection, protect
from crossfoot.publishing.suppression.respondents import Respondents
from crossfoot.publishing.suppression.revisions import Revision, find_revision
from crossfoot.publishing.suppression.task import SuppressionTask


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


@dataclass(frozen=True, eq=False, repr=False)
class SuppressionOutcome:
    """What a run found. It is confidential."""

    job: SuppressionJob
    protection: Protection
    blank: Bools  # the entries that the tables leave out: also sensitive ones that were public

    @property
    def gave_away(self) -> bool:
        """Whether the earlier tables leave anything exposed."""
        return bool(self.protection.survey.exposed or self.protection.survey.unions)

    def history(self) -> SuppressionHistory:
        """What a later run must keep."""
        job, task, earlier = self.job, self.job.task, self.job.earlier
        up, down, _, of_largest = task.sensitivity.needs
        # A sensitive entry that is blank now is still public, if an earlier table showed it.
        hidden = self.protection.survey.hidden | job.kept.hidden
        tables = hidden_by_table(task.system, hidden, np.array([up, down, of_largest]), job.kept)
        runs, revised = (earlier.runs + 1, earlier.revised_in) if earlier else (1, ())
        own = job.layout.microdata
        values = {own.value_name: own.figures}
        microdata = stored_microdata(own.columns, values, own.counted, own.contributions)
        revised += (runs,) * bool(job.revision)
        return SuppressionHistory(
            job.options, microdata, tables, task.respondents.unit, runs, revised
        )


def prepare(
    layout: Layout, options: SuppressionOptions, earlier: SuppressionHistory | None = None
) -> SuppressionJob:
    """Find the entries and slivers of all the tables that a reader has, and their respondents."""
    microdata, rules = layout.microdata, options.rules
    revision = None if earlier is None else find_revision(earlier, microdata)
    depth = max(rules.depth, rules.min_count)
    respondents = Respondents.of(microdata, depth, named=options.contributor is not None)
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
    job: SuppressionJob, deadline: Deadline, listener: Listener | None = None
) -> SuppressionOutcome:
    """Choose the entries to hide."""
    task = job.task
    found = protect(task, deadline, hidden=job.hidden, public=job.public, listener=listener)
    survey = found.survey
    ensure(job.public.any() or not (survey.exposed or survey.unions), "nothing exposed")
    ensure(not survey.hidden[job.public].any(), "earlier figures kept")
    sensitive = task.sensitivity.sensitive[: len(task.system)]
    return SuppressionOutcome(job, found, survey.hidden | job.hidden | sensitive)
