from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.outputs import LongOption
from crossfoot.cli.options.rounded_output import RoundedOutput
from crossfoot.cli.options.rules import (
    BaseOption,
    RoundingRules,
    SeedOption,
    draw_arguments,
    read_weights,
)
from crossfoot.cli.options.scale import Each
from crossfoot.cli.progress import search_progress


def run(
    file: Annotated[Path, Argument(help="The table to round, with or without its totals.")],
    base: BaseOption,
    rules: RoundingRules,
    source: TableInput,
    output: RoundedOutput,
    each: Each,
    norm: Annotated[
        float,
        Option(
            metavar="POWER",
            help="How change is measured. Each change is raised to this power, and the sum is "
            "made as small as possible. Give 1 or more, or inf to make the largest change "
            "as small as possible.",
        ),
    ] = 2,
    count_totals: Annotated[
        bool,
        Option(
            "--count-totals",
            help="Keep the changes of the totals small too. By default, only the changes of the "
            "cells are measured.",
        ),
    ] = False,
    totals_first: Annotated[
        bool,
        Option(
            "--totals-first",
            help="Keep the grand total as near to its true value as possible, then the other "
            "totals, and the cells last. Use it for percentages.",
        ),
    ] = False,
    weights: Annotated[
        str | None,
        Option(
            metavar="COLUMN|FILE",
            help="How much the change of each cell or total matters. One with a larger weight is "
            "kept nearer to its true value. By default, all are 1.",
        ),
    ] = None,
    time_limit: Annotated[
        float,
        Option(
            metavar="SECONDS",
            help="Seconds to search. Two-way tables need no search, unless both rows and columns "
            "have subtotals.",
        ),
    ] = 60,
    unbiased: Annotated[
        bool,
        Option(
            "--unbiased",
            help="Round up or down at random, so that every cell and total is right on average.",
        ),
    ] = False,
    seed: SeedOption = None,
    long: LongOption = False,
    complete: Annotated[
        bool,
        Option(
            "--complete",
            help="List every combination of labels in sorted order, also those that do not "
            "occur. A reader then cannot tell a true 0 from a small count that was rounded "
            "to 0.",
        ),
    ] = False,
) -> None:
    """Round one table so that it still adds up.

    \b
    Example: round a two-way table to multiples of 5, with the least change.
      crossfoot round employment.csv --base 5 -o published.csv

    \b
    Example: count firms by region and industry, and round at random.
      crossfoot round firms.csv --by region --by industry --base 3 --unbiased
    """
    from crossfoot.cli.frames import publishable
    from crossfoot.rounding.tables import round_table
    from crossfoot.tables.remainders import exact_base

    options = draw_arguments(seed, unbiased=unbiased)
    output.for_publication(output.output)
    options |= {"base": exact_base(base), "norm": norm, "time_limit": time_limit}
    options |= {"count_totals": count_totals, "complete": complete, "totals_first": totals_first}
    if each.each:
        from crossfoot.batch.rounding import RoundEach
        from crossfoot.cli.spreading import Groupwise

        output.require_frame()
        groups = Groupwise(file, source, each, zeros=rules.structural_zeros)
        options |= groups.shape | {"weights": read_weights(weights, source)}
        options |= rules.arguments(
            groups.outline(RoundEach.of(round_table, None, **options)), source
        )
        job = RoundEach.of(round_table, None, **options)
        return groups.tables(job, partial(publishable, long=long), output, summed=not weights)
    if file.is_dir() and source.by and not weights:
        from crossfoot.cli.spreading import folder_table

        table = folder_table(file, source, each)
    else:
        each.stay_here()
        table = source.table(file)
    options |= rules.arguments(table, source) | {"weights": read_weights(weights, source)}
    with search_progress() as progress:
        result = round_table(table, progress=progress, **options)
    output.deliver_rounding(result, long=long)
