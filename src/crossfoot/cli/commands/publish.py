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
    file: Annotated[Path, Argument(help="Records or counts, or a folder of them in Parquet.")],
    base: BaseOption,
    source: TableInput,
    output: LinkedOutput,
    cores: Cores,
    table: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]A/B,C",
            help="A table's columns, with commas between them. region/town is a hierarchy. Repeat "
            "for each table. Rows are counted, unless --value names a column to add up.",
        ),
    ] = None,
    method: Annotated[
        Literal["unbiased", "closest", "small-counts"],
        Option(help="Right on average, the least change, or only small counts changed."),
    ] = "unbiased",
    earlier: Annotated[
        Path | None, Option(metavar="FILE", help="Keep the figures of this saved release.")
    ] = None,
    omit_zeros: Annotated[
        bool, Option("--omit-zeros", help="Leave out the rows that are published as 0.")
    ] = False,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="The longest time to search.")
    ] = 60,
    seed: SeedOption = None,
) -> None:
    """Make rounded tables from records or counts, which add up and agree with each other."""
    from crossfoot.api.publishing import Publication
    from crossfoot.cli.linked_input import read_data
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
