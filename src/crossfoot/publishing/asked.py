"""The arguments `tables` and `reserve`, checked before any data is read."""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from crossfoot.arguments import is_count
from crossfoot.errors import InputError, about, listed
from crossfoot.intake.table_options import as_list, several
from crossfoot.option_names import option
from crossfoot.tables.frames import unique_names
from crossfoot.tables.spelling import reading_order, text

USAGE = "tables must be a dict such as {'people': [['region', 'town'], 'age', 'sex']}"
KEYS = ("by", "where", "title", "notes")  # of a table that is given as a dict


@dataclass(frozen=True)
class AskedTable:
    """One table in the user's own words, which have not yet been matched with the data."""

    by: Sequence[Sequence[Any]]  # the columns of each dimension, coarse to fine
    where: Mapping[Any, Sequence[Any]] = field(default_factory=dict)  # the labels, by column
    title: str = ""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class AskedReserve:
    """The tables to keep close without publishing them."""

    tables: Mapping[str, AskedTable] = field(default_factory=dict)
    ways: int | None = None  # k, for every table of k columns; 0 drops an earlier run's reserve


def named_tables(tables: Any) -> dict[str, AskedTable]:
    """Each table by its name. Tables in a list are named by their finest columns."""
    if isinstance(tables, Mapping):
        given = [(str(name), table) for name, table in tables.items()]
    elif _is_list_of_tables(tables):
        given = [("", table) for table in tables]
    else:
        raise InputError(f"{USAGE}. It is {tables!r}.")
    if not given:
        raise InputError("No table is named. Name at least one, with its columns.")
    asked = [_asked(f"Table {name!r}" if name else "A table", table) for name, table in given]
    names = (name or default_name(own.by) for (name, _), own in zip(given, asked, strict=True))
    return dict(zip(unique_names(list(names)), asked, strict=True))


def asked_reserve(reserve: Any) -> AskedReserve:
    """Take None, a whole number, or tables as `named_tables` does. A list may hold one number."""
    items = [reserve] if isinstance(reserve, Integral) else several(reserve)
    ways = [int(item) for item in items if is_count(item)]
    tables = reserve if isinstance(reserve, Mapping) else [x for x in items if not is_count(x)]
    if len(ways) > 1 or not (isinstance(tables, Mapping) or _is_list_of_tables(tables)):
        raise InputError(
            f"The reserve ({option('reserve')}) must be a whole number, such as 2 for every "
            f"two-way table, or a list of tables, such as [['sex', 'tenure']]. It is {reserve!r}."
        )
    with about("In the reserve"):
        return AskedReserve(named_tables(tables) if tables else {}, *ways)


def wanted_columns(*tables: Mapping[str, AskedTable]) -> list[Any]:
    """The columns that the inner cells must have for these tables, in order, with repeats."""
    every = [table for named in tables for table in named.values()]
    return [name for table in every for names in [*table.by, table.where] for name in names]


def default_name(dimensions: Sequence[Sequence[Any]]) -> str:
    return "_".join(str(columns[-1]) for columns in dimensions)


def _is_list_of_tables(given: Any) -> bool:
    if not isinstance(given, Sequence) or isinstance(given, str):
        return False
    return all(isinstance(table, list | tuple | Mapping) for table in given)


def _asked(which: str, table: Any) -> AskedTable:
    """`which` names the table in a message."""
    given = table if isinstance(table, Mapping) else {"by": table}
    if unknown := [key for key in given if key not in KEYS]:
        raise InputError(
            f"{which} has the unknown key {unknown[0]!r}. A table's keys are {listed(KEYS)}, as "
            "in {'work': {'by': ['town'], 'where': {'activity': ['Employed']}}}."
        )
    if "by" not in given:
        raise InputError(f"{which} has no 'by'. List its dimensions under that key.")
    by = [as_list(columns) for columns in as_list(given["by"])]
    if not by or not all(by):
        raise InputError(f"{which} has a dimension without a column. Name its columns.")
    title, notes = given.get("title"), several(given.get("notes"))
    if not isinstance(title, str | None) or not all(isinstance(note, str) for note in notes):
        raise InputError(f"{which} must have a text as its 'title', and texts as its 'notes'.")
    return AskedTable(by, _where(which, given.get("where")), title or "", tuple(notes))


def _where(which: str, given: Any) -> dict[Any, list[Any]]:
    if not isinstance(given, Mapping | None):
        raise InputError(
            f"{which} must have a dict as its 'where', such as {{'activity': ['Employed']}}. "
            f"It is {given!r}."
        )
    where = {column: _labels(labels) for column, labels in (given or {}).items()}
    if empty := [column for column, labels in where.items() if not labels]:
        raise InputError(f"{which} has no label for {empty[0]!r} in its population. Name one.")
    return where


def _labels(given: Any) -> list[Any]:
    if isinstance(given, Set):
        return sorted(given, key=lambda label: reading_order(text(label)))
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
