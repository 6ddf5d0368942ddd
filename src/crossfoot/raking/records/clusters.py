"""Respondents who share one weight, such as the members of a household."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Indices, Ints
from crossfoot.errors import InputError, counted
from crossfoot.tables.labels import Labels, first_seen


@dataclass(frozen=True, eq=False)
class Clusters:
    """The respondents' clusters, numbered from 0. A cluster's head is its first respondent."""

    column: Labels
    of_rows: Indices  # each respondent's cluster
    heads: Ints  # each cluster's head
    sizes: Floats  # each cluster's number of respondents

    @classmethod
    def of(cls, column: Labels) -> Self:
        of_rows, heads = first_seen(column.codes, len(column.distinct))
        return cls(column, of_rows, heads, np.bincount(of_rows).astype(np.float64))

    def followers(self) -> Bools:
        """Which respondents are not a head."""
        flags = np.ones(len(self.of_rows), bool)
        flags[self.heads] = False
        return flags

    def unlike_head(self, values: Array) -> Bools:
        """Which respondents have another value than the head of their cluster."""
        unlike: Bools = values != values[self.heads][self.of_rows]
        return unlike

    def require_alike(
        self, values: Array, what: str, show: Callable[[int], str], remedy: str
    ) -> None:
        """Refuse a cluster with two values. `show` writes the value of one respondent."""
        if len(rows := np.flatnonzero(self.unlike_head(values))):
            row, others = int(rows[0]), len(np.unique(self.of_rows[rows])) - 1
            raise InputError(
                f"The rows of {self.column.name} {self.column.text(row)!r} have two {what}: "
                f"{show(int(self.heads[self.of_rows[row]]))} and {show(row)}. "
                + (f"That is so in {counted(others, 'other cluster')} too. " if others else "")
                + remedy
            )
