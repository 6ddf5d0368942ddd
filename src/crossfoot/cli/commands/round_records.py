from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crossfoot.cli.options.inputs import RecordsInput
from crossfoot.cli.options.outputs import Output
from crossfoot.cli.options.rules import BaseOption, SeedOption, draw_arguments, margin_names
from crossfoot.cli.options.scale import Cores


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
    cores: Cores,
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

    options = draw_arguments(seed, unbiased=unbiased)
    output.claim(table)
    output.for_publication(table)
    options |= {"base": exact_base(base), "value": value, "time_limit": time_limit}
    options["margins"] = margin_names(margin)
    if file.is_dir():
        from crossfoot.cli.spreading import round_folder_records

        return round_folder_records(file, source, cores, output, options | {"by": by}, table)
    cores.stay_here()
    frame = source.records(file)
    result = round_records(frame, by=source.nested(by), **options)
    output.deliver(result, result.records, extras={table: result.table} if table else None)
