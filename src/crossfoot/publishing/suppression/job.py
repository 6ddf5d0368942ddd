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
from crossfoot.publishing.suppression.options import SuppressionOptions
from crossfoot.publishing.suppression.protection import Protection, protect
from crossfoot.publishing.suppression.respondents import Respondents
from crossfoot.publishing.suppression.task import SuppressionTask


@dataclass(frozen=True, eq=False, repr=False)
class SuppressionJob:
    """All that the search needs. The task's tables are those of `layout.seen`, in that order."""

    layout: Layout
    task: SuppressionTask
    slivers: Slivers
    hidden: Bools  # the entries to hide in any case
    public: Bools  # those that a reader has already


@dataclass(frozen=True, eq=False, repr=False)
class SuppressionOutcome:
    """What a run found. It is confidential."""

    job: SuppressionJob
    protection: Protection
    blank: Bools  # the entries that the tables leave out: also sensitive ones that were public


def prepare(layout: Layout, options: SuppressionOptions) -> SuppressionJob:
    """Find the entries and slivers of all the tables that a reader has, and their respondents."""
    microdata, rules = layout.microdata, options.rules
    assert microdata.contributions is not None
    depth, named = max(rules.depth, rules.min_count), bool(microdata.contributions.ids)
    respondents = Respondents.of(microdata, depth, named=named)
    system = published_entries([table.only(respondents.filled) for table in layout.seen])
    slivers = find_slivers(system)
    task = SuppressionTask(
        system, slivers.incidence, respondents, rules, options.readers, options.cost
    )
    none = np.zeros(len(system), bool)
    return SuppressionJob(layout, task, slivers, none, none)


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
