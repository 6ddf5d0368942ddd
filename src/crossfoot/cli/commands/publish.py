from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.output import NamedTables, TablesFlags
from crossfoot.cli.options.rules import BaseOption, SeedOption
from crossfoot.cli.options.scale import Cores
from crossfoot.cli.progress import counted_stage, stage_progress
from crossfoot.errors import InputError
from crossfoot.files.writing import overlaps
from crossfoot.publishing.methods import DEFAULT_METHOD, MethodName, method_help, method_names

if TYPE_CHECKING:
    from crossfoot.publishing.listing import ListedTables

    MethodChoice = MethodName
else:
    MethodChoice = Literal[*method_names()]


@dataclass
class PublishInput(TableInput):
    """The reading options whose help differs here."""

    where: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=VALUE",
            help="Read only the rows that have this value in this column. You can repeat it. To "
            "publish a part as well as the whole, give the part's --table a population instead.",
            rich_help_panel="Reading",
        ),
    ] = None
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
    table: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]A/B,C",
            help="One table to make: its columns, with commas between them. Repeat for each "
            "table. Write region/town for towns within regions. Rows are counted, unless "
            "--value names a column to add up. For a population, end with a colon and "
            "COLUMN=LABEL, as in work=town,sex:activity=Employed. Put commas between its labels, "
            "and a colon before each further column.",
        ),
    ] = None,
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
    omit_zeros: Annotated[
        bool, Option("--omit-zeros", help="Leave out the rows that are published as 0.")
    ] = False,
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
    from crossfoot.files.linked_tables import require_sheets
    from crossfoot.files.release import read_release
    from crossfoot.publishing.progress import Follower, followed_by

    if earlier and output.release and overlaps(output.release, earlier):
        raise InputError(
            f"--release would replace {earlier}, which is needed to repeat this run. Choose a new "
            "name: the new release holds the earlier one too."
        )
    source.claim(*filter(None, [earlier]))
    release = None if earlier is None else read_release(earlier)
    checked_options(base, method, release, time_limit)
    output.require_outside(file)
    columns = release.columns if release else []
    data = data_arguments(file, table or [], columns, source, cores, reserve or [])
    with ExitStack() as progress:
        show = progress.enter_context(stage_progress())
        follower = Follower(show, require_sheets) if output.suffix == ".xlsx" else Follower(show)
        with followed_by(follower):
            result = publish(
                **data,
                base=base,
                method=method,
                earlier=release,
                omit_zeros=omit_zeros,
                time_limit=time_limit,
                rng=seed,
            )
        result = result.as_saved() if output.release else result
        with counted_stage(show, "Writing"), output.writing(result):
            output.add_tables(_named_tables(result.listing, output))
            if output.release:
                output.add_release(output.release, result.release, earlier)
            progress.close()  # erase the line before anything is printed


def _named_tables(tables: "ListedTables", output: TablesFlags) -> NamedTables:
    from crossfoot.files.linked_tables import long_frames, plain_style, stacked_frame, workbook

    style = plain_style(tables, output.call.dialect)
    return NamedTables(
        tables.names,
        frames=lambda: long_frames(tables),
        stacked=lambda: stacked_frame(tables),
        workbook=lambda: workbook(tables, style),
        style=style,
    )
