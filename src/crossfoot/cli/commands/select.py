from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from crossfoot.cli.options.estimates import EstimateOptions
from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.output import Output
from crossfoot.cli.options.rules import margin_names
from crossfoot.cli.options.scale import Each
from crossfoot.cli.options.values import number_or_text
from crossfoot.cli.options.waves import WaveOptions
from crossfoot.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from crossfoot.files.writing import Style
    from crossfoot.sampling.selection.design.result import Draw
    from crossfoot.tables.table import Table

UNITS, COUNTS = (
    "Drawing units from a sampling frame",
    "Drawing sample sizes from a table of expected sizes",
)


def run(
    file: Annotated[
        Path,
        Argument(
            help="With --n, the sampling frame: one row for each unit. Without --n, a table of "
            "the expected sample size in each cell."
        ),
    ],
    source: TableInput,
    output: Output,
    each: Each,
    waves: WaveOptions,
    estimates: EstimateOptions,
    seed: Annotated[
        int | None,
        Option(
            "--seed",
            min=0,
            metavar="N",
            help="A number that fixes the random draw, so that you can repeat it.",
        ),
    ] = None,
    n: Annotated[
        str | None,
        Option(
            "--n",
            "-n",
            metavar="NUMBER|FILE",
            help="The number of units to draw, or all. They are spread over the strata of --by. "
            "Or give a file with the number for each stratum, as allocate writes it.",
            rich_help_panel=UNITS,
        ),
    ] = None,
    size: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Draw units with probability proportional to this column.",
            rich_help_panel=UNITS,
        ),
    ] = None,
    within: Annotated[
        Literal["pivotal", "sampford"],
        Option(
            help="The method that draws the units within each cell: pivotal or sampford. Choose "
            "sampford if you may use crossfoot overlap on this sample later.",
            rich_help_panel=UNITS,
        ),
    ] = "pivotal",
    every_unit: Annotated[
        bool,
        Option(
            "--all",
            help="Write all units of the sampling frame, and mark those that were drawn.",
            rich_help_panel=UNITS,
        ),
    ] = False,
    draw: Annotated[
        bool,
        Option(
            "--draw",
            help="Draw one table of whole sample sizes. Without --draw or --seed, the design is "
            "written: all tables that can be drawn, with their probabilities.",
            rich_help_panel=COUNTS,
        ),
    ] = False,
    closest: Annotated[
        bool,
        Option(
            "--closest",
            help="Find the design in which the largest difference between a drawn and an "
            "expected size is smallest on average.",
            rich_help_panel=COUNTS,
        ),
    ] = False,
    saved: Annotated[
        bool,
        Option(
            "--saved",
            help="The input is a design that this command wrote earlier.",
            rich_help_panel=COUNTS,
        ),
    ] = False,
    design: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write the design to this file.", rich_help_panel=COUNTS),
    ] = None,
    compact: Annotated[
        bool,
        Option(
            "--compact",
            help="Write the design in a short form, which lists only the cells that change from "
            "one table to the next.",
            rich_help_panel=COUNTS,
        ),
    ] = False,
    joint: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="With --n, write to this file the probability that two units are both drawn. "
            "Without --n, write the expected product of the sample sizes of two cells.",
        ),
    ] = None,
    margin: Annotated[
        list[str] | None,
        Option(
            metavar="A,B",
            help="A cross-tabulation, such as region,industry. With --n, its sample sizes are "
            "also kept close to what is expected. Without --n, only these totals are kept "
            "close. Repeat for each.",
        ),
    ] = None,
    time_limit: Annotated[
        float,
        Option(
            metavar="SECONDS",
            help="Seconds to search. A search is needed with three or more variables, with "
            "subtotals on two, or with --closest.",
        ),
    ] = 60,
) -> None:
    """Draw a sample that is spread over several variables at once.

    \b
    Example: draw 24 firms, spread over both regions and industries.
      crossfoot select firms.csv --n 24 --by region --by industry -o sample.csv

    \b
    Example: draw 10 firms, with probability proportional to their staff.
      crossfoot select firms.csv --n 10 --size staff --within sampford

    \b
    Example: draw a first wave, with permanent random numbers for the next ones.
      crossfoot select firms.csv --n 10 --random-numbers prn -o wave1.csv
    """
    if estimates.unit and not (estimates.estimate or waves.old_frame):
        raise InputError(
            "--unit is for estimates, or for --old-frame. Name a column with --estimate."
        )
    if n is not None:
        options = {"--closest": closest, "--saved": saved, "--design": design}
        options |= {"--compact": compact}
        options |= {"--totals": source.totals != "check", "--labels": source.labels is not None}
        options |= {"--drop": bool(source.drop), "--total": bool(source.total)}
        options |= {"--outline": bool(source.outline), "--metadata": source.metadata}
        _refuse(options, "is for a table of expected counts, but --n draws units from a frame")
        how: dict[str, Any] = {"size": size, "within": within, "margins": margin_names(margin)}
        how |= {"time_limit": time_limit, "rng": seed}
        if estimates.observed and seed is None and not waves.random_numbers:
            raise InputError("--observed needs the --seed of the draw that the answers are from.")
        whole = every_unit or waves.random_numbers is not None
        return _select_units(file, source, output, each, waves, estimates, n, how, whole, joint)
    for_units = {"--size": size, "--all": every_unit, "--within": within != "pivotal"}
    for_units |= {"--estimate": bool(estimates.estimate)}
    _refuse({**for_units, **waves.given()}, "is for a frame of units, and so needs --n")
    if saved:
        shape = {"--by": source.by, "--value": source.value, "--drop": source.drop}
        _refuse(shape, "is for a table of expected counts, but a saved design has its own layout")
    if source.by and not source.value:
        raise InputError(
            "Give the sample size with --n if the rows are units, or else name the column of "
            "expected counts with --value."
        )
    from crossfoot.api.selection import selection_design
    from crossfoot.sampling.selection.design.result import draw_from
    from crossfoot.sampling.selection.design.saving import saved_frame

    margins = margin_names(margin)
    if each.each:
        from crossfoot.batch.selection import DrawEach, draw_each
        from crossfoot.cli.each import Groupwise

        single = {"--saved": saved, "--design": design, "--joint": joint, "--compact": compact}
        _refuse(single, "is for a single table: with --each, an array is drawn for every group")
        groups = Groupwise(file, source, each)
        rules = {"margins": margins, "closest": closest, "time_limit": time_limit, "rng": seed}
        return groups.tables(draw_each, DrawEach(groups.shape | rules), _drawn_table, output)
    each.stay_here()
    output.claim(design, joint)
    if compact and not design and (draw or seed is not None):
        raise InputError("--compact is for a design, but a draw is written. Add --design FILE.")
    given = source.frame(file) if saved else _expected(file, source)
    if saved and saved_frame(given) is None:
        raise InputError(f"{file} is not a saved design. For expected counts, leave out --saved.")
    found = selection_design(given, margins=margins, closest=closest, time_limit=time_limit)
    extras: dict[Path | None, pl.DataFrame] = {joint: found.joint_frame()} if joint else {}
    if design:
        extras[design] = found.to_frame(compact=compact or None)
    if draw or seed is not None:
        drawn = draw_from(found, seed)
        output.deliver(drawn, *_drawn_table(drawn), extras=extras)
    else:
        output.deliver(found, found.to_frame(compact=compact or None), extras=extras)


