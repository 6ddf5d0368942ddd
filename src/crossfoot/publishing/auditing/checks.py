"""What a check of a whole publication is, and how one is run.

Nothing here knows how the tables were protected. A kind of release supplies a `Scope`, a table of
checks, and the subject that those checks examine.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Literal, NamedTuple, TypeAlias, TypeVar

from crossfoot.engines.deadline import Deadline
from crossfoot.option_names import option

Subject = TypeVar("Subject")
CheckVerdict: TypeAlias = Literal["passed", "failed", "incomplete", "listed"]

OUT_OF_TIME = f"Time ran out. Allow more ({option('time_limit')})."


class Finding(NamedTuple):
    """One thing that a check found. It is confidential."""

    run: int  # counted from 1
    table: str  # empty for something that stands in no table
    place: str  # its labels
    published: float | None
    true: float | None
    note: str  # what a reader learns
    low: float | None = None  # with `high`, the range that a reader can deduce, if one was sought
    high: float | None = None


class Incomplete(Exception):
    """A check could not look at everything. The message says why, and must be safe to show."""


@dataclass(frozen=True)
class Check(Generic[Subject]):
    """One question about a publication. Its texts are shown to anybody, whatever it finds."""

    name: str  # short and fixed, since users accept a failed check by its name
    asks: str  # a sentence on what is checked
    # Yields the findings. It may then raise `Incomplete`, or `TimeoutError` at the deadline.
    find: Callable[[Subject, Deadline], Iterable[Finding]]
    remedy: str = ""  # what to do if it fails
    fails: bool = True  # if not, its findings are only listed, and are sought when first read
    # Why nothing could be flagged, or else "". It must not depend on the true figures.
    moot: Callable[[Subject], str] | None = None


@dataclass(frozen=True)
class Scope:
    """What was audited, in words that are safe to show."""

    treatment: str  # such as "in base 3, by unbiased rounding"
    runs: int
    tables: Sequence[str]  # each table's name and dimensions
    assumptions: Sequence[str]  # what the reader is taken to know
    limits: Sequence[str]  # sentences on what passing does not show
    has_ranges: bool = False  # whether its findings have `low` and `high`


class Checked(NamedTuple):
    """How one check ended."""

    check: Check[Any]
    verdict: CheckVerdict
    remark: str  # safe to show
    findings: Callable[[], Iterable[Finding]]


def run_check(check: Check[Subject], subject: Subject, deadline: Deadline) -> Checked:
    """Put the question to the subject. Findings fail the check, even if it could not finish."""
    if check.moot and (reason := check.moot(subject)):
        return Checked(check, "passed", f"Nothing could have been flagged: {reason}.", tuple)
    if not check.fails:
        # Even whether there is anything to list can depend on the true figures.
        return Checked(check, "listed", "", partial(check.find, subject, Deadline()))
    found: list[Finding] = []
    gap = ""
    try:
        for finding in check.find(subject, deadline):
            found.append(finding)  # one by one, since those before an exception count too
    except TimeoutError:
        gap = OUT_OF_TIME
    except Incomplete as reason:
        gap = str(reason)
    if found:
        more = f" There may be more than was found. {gap}" if gap else ""
        return Checked(check, "failed", check.remedy + more, found.copy)
    return Checked(check, "incomplete" if gap else "passed", gap, tuple)
