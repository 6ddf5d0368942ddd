"""The frame's units and strata, and the matching of the user's ids to them."""

import itertools
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.errors import InputError, listed
from crossfoot.tables.frames import Frame
from crossfoot.tables.labels import MISSING_MARKS, Labels, combinations
from crossfoot.tables.spelling import text


def _tidy(labels: Labels) -> tuple[Ints, list[Any]]:
    """Codes and distinct labels, with those that differ by stray spaces as one. Blank is -1."""
    given = labels.distinct.tolist()
    same = Labels.of(labels.name, [text(label) or None for label in given])
    firsts = np.unique(same.codes, return_index=True)[1][int((same.codes < 0).any()) :]
    codes = np.append(same.codes, -1).astype(np.int64)[labels.codes]
    return codes, [given[at] for at in firsts]


def _column(frame: Frame, name: Hashable, figures: Hashable) -> tuple[Ints, list[Any]]:
    """A label such as NA is a stratum's name only if some of its units have figures."""
    labels = frame.labels(name)
    marks = [at for at, label in enumerate(labels.distinct) if text(label) in MISSING_MARKS]
    if marks and frame.has(figures):
        distinct, stated = labels.distinct.astype(object), ~frame.missing(figures)
        distinct[np.setdiff1d(marks, labels.codes[stated])] = ""
        labels = replace(labels, distinct=distinct)
    return _tidy(labels)


@dataclass(frozen=True, eq=False)
class DesignStrata:
    """One design's strata. A unit that is outside the design has code -1."""

    side: str  # "old" or "new"
    codes: Ints
    labels: list[Any]
    columns: dict[Hashable, list[Any]]  # each stratum's label in each column that forms them

    @classmethod
    def of(cls, frame: Frame, names: Any, figures: Hashable, side: str) -> Self:
        """From a column, or a list of them. A unit with a blank in any is outside the design."""
        names = names if isinstance(names, list) else [names]
        if not names:
            raise InputError(f"{side}_stratum names no column. Name those that form the strata.")
        parts = {frame.find(name): _column(frame, name, figures) for name in names}
        if len(parts) == 1:
            ((name, (codes, labels)),) = parts.items()
            return cls(side, codes, labels, {name: labels})
        inside = np.flatnonzero(np.all([codes >= 0 for codes, _ in parts.values()], axis=0))
        codes = np.full(len(frame), -1, np.int64)
        codes[inside], firsts = combinations(
            [own[inside] for own, _ in parts.values()], [len(own) for _, own in parts.values()]
        )
        columns = {
            name: [labels[code] for code in own[inside[firsts]]]
            for name, (own, labels) in parts.items()
        }
        joined = [" / ".join(map(text, own)) for own in zip(*columns.values(), strict=True)]
        if len(set(joined)) < len(joined):
            twice = max(joined, key=joined.count)
            raise InputError(f"Two {side} strata are both called {twice!r}. Rename one of them.")
        return cls(side, codes, joined, columns)

    def placed(self, rows: Ints, count: int) -> Self:
        """The same strata among so many units, of which these rows are the frame's."""
        codes = np.full(count, -1, np.int64)
        codes[rows] = self.codes
        return replace(self, codes=codes)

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
class FrameUnits:
    """Every unit's id, and its stratum in each design. A unit's position here is its "row"."""

    ids: list[Any]
    old: DesignStrata
    new: DesignStrata
    shown: int  # the first so many are the frame's. The others are in the old frame alone

    @classmethod
    def of(cls, frame: Frame, unit: Hashable, old: DesignStrata, new: DesignStrata) -> Self:
        """The units of one frame. Each must have an id of its own."""
        codes, ids = _tidy(frame.labels(unit))
        units = cls(ids, old, new, len(ids))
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
        return units

    @classmethod
    def joined(
        cls, frame: Frame, old_frame: Frame, unit: Hashable, old: DesignStrata, new: DesignStrata
    ) -> tuple[Self, Ints]:
        """The units of two frames, matched by id, and where the old frame's rows are among them."""
        present = cls.of(frame, unit, new, new)
        ids, old_ids = present.ids, cls.of(old_frame, unit, old, old).ids
        rows = np.array([present._rows.get(text(one), -1) for one in old_ids], np.int64)
        if (gone := rows < 0).all():
            raise InputError(
                f"No unit is in both frames: the new one has {listed(ids, 3)}, and the old one "
                f"{listed(old_ids, 3)}. Write the ids alike."
            )
        rows[gone] = len(ids) + np.arange(gone.sum())
        everyone = [*ids, *itertools.compress(old_ids, gone)]
        sides = old.placed(rows, len(everyone)), new.placed(np.arange(len(ids)), len(everyone))
        return cls(everyone, *sides, len(ids)), rows

    def _home(self, row: int) -> str:
        sides = dict.fromkeys([self.new, self.old])
        homes = [side.name(side.codes[row]) for side in sides if side.codes[row] >= 0]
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
