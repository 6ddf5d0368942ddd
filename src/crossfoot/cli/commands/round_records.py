from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crossfoot.cli.options.inputs import RecordsInput
from crossfoot.cli.options.output import Output
from crossfoot.cli.options.rules import BaseOption, SeedOption, draw_arguments, margin_names
from crossfoot.cli.options.scale import Cores


def run(
    file: Annotated[Path, Argument(help="A file with one row for each person or unit.")],
    base: BaseOption,
    value: Annotated[str, Option(metavar="COLUMN", help="The column of amounts to round.")],
    by: Annotated[
        list[str],
        Option(
            metavar="COLUMN",
            help="A column whose labels form the groups. Repeat for each. Write region/town for "
            "towns within regions.",
        ),
    ],
    source: RecordsInput,
    output: Output,
    cores: Cores,
    unbiased: Annotated[
        bool,
        Option(
            "--unbiased",
            help="Round up or down at random, so that every amount is right on average.",
        ),
    ] = False,
    seed: SeedOption = None,
    table: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write the rounded sums of the groups, with their totals, to this file.",
        ),
    ] = None,
    margin: Annotated[
        list[str] | None,
        Option(
            metavar="A,B",
            help="Keep close only the sums of the smallest groups and the totals of this "
            "cross-tabulation, such as town,age. Repeat for each. By default, all totals "
            "are kept close.",
        ),
    ] = None,
    time_limit: Annotated[
        float,
        Option(
            metavar="SECONDS",
            help="Seconds to search. One or two --by need no search, unless both have subtotals.",
        ),
    ] = 60,
) -> None:
    """Round the amount in each record so that the sums of groups still add up.

    \b
    Example: round each firm's turnover to hundreds, keeping regions' sums close.
      crossfoot round-records firms.csv --value turnover --by region --base 100
    """
    from crossfoot.rounding.records import round_records
    from crossfoot.tables.remainders import exact_base

    options = draw_arguments(seed, unbiased=unbiased)
    output.claim(table)
    output.for_publication(table)
    options |= {"base": exact_base(base), "value": value, "time_limit": time_limit}
    options["margins"] = margin_names(margin)
    if file.is_dir():
        from crossfoot.cli.folders import round_folder_records

        return round_folder_records(file, source, cores, output, options | {"by": by}, table)
    cores.stay_here()
    frame = source.records(file)
    result = round_records(frame, by=source.nested(by), **options)
    output.deliver(result, result.records, extras={table: result.table} if table else None)
