from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from crossfoot.cli.inputs import TableInput
from crossfoot.cli.outputs import Output
from crossfoot.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from crossfoot.engines.arrays import Ints
    from crossfoot.sampling.design.result import Design

UNITS, COUNTS = "From a frame of units", "From a table of expected counts"


def run(
    file: Annotated[Path, Argument(help="Expected counts, or with --n a frame of units.")],
    source: TableInput,
    output: Output,
    seed: Annotated[int | None, Option("--seed", min=0, help="Repeat a draw.")] = None,
    n: Annotated[
        int | None,
        Option("--n", "-n", help="Draw so many units, controlled on --by.", rich_help_panel=UNITS),
    ] = None,
    size: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Draw in proportion to this.", rich_help_panel=UNITS),
    ] = None,
    every_unit: Annotated[
        bool, Option("--all", help="Write the units not drawn too.", rich_help_panel=UNITS)
    ] = False,
    draw: Annotated[
        bool,
        Option("--draw", help="Write one array, and not the design.", rich_help_panel=COUNTS),
    ] = False,
    closest: Annotated[
        bool,
        Option(
            "--closest", help="Minimise the expected greatest deviation.", rich_help_panel=COUNTS
        ),
    ] = False,
    saved: Annotated[
        bool, Option("--saved", help="The file is a saved design.", rich_help_panel=COUNTS)
    ] = False,
    design: Annotated[
        Path | None,
        Option(metavar="FILE", help="Save the design here as well.", rich_help_panel=COUNTS),
    ] = None,
    compact: Annotated[
        bool,
        Option("--compact", help="List only the cells that change.", rich_help_panel=COUNTS),
    ] = False,
    joint: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Write E[N N'] for all pairs of cells.", rich_help_panel=COUNTS
        ),
    ] = None,
    margin: Annotated[
        list[str] | None,
        Option(
            metavar="A,B",
            help="Control only the cells and these totals. Repeat for each.",
            rich_help_panel=COUNTS,
        ),
    ] = None,
    time_limit: Annotated[
        float,
        Option(
            metavar="SECONDS",
            help="For --closest, and for tables that are no network.",
            rich_help_panel=COUNTS,
        ),
    ] = 60,
) -> None:
    """Select a sample that is controlled on two stratifiers at once."""
    if n is not None:
        options = {"--closest": closest, "--saved": saved, "--design": design, "--joint": joint}
        options |= {"--compact": compact, "--value": bool(source.value), "--margin": bool(margin)}
        options |= {"--drop": bool(source.drop), "--total": bool(source.total)}
        options |= {"--outline": bool(source.outline), "--metadata": source.metadata}
        _refuse(options, "is for a table of expected counts, but --n draws units from a frame")
        return _select_units(file, source, output, n, size, seed, every_unit)
    _refuse({"--size": size, "--all": every_unit}, "is for a frame of units, and so needs --n")
    if source.by and not source.value:
        raise InputError(
            "Give the sample size with --n if the rows are units, or else name the column of "
            "expected counts with --value."
        )
    from crossfoot.sampling.design import selection_design
    from crossfoot.sampling.design.result import draw_from
    from crossfoot.sampling.design.saving import saved_frame

    output.claim(design, joint)
    given = source.frame(file) if saved else source.table(file)
    if saved and saved_frame(given) is None:
        raise InputError(f"{file} is not a saved design. For expected counts, leave out --saved.")
    margins = [[] if m == "total" else m.split(",") for m in margin] if margin else None
    found = selection_design(given, margins=margins, closest=closest, time_limit=time_limit)
    extras: dict[Path | None, pl.DataFrame] = {joint: found.joint_frame()} if joint else {}
    if design:
        extras[design] = found.to_frame(compact=compact or None)
    if draw or seed is not None:
        drawn = draw_from(found, seed)
        output.deliver(drawn, _laid_out(found, drawn.counts), extras=extras)
    else:
        output.deliver(found, found.to_frame(compact=compact or None), extras=extras)


def _select_units(
    file: Path,
    source: TableInput,
    output: Output,
    n: int,
    size: str | None,
    seed: int | None,
    every_unit: bool,
) -> None:
    from crossfoot.files.argus import read_hierarchies
    from crossfoot.sampling.selection import select_sample

    if not source.by:
        raise InputError("Name the stratifiers with --by, such as --by region --by industry.")
    frame = source.frame(file)
    trees = {c: Path(f) for c, _, f in (h.partition("=") for h in source.hierarchy or [])}
    source.call.inputs += trees.values()
    by, hierarchies = source.nested(source.by), read_hierarchies(trees)
    sample = select_sample(frame, n, by=by, size=size, hierarchies=hierarchies, rng=seed)
    flags = sample.frame.columns[-3]
    output.deliver(sample, sample.frame if every_unit else sample.frame.filter(flags).drop(flags))


def _laid_out(design: "Design", counts: "Ints") -> "pl.DataFrame":
    from crossfoot.tables.publishing import with_totals

    frame: pl.DataFrame = with_totals(design._controls, design._controls.with_totals(counts))
    return frame


def _refuse(options: Mapping[str, object], why: str) -> None:
    if given := [name for name, value in options.items() if value]:
        raise InputError(f"{given[0]} {why}.")
