from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.outputs import Report


def run(
    file: Annotated[Path, Argument(help="The file, or - for standard input.")],
    source: TableInput,
    output: Report,
    records: Annotated[
        bool, Option("--records", help="List the columns, and do not read them as a table.")
    ] = False,
) -> None:
    """Show what is understood of a file, before anything is computed."""
    from crossfoot.files.inspection import Inspection, RecordsInspection

    output.show(
        RecordsInspection(source.frame(file)) if records else Inspection(source.table(file))
    )
