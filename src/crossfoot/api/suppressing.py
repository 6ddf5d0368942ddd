"""`suppress`, with the files that its arguments may name."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from crossfoot.api.publishing import load_hierarchies, load_microdata, load_release, other_release
from crossfoot.engines.deadline import TIME_LIMIT, Deadline
from crossfoot.errors import InputError
from crossfoot.files.drafts import Drafts, refuse_release
from crossfoot.files.release import Release
from crossfoot.files.writing import require_writable
from crossfoot.intake.contributions import RespondentColumns
from crossfoot.intake.microdata import MicrodataRequest
from crossfoot.intake.table_options import several
from crossfoot.option_names import flag, option
from crossfoot.publishing.asked import named_tables, wanted_columns
from crossfoot.publishing.layout import lay_out, refuse_short_time_limit
from crossfoot.publishing.plans import all_dimensions
from crossfoot.publishing.progress import current_follower
from crossfoot.publishing.suppression import job as suppress_job
from crossfoot.publishing.suppression.history import SuppressionHistory
from crossfoot.publishing.suppression.options import SuppressionOptions, suppression_options
from crossfoot.publishing.suppression.result import Suppressed
from crossfoot.publishing.suppression.task import CostName, Readers
from crossfoot.tables.table import Table
from crossfoot.tables.totals import Totals

NO_RELEASE = (
    "A release needs records, and a τ-Argus file has none. To keep its pattern, write that back "
    f"({flag('pattern')} FILE, or save_pattern)."
)


@dataclass(frozen=True, eq=False, repr=False)
class Suppression(Suppressed):
    """Exact tables with hidden entries, and what a later run needs to keep them hidden."""

    @property
    def release(self) -> Release:
        """Give this to a later run as `earlier`, or `save` it. It has each respondent's amounts."""
        if self._outcome.job.source is not None:
            raise InputError(NO_RELEASE)
        return Release(self._outcome.history())

    def pattern_files(self, path: str | os.PathLike[str]) -> dict[Path, bytes]:
        """What `save_pattern` writes, by the name of each file."""
        from crossfoot.files.formats.argus.patterns import pattern_files

        return pattern_files(self._outcome, Path(path))

    def save_pattern(self, path: str | os.PathLike[str]) -> None:
        """Write each entry's true figure, status and protection levels for τ-Argus.

        The name ends in .jj, or in .tab or .rda, which gives both of those and any .hrc files.
        They are confidential, and only their owner can read them.
        """
        with Drafts() as drafts:
            for name, content in self.pattern_files(path).items():
                refuse_release(name)
                require_writable(name, (name.suffix.lower(),))
                with drafts.file(name, private=True) as file:
                    file.write(content)


