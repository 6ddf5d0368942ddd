"""The frame's units and strata, and the matching of the user's ids to them."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.errors import InputError, listed
from crossfoot.tables.frames import Frame
from crossfoot.tables.labels import MISSING_MARKS, Labels, folded
from crossfoot.tables.spelling import text


def _tidy(labels: Labels) -> tuple[Ints, list[Any]]:
    """Codes and distinct labels, with those that differ by stray spaces as one. Blank is -1."""
    given = labels.distinct.tolist()
    same = Labels.of(labels.name, [text(label) or None for label in given])
    firsts = np.unique(same.codes, return_index=True)[1][int((same.codes < 0).any()) :]
    codes = np.append(same.codes, -1).astype(np.int64)[labels.codes]
    return codes, [given[at] for at in firsts]


@dataclass(frozen=True, eq=False)
class Strata:
    """One design's strata. A unit that is outside the design has code -1."""

    side: str  # "old" or "new"
    codes: Ints
    labels: list[Any]

    @classmethod
    def of(cls, frame: Frame, column: Hashable, figures: Hashable, side: str) -> Self:
        """A label such as NA is a stratum's name only if some of its units have figures."""
        labels = frame.labels(column)
        marks = [at for at, label in enumerate(labels.distinct) if text(label) in MISSING_MARKS]
        if marks and folded(figures) in map(folded, frame.names):
            distinct, stated = labels.distinct.astype(object), ~frame.missing(figures)
            distinct[np.setdiff1d(marks, labels.codes[stated])] = ""
            labels = replace(labels, distinct=distinct)
        return cls(side, *_tidy(labels))

    @cached_property
    def members(self) -> list[Ints]:
        order = np.argsort(self.codes, kind="stable")
        return np.split(order, np.searchsorted(self.codes[order], range(len(self.labels))))[1:]

    def name(self, code: int) -> str:
        return f"{self.side} stratum {text(self.labels[code])!r}"

    def title(self, code: int) -> str:
        """The name, to start a sentence."""
        return self.side.capitalize() + self.name(code).removeprefix(self.side)

    def find(self, label: object) -> int:
        if text(label) not in self._codes:
            raise InputError(
                f"There is no {self.side} stratum {label!r}. Choose from {listed(self._codes)}."
            )
        return self._codes[text(label)]

    @cached_property
    def _codes(self) -> dict[str, int]:
        return {text(label): code for code, label in enumerate(self.labels)}


@dataclass(frozen=True, eq=False)
class Units:
    ids: list[Any]
    old: Strata
    new: Strata

    @classmethod
    def of(cls, frame: Frame, unit: Hashable, old: Strata, new: Strata) -> Self:
        codes, ids = _tidy(frame.labels(unit))
        units = cls(ids, old, new)
        if (codes < 0).any():
            place = frame.place(int(codes.argmin()), frame.find(unit))
            raise InputError(f"{place}: the unit has no id. Give every unit one.")
        if len(ids) < len(codes):
            again = int((codes != np.arange(len(codes))).argmax())
            first = int(codes[again])
            raise InputError(
                f"Unit {ids[first]!r} is listed twice: {frame.place(first)}, in "
                f"{units._home(first)}, and {frame.place(again)}, in {units._home(again)}. "
                "Give each unit one row, with an id of its own."
            )
        if not units.new.labels:
            raise InputError("No unit has a new stratum, so there is nothing to plan.")
        return units

    def _home(self, row: int) -> str:
        homes = [
            side.name(side.codes[row]) for side in (self.new, self.old) if side.codes[row] >= 0
        ]
        return " and ".join(homes) or "no stratum"

    def rows(self, ids: Any, what: str) -> Ints:
        """Where these units are in the frame."""
        if isinstance(ids, str | bytes | Mapping) or hasattr(ids, "columns"):
            ids = None
        if not isinstance(ids, Iterable):
            raise InputError(f"{what} must be a collection of unit ids, such as a list.")
        found: dict[int, None] = {}
        for one in ids:
            if isinstance(one, bool | np.bool_):
                raise InputError(f"{what} holds True or False. List the ids of its units instead.")
            if (row := self._rows.get(text(one))) is None:
                raise InputError(
                    f"{what} has unit {text(one)!r}, which is not in the frame. Correct the id, "
                    "or add the unit to the frame, with no new stratum if it is gone."
                )
            if row in found:
                raise InputError(
                    f"{what} has unit {text(one)!r}, of {self._home(row)}, twice. List it once."
                )
            found[row] = None
        return np.array(list(found), np.int64)

    def named(self, rows: Array) -> str:
        return listed(self.ids[row] for row in rows)

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {text(unit): row for row, unit in enumerate(self.ids)}
