"""The options that `publish` and `suppress` share."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from crossfoot.cli.options.inputs import TableInput

TableOption = Annotated[
    list[str] | None,
    Option(
        metavar="[NAME=]A/B,C",
        help="One table to make: its columns, with commas between them. Repeat for each "
        "table. Write region/town for towns within regions. Rows are counted, unless "
        "--value names a column to add up. For a population, end with a colon and "
        "COLUMN=LABEL, as in work=town,sex:activity=Employed. Put commas between its labels, "
        "and a colon before each further column.",
    ),
]
OmitZerosOption = Annotated[
    bool, Option("--omit-zeros", help="Leave out the rows that are published as 0.")
]


@dataclass
class LinkedInput(TableInput):
    """The reading options, of which one has another help for linked tables."""

    where: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=VALUE",
            help="Read only the rows that have this value in this column. You can repeat it. To "
            "publish a part as well as the whole, give the part's --table a population instead.",
            rich_help_panel="Reading",
        ),
    ] = None
