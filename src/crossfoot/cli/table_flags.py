"""Read the texts of --table and --reserve, such as work=region/town,sex:activity=Employed.

A comma, slash, colon or = separates nothing where it is part of a column's name or of a label.
"""

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from crossfoot.errors import InputError, about
from crossfoot.intake.long import split_hierarchy
from crossfoot.publishing.asked import default_name
from crossfoot.tables.frames import unique_names
from crossfoot.tables.labels import folded, own_name
from crossfoot.tables.spelling import matching

Tables = dict[str, dict[str, Any]]  # each one's "by" and "where", by its name


@dataclass(frozen=True)
class Vocabulary:
    """The words of the data that a flag may use. A format may have two for the same thing."""

    columns: Sequence[Hashable]
    labels: Callable[[str], Sequence[object]]  # of a column; asked only where a text is ambiguous
    own_column: Callable[[Hashable], Hashable] = lambda column: column
    own_label: Callable[[str, str], Any] = lambda column, label: label

    @cached_property
    def _folded(self) -> set[str]:
        return set(map(folded, self.columns))

    def has(self, column: str) -> bool:
        return folded(column) in self._folded

    def find(self, column: str) -> str:
        return str(self.own_column(own_name(column, self.columns)))

    def has_label(self, column: str, label: str) -> bool:
        return bool(matching(self.labels(column), label))


@dataclass(frozen=True)
class _Reading:
    """One way to divide a flag's text."""

    name: str
    by: list[list[str]]
    unknown: int  # how many of its columns the data lacks
    population: str | None = None  # what follows the colon


def parse_tables(texts: Sequence[str], words: Vocabulary, flag: str = "--table") -> Tables:
    """Each text as a table for `publish`, under its name or one made from its columns."""
    parsed = []
    for text in texts:
        with about(f"{flag} {text}"):
            parsed.append(_table(text, words))
    given = [name for name, _ in parsed if name]
    if twice := [name for name in given if given.count(name) > 1]:
        raise InputError(f"Two tables are named {twice[0]!r}. Give each {flag} its own name.")
    made = unique_names([*given, *(default_name(own["by"]) for name, own in parsed if not name)])
    spare = iter(made[len(given) :])
    return {name or next(spare): table for name, table in parsed}


def split_reserve(texts: Sequence[str]) -> tuple[list[int], list[str]]:
    """The texts of --reserve that are numbers of columns, and those that are tables."""
    tables = [text for text in texts if not re.fullmatch(r"\s*[+-]?[0-9]{1,9}\s*", text)]
    numbers = [int(text) for text in texts if text not in tables]
    if len(numbers) > 1 or min(numbers, default=0) < 0:
        raise InputError(
            f"--reserve takes one number from 0 up, and not {' and '.join(map(str, numbers))}. "
            "With 2, it keeps every table of one or two columns close."
        )
    return numbers, tables


def _table(text: str, words: Vocabulary) -> tuple[str, dict[str, Any]]:
    reading = _best_reading(text, words)
    by = [list(map(words.find, columns)) for columns in reading.by]
    where = {} if reading.population is None else _where(reading.population, words)
    where = {name: [words.own_label(name, label) for label in own] for name, own in where.items()}
    return reading.name.strip(), {"by": by, "where": where}


def _best_reading(text: str, words: Vocabulary) -> _Reading:
    """The reading that fits the data, or else the one whose fault is most likely the slip."""
    plain = _plain_reading(text, words)
    readings = _population_readings(text, words)
    part = min(readings, key=lambda own: (own.unknown, len(own.name)), default=None)
    if part is None or part.population is None:
        return plain
    if plain.unknown:
        meant = _leading_column(part.population, words) is not None
        return part if meant or part.unknown <= plain.unknown else plain
    if part.unknown or len(text) - len(part.population) > len(plain.name):
        return plain
    # In "town:tenure=Owner", Owner may also be a column, and "town:tenure" the table's name.
    where = _where(part.population, words)
    found = all(words.has_label(name, label) for name, own in where.items() for label in own)
    return part if found else plain


def _plain_reading(text: str, words: Vocabulary) -> _Reading:
    """The text as [NAME=]A/B,C."""

    def reading(name: str, rest: str) -> _Reading:
        by = _dimensions(rest, words)
        return _Reading(name, by, sum(not words.has(name) for names in by for name in names))

    readings = [reading(text[:at], text[at + 1 :]) for at in _places(text, "=")]
    whole = reading("", text)
    readings.insert(len(readings) if whole.unknown else 0, whole)
    return min(readings, key=lambda own: own.unknown)


def _population_readings(text: str, words: Vocabulary) -> Iterator[_Reading]:
    """One for each colon. The last comes first, so that a column with a colon stays whole."""
    for at in reversed(_places(text, ":")):
        table, population = _plain_reading(text[:at], words), text[at + 1 :]
        unknown = table.unknown + (_leading_column(population, words) is None)
        yield replace(table, unknown=unknown, population=population)


def _dimensions(text: str, words: Vocabulary) -> list[list[str]]:
    parts, found = text.split(","), []
    while parts:
        spans = (",".join(parts[:n]) for n in range(len(parts), 0, -1))
        nested = (split_hierarchy(span, words.columns) for span in spans)
        names = next((own for own in nested if all(map(words.has, own))), None)
        found.append(names or split_hierarchy(parts[0], words.columns))
        del parts[: "".join(found[-1]).count(",") + 1]
    return found


def _where(text: str, words: Vocabulary) -> dict[str, list[str]]:
    """COLUMN=LABEL,LABEL, and any more of those after a colon or a comma."""
    where: dict[str, list[str]] = {}
    while True:
        column = _leading_column(text, words) or text.partition("=")[0]
        rest = text[len(column) + 1 :]
        ends = (at for at in _places(rest, ":,") if _leading_column(rest[at + 1 :], words))
        end = next(ends, len(rest))
        if not column.strip() or not rest[:end].strip():
            raise InputError(
                "After the colon, give the population as COLUMN=LABEL, as in "
                "town,sex:activity=Employed."
            )
        name = words.find(column)
        where.setdefault(name, []).extend(_labels(name, rest[:end], words))
        if end == len(rest):
            return where
        text = rest[end + 1 :]


def _leading_column(text: str, words: Vocabulary) -> str | None:
    """The longest name of a column that the text starts with, and that = follows."""
    return next((text[:at] for at in reversed(_places(text, "=")) if words.has(text[:at])), None)


def _labels(column: str, text: str, words: Vocabulary) -> list[str]:
    parts, found = text.split(","), []
    known = [label for label in words.labels(column) if "," in str(label)] if parts[1:] else []
    while parts:
        spans = range(len(parts) if known else 1, 1, -1)
        span = next((n for n in spans if matching(known, ",".join(parts[:n]))), 1)
        found.append(",".join(parts[:span]).strip())
        del parts[:span]
    return found


def _places(text: str, signs: str) -> list[int]:
    return [at for at, sign in enumerate(text) if sign in signs]
