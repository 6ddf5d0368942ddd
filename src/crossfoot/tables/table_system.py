"""The cell system of one table: its cells, and their totals in blocks called margins."""

import copy
import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.integer.model import Relations
from crossfoot.errors import InputError, TimeLimitError
from crossfoot.memory import memory
from crossfoot.option_names import flag, option
from crossfoot.tables.labels import combinations, look_up
from crossfoot.tables.numbers import Numbers, group_sums
from crossfoot.tables.system import CellSystem, parent_entries, summing_relations
from crossfoot.tables.table import Nodes, Table

Levels = tuple[int, ...]  # a level of each axis

FEW_MARGINS = 2**8  # which take no time to speak of
MANY_MARGINS = 2**12  # from which even listing them would take long
MARGIN_BYTES, ENTRY_BYTES, TERM_BYTES = 4096, 200, 40  # a term is one cell in one margin
FEWER = f"Name only the cross-tabulations that you need ({flag('margin')}, or margins)"


class Margin:
    """The totals that cross one level of each axis.

    A sparse table has only those with cells, in the order of their first cells.
    """

    def __init__(self, table: Table, levels: Levels) -> None:
        self.table, self.levels = table, levels
        self._levels = [axis.levels[at] for axis, at in zip(table.axes, levels, strict=True)]
        self.shape = tuple(map(len, self._levels))

    @cached_property
    def complete(self) -> bool:
        """Whether it holds every cell."""
        return all(level.of_leaf.min() >= 0 for level in self._levels)

    def __len__(self) -> int:
        return math.prod(self.shape) if self.table.codes is None else len(self.groups[0])

    @property
    def name(self) -> str:
        return " x ".join(level.name for level in self._levels if level.name) or "grand total"

    def within(self, other: "Margin") -> bool:
        """Whether each of its totals lies inside one of the other's, or outside them all."""
        pairs = zip(self.levels, other.levels, self.table.shape, strict=True)
        return all(own <= theirs or size == 1 for own, theirs, size in pairs)

    @cached_property
    def groups(self) -> Nodes:
        """Each total's group within the level of each axis."""
        if self.table.codes is None:
            return tuple(np.indices(self.shape, np.int32).reshape(len(self.shape), -1))
        return self._sparse[0]

    def nodes(self) -> Nodes:
        """Each total's node on each axis."""
        parts = zip(self.groups, self.table.axes, self.levels, strict=True)
        return tuple(groups + int(axis.starts[level]) for groups, axis, level in parts)

    def some_leaves(self) -> Nodes:
        """Leaves that lie in each total."""
        pairs = zip(self._levels, self.groups, strict=True)
        return tuple(level.some_leaf[groups] for level, groups in pairs)

    def holding(self, finer: "Margin") -> Indices:
        """Its total that holds each of a finer margin's, or -1."""
        if self.table.codes is not None:
            return self.locate(finer.some_leaves())
        leaves = np.meshgrid(*(v.some_leaf for v in finer._levels), indexing="ij", sparse=True)
        return self.locate(tuple(leaves)).reshape(-1)

    def locate(self, leaves: Nodes) -> Indices:
        """The total that holds each combination of leaves, or -1."""
        return self.find([v.of_leaf[at] for v, at in zip(self._levels, leaves, strict=True)])

    def find(self, groups: Sequence[Array]) -> Indices:
        """The total at each combination of groups, or -1. The arrays may broadcast if dense."""
        if self.table.codes is not None:
            return look_up(groups, self.groups, self.shape)
        found = np.zeros((), np.int32)
        for group, size in zip(groups, self.shape, strict=True):
            found = found * size + group if size > 1 else found
        found = np.broadcast_to(found, np.broadcast_shapes(*(group.shape for group in groups)))
        for group in groups:
            found = np.where(group < 0, -1, found) if group.min(initial=0) < 0 else found
        return found

    def of_cells(self) -> Indices:
        """The total that holds each cell, or -1. Do not write to it."""
        return self.of_grid().reshape(-1)

    def of_grid(self) -> Indices:
        """Like `of_cells`, but in the shape of a dense table, which often needs no memory."""
        if self.table.codes is not None:
            return self._sparse[1]
        spread = np.meshgrid(*(v.of_leaf for v in self._levels), indexing="ij", sparse=True)
        return self.find(spread)

    def sums(self, values: Array) -> Array:
        """Add up one value per cell, in 64 bits."""
        pairs = list(zip(self.levels, self.table.axes, strict=True))
        if self.table.codes is None and all(level in (0, axis.top) for level, axis in pairs):
            wide = np.float64 if values.dtype.kind == "f" else np.int64
            kept = [at for at, level in enumerate(self.levels) if level == 0]
            table = values.reshape(self.table.shape)
            # Faster than sum() along a short last axis.
            sums: Array = np.einsum(table, range(len(pairs)), kept, dtype=wide)
            return np.ravel(sums).copy()
        return group_sums(values, self.of_cells(), len(self))

    @cached_property
    def _sparse(self) -> tuple[Nodes, Indices]:
        pairs = zip(self._levels, self.table.leaves(), strict=True)
        groups = [level.of_leaf[leaves] for level, leaves in pairs]
        found, firsts = combinations([g + 1 for g in groups], [size + 1 for size in self.shape])
        kept = np.flatnonzero(np.all([group[firsts] >= 0 for group in groups], axis=0))
        number = np.full(len(firsts), -1, np.int32)
        number[kept] = np.arange(len(kept))
        return tuple(group[firsts[kept]] for group in groups), number[found]


