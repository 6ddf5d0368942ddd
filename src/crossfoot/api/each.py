"""What the functions that take `each` share.

Each of them lists its options twice: in its definition, which `help` shows, and in a TypedDict,
from which its two overloads tell a type checker what comes back with and without `each`.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

from crossfoot.engines.parallel import Workers
from crossfoot.errors import InputError
from crossfoot.tables.totals import Totals

if TYPE_CHECKING:
    from crossfoot.batch.running import GroupJob

Each: TypeAlias = str | int | Sequence[Hashable]


class TableArguments(TypedDict, total=False):
    by: Any
    value: Any
    hierarchies: Mapping[Any, Any] | None
    totals: Totals
    time_limit: float
    workers: Workers


def for_one(given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a call without `each`, as the method takes them."""
    if given["workers"] is not None:
        raise InputError("`workers` shares out the groups of `each`. Give `each` too.")
    return {name: value for name, value in given.items() if name not in ("each", "workers")}


def for_each(job: "type[GroupJob]", data: str, given: Mapping[str, Any]) -> object:
    """Run a call with `each`. `data` names the argument that holds the groups."""
    from crossfoot.batch.running import run_groups

    options = {k: v for k, v in given.items() if k not in (data, "each", "workers")}
    return run_groups(job(options), given[data], given["each"], given["workers"])
