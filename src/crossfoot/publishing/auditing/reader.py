"""What the reader of a rounded table is taken to know."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Bools, Ints
from crossfoot.errors import InputError, counted
from crossfoot.option_names import flag
from crossfoot.publishing.auditing.published_table import PublishedTable
from crossfoot.tables.remainders import base_text, exact_base
from crossfoot.tables.table import Table

MOST_UNITS = 2**53  # in the whole table
FINE = 10**6  # units in a base, for originals that are arbitrary floats


@dataclass(frozen=True, eq=False)
class Reader:
    """What a reader knows beside the figures: the rules of the rounding, and some originals."""

    unit: Fraction  # every original is a multiple of this
    signed: bool
    zero_restricted: bool
    max_steps: int
    known: Ints  # the entries whose originals the reader has, structural zeros among them
    figures: Ints  # those originals, in units
    occurring_only: bool  # whether a cell is listed only if it is above zero

    def windows(self, published: PublishedTable) -> tuple[Ints, Ints]:
        """The least and greatest original of each entry, in units, judged by its own figure."""
        controls, multiples = published.controls, published.multiples
        ratio, reach = published.base / self.unit, self.max_steps + 1
        size = float(np.abs(multiples).sum(dtype=float)) + reach * len(multiples)
        if size * ratio.numerator >= MOST_UNITS:
            raise InputError(
                f"The table is too large to audit in units of {base_text(self.unit)}. Give a "
                "coarser unit, or fewer steps."
            )
        below, above = ((multiples + way * reach) * ratio.numerator for way in (-1, 1))
        high = -(-above // ratio.denominator) - 1
        if self.zero_restricted:
            low = below // ratio.denominator + 1
        else:
            low = -(-below // ratio.denominator)
        # No entry is rounded across zero.
        np.maximum(low, 0, out=low, where=(multiples > 0) | (not self.signed))
        np.minimum(high, -1, out=high, where=multiples < 0)
        cells = len(controls.table.cells)
        if self.occurring_only:
            listed = np.setdiff1d(np.arange(cells), self.known)
            low[listed] = np.maximum(low[listed], 1)
        if not published.shown.all():
            low, high = (
                np.where(published.shown, end, controls.with_totals(end[:cells]))
                for end in (low, high)
            )
        np.maximum.at(low, self.known, self.figures)
        np.minimum.at(high, self.known, self.figures)
        return low, high

    def told(self, published: PublishedTable) -> Bools:
        """The entries that are known beforehand, and the totals of such cells alone."""
        controls = published.controls
        told = np.zeros(controls.size, bool)
        told[self.known] = True
        told |= controls.with_totals((~told[: len(controls.table.cells)]).astype(np.int64)) == 0
        return told

    def movement(self, published: PublishedTable) -> str:
        """How far an entry is taken to have moved, such as "less than 5"."""
        distance = "less than" if self.zero_restricted else "at most"
        return f"{distance} {base_text(published.base * (self.max_steps + 1))}"

    def assumptions(self, published: PublishedTable) -> list[str]:
        kind = "whole numbers" if self.unit == 1 else f"multiples of {base_text(self.unit)}"
        facts = [
            f"the originals add up, and are {kind}" + ("" if self.signed else " from 0 up"),
            f"each is {self.movement(published)} from its rounded figure",
        ]
        if count := len(np.unique(self.known)):
            zeros = "" if self.figures.any() else ", all zero"
            facts.append(f"the true figures of {counted(count, 'entry', 'entries')}{zeros}")
        table = published.controls.table
        if len(table.cells) < np.prod(table.shape, dtype=float):
            facts.append("cells that are absent from the table are zero")
        if self.occurring_only:
            facts.append(
                "only combinations that occur are listed, so a listed cell is at least "
                + base_text(self.unit)
            )
        else:
            facts.append("a listed cell may be a true zero")
        return facts


def choose_unit(unit: Any, base: Fraction, original: Table | None) -> Fraction:
    """The step between possible originals: as given, or the original's last decimal, or 1."""
    if unit is not None:
        try:
            chosen = exact_base(unit)
        except InputError:
            raise InputError(
                f"The unit must be a positive number, such as 1 or 0.01. It is {unit!r}."
            ) from None
    elif original is not None:
        decimals = original.cells.decimals
        return base / FINE if decimals is None else Fraction(1, 10**decimals)
    else:
        chosen = Fraction(1)
    if chosen >= base:
        raise InputError(
            f"Originals in steps of {base_text(chosen)} are no finer than the base "
            f"{base_text(base)}. Say how finely they were measured, such as {flag('unit')} 0.01 "
            "(unit=)."
        )
    return chosen
