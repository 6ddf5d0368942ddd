"""Read options that give a figure for each row, column or other domain: sample sizes, or limits.

The figures are returned in the order of the domains, with inf where none was given.
"""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from crossfoot.arguments import is_number
from crossfoot.engines.arrays import Floats
from crossfoot.errors import InputError, counted, listed
from crossfoot.intake.align.labels import line_names
from crossfoot.sampling.allocation.model import Domains
from crossfoot.sampling.allocation.strata import Strata
from crossfoot.tables.frames import as_frame
from crossfoot.tables.frames.of_xarray import is_data_array
from crossfoot.tables.labels import folded
from crossfoot.tables.spelling import UNKNOWN, match_labels, text


class TypedFigures(list[tuple[str | None, float]]):
    """The (name, figure) pairs of a repeated option of the command, not yet matched to strata.

    The name is None for a figure that applies to all. Otherwise it is a variable, the label of a
    row or column, or "variable:label".
    """

    def table(
        self, strata: Strata, domains: Domains, variables: list[Hashable], what: str
    ) -> Floats:
        """The figures, with shape (variables, domains). A more specific name overrides others."""
        own = {folded(name): at for at, name in enumerate(variables) if name is not None}
        known = [] if domains.kind == "total" else _labels(strata, domains)
        typed = [name or "" for name, _ in self]
        whole, parts = (
            _find(strata, domains, names, typed=True)
            for names in (typed, [name.partition(":")[2] for name in typed])
        )
        every = slice(None)
        places: list[tuple[int, int | slice, int | slice, float]] = []
        for (name, value), label, part in zip(self, whole, parts, strict=True):
            variable = (name or "").partition(":")[0]
            if name is None:
                places.append((0, every, every, value))
            elif folded(name) in own and name in map(_typed, known):
                raise InputError(f"{name!r} is a variable and a label. Give VARIABLE:LABEL=NUMBER.")
            elif folded(name) in own:
                places.append((1, own[folded(name)], every, value))
            elif label >= 0:
                places.append((2, every, label, value))
            elif folded(variable) in own and part >= 0:
                places.append((3, own[folded(variable)], part, value))
            else:
                choices = [*(variables[at] for at in own.values()), *map(_typed, known)]
                raise InputError(
                    f"{what} names {name!r}, which is unknown. "
                    + (f"Choose from {listed(choices, 20)}." if choices else "Give only a number.")
                )
        if len({repr(place[:3]) for place in places}) < len(places):
            raise InputError(f"{what} is given twice for the same thing. Give it once.")
        figures = np.full((len(variables), domains.count), np.inf)
        for _, which, domain, value in sorted(places, key=lambda place: place[0]):
            figures[which, domain] = _number(value, what)
        return figures


def by_domain(strata: Strata, domains: Domains, given: Any, what: str) -> Floats:
    """A figure for each row or column: one for all, a list, or by label. The rest get inf."""
    if isinstance(given, TypedFigures):
        return given.table(strata, domains, [None], what).reshape(-1)
    if is_number(given):
        return np.full(domains.count, _number(given, what))
    if (items := _items(given)) is not None:
        values = np.full(domains.count, np.inf)
        found = _find(strata, domains, [label for label, _ in items])
        for (label, value), at in zip(items, found, strict=True):
            if at < 0:
                raise InputError(
                    f"{what} names {label!r}, which is not one {domains.kind} of the strata. "
                    f"Choose from {listed(_labels(strata, domains))}."
                )
            if values[at] not in (np.inf, _number(value, what + f"[{label!r}]")):
                raise InputError(f"{what} has two figures for {label!r}. Give it once.")
            values[at] = _number(value, f"{what}[{label!r}]")
        return values
    several = np.iterable(given) and not isinstance(given, str)
    given = given.to_numpy() if is_data_array(given) else given
    listing = list(given) if several else [_number(given, what)]
    if len(listing) != domains.count:
        raise InputError(
            f"{what} has {counted(len(listing), 'figure')}, but the strata have "
            f"{counted(domains.count, domains.kind)}. Give one for each."
        )
    return np.array([_number(value, f"{what}[{at}]") for at, value in enumerate(listing)])


