import os
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from crossfoot.cli.linked_run import open_earlier, run_and_write
from crossfoot.cli.options.groups import OptionGroup
from crossfoot.cli.options.linked import LinkedInput, OmitZerosOption, TableOption
from crossfoot.cli.options.output import PANEL, TablesFlags
from crossfoot.cli.options.scale import Cores
from crossfoot.errors import InputError
from crossfoot.option_names import flag

if TYPE_CHECKING:
    from crossfoot import Suppression
    from crossfoot.intake.align.blanks import GivenTable

RULES, RESPONDENTS = "What is sensitive (keep these numbers secret)", "Respondents"


@dataclass
class SuppressInput(LinkedInput):
    """Every row is a respondent, so the options for the totals of a table are left out."""

    value: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="The column of amounts to add up. Without it, rows are counted. If you repeat "
            "it, the first column decides what is hidden in all, and the proof is for that one.",
            rich_help_panel="Reading",
        ),
    ] = None
    totals: Annotated[
        Literal["check", "none", "recompute"],
        Option(
            metavar="CHOICE",
            help="What to do with rows that are named like totals. check: stop, since they are no "
            "respondents. none: read them as ordinary categories. recompute: sum the totals of a "
            "tau-Argus file anew.",
            rich_help_panel="Reading",
        ),
    ] = "check"
    labels: Annotated[
        int | None,
        Option(
            metavar="N",
            min=0,
            help="Read the file as a finished table of counts, with labels in its first N columns.",
            rich_help_panel="Reading",
        ),
    ] = None
    total: list[str] | None = field(default=None, init=False)
    outline: str | None = field(default=None, init=False)

    def given(self, text: str) -> "list[GivenTable]":
        """The tables that one --given names. Call this once the records are open."""
        from crossfoot.files.form import Form
        from crossfoot.files.given import given_files, open_given

        name, equals, file = text.partition("=")
        named = bool(equals) and not os.path.exists(text)
        path, value = Path(file if named else text), next(iter(self.value or []), None)
        self.claim(*given_files(path))
        return open_given(path, Form(**self._form(main=False)), value, name if named else None)


@dataclass
class SuppressFlags(TablesFlags):
    """The tables, the release, and the pattern for τ-Argus."""

    pattern: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Save the true figures with their statuses and protection levels for tau-Argus, "
            "as a .tab file with its .rda, or as a .jj file. Keep them confidential.",
            rich_help_panel=PANEL,
        ),
    ] = None

    def claim_pattern(self, tables: int, source: Path) -> None:
        """Refuse a pattern that could not be written for so many tables, from this file."""
        from crossfoot.files.formats.argus.patterns import SUFFIXES, require_format
        from crossfoot.files.formats.argus.writing import pair_of

        if self.pattern:
            numbered = source.suffix.lower() == ".jj"
            require_format(self.pattern, several=tables > 1, numbered=numbered)
            self.keep_apart(self.pattern)
            paired = self.pattern.suffix.lower() != ".jj"
            self.claim(*(pair_of(self.pattern) if paired else [self.pattern]), own=SUFFIXES)

    def add_pattern(self, result: "Suppression") -> None:
        if self.pattern:
            self.add_files(self.pattern, result.pattern_files(self.pattern))


def _column(text: str) -> Any:
    return Option(metavar="COLUMN", help=text, rich_help_panel=RESPONDENTS)


