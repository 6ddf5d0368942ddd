"""The options that say what counts as a controlled rounding, which several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from crossfoot.cli.groups import Group
from crossfoot.cli.inputs import TableInput

if TYPE_CHECKING:
    from crossfoot.tables.table import Table

BaseOption = Annotated[
    str, Option("--base", "-b", metavar="NUMBER", help="Figures become multiples of this.")
]
SeedOption = Annotated[
    int | None, Option("--seed", min=0, help="Repeat a draw. Keep the seed secret.")
]
ZerosOption = Annotated[
    str | None,
    Option(
        "--structural-zeros",
        metavar="FILE|diagonal",
        help="Cells that are zero by definition: a table with 1 in each, or 'diagonal'.",
    ),
]


def read_zeros(choice: str | None, source: TableInput) -> Any:
    """The `structural_zeros` argument for this option's value."""
    if choice is None or choice == "diagonal":
        return choice
    return source.table(Path(choice), main=False, totals="recompute")


@dataclass
class Rules(Group):
    unrestricted: Annotated[
        bool, Option("--unrestricted", help="Let a multiple of the base rise by one base.")
    ] = False
    structural_zeros: ZerosOption = None
    no_total: Annotated[
        list[str] | None,
        Option(metavar="DIMENSION", help="Leave out sums across this dimension, such as years."),
    ] = None

    def arguments(self, table: "Table", source: TableInput) -> dict[str, Any]:
        """These rules as arguments of `round_table` and `check`."""
        from crossfoot.tables.controls import margins_without_sums_over

        return {
            "margins": margins_without_sums_over(table, self.no_total) if self.no_total else None,
            "zero_restricted": not self.unrestricted,
            "structural_zeros": read_zeros(self.structural_zeros, source),
        }
