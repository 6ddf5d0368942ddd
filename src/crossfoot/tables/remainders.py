"""Each entry of a table as a whole number of bases plus an exact remainder."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.engines.integer.model import Relations
from crossfoot.errors import InputError
from crossfoot.tables.numbers import (
    FLOAT_DIGITS,
    FLOAT_NOISE,
    INT_LIMIT,
    MOST_DECIMALS,
    SMALLER_UNIT,
    Numbers,
)
from crossfoot.tables.table import Table
from crossfoot.tables.table_system import TableSystem

Base: TypeAlias = int | float | Decimal | Fraction | str

BLOCK = 1 << 15  # entries at a time, so that temporaries stay in the cache
FINE_STEP = 720_720 << 20  # fine units in a base; halves to sixteenths fall on this grid
TOLERANCE = 1e-9  # of a base, within which a float counts as a multiple
MOST_NOISE = 1e-2  # of a base, in the whole table
MOST_FLOAT_BASES = 2**45  # beyond this, the noise would be a noticeable part of a base


def exact_base(base: Any) -> Fraction:
    """The base as it was meant: 0.1 is a tenth."""
    try:
        if isinstance(base, bool) or not isinstance(base, Real | Decimal | str):
            raise ValueError
        text = str(base)
        if not 10.0**-MOST_DECIMALS <= float(Fraction(text) if "/" in text else text) < 1e18:
            raise ValueError
        exact = Fraction(text)
    except (ValueError, ArithmeticError):
        raise InputError(
            f"The base must be a positive number, such as 5 or 0.1, from 1e-{MOST_DECIMALS} to "
            f"1e18. It is {base!r}."
        ) from None
    if exact.denominator > 10**MOST_DECIMALS:
        simple = exact.limit_denominator(10**6)
        if not math.isclose(simple, exact, rel_tol=1e-15):
            raise InputError(f"The base {base} has more than {MOST_DECIMALS} decimals. Shorten it.")
        return simple
    return exact


def base_decimals(base: Fraction) -> int | None:
    """The decimals that print a multiple of the base exactly, if any do."""
    return next((d for d in range(MOST_DECIMALS + 1) if 10**d % base.denominator == 0), None)


def base_text(base: Fraction) -> str:
    """A base or unit as messages show it: 5, 0.1 or 1/3."""
    decimals = base_decimals(base)
    return str(base) if not decimals else f"{float(base):.{decimals}f}"


def times_base(multiples: Ints, base: Fraction, *, overwrite: bool = False) -> Array:
    """Integers for a whole base, and otherwise the nearest floats to the exact multiples."""
    scaled = np.multiply(multiples, base.numerator, out=multiples if overwrite else None)
    return scaled if base.denominator == 1 else scaled / base.denominator


@dataclass(frozen=True, eq=False)
class Remainders:
    """Entry = (floor + remainder / step) * base, for the cells and then the totals of `controls`.

    A rounding is given by `steps`: how many bases above its floor each entry ends.
    """

    controls: TableSystem
    base: Fraction
    step: int  # fine units in one base
    of_entries: Array  # from 0 to step - 1
    carry: Ints  # each total's floor, less the floors of its cells
    exact: bool  # if not, entries near a multiple were snapped to it, each on its own

    def floors(self) -> Ints:
        """Every entry's floor, in bases. Not stored, since the solver needs the memory."""
        floors = np.empty(len(self.of_entries), np.int64)
        inner = self.cell_floors(floors[: len(self.controls.table.cells)])
        floors[len(inner) :] = self.controls.sums(inner) + self.carry
        return floors

    def cell_floors(self, out: Ints, steps: Array | None = None) -> Ints:
        """The floors of the cells alone, plus any steps, written to `out`."""
        cells, rest = self.controls.table.cells, self.of_entries
        given = _fine_units(cells, self.base) if self.exact else cells.floats()
        for block in blocks(len(cells)):
            if self.exact:
                np.floor_divide(given[block], self.step, out=out[block])
            else:
                out[block] = np.rint(given[block] / float(self.base) - rest[block] / self.step)
            if steps is not None:
                out[block] += steps[block]
        return out

    def relations(self) -> Relations:
        """The equations that the steps of a rounding must obey."""
        return self.controls.relations().above(self.floors())

    def adds_up(self, steps: Array) -> bool:
        """Whether each total's step is what the steps of its cells make it."""
        cells = len(self.controls.table.cells)
        return np.array_equal(self.controls.sums(steps[:cells]), self.carry + steps[cells:])


