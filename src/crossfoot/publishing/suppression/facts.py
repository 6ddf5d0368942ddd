"""The facts of a run for its report. All are confidential."""

from typing import Any

import numpy as np

from crossfoot.engines.arrays import Ints
from crossfoot.publishing.suppression.figures import SECONDARY, SENSITIVE, statuses
from crossfoot.publishing.suppression.job import SuppressionOutcome


def run_facts(outcome: SuppressionOutcome) -> dict[str, Any]:
    """The options, the cost, and how much is hidden in this run's tables."""
    job, task, found, rules = (
        outcome.job,
        outcome.job.task,
        outcome.protection,
        outcome.job.task.rules,
    )
    revision, status = job.revision, statuses(outcome)
    changes = zip(revision.places, revision.earlier, revision.now, strict=True) if revision else ()
    return {
        "p": rules.p and float(rules.p),
        "dominance": [[n, float(k)] for n, k in rules.dominance],
        "min_count": rules.min_count or None,
        "readers": job.readers,
        "cost_measure": task.cost,
        "cost": found.cost,
        "bound": found.bound,
        "repeatable": found.repeatable,
        "omit_zeros": job.layout.omit_zeros,
        "earlier_runs": job.earlier.runs if job.earlier else 0,
        "inner_cells": len(task.respondents),
        "slivers": len(job.slivers),
        "sensitive_slivers": int(task.sensitivity.sensitive[len(task.system) :].sum()),
        **_hidden(outcome, status, np.flatnonzero(task.system.in_tables(len(job.layout.tables)))),
        "tables": [
            {
                **table.facts(),
                **_hidden(outcome, status, task.system.of_table(at)),
            }
            for at, table in enumerate(job.layout.tables)
        ],
        "revised": [
            {"cell": place, "earlier": float(was), "now": float(now)} for place, was, now in changes
        ],
        "notes": list(job.layout.microdata.notes),
    }


def _hidden(outcome: SuppressionOutcome, status: Ints, entries: Ints) -> dict[str, Any]:
    """Over these entries, which are those that have a respondent. Totals are among them."""
    figures, blank = outcome.job.task.ranking.figures[entries], outcome.blank[entries]
    return {
        "entries_with_respondents": len(entries),
        "sensitive": int((status[entries] == SENSITIVE).sum()),
        "secondary": int((status[entries] == SECONDARY).sum()),
        "share_of_entries_hidden": float(blank.sum() / max(len(entries), 1)),
        "share_of_value_hidden": float(figures[blank].sum() / (figures.sum() or 1)),
    }
