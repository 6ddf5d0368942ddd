from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.rounded_output import RoundedOutput
from crossfoot.cli.options.rules import BaseOption, Rules, SeedOption, draw_arguments, read_weights
from crossfoot.cli.options.scale import Each
from crossfoot.cli.progress import search_progress


def run(
    file: Annotated[Path, Argument(help="The table.")],
    base: BaseOption,
    rules: Rules,
    source: TableInput,
    output: RoundedOutput,
    each: Each,
    norm: Annotated[float, Option(help="The norm to minimise: 1 or more, or inf.")] = 2,
    count_totals: Annotated[
        bool, Option("--count-totals", help="Count the totals' changes in the loss too.")
    ] = False,
    totals_first: Annotated[
        bool,
        Option(
            "--totals-first",
            help="Keep the grand total as near as possible, then the other totals, and the cells "
            "last. Use it for percentages.",
        ),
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
    complete: Annotated[
        bool,
        Option(
            "--complete",
            help="List every combination, in sorted order, so that a 0 may be a true zero.",
        ),
    ] = False,
) -> None:
    """Round a table so that it still adds up, with the least change."""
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
