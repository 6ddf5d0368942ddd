"""The lines that end the summary of suppressed tables.

The summary is safe to show, so a line may depend only on the request and on the published tables.
It gives no parameter of a rule, and no number of sensitive entries. It has no cost or bound either:
the cost adds up hidden figures, and is the figure itself if there is one secondary entry. The
exceptions are the lines on given tables, an earlier release, ids and time: they give no figure.
"""

import re
from collections.abc import Iterator
from decimal import Decimal

from crossfoot.errors import listed
from crossfoot.option_names import flag, option
from crossfoot.publishing.history import POPULATION
from crossfoot.publishing.listing import ListedTables
from crossfoot.publishing.remarks import spelling_remarks
from crossfoot.publishing.suppression.job import SuppressionOutcome
from crossfoot.results import Caution
from crossfoot.tables.spelling import skeleton

NUMBER = re.compile(r"[0-9]+(\.[0-9]+)?(e\+[0-9]{2})?")  # not 12e3, which may be a code


def remarks(outcome: SuppressionOutcome, tables: ListedTables, *, saved: bool) -> Iterator[str]:
    """The lines, of which the warnings are `Caution`s. `saved` says whether the release is."""
    job = outcome.job
    several = ", and a hidden entry is hidden in every table" * (len(job.layout.tables) > 1)
    yield f"Every figure shown is exact{several}."
    yield from _proof(outcome)
    first, *further = tables.value_names
    if further:
        yield (
            f"The proof is for {first!r}. The same entries are hidden for {listed(further)}, "
            "where the rules were not applied."
        )
    if job.layout.omit_zeros:
        yield "Rows that are published as 0 are left out."
    if job.earlier is not None:
        yield "What the earlier release hid stays hidden, and its rules still apply."
    if job.given is not None:
        nothing = " They left nothing exposed." * (not (outcome.given_exposed or outcome.gave_away))
        yield f"Completed the given tables, whose blanks stay hidden.{nothing}"
        yield from job.given.remarks
    yield from spelling_remarks(tables, rare=0)
    yield from map(Caution, _warnings(outcome, saved=saved))
    if not outcome.protection.repeatable:
        yield "The time limit was reached, so another run may hide other entries."


def _proof(outcome: SuppressionOutcome) -> Iterator[str]:
    task, readers = outcome.job.task, outcome.job.readers
    reader = "outsider" + f" or {readers.removesuffix('s')}" * (readers != "outsiders")
    excepted = ", except for what earlier tables gave away" * outcome.gave_away
    yield f"Proved: no {reader} can work out a sensitive entry too closely{excepted}."
    if task.outsiders_only and not task.respondents.counts:
        yield "A respondent may be able to, since it knows its own amounts."
    elif readers == "lone respondents":
        yield "One who shares its cell may be able to, since the file does not show its amount."


def _warnings(outcome: SuppressionOutcome, *, saved: bool) -> Iterator[str]:
    job = outcome.job
    if outcome.given_exposed:
        yield (
            "Warning: the given tables leave sensitive figures exposed. The report says which, and "
            f"to whom ({flag('report')}, or exposed). Publish these tables in their place. If the "
            "given ones are out already, hiding more cannot protect those figures."
        )
    if outcome.gave_away:
        yield (
            "Warning: the earlier tables give away figures that are sensitive now. They are "
            "hidden here, but that cannot protect them. The report lists them "
            f"({flag('report')}, or exposed). To avoid this, protect all the tables in one run, "
            "under the same rules."
        )
    if job.revision:
        yield (
            "Warning: figures were revised since the earlier release. A reader who subtracts the "
            "two sees the changes exactly, and so the whole amount of a respondent who was added, "
            "removed or moved. The proof does not cover that. For later tables, keep using the "
            "uncorrected records. To publish a part of the records, give them all, and name the "
            f"part as a population ({POPULATION})."
        )
    if outcome.protection.hurried:
        yield (
            "Warning: the time limit was too short for tables of this size. They are safe, but far "
            f"more is hidden than need be. Allow more time ({option('time_limit')})."
        )
    ids = job.layout.microdata.contributions.ids if job.layout.microdata.contributions else ()
    if len(set(map(_meant, ids))) < len(ids):
        yield (
            f"Warning: some ids in {job.options.contributor!r} differ only in case or spacing, or "
            "in how a number is written, and were taken for separate respondents. If they are one, "
            "spell them alike, or it is not protected."
        )
    runs = job.earlier.runs if job.earlier else 0
    if not saved and not job.source and any(table.plan.run == runs for table in job.layout.tables):
        yield (
            "Warning: a further run could publish what this one hides. Save the release "
            f"({flag('release')} FILE, or release.save), and give it to any further run "
            f"({flag('earlier')} FILE, or earlier=)."
        )


def _meant(written: str) -> str | Decimal:
    """What two spellings of an id share. Spreadsheets make 7 of 007, and R 1e+05 of 100000."""
    plain = skeleton(written)
    return Decimal(plain) if NUMBER.fullmatch(plain) else plain
