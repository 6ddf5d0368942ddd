import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from crossfoot.cli.options.inputs import RecordsInput
from crossfoot.cli.options.output import Output
from crossfoot.errors import InputError

if TYPE_CHECKING:
    from crossfoot.tables.table import Table

FIGURE = "NUMBER|COLUMN|FILE"
LIMIT = "[NAME=]NUMBER"


def _strata(text: str, metavar: str = FIGURE) -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel="Strata")


def _goal(text: str, metavar: str = LIMIT, *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel="Goal")


def run(
    file: Annotated[
        Path,
        Argument(
            help="With --by, a file with one row for each stratum or for each unit. Without "
            "--by, a two-way table of the number of units in each stratum."
        ),
    ],
    source: RecordsInput,
    output: Output,
    by: Annotated[
        list[str] | None,
        _strata(
            "A column whose labels form the strata. Repeat for each. The first forms the rows "
            "of a table of strata, and the second its columns.",
            "COLUMN",
        ),
    ] = None,
    size: Annotated[
        str | None, _strata("The column with the number of units in each stratum.", "COLUMN")
    ] = None,
    sd: Annotated[
        list[str] | None,
        _strata(
            "The standard deviation in each stratum. Repeat for each variable. To name a "
            "variable, write NAME=COLUMN."
        ),
    ] = None,
    mean: Annotated[
        list[str] | None,
        _strata(
            "The mean in each stratum, which a CV needs. Give one for each --sd, in the same order."
        ),
    ] = None,
    variable: Annotated[
        list[str] | None,
        _strata(
            "If the file has one row for each unit: a column from which to compute the "
            "standard deviations and means. Repeat for each variable.",
            "COLUMN",
        ),
    ] = None,
    cost: Annotated[str, _strata("The cost of sampling one unit.")] = "1",
    minimum: Annotated[
        str,
        _strata(
            "The smallest sample in a stratum. If a stratum has fewer units, all of them are taken."
        ),
    ] = "2",
    maximum: Annotated[str | None, _strata("The largest sample in a stratum.")] = None,
    take_all: Annotated[
        list[str] | None,
        _strata(
            "Take every unit of the strata with this label, such as class=Large. Repeat for each.",
            "COLUMN=LABEL",
        ),
    ] = None,
    n: Annotated[
        int | None,
        _goal(
            "The total sample size. The variance is made as small as possible.",
            "NUMBER",
            "--n",
            "-n",
        ),
    ] = None,
    budget: Annotated[
        float | None,
        _goal("The highest total cost. The variance is made as small as possible.", "NUMBER"),
    ] = None,
    row_n: Annotated[
        list[str] | None,
        _goal("The sample size in every row of strata. For one row, write LABEL=NUMBER."),
    ] = None,
    column_n: Annotated[
        list[str] | None,
        _goal("The sample size in every column of strata. For one column, write LABEL=NUMBER."),
    ] = None,
    cv: Annotated[
        list[str] | None,
        _goal(
            "The largest CV allowed for the estimated total, such as 0.05 or 5%. For one "
            "variable, write VARIABLE=NUMBER."
        ),
    ] = None,
    row_cv: Annotated[
        list[str] | None,
        _goal(
            "The largest CV allowed for the total of each row. NAME limits this to a "
            "variable, to a row's label, or to VARIABLE:LABEL."
        ),
    ] = None,
    column_cv: Annotated[
        list[str] | None,
        _goal("The largest CV allowed for the total of each column. NAME is as in --row-cv."),
    ] = None,
    variance: Annotated[
        list[str] | None, _goal("The largest variance allowed for the estimated total.")
    ] = None,
    row_variance: Annotated[
        list[str] | None, _goal("The largest variance allowed for the total of each row.")
    ] = None,
    column_variance: Annotated[
        list[str] | None, _goal("The largest variance allowed for the total of each column.")
    ] = None,
    domain: Annotated[
        list[str] | None,
        _goal(
            "The largest CV allowed for the total of each label of a column, such as region=5%, "
            "or of each combination, such as region,class=10%. NAME is as in --row-cv. Repeat "
            "for each.",
            "COLUMNS[:NAME]=NUMBER",
        ),
    ] = None,
    importance: Annotated[
        list[str] | None,
        _goal(
            "How much the precision of this variable matters, if there are several.",
            "VARIABLE=NUMBER",
        ),
    ] = None,
    integers: Annotated[
        Literal["exact", "round"],
        Option(
            help="How to get whole numbers. exact: search for the best ones. round: round the "
            "best fractions, which may break a limit."
        ),
    ] = "exact",
    time_limit: Annotated[
        float,
        Option(
            metavar="SECONDS",
            help="Seconds to search for the best whole numbers, and to prove that they are the "
            "best.",
        ),
    ] = 10,
    long: Annotated[
        bool,
        Option(
            "--long",
            help="If the input is a two-way table, write one row for each stratum, with more "
            "details.",
        ),
    ] = False,
    precision: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write the variance and CV of the total, and of each row, column and domain, to "
            "this file.",
        ),
    ] = None,
) -> None:
    """Decide how many units to sample in each stratum.

    \b
    Example: share 20 firms among regions, for the best estimate of total staff.
      crossfoot allocate firms.csv --by region --variable staff --n 20

    \b
    Example: find the smallest sample with a coefficient of variation (CV) of 5%.
      crossfoot allocate register.csv --by class --variable staff --cv 0.05
    """
    from crossfoot.sampling.allocation import allocate
    from crossfoot.sampling.allocation.domain_figures import TypedFigures

    frame = source.frame(file, records=bool(by) and not size)
    if not by and (size or variable):
        raise InputError("--size and --variable need --by, to name the columns of the strata.")
    if not sd and not variable:
        raise InputError(
            "Give --sd, or for a file of units --variable. --sd 1 allocates in proportion to size."
        )
    if mean and len(mean) != len(sd or mean):
        raise InputError("Give one --mean for each --sd, in the same order.")

    def figure(text: str) -> Any:
        if by and text in frame.names:
            return text
        try:
            return float(text)
        except ValueError:
            if by:
                return text
        if text in frame.names and not Path(text).exists():
            raise InputError(f"To use the column {text!r}, name the strata with --by and --size.")
        return _wide(source.frame(Path(text), main=False), "recompute")

    named = [_named(text, frame.names if by else None) for text in sd or []]
    names, sds = [name for name, _ in named], [text for _, text in named]
    if len(set(names)) < len(names):
        raise InputError("Two --sd have the same name. Tell them apart as --sd NAME=...")

    def by_variable(texts: list[str] | None) -> Any:
        figures = [figure(text) for text in texts or []]
        if figures and isinstance(figures[0], float) and names == sds[:1]:
            return figures[0]
        return dict(zip(names or texts or [], figures, strict=True)) if figures else None

    limits = {"row_n": row_n, "column_n": column_n, "importance": importance}
    limits |= {"cv": cv, "row_cv": row_cv, "column_cv": column_cv, "variance": variance}
    limits |= {"row_variance": row_variance, "column_variance": column_variance}
    rules: dict[str, Any] = {
        name: TypedFigures(_rule(name, text) for text in texts)
        for name, texts in limits.items()
        if texts
    }
    result = allocate(
        frame if by else _wide(frame, "check"),
        by_variable(sds),
        means=by_variable(mean),
        by=source.nested(by) if by else None,
        size=size,
        variables=variable or None,
        n=n,
        budget=budget,
        cost=figure(cost),
        minimum=figure(minimum),
        maximum=maximum and figure(maximum),
        domains=_domains(domain or [], frame.names),
        take_all=_take_all(take_all or [], frame.names),
        integers=integers,
        time_limit=time_limit,
        **rules,
    )
    extras: dict[Path | None, Any] = {precision: result.precision} if precision else {}
    output.deliver(result, result.strata if by or long else result.values, extras=extras)


