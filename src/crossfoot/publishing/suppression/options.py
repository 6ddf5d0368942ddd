"""The options of `suppress` that need no data, so that a slip in one costs no reading."""

from dataclasses import dataclass
from typing import Any, get_args

from crossfoot.errors import InputError, listed
from crossfoot.option_names import option
from crossfoot.publishing.suppression.rules import Rules, checked_rules
from crossfoot.publishing.suppression.task import CostName, Readers


@dataclass(frozen=True, eq=False, repr=False)
class SuppressionOptions:
    """What is sensitive, who must not find it out, and what hiding costs. It is confidential."""

    rules: Rules
    readers: Readers
    cost: CostName


def checked_options(
    p: Any, dominance: Any, min_count: Any, readers: Readers, cost: CostName, *, counts: bool
) -> SuppressionOptions:
    """The options, if they are well formed and suit a table of `counts`, or of amounts."""
    for name, given, kind in ("readers", readers, Readers), ("cost", cost, CostName):
        if not isinstance(given, str) or given not in get_args(kind):
            raise InputError(
                f"There is no {given!r} for {option(name)}. Choose from {listed(get_args(kind))}."
            )
    return SuppressionOptions(checked_rules(p, dominance, min_count, counts=counts), readers, cost)
