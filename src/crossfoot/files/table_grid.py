"""One published table as the rows and columns of a sheet."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.files.formats import xlsx
from crossfoot.files.formats.workbook_description import OwnSheet, SheetVariable
from crossfoot.files.style import Style
from crossfoot.publishing.listing import TableRows, among_zeros
from crossfoot.publishing.plans import TablePlan
from crossfoot.publishing.wording import Wording
from crossfoot.tables.axes import Axis
from crossfoot.tables.frames import polars_frame, unique_names


@dataclass(frozen=True, eq=False)
class Grid:
    """One column of figures of a table, with one axis across the sheet or none."""

    name: str  # of the sheet
    value: str
    listing: TableRows
    across: int | None
    mark: str  # for a hidden entry
    wording: Wording | None  # without one, names and labels are the data's own

    @property
    def plan(self) -> TablePlan:
        return self.listing.table.plan

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.listing.table.axes

    @property
    def down(self) -> list[int]:
        return [at for at in range(len(self.axes)) if at != self.across]

    @property
    def total_rows(self) -> Bools:
        sums = [self.row_nodes(at) >= len(self.axes[at]) for at in self.down]
        found: Bools = np.any(sums, axis=0)
        return found

    def row_nodes(self, at: int) -> Array:
        """Each row's node on an axis that goes down."""
        nodes: Array = self.listing.nodes[at][self._rows[1]]
        return nodes

    def page(self, style: Style) -> xlsx.Page:
        """The header and the body, without titles or notes."""
        listing, (row_of, rows), across = self.listing, self._rows, self.across
        column_of, columns = listing.lines([] if across is None else [across])
        # An entry that is left out shows as 0, whatever its true figure.
        shape = max(len(columns), 1), len(rows)
        figures = among_zeros(listing.figures, (column_of, row_of), shape)
        names: list[str] = []
        cells: list[pl.Series] = []
        indents = {}
        for at in self.down:
            axis, nodes = self.axes[at], self.row_nodes(at)
            if len(axis.columns) == 1 and axis.top > 1:
                indents[len(names)] = _depths(axis)[nodes].tolist()
            names += map(self._heading, axis.columns)
            cells += self._texts(at, nodes)
        header = [[self.wording.figures(self.value) if self.wording else self.value]]
        spanner, total_columns = "", None
        if across is not None:
            axis, nodes = self.axes[across], listing.nodes[across][columns]
            header = [texts.to_list() for texts in self._texts(across, nodes)]
            spanner = (" / " if self.wording else "/").join(map(self._heading, axis.columns))
            total_columns = nodes >= len(axis)
        header = [[""] * len(names) + row for row in header]
        header[-1][: len(names)] = names
        keys = unique_names([*names, *(f"figures {at}" for at in range(len(figures)))])
        cells += polars_frame(dict(enumerate(figures))).get_columns()
        frame = pl.DataFrame(dict(zip(keys, cells, strict=True)))
        style = replace(style, total_rows=self.total_rows, total_columns=total_columns)
        return xlsx.Page(self.name, frame, style, header, (), spanner, indents, mark=self.mark)

    def described(self) -> OwnSheet:
        """What is needed to read the sheet back."""
        dimensions = [
            [
                SheetVariable(
                    name,
                    self._heading(name),
                    str(labels[-1]),
                    {text: label for label, text in shown.items() if text != label},
                    _children(axis, nodes),
                )
                for name, labels, shown in zip(axis.columns, axis.node_labels, own, strict=True)
            ]
            for axis, nodes, own in zip(self.axes, self.listing.nodes, self._shown, strict=True)
        ]
        plan, for_readers = self.plan, self.wording is not None
        return OwnSheet(
            self.name,
            plan.name,
            self.value,
            dimensions,
            self.across,
            plan.population.columns,
            self.mark,
            for_readers,
        )

    @cached_property
    def _rows(self) -> tuple[Array, Ints]:
        return self.listing.lines(self.down)

    @cached_property
    def _shown(self) -> list[list[dict[str, str]]]:
        """For each column of each axis, the display labels of those that the sheet lists."""
        wording, listed = self.wording, map(np.unique, self.listing.nodes)
        if wording is None:
            return [[{} for _ in axis.columns] for axis in self.axes]
        return [
            [wording.node_labels(axis, at, nodes) for at in range(len(axis.columns))]
            for axis, nodes in zip(self.axes, listed, strict=True)
        ]

    def _heading(self, column: str) -> str:
        return self.wording.heading(column) if self.wording else column

    def _texts(self, at: int, nodes: Array) -> list[pl.Series]:
        return [
            pl.Series([shown.get(x, x) for x in map(str, labels)], dtype=pl.String).gather(nodes)
            for labels, shown in zip(self.axes[at].node_labels, self._shown[at], strict=True)
        ]


def _children(axis: Axis, nodes: Array) -> dict[str, list[str]]:
    """The parts of each subtotal above these nodes, if one column holds all levels."""
    children: dict[str, list[str]] = {}
    if len(axis.columns) == 1 and axis.top > 1:
        labels, parents = axis.node_labels[0], axis.node_parents()
        for node in np.flatnonzero(
            axis.with_ancestors(nodes)[:-1] & (parents[:-1] != parents.max())
        ):
            children.setdefault(str(labels[parents[node]]), []).append(str(labels[node]))
    return children


def _depths(axis: Axis) -> Ints:
    """How many subtotals stand above each node."""
    above, depths = np.zeros(len(axis), np.int64), [np.zeros(1, np.int64)]
    for level in reversed(axis.levels[:-1]):
        depths.insert(0, above[level.some_leaf])
        above = above + (level.of_leaf >= 0)
    return np.concatenate(depths)