@dataclass
class Sensitive(OptionGroup):
    """The rules, and whom they protect from whom."""

    p: Annotated[
        float | None,
        Option(
            "--p",
            metavar="PERCENT",
            help="The p% rule. Hide a figure if its second largest respondent could estimate the "
            "largest to within so many percent.",
            rich_help_panel=RULES,
        ),
    ] = None
    dominance: Annotated[
        list[str] | None,
        Option(
            metavar="N,K",
            help="Hide a figure if its N largest respondents have more than K percent of it, as "
            "in 2,85. You can repeat it.",
            rich_help_panel=RULES,
        ),
    ] = None
    min_count: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Hide a figure that has respondents, but fewer than N. For counts, this is the "
            "only rule.",
            rich_help_panel=RULES,
        ),
    ] = None
    contributor: Annotated[
        str | None,
        _column("Rows with the same id here are one respondent. Otherwise each row is one."),
    ] = None
    weight: Annotated[str | None, _column("The sampling weights, from 1 up.")] = None
    frequency: Annotated[str | None, _column("How many records each row stands for.")] = None
    readers: Annotated[
        Literal["respondents", "outsiders"],
        Option(
            metavar="WHO",
            help="Whom to protect amounts from. respondents: also from each respondent, who knows "
            "its own amounts. outsiders: the usual, weaker standard.",
            rich_help_panel=RESPONDENTS,
        ),
    ] = "respondents"

    def pairs(self) -> list[tuple[int, float]] | None:
        """Each --dominance as its two numbers."""
        try:
            parts = (text.split(",") for text in self.dominance or [])
            return [(int(n), float(k)) for n, k in parts] or None
        except ValueError:
            raise InputError(
                "--dominance takes a number of respondents, a comma and a percentage, such as "
                "2,85 or 1,62.5."
            ) from None


def run(
    file: Annotated[
        Path,
        Argument(
            help="A file with one or more rows for each respondent. It may also be a folder of "
            "Parquet files. Or give a tau-Argus table or a JJ file, which needs no rule if it has "
            "statuses."
        ),
    ],
    sensitive: Sensitive,
    source: SuppressInput,
    output: SuppressFlags,
    cores: Cores,
    table: TableOption = None,
    cost: Annotated[
        Literal["value", "entries", "respondents", "log"],
        Option(
            metavar="CHOICE",
            help="What to keep low among the figures that are hidden only to protect others. "
            "value: their sum. entries: their number. respondents: their respondents. log: the "
            "sum of their logarithms.",
        ),
    ] = "value",
    given: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]FILE",
            help="Tables with blanks from another program, to check and complete: a file, a "
            "workbook, a folder or a tau-Argus table. You can repeat it. --report lists what they "
            "leave exposed, and to whom.",
        ),
    ] = None,
    earlier: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A file that --release saved in an earlier run. What was hidden then stays "
            "hidden and protected, and its rules still apply.",
        ),
    ] = None,
    omit_zeros: OmitZerosOption = False,
    time_limit: Annotated[
        float,
        Option(
            metavar="SECONDS",
            help="Seconds to search for a way to hide less. A safe way is always found.",
        ),
    ] = 60,
) -> None:
    """Make exact tables, and hide the figures that would give a respondent away.

    \b
    Example: add up sales by region and sector, under the p% rule.
      crossfoot suppress sales.csv --table region,sector --value sales --p 15

    \b
    Example: hide counts below 3, and write a workbook.
      crossfoot suppress people.csv --table region,job --min-count 3 -o jobs.xlsx
    """
    from crossfoot.api import suppressing
    from crossfoot.cli.publish_arguments import data_arguments
    from crossfoot.files.reading import is_argus_input

    options: dict[str, Any] = {
        "p": sensitive.p,
        "dominance": sensitive.pairs(),
        "min_count": sensitive.min_count,
        "readers": sensitive.readers,
        "cost": cost,
        "contributor": sensitive.contributor,
        "time_limit": time_limit,
    }
    rows = {"weight": sensitive.weight, "frequency": sensitive.frequency}
    output.claim_pattern(len(table or []), file)
    if is_argus_input(file, source.metadata):
        from crossfoot.files.formats.argus.reading import amounts_column

        unfit = {**rows, "table": table, "given": given, "earlier": earlier}
        suppressing.refuse_record_options(unfit, flag)
        if output.release:
            raise InputError(suppressing.NO_RELEASE)
        cores.stay_here()
        source.value = source.value or list(filter(None, [amounts_column(file, source.metadata)]))
        options["data"] = source.table(file)
    else:
        options["earlier"] = open_earlier(earlier, source, output)
        suppressing.checked_options(**options, value=source.value)
        output.require_outside(file)
        options |= rows | data_arguments(file, table or [], [], source, cores, respondents=True)
        options["given"] = [own for text in given or [] for own in source.given(text)] or None
    protect = partial(suppressing.suppress, **options, omit_zeros=omit_zeros)
    run_and_write(protect, output, earlier, output.add_pattern)
