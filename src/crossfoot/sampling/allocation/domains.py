"""Read `domains` and `take_all`, which name parts of the population by the labels of columns."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Bools, Indices
from crossfoot.errors import InputError, about, listed
from crossfoot.option_names import flag_and_argument
from crossfoot.sampling.allocation.model import Domains
from crossfoot.sampling.allocation.strata import Strata
from crossfoot.tables.axes import label_combinations
from crossfoot.tables.frames.base import alternatives
from crossfoot.tables.labels import Labels, combined, folded, line_keys, own_name
from crossfoot.tables.spelling import match_labels

TAKE_ALL = flag_and_argument("take_all")


@dataclass(frozen=True, eq=False)
class DomainsAcross:
    """Domains that cut across the strata, which only a frame of units can tell.

    `of_unit` has shape (units,), and holds each unit's position in `named.labels`. `named` serves
    to read the limits and to name the domains, and its `of_stratum` is empty.
    """

    named: Domains
    of_unit: Indices


def read_domains(
    strata: Strata, domains: Any
) -> Iterator[tuple[str, Domains | DomainsAcross, Any]]:
    """For each entry of `domains`: its name in messages, its domains, and its limits as given."""
    example = "{column: limit on the CV}, such as {'region': 0.05}"
    for key, limits in _entries(domains, "domains", example):
        with about("domains"):
            found = _domains(strata, key)
        yield f"domains[{key!r}]", found, limits


def taken_whole(strata: Strata, take_all: Any) -> Bools:
    """The strata that have any of the labels in `take_all`. The shape is (strata,)."""
    taken = np.zeros(len(strata.size), bool)
    example = "{column: labels}, such as {'class': ['Large']}"
    for key, wanted in _entries(take_all, "take_all", example):
        with about("take_all"):
            domains = _domains(strata, key, with_parents=False)
        if isinstance(domains, DomainsAcross):
            raise InputError(
                f"{TAKE_ALL} names {key!r}, which differs within a stratum. Only whole strata can "
                f"be taken, so add it to {flag_and_argument('by')}."
            )
        one_label = len(domains.columns) > 1 and isinstance(wanted, tuple)
        labels = [wanted] if one_label else list(alternatives(wanted))
        if (found := match_labels(domains.labels, labels)).min(initial=0) < 0:
            raise InputError(
                f"{TAKE_ALL} names {labels[int(found.argmin())]!r}, which is no label of "
                f"{key!r}. Choose from {listed(domains.labels)}."
            )
        taken |= np.isin(domains.of_stratum, found)
    return taken


def _entries(given: Any, what: str, form: str) -> list[tuple[Any, Any]]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dict {form}. It is {given!r}.")
    return list((given or {}).items())


def _domains(strata: Strata, key: Any, *, with_parents: bool = True) -> Domains | DomainsAcross:
    """The domains that the combinations of these columns' labels form."""
    own = _stratifiers(strata)
    frame = None if strata.source == "table" else strata.sheet.frame
    others = [name for name in frame.names if str(name) not in own] if frame is not None else []
    asked = key if isinstance(key, tuple) and key else (key,)
    names = list(dict.fromkeys(own_name(name, [*own, *others]) for name in asked))
    if with_parents:
        names = _with_parents(strata, names, own)
    if frame is None or all(name in own for name in names):
        columns = [own[name] for name in names]
        return _named(columns, *combined(columns))
    stratum, is_cell = strata.stratum_of_row(), strata.sheet.rows.is_cell
    rows = np.arange(len(frame)) if strata.source == "units" else np.flatnonzero(is_cell)
    columns = [own[n].at(stratum) if n in own else frame.labels(n).at(rows) for n in names]
    of_row, firsts = label_combinations(columns, lambda at: frame.place(int(rows[at])))
    of_stratum = np.zeros(len(strata.size), np.int32)
    of_stratum[stratum] = of_row
    if np.array_equal(of_stratum[stratum], of_row):
        return _named(columns, of_stratum, firsts)
    return DomainsAcross(_named(columns, of_stratum[:0], firsts), of_row)


def _stratifiers(strata: Strata) -> dict[Hashable, Labels]:
    """Each column that forms the strata, with a label for every stratum."""
    return {
        name: Labels.of(name, labels.tolist()).at(leaves)
        for axis, leaves in zip(strata.table.axes, strata.table.leaves(), strict=True)
        for name, labels in zip(axis.columns, axis.levels[0].labels, strict=True)
    }


def _with_parents(strata: Strata, names: list[Any], own: dict[Hashable, Labels]) -> list[Any]:
    """Add the coarser columns of a nested one, if its labels recur: two regions' district 1."""
    full: list[Any] = []
    for name in names:
        for axis in strata.table.axes:
            if folded(name) in map(folded, axis.columns):
                path = axis.columns[: axis.columns.index(name) + 1]
                counts = (len(combined([own[n] for n in part])[1]) for part in (path, [name]))
                full += path if len(set(counts)) > 1 else []
        full.append(name)
    return list(dict.fromkeys(full))


def _named(columns: list[Labels], of_stratum: Indices, firsts: Any) -> Domains:
    names, labels = tuple(column.name for column in columns), line_keys(columns, firsts)
    return Domains("domain", of_stratum.astype(np.intp), len(firsts), names, labels)
