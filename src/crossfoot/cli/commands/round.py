from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crossfoot.cli.inputs import TableInput
from crossfoot.cli.outputs import Output
from crossfoot.cli.rules import BaseOption, Rules, SeedOption


def run(
    file: Annotated[Path, Argument(help="The table.")],
    base: BaseOption,
    rules: Rules,
    source: TableInput,
    output: Output,
    norm: Annotated[float, Option(help="The norm to minimise: 1 or more, or inf.")] = 2,
    count_totals: Annotated[
        bool, Option("--count-totals", help="Count the totals' changes in the loss too.")
    ] = False,
    unbiased: Annotated[
        bool, Option("--unbiased", help="Draw at random, so that every entry is right on average.")
    ] = False,
    seed: SeedOption = None,
    long: Annotated[bool, Option("--long", help="Write one row per cell or total.")] = False,
) -> None:
    """Round a table so that it still adds up, with the least change."""
    from crossfoot.cli.publishing import publishable
    from crossfoot.rounding.tables import round_table
    from crossfoot.tables.remainders import exact_base

    exact = exact_base(base)
    table = source.table(file)
    options = rules.arguments(table, source)
    options |= {"method": "unbiased" if unbiased else "optimal", "rng": seed}
    result = round_table(table, exact, norm=norm, count_totals=count_totals, **options)
    output.deliver(result, *publishable(result, long=long))
