from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.output import LongOption, Output
from crossfoot.cli.options.rules import TARGETS_PANEL, RescaleOption, ZerosOption, read_zeros
from crossfoot.cli.options.scale import Each
from crossfoot.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from crossfoot.files.writing import Style
    from crossfoot.raking import Raking
    from crossfoot.tables.table import Table


def _file(text: str, *names: str) -> Any:
    return Option(*names, metavar="FILE", help=text, rich_help_panel=TARGETS_PANEL)


def run(
    file: Annotated[Path, Argument(help="The table to start from, which is also called the seed.")],
    source: TableInput,
    output: Output,
    each: Each,
    rows: Annotated[
        Path | None,
        _file("A file with the label of each row, and the total that the row must have."),
    ] = None,
    columns: Annotated[
        Path | None,
        _file("A file with the label of each column, and the total that the column must have."),
    ] = None,
    target: Annotated[
        list[Path] | None,
        _file(
            "A file with one set of known totals: columns of labels, named as in the table, "
            "and then the totals. Repeat for each set."
        ),
    ] = None,
    like: Annotated[
        Path | None,
        _file(
            "Another table with the same layout. Its totals for each single dimension, such "
            "as rows and columns, are the targets."
        ),
    ] = None,
    rescale: RescaleOption = False,
    base: Annotated[
        str | None,
        Option(
            "--base",
            "-b",
            metavar="NUMBER",
            help="Also round the result to multiples of this number. Give 1 for whole numbers.",
        ),
    ] = None,
    zeros: Annotated[
        Literal["refuse", "repair", "smooth"],
        Option(
            metavar="CHOICE",
            help="What to do with cells that are 0. refuse: keep them, and stop if the targets "
            "cannot be met. repair: fill them only as much as the targets need. smooth: "
            "fill them all before raking.",
        ),
    ] = "refuse",
    structural_zeros: ZerosOption = None,
    prior: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="With --zeros smooth, a table whose pattern is used to fill the cells. By "
            "default, all its cells are equal.",
        ),
    ] = None,
    tolerance: Annotated[
        float, Option(help="How far a total may be from its target, as a share of the target.")
    ] = 1e-10,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="Seconds allowed for the fit and its rounding.")
    ] = 60,
    long: LongOption = False,
) -> None:
    """Scale a table so that it meets known totals.

    \b
    Example: update a table of trips to new row and column totals.
      crossfoot rake trips.csv --rows origins.csv --columns destinations.csv

    \b
    Example: meet new row totals only, in whole numbers.
      crossfoot rake employment.csv --rows employment_regions.csv --base 1
    """
    from crossfoot.api.raking import rake
    from crossfoot.raking import RakingOptions

    if [bool(rows or columns), bool(target), bool(like)].count(True) != 1:
        raise InputError("Give the targets in one way: --rows and --columns, --target, or --like.")
    given = partial(read_targets, source=source, rows=rows, columns=columns, files=target or [])
    options: dict[str, Any] = {"zeros": zeros, "base": base, "rescale": rescale}
    options |= {"tolerance": tolerance, "time_limit": time_limit}
    if each.each:
        from crossfoot.batch.raking import RakeEach
        from crossfoot.cli.each import Groupwise

        if like or prior:
            raise InputError(
                "--like and --prior are for a single table, and do not go with --each."
            )
        groups = Groupwise(file, source, each, zeros=structural_zeros)
        options |= groups.shape | {"structural_zeros": structural_zeros}
        targets = given(groups.outline(RakeEach.of(RakingOptions(None, **options))), like=None)
        job = RakeEach.of(RakingOptions(targets, **options))
        return groups.tables(rake, job, partial(publishable, long=long), output)
    each.stay_here()
    table = source.table(file)
    result = rake(
        table,
        given(table, like=like),
        structural_zeros=read_zeros(structural_zeros, source),
        prior=source.table(prior, main=False) if prior else None,
        **options,
    )
    output.deliver(result, *publishable(result, long=long))


def read_targets(
    table: "Table",
    source: TableInput,
    *,
    rows: Path | None,
    columns: Path | None,
    files: list[Path],
    like: Path | None,
) -> Any:
    """The `targets` argument of `rake`: labelled frames, in a list or by axis."""
    from crossfoot.intake.align.targets import margins_of

    if like is not None:
        return margins_of(table, source.table(like, main=False), str(like))
    if files:
        return [source.frame(path, main=False) for path in files]
    if len(table.axes) > 2 or (columns and len(table.axes) < 2):
        raise InputError(
            f"--rows and --columns are for a two-way table, but this has the dimensions "
            f"{[axis.name for axis in table.axes]}. Give each margin with --target."
        )
    return {at: source.frame(path, main=False) for at, path in enumerate([rows, columns]) if path}


def publishable(result: "Raking", *, long: bool = False) -> tuple["pl.DataFrame", "Style"]:
    """The raked table with its totals, as the frame to write."""
    from crossfoot.cli.frames import laid_out

    return laid_out(result.figures, long=long)