def _expected(file: Path, source: TableInput) -> "Table":
    """The expected counts. Files that other commands wrote are not taken for wide tables."""
    try:
        table = source.table(file)
    except InputError:
        if not source.by and _is_design(file, source):
            raise InputError(f"{file} is a saved design. Add --saved.") from None
        raise
    columns = getattr(table.layout, "value_columns", ())
    if not source.value and {"continuous", "allocated"} <= set(columns):
        raise InputError(
            f"{file} is an allocation. For its design, name its strata with --by and add --value "
            f"continuous. To draw its units, give the frame of units, with --n {file}."
        )
    return table


def _is_design(file: Path, source: TableInput) -> bool:
    from crossfoot.sampling.selection.design.saving import saved_frame

    try:
        return saved_frame(source.frame(file)) is not None
    except InputError:
        return False


def _select_units(
    file: Path,
    source: TableInput,
    output: Output,
    each: Each,
    waves: WaveOptions,
    estimates: EstimateOptions,
    given: str,
    how: dict[str, Any],
    every_unit: bool,
    joint: Path | None,
) -> None:
    from crossfoot.api.selection import select_sample
    from crossfoot.files.formats.argus import read_hierarchies
    from crossfoot.intake.align.beside_records import as_saved
    from crossfoot.intake.allocations import with_one_count
    from crossfoot.sampling.selection.units import EVERY_UNIT, SampleOptions

    n: Any = number_or_text(given)
    in_file = isinstance(n, str) and (n != EVERY_UNIT or Path(n).is_file())
    if not in_file:
        _refuse({"--value": source.value}, "names a column of counts, but --n is one number")
    elif given != "-" and not Path(given).exists():
        raise InputError(f"--n takes a whole number or a file of counts, but {given!r} is neither.")
    elif len(source.value or []) > 1:
        raise InputError("A file of counts goes with one --value at most.")
    elif not source.by and not each.each:
        raise InputError("Name the allocation's strata with --by, such as --by region.")
    written = partial(_units, every_unit=every_unit)
    adding = partial(estimates.adding, source, unit_is_shared=waves.old_frame is not None)
    if each.each:
        from crossfoot.batch.selection import SampleEach
        from crossfoot.cli.each import Groupwise

        _refuse({"--joint": joint}, "is for a single sample: give the groups with --by instead")
        if file.is_dir():
            whole = {"--estimate": estimates.estimate, "--random-numbers": waves.random_numbers}
            whole |= {"--prior FILE": waves.prior if Path(waves.prior or "").is_file() else None}
            _refuse(whole, "needs the frame in one file, not a folder")
        groups = Groupwise(file, source, each, units=True)
        if in_file:
            n = as_saved(source.frame(Path(n), main=False), groups.frame)
            labels = [*each.each, *(name for names in groups.shape["by"] or [] for name in names)]
            n = with_one_count(n, labels, *source.value or [])
        shape = {name: groups.shape[name] for name in ("by", "hierarchies")}
        how |= waves.arguments(groups.frame, source, estimates.unit)
        job = SampleEach.of(SampleOptions(n, **how, **shape))
        return groups.run(select_sample, job, written, output, finish=adding())
    each.stay_here()
    output.claim(joint)
    frame = source.records(file)
    by, hierarchies = source.dimensions(), read_hierarchies(source.hierarchies())
    if in_file:
        n = source.frame(Path(n), main=False)
        if source.value:
            n = with_one_count(n, [name for names in by or [] for name in names], *source.value)
    how |= waves.arguments(frame, source, estimates.unit)
    finish = adding()
    sample = select_sample(frame, n, by=by, hierarchies=hierarchies, **how)
    output.deliver(finish(sample), written(sample), extras={joint: _pairs(sample)} if joint else {})


def _pairs(sample: Any) -> "pl.DataFrame":
    """A square matrix, with the drawn units in the order of the frame."""
    import polars as pl

    matrix = sample.joint_probabilities()
    return pl.DataFrame(matrix, [str(at + 1) for at in range(len(matrix))], orient="row")


def _units(sample: Any, *, every_unit: bool) -> "pl.DataFrame":
    frame: pl.DataFrame = sample.frame
    flags = frame.columns[-3]
    return frame if every_unit else frame.filter(flags).drop(flags)


def _drawn_table(drawn: "Draw") -> tuple["pl.DataFrame", "Style"]:
    from crossfoot.cli.frames import laid_out

    return laid_out(drawn.figures)


def _refuse(options: Mapping[str, object], why: str) -> None:
    if given := [name for name, value in options.items() if value]:
        raise InputError(f"{given[0]} {why}.")
