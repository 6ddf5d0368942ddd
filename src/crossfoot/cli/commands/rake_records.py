from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from crossfoot.cli.options.inputs import RecordsInput
from crossfoot.cli.options.output import Output
from crossfoot.cli.options.rules import TARGETS_PANEL, RescaleOption
from crossfoot.cli.options.scale import Each
from crossfoot.cli.options.values import number_or_text
from crossfoot.errors import InputError


def _target(text: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel=TARGETS_PANEL)


def run(
    file: Annotated[Path, Argument(help="A file with one row for each respondent.")],
    source: RecordsInput,
    output: Output,
    each: Each,
    target: Annotated[
        list[Path] | None,
        _target(
            "A file of known totals: columns of labels, named as in the respondents' file, "
            "and then the totals. Repeat for each variable. Or give one file for several "
            "variables, with three columns: variable, label and total.",
            metavar="FILE",
        ),
    ] = None,
    cluster_target: Annotated[
        list[Path] | None,
        _target(
            "As --target, for totals that count each cluster once, such as households by tenure.",
            metavar="FILE",
        ),
    ] = None,
    sum_: Annotated[
        list[str] | None,
        _target(
            "The known total of a column of numbers, such as rooms=39000. Repeat for each column.",
            "--sum",
            metavar="COLUMN=TOTAL",
        ),
    ] = None,
    sums: Annotated[
        Path | None,
        _target(
            "The totals of --sum in a file: one row, or with --each one row for each group.",
            metavar="FILE",
        ),
    ] = None,
    rescale: RescaleOption = False,
    weight: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="The column of design weights. Without it, every respondent starts with the "
            "weight 1.",
        ),
    ] = None,
    bounds: Annotated[
        str | None,
        Option(
            metavar="LOW,HIGH",
            help="The smallest and largest factor by which a design weight may be multiplied, "
            "such as 0.3,3.",
        ),
    ] = None,
    weight_bounds: Annotated[
        str | None,
        Option(
            metavar="LOW,HIGH",
            help="The smallest and largest weight, such as 1,500. Leave a side empty to leave it "
            "open.",
        ),
    ] = None,
    keep: Annotated[
        str | None,
        Option(
            metavar="COLUMN[=LABEL]",
            help="Leave the weight as it is where this column is 1, or has this label. Use it for "
            "units that were certain to be drawn.",
        ),
    ] = None,
    cluster: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Give one weight to all rows with the same label here, such as a household.",
        ),
    ] = None,
    replicate: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="A column of replicate weights to rake in the same way. Repeat for each, or "
            "write rep* in quotes for all that start with rep.",
        ),
    ] = None,
    missing: Annotated[
        Literal["error", "keep", "drop"],
        Option(
            help="What to do with respondents who lack an answer. error: stop. keep: they keep "
            "their share of the weights. drop: they get the weight 0."
        ),
    ] = "error",
    base: Annotated[
        str | None,
        Option(
            "--base",
            "-b",
            metavar="NUMBER",
            help="Also round the weights, at random, to multiples of this number. Give 1 for whole "
            "numbers.",
        ),
    ] = None,
    seed: Annotated[
        int | None,
        Option(
            min=0, metavar="N", help="A number that fixes the draw of --base. The default is 0."
        ),
    ] = None,
    margins: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write each total, before and after raking, to this file."),
    ] = None,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="Seconds allowed for each column of weights.")
    ] = 60,
) -> None:
    """Weight the respondents of a survey so that they meet known totals.

    \b
    Example: adjust the design weights to the population by sex and by age.
      crossfoot rake-records survey.csv --weight weight --target population.csv

    \b
    Example: without design weights, meet the totals by age in whole numbers.
      crossfoot rake-records survey.csv --target survey_age.csv --base 1 -o w.csv
    """
    from crossfoot.api.weighting import rake_records
    from crossfoot.files.records import refuse_sum_row

    if not (target or cluster_target or sum_ or sums):
        raise InputError("Give the known totals, with --target FILE or --sum COLUMN=TOTAL.")
    if sum_ and sums:
        raise InputError("Give either --sum or --sums.")
    output.claim(margins)
    options: dict[str, Any] = {"weight": weight, "missing": missing, "cluster": cluster}
    options["bounds"] = _bounds(bounds, "--bounds takes two factors", "0.3,3")
    options["weight_bounds"] = _bounds(weight_bounds, "--weight-bounds takes two weights", "0.5,20")
    options |= {"replicates": replicate, "base": base, "rescale": rescale, "time_limit": time_limit}
    options["rng"] = seed
    records = source.records(file, allow_sum_row=missing == "drop")
    targets = [source.frame(path, main=False) for path in target or []]
    if cluster_target:
        options["cluster_targets"] = [source.frame(path, main=False) for path in cluster_target]
    if keep is not None:
        column, equals, label = keep.partition("=")
        options["keep"] = {column: label} if equals and not records.has(keep) else keep
    options["sums"] = source.frame(sums, main=False) if sums else _sums(sum_ or [])
    result: Any
    if each.each:
        with each.running() as workers:
            result = rake_records(records, targets, each=each.each, workers=workers, **options)
    else:
        each.stay_here()
        result = rake_records(records, targets, **options)
    if missing == "drop" and result.weights[-1]:  # a row of sums does no harm if it was dropped
        refuse_sum_row(records)
    output.deliver(result, result.records, extras={margins: result.margins})


def _bounds(given: str | None, rule: str, example: str) -> tuple[Any, ...] | None:
    if given is None:
        return None
    ends = tuple(number_or_text(part.strip() or None) for part in given.split(","))
    if len(ends) != 2 or any(isinstance(end, str) for end in ends):
        raise InputError(f"{rule} with decimal points, such as {example}, not {given!r}.")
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
