from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.output import PANEL, LongOption, Output
from crossfoot.cli.options.rules import (
    BaseOption,
    RoundingRules,
    SeedOption,
    draw_arguments,
    read_weights,
)
from crossfoot.cli.options.scale import Each
from crossfoot.cli.progress import search_progress
from crossfoot.files.formats import require_written

if TYPE_CHECKING:
    from crossfoot.rounding.result import Rounding

ARGUS = (".jj", ".rda", ".tab")


@dataclass
class RoundFlags(Output):
    """The -o of `round` takes τ-Argus's formats too."""

    SUFFIXES = ARGUS

    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="Write the table to this .csv, .xlsx or .parquet file. Otherwise it is printed. "
            "For tau-Argus, name a .jj file, or a .tab file, which also gets a .rda file.",
            rich_help_panel=PANEL,
        ),
    ] = None


def run(
    file: Annotated[Path, Argument(help="The table to round, with or without its totals.")],
    base: BaseOption,
    rules: RoundingRules,
    source: TableInput,
    output: RoundFlags,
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
    from crossfoot.api.rounding import round_table
    from crossfoot.cli.frames import publishable
    from crossfoot.rounding.tables import RoundingOptions
    from crossfoot.tables.remainders import exact_base

    options = draw_arguments(seed, unbiased=unbiased)
    output.for_publication(output.output)
    options |= {"base": exact_base(base), "norm": norm, "time_limit": time_limit}
    options |= {"count_totals": count_totals, "complete": complete, "totals_first": totals_first}
    if each.each:
        from crossfoot.batch.rounding import RoundEach
        from crossfoot.cli.each import Groupwise

        if output.output:
            require_written(output.output)  # τ-Argus's formats hold only one table
        groups = Groupwise(file, source, each, zeros=rules.structural_zeros)
        options |= groups.shape | {"weights": read_weights(weights, source)}
        options |= rules.arguments(groups.outline(RoundEach.of(RoundingOptions(**options))), source)
        job = RoundEach.of(RoundingOptions(**options))
        return groups.tables(
            round_table, job, partial(publishable, long=long), output, summed=not weights
        )
    if file.is_dir() and source.by and not weights:
        from crossfoot.cli.folders import folder_table

        table = folder_table(file, source, each)
    else:
        each.stay_here()
        table = source.table(file)
    options |= rules.arguments(table, source) | {"weights": read_weights(weights, source)}
    with search_progress() as progress:
        result: Rounding = round_table(table, progress=progress, **options)
    if output.output and output.suffix in ARGUS:
        _deliver_argus(result, output.output, output)
    else:
        output.deliver(result, *publishable(result, long=long))


def _deliver_argus(result: "Rounding", path: Path, output: Output) -> None:
    """Write a JJ file, or a table with the files that describe it."""
    from crossfoot.cli.frames import decimals_of
    from crossfoot.files.formats.argus.writing import as_jj, refuse_r_data, table_files

    figures = result.figures
    controls, rounded, decimals = figures.controls, figures.entries, decimals_of(figures) or 0
    if output.suffix == ".jj":
        files = {path: as_jj(controls, rounded, decimals)}
    else:
        refuse_r_data(path)
        files = table_files(path, controls, rounded, decimals)
    output.for_publication(*files)
    with output.writing(result):
        output.add_files(path, files)
