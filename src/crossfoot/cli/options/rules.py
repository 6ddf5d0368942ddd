"""The options that say what counts as a controlled rounding, which several commands share."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from crossfoot.cli.options.groups import OptionGroup
from crossfoot.cli.options.inputs import TableInput
from crossfoot.errors import InputError

if TYPE_CHECKING:
    from crossfoot.tables.table import Table

FILES = ".csv", ".tsv", ".txt", ".parquet", ".xlsx", ".xls", ".ods"
TARGETS_PANEL = "Targets"

BaseOption = Annotated[
    str,
    Option(
        "--base",
        "-b",
        metavar="NUMBER",
        help="The rounding base. With 5, rounded figures are multiples of 5.",
    ),
]
SeedOption = Annotated[
    int | None,
    Option(
        "--seed",
        min=0,
        metavar="N",
        help="A number that fixes the random draw, so that you can repeat it. Keep it secret.",
    ),
]
RescaleOption = Annotated[
    bool,
    Option(
        "--rescale",
        help="If the sets of targets have different grand totals, scale them all to that of "
        "the first set.",
        rich_help_panel=TARGETS_PANEL,
    ),
]
ZerosOption = Annotated[
    str | None,
    Option(
        "--structural-zeros",
        metavar="FILE|diagonal",
        help="Cells that are zero by definition, and must stay zero. Give a table with 1 in "
        "those cells, or the word diagonal.",
    ),
]


def draw_arguments(seed: int | None, *, unbiased: bool) -> dict[str, Any]:
    """The `method` and `rng` of a rounding."""
    if seed is not None and not unbiased:  # it would pass an optimal rounding off as a random one
        raise InputError("--seed repeats a random draw. Add --unbiased, or leave the seed out.")
    return {"method": "unbiased" if unbiased else "optimal", "rng": seed}


def read_zeros(choice: str | None, source: TableInput) -> Any:
    """The `structural_zeros` argument for this option's value."""
    if choice is None or choice == "diagonal":
        return choice
    return source.table(Path(choice), main=False, recompute=True)


def read_weights(choice: str | None, source: TableInput) -> Any:
    """The `weights` argument for this option's value."""
    if choice is None or not (Path(choice).is_file() or Path(choice).suffix.lower() in FILES):
        return choice
    return source.frame(Path(choice), main=False)


@dataclass
class RoundingRules(OptionGroup):
    """The flags that `round`, `check` and `audit` share."""

    unrestricted: Annotated[
        bool,
        Option(
            "--unrestricted",
            help="A figure that is already a multiple of the base may go up by one base. By "
            "default it stays as it is.",
        ),
    ] = False
    structural_zeros: ZerosOption = None
    no_total: Annotated[
        list[str] | None,
        Option(
            metavar="DIMENSION",
            help="There are no totals across this dimension. Use it where a sum has no meaning, "
            "such as across years.",
        ),
    ] = None
    margin: Annotated[
        list[str] | None,
        Option(
            metavar="A,B",
            help="Use only the totals of this cross-tabulation, such as town,age, and the totals "
            "that it shares with the others. Repeat for each; 'total' is the grand total. "
            "The inner cells are still included. For tables without them, use crossfoot "
            "publish.",
        ),
    ] = None
    fixed: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A file of rounded figures that must stay as they are, such as totals that are "
            "already published.",
        ),
    ] = None
    max_steps: Annotated[
        int,
        Option(
            min=0,
            metavar="N",
            help="If no rounding is found otherwise, a cell or total may go this many bases "
            "beyond the multiples just below and above it.",
        ),
    ] = 0

    def arguments(self, table: "Table", source: TableInput) -> dict[str, Any]:
        """These rules as arguments of `round_table` and `check`."""
        return {
            "margins": self._margins(table),
            "zero_restricted": not self.unrestricted,
            "structural_zeros": read_zeros(self.structural_zeros, source),
            "fixed": None if self.fixed is None else source.frame(self.fixed, main=False),
            "max_steps": self.max_steps,
        }

    def _margins(self, table: "Table") -> list[Any] | None:
        from crossfoot.tables.table_system import margins_without_sums_over

        if self.no_total and self.margin:
            raise InputError("Give either --margin, to name totals, or --no-total, to drop some.")
        if self.no_total:
            return margins_without_sums_over(table, self.no_total)
        known = {level.name for axis in table.axes for level in axis.levels[:-1]}
        return margin_names(self.margin, known)


def margin_names(margins: list[str] | None, known: Collection[str] = ()) -> list[list[str]] | None:
    """The `margins` argument for these --margin options. `known` names may have commas."""
    return [_names(margin, known) for margin in margins] if margins else None


def _names(margin: str, known: Collection[str]) -> list[str]:
    if margin in known:
        return [margin]
    return [] if margin.casefold() in ("total", "") else margin.split(",")
