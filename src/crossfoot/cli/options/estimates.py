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
            help="The column of ids that is both in the answers and in the sampling frame.",
            rich_help_panel=PANEL,
        ),
    ] = None

    def prepare(self) -> None:
        if (self.observed or self.unit) and not self.estimate:
            flag = "--observed" if self.observed else "--unit"
            raise InputError(f"{flag} is for estimates. Name a column with --estimate.")

    def adding(self, source: RecordsInput) -> Callable[[Any], Result]:
        """What adds the estimates to a sample. Call it once the main input has been read."""
        from crossfoot.sampling.selection.estimates import WithEstimates

        observed = source.records(self.observed, main=False) if self.observed else None

        def add(sample: Any) -> Result:
            names = self.estimate or []
            found = [sample.estimate(name, observed=observed, unit=self.unit) for name in names]
            return WithEstimates(sample, found)

        return add
