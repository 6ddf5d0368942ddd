"""Columns of labels, and the numbering of their combinations."""

import re
from collections.abc import Hashable, Iterable, Sequence, Sized
from dataclasses import dataclass, replace
from typing import Any, Self, SupportsIndex, TypeVar

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices, Ints, index_type
from crossfoot.errors import InputError, listed

Name = TypeVar("Name")

TOTAL = "Total"
# These also mark a total within a longer label, such as "North total".
TOTAL_WORDS = frozenset(
    {"total", "totals", "subtotal", "subtotals", "sub-total", "totale", "totalt", "totaal"}
    | {"insgesamt", "gesamt", "zusammen", "summe", "zwischensumme", "gesamtsumme", "ensemble"}
)
TOTAL_WORD = rf"(?i)(?:^|[^a-z])(?:{'|'.join(sorted(TOTAL_WORDS))})(?:$|[^a-z])"
OF_WHICH = r"(?i)(^|[/:(] ?)\s*(of which|of whom|thereof|darunter|davon|dont|waarvan|di cui)\b"
INDENTED, STRAY_SPACE = r"^\s", r"^\s|\s$"
TOTAL_NAMES = TOTAL_WORDS | (
    {"grand total", "all", "all ages", "sum", "both sexes", "all persons", "all people"}
    | {"all categories", "total général", "ogółem", "yhteensä", "i alt", "celkem", "összesen"}
    | {"итого", "всего", "合計", "合计", "総数"}
)
MISSING_MARKS = frozenset({"NA", "N/A", "#N/A", "NULL", "."})  # as R, Excel, SQL and SAS write
TOTAL_STARTS = ("all categories:", "total - ", "total: ")  # as Nomis and Statistics Canada write


def folded(name: object) -> str:
    """A name without regard to case and spaces."""
    return "".join(str(name).casefold().split())


def is_total_name(label: object) -> bool:
    """Whether a label is one of the words for a total, whatever its case."""
    if not isinstance(label, str):
        return False
    name = label.strip().casefold()
    return name.removesuffix(":") in TOTAL_NAMES or name.startswith(TOTAL_STARTS)


def find_name(name: object, names: Sequence[Any], what: str) -> int:
    """The position of a name: as written, or else regardless of case and spaces."""
    if not isinstance(name, Hashable) or (hasattr(name, "to_numpy") and isinstance(name, Sized)):
        raise InputError(f"Give the name of a {what}, and not its contents.")
    matches = [at for at, known in enumerate(names) if known == name]
    matches = matches or [at for at, known in enumerate(names) if folded(known) == folded(name)]
    if len(matches) > 1:
        raise InputError(f"More than one {what} is called {name!r}. Rename one of them.")
    if not matches:
        raise InputError(f"There is no {what} {name!r}. Choose from {listed(names, 20)}.")
    return matches[0]


def own_name(name: object, names: Sequence[Name], what: str = "column") -> Name:
    """The name as it is spelt among these."""
    return names[find_name(name, names, what)]


class Position(int):
    """Stands in for a label along a dimension that has a name but no labels."""


def objects(items: Iterable[Any]) -> Array:
    """A flat array of objects, even where they are tuples."""
    return np.fromiter(items, object)


@dataclass(frozen=True, eq=False)
class Labels:
    """A column of labels, as codes into its distinct values. Code -1 is a missing label."""

    name: str
    codes: Indices
    distinct: Array  # in order of first appearance
    totals: Bools | None = None  # which distinct labels stand for a total; None goes by name

    @classmethod
    def of(cls, name: str, items: Iterable[Hashable]) -> Self:
        seen: dict[Hashable, int] = {}
        codes = [
            -1 if item is None or item != item else seen.setdefault(item, len(seen))
            for item in items
        ]
        return cls(name, np.array(codes, np.int32), objects(seen))

    @classmethod
    def positions(cls, name: str, count: int) -> Self:
        return cls(name, np.arange(count, dtype=np.int32), np.arange(count), np.zeros(count, bool))

    def total_flags(self) -> Bools:
        if self.totals is not None:
            return self.totals
        if self.distinct.dtype.kind in "iufb":
            return np.zeros(len(self.distinct), bool)
        return np.fromiter(map(is_total_name, self.distinct), bool, len(self.distinct))

    def texts(self) -> list[str]:
        return [str(label) for label in self.distinct.tolist()]

    def search(self, pattern: str) -> Bools:
        """Which distinct labels are texts that hold this pattern."""
        if self.distinct.dtype.kind in "iufb":
            return np.zeros(len(self.distinct), bool)
        find = re.compile(pattern).search
        return np.array([isinstance(x, str) and bool(find(x)) for x in self.distinct], bool)

    def at(self, lines: Array | slice) -> Self:
        return replace(self, codes=self.codes[lines])

    def without_unused(self) -> Self:
        """The same column, less the distinct labels that no line has."""
        used = np.bincount(self.codes + 1, minlength=len(self.distinct) + 1)[1:] > 0
        codes = np.append(np.cumsum(used) - 1, -1).astype(np.int32)[self.codes]
        totals = None if self.totals is None else self.totals[used]
        return replace(self, codes=codes, distinct=self.distinct[used], totals=totals)

    def renumbered(self) -> "Labels":
        """The same lines with only the labels that they have, in order of first appearance."""
        given = self.codes >= 0
        codes = np.full(len(given), -1, np.int32)
        codes[given], firsts = first_seen(self.codes[given], len(self.distinct))
        return Labels(self.name, codes, self.distinct[self.codes[given][firsts]])

    def text(self, line: SupportsIndex) -> str:
        code = self.codes[line.__index__()]
        return "" if code < 0 else str(self.distinct[code])

    def line_texts(self) -> list[str]:
        labels = self.distinct[self.codes].tolist() if len(self.distinct) else self.codes
        return [str(x) if code >= 0 else "" for x, code in zip(labels, self.codes, strict=True)]

    def lines_having(self, pattern: str) -> Bools:
        return self._by_line(self.search(pattern))

    def total_lines(self) -> Bools:
        return self._by_line(self.total_flags())

    def _by_line(self, flags: Bools) -> Bools:
        found: Bools = (
            np.append(flags, False)[self.codes] if flags.any() else np.zeros(len(self.codes), bool)
        )
        return found


