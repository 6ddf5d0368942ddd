"""Populations: the part of the data that a table counts, as a mask on the shared inner cells.

The records are never filtered. So the difference between a population and the whole is a sum of
the same protected cells as everything else.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Bools
from crossfoot.errors import InputError, listed
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.labels import Labels, own_name
from crossfoot.tables.spelling import match_labels, text


@dataclass(frozen=True)
class Condition:
    """A column must have one of some labels."""

    column: str
    labels: tuple[str, ...]  # as they were asked for, so perhaps parents in a hierarchy
    leaves: frozenset[str]  # the labels of inner cells that they stand for

    def admits(self, labels: Sequence[str], *, loosely: bool = False) -> Bools:
        """Which of these labels meet it. With `loosely`, they may be spelt in another way."""
        found = match_labels(labels, sorted(self.leaves), loosely=loosely)
        return np.isin(np.arange(len(labels)), found)


@dataclass(frozen=True)
class Population:
    """Those who meet every condition. Without conditions it is everybody, and is false."""

    conditions: tuple[Condition, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.conditions)

    @property
    def columns(self) -> list[str]:
        return [condition.column for condition in self.conditions]

    @property
    def key(self) -> frozenset[tuple[str, frozenset[str]]]:
        """The same for two populations that differ only in how they were asked for."""
        return frozenset((own.column, own.leaves) for own in self.conditions)

    def describe(self) -> str:
        """As in "activity is Employed or Retired and sex is f". It says only what was asked."""
        return " and ".join(f"{c.column} is {' or '.join(c.labels)}" for c in self.conditions)

    def spelt_as(self, columns: Sequence[str]) -> "Population":
        """The same in the spelling of these columns, which may differ in case and spaces."""
        own = (replace(c, column=own_name(c.column, columns)) for c in self.conditions)
        return Population(tuple(own))

    def on(self, columns: Collection[str]) -> "Population":
        """The conditions on these columns alone."""
        return Population(tuple(own for own in self.conditions if own.column in columns))

    def mask(self, columns: Mapping[str, Labels], *, loosely: bool = False) -> Bools | None:
        """Which inner cells are in the population, given their labels. None for everybody."""
        inside = None
        for condition in self.conditions:
            column = columns[condition.column]
            meets = condition.admits(column.distinct.tolist(), loosely=loosely)[column.codes]
            inside = meets if inside is None else inside & meets
        return inside


def make_population(
    where: Mapping[Any, Sequence[Any]],
    columns: Mapping[str, Labels],
    hierarchies: Mapping[str, Hierarchy],
    categories: Mapping[str, Categories],
) -> Population:
    """Put a table's `where` in the data's own names. The hierarchies' codes must be texts."""
    conditions: dict[str, Condition] = {}
    for given, labels in where.items():
        if (name := own_name(given, list(columns))) in conditions:
            raise InputError(f"The population names {name!r} twice. List its labels together.")
        own = categories.get(name, Categories())
        conditions[name] = _condition(columns[name], labels, hierarchies.get(name), own)
    return Population(tuple(conditions.values()))


def _condition(
    column: Labels, wanted: Sequence[Any], tree: Hierarchy | None, categories: Categories
) -> Condition:
    meaning = {label: {label} for label in [*column.distinct.tolist(), *categories.declared]}
    if tree is not None:
        for leaf in tree.leaves():
            for code in {leaf, *tree.ancestors(leaf), tree.total} - {None}:
                meaning.setdefault(str(code), set()).add(str(leaf))
    known = list(meaning)
    found = match_labels(known, [text(label) for label in wanted])
    if found.min() < 0:
        found = match_labels(known, [text(label) for label in categories.as_labels(wanted)])
    if found.min() < 0:
        raise InputError(
            f"{column.name!r} has no label {wanted[int(found.argmin())]!r}. Choose the population "
            f"from {listed(known, 20)}."
        )
    labels = tuple(dict.fromkeys(known[at] for at in found))
    return Condition(column.name, labels, frozenset().union(*map(meaning.__getitem__, labels)))
