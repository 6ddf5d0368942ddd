from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.output import ReportFlag


def run(
    file: Annotated[Path, Argument(help="The file to read, or - for standard input.")],
    source: TableInput,
    output: ReportFlag,
    records: Annotated[
        bool,
        Option(
            "--records",
            help="The file has one row for each person or unit. List its columns, and do not "
            "read it as a table.",
        ),
    ] = False,
) -> None:
    """Show how a file is read, before you compute anything.

    \b
    Example: see the labels and totals of a table that has decimal commas.
      crossfoot inspect households.csv --decimal comma

    \b
    Example: see the columns of a file that has one row for each firm.
      crossfoot inspect firms.csv --records
    """
    from crossfoot.files.inspection import Inspection, RecordsInspection, inspect_workbook
    from crossfoot.files.own_workbook import open_own_workbook

    if records:
        output.deliver_summary(RecordsInspection(source.frame(file, records=True)))
    elif not source.reshapes and (book := open_own_workbook(file, source.sheet)):
        source.claim(file)
        output.deliver_summary(inspect_workbook(book))
    else:
        output.deliver_summary(Inspection(source.table(file)))
