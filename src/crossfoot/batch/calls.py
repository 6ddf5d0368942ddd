"""What a method is asked for each group, and what it gives back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from crossfoot.intake.table_options import FRAME_OPTIONS, TableOptions
from crossfoot.tables.axes import Axis


@dataclass(frozen=True, eq=False)
class GroupCall:
    """A method's arguments, apart from the data."""

    arguments: dict[str, Any]
    seed: int | None = None  # from which, with its key, each group's random stream comes
    each: list[str] = field(default_factory=list)
    axes: tuple[Axis, ...] = ()  # with the labels of all groups, if every combination is listed
    table_options: TableOptions = field(
        default=TableOptions(available=FRAME_OPTIONS)
    )  # what only a command says

    def is_random(self) -> bool:
        return False


class Run(NamedTuple):
    """The result for one group, or for several that were solved together."""

    groups: int
    result: Any
    together: bool = False
