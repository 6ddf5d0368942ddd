"""The totals that `select` estimates from its sample."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from crossfoot.cli.options.groups import OptionGroup
from crossfoot.cli.options.inputs import RecordsInput
from crossfoot.errors import InputError
from crossfoot.results import Result

PANEL = "Estimating totals"


@dataclass
class EstimateOptions(OptionGroup):
    """The flags --estimate, --observed and --unit."""

    estimate: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="Estimate the population total of this column, with its standard error. Repeat "
            "for each column.",
            rich_help_panel=PANEL,
        ),
    ] = None
    observed: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The survey's answers, with one row for each unit drawn. Give the same options "
            "and --seed as when you drew the sample.",
            rich_help_panel=PANEL,
        ),
    ] = None
    unit: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="The column of ids that the sampling frame shares with the answers, or with "
            "--old-frame.",
            rich_help_panel=PANEL,
        ),
    ] = None

    def prepare(self) -> None:
        if self.observed and not self.estimate:
            raise InputError("--observed is for estimates. Name a column with --estimate.")

    def adding(self, source: RecordsInput, *, unit_is_shared: bool) -> Callable[[Any], Result]:
        """What adds the estimates to a sample. Call it once the main input has been read.

        If `unit_is_shared`, --unit also serves another file, and so may come without --observed.
        """
        from crossfoot.sampling.selection.estimates import WithEstimates

        observed = source.records(self.observed, main=False) if self.observed else None
        unit = None if unit_is_shared and observed is None else self.unit

        def add(sample: Any) -> Result:
            names = self.estimate or []
            found = [sample.estimate(name, observed=observed, unit=unit) for name in names]
            return WithEstimates(sample, found)

        return add
