"""The result of publishing linked tables."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from crossfoot.errors import counted
from crossfoot.publishing import quality
from crossfoot.publishing.job import PublishOutcome
from crossfoot.publishing.listing import ListedTables
from crossfoot.publishing.remarks import remarks
from crossfoot.results import Result, cautions
from crossfoot.tables.remainders import base_decimals, base_text


@dataclass(frozen=True, eq=False, repr=False)
class Published(Result):
    """Tables that add up and agree with each other."""

    largest_change: float  # of any published entry; confidential, since it can name a true figure
    rmse: float  # over the distinct published entries whose true figure is not zero
    seed: int | None  # repeats the run; keep it secret
    repeatable: bool  # False if the clock cut the search short
    _outcome: PublishOutcome = field(kw_only=True)
    _saved: bool = field(default=False, kw_only=True)  # whether the release is known to be

    @classmethod
    def _of(cls, outcome: PublishOutcome) -> Self:
        close = quality.closeness(outcome.figures)
        facts = close["largest_change"], close["rmse"], outcome.seed, outcome.repeatable
        return cls(*facts, _outcome=outcome)

    @cached_property
    def tables(self) -> dict[str, Any]:
        """Each table as a long frame: its labels, "Total" where summed, and then the figure."""
        return self.listing.frames()

    @cached_property
    def listing(self) -> ListedTables:
        """The tables as the writers of files take them. Its own attributes are internal."""
        job, base = self._outcome.job, self._outcome.job.rules.base
        treatment = f"{job.rules.method.treatment} to base {base_text(base)}."
        treatment += f" {self._bound_sentence()}"
        occupied = self._outcome.figures.occupied()
        phrases = {
            job.rules.method.phrase: {"base": base_text(base)},
            "bound": {"bound": quality.bound_text(self.largest_change, base)},
        }
        return ListedTables(job.layout, occupied, base_decimals(base), treatment, phrases)

    def as_saved(self) -> Self:
        """The same result without the warning to save its release, for a caller who does so."""
        return replace(self, _saved=True)

    def summary(self) -> str:
        """What was done. It is safe to show: of the changes it gives only a bound."""
        layout, rules = self._outcome.job.layout, self._outcome.job.rules
        tables = counted(len(layout.tables), "table")
        agree = ", and the tables agree wherever they share an entry" * (len(layout.tables) > 1)
        return "\n".join(
            [
                f"Published {tables} in base {base_text(rules.base)}, {rules.method.how}:",
                *self.listing.summary_lines(),
                layout.microdata.summary(),
                f"Every total adds up{agree}.",
                self._bound_sentence(),
                *self._remarks(),
            ]
        )

    @property
    def warnings(self) -> list[str]:
        return cautions(self._remarks())

    def details(self) -> dict[str, Any]:
        job, figures = self._outcome.job, self._outcome.figures
        sizes = self.listing.sizes()
        return {
            "method": job.rules.method_name,
            "base": base_text(job.rules.base),
            "seed": self.seed,
            "repeatable": self.repeatable,
            "omit_zeros": job.layout.omit_zeros,
            "earlier_runs": self._outcome.history.runs - 1,
            "revised": self._outcome.revised,
            "inner_cells": int(job.cells.filled.sum()),
            "inner_cells_kept": int((job.cells.filled & (job.kept.group >= 0)).sum()),
            **quality.closeness(figures),
            "tables": [
                {
                    **table.facts(),
                    "entries": sizes[at],
                    **quality.closeness(figures, figures.of_tables[at]),
                }
                for at, table in enumerate(job.layout.tables)
            ],
            "reserve": [table.plan.name for table in job.layout.reserve],
            "not_kept_close": list(self._outcome.far_off),
            "risk": quality.risk(figures),
            "labels_published_as_zero": self._telling_labels(),
            "populations_published_as_zero": quality.telling_populations(figures),
            "notes": list(job.layout.microdata.notes),
        }

    def _telling_labels(self) -> list[dict[str, str]]:
        outcome = self._outcome
        return [] if outcome.job.layout.omit_zeros else quality.telling_labels(outcome.figures)

    def _remarks(self) -> Iterator[str]:
        return remarks(self._outcome, self.listing, saved=self._saved)

    def _bound_sentence(self) -> str:
        base = self._outcome.job.rules.base
        return f"No entry moved by more than {quality.bound_text(self.largest_change, base)}."