def by_variable_and_domain(
    strata: Strata, domains: Domains, variables: list[Hashable], given: Any, what: str
) -> Floats:
    """A limit for each variable and domain. A dict's keys are variables, or else labels."""
    most = np.full((len(variables), domains.count), np.inf)
    if given is None:
        return most
    if isinstance(given, TypedFigures):
        return given.table(strata, domains, variables, what)
    items, overall = _items(given), domains.kind == "total"
    if overall and items is None and np.iterable(given) and not isinstance(given, str):
        if len(listing := list(given)) != len(variables):
            raise InputError(
                f"{what} has {counted(len(listing), 'figure')} for "
                f"{counted(len(variables), 'variable')}. Give one for each, or one for all."
            )
        items = list(zip(variables, listing, strict=True))
    if items is not None and (overall or _are_variables(strata, domains, variables, items)):
        for name, own in items:
            if name not in variables:
                raise InputError(
                    f"{what} names {name!r}, which is not a variable. "
                    + (f"Choose from {listed(variables)}." if any(variables) else "Give a number.")
                )
            place = f"{what}[{name!r}]"
            lone = overall or own is None
            most[variables.index(name)] = (
                _number(own, place) if lone else by_domain(strata, domains, own, place)
            )
    else:
        most[:] = _number(given, what) if overall else by_domain(strata, domains, given, what)
    return most


def _are_variables(
    strata: Strata, domains: Domains, variables: list[Hashable], items: list[tuple[Any, Any]]
) -> bool:
    if not all(is_number(value) or value is None for _, value in items):
        return True
    if not any(name in variables for name, _ in items):
        return False
    if UNKNOWN not in _find(strata, domains, [name for name, _ in items], loosely=False):
        if all(name in variables for name, _ in items):
            raise InputError(
                f"{items[0][0]!r} is both a variable and a {domains.kind}. Give the limits as "
                "{variable: {label: limit}}."
            )
        return False
    return True


def _items(given: Any) -> list[tuple[Any, Any]] | None:
    """The pairs of a dict, a pandas Series, or a frame of labels and then figures."""
    if isinstance(given, Mapping) or (hasattr(given, "items") and np.ndim(given) == 1):
        return list(given.items())
    if is_data_array(given) and not given.indexes:
        return None
    if (frame := as_frame(given)) is None:
        return None
    *names, last = frame.names
    columns = [*map(frame.labels, names)] or frame.index()
    labels = zip(*(column.distinct[column.codes].tolist() for column in columns), strict=True)
    return list(zip(labels, frame.figures(last).tolist(), strict=True)) if columns else None


def _labels(strata: Strata, domains: Domains) -> list[Any]:
    if domains.columns:
        return list(domains.labels)
    return line_names(strata.table.axes[domains.kind == "column"].levels[0].labels)


def _typed(name: Any) -> str:
    return "/".join(map(text, name)) if isinstance(name, tuple) else text(name)


def _find(
    strata: Strata, domains: Domains, names: list[Any], *, typed: bool = False, loosely: bool = True
) -> list[int]:
    """Each name's domain, by all its labels or by its last alone. Negative if there is not one."""
    known = [] if domains.kind == "total" else _labels(strata, domains)
    known += [name[-1] for name in known if isinstance(name, tuple)]
    found = match_labels(list(map(_typed, known)) if typed else known, names, loosely=loosely)
    return [at % domains.count if at >= 0 else at for at in found.tolist()]


def _number(value: Any, what: str) -> float:
    if value is None:
        return math.inf
    if not is_number(value) or value != value or value < 0:
        shown = value if is_number(value) else repr(value)
        raise InputError(f"{what} must be a number, 0 or more. It is {shown}.")
    return float(value)