def suppress(
    data: Any,
    *,
    tables: Mapping[str, Any] | Sequence[Any] | None = None,
    hierarchies: Mapping[Any, Any] | None = None,
    value: Any = None,
    frequency: Any = None,
    contributor: Any = None,
    weight: Any = None,
    p: float | None = None,
    dominance: tuple[int, float] | Sequence[tuple[int, float]] | None = None,
    min_count: int | None = None,
    readers: Readers = "respondents",
    cost: CostName = "value",
    given: Any = None,
    earlier: Suppression | Release | str | os.PathLike[str] | None = None,
    totals: Totals = "check",
    omit_zeros: bool = False,
    time_limit: float = TIME_LIMIT,
) -> Suppression:
    """Make exact tables from records, and hide the entries that would give a respondent away.

    The rules say which entries are sensitive: give at least one. Further, secondary entries are
    hidden, so that nobody can work a sensitive one out closely from all the tables together. That
    is proved for a reader who does not know the rules' parameters, so keep those secret.

    Args:
        data: A frame of records. A respondent may have several rows. Or else a τ-Argus table or a
            JJ file, by its name or from `read_table`. That needs no rule if it has statuses. Any
            other table from `read_table` must hold counts, and takes only `min_count`.
        tables: As for `publish`, such as {"sales": [["region", "town"], "industry"]}. By default,
            one table of all the columns that have no other use, if none of them holds numbers.
        hierarchies: As for `publish`.
        value: The column of amounts, none of which may be negative. Without it, rows are counted.
            Of a list, the first column decides the pattern for all, and the proof is for that.
        frequency: A column that says how many records a row stands for.
        contributor: A column of ids. Rows with the same id are one respondent, and without it
            each row is one.
        weight: A column of sampling weights, from 1 up.
        p: An entry is sensitive if its second largest respondent could estimate the largest to
            within so many percent.
        dominance: With (n, k), an entry is sensitive if its n largest respondents have more than
            k percent of it. It may be a list of such pairs.
        min_count: An entry is sensitive if it has respondents, but fewer than so many.
        readers: "respondents" protects against each respondent, who knows its own amounts.
            "outsiders" is the usual, weaker standard. Counts are protected against outsiders.
        cost: What to keep low over the secondary entries: their "value", the number of
            "entries", their "respondents", or the "log" of each value plus 1.
        given: Tables with blanks from another program, to check and complete. Each is a frame,
            long or wide, or a file, a folder, a workbook or a τ-Argus table. Give one, a list, or
            a dict by the name of each table. The result's `exposed` says what they leave exposed.
        earlier: An earlier result, its release, or the file that this was saved in. What it hid
            stays hidden and protected, and its rules apply as well as any that are given now.
        totals: Rows that are named like totals are refused, unless this is "none". The totals of
            a τ-Argus file must add up, unless this is "recompute".
        omit_zeros: Whether to leave out the rows that are published as 0.
        time_limit: The most seconds to search for cheaper patterns. A safe one is always found.

    Returns:
        A `Suppression`. Its `tables` are long frames by name, with a missing value where an entry
        is hidden. Only they and the summary are safe to show.

    >>> firms = {"town": [*"AABBBCCCC"], "sales": [90, 5, 20, 20, 20, 30, 30, 30, 30]}
    >>> suppress(firms, value="sales", p=15).tables["town"]
    {'town': ['A', 'B', 'C', 'Total'], 'sales': [None, None, 120, 275]}
    """
    if (table := _argus_table(data, value, hierarchies, totals)) is not None:
        from crossfoot.publishing.suppression.without_records import file_job, holds_counts

        unfit = {"tables": tables, "frequency": frequency, "contributor": contributor}
        refuse_record_options(unfit | {"weight": weight, "given": given, "earlier": earlier})
        rules, counts = (p, dominance, min_count), holds_counts(table, min_count)
        options = suppression_options(
            rules, readers, cost, counts=counts, contributor=None, earlier=None, marked=True
        )
        deadline = Deadline.after(time_limit)
        job = file_job(table, options, omit_zeros=omit_zeros)
        current_follower().laid_out(job.layout)
        return _searched(job, deadline)
    release = None if earlier is None else load_release(earlier, "suppress")
    options = checked_options(
        value, contributor, p, dominance, min_count, readers, cost, release, time_limit
    )
    history, follower, trees = _history(release), current_follower(), load_hierarchies(hierarchies)
    before, known = (history.earlier_plans, history.columns) if history else (None, [])
    named = None if tables is None else named_tables(tables)
    columns = None if named is None else wanted_columns(named)
    roles = RespondentColumns(contributor, weight, frequency)
    nested = all_dimensions([named or {}], before)
    request = MicrodataRequest(columns, known, value, trees, totals, roles, nested)
    others = [] if given is None else _given_tables(given, value)
    microdata = load_microdata(data, request)
    if not microdata.tabulated:
        microdata = replace(microdata, remarks=(roles.summary(), *microdata.remarks))

    follower.stage("Laying out the tables")
    layout = lay_out(
        microdata, named, before, omit_zeros=omit_zeros, footprint=suppress_job.FOOTPRINT
    )
    refuse_short_time_limit(layout, float(time_limit))
    follower.laid_out(layout)

    follower.stage("Finding the sensitive entries")
    deadline = Deadline.after(time_limit)
    job = suppress_job.prepare(layout, options, history)
    if job.revision:
        follower.revised()
    if others:
        from crossfoot.publishing.suppression.given import with_given

        job = with_given(job, others)
    return _searched(job, deadline)


def _searched(job: suppress_job.SuppressionJob, deadline: Deadline) -> Suppression:
    follower = current_follower()

    def found(cost: float, bound: float) -> None:
        follower.stage("Found a safe pattern. Looking for better ones")  # the cost is a secret

    follower.stage("Looking for a safe pattern")
    return Suppression._of(suppress_job.run(job, deadline, found))


def checked_options(
    value: Any,
    contributor: Any,
    p: Any,
    dominance: Any,
    min_count: Any,
    readers: Readers,
    cost: CostName,
    earlier: Release | None,
    time_limit: float,
) -> SuppressionOptions:
    """Check those arguments of `suppress` that need no data, so that a slip costs no reading."""
    Deadline.after(time_limit)
    history, rules = _history(earlier), (p, dominance, min_count)
    return suppression_options(
        rules,
        readers,
        cost,
        counts=not several(value),
        contributor=contributor,
        earlier=history.options if history else None,
    )


def refuse_record_options(options: Mapping[str, Any], spell: Callable[[str], str] = option) -> None:
    """Refuse those of these options that are given, since a τ-Argus file would ignore them."""
    for name in (name for name, own in options.items() if own is not None):
        raise InputError(
            "A τ-Argus file is one table, and has no records. Leave out the option for records "
            f"({spell(name)})."
        )


def _argus_table(data: Any, value: Any, hierarchies: Any, totals: Totals) -> Table | None:
    """The data as a table, if it is a τ-Argus table or a JJ file, or the name of one."""
    if isinstance(data, Table) and data.lines is not None:
        if value is not None or hierarchies or totals != "check":
            raise InputError(
                "This table was read already. Give value, hierarchies and totals to read_table."
            )
        return data
    if not isinstance(data, str | os.PathLike):
        return None
    from crossfoot.files.formats.argus.reading import amounts_column, is_argus
    from crossfoot.files.reading import read_table

    if not is_argus(data):
        raise InputError(
            f"{os.fspath(data)} is no τ-Argus table or JJ file. For records, first open the file "
            "with read_records."
        )
    value = amounts_column(data) if value is None else value
    return read_table(data, value=value, hierarchies=hierarchies, totals=totals)


def _given_tables(given: Any, value: Any) -> list[Any]:
    from crossfoot.files.given import given_tables  # which loads Polars

    tables = given.tables if isinstance(given, Suppression) else given
    return given_tables(tables, next(iter(several(value)), None))


def _history(release: Release | None) -> SuppressionHistory | None:
    history = None if release is None else release._history
    if not isinstance(history, SuppressionHistory | None):
        raise other_release("publish", "exact figures would undo its rounding")
    return history
