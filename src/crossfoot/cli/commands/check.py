from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.output import Output
from crossfoot.cli.options.rules import BaseOption, RoundingRules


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
) -> None:
    """Check that a table was rounded correctly and adds up.

    \b
    Example: round a table, then check it. Anything wrong is listed.
      crossfoot round employment.csv --base 5 -o published.csv
      crossfoot check employment.csv published.csv --base 5
    """
    from crossfoot.cli.frames import violations
    from crossfoot.rounding.checking import check

    table = source.table(original)
    options = rules.arguments(table, source)
    published = source.rounded(rounded, table, long=long, margins=options.get("margins"))
    verdict = check(table, published, base, **options)
    output.deliver(verdict, violations(verdict) if output.output or not verdict.ok else None)
    if not verdict.ok:
        raise Exit(1)
