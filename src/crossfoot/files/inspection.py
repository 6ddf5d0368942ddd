"""What was understood of a file, before anything is computed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crossfoot.errors import counted, listed
from crossfoot.files.formats.own_sheets import OwnFrame
from crossfoot.files.own_workbook import OwnWorkbook
from crossfoot.option_names import flag
from crossfoot.results import Result
from crossfoot.tables.axes import Axis
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.numbers import group_sums
from crossfoot.tables.table import Sheet, Table

MOST_COLUMNS = 40  # that get a line each in the summary, which should fit on a screen


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Result):
    """A table's dimensions, totals and figures, and how its file was read."""

    table: Table

    def summary(self) -> str:
        facts = self.details()
        first, *notes = self.table.summary().split("\n")
        lines = [first]
        for axis in self.table.axes:
            lines += _described(axis)
        figures = facts["figures"]
        lines.append(
            f"Figures: from {figures['least']} to {figures['greatest']}, with the sum "
            f"{figures['sum']}; {figures['zeros']:,} zero and {figures['negative']:,} negative."
        )
        if facts["lines"]:
            lines.append(f"Read from {facts['lines']}.")
        if not facts["totals"]:
            lines.append("Found no totals in the input.")
        return "\n".join([*lines, *notes])

    def details(self) -> dict[str, Any]:
        table, cells = self.table, self.table.cells
        totals = 0 if table.stated is None else len(table.stated.numbers)
        if table.is_total.any():  # a JJ file keeps its totals among its cells
            cells, totals = cells.at(~table.is_total), int(table.is_total.sum())
        whole = cells.summed(lambda parts: group_sums(parts, np.zeros(len(parts), np.int32), 1))
        frame = table.layout.frame if isinstance(table.layout, Sheet) else None
        lines = None
        if frame is not None and frame.from_file and (origin := frame.origin).lines is not None:
            first, last = origin.lines.min(), origin.lines.max()
            lines = f"{origin.source}, {origin.row_word}s {first} to {last}"
        return {
            "dimensions": {axis.name: len(axis) for axis in table.axes},
            "levels": {level.name: len(level) for a in table.axes for level in a.levels[:-1]},
            "cells": len(cells),
            "totals": totals,
            "figures": {
                "sum": whole.text(0),
                "least": cells.text(int(cells.data.argmin())),
                "greatest": cells.text(int(cells.data.argmax())),
                "zeros": int((cells.data == 0).sum()),
                "negative": int((cells.data < 0).sum()),
                "decimals": cells.decimals,
            },
            "lines": lines,
            "notes": list(table.notes),
        }


def _described(axis: Axis) -> list[str]:
    lines = []
    for level in reversed(axis.levels[:-1]):
        at = axis.columns.index(level.name) if level.name in axis.columns else -1
        ends = range(len(level)) if len(level) <= 5 else (0, 1, 2, -1)
        names = [repr(str(level.labels[at][k]) or str(level.labels[0][k])) for k in ends]
        shown = ", ".join(names if len(level) <= 5 else [*names[:-1], "...", names[-1]])
        what = "label" if level is axis.levels[0] else "subtotal"
        lines.append(f"  {level.name}: {counted(len(level), what)}: {shown}")
    return lines


@dataclass(frozen=True, eq=False, repr=False)
class WorkbookInspection(Result):
    """Tables that `publish` or `suppress` wrote, if they are several or hide figures."""

    frames: Sequence[OwnFrame]

    def summary(self) -> str:
        tables, first = self.details()["tables"], self.frames[0]
        lines = [f"Workbook: {counted(len(tables), 'table')} that Crossfoot wrote."]
        for own in tables:
            size = counted(own["entries"], "entry", "entries")
            hidden = f", {own['hidden']:,} hidden" * bool(first.sheet.mark)
            dimensions = " x ".join(own["dimensions"])
            lines.append(f"Sheet {own['sheet']!r}: {own['value']} by {dimensions}, {size}{hidden}")
        if len(tables) > 1:
            lines.append(f"To see the labels of one, give {flag('sheet')}.")
        elif len(first):
            lines += [line for axis in first.table()[0].axes for line in _described(axis)]
            lines.append("The totals were not checked, since some figures are hidden.")
        return "\n".join(lines)

    def details(self) -> dict[str, Any]:
        tables = [
            {
                "sheet": frame.sheet.sheet,
                "table": frame.sheet.table,
                "value": frame.sheet.value,
                "dimensions": ["/".join(names) for names in frame.declared.nested],
                "entries": len(frame),
                "hidden": int(frame.hidden.sum()),
            }
            for frame in self.frames
        ]
        return {"tables": tables}


def inspect_workbook(book: OwnWorkbook) -> Inspection | WorkbookInspection:
    """A single table without hidden figures is shown as that of any file is."""
    first, *others = frames = list(map(book.frame, book.sheets))
    if others or not len(first) or first.hidden.any():
        return WorkbookInspection(frames)
    return Inspection(first.table()[0])


@dataclass(frozen=True, eq=False, repr=False)
class RecordsInspection(Result):
    """A file's columns, for the commands that take records."""

    frame: FileFrame

    def summary(self) -> str:
        frame, columns = self.frame, self.details()["columns"]
        lines = [f"Records: {counted(len(frame), 'row')} of {counted(len(columns), 'column')}."]
        lines += [
            f"  {c['name']!r}: {c['kind']}, {c['missing']:,} missing: {listed(c['examples'])}"
            for c in columns[:MOST_COLUMNS]
        ]
        if len(columns) > MOST_COLUMNS:
            lines.append(f"  and {listed((c['name'] for c in columns[MOST_COLUMNS:]), 4)}")
        return "\n".join([*lines, *frame.notes])

    def details(self) -> dict[str, Any]:
        frame = self.frame
        columns = [
            {
                "name": str(name),
                "kind": "numbers" if frame.holds_numbers(name) else "text",
                "missing": int(frame.missing(name).sum()),
                "examples": [*dict.fromkeys(map(str, frame.series(name).drop_nulls().head(50)))][
                    :3
                ],
            }
            for name in frame.names
        ]
        return {"rows": len(frame), "columns": columns, "notes": list(frame.notes)}
