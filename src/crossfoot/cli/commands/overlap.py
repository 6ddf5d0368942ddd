from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from crossfoot.cli.options.inputs import RecordsInput
from crossfoot.cli.options.output import Output
from crossfoot.cli.options.rules import SeedOption
from crossfoot.cli.options.scale import Cores
from crossfoot.cli.options.values import number_or_text
from crossfoot.errors import InputError, listed

if TYPE_CHECKING:
    from crossfoot.tables.frames.of_files import FileFrame

MARKS = "in_old_sample"
DRAWN = (MARKS, "in_new_sample", "selected")  # as `overlap` and `select --all` mark their samples
STRATA = "Repeat if several columns form the strata. The default is {}_stratum."
NUMBERS = "N|COLUMN|FILE"
NO_OLD_SAMPLE = f"There is no column {MARKS!r}: name another, or a file, with --old-sample."


def _column(text: str) -> Any:
    return Option(metavar="COLUMN", help=text, rich_help_panel="Columns")


def _design(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Designs")


def _saved(text: str) -> Any:
    return Option(metavar="FILE", help=text, rich_help_panel="Writing")


def run(
    file: Annotated[
        Path,
        Argument(
            help="A file with one row for each unit: its stratum and its inclusion probability, "
            "in the old design and in the new one."
        ),
    ],
    source: RecordsInput,
    output: Output,
    cores: Cores,
    old_frame: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A separate file for the old design, as select --all writes it: every unit of "
            "the old sampling frame, with the old sample marked. Units are matched by "
            "--unit.",
        ),
    ] = None,
    old_sample: Annotated[
        str | None,
        Option(
            metavar="COLUMN|[COLUMN=]FILE",
            help=f"The column with 1 for the units of the old sample. The default is {MARKS}. Or "
            "give a file with their ids, or with such a column. Without an old sample, nothing is "
            "drawn, and only the expected overlap is written.",
        ),
    ] = None,
    goal: Annotated[
        Literal["max", "min"],
        Option(
            help="max: keep as many units of the old sample as possible. min: keep as few as "
            "possible."
        ),
    ] = "max",
    method: Annotated[
        Literal["auto", "full", "priority", "merged", "counts"],
        Option(
            metavar="METHOD",
            help="How to plan the draw. auto: choose for each stratum. counts: best for equal "
            "probabilities. priority: for one unit drawn in a stratum. full: for strata "
            "with few units. merged: for few units drawn in a stratum.",
        ),
    ] = "auto",
    old_dependent: Annotated[
        bool,
        Option(
            "--old-dependent",
            help="Use this if the old strata were not sampled independently of each other. "
            "The output of an earlier overlap is recognised without it.",
        ),
    ] = False,
    seed: SeedOption = None,
    memory_limit: Annotated[
        float, Option(metavar="GB", help="The most memory to use for one stratum, in gigabytes.")
    ] = 2,
    unit: Annotated[str, _column("The column with each unit's id.")] = "unit",
    old_stratum: Annotated[
        list[str] | None, _column(f"The old stratum. Blank for a new unit. {STRATA.format('old')}")
    ] = None,
    old_prob: Annotated[
        str, _column("The column of inclusion probabilities in the old design.")
    ] = "old_prob",
    old_size: Annotated[
        str | None,
        _column(
            "The column of sizes, if the old sample was drawn in proportion to size. Use it "
            "with --old-n, in place of --old-prob."
        ),
    ] = None,
    new_stratum: Annotated[
        list[str] | None,
        _column(f"The new stratum. Blank for a unit that is gone. {STRATA.format('new')}"),
    ] = None,
    new_prob: Annotated[
        str, _column("The column of inclusion probabilities in the new design.")
    ] = "new_prob",
    new_size: Annotated[
        str | None,
        _column(
            "The column of sizes, to draw the new sample in proportion to size. Use it with "
            "--new-n, in place of --new-prob."
        ),
    ] = None,
    old_n: Annotated[
        str | None, _design(NUMBERS, "The number of units that were drawn in each old stratum.")
    ] = None,
    new_n: Annotated[
        str | None,
        _design(
            NUMBERS,
            "The number of units to draw in each new stratum. It may be a file that "
            "allocate wrote.",
        ),
    ] = None,
    old_design: Annotated[
        Path | None,
        _design(
            "FILE",
            "A file of all possible old samples, with their probabilities. Without it, "
            "Sampford's method is assumed.",
        ),
    ] = None,
    new_design: Annotated[
        Path | None,
        _design(
            "FILE",
            "A file of all possible new samples, with their probabilities. Without it, "
            "Sampford's method is used.",
        ),
    ] = None,
    strata: Annotated[
        Path | None,
        _saved("Write each stratum's method, and the expected number of units kept, to this file."),
    ] = None,
    tables: Annotated[
        Path | None,
        _saved(
            "Write the joint and conditional probabilities of old and new samples to this file."
        ),
    ] = None,
    tables_of: Annotated[
        list[str] | None,
        Option(
            metavar="STRATUM",
            help="With --tables, write only this stratum. Repeat for each.",
            rich_help_panel="Writing",
        ),
    ] = None,
) -> None:
    """Draw a new sample that keeps as many units of the old one as possible.

    \b
    Example: draw the new sample, from a file with the old and the new design.
      crossfoot overlap redesign.csv --seed 1 -o new_sample.csv

    \b
    Example: keep as few units as possible, to spread the burden of answering.
      crossfoot overlap redesign.csv --goal min --seed 1
    """
    from crossfoot.sampling.overlap.old_design import WHOLE_FRAME
    from crossfoot.sampling.overlap.planning import plan_strata
    from crossfoot.sampling.overlap.probabilities import DesignOptions, is_allocation
    from crossfoot.sampling.overlap.redraw import CONDITIONAL, IN_NEW_SAMPLE, Redraw
    from crossfoot.tables.frames import unique_names

    if tables_of and not tables:
        raise InputError("--tables-of needs a file to save them in. Add --tables FILE.")
    output.claim(strata, tables)
    frame = source.records(file)
    earlier = source.records(old_frame, main=False) if old_frame else None
    if earlier is not None and old_sample is None and not (old_sample := _marks(earlier, "COLUMN")):
        raise InputError(
            f"{old_frame} has no column that marks the old sample. {WHOLE_FRAME} If it has them, "
            "name the column with --old-sample."
        )
    old_units = _old_units(frame if earlier is None else earlier, old_sample, unit, source)
    if old_units is None and seed is not None:
        raise InputError(f"--seed is for a draw, which needs the old sample. {NO_OLD_SAMPLE}")
    if old_units is None:
        frame = frame.noted(f"Drew no sample. {NO_OLD_SAMPLE}")
    old_list, new_list = (
        source.frame(path, main=False) if path else "sampford" for path in (old_design, new_design)
    )
    old_numbers = _numbers(old_n, frame if earlier is None else earlier, source)
    old = DesignOptions(old_stratum or "old_stratum", old_prob, old_size, old_numbers, old_list)
    new_numbers = _numbers(new_n, frame, source)
    new = DesignOptions(new_stratum or "new_stratum", new_prob, new_size, new_numbers, new_list)
    with cores.running() as workers:
        plan = plan_strata(
            frame,
            unit,
            old,
            new,
            goal=goal,
            method=method,
            old_independent=not old_dependent,
            memory_limit=memory_limit,
            workers=workers,
            old_frame=earlier,
            old_sample=old_units,
        )
    extras = {strata: plan.strata, tables: plan.tables(*tables_of or []) if tables else None}
    if old_units is None:
        output.deliver(plan, plan.strata, extras=extras)
        return
    drawn = Redraw.of(plan, old_units, seed)
    columns = {CONDITIONAL: drawn.conditional, IN_NEW_SAMPLE: drawn.selected.astype(int)}
    if new.is_simple_random(frame) or (new_size and is_allocation(new.n)):
        columns |= {"new_prob": plan.probabilities, "new_weight": drawn.weights}
    names = unique_names([*map(str, frame.names), *columns])[len(frame.names) :]
    added = frame.with_columns(dict(zip(names, columns.values(), strict=True)))
    output.deliver(drawn, added, extras=extras)


