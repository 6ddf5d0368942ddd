"""What trying every reader on a pattern finds: witnesses, and whatever has none."""

from dataclasses import dataclass
from typing import NamedTuple

from crossfoot.engines.arrays import Bools, Ints
from crossfoot.engines.suppression.witnesses import Proof


class Exposure(NamedTuple):
    """A sensitive entry or sliver that some readers can narrow down too far."""

    sets: Ints  # all that have these cells, as numbered in the task
    readers: list[int]  # respondents, or only OUTSIDER if anybody can


class ExposedUnion(NamedTuple):
    """The hidden parts of a published total, whose sum is known and is itself sensitive."""

    total: int  # an entry
    parts: list[int]  # likewise


@dataclass(frozen=True, eq=False, repr=False)
class PatternFindings:
    """The witnesses of a pattern, and what has none. It is confidential."""

    hidden: Bools  # by entry. One is published here if any other with the same cells is
    proofs: dict[tuple[int, int], Proof]  # by the first set with those cells, and by 1 or -1
    exposed: list[Exposure]
    unions: list[ExposedUnion]
