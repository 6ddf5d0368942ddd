"""Relations rewritten as bounded sums of free cells, so that a search need move only cells."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Array, Floats, Indices, Ints
from crossfoot.engines.integer.model import Relations, Windows, ranges

SCRAMBLE = 2_654_435_761  # odd, so multiplying by it in 32 bits can be undone


class _Terms(NamedTuple):
    row: Indices
    entry: Indices
    sign: Array

    def where(self, chosen: Array) -> "_Terms":
        return _Terms(self.row[chosen], self.entry[chosen], self.sign[chosen])


@dataclass(frozen=True, eq=False)
class BoundedSums:
    """Each row is a total, or a relation that defines none, as a signed sum of 0/1 cells.

    A term is written 2 * row + 1 if it is negative, and 2 * row if not. One that counts twice is
    listed twice.
    """

    cells: Ints  # the entry that each free cell is
    starts: Ints  # of each cell's terms
    terms: Indices
    row_starts: Ints  # of each row's members
    members: Indices  # 2 * cell, plus 1 where its term is negative
    totals: Ints  # the entry that each of the first rows is
    offset: Ints  # each row's steps when all free cells are 0
    low: Ints  # the windows and limits of the rows' sums
    high: Ints
    lowest: Ints
    highest: Ints
    cell_costs: Floats  # of a 1
    row_costs: Floats  # of `high`, beyond that of `low`
    holds: _Terms  # the relations that are added up in each row
    of_cells: _Terms  # the cells of each relation, free or not

    def largest_price(self, prices: Floats) -> float:
        """The most that one step of any entry is worth at these prices of the rows."""
        holds, cells = self.holds, self.of_cells
        of_relations = np.bincount(holds.entry, prices[holds.row] * holds.sign, len(prices))
        of_cells = np.bincount(cells.entry, of_relations[cells.row] * cells.sign)
        return float(max(np.abs(of_cells).max(initial=0), np.abs(prices).max(initial=0)))

    def steps(self, entries: Windows, cells: Array, sums: Array) -> Ints:
        steps = entries.low.copy()
        steps[self.cells] += cells
        steps[self.totals] = (sums + self.offset)[: len(self.totals)]
        return steps


def as_sums(relations: Relations, entries: Windows) -> BoundedSums:
    """Replace each total by what it is the sum of, until only cells are left."""
    count = len(relations.target)
    defines, sign = _definitions(relations, len(entries))
    # A relation that defines a total now reads: total = offset + sum of terms.
    terms = _Terms(relations.relation, relations.entry, relations.sign * -sign[relations.relation])
    terms = terms.where(terms.entry != defines[terms.row])
    offset = relations.target * sign
    defined = np.flatnonzero(defines >= 0)
    row_of = np.full(len(entries), -1, np.int32)
    row_of[defines[defined]] = defined
    held = ((row_of < 0) & (entries.low == entries.high))[terms.entry]
    moved = (row_of < 0)[terms.entry] & (entries.low != 0)[terms.entry]
    np.add.at(offset, terms.row[moved], entries.low[terms.entry[moved]] * terms.sign[moved])
    cells = np.flatnonzero((row_of < 0) & (entries.low < entries.high))
    of_cells, terms = terms.where(row_of[terms.entry] < 0), terms.where(~held)
    direct, nested = terms.where(row_of[terms.entry] < 0), terms.where(row_of[terms.entry] >= 0)

    # How often each row holds each other row, and itself once.
    nested = nested._replace(entry=row_of[nested.entry])
    rows = np.arange(count, dtype=np.int32)
    reach = [_Terms(rows, rows, np.ones(count, np.int8))]
    while len(reach[-1].row):
        reach.append(_product(reach[-1], nested, count))
    holds = _merged(_Terms(*map(np.concatenate, zip(*reach, strict=True))), count)
    own, offset = offset, np.zeros(count, np.int64)
    np.add.at(offset, holds.row, own[holds.entry] * holds.sign)

    number = np.full(len(entries), -1, np.int32)
    number[cells] = np.arange(len(cells))
    direct = direct._replace(entry=number[direct.entry])
    flat = _product(holds, direct.where(np.argsort(direct.entry, kind="stable")), count)
    if len(defined) < count or (flat.sign < 0).any():
        flat = _merged(flat, count)

    order = np.concatenate([defined, np.flatnonzero(defines < 0)])
    position = np.empty(count, np.int32)
    position[order] = rows
    totals, offset, rises = defines[defined], offset[order], entries.rises()
    padding = 0, count - len(totals)
    ends = entries.low, entries.high, entries.lowest, entries.highest
    low, high, lowest, highest = (np.pad(end[totals], padding) - offset for end in ends)
    starts = np.searchsorted(flat.entry, np.arange(len(cells) + 1, dtype=np.int32))
    coded = position[flat.row] * 2 + (flat.sign < 0)
    costs = rises[cells], np.pad(rises[totals], padding)
    members = _by_row(coded >> 1, flat.entry * 2 + (coded & 1), count)
    return BoundedSums(
        cells,
        starts,
        coded,
        *members,
        totals,
        offset,
        low,
        high,
        lowest,
        highest,
        *costs,
        holds._replace(row=position[holds.row]),
        of_cells,
    )


def _by_row(rows: Indices, members: Indices, count: int) -> tuple[Ints, Indices]:
    """Each row's members, scrambled so that any run of them is a fair sample."""
    keys = rows.astype(np.int64) << 32
    keys |= members.view(np.uint32) * np.uint32(SCRAMBLE)
    keys.sort()
    members = (keys.astype(np.uint32) * np.uint32(pow(SCRAMBLE, -1, 2**32))).view(np.int32)
    return np.searchsorted(keys, np.arange(count + 1, dtype=np.int64) << 32), members