def split(controls: TableSystem, base: Fraction) -> Remainders:
    """Divide every cell and total by the base, exactly unless the cells are arbitrary floats."""
    cells = controls.table.cells
    reach = cells.magnitude() + 2 * float(base)
    printed = reach * max(10 ** (base_decimals(base) or 0), base.denominator)
    if printed >= (INT_LIMIT if base.denominator == 1 else FLOAT_DIGITS):
        raise _too_large(cells, base)
    if cells.decimals is not None:
        scale = math.lcm(10**cells.decimals, base.denominator)
        step = int(base * scale)
        largest = reach if reach * scale < INT_LIMIT else float(np.abs(cells.floats()).max())
        if largest * scale < INT_LIMIT and step * len(cells) < INT_LIMIT:
            return _split_exactly(controls, base, step)
    if cells.decimals == 0 or reach / base > MOST_FLOAT_BASES:
        raise _too_large(cells, base)
    return _split_floats(controls, base)


def split_figures(figures: Numbers, base: Fraction) -> Remainders:
    """`split` for a plain list of figures, which has no totals."""
    return split(TableSystem(Table((), figures), []), base)


def _too_large(cells: Numbers, base: Fraction) -> InputError:
    return InputError(
        f"The figures add up to {cells.magnitude():.3g}, which is too large to round exactly to "
        f"base {base_text(base)}. {SMALLER_UNIT}"
    )


def _fine_units(cells: Numbers, base: Fraction) -> Ints:
    scale = 10 ** (cells.decimals or 0)
    factor = math.lcm(scale, base.denominator) // scale
    return cells.units() if factor == 1 else cells.units() * factor


def blocks(count: int) -> Iterator[slice]:
    """Parts of an array that are small enough for their temporaries to stay in the cache."""
    return (slice(start, min(start + BLOCK, count)) for start in range(0, count, BLOCK))


def _split_exactly(controls: TableSystem, base: Fraction, step: int) -> Remainders:
    units = _fine_units(controls.table.cells, base)
    remainders = np.empty(controls.size, np.int32 if step < 2**30 else np.int64)
    inner = remainders[: len(units)]
    for block in blocks(len(units)):
        inner[block] = units[block] - units[block] // step * step
    carry, remainders[len(units) :] = np.divmod(controls.sums(inner), step)
    return Remainders(controls, base, step, remainders, carry, exact=True)


def _split_floats(controls: TableSystem, base: Fraction) -> Remainders:
    cells = controls.table.cells
    bases = cells.floats() / float(base)
    count = len(bases)
    step = FINE_STEP >> (count * FINE_STEP // INT_LIMIT).bit_length()
    # Where the noise of float32 would be a noticeable part of a base, take them as they stand.
    share = max(min(cells.noise(), MOST_NOISE / max(np.abs(bases).sum(), 1)), FLOAT_NOISE)
    noise = np.abs(bases) * share + 1 / step
    total_tolerance = ((controls.sums(noise) + TOLERANCE) * step).astype(np.int64)
    noise += TOLERANCE
    bases -= np.floor(bases + noise)
    remainders = np.empty(controls.size, np.int64)
    inner = remainders[:count]
    inner[:] = np.rint(bases * step)
    carry, rest = np.divmod(controls.sums(inner) + total_tolerance, step)
    remainders[count:] = np.where(rest <= 2 * total_tolerance, 0, rest - total_tolerance)
    inner[bases <= noise] = 0
    return Remainders(controls, base, step, remainders, carry, exact=False)
