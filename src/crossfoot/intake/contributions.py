"""Each respondent's amount in each inner cell, which the rules for sensitive entries need.

A row with a frequency is read as if it stood there so many times. A cell's figure is the sum of
weight times amount over its rows. Sums are exact for decimals as typed, and floats are added in
order of size, so the order of the rows changes nothing.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Indices, Ints
from crossfoot.errors import InputError
from crossfoot.option_names import option
from crossfoot.tables.frames import Frame
from crossfoot.tables.labels import MISSING_MARKS, combinations
from crossfoot.tables.numbers import INT_LIMIT, MOST_DECIMALS, Numbers, group_sums
from crossfoot.tables.spelling import text

NEGATIVE = (
    "the amount is negative, and the rules for sensitive entries cannot judge that. Correct it, or "
    f"let a column without negative amounts decide the pattern, by naming that first "
    f"({option('value')})."
)


@dataclass(frozen=True)
class RespondentColumns:
    """The columns that describe respondents. Each may be left out."""

    contributor: Hashable = None  # rows with the same id are one respondent; otherwise each is one
    weight: Hashable = None  # sampling weights, from 1 up
    frequency: Hashable = None  # how many records a row stands for

    @property
    def names(self) -> list[Hashable]:
        given = self.contributor, self.weight, self.frequency
        return [name for name in given if name is not None]

    def summary(self) -> str:
        """What a respondent was taken to be, in words that are safe to show."""
        said = "Each row is one respondent."
        if self.contributor is not None:
            said = f"Rows with the same {self.contributor!r} are one respondent."
        elif self.frequency is not None:
            said = f"Each row stands for as many respondents as {self.frequency!r} says."
        return said + f" The figures are weighted by {self.weight!r}." * (self.weight is not None)

    def require_distinct(
        self, frame: Frame, labels: Sequence[Hashable], values: Sequence[Hashable]
    ) -> None:
        """Refuse a column of figures that has a second use. The ids may also be labels."""
        figures = [*values, *(name for name in (self.weight, self.frequency) if name is not None)]
        own = list(map(frame.find, figures))
        used = [*own, *map(frame.find, [*labels, *self.names[: self.contributor is not None]])]
        if twice := [name for name in own if used.count(name) > 1]:
            raise InputError(f"Column {twice[0]!r} is named for two purposes. Use it once.")


@dataclass(frozen=True, eq=False)
class Contributions:
    """One item for each respondent in each inner cell, sorted by cell. It is confidential.

    Amounts are those of the leading column, in its unit, or numbers of records if rows are
    counted. Without ids, the rows of a cell that are alike make one item with several `copies`.
    """

    cell: Indices
    respondent: Indices  # numbered from 0, in an order that the order of the rows cannot change
    amounts: Numbers  # without weights
    weighted: Numbers  # the sum of weight times amount
    copies: Ints  # how many separate respondents the item stands for; always 1 with ids
    ids: Sequence[str] = ()  # of each respondent, if they have any

    def __len__(self) -> int:
        return len(self.cell)

    @property
    def weights(self) -> Floats:
        """Each item's weight: the mean by amount if its rows differ, and 1 for an amount of 0."""
        amounts = self.amounts.floats()
        weights: Floats = np.ones(len(self))
        np.divide(self.weighted.floats(), amounts, out=weights, where=amounts != 0)
        return weights


@dataclass(frozen=True, eq=False)
class MergedRows:
    """Rows that were merged wherever that loses nothing. Each item stands for one or more."""

    rows: Ints  # one of the rows behind each item
    respondent: Indices | None  # by the order of the ids, if there are any
    weight: Numbers
    frequency: Ints
    values: Sequence[Numbers]  # for each column; each item has its amount `frequency` times
    ids: Sequence[str]  # of each respondent


def merge_rows(
    frame: Frame,
    cell: Indices,
    values: Sequence[Hashable],
    roles: RespondentColumns,
    *,
    add_floats: bool = True,
) -> MergedRows:
    """Check the rows, and merge those of one `cell` (given for each row) and one weight.

    With ids, a respondent's amounts are added. Without, only rows with equal amounts are merged.
    A part of the records passes `add_floats=False`, since such sums depend on where it was cut.
    """
    weight, frequency = _weights(frame, roles.weight), _frequencies(frame, roles.frequency)
    amounts = [Numbers.of(frame.figures(name)) for name in values]
    if values:
        _refuse(frame, values[0], amounts[0].data < 0, NEGATIVE)
    ids, texts = (None, []) if roles.contributor is None else _respondents(frame, roles.contributor)
    exact = all(own.decimals is not None for own in amounts)
    adds = ids is not None and bool(amounts) and (exact or add_floats)
    keys = [cell, *([] if ids is None else [ids]), weight.data]
    item_of, rows = _sorted_groups(keys if adds else [*keys, *(own.data for own in amounts)])
    counts = group_sums(frequency, item_of, len(rows))
    if adds:
        repeated = (_product(own, Numbers(frequency, 0)) for own in amounts)
        amounts = [sums_in_any_order(own, item_of, len(rows)) for own in repeated]
        counts = np.minimum(counts, 1)
    else:
        amounts = [own.at(rows) for own in amounts]
    respondent = None if ids is None else ids[rows]
    return MergedRows(rows, respondent, weight.at(rows), counts, amounts, texts)


