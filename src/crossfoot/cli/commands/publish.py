from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.linked_output import LinkedOutput
from crossfoot.cli.options.rules import BaseOption, SeedOption
from crossfoot.cli.options.scale import Cores
from crossfoot.cli.progress import counted_stage, stage_progress
from crossfoot.engines.deadline import Deadline
from crossfoot.errors import InputError
from crossfoot.files.writing import overlaps


def run(
    file: Annotated[
        Path,
        Argument(
            help="A file with one row for each person or unit, or a file of counts. It may also "
            "be a folder of Parquet files."
        ),
    ],
    base: BaseOption,
    source: TableInput,
    output: LinkedOutput,
    cores: Cores,
    table: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]A/B,C",
            help="One table to make: its columns, with commas between them. Repeat for each "
            "table. Write region/town for towns within regions. Rows are counted, unless "
            "--value names a column to add up.",
        ),
    ] = None,
    method: Annotated[
        Literal["unbiased", "closest", "small-counts"],
        Option(
            metavar="METHOD",
            help="How to round. unbiased: at random, so that figures are right on average. "
            "closest: with the least change. small-counts: change only small counts.",
        ),
    ] = "unbiased",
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
    """
    from crossfoot.api.publishing import Publication
    from crossfoot.cli.publish_arguments import read_data
    from crossfoot.files.release import read_release
    from crossfoot.publishing import job as jobs

    Deadline.after(time_limit)  # refuses a bad limit before anything is read
    if earlier and output.release and overlaps(output.release, earlier):
        raise InputError(
            f"--release would replace {earlier}, which is needed to repeat this run. Choose a new "
            "name: the new release holds the earlier one too."
        )
    source.claim(*filter(None, [earlier]))
    history = None if earlier is None else read_release(earlier)._history
    exact = jobs.checked_options(base, method, history)
    output.require_outside(file)
    data = read_data(file, table or [], history.columns if history else [], source, cores)
    with ExitStack() as progress:
        show = progress.enter_context(stage_progress())
        show("Laying out the tables")
        job = data.job(exact, method=method, earlier=history, omit_zeros=omit_zeros)
        output.require_room(job)

        def listen(bases: float) -> None:
            show(f"Searching: the largest change so far is {bases * float(exact):,.4g}")

        show("Rounding")
        outcome = jobs.run(job, Deadline.after(time_limit), seed, listen)
        result = Publication._of(outcome, saved=output.release is not None)
        with counted_stage(show, "Writing"):
            output.deliver(result, earlier, drafted=progress.close)
