from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crossfoot.cli.inputs import RecordsInput
from crossfoot.cli.outputs import Output
from crossfoot.cli.rules import BaseOption, SeedOption
from crossfoot.errors import InputError


def run(
    file: Annotated[Path, Argument(help="The records, one to a row.")],
    base: BaseOption,
    value: Annotated[str, Option(metavar="COLUMN", help="The column of amounts.")],
    by: Annotated[
        list[str],
        Option(
            metavar="COLUMN",
            help="A column that forms groups. region/state is a hierarchy. Repeat for each.",
        ),
    ],
    source: RecordsInput,
    output: Output,
    unbiased: Annotated[
        bool,
        Option("--unbiased", help="Draw at random, so that every amount is right on average."),
    ] = False,
    seed: SeedOption = None,
    table: Annotated[
        Path | None, Option(metavar="FILE", help="Write the rounded sums and totals here.")
    ] = None,
    margin: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Control only the cells and these totals. Repeat for each."),
    ] = None,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="For sums that are no network.")
    ] = 60,
) -> None:
    """Round each record's amount so that the sums by group still add up."""
    from crossfoot.rounding.records import round_records
    from crossfoot.tables.remainders import exact_base

    if seed is not None and not unbiased:
        raise InputError("--seed repeats a random draw. Add --unbiased, or leave the seed out.")
    output.claim(table)
    exact, frame = exact_base(base), source.frame(file)
    result = round_records(
        frame,
        exact,
        value=value,
        by=source.nested(by),
        margins=[[] if m == "total" else m.split(",") for m in margin] if margin else None,
        method="unbiased" if unbiased else "optimal",
        time_limit=time_limit,
        rng=seed,
    )
    output.deliver(result, result.records, extras={table: result.table} if table else None)