def _columns(text: str, known: list[Any]) -> Any:
    """A column's name, or a tuple of those that commas or slashes join."""
    names = [text] if text in known else [name.strip() for name in re.split("[,/]", text)]
    return names[0] if len(names) == 1 else tuple(names)


def _domains(texts: list[str], known: list[Any]) -> dict[Any, Any]:
    from crossfoot.sampling.allocation.domain_figures import TypedFigures

    domains: dict[Any, TypedFigures] = {}
    for text in texts:
        if "=" not in text:
            raise InputError(f"--domain takes COLUMN=NUMBER, such as region=0.05, not {text!r}.")
        target, limit = _rule("domain", text)
        columns, _, name = (target, "", "") if target in known else str(target).partition(":")
        figures = domains.setdefault(_columns(str(columns), known), TypedFigures())
        figures.append((name.strip() or None, limit))
    return domains


def _take_all(texts: list[str], known: list[Any]) -> dict[Any, list[Any]]:
    strata: dict[Any, list[Any]] = {}
    for text in texts:
        names, equals, label = text.partition("=")
        if not equals:
            raise InputError(f"--take-all takes COLUMN=LABEL, such as class=Large, not {text!r}.")
        columns = _columns(names, known)
        several = isinstance(columns, tuple)
        strata.setdefault(columns, []).append(tuple(label.split("/")) if several else label)
    return strata


def _named(text: str, columns: list[Any] | None) -> tuple[str, str]:
    """A variable's name, and the source of its deviations."""
    name, equals, rest = text.partition("=")
    if text in (columns or []):
        return text, text
    if columns is None and Path(text).is_file():
        return Path(text).stem, text
    return (name, rest) if equals else (text, text)


def _wide(frame: Any, totals: Literal["check", "recompute"]) -> "Table":
    """A table whose first column holds labels, even if they are numbers."""
    from crossfoot.intake.reading import as_table

    labels = 1 if len(frame.names) > 1 and frame.holds_numbers(frame.names[0]) else None
    return as_table(
        frame,
        totals=None if totals == "check" else totals,
        labels=labels,
        by_name=totals != "check",
    )


def _rule(option: str, text: str) -> tuple[str | None, float]:
    name, equals, number = text.rpartition("=")
    try:
        value = float(number.removesuffix("%"))
    except ValueError:
        raise InputError(
            f"--{option.replace('_', '-')} takes NUMBER or NAME=NUMBER, not {text!r}."
        ) from None
    return name.strip() if equals else None, value / 100 if number.endswith("%") else value
