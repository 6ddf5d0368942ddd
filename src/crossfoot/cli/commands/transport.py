from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from crossfoot.cli.options.inputs import RecordsInput
from crossfoot.cli.options.output import Output
from crossfoot.cli.options.values import number_or_text


def run(
    file: Annotated[
        Path,
        Argument(
            help="A table of the cost of one unit on each route, with a column named Supply and "
            "a row named Demand. Write inf for a route that cannot be used."
        ),
    ],
    source: RecordsInput,
    output: Output,
    capacity: Annotated[
        str | None,
        Option(
            metavar="NUMBER|FILE",
            help="The most that a route can carry: one number for all, or a table with the same "
            "labels as the costs.",
        ),
    ] = None,
    maximize: Annotated[
        bool,
        Option(
            "--maximize",
            help="The figures are gains, so find the largest total. Write -inf for a route that "
            "cannot be used.",
        ),
    ] = False,
    allow_slack: Annotated[
        bool,
        Option(
            "--allow-slack",
            help="Allow total supply and total demand to differ. The smaller of the two is met "
            "in full.",
        ),
    ] = False,
) -> None:
    """Find the cheapest way to ship supplies to where they are needed.

    \b
    Example: plan how much each depot sends to each shop.
      crossfoot transport shipping.csv -o plan.csv
    """
    from crossfoot.files.tableau import TableauFile
    from crossfoot.transportation import transport

    tableau = TableauFile.of(source.frame(file))
    problem = tableau.problem(maximize=maximize)
    limits: Any = number_or_text(capacity)
    if isinstance(limits, str):
        limits = TableauFile.of(source.frame(Path(limits), main=False)).capacities()
    result = transport(*problem, capacity=limits, maximize=maximize, allow_slack=allow_slack)
    output.deliver(result, tableau.filled(result))
