from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from crossfoot.cli.options.inputs import RecordsInput
from crossfoot.cli.options.outputs import Output
from crossfoot.cli.options.scale import Each
from crossfoot.cli.options.values import number_or_text
from crossfoot.errors import InputError


def _target(text: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel="Targets")


def run(
    file: Annotated[Path, Argument(help="The respondents, one to a row.")],
    source: RecordsInput,
    output: Output,
    each: Each,
    target: Annotated[
        list[Path] | None,
        _target(
            "One margin: columns of labels named like the records', and then the totals. Repeat "
            "for each. Or several margins, as rows of variable, label and total.",
            metavar="FILE",
        ),
    ] = None,
    sum_: Annotated[
        list[str] | None,
        _target("The known total of a numeric column. Repeat.", "--sum", metavar="COLUMN=TOTAL"),
    ] = None,
    sums: Annotated[
        Path | None, _target("Such totals as one row, or one for each group.", metavar="FILE")
    ] = None,
    rescale: Annotated[
        bool, _target("Scale all margins to the first's total.", "--rescale")
    ] = False,
    weight: Annotated[
        str | None, Option(metavar="COLUMN", help="The design weights. Without it, they are 1.")
    ] = None,
    bounds: Annotated[
        str | None,
        Option(metavar="LOW,HIGH", help="The least and greatest factor on a design weight."),
    ] = None,
    replicate: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Replicate weights to rake too. Repeat, or write 'rep*'."),
    ] = None,
    missing: Annotated[
        Literal["error", "keep", "drop"],
        Option(help="Those without an answer keep their share, or get the weight 0."),
    ] = "error",
    base: Annotated[
        str | None,
        Option("--base", "-b", metavar="NUMBER", help="Round to multiples of this, such as 1."),
    ] = None,
    margins: Annotated[
        Path | None, Option(metavar="FILE", help="Write each total before and after here.")
    ] = None,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="For each column of weights.")
    ] = 60,
) -> None:
    """Give each respondent a weight, so that the sample meets known totals.

    \b
    crossfoot rake-records sample.csv --target sex.csv --target age.csv
    crossfoot rake-records sample.csv --weight w --target age.csv --bounds 0.3,3
    """
    from crossfoot.api.weighting import rake_records

    if not (target or sum_ or sums):
        raise InputError("Give the known totals, with --target FILE or --sum COLUMN=TOTAL.")
    if sum_ and sums:
        raise InputError("Give either --sum or --sums.")
    output.claim(margins)
    options: dict[str, Any] = {"weight": weight, "bounds": _bounds(bounds), "missing": missing}
    options |= {"replicates": replicate, "base": base, "rescale": rescale, "time_limit": time_limit}
    records = source.records(file)
    targets = [source.frame(path, main=False) for path in target or []]
    options["sums"] = source.frame(sums, main=False) if sums else _sums(sum_ or [])
    result: Any
    if each.each:
        with each.running() as workers:
            result = rake_records(records, targets, each=each.each, workers=workers, **options)
    else:
        each.stay_here()
        result = rake_records(records, targets, **options)
    output.deliver(result, result.records, extras={margins: result.margins})


def _bounds(given: str | None) -> tuple[Any, ...] | None:
    if given is None:
        return None
    ends = tuple(number_or_text(part.strip() or None) for part in given.split(","))
    if len(ends) != 2 or any(isinstance(end, str) for end in ends):
        raise InputError(
            f"--bounds takes two factors with decimal points, such as 0.3,3, not {given!r}."
        )
    return ends


def _sums(given: list[str]) -> dict[str, Any]:
    sums = {}
    for pair in given:
        name, _, total = pair.rpartition("=")
        if name in sums:
            raise InputError(f"--sum names {name!r} twice. Give it once.")
        sums[name] = number_or_text(total)
        if not name or isinstance(sums[name], str):
            raise InputError(f"--sum takes COLUMN=TOTAL, such as income=52000.5, not {pair!r}.")
    return sums