def _definitions(relations: Relations, size: int) -> tuple[Ints, Array]:
    """The total that each relation defines, or -1, and its sign there.

    A total is alone with its sign. Each has one definition, and none depends on itself.
    """
    count, row, entry = len(relations.target), relations.relation, relations.entry
    defines, sign = np.full(count, -1), np.full(count, -1, np.int8)
    for side in 1, -1:
        own = np.flatnonzero(relations.sign == side)
        alone = own[(np.bincount(row[own], minlength=count) == 1)[row[own]]]
        defines[row[alone]], sign[row[alone]] = entry[alone], side
    first = np.zeros(count, bool)
    first[np.unique(defines, return_index=True)[1]] = True
    defines[~first] = -1
    waiting = defines >= 0
    parts = entry != defines[row]
    while waiting.any():
        unknown = np.zeros(size, bool)
        unknown[defines[waiting]] = True
        parts = parts & unknown[entry]
        row, entry = row[parts], entry[parts]
        parts, blocked = parts[parts], np.zeros(count, bool)
        blocked[row] = True
        if (blocked >= waiting).all():  # a loop
            defines[waiting] = -1
            break
        waiting &= blocked
    return defines, sign


def _product(outer: _Terms, inner: _Terms, count: int) -> _Terms:
    """The terms of `inner` as they count in the rows of `outer`, in the order of `inner`."""
    outer = outer.where(np.argsort(outer.entry, kind="stable"))
    lengths = np.bincount(outer.entry, minlength=count)
    repeats = lengths[inner.row]
    picked = ranges((np.cumsum(lengths) - lengths)[inner.row], repeats)
    signs = np.repeat(inner.sign, repeats) * outer.sign[picked]
    return _Terms(outer.row[picked], np.repeat(inner.entry, repeats), signs)


def _merged(terms: _Terms, count: int) -> _Terms:
    """In order of entry, and without the terms that cancel."""
    keys, same = np.unique(terms.entry.astype(np.int64) * count + terms.row, return_inverse=True)
    sums = np.bincount(same, terms.sign, len(keys)).astype(np.int64)
    entry, row = np.divmod(np.repeat(keys, np.abs(sums)), count)
    sign = np.repeat(np.sign(sums), np.abs(sums)).astype(np.int8)
    return _Terms(row.astype(np.int32), entry.astype(np.int32), sign)