def read_contributions(
    frame: Frame, cell: Indices, cells: int, values: Sequence[Hashable], roles: RespondentColumns
) -> tuple[Contributions, list[Numbers]]:
    """The contributions, and the figures of all `cells` for each of `values`, or their counts.

    `cell` has each row's inner cell.
    """
    merged = merge_rows(frame, cell, values, roles)
    cell, times = cell[merged.rows], Numbers(merged.frequency, 0)
    amounts = merged.values or [Numbers(np.ones(len(cell), np.int64), 0)]
    weighted = [_product(own, merged.weight) for own in amounts]
    in_all = [_product(own, times) for own in weighted]
    figures = [sums_in_any_order(own, cell, cells) for own in in_all]
    real = np.flatnonzero(merged.frequency)  # a row that stands for no record only brings labels
    if merged.respondent is None:
        each = np.arange(len(real), dtype=np.int32)
        own = amounts[0].at(real), weighted[0].at(real)
        return Contributions(cell[real], each, *own, merged.frequency[real]), figures
    item_of, firsts = _sorted_groups([cell[real], merged.respondent[real]])
    plain, heavy = (
        sums_in_any_order(own.at(real), item_of, len(firsts))
        for own in (_product(amounts[0], times), in_all[0])
    )
    rows, copies = real[firsts], np.ones(len(firsts), np.int64)
    respondent = merged.respondent[rows]
    return Contributions(cell[rows], respondent, plain, heavy, copies, merged.ids), figures


def sums_in_any_order(figures: Numbers, group: Indices, count: int) -> Numbers:
    """Add figures into `count` groups, with the same result to the last bit in any order."""

    def add(values: Array) -> Array:
        order = np.argsort(values) if values.dtype.kind == "f" else slice(None)
        return group_sums(values[order], group[order], count)

    return figures.summed(add)


def _product(first: Numbers, second: Numbers) -> Numbers:
    """Multiply item by item: exactly if both are exact and the products fit, or else as floats."""
    floats = first.floats() * second.floats()
    if first.decimals is not None and second.decimals is not None:
        decimals = first.decimals + second.decimals
        if decimals <= MOST_DECIMALS and np.abs(floats).sum() * 10**decimals < INT_LIMIT:
            return Numbers(first.units() * second.units(), decimals)
    return Numbers(floats, None)


def _sorted_groups(keys: Sequence[Array]) -> tuple[Indices, Ints]:
    """Number the rows' combinations of keys in sorted order, and give one row of each."""
    if not len(keys[0]):
        return np.zeros(0, np.int32), np.zeros(0, np.int64)
    ranks = [np.unique(key, return_inverse=True)[1] for key in keys]
    found, firsts = combinations(ranks, [int(rank.max()) + 1 for rank in ranks])
    order = np.lexsort([rank[firsts] for rank in reversed(ranks)])
    return np.argsort(order).astype(np.int32)[found], firsts[order]


def _respondents(frame: Frame, name: Hashable) -> tuple[Indices, list[str]]:
    """Each row's number, and each number's id. 7 in one file and "7" in another are alike."""
    column = frame.labels(name)
    texts = [*map(text, column.distinct.tolist()), ""]  # the last is for a missing id
    texts = ["" if label in MISSING_MARKS else label for label in texts]
    number = {label: at for at, label in enumerate(sorted(set(texts)), -1)}
    found: Indices = np.array([number[label] for label in texts], np.int32)[column.codes]
    _refuse(
        frame,
        name,
        found < 0,
        "the respondent is missing. Give every row an id, other than a mark such as NA.",
    )
    return found, list(number)[1:]


def _weights(frame: Frame, name: Hashable) -> Numbers:
    if name is None:
        return Numbers(np.ones(len(frame), np.int64), 0)
    weights = Numbers.of(frame.figures(name))
    advice = "the weight is below 1. Give the number of units that the respondent stands for."
    _refuse(frame, name, weights.floats() < 1, advice)
    return weights


def _frequencies(frame: Frame, name: Hashable) -> Ints:
    if name is None:
        return np.ones(len(frame), np.int64)
    given = Numbers.of(frame.figures(name))
    floats, advice = given.floats(), "this is no number of records. Give a whole number from 0 up."
    _refuse(frame, name, (floats < 0) | (floats % 1 != 0), advice)
    return given.plain().astype(np.int64)


def _refuse(frame: Frame, name: Hashable, wrong: Bools, problem: str) -> None:
    if wrong.any():
        raise InputError(f"{frame.place(int(wrong.argmax()), frame.find(name))}: {problem}")
