"""What another program decided about the entries of a job, and where that came from."""

from collections.abc import Sequence
from dataclasses import dataclass

from crossfoot.engines.arrays import Bools, Indices
from crossfoot.tables.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class GivenPattern:
    """The pattern that a job completes."""

    shown: Bools  # the entries whose figures the given tables publish
    remarks: Sequence[str] = ()  # on reading them; safe to show


@dataclass(frozen=True, eq=False, repr=False)
class SourceFile:
    """The τ-Argus table or JJ file that a job has in place of records. It is confidential."""

    table: Table
    entries: Indices  # of each of its lines, or -1 where that is empty
    lone_only: bool  # whether the only respondents that it shows are those alone in a cell
    remarks: Sequence[str]  # on reading it; safe to show
