"""The result of publishing linked tables."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from crossfoot.errors import counted
from crossfoot.option_names import flag, option
from crossfoot.publishing import quality
from crossfoot.publishing.figures import TableRows
from crossfoot.publishing.job import Outcome
from crossfoot.results import Caution, Result, cautions
from crossfoot.tables.remainders import base_text
from crossfoot.tables.spelling import lookalikes

HOW = {
    "unbiased": "by unbiased rounding",
    "closest": "with the least change that was found",
    "small-counts": "by rounding small counts",
}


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
    def _of(cls, outcome: Outcome, *, saved: bool = False) -> Self:
        close = quality.closeness(outcome.figures)
        facts = close["largest_change"], close["rmse"], outcome.seed, outcome.repeatable
        return cls(*facts, _outcome=outcome, _saved=saved)

    @cached_property
    def tables(self) -> dict[str, Any]:
        """Each table as a long frame: its labels, "Total" where summed, and then the figure."""
        source = self._outcome.job.source
        return {
            listing.table.plan.name: source.new_frame(listing.columns(source.value_name))
            for listing in self._listings()
        }

    def summary(self) -> str:
        """What was done. Of the true figures it tells only the largest change."""
        job, figures = self._outcome.job, self._outcome.figures
        lines = [
            f"Published {counted(len(job.tables), 'table')} in base {base_text(job.base)}, "
            f"{HOW[job.method]}:"
        ]
        for at, table in enumerate(job.tables):
            size = counted(figures.rows(at, omit_zeros=job.omit_zeros), "entry", "entries")
            lines.append(f"  {table.plan.name}: {' x '.join(a.name for a in table.axes)}, {size}")
        agree = ", and the tables agree wherever they share an entry" * (len(job.tables) > 1)
        return "\n".join(
            [
                *lines,
                job.source.summary(),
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
        return {
            "method": job.method,
            "base": base_text(job.base),
            "seed": self.seed,
            "repeatable": self.repeatable,
            "omit_zeros": job.omit_zeros,
            "earlier_runs": self._outcome.history.runs - 1,
            "inner_cells": int(job.cells.filled.sum()),
            "inner_cells_kept": int((job.cells.filled & (job.kept.group >= 0)).sum()),
            **quality.closeness(figures),
            "tables": [
                {
                    "table": table.plan.name,
                    "dimensions": [axis.name for axis in table.axes],
                    "entries": figures.rows(at, omit_zeros=job.omit_zeros),
                    **quality.closeness(figures, figures.of_tables[at]),
                }
                for at, table in enumerate(job.tables)
            ],
            "risk": quality.risk(figures),
            "labels_published_as_zero": self._telling_labels(),
            "notes": list(job.source.notes),
        }

    def _listings(self) -> Iterator[TableRows]:
        job = self._outcome.job
        for at in range(len(job.tables)):
            yield self._outcome.figures.listing(at, omit_zeros=job.omit_zeros)

    def _telling_labels(self) -> list[dict[str, str]]:
        outcome = self._outcome
        return [] if outcome.job.omit_zeros else quality.telling_labels(outcome.figures)

    def _remarks(self) -> Iterator[str]:
        job = self._outcome.job
        if job.omit_zeros:
            yield "Rows that are published as 0 are left out."
        if job.earlier is not None:
            yield "Earlier figures are kept, wherever the cells behind them are unchanged."
        yield from self._lookalikes()
        if self._telling_labels():
            yield Caution(
                "Warning: a label that was taken from the data has a published total of 0, which "
                f"gives away a small count. The report names such labels ({flag('report')}, or "
                "details()). Take the labels from a hierarchy, merge the rare ones, or leave out "
                f"the rows of zeros ({option('omit_zeros', True)})."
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
        job, figures = self._outcome.job, self._outcome.figures
        shown: dict[str, dict[object, None]] = {}
        for table, entries, nodes in zip(job.tables, figures.of_tables, figures.nodes, strict=True):
            rows = figures.published[entries] != 0
            for axis, at in zip(table.axes, nodes, strict=True):
                leaves = np.flatnonzero(np.bincount(at[rows], minlength=len(axis))[: len(axis)])
                for name, labels in zip(axis.columns, axis.node_labels, strict=True):
                    shown.setdefault(name, {}).update(dict.fromkeys(labels[leaves]))
        yield from filter(None, map(lookalikes, shown, shown.values()))