class TableSystem(CellSystem):
    """One table's entries: its cells, and then the totals of each margin, fine to coarse.

    `margins` names the cross-tabulations to keep, by default all. Which cell lies in which total
    follows from the axes, so a dense table stores nothing for each cell.
    """

    def __init__(self, table: Table, margins: Iterable[Any] | None = None) -> None:
        self.table = table
        chosen = sorted(_levels(table, margins), key=lambda levels: (sum(levels), levels))
        self.margins = [Margin(table, levels) for levels in chosen if any(levels)]
        self.unnamed_cells = bool(chosen) and any(chosen[0])  # margins were named, but not them

    def of_table(self, table: Table) -> "TableSystem":
        """The same system on a table with the same cells and other figures."""
        twin = copy.copy(self)
        twin.table = table
        return twin

    @cached_property
    def starts(self) -> list[int]:  # type: ignore[override]
        """The first entry of each margin, and then the number of entries."""
        return list(itertools.accumulate(map(len, self.margins), initial=len(self.table.cells)))

    @property
    def cell_count(self) -> int:
        return len(self.table.cells)

    def sums(self, values: Array) -> Array:
        """Add one value per cell into one per total, in 64 bits."""
        sums: list[Array] = []
        for margin, source in zip(self.margins, self.sources, strict=True):
            if source is None:
                sums.append(margin.sums(values))
            else:
                sums.append(group_sums(sums[source[0]], source[1], len(margin)))
        return np.concatenate(sums) if sums else group_sums(values[:0], np.zeros(0, int), 0)

    def with_totals(self, values: Array) -> Array:
        """One value per entry, from one per cell."""
        return np.concatenate([values, self.sums(values)])

    def originals(self) -> Numbers:
        """Each entry's true figure."""
        return self.table.cells.summed(self.with_totals)

    def nodes(self) -> Nodes:
        """Each entry's node on each axis."""
        blocks = [self.table.leaves(), *(margin.nodes() for margin in self.margins)]
        return tuple(np.concatenate(nodes) for nodes in zip(*blocks, strict=True))

    def find(self, nodes: Nodes) -> Indices:
        """The entry at each combination of nodes, or -1."""
        return look_up(nodes, self.nodes(), self.table.shape_with_totals)

    def describe(self, entry: int) -> str:
        if entry < len(self.table.cells):
            return self.table.describe_cell(entry)
        at = self.margin_of(entry)
        return self.table.describe_at(self.margins[at].nodes(), entry - self.starts[at])

    def relations(self) -> Relations:
        """One relation for each total: it is the sum of the fewest entries that make it up."""
        cells, totals = self.cell_count, self.size - self.cell_count
        relations: list[Array] = [np.arange(totals)]
        entries: list[Array] = [np.arange(cells, self.size)]
        for margin, start, source in zip(self.margins, self.starts, self.sources, strict=False):
            first, total_of = (
                (0, margin.of_cells()) if source is None else (self.starts[source[0]], source[1])
            )
            parts = np.flatnonzero(total_of >= 0).astype(np.int32)
            relations.append(total_of[parts] + (start - cells))
            entries.append(parts + first)
        relation, entry = (np.concatenate(terms, dtype=np.int32) for terms in (relations, entries))
        sign = np.ones(len(entry), np.int8)
        sign[:totals] = -1
        return Relations.balanced(relation, entry, sign, totals)

    def axis_relations(self) -> Relations:
        """Each total as the sum of the entries just below it, along every axis that has them all.

        They say no more than `relations`, but are what a JJ file lists.
        """
        held = self.with_totals(np.ones(self.cell_count, np.int64))
        blocks, explained = [], np.zeros(self.size, bool)
        for total in parent_entries(self.table.axes, self.nodes()):
            complete = np.bincount(total + 1, held, self.size + 1)[1:] == held
            blocks.append(np.where(complete[total], total, -1))
            explained |= complete
        for margin, start in zip(self.margins, self.starts, strict=False):
            if not explained[start : start + len(margin)].all():  # chosen margins may skip levels
                own = margin.of_cells()
                blocks.append(np.where((own < 0) | explained[own + start], -1, own + start))
        return summing_relations(blocks)

    def total_flags(self) -> Bools:
        """Which entries are totals."""
        return np.append(self.table.is_total, np.ones(self.size - self.cell_count, bool))

    def heights(self) -> Ints:
        """How many steps of summing lie between the cells and each entry."""
        heights = [0, *(sum(margin.levels) for margin in self.margins)]
        return np.repeat(heights, np.diff(self.starts, prepend=0))

    def allows(self, values: Array) -> bool:
        """Whether the cells may have these whole numbers. Only a JJ file ties them together."""
        return True

    def has_free_cells(self) -> bool:
        """Whether all that the relations say is that each total is the sum of a set of cells."""
        return True

    def _arc_margins(self) -> range:
        return range(len(self.margins))

    def _within(self, margin: int, other: int) -> bool:
        return self.margins[margin].within(self.margins[other])

    def _is_complete(self, margin: int) -> bool:
        return self.margins[margin].complete

    def _holding(self, margin: int, finer: int | None) -> Indices:
        own = self.margins[margin]
        return own.of_grid() if finer is None else own.holding(self.margins[finer])

    @cached_property
    def sources(self) -> list[tuple[int, Indices] | None]:
        """For each margin, a small earlier one that adds up to it, and how."""
        return list(self._sources())

    def build(self, deadline: Deadline) -> None:
        """Find every total now, unless there are so many that the time runs out."""
        sources = []
        for margin, source in zip(self.margins, self._sources(), strict=True):
            if len(self.margins) > FEW_MARGINS and not deadline.left():
                raise TimeLimitError(
                    f"The time limit passed while the table's {len(self.margins):,} margins were "
                    f"being built. {FEWER}, or allow more time ({option('time_limit')})."
                )
            len(margin)  # which finds its totals
            sources.append(source)
        self.sources = sources

    def _sources(self) -> Iterator[tuple[int, Indices] | None]:
        whole: dict[Levels, int] = {}  # the earlier margins that hold every cell
        for at, margin in enumerate(self.margins):
            own = margin.levels
            nearest = ((*own[:axis], own[axis] - 1, *own[axis + 1 :]) for axis in range(len(own)))
            finer = [whole[levels] for levels in nearest if levels in whole]
            finer = finer or [k for k in whole.values() if self.margins[k].within(margin)]
            if margin.complete:
                whole[own] = at
            best = min(finer, key=lambda k: len(self.margins[k]), default=None)
            yield None if best is None else (best, margin.holding(self.margins[best]))


