"""The result of suppressing entries in linked tables."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from crossfoot.errors import counted
from crossfoot.publishing.listing import ListedTables
from crossfoot.publishing.suppression import figures
from crossfoot.publishing.suppression.exposure import Exposed, exposed_columns, exposed_rows
from crossfoot.publishing.suppression.facts import run_facts
from crossfoot.publishing.suppression.job import SuppressionOutcome
from crossfoot.publishing.suppression.remarks import remarks
from crossfoot.results import Result, cautions


@dataclass(frozen=True, eq=False, repr=False)
class Suppressed(Result):
    """Exact tables, in which the sensitive entries are hidden with enough others."""

    cost: float  # of the secondary entries; confidential, since it adds up hidden figures
    bound: float  # no safe pattern costs less; likewise confidential
    repeatable: bool  # False if the clock cut the search short
    _outcome: SuppressionOutcome = field(kw_only=True)
    _saved: bool = field(default=False, kw_only=True)  # whether the release is known to be

    @classmethod
    def _of(cls, outcome: SuppressionOutcome) -> Self:
        found = outcome.protection
        return cls(found.cost, found.bound, found.repeatable, _outcome=outcome)

    @cached_property
    def tables(self) -> dict[str, Any]:
        """Each table as a long frame, with a missing value where an entry is hidden."""
        return self.listing.frames()

    @cached_property
    def entries(self) -> Any:
        """The rows of all the tables in one frame, which is confidential.

        It has the `table`, the labels, the true figure, the `status` ("published", "sensitive" or
        "secondary"), and the `protection`: how far a sensitive figure must be able to rise.
        """
        return self._new_frame(figures.entry_columns(self._outcome))

    @cached_property
    def exposed(self) -> Any:
        """What the given tables left exposed, or earlier ones gave away. It is confidential.

        This frame has each one's `table`, `place`, `kind` ("entry", "sliver" or "union"), `true`
        figure, the `readers` who can narrow it down, and the `cause` ("given" or "earlier").
        """
        return self._new_frame(exposed_columns(self._exposed))

    @cached_property
    def listing(self) -> ListedTables:
        """The tables as the writers of files take them. Its own attributes are internal."""
        return figures.listed_tables(self._outcome)

    def as_saved(self) -> Self:
        """The same result without the warning to save its release, for a caller who does so."""
        return replace(self, _saved=True)

    def summary(self) -> str:
        """What was done. It is safe to show."""
        layout, source = self._outcome.job.layout, self._outcome.job.source
        hidden = (int(np.ma.getmaskarray(own.figures).sum()) for own in self.listing.occupied)
        lines = zip(self.listing.summary_lines(), hidden, strict=True)
        return "\n".join(
            [
                f"Protected {counted(len(layout.tables), 'table')} by cell suppression:",
                *(f"{line}, {count:,} hidden" for line, count in lines),
                *(source.remarks if source else [layout.microdata.summary()]),
                *self._remarks(),
            ]
        )

    @property
    def warnings(self) -> list[str]:
        return cautions(self._remarks())

    def details(self) -> dict[str, Any]:
        exposed = [row._asdict() for row in self._exposed]
        return {**run_facts(self._outcome), "exposed": exposed}

    def _remarks(self) -> Iterator[str]:
        return remarks(self._outcome, self.listing, saved=self._saved)

    @cached_property
    def _exposed(self) -> list[Exposed]:
        job, as_given = self._outcome.job, self._outcome.as_given
        rows = list(exposed_rows(job, self._outcome.protection.survey, "earlier"))
        known = {row._replace(cause="given") for row in rows}
        given = exposed_rows(job, as_given, "given") if as_given else ()
        return rows + [row for row in given if row not in known]

    @property
    def _new_frame(self) -> Any:
        return self._outcome.job.layout.microdata.new_frame
