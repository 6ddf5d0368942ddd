from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from crossfoot.cli.options.inputs import RecordsInput
from crossfoot.cli.options.outputs import Output
from crossfoot.cli.options.values import number_or_text


def run(
    file: Annotated[
        Path,
        Argument(help="The costs, with a Supply column and a Demand row. inf forbids a route."),
    ],
    source: RecordsInput,
    output: Output,
    capacity: Annotated[
        str | None,
        Option(
            metavar="NUMBER|FILE",
            help="The most on each route: one number, or a table labelled like the costs.",
        ),
    ] = None,
    maximize: Annotated[
        bool, Option("--maximize", help="Find the greatest total. -inf then forbids a route.")
    ] = False,
    allow_slack: Annotated[
        bool, Option("--allow-slack", help="Let the totals differ. The smaller is met in full.")
    ] = False,
) -> None:
    """Ship supplies to demands at least cost."""
    from crossfoot.files.tableau import TableauFile
    from crossfoot.transportation import transport

    tableau = TableauFile.of(source.frame(file))
    problem = tableau.problem(maximize=maximize)
    limits: Any = number_or_text(capacity)
    if isinstance(limits, str):
        limits = TableauFile.of(source.frame(Path(limits), main=False)).capacities()
    result = transport(*problem, capacity=limits, maximize=maximize, allow_slack=allow_slack)
    output.deliver(result, tableau.filled(result))
