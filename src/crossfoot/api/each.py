"""What the functions that take `each` share.

Each is defined once, with its defaults and its help, and hands its method a frozen class of
options. Its two overloads tell a type checker what comes back with and without `each`. They take
their keywords from a TypedDict, since a type checker can take them from nothing else.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields
from typing import Any, TypeAlias, TypedDict, TypeVar

from crossfoot.engines.parallel import Workers
from crossfoot.errors import InputError
from crossfoot.tables.totals import Totals

GroupColumns: TypeAlias = str | int | Sequence[Hashable]
Options = TypeVar("Options")


class TableKeywords(TypedDict, total=False):
    by: Any
    value: Any
    hierarchies: Mapping[Any, Any] | None
    totals: Totals
    time_limit: float
    workers: Workers


def options_of(kind: type[Options], arguments: Mapping[str, Any]) -> Options:
    """The frozen options of a call. `arguments` are the `locals()` of the public function."""
    if arguments.get("each") is None and arguments.get("workers") is not None:
        raise InputError("`workers` shares out the groups of `each`. Give `each` too.")
    names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: arguments[name] for name in names})
