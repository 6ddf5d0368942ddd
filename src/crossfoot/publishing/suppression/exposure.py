"""Name what a pattern leaves exposed, and to whom. All of it is confidential."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from crossfoot.engines.suppression.problem import OUTSIDER
from crossfoot.errors import listed
from crossfoot.publishing.suppression.findings import PatternFindings
from crossfoot.publishing.suppression.job import SuppressionJob
from crossfoot.tables.frames.base import Columns
from crossfoot.tables.labels import Labels

NAMED_READERS = 5  # of one entry


class Exposed(NamedTuple):
    """A row of a result's `exposed`."""

    table: str  # the first that has the entry; empty for a sliver
    place: str
    kind: str  # "entry", "sliver", or "union" for the hidden parts of a published total
    true: float
    readers: str
    cause: str  # such as "earlier"


def exposed_rows(job: SuppressionJob, survey: PatternFindings, cause: str) -> Iterator[Exposed]:
    """Each exposed entry, sliver and union of the survey. An entry of several tables comes once."""
    task, entries = job.task, len(job.task.system)
    figures = task.ranking.figures / task.respondents.one
    for exposure in survey.exposed:
        readers = _readers(job, exposure.readers)
        for one in exposure.sets.tolist():
            if one < entries:
                where = *entry_name(job, one), "entry"
            else:
                where = "", job.slivers.describe(one - entries), "sliver"
            yield Exposed(*where, float(figures[one]), readers, cause)
    for total, parts in survey.unions:
        table, place = entry_name(job, total)
        true = float(figures[parts].sum())
        yield Exposed(table, f"the hidden parts of {place}", "union", true, "anybody", cause)


def entry_name(job: SuppressionJob, entry: int) -> tuple[str, str]:
    """The first table that has this entry, and the entry's labels there."""
    system = job.task.system
    return system.first_table(entry)[0].plan.name, system.describe(entry)


def _readers(job: SuppressionJob, readers: list[int]) -> str:
    if readers == [OUTSIDER]:
        return "anybody"
    contributions = job.layout.microdata.contributions
    if contributions is not None and contributions.ids:
        return listed((contributions.ids[one] for one in readers), NAMED_READERS)
    more = f"; and {len(readers) - NAMED_READERS:,} more" * (len(readers) > NAMED_READERS)
    return "; ".join(_without_id(job, one) for one in readers[:NAMED_READERS]) + more


def _without_id(job: SuppressionJob, respondent: int) -> str:
    """Name a respondent who has no id by its amount and its cell. It has only one of each."""
    given = job.task.respondents
    lists, amounts = given.shares
    share = int(np.argmax(lists.items == respondent))
    cell = np.flatnonzero(given.filled)[np.searchsorted(lists.starts, share, side="right") - 1]
    place = job.layout.microdata.describe(int(cell))
    return f"the respondent with {amounts[share] * given.unit:,.15g} in {place}"


def exposed_columns(rows: Iterable[Exposed]) -> Columns:
    """The rows as the columns of a frame, which have their types even if there is no row."""
    items = list(zip(*rows, strict=True)) or [()] * len(Exposed._fields)
    return {
        name: np.array(own, float) if name == "true" else Labels.of(name, own)
        for name, own in zip(Exposed._fields, items, strict=True)
    }
