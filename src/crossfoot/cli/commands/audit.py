from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.outputs import Output
from crossfoot.cli.options.rules import BaseOption, Rules
from crossfoot.errors import InputError


def run(
    file: Annotated[Path, Argument(help="The rounded table, as it is to be published.")],
    base: BaseOption,
    rules: Rules,
    source: TableInput,
    output: Output,
    known: Annotated[
        Path | None,
        Option(metavar="FILE", help="True figures that readers have, such as unrounded totals."),
    ] = None,
    unit: Annotated[
        str | None,
        Option(metavar="NUMBER", help="The originals are multiples of this, and not of 1."),
    ] = None,
    signed: Annotated[bool, Option("--signed", help="The originals may be negative.")] = False,
    occurring_only: Annotated[
        bool | None,
        Option(
            "--occurring-only/--no-occurring-only",
            help="The reader sees that only combinations that occur are listed, so a 0 is a small "
            "count. By default so if the column of figures is 'count' and combinations are absent.",
        ),
    ] = None,
    small: Annotated[
        float | None,
        Option(help="The greatest figure that counts as small. By default, any below the base."),
    ] = None,
    original: Annotated[
        Path | None,
        Option(metavar="FILE", help="The τ-Argus table or JJ file that was rounded."),
    ] = None,
    flagged: Annotated[bool, Option("--flagged", help="List only the flagged entries.")] = False,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="After this, unsettled ranges are outer bounds.")
    ] = 60,
) -> None:
    """Find the range that a reader can deduce for each entry of a rounded table.

    The exit status is 1 if an entry is flagged.
    """
    from crossfoot.files.formats.argus import is_argus
    from crossfoot.publishing.auditing import audit

    options: dict[str, Any] = {"unit": unit, "signed": signed, "small": small}
    options["occurring_only"] = occurring_only
    if original is None:
        # Totals that do not add up are read too. Those of a JJ file would be replaced.
        lenient = source.totals in ("check", "remainder") and file.suffix.lower() != ".jj"
        table = source.table(file, recompute=lenient)
    elif source.metadata or is_argus(original):
        options["original"] = source.table(original)
        table = source.rounded(file, options["original"])
    else:
        raise InputError(f"--original takes a τ-Argus file, and {original} is none. Leave it out.")
    if original is None and file.suffix.lower() != ".jj":
        options["totals"] = "check" if source.totals == "remainder" else source.totals
    options |= rules.arguments(table, source)
    del options["fixed"]  # a fixed entry obeys the same rules, so it tells a reader no more
    if known is not None:
        options["known"] = source.frame(known, main=False)
    result = audit(table, base, time_limit=time_limit, **options)
    output.deliver(result, result.flagged if flagged else result.entries)
    if not result.ok:
        raise Exit(1)
