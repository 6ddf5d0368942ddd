from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crossfoot.cli.inputs import TableInput
from crossfoot.cli.outputs import Output
from crossfoot.cli.progress import search_progress
from crossfoot.cli.rules import BaseOption, Rules, SeedOption, read_weights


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
    weights: Annotated[
        str | None,
        Option(
            metavar="COLUMN|FILE", help="Weigh each entry's part in the loss. The default is 1."
        ),
    ] = None,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="How long to search, if the table is no network.")
    ] = 60,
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
    options |= {
        "norm": norm,
        "count_totals": count_totals,
        "weights": read_weights(weights, source),
    }
    with search_progress() as progress:
        result = round_table(table, exact, time_limit=time_limit, progress=progress, **options)
    output.deliver(result, *publishable(result, long=long))
