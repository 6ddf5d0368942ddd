"""The notes and warnings that end the summary of linked tables.

The summary is safe to show. So whether a line appears, and what it says, may depend only on the
request and on the published tables. The exceptions are the warnings about revised figures, about
tables that are far off, and about a leak in an earlier release. None of them gives a true figure.
"""

from collections.abc import Iterator

import numpy as np

from crossfoot.errors import counted, listed
from crossfoot.option_names import flag, option
from crossfoot.publishing import quality
from crossfoot.publishing.history import POPULATION
from crossfoot.publishing.job import PublishOutcome
from crossfoot.publishing.listing import ListedTables
from crossfoot.results import Caution
from crossfoot.tables.spelling import lookalikes

RARE_BASES = 2  # a label is not named unless it has a published figure above so many bases


def remarks(outcome: PublishOutcome, tables: ListedTables, *, saved: bool) -> Iterator[str]:
    """The lines, of which the warnings are `Caution`s. `saved` says whether the release is."""
    job = outcome.job
    if job.layout.omit_zeros:
        yield "Rows that are published as 0 are left out."
    if job.rules.earlier is not None:
        yield "Earlier figures are kept, wherever the cells behind them are unchanged."
    if job.layout.reserve:
        yield f"In reserve for later runs: {counted(len(job.layout.reserve), 'table')}."
    yield from spelling_remarks(tables, rare=RARE_BASES * float(job.rules.base))
    # Whether a column holds counts or amounts could be told only from its true figures.
    if not job.layout.microdata.counted:
        yield (
            "If the figures are amounts, rounding does not hide a dominant firm or person. To "
            "protect those, use suppress."
        )
    yield from map(Caution, _disclosure_warnings(outcome, saved=saved))
    yield from map(Caution, _accuracy_warnings(outcome))
    # A search is needed only if some figure is no multiple of the base, so the clock alone decides.
    if (outcome.timed_out and _may_have_drawn(outcome)) or not outcome.repeatable:
        yield "The time limit was reached, so another run may give other tables."


def spelling_remarks(tables: ListedTables, rare: float) -> Iterator[str]:
    """Point out labels that look alike, such as Male and MALE, among those that a reader sees.

    They are named only if each has a published figure above `rare`.
    """
    layout = tables.layout
    shown = _labels_above(tables, 0 if layout.omit_zeros else None)
    alike = [name for name, labels in shown.items() if lookalikes(name, labels)]
    common = _labels_above(tables, rare) if alike else {}
    for name in alike:
        yield lookalikes(name, common[name]) or (
            f"{name!r} has labels that differ only in case, spacing or the like, which were kept "
            "apart. If they are one group, spell them alike."
        )
    # Here the tables do not list every label, and whether there is such a one is a secret.
    if layout.omit_zeros or any(table.plan.population for table in layout.tables):
        yield "Any labels that differ only in case or spacing stay apart."


def _labels_above(tables: ListedTables, size: float | None) -> dict[str, dict[object, None]]:
    """Each column's labels that have a published figure beyond this size, or with None all."""
    found: dict[str, dict[object, None]] = {}
    for own in tables.occupied:
        for axis, nodes in zip(own.table.axes, own.nodes, strict=True):
            chosen = np.ones(axis.node_count, bool)
            if size is not None:
                chosen = np.bincount(nodes[np.abs(own.figures) > size], minlength=len(chosen)) > 0
            for name, labels in zip(axis.columns, axis.node_labels, strict=True):
                leaves = labels[: len(axis)][chosen[: len(axis)]]
                found.setdefault(name, {}).update(dict.fromkeys(leaves))
    return found


def _disclosure_warnings(outcome: PublishOutcome, *, saved: bool) -> Iterator[str]:
    yield from outcome.leaks
    if not outcome.job.layout.omit_zeros and quality.zero_labels(outcome.figures):
        yield (
            "Warning: a label that was taken from the data has a published total of 0, which may "
            f"give away a small count. The report names those that do ({flag('report')}, or "
            "details()). Take the labels from a hierarchy, merge the rare ones, or leave out the "
            f"rows of zeros ({option('omit_zeros', True)})."
        )
    if names := quality.zero_populations(outcome.figures):
        yield (
            f"Warning: the population of {listed(names)} has a published total of 0, which may "
            "give away a small count, since a population that nobody is in is refused. Choose a "
            "wider population, or leave the table out."
        )
    if outcome.revised:
        yield (
            "Warning: figures were revised since the earlier release. A reader who subtracts the "
            "two may see single records, column by column, and no rounding prevents that. Correct "
            "many records at once, or leave out a correction that is smaller than the rounding. "
            "To publish a part of the same records, give them all, and name the part as a "
            f"population ({POPULATION})."
        )
    if not saved and _may_have_drawn(outcome):
        yield (
            "Warning: a further run could be averaged with this one, which undoes the "
            f"rounding. Save the release ({flag('release')} FILE, or release.save), and give "
            f"it to any further run ({flag('earlier')} FILE, or earlier=)."
        )


def _may_have_drawn(outcome: PublishOutcome) -> bool:
    """Whether figures may have been drawn now. That none happened to move is a secret.

    So is the kind of a revision, although one that only empties cells draws nothing.
    """
    job = outcome.job
    never_moved = job.layout.microdata.counted and job.rules.base.numerator == 1
    return (outcome.fresh or outcome.revised) and not never_moved


def _accuracy_warnings(outcome: PublishOutcome) -> Iterator[str]:
    """Warn of tables that were added too late to be kept close, or searched too briefly."""
    if outcome.far_off:
        yield (
            f"Warning: {listed(outcome.far_off)} could not be kept close, since the earlier "
            "release had fixed the rounding. To keep later tables close, reserve them in the "
            f"first run ({option('reserve', 2)}, for every two-way table, or 3 for three-way)."
        )
    if outcome.hurried:
        yield (
            "Warning: the time limit left the tables far off. Discard them and their release, "
            f"and run again with more time ({option('time_limit')})."
        )
