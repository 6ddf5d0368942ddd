from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from crossfoot.cli.options.groups import OptionGroup
from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.output import PAGE_SUFFIXES, Output
from crossfoot.cli.options.rules import RoundingRules
from crossfoot.errors import InputError
from crossfoot.option_names import flag

if TYPE_CHECKING:
    from crossfoot.publishing.auditing.verdicts import PublicationAudit


def run(
    file: Annotated[
        Path,
        Argument(
            help="A release that publish or suppress saved, or one rounded table as it will be "
            "published."
        ),
    ],
    rules: RoundingRules,
    source: TableInput,
    output: Output,
    base: Annotated[
        str | None,
        Option(
            "--base",
            "-b",
            metavar="NUMBER",
            help="The base that the table was rounded to. A release knows its own.",
        ),
    ] = None,
    known: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A file of true figures that readers already know, such as unrounded totals.",
        ),
    ] = None,
    unit: Annotated[
        str | None,
        Option(
            metavar="NUMBER",
            help="The true figures are multiples of this number, such as 0.01. By default they "
            "are whole numbers.",
        ),
    ] = None,
    signed: Annotated[bool, Option("--signed", help="The true figures may be negative.")] = False,
    occurring_only: Annotated[
        bool | None,
        Option(
            "--occurring-only/--no-occurring-only",
            help="Whether readers know that only combinations that occur are listed, so that a 0 "
            "must be a small count. This is assumed if the column of figures is named count "
            "and some combinations are absent.",
            rich_help_panel="Absent combinations",  # alone, or its two flags are cut off
        ),
    ] = None,
    small: Annotated[
        float | None,
        Option(
            help="Flag a cell or total if a reader can tell that it is above 0 and at most this "
            "number. By default, flag it if it must be above 0 and below the base."
        ),
    ] = None,
    original: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The tau-Argus table or JJ file that was rounded. It says which figures add up to "
            "which.",
        ),
    ] = None,
    flagged: Annotated[
        bool,
        Option(
            "--flagged",
            help="List only the cells and totals that are flagged. If there are any, the exit "
            "status is 1, also without this option.",
        ),
    ] = False,
    time_limit: Annotated[
        float,
        Option(
            metavar="SECONDS",
            help="Seconds to search. If time runs out, some ranges may be wider than what a "
            "reader can deduce, and a check of a release is reported as incomplete.",
        ),
    ] = 60,
) -> None:
    """Find out what a reader can deduce from a publication or a rounded table.

    \b
    Example: publish a table, check it, and save a page to sign.
      crossfoot publish people.csv --table age,sex -b 3 --release a.release
      crossfoot audit a.release --report audit.html

    \b
    Example: round a table, then list the range that each true figure lies in.
      crossfoot round employment.csv --base 5 -o published.csv
      crossfoot audit published.csv --base 5 -o ranges.csv
    """
    from crossfoot.api import auditing
    from crossfoot.files.formats.argus import is_argus
    from crossfoot.publishing.auditing.table import NO_BASE

    options: dict[str, Any] = {"unit": unit, "signed": signed, "small": small}
    options["occurring_only"] = occurring_only
    if auditing.names_release(file):
        own = {**options, "signed": signed or None, "known": known, "original": original}
        given = [name for name, value in own.items() if value is not None]
        auditing.refuse_table_options([*given, *_changed(rules), *_changed(source)], flag)
        source.claim(file)
        _deliver(auditing.audit(file, base, time_limit=time_limit), output, flagged=flagged)
        return
    auditing.refuse_published_workbook(file)
    if base is None and file.is_file():  # a misspelt name of a release needs its own message
        raise InputError(NO_BASE)
    if original is None:
        # Totals that do not add up are read too. Those of a JJ file would be replaced.
        lenient = source.totals in ("check", "remainder") and file.suffix.lower() != ".jj"
        table = source.table(file, recompute=lenient)
    elif source.metadata or is_argus(original):
        options["original"] = source.table(original)
        table = source.rounded(file, options["original"])
    else:
        raise InputError(f"--original takes a τ-Argus file, and {original} is none. Leave it out.")
    if original is None and file.suffix.lower() != ".jj":
        options["totals"] = "check" if source.totals == "remainder" else source.totals
    options |= rules.arguments(table, source)
    del options["fixed"]  # a fixed entry obeys the same rules, so it tells a reader no more
    if known is not None:
        options["known"] = source.frame(known, main=False)
    result = auditing.audit(table, base, time_limit=time_limit, **options)
    output.deliver(result, result.flagged if flagged else result.entries)
    if not result.ok:
        raise Exit(1)


def _changed(group: OptionGroup) -> list[str]:
    """The names of the options of this group that the user gave."""
    return [
        own.name for own in fields(group) if own.init and getattr(group, own.name) != own.default
    ]


def _deliver(result: "PublicationAudit", output: Output, *, flagged: bool) -> None:
    """The findings hold true figures, so they are printed only if they are asked for."""
    if output.report and output.report.suffix.lower() in PAGE_SUFFIXES:
        from crossfoot.report.publication_audit import audit_page

        output.replace_report(audit_page(result))
    if flagged or output.output:
        output.deliver(result, result.flagged if flagged else result.findings)
    elif output.quiet:
        output.deliver(result, None)
    else:
        output.deliver_summary(result)
    if not result.ok:
        raise Exit(1)
