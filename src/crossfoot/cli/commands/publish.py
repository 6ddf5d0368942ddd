from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from crossfoot.cli.linked_run import open_earlier, run_and_write
from crossfoot.cli.options.linked import LinkedInput, OmitZerosOption, TableOption
from crossfoot.cli.options.output import TablesFlags
from crossfoot.cli.options.rules import BaseOption, SeedOption
from crossfoot.cli.options.scale import Cores
from crossfoot.publishing.methods import DEFAULT_METHOD, MethodName, method_help, method_names

if TYPE_CHECKING:
    MethodChoice = MethodName
else:
    MethodChoice = Literal[*method_names()]


@dataclass
class PublishInput(LinkedInput):
    """Rounding takes one column of figures."""

    value: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="The one column of figures to add up. Without it, --table and --by count rows.",
            rich_help_panel="Reading",
        ),
    ] = None


def run(
    file: Annotated[
        Path,
        Argument(
            help="A file with one row for each person or unit, or a file of counts. It may also "
            "be a folder of Parquet files."
        ),
    ],
    base: BaseOption,
    source: PublishInput,
    output: TablesFlags,
    cores: Cores,
    table: TableOption = None,
    reserve: Annotated[
        list[str] | None,
        Option(
            metavar="N|A,B",
            help="Tables to keep close without publishing them, so that a later run can. Give 2 "
            "for every table of two of the columns used, or a table as for --table. You can "
            "repeat it.",
        ),
    ] = None,
    method: Annotated[
        MethodChoice,
        Option(
            metavar="METHOD",
            help=" ".join(["How to round.", *map(method_help, method_names())]),
        ),
    ] = DEFAULT_METHOD,
    earlier: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A file that --release saved in an earlier run. Figures that were published "
            "then stay the same.",
        ),
    ] = None,
    omit_zeros: OmitZerosOption = False,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="Seconds to search for tables with smaller changes.")
    ] = 60,
    seed: SeedOption = None,
) -> None:
    """Make several rounded tables that agree with each other, from records or counts.

    \b
    Example: count people by region and sex, and by age, in multiples of 3.
      crossfoot publish people.csv --table region,sex --table age --base 3

    \b
    Example: write towns within regions, by job, to a workbook.
      crossfoot publish people.csv --table region/town,job --base 3 -o jobs.xlsx

    \b
    Example: keep every two-way table close, for later requests.
      crossfoot publish people.csv --table age --table job --base 3 --reserve 2
    """
    from crossfoot.api.publishing import checked_options, publish
    from crossfoot.cli.publish_arguments import data_arguments

    release = open_earlier(earlier, source, output)
    checked_options(base, method, release, time_limit)
    output.require_outside(file)
    columns = release.columns if release else []
    data = data_arguments(file, table or [], columns, source, cores, reserve or [])
    data |= {"base": base, "method": method, "earlier": release, "omit_zeros": omit_zeros}
    run_and_write(partial(publish, **data, time_limit=time_limit, rng=seed), output, earlier)
