"""The result of publishing linked tables."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from crossfoot.errors import counted
from crossfoot.option_names import flag, option
from crossfoot.publishing import quality
from crossfoot.publishing.job import Outcome
from crossfoot.publishing.listing import ListedTables
from crossfoot.results import Caution, Result, cautions
from crossfoot.tables.remainders import base_decimals, base_text
from crossfoot.tables.spelling import lookalikes


@dataclass(frozen=True, eq=False, repr=False)
class Published(Result):
    """Tables that add up and agree with each other."""

    largest_change: float  # of any published entry
    rmse: float  # over the distinct published entries whose true figure is not zero
    seed: int | None  # repeats the run; keep it secret
    repeatable: bool  # False if the clock cut the search short
    _outcome: Outcome = field(kw_only=True)
    _saved: bool = field(default=False, kw_only=True)  # whether the release is known to be

    @classmethod
    def _of(cls, outcome: Outcome) -> Self:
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
        occupied = self._outcome.figures.occupied()
        return ListedTables(job.layout, occupied, base_decimals(base), treatment)

    def as_saved(self) -> Self:
        """The same result without the warning to save its release, for a caller who does so."""
        return replace(self, _saved=True)

    def summary(self) -> str:
        """What was done. Of the true figures it tells only the largest change."""
        layout, rules = self._outcome.job.layout, self._outcome.job.rules
        tables = counted(len(layout.tables), "table")
        agree = ", and the tables agree wherever they share an entry" * (len(layout.tables) > 1)
        return "\n".join(
            [
                f"Published {tables} in base {base_text(rules.base)}, {rules.method.how}:",
                *self.listing.summary_lines(),
                layout.microdata.summary(),
                f"Every total adds up{agree}.",
                f"Largest change of any entry: {self.largest_change:,.12g}.",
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
            "inner_cells": int(job.cells.filled.sum()),
            "inner_cells_kept": int((job.cells.filled & (job.kept.group >= 0)).sum()),
            **quality.closeness(figures),
            "tables": [
                {
                    "table": table.plan.name,
                    "dimensions": [axis.name for axis in table.axes],
                    "entries": sizes[at],
                    **quality.closeness(figures, figures.of_tables[at]),
                }
                for at, table in enumerate(job.layout.tables)
            ],
            "risk": quality.risk(figures),
            "labels_published_as_zero": self._telling_labels(),
            "notes": list(job.layout.microdata.notes),
        }

    def _telling_labels(self) -> list[dict[str, str]]:
        outcome = self._outcome
        return [] if outcome.job.layout.omit_zeros else quality.telling_labels(outcome.figures)

    def _remarks(self) -> Iterator[str]:
        job = self._outcome.job
        if job.layout.omit_zeros:
            yield "Rows that are published as 0 are left out."
        if job.rules.earlier is not None:
            yield "Earlier figures are kept, wherever the cells behind them are unchanged."
        yield from self._lookalikes()
        if not job.layout.omit_zeros and quality.zero_labels(self._outcome.figures):
            yield Caution(
                "Warning: a label that was taken from the data has a published total of 0, which "
                f"may give away a small count. The report names those that do ({flag('report')}, "
                "or details()). Take the labels from a hierarchy, merge the rare ones, or leave "
                f"out the rows of zeros ({option('omit_zeros', True)})."
            )
        if self._outcome.fresh and self.largest_change and not self._saved:
            yield Caution(
                "Warning: a further run could be averaged with this one, which undoes the "
                f"rounding. Save the release ({flag('release')} FILE, or release.save), and give "
                f"it to any further run ({flag('earlier')} FILE, or earlier=)."
            )
        if not self.repeatable:
            yield "The time limit ended the search, so another run may give other tables."

    def _lookalikes(self) -> Iterator[str]:
        """Only among labels with a figure above or below 0, since the others may be secret."""
        shown: dict[str, dict[object, None]] = {}
        for own in self.listing.occupied:
            rows = own.figures != 0
            for axis, at in zip(own.table.axes, own.nodes, strict=True):
                leaves = np.flatnonzero(np.bincount(at[rows], minlength=len(axis))[: len(axis)])
                for name, labels in zip(axis.columns, axis.node_labels, strict=True):
                    shown.setdefault(name, {}).update(dict.fromkeys(labels[leaves]))
        yield from filter(None, map(lookalikes, shown, shown.values()))