def by_margin(table: Table, nodes: Nodes) -> Iterator[tuple[Levels, Bools, Nodes]]:
    """Sort entries by their margins: the levels of each, which entries it has, and their groups."""
    levels = [axis.level_of(at) for axis, at in zip(table.axes, nodes, strict=True)]
    kind, firsts = combinations(levels, [len(axis.levels) for axis in table.axes])
    for number, first in enumerate(firsts):
        own, key = kind == number, tuple(int(level[first]) for level in levels)
        parts = zip(nodes, table.axes, key, strict=True)
        yield key, own, tuple(at[own] - axis.starts[level] for at, axis, level in parts)


def require_room(cells: int, totals: int, margins: int, needed: int) -> None:
    """Refuse a table that needs more bytes than there are."""
    if needed > memory():
        raise InputError(
            f"This table has {cells:,} cells and up to {totals:,} totals in {margins:,} margins. "
            f"That needs about {needed / 2**30:,.1f} GB of memory, and there are "
            f"{memory() / 2**30:,.1f} GB. {FEWER}, use fewer dimensions, or split the table."
        )


def _require_room_for(table: Table, margins: int) -> None:
    """Refuse so many margins before any of them is listed."""
    if margins > MANY_MARGINS:
        cells = len(table.cells)
        totals = min(math.prod(table.shape_with_totals) - cells, margins * cells)
        terms = cells * TERM_BYTES + MARGIN_BYTES
        require_room(cells, totals, margins, totals * ENTRY_BYTES + margins * terms)


