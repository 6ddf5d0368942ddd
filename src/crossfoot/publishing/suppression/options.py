"""The options of `suppress` that need no data, so that a slip in one costs no reading."""

from dataclasses import dataclass, replace
from typing import Any, Self, get_args

from crossfoot.errors import InputError, listed
from crossfoot.option_names import option
from crossfoot.publishing.suppression.rules import Rules, checked_rules
from crossfoot.publishing.suppression.task import CostName, Readers
from crossfoot.tables.labels import folded


@dataclass(frozen=True, eq=False, repr=False)
class SuppressionOptions:
    """What is sensitive, who must not find it out, and what hiding costs. It is confidential."""

    rules: Rules
    readers: Readers
    cost: CostName
    counts: bool  # whether rows are counted, and no amounts are added
    contributor: str | None  # the column of ids

    def after(self, earlier: "SuppressionOptions") -> Self:
        """With the rules and readers of an earlier run as well, so that its proof still holds."""
        one, other = self.rules, earlier.rules
        rules = Rules(
            max(filter(None, [one.p, other.p]), default=None),
            tuple(sorted({*one.dominance, *other.dominance})),
            max(one.min_count, other.min_count),
        )
        readers = earlier.readers if self.readers == "outsiders" else self.readers
        return replace(self, rules=rules, readers=readers)


def suppression_options(
    rules: tuple[Any, Any, Any],
    readers: Readers,
    cost: CostName,
    *,
    counts: bool,
    contributor: object,
    earlier: SuppressionOptions | None,
    marked: bool = False,
) -> SuppressionOptions:
    """The options, if they are well formed, and suit each other and those of any `earlier` run.

    `rules` are p, dominance and min_count. After an earlier run, all three may be None. So they
    may for a file in which the sensitive entries can be `marked`.
    """
    for name, given, kind in ("readers", readers, Readers), ("cost", cost, CostName):
        if not isinstance(given, str) or given not in get_args(kind):
            raise InputError(
                f"There is no {given!r} for {option(name)}. Choose from {listed(get_args(kind))}."
            )
    ids = None if contributor is None else str(contributor)
    none = all(rule is None for rule in rules)
    if earlier is None:
        own = Rules() if none and marked else checked_rules(*rules, counts=counts)
        return SuppressionOptions(own, readers, cost, counts, ids)
    if counts != earlier.counts:
        remedy = "counts rows. Name no" if earlier.counts else "adds up amounts. Name their"
        raise InputError(
            f"The earlier release {remedy} column of figures ({option('value')}). Only for other "
            f"figures, leave out the earlier release ({option('earlier', ...)})."
        )
    if earlier.contributor is not None and folded(ids) != folded(earlier.contributor):
        raise InputError(
            f"In the earlier release, rows with the same {earlier.contributor!r} are one "
            "respondent. To keep those protected, name that column again "
            f"({option('contributor', earlier.contributor)})."
        )
    own = Rules() if none else checked_rules(*rules, counts=counts)
    return SuppressionOptions(own, readers, cost, counts, ids).after(earlier)
