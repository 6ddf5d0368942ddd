"""`audit`, which tells a whole publication from one table, and opens a release that is named."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack, overload

from crossfoot.api.each import options_of
from crossfoot.api.publishing import Earlier, Publication
from crossfoot.api.suppressing import Suppression
from crossfoot.engines.deadline import TIME_LIMIT, Deadline
from crossfoot.errors import InputError
from crossfoot.files.drafts import holds_release
from crossfoot.files.release import Release, read_release
from crossfoot.option_names import flag, option
from crossfoot.publishing.auditing import rounded_checks, suppressed_checks
from crossfoot.publishing.auditing.checks import Check, run_check
from crossfoot.publishing.auditing.result import Audit
from crossfoot.publishing.auditing.rounded_checks import RoundedRuns
from crossfoot.publishing.auditing.suppressed_checks import SuppressedRuns
from crossfoot.publishing.auditing.table import TableAuditOptions, audit_table
from crossfoot.publishing.auditing.verdicts import PublicationAudit
from crossfoot.publishing.history import History
from crossfoot.tables.frames import polars_frame
from crossfoot.tables.frames.base import Columns
from crossfoot.tables.remainders import Base, base_text, exact_base
from crossfoot.tables.table import Table
from crossfoot.tables.totals import Totals


class AuditKeywords(TypedDict, total=False):
    by: Any
    value: Any
    hierarchies: Mapping[Any, Any] | None
    margins: Iterable[Any] | None
    totals: Totals
    zero_restricted: bool
    structural_zeros: Any
    max_steps: int
    known: Any
    unit: Base | None
    signed: bool
    small: float | None
    original: Table | None
    time_limit: float
    occurring_only: bool | None


@overload
def audit(  # type: ignore[overload-overlap]
    rounded: Earlier | Suppression, base: Base | None = None, *, time_limit: float = ...
) -> PublicationAudit: ...
@overload
def audit(rounded: object, base: Base | None = None, **options: Unpack[AuditKeywords]) -> Audit: ...
def audit(
    rounded: Any,
    base: Base | None = None,
    *,
    by: Any = None,
    value: Any = None,
    hierarchies: Mapping[Any, Any] | None = None,
    margins: Iterable[Any] | None = None,
    totals: Totals = "check",
    zero_restricted: bool = True,
    structural_zeros: Any = None,
    max_steps: int = 0,
    known: Any = None,
    unit: Base | None = None,
    signed: bool = False,
    small: float | None = None,
    original: Table | None = None,
    time_limit: float = TIME_LIMIT,
    occurring_only: bool | None = None,
) -> "Audit | PublicationAudit":
    """Find out what a reader can deduce from a whole publication, or from one rounded table.

    A publication is checked as a reader would who knows the method, and has all its tables from
    all its runs. It takes no option but `time_limit`. For tables from `suppress`, the findings also
    give each hidden entry's range. Those are sought when first read, within `time_limit` again.

    For one table, it finds the least and greatest original of every cell and total. The originals
    are whole, not negative, add up, and round to the published figures by the given rules. That
    reader is taken not to know the method, so passing is no proof of safety.

    Args:
        rounded: A result of `publish` or `suppress`, its release, or the file that this was saved
            in. Or else one published table, or a result of `round_table`, which brings its own
            layout and rules. A frame's totals are taken as they stand, even if they do not add up.
            An array holds the cells alone.
        base: The base that it was rounded to. A result or a release knows its own.
        by, value, hierarchies, margins, totals, zero_restricted, structural_zeros, max_steps:
            As for `round_table`.
        known: True figures that the reader has from elsewhere, such as unrounded totals:
            {labels: figure}, a frame, or an array in which the other entries are blank.
        unit: The originals are multiples of this. By default 1, or the original's last decimal.
        signed: Whether originals may be negative, though no published figure is.
        small: The greatest figure that counts as small. By default, anything below the base.
        original: The τ-Argus table that was rounded, for its relations or hierarchies, its fixed
            cells and its protection levels.
        time_limit: The seconds after which unsettled ranges are given as outer bounds, and
            unfinished checks as incomplete.
        occurring_only: Whether the reader sees that only combinations that occur are listed, so
            that every listed cell is above zero. By default so for a table that was counted from
            records and is not complete. A frame is taken for one if it lacks some combinations,
            and its figures are in a column named `count`.

    Returns:
        For a publication, a `PublicationAudit`: the verdicts of its `checks`, and the confidential
        findings in `flagged`. For one table, an `Audit`, whose `entries` have the `low` and `high`
        end of each range, and `flagged` those that give too much away. Both have `ok`.

    Raises:
        InfeasibleError: No original fits.

    >>> found = audit([0, 0, 0], 3, known={"Total": 2})
    >>> found.low.tolist(), found.high.tolist()
    ([0, 0, 0], [2, 2, 2])
    """
    options, deadline = options_of(TableAuditOptions, locals()), Deadline.after(time_limit)
    if isinstance(rounded, str | os.PathLike):
        rounded = _release_at(Path(rounded))
    if not isinstance(rounded, Publication | Release | Suppression):
        return audit_table(rounded, base, options, deadline)
    refuse_table_options(options.given())
    return _audit_publication(rounded, base, deadline)


def refuse_table_options(names: Iterable[str], spell: Callable[[str], str] = option) -> None:
    """Refuse these options for a publication, whose audit would otherwise ignore them."""
    for name in names:
        raise InputError(
            "A release knows its own tables and rules, and its audit takes only a time limit. "
            f"Leave out the option for a single table ({spell(name)})."
        )


def refuse_published_workbook(path: Path) -> None:
    """Send a workbook of `publish` to its release: ranges from one sheet would be wrong."""
    from crossfoot.files.linked_tables import is_published_workbook  # which loads Polars

    if is_published_workbook(path):
        raise InputError(
            f"{path} was written by publish or suppress. Its tables must be audited together, "
            "and not as one table that round made. Audit the release that was saved with it "
            f"({flag('release')}): crossfoot audit NAME.release, or audit('NAME.release')."
        )


def _release_at(path: Path) -> Release:
    refuse_published_workbook(path)
    if path.is_file() and not names_release(path):
        raise InputError(f"{path} is no release. To audit a table, first open it with read_table.")
    return read_release(path)


def names_release(path: Path) -> bool:
    """Whether the file is meant as a release, even if it is missing or damaged."""
    return path.suffix.lower() == ".release" or holds_release(path)


def _audit_publication(
    published: Publication | Suppression | Release, base: Base | None, deadline: Deadline
) -> PublicationAudit:
    new_frame: Callable[[Columns], Any] = polars_frame
    if not isinstance(published, Release):
        new_frame = published.listing.layout.microdata.new_frame
    runs = _runs(published, deadline.seconds)
    checks: Sequence[Check[Any]] = rounded_checks.CHECKS
    if isinstance(runs, SuppressedRuns):
        checks = suppressed_checks.CHECKS
        if base is not None:
            raise InputError("These tables were suppressed, and not rounded. Leave the base out.")
    elif base is not None and exact_base(base) != runs.history.base:
        raise InputError(
            f"This publication is in base {base_text(runs.history.base)}, and not "
            f"{base_text(exact_base(base))}. Leave the base out."
        )
    checked = [run_check(check, runs, deadline) for check in checks]
    return PublicationAudit(runs.scope(), checked, _new_frame=new_frame)


def _runs(
    published: Publication | Suppression | Release, seconds: float
) -> RoundedRuns | SuppressedRuns:
    """What the checks examine."""
    if isinstance(published, Suppression):
        return SuppressedRuns.of_result(published._outcome, seconds)
    history = (published if isinstance(published, Release) else published.release)._history
    if isinstance(history, History):
        return RoundedRuns(history)
    return SuppressedRuns.of_release(history, seconds)
