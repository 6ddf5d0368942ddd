from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.outputs import Output
from crossfoot.cli.options.rules import ZerosOption, read_zeros
from crossfoot.cli.options.scale import Each
from crossfoot.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from crossfoot.files.writing import Style
    from crossfoot.raking import Raking
    from crossfoot.tables.table import Table

PANEL = "Targets"


def _file(text: str, *names: str) -> Any:
    return Option(*names, metavar="FILE", help=text, rich_help_panel=PANEL)


def run(
    file: Annotated[Path, Argument(help="The seed table.")],
    source: TableInput,
    output: Output,
    each: Each,
    rows: Annotated[Path | None, _file("Each row's label and target.")] = None,
    columns: Annotated[Path | None, _file("Each column's label and target.")] = None,
    target: Annotated[
        list[Path] | None,
        _file("One margin: columns named like its dimensions, and its targets. Repeat for each."),
    ] = None,
    like: Annotated[
        Path | None, _file("A table laid out like the seed, whose one-way totals are the targets.")
    ] = None,
    rescale: Annotated[
        bool,
        Option("--rescale", help="Scale all targets to the first's total.", rich_help_panel=PANEL),
    ] = False,
    base: Annotated[
        str | None,
        Option("--base", "-b", metavar="NUMBER", help="Round to multiples of this, such as 1."),
    ] = None,
    zeros: Annotated[
        Literal["refuse", "repair", "smooth"],
        Option(help="Keep sampling zeros, fill them as little as need be, or smooth the seed."),
    ] = "refuse",
    structural_zeros: ZerosOption = None,
    prior: Annotated[
        Path | None, Option(metavar="FILE", help="The table to smooth towards. Uniform if none.")
    ] = None,
    tolerance: Annotated[float, Option(help="The largest relative error of a total.")] = 1e-10,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For a slow fit or search.")] = 60,
    long: Annotated[bool, Option("--long", help="Write one row per cell or total.")] = False,
) -> None:
    """Scale a table to given margins, or say why it cannot meet them."""
    from crossfoot.raking import rake

    if [bool(rows or columns), bool(target), bool(like)].count(True) != 1:
        raise InputError("Give the targets in one way: --rows and --columns, --target, or --like.")
    given = partial(read_targets, source=source, rows=rows, columns=columns, files=target or [])
    options: dict[str, Any] = {"zeros": zeros, "base": base, "rescale": rescale}
    options |= {"tolerance": tolerance, "time_limit": time_limit}
    if each.each:
        from crossfoot.batch.raking import RakeEach
        from crossfoot.cli.spreading import Groupwise

        if like or prior:
            raise InputError(
                "--like and --prior are for a single table, and do not go with --each."
            )
        groups = Groupwise(file, source, each, zeros=structural_zeros)
        options |= groups.shape | {"structural_zeros": structural_zeros}
        targets = given(groups.outline(RakeEach.of(rake, None, None, **options)), like=None)
        job = RakeEach.of(rake, None, targets, **options)
        return groups.tables(job, partial(publishable, long=long), output)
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

    base = None if result._whole is None else result._whole.base
    return laid_out(*result._entries(), base, long=long)