def _levels(table: Table, margins: Iterable[Any] | None) -> set[Levels]:
    """The named cross-tabulations, what any two of them share, and their subtotals."""
    tops = [axis.top for axis in table.axes]
    if margins is None:
        _require_room_for(table, math.prod(top + 1 for top in tops) - 1)
        counts = [top + (at not in table.unsummed) for at, top in enumerate(tops)]
        return set(itertools.product(*map(range, counts)))
    if isinstance(margins, str) or not isinstance(margins, Iterable):
        raise InputError(
            f"margins must be a list of cross-tabulations, such as [['region', 'age'], ['sex']]. "
            f"It is {margins!r}."
        )
    named: set[Levels] = set()
    for names in margins:
        levels = list(tops)
        for name in [names] if isinstance(names, str) or not isinstance(names, Iterable) else names:
            axis, level = table.find(name)
            levels[axis] = min(levels[axis], level)
        shared = {tuple(map(max, levels, other)) for other in named}
        named |= {tuple(levels), *shared}
        _require_room_for(table, len(named))
    spans = (zip(levels, tops, strict=True) for levels in named)
    widest = max((math.prod(max(top - at, 1) for at, top in span) for span in spans), default=0)
    _require_room_for(table, widest)
    return {
        coarser
        for levels in named
        for coarser in itertools.product(
            *(range(level, max(top, level + 1)) for level, top in zip(levels, tops, strict=True))
        )
    }


def margins_without_sums_over(table: Table, names: Iterable[Hashable]) -> list[tuple[int, ...]]:
    """The `margins` that leave out every sum across these dimensions."""
    kept = {table.find(name)[0] for name in names}
    choices = [[(at,)] if at in kept else [(at,), ()] for at in range(len(table.axes))]
    _require_room_for(table, math.prod(map(len, choices)))
    return [tuple(itertools.chain(*choice)) for choice in itertools.product(*choices)]
