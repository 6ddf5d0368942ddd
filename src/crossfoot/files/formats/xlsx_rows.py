"""The rows of a sheet's body as XML, a part at a time."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from crossfoot.tables.frames.polars_names import numbered

DIGITS = 15  # that a spreadsheet keeps
EXACT = 10**DIGITS
PART = 200_000  # cells
LONGEST_CELL = 70  # bytes of XML


@dataclass(frozen=True, eq=False)
class SheetColumn:
    """A column's formats and texts, by the numbers that the workbook knows them by."""

    letters: str
    number_looks: Sequence[int]  # for each rank of row, such as a plain one and a total
    text_looks: Sequence[Sequence[int]]  # likewise, for each indent
    indents: Sequence[int]  # of each row, or empty
    shared: Mapping[str, int]
    mark: int | None = None  # the text for a missing figure, if it is not left empty
    mark_looks: Sequence[int] = ()

    def xml(
        self, cells: Sequence[Any], start: int, rows: Sequence[str], ranks: Sequence[int]
    ) -> Iterator[str]:
        """These cells, the first of which is cell `start` of the column."""
        opening = f'<c r="{self.letters}'
        indents = self.indents[start : start + len(cells)] or [0] * len(cells)
        for cell, row, rank, indent in zip(cells, rows, ranks, indents, strict=True):
            if cell is None and self.mark is not None:
                yield f'{opening}{row}" s="{self.mark_looks[rank]}" t="s"><v>{self.mark}</v></c>'
            elif cell is None or cell == "":
                yield ""
            elif number := _number(cell):
                yield f'{opening}{row}" s="{self.number_looks[rank]}"><v>{number}</v></c>'
            else:
                look = self.text_looks[indent][rank]
                yield f'{opening}{row}" s="{look}" t="s"><v>{self.shared[_text(cell)]}</v></c>'


@dataclass(frozen=True, eq=False)
class Body:
    frame: pl.DataFrame
    top: int  # the rows above it
    columns: Sequence[SheetColumn]
    ranks: Sequence[int]  # of each row
    heights: Mapping[int, int] = field(default_factory=dict)  # in points, of the rows that differ

    @property
    def starts(self) -> range:
        """The first row of each part."""
        return range(0, len(self.frame), max(PART // max(self.frame.width, 1), 1))

    @property
    def most_bytes(self) -> int:
        return len(self.frame) * (self.frame.width + 1) * LONGEST_CELL

    def rows(self, start: int) -> bytes:
        """The part that starts at this row."""
        part = self.frame.slice(start, self.starts.step)
        ranks = self.ranks[start : start + len(part)]
        rows = [str(self.top + start + at + 1) for at in range(len(part))]
        pairs = zip(self.columns, numbered(part).get_columns(), strict=True)
        cells = [list(column.xml(cells_of(series), start, rows, ranks)) for column, series in pairs]
        tall = (self.heights.get(start + at) for at in range(len(part)))
        sizes = (f' ht="{height}" customHeight="1"' if height else "" for height in tall)
        lines = zip(rows, sizes, map("".join, zip(*cells, strict=True)), strict=True)
        xml = (f'<row r="{row}"{size}>{line}</row>' for row, size, line in lines if line)
        return "".join(xml).encode()


def cells_of(series: pl.Series) -> list[Any]:
    if series.dtype == pl.Float32:  # its 0.1 must not become 0.100000001
        return series.cast(pl.String).cast(pl.Float64).to_list()
    return (series if series.dtype.is_numeric() else series.cast(pl.String)).to_list()


def texts_of(series: pl.Series) -> list[str]:
    """The cells that go as text."""
    if not series.dtype.is_numeric():
        return list(filter(None, cells_of(series)))
    if not isinstance(series.dtype, pl.Decimal):  # then one of an ordinary size is a number
        size = np.abs(series.cast(pl.Float64).to_numpy())
        if (ordinary := (size < EXACT) & ((size == 0) | (size >= sys.float_info.min))).all():
            return []
        series = series.filter(~ordinary)
    return [_text(cell) for cell in cells_of(series) if cell is not None and not _number(cell)]


def _text(cell: object) -> str:
    return f"{cell:f}" if isinstance(cell, Decimal) else str(cell)


def _number(cell: str | int | float | Decimal) -> str | None:
    """The cell as a number, if a spreadsheet can hold it unchanged. Otherwise it goes as text."""
    if isinstance(cell, int):
        return str(cell) if abs(cell) < EXACT else None
    if isinstance(cell, str):
        return None
    if isinstance(cell, float):
        held = cell == 0 or sys.float_info.min <= abs(cell) <= sys.float_info.max
    else:
        held = -EXACT < cell < EXACT and Decimal(f"{cell:.{DIGITS}g}") == cell
    return repr(float(cell)).upper().removesuffix(".0") if held else None
