"""A frame that knows the file it came from."""

import copy
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.errors import InputError, listed
from crossfoot.tables.frames import PolarsFrame
from crossfoot.tables.numbers import figures


@dataclass(frozen=True)
class Dialect:
    """How a text file was written, so that the output can match it."""

    separator: str = ","


class FileFrame(PolarsFrame):
    """Columns of a text file stay text, exactly, until they are asked for as figures."""

    def __init__(self, native: pl.DataFrame, source: str, lines: Ints | None, dialect: Dialect):
        super().__init__(native)
        self.source, self.lines, self.dialect = source, lines, dialect

    def place(self, row: int, name: Hashable = None) -> str:
        where = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        return f"{self.source}, {where}" + ("" if name is None else f", column {name!r}")

    def find(self, name: object) -> Hashable:
        try:
            return super().find(name)
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None

    def holds_numbers(self, name: Hashable) -> bool:
        if (text := self._text(name)) is None:
            return super().holds_numbers(name)
        return 2 * text.cast(pl.Float64, strict=False).count() >= max(text.count(), 1)

    def figures(self, name: Hashable, *, missing: int | None = None) -> Array:
        if (text := self._text(name)) is None:
            return super().figures(name, missing=missing)
        text = text if missing is None else text.fill_null(str(missing))
        whole = text.cast(pl.Int64, strict=False)
        if not whole.has_nulls():
            return whole.to_numpy()
        values = text.cast(pl.Float64, strict=False)
        own = self.find(name)
        if values.has_nulls():
            row = int(values.is_null().arg_true()[0])
            figures(np.array([text[row]], object), lambda _: self.place(row, own))
        return figures(values.to_numpy(), lambda row: self.place(row, own))

    def where(self, conditions: Mapping[str, Any]) -> Self:
        """The rows in which each named column has its value, or one of a list of values."""
        kept: Bools = np.ones(len(self), bool)
        for name, wanted in conditions.items():
            column = self.labels(name)
            known = [text.strip() for text in column.texts()]
            values = [str(v).strip() for v in (wanted if isinstance(wanted, list) else [wanted])]
            if unknown := [value for value in values if value not in known]:
                raise InputError(
                    f"{self.source}: no row has {column.name} = {unknown[0]!r}. "
                    f"Choose from {listed(known)}."
                )
            kept &= np.append(np.isin(known, values), False)[column.codes]
        if not kept.any():
            raise InputError(f"{self.source}: no row meets all of the conditions. Drop one.")
        part = copy.copy(self)
        part.native = self.native.filter(kept)
        part.lines = (np.arange(1, len(self) + 1) if self.lines is None else self.lines)[kept]
        part.notes = (*self.notes, f"Kept {len(part):,} of {len(self):,} rows.")
        return part

    def _text(self, name: Hashable) -> pl.Series | None:
        series: pl.Series = self.native[self.find(name)]
        return series.str.strip_chars() if series.dtype == pl.String else None