def _numbers(given: str | None, frame: "FileFrame", source: RecordsInput) -> Any:
    """A number, a column's name, or the allocation in a file."""

    n = number_or_text(given)
    if not isinstance(n, str) or frame.has(n):
        return n
    if not Path(n).is_file():
        raise InputError(f"{n!r} is not a number, a column of {frame.source} or a file of counts.")
    return source.frame(Path(n), main=False)


def _old_units(
    frame: "FileFrame", given: str | None, unit: str, source: RecordsInput
) -> list[Any] | None:
    from crossfoot.sampling.overlap.redraw import listed_sample, marked_units

    if given is None:
        marked = frame.has(MARKS)
        return marked_units(frame, _marks(frame, "COLUMN"), unit) if marked else None
    if frame.has(given):
        return marked_units(frame, given, unit)
    column, _, path = ("", "", given) if Path(given).is_file() else given.partition("=")
    if not Path(path).is_file():
        raise InputError(f"--old-sample {given} is neither a column of {frame.source} nor a file.")
    ids = source.records(Path(path), main=False)
    marks = column or _marks(ids, f"COLUMN={path}")
    return listed_sample(ids, marks, unit)


def _marks(frame: "FileFrame", form: str) -> str | None:
    """The column that marks the old sample. An earlier run's output marks two samples."""
    from crossfoot.tables.labels import folded

    found = [str(name) for name in frame.names if folded(name).partition("(")[0] in DRAWN]
    if len(found) > 1:
        raise InputError(
            f"{frame.source} marks more than one sample, in {listed(found)}. Say which is the old "
            f"one, with --old-sample {form}."
        )
    return next(iter(found), None)
