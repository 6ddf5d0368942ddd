from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.output import Output
from crossfoot.cli.options.rules import BaseOption, RoundingRules
from crossfoot.errors import InputError


def run(
    original: Annotated[Path, Argument(help="The table before rounding.")],
    rounded: Annotated[Path, Argument(help="The rounded table, with or without its totals.")],
    base: BaseOption,
    rules: RoundingRules,
    source: TableInput,
    output: Output,
    long: Annotated[
        bool,
        Option(
            "--long",
            help="The rounded table has one row for each cell or total, as round --long writes it.",
        ),
    ] = False,
    table: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The table to check, if the rounded file is a workbook of publish, suppress or a "
            "job that has several with the original's columns.",
        ),
    ] = None,
) -> None:
    """Check that a table was rounded correctly and adds up.

    \b
    Example: round a table, then check it. Anything wrong is listed.
      crossfoot round employment.csv --base 5 -o published.csv
      crossfoot check employment.csv published.csv --base 5
    """
    from crossfoot.cli.frames import violations
    from crossfoot.files.formats import named_format
    from crossfoot.files.own_workbook import open_own_workbook
    from crossfoot.rounding.checking import check

    if table is None and "sheet" not in named_format(original.suffix).options:
        # The original has no sheets, so that --sheet can only mean one of the other file.
        book = open_own_workbook(rounded, source.sheet)
        source.sheet = None if book else source.sheet
    else:
        book = open_own_workbook(rounded, table)
    if table is not None and not book:
        raise InputError(
            f"{rounded} has no table {table!r} that publish, suppress or a job wrote. Leave out "
            "--table, or name the sheet of a table."
        )
    before = source.table(original)
    options = rules.arguments(before, source)
    if book:
        source.claim(rounded)
        published, notes = book.beside(before, list(source.conditions()))
        for note in [] if output.quiet else notes:
            output.add_note(note)
    else:
        published = source.rounded(rounded, before, long=long, margins=options.get("margins"))
    verdict = check(before, published, base, **options)
    output.deliver(verdict, violations(verdict) if output.output or not verdict.ok else None)
    if not verdict.ok:
        raise Exit(1)