def first_seen(keys: Array, span: int) -> tuple[Indices, Ints]:
    """Number keys from range(span) by first appearance. Also gives where each first appears."""
    if (keys[1:] > keys[:-1]).all():
        return np.arange(len(keys), dtype=np.int32), np.arange(len(keys))
    if span > 4 * len(keys) + 1024:
        distinct, keys = np.unique(keys, return_inverse=True)
        span = len(distinct)
    first = np.full(span, len(keys), index_type(len(keys)))
    np.minimum.at(first, keys, np.arange(len(keys), dtype=first.dtype))
    starts = np.zeros(len(keys) + 1, bool)
    starts[first] = True
    firsts = np.flatnonzero(starts[:-1])
    number = np.empty(span, np.int32)
    number[keys[firsts]] = np.arange(len(firsts))
    return number[keys], firsts


def combinations(codes: Sequence[Array], sizes: Sequence[int]) -> tuple[Indices, Ints]:
    """Like `first_seen`, for the combinations of one or more columns of codes."""
    return first_seen(*combined_keys(codes, sizes))


def combined_keys(codes: Sequence[Array], sizes: Sequence[int]) -> tuple[Array, int]:
    """A key for each row's codes, and their span. Below 2**62, they sort as the codes do."""
    keys, span = codes[0], sizes[0]
    for column, size in zip(codes[1:], sizes[1:], strict=True):
        if span * size >= 2**62:
            keys, firsts = first_seen(keys, span)
            span = len(firsts)
        span *= size
        keys = np.multiply(keys, size, dtype=index_type(span), casting="unsafe")
        keys += column
    return keys, span


def combined(columns: Sequence[Labels]) -> tuple[Indices, Ints]:
    """Number the combinations of these columns' labels, missing ones included."""
    return combinations([c.codes + 1 for c in columns], [len(c.distinct) + 1 for c in columns])


def sorted_combinations(columns: Sequence[Labels]) -> tuple[Indices, list[Labels]]:
    """Number each row's labels in the order of their codes. Also gives each number's labels."""
    found, firsts = combinations([c.codes for c in columns], [len(c.distinct) for c in columns])
    order = np.lexsort([column.codes[firsts] for column in reversed(columns)])
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order))
    return rank[found], [column.at(firsts[order]) for column in columns]


def line_keys(columns: Sequence[Labels], lines: Array) -> list[Any]:
    """The label of each of these lines, or a tuple of labels if there are several columns."""
    parts = [column.distinct[column.codes[lines]].tolist() for column in columns]
    return parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))


def describe_line(columns: Iterable[Labels], line: int) -> str:
    """Name a line by its labels, as in "town 'Ash', sex 'f'". None of them may be missing."""
    return ", ".join(f"{own.name} {own.distinct[own.codes[line]]!r}" for own in columns)


def look_up(wanted: Sequence[Array], known: Sequence[Array], sizes: Sequence[int]) -> Indices:
    """Where each wanted combination of codes stands among distinct known ones, or -1."""
    count = len(known[0])
    both = [np.concatenate(pair) + 1 for pair in zip(known, wanted, strict=True)]
    found = combinations(both, [size + 1 for size in sizes])[0][count:]
    found[found >= count] = -1
    return found
