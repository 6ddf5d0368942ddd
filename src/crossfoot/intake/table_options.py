"""What the user says about a table, and how to tell them to say more."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from crossfoot.errors import listed
from crossfoot.option_names import Caller, spell_options

FileTotals: TypeAlias = Literal["check", "recompute", "remainder", "none"]

FRAME_OPTIONS = frozenset({"by", "value", "totals"})
FILE_OPTIONS = FRAME_OPTIONS | {"total", "drop", "outline", "labels", "range", "empty", "remainder"}
FILE_OPTIONS |= {"where"}


@dataclass(frozen=True)
class TableOptions:
    """How the columns and rows of a frame form a table.

    The fields up to `range` are the user's, and `read_table` describes them. The code that reads
    sets the others.
    """

    hierarchies: Mapping[Any, Any] | None = None
    totals: FileTotals = "check"
    total: Sequence[object] = ()
    drop: Sequence[object] = ()
    outline: object = None
    by: Any = None
    value: Sequence[object] = ()
    labels: int | None = None
    range: str | None = None  # the part of the file that was loaded, or that is tried
    settled: Sequence[Hashable] = ()  # columns that `where` has chosen by
    unsummed: Sequence[str] = ()  # dimensions across which no total will be made
    by_name: bool = False  # whether only its label, and no sum or place, makes a line a total
    records: bool = False  # whether a blank label is unknown, whatever the figures suggest
    # By folded column: words for a total that the first table has as labels. "" has them all.
    ordinary: Mapping[str, Sequence[object]] = field(default_factory=dict)
    nested: Sequence[Sequence[Hashable]] = ()  # flat columns that some table will nest
    available: frozenset[str] = FILE_OPTIONS  # the options that the caller can give
    headings: bool = False  # whether a label may stand once for a group of rows, as in a sheet

    def advice(self, caller: Caller, **changes: Any) -> str | None:
        """How the caller gives these options, or gets the same by hand. None if they cannot."""
        if changes.get("totals") == "remainder" and "remainder" not in self.available:
            return None
        by_hand = {"drop": "leave out {}", "total": "rename {} to 'Total'"}
        if not self.available | by_hand.keys() >= changes.keys():
            return None
        given = {name: value for name, value in changes.items() if name in self.available}
        steps = [by_hand[name].format(listed(changes[name], 20)) for name in changes - given.keys()]
        options = [f"give {spell_options(caller, given)}"] if given else []
        return " and ".join([*sorted(steps), *options])

    def hint(self, caller: Caller, case: str, **changes: Any) -> str:
        """A sentence to end a note or an error with, if the caller can follow it."""
        return f" {case}, {advice}." if (advice := self.advice(caller, **changes)) else ""


def as_list(names: Any) -> list[Any]:
    """One name or several."""
    several = isinstance(names, Sequence | np.ndarray) and not isinstance(names, str)
    return list(names) if several or hasattr(names, "tolist") else [names]


def several(given: Any) -> list[Any]:
    """As `as_list`, but None gives an empty list."""
    return [] if given is None else as_list(given)
