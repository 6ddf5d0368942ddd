"""Put the statuses and protection levels of a τ-Argus table or JJ file into a job."""

from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Indices
from crossfoot.errors import InfeasibleError, InputError
from crossfoot.publishing.suppression.exposure import exposed_rows
from crossfoot.publishing.suppression.job import SuppressionJob
from crossfoot.publishing.suppression.protection import survey
from crossfoot.publishing.suppression.rules import FEW_RESPONDENTS_SHARE
from crossfoot.publishing.suppression.task import SuppressionTask
from crossfoot.tables.statuses import Status, Statuses

HIDDEN = Status.UNSAFE, Status.SECONDARY, Status.UNPUBLISHED


def marked_entries(count: int, entries: Indices, lines: Bools) -> Bools:
    """Which of so many entries stand on these lines. `entries` has each line's, or -1."""
    flags = np.zeros(count + 1, bool)
    flags[entries[lines]] = True
    return flags[:-1]


def require_measure(statuses: Statuses, value: str, what: str) -> None:
    """Statuses that were set for one column prove nothing of another."""
    if statuses.measure != value:
        raise InputError(
            f"{what} was read for {value!r}, but its statuses are for {statuses.measure!r}. Read "
            f"it with that column (value={statuses.measure!r})."
        )


def with_needs(task: SuppressionTask, needs: Floats) -> SuppressionTask:
    """The task with at least this protection: up, down and for the largest reader, by entry."""
    return replace(task, least=needs if task.least is None else np.maximum(task.least, needs))


def needs_asked(task: SuppressionTask, statuses: Statuses, entries: Indices) -> Floats:
    """The protection that a file's unsafe lines ask for, as `with_needs` takes it.

    `entries` has each line's entry, or -1.
    """
    lines = np.flatnonzero((statuses.status == Status.UNSAFE) & (entries >= 0))
    own, one = entries[lines], task.respondents.one
    levels = statuses.lower, statuses.upper, statuses.sliding
    lower, upper, sliding = (np.abs(np.nan_to_num(level[lines])) * one for level in levels)
    figures, judged = task.ranking.figures[own], task.sensitivity.sensitive[own]
    # Without a level, an entry moves as one with too few respondents does, and by a unit at least.
    bare = ~judged & (lower + upper + sliding == 0)
    lower[bare] = FEW_RESPONDENTS_SHARE * figures[bare]
    upper[bare] = np.where(task.respondents.counts | (lower == 0), np.maximum(lower, one), lower)[
        bare
    ]
    # A reader knows that each cell of a hidden count has 1 or more.
    down = np.minimum(lower, figures - task.respondents.counts * one * task.ranking.cells[own])
    up = np.maximum(upper, sliding - down)
    up = np.where(up > 0, up, lower)  # only an entry that must be able to rise counts as sensitive
    # Where the rules have judged an entry, they also say what its largest respondent must miss.
    asked = np.zeros((len(task.system), 3))
    np.maximum.at(asked, own, np.column_stack([up, down, np.maximum(up, down) * ~judged]))
    return asked.T


def with_pattern(job: SuppressionJob, blank: Bools, fixed: Bools) -> SuppressionJob:
    """The job with these entries hidden as well, and those published. An earlier run overrules."""
    variables = job.task.variables[: len(blank)]
    fixed = fixed & ~np.isin(variables, variables[job.hidden]) & ~job.public
    if fixed.any():
        _require_room(job, fixed)
    public = job.public | fixed
    hidden = job.hidden | (blank & ~np.isin(variables, variables[public]))
    return replace(job, hidden=hidden, public=public)


def _require_room(job: SuppressionJob, fixed: Bools) -> None:
    """Refuse fixed entries that expose something even if all the others are hidden."""

    def exposed(public: Bools) -> dict[tuple[str, str], str]:
        found = exposed_rows(job, survey(job.task, ~public), "")
        return {(row.table, row.place): row.readers for row in found}

    before = exposed(job.public) if job.public.any() else {}
    for (table, place), readers in exposed(job.public | fixed).items():
        if (table, place) not in before:
            raise InfeasibleError(
                f"No pattern protects {place}: the figures that must be published give it away to "
                f"{readers}. That is proved. Give some of those the status of a safe figure, in "
                "place of P or z."
            )
